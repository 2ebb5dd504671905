//! The tags that make the server do something of its own.

use breeze_core::Decimal;
use northwind_model::{Comment, Product, Supplier};
use serde_json::{Value as Json, json};

use super::{added, deleted, failure, modified, site};
use crate::{Site, column, list, ok};

/// A new supplier and its product, whose real keys will be 4 and 7.
fn new_pair() -> [Json; 2] {
    let supplier = added("Supplier", json!({"SupplierID": -1, "CompanyName": "New"}));
    [supplier, added("Product", json!({"ProductID": -2, "SupplierID": -1}))]
}

fn renamed_product() -> Json {
    modified("Product", json!({"ProductID": 7, "SupplierID": 4, "ProductName": "Other"}), json!({"ProductName": null}))
}

fn deleted_keys(reply: &Json) -> Vec<String> {
    let name = |key: &Json| format!("{} {}", key["EntityTypeName"].as_str().unwrap(), key["KeyValue"][0]);
    list(&reply["DeletedKeys"]).iter().map(name).collect()
}

/// How many more suppliers and products there are than at first.
async fn gained(site: &Site) -> (usize, usize) {
    (site.rows::<Supplier>().await.len() - 3, site.rows::<Product>().await.len() - 6)
}

#[tokio::test]
async fn each_supplier_gets_a_product() {
    let site = site().await;
    let stored = modified("Supplier", json!({"SupplierID": 1, "Phone": "1"}), json!({"Phone": null}));
    let reply = ok(site.save("SaveWithNoTransaction", "addProdOnServer", &[new_pair()[0].clone(), stored]).await);
    let name = "Product added on server";
    assert_eq!(column(&reply["Entities"], "ProductName"), json!([null, null, name, name]));
    assert_eq!(column(&reply["Entities"], "SupplierID"), json!([4, 1, 4, 1]));
    assert_eq!((list(&reply["KeyMappings"]).len(), gained(&site).await), (1, (1, 2)));
}

#[tokio::test]
async fn a_modified_category_changes_the_prices_of_its_products() {
    let site = site().await;
    let category = modified("Category", json!({"CategoryID": 2, "Description": "x"}), json!({"Description": null}));
    let reply = ok(site.save("SaveChanges", "increaseProductPrice", &[category]).await);
    assert_eq!(column(&reply["Entities"], "ProductID"), json!([null, 3, 4]));
    let prices: Vec<Decimal> = site.rows::<Product>().await.iter().filter_map(|product| product.unit_price).collect();
    assert_eq!(prices, [1850, 975, 1520, 3000, 760, 2225].map(|cents| Decimal::new(cents, 2)));
}

#[tokio::test]
async fn a_deletion_before_the_save_is_carried_out() {
    let remove_product = deleted("Product", json!({"ProductID": 7, "SupplierID": 4}));
    // Whether the pair is stored already, the tag, the bundle, the deleted keys, the entities, and the rows that stay.
    let cases: [(_, _, &[Json], &[&str], _, _); 5] = [
        (false, "deleteProductOnServer.Before", &new_pair(), &["Foo.Product -2"], 1, (1, 0)),
        (true, "deleteProductOnServer.Before", &[renamed_product()], &["Foo.Product 7"], 1, (1, 0)),
        (false, "deleteSupplierOnServer.Before", &new_pair(), &["Foo.Supplier -1"], 1, (0, 1)),
        (true, "deleteSupplierOnServer.Before", &[renamed_product()], &["Foo.Supplier 4"], 2, (0, 1)),
        (true, "deleteSupplierOnServer.Before", &[remove_product], &["Foo.Product 7", "Foo.Supplier 4"], 2, (0, 0)),
    ];
    for (is_stored, tag, bundle, keys, entities, rows) in cases {
        let site = site().await;
        if is_stored {
            ok(site.save("SaveChanges", "", &new_pair()).await);
        }
        let reply = ok(site.save("SaveChanges", tag, bundle).await);
        assert_eq!(deleted_keys(&reply), keys, "{tag}");
        assert_eq!((list(&reply["Entities"]).len(), gained(&site).await), (entities, rows), "{tag} {keys:?}");
    }
}

#[tokio::test]
async fn a_deletion_after_the_save_is_only_reported() {
    let cases: [(&str, &[&str]); 4] = [
        ("deleteProductOnServer", &["Foo.Product 7"]),
        ("deleteProductOnServer:3", &["Foo.Product 3"]),
        ("deleteSupplierAndProductOnServer", &["Foo.Product 7", "Foo.Supplier 4"]),
        ("UpdateProduceShipAddress.Before", &[]),
    ];
    for (tag, keys) in cases {
        let site = site().await;
        assert_eq!(deleted_keys(&ok(site.save("SaveChanges", tag, &new_pair()).await)), keys, "{tag}");
        assert_eq!(gained(&site).await, (1, 1), "{tag}");
    }
    failure(site().await.save("SaveChanges", "deleteProductOnServer:x", &new_pair()).await, 500, &["names no product"]);
}

#[tokio::test]
async fn comments_are_made_of_addresses_and_of_key_mappings() {
    let orders = [(-1, "1 Quay Rd"), (-2, "2 Mill St")]
        .map(|(key, to)| added("Order", json!({"OrderID": key, "ShipAddress": to})));
    let cases = [
        ("CommentOrderShipAddress.Before", ["1 Quay Rd", "2 Mill St"]),
        ("CommentKeyMappings.After", ["Order -1 is Order 7", "Order -2 is Order 8"]),
    ];
    for (tag, [first, second]) in cases {
        let site = site().await;
        let reply = ok(site.save("SaveChanges", tag, &orders).await);
        assert_eq!(column(&reply["Entities"], "Comment1"), json!([null, null, first, second]));
        assert_eq!(site.rows::<Comment>().await.len(), 3);
    }
}
