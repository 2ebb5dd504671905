//! The test server's habits on the wire: its limits, its labels, and the wording of its failures.

use std::collections::HashSet;

use breeze_core::prelude::*;
use breeze_core::{Error, HttpService};
use northwind_model::{Category, Customer};
use serde_json::{Value as Json, json};

use super::{ANCHOR, added, deleted, failure, modified, site};
use crate::{Site, column, filled_store, list, ok};

#[tokio::test]
async fn a_plain_server_has_none_of_it() {
    let site = Site::plain(filled_store(None).await).await;
    assert_eq!(site.get("AltCustomers").await.0, 404);
    assert_eq!(site.post("SaveWithExit", &json!({"entities": []})).await.0, 404);
    assert_eq!(ok(site.get("Customers").await)[0].get("ExtraString"), None);
    ok(site.query("OrderDetails", &json!({"expand": ["Order.Customer.Orders"]})).await);
}

#[tokio::test]
async fn no_more_than_2000_rows_come_back() {
    let site = site().await;
    let more = vec![Category::default(); 2100];
    site.store.transaction(async |transaction| transaction.insert(more).await).await.unwrap();
    for reply in [
        site.get("Categories").await,
        site.query("Categories", &json!({"take": 2001})).await,
        site.post("Categories", &json!({})).await,
        site.post("Categories", &json!({"orderBy": ["CategoryID"]})).await,
    ] {
        assert_eq!(list(&ok(reply)).len(), 2000);
    }
    let rest = ok(site.query("Categories", &json!({"skip": 2000, "inlineCount": true})).await);
    assert_eq!((list(&rest["Results"]).len(), &rest["InlineCount"]), (103, &json!(2103)));
}

#[tokio::test]
async fn paths_are_two_navigations_deep_or_three_for_customers_and_orders() {
    let site = site().await;
    let cases = [
        ("OrderDetails", "expand", "Order.Customer", 200),
        ("OrderDetails", "expand", "Order.Customer.Orders", 400),
        ("OrderDetails", "select", "Product.Supplier.Location.City", 200),
        ("OrderDetails", "select", "Order.Customer.Region", 200),
        ("OrderDetails", "select", "Order.Employee.Manager", 400),
        ("AltCustomers", "expand", "Orders.OrderDetails.Product", 400),
        ("Customers", "expand", "Orders.OrderDetails.Product", 200),
        ("Customers", "expand", "Orders.OrderDetails.Product.Category", 400),
        ("orders", "expand", "OrderDetails.Product.Category", 200),
        ("Orders", "select", "Employee.Manager.Manager.Manager.City", 400),
    ];
    for (resource, clause, path, status) in cases {
        let reply = site.query(resource, &json!({clause: [path]})).await;
        assert_eq!(reply.0, status, "{resource} {path}: {}", reply.1);
        if status == 400 {
            failure(reply, 400, &["MaxDepth exceeded", path]);
        }
    }
}

#[tokio::test]
async fn a_selected_path_has_underscores_and_an_enum_its_name() {
    let site = site().await;
    let selected = ok(site.query("Orders", &json!({"select": ["Customer.CompanyName"]})).await);
    assert_eq!(selected[0]["Customer_CompanyName"], "Anchor Grocers");
    for given in [json!("Restricted"), json!(1), json!("1")] {
        let roles = ok(site.query("Roles", &json!({"where": {"RoleType": given}})).await);
        assert_eq!(column(&roles, "RoleType"), json!(["Restricted"]));
    }
}

fn objects(json: &Json) -> Vec<&Json> {
    match json {
        Json::Array(items) => items.iter().flat_map(objects).collect(),
        Json::Object(members) => members.values().flat_map(objects).chain([json]).collect(),
        _ => Vec::new(),
    }
}

