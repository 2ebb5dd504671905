//! Which of a database's tables have the triggers that mark their writes.

use breeze_core::{Error, Result};

use crate::mapping::TableName;
use crate::transaction::Transaction;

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

pub(super) fn parse_names(json: &str) -> Result<Vec<String>> {
    serde_json::from_str(json).map_err(|error| Error::Database(format!("a list of names cannot be read: {error}")))
}
