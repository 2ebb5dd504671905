//! What both dialects need while they read: names as the caller may see them, and the limits.

use crate::error::{Error, Result};
use crate::json::budget::Budget;
use crate::metadata::{EntityType, View};
use crate::query::{Filter, Path, Plan, Selected, Term};
use crate::value::{DataType, Value};

/// The most that the depth and the steps can be raised to. It leaves room on a thread's stack, in a debug build too.
pub(super) const MAX_DEPTH_LIMIT: usize = 100;

/// Comparing this many bytes of a literal counts as one value of the request.
const BYTES_COMPARED_FOR_A_VALUE: usize = 100;

/// How many nodes an operator of arithmetic counts as.
pub(super) const OPERATION_NODES: usize = 10;
/// Likewise for a total or a slice of an expand, each of which has a database read rows once more.
pub(super) const SUBQUERY_NODES: usize = 100;

/// How large a query can be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct QueryLimits {
    /// The levels of `and`, `or`, `not`, `any`, `all` and functions inside each other. More than 100 count as 100.
    pub depth: usize,
    /// The conditions, functions and listed paths of a query. A list of values or keys is one, an operator of
    /// arithmetic ten, and a total or an expand with clauses a hundred.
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

/// The state of reading one query. Each dialect adds its own methods.
pub(super) struct QueryReader<'a> {
    pub root: Option<&'static EntityType>,
    view: &'a dyn View,
    limits: QueryLimits,
    depth: usize,
    pub nodes: usize,
    pub budget: Budget,
    pub aliases: Vec<Alias>,
}

/// A name that the query has given to a term of its own rows.
pub(super) struct Alias {
    pub name: String,
    pub term: Term,
    /// What each use counts as, or a few aliases could stand for a huge term.
    pub nodes: usize,
    /// Whether it comes before a property of that name.
    pub hides_property: bool,
}

/// Where paths start: at the query's rows or, inside `any` and `all`, at the entities of a collection.
#[derive(Clone, Copy)]
pub(super) struct Scope<'a> {
    pub rows: Option<&'static EntityType>,
    /// The name that OData has for such a row.
    pub variable: Option<&'a str>,
    pub outer: Option<&'a Scope<'a>>,
    pub has_aliases: bool,
}

impl Scope<'_> {
    /// The scope of a collection's entities, whose paths need no variable.
    pub fn of(rows: &'static EntityType) -> Self {
        Self { rows: Some(rows), variable: None, outer: None, has_aliases: false }
    }

    /// Whether a path that starts with this name could be about a row outside the scope.
    fn is_outside(&self, name: &str, reader: &QueryReader<'_>) -> bool {
        let mut outer = self.outer;
        while let Some(scope) = outer {
            let is_top = scope.outer.is_none();
            if scope.variable == Some(name) || (is_top && reader.path(scope, name).is_ok()) {
                return true;
            }
            outer = scope.outer;
        }
        false
    }

    /// A path without the variable that it starts with, if it starts with this scope's.
    pub fn strip_variable<'t>(&self, path: &'t str) -> Option<&'t str> {
        path.strip_prefix(self.variable?)?.strip_prefix('/')
    }
}

impl<'a> QueryReader<'a> {
    pub fn new(root: Option<&'static EntityType>, view: &'a dyn View, limits: &QueryLimits) -> Self {
        let limits = QueryLimits {
            depth: limits.depth.min(MAX_DEPTH_LIMIT),
            path_steps: limits.path_steps.min(MAX_DEPTH_LIMIT),
            ..*limits
        };
        Self { root, view, limits, depth: 0, nodes: 0, budget: Budget::new(limits.values), aliases: Vec::new() }
    }

