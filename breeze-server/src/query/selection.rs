//! The statements for the rows, the count and the sum of a plan.

use std::sync::Arc;

use breeze_core::__internal::{Plan, Record, Sum, Term};
use breeze_core::{DataType, EntityType, Result};

use super::builder::{QueryBuilder, Scope};
use super::condition::row_count;
use super::picked::Origin;
use crate::access::{Guard, When};
use crate::database::Dialect;
use crate::mapping::{Column, Mapping};
use crate::sql::{Alias, CommonTable, Expr, Name, Rows, Select, SortKey, Sql, Statement, ValueRows};

/// The name under which a statement has the rows that come from no table.
const SOURCE_TABLE: &str = "breeze_source";

/// Where the rows of a query come from.
pub enum RowSource {
    Table,
    /// Those rows of the table that a named query's own plan gives.
    Plan(Box<Plan>),
    /// A user's statement, with a column for each mapped property.
    Sql(Sql),
    /// Structs, which are sent to the database so that policies, paths and expands work on them as on any rows.
    Memory(Vec<Arc<dyn Record>>),
}

/// A plan on a source, as a caller may see it.
#[derive(Clone, Copy)]
pub(crate) struct Selection<'a> {
    pub source: &'a RowSource,
    pub plan: &'a Plan,
    pub guard: &'a Guard,
}

/// The rows that pass. They are no `SELECT` yet, because the columns and the order can still add joins to the scope.
struct FilteredRows {
    with: Option<CommonTable>,
    rows: Rows,
    scope: Scope,
    condition: Expr,
}

impl FilteredRows {
    fn select(self, columns: Vec<Expr>) -> Select {
        let select = self.scope.into_select(columns, self.rows).filter(self.condition);
        Select { with: self.with.map(Box::new), ..select }
    }
}

