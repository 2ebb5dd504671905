//! Which replies over HTTP are definite, with something between the client and the server that misbehaves once.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::Router;
use axum::extract::Request;
use axum::http::StatusCode;
use axum::middleware::{Next, from_fn};
use axum::response::IntoResponse;
use axum::routing::post;
use breeze_core::prelude::*;
use breeze_core::{Error, HttpService};
use breeze_server::{Access, Service};
use tokio::net::TcpListener;

use crate::model::*;
use crate::network::Network;

pub async fn serve(router: Router) -> HttpService {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(async { axum::serve(listener, router).await });
    HttpService::new(url).unwrap()
}

fn router(network: &Network) -> Router {
    Service::builder(network.store.clone()).expose::<Customer>(Access::ReadWrite).build().unwrap().router()
}

#[tokio::test]
async fn no_reply_but_the_servers_own_makes_a_retry_store_twice() {
    for (status, body) in [(502, "Bad gateway"), (500, r#"{"Message":"Oops"}"#), (401, ""), (200, "<html>"), (204, "")]
    {
        for is_passed_on in [true, false] {
            let network = Network::new();
            let fault = Arc::new(Mutex::new(Some((StatusCode::from_u16(status).unwrap(), body))));
            let proxy = from_fn(move |request: Request, next: Next| {
                let fault = fault.lock().unwrap().take();
                async move {
                    let Some(fault) = fault else { return next.run(request).await };
                    if is_passed_on {
                        next.run(request).await;
                    }
                    fault.into_response()
                }
            });
            let manager = EntityManager::new(serve(router(&network).layer(proxy)).await);
            let ada = manager.add(customer("Ada")).unwrap();
            match manager.save_changes().await {
                Err(Error::Unauthenticated(_)) if status == 401 => {}
                Err(Error::OutcomeUnknown(_)) if status != 401 => {}
                other => panic!("{status}: {other:?}"),
            }
            manager.save_changes().await.unwrap();
            assert_eq!((ada.id(), network.rows::<Customer>().len()), (1, 1), "{status}");
        }
    }
}

#[tokio::test]
async fn the_servers_own_refusal_needs_no_settling() {
    let network = Network::new();
    let manager = EntityManager::new(serve(router(&network)).await);
    let ada = manager.add(customer("Ada")).unwrap();
    manager.save_changes().await.unwrap();
    ada.set_version(-5);
    ada.aspect().accept_changes().unwrap();
    ada.set_name("Bo");
    let Err(Error::Conflict { conflicts, .. }) = manager.save_changes().await else { panic!("there was no conflict") };
    assert_eq!(conflicts[0].theirs::<Customer>().unwrap().name, "Ada");
    assert!(!manager.has_unsettled_saves());
}

#[tokio::test]
async fn a_refusal_from_a_server_without_save_ids_does_not_block_the_next_save() {
    let refuse = post(async || (StatusCode::FORBIDDEN, "Not today"));
    let manager = EntityManager::new(serve(Router::new().route("/SaveChanges", refuse)).await);
    manager.add(customer("Ada")).unwrap();
    for _ in 0..2 {
        assert_eq!(manager.save_changes().await.unwrap_err().to_string(), "forbidden: Not today");
    }
}

#[tokio::test]
async fn a_timeout_is_unknown_and_a_refused_connection_is_not() {
    let silent = serve(Router::new().route("/SaveChanges", post(std::future::pending::<()>))).await;
    let manager = EntityManager::new(silent.with_timeout(Duration::from_millis(50)));
    manager.add(customer("Ada")).unwrap();
    assert!(matches!(manager.save_changes().await, Err(Error::OutcomeUnknown(_))));

    let closed = tokio::net::TcpSocket::new_v4().unwrap();
    closed.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let manager = EntityManager::new(HttpService::new(format!("http://{}", closed.local_addr().unwrap())).unwrap());
    manager.add(customer("Ada")).unwrap();
    let Err(Error::Unreachable(cause)) = manager.save_changes().await else { panic!("it was not unreachable") };
    assert!(cause.contains("refused") && !manager.has_unsettled_saves(), "{cause}");
}

#[tokio::test]
async fn a_header_can_change_after_the_manager_has_the_service() {
    let network = Network::new();
    let gate = from_fn(async |request: Request, next: Next| match request.headers().get("authorization") {
        Some(token) if token == "fresh" => next.run(request).await,
        _ => StatusCode::UNAUTHORIZED.into_response(),
    });
    let service = serve(router(&network).layer(gate)).await.with_client(reqwest::Client::new());
    let manager = EntityManager::new(service.clone());
    manager.add(customer("Ada")).unwrap();
    service.set_header("Authorization", "stale").unwrap();
    assert!(matches!(manager.save_changes().await, Err(Error::Unauthenticated(_))));
    assert!(service.set_header("Authorization", "fresh\r\nX-Admin: 1").is_err());
    service.set_header("Authorization", "fresh").unwrap();
    manager.save_changes().await.unwrap();
    assert_eq!(network.rows::<Customer>().len(), 1);
}

#[test]
fn a_request_outside_a_runtime_is_an_error() {
    let manager = EntityManager::new(HttpService::new("http://127.0.0.1:1").unwrap());
    let error = pollster::block_on(manager.fetch::<Customer>(1)).unwrap_err();
    assert_eq!(error.to_string(), "unreachable: an HTTP request needs a Tokio runtime");
}

#[tokio::test]
async fn a_url_that_leads_to_no_service_is_named() {
    let manager = EntityManager::new(serve(Router::new().nest("/shop", router(&Network::new()))).await);
    let error = manager.fetch::<Customer>(1).await.unwrap_err().to_string();
    assert_eq!(error, "the server answered 404: there is no `Customers` under `/`; check the service's URL");
}
