//! Lets any executor await the driver. Sockets and timers need Tokio, so in a program without it they get a thread.

use std::hash::{BuildHasher as _, RandomState};
use std::pin::pin;
use std::sync::LazyLock;
use std::time::Duration;

use breeze_core::BoxFuture;
use deadpool_postgres::Connect;
use futures_util::future::{self, Either};
use tokio::runtime::{Builder, Handle, Runtime};
use tokio::task::JoinHandle;
use tokio_postgres::config::LoadBalanceHosts;
use tokio_postgres::{Client, Config, Error};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::{CONNECT_TIMEOUT, faults};

/// The caller's runtime if it has one, and otherwise the driver's own.
pub(super) fn handle() -> Handle {
    static DRIVER_RUNTIME: LazyLock<Runtime> = LazyLock::new(|| {
        let runtime = Builder::new_multi_thread().worker_threads(1).thread_name("breeze-postgres").enable_all().build();
        runtime.expect("the operating system starts a thread")
    });
    Handle::try_current().unwrap_or_else(|_| DRIVER_RUNTIME.handle().clone())
}

/// What `work` gives, unless that takes longer than `limit`.
pub(super) async fn within<T>(limit: Duration, work: impl Future<Output = T>) -> Option<T> {
    let alarm = {
        let _inside = handle().enter();
        tokio::time::sleep(limit)
    };
    match future::select(pin!(work), pin!(alarm)).await {
        Either::Left((result, _)) => Some(result),
        Either::Right(_) => None,
    }
}

/// Opens the pool's connections on the runtime.
pub(super) struct Connector {
    /// The settings for each host, in the order in which to try them. There is at least one.
    pub hosts: Vec<Config>,
    pub tls: MakeRustlsConnect,
}

impl Connector {
    async fn connect_to(&self, host: &Config) -> Result<(Client, JoinHandle<()>), Error> {
        let runtime = handle();
        let mut connecting = pin!(host.connect(self.tls.clone()));
        let (client, socket) = future::poll_fn(|context| {
            let _inside = runtime.enter();
            connecting.as_mut().poll(context)
        })
        .await?;
        let task = runtime.spawn(async {
            if let Err(error) = socket.await {
                tracing::warn!(error = faults::describe(&error), "a connection to the database was lost");
            }
        });
        Ok((client, task))
    }
}

/// The driver's own timeout ends when a host accepts the connection, though it may then never answer.
impl Connect for Connector {
    fn connect(&self, _: &Config) -> BoxFuture<'_, Result<(Client, JoinHandle<()>), Error>> {
        Box::pin(async move {
            let is_random = self.hosts[0].get_load_balance_hosts() == LoadBalanceHosts::Random;
            let first = if is_random { RandomState::new().hash_one(()) as usize % self.hosts.len() } else { 0 };
            let host = |turn: usize| &self.hosts[(first + turn) % self.hosts.len()];
            for host in (0..self.hosts.len() - 1).map(host) {
                match within(connect_timeout(host), self.connect_to(host)).await {
                    Some(Ok(connected)) => return Ok(connected),
                    Some(Err(error)) => tracing::warn!(error = faults::describe(&error), "a host refuses a connection"),
                    None => tracing::warn!("a host does not answer"),
                }
            }
            self.connect_to(host(self.hosts.len() - 1)).await
        })
    }
}

pub(super) fn connect_timeout(host: &Config) -> Duration {
    host.get_connect_timeout().copied().unwrap_or(CONNECT_TIMEOUT)
}
