//! Queries of `ODataService`, against replies that are written from the OData specification.

use breeze_core::prelude::*;
use breeze_core::{Error, ODataService};
use serde_json::json;

use crate::canned::Canned;
use crate::store::{Basket, BasketRef, Size, V4, start};

async fn sent<Out>(version: u8, query: &Query<Basket, Out>) -> String {
    let (server, manager) = start(version).await;
    _ = manager.execute_query(query).await;
    let lines = server.lines();
    assert_eq!(lines[0], "GET /shop/$metadata");
    lines[1].strip_prefix("GET /shop/").unwrap().replace("Baskets?", "")
}

#[tokio::test]
async fn a_query_is_spelt_for_the_services_version() {
    let noon: Timestamp = "2020-06-01T12:00:00.123456789Z".parse().unwrap();
    let nil = Uuid::nil();
    let all = Basket::query;
    let cases: [(Query<Basket>, &str, &str); 10] = [
        (all().filter(|b| b.total().gt(Decimal::new(15, 1))), "$filter=Total gt 1.5", "$filter=Total gt 1.5m"),
        (
            all().filter(|b| b.opened().lt(noon)),
            "$filter=Opened lt 2020-06-01T12:00:00.1234567+00:00",
            "$filter=Opened lt datetime'2020-06-01T12:00:00.1234567'",
        ),
        (
            all().filter(|b| b.token().eq(nil)),
            &format!("$filter=Token eq {nil}"),
            &format!("$filter=Token eq guid'{nil}'"),
        ),
        (all().filter(|b| b.size().eq(Size::Large)), "$filter=Size eq Store.Size'Large'", "$filter=Size eq 'Large'"),
        (
            all().filter(|b| b.owner().contains("O'B&")),
            "$filter=contains(Owner,'O''B&')",
            "$filter=substringof('O''B&',Owner)",
        ),
        (all().filter(|b| b.owner().ne("a")), "$filter=Owner ne 'a' or Owner eq null", ""),
        (all().filter(|b| !b.owner().starts_with("a")), "$filter=not (Owner ne null and startswith(Owner,'a'))", ""),
        (
            all().order_by(|b| b.total().desc()).skip(2).take(3).inline_count(),
            "$orderby=Total desc,Id&$skip=2&$top=3&$count=true",
            "$orderby=Total desc,Id&$skip=2&$top=3&$inlinecount=allpages",
        ),
        (all().expand_by_name("lines.article").unwrap(), "$expand=Lines($expand=Article)", "$expand=Lines/Article"),
        (
            all().resource("BasketsOf").parameter("owner", "Åse"),
            "BasketsOf(owner=@owner)?@owner='Åse'",
            "BasketsOf?owner='Åse'",
        ),
    ];
    for (query, v4, v2) in cases {
        assert_eq!(sent(4, &query).await, v4);
        assert_eq!(sent(2, &query).await, if v2.is_empty() { v4 } else { v2 });
    }
    let any = all().filter(|b| b.lines().any(|line| line.quantity().gt(5)));
    assert_eq!(sent(4, &any).await, "$filter=Lines/any(x1:x1/Quantity gt 5)");
    assert_eq!(sent(3, &any).await, "$filter=Lines/any(x1:x1/Quantity gt 5L)");
}

#[tokio::test]
async fn each_json_format_gives_the_same_entities() {
    let line = json!({"BasketId": 1, "ArticleCode": "a", "Quantity": "9007199254740993"});
    let formats = [
        (
            4,
            json!({"@odata.context": "$metadata#Baskets", "@odata.count": 7, "value": [{"@odata.etag": "W/\"1\"",
            "Id": 1, "Total": 1.5, "Opened": "1996-07-04T02:00:00+02:00", "Seal": "-_8", "Lines": [line]}]}),
        ),
        (
            4,
            json!({"@count": "7", "value": [{"@etag": "W/\"1\"", "Total@type": "Decimal",
            "Id": 1, "Total": "1.5", "Opened": "1996-07-04T00:00:00Z", "Seal": "-_8=", "Lines": [line]}]}),
        ),
        (
            3,
            json!({"odata.metadata": "$metadata#Baskets", "odata.count": "7", "value": [{"odata.etag": "W/\"1\"",
            "Id": 1, "Total": "1.5", "Opened": "1996-07-04T00:00:00", "Seal": "+/8=", "Lines": [line]}]}),
        ),
        (
            2,
            json!({"d": {"__count": "7", "results": [{"__metadata": {"uri": "Baskets(1)", "etag": "W/\"1\""},
            "Id": 1, "Total": "1.5", "Opened": "/Date(836438400000)/", "Seal": "+/8=", "Lines": {"results": [
                {"BasketId": 1, "ArticleCode": "a", "Quantity": "9007199254740993", "Basket": {"__deferred": {}}}]}}]}}),
        ),
    ];
    for (version, reply) in formats {
        let (server, manager) = start(version).await;
        server.reply(200, &reply);
        let page = manager.execute_query(&Basket::query().expand(|b| b.lines()).take(1).inline_count()).await.unwrap();
        let Basket { total, opened, seal, etag, .. } = (*page[0].snapshot()).clone();
        assert_eq!((total, opened), (Decimal::new(15, 1), "1996-07-04T00:00:00Z".parse().ok()), "{reply}");
        assert_eq!((seal, etag.as_deref(), page.inline_count()), (Some(vec![251, 255]), Some("W/\"1\""), Some(7)));
        assert_eq!(page[0].lines().to_vec()[0].quantity(), 9_007_199_254_740_993);
    }
}

