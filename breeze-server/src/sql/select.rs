//! Whole `SELECT` statements: for the rows, count or sum of a plan, and for the rows that have certain keys.

use std::sync::Arc;

use breeze_core::__internal::{EntityTypeExt as _, Key, Plan, Record, Sum, Term};
use breeze_core::{DataProperty, DataType, EntityType, Result, Value};

use super::condition::{Scope, Writer, all};
use super::picked::Origin;
use super::{Sql, columns, listed};
use crate::access::{Guard, When};
use crate::database::{Dialect, Statement, quote};

/// Where the rows of a query come from.
pub enum Source {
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
    pub source: &'a Source,
    pub plan: &'a Plan,
    pub guard: &'a Guard,
}

/// The start of a statement, up to its `ORDER BY`, in pieces because later clauses can still add joins.
struct Rows {
    with: String,
    table: String,
    scope: Scope,
    condition: String,
}

impl Rows {
    fn select(&self, columns: &str) -> String {
        let Self { with, table, scope: Scope { alias, joins, .. }, condition } = self;
        format!("{with}SELECT {columns} FROM {table} AS {alias}{joins} WHERE {condition}")
    }
}

impl Selection<'_> {
    /// Selects the mapped columns of the page, but of no more than `most` rows.
    pub fn page(self, dialect: &'static dyn Dialect, most: usize) -> Result<Statement> {
        let mut writer = Writer::new(dialect, self.guard);
        let mapped: Vec<_> = self.plan.root()?.mapped().collect();
        let text = self.write_page(&mut writer, &mapped, most as u64)?;
        Ok(Statement::once(text, writer.parameters, columns::data_types(&mapped)))
    }

    pub fn count(self, dialect: &'static dyn Dialect) -> Result<Statement> {
        let mut writer = Writer::new(dialect, self.guard);
        let text = self.rows(&mut writer)?.select("count(*)");
        Ok(Statement::once(text, writer.parameters, vec![DataType::I64]))
    }

    pub fn sum(self, dialect: &'static dyn Dialect, term: &Term) -> Result<Statement> {
        let mut writer = Writer::new(dialect, self.guard);
        let mut rows = self.rows(&mut writer)?;
        let data_type = term.data_type().unwrap_or(DataType::I64);
        let total = dialect.sum(&writer.term(term, &mut rows.scope)?, data_type);
        Ok(Statement::once(rows.select(&total), writer.parameters, vec![Sum::type_for(data_type)]))
    }

    fn write_page(self, writer: &mut Writer<'_>, properties: &[&DataProperty], most: u64) -> Result<String> {
        let mut rows = self.rows(writer)?;
        let order = self.order(writer, &mut rows.scope)?;
        let [take, skip] = [self.plan.page.take.unwrap_or(most).min(most), self.plan.page.skip]
            .map(|count| writer.bind(Value::Int(count.try_into().unwrap_or(i64::MAX)), DataType::I64));
        let columns = listed(properties.iter().map(|property| writer.column(&rows.scope.alias, property)));
        Ok(format!("{} ORDER BY {order} LIMIT {take} OFFSET {skip}", rows.select(&columns)))
    }

    fn rows(self, writer: &mut Writer<'_>) -> Result<Rows> {
        let root = self.plan.root()?;
        let (with, table) = match self.source {
            Source::Table | Source::Plan(_) => (String::new(), writer.dialect.table(root)),
            Source::Sql(sql) => (with_sql(writer, sql)?, "breeze_source".to_owned()),
            Source::Memory(records) => (with_records(writer, root, records), "breeze_source".to_owned()),
        };
        let mut scope = Scope::new(writer.alias(), self.plan.exact_text);
        if matches!(self.source, Source::Sql(_) | Source::Memory(_)) {
            writer.outside = Some(scope.alias.clone());
        }
        scope.origin = match self.source {
            Source::Table => Origin::picked_by(&table, &[self.plan]),
            Source::Plan(own) => Origin::picked_by(&table, &[own, self.plan]),
            Source::Sql(_) | Source::Memory(_) => Some(Origin::whole(&table)),
        };
        let mut conditions = Vec::from_iter(writer.policy(&scope.alias, root, When::Read)?);
        match self.source {
            Source::Plan(own) if own.page.skip > 0 || own.page.take.is_some() => {
                let key = listed(root.key().iter().map(|part| writer.column(&scope.alias, part)));
                let page =
                    Selection { source: &Source::Table, plan: own, ..self }.write_page(writer, root.key(), u64::MAX)?;
                conditions.push(format!("({key}) IN ({page})"));
            }
            Source::Plan(own) => {
                scope.exact = own.exact_text;
                conditions.push(writer.condition(&own.filter, &mut scope)?);
                scope.exact = self.plan.exact_text;
            }
            _ => {}
        }
        conditions.push(writer.condition(&self.plan.filter, &mut scope)?);
        Ok(Rows { with, table, scope, condition: all(&conditions) })
    }

    /// The plan's order, then the source's, and then the key.
    fn order(self, writer: &mut Writer<'_>, scope: &mut Scope) -> Result<String> {
        let own = if let Source::Plan(own) = self.source { Some(&**own) } else { None };
        let mut keys = Vec::new();
        for plan in [self.plan].into_iter().chain(own) {
            scope.exact = plan.exact_text;
            for sort in &plan.order {
                keys.push(writer.sort_key(&sort.term, sort.descending, scope)?);
            }
        }
        match self.source {
            Source::Sql(_) | Source::Memory(_) => keys.push(format!("{}.breeze_place", scope.alias)),
            _ => keys.extend(self.plan.root()?.key().iter().map(|part| writer.key_order(&scope.alias, part))),
        }
        Ok(listed(keys))
    }
}

