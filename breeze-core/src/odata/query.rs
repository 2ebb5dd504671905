//! Writes a plan for a service, or says why the service cannot answer it.

use super::Schema;
use super::links::{containment, is_join};
use super::nulls::with_null_tests;
use super::values::in_path;
use crate::description::{PropertyType, TypeDescription};
use crate::error::{Error, Result};
use crate::metadata::{DataProperty, EntityType, Navigation};
use crate::protocol::query::{Spelling, Version3, encode_pair, write_options};
use crate::query::{Expand, Filter, Function, Members, Output, Path, Plan, Selected, Term};
use crate::value::{DataType, Value};

impl Schema {
    /// Whether the service's version has `$apply`.
    pub fn has_groups(&self) -> bool {
        self.version == 4
    }

    /// The URL of a query, from the service's root.
    pub fn query_url(&self, plan: &Plan) -> Result<String> {
        self.check_plan(plan)?;
        let mut sent = for_service(plan);
        if let Output::Groups(grouping) = &mut sent.output {
            grouping.having = with_null_tests(&grouping.having);
        } else {
            let mut expand = plan.output.related();
            prepare_slices(&mut expand);
            sent.output = Output::Entities { expand };
            sent.output.select(self.selection(plan).into_iter().map(Selected::Path).collect());
        }

        let mut path = plan.resource().split('/').map(in_path).collect::<Vec<_>>().join("/");
        if let Some(root) = plan.source.entity_type.filter(|_| plan.source.name.is_none())
            && let (set, true) = self.set_of(root)
        {
            if self.version == 2 {
                return Err(Error::InvalidQuery(format!("OData 2 cannot be asked for {root} alone; query its base")));
            }
            path = format!("{}/{}", in_path(set), in_path(&self.type_name(root)));
        }
        let is_call = self.version == 4 && self.description.functions.iter().any(|name| name == plan.resource());
        let mut pairs = vec![write_options(&sent, self)?];
        for (name, value) in &plan.source.parameters {
            if matches!(value, Value::List(_) | Value::Record(_) | Value::Json(_)) {
                return Err(Error::InvalidQuery(format!("the parameter `{name}` is not a single value")));
            }
            let prefix = if is_call { "@" } else { "" };
            pairs.push(encode_pair(&format!("{prefix}{name}"), &self.literal(value, None)));
        }
        if is_call {
            let aliases: Vec<_> =
                plan.source.parameters.iter().map(|(name, _)| format!("{0}=@{0}", in_path(name))).collect();
            path = format!("{path}({})", aliases.join(","));
        }
        pairs.retain(|pair| !pair.is_empty());
        Ok(if pairs.is_empty() { path } else { format!("{path}?{}", pairs.join("&")) })
    }

    /// Checks that the service can answer all of a plan, and has every name in it.
    fn check_plan(&self, plan: &Plan) -> Result<()> {
        let refuse = |reason: &str| Err(Error::InvalidQuery(reason.into()));
        if plan.output.sum().is_some() {
            return refuse("before version 4, an OData service computes no sums; add up the rows on the client");
        }
        if self.version < 4 && (plan.output.grouping().is_some() || plan.output.expand().has_slice() || has_total(plan))
        {
            return refuse("before version 4, OData has no groups, totals, `distinct` or clauses inside an expand");
        }
        if plan.exact_text {
            return refuse("an OData service compares text in its own way, and cannot be asked for exact text");
        }
        if self.version == 2 && has_lambda(&plan.filter) {
            return refuse("OData 2 has no `any` or `all`");
        }
        if let Some(root) = plan.source.entity_type.filter(|_| plan.source.name.is_none())
            && let Some(relation) = containment(root).or(root.relations().first().filter(|_| is_join(root)))
        {
            return refuse(&format!("the service has no set of {root}; reach them from {}", relation.parent()));
        }
        let mut outcome = Ok(());
        plan.visit(&mut |links, property| {
            if outcome.is_ok() {
                outcome = self.check_path(links, property);
            }
        });
        outcome
    }

