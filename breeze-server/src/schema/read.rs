//! Reads a [`Catalog`] with the queries that a dialect has for it.

use std::fmt;
use std::sync::Arc;

use breeze_core::{DataType, Error, MetadataStore, OnDelete, Result};
use indexmap::IndexMap;

use crate::database::{
    self, Catalog, Column, Database, Dialect, Filling, ForeignKey, Index, Mode, Settings, Survey, Table,
};
use crate::sql::Sql;
use crate::transaction::Transaction;

type OptionalText = Option<String>;
type ColumnRow =
    (OptionalText, String, bool, bool, String, String, String, bool, OptionalText, bool, OptionalText, OptionalText);
type ConstraintRow =
    (OptionalText, String, String, String, OptionalText, OptionalText, OptionalText, OptionalText, OptionalText);

/// A database that is only looked at. It writes nothing, and creates no file.
pub struct Inspector(Arc<dyn Database>);

impl Inspector {
    /// Opens the database at a URL.
    ///
    /// # Errors
    /// As for [`Store::open`](crate::Store::open).
    pub async fn open(url: &str) -> Result<Self> {
        Ok(Self(database::open(url, Settings { connections: 1, is_inspecting: true, ..Settings::default() }).await?))
    }

    /// Describes every table and view.
    ///
    /// # Errors
    /// Those of the database.
    pub async fn catalog(&self) -> Result<Catalog> {
        let mut all = catalog(&self.begin().await?, &[]).await?;
        let Some(query) = self.0.dialect().catalog().views else { return Ok(all) };
        let views = self.begin().await?.rows::<(String,)>(query).await?;
        for (name,) in views {
            match catalog(&self.begin().await?, &[&name]).await {
                Ok(found) => all.tables.extend(found.tables),
                Err(error) => all.broken_views.push((name, error.to_string())),
            }
        }
        all.tables.sort_by(|first, second| first.name.cmp(&second.name));
        Ok(all)
    }

    /// Looks at a column's rows as values of a type. The survey is empty if they cannot differ, or cannot be read.
    pub async fn survey(&self, table: &Table, column: &Column, data_type: DataType) -> Survey {
        async { survey(&self.begin().await?, table, column, data_type).await }.await.unwrap_or_default()
    }

    async fn begin(&self) -> Result<Transaction> {
        Ok(Transaction::begin(&*self.0, &MetadataStore::new(), &Default::default(), Mode::Read).await?)
    }
}

impl fmt::Debug for Inspector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Inspector").finish_non_exhaustive()
    }
}

pub(super) async fn survey(
    transaction: &Transaction,
    table: &Table,
    column: &Column,
    data_type: DataType,
) -> Result<Survey> {
    let Some(query) = transaction.dialect().survey(table, column, data_type) else { return Ok(Survey::default()) };
    let counts = transaction.rows::<(u32, i64)>(Sql::new(query)).await?;
    Ok(Survey(counts.into_iter().map(|(forms, count)| (forms, count.unsigned_abs())).collect()))
}

/// Describes the tables with these names, in any schema, or all tables if there are no names.
pub(super) async fn catalog(transaction: &Transaction, names: &[&str]) -> Result<Catalog> {
    let dialect = transaction.dialect();
    let names = serde_json::Value::from(names).to_string();
    let queries = dialect.catalog();
    let mut tables = IndexMap::<(OptionalText, String), Table>::new();
    for row in transaction.rows::<ColumnRow>(Sql::new(queries.columns).bind(names.as_str())).await? {
        let (schema, name, is_on_search_path, is_view, ..) = row.clone();
        let new = Table { schema: schema.clone(), name: name.clone(), is_on_search_path, is_view, ..Table::default() };
        tables.entry((schema, name)).or_insert(new).columns.push(column(dialect, row)?);
    }
    for row in transaction.rows::<ConstraintRow>(Sql::new(queries.constraints).bind(names.as_str())).await? {
        let (schema, table, kind, name, columns, parent_schema, parent, parent_columns, action) = row;
        let columns = parse_names(columns)?;
        let Some(table) = tables.get_mut(&(schema, table)) else { continue };
        match (kind.as_str(), parent) {
            ("key", _) => table.key = columns,
            (_, None) => table.indexes.push(Index { name, columns, is_unique: kind == "unique" }),
            (_, Some(parent)) => {
                let parent_columns = parse_names(parent_columns)?;
                let on_delete = on_delete(action.as_deref());
                table.foreign_keys.push(ForeignKey { name, columns, parent_schema, parent, parent_columns, on_delete });
            }
        }
    }
    let schemas = match queries.schemas {
        Some(query) => transaction.rows::<(String,)>(query).await?,
        None => Vec::new(),
    };
    Ok(Catalog {
        schemas: schemas.into_iter().map(|(name,)| name).collect(),
        tables: tables.into_values().collect(),
        broken_views: Vec::new(),
    })
}

fn column(dialect: &dyn Dialect, row: ColumnRow) -> Result<Column> {
    let (.., name, declared_type, base_type, is_array, labels, is_nullable, default, generation) = row;
    let labels = parse_names(labels)?;
    let data_type = if labels.is_empty() { dialect.data_type(&base_type) } else { Some(DataType::Text) };
    let size = base_type.split(['(', ')']).nth(1).and_then(|size| size.trim().parse().ok());
    let filling = match (generation.as_deref(), default) {
        (Some("identity"), _) => Filling::Identity,
        (Some("always"), _) => Filling::IdentityAlways,
        (Some(_), _) => Filling::Computed,
        (None, Some(sql)) if !sql.eq_ignore_ascii_case("NULL") && !sql.starts_with("NULL::") => Filling::Default(sql),
        (None, _) => Filling::Nothing,
    };
    let max_length = if data_type == Some(DataType::Text) { size } else { None };
    Ok(Column { name, declared_type, data_type, is_array, max_length, labels, is_nullable, filling })
}

fn on_delete(action: Option<&str>) -> Option<OnDelete> {
    match action {
        Some("CASCADE") => Some(OnDelete::Cascade),
        Some("SET NULL") => Some(OnDelete::SetNull),
        Some("SET DEFAULT") => None,
        _ => Some(OnDelete::Restrict),
    }
}

fn parse_names(json: OptionalText) -> Result<Vec<String>> {
    let Some(json) = json else { return Ok(Vec::new()) };
    serde_json::from_str(&json)
        .map_err(|error| Error::Database(format!("the database's catalog cannot be read: {error}")))
}
