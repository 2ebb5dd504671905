//! Who is told of what, and in which order.

use std::sync::{Arc, Mutex};

use breeze_core::prelude::*;
use breeze_core::service::MockService;
use breeze_core::{EntityAction, EntityState::*, MergeStrategy, Result, Subscription};
use pollster::block_on;

use crate::model::*;
use crate::support::*;

#[test]
fn a_handler_sees_the_finished_operation() -> Result<()> {
    let manager = EntityManager::offline();
    let parent = manager.attach(customer(1))?;
    let children = [manager.attach(order(10, 1))?, manager.attach(order(11, 1))?];
    let log = Log::new();
    let (write, seen) = (log.writer(), (parent.clone(), children));
    let _subscription = manager.on_has_changes_changed(move |_| {
        write(format!("{} {:?}", state(&seen.0), seen.1.each_ref().map(OrderRef::customer_id)));
    });
    parent.aspect().set_deleted()?;
    log.assert(&["Deleted [None, None]"]);
    Ok(())
}

#[test]
fn the_events_of_what_a_handler_does_wait_their_turn() -> Result<()> {
    let manager = EntityManager::offline();
    let (first, second) = (manager.attach(order(1, None))?, manager.attach(order(2, None))?);
    let _subscription = manager.on_has_changes_changed(move |_| second.set_freight(9));
    let log = Log::new().manager(&manager);
    first.set_freight(5);
    log.assert(&[
        "has changes: true",
        "EntityStateChange Order 1",
        "PropertyChange Order 1 freight",
        "EntityStateChange Order 2",
        "PropertyChange Order 2 freight",
    ]);
    Ok(())
}

#[test]
fn a_handler_may_save() -> Result<()> {
    let service = MockService::new();
    let manager = EntityManager::new(service.clone());
    let saver = manager.clone();
    let _subscription = manager.on_has_changes_changed(move |_| drop(block_on(saver.save_changes())));
    assert_eq!(state(manager.add(customer(0))?), Unchanged);
    assert_eq!(service.rows::<Customer>(), [customer(1)]);
    Ok(())
}

#[test]
fn subscribers_are_called_in_order_until_they_leave_and_a_panic_stops_nothing() -> Result<()> {
    let manager = EntityManager::offline();
    let (entity, log) = (manager.attach(order(1, None))?, Log::new());
    let subscribe = |name: &'static str| {
        let write = log.writer();
        entity.aspect().on_property_changed(move |_| write(name.into()))
    };
    let first = subscribe("first");
    let _panics = entity.aspect().on_property_changed(|_| panic!("a faulty handler"));
    let _second = subscribe("second");
    entity.set_freight(1);
    log.assert(&["first", "second"]);
    drop(first);
    entity.set_freight(2);
    log.assert(&["second"]);
    assert_eq!(entity.freight(), 2);
    Ok(())
}

#[test]
fn a_handler_may_end_its_own_subscription_and_others_with_events_waiting() -> Result<()> {
    let manager = EntityManager::offline();
    let (log, tokens) = (Log::new(), Arc::new(Mutex::new(Vec::<Subscription>::new())));
    for name in ["first", "second"] {
        let (write, all) = (log.writer(), Arc::clone(&tokens));
        tokens.lock().unwrap().push(manager.on_entity_changed(move |_| {
            write(name.into());
            all.lock().unwrap().clear();
        }));
    }
    manager.add(customer(0))?;
    log.assert(&["first"]);
    Ok(())
}

#[test]
fn a_property_change_carries_its_entity_name_and_values_to_both_kinds_of_subscriber() -> Result<()> {
    let manager = EntityManager::offline();
    let entity = manager.add(order(1, None))?;
    let seen = Arc::new(Mutex::new(Vec::new()));
    let (on_entity, shared) = (Arc::clone(&seen), Arc::clone(&seen));
    let _on_entity = entity.aspect().on_property_changed(move |change| on_entity.lock().unwrap().push(change.clone()));
    let _shared =
        manager.on_entity_changed(move |event| shared.lock().unwrap().extend(event.property_change().cloned()));
    entity.set_freight(5);

    let seen = seen.lock().unwrap();
    assert_eq!(seen.len(), 2);
    for change in &*seen {
        assert_eq!((change.entity(), change.property_name()), (&entity.clone().into(), Some("freight")));
        assert_eq!((change.old_value(), change.new_value()), (&0.into(), &5.into()));
    }
    Ok(())
}

