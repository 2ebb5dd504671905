//! Reads the value of an attribute as the kind of thing that its word takes.

use quote::ToTokens;
use syn::{Expr, ExprLit, ExprPath, Ident, Lit, LitStr, Path, UnOp};

use super::args::Arg;
use super::places::example;
use crate::errors::{Errors, suggestion};
use crate::model::{Constant, Number};

/// What follows the `=` of a word.
pub struct Value<'a> {
    word: String,
    pub expr: Expr,
    errors: &'a Errors,
}

impl<'a> Value<'a> {
    pub fn new(arg: &Arg<'a>, mut expr: Expr) -> Self {
        // What a `macro_rules` passes on is wrapped in an invisible group.
        while let Expr::Group(group) = expr {
            expr = *group.expr;
        }
        Self { word: arg.word.to_string(), expr, errors: arg.errors }
    }

    pub fn text(&self) -> Option<LitStr> {
        let Expr::Lit(ExprLit { lit: Lit::Str(text), .. }) = &self.expr else { return self.expected("text in quotes") };
        Some(text.clone())
    }

    pub fn function(&self) -> Option<ExprPath> {
        let Expr::Path(function) = &self.expr else { return self.expected("the path of a function") };
        Some(function.clone())
    }

    pub fn path(&self) -> Option<Path> {
        match &self.expr {
            Expr::Path(ExprPath { qself: None, path, .. }) => Some(path.clone()),
            _ => self.expected("a path"),
        }
    }

    pub fn ident(&self) -> Option<Ident> {
        syn::parse2(self.expr.to_token_stream()).ok().or_else(|| self.expected("a name without quotes"))
    }

    pub fn text_among<T: Copy>(&self, choices: &[(&str, T)]) -> Option<T> {
        self.choose(&self.text()?.value(), choices)
    }

    pub fn word_among<T: Copy>(&self, choices: &[(&str, T)]) -> Option<T> {
        self.choose(&self.ident()?.to_string(), choices)
    }

    fn choose<T: Copy>(&self, given: &str, choices: &[(&str, T)]) -> Option<T> {
        if let Some((_, choice)) = choices.iter().find(|(name, _)| *name == given) {
            return Some(*choice);
        }
        let valid: Vec<_> = choices.iter().map(|(name, _)| *name).collect();
        self.errors.report(&self.expr, format!("`{}` cannot be `{given}`", self.word), suggestion(given, &valid));
        None
    }

    /// Any expression.
    pub fn constant(self) -> Option<Constant> {
        let number = number(&self.expr);
        if number.as_ref().is_some_and(|number| !number.approximately.is_finite()) {
            return self.expected("a number that a field can hold");
        }
        Some(Constant { number, expr: self.expr })
    }

    /// A number of characters: a literal, or an expression of type `u32`.
    pub fn count(self) -> Option<Constant> {
        let is_valid = match number(&self.expr) {
            Some(number) => number.whole.is_some_and(|whole| u32::try_from(whole).is_ok()),
            None => !matches!(self.expr, Expr::Lit(_)),
        };
        if is_valid { self.constant() } else { self.expected("a number of characters") }
    }

    /// A bound of a `range`: a number, or a constant of the field's type.
    pub fn bound(self) -> Option<Constant> {
        if matches!(self.expr, Expr::Lit(_)) && number(&self.expr).is_none() {
            let help = "write a number without quotes, or a constant such as `Date::constant(2000, 1, 1)`";
            self.errors.report(&self.expr, format!("`{}` takes a value of the field's type", self.word), help);
            return None;
        }
        self.constant()
    }

    fn expected<T>(&self, kind: &str) -> Option<T> {
        self.errors.report(&self.expr, format!("`{}` takes {kind}", self.word), example(&self.word));
        None
    }
}

/// The number, if the expression is a number literal.
fn number(expr: &Expr) -> Option<Number> {
    let digits = digits(expr)?;
    let is_decimal = decimal_parts(&digits).is_some_and(|(integer, places)| integer < 1 << 96 && places <= 28);
    Some(Number { whole: digits.parse().ok(), approximately: digits.parse().ok()?, is_decimal, digits })
}

/// A number's size as an integer and its places after the point, which is how a `Decimal` holds it.
fn decimal_parts(digits: &str) -> Option<(u128, i64)> {
    let (mantissa, exponent) = digits.split_once('e').unwrap_or((digits, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let integer: u128 = format!("{}{fraction}", whole.trim_start_matches('-')).parse().ok()?;
    if fraction.len() > 28 {
        return None;
    }
    let exponent: i32 = exponent.parse().ok()?;
    let places = fraction.len() as i64 - i64::from(exponent);
    let zeros_to_append = u32::try_from(-places).unwrap_or(0);
    Some((integer.checked_mul(10_u128.checked_pow(zeros_to_append)?)?, places))
}

fn digits(expr: &Expr) -> Option<String> {
    match expr {
        Expr::Lit(ExprLit { lit: Lit::Int(number), .. }) => Some(number.base10_digits().to_owned()),
        Expr::Lit(ExprLit { lit: Lit::Float(number), .. }) => Some(number.base10_digits().to_owned()),
        Expr::Unary(unary) if matches!(unary.op, UnOp::Neg(_)) => Some(format!("-{}", digits(&unary.expr)?)),
        Expr::Group(group) => digits(&group.expr),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::number;

    #[test]
    fn a_number_literal_is_measured() {
        let cases = [
            ("1_000", "1000", Some(1000), true),
            ("-0x10", "-16", Some(-16), true),
            ("0.50", "0.50", None, true),
            ("1e28", "1e28", None, true),
            ("1e29", "1e29", None, false),
            ("1e-29", "1e-29", None, false),
        ];
        for (source, digits, whole, is_decimal) in cases {
            let found = number(&syn::parse_str(source).unwrap()).unwrap();
            assert_eq!((found.digits.as_str(), found.whole, found.is_decimal), (digits, whole, is_decimal));
        }
        assert!(number(&syn::parse_str("LIMIT").unwrap()).is_none());
    }
}
