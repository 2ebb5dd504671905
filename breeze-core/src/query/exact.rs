//! Numbers with as many digits as a calculation needs, which is how PostgreSQL calculates too.

use std::fmt::LowerExp;
use std::str::FromStr;

use num_bigint::BigInt;
use rust_decimal::Decimal;

use crate::value::{DataType, Value, ValueRef};

/// A decimal number of any length. Only a final result is made to [`fit`](Self::fit) a type.
#[derive(Clone, Debug)]
pub struct Exact {
    digits: Digits,
    /// How many of the digits are after the point.
    scale: u32,
}

#[derive(Clone, Debug)]
enum Digits {
    Few(i128),
    Many(BigInt),
}

impl Exact {
    /// The places to which a quotient is rounded.
    pub const QUOTIENT_PLACES: u32 = 16;
    /// The significant digits to which a decimal result is rounded, and also its most places.
    pub const DECIMAL_DIGITS: u32 = 28;
    /// The places to which a float result is rounded first, since PostgreSQL fails on a smaller one.
    pub const FLOAT_PLACES: u32 = 300;

    /// The value, if it is a finite number. A float stands for its shortest spelling.
    #[inline]
    pub fn of(value: &ValueRef<'_>) -> Option<Self> {
        match value {
            ValueRef::Int(number) => Some(Self::few((*number).into(), 0)),
            ValueRef::Decimal(number) => Some(Self::few(number.mantissa(), number.scale())),
            ValueRef::F32(number) => Self::of_float(*number, [number.next_down(), number.next_up()]),
            ValueRef::F64(number) => Self::of_float(*number, [number.next_down(), number.next_up()]),
            _ => None,
        }
    }

    /// Of two shortest spellings PostgreSQL takes the even one, and it takes none that is halfway to the next float.
    /// Rust's own choice can differ in both ways.
    fn of_float<F: Copy + PartialEq + LowerExp + FromStr + Into<f64>>(float: F, neighbours: [F; 2]) -> Option<Self> {
        let shortest = format!("{float:e}");
        let length = shortest.split_once('e')?.0.bytes().filter(u8::is_ascii_digit).count();
        let is_halfway = |spelling: &Self, neighbour: F| {
            let ends = [float.into(), neighbour.into()];
            // Between floats that are closer, the middle has more digits than either.
            if (ends[0] - ends[1]).abs() < 2.0 {
                return false;
            }
            let [own, next] = ends.map(|whole| Self::parse(&format!("{whole:.0}e0")));
            own.zip(next).is_some_and(|(own, next)| own.plus(&next).minus(spelling).minus(spelling).is_zero())
        };
        (length - 1..17).find_map(|places| {
            let may_tie = length > 6 || places >= length;
            let nearest = may_tie.then(|| format!("{float:.places$e}")).filter(|text| text.parse().ok() == Some(float));
            let spelling = Self::parse(nearest.as_ref().unwrap_or(&shortest))?;
            neighbours.iter().all(|neighbour| !is_halfway(&spelling, *neighbour)).then_some(spelling)
        })
    }

    /// Reads a number that has an exponent.
    fn parse(text: &str) -> Option<Self> {
        let (digits, exponent) = text.split_once('e')?;
        let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
        let scale = i64::try_from(fraction.len()).ok()? - exponent.parse::<i64>().ok()?;
        let digits = [whole, fraction, &"0".repeat(usize::try_from(-scale).unwrap_or(0))].concat();
        let scale = u32::try_from(scale).unwrap_or(0);
        match digits.parse() {
            Ok(few) => Some(Self::few(few, scale)),
            Err(_) => Some(Self::new(digits.parse().ok()?, scale)),
        }
    }

    #[inline]
    fn few(digits: i128, scale: u32) -> Self {
        Self { digits: Digits::Few(digits), scale }
    }

    fn new(digits: BigInt, scale: u32) -> Self {
        Self { digits: i128::try_from(&digits).map_or(Digits::Many(digits), Digits::Few), scale }
    }

    /// Its digits at a scale that is at least its own.
    fn at(&self, scale: u32) -> BigInt {
        let digits = match &self.digits {
            Digits::Few(digits) => BigInt::from(*digits),
            Digits::Many(digits) => digits.clone(),
        };
        digits * BigInt::from(10).pow(scale - self.scale)
    }

    /// The same, if they are few.
    #[inline]
    fn few_at(&self, scale: u32) -> Option<i128> {
        match self.digits {
            Digits::Few(digits) if scale == self.scale => Some(digits),
            Digits::Few(digits) => digits.checked_mul(10i128.checked_pow(scale - self.scale)?),
            Digits::Many(_) => None,
        }
    }

    fn is_zero(&self) -> bool {
        matches!(self.digits, Digits::Few(0))
    }

    #[inline]
    pub(super) fn plus(&self, other: &Self) -> Self {
        let scale = self.scale.max(other.scale);
        let few = || self.few_at(scale)?.checked_add(other.few_at(scale)?);
        few().map_or_else(|| Self::new(self.at(scale) + other.at(scale), scale), |sum| Self::few(sum, scale))
    }

    #[inline]
    pub(super) fn minus(&self, other: &Self) -> Self {
        self.plus(&other.times(&Self::few(-1, 0)))
    }

