//! Foreign keys and the navigations that follow them.

use breeze_core::prelude::*;
use breeze_core::service::MockService;
use breeze_core::{AnyEntity, EntityState::*, Result};
use pollster::block_on;

use crate::model::*;
use crate::support::*;

#[test]
fn navigations_show_the_live_cached_entities_with_matching_keys() -> Result<()> {
    let service = MockService::new().with([customer(2)]).with([order(19, 1)]);
    let manager = EntityManager::new(service.clone());
    let parent = manager.attach(customer(1))?;
    let children = [manager.attach(order(12, 1))?, manager.add(order(11, 1))?];
    let other = manager.attach(order(13, 2))?;
    manager.attach(order(14, 1))?.aspect().set_deleted()?;

    children[0].set_freight(5);
    assert_eq!((parent.orders().to_vec(), parent.orders().len()), (children.to_vec(), 2));
    assert!(parent.orders().contains(&children[0]) && !parent.orders().contains(&other));
    assert_eq!((children[0].customer(), other.customer()), (Some(parent), None));
    assert!(service.queries().is_empty());
    Ok(())
}

#[test]
fn every_way_of_moving_a_child_modifies_the_child_alone() -> Result<()> {
    let ways: [fn(&OrderRef, &CustomerRef) -> Result<()>; 3] = [
        |child, parent| child.set_customer_id(parent.id()),
        |child, parent| child.set_customer(parent),
        |child, parent| parent.orders().add(child).map(drop),
    ];
    for link in ways {
        let manager = EntityManager::offline();
        let (old, new, child) =
            (manager.attach(customer(1))?, manager.attach(customer(2))?, manager.attach(order(10, 1))?);
        link(&child, &old)?;
        assert!(!manager.has_changes(), "it is a member already");
        link(&child, &new)?;
        assert_eq!((child.customer_id(), child.customer()), (Some(2), Some(new.clone())));
        assert_eq!((old.orders().to_vec(), new.orders().to_vec()), (vec![], vec![child.clone()]));
        assert_eq!(manager.changes(), [child.into()]);
    }
    Ok(())
}

#[test]
fn a_foreign_key_may_point_at_nothing() -> Result<()> {
    let manager = EntityManager::offline();
    let (parent, child) = (manager.attach(customer(1))?, manager.attach(order(10, 1))?);
    child.set_customer_id(99)?;
    assert_eq!((child.customer_id(), child.customer(), parent.orders().is_empty()), (Some(99), None, true));
    Ok(())
}

#[test]
fn a_composite_foreign_key_is_set_and_cleared_whole() -> Result<()> {
    let manager = EntityManager::offline();
    let parent = manager.add(order(0, None))?.lines().add(line(0, 2))?;
    let child = manager.attach(Remark { id: 1, ..Remark::default() })?;
    child.set_line(&parent)?;
    assert_eq!((child.order_id(), child.product_id(), parent.remarks().len()), (Some(-1), Some(2), 1));
    child.set_product_id(None)?;
    assert_eq!((child.line(), parent.remarks().len()), (None, 0));
    child.set_product_id(2)?;
    assert!(parent.remarks().remove(&child)?);
    assert_eq!((child.order_id(), child.product_id()), (None, None));
    Ok(())
}

#[test]
fn removing_a_member_clears_its_foreign_key() -> Result<()> {
    let manager = EntityManager::offline();
    let (parent, other) = (manager.attach(customer(1))?, manager.attach(customer(2))?);
    let (removed, cleared) = (manager.attach(order(10, 1))?, manager.attach(order(11, 1))?);
    assert!(!other.orders().remove(&removed)? && !manager.has_changes());
    assert!(parent.orders().remove(&removed)?);
    cleared.set_customer(None)?;
    assert_eq!([removed, cleared].map(|child| (child.customer_id(), state(child))), [(None, Modified); 2]);
    Ok(())
}

#[derive(Entity, Clone)]
#[entity(has_many(territories: Territory))]
struct Region {
    #[entity(key)]
    id: i32,
}

#[derive(Entity, Clone)]
struct Territory {
    #[entity(key)]
    id: i32,
    #[entity(belongs_to(region: Region))]
    region_id: i32,
}

