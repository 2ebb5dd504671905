//! Reads the options of an OData URL into a plan.

use crate::error::{Error, Result};
use crate::protocol::query::cursor::split_list;
use crate::protocol::query::reader::{QueryReader, SUBQUERY_NODES, excerpt, invalid_query, row_count};
use crate::query::{Output, Plan};

pub(in crate::protocol::query) fn read_options(
    reader: &mut QueryReader<'_>,
    options: &[(String, String)],
    plan: &mut Plan,
) -> Result<()> {
    let mut seen = Vec::new();
    // The other options can use the names that these two give.
    let mut options: Vec<_> = options.iter().collect();
    options.sort_by_key(|(name, _)| ["$apply", "$compute"].map(|first| !name.eq_ignore_ascii_case(first)));
    for (given, value) in options {
        let name = given.to_ascii_lowercase();
        if seen.contains(&name) {
            return Err(invalid_query(format!("`{name}` is given twice")));
        }
        match name.as_str() {
            "$apply" => reader.apply(value, plan)?,
            "$compute" => reader.compute(value, false, plan)?,
            "$filter" => reader.restrict(value, plan)?,
            "$orderby" => {
                for key in split_list(value, ',') {
                    reader.sort(key, plan)?;
                }
            }
            "$select" if value.trim() == "*" => {}
            "$select" => {
                plan.output.select(Vec::new());
                for path in split_list(value, ',') {
                    reader.select(path, plan)?;
                }
            }
            "$expand" | "$sum" if plan.output.grouping().is_some() => {
                return Err(invalid_query(format!("groups can have no `{name}`")));
            }
            "$expand" => read_expand(reader, "", value, plan)?,
            "$skip" => plan.page.skip = row_count(&name, value)?,
            "$top" => plan.page.take = Some(row_count(&name, value)?),
            "$inlinecount" => plan.inline_count |= read_flag(&name, value, "allpages", "none")?,
            "$count" => plan.inline_count |= read_flag(&name, value, "true", "false")?,
            "$sum" => plan.output = Output::sum_of(reader.expression(&reader.top_scope(), value)?)?,
            "$exacttext" => plan.exact_text = read_flag(&name, value, "true", "false")?,
            "$format" if value == "json" || value.starts_with("application/json") => {}
            "$format" => {
                return Err(invalid_query(format!("`$format` can only be `json`, found `{}`", excerpt(value))));
            }
            _ => return Err(Error::unknown("there is no query option".into(), given)),
        }
        seen.push(name);
    }
    Ok(())
}

fn read_flag(name: &str, value: &str, yes: &str, no: &str) -> Result<bool> {
    match value.trim() {
        value if value.eq_ignore_ascii_case(yes) => Ok(true),
        value if value.eq_ignore_ascii_case(no) => Ok(false),
        value => Err(invalid_query(format!("`{name}` must be `{yes}` or `{no}`, found `{}`", excerpt(value)))),
    }
}

/// Expands `Lines/Product`, or as version 4 has it, `Lines($top=3;$expand=Product)`. The limit on paths ends the
/// recursion.
pub(in crate::protocol::query) fn read_expand(
    reader: &mut QueryReader<'_>,
    prefix: &str,
    list: &str,
    plan: &mut Plan,
) -> Result<()> {
    for item in split_list(list, ',') {
        let (text, options) = item.strip_suffix(')').and_then(|open| open.split_once('(')).unwrap_or((item, ""));
        let text = format!("{prefix}{}", text.trim());
        let path = reader.expand(&text, plan)?;
        let mut clauses = Vec::new();
        for option in split_list(options, ';') {
            let (name, value) = option.split_once('=').unwrap_or((option, ""));
            match name.trim().to_ascii_lowercase().as_str() {
                "$expand" => read_expand(reader, &format!("{text}/"), value, plan)?,
                "$filter" | "$orderby" | "$skip" | "$top" => clauses.push((name.trim().to_owned(), value.to_owned())),
                _ => return Err(Error::unknown("inside `$expand` there is no option".into(), name)),
            }
        }
        if let Some(last) = path.links.last().filter(|_| !clauses.is_empty()) {
            reader.count_nodes(SUBQUERY_NODES)?;
            let mut slice = Plan::new(Some(last.target()));
            reader.as_query_of(last.target(), |reader| read_options(reader, &clauses, &mut slice))?;
            if let Some(expand) = plan.output.expand_mut() {
                expand.insert_slice(&path.links, slice)?;
            }
        }
    }
    Ok(())
}
