//! Reads a `$filter`.
//!
//! ```text
//! disjunction = conjunction ("or" conjunction)*
//! conjunction = negation ("and" negation)*
//! negation    = "not" negation | comparison
//! comparison  = operand [operator operand | "in" "(" literal, ... ")"]
//! operand     = "(" disjunction ")" | "isof" "(" [path ","] type ")"
//!             | path "/" ("any" | "all") "(" [variable ":" disjunction] ")" | term
//! ```

use super::read_literal;
use crate::error::{Error, Result};
use crate::json::budget::{Budget, VALUE_WEIGHT};
use crate::protocol::query::alternatives::Alternatives;
use crate::protocol::query::cursor::Cursor;
use crate::protocol::query::reader::{QueryReader, Scope, invalid_query, quantify};
use crate::query::{Filter, Operator, Path, Term};
use crate::value::Value;

/// Parentheses can hold either, and only what follows them says which is needed.
enum TermOrFilter {
    Term(Term),
    Filter(Filter),
}

impl TermOrFilter {
    fn into_filter(self) -> Result<Filter> {
        match self {
            Self::Term(term) if term.as_literal().is_some_and(|value| !matches!(value, Value::Bool(_))) => {
                Err(invalid_query(format!("expected a condition, found {}", term.excerpt())))
            }
            Self::Term(term) => Filter::holds(term),
            Self::Filter(filter) => Ok(filter),
        }
    }
}

impl QueryReader<'_> {
    pub(in crate::protocol::query) fn odata_filter(&mut self, text: &str) -> Result<Filter> {
        let mut cursor = Cursor::new(text);
        let whole = self.disjunction(&self.top_scope(), &mut cursor)?;
        if cursor.peek().is_some() {
            return Err(cursor.expected("a comparison, `and`, `or` or the end of the filter"));
        }
        whole.into_filter()
    }

    /// The condition that the cursor is at.
    pub(in crate::protocol::query) fn condition(
        &mut self,
        scope: &Scope<'_>,
        cursor: &mut Cursor<'_>,
    ) -> Result<Filter> {
        self.disjunction(scope, cursor)?.into_filter()
    }

    fn disjunction(&mut self, scope: &Scope<'_>, cursor: &mut Cursor<'_>) -> Result<TermOrFilter> {
        let mut nodes_before = self.nodes;
        let first = self.conjunction(scope, cursor)?;
        if !cursor.keyword("or") {
            return Ok(first);
        }
        let mut alternatives = Alternatives::new(scope);
        alternatives.push(first.into_filter()?, self, nodes_before)?;
        loop {
            nodes_before = self.nodes;
            let next = self.conjunction(scope, cursor)?.into_filter()?;
            alternatives.push(next, self, nodes_before)?;
            if !cursor.keyword("or") {
                return alternatives.finish().map(TermOrFilter::Filter);
            }
        }
    }

    fn conjunction(&mut self, scope: &Scope<'_>, cursor: &mut Cursor<'_>) -> Result<TermOrFilter> {
        let mut whole = self.negation(scope, cursor)?;
        while cursor.keyword("and") {
            let left = whole.into_filter()?;
            let right = self.negation(scope, cursor)?.into_filter()?;
            whole = TermOrFilter::Filter(left.and(right));
        }
        Ok(whole)
    }

    fn negation(&mut self, scope: &Scope<'_>, cursor: &mut Cursor<'_>) -> Result<TermOrFilter> {
        if !cursor.keyword("not") {
            return self.odata_comparison(scope, cursor);
        }
        self.count_node()?;
        // `not (...)` is one level, which the parentheses count.
        let inner = match cursor.peek() {
            Some('(') => self.negation(scope, cursor),
            _ => self.nested(|reader| reader.negation(scope, cursor)),
        };
        Ok(TermOrFilter::Filter(inner?.into_filter()?.negated()))
    }

    /// A comparison, or its first operand if no operator follows that.
    fn odata_comparison(&mut self, scope: &Scope<'_>, cursor: &mut Cursor<'_>) -> Result<TermOrFilter> {
        if cursor.peek() != Some('(') {
            self.count_node()?;
        }
        let left = self.operand(scope, cursor)?;
        if cursor.keyword("in") {
            let TermOrFilter::Term(term) = left else {
                return Err(invalid_query("`in` needs a value before it, not a condition"));
            };
            let values = read_literal_list(cursor, &mut self.budget)?;
            return self.among(term, values).map(TermOrFilter::Filter);
        }
        let Some(operator) = cursor.known(Operator::named) else { return Ok(left) };
        let filter = match (left, operator, self.operand(scope, cursor)?) {
            (TermOrFilter::Term(left), _, TermOrFilter::Term(right)) => Filter::compare(left, operator, right)?,
            (
                TermOrFilter::Filter(filter),
                Operator::Eq | Operator::Ne,
                TermOrFilter::Term(Term::Literal(Value::Bool(wanted))),
            ) => {
                if wanted == (operator == Operator::Eq) {
                    filter
                } else {
                    filter.negated()
                }
            }
            _ => return Err(invalid_query("a condition can be compared only with `true` or `false`")),
        };
        Ok(TermOrFilter::Filter(filter))
    }

    fn operand(&mut self, scope: &Scope<'_>, cursor: &mut Cursor<'_>) -> Result<TermOrFilter> {
        if cursor.eat('(') {
            let inner = self.nested(|reader| reader.disjunction(scope, cursor))?;
            cursor.expect(')')?;
            let TermOrFilter::Term(first) = inner else { return Ok(inner) };
            return self.calculation(first, scope, cursor).map(TermOrFilter::Term);
        }
        let mut ahead = *cursor;
        if ahead.keyword("isof") && ahead.eat('(') {
            *cursor = ahead;
            return self.type_test(scope, cursor).map(TermOrFilter::Filter);
        }
        if let Some((path, last)) = ahead.word().rsplit_once('/')
            && (last.eq_ignore_ascii_case("any") || last.eq_ignore_ascii_case("all"))
            && ahead.eat('(')
        {
            *cursor = ahead;
            return self.lambda(scope, path, last.eq_ignore_ascii_case("all"), cursor).map(TermOrFilter::Filter);
        }
        self.term(scope, cursor).map(TermOrFilter::Term)
    }

    /// The rest of an `isof`, after its `(`: perhaps a path, and then the name of a type, with or without quotes.
    fn type_test(&mut self, scope: &Scope<'_>, cursor: &mut Cursor<'_>) -> Result<Filter> {
        let argument =
            |cursor: &mut Cursor<'_>| Ok::<_, Error>(cursor.quoted()?.unwrap_or_else(|| cursor.word().to_owned()));
        let mut text = argument(cursor)?;
        if cursor.eat(',') {
            text = format!("{text}/{}", argument(cursor)?);
        } else if scope.outer.is_some() {
            return Err(invalid_query("inside `any` or `all`, `isof` needs that entity before the type"));
        }
        cursor.expect(')')?;
        let Path { links, property } = self.path(scope, &text)?;
        let Some(cast) = links.last().filter(|last| last.is_cast() && property.is_none()) else {
            return Err(invalid_query("`isof` needs the name of a subtype"));
        };
        let key = Term::property(Path { property: cast.target().key().first().copied(), links })?;
        Filter::compare(key, Operator::Ne, Term::Literal(Value::Null))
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
            let inner = Scope { rows: Some(rows), variable: Some(variable), outer: Some(scope), has_aliases: false };
            self.nested(|reader| reader.disjunction(&inner, cursor))?.into_filter()
        })?;
        cursor.expect(')')?;
        Ok(filter)
    }
}

