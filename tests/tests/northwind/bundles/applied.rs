//! The server applies each recorded bundle: these rows change in these ways, and no others.

use std::collections::BTreeMap;

use breeze_tests::databases::Database;
use northwind::database;
use serde_json::{Value as Json, json};

use super::{CUSTOMER, recordings};
use crate::{Site, list, ok};

/// The rows that the recorded client had read, and those that they point at.
fn stored() -> Json {
    let line = |order, product| json!({"OrderID": order, "ProductID": product, "UnitPrice": 14, "Quantity": 12});
    let employees = [1, 5, 6].map(|key| json!({"EmployeeID": key, "FirstName": "A", "LastName": "B"}));
    let regions = [(1, "Eastern"), (2, "Western"), (3, "Northern")];
    json!({
        "Category": [{"CategoryID": 2, "CategoryName": "Condiments"}],
        "Supplier": [
            {"SupplierID": 3, "CompanyName": "Harbour Foods", "Location": {"Address": "1 Quay Rd", "City": "Cork"}},
            {"SupplierID": 12, "CompanyName": "Other"},
        ],
        "Product": ([1, 11, 40, 42, 77].map(|key| json!({"ProductID": key, "SupplierID": 12, "CategoryID": 2}))),
        "Customer": [
            {"CustomerID": CUSTOMER, "CompanyName": "Three", "RowVersion": 3},
            {"CustomerID": CUSTOMER.replacen('0', "1", 1), "CompanyName": "Null"},
        ],
        "Employee": employees,
        "Region": (regions.map(|(key, name)| json!({"RegionID": key, "RegionDescription": name}))),
        "Order": [
            {"OrderID": 10248, "EmployeeID": 5, "Freight": 32.38, "ShipRegion": "North", "ShipName": "Kept"},
            {"OrderID": 10300, "CustomerID": CUSTOMER},
            {"OrderID": 10301, "CustomerID": CUSTOMER},
        ],
        "OrderDetail": [line(10248, 11), line(10248, 42), line(10301, 40)],
        "User": [{"Id": 1, "UserName": "ida", "ModifiedDate": "2020-01-01"}],
        "Role": [{"Id": 1, "Name": "Admin", "Ts": "AAAAAAAAB9E="}],
        "UnusualDate": [{"Id": 1, "DateOnly": "2020-06-01"}],
    })
}

/// For a changed row, all that differs; for a new one, some of its values; null for a deleted one.
/// `"?"` is a value that the server makes up, and `{new}` the real key of the new customer.
fn expected(name: &str) -> Json {
    match name {
        "add_graph_temp_keys" => json!({
            "Customer {new}": {"CompanyName": "Fjord Deli"},
            "Order 10302": {
                "CustomerID": "{new}", "EmployeeID": 1, "OrderDate": "2024-03-01T10:30:00Z", "Freight": 12.5,
            },
            "OrderDetail 10302 11": {"UnitPrice": 14, "Quantity": 12, "Discount": 0.05},
            "OrderDetail 10302 42": {"UnitPrice": 14, "Quantity": 12, "Discount": 0.05},
        }),
        "add_key_generator" => json!({
            "Region 4": {"RegionDescription": "Central"},
            "Territory 1": {"TerritoryDescription": "Uplands", "RegionID": 4},
        }),
        "add_self_reference" => json!({
            "Employee {Lund}": {"FullName": "Lund, Tom", "ReportsToEmployeeID": "{Lund}"},
            "Employee {Berg}": {"FullName": "Berg, Ida", "ReportsToEmployeeID": "{Lund}"},
        }),
        "add_one_to_one_shared_key" => json!({
            "Order 10302": {"ShipName": "Abroad"},
            "InternationalOrder 10302": {"CustomsDescription": "Tea", "ExciseTax": 1.25},
        }),
        "add_data_types" => json!({
            "TimeLimit 1": {"MaxTime": "PT4H30M", "MinTime": null},
            "UnusualDate 2": {
                "CreationDate": "2020-06-01T10:00:00+00:00", "DateOnly": "2020-06-01", "TimeOnly": "13:45:00",
            },
            "Role 2": {"Name": "Auditor", "RoleType": "Restricted"},
            "Comment 2024-03-01T10:30:00.123Z 1": {"Comment1": "Hello"},
        }),
        "modify" => json!({
            "Order 10248": {"Freight": 40, "ShippedDate": "1996-07-16T00:00:00Z", "ShipRegion": null, "EmployeeID": 6},
        }),
        "modify_without_changes" => json!({}),
        "modify_dateonly" => json!({"UnusualDate 1": {"DateOnly": "2021-01-02"}}),
        "delete" => json!({"Product 77": null}),
        "delete_parent_with_children" => json!({
            format!("Customer {CUSTOMER}"): null,
            "Order 10300": {"CustomerID": null},
            "Order 10301": null,
            "OrderDetail 10301 40": null,
        }),
        "composite_key" => json!({
            "OrderDetail 10248 11": {"Quantity": 20},
            "OrderDetail 10248 42": null,
            "OrderDetail 10248 1": {"Quantity": 12},
        }),
        "complex_type" => json!({
            "Supplier 3": {"Location": {
                "Address": "1 Quay Rd", "City": "Galway", "Region": null, "PostalCode": null, "Country": null,
            }},
            "Supplier 13": {"CompanyName": "Blank Slate"},
        }),
        "concurrency" => json!({
            format!("Customer {CUSTOMER}"): {"City": "Oslo", "RowVersion": 4},
            format!("Customer {}", CUSTOMER.replacen('0', "1", 1)): {"City": "Oslo", "RowVersion": 1},
            "User 1": {"Email": "ida@example.com", "ModifiedDate": "?"},
            "Role 1": {"Description": "Everything", "Ts": "?"},
        }),
        "unmapped" => json!({"Region 2": {"RegionDescription": "West"}}),
        "tag" => json!({"Category 3": {"CategoryName": "Spices"}}),
        "named_save" => json!({"Category 3": {"CategoryName": "Teas"}, "Comment {now} 1": {"Comment1": "weekly"}}),
        other => panic!("nothing is expected of `{other}`"),
    }
}

