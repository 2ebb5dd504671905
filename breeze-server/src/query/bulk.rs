//! The statements that update or delete all the rows of a plan.
//!
//! A subquery finds and locks the rows, and works out their new values. So those come from the rows as they were before
//! the statement, and as the last writer has left them.

use breeze_core::__internal::{DataPropertyExt as _, DataTypeExt as _, Filter, Function, Operation, Operator, Term};
use breeze_core::{DataProperty, DataType, Result, Value};

use super::builder::{QueryBuilder, Scope};
use super::selection::Selection;
use crate::database::Dialect;
use crate::mapping::{Column, Mapping, next_version};
use crate::sql::{Action, Alias, Delete, Expr, Lock, Name, Select, Sign, Statement, Test, Update, UpdateFrom};

impl Selection<'_> {
    pub fn delete(self, dialect: &dyn Dialect) -> Result<Statement> {
        let mapping = Mapping::of(self.plan.root()?);
        let rows = self.locked(&mut QueryBuilder::new(dialect, self.guard), |_, _| Ok(Vec::new()))?;
        let filter = Expr::Row(mapping.key().into_iter().map(Expr::column).collect()).among(rows);
        Ok(Statement::without_result(Action::Delete(Delete { table: mapping.table(), filter })))
    }

    /// Gives some properties new values, and advances the concurrency values that are not among them.
    pub fn update(self, dialect: &dyn Dialect, assigned: &[(&'static DataProperty, Term)]) -> Result<Statement> {
        let mapping = Mapping::of(self.plan.root()?);
        let mut builder = QueryBuilder::new(dialect, self.guard);
        let (target, source) = (builder.new_alias(), builder.new_alias());
        let key = mapping.key();
        let mut values = Vec::new();
        let computed = |builder: &mut QueryBuilder<'_>, scope: &mut Scope| {
            let mut computed = Vec::new();
            for &(property, ref term) in assigned {
                let column = Column::of(property);
                if let Some(value) = term.as_literal() {
                    values.push((column, Expr::column_value(column.stored_value(value.clone()))));
                    continue;
                }
                let position = key.len() + computed.len();
                computed.push(builder.term(term, scope)?);
                computed.push(builder.condition(&may_be_null(property, term)?, scope)?);
                values.push((column, checked(Expr::at(source, position), Expr::at(source, position + 1), column)));
            }
            Ok(computed)
        };
        let rows = self.locked(&mut builder, computed)?;
        for property in mapping.properties().into_iter().filter(|property| property.is_concurrency()) {
            let is_ours = !property.is_computed() && !dialect.renderer().is_system_column(property.column());
            if is_ours && values.iter().all(|(column, _)| column.name() != property.column()) {
                values
                    .push((Column::of(property), advanced(target, property, self.plan.root()?.is_a(property.owner()))));
            }
        }
        let is_found =
            |(position, &column)| Expr::Column(Some(target), Name::Column(column)).equals(Expr::at(source, position));
        let filter = Expr::all_of(key.iter().enumerate().map(is_found).collect());
        let update = Update { table: mapping.table(), values, filter };
        Ok(Statement::without_result(Action::UpdateFrom(Box::new(UpdateFrom {
            update,
            alias: target,
            source: (rows, source),
        }))))
    }

    /// Selects the key of each row as it is stored, and then more columns.
    fn locked(
        self,
        builder: &mut QueryBuilder<'_>,
        more: impl FnOnce(&mut QueryBuilder<'_>, &mut Scope) -> Result<Vec<Expr>>,
    ) -> Result<Select> {
        let key = Mapping::of(self.plan.root()?).key();
        let mut lock = None;
        let columns = |builder: &mut QueryBuilder<'_>, scope: &mut Scope| {
            lock = Some(Lock::Waiting(scope.alias));
            let key: Vec<Expr> =
                key.into_iter().map(|column| Expr::Column(Some(scope.alias), Name::Column(column))).collect();
            Ok([key, more(builder, scope)?].concat())
        };
        let mut select = self.select_page(builder, columns, u64::MAX)?;
        let columns = std::mem::take(&mut select.columns);
        Ok(Select { lock, ..select.numbered(columns) })
    }
}

/// Where null is a right value for a property: it takes null, and that is what the term is computed from. Otherwise
/// an overflow would wipe the old value.
fn may_be_null(property: &DataProperty, term: &Term) -> Result<Filter> {
    if !property.is_nullable() {
        return Ok(Filter::FALSE);
    }
    match term {
        Term::Literal(_) => Ok(Filter::FALSE),
        Term::Call(Function::Coalesce, arguments) => may_be_null(property, &arguments[1]),
        Term::Call(..) | Term::Arithmetic(_) => {
            term.operands().iter().try_fold(Filter::FALSE, |any, operand| Ok(any.or(may_be_null(property, operand)?)))
        }
        _ => Filter::compare(term.clone(), Operator::Eq, Term::Literal(Value::Null)),
    }
}

/// A computed value, which fails the statement unless its column's type holds it.
fn checked(value: Expr, may_be_null: Expr, column: Column) -> Expr {
    let between = |least: Value, most: Value, data_type| {
        let compare = |sign, bound| value.clone().compare(sign, Expr::value(bound, data_type));
        Expr::And(vec![compare(Sign::GreaterOrEqual, least), compare(Sign::LessOrEqual, most)])
    };
    let (fits, stored) = match (column.data_type(), column.data_type().integer_range()) {
        (_, Some((least, most))) => (between(least.into(), most.into(), DataType::I64), value.clone()),
        (DataType::F32, _) => (
            between(f64::from(f32::MIN).into(), f64::from(f32::MAX).into(), DataType::F64),
            value.clone().fit(DataType::F32),
        ),
        _ => (value.clone().is(Test::NotNull), value.clone()),
    };
    let is_right = Expr::Or(vec![fits, Expr::And(vec![value.clone().is(Test::Null), may_be_null])]);
    Expr::If(Box::new([Expr::Assert(Box::new(is_right)), stored, value]))
}

/// The next concurrency value. That of a subtype stays null in the rows of other types.
fn advanced(alias: Alias, property: &'static DataProperty, is_of_every_row: bool) -> Expr {
    let (old, data_type) = (Expr::property(alias, property), Column::of(property).data_type());
    let one = || Expr::Integer(1);
    let plus_one =
        Expr::Arithmetic(Box::new([Expr::Exact(Box::new(old.clone()), data_type), one()]), Operation::Add, data_type);
    let next = match data_type.integer_range() {
        // A counter that is full starts again.
        Some((_, most)) => {
            let has_room = old.clone().compare(Sign::Less, Expr::value(most.into(), data_type));
            Expr::If(Box::new([has_room, plus_one.fit(DataType::I64), one()]))
        }
        None if data_type == DataType::Decimal => {
            Expr::If(Box::new([old.clone().is(Test::Null), one(), plus_one.fit(data_type)]))
        }
        None if data_type.is_instant() => Expr::NextTime(Box::new(old.clone())),
        None => Expr::value(next_version(data_type, &Value::Null), data_type),
    };
    if is_of_every_row { next } else { Expr::If(Box::new([old.clone().is(Test::Null), old, next])) }
}
