//! Writes a plan for a service, or says why the service cannot answer it.

use super::Schema;
use super::values::in_path;
use crate::description::Kind;
use crate::error::{Error, Result};
use crate::protocol::query::{Spelling, Version3, encode_pair, write_options};
use crate::query::{Expand, Filter, Function, Operator, Output, Path, Plan, Term};
use crate::value::{DataType, Value};

impl Schema {
    /// The URL of a query, from the service's root.
    pub fn query_url(&self, plan: &Plan) -> Result<String> {
        self.check(plan)?;
        let mut output = Output::Entities { expand: plan.output.related() };
        output.select(self.selection(plan));
        let mut sent = Plan { filter: two_valued(&plan.filter, false), output, ..plan.clone() };
        // A page is well defined only if no two rows tie.
        if plan.page.skip > 0 || plan.page.take.is_some_and(|take| take > 0) {
            for key in
                plan.source.entity_type.iter().flat_map(|root| root.key()).map(|part| Term::Property(Vec::new(), part))
            {
                if plan.order.iter().all(|sort| sort.term != key) {
                    sent.sort(key, false);
                }
            }
        }
        let mut path = plan.resource().split('/').map(in_path).collect::<Vec<_>>().join("/");
        let is_call = self.version == 4 && self.description.functions.iter().any(|name| name == plan.resource());
        let mut pairs = vec![write_options(&sent, self)];
        for (name, value) in &plan.source.parameters {
            if matches!(value, Value::List(_) | Value::Record(_) | Value::Json(_)) {
                return Err(Error::InvalidQuery(format!("the parameter `{name}` is not a single value")));
            }
            pairs.push(encode_pair(&format!("{}{name}", if is_call { "@" } else { "" }), &self.literal(value, None)));
        }
        if is_call {
            let aliases: Vec<_> =
                plan.source.parameters.iter().map(|(name, _)| format!("{0}=@{0}", in_path(name))).collect();
            path = format!("{path}({})", aliases.join(","));
        }
        pairs.retain(|pair| !pair.is_empty());
        Ok(if pairs.is_empty() { path } else { format!("{path}?{}", pairs.join("&")) })
    }

    fn check(&self, plan: &Plan) -> Result<()> {
        let refuse = |reason: &str| Err(Error::InvalidQuery(reason.into()));
        if plan.output.sum().is_some() {
            return refuse("an OData service computes no sums; add up the rows on the client");
        }
        if plan.exact_text {
            return refuse("an OData service compares text in its own way, and cannot be asked for exact text");
        }
        if self.version == 2 && has_lambda(&plan.filter) {
            return refuse("OData 2 has no `any` or `all`");
        }
        let mut outcome = Ok(());
        plan.visit(&mut |links, property| {
            let known = links.iter().try_for_each(|link| self.check_link(link));
            outcome =
                outcome.clone().and(known).and(property.map_or(Ok(()), |property| self.member(property).map(drop)));
        });
        outcome
    }

    /// The fields of the root that hold the selected values. Related entities come whole, by `$expand`.
    fn selection(&self, plan: &Plan) -> Vec<Path> {
        let Some(root) = plan.source.entity_type else { return Vec::new() };
        let mut selection = Vec::new();
        for path in plan.output.paths() {
            let first = match (path.links.first(), path.property) {
                // Until version 4, what is expanded must be selected too.
                (Some(link), _) if self.version < 4 => Path { links: vec![link], property: None },
                (None, Some(own)) => {
                    Path { links: Vec::new(), property: root.fields().iter().find(|field| field.covers(own)) }
                }
                _ => Path { links: Vec::new(), property: root.fields().first() },
            };
            if !selection.contains(&first) {
                selection.push(first);
            }
        }
        selection
    }
}

impl Spelling for Schema {
    fn count(&self) -> (&'static str, &'static str) {
        if self.version == 4 { ("$count", "true") } else { Version3.count() }
    }

    fn literal(&self, value: &Value, data_type: Option<DataType>) -> String {
        Self::literal(self, value, data_type.map(Kind::Scalar).as_ref())
    }

    fn operand(&self, value: &Value, beside: &Term) -> String {
        match beside {
            Term::Property(_, property) => Self::literal(self, value, self.member(property).ok().map(|own| &own.kind)),
            _ => Spelling::literal(self, value, beside.data_type()),
        }
    }

    fn call(&self, function: Function, arguments: &[String]) -> String {
        match (function, arguments) {
            (Function::SubstringOf, [part, text]) if self.version == 4 => format!("contains({text},{part})"),
            _ => Version3.call(function, arguments),
        }
    }

    fn is_terse(&self) -> bool {
        true
    }

    fn expand(&self, expand: &Expand) -> String {
        if self.version < 4 {
            return Version3.expand(expand);
        }
        let nested = expand.0.iter().map(|(link, deeper)| match deeper.0.as_slice() {
            [] => link.wire_name().to_owned(),
            _ => format!("{}($expand={})", link.wire_name(), self.expand(deeper)),
        });
        nested.collect::<Vec<_>>().join(",")
    }
}

fn has_lambda(filter: &Filter) -> bool {
    match filter {
        Filter::And(parts) | Filter::Or(parts) => parts.iter().any(has_lambda),
        Filter::Not(inner) => has_lambda(inner),
        other => matches!(other, Filter::Any(..)),
    }
}

/// Many services take a comparison with null for unknown, as SQL does, and so lose rows to `ne` and `not`. This says
/// outright what null gives, wherever unknown would not do for false.
fn two_valued(filter: &Filter, is_negated: bool) -> Filter {
    let each = |parts: &[Filter]| parts.iter().map(|part| two_valued(part, is_negated)).collect();
    let null_tests = |terms: &[&Term], operator: Operator| {
        let mut tests = Vec::new();
        for term in terms {
            term.visit(&mut |links, property| {
                let nullable = property.filter(|property| property.is_nullable() || !links.is_empty());
                let term = nullable.map(|property| Term::Property(links.to_vec(), property));
                tests.extend(term.map(|term| Filter::Compare(term, operator, Term::Literal(Value::Null))));
            });
        }
        tests.into_iter()
    };
    match filter {
        Filter::And(all) => Filter::And(each(all)),
        Filter::Or(any) => Filter::Or(each(any)),
        Filter::Not(inner) => match inner.as_failure() {
            // Inside `all`, unknown may count as passing.
            Some((links, body)) => Filter::Any(links.to_vec(), Box::new(two_valued(body, true).negated())).negated(),
            None => two_valued(inner, !is_negated).negated(),
        },
        Filter::Any(links, body) => Filter::Any(links.clone(), Box::new(two_valued(body, false))),
        Filter::Compare(_, _, Term::Literal(Value::Null)) => filter.clone(),
        Filter::Compare(left, Operator::Ne, Term::Literal(_)) => {
            null_tests(&[left], Operator::Eq).fold(filter.clone(), Filter::or)
        }
        Filter::Compare(left, operator, right)
            if is_negated && (right.as_literal().is_some() || !matches!(operator, Operator::Eq | Operator::Ne)) =>
        {
            null_tests(&[left, right], Operator::Ne).fold(Filter::TRUE, Filter::and).and(filter.clone())
        }
        Filter::In(term, set) if is_negated && !set.values.iter().any(Value::is_null) => {
            null_tests(&[term], Operator::Ne).fold(Filter::TRUE, Filter::and).and(filter.clone())
        }
        _ => filter.clone(),
    }
}
