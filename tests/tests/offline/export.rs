//! What an export holds, and how an import meets a cache.

use breeze_core::prelude::*;
use breeze_core::{
    AnyEntity, EntityAction, EntityChanged, EntityKey, Error, ImportOptions, MergeStrategy, QueryOptions, Result,
};
use pollster::block_on;
use proptest::prelude::*;

use crate::desk::{self, Customer, Line, Log, Order, OrderRef, contents, desk, find, line, save};
use crate::random::{EDITS, Kind, MERGES, STATE_CHANGES, actions, seeded};

fn imported(text: &str) -> EntityManager {
    let manager = EntityManager::offline();
    manager.import(text).unwrap();
    manager
}

fn keys(entities: &[AnyEntity]) -> Vec<String> {
    entities.iter().map(|entity| entity.aspect().key().to_string()).collect()
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn export_then_import_gives_an_equal_cache(actions in actions(&[EDITS, STATE_CHANGES, MERGES], 40)) {
        let (manager, service) = desk();
        actions.iter().for_each(|action| action.run(&manager, &service));
        let before = contents(&manager);
        let text = manager.export_all()?;
        let copy = imported(&text);
        prop_assert_eq!(&contents(&manager), &before);
        prop_assert_eq!(&contents(&copy), &before);
        prop_assert_eq!(copy.export_all()?, text);

        manager.reject_changes()?;
        copy.reject_changes()?;
        prop_assert_eq!(contents(&copy), contents(&manager));
    }

    #[test]
    fn imported_changes_save_as_they_would_have(actions in actions(&[EDITS, &[Kind::Force]], 25)) {
        let ((manager, service), (elsewhere, other_service)) = (desk(), desk());
        actions.iter().for_each(|action| action.run(&manager, &service));
        elsewhere.import(&manager.export_changes()?)?;
        prop_assert_eq!(block_on(elsewhere.save_changes()).is_ok(), block_on(manager.save_changes()).is_ok());
        prop_assert_eq!(other_service.rows::<Order>(), service.rows::<Order>());
        prop_assert_eq!(other_service.rows::<Line>(), service.rows::<Line>());
    }
}

#[test]
fn changes_come_back_without_a_request_and_can_be_saved() -> Result<()> {
    let (manager, service) = desk();
    find::<Order>(&manager, 1).set_note("fragile");
    let (later, queries) = (manager.empty_copy(), service.queries().len());

    let result = later.import(&manager.export_changes()?)?;
    assert_eq!(keys(result.entities()), ["Order 1"]);
    assert_eq!(service.queries().len(), queries);
    save(&later);
    assert_eq!(service.rows::<Order>()[0].note.as_deref(), Some("fragile"));
    Ok(())
}

#[test]
fn an_export_holds_what_was_chosen_and_nothing_related() -> Result<()> {
    let (manager, _) = desk();
    let order = find::<Order>(&manager, 1);
    let all = |text: String| keys(&imported(&text).entities_where(&[], &[]));
    assert_eq!(all(manager.export([&order, &order])?), ["Order 1"]);
    assert_eq!(all(manager.export_types(&[Customer::entity_type()])?), ["Customer 1", "Customer 2", "Customer 3"]);
    assert!(all(manager.export(Vec::<OrderRef>::new())?).is_empty());
    assert!(all(manager.export_types(&[])?).is_empty());
    assert!(all(manager.export_changes()?).is_empty());

    let refusal = |manager: &EntityManager| manager.export([&order]).unwrap_err().to_string();
    assert_eq!(refusal(&manager.empty_copy()), "cannot export Order 1: another manager has it");
    manager.detach(&order)?;
    assert_eq!(refusal(&manager), "cannot export Order 1: it is Detached");
    Ok(())
}

#[test]
fn errors_stay_behind_and_links_follow_from_foreign_keys() -> Result<()> {
    let (manager, _) = desk();
    let customer = find::<Customer>(&manager, 1);
    customer.set_name("A name that is far too long");
    assert!(customer.aspect().has_errors());
    let other = EntityManager::offline();
    let cached = other.attach(desk::order(9, 1, 0))?;

    other.import(&manager.export([AnyEntity::from(customer), find::<Order>(&manager, 1).into()])?)?;
    let customer = find::<Customer>(&other, 1);
    assert!(!customer.aspect().has_errors());
    assert_eq!(customer.orders().to_vec(), [cached, find::<Order>(&other, 1)]);
    Ok(())
}

#[test]
fn a_temporary_key_is_kept_if_it_is_free_and_never_merged_unless_asked() -> Result<()> {
    let manager = EntityManager::offline();
    manager.add(Order::default())?;
    let (text, other) = (manager.export_changes()?, EntityManager::offline());
    let ids = || other.entities::<Order>().iter().map(OrderRef::id).collect::<Vec<_>>();

    other.import(&text)?;
    let second = other.import(&text)?;
    assert_eq!(ids(), [-1, -2]);
    let mapping = &second.key_mappings()[0];
    assert_eq!((mapping.temporary(), mapping.real()), (&EntityKey::of::<Order>(-1), &EntityKey::of::<Order>(-2)));
    assert!(second.entities()[0].aspect().has_temporary_key());

    other.import_with(&text, ImportOptions::default().merge_adds(true))?;
    other.add(Order::default())?;
    assert_eq!(ids(), [-1, -2, -3]);
    Ok(())
}

