//! The table of save ids: its columns, and every statement on it.

use std::sync::atomic::{AtomicI64, Ordering};
use std::time::Duration;

use breeze_core::{DataType, Error, Result, Timestamp, Value};

use crate::database::FaultKind;
use crate::mapping::{Column, InternalColumn, TableName};
use crate::sql::{Action, CommonTable, Delete, Expr, Insert, Lock, Rows, Select, Sign, SortKey, Statement, Update};
use crate::transaction::Transaction;

/// The most expired rows that one save deletes.
const PURGED_AT_ONCE: u64 = 1000;

const CALLER: Column =
    Column::Internal(&InternalColumn { name: "caller", data_type: DataType::Text, is_nullable: false });
const ID: Column = Column::Internal(&InternalColumn { name: "id", data_type: DataType::Text, is_nullable: false });
/// In milliseconds since 1970.
const RECORDED_AT: Column =
    Column::Internal(&InternalColumn { name: "recorded_at", data_type: DataType::I64, is_nullable: false });
const FINGERPRINT: Column =
    Column::Internal(&InternalColumn { name: "fingerprint", data_type: DataType::Bytes, is_nullable: true });
const REPLY: Column =
    Column::Internal(&InternalColumn { name: "reply", data_type: DataType::Bytes, is_nullable: true });

pub(crate) struct Ledger {
    pub table: TableName,
    pub lifetime: Duration,
    /// When old rows were last deleted, in milliseconds since 1970, or 0 if some may be left.
    purged_at: AtomicI64,
}

/// The key of a row.
#[derive(Clone, Copy)]
pub(crate) struct SaveId<'a> {
    pub caller: &'a str,
    pub id: &'a str,
}

/// What a row says.
pub(crate) enum Recorded {
    Saved { fingerprint: Vec<u8>, reply: Vec<u8> },
    Closed,
}

impl Ledger {
    pub const COLUMNS: [Column; 5] = [CALLER, ID, RECORDED_AT, FINGERPRINT, REPLY];
    pub const KEY: [Column; 2] = [CALLER, ID];
    /// The column by which expired rows are found.
    pub const INDEXED: Column = RECORDED_AT;

    pub fn new(table: &str, lifetime: Duration) -> Self {
        Self { table: TableName::parse(table), lifetime, purged_at: AtomicI64::new(0) }
    }

    /// Inserts a row, as closed, and says whether there was none. It waits for a transaction that is doing the same.
    pub async fn insert(&self, transaction: &Transaction, save: SaveId<'_>) -> Result<bool> {
        let now = Timestamp::now().as_millisecond();
        let insert = Insert {
            table: self.table.clone(),
            values: vec![
                (CALLER, Expr::column_value(save.caller)),
                (ID, Expr::column_value(save.id)),
                (RECORDED_AT, Expr::column_value(now)),
            ],
            overrides_generated_key: false,
            ignores_conflict: true,
            returning: Vec::new(),
        };
        let is_new = match transaction.run(Statement::without_result(Action::Insert(insert))).await {
            Err(fault) if fault.kind == FaultKind::MissingTable => {
                return Err(Error::Database(format!(
                    "the table of save ids, `{}`, is missing; make it with `Store::create_tables` or the SQL of \
                     `Store::missing_ddl`, or open the store `without_save_ids`",
                    self.table
                )));
            }
            outcome => outcome?.changed == 1,
        };
        if is_new {
            self.purge(transaction, now).await?;
        }
        Ok(is_new)
    }

    pub async fn read(&self, transaction: &Transaction, save: SaveId<'_>) -> Result<Option<Recorded>> {
        let select =
            Select::new(vec![Expr::column(FINGERPRINT), Expr::column(REPLY)], Rows::Table(self.table.clone()), None);
        let statement = Statement::select(select.filter(is_row_of(save)), Column::data_types(&[FINGERPRINT, REPLY]));
        let values = transaction.run(statement).await?.values;
        let Ok(row) = <[Value; 2]>::try_from(values) else { return Ok(None) };
        match row {
            [Value::Null, Value::Null] => Ok(Some(Recorded::Closed)),
            [Value::Bytes(fingerprint), Value::Bytes(reply)] => {
                Ok(Some(Recorded::Saved { fingerprint: fingerprint.into_owned(), reply: reply.into_owned() }))
            }
            // To call it closed would have the client save it again.
            _ => Err(Error::OutcomeUnknown("its record is incomplete".into())),
        }
    }

    /// Makes the row that this transaction has inserted say that the save is stored.
    pub async fn record_reply(
        &self,
        transaction: &Transaction,
        save: SaveId<'_>,
        fingerprint: Vec<u8>,
        reply: Vec<u8>,
    ) -> Result<()> {
        let values = vec![(FINGERPRINT, Expr::column_value(fingerprint)), (REPLY, Expr::column_value(reply))];
        let update = Update { table: self.table.clone(), values, filter: is_row_of(save) };
        if transaction.run(Statement::without_result(Action::Update(update))).await?.changed != 1 {
            return Err(Error::Database("the table of save ids has not taken the save's reply".into()));
        }
        Ok(())
    }

    /// Now and then, deletes some of the rows that have expired. While more may be left, the next call goes on.
    ///
    /// Rows stay a tenth longer than promised, because clocks differ and a question takes time to arrive.
    async fn purge(&self, transaction: &Transaction, now: i64) -> Result<()> {
        let lifetime = i64::try_from(self.lifetime.as_millis()).unwrap_or(i64::MAX);
        if now - self.purged_at.load(Ordering::Relaxed) < lifetime.min(60_000) {
            return Ok(());
        }
        self.purged_at.store(now, Ordering::Relaxed);
        let oldest_kept = now.saturating_sub(lifetime).saturating_sub(lifetime / 10);
        let purged = transaction.run(self.delete_before(oldest_kept)).await?.changed;
        if purged >= PURGED_AT_ONCE {
            self.purged_at.store(0, Ordering::Relaxed);
        }
        Ok(())
    }

    fn delete_before(&self, time: i64) -> Statement {
        let key = vec![Expr::column(CALLER), Expr::column(ID)];
        let oldest = Select {
            filter: Some(Expr::column(RECORDED_AT).compare(Sign::Less, Expr::column_value(time))),
            order: vec![SortKey::ascending(Expr::column(RECORDED_AT))],
            limit: Some(Expr::Integer(PURGED_AT_ONCE)),
            lock: Some(Lock::SkippingLocked),
            ..Select::new(key.clone(), Rows::Table(self.table.clone()), None)
        };
        // Unless it is materialised, the look-up could be run more than once, and find more rows each time.
        let expired = CommonTable {
            name: "expired",
            columns: Vec::new(),
            is_materialized: true,
            rows: Rows::Select(Box::new(oldest)),
        };
        let keys = Select::new(key.clone(), Rows::Common(expired.name), None);
        let filter = Expr::Row(key).among(Select { with: Some(Box::new(expired)), ..keys });
        Statement::without_result(Action::Delete(Delete { table: self.table.clone(), filter }))
    }
}

fn is_row_of(save: SaveId<'_>) -> Expr {
    Expr::And(vec![
        Expr::column(CALLER).equals(Expr::column_value(save.caller)),
        Expr::column(ID).equals(Expr::column_value(save.id)),
    ])
}
