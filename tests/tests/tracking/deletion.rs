//! What deleting an entity does to those around it, and how that is taken back.

use breeze_core::prelude::*;
use breeze_core::service::MockService;
use breeze_core::{EntityAspect, EntityState::*, Result};
use pollster::block_on;

use crate::model::*;
use crate::support::*;

const WAYS_TO_UNDO: [fn(&EntityAspect) -> Result<()>; 4] =
    [EntityAspect::reject_changes, EntityAspect::set_unchanged, EntityAspect::set_modified, EntityAspect::set_added];

#[test]
fn a_deleted_child_keeps_its_foreign_key_and_loses_its_links_until_it_is_rejected() -> Result<()> {
    let manager = EntityManager::offline();
    let (parent, child) = (manager.attach(customer(1))?, manager.attach(order(10, 1))?);
    manager.attach(Invoice { id: 1, order_id: 10 })?;
    child.aspect().set_deleted()?;
    assert_eq!((child.customer_id(), child.customer(), child.invoice()), (Some(1), None, None));
    assert_eq!((parent.orders().len(), state(&parent)), (0, Unchanged));
    child.aspect().reject_changes()?;
    assert_eq!((parent.orders().to_vec(), child.invoice().is_some()), (vec![child], true));
    Ok(())
}

#[test]
fn a_cascade_goes_all_the_way_down_and_comes_all_the_way_back() -> Result<()> {
    for undo in WAYS_TO_UNDO {
        let manager = EntityManager::offline();
        let root = manager.attach(folder(1, None))?;
        let below = [
            manager.attach(folder(2, 1))?,
            manager.attach(folder(3, 2))?,
            manager.add(folder(4, 3))?,
            manager.add(folder(0, 4))?,
            manager.attach(folder(6, 1))?,
        ];
        below[1].set_parent_id(1)?;
        below[4].aspect().set_deleted()?;
        root.aspect().set_deleted()?;
        assert_eq!(below.each_ref().map(state), [Deleted, Deleted, Detached, Detached, Deleted]);
        undo(&root.aspect())?;
        assert_eq!(below.each_ref().map(state), [Unchanged, Modified, Added, Added, Deleted]);
        assert_eq!((below[3].parent(), below[3].aspect().has_temporary_key()), (Some(below[2].clone()), true));
    }
    Ok(())
}

#[test]
fn a_cascade_ends_on_a_cycle() -> Result<()> {
    let manager = EntityManager::offline();
    let ring = [(1, 3), (2, 1), (3, 2)].map(|(id, parent)| manager.attach(folder(id, parent)).unwrap());
    ring[0].aspect().set_deleted()?;
    assert_eq!(ring.each_ref().map(state), [Deleted; 3]);
    ring[0].aspect().reject_changes()?;
    assert_eq!(ring.each_ref().map(state), [Unchanged; 3]);
    Ok(())
}

#[test]
fn a_child_that_came_back_and_was_deleted_by_hand_does_not_return_with_its_parent() -> Result<()> {
    let manager = EntityManager::offline();
    let (root, stored, added) =
        (manager.attach(folder(1, None))?, manager.attach(folder(2, 1))?, manager.add(folder(3, 1))?);
    root.aspect().set_deleted()?;
    stored.aspect().reject_changes()?;
    manager.add(&added)?;
    [&stored, &added].iter().try_for_each(|child| child.aspect().set_deleted())?;
    root.aspect().reject_changes()?;
    assert_eq!([state(&stored), state(&added)], [Deleted, Detached]);
    Ok(())
}

#[test]
fn a_new_child_returns_with_the_key_that_it_had() -> Result<()> {
    let manager = EntityManager::offline();
    let (root, child) = (manager.attach(folder(1, None))?, manager.attach(folder(0, 1))?);
    child.aspect().set_added()?;
    root.aspect().set_deleted()?;
    root.aspect().reject_changes()?;
    assert_eq!((child.id(), state(&child)), (0, Added));
    Ok(())
}

#[test]
fn set_null_is_an_ordinary_edit_of_each_child() -> Result<()> {
    let manager = EntityManager::offline();
    let (parent, child) = (manager.attach(customer(1))?, manager.attach(order(10, 1))?);
    let log = Log::new().entity(&child);
    parent.aspect().set_deleted()?;
    assert_eq!((state(&child), originals(&child)), (Modified, vec!["customer_id=1".into()]));
    log.assert(&["customer_id: 1 -> null", "customer: Customer 1 -> nothing"]);
    Ok(())
}

