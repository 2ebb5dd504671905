//! What both dialects need while they read: names as the caller may see them, and the limits.

use crate::error::{Error, Result};
use crate::json::budget::Budget;
use crate::metadata::{EntityType, View};
use crate::query::{Filter, Path, Plan, Term};
use crate::value::{DataType, Value};

/// The most that the depth and the steps can be raised to. It leaves room on a thread's stack, in a debug build too.
pub(super) const DEEPEST: usize = 100;

const BYTES_COMPARED_FOR_A_VALUE: usize = 100;

/// How large a query can be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct QueryLimits {
    /// The levels of `and`, `or`, `not`, `any`, `all` and functions inside each other. More than 100 count as 100.
    pub depth: usize,
    /// The conditions, functions and listed paths of a query. A list of values or keys is one.
    pub nodes: usize,
    /// The names in one path.
    pub path_steps: usize,
    /// The values of the whole request, in its JSON, its OData literals and its parameters.
    pub values: usize,
}

impl Default for QueryLimits {
    fn default() -> Self {
        Self { depth: 64, nodes: 10_000, path_steps: 8, values: 2_000_000 }
    }
}

pub(super) struct Reader<'a> {
    pub root: Option<&'static EntityType>,
    view: &'a dyn View,
    limits: QueryLimits,
    depth: usize,
    pub nodes: usize,
    pub budget: Budget,
}

/// Where paths start: at the query's rows or, inside `any` and `all`, at the entities of a collection.
#[derive(Clone, Copy)]
pub(super) struct Scope<'a> {
    pub rows: Option<&'static EntityType>,
    /// The name that OData has for such a row.
    pub variable: Option<&'a str>,
    pub outer: Option<&'a Scope<'a>>,
}

impl Scope<'_> {
    /// Whether a path that starts with this name could be about a row outside the scope.
    fn is_outside(&self, name: &str, reader: &Reader<'_>) -> bool {
        std::iter::successors(self.outer, |scope| scope.outer)
            .any(|scope| scope.variable == Some(name) || (scope.outer.is_none() && reader.path(scope, name).is_ok()))
    }
}

impl<'a> Reader<'a> {
    pub fn new(root: Option<&'static EntityType>, view: &'a dyn View, limits: &QueryLimits) -> Self {
        let limits =
            QueryLimits { depth: limits.depth.min(DEEPEST), path_steps: limits.path_steps.min(DEEPEST), ..*limits };
        Self { root, view, limits, depth: 0, nodes: 0, budget: Budget::new(limits.values) }
    }

    pub fn top(&self) -> Scope<'static> {
        Scope { rows: self.root, variable: Some("$it"), outer: None }
    }

    /// Counts one node.
    pub fn count(&mut self) -> Result<()> {
        self.nodes += 1;
        if self.nodes > self.limits.nodes {
            return Err(Error::LimitExceeded(format!("the query has more than {} nodes", self.limits.nodes)));
        }
        Ok(())
    }

    /// Checks the length of a list of values that is spelt with `or`. A lowered limit leaves such lists alone, because
    /// some clients have no other spelling for them.
    pub fn check_alternatives(&self, count: usize) -> Result<()> {
        let most = self.limits.nodes.max(QueryLimits::default().nodes);
        if count > most {
            return Err(Error::LimitExceeded(format!(
                "the query has more than {most} nodes; send a longer list of values with `in`"
            )));
        }
        Ok(())
    }

    /// The filter that a term is in a list. A literal is compared with each value now, so a long one counts each time.
    pub fn among(&mut self, term: Term, values: Vec<Value>) -> Result<Filter> {
        let length = match term.as_literal() {
            Some(Value::Text(text)) => text.len(),
            Some(Value::Bytes(bytes)) => bytes.len(),
            _ => 0,
        };
        self.budget.spend(values.len().saturating_mul(length / BYTES_COMPARED_FOR_A_VALUE))?;
        Filter::among(term, values)
    }

    /// Reads something one level further in. All recursion goes through here.
    pub fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.depth += 1;
        let result = self.check_depth(self.depth).and_then(|()| read(self));
        self.depth -= 1;
        result
    }

    pub fn check_depth(&self, depth: usize) -> Result<()> {
        if depth > self.limits.depth {
            return Err(Error::LimitExceeded(format!(
                "the query is nested more than {} levels deep",
                self.limits.depth
            )));
        }
        Ok(())
    }

    /// Resolves a path. What is hidden or unmapped fails exactly as an unknown name does.
    pub fn path(&self, scope: &Scope<'_>, text: &str) -> Result<Path> {
        let text = text.trim();
        let rows = scope.rows.ok_or_else(|| {
            invalid(format!("the results of this resource have no type, so `{}` cannot be used", short(text)))
        })?;
        let own = scope.variable.and_then(|variable| text.strip_prefix(variable)?.strip_prefix('/'));
        let path = Path::parse_within(rows, own.unwrap_or(text), Some(self.view), self.limits.path_steps);
        let first = text.split(['.', '/']).next().unwrap_or(text);
        if path.is_err() && own.is_none() && scope.is_outside(first, self) {
            let text = short(text);
            return Err(invalid(format!(
                "a condition inside `any` or `all` can use only its own entity, not `{text}`"
            )));
        }
        path
    }

    pub fn select(&mut self, text: &str, plan: &mut Plan) -> Result<()> {
        self.count()?;
        plan.output.select_also(self.path(&self.top(), text)?.through_references()?);
        Ok(())
    }

    pub fn expand(&mut self, text: &str, plan: &mut Plan) -> Result<()> {
        self.count()?;
        plan.output.expand_path(&self.path(&self.top(), text)?)
    }
}

/// Applies `any` or `all` to the filter that `body` reads for the collection's entities.
pub(super) fn quantify(
    collection: Path,
    is_all: bool,
    body: impl FnOnce(&'static EntityType) -> Result<Filter>,
) -> Result<Filter> {
    let body = match collection.links.last() {
        Some(last) if last.is_collection() && collection.property.is_none() => body(last.target())?,
        _ => Filter::TRUE, // The path is refused below.
    };
    if is_all { Filter::all(collection, body) } else { Filter::any(collection, body) }
}

/// A number with all its digits. One that no decimal holds stays text, which a float can still be read from.
pub(super) fn number(text: &str) -> Value {
    text.parse().map(Value::Int).ok().or_else(|| DataType::Decimal.parse(text)).unwrap_or_else(|| text.into())
}

/// The number of rows to skip or take.
pub(super) fn row_count(name: &str, text: &str) -> Result<u64> {
    let count = text.trim().parse().ok().or_else(|| match DataType::I64.parse(text.trim())? {
        Value::Int(count) => u64::try_from(count).ok(),
        _ => None,
    });
    count.ok_or_else(|| {
        invalid(format!("`{name}` must be a whole number that is not negative, found `{}`", short(text)))
    })
}

pub(super) fn invalid(message: impl Into<String>) -> Error {
    Error::InvalidQuery(message.into())
}

/// The start of a text, for an error message.
pub(super) fn short(text: &str) -> &str {
    text.char_indices().nth(60).map_or(text, |(end, _)| &text[..end])
}