    #[inline]
    pub(super) fn times(&self, other: &Self) -> Self {
        let scale = self.scale + other.scale;
        match self.few_at(self.scale).and_then(|digits| digits.checked_mul(other.few_at(other.scale)?)) {
            Some(product) => Self::few(product, scale),
            None => Self::new(self.at(self.scale) * other.at(other.scale), scale),
        }
    }

    /// The quotient, rounded to [`QUOTIENT_PLACES`](Self::QUOTIENT_PLACES), without zeros at its end.
    pub(super) fn divided(&self, divisor: &Self) -> Option<Self> {
        let quotient = self.truncated_quotient(divisor, Self::QUOTIENT_PLACES + 1)?.rounded(Self::QUOTIENT_PLACES);
        let (mut digits, mut scale) = (quotient.at(quotient.scale), quotient.scale);
        while scale > 0 && &digits % 10 == BigInt::ZERO {
            digits /= 10;
            scale -= 1;
        }
        Some(Self::new(digits, scale))
    }

    /// The quotient, cut off after some places.
    pub(super) fn truncated_quotient(&self, divisor: &Self, places: u32) -> Option<Self> {
        let scale = self.scale.max(divisor.scale);
        (!divisor.is_zero()).then(|| Self::new(self.at(scale + places) / divisor.at(scale), places))
    }

    /// It has the sign of the dividend.
    pub(super) fn remainder(&self, divisor: &Self) -> Option<Self> {
        let scale = self.scale.max(divisor.scale);
        (!divisor.is_zero()).then(|| Self::new(self.at(scale) % divisor.at(scale), scale))
    }

    /// With at most so many places. Halves go away from zero.
    fn rounded(&self, places: u32) -> Self {
        if self.scale <= places {
            return self.clone();
        }
        let tenths = self.at(self.scale) / BigInt::from(10).pow(self.scale - places - 1);
        let half = if tenths < BigInt::ZERO { -5 } else { 5 };
        Self::new((tenths + half) / 10, places)
    }

    /// The number as an `i64`, a `Decimal` or an `f64`, or null if it is too large for that.
    #[inline]
    pub fn fit(&self, data_type: DataType) -> Value {
        match data_type {
            DataType::Decimal => self.to_decimal().into(),
            DataType::F64 => self.to_float().into(),
            _ => self.rounded(0).few_at(0).and_then(|whole| i64::try_from(whole).ok()).into(),
        }
    }

    #[inline]
    fn to_decimal(&self) -> Option<Decimal> {
        if let Digits::Few(digits) = self.digits
            && digits.unsigned_abs() < 10u128.pow(Self::DECIMAL_DIGITS)
            && self.scale <= Self::DECIMAL_DIGITS
        {
            return Decimal::try_from_i128_with_scale(digits, self.scale).ok();
        }
        let length = u32::try_from(self.at(self.scale).magnitude().to_string().len()).ok()?;
        let rounded = self.rounded(Self::DECIMAL_DIGITS.saturating_sub(length.saturating_sub(self.scale)));
        Decimal::try_from_i128_with_scale(rounded.few_at(rounded.scale)?, rounded.scale).ok()
    }

    fn to_float(&self) -> Option<f64> {
        let rounded = self.rounded(Self::FLOAT_PLACES);
        format!("{}e-{}", rounded.at(rounded.scale), rounded.scale).parse().ok().filter(|float: &f64| float.is_finite())
    }

    /// The form in which one of SQLite's functions hands it to the next.
    #[inline]
    pub fn to_bytes(&self) -> Vec<u8> {
        match &self.digits {
            Digits::Few(digits) => [&self.scale.to_le_bytes()[..], &digits.to_le_bytes()].concat(),
            Digits::Many(digits) => [&self.scale.to_le_bytes()[..], &digits.to_signed_bytes_le()].concat(),
        }
    }

    /// The reverse of [`to_bytes`](Self::to_bytes).
    #[inline]
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (scale, digits) = bytes.split_first_chunk()?;
        // Other bytes could have any scale, and the work grows with that.
        let scale = u32::from(u16::try_from(u32::from_le_bytes(*scale)).ok()?);
        Some(match digits.try_into() {
            Ok(few) => Self::few(i128::from_le_bytes(few), scale),
            Err(_) => Self::new(BigInt::from_signed_bytes_le(digits), scale),
        })
    }
}

impl Default for Exact {
    fn default() -> Self {
        Self::few(0, 0)
    }
}

#[cfg(test)]
mod tests {
    use super::{DataType, Exact, Value};

    #[test]
    fn a_float_is_spelt_as_postgres_spells_it() {
        let cases = [
            (Value::F32(0.15), "0.15"),
            (Value::F64(-1200.0), "-1200"),
            (Value::F64(2f64.powi(54) + 8.0), "18014398509481992"),
            (Value::F64(2f64.powi(50) + 0.25), "1125899906842624.2"),
            (Value::F64(1e23), "99999999999999990000000"),
        ];
        for (float, expected) in cases {
            assert_eq!(Exact::of(&float).unwrap().fit(DataType::Decimal).to_string(), expected);
        }
        assert!(Exact::of(&Value::F64(f64::INFINITY)).is_none());
    }
}
