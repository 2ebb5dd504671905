//! One SQLite connection: how it is set up, how it runs a statement, and what its failures mean. All of it blocks.

use std::path::Path;
use std::time::{Duration, Instant};

use breeze_core::{DataType, Value};
use rusqlite::config::DbConfig;
use rusqlite::types::ValueRef as StoredRef;
use rusqlite::{ErrorCode, StatementStatus, ffi};

use super::memo::Memo;
use super::watch::Watch;
use super::{functions, render, values};
use crate::database::{Fault, FaultKind, Mode, Outcome, Settings, add_row};
use crate::mapping::DefaultForms;
use crate::render::Rendered;

/// How many steps of SQLite's virtual machine pass between two looks at the [`Watch`].
const STEPS: i32 = 1000;

/// The longest SQL that stays prepared. The cache is limited by its count of statements, not by their size.
const LONGEST_KEPT: usize = 16 * 1024;

/// The fewest inserts that repay a look at the table, to see whether they can do without `RETURNING`.
const MANY_INSERTS: usize = 32;

/// Whether a column is the table's row id. Any other primary key has an index of its own.
const IS_ROW_ID: &str = "SELECT 1 FROM pragma_table_info(?1) WHERE pk = 1 AND name = ?2 COLLATE NOCASE \
    AND type = 'INTEGER' COLLATE NOCASE AND NOT EXISTS (SELECT 1 FROM pragma_index_list(?1) WHERE origin = 'pk')";

/// How SQLite's messages begin when a statement is past one of its own limits.
const TOO_LARGE: [&str; 5] =
    ["Expression tree is too large", "at most ", "too many ", "variable number must be", "Recursion limit"];

pub(super) struct BlockingConnection {
    connection: rusqlite::Connection,
    pub watch: Watch,
    memo: Memo,
    forms: DefaultForms,
}

impl BlockingConnection {
    pub fn open(file: Option<&Path>, mode: Mode, settings: Settings) -> Result<Self, Fault> {
        let timeout = settings.statement_timeout;
        let watch = Watch::new(timeout);
        let memo = Memo::default();
        let connect = || {
            let mut connection = match file {
                Some(file) => rusqlite::Connection::open(file)?,
                None => rusqlite::Connection::open_in_memory()?,
            };
            configure(&connection, mode, timeout)?;
            functions::register(&connection)?;
            memo.register(&connection)?;
            let watch = watch.clone();
            connection.progress_handler(STEPS, Some(move || watch.must_stop()))?;
            Ok(connection)
        };
        let connection = connect().map_err(|error: rusqlite::Error| Fault::new(FaultKind::Unreachable, error))?;
        Ok(Self { connection, watch, memo, forms: settings.forms })
    }

    /// Begins the transaction, or checks that it is still open: outside one, each statement would commit by itself.
    pub fn enter(&self, begin: Option<Mode>) -> Result<(), Fault> {
        match begin {
            Some(mode) => self.begin(mode).map_err(|error| self.fault(error)),
            None if self.connection.is_autocommit() => Err(Fault::new(FaultKind::Other, "SQL ended the transaction")),
            None => Ok(()),
        }
    }

    fn begin(&self, mode: Mode) -> rusqlite::Result<()> {
        if mode == Mode::Migrate {
            self.watch.set_migrating(true);
            // It cannot be changed inside a transaction.
            self.connection.execute_batch("PRAGMA foreign_keys = OFF")?;
        }
        self.control(if mode == Mode::Read { "BEGIN" } else { "BEGIN IMMEDIATE" })
    }

    pub fn roll_back(&self) {
        self.watch.obey(None);
        if !self.connection.is_autocommit()
            && let Err(error) = self.control("ROLLBACK")
        {
            tracing::error!(%error, "a transaction could not be rolled back");
        }
        if self.watch.set_migrating(false)
            && let Err(error) =
                self.connection.execute_batch("PRAGMA foreign_keys = ON; PRAGMA legacy_alter_table = OFF")
        {
            tracing::error!(%error, "foreign keys could not be turned on after a migration");
        }
    }

    pub fn run_script(&self, script: &str) -> Result<(), Fault> {
        self.watch.start_clock();
        self.connection.execute_batch(script).map_err(|error| self.fault(error))
    }

