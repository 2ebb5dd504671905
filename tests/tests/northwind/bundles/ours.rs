//! For the same edits, our client's bundle says what the npm client's does.

use std::sync::atomic::{AtomicI64, Ordering};

use breeze_core::prelude::*;
use breeze_core::service::MockService;
use breeze_core::{AnyEntity, AsEntity, DataType, Error, Result, SaveOptions, Value};
use northwind_model::*;
use serde_json::{Value as Json, json};

use super::{CUSTOMER, recordings};
use crate::list;

/// Makes a recording's edits, and gives the entities to save unless it is all that have changed.
fn edit(name: &str, manager: &EntityManager) -> Result<Vec<AnyEntity>> {
    let customer = |key: &str, name: &str, row_version| Customer {
        customer_id: parse(key),
        company_name: name.into(),
        row_version,
        ..Customer::default()
    };
    let order = |order_id| Order { order_id, ..Order::default() };
    let line = |order_id, product_id| OrderDetail {
        order_id,
        product_id,
        unit_price: 14.into(),
        quantity: 12,
        discount: 0.05,
        row_version: 0,
    };
    let region = |region_id, name: &str| Region { region_id, region_description: name.into(), row_version: 0 };
    let category = |name: &str| Category { category_name: text(name), ..Category::default() };
    let employee =
        |first: &str, last: &str| Employee { first_name: first.into(), last_name: last.into(), ..Employee::default() };
    // What the npm client puts in a date that must have a value.
    let unset: Timestamp = parse("1900-01-01T08:00Z");
    let dates = UnusualDate {
        creation_date: unset.into(),
        modification_date: unset,
        date_only: Some(parse("2020-06-01")),
        ..Default::default()
    };

    match name {
        "add_graph_temp_keys" => {
            let customer = manager.add(Customer { company_name: "Fjord Deli".into(), ..Customer::default() })?;
            let (order_date, freight) = (Some(parse("2024-03-01T10:30Z")), Some(parse("12.5")));
            let order = customer.orders().add(Order { employee_id: Some(1), order_date, freight, ..order(0) })?;
            order.order_details().add(line(0, 11))?;
            order.order_details().add(line(0, 42))?;
        }
        "add_key_generator" => {
            let uplands = Territory { territory_description: "Uplands".into(), ..Territory::default() };
            manager.add(region(0, "Central"))?.territories().add(uplands)?;
        }
        "add_self_reference" => {
            let (report, boss) = (manager.add(employee("Ida", "Berg"))?, manager.add(employee("Tom", "Lund"))?);
            report.set_manager(&boss)?;
            boss.set_reports_to_employee_id(boss.employee_id())?;
        }
        "add_one_to_one_shared_key" => {
            let order_id = manager.add(Order { ship_name: text("Abroad"), ..order(0) })?.order_id();
            manager.add(InternationalOrder {
                order_id,
                customs_description: text("Tea"),
                excise_tax: parse("1.25"),
                row_version: 0,
            })?;
        }
        "add_data_types" => {
            manager.add(TimeLimit { max_time: SignedDuration::from_mins(270), ..TimeLimit::default() })?;
            manager.add(UnusualDate {
                creation_date: parse("2020-06-01T12:00+02:00"),
                time_only: Some(parse("13:45")),
                ..dates
            })?;
            let ts = 10101u64.to_be_bytes().into();
            manager.add(Role {
                name: "Auditor".into(),
                role_type: Some(RoleType::Restricted),
                ts,
                ..Role::default()
            })?;
            manager.add(Comment {
                created_on: parse("2024-03-01T10:30:00.123Z"),
                seq_num: 1,
                comment1: text("Hello"),
            })?;
        }
        "modify" => {
            let read = Order {
                employee_id: Some(5),
                freight: Some(parse("32.38")),
                ship_region: text("North"),
                ..order(10248)
            };
            manager.attach(read)?.edit(|order| {
                (order.freight, order.shipped_date) = (Some(40.into()), Some(parse("1996-07-16T00:00Z")));
                (order.ship_region, order.employee_id) = (None, Some(6));
            })?;
        }
        "modify_without_changes" => manager.attach(region(1, "Eastern"))?.aspect().set_modified()?,
        "modify_dateonly" => manager.attach(UnusualDate { id: 1, ..dates })?.set_date_only(parse::<Date>("2021-01-02")),
        "delete" => {
            manager.attach(Category { category_id: 2, ..category("Condiments") })?;
            let (product_name, category_id, supplier_id) = (text("Relish"), Some(2), Some(12));
            let product = manager.attach(Product {
                product_id: 77,
                product_name,
                category_id,
                supplier_id,
                ..Product::default()
            })?;
            product.set_product_name("Old relish");
            product.aspect().set_deleted()?;
        }
        "delete_parent_with_children" => {
            let customer = manager.attach(customer(CUSTOMER, "Gone Ltd", Some(3)))?;
            let kept = manager.attach(Order { customer_id: Some(parse(CUSTOMER)), ..order(10300) })?;
            let gone = manager.attach(Order { customer_id: Some(parse(CUSTOMER)), ..order(10301) })?;
            manager.attach(line(10301, 40))?;
            gone.aspect().set_deleted()?;
            // The npm client does this by itself. In our model an order restricts the delete of its customer.
            kept.set_customer(None)?;
            customer.aspect().set_deleted()?;
        }
        "composite_key" => {
            manager.attach(line(10248, 11))?.set_quantity(20);
            manager.attach(line(10248, 42))?.aspect().set_deleted()?;
            manager.add(line(10248, 1))?;
        }
        "complex_type" => {
            let location = Location {
                address: text("1 Quay Rd"),
                city: text("Cork"),
                country: text("Ireland"),
                ..Location::default()
            };
            let read =
                Supplier { supplier_id: 3, company_name: "Harbour Foods".into(), location, ..Supplier::default() };
            manager.attach(read)?.edit(|supplier| supplier.location.city = text("Galway"))?;
            manager.add(Supplier { company_name: "Blank Slate".into(), ..Supplier::default() })?;
        }
        "concurrency" => {
            manager.attach(customer(CUSTOMER, "Three", Some(3)))?.set_city("Oslo");
            manager.attach(customer(&CUSTOMER.replacen('0', "1", 1), "Null", None))?.set_city("Oslo");
            let modified_date = parse("2020-01-01T00:00Z");
            let user = User { id: 1, user_name: text("ida"), created_date: unset, modified_date, ..User::default() };
            manager.attach(user)?.set_email("ida@example.com");
            let role = Role { id: 1, name: "Admin".into(), ts: 2001u64.to_be_bytes().into(), ..Role::default() };
            manager.attach(role)?.set_description("Everything");
        }
        "unmapped" => {
            let read = noted::Region { region_id: 2, region_description: "Western".into(), ..Default::default() };
            manager
                .attach(read)?
                .edit(|region| (region.ui_note, region.region_description) = ("check".into(), "West".into()))?;
        }
        "tag" => drop(manager.add(category("Spices"))?),
        "named_save" => {
            let (new, unchanged) = (manager.add(category("Teas"))?, manager.attach(region(3, "Northern"))?);
            return Ok(vec![new.as_entity().clone(), unchanged.as_entity().clone()]);
        }
        other => panic!("there are no edits for `{other}`"),
    }
    Ok(manager.changes())
}

