//! Reads a JSON query into a plan.

use jiff::SignedDuration;
use jiff::tz::Offset;

use super::node::{JsonMember, JsonNode, repeated};
use crate::error::{Error, Result};
use crate::json::budget::VALUE_WEIGHT;
use crate::protocol::query::alternatives::Alternatives;
use crate::protocol::query::cursor::split_list;
use crate::protocol::query::odata::read_expand;
use crate::protocol::query::reader::{QueryReader, Scope, invalid_query, quantify, row_count};
use crate::query::{Filter, Output, Plan, Selected, Term};
use crate::value::{DataType, Value};

const QUERY_MEMBERS: [&str; 12] = [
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

/// More members of a query. They need `select` beside them, so by themselves they can be a named query's parameters.
const GROUP_MEMBERS: [&str; 3] = ["groupBy", "having", "distinct"];

/// The members of an object that is one operand, as opposed to its operators.
const OPERAND_MEMBERS: [&str; 4] = ["value", "dataType", "isProperty", "isLiteral"];

/// Whether a document has any member that a query has.
pub(in crate::protocol::query) fn is_query(document: &JsonNode<'_>) -> bool {
    let JsonNode::Object(members) = document else { return false };
    members.iter().any(|(name, _)| QUERY_MEMBERS.contains(&name.as_ref()))
}

/// Reads each member of a query into the plan.
pub(in crate::protocol::query) fn read_members(
    reader: &mut QueryReader<'_>,
    query: &JsonNode<'_>,
    plan: &mut Plan,
) -> Result<()> {
    let mut seen = Vec::new();
    let top_scope = reader.top_scope();
    let mut is_distinct = false;
    // The other members depend on whether there are groups, and can use the names that `select` gives.
    let mut members: Vec<_> = query.members("the query")?.iter().collect();
    members.sort_by_key(|(name, _)| ["groupBy", "select"].map(|first| !name.eq_ignore_ascii_case(first)));
    for (name, node) in members {
        let known = QUERY_MEMBERS.into_iter().chain(GROUP_MEMBERS).find(|member| member.eq_ignore_ascii_case(name));
        let name = known.ok_or_else(|| Error::unknown("a query has no member".into(), name))?;
        if seen.contains(&name) {
            return Err(repeated(name));
        }
        seen.push(name);
        if matches!(node, JsonNode::Null) {
            continue;
        }
        match name {
            "where" => plan.filter = reader.whole_condition(name, node)?,
            "having" => plan.output.restrict_groups(reader.whole_condition(name, node)?)?,
            "groupBy" => {
                let mut keys = Vec::new();
                each_listed(name, node, |key| {
                    reader.count_node()?;
                    keys.push(reader.expression(&top_scope, key)?);
                    Ok(())
                })?;
                plan.output = Output::groups(keys);
            }
            "distinct" => is_distinct = node.flag(name)?,
            "expand" | "sum" if plan.output.grouping().is_some() => {
                return Err(invalid_query(format!("groups can have no `{name}`")));
            }
            "orderBy" => each_listed(name, node, |key| reader.sort(key, plan))?,
            "select" => {
                let mut aliases = Vec::new();
                each_listed(name, node, |item| {
                    if reader.is_name(&top_scope, item) {
                        return reader.select(item, plan);
                    }
                    let alias = reader.aliased(item, |reader, cursor| reader.term(&top_scope, cursor))?;
                    plan.output.select_also(Selected::Computed(alias.name.clone(), alias.term.clone()));
                    aliases.push(alias);
                    Ok(())
                })?;
                reader.aliases = aliases;
            }
            "expand" => each_listed(name, node, |item| {
                if item.contains('(') {
                    read_expand(reader, "", item, plan)
                } else {
                    reader.expand(item, plan).map(drop)
                }
            })?,
            "skip" => plan.page.skip = read_row_count(name, node)?,
            "take" => plan.page.take = Some(read_row_count(name, node)?),
            "inlineCount" => plan.inline_count = node.flag(name)?,
            "exactText" => plan.exact_text = node.flag(name)?,
            "sum" => plan.output = Output::sum_of(reader.expression(&top_scope, node.text(name)?)?)?,
            "parameters" => plan.source.parameters.extend(node.parameters(name, &mut reader.budget)?),
            // `toType` and `noTracking` are for the client alone.
            _ => {}
        }
    }
    if is_distinct { plan.output.make_distinct() } else { Ok(()) }
}

/// Goes through an array of strings, or through one string with commas.
fn each_listed(name: &str, list: &JsonNode<'_>, mut read: impl FnMut(&str) -> Result<()>) -> Result<()> {
    if let JsonNode::Text(text) = list {
        for item in split_list(text, ',') {
            read(item)?;
        }
    } else {
        for item in list.items(name)? {
            read(item.text(name)?)?;
        }
    }
    Ok(())
}

fn read_row_count(name: &str, node: &JsonNode<'_>) -> Result<u64> {
    match node {
        JsonNode::Number(digits) => row_count(name, digits),
        JsonNode::Text(digits) => row_count(name, digits),
        _ => Err(node.mismatch(name, "a number")),
    }
}

fn is_among(name: &str, spellings: &[&str]) -> bool {
    spellings.iter().any(|spelling| spelling.eq_ignore_ascii_case(name))
}

impl QueryReader<'_> {
    /// A condition on the query's own rows or groups, as an object or as OData's text.
    fn whole_condition(&mut self, name: &str, node: &JsonNode<'_>) -> Result<Filter> {
        match node {
            JsonNode::Text(odata) => self.odata_filter(odata),
            _ => self.predicate(&self.top_scope(), name, node),
        }
    }

    /// An object of clauses, all of which must hold, even two of one name.
    fn predicate(&mut self, scope: &Scope<'_>, name: &str, predicate: &JsonNode<'_>) -> Result<Filter> {
        let clauses = predicate.members(name)?;
        if clauses.is_empty() {
            self.count_node()?;
        }
        let mut filter = Filter::TRUE;
        for (key, node) in clauses {
            filter = filter.and(self.clause(scope, key, node)?);
        }
        Ok(filter)
    }

    fn clause(&mut self, scope: &Scope<'_>, key: &str, node: &JsonNode<'_>) -> Result<Filter> {
        let is_logic = is_among(key, &["and", "&&", "or", "||", "not", "!", "~"]);
        // Clients write these in lower case, so `Not` can be a property.
        let is_property = || key.contains(char::is_uppercase) && self.path(scope, key).is_ok();
        if is_logic && !is_property() {
            self.count_node()?;
            return self.nested(|reader| reader.logic(scope, key, node));
        }
        match node {
            JsonNode::Object(members) => self.operators(scope, key, members),
            literal => self.comparison(scope, key, "eq", literal),
        }
    }

    fn logic(&mut self, scope: &Scope<'_>, key: &str, node: &JsonNode<'_>) -> Result<Filter> {
        if is_among(key, &["and", "&&"]) {
            let mut filter = Filter::TRUE;
            for part in node.items(key)? {
                filter = filter.and(self.predicate(scope, key, part)?);
            }
            return Ok(filter);
        }
        if is_among(key, &["or", "||"]) {
            let mut alternatives = Alternatives::new(scope);
            for part in node.items(key)? {
                let nodes_before = self.nodes;
                let alternative = self.predicate(scope, key, part)?;
                alternatives.push(alternative, self, nodes_before)?;
            }
            return alternatives.finish();
        }
        self.predicate(scope, key, node).map(Filter::negated)
    }

    /// The object after a path or call. The npm client can merge an operand and further operators into one.
    fn operators(&mut self, scope: &Scope<'_>, key: &str, members: &[JsonMember<'_>]) -> Result<Filter> {
        let is_operand = members.is_empty() || members.iter().any(|(name, _)| name == "value");
        let mut filter = if is_operand { self.merged_equality(scope, key, members)? } else { Filter::TRUE };
        for (operator, node) in members {
            if is_operand && OPERAND_MEMBERS.contains(&operator.as_ref()) {
                continue;
            }
            let clause = if is_among(operator, &["all", "every", "any", "some"]) {
                self.quantifier(scope, key, operator, node)?
            } else {
                self.comparison(scope, key, operator, node)?
            };
            filter = filter.and(clause);
        }
        Ok(filter)
    }

    /// `any` or `all`, by either of its names, on the collection at `key`.
    fn quantifier(&mut self, scope: &Scope<'_>, key: &str, operator: &str, body: &JsonNode<'_>) -> Result<Filter> {
        self.count_node()?;
        let is_all = is_among(operator, &["all", "every"]);
        quantify(self.path(scope, key)?, is_all, |rows| {
            let inner = Scope::of(rows);
            self.nested(|reader| reader.predicate(&inner, operator, body))
        })
    }

    /// The test for equality in an object that is an operand, and may have operators too.
    fn merged_equality(&mut self, scope: &Scope<'_>, key: &str, members: &[JsonMember<'_>]) -> Result<Filter> {
        self.count_node()?;
        let left = self.expression(scope, key)?;
        let right = self.marked_operand(scope, &left, members)?;
        Filter::named(left, "eq", right)
    }

    fn comparison(&mut self, scope: &Scope<'_>, key: &str, operator: &str, operand: &JsonNode<'_>) -> Result<Filter> {
        self.count_node()?;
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
            JsonNode::Object(members) => {
                match members.iter().find(|(name, _)| !OPERAND_MEMBERS.contains(&name.as_ref())) {
                    Some((name, _)) => return Err(Error::unknown("an operand has no member".into(), name)),
                    None => self.marked_operand(scope, &left, members)?,
                }
            }
            bare => Term::Literal(literal(&left, bare)?),
        };
        Filter::named(left, operator, right)
    }

    /// `{"value": ...}`. Its `dataType` decides nothing, because a literal takes the type of the left side.
    fn marked_operand(&mut self, scope: &Scope<'_>, left: &Term, members: &[JsonMember<'_>]) -> Result<Term> {
        let member = |name: &str| only_member(members, name);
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

/// The member with this name, which must not be there twice.
fn only_member<'n, 'a>(members: &'n [JsonMember<'a>], wanted: &str) -> Result<Option<&'n JsonNode<'a>>> {
    let mut matching = members.iter().filter(|(name, _)| name == wanted).map(|(_, node)| node);
    let first = matching.next();
    if matching.next().is_some() { Err(repeated(wanted)) } else { Ok(first) }
}