#[test]
fn imported_foreign_keys_follow_a_replaced_key_and_cached_ones_do_not() -> Result<()> {
    let (manager, _) = desk();
    let customer = manager.add(Customer::default())?;
    find::<Order>(&manager, 1).set_customer(&customer)?;
    customer.orders().add(Order::default())?.lines().add(line(0, 7, 1))?;

    let other = EntityManager::offline();
    let cached = other.add(Customer::default())?.orders().add(Order::default())?;
    cached.lines().add(line(0, 7, 99))?;
    let before = contents(&other);
    other.import(&manager.export_changes()?)?;

    assert!(before.iter().all(|entity| contents(&other).contains(entity)));
    let customer = find::<Order>(&other, 1).customer().unwrap();
    let new_order = customer.orders().iter().find(|order| order.id() != 1).unwrap();
    assert_eq!((customer.id(), new_order.id()), (-3, -4));
    assert_eq!(new_order.lines().iter().map(|line| line.quantity()).collect::<Vec<_>>(), [1]);
    assert_eq!(find::<Order>(&other, 1).original().customer_id, Some(1));
    Ok(())
}

#[test]
fn a_foreign_key_whose_new_parent_was_not_exported_keeps_its_value_and_meets_no_stranger() -> Result<()> {
    let manager = EntityManager::offline();
    let (exported, left_out) = (manager.add(Order::default())?, manager.add(Order::default())?);
    let line = left_out.lines().add(line(0, 7, 1))?;
    let other = EntityManager::offline();
    other.add(Order::default())?;

    other.import(&manager.export([AnyEntity::from(exported), line.into()])?)?;
    assert_eq!(other.find::<Line>((-2, 7)).unwrap().order(), None);
    assert_eq!(other.entities::<Order>().len(), 2);
    Ok(())
}

#[test]
fn the_merge_strategy_decides_and_the_result_lists_the_cached_entities() -> Result<()> {
    let (source, _) = desk();
    (1..=2).for_each(|id| find::<Order>(&source, id).set_note("theirs"));
    source.add(line(4, 1, 1))?;
    let text = source.export_changes()?;

    for (strategy, notes, quantity) in [
        (MergeStrategy::PreserveChanges, [Some("mine"), Some("theirs")], 5),
        (MergeStrategy::OverwriteChanges, [Some("theirs"), Some("theirs")], 1),
        (MergeStrategy::SkipMerge, [Some("mine"), None], 5),
    ] {
        let (manager, _) = desk();
        manager.set_query_options(QueryOptions::default().merge_strategy(strategy));
        let (orders, line) = ([1, 2].map(|id| find::<Order>(&manager, id)), manager.add(line(4, 1, 5))?);
        orders[0].set_note("mine");
        let result = manager.import(&text)?;
        assert_eq!(orders.each_ref().map(OrderRef::note), notes.map(|note| note.map(String::from)), "{strategy:?}");
        assert_eq!((line.quantity(), orders[1].original().note), (quantity, None), "{strategy:?}");
        assert_eq!(result.entities(), [line.into(), orders[0].clone().into(), orders[1].clone().into()]);
    }

    let (manager, _) = desk();
    let before = contents(&manager);
    let refused = manager.import_with(&text, ImportOptions::default().merge_strategy(MergeStrategy::Disallowed));
    assert!(matches!(refused, Err(Error::DuplicateKey(_))));
    assert_eq!(contents(&manager), before);
    Ok(())
}

#[test]
fn an_import_says_which_entities_it_brought_and_which_it_overwrote() -> Result<()> {
    let (source, _) = desk();
    let text = source.export([1, 2].map(|id| find::<Order>(&source, id)))?;
    let manager = EntityManager::offline();
    let cached = manager.attach(desk::order(1, 1, 0))?;
    let (actions, names) = (Log::new(), Log::new());
    let _actions = manager.on_entity_changed(actions.of(EntityChanged::action));
    let _names = cached.aspect().on_property_changed(names.of(breeze_core::PropertyChanged::property_name));

    manager.import(&text)?;
    assert_eq!(actions.take(), [EntityAction::AttachOnImport, EntityAction::MergeOnImport]);
    assert_eq!(names.take(), [None]);
    Ok(())
}

#[test]
fn a_handler_that_exports_finds_the_change_that_it_is_told_of() {
    let (manager, _) = desk();
    let (backups, exporter) = (Log::new(), manager.clone());
    let _backup = manager.on_entity_changed(backups.of(move |_| exporter.export_changes().unwrap()));
    find::<Order>(&manager, 1).set_note("fragile");
    assert_eq!(find::<Order>(&imported(&backups.take()[0]), 1).note().as_deref(), Some("fragile"));
}

#[test]
fn rejecting_an_imported_deletion_takes_back_what_it_did_to_others() -> Result<()> {
    let (manager, _) = desk();
    manager.find::<Line>((2, 1)).unwrap().aspect().set_deleted()?;
    let before = contents(&manager);
    find::<Customer>(&manager, 1).aspect().set_deleted()?;
    find::<Order>(&manager, 2).aspect().set_deleted()?;

    let copy = imported(&manager.export_all()?);
    find::<Customer>(&copy, 1).aspect().reject_changes()?;
    find::<Order>(&copy, 2).aspect().reject_changes()?;
    assert_eq!(contents(&copy), before);
    Ok(())
}

#[test]
fn a_dead_temporary_key_is_still_refused_after_an_import() -> Result<()> {
    let (manager, _) = desk();
    let customer = manager.add(Customer::default())?;
    find::<Order>(&manager, 1).set_customer(&customer)?;
    manager.detach(&customer)?;

    let copy = manager.empty_copy();
    copy.import(&manager.export_changes()?)?;
    assert!(block_on(copy.save_changes()).unwrap_err().to_string().contains("has left the cache without being saved"));
    Ok(())
}
