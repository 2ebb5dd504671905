//! What a grid or a form can learn and do without knowing an entity's type.

use breeze_core::prelude::*;
use breeze_core::service::MockService;
use breeze_core::{AnyEntity, DataType, Navigation, OnDelete, Result, Rule};
use pollster::block_on;
use serde_json::{Value, json};

use crate::model::*;

#[derive(Entity, Clone, Default)]
#[entity(rename_all = "camelCase")]
struct PriceTag {
    #[entity(key, rename = "ID")]
    id: i32,
    #[entity(required, range(min = 1), display_name = "Unit price", format = "currency")]
    unit_price: Option<Decimal>,
}

#[test]
fn a_type_lists_its_properties_with_their_rules_and_hints() {
    let entity_type = PriceTag::entity_type();
    let [id, price] = entity_type.properties() else { panic!("expected two properties") };
    assert_eq!((entity_type.name(), entity_type.resource()), ("PriceTag", "PriceTags"));
    assert_eq!((id.name(), id.wire_name(), id.display_name(), id.is_key()), ("id", "ID", "id", true));
    assert_eq!(
        (price.wire_name(), price.display_name(), price.format()),
        ("unitPrice", "Unit price", Some("currency"))
    );
    assert_eq!((price.data_type(), price.is_nullable()), (Some(DataType::Decimal), true));
    assert_eq!(price.rules().iter().map(Rule::name).collect::<Vec<_>>(), ["required", "range"]);
    assert_eq!(price.rules()[1].parameter("minValue"), Some(&Decimal::ONE.into()));
}

#[test]
fn requests_use_the_wire_names_of_properties() -> Result<()> {
    let service = MockService::new().with([PriceTag { id: 1, unit_price: Some(2.into()) }]);
    let manager = EntityManager::new(service.clone());
    block_on(manager.execute_query(&PriceTag::query().order_by(|tag| tag.unit_price())))?[0]
        .set_unit_price(Decimal::TEN);
    block_on(manager.save_changes())?;

    assert!(service.queries()[0].to_json().contains("unitPrice"));
    let bundle: Value = serde_json::from_str(&service.saves()[0].to_json()).unwrap();
    let sent = &bundle["entities"][0];
    assert_eq!((&sent["ID"], &sent["entityAspect"]["entityTypeName"]), (&json!(1), &json!("PriceTag:#Model")));
    assert!(sent.get("unitPrice").is_some() && sent["entityAspect"]["originalValuesMap"].get("unitPrice").is_some());
    Ok(())
}

#[test]
fn a_type_lists_its_navigations() -> Result<()> {
    let names: Vec<_> = Order::entity_type().navigations().iter().map(Navigation::name).collect();
    assert_eq!(names, ["customer", "seller", "packer", "lines", "tags", "invoice"]);
    let [customer, lines, tags, invoice] =
        ["customer", "lines", "tags", "invoice"].map(|name| Order::entity_type().navigation(name).unwrap());
    assert_eq!((tags.target(), tags.through()), (Tag::entity_type(), Some(OrderTag::entity_type())));
    assert_eq!([customer, lines, invoice].map(Navigation::is_collection), [false, true, false]);
    let rules = [OnDelete::SetNull, OnDelete::Cascade, OnDelete::Restrict];
    assert_eq!([customer, lines, invoice].map(Navigation::on_delete), rules);
    assert_eq!(customer.foreign_key(), [Order::entity_type().property("customer_id")?]);
    Ok(())
}

#[test]
fn an_entity_can_be_copied_by_names_alone() -> Result<()> {
    let source: AnyEntity = OrderRef::new(Order { freight: 5, ..order(10, 1) }).into();
    let manager = EntityManager::offline();
    let mut new = manager.create(source.entity_type().qualified_name())?;
    for property in source.entity_type().properties() {
        new = new.set(property.wire_name(), source.aspect().get_property(property.name())?)?;
    }
    let copy = new.add()?;
    assert_eq!(copy.downcast::<Order>().unwrap().snapshot(), source.downcast::<Order>().unwrap().snapshot());
    assert!(copy != source && copy.downcast::<Customer>().is_none());
    Ok(())
}

#[test]
fn debug_shows_the_key_the_state_and_the_values() -> Result<()> {
    let manager = EntityManager::offline();
    let shown = r#"Customer(1, Unchanged) { id: 1, company_name: "Fjord", country: null, note: "" }"#;
    assert_eq!(format!("{:?}", manager.attach(customer(1))?), shown);
    Ok(())
}