#[test]
fn each_local_operation_raises_its_actions_once() -> Result<()> {
    let manager = EntityManager::offline();
    let entity = CustomerRef::new(customer(1));
    let (aspect, log) = (entity.aspect(), Log::new().manager(&manager).entity(&entity));
    let changed = "EntityStateChange Customer 1";

    manager.attach(&entity)?;
    log.assert(&["Attach Customer 1"]);
    aspect.set_deleted()?;
    log.assert(&["has changes: true", changed]);
    aspect.set_modified()?;
    log.assert(&[changed]);
    aspect.reject_changes()?;
    log.assert(&["has changes: false", changed, "rewritten", "RejectChanges Customer 1"]);
    aspect.detach()?;
    log.assert(&[changed, "Detach Customer 1"]);
    manager.add(&entity)?;
    log.assert(&["has changes: true", "Attach Customer 1", changed]);
    aspect.accept_changes()?;
    log.assert(&["has changes: false", changed, "AcceptChanges Customer 1"]);
    aspect.set_added()?;
    log.take();
    aspect.reject_changes()?;
    log.assert(&["has changes: false", changed, "Detach Customer 1"]);
    manager.attach_as(&entity, Deleted, MergeStrategy::Disallowed)?;
    log.assert(&["has changes: true", "Attach Customer 1", changed]);
    manager.clear()?;
    log.assert(&["has changes: false", "Clear"]);
    Ok(())
}

#[test]
fn a_query_and_a_save_report_a_rewrite_once_and_what_they_leave_alone_not_at_all() -> Result<()> {
    let manager = EntityManager::new(MockService::new().with([customer(1)]));
    let log = Log::new().manager(&manager);
    let entity = block_on(manager.fetch::<Customer>(1))?.unwrap();
    log.assert(&["AttachOnQuery Customer 1"]);

    let log = log.entity(&entity);
    block_on(manager.fetch::<Customer>(1))?;
    log.assert(&["rewritten", "MergeOnQuery Customer 1"]);
    entity.set_country("Chile");
    log.take();
    block_on(manager.fetch::<Customer>(1))?;
    log.assert(&[]);
    block_on(manager.save_changes())?;
    log.assert(&["has changes: false", "EntityStateChange Customer 1", "rewritten", "MergeOnSave Customer 1"]);
    Ok(())
}

#[test]
fn an_import_reports_an_arrival_or_one_rewrite() -> Result<()> {
    let (source, manager) = (EntityManager::offline(), EntityManager::offline());
    source.attach(customer(1))?;
    let (text, log) = (source.export_all()?, Log::new().manager(&manager));
    manager.import(&text)?;
    log.assert(&["AttachOnImport Customer 1"]);
    let log = log.entity(manager.find::<Customer>(1).unwrap());
    manager.import(&text)?;
    log.assert(&["rewritten", "MergeOnImport Customer 1"]);
    Ok(())
}

#[test]
fn a_real_key_arrives_as_a_rewrite() -> Result<()> {
    let manager = EntityManager::new(MockService::new());
    let parent = manager.add(customer(0))?;
    let child = parent.orders().add(Order::default())?;
    let log = Log::new().entity(&parent).entity(&child).collection(&parent, "orders");
    block_on(manager.save_changes())?;
    log.assert(&["rewritten", "rewritten"]);
    Ok(())
}

#[test]
fn each_action_is_in_at_most_one_class() {
    use EntityAction::*;
    let classes = |action: EntityAction| [action.is_attach(), action.is_modification(), action.is_detach()];
    assert_eq!([Attach, AttachOnQuery, AttachOnImport].map(classes), [[true, false, false]; 3]);
    let modifications = [PropertyChange, MergeOnQuery, MergeOnImport, MergeOnSave, RejectChanges];
    assert_eq!(modifications.map(classes), [[false, true, false]; 5]);
    assert_eq!([Detach, Clear].map(classes), [[false, false, true]; 2]);
    assert_eq!([AcceptChanges, EntityStateChange].map(classes), [[false; 3]; 2]);
}

#[test]
fn has_changes_is_reported_only_when_the_answer_turns() -> Result<()> {
    let (manager, log) = (EntityManager::offline(), Log::new());
    let write = log.writer();
    let _subscription = manager.on_has_changes_changed(move |answer| write(answer.to_string()));
    manager.add(customer(0))?;
    manager.add(customer(0))?;
    manager.add(customer(0))?.aspect().set_deleted()?;
    log.assert(&["true"]);
    manager.reject_changes()?;
    manager.reject_changes()?;
    log.assert(&["false"]);
    Ok(())
}

#[test]
fn errors_are_reported_once_for_an_operation_and_only_if_they_differ() -> Result<()> {
    let manager = EntityManager::offline();
    let entity = manager.attach(customer(1))?;
    let log = Log::new();
    let write = log.writer();
    let _subscription = entity.aspect().on_errors_changed(move |event| {
        write(format!("{:?} +{} -{}", event.property_name(), event.added().len(), event.removed().len()));
    });
    entity.edit(|customer| (customer.company_name, customer.note) = (String::new(), "too long".into()))?;
    log.assert(&["None +2 -0"]);
    entity.set_note("longer still");
    entity.aspect().validate();
    log.assert(&[]);
    entity.set_company_name("A name past the limit");
    log.assert(&["Some(\"company_name\") +1 -1"]);
    Ok(())
}

