//! The five states, and what moves an entity between them.

use breeze_core::prelude::*;
use breeze_core::service::MockService;
use breeze_core::{EntityKey, EntityState::*, Error, MergeStrategy, Result};
use pollster::block_on;

use crate::model::*;
use crate::support::*;

const STATES: [EntityState; 5] = [Detached, Added, Unchanged, Modified, Deleted];

fn customer_in(manager: &EntityManager, state: EntityState) -> CustomerRef {
    let entity = CustomerRef::new(customer(1));
    if state != Detached {
        manager.attach_as(&entity, state, MergeStrategy::Disallowed).unwrap();
    }
    entity
}

/// `expected` is the outcome from each of [`STATES`], where `None` is a refusal that changes nothing.
#[track_caller]
fn check<T>(act: impl Fn(&EntityManager, &CustomerRef) -> Result<T>, expected: [impl Into<Option<EntityState>>; 5]) {
    for (from, expected) in STATES.into_iter().zip(expected.map(Into::into)) {
        let manager = EntityManager::offline();
        let entity = customer_in(&manager, from);
        assert_eq!(act(&manager, &entity).is_ok(), expected.is_some(), "from {from}");
        let to = expected.unwrap_or(from);
        assert_eq!(state(&entity), to, "from {from}");
        assert_eq!(manager.has_changes(), to.is_pending(), "from {from}");
        assert_eq!(manager.find::<Customer>(1).is_some(), to != Detached, "from {from}");
    }
}

/// The outcomes of something that a Detached entity refuses.
fn if_cached([added, unchanged, modified, deleted]: [EntityState; 4]) -> [Option<EntityState>; 5] {
    [None, Some(added), Some(unchanged), Some(modified), Some(deleted)]
}

#[test]
fn a_state_has_a_name_and_a_test_for_each_group() {
    assert_eq!(STATES.map(EntityState::name), ["Detached", "Added", "Unchanged", "Modified", "Deleted"]);
    let passing = |test: fn(EntityState) -> bool| STATES.into_iter().filter(|state| test(*state)).collect::<Vec<_>>();
    assert_eq!(passing(EntityState::is_added), [Added]);
    assert_eq!(passing(EntityState::is_unchanged), [Unchanged]);
    assert_eq!(passing(EntityState::is_modified), [Modified]);
    assert_eq!(passing(EntityState::is_deleted), [Deleted]);
    assert_eq!(passing(EntityState::is_detached), [Detached]);
    assert_eq!(passing(EntityState::is_added_or_modified), [Added, Modified]);
    assert_eq!(passing(EntityState::is_unchanged_or_modified), [Unchanged, Modified]);
    assert_eq!(passing(EntityState::is_pending), [Added, Modified, Deleted]);
    assert_eq!(passing(EntityState::is_deleted_or_detached), [Detached, Deleted]);
}

#[test]
fn adding_and_attaching_give_a_state_to_a_detached_entity_only() {
    check(|manager, entity| manager.add(entity), [Added, Added, Unchanged, Modified, Deleted]);
    check(|manager, entity| manager.attach(entity), [Unchanged, Added, Unchanged, Modified, Deleted]);
    for wanted in [Modified, Deleted] {
        let attach = |manager: &EntityManager, entity: &CustomerRef| {
            manager.attach_as(entity, wanted, MergeStrategy::OverwriteChanges)
        };
        check(attach, [wanted, Added, Unchanged, Modified, Deleted]);
    }
}

#[test]
fn only_an_edit_of_a_mapped_property_modifies() {
    check(|_, entity| entity.aspect().set_property("country", "Chile"), [Detached, Added, Modified, Modified, Deleted]);
    check(|_, entity| entity.aspect().set_property("note", "new"), STATES);
}

#[test]
fn delete_reject_and_accept_depend_on_the_state() {
    check(|_, entity| entity.aspect().set_deleted(), if_cached([Detached, Deleted, Deleted, Deleted]));
    check(|_, entity| entity.aspect().reject_changes(), if_cached([Detached, Unchanged, Unchanged, Unchanged]));
    check(|_, entity| entity.aspect().accept_changes(), if_cached([Unchanged, Unchanged, Unchanged, Detached]));
}

#[test]
fn any_cached_entity_can_be_forced_into_any_state() {
    check(|_, entity| entity.aspect().set_unchanged(), if_cached([Unchanged; 4]));
    check(|_, entity| entity.aspect().set_modified(), if_cached([Modified; 4]));
    check(|_, entity| entity.aspect().set_added(), if_cached([Added; 4]));
    check(|_, entity| entity.aspect().detach(), [Detached; 5]);
    check(|manager, _| manager.clear(), [Detached; 5]);
}

#[test]
fn forcing_a_state_changes_no_value() -> Result<()> {
    let manager = EntityManager::offline();
    let entity = manager.attach(customer(1))?;
    entity.set_country("Chile");
    let (aspect, before) = (entity.aspect(), entity.snapshot());
    aspect.set_deleted()?;
    aspect.set_modified()?;
    aspect.set_added()?;
    aspect.set_unchanged()?;
    assert_eq!(entity.snapshot(), before);
    Ok(())
}

/// A manager with an Added, an Unchanged, a Modified and a Deleted customer.
fn one_in_each_state() -> Result<(EntityManager, MockService, [CustomerRef; 4])> {
    let service = MockService::new().with([1, 2, 3].map(customer));
    let manager = EntityManager::new(Slow(service.clone()));
    let stored = block_on(manager.execute_query(&Customer::query()))?;
    stored[1].set_country("Chile");
    stored[2].aspect().set_deleted()?;
    let all = [manager.add(customer(0))?, stored[0].clone(), stored[1].clone(), stored[2].clone()];
    Ok((manager, service, all))
}

