//! The functions of the query language: their arguments, and what they compute.
//!
//! SQLite runs [`Function::apply`] too, so its answers cannot differ from the cache's.

use std::borrow::Cow;
use std::fmt;

use jiff::civil::{Date, Time};
use jiff::tz::Offset;
use rust_decimal::RoundingStrategy;

use super::{Term, lower};
use crate::error::{Error, Result};
use crate::value::{DataType, Value, ValueRef};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Function {
    ToLower,
    ToUpper,
    Trim,
    Length,
    Concat,
    Replace,
    Substring,
    IndexOf,
    StartsWith,
    EndsWith,
    /// `substringof(part, text)`: the one function whose subject comes last.
    SubstringOf,
    Round,
    Floor,
    Ceiling,
    Year,
    Month,
    Day,
    Hour,
    Minute,
    Second,
}

#[derive(Clone, Copy, PartialEq)]
enum Parameter {
    Text,
    Integer,
    Number,
    Date,
    Time,
}

impl Function {
    pub const ALL: [(Self, &'static str); 20] = [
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
    ];

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().find(|(_, own)| own.eq_ignore_ascii_case(name)).map(|(function, _)| *function)
    }

    fn parameters(self) -> &'static [Parameter] {
        use Parameter as P;
        match self {
            Self::ToLower | Self::ToUpper | Self::Trim | Self::Length => &[P::Text],
            Self::Concat | Self::IndexOf | Self::StartsWith | Self::EndsWith | Self::SubstringOf => &[P::Text, P::Text],
            Self::Replace => &[P::Text, P::Text, P::Text],
            Self::Substring => &[P::Text, P::Integer, P::Integer],
            Self::Round | Self::Floor | Self::Ceiling => &[P::Number],
            Self::Year | Self::Month | Self::Day => &[P::Date],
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
        let check = |(argument, parameter): (Term, &Parameter)| {
            let (literal_type, fits): (DataType, fn(DataType) -> bool) = match parameter {
                Parameter::Text => (DataType::Text, |ty| ty == DataType::Text),
                Parameter::Integer => (DataType::I32, DataType::is_integer),
                Parameter::Number => (DataType::Decimal, DataType::is_number),
                Parameter::Date => (DataType::Timestamp, |ty| ty.is_instant() || ty == DataType::Date),
                Parameter::Time => {
                    (DataType::Timestamp, |ty| ty.is_instant() || matches!(ty, DataType::Time | DataType::Date))
                }
            };
            match argument.data_type() {
                Some(found) if !fits(found) => {
                    Err(Error::InvalidQuery(format!("`{self}` cannot take {}, which is {found}", argument.excerpt())))
                }
                _ => argument.typed(literal_type, &self),
            }
        };
        arguments.into_iter().zip(parameters).map(check).collect()
    }

    #[inline]
    pub(super) fn result_type(self, arguments: &[Term]) -> Option<DataType> {
        match self {
            Self::ToLower | Self::ToUpper | Self::Trim | Self::Concat | Self::Replace | Self::Substring => {
                Some(DataType::Text)
            }
            Self::StartsWith | Self::EndsWith | Self::SubstringOf => Some(DataType::Bool),
            Self::Round | Self::Floor | Self::Ceiling => arguments[0].data_type(),
            _ => Some(DataType::I32),
        }
    }

    /// Computes the function. A null argument, or one of the wrong type, gives null.
    pub fn apply(self, arguments: &[ValueRef<'_>], exact: bool) -> Value {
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
            (_, [Text(first), Text(second)]) if self.is_search() => {
                let [first, second] =
                    [first, second].map(|text| if exact { Cow::Borrowed(&**text) } else { lower(text) });
                match self {
                    Self::IndexOf => first.find(&*second).map_or(Value::Int(-1), |at| count(&first[..at])),
                    Self::StartsWith => first.starts_with(&*second).into(),
                    Self::EndsWith => first.ends_with(&*second).into(),
                    _ => second.contains(&*first).into(),
                }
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
    if let ValueRef::Date(date) = moment {
        Some(*date)
    } else {
        Some(Offset::UTC.to_datetime(moment.as_instant()?).date())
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
