//! The functions of the query language: their arguments, and what they compute.
//!
//! # Adding a function
//!
//! 1. Add a variant to [`Function`], and a row at the same position in [`Function::ALL`]. The wire formats read and
//!    write it by that name.
//! 2. Give it an arm in `parameters`, `result_type` and [`Function::apply`]. Without the last it gives null.
//! 3. Give it a method in `typed/expr.rs`. If it can make a text longer, add it to `growth` in `term.rs`.
//! 4. Spell it in `call`, in `database/postgres/render/mod.rs` of `breeze-server`. SQLite runs [`Function::apply`]
//!    itself, so its answers cannot differ from the cache's.

use std::fmt;

use jiff::civil::{Date, Time};
use jiff::tz::Offset;
use rust_decimal::RoundingStrategy;

use super::{Collation, Exact, Term, lower};
use crate::error::{Error, Result};
use crate::value::{DataType, Value, ValueRef};

/// A function that a query can call. Positions and lengths count characters, from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Function {
    /// `tolower(text)`
    ToLower,
    /// `toupper(text)`
    ToUpper,
    /// `trim(text)`: without the spaces at its ends.
    Trim,
    /// `length(text)`
    Length,
    /// `concat(first, second)`
    Concat,
    /// `replace(text, find, with)`: every exact occurrence.
    Replace,
    /// `substring(text, start, length)`, in which the length can be left out.
    Substring,
    /// `indexof(text, part)`: the first position, or -1.
    IndexOf,
    /// `startswith(text, part)`
    StartsWith,
    /// `endswith(text, part)`
    EndsWith,
    /// `substringof(part, text)`: the one function whose subject comes last.
    SubstringOf,
    /// `round(number)`, with halves away from zero.
    Round,
    /// `floor(number)`
    Floor,
    /// `ceiling(number)`
    Ceiling,
    /// `year(date)`. The parts of an instant are taken in UTC.
    Year,
    /// `month(date)`, from 1.
    Month,
    /// `day(date)`: the day of the month.
    Day,
    /// `hour(time)`. The time of a date is midnight.
    Hour,
    /// `minute(time)`
    Minute,
    /// `second(time)`
    Second,
    /// `quarter(date)`, from 1.
    Quarter,
    /// `weekday(date)`, from 1 for Monday.
    Weekday,
    /// `date(instant)`: its day in UTC.
    Date,
    /// `decimal(number)`. A float stands for its shortest spelling.
    ToDecimal,
    /// `coalesce(value, default)`: the one function that can give a value for null.
    Coalesce,
}

/// What a function takes at one position.
#[derive(Clone, Copy, PartialEq)]
enum Parameter {
    Text,
    Integer,
    Number,
    Date,
    Time,
    /// A value of the type of the first argument.
    Alike,
}

impl Parameter {
    fn accepts(self, given: DataType) -> bool {
        match self {
            Self::Alike => true,
            Self::Text => given == DataType::Text,
            Self::Integer => given.is_integer(),
            Self::Number => given.is_number(),
            Self::Date => given.is_instant() || given == DataType::Date,
            Self::Time => given.is_instant() || matches!(given, DataType::Time | DataType::Date),
        }
    }

    /// The type that a literal argument is converted to.
    fn literal_type(self) -> DataType {
        match self {
            Self::Text | Self::Alike => DataType::Text,
            Self::Integer => DataType::I32,
            Self::Number => DataType::Decimal,
            Self::Date | Self::Time => DataType::Timestamp,
        }
    }
}

