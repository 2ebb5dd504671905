//! What a set does, typed, by name or through `edit`.

use std::cell::Cell;

use breeze_core::prelude::*;
use breeze_core::service::MockService;
use breeze_core::{EntityState::*, Error, Result, Value};
use pollster::block_on;

use crate::model::*;
use crate::support::*;

#[derive(Property, Clone, Copy, Debug, Default, PartialEq)]
enum Grade {
    #[default]
    Low,
    High,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
struct Sample {
    #[entity(key, generated)]
    id: i32,
    text: String,
    small: i16,
    real: f64,
    price: Decimal,
    at: Option<Timestamp>,
    seen: Option<OffsetTimestamp>,
    token: Uuid,
    bytes: Vec<u8>,
    grade: Grade,
    #[entity(default = 3)]
    copies: Option<i32>,
    #[entity(unmapped, default = "fresh")]
    mood: String,
    #[entity(skip)]
    scratch: u64,
}

#[test]
fn typed_setters_names_and_edit_have_the_same_effects() -> Result<()> {
    let ways: [fn(&OrderRef) -> Result<()>; 4] = [
        |entity| {
            entity.set_freight(-1);
            Ok(())
        },
        |entity| entity.aspect().set_property("freight", -1),
        |entity| entity.aspect().set_property("Freight", "-1"),
        |entity| entity.edit(|order| order.freight = -1),
    ];
    for set in ways {
        let manager = EntityManager::offline();
        let entity = manager.attach(order(1, None))?;
        let log = Log::new().manager(&manager).entity(&entity);
        set(&entity)?;
        assert_eq!((entity.freight(), entity.aspect().get_property("freight")?), (-1, Value::Int(-1)));
        assert_eq!((state(&entity), originals(&entity)), (Modified, vec!["freight=0".into()]));
        log.assert(&[
            "has changes: true",
            "EntityStateChange Order 1",
            "errors +[range:freight] -[]",
            "errors of Order 1",
            "freight: 0 -> -1",
            "PropertyChange Order 1 freight",
        ]);
    }
    Ok(())
}

#[test]
fn a_navigation_is_read_and_set_by_name() -> Result<()> {
    let manager = EntityManager::offline();
    let (parent, child) = (manager.attach(customer(1))?.aspect(), manager.attach(order(10, None))?.aspect());
    child.set_reference("customer", &parent.entity())?;
    assert_eq!((child.reference("Customer")?, child.state()), (Some(parent.entity()), Modified));
    assert_eq!(parent.collection("orders")?.to_vec(), [child.entity()]);
    child.set_reference("customer", None)?;
    assert_eq!(child.get_property("customer_id")?, Value::Null);
    Ok(())
}

#[test]
fn setting_the_value_that_is_there_does_nothing() -> Result<()> {
    let same: [(&str, Value, Value); 6] = [
        ("at", "2024-05-01T12:00:00Z".into(), "2024-05-01T14:00:00+02:00".into()),
        ("seen", "2024-05-01T12:00:00Z".into(), "2024-05-01T14:00:00+02:00".into()),
        ("token", "0000000a-0000-0000-0000-00000000000b".into(), "0000000A-0000-0000-0000-00000000000B".into()),
        ("bytes", vec![1_u8, 2].into(), vec![1_u8, 2].into()),
        ("real", f64::NAN.into(), f64::NAN.into()),
        ("text", "a".into(), "a".into()),
    ];
    let manager = EntityManager::offline();
    let entity = SampleRef::new(Sample::default());
    same.iter().try_for_each(|(name, first, _)| entity.aspect().set_property(name, first.clone()))?;
    manager.attach(&entity)?.aspect().clear_errors();

    let log = Log::new().manager(&manager).entity(&entity);
    same.into_iter().try_for_each(|(name, _, again)| entity.aspect().set_property(name, again))?;
    entity.edit(|_| {})?;
    log.assert(&[]);
    assert!(originals(&entity).is_empty() && errors(&entity).is_empty());
    entity.set_text("A");
    assert_eq!(state(&entity), Modified);
    Ok(())
}

#[test]
fn a_set_by_name_converts_where_nothing_is_lost() -> Result<()> {
    let noon: Timestamp = "2024-05-01T12:00:00Z".parse().unwrap();
    let cases: [(&str, Value, Value); 8] = [
        ("small", "12".into(), 12.into()),
        ("small", 13.0.into(), 13.into()),
        ("real", 2.into(), 2.0.into()),
        ("price", 0.1.into(), Decimal::new(1, 1).into()),
        ("text", 12.into(), "12".into()),
        ("at", "2024-05-01T12:00:00".into(), noon.into()),
        ("at", Value::Null, Value::Null),
        ("grade", "High".into(), Grade::High.into()),
    ];
    let aspect = SampleRef::new(Sample::default()).aspect();
    for (name, given, expected) in cases {
        aspect.set_property(name, given)?;
        assert_eq!(aspect.get_property(name)?, expected, "{name}");
    }
    Ok(())
}

#[test]
fn a_set_by_name_refuses_the_rest_and_names_the_property_and_type() -> Result<()> {
    let cases: [(&str, Value); 9] = [
        ("small", "12abc".into()),
        ("small", 1.5.into()),
        ("small", 40_000.into()),
        ("small", Value::Null),
        ("real", 9_007_199_254_740_993_i64.into()),
        ("text", Value::Null),
        ("at", "soon".into()),
        ("token", "1234".into()),
        ("grade", "Middling".into()),
    ];
    let manager = EntityManager::offline();
    let entity = manager.attach(Sample::default())?;
    for (name, given) in cases {
        let data_type = Sample::entity_type().property(name)?.data_type().unwrap();
        assert_refused(entity.aspect().set_property(name, given), &format!("Sample.{name}: expected {data_type}"));
    }
    assert_eq!((state(&entity), &*entity.snapshot()), (Unchanged, &Sample::default()));
    Ok(())
}

#[test]
fn a_name_that_the_type_does_not_track_is_an_error() {
    let aspect = SampleRef::new(Sample::default()).aspect();
    for name in ["colour", "scratch", "text.length", ""] {
        assert!(
            matches!(aspect.set_property(name, 1), Err(Error::UnknownName { name: unknown, .. }) if unknown == name)
        );
        assert_refused(aspect.get_property(name), &format!("Sample has no property `{name}`"));
    }
}

#[test]
fn a_skipped_field_is_kept_and_not_tracked() -> Result<()> {
    let manager = EntityManager::offline();
    let entity = manager.attach(Sample::default())?;
    let log = Log::new().manager(&manager).entity(&entity);
    entity.edit(|sample| sample.scratch = 7)?;
    log.assert(&[]);
    assert_eq!((entity.snapshot().scratch, state(&entity), originals(&entity).len()), (7, Unchanged, 0));
    Ok(())
}

#[test]
fn an_unmapped_property_reports_validates_and_is_rejected_without_a_change_of_state() -> Result<()> {
    let manager = EntityManager::offline();
    let entity = manager.attach(customer(1))?;
    let log = Log::new().entity(&entity);
    entity.set_note("too long");
    log.assert(&["errors +[maxLength:note] -[]", "note:  -> too long"]);
    assert_eq!((state(&entity), originals(&entity).len()), (Unchanged, 0));
    entity.aspect().reject_changes()?;
    assert_eq!((entity.note(), errors(&entity).len()), (String::new(), 0));
    Ok(())
}

#[test]
fn an_unmapped_value_outlasts_a_query_and_a_save_and_is_never_stored() -> Result<()> {
    let service = MockService::new().with([customer(1)]);
    let manager = EntityManager::new(service.clone());
    let entity = manager.attach(Customer { note: "first".into(), ..customer(1) })?;
    entity.set_note("later");
    block_on(manager.execute_query(&Customer::query()))?;
    assert_eq!(entity.note(), "later");
    entity.aspect().reject_changes()?;
    assert_eq!(entity.note(), "first");

    entity.set_country("Chile");
    block_on(manager.save_changes())?;
    assert_eq!((entity.note(), &*service.rows::<Customer>()[0].note), ("first".into(), ""));
    Ok(())
}

thread_local! {
    static INITIALISED: Cell<u32> = const { Cell::new(0) };
}

#[derive(Entity, Clone, Default)]
#[entity(init = greet)]
struct Guest {
    #[entity(key)]
    id: i32,
    name: String,
    #[entity(unmapped)]
    greeting: String,
}

fn greet(guest: &mut Guest) {
    INITIALISED.set(INITIALISED.get() + 1);
    guest.greeting += &format!("Hello, {}", guest.name);
}

impl GuestRef {
    fn shout(&self) -> String {
        self.greeting().to_uppercase()
    }
}

#[test]
fn an_initialiser_runs_once_for_each_entity_and_sees_its_first_values() -> Result<()> {
    let guest = |id, name: &str| Guest { id, name: name.into(), ..Guest::default() };
    let manager = EntityManager::new(MockService::new().with([guest(3, "queried")]));
    let before = INITIALISED.get();
    let made = GuestRef::new(guest(1, "made"));
    manager.add(&made)?.aspect().detach()?;
    manager.add(&made)?;
    manager.create("Guest")?.set("id", 2)?.set("name", "named")?.add()?;
    block_on(manager.execute_query(&Guest::query()))?;
    block_on(manager.execute_query(&Guest::query()))?;

    let all = manager.entities::<Guest>();
    assert_eq!(all.iter().map(GuestRef::shout).collect::<Vec<_>>(), ["HELLO, MADE", "HELLO, NAMED", "HELLO, QUERIED"]);
    assert_eq!((INITIALISED.get() - before, state(&all[2])), (3, Unchanged));
    Ok(())
}

#[test]
fn an_import_runs_the_initialiser_of_a_new_entity_only() -> Result<()> {
    let (source, manager) = (EntityManager::offline(), EntityManager::offline());
    source.attach(Guest { id: 1, ..Guest::default() })?;
    let (text, before) = (source.export_all()?, INITIALISED.get());
    manager.import(&text)?;
    manager.import(&text)?;
    assert_eq!(INITIALISED.get() - before, 1);
    Ok(())
}

#[test]
fn a_property_with_no_value_takes_the_default_of_the_model_or_of_its_type() -> Result<()> {
    let manager = EntityManager::new(MockService::new().with([Sample { id: 1, ..Sample::default() }]));
    let created = manager.create("Sample")?.attach_as(Detached)?.downcast::<Sample>().unwrap();
    assert_eq!(*created.snapshot(), Sample { copies: Some(3), mood: "fresh".into(), ..Sample::default() });
    let queried = block_on(manager.fetch::<Sample>(1))?.unwrap();
    assert_eq!((queried.copies(), queried.mood()), (None, "fresh".into()));
    Ok(())
}

#[test]
fn a_set_on_a_detached_entity_only_stores_and_tells_its_own_subscribers() -> Result<()> {
    let manager = EntityManager::offline();
    let entity = manager.attach(order(1, None))?;
    entity.aspect().detach()?;
    let log = Log::new().manager(&manager).entity(&entity);
    entity.set_freight(-1);
    log.assert(&["freight: 0 -> -1"]);
    assert_eq!((entity.freight(), originals(&entity).len(), errors(&entity).len()), (-1, 0, 0));
    Ok(())
}

#[test]
fn edit_applies_its_differences_as_one_operation_or_not_at_all() -> Result<()> {
    let manager = EntityManager::offline();
    let (parent, entity) = (manager.attach(customer(1))?, manager.attach(order(10, None))?);
    let (before, log) = (entity.snapshot(), Log::new().entity(&entity));
    assert_refused(entity.edit(|order| (order.freight, order.id) = (5, 11)), "already stored");
    assert_eq!((entity.snapshot(), state(&entity)), (before.clone(), Unchanged));
    log.assert(&[]);

    let answer = entity.edit(|order| {
        (order.freight, order.customer_id) = (5, Some(1));
        "done"
    })?;
    assert_eq!((answer, entity.customer(), before.freight), ("done", Some(parent), 0));
    log.assert(&["customer_id: null -> 1", "freight: 0 -> 5", "customer: nothing -> Customer 1"]);
    Ok(())
}

#[test]
fn edit_may_use_the_entity_and_keeps_what_was_set_meanwhile() -> Result<()> {
    let manager = EntityManager::offline();
    let entity = manager.attach(customer(1))?;
    entity.edit(|copy| {
        entity.set_country("Chile");
        copy.company_name = "Andes".into();
    })?;
    assert_eq!((entity.company_name(), entity.country()), ("Andes".into(), Some("Chile".into())));
    Ok(())
}
