//! A store in production: transactions that meet, failures, and several replicas.

mod concurrency;
#[cfg(unix)]
mod outages;
mod replicas;

#[cfg(unix)]
#[allow(dead_code, reason = "other tests use the rest")]
#[path = "../common/cluster.rs"]
mod cluster;
#[allow(dead_code, reason = "other tests use the rest")]
#[path = "../common/relay.rs"]
mod relay;
#[allow(dead_code, reason = "other tests use the rest")]
#[path = "../common/accounts.rs"]
mod support;
