//! The table of save ids.

use std::sync::atomic::{AtomicI64, Ordering};
use std::time::Duration;

use breeze_core::{DataType, Result};

use crate::database::{Dialect, Statement};
use crate::transaction::Transaction;

/// The most expired rows that one save deletes.
const PURGED_AT_ONCE: u64 = 1000;

pub(crate) struct Ledger {
    pub schema: Option<String>,
    pub name: String,
    pub lifetime: Duration,
    /// When old rows were last deleted, in milliseconds since 1970, or 0 if some may be left.
    purged_at: AtomicI64,
}

impl Ledger {
    /// Each column's name and type, and whether it can be null. The first two are the primary key.
    pub const COLUMNS: [(&str, DataType, bool); 5] = [
        ("caller", DataType::Text, false),
        ("id", DataType::Text, false),
        ("recorded_at", DataType::I64, false),
        ("fingerprint", DataType::Bytes, true),
        ("reply", DataType::Bytes, true),
    ];

    pub fn new(table: &str, lifetime: Duration) -> Self {
        let (schema, name) = table.split_once('.').map_or((None, table), |(schema, name)| (Some(schema), name));
        Self { schema: schema.map(str::to_owned), name: name.to_owned(), lifetime, purged_at: AtomicI64::new(0) }
    }

    pub fn table(&self, dialect: &dyn Dialect) -> String {
        dialect.table_named(self.schema.as_deref(), &self.name)
    }

    /// Now and then, deletes some of the rows that have expired. While more may be left, the next call goes on.
    ///
    /// Rows stay a tenth longer than promised, because clocks differ and a question takes time to arrive.
    pub async fn purge(&self, transaction: &Transaction, now: i64) -> Result<()> {
        let lifetime = i64::try_from(self.lifetime.as_millis()).unwrap_or(i64::MAX);
        if now - self.purged_at.load(Ordering::Relaxed) < lifetime.min(60_000) {
            return Ok(());
        }
        self.purged_at.store(now, Ordering::Relaxed);
        let dialect = transaction.dialect();
        let (table, slot, skip_locked) = (self.table(dialect), dialect.slot(1), dialect.skip_locked());
        // Unless it is materialised, the look-up could be run more than once, and find more rows each time.
        let text = format!(
            "DELETE FROM {table} WHERE (caller, id) IN (WITH expired AS MATERIALIZED (\
                 SELECT caller, id FROM {table} WHERE recorded_at < {slot} \
                 ORDER BY recorded_at LIMIT {PURGED_AT_ONCE}{skip_locked}\
             ) SELECT caller, id FROM expired)"
        );
        let oldest = now.saturating_sub(lifetime).saturating_sub(lifetime / 10);
        let purged = transaction.run(Statement::once(text, vec![oldest.into()], Vec::new())).await?.changed;
        if purged >= PURGED_AT_ONCE {
            self.purged_at.store(0, Ordering::Relaxed);
        }
        Ok(())
    }
}
