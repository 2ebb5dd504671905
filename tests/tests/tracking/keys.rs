//! Keys: their identity, the temporary ones, and changing one.

use std::sync::atomic::{AtomicI32, Ordering};

use breeze_core::prelude::*;
use breeze_core::service::MockService;
use breeze_core::{EntityKey, EntityState::*, Error, MergeStrategy, Result, Value};
use pollster::block_on;

use crate::model::*;
use crate::support::*;

#[derive(Entity, Clone, Default)]
struct Session {
    #[entity(key, generated)]
    id: Uuid,
}

#[derive(Entity, Clone, Default)]
struct Ticket {
    #[entity(key, generated)]
    id: String,
}

#[derive(Entity, Clone, Default)]
struct Seat {
    #[entity(key, generated)]
    id: u8,
}

#[test]
fn a_key_is_a_type_and_its_parts_in_order() -> Result<()> {
    let key = LineRef::new(line(10, 2)).aspect().key();
    assert_eq!((key.entity_type(), key.values()), (Line::entity_type(), vec![10.into(), 2.into()]));
    assert_eq!(key, EntityKey::new(Line::entity_type(), ["10", "2"])?);
    assert_ne!(key, EntityKey::of::<Line>((2, 10)));
    assert_ne!(EntityKey::of::<Order>(1), EntityKey::of::<Customer>(1));
    assert_refused(EntityKey::new(Line::entity_type(), [10]), "the key of Line has 2 part(s), not 1");
    assert_refused(EntityKey::new(Order::entity_type(), ["ten"]), "Order.id");
    Ok(())
}

#[test]
fn text_keys_compare_exactly_and_uuids_without_case() -> Result<()> {
    let manager = EntityManager::offline();
    let (lower, upper) = (manager.attach(tag("a"))?, manager.attach(tag("A"))?);
    assert_eq!(["a", "A", "a "].map(|code| manager.find::<Tag>(code)), [Some(lower), Some(upper), None]);

    let text = "0000000a-0000-0000-0000-00000000000b";
    let key = EntityKey::new(Session::entity_type(), [text.to_uppercase()])?;
    assert_eq!(key, EntityKey::new(Session::entity_type(), [text])?);
    assert_eq!(key.values()[0].to_string(), text);
    Ok(())
}

#[test]
fn no_two_entities_share_a_key() -> Result<()> {
    let manager = EntityManager::offline();
    let (first, second) = (manager.attach(customer(1))?, CustomerRef::new(customer(1)));
    assert!(matches!(manager.add(&second), Err(Error::DuplicateKey(key)) if key == first.aspect().key()));
    first.aspect().set_deleted()?;
    assert_refused(manager.attach(&second), "already has Customer 1");
    assert_eq!((state(&second), second.aspect().manager()), (Detached, None));
    assert_eq!(manager.entities::<Customer>(), [first]);
    Ok(())
}

#[test]
fn adding_the_key_of_a_deleted_entity_revives_it_with_the_new_values() -> Result<()> {
    let manager = EntityManager::offline();
    let (parent, stored) = (manager.attach(order(10, None))?, manager.attach(line(10, 2))?);
    parent.lines().remove(&stored)?;
    let log = Log::new().entity(&stored);
    assert_eq!(parent.lines().add(Line { quantity: 6, ..line(0, 2) })?, stored);
    assert_eq!((state(&stored), originals(&stored)), (Modified, vec!["quantity=1".into()]));
    assert_eq!(parent.lines().to_vec(), [stored]);
    log.assert(&["quantity: 1 -> 6"]);
    Ok(())
}

#[test]
fn a_key_that_the_client_chooses_must_be_set_at_least_in_part() -> Result<()> {
    let manager = EntityManager::offline();
    assert_refused(manager.add(Product::default()), "key is not set");
    assert_refused(manager.add(Tag::default()), "key is not set");
    assert_refused(manager.add(line(0, 0)), "key is not set");
    assert!(!manager.has_changes());
    assert_eq!(state(manager.add(line(0, 2))?), Added);
    Ok(())
}

#[test]
fn a_save_replaces_a_temporary_key() -> Result<()> {
    let manager = EntityManager::new(MockService::new().with([customer(6)]));
    let entity = manager.add(customer(0))?;
    assert_eq!((entity.id(), entity.aspect().has_temporary_key()), (-1, true));
    block_on(manager.save_changes())?;
    assert_eq!((entity.id(), entity.aspect().has_temporary_key()), (7, false));
    Ok(())
}

#[test]
fn no_key_is_made_for_an_entity_that_has_one_or_is_not_added() -> Result<()> {
    let manager = EntityManager::offline();
    let chosen = manager.add(customer(5))?;
    let attached = manager.attach_as(customer(0), Modified, MergeStrategy::Disallowed)?;
    assert_eq!(
        [chosen, attached].map(|entity| (entity.id(), entity.aspect().has_temporary_key())),
        [(5, false), (0, false)]
    );
    Ok(())
}

