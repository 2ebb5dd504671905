//! Schemas and indexes, databases that others made, and what is particular to PostgreSQL.

mod connecting;
mod forms;
mod indexes;
mod migrated;
mod odd_columns;
mod postgres;
mod schemas;
#[cfg(unix)]
mod tls;

#[cfg(unix)]
#[allow(dead_code, reason = "other tests use the rest")]
#[path = "../common/cluster.rs"]
mod cluster;
#[allow(dead_code, reason = "other tests use the rest")]
#[path = "../common/relay.rs"]
mod relay;
#[allow(dead_code, reason = "other tests use the rest")]
#[path = "../changing_the_model/sql.rs"]
mod sql;
#[allow(dead_code, reason = "other tests use the rest")]
#[path = "../common/accounts.rs"]
mod support;
