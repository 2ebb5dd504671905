//! The text of whole statements and of subqueries.

use std::mem;
use std::sync::Arc;

use breeze_core::__internal::{DataPropertyExt as _, EntityTypeExt as _};
use breeze_core::{DataType, Value};

use super::expr::name_text;
use super::{Parameters, Renderer, Unsupported, alias_name, column_name, column_names};
use crate::mapping::{Column, TableName};
use crate::sql::{
    Action, Alias, CommonTable, Delete, Expr, Insert, Reads, Rows, Select, SortKey, Sql, Statement, Update, UpdateFrom,
};

/// What a driver runs: a text, once for each list of parameters, in order. It may send all runs before it awaits any.
pub(crate) struct Rendered {
    pub text: String,
    pub runs: Vec<Vec<Value>>,
    /// The type of each column of the result. If there are none, any rows are discarded.
    pub result_types: Vec<DataType>,
    /// Set for an insert that returns its generated key alone. A driver may know a quicker way to that.
    #[cfg_attr(not(feature = "sqlite"), allow(dead_code, reason = "only SQLite does"))]
    pub returned_key: Option<ReturnedKey>,
    pub reads: Reads,
}

impl Rendered {
    /// A driver's own statement, which has no parameters.
    #[cfg_attr(not(feature = "postgres"), allow(dead_code, reason = "only PostgreSQL has any"))]
    pub fn plain(text: &str, result_types: Vec<DataType>) -> Self {
        Self {
            text: text.to_owned(),
            runs: vec![Vec::new()],
            result_types,
            returned_key: None,
            reads: Reads::default(),
        }
    }
}

#[cfg_attr(not(feature = "sqlite"), allow(dead_code, reason = "only SQLite does without `RETURNING`"))]
pub(crate) struct ReturnedKey {
    pub table: TableName,
    pub column: Column,
    /// The same insert without `RETURNING`.
    pub plain_insert: String,
}

/// Gives nothing for a command that the database has no need of.
pub(crate) fn statement(renderer: &dyn Renderer, statement: Statement) -> Result<Option<Rendered>, Unsupported> {
    let Statement { action, runs, result_types } = statement;
    let parameters = Parameters::new(runs.first().map_or(0, Vec::len));
    let mut writer =
        SqlWriter { renderer, parameters, shared: Vec::new(), returned_key: None, reads: Reads::default() };
    let text = match action {
        Action::Select(select) => writer.select(select)?,
        Action::Insert(insert) => writer.insert(insert)?,
        Action::Update(update) => writer.update(update)?,
        Action::UpdateFrom(update) => writer.update_from(*update)?,
        Action::Delete(delete) => writer.delete(delete)?,
        Action::User(sql) => writer.user_sql(sql)?,
        Action::Command(command) => {
            let Some(text) = renderer.command(command, &mut writer.parameters) else { return Ok(None) };
            text
        }
    };
    let runs = writer.parameters.complete(runs);
    Ok(Some(Rendered { text, runs, result_types, returned_key: writer.returned_key, reads: writer.reads }))
}

/// Writes the text of one statement. It takes the tree apart, so that the values move to the parameters.
pub(super) struct SqlWriter<'a> {
    pub renderer: &'a dyn Renderer,
    pub parameters: Parameters,
    /// The text of each [`Expr::Shared`] that has been written.
    pub shared: Vec<(Arc<Expr>, String)>,
    returned_key: Option<ReturnedKey>,
    reads: Reads,
}