#[test]
fn a_required_reference_cannot_be_cleared_but_a_cascade_collection_deletes_what_it_loses() -> Result<()> {
    let manager = EntityManager::offline();
    let (region, territory) = (manager.attach(Region { id: 1 })?, manager.attach(Territory { id: 5, region_id: 1 })?);
    let (parent, child) = (manager.attach(order(10, None))?, manager.attach(line(10, 2))?);
    assert_refused(territory.set_region(None), "cannot clear Territory.region");
    assert_refused(region.territories().remove(&territory), "cannot clear Territory.region");
    assert_refused(child.set_order(None), "cannot clear Line.order");
    assert!(!manager.has_changes());

    assert!(parent.lines().remove(&child)?);
    assert_eq!((state(&child), child.order_id()), (Deleted, 10));
    Ok(())
}

#[test]
fn a_territory_keeps_its_region_through_a_deletion_that_is_rejected() -> Result<()> {
    let manager = EntityManager::offline();
    let (region, territory) = (manager.attach(Region { id: 1 })?, manager.attach(Territory { id: 5, region_id: 1 })?);
    region.aspect().set_deleted()?;
    assert_eq!((territory.region_id(), territory.region(), state(&territory)), (1, None, Unchanged));
    region.aspect().reject_changes()?;
    assert_eq!((territory.region_id(), territory.region()), (1, Some(region)));
    Ok(())
}

#[test]
fn a_collection_cannot_be_replaced_as_a_whole() {
    let aspect = CustomerRef::new(customer(1)).aspect();
    assert_refused(aspect.set_reference("orders", None), "Customer.orders is a collection");
    assert_refused(aspect.set_property("orders", Vec::<i32>::new()), "Customer.orders is a navigation");
}

#[test]
fn a_one_to_one_is_set_from_either_end_and_displaces_the_former_child() -> Result<()> {
    let ways: [fn(&CustomerRef, &ProfileRef) -> Result<()>; 3] = [
        |parent, child| parent.set_profile(child),
        |parent, child| child.set_customer(parent),
        |parent, child| child.set_customer_id(parent.id()),
    ];
    for link in ways {
        let manager = EntityManager::offline();
        let parent = manager.attach(customer(1))?;
        let former = manager.attach(Profile { id: 1, customer_id: Some(1) })?;
        let child = manager.attach(Profile { id: 2, customer_id: None })?;
        link(&parent, &child)?;
        assert_eq!((parent.profile(), child.customer()), (Some(child.clone()), Some(parent.clone())));
        assert_eq!((former.customer_id(), state(&parent)), (None, Unchanged));
        parent.set_profile(None)?;
        assert_eq!((parent.profile(), child.customer_id()), (None, None));
    }
    Ok(())
}

#[test]
fn a_one_to_one_whose_former_child_cannot_be_cleared_refuses_another() -> Result<()> {
    let manager = EntityManager::offline();
    let (parent, former) = (manager.attach(order(10, None))?, manager.attach(Invoice { id: 1, order_id: 10 })?);
    let child = InvoiceRef::new(Invoice::default());
    assert_refused(parent.set_invoice(&child), "cannot clear Invoice.order");
    assert_eq!((parent.invoice(), state(&child), &*child.snapshot()), (Some(former), Detached, &Invoice::default()));
    Ok(())
}

#[test]
fn adding_a_child_of_a_one_to_one_displaces_the_former_as_a_set_does() -> Result<()> {
    let manager = EntityManager::offline();
    let (parent, former) = (manager.attach(customer(1))?, manager.attach(Profile { id: 1, customer_id: Some(1) })?);
    let child = manager.add(Profile { id: 0, customer_id: Some(1) })?;
    assert_eq!((parent.profile(), former.customer_id()), (Some(child), None));

    manager.attach(Invoice { id: 1, order_id: 10 })?;
    assert_refused(manager.add(Invoice { id: 0, order_id: 10 }), "cannot clear Invoice.order");
    // These two have no order yet.
    manager.add(Invoice::default())?;
    manager.add(Invoice::default())?;
    assert_eq!(manager.entities::<Invoice>().len(), 3);
    Ok(())
}

#[test]
fn a_rejected_child_of_a_one_to_one_takes_its_place_back() -> Result<()> {
    let ways_to_leave: [fn(&ProfileRef) -> Result<()>; 2] =
        [|child| child.set_customer(None), |child| child.aspect().set_deleted()];
    for leave in ways_to_leave {
        let manager = EntityManager::offline();
        let parent = manager.attach(customer(1))?;
        let former = manager.attach(Profile { id: 1, customer_id: Some(1) })?;
        leave(&former)?;
        let newcomer = manager.add(Profile { id: 0, customer_id: Some(1) })?;
        former.aspect().reject_changes()?;
        assert_eq!((parent.profile(), newcomer.customer_id(), state(&newcomer)), (Some(former), None, Added));
    }
    Ok(())
}

