//! The text of an export: every kind of value, the npm client's form, stored samples, and damage.

use breeze_core::prelude::*;
use breeze_core::{Error, MetadataStore, Result};
use serde_json::json;

use crate::desk::{self, Address, Customer, Line, Order, contents, desk, find};
use crate::server::{Loss, Server};

/// Written by the first release. It must never be changed, only joined by samples of later versions.
const VERSION_1: &str = include_str!("samples/export-1.json");

#[derive(Property, Clone, Copy, Debug, Default, PartialEq)]
enum Grade {
    #[default]
    Plain,
    Fine,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Values", init = Self::prepare)]
struct Specimen {
    #[entity(key)]
    id: Uuid,
    text: String,
    big: i64,
    exact: Decimal,
    single: f32,
    double: f64,
    bytes: Vec<u8>,
    instant: Option<Timestamp>,
    observed: Option<OffsetTimestamp>,
    day: Option<Date>,
    time: Option<Time>,
    length: SignedDuration,
    grade: Grade,
    document: Option<Json<Vec<String>>>,
    numbers: Vec<i32>,
    addresses: Vec<Address>,
    #[entity(default = Some(5))]
    limit: Option<i32>,
    #[entity(unmapped)]
    label: String,
    #[entity(skip)]
    is_prepared: bool,
}

impl Specimen {
    fn prepare(&mut self) {
        (self.label, self.is_prepared) = ("fresh".into(), true);
    }
}

fn full_specimen() -> Specimen {
    Specimen {
        id: Uuid::from_u128(1),
        text: "\"Å\"\r\n\u{0}\u{2028}😀".into(),
        big: i64::MIN,
        exact: "12345678901234567890.12345670".parse().unwrap(),
        single: 0.1,
        double: f64::NEG_INFINITY,
        bytes: vec![0, 255, 10],
        instant: "2024-02-29T23:59:59.123456789Z".parse().ok(),
        observed: "2024-03-01T05:30:00+05:30".parse().ok(),
        day: "1996-07-04".parse().ok(),
        time: "08:15:00.5".parse().ok(),
        length: SignedDuration::from_millis(-90_061_500),
        grade: Grade::Fine,
        document: Some(Json(vec!["a\nb".into()])),
        numbers: vec![3, 1],
        addresses: vec![Address { city: Some("Cork".into()), country: None }],
        limit: None,
        label: "mine".into(),
        is_prepared: true,
    }
}

#[test]
fn values_and_originals_of_every_type_come_back_exactly() -> Result<()> {
    let full = full_specimen();
    let empty = Specimen { id: full.id, limit: Some(5), is_prepared: true, ..Specimen::default() };
    for (original, current) in [(&full, &empty), (&empty, &full)] {
        let manager = EntityManager::offline();
        let specimen = manager.attach(original.clone())?;
        specimen.set_label(original.label.clone());
        specimen.aspect().accept_changes()?;
        specimen.edit(|specimen| specimen.clone_from(current))?;

        let other = EntityManager::offline();
        other.import(&manager.export_changes()?)?;
        let copy = other.find::<Specimen>(full.id).unwrap();
        assert_eq!(format!("{:?}", copy.snapshot()), format!("{current:?}"));
        assert_eq!(format!("{:?}", copy.original()), format!("{original:?}"));
    }
    Ok(())
}

#[test]
fn an_export_has_the_names_and_members_that_the_npm_client_reads() -> Result<()> {
    let (manager, _) = desk();
    find::<Customer>(&manager, 1).edit(|customer| customer.address.country = None)?;
    manager.add(Order::default())?.lines().add(desk::line(0, 7, 1))?;
    let export: serde_json::Value = serde_json::from_str(&manager.export_changes()?).unwrap();
    let identity: Uuid = export["identities"][0]["identity"].as_str().unwrap().parse().unwrap();
    let expected = json!({
        "formatVersion": 1,
        "metadataVersion": "1.0.5",
        "tempKeys": [{"entityType": "Order:#Desk", "values": [-1]}],
        "identities": [{"entityType": "Order:#Desk", "values": [-1], "identity": identity}],
        "entityGroupMap": {
            "Customer:#Desk": {"entities": [{
                "id": 1, "name": "Alder", "rowVersion": 0, "isSelected": false,
                "address": {"city": null, "country": null, "complexAspect": {"originalValuesMap": {"country": "Norway"}}},
                "entityAspect": {"entityState": "Modified", "originalValuesMap": {}},
            }]},
            "Line:#Desk": {"entities": [{
                "orderId": -1, "product": 7, "quantity": 1,
                "entityAspect": {"entityState": "Added", "tempNavPropNames": ["order"]},
            }]},
            "Order:#Desk": {"entities": [{
                "orderID": -1, "customerId": null, "freight": 0, "note": null, "entityAspect": {"entityState": "Added"},
            }]},
        },
    });
    assert_eq!(serde_json::from_str::<serde_json::Value>(&manager.export_changes()?).unwrap(), expected);
    assert!(!manager.export(manager.changes_of::<Line>())?.contains("tempNavPropNames"));
    Ok(())
}

#[test]
fn an_npm_export_with_its_model_and_options_imports() -> Result<()> {
    let text = json!({
        "metadataStore": "{\"metadataVersion\":\"1.0.5\",\"structuralTypes\":[]}",
        "dataService": {"serviceName": "breeze/desk/"},
        "queryOptions": {"mergeStrategy": "OverwriteChanges"},
        "tempKeys": [],
        "entityGroupMap": {
            "Tag:#Desk": {"entities": []},
            "Order:#Desk": {"entities": [
                {"orderID": 1, "freight": 10, "entityAspect": {"entityState": "Modified", "originalValuesMap": {}}},
            ]},
            "Specimen:#Values": {"entities": [{
                "id": Uuid::nil(), "text": null, "day": "1996-07-04T00:00:00.000Z",
                "addresses": [{"city": "Galway", "complexAspect": {"originalValuesMap": {"city": "Cork"}}}],
                "entityAspect": {"tempNavPropNames": [], "entityState": "Modified", "originalValuesMap": {"big": null}},
            }]},
        },
    });
    let manager = EntityManager::new(desk::rows());
    assert_eq!(manager.import(&text.to_string())?.skipped_properties(), ["Specimen.big", "Specimen.text"]);
    let specimen = manager.find::<Specimen>(Uuid::nil()).unwrap();
    assert_eq!((specimen.text(), specimen.day()), (String::new(), "1996-07-04".parse().ok()));
    assert_eq!(specimen.original().addresses[0].city.as_deref(), Some("Cork"));
    assert!(manager.export([find::<Order>(&manager, 1)])?.contains(r#""isForced":true"#));
    Ok(())
}

#[test]
#[ignore = "needs BREEZE_REFERENCE, the folder that holds wire/"]
fn the_exports_recorded_from_the_npm_client_import() -> Result<(), Box<dyn std::error::Error>> {
    use northwind_model as northwind;
    let folder = std::path::PathBuf::from(std::env::var("BREEZE_REFERENCE")?).join("wire/exports");
    let import = |name: &str| -> Result<EntityManager, Box<dyn std::error::Error>> {
        let manager = EntityManager::offline();
        let result = manager.import(&std::fs::read_to_string(folder.join(name))?)?;
        assert!(result.skipped_properties().is_empty(), "{result:?}");
        Ok(manager)
    };

    let added = import("added_temp_keys.json")?;
    let order = find::<northwind::Order>(&added, -1);
    assert_eq!((order.customer().unwrap().company_name(), order.order_details().len()), ("Fjord Deli".into(), 2));
    assert!(order.aspect().has_temporary_key() && order.customer().unwrap().aspect().has_temporary_key());

    let mixed = import("mixed_states.json")?;
    let order = find::<northwind::Order>(&mixed, 10248);
    assert_eq!((order.freight(), order.original().freight), (None, "32.38".parse().ok()));
    assert_eq!(order.original().order_date, "1996-07-04T00:00:00Z".parse().ok());
    assert_eq!(find::<northwind::Supplier>(&mixed, 3).original().location.city.as_deref(), Some("Cork"));
    assert!(mixed.find::<northwind::OrderDetail>((10249, 14)).unwrap().aspect().state().is_deleted());

    let product = find::<northwind::Product>(&import("with_metadata.json")?, -2).snapshot();
    assert_eq!((product.category_id, product.unit_price), (Some(-1), "9.9".parse().ok()));
    Ok(())
}

/// The cache that the stored samples were made from: every state, a cascade, and a save that lost its reply.
pub fn sample(server: &Server, manager: &EntityManager) -> Result<()> {
    manager.add(Order { note: Some("sent".into()), ..Order::default() })?.lines().add(desk::line(0, 7, 1))?;
    let withdrawn = manager.add(desk::customer(0, "Withdrawn", "Peru"))?;
    server.save_and_lose(manager, Loss::Reply);
    withdrawn.aspect().set_deleted()?;
    find::<Customer>(manager, 2).edit(|c| (c.address.city, c.is_selected) = (Some("Málaga".into()), true))?;
    find::<Customer>(manager, 3).aspect().set_deleted()?;
    find::<Order>(manager, 1).aspect().set_deleted()?;
    find::<Order>(manager, 5).aspect().set_modified()?;
    manager.attach(full_specimen())?.set_numbers(vec![4]);
    Ok(())
}

#[test]
fn the_stored_sample_of_version_1_imports() -> Result<()> {
    let (server, manager) = Server::with_manager();
    sample(&server, &manager)?;
    let copy = EntityManager::offline();
    copy.import(VERSION_1)?;
    assert_eq!(contents(&copy), contents(&manager));
    assert_eq!(without_save_id(&copy.export_all()?), without_save_id(&manager.export_all()?));
    Ok(())
}

/// An export without what differs from run to run.
pub fn without_save_id(export: &str) -> serde_json::Value {
    let mut export: serde_json::Value = serde_json::from_str(export).unwrap();
    let save = export["openSaves"][0].as_object_mut().unwrap();
    assert!(save.remove("saveId").and(save.remove("sentAt")).is_some());
    for item in export["identities"].as_array_mut().unwrap() {
        assert!(item.as_object_mut().unwrap().remove("identity").is_some());
    }
    export
}

#[test]
fn text_as_editors_save_it_imports_the_same() -> Result<()> {
    let (server, manager) = Server::with_manager();
    sample(&server, &manager)?;
    // Its decimal has more digits than a tree of JSON values keeps.
    manager.detach(manager.find::<Specimen>(full_specimen().id).unwrap())?;
    let text = manager.export_all()?;
    let sorted = format!("{:#}", serde_json::from_str::<serde_json::Value>(&text).unwrap());
    let escaped = text.replace('á', "\\u00e1").replace("\"name\"", "\"n\\u0061me\"");
    let with_point = text.replace(r#""formatVersion":1"#, r#""formatVersion":1.0"#);
    for variant in
        [with_point, format!("\u{feff}{text}\r\n"), sorted.replace('\n', "\r\n"), sorted.replace('\n', "\r"), escaped]
    {
        let copy = EntityManager::offline();
        copy.import(&variant)?;
        assert_eq!(copy.export_all()?, text);
    }
    Ok(())
}

#[test]
fn a_damaged_export_imports_nothing_and_says_where() {
    let text = r#"{"formatVersion": 1, "metadataVersion": "1.0.5", "tempKeys": [], "entityGroupMap": {
        "Order:#Desk": {"entities": [
            {"orderID": 1, "entityAspect": {"entityState": "Unchanged"}},
            {"orderID": 2, "freight": 5, "entityAspect": {"entityState": "Modified", "originalValuesMap": {"freight": 4}}}
        ]}}}"#;
    for (from, to, expected) in [
        (
            r#""freight": 5"#,
            r#""freight": "five""#,
            r#"Order.freight: expected a decimal number, found "five" at line 4"#,
        ),
        (r#""freight": 5,"#, r#""freight": 5"#, "expected `,` or `}` at line 4 column 41"),
        (r#""freight": 4"#, r#""freight": []"#, "the aspect of Order 2: Order.freight: expected a decimal"),
        (r#""orderID": 2,"#, "", "an entity of type Order has no `orderID` at line 4"),
        (r#""orderID": 2"#, r#""orderID": null"#, "an entity of type Order has no `orderID` at line 4"),
        (r#""orderID": 2"#, r#""orderID": 1"#, "the export has Order 1 twice"),
        ("Modified", "Detached", "must be Added, Modified, Deleted or Unchanged, and is `Detached` at line 4"),
        (r#""tempKeys": [],"#, "", "`tempKeys` is missing"),
        (r#""tempKeys": []"#, r#""tempKeys": [{"entityType": "Order:#Desk"}]"#, "item 1 of `tempKeys`: `values`"),
        ("entityGroupMap", "groups", "missing field `entityGroupMap`"),
        (r#""entities""#, r#""entitys""#, "missing field `entities` at line 5"),
        ("]}}}", "]}}} {", "trailing characters at line 5"),
        (r#"sion": 1,"#, r#"sion": 2,"#, "its `formatVersion` is 2, and this release reads version 1"),
        (r#"1, "meta"#, r#"2, "entityGroupMap": 7, "meta"#, "its `formatVersion` is 2"),
        ("1.0.5", "2.0.0", r#"its `metadataVersion` is "2.0.0""#),
    ] {
        let manager = EntityManager::offline();
        let error = manager.import(&text.replace(from, to)).unwrap_err();
        assert!(matches!(error, Error::Malformed(_)) && error.to_string().contains(expected), "{to}: {error}");
        assert!(contents(&manager).is_empty(), "{to}");
    }
    let manager = EntityManager::offline();
    assert!((0..text.len()).all(|length| manager.import(&text[..length]).is_err()));
    assert_eq!(manager.import(text).unwrap().entities().len(), 2);
}

#[test]
fn a_type_that_the_model_lacks_is_named_with_the_way_to_register_it() -> Result<()> {
    let text = desk().0.export_all()?;
    let manager = EntityManager::offline().with_model(MetadataStore::new().register::<Specimen>());
    let Err(Error::UnknownName { name, message, .. }) = manager.import(&text) else { panic!("it was not refused") };
    assert_eq!(name, "Customer:#Desk");
    assert!(message.contains("`Customer:#Desk`") && message.contains("MetadataStore::register"), "{message}");

    manager.model().register::<Customer>();
    assert_eq!(manager.import(&text)?.entities().len(), 18);
    Ok(())
}

#[test]
fn a_property_added_since_has_its_default_and_one_removed_since_is_reported() -> Result<()> {
    let text = json!({"formatVersion": 1, "tempKeys": [], "entityGroupMap": {
        "Specimen:#Values": {"entities": [{"id": Uuid::nil(), "colour": "red", "entityAspect": {"entityState": "Added"}}]},
        "Customer:#Desk": {"entities": [{
            "id": 1, "address": {"city": "Oslo", "zip": "0150"},
            "entityAspect": {"entityState": "Modified", "originalValuesMap": {"fax": null}},
        }]},
    }});
    let manager = EntityManager::offline();
    let result = manager.import(&text.to_string())?;
    assert_eq!(result.skipped_properties(), ["Customer.address.zip", "Customer.fax", "Specimen.colour"]);
    assert_eq!(manager.find::<Specimen>(Uuid::nil()).unwrap().limit(), Some(5));
    assert_eq!(find::<Customer>(&manager, 1).address().city.as_deref(), Some("Oslo"));
    Ok(())
}

#[test]
fn a_null_stays_null_when_a_later_model_gives_its_field_a_default() -> Result<()> {
    mod earlier {
        #[derive(breeze_core::Entity, Clone)]
        pub struct Gauge {
            #[entity(key)]
            pub id: i32,
            pub limit: Option<i32>,
        }
    }
    #[derive(Entity, Clone)]
    struct Gauge {
        #[entity(key)]
        id: i32,
        #[entity(default = 5)]
        limit: Option<i32>,
    }
    let old = EntityManager::offline().with_model(MetadataStore::new().register::<earlier::Gauge>());
    old.attach(earlier::Gauge { id: 1, limit: None })?;
    let new = old.with_model(MetadataStore::new().register::<Gauge>());
    new.import(&old.export_all()?)?;
    assert_eq!(new.find::<Gauge>(1).unwrap().limit(), None);
    Ok(())
}

#[test]
fn a_decimal_is_written_with_its_sign_and_every_digit() -> Result<()> {
    #[derive(Entity, Clone)]
    struct Balance {
        #[entity(key)]
        id: i32,
        amount: Decimal,
    }
    let smallest = "0.0000000000000000000000000001";
    for digits in ["0", "0.00", "7", "-7", "0.5", "-0.05", "10.50", "100", smallest, "-79228162514264337593543950335"] {
        let manager = EntityManager::offline();
        manager.attach(Balance { id: 1, amount: digits.parse().unwrap() })?;
        let text = manager.export_all()?;
        assert!(text.contains(&format!(r#""amount":{digits},"#)), "{digits}: {text}");
    }
    Ok(())
}
