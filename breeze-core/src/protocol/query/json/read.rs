//! Reads a JSON query into a plan.

use jiff::SignedDuration;
use jiff::tz::Offset;

use super::node::{Member, Node, repeated};
use crate::error::{Error, Result};
use crate::json::budget::VALUE_WEIGHT;
use crate::protocol::query::alternatives::Alternatives;
use crate::protocol::query::cursor::items;
use crate::protocol::query::reader::{Reader, Scope, quantify, row_count};
use crate::query::{Filter, Output, Plan, Term};
use crate::value::{DataType, Value};

const MEMBERS: [&str; 12] = [
    "where",
    "orderBy",
    "select",
    "expand",
    "skip",
    "take",
    "inlineCount",
    "parameters",
    "sum",
    "exactText",
    "toType",
    "noTracking",
];

/// The members of an object that is one operand, as opposed to its operators.
const OPERAND: [&str; 4] = ["value", "dataType", "isProperty", "isLiteral"];

/// Whether a document has any member that a query has.
pub(in crate::protocol::query) fn is_query(document: &Node<'_>) -> bool {
    matches!(document, Node::Object(members) if members.iter().any(|(name, _)| MEMBERS.contains(&name.as_ref())))
}

pub(in crate::protocol::query) fn read_members(
    reader: &mut Reader<'_>,
    query: &Node<'_>,
    plan: &mut Plan,
) -> Result<()> {
    let mut seen = Vec::new();
    let top = reader.top();
    for (name, node) in query.members("the query")? {
        let known = MEMBERS.into_iter().find(|own| own.eq_ignore_ascii_case(name));
        let name = known.ok_or_else(|| Error::unknown("a query has no member".into(), name))?;
        if seen.contains(&name) {
            return Err(repeated(name));
        }
        seen.push(name);
        match (name, node) {
            ("toType" | "noTracking", _) | (_, Node::Null) => {}
            ("where", Node::Text(odata)) => plan.filter = reader.odata_filter(odata)?,
            ("where", _) => plan.filter = reader.predicate(&top, name, node)?,
            ("orderBy", _) => each_listed(name, node, |key| reader.sort(key, plan))?,
            ("select", _) => each_listed(name, node, |path| reader.select(path, plan))?,
            ("expand", _) => each_listed(name, node, |path| reader.expand(path, plan))?,
            ("skip", _) => plan.page.skip = count(name, node)?,
            ("take", _) => plan.page.take = Some(count(name, node)?),
            ("inlineCount", _) => plan.inline_count = node.flag(name)?,
            ("exactText", _) => plan.exact_text = node.flag(name)?,
            ("sum", _) => plan.output = Output::sum_of(reader.expression(&top, node.text(name)?)?)?,
            _ => plan.source.parameters.extend(node.parameters(name, &mut reader.budget)?),
        }
    }
    Ok(())
}

/// Goes through an array of strings, or through one string with commas.
fn each_listed(name: &str, list: &Node<'_>, mut read: impl FnMut(&str) -> Result<()>) -> Result<()> {
    match list {
        Node::Text(text) => items(text, ',').try_for_each(read),
        _ => list.items(name)?.iter().try_for_each(|item| read(item.text(name)?)),
    }
}

fn count(name: &str, node: &Node<'_>) -> Result<u64> {
    match node {
        Node::Number(digits) => row_count(name, digits),
        Node::Text(digits) => row_count(name, digits),
        _ => Err(node.mismatch(name, "a number")),
    }
}

fn is_among(name: &str, spellings: &[&str]) -> bool {
    spellings.iter().any(|own| own.eq_ignore_ascii_case(name))
}