impl Function {
    /// Each function with its name, in the order of the variants.
    pub const ALL: [(Self, &'static str); 25] = [
        (Self::ToLower, "tolower"),
        (Self::ToUpper, "toupper"),
        (Self::Trim, "trim"),
        (Self::Length, "length"),
        (Self::Concat, "concat"),
        (Self::Replace, "replace"),
        (Self::Substring, "substring"),
        (Self::IndexOf, "indexof"),
        (Self::StartsWith, "startswith"),
        (Self::EndsWith, "endswith"),
        (Self::SubstringOf, "substringof"),
        (Self::Round, "round"),
        (Self::Floor, "floor"),
        (Self::Ceiling, "ceiling"),
        (Self::Year, "year"),
        (Self::Month, "month"),
        (Self::Day, "day"),
        (Self::Hour, "hour"),
        (Self::Minute, "minute"),
        (Self::Second, "second"),
        (Self::Quarter, "quarter"),
        (Self::Weekday, "weekday"),
        (Self::Date, "date"),
        (Self::ToDecimal, "decimal"),
        (Self::Coalesce, "coalesce"),
    ];

    /// The function with this name, in any letter case.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().find(|(_, known)| known.eq_ignore_ascii_case(name)).map(|(function, _)| *function)
    }

    fn parameters(self) -> &'static [Parameter] {
        use Parameter as P;
        match self {
            Self::ToLower | Self::ToUpper | Self::Trim | Self::Length => &[P::Text],
            Self::Concat | Self::IndexOf | Self::StartsWith | Self::EndsWith | Self::SubstringOf => &[P::Text, P::Text],
            Self::Replace => &[P::Text, P::Text, P::Text],
            Self::Substring => &[P::Text, P::Integer, P::Integer],
            Self::Round | Self::Floor | Self::Ceiling | Self::ToDecimal => &[P::Number],
            Self::Coalesce => &[P::Alike, P::Alike],
            Self::Year | Self::Month | Self::Day | Self::Quarter | Self::Weekday | Self::Date => &[P::Date],
            Self::Hour | Self::Minute | Self::Second => &[P::Time],
        }
    }

    /// Whether the argument at this position is text.
    pub fn takes_text(self, position: usize) -> bool {
        self.parameters().get(position) == Some(&Parameter::Text)
    }

    /// Whether it looks for one text in another, and so ignores case unless the comparison is exact.
    pub fn is_search(self) -> bool {
        matches!(self, Self::IndexOf | Self::StartsWith | Self::EndsWith | Self::SubstringOf)
    }

    /// Checks the arguments, and converts the literals among them.
    pub(super) fn check(self, mut arguments: Vec<Term>) -> Result<Vec<Term>> {
        let parameters = self.parameters();
        if self == Self::Substring && arguments.len() == 2 {
            arguments.push(Term::Literal(i32::MAX.into()));
        }
        if arguments.len() != parameters.len() {
            return Err(Error::InvalidQuery(format!(
                "`{self}` takes {} argument(s), not {}",
                parameters.len(),
                arguments.len()
            )));
        }
        if arguments.iter().any(|argument| argument.depth() >= super::MAX_DEPTH) {
            return Err(super::filter::too_deep());
        }
        if self == Self::Coalesce {
            return self.check_alike(arguments);
        }
        let mut checked = Vec::with_capacity(arguments.len());
        for (argument, parameter) in arguments.into_iter().zip(parameters) {
            if let Some(found) = argument.data_type()
                && !parameter.accepts(found)
            {
                return Err(Error::InvalidQuery(format!(
                    "`{self}` cannot take {}, which is {found}",
                    argument.excerpt()
                )));
            }
            checked.push(argument.convert_if_literal(parameter.literal_type(), &self)?);
        }
        Ok(checked)
    }

    fn check_alike(self, arguments: Vec<Term>) -> Result<Vec<Term>> {
        let Some(data_type) = arguments.iter().find_map(Term::data_type) else { return Ok(arguments) };
        let fits = |own: DataType| own == data_type || (data_type == DataType::I64 && own.is_integer());
        if let Some(other) = arguments.iter().find(|argument| !argument.data_type().is_none_or(fits)) {
            return Err(Error::InvalidQuery(format!("`{self}` expects {data_type}, which {} is not", other.excerpt())));
        }
        arguments.into_iter().map(|argument| argument.convert_if_literal(data_type, &self)).collect()
    }

    #[inline]
    pub(super) fn result_type(self, arguments: &[Term]) -> Option<DataType> {
        match self {
            Self::ToLower | Self::ToUpper | Self::Trim | Self::Concat | Self::Replace | Self::Substring => {
                Some(DataType::Text)
            }
            Self::StartsWith | Self::EndsWith | Self::SubstringOf => Some(DataType::Bool),
            Self::Round | Self::Floor | Self::Ceiling | Self::Coalesce => arguments[0].data_type(),
            Self::ToDecimal => Some(DataType::Decimal),
            Self::Date => Some(DataType::Date),
            Self::Length | Self::IndexOf | Self::Quarter | Self::Weekday => Some(DataType::I32),
            Self::Year | Self::Month | Self::Day | Self::Hour | Self::Minute | Self::Second => Some(DataType::I32),
        }
    }

    /// Computes the function. A null argument, or one of the wrong type, gives null. Searches go by the collation.
    pub fn apply(self, arguments: &[ValueRef<'_>], collation: Collation) -> Value {
        use ValueRef::{Int, Text};
        let text = |text: String| Value::Text(text.into());
        let count = |text: &str| Value::Int(text.chars().count() as i64);
        match (self, arguments) {
            (Self::ToLower, [Text(subject)]) => text(lower(subject).into_owned()),
            (Self::ToUpper, [Text(subject)]) => text(subject.to_uppercase()),
            (Self::Trim, [Text(subject)]) => subject.trim_matches(' ').into(),
            (Self::Length, [Text(subject)]) => count(subject),
            (Self::Concat, [Text(first), Text(second)]) => text(format!("{first}{second}")),
            (Self::Replace, [Text(subject), Text(find), Text(_)]) if find.is_empty() => subject.as_ref().into(),
            (Self::Replace, [Text(subject), Text(find), Text(with)]) => text(subject.replace(find.as_ref(), with)),
            (Self::Substring, [Text(subject), Int(start), Int(length)]) => {
                let clamp = |number: i64| usize::try_from(number.max(0)).unwrap_or(usize::MAX);
                text(subject.chars().skip(clamp(*start)).take(clamp(*length)).collect())
            }
            (Self::IndexOf, [Text(subject), Text(part)]) => {
                let subject = collation.searchable(subject);
                match subject.find(&*collation.searchable(part)) {
                    Some(offset) => count(&subject[..offset]),
                    None => Value::Int(-1),
                }
            }
            (Self::StartsWith, [Text(subject), Text(part)]) => {
                collation.searchable(subject).starts_with(&*collation.searchable(part)).into()
            }
            (Self::EndsWith, [Text(subject), Text(part)]) => {
                collation.searchable(subject).ends_with(&*collation.searchable(part)).into()
            }
            (Self::SubstringOf, [Text(part), Text(subject)]) => {
                collation.searchable(subject).contains(&*collation.searchable(part)).into()
            }
            (Self::Round, [number]) => round(number, RoundingStrategy::MidpointAwayFromZero, f64::round),
            (Self::Floor, [number]) => round(number, RoundingStrategy::ToNegativeInfinity, f64::floor),
            (Self::Ceiling, [number]) => round(number, RoundingStrategy::ToPositiveInfinity, f64::ceil),
            (Self::Year, [moment]) => date(moment).map(Date::year).into(),
            (Self::Month, [moment]) => date(moment).map(Date::month).into(),
            (Self::Day, [moment]) => date(moment).map(Date::day).into(),
            (Self::Hour, [moment]) => time(moment).map(Time::hour).into(),
            (Self::Minute, [moment]) => time(moment).map(Time::minute).into(),
            (Self::Second, [moment]) => time(moment).map(Time::second).into(),
            (Self::Quarter, [moment]) => date(moment).map(|date| (date.month() + 2) / 3).into(),
            (Self::Weekday, [moment]) => date(moment).map(|date| date.weekday().to_monday_one_offset()).into(),
            (Self::Date, [moment]) => date(moment).into(),
            (Self::ToDecimal, [number]) => Exact::of(number).map_or(Value::Null, |exact| exact.fit(DataType::Decimal)),
            (Self::Coalesce, [ValueRef::Null, value] | [value, _]) => value.clone().into_owned(),
            _ => Value::Null,
        }
    }
}

