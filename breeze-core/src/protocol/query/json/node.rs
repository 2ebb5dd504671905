//! A JSON document that keeps what `serde_json::Value` would lose: the digits of numbers, and repeated members.

use std::borrow::Cow;
use std::collections::HashSet;

use serde_json::value::RawValue;

use crate::error::{Error, Result};
use crate::json::budget::{Budget, OBJECT_WEIGHT, VALUE_WEIGHT};
use crate::protocol::query::cursor::Cursor;
use crate::protocol::query::reader::{MAX_DEPTH_LIMIT, excerpt, invalid_query, number};
use crate::value::Value;

/// A level of a filter is at most two of JSON, and the query around it and the operand inside it are a few more.
const MAX_NESTING: usize = 2 * MAX_DEPTH_LIMIT + 8;

/// One JSON value, which borrows from the text of the query.
pub(in crate::protocol::query) enum JsonNode<'a> {
    Null,
    Bool(bool),
    Number(&'a str),
    Text(Cow<'a, str>),
    Array(Vec<JsonNode<'a>>),
    Object(Vec<JsonMember<'a>>),
}

pub(in crate::protocol::query) type JsonMember<'a> = (Cow<'a, str>, JsonNode<'a>);

impl<'a> JsonNode<'a> {
    pub fn parse(text: &'a str, budget: &mut Budget) -> Result<Self> {
        budget.count_json(text.as_bytes())?;
        // This checks the syntax without recursion, and leaves only the splitting to do.
        let valid: &RawValue = serde_json::from_str(text).map_err(not_json)?;
        Self::split(&mut Cursor::new(valid.get()), 0)
    }

    /// Reads the value that the cursor is at, in a text that is known to be valid.
    fn split(cursor: &mut Cursor<'a>, depth: usize) -> Result<Self> {
        if depth > MAX_NESTING {
            let message = format!("the query's JSON is nested more than {MAX_NESTING} levels deep");
            return Err(Error::LimitExceeded(message));
        }
        if cursor.eat('[') {
            let mut items = Vec::new();
            while !cursor.eat(']') {
                items.push(Self::split(cursor, depth + 1)?);
                cursor.eat(',');
            }
            items.shrink_to_fit();
            return Ok(Self::Array(items));
        }
        if cursor.eat('{') {
            let mut members = Vec::new();
            while !cursor.eat('}') {
                let name = read_string(cursor)?;
                cursor.eat(':');
                members.push((name, Self::split(cursor, depth + 1)?));
                cursor.eat(',');
            }
            members.shrink_to_fit();
            return Ok(Self::Object(members));
        }
        if cursor.peek() == Some('"') {
            return read_string(cursor).map(Self::Text);
        }
        Ok(match cursor.until(|c| matches!(c, ',' | ']' | '}')).trim_end() {
            "null" => Self::Null,
            "true" => Self::Bool(true),
            "false" => Self::Bool(false),
            digits => Self::Number(digits),
        })
    }

    /// The error that this is not what `name` needs.
    pub fn mismatch(&self, name: &str, wanted: &str) -> Error {
        let found = match self {
            Self::Null => "null".to_owned(),
            Self::Bool(value) => value.to_string(),
            Self::Number(digits) => excerpt(digits).to_owned(),
            Self::Text(text) => format!("{:?}", excerpt(text)),
            Self::Array(_) => "an array".to_owned(),
            Self::Object(_) => "an object".to_owned(),
        };
        invalid_query(format!("expected {wanted} for {}, found {found}", excerpt(name)))
    }

    /// The members of an object. Here and below, `name` says in an error what the value is for.
    pub fn members(&self, name: &str) -> Result<&[JsonMember<'a>]> {
        if let Self::Object(members) = self { Ok(members) } else { Err(self.mismatch(name, "an object")) }
    }

    pub fn items(&self, name: &str) -> Result<&[Self]> {
        if let Self::Array(items) = self { Ok(items) } else { Err(self.mismatch(name, "an array")) }
    }

    pub fn text(&self, name: &str) -> Result<&str> {
        if let Self::Text(text) = self { Ok(text) } else { Err(self.mismatch(name, "a string")) }
    }

    pub fn flag(&self, name: &str) -> Result<bool> {
        if let Self::Bool(flag) = self { Ok(*flag) } else { Err(self.mismatch(name, "true or false")) }
    }

    /// The members of an object as the parameters of a named query.
    pub fn parameters(&self, name: &str, budget: &mut Budget) -> Result<Vec<(String, Value)>> {
        for (_, parameter) in self.members(name)? {
            parameter.weigh(budget)?;
        }
        self.named_values(name)
    }

    /// Raises each value, which has been counted as one, to its weight.
    fn weigh(&self, budget: &mut Budget) -> Result<()> {
        let weight = if matches!(self, Self::Object(_)) { OBJECT_WEIGHT } else { VALUE_WEIGHT };
        budget.spend(weight - 1)?;
        match self {
            Self::Array(items) => {
                for item in items {
                    item.weigh(budget)?;
                }
            }
            Self::Object(members) => {
                for (_, member) in members {
                    member.weigh(budget)?;
                }
            }
            Self::Text(text) => budget.weigh_text(text)?,
            _ => {}
        }
        Ok(())
    }

    /// The members of an object as values.
    fn named_values(&self, name: &str) -> Result<Vec<(String, Value)>> {
        let mut seen = HashSet::new();
        let mut values = Vec::new();
        for (member, node) in self.members(name)? {
            if !seen.insert(member) {
                return Err(repeated(member));
            }
            values.push((member.to_string(), node.to_value()?));
        }
        Ok(values)
    }

    pub fn to_value(&self) -> Result<Value> {
        Ok(match self {
            Self::Null => Value::Null,
            Self::Bool(value) => Value::Bool(*value),
            Self::Number(digits) => number(digits),
            Self::Text(text) => Value::from(text.as_ref()),
            Self::Array(items) => Value::List(items.iter().map(Self::to_value).collect::<Result<_>>()?),
            Self::Object(_) => {
                Value::Record(self.named_values("")?.into_iter().map(|(name, value)| (name.into(), value)).collect())
            }
        })
    }
}

/// The string that the cursor is at.
fn read_string<'a>(cursor: &mut Cursor<'a>) -> Result<Cow<'a, str>> {
    let mut stream = serde_json::Deserializer::from_str(cursor.rest).into_iter::<&RawValue>();
    let quoted = stream.next().ok_or_else(|| cursor.expected("a string"))?.map_err(not_json)?.get();
    cursor.rest = &cursor.rest[stream.byte_offset()..];
    if quoted.contains('\\') {
        return serde_json::from_str(quoted).map(Cow::Owned).map_err(not_json);
    }
    Ok(Cow::Borrowed(quoted.trim_matches('"')))
}

fn not_json(error: serde_json::Error) -> Error {
    invalid_query(format!("it is not valid JSON: {error}"))
}

pub(super) fn repeated(name: &str) -> Error {
    invalid_query(format!("`{}` is given twice", excerpt(name)))
}

#[cfg(test)]
mod tests {
    use super::JsonNode;
    use crate::error::Result;
    use crate::json::budget::Budget;
    use crate::value::Value;

    fn parse(text: &str) -> Result<JsonNode<'_>> {
        JsonNode::parse(text, &mut Budget::new(1000))
    }

    #[test]
    fn values_keep_their_digits_and_lose_their_escapes() {
        let cases = [
            ("null", Value::Null),
            ("9007199254740993", Value::Int(9_007_199_254_740_993)),
            ("0.1234567890123456789", Value::Decimal("0.1234567890123456789".parse().unwrap())),
            (r#""a\",]""#, Value::from("a\",]")),
            ("[ true , [] ]", Value::List(vec![Value::Bool(true), Value::List(Vec::new())])),
            (r#"{ "a" : 1 }"#, Value::Record(vec![("a".into(), Value::Int(1))])),
        ];
        for (json, expected) in cases {
            assert_eq!(parse(json).unwrap().to_value().unwrap(), expected);
        }
    }

    #[test]
    fn a_repeated_member_is_kept_but_makes_no_value() {
        let node = parse(r#"{"a":1,"a":2}"#).unwrap();
        assert_eq!(node.members("x").unwrap().len(), 2);
        assert_eq!(node.to_value().unwrap_err().to_string(), "invalid query: `a` is given twice");
    }

    #[test]
    fn nesting_has_a_limit() {
        let nested = |depth: usize| "[".repeat(depth) + "1" + &"]".repeat(depth);
        assert!(parse(&nested(208)).is_ok());
        let error = parse(&nested(209)).err().unwrap();
        assert_eq!(error.to_string(), "the query's JSON is nested more than 208 levels deep");
    }
}
