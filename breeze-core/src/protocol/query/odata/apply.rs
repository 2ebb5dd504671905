//! Reads `$apply` and `$compute`, as far as they filter, name terms and make groups once.

use crate::error::{Error, Result};
use crate::protocol::query::cursor::split_list;
use crate::protocol::query::reader::{Alias, QueryReader, SUBQUERY_NODES, excerpt, invalid_query};
use crate::query::{Output, Plan, Selected, Term};

impl QueryReader<'_> {
    pub(super) fn apply(&mut self, steps: &str, plan: &mut Plan) -> Result<()> {
        for step in split_list(steps, '/') {
            match split_call(step)? {
                ("filter", condition) => self.restrict(condition, plan)?,
                ("compute", list) => self.compute(list, true, plan)?,
                ("groupby" | "aggregate", _) if plan.output.grouping().is_some() => {
                    return Err(invalid_query("`$apply` can make groups only once"));
                }
                ("groupby", arguments) => self.group_by(arguments, plan)?,
                ("aggregate", list) => {
                    plan.output = Output::groups(Vec::new());
                    self.aggregate(list, plan)?;
                }
                (other, _) => return Err(Error::unknown("`$apply` has no step".into(), other)),
            }
        }
        Ok(())
    }

    /// Adds a condition on the rows or, once there are groups, on those.
    pub(super) fn restrict(&mut self, condition: &str, plan: &mut Plan) -> Result<()> {
        let filter = self.odata_filter(condition)?;
        if plan.output.grouping().is_some() {
            return plan.output.restrict_groups(filter);
        }
        plan.restrict(filter);
        Ok(())
    }

    pub(super) fn compute(&mut self, list: &str, hides_property: bool, plan: &mut Plan) -> Result<()> {
        let aliases = split_list(list, ',')
            .map(|item| self.aliased(item, |reader, cursor| reader.term(&reader.top_scope(), cursor)));
        let aliases = aliases.collect::<Result<_>>()?;
        self.define(aliases, hides_property, plan);
        Ok(())
    }

    fn group_by(&mut self, arguments: &str, plan: &mut Plan) -> Result<()> {
        let mut arguments = split_list(arguments, ',');
        let ("", names) = split_call(arguments.next().unwrap_or_default())? else {
            return Err(invalid_query("`groupby` needs its properties in parentheses"));
        };
        plan.output = Output::groups(Vec::new());
        for name in split_list(names, ',') {
            self.select(name, plan)?;
        }
        if let Output::Groups(grouping) = &mut plan.output {
            grouping.keys = grouping.selected.iter().map(Selected::to_term).collect::<Result<_>>()?;
        }
        match (arguments.next().map(split_call).transpose()?, arguments.next()) {
            (None, _) => Ok(()),
            (Some(("aggregate", list)), None) => self.aggregate(list, plan),
            _ => Err(invalid_query("after its properties, `groupby` can have only `aggregate`")),
        }
    }

    fn aggregate(&mut self, list: &str, plan: &mut Plan) -> Result<()> {
        let mut aliases = Vec::new();
        for item in split_list(list, ',') {
            aliases.push(self.aliased(item, |reader, cursor| {
                let (aggregate, term) = reader.aggregated(&reader.top_scope(), cursor)?;
                Term::group_total(aggregate, term)
            })?);
            self.count_nodes(SUBQUERY_NODES)?;
        }
        self.define(aliases, true, plan);
        Ok(())
    }

    /// Groups have all that is named as members, until `$select` says otherwise.
    fn define(&mut self, aliases: Vec<Alias>, hides_property: bool, plan: &mut Plan) {
        for alias in aliases {
            if plan.output.grouping().is_some() {
                plan.output.select_also(Selected::Computed(alias.name.clone(), alias.term.clone()));
            }
            self.aliases.push(Alias { hides_property, ..alias });
        }
    }
}

/// Splits `name(arguments)`.
fn split_call(text: &str) -> Result<(&str, &str)> {
    let call = text.strip_suffix(')').and_then(|open| open.split_once('('));
    let (name, arguments) =
        call.ok_or_else(|| invalid_query(format!("expected parentheses in `{}`", excerpt(text))))?;
    Ok((name.trim(), arguments))
}