#[test]
fn a_save_that_succeeds_leaves_nothing_pending() -> Result<()> {
    let (manager, service, all) = one_in_each_state()?;
    assert_eq!(service.rows::<Customer>(), [1, 2, 3].map(customer), "nothing is stored before the save");
    block_on(in_flight(manager.save_changes()))?;
    assert_eq!(all.each_ref().map(state), [Unchanged, Unchanged, Unchanged, Detached]);
    Ok(())
}

#[test]
fn an_entity_edited_while_it_is_being_saved_ends_modified() -> Result<()> {
    let (manager, _, all) = one_in_each_state()?;
    let save = in_flight(manager.save_changes());
    assert_eq!(all.each_ref().map(|entity| entity.aspect().is_being_saved()), [true, false, true, true]);
    [0, 2, 3].into_iter().for_each(|index| all[index].set_company_name("Later"));
    block_on(save)?;
    assert_eq!(all.each_ref().map(state), [Modified, Unchanged, Modified, Detached]);
    assert!(all.iter().all(|entity| !entity.aspect().is_being_saved()));
    Ok(())
}

#[test]
fn a_save_that_fails_or_is_cancelled_moves_nothing() -> Result<()> {
    let (manager, service, all) = one_in_each_state()?;
    service.fail_next(Error::Forbidden("not today".into()));
    assert_refused(block_on(in_flight(manager.save_changes())), "not today");
    assert_eq!(all.each_ref().map(state), [Added, Unchanged, Modified, Deleted]);
    drop(in_flight(manager.save_changes()));
    assert_eq!(all.each_ref().map(state), [Added, Unchanged, Modified, Deleted]);
    Ok(())
}

#[test]
fn attaching_a_cached_key_follows_the_merge_strategy() -> Result<()> {
    use MergeStrategy::*;
    let overwrites = [(PreserveChanges, true, false), (OverwriteChanges, true, true), (SkipMerge, false, false)];
    for (strategy, if_unchanged, if_pending) in overwrites {
        for from in [Added, Unchanged, Modified, Deleted] {
            let manager = EntityManager::offline();
            let cached = customer_in(&manager, from);
            let given = CustomerRef::new(Customer { company_name: "Newer".into(), ..customer(1) });
            assert_eq!(manager.attach_as(&given, Unchanged, strategy)?, cached);
            let is_overwritten = if from.is_pending() { if_pending } else { if_unchanged };
            let expected = if is_overwritten { ("Newer", Unchanged) } else { ("Fjord", from) };
            assert_eq!((&*cached.company_name(), state(&cached)), expected, "{strategy:?} on {from}");
            assert_eq!((state(&given), given.aspect().manager()), (Detached, None));
        }
    }
    Ok(())
}

#[test]
fn putting_the_old_value_back_leaves_an_entity_modified() -> Result<()> {
    let manager = EntityManager::offline();
    let entity = manager.attach(customer(1))?;
    entity.set_company_name("Other");
    entity.set_company_name("Fjord");
    assert_eq!((state(&entity), originals(&entity)), (Modified, vec!["company_name=Fjord".into()]));
    Ok(())
}

#[test]
fn no_save_mentions_an_entity_that_was_detached_or_deleted_while_added() -> Result<()> {
    let service = MockService::new().with([customer(1)]);
    let manager = EntityManager::new(service.clone());
    manager.add(customer(0))?.aspect().set_deleted()?;
    manager.attach(customer(1))?.aspect().detach()?;
    block_on(manager.save_changes())?;
    assert_eq!((service.saves().len(), service.rows::<Customer>()), (0, vec![customer(1)]));
    Ok(())
}

#[test]
fn a_detached_entity_keeps_its_values_and_can_come_back() -> Result<()> {
    let manager = EntityManager::offline();
    let entity = manager.attach(customer(1))?;
    entity.set_country("Chile");
    entity.aspect().detach()?;
    entity.set_company_name("Andes");
    assert_eq!(manager.attach(&entity)?, entity);
    assert_eq!((entity.company_name(), entity.country()), ("Andes".into(), Some("Chile".into())));
    assert_eq!(state(&entity), Unchanged);
    Ok(())
}

#[test]
fn the_aspect_answers_before_an_entity_is_attached() {
    let entity = CustomerRef::new(customer(7));
    let aspect = entity.aspect();
    assert_eq!(aspect.entity().downcast::<Customer>(), Some(entity));
    assert_eq!((aspect.entity_type(), aspect.key()), (Customer::entity_type(), EntityKey::of::<Customer>(7)));
    assert_eq!((aspect.state(), aspect.manager()), (Detached, None));
    assert!(aspect.original_values().is_empty() && aspect.errors().is_empty() && !aspect.is_being_saved());
}

#[test]
fn an_entity_knows_its_last_manager_for_as_long_as_that_lives() -> Result<()> {
    let (first, second) = (EntityManager::offline(), EntityManager::offline());
    let entity = first.attach(customer(1))?;
    entity.aspect().detach()?;
    assert_eq!(entity.aspect().manager(), Some(first));
    second.attach(&entity)?;
    assert_eq!(entity.aspect().manager(), Some(second));
    assert_eq!(entity.aspect().manager(), None);
    Ok(())
}
