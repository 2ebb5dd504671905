//! Redirects, tokens, and changesets that are not all or nothing.

use breeze_core::prelude::*;
use breeze_core::{Error, HttpService, ODataService};
use breeze_tests::model;

use crate::batches::{changeset, multipart, part, reply, sent};
use crate::canned::Canned;
use crate::store::{Basket, Line, V4, start};

#[tokio::test]
async fn headers_stay_with_their_server_and_a_save_never_becomes_a_get() {
    let (home, other) = (Canned::start().await, Canned::start().await);
    let service = HttpService::new(home.url()).unwrap();
    service.set_header("X-Api-Key", "secret").unwrap();
    let manager = EntityManager::new(service).with_model(&model![Line]);
    home.reply_with(301, &[("location", "/moved")], "");
    home.reply_with(302, &[("location", &other.url())], "");
    other.reply(200, "[]");
    manager.execute_query(&Basket::query()).await.unwrap();
    let has_key = |server: &Canned| -> Vec<_> {
        server.requests().iter().map(|request| request.headers.contains_key("x-api-key")).collect()
    };
    assert_eq!((has_key(&home), has_key(&other)), (vec![true, true], vec![false]));

    manager.add(Basket::default()).unwrap();
    home.reply_with(307, &[("location", "/moved")], "");
    home.reply_with(307, &[("location", &other.url())], "");
    assert!(matches!(manager.save_changes().await, Err(Error::Unreachable(cause)) if cause.contains("redirects to")));
    home.reply_with(302, &[("location", "/sign-in")], "");
    assert!(matches!(manager.save_changes().await, Err(Error::OutcomeUnknown(cause)) if cause.contains("/sign-in")));
    assert_eq!(home.lines(), ["POST /shop/SaveChanges", "POST /moved", "POST /shop/SaveChanges"]);
    assert!(other.lines().is_empty());
}

#[tokio::test]
async fn a_token_is_fetched_with_its_cookie_when_the_service_wants_one() {
    let (server, manager) = start(2).await;
    for token in ["first", "second"] {
        manager.attach(Basket { id: token.len() as i32, ..Basket::default() }).unwrap().aspect().set_deleted().unwrap();
        server.reply_with(403, &[("x-csrf-token", "Required")], "CSRF token validation failed");
        server.reply_with(
            200,
            &[("x-csrf-token", token), ("set-cookie", "session=1; path=/"), ("set-cookie", "b=2")],
            "",
        );
        reply(&server, 202, changeset(&[part(Some(1), "204 No Content", "")]));
        manager.save_changes().await.unwrap();
        let requests = server.requests();
        let [.., fetch, save] = &requests[..] else { panic!("{requests:?}") };
        assert_eq!((fetch.line.as_str(), fetch.headers["x-csrf-token"].to_str().unwrap()), ("GET /shop/", "Fetch"));
        assert_eq!([&save.headers["x-csrf-token"], &save.headers["cookie"]], [token, "session=1; b=2"]);
    }
}

#[tokio::test]
async fn what_a_failed_changeset_shows_as_stored_is_not_sent_again() {
    let (server, manager) = start(4).await;
    let baskets = [(); 3].map(|()| manager.add(Basket::default()).unwrap());
    let parts = [part(Some(1), "201 Created", r#"{"Id": 8}"#), part(Some(2), "400 Bad Request", "No")];
    reply(&server, 200, changeset(&parts));
    assert!(matches!(manager.save_changes().await, Err(Error::OutcomeUnknown(_))));
    assert_eq!(
        baskets.each_ref().map(|basket| basket.id() == 8 && !basket.aspect().state().is_added()),
        [true, false, false]
    );
    server.requests();
    assert!(manager.has_unsettled_saves());
    manager.abandon_saves();
    let parts = [part(Some(1), "201 Created", r#"{"Id": 9}"#), part(Some(2), "201 Created", r#"{"Id": 10}"#)];
    reply(&server, 200, changeset(&parts));
    manager.save_changes().await.unwrap();
    assert_eq!(sent(&server).iter().filter(|line| line.starts_with("POST")).count(), 2);
}

#[tokio::test]
async fn asp_net_is_not_trusted_to_undo_what_came_before_a_failure() {
    for (is_atomic, failed, is_known) in [(None, 2, false), (None, 1, true), (Some(true), 2, true)] {
        let server = Canned::start().await;
        server.reply(200, V4);
        let service = ODataService::new(server.url()).unwrap();
        let service = is_atomic.into_iter().fold(service, ODataService::with_atomic_changesets);
        let manager = EntityManager::new(service).with_model(&model![Line]);
        for _ in 0..3 {
            manager.add(Basket::default()).unwrap();
        }
        let body = multipart("batchresponse_1", &[changeset(&[part(Some(failed), "400 Bad Request", "No")])]);
        server.reply_with(200, &[("content-type", "multipart/mixed; boundary=batchresponse_1")], body);
        let error = manager.save_changes().await.unwrap_err();
        assert_eq!(matches!(error, Error::Validation { .. }), is_known, "{error}");
        assert_eq!(matches!(error, Error::OutcomeUnknown(_)), !is_known, "{error}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn plain_http_needs_no_certificates() {
    if std::env::var_os("SSL_CERT_DIR").is_some_and(|folder| folder == "/nowhere") {
        HttpService::new("http://127.0.0.1/shop").unwrap();
        assert!(HttpService::new("https://127.0.0.1/shop").is_err());
        return;
    }
    let mut this_test = std::process::Command::new(std::env::current_exe().unwrap());
    this_test.args(["--exact", "transport::plain_http_needs_no_certificates"]);
    let output = this_test.envs([("SSL_CERT_DIR", "/nowhere"), ("SSL_CERT_FILE", "/nowhere")]).output().unwrap();
    assert!(String::from_utf8_lossy(&output.stdout).contains("1 passed"), "{output:?}");
}
