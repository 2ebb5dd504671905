//! A small model used from end to end: the handles, setters and queries that a first program meets.

use std::sync::Arc;

use breeze_core::prelude::*;
use breeze_core::service::MockService;
use breeze_core::{AnyEntity, DataService, Result, Value};

use crate::broken_rules;

#[derive(Entity, Clone, Debug, Default, PartialEq, Eq)]
#[entity(has_many(orders: Order))]
pub struct Customer {
    #[entity(key, generated)]
    pub id: Uuid,
    #[entity(required, max_length = 40)]
    pub company_name: String,
    #[entity(email)]
    pub email: Option<String>,
    pub country: Option<String>,
    #[entity(concurrency)]
    pub row_version: i32,
    #[entity(unmapped)]
    pub is_selected: bool,
}

#[derive(Entity, Clone, Debug, Default, PartialEq, Eq)]
#[entity(has_many(lines: OrderLine), validate = ships_after_ordering)]
pub struct Order {
    #[entity(key, generated, rename = "OrderID")]
    pub id: i32,
    #[entity(belongs_to(customer: Customer))]
    pub customer_id: Option<Uuid>,
    #[entity(range(min = 0))]
    pub freight: Decimal,
    pub ordered_at: Option<Timestamp>,
    pub shipped_at: Option<Timestamp>,
}

#[derive(Entity, Clone, Debug, Default, PartialEq, Eq)]
pub struct OrderLine {
    #[entity(key, belongs_to(order: Order))]
    pub order_id: i32,
    #[entity(key)]
    pub product_id: i32,
    #[entity(range(min = 1, max = 999))]
    pub quantity: i16,
}

fn ships_after_ordering(order: &Order) -> Result<(), String> {
    match (order.ordered_at, order.shipped_at) {
        (Some(ordered), Some(shipped)) if shipped < ordered => Err("shipped before it was ordered".into()),
        _ => Ok(()),
    }
}

impl OrderRef {
    fn units(&self) -> i16 {
        self.lines().iter().map(|line| line.quantity()).sum()
    }
}

fn customer(country: &str) -> Customer {
    Customer { id: Uuid::new_v4(), company_name: "Fjord".into(), country: Some(country.into()), ..Customer::default() }
}

#[test]
fn setters_take_the_field_type_borrowed_text_and_bare_values() -> Result<()> {
    let manager = EntityManager::offline();
    let customer: CustomerRef = manager.attach(customer("Spain"))?;
    customer.set_company_name("Fjord Deli");
    customer.set_country("Norway");
    customer.set_email(Some("post@fjord.example".to_owned()));
    customer.set_row_version(2);
    let snapshot: Arc<Customer> = customer.snapshot();
    customer.set_email(None);

    assert_eq!((customer.company_name(), customer.country()), ("Fjord Deli".into(), Some("Norway".into())));
    assert_eq!((snapshot.email.as_deref(), customer.email()), (Some("post@fjord.example"), None));
    assert_eq!((customer.original().company_name.as_str(), customer.row_version()), ("Fjord", 2));
    Ok(())
}

#[test]
fn a_decimal_is_set_from_an_integer_literal() {
    let order = OrderRef::new(Order::default());
    order.set_freight(100);
    assert_eq!(order.freight(), Decimal::ONE_HUNDRED);
}

#[test]
fn keys_operands_and_values_can_be_borrowed() -> Result<()> {
    let manager = EntityManager::offline();
    let customer = manager.attach(customer("Spain"))?;
    let (ids, countries) = (vec![customer.id()], vec!["Peru", "Spain"]);
    let query = Customer::query().filter(|c| c.id().is_in(&ids) & c.country().is_in(&countries));
    assert_eq!(manager.execute_query_locally(&query)?.len(), 1);
    assert_eq!(manager.find::<Customer>(&ids[0]), Some(customer.clone()));

    let (aspect, name) = (customer.aspect(), String::from("Deli"));
    aspect.set_property("company_name", &name)?;
    aspect.set_property("country", Some("Peru"))?;
    assert_eq!((customer.company_name(), customer.country()), (name, Some("Peru".into())));
    for (property, original) in &aspect.original_values() {
        aspect.set_property(property, original)?;
    }
    assert_eq!(*customer.snapshot(), customer.original());
    Ok(())
}