#[test]
fn a_manager_hears_nothing_of_an_entity_that_has_left() -> Result<()> {
    let manager = EntityManager::offline();
    let entity = manager.attach(Customer::default())?;
    let log = Log::new().manager(&manager);
    manager.detach(&entity)?;
    log.assert(&["EntityStateChange Customer 0", "errors of Customer 0", "Detach Customer 0"]);
    assert!(!entity.aspect().validate());
    log.assert(&[]);
    Ok(())
}

#[test]
fn a_collection_reports_every_change_of_members_once_and_its_owner_nothing() -> Result<()> {
    let manager = EntityManager::new(MockService::new().with([order(11, 1), order(12, 1)]));
    let parent = manager.attach(customer(1))?;
    let log = Log::new().collection(&parent, "orders").entity(&parent);
    let child = manager.attach(order(10, 1))?;
    log.assert(&["Customer 1 orders +[Order 10] -[]"]);
    block_on(manager.execute_query(&Order::query()))?;
    log.assert(&["Customer 1 orders +[Order 11, Order 12] -[]"]);
    child.set_freight(5);
    log.assert(&[]);
    child.set_customer_id(2)?;
    log.assert(&["Customer 1 orders +[] -[Order 10]"]);
    manager.find::<Order>(11).unwrap().aspect().set_deleted()?;
    log.assert(&["Customer 1 orders +[] -[Order 11]"]);
    manager.reject_changes()?;
    log.assert(&["Customer 1 orders +[Order 10, Order 11] -[]"]);
    manager.clear()?;
    log.assert(&["Customer 1 orders +[] -[Order 10, Order 11, Order 12]"]);
    Ok(())
}

#[test]
fn a_many_to_many_reports_to_both_of_its_ends() -> Result<()> {
    let manager = EntityManager::offline();
    let (owner, label) = (manager.attach(order(10, None))?, manager.attach(tag("a"))?);
    let log = Log::new();
    let (write, expected) = (log.writer(), label.clone());
    let _typed = owner.tags().on_change(move |event| write(format!("{}", event.added() == [expected.clone()])));
    let other_end = Log::new().collection(&label, "orders");
    owner.tags().add(&label)?;
    other_end.assert(&["Tag \"a\" orders +[Order 10] -[]"]);
    manager.detach(&label)?;
    log.assert(&["true", "false"]);
    Ok(())
}

#[test]
fn a_change_of_relation_reports_the_parts_that_differ_and_the_reference_if_it_does() -> Result<()> {
    let manager = EntityManager::offline();
    let (_, second) = (manager.attach(line(10, 1))?, manager.attach(line(10, 2))?);
    let child = manager.attach(Remark { id: 1, order_id: Some(10), product_id: Some(1) })?;
    let log = Log::new().entity(&child);
    child.set_line(&second)?;
    log.assert(&["product_id: 1 -> 2", "line: Line (10, 1) -> Line (10, 2)"]);
    child.set_product_id(3)?;
    log.assert(&["product_id: 2 -> 3", "line: Line (10, 2) -> nothing"]);
    child.set_product_id(4)?;
    log.assert(&["product_id: 3 -> 4"]);
    let awaited = LineRef::new(line(10, 4));
    child.set_line(&awaited)?;
    log.assert(&["line: nothing -> Line (10, 4)"]);
    Ok(())
}

#[test]
fn the_first_values_of_a_new_entity_are_no_property_change() -> Result<()> {
    let manager = EntityManager::offline();
    let (parent, label) = (manager.add(customer(1))?, manager.attach(tag("a"))?);
    let log = Log::new().manager(&manager);
    manager.create("Order")?.set("freight", 5)?.link("customer", &parent)?.add()?;
    log.assert(&["Attach Order -1", "EntityStateChange Order -1"]);
    let child = parent.orders().add(Order::default())?;
    log.assert(&["Attach Order -2", "EntityStateChange Order -2"]);
    child.tags().add(&label)?;
    log.assert(&["Attach OrderTag (-2, \"a\")", "EntityStateChange OrderTag (-2, \"a\")"]);
    Ok(())
}

#[test]
fn a_subscription_follows_its_entity_in_and_out_of_managers() -> Result<()> {
    let (first, second) = (EntityManager::offline(), EntityManager::offline());
    let (parent, child) = (CustomerRef::new(customer(1)), OrderRef::new(order(10, None)));
    let log = Log::new().entity(&child).collection(&parent, "orders");
    first.attach(&parent)?;
    child.set_customer(&parent)?;
    log.assert(&["customer_id: null -> 1", "customer: nothing -> Customer 1", "Customer 1 orders +[Order 10] -[]"]);
    first.clear()?;
    log.take();
    second.attach(&child)?.set_freight(5);
    second.attach(&parent)?;
    log.assert(&["freight: 0 -> 5", "Customer 1 orders +[Order 10] -[]"]);
    Ok(())
}
