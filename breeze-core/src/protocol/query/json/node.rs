//! A JSON document that keeps what `serde_json::Value` would lose: the digits of numbers, and repeated members.

use std::borrow::Cow;
use std::collections::HashSet;

use serde_json::value::RawValue;

use crate::error::{Error, Result};
use crate::json::budget::{Budget, OBJECT_WEIGHT, VALUE_WEIGHT};
use crate::protocol::query::cursor::Cursor;
use crate::protocol::query::reader::{DEEPEST, invalid, number, short};
use crate::value::Value;

/// A level of a filter is at most two of JSON, and the query around it and the operand inside it are a few more.
const MAX_NESTING: usize = 2 * DEEPEST + 8;

pub(in crate::protocol::query) enum Node<'a> {
    Null,
    Bool(bool),
    Number(&'a str),
    Text(Cow<'a, str>),
    Array(Vec<Node<'a>>),
    Object(Vec<Member<'a>>),
}

pub(in crate::protocol::query) type Member<'a> = (Cow<'a, str>, Node<'a>);

impl<'a> Node<'a> {
    pub fn parse(text: &'a str, budget: &mut Budget) -> Result<Self> {
        budget.count_json(text.as_bytes())?;
        // This checks the syntax without recursion, and leaves only the splitting to do.
        let valid: &RawValue = serde_json::from_str(text).map_err(not_json)?;
        Self::split(&mut Cursor::new(valid.get()), 0)
    }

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
                let name = string(cursor)?;
                cursor.eat(':');
                members.push((name, Self::split(cursor, depth + 1)?));
                cursor.eat(',');
            }
            members.shrink_to_fit();
            return Ok(Self::Object(members));
        }
        if cursor.peek() == Some('"') {
            return string(cursor).map(Self::Text);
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
            Self::Number(digits) => short(digits).to_owned(),
            Self::Text(text) => format!("{:?}", short(text)),
            Self::Array(_) => "an array".to_owned(),
            Self::Object(_) => "an object".to_owned(),
        };
        invalid(format!("expected {wanted} for {}, found {found}", short(name)))
    }

    pub fn members(&self, name: &str) -> Result<&[Member<'a>]> {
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
            Self::Array(items) => items.iter().try_for_each(|item| item.weigh(budget)),
            Self::Object(members) => members.iter().try_for_each(|(_, member)| member.weigh(budget)),
            Self::Text(text) => budget.weigh_text(text),
            _ => Ok(()),
        }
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
fn string<'a>(cursor: &mut Cursor<'a>) -> Result<Cow<'a, str>> {
    let mut stream = serde_json::Deserializer::from_str(cursor.rest).into_iter::<&RawValue>();
    let quoted = stream.next().ok_or_else(|| cursor.expected("a string"))?.map_err(not_json)?.get();
    cursor.rest = &cursor.rest[stream.byte_offset()..];
    if quoted.contains('\\') {
        return serde_json::from_str(quoted).map(Cow::Owned).map_err(not_json);
    }
    Ok(Cow::Borrowed(quoted.trim_matches('"')))
}

fn not_json(error: serde_json::Error) -> Error {
    invalid(format!("it is not valid JSON: {error}"))
}

pub(super) fn repeated(name: &str) -> Error {
    invalid(format!("`{}` is given twice", short(name)))
}