impl Selection<'_> {
    /// Selects the mapped columns of the page, but of no more than `most` rows.
    pub fn page(self, dialect: &dyn Dialect, most: usize) -> Result<Statement> {
        let columns = Mapping::of(self.plan.root()?).columns();
        let values = |alias| columns.iter().map(|&column| Expr::Read(Some(alias), column)).collect();
        let select = self.select_page(&mut QueryBuilder::new(dialect, self.guard), values, most as u64)?;
        Ok(Statement::select(select, Column::data_types(&columns)))
    }

    pub fn count(self, dialect: &dyn Dialect) -> Result<Statement> {
        let rows = self.filtered_rows(&mut QueryBuilder::new(dialect, self.guard))?;
        Ok(Statement::select(rows.select(vec![Expr::CountRows]), vec![DataType::I64]))
    }

    pub fn sum(self, dialect: &dyn Dialect, term: &Term) -> Result<Statement> {
        let mut builder = QueryBuilder::new(dialect, self.guard);
        let mut rows = self.filtered_rows(&mut builder)?;
        let data_type = term.data_type().unwrap_or(DataType::I64);
        let total = Expr::Sum(Box::new(builder.term(term, &mut rows.scope)?), data_type);
        Ok(Statement::select(rows.select(vec![total]), vec![Sum::type_for(data_type)]))
    }

    fn select_page(
        self,
        builder: &mut QueryBuilder<'_>,
        values: impl FnOnce(Alias) -> Vec<Expr>,
        most: u64,
    ) -> Result<Select> {
        let mut rows = self.filtered_rows(builder)?;
        let order = self.order(builder, &mut rows.scope)?;
        let values = values(rows.scope.alias);
        let limit = Some(row_count(self.plan.page.take.unwrap_or(most).min(most)));
        let offset = Some(row_count(self.plan.page.skip));
        Ok(Select { order, limit, offset, ..rows.select(values) })
    }

    fn filtered_rows(self, builder: &mut QueryBuilder<'_>) -> Result<FilteredRows> {
        let root = self.plan.root()?;
        let with = match self.source {
            RowSource::Table | RowSource::Plan(_) => None,
            RowSource::Sql(sql) => Some(table_of_sql(sql)),
            RowSource::Memory(records) => Some(table_of_records(root, records)),
        };
        let mut scope = Scope::new(builder.new_alias(), self.plan.exact_text);
        let rows = if with.is_some() {
            builder.unindexed_rows = Some(scope.alias);
            Rows::Common(SOURCE_TABLE)
        } else {
            Rows::of_type(root)
        };
        scope.origin = match self.source {
            RowSource::Table => Origin::picked_by(&rows, &[self.plan]),
            RowSource::Plan(source_plan) => Origin::picked_by(&rows, &[source_plan, self.plan]),
            RowSource::Sql(_) | RowSource::Memory(_) => Some(Origin::whole(&rows)),
        };

        let mut conditions = Vec::new();
        if let Some(policy) = builder.policy(scope.alias, root, When::Read)? {
            conditions.push(policy);
        }
        if let RowSource::Plan(source_plan) = self.source {
            conditions.push(self.is_given_by(source_plan, builder, &mut scope)?);
        }
        scope.exact_text = self.plan.exact_text;
        conditions.push(builder.condition(&self.plan.filter, &mut scope)?);
        Ok(FilteredRows { with, rows, scope, condition: Expr::all_of(conditions) })
    }

    /// The condition that the scope's row is among those of a named query's own plan.
    fn is_given_by(self, source_plan: &Plan, builder: &mut QueryBuilder<'_>, scope: &mut Scope) -> Result<Expr> {
        let has_page = source_plan.page.skip > 0 || source_plan.page.take.is_some();
        if !has_page {
            scope.exact_text = source_plan.exact_text;
            return builder.condition(&source_plan.filter, scope);
        }
        let root = self.plan.root()?;
        let source = Selection { source: &RowSource::Table, plan: source_plan, guard: self.guard };
        let keys_in_page = source.select_page(builder, |alias| Expr::key(alias, root.key()), u64::MAX)?;
        Ok(Expr::Row(Expr::key(scope.alias, root.key())).among(keys_in_page))
    }

    /// The plan's order, then the source's, and then the key.
    fn order(self, builder: &mut QueryBuilder<'_>, scope: &mut Scope) -> Result<Vec<SortKey>> {
        let mut plans = vec![self.plan];
        if let RowSource::Plan(source_plan) = self.source {
            plans.push(source_plan);
        }
        let mut keys = Vec::new();
        for plan in plans {
            scope.exact_text = plan.exact_text;
            for sort in &plan.order {
                keys.push(builder.sort_key(&sort.term, sort.descending, scope)?);
            }
        }
        match self.source {
            RowSource::Table | RowSource::Plan(_) => {
                keys.extend(builder.key_order(scope.alias, self.plan.root()?.key()))
            }
            RowSource::Sql(_) | RowSource::Memory(_) => {
                keys.push(SortKey::ascending(Expr::Column(Some(scope.alias), Name::RowOrder)));
            }
        }
        Ok(keys)
    }
}

fn table_of_sql(sql: &Sql) -> CommonTable {
    let columns = vec![Expr::AllColumns, Expr::RowNumber.named(Name::RowOrder)];
    let numbered = Select::new(columns, Rows::User(sql.clone()), Some(Alias(0)));
    CommonTable {
        name: SOURCE_TABLE,
        columns: Vec::new(),
        is_materialized: false,
        rows: Rows::Select(Box::new(numbered)),
    }
}

fn table_of_records(root: &'static EntityType, records: &[Arc<dyn Record>]) -> CommonTable {
    let columns = Mapping::of(root).columns();
    let mut values = Vec::with_capacity(records.len() * columns.len());
    for record in records {
        values.extend(columns.iter().map(|column| column.stored_for(&**record)));
    }
    let rows = Rows::Values(ValueRows { types: Column::data_types(&columns), values });
    let stored = |(position, &column)| Expr::Column(None, Name::Position(position)).stored_in(column);
    let mut stored: Vec<Expr> = columns.iter().enumerate().map(stored).collect();
    stored.push(Expr::Column(None, Name::Place));
    let rows = Rows::Select(Box::new(Select::new(stored, rows, Some(Alias(0)))));
    let mut names: Vec<Name> = columns.into_iter().map(Name::Column).collect();
    names.push(Name::RowOrder);
    CommonTable { name: SOURCE_TABLE, columns: names, is_materialized: false, rows }
}
