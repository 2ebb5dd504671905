//! Named queries, and what a server answers over HTTP.

use breeze_core::prelude::*;
use breeze_core::{AnyQuery, Error, HttpService};
use breeze_server::{Access, Service, ServiceBuilder, Sql};
use breeze_tests::databases::{Database, Server};
use breeze_tests::on_each_database;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use crate::model::*;
use crate::places::{ids, serve, stocked};

#[derive(Complex, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Shop")]
struct Search {
    text: String,
    ids: Vec<i64>,
    since: Option<Timestamp>,
    place: Place,
}

#[derive(Complex, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Shop")]
struct Total {
    maker_code: Option<String>,
    articles: i64,
}

async fn shop(database: &Database) -> ServiceBuilder {
    Service::builder(stocked(database, &Data::shop()).await)
        .expose_all(Access::Read)
        .named_query("Dearer", |call| async move {
            let least: Decimal = call.parameter("least")?;
            Ok(Article::query().filter(|a| a.price().ge(least)))
        })
        .named_query("Echo", |call| async move { Ok(vec![call.parameters::<Search>()?]) })
        .named_query("Totals", |call| async move {
            let sql = r#"SELECT maker_code, count(*) AS articles FROM "order" WHERE id >= $1 GROUP BY maker_code"#;
            Ok(Sql::new(sql).bind(call.parameter::<i64>("from")?).rows::<Total>())
        })
        .named_query("Lookups", |call| async move {
            use breeze_server::Data;
            let (makers, tags) = (call.query(&Maker::query()).await?, call.query(&Tag::query()).await?);
            Ok(Data::record([("Makers", Data::entities(makers)), ("Tags", Data::entities(tags))]))
        })
}

