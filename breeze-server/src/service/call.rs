//! What the handler of a named query is given.

use std::borrow::Cow;
use std::fmt;

use breeze_core::__internal::{MetadataStoreExt as _, Plan};
use breeze_core::typed::{FieldType, Queryable};
use breeze_core::{Complex, DataProperty, DataType, Entity, Error, Query, Result, Shape, Value};

use crate::access::Guard;
use crate::context::Context;
use crate::query::{RowSource, Selection};
use crate::read;
use crate::sql::SqlRows;
use crate::transaction::Transaction;

/// One call of a [named query](crate::ServiceBuilder::named_query): its caller, its parameters, and the database as
/// that caller may read it. All that it reads comes from the same snapshot as the reply.
pub struct Call {
    transaction: Transaction,
    guard: Guard,
    parameters: Vec<(String, Value)>,
}

impl Call {
    pub(super) fn new(transaction: Transaction, guard: Guard, plan: &Plan) -> Self {
        Self { transaction, guard, parameters: plan.source.parameters.clone() }
    }

    /// Who is calling.
    pub fn context(&self) -> &Context {
        self.guard.context()
    }

    /// The parameter with this name, in any letter case. If it is missing, an `Option` is `None` and a `Vec` is empty.
    ///
    /// # Errors
    /// [`Error::InvalidQuery`] if it is missing, or is not a `T`.
    pub fn parameter<T: FieldType>(&self, name: &str) -> Result<T> {
        let (shape, is_nullable) = T::SHAPE;
        let given = self.parameters.iter().find(|(given_name, _)| given_name.eq_ignore_ascii_case(name));
        let mut value = match given {
            Some((_, value)) => fitted(value, shape, is_nullable),
            None => Value::Null,
        };
        if value.is_null() && matches!(shape, Shape::List(_)) {
            value = Value::List(Vec::new());
        }
        if value.is_null() && !is_nullable {
            return Err(Error::InvalidQuery(format!("the parameter `{name}` is missing")));
        }
        value.to().map_err(|error| Error::InvalidQuery(format!("the parameter `{name}`: {error}")))
    }

    /// All the parameters, as the fields of a struct. One that is missing has its default, and others are ignored.
    ///
    /// # Errors
    /// [`Error::InvalidQuery`] if one does not fit its field, or the struct's rules fail.
    pub fn parameters<P: Complex>(&self) -> Result<P> {
        let given = self.parameters.iter().map(|(name, value)| (name.clone().into(), value.clone()));
        let value = fitted(&Value::Record(given.collect()), P::SHAPE.0, false);
        let parameters: P = value.to().map_err(|error| Error::InvalidQuery(format!("the parameter {error}")))?;
        match self.transaction.model().validate(&parameters).first() {
            Some(error) => Err(Error::InvalidQuery(format!("the parameter {error}"))),
            None => Ok(parameters),
        }
    }

    /// The entities that a query gives and the caller may see. Its expand and select do not count.
    ///
    /// # Errors
    /// If the query is invalid or is a named one, or the database fails.
    pub async fn query<E: Entity, Out>(&self, query: &Query<E, Out>) -> Result<Vec<E>> {
        read::structs(&self.transaction, &self.guard, &RowSource::Table, &read::table_plan(query)?).await
    }

    /// The results of a query that selects values, such as the totals of groups, from the rows that the caller may see.
    ///
    /// # Errors
    /// If the query is invalid or is a named one, or gives entities, or the database fails.
    pub async fn values<T, Out>(&self, query: &Query<T, Out>) -> Result<Vec<Out>> {
        read::values(&self.transaction, &self.guard, query).await
    }

    /// How many of the rows that the caller may see pass a query's filter.
    ///
    /// # Errors
    /// If the query is invalid or is a named one, or the database fails.
    pub async fn count<E: Entity, Out>(&self, query: &Query<E, Out>) -> Result<usize> {
        read::count(
            &self.transaction,
            Selection { source: &RowSource::Table, plan: &read::table_plan(query)?, guard: &self.guard },
        )
        .await
    }

    /// The rows of a `SELECT`. If they are entities their read policy applies, but none reaches inside the statement.
    ///
    /// # Errors
    /// [`Error::Database`] if the database fails, or a row does not fit the struct.
    pub async fn structs<T: Queryable>(&self, rows: SqlRows<T>) -> Result<Vec<T>> {
        read::structs(&self.transaction, &self.guard, &RowSource::Sql(rows.sql), &Plan::new(Some(T::describe()))).await
    }
}

/// Allows for what a URL cannot say: there, null and empty text look alike, and a list of one is a single value.
/// Members that a struct does not have are dropped.
fn fitted(value: &Value, shape: Shape, is_nullable: bool) -> Value {
    match (value, shape) {
        (Value::Null, Shape::Scalar(DataType::Text)) if !is_nullable => "".into(),
        (Value::Text(_), Shape::Scalar(DataType::Text)) | (Value::Null, _) => value.clone(),
        (Value::Text(text), _) if text.is_empty() => Value::Null,
        (Value::List(items), Shape::List(element)) => {
            Value::List(items.iter().map(|item| fitted(item, *element, false)).collect())
        }
        (single, Shape::List(element)) => Value::List(vec![fitted(single, *element, false)]),
        (Value::Record(members), Shape::Complex(complex)) => {
            let member = |(name, value): &(Cow<'static, str>, Value)| {
                if name.contains('.') {
                    return None;
                }
                let field: &DataProperty = complex().property(name).ok()?;
                let value = fitted(value, field.shape(), field.is_nullable());
                (field.is_nullable() || !value.is_null()).then(|| (name.clone(), value))
            };
            Value::Record(members.iter().filter_map(member).collect())
        }
        _ => value.clone(),
    }
}

impl fmt::Debug for Call {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Call").field("parameters", &self.parameters).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use breeze_core::{DataType, Shape, Value};

    use super::fitted;

    #[test]
    fn a_parameter_is_fitted_to_its_shape() {
        const TEXT: Shape = Shape::Scalar(DataType::Text);
        const NUMBER: Shape = Shape::Scalar(DataType::I32);
        for (given, shape, is_nullable, expected) in [
            (Value::Null, TEXT, false, "".into()),
            (Value::Null, TEXT, true, Value::Null),
            ("".into(), NUMBER, true, Value::Null),
            (Value::Int(3), Shape::List(&NUMBER), false, Value::List(vec![Value::Int(3)])),
        ] {
            assert_eq!(fitted(&given, shape, is_nullable), expected);
        }
    }
}
