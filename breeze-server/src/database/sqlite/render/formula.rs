//! The formula of a computed column, made to treat decimals as numbers although their columns hold text.
//!
//! A column's definition may use only what is built in, or other programs could not write to the file. Plain
//! arithmetic becomes a [`Figure`], which is exact. Any other formula computes with floats.

use breeze_core::__internal::{DataPropertyExt as _, EntityTypeExt as _};
use breeze_core::{DataProperty, DataType, Decimal};

use super::figure::Figure;
use super::tokens::{COMPARISONS, Tokens};
use crate::mapping::Column;
use crate::render::{Storage, column_name};

/// The name of the constraint that refuses a row whose figure has too many digits.
pub(crate) const EXACTNESS_CHECK: &str = "breeze_exact_decimal";

/// What a client is told when that constraint fails.
pub(crate) const TOO_MANY_DIGITS: &str =
    "SQLite computes a decimal with at most 18 digits; round the values that it is computed from";

/// What follows the type of a computed column.
pub(super) fn definition(property: &DataProperty, formula: &str, storage: Storage) -> String {
    if let Some(figure) = exact_figure(property, formula, "") {
        let generated = storage.generated_as(&figure.text());
        return format!("{generated} CONSTRAINT {EXACTNESS_CHECK} CHECK ({})", figure.is_exact());
    }
    let mut value = with_float_operands(property, formula);
    if property.data_type() == Some(DataType::Decimal) {
        // A float is right to 15 digits, and SQLite would keep 17.
        value = format!("CASE WHEN typeof({value}) = 'real' THEN printf('%.15g', {value}) ELSE {value} END");
    }
    storage.generated_as(&value)
}

/// The scale of the exact figure in the row of an alias, if the formula has one.
pub(super) fn scale(column: Column, alias: &str) -> Option<String> {
    let property = column.property()?;
    Some(exact_figure(property, property.formula()?, &format!("{alias}."))?.scale)
}

fn exact_figure(property: &DataProperty, formula: &str, prefix: &str) -> Option<Figure> {
    if property.data_type() != Some(DataType::Decimal) {
        return None;
    }
    let mut parser = ArithmeticParser { tokens: Tokens::of(formula), position: 0, property, prefix };
    let figure = parser.sum()?;
    (parser.position == parser.tokens.0.len()).then_some(figure)
}

/// Casts each decimal column, except where the formula wants its text.
fn with_float_operands(property: &DataProperty, formula: &str) -> String {
    let tokens = Tokens::of(formula);
    let mut sql = String::new();
    for (position, token) in tokens.0.iter().enumerate() {
        let before = tokens.before(position);
        let after = tokens.at(position + 1);
        let is_beside = |texts: &[&str]| before.is_any(texts) || after.is_any(texts);
        let is_operand = is_beside(&COMPARISONS) || is_beside(&["+", "-", "*", "/", "BETWEEN", "IN", "NOT", "AND"]);
        let wants_number = match property.data_type() {
            _ if is_beside(&["||", "AS"]) => false,
            _ if is_operand => true,
            Some(DataType::Text) => false,
            Some(DataType::Decimal) => !before.is_any(&["THEN", "ELSE"]),
            _ => true,
        };
        sql += token.lead;
        if wants_number
            && column_at(property, &tokens, position).and_then(DataProperty::data_type) == Some(DataType::Decimal)
        {
            sql += &format!("CAST({} AS REAL)", token.text);
        } else {
            sql += token.text;
        }
    }
    sql
}

/// The property, in the same row as `computed`, whose column a token names.
fn column_at(computed: &DataProperty, tokens: &Tokens<'_>, position: usize) -> Option<&'static DataProperty> {
    if tokens.at(position + 1).is_any(&["("]) {
        return None;
    }
    computed.owner().mapped().find(|other| tokens.at(position).is_name(Column::of(other).name()))
}

/// Reads arithmetic on decimals and integers. Each method gives `None` for anything else.
struct ArithmeticParser<'a> {
    tokens: Tokens<'a>,
    position: usize,
    property: &'a DataProperty,
    /// What comes before the name of each column.
    prefix: &'a str,
}

