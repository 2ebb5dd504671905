//! Writes a plan as OData options.

use super::spelling::{Spelling, Version3};
use crate::error::Result;
use crate::metadata::{DataProperty, EntityType, Navigation};
use crate::protocol::query::alternatives::spell_out;
use crate::protocol::query::encode_pair;
use crate::query::{Filter, Operator, Path, Plan, Sort, Term};
use crate::value::Value;

/// The plan's clauses as percent-encoded options, without its parameters.
///
/// # Errors
/// If the plan uses an unmapped property, which no service knows.
pub fn write_odata_query(plan: &Plan) -> Result<String> {
    plan.check_mapped()?;
    Ok(write_options(plan, &Version3))
}

pub(crate) fn write_options(plan: &Plan, spelling: &dyn Spelling) -> String {
    OptionsWriter { spelling, lambda_depth: 0 }.options(plan)
}

#[derive(Clone, Copy)]
struct OptionsWriter<'a> {
    spelling: &'a dyn Spelling,
    /// How many `any` and `all` are around, which is also the number of the innermost variable.
    lambda_depth: usize,
}

impl OptionsWriter<'_> {
    fn options(self, plan: &Plan) -> String {
        let mut pairs = Vec::new();
        let mut add = |name: &str, value: &str| pairs.push(encode_pair(name, value));
        if !plan.filter.is_true() {
            add("$filter", &self.filter(&plan.filter));
        }
        if !plan.order.is_empty() {
            let keys: Vec<String> = plan.order.iter().map(|sort| self.sort_key(sort)).collect();
            add("$orderby", &keys.join(","));
        }
        if plan.page.skip > 0 {
            add("$skip", &plan.page.skip.to_string());
        }
        if let Some(take) = plan.page.take {
            add("$top", &take.to_string());
        }
        let expand = self.spelling.expand(plan.output.expand());
        if !expand.is_empty() {
            add("$expand", &expand);
        }
        if !plan.output.paths().is_empty() {
            let paths: Vec<String> = plan.output.paths().iter().map(|path| self.spelling.path(path)).collect();
            add("$select", &paths.join(","));
        }
        if plan.inline_count {
            let (name, value) = self.spelling.count();
            add(name, value);
        }
        if let Some(term) = plan.output.sum() {
            add("$sum", &self.term(term));
        }
        if plan.exact_text {
            add("$exacttext", "true");
        }
        pairs.join("&")
    }

    fn sort_key(self, sort: &Sort) -> String {
        self.term(&sort.term) + if sort.descending { " desc" } else { "" }
    }

    fn filter(self, filter: &Filter) -> String {
        if let Some((references, subtype, is_wanted)) = filter.as_type_test() {
            let test = self.type_test(references, subtype);
            return if is_wanted { test } else { format!("not ({test})") };
        }
        match filter {
            Filter::And(parts) => joined(parts.iter().map(|part| self.part(part)), " and ", "true"),
            Filter::Or(parts) => joined(parts.iter().map(|part| self.part(part)), " or ", "false"),
            Filter::Not(inner) => match (inner.as_failure(), inner.as_type_test()) {
                (Some((links, body)), _) => self.lambda(links, "all", body),
                (_, Some((references, subtype, false))) => self.type_test(references, subtype),
                _ => format!("not ({})", self.filter(inner)),
            },
            Filter::Any(links, body) if body.is_true() => format!("{}/any()", self.path(links, None)),
            Filter::Any(links, body) => self.lambda(links, "any", body),
            Filter::Compare(left, operator, right) => self.comparison(left, *operator, right),
            Filter::In(term, set) => {
                let values = set.values.iter().cloned().map(Term::Literal);
                joined(values.map(|value| self.comparison(term, Operator::Eq, &value)), " or ", "false")
            }
            Filter::Keys(parts, keys) => self.filter(&spell_out(parts, keys.iter())),
        }
    }

    /// One side of an `and` or `or`.
    fn part(self, filter: &Filter) -> String {
        match filter {
            Filter::Compare(..) | Filter::Not(_) | Filter::Any(..) => self.filter(filter),
            _ => format!("({})", self.filter(filter)),
        }
    }

    fn type_test(self, references: &[&'static Navigation], subtype: &'static EntityType) -> String {
        let name = self.spelling.type_name(subtype);
        match self.path(references, None).trim_end_matches('/') {
            "" => format!("isof('{name}')"),
            path => format!("isof({path},'{name}')"),
        }
    }

    fn lambda(self, links: &[&'static Navigation], quantifier: &str, body: &Filter) -> String {
        let inner = Self { lambda_depth: self.lambda_depth + 1, ..self };
        let space = if self.spelling.is_terse() { "" } else { " " };
        format!("{}/{quantifier}(x{}:{space}{})", self.path(links, None), inner.lambda_depth, inner.filter(body))
    }

    fn comparison(self, left: &Term, operator: Operator, right: &Term) -> String {
        let right = match (left, operator, right) {
            (Term::Call(..), Operator::Eq, Term::Literal(Value::Bool(true))) if self.spelling.is_terse() => {
                return self.term(left);
            }
            (.., Term::Literal(value)) => self.spelling.operand(value, left),
            _ => self.term(right),
        };
        format!("{} {} {right}", self.term(left), operator.name())
    }

    fn term(self, term: &Term) -> String {
        match term {
            Term::Property(links, property) => self.path(links, Some(property)),
            Term::Literal(value) => self.spelling.literal(value, None),
            Term::Call(function, arguments) => {
                let arguments: Vec<String> = arguments.iter().map(|argument| self.term(argument)).collect();
                self.spelling.call(*function, &arguments)
            }
        }
    }

    fn path(self, links: &[&'static Navigation], property: Option<&'static DataProperty>) -> String {
        let path = self.spelling.path(&Path { links: links.to_vec(), property });
        if self.lambda_depth == 0 { path } else { format!("x{}/{path}", self.lambda_depth) }
    }
}

fn joined(parts: impl ExactSizeIterator<Item = String>, separator: &str, if_empty: &str) -> String {
    if parts.len() == 0 { if_empty.to_owned() } else { parts.collect::<Vec<_>>().join(separator) }
}
