//! What a save stores, in which order, and what it refuses.

use breeze_core::prelude::*;
use breeze_core::{Error, SaveOptions};
use breeze_server::Sql;
use breeze_tests::databases::Database;
use breeze_tests::{model, on_each_database};
use serde_json::json;

use crate::shop::*;
use crate::support::*;

#[derive(Entity, Clone, Debug, Default, PartialEq)]
struct Node {
    #[entity(key, generated)]
    id: i32,
    #[entity(belongs_to(parent: Node, on_delete = cascade))]
    parent_id: Option<i32>,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
struct Ring {
    #[entity(key, generated)]
    id: i32,
    #[entity(belongs_to(next: Ring))]
    next_id: i32,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
struct Stamped {
    #[entity(key, generated)]
    id: Uuid,
    text: String,
    #[entity(concurrency)]
    number: Option<i16>,
    #[entity(concurrency)]
    instant: Timestamp,
    #[entity(concurrency)]
    uuid: Uuid,
    #[entity(concurrency)]
    bytes: Vec<u8>,
}

on_each_database! {
    async fn temporary_keys_are_replaced_whatever_the_order_of_the_bundle(database: Database) {
        let store = stocked(&database).await;
        let reply = Api::of(open(&store))
            .await
            .save([
                added("Line", json!({ "OrderId": -1, "ProductId": -3 })),
                change("Modified", "Order", json!({ "Id": 13, "CustomerId": -2 }), json!({ "CustomerId": null })),
                added("Order", json!({ "Id": -1, "CustomerId": -2 })),
                added("Product", json!({ "Id": -3, "Name": "Konbu" })),
                added("Customer", json!({ "Id": -2, "Name": "New" })),
            ])
            .await
            .ok();

        let mappings: Vec<_> = reply["KeyMappings"]
            .as_array()
            .unwrap()
            .iter()
            .map(|mapping| json!([mapping["TempValue"], mapping["RealValue"]]))
            .collect();
        assert_eq!(json!(mappings), json!([[-1, 14], [-3, 4], [-2, 5]]));
        assert_eq!(reply["Entities"].as_array().unwrap().len(), 5);
        assert_eq!(all::<Line>(&store).await[3], line(14, 4, 1));
        assert_eq!(all::<Order>(&store).await[3..], [order(13, Some(5), "9.5"), order(14, Some(5), "0")]);
    }

    async fn a_foreign_key_that_points_at_nothing_stores_nothing(database: Database) {
        let store = stocked(&database).await;
        let bundle = [added("Order", json!({ "Id": -1 })), added("Line", json!({ "OrderId": -1, "ProductId": 99 }))];
        let reply = Api::of(open(&store)).await.save(bundle).await;
        assert_eq!(reply.entity_errors(), ["Model.Line [-1,99] foreignKey ProductId"]);
        assert!(reply.body["EntityErrors"][0]["ErrorMessage"].as_str().unwrap().contains("product"));
        assert_eq!(all::<Order>(&store).await.len(), 4);
    }

    async fn rows_in_a_cycle_can_be_added_and_deleted(database: Database) {
        let store = stocked(&database).await;
        let api = Api::of(open(&store)).await;
        let bosses = [(-1, -2), (-2, -1), (-3, -3), (-4, -1)];
        api.save(
            bosses.map(|(id, boss)| added("Employee", json!({ "Id": id, "Name": id.to_string(), "BossId": boss }))),
        )
        .await
        .ok();

        let new = all::<Employee>(&store).await.split_off(2);
        let name_of = |id| new.iter().find(|employee| Some(employee.id) == id).unwrap().name.parse::<i32>().unwrap();
        let mut stored: Vec<_> =
            new.iter().map(|employee| (name_of(Some(employee.id)), name_of(employee.boss_id))).collect();
        stored.sort_by_key(|(id, _)| -id);
        assert_eq!(stored, bosses);

        api.save(new.iter().map(|employee| deleted("Employee", json!({ "Id": employee.id })))).await.ok();
        assert_eq!(all::<Employee>(&store).await.len(), 2);
    }

    async fn a_cycle_of_required_keys_is_an_entity_error(database: Database) {
        let api = Api::of(open(&database.store(&model![Ring]).await)).await;
        let reply =
            api.save([(-1, -2), (-2, -1)].map(|(id, next)| added("Ring", json!({ "Id": id, "NextId": next })))).await;
        assert_eq!(reply.entity_errors(), ["Model.Ring [-1] cycle NextId"]);
    }

    async fn a_key_or_unique_value_that_a_save_frees_can_be_taken_in_it(database: Database) {
        let store = stocked(&database).await;
        let api = Api::of(open(&store)).await;
        let reply = api
            .save([
                added("Line", json!({ "OrderId": 10, "ProductId": 2, "Quantity": 99 })),
                added("Product", json!({ "Id": -1, "Name": "Chai" })),
                change("Modified", "Product", json!({ "Id": 1, "Name": "Ikura" }), json!({ "Name": "Chai" })),
                deleted("Line", json!({ "OrderId": 10, "ProductId": 2 })),
                deleted("Product", json!({ "Id": 3 })),
            ])
            .await
            .ok();
        assert_eq!(reply["DeletedKeys"].as_array().unwrap().len(), 1, "the line must stay in the client's cache");
        assert_eq!(all::<Line>(&store).await[1], line(10, 2, 99));
        assert_eq!(all::<Product>(&store).await, [product(1, "Ikura"), product(2, "Tofu"), product(4, "Chai")]);
    }

    async fn two_rows_can_swap_a_nullable_unique_value(database: Database) {
        let manager = EntityManager::new(stocked(&database).await);
        let customers = manager.execute_query(&Customer::query()).await.unwrap();
        customers[1].set_email("beer@example.com");
        manager.save_changes().await.unwrap();
        customers[0].set_email("beer@example.com");
        customers[1].set_email("city@example.com");
        manager.save_changes().await.unwrap();
        assert_eq!(customers[0].email().as_deref(), Some("beer@example.com"));
    }

    async fn only_changed_columns_are_written(database: Database) {
        let store = stocked(&database).await;
        let api = Api::of(open(&store)).await;
        let (first, second) = (api.manager(), api.manager());
        let (mine, theirs) =
            (first.fetch::<Order>(11).await.unwrap().unwrap(), second.fetch::<Order>(11).await.unwrap().unwrap());
        mine.set_freight(Decimal::TEN);
        theirs.set_ship_city("Bern");
        first.save_changes().await.unwrap();
        second.save_changes().await.unwrap();
        assert_eq!((theirs.freight(), theirs.ship_city().as_deref()), (Decimal::TEN, Some("Bern")));

        // A bundle that names no change means all that it has, and leaves alone what it lacks.
        api.save([change("Modified", "Order", json!({ "Id": 11, "ShipCity": "Cork" }), json!({}))]).await.ok();
        assert_eq!(all::<Order>(&store).await[1], Order { ship_city: Some("Cork".into()), ..order(11, Some(1), "10") });
    }

    async fn the_server_checks_the_rules_by_itself(database: Database) {
        let store = stocked(&database).await;
        let reply = Api::of(open(&store))
            .await
            .save([
                added("Customer", json!({ "Id": -1, "Name": null, "City": "Sixteen letters!" })),
                change("Modified", "Order", json!({ "Id": 10, "Freight": -1 }), json!({ "Freight": 9.5 })),
            ])
            .await;
        let expected = [
            "Model.Customer [-1] required Name",
            "Model.Customer [-1] maxLength City",
            "Model.Order [10] range Freight",
        ];
        assert_eq!(reply.entity_errors(), expected);
        assert_eq!(all::<Customer>(&store).await.len(), 4);
    }

    async fn a_taken_value_is_an_error_on_its_entity_and_property(database: Database) {
        let store = stocked(&database).await;
        let api = Api::of(open(&store)).await;
        let new = |id, email| added("Customer", json!({ "Id": id, "Name": "New", "Email": email }));
        let reply =
            api.save([new(-1, "new@example.com"), new(-2, "city@example.com"), new(-3, "other@example.com")]).await;
        assert_eq!(reply.entity_errors(), ["Model.Customer [-2] unique Email"]);
        assert!(!reply.body.to_string().contains("customers"), "the table is not named");
        assert_eq!(all::<Customer>(&store).await.len(), 4);

        let reply = api.save([added("Line", json!({ "OrderId": 10, "ProductId": 1 }))]).await;
        assert_eq!(reply.entity_errors(), ["Model.Line [10,1] duplicateKey ProductId"]);
    }

    async fn a_stale_or_missing_row_is_a_conflict_that_carries_the_current_one(database: Database) {
        let store = stocked(&database).await;
        let api = Api::of(open(&store)).await;
        let rename = |name, version| {
            change(
                "Modified",
                "Customer",
                json!({ "Id": 1, "Name": name, "Version": 500 }),
                json!({ "Name": "", "Version": version }),
            )
        };
        assert_eq!(api.save([rename("First", 0)]).await.ok()["Entities"][0]["Version"], 1);

        let manager = api.manager();
        manager.attach(customer(1, "City Lights", None)).unwrap().set_name("Second");
        manager.attach(order(99, None, "1")).unwrap().aspect().set_deleted().unwrap();
        let Err(Error::Conflict { conflicts, .. }) = manager.save_changes().await else {
            panic!("expected a conflict")
        };
        assert_eq!(conflicts[0].theirs::<Customer>().unwrap().name, "First");
        assert!(conflicts[1].is_deleted());
        assert_eq!(api.save([deleted("Customer", json!({ "Id": 1, "Version": 0 }))]).await.status, 409);
    }

    async fn every_kind_of_concurrency_value_advances(database: Database) {
        let store = database.store(&model![Stamped]).await;
        let manager = EntityManager::new(store.clone());
        let entity = manager.add(Stamped::default()).unwrap();
        manager.save_changes().await.unwrap();
        let old = (*entity.snapshot()).clone();
        entity.set_text("edited");
        manager.save_changes().await.unwrap();
        let new = (*entity.snapshot()).clone();
        assert_eq!((new.number, new.instant.subsec_nanosecond() % 1_000_000), (Some(1), 0));

        let stale = [
            Stamped { number: old.number, ..new.clone() },
            Stamped { instant: old.instant, ..new.clone() },
            Stamped { uuid: old.uuid, ..new.clone() },
            Stamped { bytes: old.bytes, ..new.clone() },
        ];
        for read in stale {
            let other = EntityManager::new(store.clone());
            other.attach(read).unwrap().set_text("late");
            assert!(matches!(other.save_changes().await, Err(Error::Conflict { .. })));
        }
    }

    async fn what_a_delete_does_to_children_is_in_the_reply(database: Database) {
        let store = stocked(&database).await;
        let api = Api::of(open(&store)).await;
        let reply =
            api.save([deleted("Order", json!({ "Id": 10 })), deleted("Customer", json!({ "Id": 1 }))]).await.ok();
        let keys: Vec<_> = reply["DeletedKeys"].as_array().unwrap().iter().map(|key| key["KeyValue"].clone()).collect();
        assert_eq!(json!(keys), json!([[10], [1], [10, 1], [10, 2]]));
        let unlinked = reply["Entities"].as_array().unwrap().iter().find(|entity| entity["Id"] == 11).unwrap();
        assert_eq!(unlinked["CustomerId"], json!(null));
        assert_eq!(all::<Line>(&store).await, [line(12, 1, 5)]);

        assert_eq!(
            api.save([deleted("Product", json!({ "Id": 1 }))]).await.entity_errors(),
            ["Model.Product [1] foreignKey -"]
        );
        api.save([deleted("Product", json!({ "Id": 1 })), deleted("Order", json!({ "Id": 12 }))]).await.ok();
    }

    async fn a_long_chain_is_added_and_cascaded_without_recursion(database: Database) {
        let store = database.store(&model![Node]).await;
        let api = Api::of(open(&store)).await;
        let node = |n: i32| added("Node", json!({ "Id": -n, "ParentId": (n < 3000).then_some(-n - 1) }));
        api.save((1..=3000).map(node)).await.ok();
        assert_eq!(all::<Node>(&store).await[2999], Node { id: 3000, parent_id: Some(2999) });
        let reply = api.save([deleted("Node", json!({ "Id": 1 }))]).await.ok();
        assert_eq!(reply["DeletedKeys"].as_array().unwrap().len(), 3000);
    }

    async fn a_bundle_of_the_largest_size_is_stored(database: Database) {
        let store = stocked(&database).await;
        let pair =
            |n: i32| [added("Line", json!({ "OrderId": -n, "ProductId": 1 })), added("Order", json!({ "Id": -n }))];
        let reply = Api::of(open(&store).compression(false)).await.save((1..=25_000).flat_map(pair)).await.ok();
        assert_eq!(reply["KeyMappings"].as_array().unwrap().len(), 25_000);
        let complete = Line::query().filter(|l| l.order().id().gt(13));
        assert_eq!(EntityManager::new(store).count(&complete).await.unwrap(), 25_000);
    }

    async fn the_reply_holds_what_a_trigger_did(database: Database) {
        let store = stocked(&database).await;
        let trigger = if database.is_sqlite() {
            "CREATE TRIGGER shout AFTER UPDATE OF name ON products
             BEGIN UPDATE products SET name = upper(name) WHERE id = new.id; END"
        } else {
            "CREATE FUNCTION shout() RETURNS trigger LANGUAGE plpgsql
             AS 'BEGIN new.name = upper(new.name); RETURN new; END';
             CREATE TRIGGER shout BEFORE UPDATE ON products FOR EACH ROW EXECUTE FUNCTION shout()"
        };
        store.transaction(async |transaction| transaction.execute_script(trigger).await).await.unwrap();
        let manager = EntityManager::new(store);
        let chai = manager.fetch::<Product>(1).await.unwrap().unwrap();
        chai.set_name("Green tea");
        manager.save_changes().await.unwrap();
        assert_eq!(chai.name(), "GREEN TEA");
    }

    async fn a_bundle_that_contradicts_itself_is_refused(database: Database) {
        let store = stocked(&database).await;
        let api = Api::of(open(&store)).await;
        let new = added("Order", json!({ "Id": -1 }));
        api.save([new.clone(), new]).await.refused(400, "Order -1 twice");
        api.save([10, 10].map(|id| deleted("Order", json!({ "Id": id })))).await.refused(400, "Order 10 twice");
        api.save([change("Modified", "Order", json!({ "Id": 11, "Freight": 1 }), json!({ "Id": 10 }))])
            .await
            .refused(400, "key");
        let orphan = [deleted("Product", json!({ "Id": 3 })), added("Line", json!({ "OrderId": 11, "ProductId": 3 }))];
        assert_eq!(api.save(orphan).await.entity_errors(), ["Model.Line [11,3] foreignKey ProductId"]);
    }

    async fn a_bare_store_has_no_named_saves(database: Database) {
        let store = stocked(&database).await;
        let manager = EntityManager::new(store.clone());
        manager.add(Order::default()).unwrap();
        let result = manager.save_changes_with(SaveOptions::default().resource("Approve")).await;
        assert!(matches!(result, Err(Error::Server { status: 404, .. })));
        let count =
            store.transaction(async |transaction| {
                transaction.rows::<(i64,)>(Sql::new(r#"SELECT count(*) FROM "order""#)).await
            });
        assert_eq!(count.await.unwrap(), [(4,)]);
    }
}
