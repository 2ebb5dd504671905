//! What a service does as an HTTP server.

use breeze_core::Error;
use breeze_server::Data;
use breeze_tests::databases::Database;
use breeze_tests::{model, on_each_database};
use serde_json::json;

use crate::shop::*;
use crate::support::*;

on_each_database! {
    async fn a_save_must_be_a_post_of_json(database: Database) {
        let store = stocked(&database).await;
        let api = Api::of(open(&store)).await;
        let body = json!({ "entities": [deleted("Order", json!({ "Id": 13 }))] }).to_string();
        let sent_as = |content_type: &str| {
            api.request("POST", "SaveChanges").header("content-type", content_type).body(body.clone())
        };
        for content_type in ["text/plain", "application/x-www-form-urlencoded", "text/plain; application/json"] {
            send(sent_as(content_type)).await.refused(415, "application/json");
        }
        send(api.request("POST", "SaveChanges").body(body.clone())).await.refused(415, "application/json");
        api.get("SaveChanges").await.refused(405, "POST");
        api.get("SettleSave").await.refused(405, "POST");
        assert_eq!(all::<Order>(&store).await.len(), 4);
        send(sent_as("Application/JSON; charset=UTF-8")).await.ok();
    }

    async fn only_named_origins_are_let_in(database: Database) {
        let store = stocked(&database).await;
        let allowed = async |api: &Api, origin: &str| {
            let preflight = api.request("OPTIONS", "SaveChanges").header("origin", origin);
            let preflight = preflight
                .header("access-control-request-method", "POST")
                .header("access-control-request-headers", "content-type");
            let response = preflight.send().await.unwrap();
            let header = |name| {
                response
                    .headers()
                    .get(format!("access-control-allow-{name}"))
                    .map(|value| value.to_str().unwrap().to_owned())
            };
            header("origin").map(|origin| [origin, header("credentials").unwrap(), header("headers").unwrap()])
        };
        assert_eq!(allowed(&Api::of(open(&store)).await, "https://app.example.com").await, None);
        let api = Api::of(open(&store).allow_origin("https://app.example.com")).await;
        assert_eq!(
            allowed(&api, "https://app.example.com").await.unwrap(),
            ["https://app.example.com", "true", "content-type"]
        );
        assert_eq!(allowed(&api, "https://other.example.com").await, None);
    }

    async fn large_replies_are_compressed_unless_that_is_turned_off(database: Database) {
        let store = stocked(&database).await;
        let client = reqwest::Client::builder().no_proxy().no_gzip().tls_certs_only([]).build().unwrap();
        for (is_on, path, expected) in [(true, "Metadata", true), (true, "Products", false), (false, "Metadata", false)]
        {
            let api = Api::of(open(&store).compression(is_on)).await;
            let request = api.request("GET", path).header("accept-encoding", "gzip").build().unwrap();
            let body = client.execute(request).await.unwrap().bytes().await.unwrap();
            assert_eq!(body.starts_with(&[0x1f, 0x8b]), expected, "{path}");
        }
    }

    async fn a_failure_of_the_database_is_shown_to_the_host_and_not_to_the_client(database: Database) {
        let without_tables = database.builder(&model![Order]).open().await.unwrap();
        let (sender, mut seen) = tokio::sync::mpsc::unbounded_channel();
        let watch = move |response: axum::response::Response| {
            sender.send(response.extensions().get::<Error>().unwrap().to_string()).unwrap();
            async { response }
        };
        let api =
            Api::serving(open(&without_tables).build().unwrap().router().layer(axum::middleware::map_response(watch)))
                .await;
        let failed = json!({ "Code": 500, "Message": "the server failed" });
        assert_eq!(api.get("Products").await.body, failed);
        assert_eq!(api.save([added("Order", json!({ "Id": -1 }))]).await.body, failed);
        assert!(seen.recv().await.unwrap().contains("products"));
    }

    async fn a_nested_router_sees_the_headers_of_the_request(database: Database) {
        let service = open(&stocked(&database).await).named_query("Language", |call| async move {
            Ok(Data::value(call.context().headers()["accept-language"].to_str().unwrap()))
        });
        let api =
            Api::serving(axum::Router::new().nest("/shops/{shop}/breeze", service.build().unwrap().router())).await;
        assert_eq!(
            send(api.request("GET", "shops/7/breeze/Language").header("accept-language", "nb")).await.ok(),
            "nb"
        );
    }

    async fn a_path_may_end_in_a_slash_and_another_method_is_told_why_not(database: Database) {
        let api = Api::of(open(&stocked(&database).await)).await;
        assert_eq!(api.get("Products/?$top=1").await.each("Id"), json!([1]));
        for method in ["PUT", "PATCH", "DELETE"] {
            send(api.request(method, "Products")).await.refused(405, "only GET and POST");
        }
    }
}