#[tokio::test]
async fn next_links_are_followed_to_the_end_of_the_results_and_of_expanded_collections() {
    let server = Canned::start().await;
    let manager = EntityManager::new(ODataService::new(server.url() + "?client=7").unwrap());
    let line = |code| json!({"BasketId": 1, "ArticleCode": code, "Quantity": 1});
    server.reply(200, V4);
    server.reply(
        200,
        json!({"@odata.nextLink": "Baskets?$skiptoken=1",
        "value": [{"Id": 1, "Lines": [line("a")], "Lines@odata.nextLink": "Baskets(1)/Lines?$skip=1"}]}),
    );
    server.reply(200, json!({"value": [line("b")]}));
    server.reply(200, json!({"@odata.context": "/other/$metadata#Baskets", "@odata.nextLink": "Rest", "value": []}));
    server.reply(200, json!({"value": [{"Id": 2, "Lines": []}]}));
    let found = manager.execute_query(&Basket::query().expand(|b| b.lines())).await.unwrap();
    assert_eq!(found.iter().map(|basket| (basket.id(), basket.lines().len())).collect::<Vec<_>>(), [(1, 2), (2, 0)]);
    let followed =
        ["/shop/Baskets(1)/Lines?$skip=1&client=7", "/shop/Baskets?$skiptoken=1&client=7", "/other/Rest?client=7"];
    assert_eq!(server.lines()[2..], followed.map(|url| format!("GET {url}")));

    let (server, manager) = start(2).await;
    server
        .reply(200, json!({"d": {"results": [{"Id": 1}], "__next": format!("{}/Baskets?$skiptoken=1", server.url())}}));
    server.reply(200, json!({"d": {"results": [{"Id": 2}], "__next": {"uri": "Baskets?$skiptoken=2"}}}));
    server.reply(200, json!({"d": {"results": [{"Id": 3}, {"Id": 4}], "__next": "Baskets?$skiptoken=4"}}));
    let found = manager.execute_query(&Basket::query().take(3)).await.unwrap();
    assert_eq!(found.iter().map(BasketRef::id).collect::<Vec<_>>(), [1, 2, 3]);
}

#[tokio::test]
async fn a_link_to_another_server_is_not_followed() {
    let ((server, manager), other) = (start(4).await, Canned::start().await);
    server.reply(200, json!({"value": [], "@odata.nextLink": other.url()}));
    let error = manager.execute_query(&Basket::query()).await.unwrap_err();
    assert!(error.to_string().contains("a link to another server"), "{error}");
    assert!(other.lines().is_empty());
}

#[tokio::test]
async fn what_a_service_cannot_do_or_did_not_do_is_an_error() {
    let all = Basket::query;
    let xml = r#"<m:error xmlns:m="m"><m:code/><m:message xml:lang="en">No &amp; no</m:message></m:error>"#;
    let inner =
        r#"{"error":{"message":{"value":"Failed"},"innererror":{"internalexception":{"message":"No such row"}}}}"#;
    for (version, query, status, reply, expected) in [
        (2, all().filter(|b| b.lines().any(|line| line.quantity().gt(5))), 200, "", "OData 2 has no `any` or `all`"),
        (4, all().filter(|b| b.etag().eq("1")), 200, "", "the service's Basket has no property `Etag`"),
        (2, all().expand_by_name("lines.article.successor").unwrap(), 200, "", "Article has no navigation `Successor`"),
        (4, all().inline_count(), 200, r#"{"value":[]}"#, "the service did not count the rows"),
        (4, all().expand(|b| b.lines()), 200, r#"{"value":[{"Id":1}]}"#, "did not expand Basket.lines"),
        (2, all().expand(|b| b.lines()), 200, r#"{"d":[{"Id":1,"Lines":{"__deferred":{}}}]}"#, "did not expand"),
        (4, all(), 200, r#"{"value":[],"@odata.nextLink":"Baskets"}"#, "leads back to an earlier page"),
        (4, all(), 200, r#"{"error":{"message":"Oops"}}"#, "expected a list"),
        (4, all(), 501, r#"{"error":{"code":"","message":"No $top"}}"#, "the server answered 501: No $top"),
        (3, all(), 401, r#"{"odata.error":{"message":{"lang":"en","value":"Who?"}}}"#, "not authenticated: Who?"),
        (2, all(), 500, inner, "the server answered 500: No such row"),
        (2, all(), 400, xml, "the server answered 400: No & no"),
    ] {
        let (server, manager) = start(version).await;
        server.reply(status, reply);
        let error = manager.execute_query(&query).await.unwrap_err();
        assert!(error.to_string().contains(expected), "{error}");
    }
    let (_server, manager) = start(2).await;
    assert!(matches!(manager.sum(&all(), |b| b.total()).await, Err(Error::InvalidQuery(_))));
    let (server, manager) = start(4).await;
    server.reply(200, json!({"value": [{"Total": 5}]}));
    assert!(manager.sum(&all(), |b| b.total()).await.unwrap_err().to_string().contains("did not make groups"));
}
