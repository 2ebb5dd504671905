//! Writes a plan as OData options.

use super::spelling::{Spelling, Version3};
use crate::error::Result;
use crate::metadata::{DataProperty, EntityType, Navigation};
use crate::protocol::query::encode_pair;
use crate::query::{Arithmetic, Expand, Filter, Operator, Path, Plan, Selected, Sort, Summary, Term, Total};
use crate::value::{DataType, Value};

/// The plan's clauses as percent-encoded options, without its parameters.
///
/// # Errors
/// If the plan uses an unmapped property, which no service knows.
pub fn write_odata_query(plan: &Plan) -> Result<String> {
    plan.check_mapped()?;
    write_options(plan, &Version3)
}

pub(crate) fn write_options(plan: &Plan, spelling: &dyn Spelling) -> Result<String> {
    let writer = OptionsWriter { spelling, lambda_depth: 0 };
    let mut options = match Summary::of(plan)? {
        Some(summary) => writer.group_options(plan, &summary),
        None => writer.row_options(plan),
    };
    if plan.inline_count {
        let (name, value) = spelling.count();
        options.push((name, value.to_owned()));
    }
    if let Some(term) = plan.output.sum() {
        options.push(("$sum", writer.term(term)));
    }
    if plan.exact_text {
        options.push(("$exacttext", "true".to_owned()));
    }
    Ok(options.iter().map(|(name, value)| encode_pair(name, value)).collect::<Vec<_>>().join("&"))
}

/// A term, for a JSON query.
pub(in crate::protocol::query) fn write_term(term: &Term) -> String {
    OptionsWriter { spelling: &Version3, lambda_depth: 0 }.term(term)
}

/// The items of an expand with options inside it, likewise.
pub(in crate::protocol::query) fn write_expand(expand: &Expand) -> Vec<String> {
    OptionsWriter { spelling: &Version3, lambda_depth: 0 }.nested_expands(expand)
}

/// The name that `$apply` gives to a key that is no property, or to a total.
pub(crate) fn slot_name(position: usize) -> String {
    format!("slot_{position}")
}

type Options = Vec<(&'static str, String)>;

#[derive(Clone, Copy)]
struct OptionsWriter<'a> {
    spelling: &'a dyn Spelling,
    /// How many `any` and `all` are around, which is also the number of the innermost variable.
    lambda_depth: usize,
}