#[test]
fn a_manager_takes_a_boxed_service() -> Result<()> {
    let service: Box<dyn DataService> = Box::new(MockService::new().with([Order { id: 7, ..Order::default() }]));
    assert!(pollster::block_on(EntityManager::new(service).fetch::<Order>(7))?.is_some());
    Ok(())
}

#[test]
fn typed_and_dynamic_access_reach_the_same_tracked_values() -> Result<()> {
    let manager = EntityManager::offline();
    let customer = manager.attach(customer("Spain"))?;
    customer.edit(|c| c.country = None)?;
    let aspect = customer.aspect();
    assert_eq!(aspect.state(), EntityState::Modified);
    assert_eq!(aspect.original_values().get("country"), Some(&Value::from("Spain")));

    aspect.set_property("CompanyName", "Deli")?;
    assert_eq!((customer.company_name(), aspect.get_property("company_name")?), ("Deli".into(), "Deli".into()));
    assert_eq!(manager.changes(), [AnyEntity::from(customer.clone())]);
    aspect.reject_changes()?;
    assert_eq!(customer.country().as_deref(), Some("Spain"));
    Ok(())
}

#[test]
fn a_navigation_and_its_foreign_key_agree() -> Result<()> {
    let manager = EntityManager::offline();
    let customer = manager.attach(customer("Spain"))?;
    let order: OrderRef = manager.add(OrderRef::new(Order::default()))?;
    order.set_customer(&customer)?;
    assert_eq!((order.customer_id(), customer.orders().to_vec()), (Some(customer.id()), vec![order.clone()]));

    order.set_customer(None)?;
    assert_eq!((order.customer_id(), customer.orders().len()), (None, 0));
    order.set_customer_id(customer.id())?;
    assert_eq!(order.customer(), Some(customer.clone()));

    let (second, third) = (manager.add(Order::default())?, manager.add(Order::default())?);
    second.set_customer(&order.customer())?;
    third.set_customer(customer.clone())?;
    assert_eq!(customer.orders().to_vec(), [order, second, third]);
    Ok(())
}

#[test]
fn a_handle_is_found_by_its_key_and_takes_methods_of_its_own() -> Result<()> {
    let manager = EntityManager::offline();
    let order = manager.attach(Order { id: 10248, ..Order::default() })?;
    let line = manager.attach(OrderLine { order_id: 10248, product_id: 11, quantity: 12 })?;
    assert_eq!(manager.find::<OrderLine>((10248, 11)), Some(line));
    assert_eq!(manager.find::<Order>(10248).map(|order| order.units()), Some(12));

    let shown = format!("{order:?}");
    assert!(["Order", "10248", "Unchanged", "freight"].iter().all(|part| shown.contains(part)), "{shown}");
    Ok(())
}

#[test]
fn the_rules_of_fields_and_of_the_struct_run() {
    let order = OrderRef::new(Order::default());
    order.set_freight(Decimal::NEGATIVE_ONE);
    order.set_ordered_at(Timestamp::MAX);
    order.set_shipped_at(Timestamp::MIN);
    assert_eq!(broken_rules(&order), ["range:freight", "ships_after_ordering"]);
}

#[test]
fn a_query_follows_paths_through_references_and_collections() -> Result<()> {
    fn is_heavy(order: &OrderPath) -> Predicate<Order> {
        order.freight().gt(100)
    }
    let manager = EntityManager::offline();
    let (french, spanish) = (manager.attach(customer("France"))?, manager.attach(customer("Spain"))?);
    let rows = [
        (1, &french, 150, 10),
        (2, &french, 200, 11),
        (3, &french, 50, 10),
        (4, &spanish, 150, 10),
        (5, &french, 150, 9),
    ];
    for (id, customer, freight, quantity) in rows {
        _ = manager.attach(Order {
            id,
            customer_id: Some(customer.id()),
            freight: freight.into(),
            ..Order::default()
        })?;
        _ = manager.attach(OrderLine { order_id: id, product_id: 1, quantity })?;
    }
    let query = Order::query()
        .filter(|o| is_heavy(o) & o.customer().country().eq("France"))
        .filter(|o| o.lines().any(|line| line.quantity().ge(10)) | !o.shipped_at().is_null())
        .order_by(|o| o.freight().desc())
        .expand(OrderPath::customer)
        .take(10);
    assert_eq!(manager.execute_query_locally(&query)?.iter().map(OrderRef::id).collect::<Vec<_>>(), [2, 1]);
    Ok(())
}
