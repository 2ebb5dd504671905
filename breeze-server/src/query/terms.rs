//! Terms as expressions.

use breeze_core::__internal::{Arithmetic, DataTypeExt as _, Function, Term};
use breeze_core::{DataType, Result};

use super::builder::{QueryBuilder, Scope};
use super::condition::{type_of, widened};
use crate::sql::{Expr, FunctionCall};

impl QueryBuilder<'_> {
    pub fn term(&mut self, term: &Term, scope: &mut Scope) -> Result<Expr> {
        self.operand(term, type_of(term), scope)
    }

    /// `literal_type` is the type that a literal has there.
    pub(super) fn operand(&mut self, term: &Term, literal_type: DataType, scope: &mut Scope) -> Result<Expr> {
        match term {
            Term::Property(links, property) => Ok(Expr::property(self.follow(links, scope)?, property)),
            Term::Literal(value) => Ok(Expr::value(value.clone(), literal_type)),
            Term::Slot(position, _) => Ok(Expr::at(scope.alias, *position)),
            Term::Total(total) => self.collection_total(total, scope),
            Term::Arithmetic(arithmetic) if arithmetic.data_type.is_float() => self.arithmetic(arithmetic, scope),
            Term::Arithmetic(_) | Term::Call(Function::ToDecimal, _) => Ok(self.exact(term, scope)?.fit(type_of(term))),
            Term::Call(function, terms) => self.call(*function, terms, term, scope),
        }
    }

    fn call(&mut self, function: Function, terms: &[Term], whole: &Term, scope: &mut Scope) -> Result<Expr> {
        let subject = type_of(&terms[0]);
        let mut arguments = Vec::with_capacity(terms.len());
        for (position, argument) in terms.iter().enumerate() {
            let literal_type = match function {
                Function::Coalesce => subject,
                _ if function.takes_text(position) => DataType::Text,
                _ => DataType::I32,
            };
            arguments.push(self.operand(argument, literal_type, scope)?);
        }
        Ok(Expr::Call(FunctionCall { function, arguments, subject, collation: whole.text_rule(scope.exact_text) }))
    }

    /// A number that is no literal, with all its digits.
    pub(super) fn exact(&mut self, term: &Term, scope: &mut Scope) -> Result<Expr> {
        match term {
            Term::Arithmetic(arithmetic) if !arithmetic.data_type.is_float() => self.arithmetic(arithmetic, scope),
            Term::Call(Function::ToDecimal, arguments) => self.exact(&arguments[0], scope),
            _ => Ok(Expr::Exact(Box::new(self.term(term, scope)?), type_of(term))),
        }
    }

    fn arithmetic(&mut self, arithmetic: &Arithmetic, scope: &mut Scope) -> Result<Expr> {
        let Arithmetic { operation, operands: [left, right], data_type } = arithmetic;
        let mut operand = |term: &Term| match term.data_type() {
            None if data_type.is_float() => self.operand(term, *data_type, scope),
            None => Ok(Expr::Exact(Box::new(self.operand(term, *data_type, scope)?), *data_type)),
            Some(own) if data_type.is_float() => Ok(widened(self.term(term, scope)?, own, *data_type)),
            Some(_) => self.exact(term, scope),
        };
        Ok(Expr::Arithmetic(Box::new([operand(left)?, operand(right)?]), *operation, *data_type))
    }
}
