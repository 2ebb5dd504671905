//! Reads a `$filter`.
//!
//! ```text
//! either     = both ("or" both)*
//! both       = negation ("and" negation)*
//! negation   = "not" negation | comparison
//! comparison = side [operator side | "in" "(" literal, ... ")"]
//! side       = "(" either ")" | path "/" ("any" | "all") "(" [variable ":" either] ")" | term
//! ```

use super::read_literal;
use crate::error::Result;
use crate::json::budget::{Budget, VALUE_WEIGHT};
use crate::protocol::query::alternatives::Alternatives;
use crate::protocol::query::cursor::Cursor;
use crate::protocol::query::reader::{Reader, Scope, invalid, quantify};
use crate::query::{Filter, Operator, Term};
use crate::value::Value;

/// Parentheses can hold either, and only what follows them says which is needed.
enum Side {
    Term(Term),
    Filter(Filter),
}

impl Side {
    fn into_filter(self) -> Result<Filter> {
        match self {
            Self::Term(term) if term.as_literal().is_some_and(|value| !matches!(value, Value::Bool(_))) => {
                Err(invalid(format!("expected a condition, found {}", term.excerpt())))
            }
            Self::Term(term) => Filter::holds(term),
            Self::Filter(filter) => Ok(filter),
        }
    }
}

impl Reader<'_> {
    pub(in crate::protocol::query) fn odata_filter(&mut self, text: &str) -> Result<Filter> {
        let mut cursor = Cursor::new(text);
        let whole = self.either(&self.top(), &mut cursor)?;
        if cursor.peek().is_some() {
            return Err(cursor.expected("a comparison, `and`, `or` or the end of the filter"));
        }
        whole.into_filter()
    }

    fn either(&mut self, scope: &Scope<'_>, cursor: &mut Cursor<'_>) -> Result<Side> {
        let mut nodes = self.nodes;
        let first = self.both(scope, cursor)?;
        if !cursor.keyword("or") {
            return Ok(first);
        }
        let mut any = Alternatives::new(scope);
        any.push(first.into_filter()?, self, nodes)?;
        loop {
            nodes = self.nodes;
            any.push(self.both(scope, cursor)?.into_filter()?, self, nodes)?;
            if !cursor.keyword("or") {
                return any.finish().map(Side::Filter);
            }
        }
    }

    fn both(&mut self, scope: &Scope<'_>, cursor: &mut Cursor<'_>) -> Result<Side> {
        let mut all = self.negation(scope, cursor)?;
        while cursor.keyword("and") {
            all = Side::Filter(all.into_filter()?.and(self.negation(scope, cursor)?.into_filter()?));
        }
        Ok(all)
    }

    fn negation(&mut self, scope: &Scope<'_>, cursor: &mut Cursor<'_>) -> Result<Side> {
        if !cursor.keyword("not") {
            if cursor.peek() != Some('(') {
                self.count()?;
            }
            let left = self.side(scope, cursor)?;
            return self.compared(left, scope, cursor);
        }
        self.count()?;
        // `not (...)` is one level, which the parentheses count.
        let inner = match cursor.peek() {
            Some('(') => self.negation(scope, cursor),
            _ => self.nested(|reader| reader.negation(scope, cursor)),
        };
        Ok(Side::Filter(inner?.into_filter()?.negated()))
    }

    /// The comparison that `left` starts, if an operator follows.
    fn compared(&mut self, left: Side, scope: &Scope<'_>, cursor: &mut Cursor<'_>) -> Result<Side> {
        if cursor.keyword("in") {
            let Side::Term(term) = left else { return Err(invalid("`in` needs a value before it, not a condition")) };
            let values = list(cursor, &mut self.budget)?;
            return self.among(term, values).map(Side::Filter);
        }
        let Some(operator) = cursor.known(Operator::named) else { return Ok(left) };
        let filter = match (left, operator, self.side(scope, cursor)?) {
            (Side::Term(left), _, Side::Term(right)) => Filter::compare(left, operator, right)?,
            (Side::Filter(filter), Operator::Eq | Operator::Ne, Side::Term(Term::Literal(Value::Bool(wanted)))) => {
                if wanted == (operator == Operator::Eq) {
                    filter
                } else {
                    filter.negated()
                }
            }
            _ => return Err(invalid("a condition can be compared only with `true` or `false`")),
        };
        Ok(Side::Filter(filter))
    }

    fn side(&mut self, scope: &Scope<'_>, cursor: &mut Cursor<'_>) -> Result<Side> {
        if cursor.eat('(') {
            let inner = self.nested(|reader| reader.either(scope, cursor))?;
            return cursor.expect(')').map(|()| inner);
        }
        let mut ahead = *cursor;
        let lambda = ahead.word().rsplit_once('/').filter(|(_, last)| {
            (last.eq_ignore_ascii_case("any") || last.eq_ignore_ascii_case("all")) && ahead.eat('(')
        });
        let Some((path, quantifier)) = lambda else { return self.term(scope, cursor).map(Side::Term) };
        *cursor = ahead;
        self.lambda(scope, path, quantifier.eq_ignore_ascii_case("all"), cursor).map(Side::Filter)
    }

    /// The rest of an `any` or `all`, after its `(`.
    fn lambda(&mut self, scope: &Scope<'_>, path: &str, is_all: bool, cursor: &mut Cursor<'_>) -> Result<Filter> {
        let filter = quantify(self.path(scope, path)?, is_all, |rows| {
            cursor.peek();
            let variable = cursor.until(|c| !c.is_alphanumeric() && c != '_');
            if !variable.is_empty() || cursor.peek() != Some(')') {
                cursor.expect(':')?;
            }
            // The npm client writes `any(x1: )` for no condition.
            if cursor.peek() == Some(')') {
                return Ok(Filter::TRUE);
            }
            let inner = Scope { rows: Some(rows), variable: Some(variable), outer: Some(scope) };
            self.nested(|reader| reader.either(&inner, cursor))?.into_filter()
        })?;
        cursor.expect(')').map(|()| filter)
    }
}

fn list(cursor: &mut Cursor<'_>, budget: &mut Budget) -> Result<Vec<Value>> {
    cursor.expect('(')?;
    let mut values = Vec::new();
    while !cursor.eat(')') {
        if !values.is_empty() {
            cursor.expect(',')?;
        }
        budget.spend(VALUE_WEIGHT)?;
        values.push(read_literal(cursor)?.ok_or_else(|| cursor.expected("a value"))?);
    }
    Ok(values)
}