#[test]
fn undoing_a_deletion_restores_each_cleared_foreign_key_that_was_not_set_since() -> Result<()> {
    for undo in WAYS_TO_UNDO {
        let manager = EntityManager::offline();
        let parent = manager.attach(customer(1))?;
        let children = [10, 11, 12, 13, 14].map(|id| manager.attach(order(id, 1)).unwrap());
        let [_, edited, moved, cleared_again, moved_outside] = &children;
        parent.aspect().set_deleted()?;
        edited.set_freight(5);
        moved.set_customer_id(2)?;
        cleared_again.set_customer_id(2)?;
        cleared_again.set_customer(None)?;
        manager.detach(moved_outside)?;
        moved_outside.set_customer_id(2)?;
        manager.attach(moved_outside)?;

        undo(&parent.aspect())?;
        assert_eq!(children.each_ref().map(OrderRef::customer_id), [Some(1), Some(1), Some(2), None, Some(2)]);
        assert_eq!(children.each_ref().map(state), [Unchanged, Modified, Modified, Modified, Unchanged]);
        assert_eq!(originals(edited), ["freight=0"]);
    }
    Ok(())
}

#[test]
fn a_restricted_child_stays_as_it_is_and_holds_up_the_save() -> Result<()> {
    let service = MockService::new().with([Product { id: 2 }]).with([line(10, 2)]);
    let manager = EntityManager::new(service.clone());
    let (parent, child) = (manager.attach(Product { id: 2 })?, manager.attach(line(10, 2))?);
    parent.aspect().set_deleted()?;
    assert_eq!((child.product_id(), child.product(), state(&child)), (2, None, Unchanged));
    assert_refused(block_on(manager.save_changes()), "Product 2");
    assert!(service.saves().is_empty());

    child.aspect().set_deleted()?;
    block_on(manager.save_changes())?;
    assert_eq!(service.rows::<Product>(), []);
    Ok(())
}

#[test]
fn a_new_parent_that_is_deleted_or_rejected_leaves_no_dead_key_behind() -> Result<()> {
    for withdraw in [EntityAspect::set_deleted, EntityAspect::reject_changes] {
        let service = MockService::new().with([order(10, None)]);
        let manager = EntityManager::new(service.clone());
        let (seller, stored) = (manager.add(Employee::default())?, manager.attach(order(10, None))?);
        stored.set_seller(&seller)?;
        let new = manager.add(order(0, None))?;
        let cascaded = new.lines().add(line(0, 2))?;
        withdraw(&seller.aspect())?;
        withdraw(&new.aspect())?;
        assert_eq!((stored.seller_id(), state(&cascaded)), (None, Detached));

        block_on(manager.save_changes())?;
        assert_eq!(service.rows::<Order>(), [order(10, None)]);
    }
    Ok(())
}

#[test]
fn the_restricted_child_of_a_withdrawn_parent_cannot_be_saved() -> Result<()> {
    let manager = EntityManager::new(MockService::new());
    let parent = manager.add(order(0, None))?;
    let child = manager.add(Invoice { id: 0, order_id: parent.id() })?;
    parent.aspect().reject_changes()?;
    assert_eq!((child.order_id(), state(&child)), (-1, Added));
    assert_refused(block_on(manager.save_changes()), "Order -1");
    Ok(())
}

#[test]
fn a_saved_deletion_reaches_the_stored_children_that_were_cached_after_it() -> Result<()> {
    let manager = EntityManager::new(MockService::new().with([customer(1)]).with([folder(1, None)]));
    manager.attach(customer(1))?.aspect().set_deleted()?;
    manager.attach(folder(1, None))?.aspect().set_deleted()?;
    let (cleared, below) =
        (manager.attach(order(10, 1))?, [manager.attach(folder(2, 1))?, manager.attach(folder(3, 2))?]);
    block_on(manager.save_changes())?;
    assert_eq!((cleared.customer_id(), state(&cleared)), (None, Unchanged));
    assert_eq!(below.map(state), [Detached; 2]);
    Ok(())
}

#[test]
fn rejecting_everything_takes_back_every_kind_of_deletion() -> Result<()> {
    let manager = EntityManager::offline();
    let (parent, middle, stored) =
        (manager.attach(customer(1))?, manager.attach(order(10, 1))?, manager.attach(line(10, 2))?);
    let added = middle.lines().add(line(0, 3))?;
    parent.aspect().set_deleted()?;
    middle.aspect().set_deleted()?;
    manager.reject_changes()?;
    assert_eq!((middle.customer(), middle.lines().to_vec()), (Some(parent), vec![stored]));
    assert_eq!((state(&added), manager.has_changes()), (Detached, false));
    Ok(())
}

#[test]
fn a_cascade_that_reaches_an_entity_in_flight_changes_nothing() -> Result<()> {
    let manager = EntityManager::new(Slow(MockService::new()));
    let (root, middle, leaf) =
        (manager.attach(folder(1, None))?, manager.attach(folder(2, 1))?, manager.add(folder(0, 2))?);
    let _save = in_flight(manager.save_changes());
    assert_refused(root.aspect().set_deleted(), "while it is being saved");
    assert_eq!([&root, &middle, &leaf].map(state), [Unchanged, Unchanged, Added]);
    Ok(())
}
