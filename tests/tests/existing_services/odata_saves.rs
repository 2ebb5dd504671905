//! Saves of `ODataService`, against replies that are written from the OData specification.

use breeze_core::prelude::*;
use breeze_core::{Error, Resolution};
use serde_json::json;

use crate::batches::{changeset, multipart, part, reply, sent};
use crate::store::{Article, Basket, BasketRef, Line, start};

fn edited_basket(manager: &EntityManager, id: i32) -> BasketRef {
    let basket = manager.attach(Basket { id, etag: Some("W/\"a,b\"".into()), ..Basket::default() }).unwrap();
    basket.set_owner("Mine");
    basket
}

#[tokio::test]
async fn new_children_refer_to_the_requests_of_their_new_parents() {
    let v4 =
        r#"{"Owner":null,"Total":1.5,"Opened":"1970-01-01T00:00:01+00:00","Token":null,"Seal":"-_8=","Size":null}"#;
    let v2 = r#"{"Owner":null,"Total":"1.5","Opened":"1970-01-01T00:00:01","Token":null,"Seal":"+/8=","Size":null}"#;
    for (version, basket_body, line_body) in [
        (4, v4, r#"{"Quantity":2,"Article@odata.bind":"$2"}"#),
        (2, v2, r#"{"Quantity":"2","Article":{"__metadata":{"uri":"$2"}}}"#),
    ] {
        let (server, manager) = start(version).await;
        let line = manager.add(Line { quantity: 2, article_code: "x".into(), ..Line::default() }).unwrap();
        let (total, opened) = (Decimal::new(15, 1), Timestamp::from_second(1).ok());
        let basket = manager.add(Basket { total, opened, seal: Some(vec![251, 255]), ..Basket::default() }).unwrap();
        line.set_basket(&basket).unwrap();
        line.set_article(manager.add(Article::default()).unwrap()).unwrap();

        let entity = |members| if version == 4 { members } else { json!({"d": members}) };
        let parts = [
            part(Some(2), "201 Created", entity(json!({"Code": "A/1", "Version": 1}))),
            part(Some(1), "201 Created\r\nETag: \"7\"", entity(json!({"Id": 40, "Owner": "Nobody"}))),
            part(Some(3), "204 No Content", ""),
        ];
        reply(&server, 202, changeset(&parts));
        manager.save_changes().await.unwrap();
        let article_body = r#"{"Version":0,"SuccessorCode":null}"#;
        assert_eq!(
            sent(&server),
            ["POST Baskets", basket_body, "POST Articles", article_body, "POST $1/Lines", line_body]
        );
        assert_eq!((line.basket_id(), line.article_code().as_str(), manager.has_changes()), (40, "A/1", false));
        assert_eq!((basket.owner(), basket.etag()), (Some("Nobody".into()), Some("\"7\"".into())));
    }
}

#[tokio::test]
async fn an_update_sends_what_changed_with_its_etag_and_children_are_deleted_first() {
    for (version, verb) in [(4, "PATCH"), (3, "PATCH"), (2, "MERGE")] {
        let (server, manager) = start(version).await;
        let gone = manager.attach(Basket { id: 2, etag: Some("\"2\"".into()), ..Basket::default() }).unwrap();
        manager.attach(Line { basket_id: 2, article_code: "a/b' c".into(), quantity: 1 }).unwrap();
        gone.aspect().set_deleted().unwrap();
        let basket = edited_basket(&manager, 1);
        reply(&server, 200, changeset(&[1, 2, 3].map(|_| part(None, "204 No Content", ""))));
        server.reply(200, json!({"@odata.etag": "W/\"c\"", "Id": 1, "Owner": "MINE"}));
        manager.save_changes().await.unwrap();
        let expected = [
            &format!("{verb} Baskets(1)"),
            "If-Match: W/\"a,b\"",
            r#"{"Owner":"Mine"}"#,
            "DELETE Lines(BasketId=2,ArticleCode='a%2Fb''%20c')",
            "DELETE Baskets(2)",
            "If-Match: \"2\"",
        ];
        assert_eq!(sent(&server), expected);
        assert_eq!((basket.owner(), basket.etag()), (Some("MINE".into()), Some("W/\"c\"".into())));
        assert!(!manager.has_changes());
    }
}

#[tokio::test]
async fn a_new_entity_that_is_not_sent_back_is_read_from_its_location() {
    let (server, manager) = start(4).await;
    let basket = manager.add(Basket::default()).unwrap();
    reply(&server, 200, changeset(&[part(Some(1), "204 No Content\r\nOData-EntityId: Baskets(9)", "")]));
    server.reply(200, json!({"Id": 9}));
    manager.save_changes().await.unwrap();
    assert_eq!((basket.id(), server.lines()[2].as_str()), (9, "GET /shop/Baskets(9)"));
}

#[tokio::test]
async fn a_stale_etag_is_a_conflict_that_can_be_resolved() {
    let (server, manager) = start(4).await;
    let basket = edited_basket(&manager, 1);
    reply(&server, 200, part(None, "412 Precondition Failed", json!({"error": {"code": "", "message": "Stale"}})));
    server.reply(200, json!({"value": [{"@odata.etag": "\"new\"", "Id": 1, "Total": 5}]}));
    let Err(Error::Conflict { conflicts, .. }) = manager.save_changes().await else { panic!("no conflict") };
    assert!(conflicts[0].resolve(Resolution::Merge).unwrap().is_empty());

    server.requests();
    reply(&server, 200, changeset(&[part(Some(1), "200 OK", json!({"Id": 1, "@odata.etag": "\"newer\""}))]));
    manager.save_changes().await.unwrap();
    assert_eq!(sent(&server), ["PATCH Baskets(1)", "If-Match: \"new\"", r#"{"Owner":"Mine"}"#]);
    assert_eq!((basket.total(), basket.etag()), (5.into(), Some("\"newer\"".into())));
}

#[tokio::test]
async fn without_a_field_for_the_etag_the_concurrency_values_are_compared_first() {
    for (stored, is_saved) in [(3, true), (4, false)] {
        let (server, manager) = start(4).await;
        let article = manager.attach(Article { code: "a".into(), version: 3, successor_code: None }).unwrap();
        article.aspect().set_deleted().unwrap();
        server.reply(200, json!({"@odata.etag": "\"x\"", "Code": "a", "Version": stored}));
        reply(&server, 200, changeset(&[part(Some(1), "204 No Content", "")]));
        match manager.save_changes().await {
            Ok(_) if is_saved => assert_eq!(sent(&server), ["DELETE Articles('a')", "If-Match: \"x\""]),
            Err(Error::Conflict { conflicts, .. }) if !is_saved => {
                assert_eq!((conflicts.len(), server.lines().len()), (1, 2))
            }
            other => panic!("{other:?}"),
        }
    }
}

#[tokio::test]
async fn a_failed_changeset_puts_its_errors_on_their_entities() {
    let detailed = |detail| json!({"error": {"code": "many", "message": "Several errors", "details": [detail]}});
    let refusal = json!({"error": {"code": "taken", "message": "Taken", "target": "Owner"}});
    let older = json!({"error": {"code": "x", "message": {"lang": "en", "value": "Failed"},
        "innererror": {"errordetails": [{"code": "taken", "message": "Taken", "target": "/Baskets(2)/Owner"}]}}});
    for content in [
        part(Some(2), "400 Bad Request", &refusal),
        changeset(&[part(Some(1), "424 Failed Dependency", ""), part(Some(2), "422 Unprocessable", &refusal)]),
        part(None, "400 Bad", detailed(json!({"code": "taken", "message": "Taken", "target": "$2/Owner"}))),
        part(
            None,
            "400 Bad",
            detailed(json!({"code": "taken", "message": "Taken", "target": "Owner", "@Core.ContentID": "2"})),
        ),
        changeset(&[part(None, "400 Bad Request\r\nContent-ID: 2", older)]),
    ] {
        let (server, manager) = start(4).await;
        let [first, second] = [1, 2].map(|id| edited_basket(&manager, id));
        reply(&server, 202, content.clone());
        assert!(matches!(manager.save_changes().await, Err(Error::Validation { .. })), "{content}");
        let errors = second.aspect().errors();
        let errors: Vec<_> =
            errors.iter().map(|error| (error.name(), error.property_name(), error.message())).collect();
        assert_eq!(errors, [("taken", Some("owner"), "Taken")], "{content}");
        assert!(first.aspect().errors().is_empty() && !manager.has_unsettled_saves() && manager.changes().len() == 2);
    }
}

#[tokio::test]
async fn an_error_is_definite_only_if_the_service_says_that_nothing_was_stored() {
    let (done, failed) = (|id| part(Some(id), "204 No Content", ""), part(Some(2), "500 Error", "Deadlock"));
    let whole = |content: String| multipart("b", &[content]);
    for (status, body, is_definite) in [
        (200, whole(failed.clone()), true),
        (400, "Bad batch".into(), true),
        (401, String::new(), true),
        (404, String::new(), true),
        (500, "Failed".into(), false),
        (504, String::new(), false),
        (200, "<html>Sign in</html>".into(), false),
        (200, whole(changeset(&[done(1), failed])), false),
        (200, whole(changeset(&[done(1)])), false),
        (200, whole(changeset(&[done(1), done(1)])), false),
        (200, whole(changeset(&[done(1), done(2)])).replace("--b--", ""), false),
        (200, whole(changeset(&[done(1), part(Some(2), "200 OK", json!({"Id": 3}))])), false),
    ] {
        let (server, manager) = start(4).await;
        _ = [1, 2].map(|id| edited_basket(&manager, id));
        server.reply_with(status, &[("content-type", "multipart/mixed; boundary=b")], &body);
        let error = manager.save_changes().await.unwrap_err();
        assert_eq!(!matches!(error, Error::OutcomeUnknown(_)), is_definite, "{body}: {error}");
        let shows_one_as_stored = body.contains("204") && body.contains("Deadlock");
        assert_eq!(
            (manager.has_unsettled_saves(), manager.changes().len()),
            (!is_definite, 2 - usize::from(shows_one_as_stored))
        );
    }
}

#[tokio::test]
async fn a_service_without_batches_takes_one_change_by_itself() {
    let (server, manager) = start(2).await;
    manager.attach(Line { basket_id: 1, article_code: "a".into(), quantity: 1 }).unwrap().set_quantity(2);
    server.reply(501, "");
    server.reply(204, "");
    manager.save_changes().await.unwrap();
    let alone = server.requests().remove(2);
    assert_eq!(alone.line, "MERGE /shop/Lines(BasketId=1,ArticleCode='a')");
    assert_eq!(alone.body, r#"{"BasketId":1,"ArticleCode":"a","Quantity":"2"}"#);
    assert!(!manager.has_changes());
}

#[tokio::test]
async fn what_no_changeset_can_say_is_refused_before_anything_is_sent() {
    let refused = async |version, expected: &str, change: fn(&EntityManager)| {
        let (server, manager) = start(version).await;
        change(&manager);
        let error = manager.save_changes().await.unwrap_err();
        assert!(error.to_string().contains(expected), "{error}");
        assert_eq!(server.lines(), ["GET /shop/$metadata"]);
    };
    refused(4, "in a cycle of new entities", |manager| {
        let [first, second] = [(); 2].map(|()| manager.add(Article::default()).unwrap());
        first.set_successor(&second).and(second.set_successor(&first)).unwrap();
    })
    .await;
    refused(2, "no navigation that could tie", |manager| {
        manager.add(Article::default()).unwrap().set_successor(manager.add(Article::default()).unwrap()).unwrap();
    })
    .await;
    refused(4, "a character that a header cannot", |manager| {
        let basket = Basket { id: 1, etag: Some("1\r\nX: y".into()), ..Basket::default() };
        manager.attach(basket).unwrap().set_owner("Mine");
    })
    .await;
}