#[test]
fn temporary_keys_count_down_in_each_manager_and_skip_those_in_use() -> Result<()> {
    let manager = EntityManager::offline();
    manager.attach(customer(-2))?;
    manager.attach(order(1, -3))?;
    assert_eq!([manager.add(customer(0))?.id(), manager.add(customer(0))?.id()], [-1, -4]);
    assert_eq!(EntityManager::offline().add(Ticket::default())?.id(), "K_-1");

    let [first, second] = [manager.add(Session::default())?.id(), manager.add(Session::default())?.id()];
    assert!(first != second && !first.is_nil());
    Ok(())
}

#[test]
fn a_temporary_key_that_another_manager_has_in_use_is_replaced_there() -> Result<()> {
    let (first, second) = (EntityManager::offline(), EntityManager::offline());
    let (moved, resident) = (first.add(customer(0))?, second.add(customer(0))?);
    first.detach(&moved)?;
    second.add(&moved)?;
    assert_eq!((resident.id(), moved.id(), moved.aspect().has_temporary_key()), (-1, -2, true));
    Ok(())
}

#[test]
fn unsigned_temporary_keys_count_down_from_the_top_until_they_run_out() -> Result<()> {
    let manager = EntityManager::offline();
    for id in (1..=u8::MAX).rev() {
        assert_eq!(manager.add(Seat::default())?.id(), id);
    }
    assert_refused(manager.add(Seat::default()), "no temporary key is left for Seat.id");
    Ok(())
}

#[test]
fn a_manager_can_have_a_key_generator_of_its_own() -> Result<()> {
    let (manager, next) = (EntityManager::offline(), AtomicI32::new(100));
    manager.set_temporary_key_generator(move |_| next.fetch_add(1, Ordering::Relaxed).into());
    manager.attach(customer(100))?;
    let parent = manager.add(customer(0))?;
    assert_eq!((parent.id(), parent.aspect().has_temporary_key()), (101, true));
    assert_eq!(parent.orders().add(Order::default())?.id(), 102);

    manager.set_temporary_key_generator(|_| Value::from("many"));
    assert_refused(manager.add(customer(0)), "Customer.id");
    Ok(())
}

#[test]
fn an_added_entity_can_take_any_free_key() -> Result<()> {
    let manager = EntityManager::offline();
    let (stored, entity) = (manager.attach(customer(1))?, manager.add(customer(0))?);
    assert_refused(entity.set_id(1), "already has Customer 1");
    assert_eq!((manager.find::<Customer>(-1), entity.aspect().has_temporary_key()), (Some(entity.clone()), true));

    entity.set_id(2)?;
    assert!(!entity.aspect().has_temporary_key());
    assert_eq!([-1, 1, 2].map(|id| manager.find::<Customer>(id)), [None, Some(stored), Some(entity)]);
    Ok(())
}

#[test]
fn a_stored_entity_keeps_its_key() -> Result<()> {
    for stored in [Unchanged, Modified, Deleted] {
        let manager = EntityManager::offline();
        let entity = manager.attach_as(customer(1), stored, MergeStrategy::Disallowed)?;
        entity.set_id(1)?;
        assert_refused(entity.set_id(2), "cannot change the key of Customer 1");
        assert_eq!((entity.id(), state(&entity)), (1, stored));
    }
    Ok(())
}

#[test]
fn a_new_key_reaches_children_and_their_children_as_an_edit() -> Result<()> {
    let manager = EntityManager::offline();
    let (parent, product) = (manager.add(order(0, None))?, manager.add(Product { id: 2 })?);
    let child = parent.lines().add(line(0, 2))?;
    let grandchild = manager.attach(Remark { id: 1, order_id: Some(-1), product_id: Some(2) })?;
    let log = Log::new().entity(&grandchild);

    parent.set_id(10)?;
    product.set_id(3)?;
    assert_eq!(manager.find::<Line>((10, 3)), Some(child.clone()));
    assert_eq!((grandchild.line(), child.product()), (Some(child), Some(product)));
    assert_eq!((state(&grandchild), originals(&grandchild).join(" ")), (Modified, "order_id=-1 product_id=2".into()));
    log.assert(&["order_id: -1 -> 10", "product_id: 2 -> 3"]);
    Ok(())
}

#[test]
fn a_key_change_that_a_child_cannot_follow_changes_nothing() -> Result<()> {
    let manager = EntityManager::offline();
    let parent = manager.add(order(0, None))?;
    let children = [parent.lines().add(line(0, 1))?, parent.lines().add(line(0, 2))?];
    manager.attach(line(10, 2))?;
    let log = Log::new().manager(&manager).collection(&parent, "lines");

    assert_refused(parent.set_id(10), "already has Line (10, 2)");
    log.assert(&[]);
    assert_eq!((parent.id(), parent.lines().to_vec()), (-1, children.to_vec()));
    assert_eq!([(-1, 1), (10, 1)].map(|key| manager.find::<Line>(key).is_some()), [true, false]);
    Ok(())
}