mod noted {
    use breeze_core::prelude::*;

    /// A region with a property that only the client has.
    #[derive(Entity, Clone, Default)]
    #[entity(namespace = "Noted")]
    pub struct Region {
        #[entity(key, generated = server, rename = "RegionID")]
        pub region_id: i32,
        pub region_description: String,
        pub row_version: i32,
        #[entity(unmapped)]
        pub ui_note: String,
    }
}

/// Changes a recording where our client differs on purpose.
fn allow_for_differences(name: &str, theirs: &mut Json, ours: &Json) {
    let entities = theirs["entities"].as_array_mut().unwrap();
    match name {
        // A line goes with its order, and is not sent as an update that changes nothing.
        "delete_parent_with_children" => entities[3]["entityAspect"]["entityState"] = json!("Deleted"),
        // Some servers write nothing for an empty map, so every property is named.
        "modify_without_changes" => {
            entities[0]["entityAspect"]["originalValuesMap"] = json!({"RegionDescription": "Eastern", "RowVersion": 0});
        }
        // A date stays a date.
        "modify_dateonly" => entities[0]["entityAspect"]["originalValuesMap"]["DateOnly"] = json!("2020-06-01"),
        // Each takes the time from its own clock.
        "concurrency" => {
            let now = &ours["entities"][2]["ModifiedDate"];
            assert!(parse::<Timestamp>(now.as_str().unwrap()) > parse("2020-01-01T00:00Z"));
            entities[2]["ModifiedDate"] = now.clone();
        }
        // The server stores no unmapped value, so it has no use for the original of one.
        "unmapped" => {
            entities[0]["entityAspect"]["originalValuesMap"] = json!({"RegionDescription": "Western"});
            entities[0]["entityAspect"]["entityTypeName"] = json!("Region:#Noted");
        }
        // An Unchanged entity has nothing to save.
        "named_save" => entities.truncate(1),
        _ => {}
    }
}