    /// The scope of the query's own rows.
    pub fn top_scope(&self) -> Scope<'static> {
        Scope { rows: self.root, variable: Some("$it"), outer: None, has_aliases: true }
    }

    /// Counts one node.
    pub fn count_node(&mut self) -> Result<()> {
        self.count_nodes(1)
    }

    pub fn count_nodes(&mut self, count: usize) -> Result<()> {
        self.nodes = self.nodes.saturating_add(count);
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
        self.check_depth(self.depth + 1)?;
        self.depth += 1;
        let result = read(self);
        self.depth -= 1;
        result
    }

    /// Checks a term that has grown deeper without any recursion of the reader.
    pub fn check_term(&self, term: Term) -> Result<Term> {
        self.check_depth(self.depth + term.depth())?;
        Ok(term)
    }

    /// Reads clauses that are about the entities of a collection as if those were the query's own rows.
    pub fn as_query_of<T>(
        &mut self,
        rows: &'static EntityType,
        read: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let outer = (self.root.replace(rows), std::mem::take(&mut self.aliases));
        let result = read(self);
        (self.root, self.aliases) = outer;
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
            invalid_query(format!("the results of this resource have no type, so `{}` cannot be used", excerpt(text)))
        })?;
        let after_variable = scope.strip_variable(text);
        let path = Path::parse_within(rows, after_variable.unwrap_or(text), Some(self.view), self.limits.path_steps);
        let first = text.split(['.', '/']).next().unwrap_or(text);
        if path.is_err() && after_variable.is_none() && scope.is_outside(first, self) {
            let text = excerpt(text);
            return Err(invalid_query(format!(
                "a condition inside `any` or `all` can use only its own entity, not `{text}`"
            )));
        }
        path
    }

    /// The property or the alias with a name.
    pub fn named_term(&mut self, scope: &Scope<'_>, name: &str) -> Result<Term> {
        let path = self.path(scope, name);
        let alias = self.aliases.iter().rfind(|alias| scope.has_aliases && alias.name == name.trim());
        let Some(alias) = alias.filter(|alias| alias.hides_property || path.is_err()) else {
            return Term::property(path?);
        };
        let (term, nodes) = (alias.term.clone(), alias.nodes);
        self.count_nodes(nodes)?;
        self.check_term(term)
    }

    /// Adds a path or an alias to what the plan selects.
    pub fn select(&mut self, text: &str, plan: &mut Plan) -> Result<()> {
        self.count_node()?;
        let member = match self.aliases.iter().rfind(|alias| alias.name == text.trim()) {
            Some(alias) => {
                let (member, nodes) = (Selected::Computed(alias.name.clone(), alias.term.clone()), alias.nodes);
                // Its first use was counted when it was read.
                self.count_nodes(if plan.output.selected().contains(&member) { nodes } else { 0 })?;
                member
            }
            None => Selected::Path(self.path(&self.top_scope(), text)?.through_references()?),
        };
        plan.output.select_also(member);
        Ok(())
    }

    /// Adds a path to those that the plan expands, and gives it.
    pub fn expand(&mut self, text: &str, plan: &mut Plan) -> Result<Path> {
        self.count_node()?;
        let path = self.path(&self.top_scope(), text)?;
        plan.output.expand_path(&path)?;
        Ok(path)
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
    match text.parse() {
        Ok(whole) => Value::Int(whole),
        Err(_) => DataType::Decimal.parse(text).unwrap_or_else(|| text.into()),
    }
}

/// The number of rows to skip or take.
pub(super) fn row_count(name: &str, text: &str) -> Result<u64> {
    if let Ok(count) = text.trim().parse() {
        return Ok(count);
    }
    if let Some(Value::Int(count)) = DataType::I64.parse(text.trim())
        && let Ok(count) = u64::try_from(count)
    {
        return Ok(count);
    }
    Err(invalid_query(format!("`{name}` must be a whole number that is not negative, found `{}`", excerpt(text))))
}

pub(super) fn invalid_query(message: impl Into<String>) -> Error {
    Error::InvalidQuery(message.into())
}

/// The start of a text, for an error message.
pub(super) fn excerpt(text: &str) -> &str {
    text.char_indices().nth(60).map_or(text, |(end, _)| &text[..end])
}

#[cfg(test)]
mod tests {
    use super::{excerpt, row_count};

    #[test]
    fn a_row_count_is_whole_and_not_negative() {
        let cases =
            [(" 5 ", Some(5)), ("18446744073709551615", Some(u64::MAX)), ("-1", None), ("1.5", None), ("", None)];
        for (text, expected) in cases {
            assert_eq!(row_count("take", text).ok(), expected, "{text}");
        }
    }

    #[test]
    fn an_excerpt_is_cut_between_characters() {
        assert_eq!(excerpt(&"é".repeat(61)), "é".repeat(60));
    }
}
