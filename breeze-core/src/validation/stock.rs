//! The rules that come with the library, under the names that Breeze gives them.

use std::cmp::Ordering;

use regex_lite::Regex;

use super::{Rule, formats};
use crate::error::{Error, Result};
use crate::value::{Value, ValueRef};

/// The stock rules. All but the two `required` ones pass null.
impl Rule {
    /// Fails for null and for the empty string.
    pub fn required() -> Self {
        Self::new("required", |subject| !subject.value.is_null() && subject.value.as_str() != Some(""))
            .stock("'%displayName%' is required")
    }

    /// Fails for null alone.
    pub fn required_allowing_empty() -> Self {
        Self::new("required", |subject| !subject.value.is_null())
            .stock("'%displayName%' is required")
            .with_parameter("allowEmptyStrings", true)
    }

    /// Passes text of at most `max` characters, which are Unicode scalar values.
    pub fn max_length(max: u32) -> Self {
        // No text has more characters than bytes, so short text need not be counted.
        Self::on_text("maxLength", move |text| text.len() <= max as usize || text.chars().count() <= max as usize)
            .stock("'%displayName%' must be at most %maxLength% characters long")
            .with_parameter("maxLength", max)
    }

    /// Passes text whose number of characters is within the bounds, both included.
    pub fn length(min: Option<u32>, max: Option<u32>) -> Self {
        let allowed = min.map_or(0, |min| min as usize)..=max.map_or(usize::MAX, |max| max as usize);
        Self::on_text("stringLength", move |text| allowed.contains(&text.chars().count()))
            .stock(match (min, max) {
                (Some(_), Some(_)) => "'%displayName%' must be %minLength% to %maxLength% characters long",
                (Some(_), None) => "'%displayName%' must be at least %minLength% characters long",
                (None, _) => "'%displayName%' must be at most %maxLength% characters long",
            })
            .with_bound("minLength", min.into())
            .with_bound("maxLength", max.into())
    }

    /// Passes a number, date or time within the bounds, both included. `Value::Null` leaves a side open.
    pub fn range(min: impl Into<Value>, max: impl Into<Value>) -> Self {
        let (min, max) = (min.into(), max.into());
        let message = match (min.is_null(), max.is_null()) {
            (false, false) => "'%displayName%' must be between %minValue% and %maxValue%",
            (false, true) => "'%displayName%' must be at least %minValue%",
            (true, _) => "'%displayName%' must be at most %maxValue%",
        };
        let (lowest, highest) = (min.clone(), max.clone());
        Self::new("range", move |subject| {
            is_within(subject.value, &lowest, Ordering::Less) && is_within(subject.value, &highest, Ordering::Greater)
        })
        .stock(message)
        .with_bound("minValue", min)
        .with_bound("maxValue", max)
    }

    /// Passes empty text, and text in which the regular expression matches anywhere.
    ///
    /// As in JavaScript, `\d`, `\w` and `\s` know ASCII only. There is no look-around, so matching takes linear time.
    ///
    /// # Errors
    /// [`Error::Model`] if the expression is not valid.
    pub fn pattern(expression: &str) -> Result<Self> {
        let regex = Regex::new(expression)
            .map_err(|error| Error::Model(format!("`{expression}` is not a valid pattern: {error}")))?;
        Ok(Self::on_text("regularExpression", move |text| text.is_empty() || regex.is_match(text))
            .stock("'%displayName%' must match %expression%, which '%value%' does not")
            .with_parameter("expression", expression))
    }

    /// Passes empty text, and an e-mail address whose domain has a dot in it.
    pub fn email() -> Self {
        Self::on_text("emailAddress", |text| text.is_empty() || formats::is_email(text))
            .stock("'%displayName%' must be an e-mail address, which '%value%' is not")
    }

    /// Passes empty text, and a telephone number with an optional country prefix and area code.
    pub fn phone() -> Self {
        Self::on_text("phone", |text| text.is_empty() || formats::is_phone(text))
            .stock("'%displayName%' must be a telephone number, which '%value%' is not")
    }

    /// Passes empty text, and an `http`, `https` or `ftp` URL.
    pub fn url() -> Self {
        Self::on_text("url", |text| text.is_empty() || formats::is_url(text))
            .stock("'%displayName%' must be a URL, which '%value%' is not")
    }

    /// Passes empty text, and a card number with a correct checksum.
    pub fn credit_card() -> Self {
        Self::on_text("creditCard", |text| text.is_empty() || formats::is_credit_card(text))
            .stock("'%displayName%' must be a card number, which '%value%' is not")
    }

    /// Passes a value that equals the field `other` of the same struct. It runs again when either is set.
    pub fn compare(other: &str) -> Self {
        let name = other.to_owned();
        Self::new("compare", move |subject| {
            subject.value.is_null() || subject.sibling(&name).is_some_and(|other| other == *subject.value)
        })
        .stock("'%displayName%' must be the same as '%otherProperty%'")
        .with_parameter("otherProperty", other)
        .depends_on(other)
    }

    /// The one rule of a type that Rust does not enforce: a float is not NaN.
    pub(crate) fn number() -> Self {
        Self::new("number", |subject| !subject.value.as_f64().is_some_and(f64::is_nan))
            .stock("'%displayName%' must be a number")
    }

    /// A rule that tests text. Null passes, and a value of any other kind fails.
    fn on_text(name: &'static str, test: impl Fn(&str) -> bool + Send + Sync + 'static) -> Self {
        Self::new(name, move |subject| match subject.value.as_str() {
            Some(text) => test(text),
            None => subject.value.is_null(),
        })
    }

    /// Adds a bound as a parameter, unless that side is open.
    fn with_bound(self, name: &'static str, bound: Value) -> Self {
        if bound.is_null() { self } else { self.with_parameter(name, bound) }
    }
}

/// Whether a value is on the right side of a bound. One that cannot be compared with the bound is not.
fn is_within(value: &ValueRef<'_>, bound: &Value, beyond: Ordering) -> bool {
    use ValueRef as V;
    let is_number = |value: &V<'_>| matches!(value, V::Int(_) | V::F32(_) | V::F64(_) | V::Decimal(_));
    match (value, bound) {
        (V::Null, _) | (_, V::Null) => true,
        // A bound of 0.1 means the `f32` nearest to 0.1, which is a little more.
        (V::F32(_), _) => bound.as_f64().is_some_and(|bound| value.compare(&V::F32(bound as f32)) != beyond),
        _ => {
            let comparable = (is_number(value) && is_number(bound))
                || (value.as_instant().is_some() && bound.as_instant().is_some())
                || matches!((value, bound), (V::Date(_), V::Date(_)) | (V::Time(_), V::Time(_)))
                || matches!((value, bound), (V::Duration(_), V::Duration(_)));
            comparable && value.compare(bound) != beyond
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Ordering, Value, is_within};

    #[test]
    fn a_value_is_within_an_upper_bound_that_it_can_be_compared_with() {
        let cases = [
            (Value::Int(5), Value::Int(5), true),
            (Value::Int(6), Value::F64(5.5), false),
            (Value::F32(0.1), Value::F64(0.1), true),
            (Value::Null, Value::Int(5), true),
            (Value::Int(6), Value::Null, true),
            (Value::from("4"), Value::Int(5), false),
        ];
        for (value, max, expected) in cases {
            assert_eq!(is_within(&value, &max, Ordering::Greater), expected, "{value} up to {max}");
        }
    }
}
