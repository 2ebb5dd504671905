//! Lets any executor await the driver. Sockets and timers need Tokio, so in a program without it they get a thread.

use std::pin::pin;
use std::sync::LazyLock;
use std::time::Duration;

use breeze_core::BoxFuture;
use deadpool_postgres::Connect;
use futures_util::future::{self, Either};
use tokio::runtime::{Builder, Handle, Runtime};
use tokio::task::JoinHandle;
use tokio_postgres::{Client, Config, Error};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::faults;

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
pub(super) struct Connector(pub MakeRustlsConnect);

impl Connect for Connector {
    fn connect(&self, config: &Config) -> BoxFuture<'_, Result<(Client, JoinHandle<()>), Error>> {
        let config = config.clone();
        let tls = self.0.clone();
        Box::pin(async move {
            let runtime = handle();
            let mut connecting = pin!(config.connect(tls));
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
        })
    }
}
