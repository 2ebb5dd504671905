//! Reads the options of an OData URL into a plan.

use crate::error::{Error, Result};
use crate::protocol::query::cursor::split_list;
use crate::protocol::query::reader::{QueryReader, excerpt, invalid_query, row_count};
use crate::query::{Output, Plan};

pub(in crate::protocol::query) fn read_options(
    reader: &mut QueryReader<'_>,
    options: &[(String, String)],
    plan: &mut Plan,
) -> Result<()> {
    let mut seen = Vec::new();
    for (given, value) in options {
        let name = given.to_ascii_lowercase();
        if seen.contains(&name) {
            return Err(invalid_query(format!("`{name}` is given twice")));
        }
        match name.as_str() {
            "$filter" => plan.filter = reader.odata_filter(value)?,
            "$orderby" => {
                for key in split_list(value, ',') {
                    reader.sort(key, plan)?;
                }
            }
            "$select" if value.trim() == "*" => {}
            "$select" => {
                for path in split_list(value, ',') {
                    reader.select(path, plan)?;
                }
            }
            "$expand" => expand(reader, "", value, plan)?,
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

/// Expands `Lines/Product`, or as version 4 has it, `Lines($expand=Product)`. The limit on paths ends the recursion.
fn expand(reader: &mut QueryReader<'_>, prefix: &str, list: &str, plan: &mut Plan) -> Result<()> {
    for item in split_list(list, ',') {
        let (path, options) = item.strip_suffix(')').and_then(|open| open.split_once('(')).unwrap_or((item, ""));
        let path = format!("{prefix}{}", path.trim());
        reader.expand(&path, plan)?;
        for option in split_list(options, ';') {
            let (name, deeper) = option.split_once('=').unwrap_or((option, ""));
            if !name.trim().eq_ignore_ascii_case("$expand") {
                return Err(Error::unknown("inside `$expand` there is no option".into(), name));
            }
            expand(reader, &format!("{path}/"), deeper, plan)?;
        }
    }
    Ok(())
}
