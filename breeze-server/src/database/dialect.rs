//! Every way in which the SQL of one database differs from another's.
//!
//! The rest of the crate writes standard SQL around these fragments. An expression that a dialect takes or gives can
//! stand as an operand without parentheses.

use breeze_core::__internal::{Collation, Function};
use breeze_core::{DataProperty, DataType, EntityType, Result, Value};

use super::{CatalogQueries, Search};

pub(crate) trait Dialect: Send + Sync {
    /// The quoted name of a table.
    fn table_named(&self, schema: Option<&str>, name: &str) -> String;

    /// The placeholder, counted from 1, for a value that is stored in a column and so takes that column's type.
    fn slot(&self, number: usize) -> String;

    /// The placeholder for a value in an expression.
    fn placeholder(&self, number: usize, data_type: DataType) -> String;

    /// A column as a value of its property's type, for a database whose own type for it may be another.
    fn read(&self, column: String, _data_type: DataType) -> String {
        column
    }

    /// The same for a column that has a formula, in the row of an alias.
    fn read_computed(&self, column: String, _alias: &str, _property: &DataProperty) -> String {
        column
    }

    /// A user's own statement, changed where these parameters would not otherwise behave as their types do.
    fn own_statement(&self, sql: &str, _parameters: &[Value]) -> Result<String> {
        Ok(sql.to_owned())
    }

    /// A `SELECT` that gives any number of rows from a fixed number of parameters, which it adds to `parameters`.
    /// `values` holds the rows one after another. The columns are `c0`, `c1` and so on, and then `place`, which ascends.
    fn list(&self, parameters: &mut Vec<Value>, types: &[DataType], values: Vec<Value>) -> String;

    /// An expression that `=`, `<` and `ORDER BY` treat as a query must treat the value.
    fn comparable(&self, value: &str, comparison: &Comparison) -> String;

    /// Converts a number to [`DataType::Decimal`] or to the nearest [`DataType::F64`].
    fn widen(&self, number: &str, from: DataType, to: DataType) -> String;

    /// What [`Function::apply`] computes. `subject` is the type of the first argument.
    fn call(&self, function: Function, arguments: &[String], subject: DataType, exact: bool) -> String;

    /// The exact total: zero for no rows, and null if it is too large for its type.
    fn sum(&self, number: &str, data_type: DataType) -> String;

    /// `condition`, worked out only once for each value of `key`, if the database can remember its answers. It must
    /// depend on nothing else and never be null. `number` tells it from the statement's other conditions.
    fn remembered(&self, _number: usize, _key: &str, _condition: &str) -> Option<String> {
        None
    }

    /// The rows of a `SELECT` with the columns `c0`, `c1` and so on, as a subquery for `IN` that is run only once, and
    /// then searched without being read through.
    fn gathered(&self, select: String, _columns: usize) -> String {
        select
    }

    /// What ends a `SELECT` so that no one else can change the rows of this alias until the transaction ends.
    fn lock(&self, alias: &str) -> String;

    /// What ends a `SELECT` so that it locks its rows, and passes over those that another transaction has locked.
    fn skip_locked(&self) -> &'static str {
        ""
    }

    /// A statement that waits for each other transaction that has run it with the same name as its parameter, if
    /// several can write at once.
    fn take_turn(&self) -> Option<String> {
        None
    }

    /// What comes before `VALUES` in an insert that has its own values for a generated key.
    fn given_keys(&self) -> &'static str {
        ""
    }

    /// A statement to run before inserts, so that the keys which the database makes meet none that were chosen by hand.
    /// It takes the largest key that is about to be chosen, and how many are about to be made.
    fn skip_used_keys(&self, _key: &DataProperty) -> Option<String> {
        None
    }

    /// A `SELECT` of the kinds of constraint on a column that can be put off: `u` for unique, and `f` for foreign key.
    fn deferrable_constraints(&self, column: &DataProperty) -> String;

    /// A statement that has those constraints checked at the commit.
    fn defer_constraints(&self) -> &'static str;

    /// What ends the declaration of a foreign key so that it can be put off.
    fn deferrable(&self) -> &'static str {
        ""
    }

    /// The value just before this one that a column can hold, if this one is too fine for that.
    fn truncated(&self, _value: &Value) -> Option<Value> {
        None
    }

    /// A condition that holds wherever the search finds something, and that an index of the column serves.
    fn narrow(&self, column: &str, search: &Search<'_>, parameters: &mut Vec<Value>) -> Option<String>;

    /// What to index for filters on a property, where its plain column would not serve them.
    fn index_key(&self, column: &str, property: &DataProperty) -> Option<String>;

    /// The parts of an index that is in the order of a query which sorts on `key`.
    fn index_order(&self, key: String, _property: &DataProperty) -> Vec<String> {
        vec![key]
    }

    fn catalog(&self) -> CatalogQueries;

    /// Whether what the catalog calls `found` is what a quoted name refers to.
    fn is_named(&self, found: &str, name: &str) -> bool;

    /// The type that holds the values of a column which is declared so.
    fn data_type(&self, declared: &str) -> Option<DataType>;

    /// Whether a table that exists can be given a foreign key or a stored, computed column.
    fn alters_tables(&self) -> bool;

    /// What follows the type of a column of text, so that its indexes go by code point.
    fn exact_collation(&self) -> &'static str {
        ""
    }

    /// The type of a column that holds values of this type.
    fn column_type(&self, data_type: DataType) -> &'static str;

    /// The type and constraints of an integer primary key that the database fills.
    fn identity(&self, data_type: DataType) -> String;

    /// What follows the type of a column that has a formula. `storage` is how the column is kept.
    fn computed(&self, _property: &DataProperty, formula: &str, storage: &str) -> String {
        format!("GENERATED ALWAYS AS ({formula}) {storage}")
    }

    /// An expression for a column's default that makes a new value for each row, if the type has such a thing.
    fn fresh_value(&self, data_type: DataType) -> Option<&'static str>;

    /// A constant of the model, for a column's default, where there can be no parameter.
    fn literal(&self, value: &Value) -> String;
}

impl dyn Dialect {
    pub fn table(&self, entity_type: &EntityType) -> String {
        self.table_named(entity_type.schema(), entity_type.table())
    }

    /// Adds a parameter, and gives its placeholder.
    pub fn bind(&self, parameters: &mut Vec<Value>, value: Value, data_type: DataType) -> String {
        parameters.push(value);
        self.placeholder(parameters.len(), data_type)
    }
}

/// How values are compared or ordered. Both sides of a comparison get the same one.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Comparison {
    pub data_type: DataType,
    /// Never [`Collation::Ranked`]: ranks are standard SQL, and arrive as integers.
    pub collation: Collation,
    /// The column, where one is sorted on or compared with constants, so that its index could serve.
    #[cfg_attr(not(feature = "sqlite"), allow(dead_code, reason = "only SQLite compares some columns as stored"))]
    pub column: Option<&'static DataProperty>,
}

/// Quotes an identifier.
pub(crate) fn quote(name: &str) -> String {
    ["\"", &name.replace('"', "\"\""), "\""].concat()
}

/// Quotes text that comes from the model. Text from anywhere else is a parameter.
pub(crate) fn quote_text(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}