    /// Gives the outcome, and the number of steps that SQLite's virtual machine took.
    pub fn run(&self, statement: &Rendered) -> Result<(Outcome, u64), Fault> {
        self.watch.start_clock();
        let plain_insert = self.without_returning(statement).map_err(|error| self.fault(error))?;
        let text = plain_insert.unwrap_or(&statement.text);
        let mut prepared = self.connection.prepare_cached(text).map_err(|error| self.fault(error))?;
        let outcome = self.run_each(&mut prepared, statement, plain_insert);
        let steps = prepared.reset_status(StatementStatus::VmStep).cast_unsigned();
        if text.len() > LONGEST_KEPT {
            prepared.discard();
        }
        Ok((outcome?, steps.into()))
    }

    /// `plain_insert` is the text that has been prepared, if that is not the statement's own.
    fn run_each(
        &self,
        prepared: &mut rusqlite::Statement<'_>,
        statement: &Rendered,
        plain_insert: Option<&str>,
    ) -> Result<Outcome, Fault> {
        let wanted = statement.result_types.len();
        let found = prepared.column_count();
        if wanted != 0 && wanted != found && plain_insert.is_none() {
            return Err(Fault::new(FaultKind::Other, format!("expected {wanted} column(s), found {found}")));
        }
        let positions = parameter_positions(prepared, plain_insert.unwrap_or(&statement.text));
        let mut outcome = Outcome::default();
        for (run, parameters) in statement.runs.iter().enumerate() {
            if self.watch.is_abandoned() {
                return Err(Fault::new(FaultKind::Other, "no one waits for the statement"));
            }
            self.watch.start_clock();
            let before = self.connection.total_changes();
            let result = self.run_once(prepared, &positions, parameters, &statement.result_types, &mut outcome.values);
            self.memo.clear();
            result.map_err(|fault| Fault { run, ..fault })?;
            // After a statement that changes no rows, `changes` still tells of the one before.
            let changed = if self.connection.total_changes() == before { 0 } else { self.connection.changes() };
            outcome.changed += changed;
            outcome.counts.push(changed);
            if plain_insert.is_some() && changed == 1 {
                let key =
                    values::decode(StoredRef::Integer(self.connection.last_insert_rowid()), statement.result_types[0]);
                let key = key.map_err(|message| Fault::new(FaultKind::Other, format!("a new key: {message}")))?;
                outcome.values.push(key);
            }
        }
        Ok(outcome)
    }

    /// The text of an insert whose key can be had from the connection. `RETURNING` makes a table for every run.
    fn without_returning<'a>(&self, statement: &'a Rendered) -> rusqlite::Result<Option<&'a str>> {
        let Some(key) = &statement.returned_key else { return Ok(None) };
        if statement.runs.len() < MANY_INSERTS {
            return Ok(None);
        }
        let is_row_id = self.connection.prepare_cached(IS_ROW_ID)?.exists([&*key.table.name, key.column.name()])?;
        Ok(is_row_id.then_some(&key.plain_insert))
    }

    fn run_once(
        &self,
        prepared: &mut rusqlite::Statement<'_>,
        positions: &[usize],
        parameters: &[Value],
        columns: &[DataType],
        found: &mut Vec<Value>,
    ) -> Result<(), Fault> {
        for (slot, &position) in positions.iter().enumerate() {
            let missing = || Fault::new(FaultKind::Other, format!("no value is bound to ${}", position + 1));
            let value = parameters.get(position).ok_or_else(missing)?;
            values::bind(prepared, slot + 1, value).map_err(|error| self.fault(error))?;
        }
        let mut rows = prepared.raw_query();
        while let Some(row) = rows.next().map_err(|error| self.fault(error))? {
            let read = |(column, &data_type): (usize, &DataType)| {
                let decoded = match row.get_ref(column) {
                    Ok(stored) => values::decode_in(stored, data_type, self.forms.of_type(data_type)),
                    Err(error) => Err(error.to_string()),
                };
                decoded.map_err(|message| in_column(row, column, &message))
            };
            add_row(columns.iter().enumerate().map(read), found)?;
        }
        Ok(())
    }

    fn control(&self, command: &str) -> rusqlite::Result<()> {
        self.watch.start_clock();
        self.connection.prepare_cached(command)?.raw_execute().map(drop)
    }

    fn fault(&self, error: rusqlite::Error) -> Fault {
        let (failure, message) = match &error {
            rusqlite::Error::SqliteFailure(failure, message) => (failure, message.as_deref().unwrap_or_default()),
            rusqlite::Error::SqlInputError { error, msg, .. } => (error, msg.as_str()),
            _ => return Fault::new(FaultKind::Other, error),
        };
        let kind = match (failure.code, i32::from(failure.extended_code)) {
            (_, ffi::SQLITE_CONSTRAINT_PRIMARYKEY | ffi::SQLITE_CONSTRAINT_UNIQUE) => {
                FaultKind::Unique(columns_in(message))
            }
            (_, ffi::SQLITE_CONSTRAINT_FOREIGNKEY) => FaultKind::ForeignKey,
            (_, ffi::SQLITE_CONSTRAINT_NOTNULL) => FaultKind::Refused(columns_in(message)),
            (_, ffi::SQLITE_CONSTRAINT_CHECK) if message.ends_with(render::EXACTNESS_CHECK) => {
                FaultKind::Unfit(render::TOO_MANY_DIGITS)
            }
            _ if message == crate::sql::DOES_NOT_FIT => FaultKind::Unfit(crate::sql::DOES_NOT_FIT),
            (ErrorCode::ConstraintViolation, _) => FaultKind::Refused(Vec::new()),
            (ErrorCode::OperationInterrupted, _) => FaultKind::Timeout(self.watch.timeout),
            // SQLite has already waited for the whole of the timeout.
            (ErrorCode::DatabaseBusy | ErrorCode::DatabaseLocked, _) => FaultKind::Unreachable,
            (ErrorCode::FileLockingProtocolFailed, _) => FaultKind::Transient,
            (ErrorCode::TooBig, _) => FaultKind::TooLarge,
            _ if TOO_LARGE.iter().any(|start| message.starts_with(start)) => FaultKind::TooLarge,
            _ if message.starts_with("no such table") => FaultKind::MissingTable,
            _ => FaultKind::Other,
        };
        let constraint = message.strip_prefix("CHECK constraint failed: ").map(str::to_owned);
        Fault { constraint, ..Fault::new(kind, &error) }
    }
}