#[tokio::test]
async fn every_object_is_labelled_and_every_customer_has_two_extra_members() {
    let site = site().await;
    let expanded = json!({"expand": ["Customer.Orders", "OrderDetails.Product.Supplier"], "inlineCount": true});
    let replies = [
        site.query("Orders", &expanded).await,
        site.query("Orders", &json!({"select": ["Customer", "Freight"]})).await,
        site.get("CustomersWithBigOrders").await,
        site.get("CustomersAndProducts").await,
        site.save("SaveChanges", "", &[added("Customer", json!({"CustomerID": ANCHOR, "CompanyName": "New"}))]).await,
    ];
    for reply in replies.map(ok) {
        let (repeats, whole): (Vec<_>, Vec<_>) =
            objects(&reply).into_iter().partition(|object| object.get("$ref").is_some());
        let ids: HashSet<&str> = whole.iter().map(|object| object["$id"].as_str().unwrap()).collect();
        assert!(ids.len() == whole.len() && whole.iter().all(|object| object["$type"].is_string()), "{reply}");
        assert!(repeats.iter().all(|object| ids.contains(object["$ref"].as_str().unwrap())), "{reply}");

        let (customers, others): (Vec<&Json>, Vec<_>) =
            whole.into_iter().partition(|object| object["$type"] == "Foo.Customer");
        let extras: HashSet<String> = customers
            .iter()
            .map(|customer| format!("{} {}", customer["ExtraString"], customer["ExtraDouble"]))
            .collect();
        assert_eq!(extras, HashSet::from([r#""fromServer" 3.14159"#.to_owned()]));
        assert!(others.iter().all(|object| object.get("ExtraString").is_none()));
    }

    let selected = ok(site.query("Orders", &json!({"select": ["Customer"]})).await);
    assert_eq!(selected[4]["Customer"]["$ref"], selected[0]["Customer"]["$id"], "orders 1 and 5 have one customer");
}

#[tokio::test]
async fn a_query_fails_in_the_words_of_dotnet() {
    let site = site().await;
    assert_eq!(site.get("CustomersWithHttpError").await, (404, json!("Custom error message")));
    assert_eq!(site.get("Nothing").await.0, 404);
    failure(
        site.query("Orders", &json!({"select": ["Freight"], "expand": ["Customer"]})).await,
        500,
        &["Unable to cast"],
    );
    for query in [json!({"where": {"Xxxx": 7}}), json!({"orderBy": ["Xxxx"]}), json!({"expand": ["Xxxx"]})] {
        let reply = site.query("AltCustomers", &query).await;
        assert!(reply.1["Message"].as_str().unwrap().find("Xxxx") > Some(0), "{}", reply.1);
        failure(reply, 500, &[]);
    }
    failure(site.get("Customers?%7Bbroken").await, 500, &[]);
}

#[tokio::test]
async fn a_save_fails_in_the_words_of_dotnet() {
    let concurrency: &[&str] = &["optimistic concurrency", "data may have been modified or"];
    let stale = json!({"CustomerID": ANCHOR, "City": "Bath", "RowVersion": 8});
    let cases: [(Json, &[&str]); 8] = [
        (modified("Customer", stale.clone(), json!({"City": "Bristol", "RowVersion": 7})), concurrency),
        (deleted("Customer", stale), concurrency),
        (modified("Order", json!({"OrderID": 99, "Freight": 1}), json!({"Freight": 2})), concurrency),
        (modified("Territory", json!({"TerritoryID": 4}), json!({"TerritoryID": 3})), concurrency),
        (added("OrderDetail", json!({"OrderID": 1, "ProductID": 1})), &["primary key constraint"]),
        (added("Order", json!({"OrderID": -1, "Freight": "lots"})), &["Error converting value", "lots"]),
        (added("Order", json!({"OrderID": -1, "EmployeeID": 99})), &["foreign key constraint"]),
        (deleted("Employee", json!({"EmployeeID": 2})), &["foreign key constraint"]),
    ];
    let site = site().await;
    for (entity, words) in cases {
        failure(site.save("SaveChanges", "", &[entity]).await, 500, words);
    }
}

#[tokio::test]
async fn our_own_client_understands_it() {
    let site = site().await;
    let [first, second] = [(); 2].map(|()| EntityManager::new(HttpService::new(&site.url).unwrap()));
    let query = Customer::query().expand(|c| c.orders()).take(1);
    for (manager, city) in [(&first, "Bath"), (&second, "Wells")] {
        let customer = manager.execute_query(&query).await.unwrap()[0].clone();
        assert_eq!(customer.orders().len(), 2);
        customer.set_city(city);
    }
    first.save_changes().await.unwrap();
    let refusal = second.save_changes().await.unwrap_err();
    assert!(matches!(refusal, Error::Conflict { .. }), "{refusal}");
}
