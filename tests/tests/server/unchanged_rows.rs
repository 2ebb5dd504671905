//! A client cannot cause a write that it could not have asked for.

use breeze_core::Error;
use breeze_server::{Access, Hooks, Save, Service, ServiceBuilder, Store, When};
use breeze_tests::databases::Database;
use breeze_tests::on_each_database;
use serde_json::{Value, json};

use crate::shop::*;
use crate::support::*;

fn stamp() -> Hooks {
    Hooks::new().before_entity::<Order>(|mut order| {
        Box::pin(async move {
            order.ship_city = Some("Stamped".into());
            Ok(())
        })
    })
}

fn purge() -> Hooks {
    Hooks::new().before_entity::<Order>(|mut order| {
        Box::pin(async move {
            order.delete();
            Ok(())
        })
    })
}

fn with_orders(store: &Store, access: Access) -> ServiceBuilder {
    Service::builder(store.clone()).expose::<Order>(access).expose::<Line>(Access::Read | Access::Update)
}

fn unchanged(id: i32) -> Value {
    change("Unchanged", "Order", json!({ "Id": id }), json!({}))
}

async fn note_line_edits(save: &mut Save) -> Result<(), Error> {
    let ids: Vec<i32> = save.entries::<Line>().iter().map(|line| line.order_id).collect();
    for id in ids {
        save.entry::<Order>(id).await?.unwrap().ship_city = Some("Lines changed".into());
    }
    Ok(())
}

on_each_database! {
    async fn a_hook_writes_a_row_sent_as_unchanged_only_with_the_access_for_that(database: Database) {
        let store = stocked(&database).await;
        let before = all::<Order>(&store).await;
        let force = Hooks::new().before_entity::<Order>(|mut order| Box::pin(async move { order.force("freight") }));
        for (hooks, access, words) in [
            (stamp(), Access::Read | Access::Delete, "cannot be updated"),
            (force, Access::Read, "cannot be updated"),
            (purge(), Access::Read | Access::Update, "cannot be deleted"),
        ] {
            let api = Api::of(with_orders(&store, access).hooks(hooks)).await;
            api.save([unchanged(11)]).await.refused(403, words);
        }
        assert_eq!(all::<Order>(&store).await, before);

        let api = Api::of(with_orders(&store, Access::Read | Access::Update).hooks(stamp())).await;
        api.save([unchanged(11)]).await.ok();
        assert_eq!(all::<Order>(&store).await[1].ship_city.as_deref(), Some("Stamped"));
    }

    async fn such_a_write_must_pass_its_policies_and_those_of_its_cascade(database: Database) {
        let store = stocked(&database).await;
        let before = all::<Order>(&store).await;
        for (hooks, when, words) in [
            (stamp(), When::BeforeUpdate, "may not be updated"),
            (stamp(), When::AfterUpdate, "may not be given these values"),
            (purge(), When::Delete, "may not be deleted"),
        ] {
            let service = open(&store).hooks(hooks).policy::<Order>(when, |_, order| Ok(order.id().eq(0)));
            Api::of(service).await.save([unchanged(11)]).await.refused(403, words);
        }
        let api = Api::of(with_orders(&store, Access::ReadWrite).hooks(purge())).await;
        api.save([unchanged(10)]).await.refused(403, "would also affect");
        assert_eq!(all::<Order>(&store).await, before);
    }

    async fn a_row_that_a_hook_brings_in_needs_no_access_even_if_it_was_sent(database: Database) {
        let store = stocked(&database).await;
        let hooks = Hooks::new().before_save(|save| Box::pin(note_line_edits(save)));
        let api = Api::of(with_orders(&store, Access::Read).hooks(hooks)).await;
        let edit = |id| {
            change("Modified", "Line", json!({ "OrderId": id, "ProductId": 1, "Quantity": 9 }), json!({ "Quantity": 1 }))
        };
        api.save([edit(10), edit(12), unchanged(12)]).await.ok();
        let noted = all::<Order>(&store).await.into_iter().filter(|order| order.ship_city.is_some());
        assert_eq!(Vec::from_iter(noted.map(|order| order.id)), [10, 12]);
    }

    async fn original_values_that_name_only_unknown_properties_write_no_column(database: Database) {
        let store = stocked(&database).await;
        let api = Api::of(open(&store)).await;
        let values = |version| json!({ "Id": 1, "Name": "Stale", "City": null, "Fax": "2", "Version": version });
        let originals = [json!({ "Fax": "1" }), json!({ "Fax": null, "Version": 1 }), json!({ "IsSelected": true })];
        for (version, originals) in originals.into_iter().enumerate() {
            api.save([change("Modified", "Customer", values(version), originals)]).await.ok();
            let stored = all::<Customer>(&store).await.remove(0);
            assert_eq!((&*stored.name, stored.city.as_deref()), ("City Lights", Some("Oslo")));
        }
        api.save([change("Modified", "Customer", values(3), json!({ "Version": 3 }))]).await.ok();
        assert_eq!(all::<Customer>(&store).await[0].name, "Stale");
    }
}
