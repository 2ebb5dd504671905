//! The named saves, and what every save does.

use breeze_core::prelude::*;
use northwind_model::{Category, Comment, Customer, InternationalOrder, Order, OrderDetail, Region, User};
use serde_json::{Value as Json, json};

use super::{ANCHOR, added, deleted, failure, modified, site};
use crate::{column, list, ok};

fn new_category() -> Json {
    added("Category", json!({"CategoryID": -1, "CategoryName": "Teas"}))
}

fn is_recent(instant: Timestamp, minutes: i64) -> bool {
    Timestamp::now().duration_since(instant).abs() < SignedDuration::from_mins(minutes)
}

#[tokio::test]
async fn some_saves_are_ordinary_ones() {
    let site = site().await;
    for name in ["savechanges", "SaveWithTransactionScope", "SaveWithDbTransaction", "SaveWithNoTransaction"] {
        let reply = ok(site.save(name, "ValidationError.Before", &[new_category()]).await);
        assert_eq!(column(&reply["Entities"], "CategoryName"), json!(["Teas"]), "{name}");
    }
    assert_eq!(site.rows::<Category>().await.len(), 7);
}

#[tokio::test]
async fn some_saves_add_an_entity_of_their_own() {
    let site = site().await;
    for (tag, text) in [("weekly", "weekly"), ("", "Generic comment")] {
        let reply = ok(site.save("SaveWithComment", tag, &[new_category()]).await);
        let comment = site.rows::<Comment>().await.pop().unwrap();
        assert_eq!(
            (comment.comment1.as_deref(), comment.seq_num, is_recent(comment.created_on, 10)),
            (Some(text), 1, true)
        );
        assert_eq!(column(&reply["Entities"], "Comment1"), json!([null, text]));
    }

    let reply = ok(site.save("SaveCheckInitializer", "", &[new_category()]).await);
    assert_eq!((column(&reply["Entities"], "OrderID"), list(&reply["KeyMappings"]).len()), (json!([null, 7]), 1));
    let order = site.rows::<Order>().await.pop().unwrap();
    let today = order.order_date.unwrap();
    assert!(today.to_string().ends_with("T00:00:00Z") && is_recent(today, 24 * 60 + 10));
    assert_eq!(order, Order { order_id: 7, order_date: Some(today), ..Order::default() });
}

#[tokio::test]
async fn freight_goes_up_by_one_as_the_tag_says() {
    let city = modified("Order", json!({"OrderID": 4, "Freight": 65, "ShipCity": "Nice"}), json!({"ShipCity": "Lyon"}));
    let freight = modified("Order", json!({"OrderID": 4, "Freight": 70}), json!({"Freight": 65}));
    let cases = [
        ("freight update", &freight, 71),
        ("freight update", &city, 65),
        ("freight update-ov", &city, 66),
        ("freight update-force", &city, 66),
        ("other", &freight, 70),
    ];
    for name in ["SaveWithFreight", "SaveWithFreight2"] {
        for (tag, order, expected) in cases {
            let site = site().await;
            let reply = ok(site.save(name, tag, std::slice::from_ref(order)).await);
            assert_eq!(reply["Entities"][0]["Freight"].as_f64(), Some(expected.into()), "{name} {tag}");
            assert_eq!(site.rows::<Order>().await[3].freight, Some(expected.into()), "{name} {tag}");
        }
    }
}

#[tokio::test]
async fn users_get_audit_fields() {
    let site = site().await;
    let old =
        modified("User", json!({"Id": 1, "Email": "a@b.c"}), json!({"Email": null, "ModifiedDate": "2024-03-01"}));
    ok(site.save("SaveWithAuditFields", "", &[old, added("User", json!({"Id": -1}))]).await);
    let stamps = |user: &User| {
        [
            (&user.created_by, user.created_by_user_id, user.created_date),
            (&user.modified_by, user.modified_by_user_id, user.modified_date),
        ]
        .map(|(name, key, date)| (name.clone(), key, is_recent(date, 10)))
    };
    let (stamped, untouched) = ((Some("test".to_owned()), 12345, true), (None, 0, false));
    let users: Vec<_> = site.rows().await.iter().map(stamps).collect();
    assert_eq!(users, [[untouched, stamped.clone()], [stamped.clone(), stamped]]);
}

