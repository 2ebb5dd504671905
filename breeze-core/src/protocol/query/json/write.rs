//! Writes a plan as a JSON query.
//!
//! Each object has one clause, because merging two can change their meaning. Text is marked as text, because other
//! servers take a bare string for a property if it spells one.

use crate::json::values::write_value;
use crate::metadata::Navigation;
use crate::protocol::query::alternatives::spell_out;
use crate::query::{Filter, Function, Operator, Path, Plan, Sort, Term};
use crate::value::{DataType, Value};

/// The plan as a JSON object, with its parameters.
pub fn write_json_query(plan: &Plan) -> String {
    let list = |items: Vec<String>| (!items.is_empty()).then(|| Value::List(items.into_iter().map(text).collect()));
    let paths = |paths: &[Path]| list(paths.iter().map(|path| path.wire_name(".")).collect());
    let key = |sort: &Sort| format!("{}{}", sort.term, if sort.descending { " desc" } else { "" });
    let count = |count: u64| Value::Int(i64::try_from(count).unwrap_or(i64::MAX));
    let parameters = plan.source.parameters.iter().map(|(name, value)| (name.clone().into(), value.clone()));
    let members = [
        ("where", (!plan.filter.is_true()).then(|| predicate(&plan.filter))),
        ("orderBy", list(plan.order.iter().map(key).collect())),
        ("select", paths(plan.output.paths())),
        ("expand", paths(&plan.output.expand().paths())),
        ("skip", (plan.page.skip > 0).then(|| count(plan.page.skip))),
        ("take", plan.page.take.map(count)),
        ("inlineCount", plan.inline_count.then_some(Value::Bool(true))),
        ("sum", plan.output.sum().map(text)),
        ("exactText", plan.exact_text.then_some(Value::Bool(true))),
        ("parameters", (!plan.source.parameters.is_empty()).then(|| Value::Record(parameters.collect()))),
    ];
    let query = members.into_iter().filter_map(|(name, value)| Some((name.into(), value?))).collect();
    let mut out = Vec::new();
    write_value(&mut out, &Value::Record(query));
    String::from_utf8_lossy(&out).into_owned()
}

fn predicate(filter: &Filter) -> Value {
    let each = |parts: &[Filter]| Value::List(parts.iter().map(predicate).collect());
    match filter {
        Filter::And(all) if all.is_empty() => Value::Record(Vec::new()),
        Filter::And(all) => object("and", each(all)),
        Filter::Or(any) => object("or", each(any)),
        Filter::Not(inner) => match inner.as_failure() {
            Some((links, body)) => quantified(links, "all", body),
            None => object("not", predicate(inner)),
        },
        Filter::Any(links, body) => quantified(links, "any", body),
        Filter::Compare(left, operator, right) => comparison(left, *operator, right),
        Filter::In(term, set) => among(term, set.values.clone()),
        Filter::Keys([only], keys) if keys.len() != 1 => {
            among(only.wire_name(), keys.iter().flat_map(|key| key.values()).collect())
        }
        Filter::Keys(parts, keys) => predicate(&spell_out(parts, keys.iter())),
    }
}

fn quantified(links: &[&'static Navigation], quantifier: &str, body: &Filter) -> Value {
    object(Path { links: links.to_vec(), property: None }.wire_name("."), object(quantifier, predicate(body)))
}

fn among(left: impl ToString, values: Vec<Value>) -> Value {
    object(left, object("in", Value::List(values)))
}

fn comparison(left: &Term, operator: Operator, right: &Term) -> Value {
    match (as_search(left), operator, right) {
        (Some((subject, search, part)), Operator::Eq, Term::Literal(Value::Bool(true))) => {
            object(subject, object(search, operand(subject, part)))
        }
        (_, Operator::Eq, _) => object(left, operand(left, right)),
        _ => object(left, object(operator.name(), operand(left, right))),
    }
}

/// A search as the operator that every server has for it, between the text and the part to find.
fn as_search(term: &Term) -> Option<(&Term, &'static str, &Term)> {
    let Term::Call(function, arguments) = term else { return None };
    let search = match (function, arguments.as_slice()) {
        (Function::StartsWith, [subject, part]) => (subject, "startswith", part),
        (Function::EndsWith, [subject, part]) => (subject, "endswith", part),
        (Function::SubstringOf, [part, subject]) => (subject, "contains", part),
        _ => return None,
    };
    search.0.as_literal().is_none().then_some(search)
}

fn operand(left: &Term, right: &Term) -> Value {
    let marked = |value, mark: &'static str, with| Value::Record(vec![("value".into(), value), (mark.into(), with)]);
    match right {
        Term::Literal(value @ Value::Text(_)) if left.data_type() == Some(DataType::Text) => {
            marked(value.clone(), "dataType", "String".into())
        }
        Term::Literal(value) => value.clone(),
        _ => marked(text(right), "isProperty", Value::Bool(true)),
    }
}

fn object(name: impl ToString, value: Value) -> Value {
    Value::Record(vec![(name.to_string().into(), value)])
}

fn text(shown: impl ToString) -> Value {
    Value::Text(shown.to_string().into())
}
