//! The parameters of a named query as the pairs of a URL: `city=Bern`, `ids[0]=1`, `example[city]=Bern`.

use std::collections::HashSet;

use indexmap::IndexMap;

use super::encode_pair;
use super::reader::{QueryReader, excerpt, invalid_query};
use crate::error::Result;
use crate::query::Plan;
use crate::value::Value;

/// The plan's parameters as percent-encoded pairs. Null is an empty value.
#[cfg_attr(
    not(any(feature = "http", feature = "fetch")),
    allow(dead_code, reason = "only the HTTP client writes a URL")
)]
pub(crate) fn write_parameters(plan: &Plan) -> String {
    let mut pairs = Vec::new();
    for (name, value) in &plan.source.parameters {
        write_pairs(name, value, &mut pairs);
    }
    pairs.join("&")
}

fn write_pairs(name: &str, value: &Value, pairs: &mut Vec<String>) {
    match value {
        Value::List(items) => {
            for (index, item) in items.iter().enumerate() {
                write_pairs(&format!("{name}[{index}]"), item, pairs);
            }
        }
        Value::Record(members) => {
            for (member, value) in members {
                write_pairs(&format!("{name}[{member}]"), value, pairs);
            }
        }
        Value::Null => pairs.push(encode_pair(name, "")),
        single => pairs.push(encode_pair(name, &single.to_string())),
    }
}

/// Adds the parameters that the pairs spell. Clients send each in the JSON too, with its type, and that one stays.
pub(super) fn add_pairs(
    parameters: &mut Vec<(String, Value)>,
    pairs: &[(String, String)],
    reader: &QueryReader<'_>,
) -> Result<()> {
    let typed: HashSet<String> = parameters.iter().map(|(name, _)| name.clone()).collect();
    let mut root = ParameterTree::default();
    for (name, value) in pairs {
        let (first, inner) = name.strip_suffix(']').and_then(|open| open.split_once('[')).unwrap_or((name, ""));
        if typed.contains(first) {
            continue;
        }
        // `ids[]=1&ids[]=2` is another spelling of `ids=1&ids=2`.
        let steps = inner.split("][").filter(|step| !step.is_empty());
        reader.check_depth(steps.clone().count())?;
        let mut tree = root.members.entry(first).or_default();
        for step in steps {
            tree = tree.members.entry(step).or_default();
        }
        tree.values.push(value);
        tree.is_list |= name.ends_with("[]");
    }
    for (name, tree) in root.members {
        parameters.push((name.to_owned(), tree.into_value(name)?));
    }
    Ok(())
}

/// What the pairs say about one name.
#[derive(Default)]
struct ParameterTree<'a> {
    values: Vec<&'a str>,
    members: IndexMap<&'a str, ParameterTree<'a>>,
    is_list: bool,
}

impl ParameterTree<'_> {
    fn into_value(mut self, parameter: &str) -> Result<Value> {
        if self.members.is_empty() {
            return Ok(match self.values.as_slice() {
                [only] if !self.is_list => single(only),
                several => Value::List(several.iter().copied().map(single).collect()),
            });
        }
        if !self.values.is_empty() {
            return Err(invalid_query(format!("the parameter `{}` has both a value and members", excerpt(parameter))));
        }
        let are_indexes = (0..self.members.len()).all(|index| self.members.contains_key(index.to_string().as_str()));
        if are_indexes {
            self.members.sort_by_cached_key(|index, _| index.parse::<usize>().ok());
            let items = self.members.into_values().map(|item| item.into_value(parameter));
            return Ok(Value::List(items.collect::<Result<_>>()?));
        }
        let mut members = Vec::with_capacity(self.members.len());
        for (name, tree) in self.members {
            members.push((name.to_owned().into(), tree.into_value(parameter)?));
        }
        Ok(Value::Record(members))
    }
}

/// Clients write null as an empty value.
fn single(text: &str) -> Value {
    if text.is_empty() { Value::Null } else { text.into() }
}

#[cfg(test)]
mod tests {
    use super::{QueryReader, Result, Value, add_pairs, write_pairs};
    use crate::json::parse::into_text;
    use crate::json::values::write_value;
    use crate::metadata::MetadataStore;
    use crate::protocol::query::reader::QueryLimits;

    /// The parameters that some pairs spell, as JSON.
    fn read(pairs: &str) -> Result<String> {
        let pairs = pairs.split('&').map(|pair| pair.split_once('=').unwrap());
        let pairs: Vec<_> = pairs.map(|(name, value)| (name.to_owned(), value.to_owned())).collect();
        let mut parameters = Vec::new();
        add_pairs(&mut parameters, &pairs, &QueryReader::new(None, &MetadataStore::new(), &QueryLimits::default()))?;
        let mut out = Vec::new();
        write_value(
            &mut out,
            &Value::Record(parameters.into_iter().map(|(name, value)| (name.into(), value)).collect()),
        );
        Ok(into_text(out))
    }

    #[test]
    fn pairs_spell_values_lists_and_records() {
        let cases = [
            ("a=1&b=", r#"{"a":"1","b":null}"#),
            ("a=1&a=2", r#"{"a":["1","2"]}"#),
            ("a[]=1", r#"{"a":["1"]}"#),
            ("a[1]=y&a[0]=x", r#"{"a":["x","y"]}"#),
            ("a[1]=y", r#"{"a":{"1":"y"}}"#),
            ("a[b][0]=x", r#"{"a":{"b":["x"]}}"#),
        ];
        for (pairs, expected) in cases {
            assert_eq!(read(pairs).unwrap(), expected);
        }
        let error = read("a=1&a[b]=2").unwrap_err();
        assert_eq!(error.to_string(), "invalid query: the parameter `a` has both a value and members");
    }

    #[test]
    fn a_nested_value_is_one_pair_for_each_leaf() {
        let value = Value::Record(vec![("b".into(), Value::List(vec![Value::Int(1), Value::Null]))]);
        let mut pairs = Vec::new();
        write_pairs("a", &value, &mut pairs);
        assert_eq!(pairs, ["a%5Bb%5D%5B0%5D=1", "a%5Bb%5D%5B1%5D="]);
    }
}
