//! Exact decimal arithmetic, written in SQL that any SQLite can run.
//!
//! SQLite computes with decimals as floats, but with integers exactly. So a decimal is taken apart into a whole number
//! of units and a scale: 0.10 is 10 at the scale 2. Scales combine as they do in PostgreSQL. An integer that overflows
//! becomes a float and stays one through every operation here, so the type of the result tells whether it is exact.

use breeze_core::Decimal;

/// Ten to the power of 19, the first that is too large for an integer.
const LARGEST_POWER: &str = "10000000000000000000";

/// A decimal, as two SQL expressions. Each can stand as an operand without parentheses.
#[derive(Clone)]
pub(super) struct Figure {
    units: String,
    pub scale: String,
}

impl Figure {
    pub fn constant(number: Decimal) -> Self {
        Self { units: number.mantissa().to_string(), scale: number.scale().to_string() }
    }

    pub fn integer_column(column: String) -> Self {
        Self { units: column, scale: "0".into() }
    }

    /// Unlike a cast, which stops at the largest integer, adding 0 makes a float of too many digits.
    pub fn decimal_column(column: &str) -> Self {
        Self {
            units: format!("(replace({column}, '.', '') + 0)"),
            scale: format!("max(length({column}) - instr({column} || '.', '.'), 0)"),
        }
    }

    pub fn negated(self) -> Self {
        Self { units: format!("(- {})", self.units), ..self }
    }

    pub fn absolute(self) -> Self {
        Self { units: format!("abs({})", self.units), ..self }
    }

    pub fn plus(self, other: Self) -> Self {
        let units = format!("({} + {})", self.padded_to(&other.scale), other.padded_to(&self.scale));
        let scale = match (self.scale.parse::<u32>(), other.scale.parse::<u32>()) {
            (Ok(first), Ok(second)) => first.max(second).to_string(),
            _ => format!("max({}, {})", self.scale, other.scale),
        };
        Self { units, scale }
    }

    pub fn times(self, other: Self) -> Self {
        let units = format!("({} * {})", self.units, other.units);
        let scale = match (self.scale.as_str(), other.scale.as_str()) {
            ("0", only) | (only, "0") => only.to_owned(),
            (first, second) => format!("({first} + {second})"),
        };
        Self { units, scale }
    }

    /// Halves go away from zero.
    pub fn rounded(self, places: u32) -> Self {
        let scale = places.to_string();
        let divisor = power_of_ten(&excess(&self.scale, &scale));
        let sign = format!("max(min({}, 1), -1)", self.units);
        Self { units: format!("(({} + {sign} * ({divisor} / 2)) / {divisor})", self.padded_to(&scale)), scale }
    }

    /// This figure or, where it is null, the other.
    pub fn or(self, other: Self) -> Self {
        Self {
            units: format!("coalesce({}, {})", self.units, other.units),
            scale: format!("CASE WHEN {} IS NULL THEN {} ELSE {} END", self.units, other.scale, self.scale),
        }
    }

    /// The text that a column holds for it. The power in front of the fraction keeps that one's leading zeros.
    pub fn text(&self) -> String {
        let units = &self.units;
        let power = power_of_ten(&self.scale);
        let sign = format!("CASE WHEN {units} < 0 THEN '-' ELSE '' END");
        format!("rtrim({sign} || (abs({units}) / {power}) || '.' || substr({power} + abs({units}) % {power}, 2), '.')")
    }

    /// The condition that nothing has overflowed.
    pub fn is_exact(&self) -> String {
        format!("typeof(abs({}) + {}) <> 'real'", self.units, power_of_ten(&self.scale))
    }

    /// The units at this scale, or at its own if that is larger.
    fn padded_to(&self, scale: &str) -> String {
        match excess(scale, &self.scale).as_str() {
            "0" => self.units.clone(),
            places => format!("({} * {})", self.units, power_of_ten(places)),
        }
    }
}

/// By how much one scale is larger than another, or 0.
fn excess(scale: &str, other: &str) -> String {
    match (scale.parse::<u32>(), other.parse::<u32>()) {
        (Ok(scale), Ok(other)) => scale.saturating_sub(other).to_string(),
        (Ok(0), _) | (_, Ok(0)) => scale.to_owned(),
        _ => format!("max({scale} - {other}, 0)"),
    }
}

fn power_of_ten(exponent: &str) -> String {
    match exponent.parse::<usize>() {
        Ok(zeros) => LARGEST_POWER.get(..=zeros).unwrap_or(LARGEST_POWER).to_owned(),
        Err(_) => format!("(substr('{LARGEST_POWER}', 1, {exponent} + 1) + 0)"),
    }
}

#[cfg(test)]
mod tests {
    use super::Figure;

    fn figure(text: &str) -> Figure {
        Figure::decimal_column(&format!("'{text}'"))
    }

    fn evaluate<T: rusqlite::types::FromSql>(sql: &str) -> T {
        let connection = rusqlite::Connection::open_in_memory().unwrap();
        connection.query_row(&format!("SELECT {sql}"), [], |row| row.get(0)).unwrap()
    }

    #[test]
    fn arithmetic_is_exact_and_keeps_the_scale() {
        for (result, expected) in [
            (figure("0.1").plus(figure("0.20")), "0.30"),
            (figure("1.5").times(figure("-0.05")), "-0.075"),
            (figure("2.345").negated().rounded(2), "-2.35"),
            (figure("-7").absolute(), "7"),
        ] {
            assert_eq!(evaluate::<String>(&result.text()), expected);
        }
    }

    #[test]
    fn an_overflow_is_noticed() {
        assert!(evaluate::<bool>(&figure("999999999").times(figure("999999999")).is_exact()));
        assert!(!evaluate::<bool>(&figure("9999999999").times(figure("9999999999")).is_exact()));
    }
}