impl ArithmeticParser<'_> {
    fn sum(&mut self) -> Option<Figure> {
        let mut figure = self.product()?;
        loop {
            if self.eat("+") {
                figure = figure.plus(self.product()?);
            } else if self.eat("-") {
                figure = figure.plus(self.product()?.negated());
            } else {
                return Some(figure);
            }
        }
    }

    fn product(&mut self) -> Option<Figure> {
        let mut figure = self.factor()?;
        loop {
            if self.eat("*") {
                figure = figure.times(self.factor()?);
            } else if self.eat("/") {
                let divisor = self.number()?;
                // SQL drops the fraction when it divides one integer by another.
                if figure.scale == "0" && divisor.scale() == 0 {
                    return None;
                }
                figure = figure.times(Figure::constant(reciprocal(divisor)?));
            } else {
                return Some(figure);
            }
        }
    }

    fn factor(&mut self) -> Option<Figure> {
        if let Some(column) = column_at(self.property, &self.tokens, self.position) {
            self.position += 1;
            let name = format!("{}{}", self.prefix, column_name(Column::of(column)));
            return match column.data_type()? {
                DataType::Decimal => Some(Figure::decimal_column(&name)),
                other if other.is_integer() => Some(Figure::integer_column(name)),
                _ => None,
            };
        }
        if self.eat("-") {
            return Some(self.factor()?.negated());
        }
        let figure = if self.eat("(") {
            self.sum()?
        } else if self.eat_call("abs") {
            self.sum()?.absolute()
        } else if self.eat_call("round") {
            let figure = self.sum()?;
            let places = if self.eat(",") { self.next_text().parse().ok()? } else { 0 };
            figure.rounded(places)
        } else if self.eat_call("coalesce") {
            let mut figure = self.sum()?;
            while self.eat(",") {
                figure = figure.or(self.sum()?);
            }
            figure
        } else {
            return self.number().map(Figure::constant);
        };
        self.eat(")").then_some(figure)
    }

    fn number(&mut self) -> Option<Decimal> {
        let text = self.next_text();
        if !text.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.') {
            return None;
        }
        Decimal::from_str_exact(text).ok()
    }

    fn next_text(&mut self) -> &str {
        self.position += 1;
        self.tokens.before(self.position).text
    }

    /// Moves past the next token if it is this one.
    fn eat(&mut self, text: &str) -> bool {
        let is_next = self.tokens.at(self.position).is_any(&[text]);
        if is_next {
            self.position += 1;
        }
        is_next
    }

    fn eat_call(&mut self, function: &str) -> bool {
        self.tokens.at(self.position + 1).is_any(&["("]) && self.eat(function) && self.eat("(")
    }
}

/// One divided by a number such as 100 or 8, for which that has an end.
fn reciprocal(number: Decimal) -> Option<Decimal> {
    let reciprocal = Decimal::ONE.checked_div(number)?.normalize();
    (reciprocal.scale() <= 9 && reciprocal.checked_mul(number)? == Decimal::ONE).then_some(reciprocal)
}

#[cfg(test)]
mod tests {
    use breeze_core::{DataProperty, Decimal, Entity};

    use super::{exact_figure, with_float_operands};

    #[derive(Entity, Clone)]
    struct Line {
        #[entity(key)]
        id: i32,
        price: Decimal,
        total: Decimal,
    }

    fn total() -> &'static DataProperty {
        Line::entity_type().property("total").unwrap()
    }

    #[test]
    fn only_plain_arithmetic_is_exact() {
        for (formula, scale) in [
            ("id * 1.50", Some("2")),
            ("round(price / 8, 1)", Some("1")),
            ("price / 3", None),
            ("id / 2", None),
            ("sqrt(price)", None),
            ("price price", None),
        ] {
            assert_eq!(exact_figure(total(), formula, "").map(|figure| figure.scale).as_deref(), scale, "{formula}");
        }
    }

    #[test]
    fn any_other_formula_casts_its_decimal_operands() {
        assert_eq!(with_float_operands(total(), "price / id"), "CAST(price AS REAL) / id");
        assert_eq!(with_float_operands(total(), "price || '0'"), "price || '0'");
    }
}
