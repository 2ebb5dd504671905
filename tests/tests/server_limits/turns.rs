//! Large requests take turns. Small ones pass them, and one that is still arriving holds up no one.

use std::time::Duration;

use breeze_core::prelude::*;
use breeze_tests::databases::Database;
use tokio::io::AsyncWriteExt as _;
use tokio::net::TcpStream;
use tokio::sync::mpsc;
use tokio::time::timeout;

use crate::model::*;
use crate::support::*;

const PATIENCE: Duration = Duration::from_secs(30);

/// A query that is too large to run beside another like it.
fn large_body() -> String {
    format!(r#"{{"noTracking":"{}"}}"#, "{".repeat(150_000))
}

#[tokio::test]
async fn a_large_request_waits_for_another_until_that_ones_client_has_gone() {
    let database = Database::sqlite();
    let (started, mut starts) = mpsc::unbounded_channel();
    let service = open(&database.store(&model()).await).named_query("Endless", move |_| {
        started.send(()).unwrap();
        std::future::pending::<Result<Query<Note>, breeze_core::Error>>()
    });
    let api = Api::of(service).await;
    let first = tokio::spawn(api.request("POST", "Endless").body(large_body()).send());
    starts.recv().await.unwrap();

    let mut second = tokio::spawn(send(api.request("POST", "Notes").body(large_body())));
    assert!(timeout(Duration::from_millis(500), &mut second).await.is_err());
    timeout(PATIENCE, send(api.request("POST", "Notes").body("{}"))).await.unwrap().ok();
    first.abort();
    timeout(PATIENCE, second).await.unwrap().unwrap().ok();
}

#[tokio::test]
async fn a_slow_upload_holds_up_no_one() {
    let database = Database::sqlite();
    let api = Api::of(open(&database.store(&model()).await)).await;
    let port = api.request("POST", "Notes").build().unwrap().url().port().unwrap();
    let mut slow = TcpStream::connect(("127.0.0.1", port)).await.unwrap();
    let start = format!("POST /Notes HTTP/1.1\r\nhost: localhost\r\ncontent-length: 16000000\r\n\r\n{}", large_body());
    slow.write_all(start.as_bytes()).await.unwrap();
    for _ in 0..2 {
        timeout(PATIENCE, send(api.request("POST", "Notes").body(large_body()))).await.unwrap().ok();
    }
}