/// It comes first in its statement, so that the user's parameters keep their numbers.
fn with_sql(writer: &mut Writer<'_>, sql: &Sql) -> Result<String> {
    writer.parameters.clone_from(&sql.parameters);
    let text = writer.dialect.own_statement(&sql.text, &sql.parameters)?;
    let text = text.trim_end().trim_end_matches(';');
    // The new line ends a comment.
    Ok(format!("WITH breeze_source AS (SELECT *, row_number() OVER () AS breeze_place FROM ({text}\n) AS own) "))
}

fn with_records(writer: &mut Writer<'_>, root: &'static EntityType, records: &[Arc<dyn Record>]) -> String {
    let mapped: Vec<_> = root.mapped().collect();
    let values =
        records.iter().flat_map(|record| mapped.iter().map(|property| columns::stored_in(property, &**record)));
    let list = writer.dialect.list(&mut writer.parameters, &columns::data_types(&mapped), values.collect());
    let names = listed(mapped.iter().map(|property| quote(property.column())));
    format!("WITH breeze_source ({names}, breeze_place) AS ({list}) ")
}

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
    pub fn select(self, dialect: &'static dyn Dialect, properties: &[&DataProperty]) -> Result<Statement> {
        let trusted = Guard::trusted();
        let (guard, when) = self.policy.unwrap_or((&trusted, When::Read));
        let mut writer = Writer::new(dialect, guard);
        let alias = writer.alias();
        let mut conditions = vec![writer.has_key(&alias, self.properties, self.keys.iter())];
        conditions.extend(writer.policy(&alias, self.entity_type, when)?);
        let mut text = format!(
            "SELECT {} FROM {} AS {alias} WHERE {} ORDER BY {}",
            listed(properties.iter().map(|property| writer.column(&alias, property))),
            dialect.table(self.entity_type),
            all(&conditions),
            listed(self.entity_type.key().iter().map(|part| writer.key_order(&alias, part))),
        );
        if let Some(most) = self.most {
            text += &format!(" LIMIT {}", writer.bind(Value::Int(most.try_into().unwrap_or(i64::MAX)), DataType::I64));
        }
        if self.locks {
            text += &dialect.lock(&alias);
        }
        Ok(Statement::once(text, writer.parameters, columns::data_types(properties)))
    }
}