    fn check_path(&self, navigations: &[&Navigation], property: Option<&DataProperty>) -> Result<()> {
        for navigation in navigations {
            self.check_navigation(navigation)?;
        }
        if let Some(link) = property.filter(|property| property.is_link()) {
            return Err(Error::InvalidQuery(format!("the service does not know the link {link}; use its navigation")));
        }
        if let Some(property) = property {
            self.property(property)?;
        }
        Ok(())
    }

    /// The fields of the root that hold the selected values. Related entities come whole, by `$expand`.
    fn selection(&self, plan: &Plan) -> Vec<Path> {
        let Some(root) = plan.source.entity_type else { return Vec::new() };
        if plan.output.paths().any(|path| path.links.first().is_some_and(|first| first.is_cast())) {
            return Vec::new();
        }
        let mut selection = Vec::new();
        for path in plan.output.paths() {
            let first = match (path.links.first(), path.property) {
                // Until version 4, what is expanded must be selected too.
                (Some(navigation), _) if self.version < 4 => Path { links: vec![navigation], property: None },
                (None, Some(selected)) => {
                    Path { links: Vec::new(), property: root.fields().iter().find(|field| field.covers(selected)) }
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
        self.typed_literal(value, data_type.map(PropertyType::Scalar).as_ref())
    }

    fn operand(&self, value: &Value, beside: &Term) -> String {
        match beside {
            Term::Property(_, property) => {
                let described = self.property(property).ok();
                self.typed_literal(value, described.map(|described| &described.property_type))
            }
            _ => self.literal(value, beside.data_type()),
        }
    }

    fn call(&self, function: Function, arguments: &[String]) -> String {
        match (function, arguments) {
            (Function::SubstringOf, [part, text]) if self.version == 4 => format!("contains({text},{part})"),
            (Function::ToDecimal, [number]) if self.version == 4 => format!("cast({number},Edm.Decimal)"),
            (Function::ToDecimal, [number]) => format!("cast({number},'Edm.Decimal')"),
            _ => Version3.call(function, arguments),
        }
    }

    fn is_terse(&self) -> bool {
        true
    }

    fn type_name(&self, subtype: &'static EntityType) -> String {
        self.described_type(subtype).map_or_else(|_| subtype.dotted_name().to_owned(), TypeDescription::dotted_name)
    }

    fn nests_expands(&self) -> bool {
        self.version == 4
    }

    /// That would take `$compute`, which few services have.
    fn selects_from_groups(&self) -> bool {
        false
    }
}

/// The plan with a filter and an order that give one answer on any service.
fn for_service(plan: &Plan) -> Plan {
    let mut sent = Plan { filter: with_null_tests(&plan.filter), ..plan.clone() };
    // A page is well defined only if no two rows tie.
    let is_paged = plan.page.skip > 0 || plan.page.take.is_some_and(|take| take > 0);
    if is_paged && let Some(root) = plan.source.entity_type {
        let keys = match plan.output.grouping() {
            Some(grouping) => grouping.keys.clone(),
            None => root.key().iter().map(|part| Term::Property(Vec::new(), part)).collect(),
        };
        for key in keys.into_iter().filter(|key| plan.order.iter().all(|sort| sort.term != *key)) {
            sent.sort(key, false);
        }
    }
    sent
}

fn prepare_slices(expand: &mut Expand) {
    if let Members::Slice(slice) = &mut expand.members {
        **slice = for_service(slice);
    }
    for (_, deeper) in &mut expand.branches {
        prepare_slices(deeper);
    }
}

fn has_total(plan: &Plan) -> bool {
    let mut found = false;
    let mut look = |term: &Term| term.each_total(&mut |_| found = true);
    plan.filter.each_term(&mut look);
    for sort in &plan.order {
        look(&sort.term);
    }
    found
}

fn has_lambda(filter: &Filter) -> bool {
    match filter {
        Filter::And(parts) | Filter::Or(parts) => parts.iter().any(has_lambda),
        Filter::Not(inner) => has_lambda(inner),
        other => matches!(other, Filter::Any(..)),
    }
}