fn read_literal_list(cursor: &mut Cursor<'_>, budget: &mut Budget) -> Result<Vec<Value>> {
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

#[cfg(test)]
mod tests {
    use crate::error::Result;
    use crate::metadata::MetadataStore;
    use crate::protocol::query::reader::{QueryLimits, QueryReader};
    use crate::query::Filter;

    /// Whether a filter of literals alone holds.
    fn holds(text: &str) -> Result<bool> {
        let limits = QueryLimits { depth: 3, ..QueryLimits::default() };
        Ok(evaluate(&QueryReader::new(None, &MetadataStore::new(), &limits).odata_filter(text)?))
    }

    fn evaluate(filter: &Filter) -> bool {
        match filter {
            Filter::And(parts) => parts.iter().all(evaluate),
            Filter::Or(parts) => parts.iter().any(evaluate),
            Filter::Not(inner) => !evaluate(inner),
            other => panic!("literals are compared while they are read, but {other:?} is left"),
        }
    }

    #[test]
    fn not_binds_before_and_which_binds_before_or() {
        let cases = [
            ("true or true and false", true),
            ("(true or true) and false", false),
            ("not false and false", false),
            ("not (false and false)", true),
            ("1 lt 2 AND 2 ge 2", true),
            ("(1 eq 2) eq false", true),
            ("(1 eq 2) ne false", false),
            ("2 in (1, 2)", true),
            ("2 in ()", false),
        ];
        for (text, expected) in cases {
            assert_eq!(holds(text).unwrap(), expected, "{text}");
        }
    }

    #[test]
    fn an_error_says_what_was_expected() {
        let cases = [
            ("1", "invalid query: expected a condition, found 1"),
            ("(true", "invalid query: expected `)`, but the expression ends"),
            ("1 eq", "invalid query: expected a property, a function or a value, but the expression ends"),
            ("1 in (1 2)", "invalid query: expected `,`, found `2)`"),
            ("(1 eq 1) gt true", "invalid query: a condition can be compared only with `true` or `false`"),
            ("((((true))))", "the query is nested more than 3 levels deep"),
        ];
        for (text, expected) in cases {
            assert_eq!(holds(text).unwrap_err().to_string(), expected);
        }
    }
}
