//! Reads properties, literals, arithmetic and function calls, which the two dialects spell alike.
//!
//! The npm client strips the quotes from a function's arguments, so where a function takes text, a bare argument is
//! a property if there is one of that name and otherwise the text itself.

use super::cursor::Cursor;
use super::odata::read_literal;
use super::reader::{Alias, OPERATION_NODES, QueryReader, Scope};
use crate::error::{Error, Result};
use crate::json::budget::VALUE_WEIGHT;
use crate::query::{Function, Operation, Plan, Term, split_direction};
use crate::value::Value;

impl QueryReader<'_> {
    /// A text that is one term.
    pub fn expression(&mut self, scope: &Scope<'_>, text: &str) -> Result<Term> {
        if self.is_name(scope, text) {
            return self.named_term(scope, text);
        }
        let mut cursor = Cursor::new(text);
        let term = self.term(scope, &mut cursor)?;
        cursor.expect_end()?;
        Ok(term)
    }

    /// Whether a text is meant as one name. That of a property can have spaces in it.
    pub fn is_name(&self, scope: &Scope<'_>, text: &str) -> bool {
        !text.contains('(') && (!has_operator(text) || self.path(scope, text).is_ok())
    }

    /// Reads `term as name`, and gives that alias. Without `as`, the text is its own name.
    pub fn aliased(
        &mut self,
        text: &str,
        read: impl FnOnce(&mut Self, &mut Cursor<'_>) -> Result<Term>,
    ) -> Result<Alias> {
        let (mut cursor, before) = (Cursor::new(text), self.nodes);
        self.count_node()?;
        let term = read(self, &mut cursor)?;
        term.varying_type()?;
        let name = if cursor.keyword("as") { cursor.word() } else { text.trim() };
        if name.is_empty() {
            return Err(cursor.expected("a name"));
        }
        cursor.expect_end()?;
        Ok(Alias { name: name.to_owned(), term, nodes: self.nodes.saturating_sub(before), hides_property: false })
    }

    /// Adds a sort key such as `Freight desc`.
    pub fn sort(&mut self, key: &str, plan: &mut Plan) -> Result<()> {
        self.count_node()?;
        let (text, descending) = split_direction(key);
        plan.sort(self.expression(&self.top_scope(), text)?, descending);
        Ok(())
    }

    /// The term that the cursor is at.
    pub fn term(&mut self, scope: &Scope<'_>, cursor: &mut Cursor<'_>) -> Result<Term> {
        let first = self.factor(scope, cursor)?;
        self.calculation(first, scope, cursor)
    }

    /// A first operand, with all the operators and operands that follow it.
    pub fn calculation(&mut self, first: Term, scope: &Scope<'_>, cursor: &mut Cursor<'_>) -> Result<Term> {
        let mut sum = self.product(first, scope, cursor)?;
        while let Some((operation, _)) = cursor.known(operation_named) {
            let next = self.factor(scope, cursor)?;
            let next = self.product(next, scope, cursor)?;
            sum = self.operation(sum, operation, next)?;
        }
        Ok(sum)
    }

    fn product(&mut self, mut product: Term, scope: &Scope<'_>, cursor: &mut Cursor<'_>) -> Result<Term> {
        let multiplicative = |word| operation_named(word).filter(|(operation, _)| operation.is_multiplicative());
        while let Some((operation, keeps_fraction)) = cursor.known(multiplicative) {
            let mut next = self.factor(scope, cursor)?;
            if keeps_fraction
                && [&product, &next].iter().all(|side| side.data_type().is_none_or(|own| own.is_integer()))
            {
                (product, next) = (product.into_decimal()?, next.into_decimal()?);
            }
            product = self.operation(product, operation, next)?;
        }
        Ok(product)
    }

    fn operation(&mut self, left: Term, operation: Operation, right: Term) -> Result<Term> {
        self.count_nodes(OPERATION_NODES)?;
        self.check_term(Term::arithmetic(left, operation, right)?)
    }

    /// A literal, a call, a path, a total, or a term in parentheses.
    pub fn factor(&mut self, scope: &Scope<'_>, cursor: &mut Cursor<'_>) -> Result<Term> {
        if let Some(value) = read_literal(cursor)? {
            self.budget.spend(VALUE_WEIGHT)?;
            return Ok(Term::Literal(value));
        }
        if cursor.eat('(') {
            let inner = self.nested(|reader| reader.term(scope, cursor))?;
            return cursor.expect(')').map(|()| inner);
        }
        if cursor.eat('-') {
            let inner = self.nested(|reader| reader.factor(scope, cursor))?;
            return self.operation(Term::Literal(0.into()), Operation::Subtract, inner);
        }
        let word = cursor.word();
        if let Some(total) = self.total(scope, word, cursor)? {
            return Ok(total);
        }
        match word {
            "" => Err(cursor.expected("a property, a function or a value")),
            name if cursor.eat('(') => self.nested(|reader| reader.call(scope, name, cursor)),
            name => self.named_term(scope, name),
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
        match self.named_term(scope, name) {
            Err(error @ Error::UnknownName { .. }) if !has_variable => {
                unknown.get_or_insert(error);
                Ok(Term::Literal(Value::from(bare)))
            }
            term => term,
        }
    }
}

/// The operation with a name, and whether it keeps the fraction of a quotient of integers.
fn operation_named(word: &str) -> Option<(Operation, bool)> {
    if word.eq_ignore_ascii_case("divby") {
        return Some((Operation::Divide, true));
    }
    Operation::ALL.iter().find(|(_, name)| name.eq_ignore_ascii_case(word)).map(|(operation, _)| (*operation, false))
}

/// Whether a text without parentheses is more than a name.
fn has_operator(text: &str) -> bool {
    let is_operator = |word: &str| operation_named(word).is_some() || word.eq_ignore_ascii_case("as");
    text.starts_with('-') || text.contains("$count") || text.split_whitespace().skip(1).any(is_operator)
}