/// The literal in `{"value": ..., "dataType": ...}`, or else the node itself.
fn unmarked<'n, 'a>(node: &'n JsonNode<'a>) -> &'n JsonNode<'a> {
    let JsonNode::Object(members) = node else { return node };
    let mut others = members.iter().filter(|(name, _)| name != "dataType");
    match (others.next(), others.next()) {
        (Some((name, value)), None) if name == "value" => value,
        _ => node,
    }
}

fn literal(left: &Term, node: &JsonNode<'_>) -> Result<Value> {
    match node {
        JsonNode::Array(_) | JsonNode::Object(_) => Err(node.mismatch(&left.excerpt(), "a single value")),
        JsonNode::Text(text) if left.data_type() == Some(DataType::Date) => match meant_date(text) {
            Some(date) => Ok(date),
            None => node.to_value(),
        },
        _ => node.to_value(),
    }
}

/// The npm client can send a date as its local midnight in UTC, so the nearest midnight is the one that it meant.
fn meant_date(text: &str) -> Option<Value> {
    if !text.ends_with('Z') {
        return None;
    }
    let instant = DataType::Timestamp.parse(text)?.as_instant()?;
    let half_a_day_later = instant.checked_add(SignedDuration::from_hours(12)).ok()?;
    Some(Value::Date(Offset::UTC.to_datetime(half_a_day_later).date()))
}

#[cfg(test)]
mod tests {
    use super::meant_date;

    #[test]
    fn an_instant_in_utc_means_the_nearest_midnight() {
        let cases = [
            ("2020-03-01T23:00:00Z", Some("2020-03-02")),
            ("2020-03-02T08:00:00Z", Some("2020-03-02")),
            ("2020-03-01T23:00:00", None),
        ];
        for (text, expected) in cases {
            assert_eq!(meant_date(text).map(|date| date.to_string()).as_deref(), expected);
        }
    }
}
