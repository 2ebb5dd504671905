//! Everything in a written query that depends on the version of OData.

use crate::metadata::EntityType;
use crate::query::{Expand, Function, Path, Term};
use crate::value::{DataType, Value};

/// How one version of OData writes the parts of a query.
pub(crate) trait Spelling {
    /// The option that asks for the number of matches, and its value.
    fn count(&self) -> (&'static str, &'static str);

    /// A value, as one of `data_type` if that is known.
    fn literal(&self, value: &Value, data_type: Option<DataType>) -> String;

    /// A literal that is compared with a term.
    fn operand(&self, value: &Value, beside: &Term) -> String {
        self.literal(value, beside.data_type())
    }

    /// A call, whose arguments are written already.
    fn call(&self, function: Function, arguments: &[String]) -> String;

    /// Whether to leave out what some services refuse: `eq true` after a search, and the space after `any(x:`.
    fn is_terse(&self) -> bool {
        false
    }

    /// The dotted name of a subtype.
    fn type_name(&self, subtype: &'static EntityType) -> String {
        subtype.dotted_name().to_owned()
    }

    /// The names in a path, joined by `/`.
    fn path(&self, path: &Path) -> String {
        let mut names = Vec::new();
        for link in &path.links {
            names.push(if link.is_cast() { self.type_name(link.target()) } else { link.wire_name().to_owned() });
        }
        names.extend(path.property.map(|property| property.wire_name().replace('.', "/")));
        names.join("/")
    }

    /// Whether `$expand` has options inside it even where a list of paths would do.
    fn nests_expands(&self) -> bool {
        false
    }

    /// Whether the service is asked for the members of each group's result, and not for its keys and totals.
    fn selects_from_groups(&self) -> bool {
        true
    }

    /// The value of `$expand` as a list of whole paths. A cast at the end of one brings nothing, and is no navigation to a service.
    fn expanded_paths(&self, expand: &Expand) -> String {
        let mut paths = Vec::new();
        for mut path in expand.paths() {
            while path.links.pop_if(|link| link.is_cast()).is_some() {}
            if !path.links.is_empty() {
                paths.push(self.path(&path));
            }
        }
        paths.join(",")
    }
}

/// Versions 2 and 3, as Breeze's Web API servers read them.
pub(crate) struct Version3;

impl Spelling for Version3 {
    fn count(&self) -> (&'static str, &'static str) {
        ("$inlinecount", "allpages")
    }

    fn literal(&self, value: &Value, data_type: Option<DataType>) -> String {
        if let Some(number) = value.as_f64()
            && number.is_infinite()
        {
            return if number > 0.0 { "INF" } else { "-INF" }.to_owned();
        }
        match value {
            Value::Null | Value::Bool(_) => value.to_string(),
            Value::Int(number) if matches!(data_type, Some(DataType::I64 | DataType::U32)) => format!("{number}L"),
            Value::Int(number) => number.to_string(),
            Value::F32(number) => format!("{number:?}f"),
            Value::F64(number) => format!("{number:?}d"),
            Value::Decimal(number) => format!("{number}m"),
            Value::Uuid(id) => format!("guid'{id}'"),
            Value::Bytes(bytes) => format!("X'{}'", bytes.iter().map(|byte| format!("{byte:02X}")).collect::<String>()),
            Value::Timestamp(instant) => format!("datetime'{instant}'"),
            Value::OffsetTimestamp(instant) => format!("datetimeoffset'{instant}'"),
            Value::Date(date) => format!("datetime'{date}T00:00:00'"),
            Value::Duration(duration) => format!("time'{duration}'"),
            text => format!("'{}'", text.to_string().replace('\'', "''")),
        }
    }

    fn call(&self, function: Function, arguments: &[String]) -> String {
        format!("{function}({})", arguments.join(","))
    }
}

#[cfg(test)]
mod tests {
    use super::{DataType, Spelling as _, Value, Version3};

    #[test]
    fn a_literal_shows_its_type() {
        let cases = [
            (DataType::I32, "5", "5"),
            (DataType::I64, "5", "5L"),
            (DataType::F32, "1", "1.0f"),
            (DataType::F64, "1.5", "1.5d"),
            (DataType::Decimal, "1.5", "1.5m"),
            (DataType::Text, "it's", "'it''s'"),
            (DataType::Bytes, "Cv8=", "X'0AFF'"),
            (DataType::Date, "2020-01-02", "datetime'2020-01-02T00:00:00'"),
            (DataType::Timestamp, "2020-01-02T03:04:05Z", "datetime'2020-01-02T03:04:05Z'"),
        ];
        for (data_type, text, expected) in cases {
            assert_eq!(Version3.literal(&data_type.parse(text).unwrap(), Some(data_type)), expected);
        }
        assert_eq!(Version3.literal(&Value::F64(f64::NEG_INFINITY), None), "-INF");
    }
}