#[tokio::test]
async fn each_recorded_bundle_changes_exactly_the_rows_that_it_should() {
    check(async || Database::sqlite()).await;
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server in BREEZE_POSTGRES"]
async fn each_recorded_bundle_does_the_same_on_postgres() {
    check(Database::postgres).await;
}

async fn check(new_database: impl AsyncFn() -> Database) {
    let folder = tempfile::TempDir::new().unwrap();
    for (name, rows) in stored().as_object().unwrap() {
        std::fs::write(folder.path().join(format!("{name}.json")), rows.to_string()).unwrap();
    }
    for recording in recordings() {
        let (name, url) = (recording["name"].as_str().unwrap(), recording["url"].as_str().unwrap());
        let empty = new_database().await;
        let store = database::open(empty.url()).await.unwrap();
        database::fill(&store, Some(folder.path())).await.unwrap();
        let site = Site::plain(store.clone()).await;

        let before = every_row(&site).await;
        let reply = match url {
            "SaveChanges" => ok(site.post(url, &recording["body"]).await),
            _ => ok(Site::with_test_endpoints(store).await.post(url, &recording["body"]).await),
        };
        let sent = list(&recording["body"]["entities"]);
        let has_temporary_key = |entity: &&Json| {
            entity["entityAspect"]["entityState"] == "Added" && entity["entityAspect"]["autoGeneratedKey"].is_object()
        };
        assert_eq!(list(&reply["KeyMappings"]).len(), sent.iter().filter(has_temporary_key).count(), "{name}");
        assert_eq!(list(&reply["Entities"]).len(), sent.len() + usize::from(url == "SaveWithComment"), "{name}");

        let expected = with_real_keys(&expected(name), &reply);
        assert_eq!(differences(&before, &every_row(&site).await, &expected), expected, "{name}");
    }
}

fn bare(value: &Json) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

/// Fills in the keys that are the server's to choose.
fn with_real_keys(expected: &Json, reply: &Json) -> Json {
    let mut text = expected.to_string();
    for entity in list(&reply["Entities"]) {
        let (name, key) = match entity["$type"].as_str().unwrap() {
            "Foo.Customer" => ("{new}".to_owned(), &entity["CustomerID"]),
            "Foo.Employee" => (format!("{{{}}}", bare(&entity["LastName"])), &entity["EmployeeID"]),
            "Foo.Comment" => ("{now}".to_owned(), &entity["CreatedOn"]),
            _ => continue,
        };
        text = text.replace(&format!("\"{name}\""), &key.to_string()).replace(&name, &bare(key));
    }
    serde_json::from_str(&text).unwrap()
}

/// By type and key, as in `OrderDetail 10248 11`.
async fn every_row(site: &Site) -> BTreeMap<String, Json> {
    let mut rows = BTreeMap::new();
    for entity_type in site.store.model().entity_types() {
        for mut row in list(&ok(site.get(entity_type.resource()).await)).iter().cloned() {
            let key: Vec<String> = entity_type.key().iter().map(|part| bare(&row[part.wire_name()])).collect();
            row["$id"].take();
            rows.insert(format!("{entity_type} {}", key.join(" ")), row);
        }
    }
    rows
}

/// What has changed, in the form of [`expected`].
fn differences(before: &BTreeMap<String, Json>, after: &BTreeMap<String, Json>, expected: &Json) -> Json {
    let deleted = before.keys().filter(|key| !after.contains_key(*key)).map(|key| (key.clone(), Json::Null));
    let written = after.iter().filter(|(key, row)| before.get(*key) != Some(row)).map(|(key, row)| {
        let is_shown = |(name, value): &(&String, &Json)| match before.get(key) {
            Some(old) => old[*name] != **value,
            None => expected[key].get(*name).is_some(),
        };
        let shown = |(name, value): (&String, &Json)| {
            (name.clone(), if expected[key][name] == "?" { json!("?") } else { value.clone() })
        };
        (key.clone(), row.as_object().unwrap().iter().filter(is_shown).map(shown).collect())
    });
    deleted.chain(written).collect()
}
