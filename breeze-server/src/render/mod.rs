//! Makes SQL text of a [tree](crate::sql). What all databases spell alike is here, and each driver has a [`Renderer`]
//! for the rest.
//!
//! Every name is quoted and every value is a bound parameter, so statements of one shape have one text. An expression
//! that a function here takes or gives can stand as an operand without further parentheses.

#![cfg_attr(
    not(any(feature = "sqlite", feature = "postgres")),
    allow(dead_code, unused_imports, reason = "a crate of hooks and policies can leave the driver to its user")
)]

mod ddl;
mod expr;
mod parameters;
mod renderer;
mod row_search;
#[cfg(all(test, any(feature = "sqlite", feature = "postgres")))]
pub(crate) mod samples;
mod statement;

#[cfg_attr(not(feature = "sqlite"), allow(unused_imports, reason = "only a rebuild of a table needs them all"))]
pub(crate) use self::ddl::{
    column_definition, ddl, default_of, label_of_number, reference, rewritten, stored_type, type_of,
};
pub(crate) use self::parameters::Parameters;
pub(crate) use self::renderer::{Renderer, Storage};
pub(crate) use self::row_search::row_search;
pub(crate) use self::statement::{Rendered, statement};
use crate::mapping::Column;
use crate::sql::Alias;

/// Why a database cannot run a user's SQL as it is meant.
#[derive(Debug)]
pub(crate) struct Unsupported(pub String);

/// Quotes an identifier.
pub(crate) fn quote(name: &str) -> String {
    let mut quoted = String::with_capacity(name.len() + 2);
    quoted.push('"');
    if name.contains('"') {
        quoted += &name.replace('"', "\"\"");
    } else {
        quoted += name;
    }
    quoted + "\""
}

/// Quotes text that comes from the model. Text from anywhere else is a parameter.
pub(crate) fn quote_text(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

pub(crate) fn column_name(column: Column) -> String {
    quote(column.name())
}

/// The names of columns, with commas between them.
fn column_names(columns: &[Column]) -> String {
    columns.iter().copied().map(column_name).collect::<Vec<_>>().join(", ")
}

pub(crate) fn alias_name(alias: Alias) -> String {
    format!("t{}", alias.0)
}

#[cfg(test)]
mod tests {
    use super::{quote, quote_text};

    #[test]
    fn a_quote_inside_quotes_is_doubled() {
        assert_eq!(quote("order"), r#""order""#);
        assert_eq!(quote(r#"a"b'c"#), r#""a""b'c""#);
        assert_eq!(quote_text(r#"a"b'c"#), r#"'a"b''c'"#);
    }
}
