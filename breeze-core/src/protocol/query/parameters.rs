//! The parameters of a named query as the pairs of a URL: `city=Bern`, `ids[0]=1`, `example[city]=Bern`.

use std::collections::HashSet;

use indexmap::IndexMap;

use super::encode_pair;
use super::reader::{Reader, invalid, short};
use crate::error::Result;
use crate::query::Plan;
use crate::value::Value;

/// The plan's parameters as percent-encoded pairs. Null is an empty value.
pub fn write_parameters(plan: &Plan) -> String {
    let mut pairs = Vec::new();
    plan.source.parameters.iter().for_each(|(name, value)| write_pairs(name, value, &mut pairs));
    pairs.join("&")
}

fn write_pairs(name: &str, value: &Value, pairs: &mut Vec<String>) {
    match value {
        Value::List(items) => {
            items.iter().enumerate().for_each(|(index, item)| write_pairs(&format!("{name}[{index}]"), item, pairs));
        }
        Value::Record(members) => {
            members.iter().for_each(|(member, value)| write_pairs(&format!("{name}[{member}]"), value, pairs));
        }
        Value::Null => pairs.push(encode_pair(name, "")),
        single => pairs.push(encode_pair(name, &single.to_string())),
    }
}

/// Adds the parameters that the pairs spell. Clients send each in the JSON too, with its type, and that one stays.
pub(super) fn add_pairs(
    parameters: &mut Vec<(String, Value)>,
    pairs: &[(String, String)],
    reader: &Reader<'_>,
) -> Result<()> {
    let typed: HashSet<String> = parameters.iter().map(|(name, _)| name.clone()).collect();
    let mut all = Slot::default();
    for (name, value) in pairs {
        let (first, inner) = name.strip_suffix(']').and_then(|open| open.split_once('[')).unzip();
        let first = first.unwrap_or(name);
        if typed.contains(first) {
            continue;
        }
        // `ids[]=1&ids[]=2` is another spelling of `ids=1&ids=2`.
        let steps = inner.into_iter().flat_map(|inner| inner.split("][")).filter(|step| !step.is_empty());
        reader.check_depth(steps.clone().count())?;
        let slot =
            steps.fold(all.members.entry(first).or_default(), |slot, step| slot.members.entry(step).or_default());
        slot.values.push(value);
        slot.is_list |= name.ends_with("[]");
    }
    for (name, slot) in all.members {
        parameters.push((name.to_owned(), slot.into_value(name)?));
    }
    Ok(())
}

/// What the pairs say about one name.
#[derive(Default)]
struct Slot<'a> {
    values: Vec<&'a str>,
    members: IndexMap<&'a str, Slot<'a>>,
    is_list: bool,
}

impl Slot<'_> {
    fn into_value(mut self, parameter: &str) -> Result<Value> {
        match (self.values.as_slice(), self.members.is_empty()) {
            ([only], true) if !self.is_list => return Ok(single(only)),
            (several, true) => return Ok(Value::List(several.iter().copied().map(single).collect())),
            ([], false) => {}
            _ => return Err(invalid(format!("the parameter `{}` has both a value and members", short(parameter)))),
        }
        if (0..self.members.len()).all(|index| self.members.contains_key(index.to_string().as_str())) {
            self.members.sort_by_cached_key(|index, _| index.parse::<usize>().ok());
            let items = self.members.into_values().map(|item| item.into_value(parameter));
            return items.collect::<Result<_>>().map(Value::List);
        }
        let members =
            self.members.into_iter().map(|(name, slot)| Ok((name.to_owned().into(), slot.into_value(parameter)?)));
        members.collect::<Result<_>>().map(Value::Record)
    }
}

/// Clients write null as an empty value.
fn single(text: &str) -> Value {
    if text.is_empty() { Value::Null } else { text.into() }
}
