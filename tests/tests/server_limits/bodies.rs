//! A client that is still sending a body gets to read why it is refused.

use breeze_core::Error;
use breeze_server::Limits;
use breeze_tests::databases::{Database, Server};
use tokio::io::{AsyncReadExt as _, AsyncWriteExt as _};
use tokio::net::TcpStream;

use crate::model::*;
use crate::support::*;

const LIMIT: usize = 1 << 20;

/// More than the buffers of two sockets hold.
const LARGE: usize = 24 << 20;

/// Sends the whole request before it reads anything, as a browser does, and gives the reply.
async fn exchange(server: &Server, head: &str, body: &[u8]) -> String {
    let mut socket = TcpStream::connect(server.url().trim_start_matches("http://")).await.unwrap();
    socket.write_all(format!("{head}\r\nhost: localhost\r\n\r\n").as_bytes()).await.unwrap();
    socket.write_all(body).await.unwrap_or_else(|error| panic!("{head}: {error}"));
    let mut reply = Vec::new();
    while !reply.ends_with(b"}") && !reply.ends_with(b"]") {
        assert_ne!(socket.read_buf(&mut reply).await.unwrap(), 0, "{head}");
    }
    String::from_utf8(reply).unwrap()
}

async fn server() -> (Database, Server) {
    let database = Database::sqlite();
    let service = open(&database.store(&model()).await).limits(Limits::default().request_bytes(LIMIT));
    (database, Server::start(service.build().unwrap().router()).await)
}

/// The client and the server must run at the same time, for the reply to race with the rest of the body.
async fn a_save_that_is_too_large_is_always_told_the_limit(database: Database) {
    let store = database.store(&model()).await;
    let api = Api::of(open(&store).limits(Limits::default().request_bytes(LIMIT))).await;
    for size in [LIMIT, 8 * LIMIT] {
        let manager = api.manager();
        let note = manager.add(Note { text: "x".repeat(size), ..Note::default() }).unwrap();
        for _ in 0..15 {
            match manager.save_changes().await {
                Err(Error::Server { status: 413, message, .. }) => assert!(message.contains("limit of 1048576 bytes")),
                other => panic!("{other:?}"),
            }
        }
        note.set_text("short");
        manager.save_changes().await.unwrap();
    }
    assert_eq!(all::<Note>(&store).await.len(), 2);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_save_that_is_too_large_is_always_told_the_limit_on_sqlite() {
    a_save_that_is_too_large_is_always_told_the_limit(Database::sqlite()).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs a PostgreSQL server in BREEZE_POSTGRES"]
async fn a_save_that_is_too_large_is_always_told_the_limit_on_postgres() {
    a_save_that_is_too_large_is_always_told_the_limit(Database::postgres().await).await;
}

#[tokio::test]
async fn every_reply_that_comes_before_the_end_of_the_body_can_be_read() {
    let ((_database, server), body) = (server().await, vec![b' '; LARGE]);
    for (request, content_type, status) in [
        ("POST /SaveChanges", "application/json", 413),
        ("POST /SettleSave", "application/json", 413),
        ("POST /Notes", "application/json", 413),
        ("POST /SaveChanges", "text/plain", 415),
        ("POST /Nothing", "application/json", 404),
        ("PUT /Notes", "application/json", 405),
        ("POST /Metadata", "application/json", 200),
        ("GET /Notes", "application/json", 200),
    ] {
        for connection in ["keep-alive", "close"] {
            let head = format!(
                "{request} HTTP/1.1\r\nconnection: {connection}\r\ncontent-type: {content_type}\r\n\
                 content-length: {LARGE}"
            );
            let reply = exchange(&server, &head, &body).await;
            assert!(reply.starts_with(&format!("HTTP/1.1 {status}")), "{head}: {reply}");
        }
    }
}

#[tokio::test]
async fn a_body_that_does_not_announce_its_length_is_refused_likewise() {
    let (_database, server) = server().await;
    let head = "POST /SaveChanges HTTP/1.1\r\ncontent-type: application/json\r\ntransfer-encoding: chunked";
    let body = format!("{LARGE:x}\r\n{}\r\n0\r\n\r\n", " ".repeat(LARGE));
    assert!(exchange(&server, head, body.as_bytes()).await.contains("limit of 1048576 bytes"));
}

#[tokio::test]
async fn the_refusal_does_not_wait_for_the_body() {
    let (_database, server) = server().await;
    let head = "POST /SaveChanges HTTP/1.1\r\ncontent-type: application/json\r\ncontent-length: 99999999999";
    assert!(exchange(&server, head, b"").await.starts_with("HTTP/1.1 413"));
    assert!(exchange(&server, &format!("{head}\r\nexpect: 100-continue"), b"").await.starts_with("HTTP/1.1 413"));
}