#[tokio::test]
async fn some_saves_write_nothing() {
    let site = site().await;
    let invalid = added("Customer", json!({"CustomerID": ANCHOR, "CompanyName": "error"}));
    let reply = ok(site.save("SaveWithExit", "", &[new_category(), invalid]).await);
    assert_eq!((&reply["Entities"], &reply["KeyMappings"]), (&json!([]), &json!([])));

    failure(site.save("SaveAndThrow", "", &[new_category()]).await, 500, &["Deliberately thrown exception"]);

    let orders = [new_category(), added("Order", json!({"OrderID": -2})), deleted("Order", json!({"OrderID": 3}))];
    let reply = site.save("SaveWithEntityErrorsException", "", &orders).await;
    assert_eq!(reply.1["Message"], "test of custom exception message");
    let expected = [-2, 3].map(|key| {
        json!({
            "ErrorName": "WrongMethod", "EntityTypeName": "Foo.Order", "KeyValues": [key],
            "PropertyName": "OrderID", "ErrorMessage": "Cannot save orders with this save method",
        })
    });
    assert_eq!(failure(reply, 403, &[]), json!(expected));
    assert_eq!(site.rows::<Category>().await.len(), 3);

    ok(site.save("SaveWithEntityErrorsException", "", &[new_category()]).await);
    assert_eq!(site.rows::<Category>().await.len(), 4);
}

#[tokio::test]
async fn unmapped_values_are_checked_and_nothing_is_stored() {
    let serialized = |sixth, extra| {
        let other = json!({"z": [0, 1, 2, 3, 4, {"foo": sixth}], "extra": extra});
        json!({"MyUnmappedProperty": "ANYTHING22", "AnotherOne": other})
    };
    let cases = [
        ("", "New", json!({"MyUnmappedProperty": "anything22"}), 200),
        ("", "New", json!({"MyUnmappedProperty": "other"}), 500),
        ("", "New", Json::Null, 500),
        ("Serialized", "NEW", serialized(4, 666), 200),
        ("Serialized", "New", serialized(4, 666), 500),
        ("Serialized", "NEW", serialized(5, 666), 500),
        ("Serialized", "NEW", serialized(4, 667), 500),
        ("Suppressed", "New", Json::Null, 200),
        ("Suppressed", "New", json!({"MyUnmappedProperty": "anything22"}), 500),
    ];
    let site = site().await;
    for (suffix, name, unmapped, expected) in cases {
        let customer = added("Customer", json!({"CustomerID": ANCHOR, "CompanyName": name, "__unmapped": unmapped}));
        let (status, reply) = site.save(&format!("SaveCheckUnmappedProperty{suffix}"), "", &[customer]).await;
        assert_eq!((status, reply["Entities"] == json!([])), (expected, expected == 200), "{suffix} {unmapped}");
    }
    assert_eq!(site.rows::<Customer>().await.len(), 4);
}

#[tokio::test]
async fn a_new_region_named_error_is_left_out() {
    let site = site().await;
    let region = |key: i32, name: &str| added("Region", json!({"RegionID": key, "RegionDescription": name}));
    let reply = ok(site.save("SaveWithFreight", "", &[region(-1, "ERROR here"), region(-2, "No error")]).await);
    assert_eq!(column(&reply["Entities"], "RegionDescription"), json!(["No error"]));
    assert_eq!(site.rows::<Region>().await.len(), 3);
}

#[tokio::test]
async fn an_invalid_entity_refuses_the_whole_save() {
    let cases = [
        (json!({"CompanyName": null}), json!("CompanyName"), "required"),
        (json!({"CompanyName": "New", "City": "Llanfairpwllgwyngyll"}), json!("City"), "15"),
        (json!({"CompanyName": "eRRor"}), Json::Null, "This customer is not valid!"),
        (
            json!({"CompanyName": "New", "ContactName": "Error 1"}),
            json!("ContactName"),
            "ContactName equals the word 'Error'",
        ),
    ];
    let site = site().await;
    for (mut values, property, message) in cases {
        values["CustomerID"] = json!(ANCHOR);
        let errors =
            failure(site.save("SaveWithComment", "", &[new_category(), added("Customer", values)]).await, 403, &[]);
        assert_eq!((column(&errors, "ErrorName"), &errors[0]["PropertyName"]), (json!(["ValidationError"]), &property));
        assert!(errors[0]["ErrorMessage"].as_str().unwrap().contains(message), "{errors}");
    }
    assert_eq!(site.rows::<Category>().await.len(), 3);
}

#[tokio::test]
async fn an_order_takes_its_lines_and_papers_with_it() {
    let site = site().await;
    ok(site.save("SaveChanges", "", &[deleted("Order", json!({"OrderID": 2}))]).await);
    assert_eq!((site.rows::<OrderDetail>().await.len(), site.rows::<InternationalOrder>().await.len()), (7, 0));
}
