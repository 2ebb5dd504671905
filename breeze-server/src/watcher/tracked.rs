//! Which of a database's tables have the triggers that mark their writes.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use breeze_core::{Error, Result};

use crate::database::Dialect;
use crate::mapping::TableName;
use crate::transaction::Transaction;

/// For how long a table counts as tracked without a new look. Another tool that makes it again drops its triggers.
const KNOWN_FOR: Duration = Duration::from_secs(5);

type Row = (Option<String>, String, Option<String>, String, bool, bool, String);

/// A table, a view or a partition.
pub(crate) struct TrackedTable {
    pub name: TableName,
    /// The table that it is a partition of, or else itself.
    pub whole: TableName,
    /// Whether the name of that alone finds it.
    pub is_on_search_path: bool,
    pub is_view: bool,
    /// Those of its triggers that leave a mark.
    pub triggers: Vec<String>,
}

/// The tables that have lately been found to be tracked, and the views. Each has whether it is a view.
#[derive(Default)]
pub(super) struct Known {
    tables: HashMap<TableName, bool>,
    since: Option<Instant>,
}

impl Known {
    /// Whether any of these is a view. It fails if one is a table that is not tracked.
    pub async fn has_view(&mut self, transaction: &Transaction, tables: &[TableName]) -> Result<bool> {
        if self.since.is_none_or(|since| since.elapsed() > KNOWN_FOR) {
            *self = Self { tables: HashMap::new(), since: Some(Instant::now()) };
        }
        if !tables.iter().all(|table| self.tables.contains_key(table)) {
            let found = tracked_tables(transaction).await?;
            for table in tables {
                let is_noticed = |part: &&TrackedTable| part.is_view || !part.triggers.is_empty();
                let Some(part) = parts(transaction.dialect(), &found, table).find(is_noticed) else {
                    tracing::error!(%table, "a subscription reads a table whose changes are not tracked");
                    return Err(not_tracked());
                };
                self.tables.insert(table.clone(), part.is_view);
            }
        }
        Ok(tables.iter().any(|table| self.tables[table]))
    }
}

pub(super) fn not_tracked() -> Error {
    Error::server(501, "the database does not track the changes of this query's tables; see `Store::track_changes`")
}

/// All of the database's, tracked or not.
pub(crate) async fn tracked_tables(transaction: &Transaction) -> Result<Vec<TrackedTable>> {
    let named = |schema: Option<String>, name: String| TableName { schema: schema.map(Into::into), name: name.into() };
    let mut tables = Vec::new();
    for row in transaction.rows::<Row>(transaction.dialect().marks().tables).await? {
        let (schema, name, whole_schema, whole, is_on_search_path, is_view, triggers) = row;
        tables.push(TrackedTable {
            name: named(schema, name),
            whole: named(whole_schema, whole),
            is_on_search_path,
            is_view,
            triggers: parse_names(&triggers)?,
        });
    }
    Ok(tables)
}

/// The table with a name, and its partitions.
pub(crate) fn parts<'a>(
    dialect: &'a dyn Dialect,
    found: &'a [TrackedTable],
    name: &'a TableName,
) -> impl Iterator<Item = &'a TrackedTable> {
    found.iter().filter(|part| {
        let is_there = match (&name.schema, &part.whole.schema) {
            (Some(wanted), Some(found)) => dialect.is_named(found, wanted),
            _ => part.is_on_search_path,
        };
        is_there && dialect.is_named(&part.whole.name, &name.name)
    })
}

pub(super) fn parse_names(json: &str) -> Result<Vec<String>> {
    serde_json::from_str(json).map_err(|error| Error::Database(format!("a list of names cannot be read: {error}")))
}
