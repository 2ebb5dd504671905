//! Queries in SQL: what they mean, and how they arrive.

use breeze_core::prelude::*;
use breeze_core::{Error, service::QuerySyntax};
use breeze_server::Store;
use breeze_tests::databases::Database;
use breeze_tests::on_each_database;
use serde_json::json;

use crate::shop::*;
use crate::support::*;

/// Checks the keys that the database gives, and that a full cache gives the same.
async fn check<E: Entity>(store: &Store, query: Query<E>, expected: &[i64]) {
    let manager = EntityManager::new(store.clone());
    manager.execute_query(&Order::query().expand_by_name("lines.product").unwrap()).await.unwrap();
    manager.execute_query(&Customer::query()).await.unwrap();
    manager.execute_query(&Employee::query()).await.unwrap();
    let keys = |results: &[E::Ref]| -> Vec<i64> {
        results.iter().map(|entity| entity.aspect().get_property("id").unwrap().to().unwrap()).collect()
    };
    assert_eq!(keys(&manager.execute_query_locally(&query).unwrap()), expected, "in the cache: {query:?}");
    assert_eq!(keys(&manager.execute_query(&query).await.unwrap()), expected, "in the database: {query:?}");
}

on_each_database! {
    async fn logic_has_two_values(database: Database) {
        let (store, customers) = (stocked(&database).await, Customer::query());
        check(&store, customers.filter(|c| c.city().is_null()), &[3]).await;
        check(&store, customers.filter(|c| c.city().ne("Oslo")), &[2, 3]).await;
        check(&store, customers.filter(|c| c.city().lt("p")), &[1, 4]).await;
        check(&store, customers.filter(|c| !c.city().lt("p")), &[2, 3]).await;
        check(&store, customers.filter(|c| !(c.city().contains("s") & c.id().gt(0))), &[3]).await;
        check(&store, customers.filter(|c| !c.city().is_in(["oslo"])), &[2, 3]).await;
        check(&store, customers.filter(|c| c.city().eq(c.email())), &[3]).await;
    }

    async fn text_ignores_case_and_trailing_spaces_unless_it_is_exact(database: Database) {
        let (store, customers) = (stocked(&database).await, Customer::query());
        check(&store, customers.filter(|c| c.city().eq("ås")), &[2]).await;
        check(&store, customers.filter(|c| c.city().ends_with("s")), &[]).await;
        check(&store, customers.filter(|c| c.name().contains("%")), &[3]).await;
        check(&store, customers.filter(|c| c.name().contains("l_")), &[4]).await;
        check(&store, customers.filter(|c| c.name().substring(1, 2).to_upper().eq("ee")), &[2]).await;
        check(&store, customers.filter(|c| c.city().eq("oslo")).exact_text(true), &[4]).await;
        for letter in ["e", "E"] {
            check(&store, Employee::query().filter(|e| e.name().gt(letter)), &[2]).await;
        }
    }

    async fn nulls_sort_first_and_ties_go_by_key(database: Database) {
        let store = stocked(&database).await;
        check(&store, Customer::query().order_by(|c| c.city()), &[3, 1, 4, 2]).await;
        check(&store, Customer::query().order_by(|c| c.city().desc()), &[2, 1, 4, 3]).await;
        check(&store, Order::query().order_by(|o| o.freight().desc()), &[11, 12, 10, 13]).await;
        check(&store, Order::query().order_by(|o| o.customer().name()).skip(1).take(2), &[12, 10]).await;
        check(&store, Order::query().take(0), &[]).await;
    }

    async fn paths_follow_relations(database: Database) {
        let (store, orders) = (stocked(&database).await, Order::query());
        check(&store, orders.filter(|o| o.customer().city().ne("Oslo")), &[12, 13]).await;
        check(&store, orders.filter(|o| o.employee().boss().name().eq("Davolio")), &[10]).await;
        check(&store, orders.filter(|o| o.lines().all(|l| l.quantity().ge(5))), &[11, 12, 13]).await;
        check(&store, orders.filter(|o| o.products().any(|p| p.name().eq("tofu"))), &[10]).await;
        check(&store, orders.filter(|o| o.customer().orders().any(|sibling| sibling.freight().gt(99))), &[10, 11])
            .await;
        let buys_chai =
            Customer::query().filter(|c| c.orders().any(|o| o.lines().any(|l| l.product().name().eq("Chai"))));
        check(&store, buys_chai, &[1, 2]).await;
    }

    async fn any_number_of_keys_values_and_alternatives_can_be_asked_for(database: Database) {
        let store = stocked(&database).await;
        check(&store, Query::<Order>::from_keys(12..70_000), &[12, 13]).await;
        check(&store, Order::query().filter(|o| o.id().is_in(13..70_000)), &[13]).await;
        let many = (11..2000).fold(Predicate::never(), |any, id| any | Predicate::new(|o: &OrderPath| o.id().eq(id)));
        check(&store, Order::query().matching(many), &[11, 12, 13]).await;

        let manager = Api::of(open(&store)).await;
        let lines = Query::<Line>::from_keys((0..10_000).map(|order| (order, 1)));
        assert_eq!(manager.manager().execute_query(&lines).await.unwrap().len(), 2);
    }

    async fn an_expand_brings_each_related_entity(database: Database) {
        let api = Api::of(open(&stocked(&database).await)).await;
        for syntax in [QuerySyntax::Json, QuerySyntax::OData] {
            let manager = EntityManager::new(api.service().with_syntax(syntax));
            let query = Order::query().expand_by_name("customer.orders, products, employee.boss").unwrap().take(1);
            let page = manager.execute_query(&query.inline_count()).await.unwrap();
            assert_eq!((page.len(), page.inline_count()), (1, Some(4)));
            assert_eq!(page[0].customer().unwrap().orders().len(), 2);
            assert_eq!(page[0].employee().unwrap().boss().unwrap().name(), "davolio");
            assert_eq!(manager.entities::<Product>().len(), 2);
        }
    }

    async fn a_projection_brings_only_the_entities_in_it(database: Database) {
        let manager = EntityManager::new(stocked(&database).await);
        let query = Order::query().select(|o| (o.id(), o.customer().name(), o.lines())).skip(2);
        let rows = manager.execute_query(&query).await.unwrap();
        let rows: Vec<_> = rows.iter().map(|(id, name, lines)| (*id, name.as_deref(), lines.len())).collect();
        assert_eq!(rows, [(12, Some("Beer & Ale"), 1), (13, None, 0)]);
        assert_eq!((manager.entities::<Order>().len(), manager.entities::<Customer>().len()), (0, 0));
    }

    async fn totals_are_exact(database: Database) {
        let manager = EntityManager::new(stocked(&database).await);
        assert_eq!(manager.sum(&Order::query(), |o| o.freight()).await.unwrap().to_string(), "151.38");
        assert_eq!(manager.sum(&Line::query().filter(|l| l.order_id().eq(0)), |l| l.quantity()).await.unwrap(), 0);
        assert_eq!(manager.count(&Line::query()).await.unwrap(), 3);

        [1, 2].into_iter().for_each(|_| _ = manager.add(Order { freight: Decimal::MAX, ..Order::default() }).unwrap());
        manager.save_changes().await.unwrap();
        assert!(matches!(manager.sum(&Order::query(), |o| o.freight()).await, Err(Error::InvalidQuery(_))));
    }

    async fn text_in_a_query_stays_text(database: Database) {
        let api = Api::of(open(&stocked(&database).await)).await;
        let cases = [
            ("startswith", "City", json!([1])),
            ("contains", "Beer & Ale", json!([2])),
            ("contains", "100%", json!([3])),
            ("contains", "a+b", json!([3])),
            ("eq", "' OR 1=1 --", json!([])),
        ];
        for (operator, text, expected) in cases {
            let query = encoded(&json!({ "where": { "Name": { operator: text } } }));
            assert_eq!(api.get(&format!("Customers?{query}&tag=1")).await.each("Id"), expected, "{text}");
        }
    }

    async fn resources_take_get_and_post_in_any_letter_case(database: Database) {
        let api = Api::of(open(&stocked(&database).await)).await;
        assert_eq!(api.get("cUSTOMERS?$filter=Id%20gt%203").await.each("Id"), json!([4]));
        assert_eq!(api.post("customers", &json!({ "skip": 2 })).await.each("Id"), json!([3, 4]));
        assert_eq!(api.get("metadata").await.ok()["structuralTypes"].as_array().unwrap().len(), 5);
        api.get("Suppliers").await.refused(404, "Suppliers");
        api.query("Products", json!({ "wher": { "Id": 1 } })).await.refused(400, "wher");
        api.get("Products?$filtr=Id%20eq%201").await.refused(400, "$filtr");
    }

    async fn a_bare_store_has_no_named_queries(database: Database) {
        let manager = EntityManager::new(stocked(&database).await);
        let result = manager.execute_query(&Query::<Order>::named("LateOrders")).await;
        assert!(matches!(result, Err(Error::Server { status: 404, .. })), "{:?}", result.err());
    }
}
