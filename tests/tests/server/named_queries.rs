//! Queries that the server defines, with a client's clauses on top.

use breeze_core::prelude::*;
use breeze_core::{AnyQuery, Error};
use breeze_server::{Context, Data, ServiceBuilder, Single, Sql, Store};
use breeze_tests::databases::Database;
use breeze_tests::on_each_database;
use serde_json::json;

use crate::shop::*;
use crate::support::*;

#[derive(Complex, Clone, Debug, Default, PartialEq)]
struct Search {
    #[entity(required)]
    city: String,
    except: Vec<i32>,
    at_most: Option<i32>,
}

#[derive(Complex, Clone, Debug, PartialEq)]
struct Sales {
    product: String,
    units: i64,
}

const SALES: &str = "SELECT p.name AS product, sum(l.quantity) + $2 AS units
    FROM lines l JOIN products p ON p.id = l.product_id WHERE l.quantity >= $1
    GROUP BY p.name ORDER BY units -- the least first";

fn service(store: &Store) -> ServiceBuilder {
    open(store)
        .named_query("Search", |call| async move {
            let Search { city, except, at_most } = call.parameters()?;
            let wanted = Customer::query().filter(|c| c.city().eq(city) & !c.id().is_in(except));
            Ok(wanted.filter(|c| c.id().le(at_most.unwrap_or(i32::MAX))))
        })
        .named_query("Dearest", |_| async {
            Ok(Order::query().order_by(|o| o.freight().desc()).take(3).expand(|o| o.customer()))
        })
        .named_query("Names", |_| async { Ok(Customer::query().select(|c| (c.name(), c.orders()))) })
        .named_query("Sales", |call| async move {
            Ok(Sql::new(SALES).bind(call.parameter::<i32>("least")?).bind(0).rows::<Sales>())
        })
        .named_query("Backwards", |_| async {
            Ok(Sql::new(r#"SELECT * FROM "order" ORDER BY id DESC;"#).rows::<Order>())
        })
        .named_query("Drafts", |_| async {
            Ok(vec![order(-1, Some(2), "7"), order(-3, Some(1), "0.50"), order(-2, None, "8")])
        })
        .named_query("Forecast", |_| async {
            Ok([("Tofu", 3), ("chai", 2), ("Ale", 9)]
                .map(|(product, units)| Sales { product: product.into(), units })
                .to_vec())
        })
        .named_query("FirstCustomer", |_| async { Ok(Single(Customer::query())) })
        .named_query("Words", |_| async { Ok(Data::list(["a", "b", "c"].map(Data::value))) })
        .named_query("OrderCount", |call| async move { Ok(Data::value(call.count(&Order::query()).await? as i64)) })
        .named_query("Lookups", |call| async move {
            let products = Data::entities(call.query(&Product::query()).await?);
            Ok(Data::record([
                ("Products", products),
                ("Employees", Data::entities(call.query(&Employee::query()).await?)),
            ]))
        })
        .named_query("Teapot", |_| async { Err::<Data, _>(Error::server(418, "short and stout")) })
}

/// One manager that calls over HTTP, and one that calls in this process.
async fn managers(database: &Database) -> (Api, [EntityManager; 2]) {
    let service = service(&stocked(database).await).build().unwrap();
    let api = Api::serving(service.router()).await;
    let managers = [api.manager(), EntityManager::new(service.as_caller(Context::new()))];
    (api, managers)
}

async fn order_ids(manager: &EntityManager, query: Query<Order>) -> Vec<i32> {
    manager.execute_query(&query).await.unwrap().iter().map(|order| order.id()).collect()
}

on_each_database! {
    async fn parameters_are_typed_however_they_arrive(database: Database) {
        let (api, managers) = managers(&database).await;
        for manager in managers {
            let query = Query::<Customer>::named("Search").parameters(&Search {
                city: "oslo".into(),
                except: vec![1, 2],
                at_most: None,
            });
            assert_eq!(manager.execute_query(&query).await.unwrap()[0].id(), 4);
        }
        let cases = [
            ("city=Oslo&unknown=1", json!([1, 4])),
            ("CITY=Oslo&except=4&atMost=", json!([1])),
            ("city=Oslo&except%5B0%5D=1&except%5B1%5D=9", json!([4])),
            ("city=Oslo&at_most=3&$filter=Id%20gt%201", json!([])),
        ];
        for (parameters, expected) in cases {
            assert_eq!(api.get(&format!("search?{parameters}")).await.each("Id"), expected, "{parameters}");
        }
        api.get("Search").await.refused(400, "'city' is required");
        api.get("Search?city=Oslo&atMost=many").await.refused(400, "at_most");
        api.get("Sales").await.refused(400, "`least` is missing");
        api.get("Sales?least=1.5").await.refused(400, "`least`");
    }

    async fn clauses_apply_after_the_page_of_the_query_and_keep_its_order_and_expand(database: Database) {
        let (_api, managers) = managers(&database).await;
        for manager in managers {
            let dearest = Query::<Order>::named("Dearest");
            assert_eq!(order_ids(&manager, dearest.filter(|o| o.freight().lt(50))).await, [12, 10]);
            assert_eq!(manager.entities::<Customer>().len(), 2);
            assert_eq!(order_ids(&manager, dearest.order_by(|o| o.customer_id()).take(2)).await, [11, 10]);
            assert_eq!(manager.count(&dearest).await.unwrap(), 3);
        }
    }

    async fn a_projection_can_hold_entities_and_be_filtered(database: Database) {
        let (api, _) = managers(&database).await;
        let reply = api.query("Names", json!({ "where": { "Name": { "startswith": "beer" } } })).await.ok();
        assert_eq!(
            (&reply[0]["Name"], &reply[0]["Orders"][0]["Id"], &reply[0]["City"]),
            (&json!("Beer & Ale"), &json!(12), &json!(null))
        );
        assert_eq!(reply.as_array().unwrap().len(), 1);
    }

    async fn rows_from_sql_keep_their_order_and_take_clauses(database: Database) {
        let (_api, managers) = managers(&database).await;
        for manager in managers {
            let sales = Query::<Sales>::named("Sales").parameter("least", 1);
            let [tofu, chai] =
                [("Tofu", 3), ("Chai", 17)].map(|(product, units)| Sales { product: product.into(), units });
            assert_eq!(manager.execute_query(&sales).await.unwrap().into_vec(), [tofu, chai.clone()]);
            assert_eq!(
                manager.execute_query(&sales.filter(|s| s.product().eq("CHAI"))).await.unwrap().into_vec(),
                [chai]
            );
            assert_eq!(manager.sum(&sales.parameter("least", 4), |s| s.units()).await.unwrap(), 17);

            let backwards = Query::<Order>::named("Backwards").filter(|o| o.customer().city().eq("oslo"));
            assert_eq!(order_ids(&manager, backwards.expand(|o| o.lines())).await, [11, 10]);
            assert_eq!(manager.entities::<Line>().len(), 2);
        }
    }

    async fn rows_from_memory_keep_their_order_and_take_clauses(database: Database) {
        let (_api, managers) = managers(&database).await;
        for manager in managers {
            let drafts = Query::<Order>::named("Drafts");
            assert_eq!(order_ids(&manager, drafts.clone()).await, [-1, -3, -2]);
            assert_eq!(
                order_ids(&manager, drafts.filter(|o| o.customer().name().contains("i") | o.freight().gt(7))).await,
                [-3, -2]
            );

            let forecast = Query::<Sales>::named("Forecast").order_by(|s| s.product()).skip(1).select(|s| s.units());
            assert_eq!(manager.execute_query(&forecast).await.unwrap().into_vec(), [2, 3]);
        }
    }

    async fn a_lookup_bundle_is_one_result_whose_entities_are_cached(database: Database) {
        let (api, managers) = managers(&database).await;
        assert_eq!(api.get("Lookups").await.ok()["Products"][2]["Name"], "Ikura");
        for manager in managers {
            let results = manager.execute_query(&AnyQuery::from_resource("Lookups")).await.unwrap();
            assert_eq!((results.len(), results[0].get("Employees").unwrap().items().len()), (1, 2));
            assert_eq!(manager.entities::<Product>().len(), 3);
        }
    }

    async fn single_results_and_plain_values_are_sent_bare(database: Database) {
        let (api, _) = managers(&database).await;
        assert_eq!(api.get("FirstCustomer").await.ok()["Id"], 1);
        assert_eq!(api.query("FirstCustomer", json!({ "where": { "Id": 9 } })).await.ok(), json!(null));
        assert_eq!(api.get("OrderCount").await.ok(), 4);
        let page = api.query("Words", json!({ "skip": 1, "take": 1, "inlineCount": true })).await.ok();
        assert_eq!((&page["Results"], &page["InlineCount"]), (&json!(["b"]), &json!(3)));
        assert_eq!(api.query("Words", json!({ "where": { "Length": 1 } })).await.status, 400);
        api.get("Teapot").await.refused(418, "short and stout");
    }

    async fn a_named_query_can_stand_in_for_a_whole_set(database: Database) {
        let builder = open(&stocked(&database).await).named_query("Orders", |_| async { Ok(Order::query().take(1)) });
        assert_eq!(Api::of(builder).await.get("Orders").await.each("Id"), json!([10]));
    }
}
