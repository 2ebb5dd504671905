//! The statements for the rows that have certain keys.

use breeze_core::__internal::{DataPropertyExt as _, Key};
use breeze_core::{DataProperty, DataType, EntityType, Result, Value};

use super::builder::QueryBuilder;
use super::condition::row_count;
use crate::access::{Guard, When};
use crate::database::Dialect;
use crate::mapping::{self, Column};
use crate::sql::{Action, Expr, Lock, Parameter, Rows, Select, Statement};

/// Finds the rows in which some properties have one of any number of keys.
#[derive(Clone, Copy)]
pub(crate) struct Lookup<'a> {
    pub entity_type: &'static EntityType,
    properties: &'a [&'static DataProperty],
    keys: &'a [Key],
    policy: Option<(&'a Guard, When)>,
    locks: bool,
    most: Option<usize>,
}

impl<'a> Lookup<'a> {
    pub fn by_key(entity_type: &'static EntityType, keys: &'a [Key]) -> Self {
        Self::by(entity_type, entity_type.key(), keys)
    }

    pub fn by(entity_type: &'static EntityType, properties: &'a [&'static DataProperty], keys: &'a [Key]) -> Self {
        Self { entity_type, properties, keys, policy: None, locks: false, most: None }
    }

    /// Leaves out the rows that fail a policy.
    pub fn passing(self, guard: &'a Guard, when: When) -> Self {
        Self { policy: Some((guard, when)), ..self }
    }

    /// Keeps others from changing the rows until the transaction ends.
    pub fn locking(self) -> Self {
        Self { locks: true, ..self }
    }

    pub fn at_most(self, most: usize) -> Self {
        Self { most: Some(most), ..self }
    }

    pub fn is_empty(self) -> bool {
        self.keys.is_empty()
    }

    /// Selects these columns in the order of the key, so that all transactions lock rows in one order.
    pub fn select(self, dialect: &dyn Dialect, columns: &[Column]) -> Result<Statement> {
        let trusted = Guard::trusted();
        let (guard, when) = self.policy.unwrap_or((&trusted, When::Read));
        let mut builder = QueryBuilder::new(dialect, guard);
        let alias = builder.new_alias();
        let mut conditions = vec![builder.has_key(alias, self.properties, self.keys.iter())];
        if let Some(policy) = builder.policy(alias, self.entity_type, when)? {
            conditions.push(policy);
        }
        let values = columns.iter().map(|&column| Expr::Read(Some(alias), column)).collect();
        let select = Select {
            filter: Some(Expr::all_of(conditions)),
            order: builder.key_order(alias, self.entity_type.key()),
            limit: self.most.map(|most| row_count(most as u64)),
            lock: self.locks.then_some(Lock::Waiting(alias)),
            ..Select::new(values, Rows::of_type(self.entity_type), Some(alias))
        };
        Ok(Statement::select(select, Column::data_types(columns)))
    }
}

/// Gives, for each key that a row has in these properties, the key's position and then what the row holds there.
///
/// It runs once for each key. Only a parameter that is compared with a bare column takes that column's own type, and
/// with it the column's idea of what is equal.
pub(crate) fn stored_spellings(properties: &[&'static DataProperty], keys: &[Key]) -> Statement {
    let columns = Column::of_each(properties);
    let mut values = vec![Expr::Parameter(Parameter::OfRun(0), Some(DataType::I64))];
    let mut result_types = vec![DataType::I64];
    for &column in &columns {
        values.push(Expr::Read(None, column));
        result_types.push(column.data_type());
    }
    let select = Select {
        filter: Some(Expr::equal_to_run(&columns, 1)),
        limit: Some(Expr::Integer(1)),
        ..Select::new(values, Rows::of_type(properties[0].owner()), None)
    };
    let mut runs = Vec::with_capacity(keys.len());
    for (key, position) in keys.iter().zip(0..) {
        runs.push(std::iter::once(Value::Int(position)).chain(mapping::stored_key(properties, key)).collect());
    }
    Statement { action: Action::Select(Box::new(select)), runs, result_types }
}
