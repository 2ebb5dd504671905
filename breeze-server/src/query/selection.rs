//! The statements for the rows, the groups, the count and the sum of a plan.

use std::sync::Arc;

use breeze_core::__internal::{Aggregate, Filter, Plan, Record, Summary, Term, Total};
use breeze_core::{DataType, EntityType, Result};

use super::builder::{QueryBuilder, Scope};
use super::condition::{row_count, type_of};
use super::picked::Origin;
use super::totals::aggregated;
use crate::access::{Guard, When};
use crate::database::Dialect;
use crate::mapping::{Column, Mapping};
use crate::sql::{Alias, CommonTable, Expr, Name, Rows, Select, SortKey, Sql, Statement, ValueRows};

/// The name under which a statement has the rows that come from no table.
const SOURCE_TABLE: &str = "breeze_source";

/// Where the rows of a query come from.
#[derive(Debug)]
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
    /// Selects the mapped columns of the page and then some terms, but of no more than `most` rows.
    pub fn page(self, dialect: &dyn Dialect, terms: &[&Term], most: usize) -> Result<Statement> {
        let columns = Mapping::of(self.plan.root()?).columns();
        let values = |builder: &mut QueryBuilder<'_>, scope: &mut Scope| {
            let stored: Vec<_> = columns.iter().map(|&column| Ok(Expr::Read(Some(scope.alias), column))).collect();
            stored.into_iter().chain(terms.iter().map(|term| builder.term(term, scope))).collect()
        };
        let select = self.select_page(&mut QueryBuilder::new(dialect, self.guard), values, most as u64)?;
        let types = Column::data_types(&columns).into_iter().chain(terms.iter().map(|term| type_of(term)));
        Ok(Statement::select(select, types.collect()))
    }

    /// Selects what the plan gives for each group of its page, but for no more than `most`.
    pub fn groups(self, dialect: &dyn Dialect, summary: &Summary, most: usize) -> Result<Statement> {
        let mut builder = QueryBuilder::new(dialect, self.guard);
        let (mut select, mut scope) = self.passing_groups(&mut builder, summary)?;
        for (_, term) in &summary.selected {
            select.columns.push(builder.term(term, &mut scope)?);
        }
        for sort in &summary.order {
            select.order.push(builder.sort_key(&sort.term, sort.descending, &mut scope)?);
        }
        for key in summary.key_slots() {
            select.order.push(builder.sort_key(&key, false, &mut scope)?);
        }
        let types = summary.selected.iter().map(|(_, term)| type_of(term)).collect();
        Ok(Statement::select(self.paged(select, most as u64), types))
    }

    /// Counts the rows, or the groups if the plan has some.
    pub fn count(self, dialect: &dyn Dialect) -> Result<Statement> {
        let mut builder = QueryBuilder::new(dialect, self.guard);
        let select = match Summary::of(self.plan)? {
            Some(summary) => {
                Select { columns: vec![Expr::CountRows], ..self.passing_groups(&mut builder, &summary)?.0 }
            }
            None => self.filtered_rows(&mut builder)?.select(vec![Expr::CountRows]),
        };
        Ok(Statement::select(select, vec![DataType::I64]))
    }

    pub fn sum(self, dialect: &dyn Dialect, term: &Term) -> Result<Statement> {
        let mut builder = QueryBuilder::new(dialect, self.guard);
        let mut rows = self.filtered_rows(&mut builder)?;
        let total =
            Total { over: Vec::new(), filter: Filter::TRUE, aggregate: Aggregate::Sum, term: Some(term.clone()) };
        let input = builder.input(&total, &mut rows.scope)?;
        let scope = Scope::new(builder.new_alias(), self.plan.exact_text);
        let inputs = rows.select(Vec::new()).numbered([input]).nested(scope.alias);
        Ok(Statement::select(
            inputs.numbered([aggregated(&total, Expr::at(scope.alias, 0), &scope)]),
            vec![total.data_type()],
        ))
    }

    /// The groups that count, as yet without columns, and the scope of their slots.
    fn passing_groups(self, builder: &mut QueryBuilder<'_>, summary: &Summary) -> Result<(Select, Scope)> {
        let mut rows = self.filtered_rows(builder)?;
        let inputs = builder.inputs(summary, &mut rows.scope)?;
        let groups = builder.grouped(summary, rows.select(Vec::new()).numbered(inputs), self.plan.exact_text);
        let mut scope = Scope::new(builder.new_alias(), self.plan.exact_text);
        let having = builder.condition(&summary.having, &mut scope)?;
        Ok((groups.nested(scope.alias).filter(having), scope))
    }

    pub(super) fn select_page(
        self,
        builder: &mut QueryBuilder<'_>,
        values: impl FnOnce(&mut QueryBuilder<'_>, &mut Scope) -> Result<Vec<Expr>>,
        most: u64,
    ) -> Result<Select> {
        let mut rows = self.filtered_rows(builder)?;
        let values = values(builder, &mut rows.scope)?;
        let order = self.order(builder, &mut rows.scope)?;
        Ok(self.paged(Select { order, ..rows.select(values) }, most))
    }

    fn paged(self, select: Select, most: u64) -> Select {
        let limit = Some(row_count(self.plan.page.take.unwrap_or(most).min(most)));
        Select { limit, offset: Some(row_count(self.plan.page.skip)), ..select }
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
        let keys_in_page = source.select_page(builder, |_, scope| Ok(Expr::key(scope.alias, root.key())), u64::MAX)?;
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
