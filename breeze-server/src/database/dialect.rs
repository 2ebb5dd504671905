//! Every way in which the SQL of one database differs from another's.
//!
//! The rest of the crate writes standard SQL around these fragments. An expression that a dialect takes or gives can
//! stand as an operand without parentheses.

use breeze_core::__private::{Collation, Function};
use breeze_core::{DataProperty, DataType, EntityType, Value};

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

    /// What ends a `SELECT` so that no one else can change the rows of this alias until the transaction ends.
    fn lock(&self, alias: &str) -> String;

    /// A statement to run after rows were inserted with keys of their own, so that generated keys do not meet them.
    fn skip_used_keys(&self, _entity_type: &'static EntityType) -> Option<String> {
        None
    }

    /// The type of a column that holds values of this type.
    fn column_type(&self, data_type: DataType) -> &'static str;

    /// The type and constraints of an integer primary key that the database fills.
    fn identity(&self, data_type: DataType) -> String;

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
    pub column: Option<&'static DataProperty>,
}

/// Quotes an identifier.
pub(crate) fn quote(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// Quotes text that comes from the model. Text from anywhere else is a parameter.
pub(crate) fn quote_text(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}