fn round(number: &ValueRef<'_>, decimal: RoundingStrategy, float: fn(f64) -> f64) -> Value {
    match number {
        ValueRef::Int(number) => Value::Int(*number),
        ValueRef::F32(number) => Value::F32(float(f64::from(*number)) as f32),
        ValueRef::F64(number) => Value::F64(float(*number)),
        ValueRef::Decimal(number) => Value::Decimal(number.round_dp_with_strategy(0, decimal).normalize()),
        _ => Value::Null,
    }
}

fn date(moment: &ValueRef<'_>) -> Option<Date> {
    match moment {
        ValueRef::Date(date) => Some(*date),
        _ => Some(Offset::UTC.to_datetime(moment.as_instant()?).date()),
    }
}

fn time(moment: &ValueRef<'_>) -> Option<Time> {
    match moment {
        ValueRef::Time(time) => Some(*time),
        ValueRef::Date(_) => Some(Time::midnight()),
        _ => Some(Offset::UTC.to_datetime(moment.as_instant()?).time()),
    }
}

impl fmt::Display for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(Self::ALL[*self as usize].1)
    }
}

#[cfg(test)]
mod tests {
    use super::{DataType, Function, Value};

    #[test]
    fn the_names_are_in_the_order_of_the_variants() {
        for (function, name) in Function::ALL {
            assert_eq!(function.to_string(), name);
            assert_eq!(Function::named(&name.to_uppercase()), Some(function));
        }
    }