#[tokio::test]
async fn our_bundles_carry_the_same_information() {
    for mut recording in recordings() {
        let mut theirs = recording["body"].take();
        let (name, url) = (recording["name"].as_str().unwrap(), recording["url"].as_str().unwrap());
        let service = MockService::new();
        let manager = EntityManager::new(service.clone());
        let (last, guid) = (AtomicI64::new(0), theirs["entities"][0]["CustomerID"].clone());
        manager.set_temporary_key_generator(move |entity_type| match entity_type.key()[0].data_type() {
            Some(DataType::Uuid) => Value::Uuid(parse(guid.as_str().unwrap())),
            _ => Value::Int(last.fetch_sub(1, Ordering::Relaxed) - 1),
        });

        let entities = edit(name, &manager).unwrap();
        let options = SaveOptions::default().resource(url);
        let options = theirs["saveOptions"].get("tag").cloned().into_iter().fold(options, SaveOptions::tag);
        service.fail_next(Error::Forbidden("only the request is of interest".into()));
        manager.save_entities_with(entities, options).await.unwrap_err();
        let request = service.saves().pop().unwrap_or_else(|| panic!("{name} sent nothing"));
        let ours: Json = serde_json::from_str(&request.to_json()).unwrap();

        allow_for_differences(name, &mut theirs, &ours);
        assert_eq!((request.resource(), &ours["saveOptions"]["tag"]), (url, &theirs["saveOptions"]["tag"]), "{name}");
        assert_eq!(list(&meaning(&ours["entities"])), list(&meaning(&theirs["entities"])), "{name}");
    }
}

/// One spelling for each number and instant, and for a key that is not generated.
fn meaning(json: &Json) -> Json {
    match json {
        Json::Array(items) => items.iter().map(meaning).collect(),
        Json::Object(members) => {
            let said = members.iter().filter(|(name, value)| *name != "autoGeneratedKey" || !value.is_null());
            said.map(|(name, value)| (name.clone(), meaning(value))).collect()
        }
        Json::Number(number) => json!(number.as_f64()),
        Json::String(text) => {
            json!(text.parse().map_or_else(|_| text.clone(), |instant: Timestamp| instant.to_string()))
        }
        other => other.clone(),
    }
}

fn text(text: &str) -> Option<String> {
    Some(text.to_owned())
}

fn parse<T: std::str::FromStr<Err: std::fmt::Debug>>(text: &str) -> T {
    text.parse().unwrap()
}
