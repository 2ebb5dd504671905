//! Reads properties, literals and function calls, which the two dialects spell alike.
//!
//! The npm client strips the quotes from a function's arguments, so where a function takes text, a bare argument is
//! a property if there is one of that name and otherwise the text itself.

use super::cursor::Cursor;
use super::odata::read_literal;
use super::reader::{QueryReader, Scope};
use crate::error::{Error, Result};
use crate::json::budget::VALUE_WEIGHT;
use crate::query::{Function, Plan, Term, split_direction};
use crate::value::Value;

impl QueryReader<'_> {
    /// A text that is one path or one call.
    pub fn expression(&mut self, scope: &Scope<'_>, text: &str) -> Result<Term> {
        if !text.contains('(') {
            return Term::property(self.path(scope, text)?);
        }
        let mut cursor = Cursor::new(text);
        let term = self.term(scope, &mut cursor)?;
        cursor.expect_end()?;
        Ok(term)
    }

    /// Adds a sort key such as `Freight desc`.
    pub fn sort(&mut self, key: &str, plan: &mut Plan) -> Result<()> {
        self.count_node()?;
        let (text, descending) = split_direction(key);
        plan.sort(self.expression(&self.top_scope(), text)?, descending);
        Ok(())
    }

    /// The literal, call or path that the cursor is at.
    pub fn term(&mut self, scope: &Scope<'_>, cursor: &mut Cursor<'_>) -> Result<Term> {
        if let Some(value) = read_literal(cursor)? {
            self.budget.spend(VALUE_WEIGHT)?;
            return Ok(Term::Literal(value));
        }
        match cursor.word() {
            "" => Err(cursor.expected("a property, a function or a value")),
            name if cursor.eat('(') => self.nested(|reader| reader.call(scope, name, cursor)),
            path => Term::property(self.path(scope, path)?),
        }
    }

    /// The rest of a call, after its `(`.
    fn call(&mut self, scope: &Scope<'_>, name: &str, cursor: &mut Cursor<'_>) -> Result<Term> {
        // The npm client writes `x1/tolower(City)` for `tolower(x1/City)`.
        let name = scope.strip_variable(name).unwrap_or(name);
        let is_contains = name.eq_ignore_ascii_case("contains");
        let function = if is_contains { Some(Function::SubstringOf) } else { Function::named(name) };
        let function = function.ok_or_else(|| Error::unknown("there is no function".into(), name))?;

        let mut arguments = Vec::new();
        let mut unknown = None;
        while arguments.is_empty() || cursor.eat(',') {
            self.count_node()?;
            let argument = if function.takes_text(arguments.len()) {
                self.text_argument(scope, cursor, &mut unknown)?
            } else {
                self.term(scope, cursor)?
            };
            arguments.push(argument);
        }
        cursor.expect(')')?;
        if is_contains {
            arguments.reverse();
        }
        match unknown {
            // With no property in the call, the bare text is a misspelt one.
            Some(error) if arguments.iter().all(|argument| argument.as_literal().is_some()) => Err(error),
            _ => Term::call(function, arguments),
        }
    }

    /// An argument that is text. If it takes bare text for a literal, `unknown` says why that is no property.
    fn text_argument(
        &mut self,
        scope: &Scope<'_>,
        cursor: &mut Cursor<'_>,
        unknown: &mut Option<Error>,
    ) -> Result<Term> {
        let mut ahead = *cursor;
        let bare = ahead.until(|c| matches!(c, ',' | '(' | ')'));
        let name = bare.trim();
        if ahead.rest.starts_with('(') || name.starts_with(['\'', '"']) || name == "null" {
            return self.term(scope, cursor);
        }
        *cursor = ahead;
        let has_variable = name.split_once('/').is_some_and(|(first, _)| Some(first) == scope.variable);
        match self.path(scope, name) {
            Err(error @ Error::UnknownName { .. }) if !has_variable => {
                unknown.get_or_insert(error);
                Ok(Term::Literal(Value::from(bare)))
            }
            path => Term::property(path?),
        }
    }
}
