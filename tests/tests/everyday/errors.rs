//! Errors in an application's own handlers, and what is logged.

use std::io::Write;
use std::sync::{Arc, Mutex};

use axum::routing::get;
use breeze_core::prelude::*;
use breeze_core::{Error, ValidationError};
use breeze_tests::databases::{Database, Server};

use crate::office::*;

#[derive(Clone, Default)]
struct Log(Arc<Mutex<Vec<u8>>>);

impl Write for Log {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

#[tokio::test]
async fn a_handler_can_return_an_error_and_leaks_nothing() {
    let database = Database::sqlite();
    let store = stocked(&database).await;
    let stale = async move || {
        store
            .transaction(async |transaction| {
                transaction.update(Invoice { version: 9, ..invoice(3, 2) }).await.map(drop)
            })
            .await
    };
    let app = axum::Router::new()
        .route("/other", get(async || Err::<(), _>(Error::other(std::io::Error::other("/secret/disk")))))
        .route("/forbidden", get(async || Err::<(), _>(Error::Forbidden("not you".into()))))
        .route("/conflict", get(stale));
    let server = Server::start(app).await;
    let client = reqwest::Client::builder().no_proxy().tls_certs_only([]).build().unwrap();
    for (path, status, body) in [
        ("other", 500, r#"{"Code":500,"Message":"the server failed"}"#),
        ("forbidden", 403, r#"{"Code":403,"Message":"not you"}"#),
        (
            "conflict",
            409,
            r#"{"Code":409,"Message":"someone else has changed or deleted rows: Invoice 3","Conflicts":[]}"#,
        ),
    ] {
        let response = client.get(format!("{}/{path}", server.url())).send().await.unwrap();
        assert_eq!((response.status().as_u16(), &*response.text().await.unwrap()), (status, body));
    }
}

#[tokio::test]
async fn the_log_has_each_statement_and_each_misspelt_property() {
    let log = Log::default();
    let written = log.clone();
    let subscriber = tracing_subscriber::fmt().with_env_filter("breeze_server::sql=debug,breeze_core=warn");
    subscriber.with_writer(move || written.clone()).init();

    let database = Database::sqlite();
    let manager = EntityManager::new(stocked(&database).await);
    let invoice = manager.first(&Invoice::query().filter(|i| i.title().ne("needle"))).await.unwrap().unwrap();
    for name in ["net", "lines", "nett"] {
        invoice.aspect().add_error(ValidationError::new("odd", "Odd").on(name));
    }
    let log = String::from_utf8(log.0.lock().unwrap().clone()).unwrap();
    assert!(
        log.lines().any(|line| line.contains(r#"FROM "invoices""#) && line.contains("time="))
            && !log.contains("needle")
    );
    assert_eq!(log.matches("has no such property").count(), 1);
    assert!(log.contains("an error is on `nett`, and Invoice has no such property"));
}
