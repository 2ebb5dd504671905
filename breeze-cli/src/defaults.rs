//! Reads the SQL of a column's default.

use breeze_core::__internal::DataTypeExt as _;
use breeze_core::{DataType, Value};

/// Whether a default is worked out for each row, as `now()` and `CURRENT_DATE` are, and not a constant.
pub fn is_call(sql: &str) -> bool {
    let sql = sql.trim_start_matches(['(', ' ']).to_ascii_lowercase();
    // SQLite takes any other bare word for text.
    let is_keyword = ["current_", "localtime", "session_user"].iter().any(|word| sql.starts_with(word));
    sql.starts_with(|c: char| c.is_ascii_alphabetic())
        && (is_keyword || sql.contains('('))
        && !["null", "x'", "e'", "array"].iter().any(|word| sql.starts_with(word))
}

/// The value of a default such as `'open'::text`, `(-1)` or `TRUE`, if it is one literal.
pub fn constant(sql: &str, data_type: DataType) -> Option<Value> {
    let sql = sql.trim_start_matches(['(', ' ']);
    let (text, rest) = match sql.chars().next()? {
        // SQLite takes a name that is no column for text.
        quote @ ('\'' | '"') => {
            let (inside, rest) = sql[1..]
                .rsplit_once(quote)
                .filter(|(inside, _)| !inside.replace(&format!("{quote}{quote}"), "").contains(quote))?;
            (inside.replace(&format!("{quote}{quote}"), &quote.to_string()), rest)
        }
        _ => {
            let (word, rest) = sql.split_at(sql.find([')', ':', ' ']).unwrap_or(sql.len()));
            (word.to_owned(), rest)
        }
    };
    let rest = rest.trim_start_matches([')', ' ']);
    if !rest.is_empty() && (!rest.starts_with("::") || rest.contains(['|', '+', '*', '-', '/'])) {
        return None;
    }
    match (data_type, text.as_str()) {
        (DataType::Bool, "1" | "t") => Some(true.into()),
        (DataType::Bool, "0" | "f") => Some(false.into()),
        (DataType::Bytes, _) => None,
        _ => data_type.parse(&text),
    }
}
