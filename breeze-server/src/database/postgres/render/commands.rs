//! PostgreSQL's statement for each [`Command`].

use breeze_core::Value;

use super::PostgresRenderer;
use crate::mapping::{Column, TableName};
use crate::render::{Parameters, Renderer as _, column_name, quote_text};
use crate::sql::Command;

pub(super) fn command(command: Command, parameters: &mut Parameters) -> String {
    match command {
        Command::TakeTurn(name) => {
            let name = format!("${}::text", parameters.add(name.into()));
            format!("SELECT {}", advisory_lock(&name))
        }
        Command::LockTable(table) => format!("LOCK TABLE {}", PostgresRenderer::PLAIN.table(&table)),
        Command::SkipUsedKeys { table, key, largest_given, inserts } => {
            let largest_given = format!("${}::bigint", parameters.add(Value::Int(largest_given)));
            let inserts = format!("${}::bigint", parameters.add(Value::Int(inserts as i64)));
            skip_used_keys(&table, key, &largest_given, &inserts)
        }
        Command::ListDeferrableConstraints { table, column } => format!(
            "SELECT contype::text FROM pg_constraint \
             JOIN pg_attribute ON attrelid = conrelid AND attnum = ANY (conkey) \
             WHERE conrelid = {}::regclass AND attname = {}::name AND condeferrable",
            quote_text(&PostgresRenderer::PLAIN.table(&table)),
            quote_text(column.name()),
        ),
        Command::DeferConstraints => "SET CONSTRAINTS ALL DEFERRED".to_owned(),
    }
}

/// The sequence moves only if it must, so that one row with a key far ahead does not use up those before it. Under the
/// lock it cannot move back. A role that may not set it has only the values that it gives. One that was restarted has no
/// last value, so it is asked for its next.
fn skip_used_keys(table: &TableName, key: Column, largest_given: &str, inserts: &str) -> String {
    let table = PostgresRenderer::PLAIN.table(table);
    let column = column_name(key);
    let sequence = format!("pg_get_serial_sequence({}, {})::regclass", quote_text(&table), quote_text(key.name()));
    let lock = advisory_lock(&quote_text(&table));
    format!(
        "SELECT setval(sequence, greatest({largest_given}, (SELECT max({column}) FROM {table}), \
             coalesce(pg_sequence_last_value(sequence), nextval(sequence) - 1))::bigint) \
         FROM (SELECT sequence, {lock} FROM (\
             SELECT sequence, coalesce(pg_sequence_last_value(sequence), 0) AS last \
             FROM (SELECT {sequence} AS sequence) AS named \
             WHERE has_sequence_privilege(sequence, 'UPDATE') AND has_sequence_privilege(sequence, 'SELECT, USAGE') \
             OFFSET 0) AS counter \
         WHERE {largest_given} > last OR EXISTS (\
             SELECT FROM {table} AS used \
             WHERE used.{column} > counter.last AND used.{column} <= counter.last + {inserts})\
         ) AS behind"
    )
}

/// `name` is SQL.
fn advisory_lock(name: &str) -> String {
    format!("pg_advisory_xact_lock(hashtext('breeze'), hashtext({name}))")
}
