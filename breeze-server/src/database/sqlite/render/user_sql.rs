//! Makes the decimal parameters of a user's own statement compare as numbers.
//!
//! A decimal is bound as text, so that it is stored with every digit, and as text 9 is greater than 10. So each is
//! marked where it stands: a cast to text makes SQLite bring the other side of a comparison to the same type, and a
//! collation then orders the two by their value. Neither changes what is stored or selected.

use breeze_core::Value;

use super::tokens::Tokens;
use crate::database::sqlite::functions::DECIMAL_COLLATION;
use crate::render::Unsupported;

/// The functions that give one of their arguments, but not its cast.
const CHOICES: [&str; 5] = ["coalesce", "ifnull", "nullif", "iif", "if"];

/// What stands on each side of a whole argument, a whole item of a list, or a whole result of a `CASE`.
const BEFORE_ITEM: [&str; 4] = ["(", ",", "THEN", "ELSE"];
const AFTER_ITEM: [&str; 5] = [")", ",", "WHEN", "ELSE", "END"];

pub(super) fn with_numeric_decimals(sql: &str, parameters: &[Value]) -> Result<String, Unsupported> {
    if !parameters.iter().any(|value| matches!(value, Value::Decimal(_))) {
        return Ok(sql.to_owned());
    }
    let mut rewrite = Rewrite::of(sql);
    for position in 0..rewrite.texts.len() {
        if let Some(Value::Decimal(_)) = bound_to(rewrite.tokens.at(position).text, parameters) {
            rewrite.mark(position, position)?;
        }
    }
    let mut rewritten = String::new();
    for (token, text) in rewrite.tokens.0.iter().zip(&rewrite.texts) {
        rewritten += token.lead;
        rewritten += text;
    }
    Ok(rewritten)
}

fn bound_to<'a>(token: &str, parameters: &'a [Value]) -> Option<&'a Value> {
    let number: usize = token.strip_prefix(['$', '?'])?.parse().ok()?;
    parameters.get(number.checked_sub(1)?)
}

/// A pair of parentheses, or a `CASE` and its `END`, by the positions of their tokens.
#[derive(Clone, Copy)]
struct Group {
    open: usize,
    /// None once the group has been rewritten, and for one that is never closed.
    close: Option<usize>,
}

struct Rewrite<'a> {
    tokens: Tokens<'a>,
    /// What is written for each token.
    texts: Vec<String>,
    groups: Vec<Group>,
    /// For each token, the innermost of `groups` that it is inside.
    parents: Vec<Option<usize>>,
}

impl<'a> Rewrite<'a> {
    fn of(sql: &'a str) -> Self {
        let tokens = Tokens::of(sql);
        let mut groups = Vec::<Group>::new();
        let mut parents = Vec::new();
        let mut unclosed = Vec::<usize>::new();
        for (position, token) in tokens.0.iter().enumerate() {
            if let Some(&innermost) = unclosed.last() {
                let is_case = tokens.at(groups[innermost].open).is_any(&["CASE"]);
                if token.is_any(&[if is_case { "END" } else { ")" }]) {
                    groups[innermost].close = Some(position);
                    unclosed.pop();
                }
            }
            parents.push(unclosed.last().copied());
            if token.is_any(&["(", "CASE"]) {
                unclosed.push(groups.len());
                groups.push(Group { open: position, close: None });
            }
        }
        Self { texts: tokens.0.iter().map(|token| token.text.to_owned()).collect(), tokens, groups, parents }
    }

    /// Marks the tokens from `first` to `last` as a decimal, and then whatever around them gives that decimal.
    fn mark(&mut self, mut first: usize, mut last: usize) -> Result<(), Unsupported> {
        loop {
            if self.tokens.before(first).is_any(&["/"]) || self.tokens.at(last + 1).is_any(&["/"]) {
                // Otherwise a decimal without a fraction would be divided as an integer is.
                self.wrap(first, "(CAST(", last, &format!(" AS REAL) COLLATE {DECIMAL_COLLATION})"));
                return Ok(());
            }
            self.wrap(first, "(CAST(", last, &format!(" AS TEXT) COLLATE {DECIMAL_COLLATION})"));

            while self.is_in_bare_parentheses(first, last) {
                (first, last) = (first - 1, last + 1);
            }
            let before = self.tokens.before(first);
            let after = self.tokens.at(last + 1);
            let is_item = before.is_any(&BEFORE_ITEM) && after.is_any(&AFTER_ITEM);
            if !is_item {
                return Ok(());
            }
            let Some(parent) = self.parents[first] else { return Ok(()) };
            let open = self.groups[parent].open;
            let Some(close) = self.groups[parent].close.take() else { return Ok(()) };
            let name = self.tokens.before(open);
            if self.tokens.at(open).is_any(&["CASE"]) {
                (first, last) = (open, close);
            } else if name.is_any(&CHOICES) {
                (first, last) = (open - 1, close);
            } else if name.is_any(&["min", "max"]) && (before.is_any(&[","]) || after.is_any(&[","])) {
                return Err(Unsupported(format!(
                    "SQLite's `{}` would compare a decimal parameter as text; \
                     write each of its arguments as `CAST(... AS NUMERIC)`",
                    name.text
                )));
            } else {
                if name.is_any(&["IN"]) && !self.tokens.at(open + 1).is_any(&["SELECT", "VALUES", "WITH"]) {
                    self.list_as_rows(parent, open, close);
                }
                return Ok(());
            }
        }
    }

    /// Whether the tokens are alone in parentheses that belong to no function or keyword.
    fn is_in_bare_parentheses(&self, first: usize, last: usize) -> bool {
        self.tokens.before(first).is_any(&["("])
            && self.tokens.at(last + 1).is_any(&[")"])
            && self.tokens.before(first - 1).is_any(&BEFORE_ITEM)
    }

    /// `IN` takes no notice of the casts and collations in a list, but it does of those in a subquery.
    fn list_as_rows(&mut self, group: usize, open: usize, close: usize) {
        for position in open + 1..close {
            if self.parents[position] == Some(group) && self.tokens.at(position).is_any(&[","]) {
                self.texts[position] = "), (".into();
            }
        }
        self.texts[open] += &format!("SELECT CAST(column1 AS TEXT) COLLATE {DECIMAL_COLLATION} FROM (VALUES (");
        self.texts[close].insert_str(0, "))");
    }

    fn wrap(&mut self, first: usize, start: &str, last: usize, end: &str) {
        self.texts[first].insert_str(0, start);
        self.texts[last] += end;
    }
}

#[cfg(test)]
mod tests {
    use breeze_core::{Decimal, Value};

    use super::with_numeric_decimals;

    #[test]
    fn only_decimal_parameters_are_marked() {
        for (sql, expected) in [
            ("a > $2 AND b = '$1'", "a > $2 AND b = '$1'"),
            ("a > $1", "a > (CAST($1 AS TEXT) COLLATE breeze_decimal)"),
            ("a / $1", "a / (CAST($1 AS REAL) COLLATE breeze_decimal)"),
        ] {
            assert_eq!(with_numeric_decimals(sql, &[Value::Decimal(Decimal::ONE), Value::Int(1)]).unwrap(), expected);
        }
    }
}
