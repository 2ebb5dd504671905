//! Where the model is stored: the table of each type, the column of each property, and the form of each value.
//!
//! No other module asks the model for the name of a table or a column.

mod column;
mod forms;
mod lists;
mod versions;

use std::borrow::Cow;
use std::fmt;

use breeze_core::__internal::{DataPropertyExt as _, EntityTypeExt as _, KeyGeneration};
use breeze_core::{DataProperty, EntityType, Value};

pub(crate) use self::column::{Column, InternalColumn, stored_key};
#[cfg_attr(not(feature = "sqlite"), allow(unused_imports, reason = "only SQLite has forms"))]
pub(crate) use self::forms::{ALL_FORMS, DefaultForms, check_forms, in_form, keeps_order, stored_type};
#[cfg_attr(not(feature = "postgres"), allow(unused_imports, reason = "only PostgreSQL has the steps in its SQL"))]
pub(crate) use self::versions::{TIME_STEPS, next_tick, next_version, whole_milliseconds};

/// How the rows of one type are stored.
#[derive(Clone, Copy)]
pub(crate) struct Mapping(&'static EntityType);

impl Mapping {
    pub fn of(entity_type: &'static EntityType) -> Self {
        Self(entity_type)
    }

    pub fn table(self) -> TableName {
        TableName { schema: self.0.schema().map(Cow::Borrowed), name: Cow::Borrowed(self.0.table()) }
    }

    /// The names that the table had in earlier releases.
    pub fn earlier_tables(self) -> Vec<TableName> {
        let names = self.0.earlier_tables().iter().filter(|name| **name != self.0.table());
        names.map(|&name| TableName { name: Cow::Borrowed(name), ..self.table() }).collect()
    }

    /// The properties of the type that have a column each.
    pub fn own_properties(self) -> impl Iterator<Item = &'static DataProperty> {
        self.0.mapped().flat_map(DataProperty::stored_parts)
    }

    /// Those, and then those that its subtypes add.
    pub fn properties(self) -> Vec<&'static DataProperty> {
        let mut properties: Vec<_> = self.own_properties().collect();
        for subtype in self.0.family().into_iter().skip(1) {
            properties.extend(Self::of(subtype).own_properties().filter(|property| property.owner() == subtype));
        }
        properties
    }

    /// The columns of those properties, in order, and then the [`type_column`](Self::type_column). Subtypes can
    /// share one, which is here once.
    pub fn columns(self) -> Vec<Column> {
        let properties = self.properties();
        let mut columns: Vec<Column> = Vec::with_capacity(properties.len() + 1);
        for column in properties.into_iter().map(Column::of) {
            if !column.is_of_subtype() || !columns.iter().any(|known| known.name().eq_ignore_ascii_case(column.name()))
            {
                columns.push(column);
            }
        }
        columns.extend(self.type_column());
        columns
    }

    /// The column that tells the types of a hierarchy apart.
    pub fn type_column(self) -> Option<Column> {
        self.0.type_column().map(Column::TypeLabel)
    }

    /// What rows of the type and of its subtypes can have in that column.
    pub fn type_labels(self) -> Vec<&'static str> {
        self.0.family().into_iter().flat_map(|member| member.type_labels()).copied().collect()
    }

    /// The type of a row with this label, among the type and its subtypes. Rails gives rows of the root no label.
    pub fn type_labelled(self, label: &Value) -> Option<&'static EntityType> {
        match label.as_str() {
            None | Some("") => Some(self.0).filter(|root| root.base().is_none() && !root.is_abstract()),
            Some(label) => self.0.family().into_iter().find(|member| member.type_labels().contains(&label)),
        }
    }

    /// The columns of the primary key.
    pub fn key(self) -> Vec<Column> {
        Column::of_each(self.0.key())
    }

    /// The generated key, if it is an integer that the database counts up.
    pub fn counted_key(self) -> Option<Column> {
        let key = Column::of(self.0.generated_key()?);
        (self.0.key_generation() == KeyGeneration::Store && key.data_type().is_integer()).then_some(key)
    }

    /// The property that is stored in the column with this name, in any letter case.
    pub fn property_in(self, column: &str) -> Option<&'static DataProperty> {
        self.own_properties().find(|&property| Column::of(property).name().eq_ignore_ascii_case(column))
    }
}

/// The name of a table, without quotes. It is shown as `name` or `schema.name`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct TableName {
    pub schema: Option<Cow<'static, str>>,
    pub name: Cow<'static, str>,
}

impl TableName {
    /// Reads `name` or `schema.name`.
    pub fn parse(text: &str) -> Self {
        match text.split_once('.') {
            Some((schema, name)) => Self { schema: Some(schema.to_owned().into()), name: name.to_owned().into() },
            None => Self { schema: None, name: text.to_owned().into() },
        }
    }

    /// The name under which its writes are marked. Tables that share one only wake each other's subscriptions.
    pub fn mark(&self) -> String {
        self.name.to_ascii_lowercase()
    }
}

impl fmt::Display for TableName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.schema {
            Some(schema) => write!(f, "{schema}.{}", self.name),
            None => f.write_str(&self.name),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::TableName;

    #[test]
    fn a_schema_ends_at_the_first_dot() {
        for (text, schema, name) in
            [("saves", None, "saves"), ("app.saves", Some("app"), "saves"), ("a.b.c", Some("a"), "b.c")]
        {
            let table = TableName::parse(text);
            assert_eq!((table.schema.as_deref(), &*table.name), (schema, name));
            assert_eq!(table.to_string(), text);
        }
    }
}