impl Reader<'_> {
    /// An object of clauses, all of which must hold, even two of one name.
    fn predicate(&mut self, scope: &Scope<'_>, name: &str, predicate: &Node<'_>) -> Result<Filter> {
        let clauses = predicate.members(name)?;
        if clauses.is_empty() {
            self.count()?;
        }
        let mut all = Filter::TRUE;
        for (key, node) in clauses {
            all = all.and(self.clause(scope, key, node)?);
        }
        Ok(all)
    }

    fn clause(&mut self, scope: &Scope<'_>, key: &str, node: &Node<'_>) -> Result<Filter> {
        let is_logic = is_among(key, &["and", "&&", "or", "||", "not", "!", "~"]);
        // Clients write these in lower case, so `Not` can be a property.
        if is_logic && !(key.contains(char::is_uppercase) && self.path(scope, key).is_ok()) {
            self.count()?;
            return self.nested(|reader| reader.logic(scope, key, node));
        }
        match node {
            Node::Object(members) => self.operators(scope, key, members),
            literal => self.comparison(scope, key, "eq", literal),
        }
    }

    fn logic(&mut self, scope: &Scope<'_>, key: &str, node: &Node<'_>) -> Result<Filter> {
        if is_among(key, &["and", "&&"]) {
            let mut all = Filter::TRUE;
            for part in node.items(key)? {
                all = all.and(self.predicate(scope, key, part)?);
            }
            return Ok(all);
        }
        if is_among(key, &["or", "||"]) {
            let mut any = Alternatives::new(scope);
            for part in node.items(key)? {
                let nodes = self.nodes;
                any.push(self.predicate(scope, key, part)?, self, nodes)?;
            }
            return any.finish();
        }
        self.predicate(scope, key, node).map(Filter::negated)
    }

    /// The object after a path or call. The npm client can merge an operand and further operators into one.
    fn operators(&mut self, scope: &Scope<'_>, key: &str, members: &[Member<'_>]) -> Result<Filter> {
        let is_operand = members.is_empty() || members.iter().any(|(name, _)| name == "value");
        let mut all = if is_operand { self.merged_equality(scope, key, members)? } else { Filter::TRUE };
        for (operator, node) in members.iter().filter(|(name, _)| !(is_operand && OPERAND.contains(&name.as_ref()))) {
            let is_all = is_among(operator, &["all", "every"]);
            all = all.and(if is_all || is_among(operator, &["any", "some"]) {
                self.count()?;
                quantify(self.path(scope, key)?, is_all, |rows| {
                    let inner = Scope { rows: Some(rows), variable: None, outer: None };
                    self.nested(|reader| reader.predicate(&inner, operator, node))
                })?
            } else {
                self.comparison(scope, key, operator, node)?
            });
        }
        Ok(all)
    }

    fn merged_equality(&mut self, scope: &Scope<'_>, key: &str, members: &[Member<'_>]) -> Result<Filter> {
        self.count()?;
        let left = self.expression(scope, key)?;
        let right = self.marked_operand(scope, &left, members)?;
        Filter::named(left, "eq", right)
    }

    fn comparison(&mut self, scope: &Scope<'_>, key: &str, operator: &str, operand: &Node<'_>) -> Result<Filter> {
        self.count()?;
        let left = self.expression(scope, key)?;
        if operator.eq_ignore_ascii_case("in") {
            let items = unmarked(operand).items("in")?;
            self.budget.spend(items.len().saturating_mul(VALUE_WEIGHT - 1))?;
            let values = items.iter().map(|item| literal(&left, unmarked(item)));
            let values = values.collect::<Result<Vec<_>>>()?;
            return self.among(left, values);
        }
        self.budget.spend(VALUE_WEIGHT - 1)?;
        let right = match operand {
            Node::Object(members) => match members.iter().find(|(name, _)| !OPERAND.contains(&name.as_ref())) {
                Some((name, _)) => return Err(Error::unknown("an operand has no member".into(), name)),
                None => self.marked_operand(scope, &left, members)?,
            },
            bare => Term::Literal(literal(&left, bare)?),
        };
        Filter::named(left, operator, right)
    }

    /// `{"value": ...}`. Its `dataType` decides nothing, because a literal takes the type of the left side.
    fn marked_operand(&mut self, scope: &Scope<'_>, left: &Term, members: &[Member<'_>]) -> Result<Term> {
        let member = |wanted: &str| {
            let mut found = members.iter().filter(|(name, _)| name == wanted).map(|(_, node)| node);
            let first = found.next();
            if found.next().is_some() { Err(repeated(wanted)) } else { Ok(first) }
        };
        let lack = || Error::InvalidQuery(format!("expected an operator or a `value` after {}", left.excerpt()));
        let value = member("value")?.ok_or_else(lack)?;
        let is_property = match (member("isProperty")?, member("isLiteral")?) {
            (Some(flag), _) => flag.flag("isProperty")?,
            (None, Some(flag)) => !flag.flag("isLiteral")?,
            (None, None) => false,
        };
        if is_property { self.expression(scope, value.text("value")?) } else { literal(left, value).map(Term::Literal) }
    }
}

/// The literal in `{"value": ..., "dataType": ...}`, or else the node itself.
fn unmarked<'n, 'a>(node: &'n Node<'a>) -> &'n Node<'a> {
    let Node::Object(members) = node else { return node };
    let mut others = members.iter().filter(|(name, _)| name != "dataType");
    match (others.next(), others.next()) {
        (Some((name, value)), None) if name == "value" => value,
        _ => node,
    }
}

fn literal(left: &Term, node: &Node<'_>) -> Result<Value> {
    match node {
        Node::Array(_) | Node::Object(_) => Err(node.mismatch(&left.excerpt(), "a single value")),
        Node::Text(text) if left.data_type() == Some(DataType::Date) => {
            meant_date(text).map_or_else(|| node.to_value(), Ok)
        }
        _ => node.to_value(),
    }
}

/// The npm client can send a date as its local midnight in UTC, so the nearest midnight is the one that it meant.
fn meant_date(text: &str) -> Option<Value> {
    let instant = text.ends_with('Z').then(|| DataType::Timestamp.parse(text)).flatten()?.as_instant()?;
    Some(Value::Date(Offset::UTC.to_datetime(instant.checked_add(SignedDuration::from_hours(12)).ok()?).date()))
}
