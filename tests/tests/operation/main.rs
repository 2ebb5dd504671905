//! A store in production: its schema and indexes, databases that others made, TLS, failures, and several replicas.

#[cfg(unix)]
mod cluster;
mod concurrency;
mod indexes;
mod migrated;
#[cfg(unix)]
mod outages;
mod postgres;
mod relay;
mod replicas;
mod schemas;
mod support;
#[cfg(unix)]
mod tls;