on_each_database! {
    async fn the_clients_clauses_apply_on_top_of_a_named_query(database: Database) {
        let (_server, managers) = serve(shop(&database).await).await;
        let dearer = Query::<Article>::named("Dearer").parameter("least", 100);
        let query = dearer.filter(|a| a.id().gt(0)).order_by(|a| a.price()).take(1).inline_count();
        for (place, manager) in managers {
            let page = manager.execute_query(&query).await.unwrap();
            assert_eq!((ids(&page), page.inline_count()), (vec![3], Some(2)), "{place}");
            assert_eq!(manager.sum(&dearer, |a| a.price()).await.unwrap(), Decimal::from(420), "{place}");
        }
    }

    async fn typed_parameters_arrive_as_they_were_given(database: Database) {
        let (_server, managers) = serve(shop(&database).await).await;
        let full = Search {
            text: "a&b=c+d 100% {é}".into(),
            ids: vec![i64::MAX, -1],
            since: Some(Timestamp::UNIX_EPOCH),
            place: Place { city: Some("Bern".into()), floor: None },
        };
        for (place, manager) in managers {
            for search in [full.clone(), Search::default(), Search { ids: (0..2000).collect(), ..full.clone() }] {
                let echo = manager.execute_query(&Query::<Search>::named("Echo").parameters(&search)).await;
                assert_eq!(*echo.unwrap(), [search], "{place}");
            }
        }
    }

    async fn records_of_a_named_query_are_not_cached_but_the_entities_of_a_lookup_bundle_are(database: Database) {
        let (_server, managers) = serve(shop(&database).await).await;
        let totals = Query::<Total>::named("Totals").parameter("from", 1).filter(|total| total.articles().gt(1));
        for (place, manager) in managers {
            let expected = Total { maker_code: Some("a".into()), articles: 2 };
            assert_eq!(*manager.execute_query(&totals).await.unwrap(), [expected], "{place}");
            assert!(manager.entities_where(&[], &[]).is_empty(), "{place}");

            let bundle = manager.execute_query(&AnyQuery::from_resource("Lookups")).await.unwrap();
            assert_eq!((bundle.len(), bundle[0].get("Tags").unwrap().items().len()), (1, 2), "{place}");
            assert_eq!((manager.entities::<Maker>().len(), manager.entities::<Tag>().len()), (3, 2), "{place}");
        }
    }

    async fn a_failed_query_reports_the_status_and_the_servers_message(database: Database) {
        let (_server, managers) = serve(shop(&database).await).await;
        for (place, manager) in managers {
            for (resource, expected, cause) in [("Dearer", 400, "`least` is missing"), ("Cheaper", 404, "`Cheaper`")] {
                let error = manager.execute_query(&Query::<Article>::named(resource)).await.unwrap_err();
                let Error::Server { status, message, .. } = &error else { panic!("{place}: {error:?}") };
                assert!(*status == expected && message.contains(cause), "{place}: {error}");
            }
        }
    }

    async fn a_request_that_is_not_understood_or_is_too_large_gets_a_400_that_names_the_cause(database: Database) {
        let (server, _) = serve(shop(&database).await).await;
        let client = reqwest::Client::new();
        let encoded = |text: &str| utf8_percent_encode(text, NON_ALPHANUMERIC).to_string();
        let get = |query: String| client.get(format!("{}/Articles?{query}", server.url()));
        let post = |resource: &str, body: String| client.post(format!("{}/{resource}", server.url())).body(body);
        let deep = format!(r#"{{"where":{}{{}}{}}}"#, r#"{"not":"#.repeat(65), "}".repeat(65));
        let cases = [
            (get(encoded(r#"{"wher":{"Id":1}}"#)), 400, "`wher`"),
            (post("Articles", r#"{"wher":{"Id":1}}"#.into()), 400, "`wher`"),
            (get("$fliter=x".into()), 400, "`$fliter`"),
            (get("$filter=Name+eq+'%FF'".into()), 400, "UTF-8"),
            (post("Articles", deep), 400, "64 levels"),
            (get(format!("$expand={}Parts", "Parts/".repeat(8))), 400, "8 steps"),
            (post("Dearer", r#"{"least":200}"#.into()), 200, "Desk"),
        ];
        for (request, status, cause) in cases {
            let response = request.send().await.unwrap();
            let (found, body) = (response.status().as_u16(), response.text().await.unwrap());
            assert!(found == status && body.contains(cause), "expected {status} and {cause}, found {found} and {body}");
        }
    }

    async fn an_instant_without_a_zone_is_utc_and_our_server_always_writes_one(database: Database) {
        let midnight: Timestamp = "1996-07-04T00:00:00Z".parse().unwrap();
        let reply = r#"[{"Id":1,"MadeAt":"1996-07-04T00:00:00"},{"Id":2,"MadeAt":"1996-07-04T00:00:00.000"}]"#;
        let foreign = Server::start(axum::Router::new().fallback(move || async move { reply })).await;
        let manager = EntityManager::new(HttpService::new(foreign.url()).unwrap());
        let articles = manager.execute_query(&Article::query().no_tracking()).await.unwrap().into_vec();
        assert_eq!(articles.iter().map(|article| article.made_at).collect::<Vec<_>>(), [Some(midnight); 2]);

        let store = stocked(&database, &Data { articles, ..Data::default() }).await;
        let (server, _) = serve(Service::builder(store).expose_all(Access::Read)).await;
        let url = format!("{}/Articles?$filter=MadeAt eq datetime'1996-07-04T00:00:00'&$select=MadeAt", server.url());
        let rows = reqwest::get(url).await.unwrap().text().await.unwrap();
        assert_eq!(rows, r#"[{"MadeAt":"1996-07-04T00:00:00Z"},{"MadeAt":"1996-07-04T00:00:00Z"}]"#);
    }
}

#[test]
fn the_cache_refuses_a_query_with_parameters() {
    let (manager, dearer) = (crate::places::cache_of(&crate::model::Data::shop()), Query::<Article>::named("Dearer"));
    assert_eq!(manager.execute_query_locally(&dearer).unwrap().len(), 4);
    let dearer = dearer.parameter("than", 100);
    for error in [manager.execute_query_locally(&dearer).unwrap_err(), manager.watch(&dearer).unwrap_err()] {
        assert_eq!(error.to_string(), "invalid query: `Dearer` is given parameters, so only a server can answer");
    }
}
