//! A save is stored at most once, and a client can learn what became of it.

use std::time::Duration;

use axum::extract::Request;
use breeze_server::{Caller, Store};
use breeze_tests::databases::Database;
use breeze_tests::{model, on_each_database};
use serde_json::{Value, json};

use crate::shop::*;
use crate::support::*;

fn bundle(id: Option<&str>, freight: i32) -> Value {
    let options = id.map_or_else(|| json!({}), |id| json!({ "saveId": id }));
    json!({ "entities": [added("Order", json!({ "Id": -1, "Freight": freight }))], "saveOptions": options })
}

async fn settle(api: &Api, id: &str, age: u64) -> Value {
    api.post("SettleSave", &json!({ "saveId": id, "age": age })).await.ok()
}

async fn as_caller(store: &Store, name: &'static str) -> Api {
    let sign_in = move |mut request: Request| async move {
        request.extensions_mut().insert(Caller::new(name));
        request
    };
    Api::serving(open(store).build().unwrap().router().layer(axum::middleware::map_request(sign_in))).await
}

on_each_database! {
    async fn a_repeat_gets_the_first_reply_from_any_server(database: Database) {
        let stores = [database.store(&model![Order]).await, database.store(&model![Order]).await];
        let (one, other, bundle) =
            (Api::of(open(&stores[0])).await, Api::of(open(&stores[1])).await, bundle(Some("a"), 1));
        let (first, second, third) = tokio::join!(
            one.post("SaveChanges", &bundle),
            other.post("SaveChanges", &bundle),
            one.post("savechanges", &bundle)
        );
        assert_eq!((&first, &first), (&second, &third));
        assert_eq!(settle(&other, "a", 5).await, json!({ "outcome": "saved", "reply": first.ok() }));
        assert_eq!(all::<Order>(&stores[0]).await.len(), 1);
    }

    async fn a_save_whose_record_has_lost_its_reply_is_never_called_closed(database: Database) {
        let store = database.store(&model![Order]).await;
        let api = Api::of(open(&store)).await;
        api.post("SaveChanges", &bundle(Some("a"), 1)).await.ok();
        store
            .transaction(async |transaction| transaction.execute("UPDATE breeze_saves SET reply = NULL").await)
            .await
            .unwrap();
        assert_eq!(api.post("SettleSave", &json!({ "saveId": "a", "age": 5 })).await.status, 500);
        let repeat = api.post("SaveChanges", &bundle(Some("a"), 1)).await;
        assert_eq!((repeat.status, repeat.body.get("SaveId")), (500, None));
        assert_eq!(all::<Order>(&store).await.len(), 1);
    }

    async fn a_repeat_is_known_by_the_path_of_each_value_and_not_by_their_order(database: Database) {
        #[derive(breeze_core::Complex, Clone, Default)]
        struct Stop {
            city: String,
        }
        #[derive(breeze_core::Entity, Clone, Default)]
        struct Trip {
            #[entity(key)]
            id: i32,
            from: Stop,
            to: Stop,
        }
        let api = Api::of(open(&database.store(&model![Trip]).await)).await;
        let saving = |id: &str, entity: Value| json!({ "entities": [entity], "saveOptions": { "saveId": id } });
        let via = |end: &str| saving("a", added("Trip", json!({ "Id": 1, end: { "City": "Oslo" } })));
        api.post("SaveChanges", &via("From")).await.ok();
        api.post("SaveChanges", &via("To")).await.refused(400, "other changes");

        let trip = json!({ "Id": 1, "From": { "City": "Bern" }, "To": { "City": "Cork" } });
        let edit = saving("b", change("Modified", "Trip", trip, json!("ORIGINALS"))).to_string();
        let (from, to) = (r#""From":{"City":"Oslo"}"#, r#""To":{"City":""}"#);
        for originals in [format!("{{{from},{to}}}"), format!("{{{to},{from}}}")] {
            send(api.posting("SaveChanges", &Value::Null).body(edit.replace(r#""ORIGINALS""#, &originals))).await.ok();
        }
    }

    async fn the_header_serves_as_an_id(database: Database) {
        let store = database.store(&model![Order]).await;
        let api = Api::of(open(&store)).await;
        for key in ["a", "a", "\"a\"", "b"] {
            send(api.posting("SaveChanges", &bundle(None, 1)).header("Idempotency-Key", key)).await.ok();
        }
        assert_eq!(all::<Order>(&store).await.len(), 2);
        send(api.posting("SaveChanges", &bundle(None, 1)).header("Idempotency-Key", "x".repeat(201)))
            .await
            .refused(400, "200 bytes");
    }

    async fn other_changes_under_a_used_id_are_refused(database: Database) {
        let store = database.store(&model![Order]).await;
        let api = Api::of(open(&store)).await;
        api.post("SaveChanges", &bundle(Some("a"), 1)).await.ok();
        let reply = api.post("SaveChanges", &bundle(Some("a"), 2)).await;
        reply.refused(400, "used for other changes");
        assert_eq!(reply.body["SaveId"], json!(null), "the id was stored, so it is not marked as closed");
        assert_eq!(all::<Order>(&store).await.len(), 1);
    }

    async fn a_refusal_closes_the_id_even_if_a_late_copy_could_succeed(database: Database) {
        let store = database.store(&model![Order]).await;
        let api = Api::of(open(&store)).await;
        let order = added("Order", json!({ "Id": -1, "CustomerId": 1 }));
        let bundle = json!({ "entities": [order], "saveOptions": { "saveId": "a" } });
        let refusal = api.post("SaveChanges", &bundle).await;
        assert_eq!((refusal.status, &refusal.body["SaveId"]), (403, &json!("a")));

        api.save([added("Customer", json!({ "Id": -1, "Name": "Late" }))]).await.ok();
        api.post("SaveChanges", &bundle).await.refused(400, "refused or withdrawn");
        assert_eq!(settle(&api, "a", 5).await["outcome"], "closed");
        assert_eq!(all::<Order>(&store).await, []);
    }

    async fn settling_a_save_that_has_not_arrived_closes_it(database: Database) {
        let store = database.store(&model![Order]).await;
        let api = Api::of(open(&store)).await;
        assert_eq!(settle(&api, "a", 5).await["outcome"], "closed");
        assert_eq!(api.post("SaveChanges", &bundle(Some("a"), 1)).await.body["SaveId"], "a");
        assert_eq!(all::<Order>(&store).await, []);
    }

    async fn an_id_belongs_to_its_caller(database: Database) {
        let store = database.store(&model![Order]).await;
        let [ann, bob, eve] =
            [as_caller(&store, "ann").await, as_caller(&store, "bob").await, as_caller(&store, "eve").await];
        assert_eq!(settle(&eve, "a", 5).await["outcome"], "closed");
        assert_eq!(ann.post("SaveChanges", &bundle(Some("a"), 1)).await.ok()["Entities"][0]["Id"], 1);
        assert_eq!(bob.post("SaveChanges", &bundle(Some("a"), 1)).await.ok()["Entities"][0]["Id"], 2);
        assert_eq!(settle(&eve, "a", 5).await["outcome"], "closed");
    }

    async fn ids_expire_and_their_table_can_have_any_name(database: Database) {
        let builder =
            database.builder(&model![Order]).save_table("my \"saves\"").save_id_lifetime(Duration::from_millis(20));
        let store = builder.open().await.unwrap();
        store.create_tables().await.unwrap();
        let api = Api::of(open(&store)).await;
        api.post("SaveChanges", &bundle(Some("old"), 1)).await.ok();
        assert_eq!(settle(&api, "unseen", 20).await["outcome"], "expired");

        tokio::time::sleep(Duration::from_millis(50)).await;
        api.post("SaveChanges", &bundle(Some("new"), 1)).await.ok();
        assert_eq!(settle(&api, "old", 50).await["outcome"], "expired");
        let ids = store
            .transaction(async |transaction| transaction.rows::<(String,)>(r#"SELECT id FROM "my ""saves""""#).await);
        assert_eq!(ids.await.unwrap(), [("new".to_owned(),)]);
    }

    async fn a_store_can_do_without_ids(database: Database) {
        let store = database.builder(&model![Order]).without_save_ids().open().await.unwrap();
        store.create_tables().await.unwrap();
        let api = Api::of(open(&store)).await;
        for _ in 0..2 {
            api.post("SaveChanges", &bundle(Some("a"), 1)).await.ok();
        }
        assert_eq!(all::<Order>(&store).await.len(), 2);
        assert_eq!(api.post("SaveChanges", &bundle(Some("b"), -1)).await.body["SaveId"], json!(null));
        let settlement = api.post("SettleSave", &json!({ "saveId": "a", "age": 5 })).await;
        assert_ne!(settlement.body["outcome"], "closed");
    }

    async fn a_bundle_that_cannot_be_read_closes_its_id_too(database: Database) {
        let store = database.store(&model![Order]).await;
        let api = Api::of(open(&store)).await;
        let entities = [added("Order", json!({ "Id": -1, "CustomerId": "x" }))];
        let unreadable = |id: Option<&str>| json!({ "entities": entities, "saveOptions": { "saveId": id } });
        let by_member = api.post("SaveChanges", &unreadable(Some("a"))).await;
        let by_header = send(api.posting("SaveChanges", &unreadable(None)).header("Idempotency-Key", "b")).await;
        for (reply, id) in [(by_member, "a"), (by_header, "b")] {
            reply.refused(400, "in `CustomerId`");
            assert_eq!(reply.body["SaveId"], id);
            api.post("SaveChanges", &bundle(Some(id), 1)).await.refused(400, "refused or withdrawn");
        }
        assert_eq!(all::<Order>(&store).await, []);

        api.post("SaveChanges", &bundle(Some("c"), 1)).await.ok();
        assert_eq!(api.post("SaveChanges", &unreadable(Some("c"))).await.body["SaveId"], json!(null));
        assert_eq!(settle(&api, "c", 5).await["outcome"], "saved");
    }
}
