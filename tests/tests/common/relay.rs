//! A slow and unreliable network between a store and its PostgreSQL database.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use breeze_tests::databases::Database;
use tokio::io::{AsyncReadExt as _, AsyncWriteExt as _};
use tokio::net::{TcpListener, TcpStream};

/// Holds back the server's replies until both ends are silent, so that each wait of the client is one round trip.
#[derive(Default)]
pub struct Relay {
    pub url: String,
    pub round_trips: AtomicUsize,
    /// Whether to hang up in place of confirming the next commit.
    pub loses_commit: AtomicBool,
    /// Each connection that is older than the last failover is hung up when it is next used.
    pub failovers: AtomicUsize,
}

impl Relay {
    pub async fn to(database: &Database) -> Arc<Self> {
        let port = database.url().parse::<tokio_postgres::Config>().unwrap().get_ports()[0];
        let (listener, server) = (TcpListener::bind("127.0.0.1:0").await.unwrap(), format!("127.0.0.1:{port}"));
        assert!(database.url().contains(&server), "the server must be on 127.0.0.1");
        let url = database.url().replace(&server, &listener.local_addr().unwrap().to_string()) + "&sslmode=disable";
        let relay = Arc::new(Self { url, ..Self::default() });
        let shared = Arc::clone(&relay);
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                tokio::spawn(Arc::clone(&shared).carry(client, TcpStream::connect(&server).await.unwrap()));
            }
        });
        relay
    }

    async fn carry(self: Arc<Self>, mut client: TcpStream, mut server: TcpStream) -> Option<()> {
        let (born, mut is_doomed) = (self.failovers.load(SeqCst), false);
        let (mut request, mut reply) = (Vec::with_capacity(1 << 16), Vec::with_capacity(1 << 16));
        loop {
            tokio::select! {
                biased;
                read = server.read_buf(&mut reply) => {
                    read.ok().filter(|&count| count > 0 && !is_doomed)?;
                }
                read = client.read_buf(&mut request) => {
                    read.ok().filter(|&count| count > 0 && self.failovers.load(SeqCst) == born)?;
                    is_doomed = request.ends_with(b"COMMIT\0") && self.loses_commit.swap(false, SeqCst);
                    server.write_all(&request).await.ok()?;
                    request.clear();
                }
                () = tokio::time::sleep(Duration::from_millis(30)), if !reply.is_empty() => {
                    self.round_trips.fetch_add(1, SeqCst);
                    client.write_all(&reply).await.ok()?;
                    reply.clear();
                }
            }
        }
    }
}
