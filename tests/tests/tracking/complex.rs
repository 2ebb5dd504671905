//! Complex values and lists, which are tracked as part of the entity that holds them.

use breeze_core::prelude::*;
use breeze_core::service::MockService;
use breeze_core::{EntityState::*, Result, Value, Violation};
use pollster::block_on;

use crate::support::*;

#[derive(Complex, Clone, Debug, Default, PartialEq)]
struct Point {
    #[entity(range(min = -90, max = 90))]
    latitude: i32,
}

#[derive(Complex, Clone, Debug, Default, PartialEq)]
#[entity(validate = has_a_city_for_its_street)]
struct Location {
    street: String,
    #[entity(max_length = 6)]
    city: String,
    point: Point,
}

fn has_a_city_for_its_street(location: &Location) -> Result<(), Violation> {
    let is_lost = location.city.is_empty() && !location.street.is_empty();
    if is_lost { Err(Violation::new("Which city?").named("lost")) } else { Ok(()) }
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
struct Supplier {
    #[entity(key, generated)]
    id: i32,
    location: Location,
    depots: Vec<Location>,
    codes: Vec<i32>,
}

fn place(city: &str) -> Location {
    Location { city: city.into(), ..Location::default() }
}

fn supplier(id: i32, city: &str) -> Supplier {
    Supplier { id, location: place(city), depots: vec![place("Bodø"), place("Alta")], codes: vec![1, 2] }
}

#[test]
fn a_new_entity_has_default_members_and_empty_lists_and_neither_takes_null() -> Result<()> {
    let created = EntityManager::offline().create("Supplier")?.attach_as(Detached)?;
    for name in ["location", "location.point", "depots", "codes"] {
        assert_refused(created.aspect().set_property(name, Value::Null), &format!("Supplier.{name}"));
    }
    assert_eq!(*created.downcast::<Supplier>().unwrap().snapshot(), Supplier::default());
    Ok(())
}

#[test]
fn create_takes_complex_values_and_their_members() -> Result<()> {
    let manager = EntityManager::offline();
    let created =
        manager.create("Supplier")?.set("location", place("Oslo"))?.set("Location.Point.Latitude", 60)?.add()?;
    let expected = Location { point: Point { latitude: 60 }, ..place("Oslo") };
    assert_eq!(created.downcast::<Supplier>().unwrap().location(), expected);
    Ok(())
}

#[test]
fn a_member_is_named_by_its_path_in_events_errors_and_originals() -> Result<()> {
    let ways: [fn(&SupplierRef) -> Result<()>; 2] = [
        |entity| entity.aspect().set_property("location.point.latitude", 91),
        |entity| entity.edit(|supplier| supplier.location.point.latitude = 91),
    ];
    for set in ways {
        let manager = EntityManager::offline();
        let entity = manager.attach(supplier(1, "Oslo"))?;
        let log = Log::new().entity(&entity);
        set(&entity)?;
        log.assert(&["errors +[range:location.point.latitude] -[]", "location.point.latitude: 0 -> 91"]);
        assert_eq!((state(&entity), originals(&entity)), (Modified, vec!["location.point.latitude=0".into()]));
        assert_eq!(entity.aspect().property_errors("location").len(), 1);
    }
    Ok(())
}

#[test]
fn assigning_a_whole_value_edits_the_members_that_differ() -> Result<()> {
    let manager = EntityManager::offline();
    let entity = manager.attach(supplier(1, "Oslo"))?;
    let log = Log::new().entity(&entity);
    entity.set_location(place("Oslo"));
    assert_eq!(state(&entity), Unchanged);
    entity.set_location(place("Bergen"));
    log.assert(&["location.city: Oslo -> Bergen"]);
    assert_eq!(originals(&entity), ["location.city=Oslo"]);
    Ok(())
}

fn rearrange(supplier: &mut Supplier) {
    supplier.location.point.latitude = 60;
    supplier.depots.swap(0, 1);
    supplier.depots[0].street = "Kaia".into();
    supplier.codes.push(3);
}

#[test]
fn reject_restores_members_and_lists_and_accept_keeps_them() -> Result<()> {
    let manager = EntityManager::offline();
    let entity = manager.attach(supplier(1, "Oslo"))?;
    entity.edit(rearrange)?;
    let edited = entity.snapshot();
    assert_eq!((state(&entity), entity.original()), (Modified, supplier(1, "Oslo")));
    entity.aspect().reject_changes()?;
    assert_eq!(*entity.snapshot(), supplier(1, "Oslo"));

    entity.edit(rearrange)?;
    entity.aspect().accept_changes()?;
    entity.aspect().reject_changes()?;
    assert_eq!(entity.snapshot(), edited);
    Ok(())
}

#[test]
fn a_save_writes_the_edited_members_alone_and_a_merge_brings_the_rest() -> Result<()> {
    let service = MockService::new().with([supplier(1, "Oslo")]);
    let (manager, other) = (EntityManager::new(service.clone()), EntityManager::new(service.clone()));
    let (entity, twin) = (manager.attach(supplier(1, "Oslo"))?, other.attach(supplier(1, "Oslo"))?);
    service.put(supplier(1, "Bergen"));
    entity.edit(rearrange)?;
    block_on(manager.save_changes())?;
    block_on(other.fetch::<Supplier>(1))?;

    let bundle: serde_json::Value = serde_json::from_str(&service.saves()[0].to_json()).unwrap();
    let sent = &bundle["entities"][0]["entityAspect"]["originalValuesMap"];
    assert_eq!(sent["Location"], serde_json::json!({"Point": {"Latitude": 0}}));

    let mut expected = supplier(1, "Bergen");
    rearrange(&mut expected);
    assert_eq!([&*entity.snapshot(), &*twin.snapshot(), &service.rows()[0]], [&expected; 3]);
    Ok(())
}

#[test]
fn an_export_carries_the_values_and_originals_of_members_and_lists() -> Result<()> {
    let (source, manager) = (EntityManager::offline(), EntityManager::offline());
    let entity = source.attach(supplier(1, "Oslo"))?;
    entity.edit(rearrange)?;
    manager.import(&source.export_changes()?)?;
    let imported = manager.find::<Supplier>(1).unwrap();
    assert_eq!((imported.snapshot(), imported.original()), (entity.snapshot(), supplier(1, "Oslo")));
    Ok(())
}

#[test]
fn a_list_reports_what_came_and_went_once_for_each_operation() -> Result<()> {
    let manager = EntityManager::offline();
    let entity = manager.attach(supplier(1, "Oslo"))?;
    let log = Log::new();
    let write = log.writer();
    let _subscription = entity.aspect().on_list_changed(move |event| {
        write(format!("{} +{:?} -{:?}", event.property_name(), event.added(), event.removed()));
    });
    entity.set_codes(vec![2, 2, 3]);
    log.assert(&["codes +[Int(2), Int(3)] -[Int(1)]"]);
    entity.aspect().reject_changes()?;
    log.assert(&["codes +[Int(1)] -[Int(2), Int(3)]"]);
    Ok(())
}

#[test]
fn each_complex_value_and_each_element_has_errors_of_its_own() -> Result<()> {
    let manager = EntityManager::offline();
    let lost = Location { street: "Kaia".into(), ..Location::default() };
    let depots = vec![place("Trondheim"), place("Oslo"), lost.clone()];
    let entity = manager.attach(Supplier { id: 1, location: lost, depots, codes: vec![] })?;
    assert_eq!(errors(&entity), ["lost:depots[2]", "lost:location", "maxLength:depots[0].city"]);

    entity.aspect().set_property("location.city", "Oslo")?;
    assert_eq!(errors(&entity), ["lost:depots[2]", "maxLength:depots[0].city"]);
    entity.edit(|supplier| drop(supplier.depots.remove(0)))?;
    assert_eq!(errors(&entity), ["lost:depots[1]"]);
    let suppliers = Supplier::entity_type();
    assert_eq!(entity.aspect().errors()[0].property_in(suppliers), Some(suppliers.property("depots")?));
    Ok(())
}

#[test]
fn a_query_filters_orders_and_selects_by_a_path_into_a_complex_value() -> Result<()> {
    let manager = EntityManager::offline();
    for (id, city) in [(1, "Oslo"), (2, "Alta"), (3, "Bergen")] {
        manager.attach(supplier(id, city))?;
    }
    let query = Supplier::query().filter(|s| s.location().city().ne("Alta")).order_by(|s| s.location().city());
    assert_eq!(*manager.execute_query_locally(&query.select(|s| s.location().city()))?, ["Bergen", "Oslo"]);
    Ok(())
}