impl OptionsWriter<'_> {
    fn row_options(self, plan: &Plan) -> Options {
        let mut options = self.clauses(&plan.filter, &plan.order, plan);
        let expand = plan.output.expand();
        let is_nested = self.spelling.nests_expands() || expand.has_slice();
        let expand =
            if is_nested { self.nested_expands(expand).join(",") } else { self.spelling.expanded_paths(expand) };
        if !expand.is_empty() {
            options.push(("$expand", expand));
        }
        options.extend(self.selection(plan.output.selected()));
        options
    }

    fn group_options(self, plan: &Plan, summary: &Summary) -> Options {
        let mut steps = Vec::new();
        if !plan.filter.is_true() {
            steps.push(format!("filter({})", self.filter(&plan.filter)));
        }
        let named = |text: String, position: usize| format!("{text} as {}", slot_name(position));
        let computed = summary.keys.iter().zip(0..).filter(|(key, _)| !matches!(key, Term::Property(..)));
        let computed: Vec<String> = computed.map(|(key, position)| named(self.term(key), position)).collect();
        if !computed.is_empty() {
            steps.push(format!("compute({})", computed.join(",")));
        }
        let mut totals: Vec<String> = summary.totals.iter().map(|total| self.aggregated(total)).collect();
        // A reply without it shows that the service has ignored `$apply`.
        if totals.is_empty() {
            totals.push("$count".to_owned());
        }
        let totals: Vec<String> =
            totals.into_iter().zip(summary.keys.len()..).map(|(total, position)| named(total, position)).collect();
        let aggregate = format!("aggregate({})", totals.join(","));
        let keys: Vec<String> = summary.key_slots().map(|key| self.term(&key)).collect();
        steps.push(if keys.is_empty() { aggregate } else { format!("groupby(({}),{aggregate})", keys.join(",")) });

        let mut options = vec![("$apply", steps.join("/"))];
        options.extend(self.clauses(&summary.having, &summary.order, plan));
        if self.spelling.selects_from_groups() {
            let selected = summary.selected.iter().map(|(name, term)| Selected::Computed(name.clone(), term.clone()));
            options.extend(self.selection(&selected.collect::<Vec<_>>()));
        }
        options
    }

    /// A filter, an order, and the page of a plan.
    fn clauses(self, filter: &Filter, order: &[Sort], plan: &Plan) -> Options {
        let mut options = Vec::new();
        if !filter.is_true() {
            options.push(("$filter", self.filter(filter)));
        }
        if !order.is_empty() {
            options.push(("$orderby", order.iter().map(|sort| self.sort_key(sort)).collect::<Vec<_>>().join(",")));
        }
        if plan.page.skip > 0 {
            options.push(("$skip", plan.page.skip.to_string()));
        }
        options.extend(plan.page.take.map(|take| ("$top", take.to_string())));
        options
    }

    fn selection(self, selected: &[Selected]) -> Options {
        let (mut computed, mut names) = (Vec::new(), Vec::new());
        for member in selected {
            match member {
                Selected::Path(path) => names.push(self.spelling.path(path)),
                Selected::Computed(name, term) => {
                    computed.push(format!("{} as {name}", self.term(term)));
                    names.push(name.clone());
                }
            }
        }
        let options = [("$compute", computed.join(",")), ("$select", names.join(","))];
        options.into_iter().filter(|(_, value)| !value.is_empty()).collect()
    }

    /// The items of version 4's `$expand`.
    fn nested_expands(self, expand: &Expand) -> Vec<String> {
        let mut items = Vec::new();
        for (navigation, deeper) in &expand.branches {
            let inner = self.nested_expands(deeper);
            if navigation.is_cast() {
                items.extend(
                    inner.iter().map(|item| format!("{}/{item}", self.spelling.type_name(navigation.target()))),
                );
                continue;
            }
            let mut options =
                deeper.slice().map(|slice| self.clauses(&slice.filter, &slice.order, slice)).unwrap_or_default();
            if !inner.is_empty() {
                options.push(("$expand", inner.join(",")));
            }
            let options: Vec<String> = options.iter().map(|(name, value)| format!("{name}={value}")).collect();
            let name = navigation.wire_name();
            items.push(if options.is_empty() { name.to_owned() } else { format!("{name}({})", options.join(";")) });
        }
        items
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
            Filter::Keys(parts, keys) => self.filter(&Filter::spelt_out(parts, keys.iter())),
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
            (Term::Call(function, _), Operator::Eq, Term::Literal(Value::Bool(true)))
                if function.is_search() && self.spelling.is_terse() =>
            {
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
            Term::Arithmetic(arithmetic) => self.arithmetic(arithmetic),
            Term::Total(total) => self.total(total),
            Term::Slot(_, key) if matches!(**key, Term::Property(..)) => self.term(key),
            Term::Slot(position, _) => slot_name(*position),
        }
    }

    fn arithmetic(self, Arithmetic { operation, operands: [left, right], .. }: &Arithmetic) -> String {
        let operand = |term: &Term, is_left: bool| match term {
            Term::Arithmetic(inner)
                if !is_left || (operation.is_multiplicative() && !inner.operation.is_multiplicative()) =>
            {
                format!("({})", self.term(term))
            }
            Term::Literal(value @ Value::Int(number)) if i32::try_from(*number).is_err() => {
                self.spelling.literal(value, Some(DataType::I64))
            }
            _ => self.term(term),
        };
        format!("{} {operation} {}", operand(left, true), operand(right, false))
    }

    fn total(self, total: &Total) -> String {
        if total.over.is_empty() {
            return format!(
                "{}({})",
                total.aggregate,
                total.term.as_ref().map(|term| self.term(term)).unwrap_or_default()
            );
        }
        let members = Self { lambda_depth: 0, ..self };
        let mut text = self.path(&total.over, None);
        if !total.filter.is_true() {
            text += &format!("/$filter({})", members.filter(&total.filter));
        }
        if total.term.is_some() { format!("{text}/aggregate({})", members.aggregated(total)) } else { text + "/$count" }
    }

    fn aggregated(self, total: &Total) -> String {
        match &total.term {
            Some(term) => format!("{} with {}", self.term(term), total.aggregate),
            None => "$count".to_owned(),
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