#[test]
fn a_one_to_one_shows_the_child_that_a_query_brought_in_place_of_a_stale_one() -> Result<()> {
    let service = MockService::new().with([customer(1)]).with([Profile { id: 2, customer_id: Some(1) }]);
    let manager = EntityManager::new(service);
    let (parent, stale) = (manager.attach(customer(1))?, manager.attach(Profile { id: 1, customer_id: Some(1) })?);
    let live = manager.watch(&Customer::query().filter(|c| c.profile().id().eq(2)))?;
    block_on(manager.execute_query(&Customer::query().expand(|c| c.profile())))?;
    assert_eq!((parent.profile().map(|child| child.id()), state(&stale)), (Some(2), Unchanged));
    assert_eq!((live.results(), manager.has_changes()), (vec![parent], false));
    Ok(())
}

#[test]
fn two_relations_to_one_type_are_independent() -> Result<()> {
    let manager = EntityManager::offline();
    let (first, second) = (manager.add(Employee::default())?, manager.add(Employee::default())?);
    let child = first.sold().add(Order::default())?;
    child.set_packer(&second)?;
    assert_eq!([first.sold(), first.packed(), second.sold(), second.packed()].map(|all| all.len()), [1, 0, 0, 1]);
    assert_eq!((child.seller(), child.packer()), (Some(first), Some(second)));
    Ok(())
}

#[test]
fn an_entity_may_be_its_own_parent_or_part_of_a_cycle() -> Result<()> {
    let manager = EntityManager::offline();
    let [alone, first, second] = [(); 3].map(|()| manager.add(Employee::default()).unwrap());
    alone.set_boss(&alone)?;
    first.set_boss(&second)?;
    second.set_boss(&first)?;
    alone.set_id(1)?;
    first.set_id(2)?;
    assert_eq!((alone.boss_id(), alone.reports().to_vec()), (Some(1), vec![alone.clone()]));
    assert_eq!((second.boss_id(), first.boss()), (Some(2), Some(second.clone())));
    assert!(format!("{:?}", first.reports()).contains("boss_id: 2"));
    first.aspect().set_deleted()?;
    assert_eq!(second.boss_id(), None);
    Ok(())
}

#[test]
fn a_parent_that_arrives_later_finds_the_children_that_point_at_it_then() -> Result<()> {
    let routes: [fn(&EntityManager) -> Result<CustomerRef>; 3] = [
        |manager| manager.attach(customer(1)),
        |manager| manager.add(customer(1)),
        |manager| Ok(block_on(manager.fetch::<Customer>(1))?.unwrap()),
    ];
    for arrive in routes {
        let manager = EntityManager::new(MockService::new().with([customer(1)]));
        let (waiting, moved) = (manager.attach(order(10, 1))?, manager.attach(order(11, 1))?);
        moved.set_customer_id(2)?;
        assert_eq!(arrive(&manager)?.orders().to_vec(), std::slice::from_ref(&waiting));
        assert_eq!((state(&waiting), moved.customer_id()), (Unchanged, Some(2)));
    }
    Ok(())
}

#[test]
fn two_detached_entities_are_linked_by_foreign_key_only() -> Result<()> {
    let (parent, child) = (CustomerRef::new(customer(1)), OrderRef::new(order(10, None)));
    assert_refused(child.set_customer(&parent), "add one of them");
    assert_refused(parent.orders().add(&child), "add one of them");
    assert_eq!(child.customer_id(), None);
    child.set_customer_id(1)?;
    assert_eq!(child.customer_id(), Some(1));
    Ok(())
}

#[test]
fn linking_from_either_side_adds_the_detached_entity() -> Result<()> {
    let ways: [fn(&OrderRef, &CustomerRef) -> Result<()>; 2] =
        [|child, parent| child.set_customer(parent), |child, parent| parent.orders().add(child).map(drop)];
    for (link, is_parent_cached) in ways.into_iter().flat_map(|link| [(link, true), (link, false)]) {
        let manager = EntityManager::offline();
        let (parent, child) = (CustomerRef::new(customer(0)), OrderRef::new(order(0, None)));
        let ends = [AnyEntity::from(parent.clone()), child.clone().into()];
        manager.attach(&ends[usize::from(!is_parent_cached)])?;
        link(&child, &parent)?;
        let added = ends[usize::from(is_parent_cached)].aspect();
        assert_eq!((added.state(), added.has_temporary_key(), child.customer()), (Added, true, Some(parent)));
    }
    Ok(())
}