    #[test]
    fn functions_compute_their_values() {
        let new_year = DataType::OffsetTimestamp.parse("2021-01-01T00:30+01:00").unwrap();
        let cases: [(Function, Vec<Value>, &str); 11] = [
            (Function::Trim, vec![" a\t ".into()], "a\t"),
            (Function::Length, vec!["blå".into()], "3"),
            (Function::Length, vec![Value::Null], "null"),
            (Function::Replace, vec!["aAa".into(), "a".into(), "b".into()], "bAb"),
            (Function::Replace, vec!["ab".into(), "".into(), "-".into()], "ab"),
            (Function::Substring, vec!["åse".into(), Value::Int(-1), Value::Int(2)], "ås"),
            (Function::IndexOf, vec!["åse".into(), "E".into()], "2"),
            (Function::Round, vec![Value::F64(-2.5)], "-3"),
            (Function::Floor, vec![Value::F64(-2.1)], "-3"),
            (Function::Year, vec![new_year.clone()], "2020"),
            (Function::Hour, vec![new_year], "23"),
        ];
        for (function, arguments, expected) in cases {
            assert_eq!(
                function.apply(&arguments, super::Collation::Folded).to_string(),
                expected,
                "{function} of {arguments:?}"
            );
        }
    }

    #[test]
    fn a_search_ignores_case_unless_it_is_exact() {
        let cases = [
            (Function::StartsWith, "Oslo", "os"),
            (Function::EndsWith, "Oslo", "LO"),
            (Function::SubstringOf, "SL", "Oslo"),
        ];
        for (function, first, second) in cases {
            let arguments = [Value::from(first), Value::from(second)];
            assert_eq!(function.apply(&arguments, super::Collation::Folded), Value::Bool(true), "{function}");
            assert_eq!(function.apply(&arguments, super::Collation::Plain), Value::Bool(false), "{function}");
        }
    }
}