impl SqlWriter<'_> {
    /// Subqueries nest in the filter, so the other clauses have functions of their own, and this takes little stack.
    pub fn select(&mut self, mut select: Box<Select>) -> Result<String, Unsupported> {
        let mut text = self.before_filter(&mut select)?;
        text += &self.clause(" WHERE ", select.filter.take())?;
        text += &self.after_filter(select)?;
        Ok(text)
    }

    fn before_filter(&mut self, select: &mut Select) -> Result<String, Unsupported> {
        let mut text = match select.with.take() {
            Some(table) => self.with(*table)?,
            None => String::new(),
        };
        text += if select.is_distinct { "SELECT DISTINCT " } else { "SELECT " };
        text += &self.list(mem::take(&mut select.columns))?;
        for (position, (rows, alias)) in select.from.drain(..).enumerate() {
            text += if position == 0 { " FROM " } else { ", " };
            text += &self.aliased(rows, alias)?;
        }
        for join in select.joins.drain(..) {
            text += " LEFT JOIN ";
            text += &self.aliased(join.rows, Some(join.alias))?;
            text += &self.clause(" ON ", Some(join.condition))?;
        }
        Ok(text)
    }

    fn after_filter(&mut self, select: Box<Select>) -> Result<String, Unsupported> {
        let mut text = String::new();
        if !select.group.is_empty() {
            text += &format!(" GROUP BY {}", self.list(select.group)?);
        }
        text += &self.order(select.order)?;
        text += &self.clause(" LIMIT ", select.limit)?;
        text += &self.clause(" OFFSET ", select.offset)?;
        if let Some(lock) = select.lock.and_then(|lock| self.renderer.lock(lock)) {
            text += " ";
            text += &lock;
        }
        Ok(text)
    }

    /// A keyword and its expression, or nothing if there is none.
    fn clause(&mut self, keyword: &str, expr: Option<Expr>) -> Result<String, Unsupported> {
        match expr {
            Some(expr) => Ok(format!("{keyword}{}", self.expr(expr)?)),
            None => Ok(String::new()),
        }
    }

    fn with(&mut self, table: CommonTable) -> Result<String, Unsupported> {
        let mut text = format!("WITH {}", table.name);
        if !table.columns.is_empty() {
            let names: Vec<String> = table.columns.into_iter().map(name_text).collect();
            text += &format!(" ({})", names.join(", "));
        }
        text += if table.is_materialized { " AS MATERIALIZED " } else { " AS " };
        Ok(format!("{text}{} ", self.rows(table.rows)?))
    }

    fn aliased(&mut self, rows: Rows, alias: Option<Alias>) -> Result<String, Unsupported> {
        let rows = self.rows(rows)?;
        match alias {
            Some(alias) => Ok(format!("{rows} AS {}", alias_name(alias))),
            None => Ok(rows),
        }
    }

    fn rows(&mut self, rows: Rows) -> Result<String, Unsupported> {
        Ok(match rows {
            Rows::Table(table) => {
                self.reads.add_table(&table);
                self.renderer.table(&table)
            }
            Rows::Common(name) => name.to_owned(),
            Rows::Select(select) => format!("({})", self.select(select)?),
            Rows::Values(values) => format!("({})", self.renderer.value_rows(values, &mut self.parameters)),
            // The new line ends a comment.
            Rows::User(sql) => format!("({}\n)", self.user_sql(sql)?.trim_end().trim_end_matches(';')),
        })
    }

    fn user_sql(&mut self, sql: Sql) -> Result<String, Unsupported> {
        let text = self.renderer.user_sql(&sql)?;
        self.reads.has_unknown |= sql.tables.is_empty();
        for table in &sql.tables {
            self.reads.add_table(&TableName::parse(table));
        }
        self.parameters.add_numbered(sql.parameters.into_iter().map(|value| self.renderer.user_value(value)).collect());
        Ok(text)
    }

    pub fn order(&mut self, keys: Vec<SortKey>) -> Result<String, Unsupported> {
        let mut text = String::new();
        for (position, key) in keys.into_iter().enumerate() {
            text += if position == 0 { " ORDER BY " } else { ", " };
            text += &self.sort_key(key)?;
        }
        Ok(text)
    }

    fn sort_key(&mut self, key: SortKey) -> Result<String, Unsupported> {
        let direction = match (key.is_descending, key.is_nullable) {
            (false, false) => "",
            (true, false) => " DESC",
            (false, true) => " NULLS FIRST",
            (true, true) => " DESC NULLS LAST",
        };
        Ok(self.expr(key.value)? + direction)
    }

    fn insert(&mut self, insert: Insert) -> Result<String, Unsupported> {
        let mut text = format!("INSERT INTO {}", self.renderer.table(&insert.table));
        if insert.values.is_empty() {
            text += " DEFAULT VALUES";
        } else {
            let (columns, values): (Vec<Column>, Vec<Expr>) =
                insert.values.into_iter().map(|(column, value)| (column, value.stored_in(column))).unzip();
            text += &format!(" ({})", column_names(&columns));
            if insert.overrides_generated_key
                && let Some(clause) = self.renderer.key_override()
            {
                text += &format!(" {clause}");
            }
            text += &format!(" VALUES ({})", self.list(values)?);
        }
        if insert.ignores_conflict {
            text += " ON CONFLICT DO NOTHING";
        }
        if let [column] = insert.returning[..]
            && is_generated_key(column)
        {
            self.returned_key = Some(ReturnedKey { table: insert.table, column, plain_insert: text.clone() });
        }
        if !insert.returning.is_empty() {
            let values = insert.returning.into_iter().map(|column| Expr::Read(None, column)).collect();
            text += &format!(" RETURNING {}", self.list(values)?);
        }
        Ok(text)
    }

    fn update(&mut self, update: Update) -> Result<String, Unsupported> {
        let table = self.renderer.table(&update.table);
        Ok(format!("UPDATE {table} SET {} WHERE {}", self.assignments(update.values)?, self.expr(update.filter)?))
    }

    fn update_from(
        &mut self,
        UpdateFrom { update, alias, source: (select, source) }: UpdateFrom,
    ) -> Result<String, Unsupported> {
        let table = self.aliased(Rows::Table(update.table), Some(alias))?;
        let assignments = self.assignments(update.values)?;
        let source = self.aliased(Rows::Select(Box::new(select)), Some(source))?;
        Ok(format!("UPDATE {table} SET {assignments} FROM {source} WHERE {}", self.expr(update.filter)?))
    }

    fn assignments(&mut self, values: Vec<(Column, Expr)>) -> Result<String, Unsupported> {
        let mut assignments = Vec::new();
        for (column, value) in values {
            assignments.push(format!("{} = {}", column_name(column), self.stored(value, column)?));
        }
        Ok(assignments.join(", "))
    }

    fn delete(&mut self, delete: Delete) -> Result<String, Unsupported> {
        Ok(format!("DELETE FROM {} WHERE {}", self.renderer.table(&delete.table), self.expr(delete.filter)?))
    }
}

fn is_generated_key(column: Column) -> bool {
    column.property().is_some_and(|property| property.owner().generated_key() == Some(property))
}