#[test]
fn a_link_to_a_foreign_deleted_or_mistyped_entity_is_refused() -> Result<()> {
    let (manager, other) = (EntityManager::offline(), EntityManager::offline());
    let (child, deleted) = (manager.attach(order(10, None))?, manager.attach(customer(1))?);
    deleted.aspect().set_deleted()?;
    let (foreign, loose) = (other.attach(customer(2))?, OrderRef::new(order(0, None)));
    let log = Log::new().manager(&manager).manager(&other);

    assert_refused(child.set_customer(&foreign), "another manager");
    assert_refused(foreign.orders().add(&child), "another manager");
    assert_refused(child.set_customer(&deleted), "it is Deleted");
    assert_refused(deleted.orders().add(&loose), "it is Deleted");
    assert_refused(
        child.aspect().set_reference("customer", &loose.aspect().entity()),
        "expected an entity of type Customer",
    );
    assert_eq!((state(&child), state(&loose), loose.id()), (Unchanged, Detached, 0));
    log.assert(&[]);
    Ok(())
}

#[test]
fn a_link_that_fails_half_way_leaves_the_new_parent_detached() -> Result<()> {
    let manager = EntityManager::offline();
    let (stored, parent) = (manager.attach(line(10, 2))?, OrderRef::new(order(0, None)));
    assert_refused(stored.set_order(&parent), "already stored");
    assert_eq!((state(&parent), parent.id(), parent.aspect().manager()), (Detached, 0, None));
    assert!(!manager.has_changes());
    Ok(())
}

#[test]
fn rejecting_a_move_returns_the_child_to_its_first_parent() -> Result<()> {
    let manager = EntityManager::offline();
    let (first, second, child) =
        (manager.attach(customer(1))?, manager.attach(customer(2))?, manager.attach(order(10, 1))?);
    child.set_customer(&second)?;
    child.aspect().reject_changes()?;
    assert_eq!((child.customer(), first.orders().len(), second.orders().len()), (Some(first), 1, 0));
    Ok(())
}

#[test]
fn detaching_hides_an_entity_from_navigations_and_changes_nothing_else() -> Result<()> {
    let manager = EntityManager::offline();
    let (parent, middle, child) =
        (manager.attach(customer(1))?, manager.attach(order(10, 1))?, manager.attach(line(10, 2))?);
    manager.detach(&middle)?;
    assert_eq!((parent.orders().len(), child.order(), middle.customer_id()), (0, None, Some(1)));
    assert_eq!([state(&parent), state(&child)], [Unchanged; 2]);
    let again = manager.attach(order(10, 1))?;
    assert_eq!((parent.orders().to_vec(), child.order()), (vec![again.clone()], Some(again)));
    Ok(())
}

#[test]
fn a_many_to_many_adds_and_deletes_its_join_entity() -> Result<()> {
    let manager = EntityManager::offline();
    let (owner, old) = (manager.attach(order(10, None))?, manager.attach(tag("old"))?);
    let stored = manager.attach(OrderTag { order_id: 10, tag_code: "old".into() })?;
    let new = owner.tags().add(tag("new"))?;
    new.orders().add(&owner)?;
    assert_eq!((owner.tags().to_vec(), new.orders().to_vec()), (vec![old.clone(), new.clone()], vec![owner.clone()]));
    assert_eq!(manager.entities::<OrderTag>().iter().map(state).collect::<Vec<_>>(), [Unchanged, Added]);

    assert!(owner.tags().remove(&new)? && old.orders().remove(&owner)? && !owner.tags().remove(&old)?);
    assert_eq!((manager.entities::<OrderTag>(), state(&stored)), (vec![stored.clone()], Deleted));
    assert_eq!((owner.tags().len(), state(&owner), state(&old), state(&new)), (0, Unchanged, Unchanged, Added));

    owner.tags().add(&old)?;
    assert_eq!((state(&stored), owner.tags().contains(&old)), (Modified, true));
    Ok(())
}
