//! Writes a plan as a JSON query.
//!
//! Each object has one clause, because merging two can change their meaning. Text is marked as text, because other
//! servers take a bare string for a property if it spells one.

use crate::json::parse::into_text;
use crate::json::values::write_value;
use crate::metadata::Navigation;
use crate::protocol::query::odata::{write_expand, write_term};
use crate::query::{Filter, Function, Operator, Path, Plan, Selected, Sort, Term};
use crate::value::{DataType, Value};

/// The plan as a JSON object, with its parameters.
pub fn write_json_query(plan: &Plan) -> String {
    let mut members = Vec::new();
    let mut add = |name: &'static str, value: Value| members.push((name.into(), value));
    if !plan.filter.is_true() {
        add("where", predicate(&plan.filter));
    }
    if !plan.order.is_empty() {
        add("orderBy", Value::List(plan.order.iter().map(sort_key).collect()));
    }
    if let Some(grouping) = plan.output.grouping() {
        add("groupBy", Value::List(grouping.keys.iter().map(|key| text(spelt(key))).collect()));
        if !grouping.having.is_true() {
            add("having", predicate(&grouping.having));
        }
    }
    if !plan.output.selected().is_empty() {
        add("select", Value::List(plan.output.selected().iter().map(selected).collect()));
    }
    let expand = plan.output.expand();
    if expand.has_slice() {
        add("expand", Value::List(write_expand(expand).into_iter().map(text).collect()));
    } else if !expand.branches.is_empty() {
        add("expand", path_list(&expand.paths()));
    }
    if plan.page.skip > 0 {
        add("skip", row_count(plan.page.skip));
    }
    if let Some(take) = plan.page.take {
        add("take", row_count(take));
    }
    if plan.inline_count {
        add("inlineCount", Value::Bool(true));
    }
    if let Some(term) = plan.output.sum() {
        add("sum", text(spelt(term)));
    }
    if plan.exact_text {
        add("exactText", Value::Bool(true));
    }
    if !plan.source.parameters.is_empty() {
        let parameters = plan.source.parameters.iter().map(|(name, value)| (name.clone().into(), value.clone()));
        add("parameters", Value::Record(parameters.collect()));
    }
    let mut out = Vec::new();
    write_value(&mut out, &Value::Record(members));
    into_text(out)
}

/// A term as Breeze spells it, or as OData does where Breeze has no such term.
fn spelt(term: &Term) -> String {
    fn is_of_breeze(term: &Term) -> bool {
        let is_new = matches!(term, Term::Arithmetic(_) | Term::Total(_) | Term::Call(Function::Coalesce, _));
        !is_new && term.operands().iter().all(is_of_breeze)
    }
    if is_of_breeze(term) { term.to_string() } else { write_term(term) }
}

/// A server that knows nothing of groups cannot read `as` either, so it does not answer with rows.
fn selected(member: &Selected) -> Value {
    match member {
        Selected::Path(path) => text(path.wire_name(".")),
        Selected::Computed(name, term) => text(format!("{} as {name}", spelt(term))),
    }
}

fn sort_key(sort: &Sort) -> Value {
    text(format!("{}{}", spelt(&sort.term), if sort.descending { " desc" } else { "" }))
}

fn path_list(paths: &[Path]) -> Value {
    Value::List(paths.iter().map(|path| text(path.wire_name("."))).collect())
}

fn row_count(count: u64) -> Value {
    Value::Int(i64::try_from(count).unwrap_or(i64::MAX))
}

fn predicate(filter: &Filter) -> Value {
    let predicates = |parts: &[Filter]| Value::List(parts.iter().map(predicate).collect());
    match filter {
        Filter::And(parts) if parts.is_empty() => Value::Record(Vec::new()),
        Filter::And(parts) => object("and", predicates(parts)),
        Filter::Or(parts) => object("or", predicates(parts)),
        Filter::Not(inner) => match inner.as_failure() {
            Some((links, body)) => quantified(links, "all", body),
            None => object("not", predicate(inner)),
        },
        Filter::Any(links, body) => quantified(links, "any", body),
        Filter::Compare(left, operator, right) => comparison(left, *operator, right),
        Filter::In(term, set) => among(spelt(term), set.values.clone()),
        Filter::Keys([only], keys) if keys.len() != 1 => {
            among(only.wire_name(), keys.iter().flat_map(|key| key.values()).collect())
        }
        Filter::Keys(parts, keys) => predicate(&Filter::spelt_out(parts, keys.iter())),
    }
}

fn quantified(links: &[&'static Navigation], quantifier: &str, body: &Filter) -> Value {
    let collection = Path { links: links.to_vec(), property: None };
    object(collection.wire_name("."), object(quantifier, predicate(body)))
}

fn among(left: impl ToString, values: Vec<Value>) -> Value {
    object(left, object("in", Value::List(values)))
}

fn comparison(left: &Term, operator: Operator, right: &Term) -> Value {
    match (as_search(left), operator, right) {
        (Some((subject, search, part)), Operator::Eq, Term::Literal(Value::Bool(true))) => {
            object(spelt(subject), object(search, operand(subject, part)))
        }
        (_, Operator::Eq, _) => object(spelt(left), operand(left, right)),
        _ => object(spelt(left), object(operator.name(), operand(left, right))),
    }
}

/// A search as the operator that every server has for it, between the text and the part to find.
fn as_search(term: &Term) -> Option<(&Term, &'static str, &Term)> {
    let Term::Call(function, arguments) = term else { return None };
    let (subject, operator, part) = match (function, arguments.as_slice()) {
        (Function::StartsWith, [subject, part]) => (subject, "startswith", part),
        (Function::EndsWith, [subject, part]) => (subject, "endswith", part),
        (Function::SubstringOf, [part, subject]) => (subject, "contains", part),
        _ => return None,
    };
    if subject.as_literal().is_some() { None } else { Some((subject, operator, part)) }
}

fn operand(left: &Term, right: &Term) -> Value {
    let marked = |value, mark: &'static str, with| Value::Record(vec![("value".into(), value), (mark.into(), with)]);
    match right {
        Term::Literal(value @ Value::Text(_)) if left.data_type() == Some(DataType::Text) => {
            marked(value.clone(), "dataType", "String".into())
        }
        Term::Literal(value) => value.clone(),
        _ => marked(text(spelt(right)), "isProperty", Value::Bool(true)),
    }
}

fn object(name: impl ToString, value: Value) -> Value {
    Value::Record(vec![(name.to_string().into(), value)])
}

fn text(shown: impl ToString) -> Value {
    Value::Text(shown.to_string().into())
}