#[cold]
fn in_column(row: &rusqlite::Row<'_>, column: usize, message: &str) -> String {
    let name = row.as_ref().column_name(column).unwrap_or_default();
    // That of an expression is its text, which has the column in quotes.
    format!("column `{}`: {message}", name.rsplit('"').nth(1).unwrap_or(name))
}

fn configure(connection: &rusqlite::Connection, mode: Mode, timeout: Duration) -> rusqlite::Result<()> {
    connection.busy_timeout(timeout.min(Duration::from_millis(i32::MAX as u64)))?;
    connection.set_prepared_statement_cache_capacity(256);
    // Otherwise a statement is planned again whenever a parameter has a new value.
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_QPSG, true)?;
    // Otherwise the quoted name of a missing column is read as text.
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_DQS_DML, false)?;
    if mode == Mode::Read {
        return connection.execute_batch("PRAGMA query_only = ON");
    }
    connection.execute_batch("PRAGMA foreign_keys = ON; PRAGMA synchronous = FULL")?;
    let started = Instant::now();
    loop {
        let result = connection.execute_batch("PRAGMA journal_mode = WAL");
        match result.as_ref().err().and_then(rusqlite::Error::sqlite_error_code) {
            // Two programs that open a new file at once do not wait for each other here.
            Some(ErrorCode::DatabaseBusy) if started.elapsed() < timeout => {
                std::thread::sleep(Duration::from_millis(5))
            }
            Some(ErrorCode::ReadOnly) => return Ok(()),
            _ => return result,
        }
    }
}

/// For each of SQLite's parameters, the position of its value. To SQLite, a user's `$2` is a name, which it numbers
/// by where it first appears.
fn parameter_positions(prepared: &rusqlite::Statement<'_>, text: &str) -> Vec<usize> {
    let slots = 0..prepared.parameter_count();
    if !text.contains('$') {
        return slots.collect();
    }
    let position_by_name = |slot: usize| {
        let number: usize = prepared.parameter_name(slot + 1)?.strip_prefix('$')?.parse().ok()?;
        number.checked_sub(1)
    };
    slots.map(|slot| position_by_name(slot).unwrap_or(slot)).collect()
}

/// The columns in a message such as `UNIQUE constraint failed: line.order_id, line.product_id`.
fn columns_in(message: &str) -> Vec<String> {
    let names = message.split_once("failed: ").map_or("", |(_, names)| names).split(", ");
    names.filter_map(|name| Some(name.rsplit_once('.')?.1.to_owned())).collect()
}
