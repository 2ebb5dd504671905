//! With `merge_adds`, a new entity meets its own copies, whatever their keys are, and no stranger.

use breeze_core::prelude::*;
use breeze_core::{EntityState, Error, FileStorage, ImportOptions, MergeStrategy, Result};
use pollster::block_on;
use tempfile::tempdir;

use crate::desk::{self, Customer, Line, Order, OrderRef, contents, desk, find, line, save};
use crate::server::{Loss, Server};

fn add_order(manager: &EntityManager, note: &str) -> OrderRef {
    let order = manager.add(Order { note: Some(note.into()), ..Order::default() }).unwrap();
    order.lines().add(line(0, 9, 1)).unwrap();
    order
}

#[track_caller]
fn merge(text: &str, manager: &EntityManager, strategy: MergeStrategy) {
    manager.import_with(text, ImportOptions::default().merge_adds(true).merge_strategy(strategy)).unwrap();
}

#[track_caller]
fn send(from: &EntityManager, to: &EntityManager) {
    merge(&from.export_changes().unwrap(), to, MergeStrategy::OverwriteChanges);
}

/// The orders that have a note, with the quantities of their lines.
fn noted(manager: &EntityManager) -> Vec<String> {
    let mut orders = Vec::new();
    for order in manager.entities::<Order>() {
        let quantities: Vec<i16> = order.lines().iter().map(|line| line.quantity()).collect();
        orders.extend(order.note().map(|note| format!("{note} {quantities:?}")));
    }
    orders.sort();
    orders
}

/// The same, of what a manager's service has once the manager has saved.
fn saved(manager: &EntityManager) -> Vec<String> {
    save(manager);
    let fresh = manager.empty_copy();
    desk::load(&fresh).unwrap();
    noted(&fresh)
}

#[test]
fn strangers_with_one_temporary_key_both_exist_and_each_meets_its_own_copy() -> Result<()> {
    let (here, there) = (desk().0, EntityManager::offline());
    let (mine, theirs) = (add_order(&here, "mine"), add_order(&there, "theirs"));
    assert_eq!((mine.id(), theirs.id()), (-1, -1));
    send(&here, &there);
    assert_eq!(noted(&there), ["mine [1]", "theirs [1]"]);

    let copy = find::<Order>(&there, -2);
    copy.set_note("mine, edited");
    copy.lines().add(line(0, 10, 2))?;
    for _ in 0..2 {
        send(&there, &here);
        send(&here, &there);
    }
    assert_eq!((mine.id(), mine.note().as_deref()), (-1, Some("mine, edited")));
    assert_eq!(noted(&there), ["mine, edited [1, 2]", "theirs [1]"]);
    assert_eq!(saved(&here), noted(&there));
    Ok(())
}

#[test]
fn a_copy_that_comes_back_after_the_original_was_saved_is_an_edit_of_it() -> Result<()> {
    let (here, there) = (desk().0, EntityManager::offline());
    let order = add_order(&here, "first");
    let customer = here.add(Customer::default())?;
    order.set_customer(&customer)?;
    send(&here, &there);
    save(&here);

    let copy = find::<Order>(&there, -1);
    copy.set_note("second");
    copy.lines().iter().for_each(|line| line.set_quantity(5));
    copy.lines().add(line(0, 10, 2))?;
    merge(&there.export_changes()?, &here, MergeStrategy::PreserveChanges);
    assert_eq!((order.aspect().state(), order.original().note), (EntityState::Modified, Some("first".into())));
    assert_eq!((order.customer(), customer.aspect().state()), (Some(customer.clone()), EntityState::Unchanged));
    assert_eq!(saved(&here), ["second [5, 2]"]);
    Ok(())
}

#[test]
fn a_copy_that_was_saved_elsewhere_gives_the_original_its_key() -> Result<()> {
    for (strategy, is_queried, expected) in [
        (MergeStrategy::OverwriteChanges, false, "there [1, 2]"),
        (MergeStrategy::OverwriteChanges, true, "there [1, 2]"),
        (MergeStrategy::PreserveChanges, false, "here [1, 2]"),
    ] {
        let (here, _) = desk();
        let (order, there) = (add_order(&here, "here"), here.empty_copy());
        send(&here, &there);
        order.lines().add(line(0, 10, 2))?;
        find::<Order>(&there, -1).set_note("there");
        save(&there);
        if is_queried {
            desk::load(&here)?;
        }

        merge(&there.export_all()?, &here, strategy);
        assert_eq!((order.id(), order.aspect().has_temporary_key()), (7, false));
        assert_eq!(saved(&here), [expected]);
    }
    Ok(())
}

#[test]
fn an_old_export_with_a_save_that_has_since_been_settled_changes_nothing() -> Result<()> {
    let (server, manager) = Server::with_manager();
    let order = add_order(&manager, "new");
    server.save_and_lose(&manager, Loss::Reply);
    let text = manager.export_changes()?;
    order.set_freight(Decimal::TEN);
    save(&manager);

    merge(&text, &manager, MergeStrategy::SkipMerge);
    assert_eq!((saved(&manager), order.freight()), (vec!["new [1]".to_owned()], Decimal::TEN));
    Ok(())
}

#[test]
fn a_child_that_travels_alone_finds_its_new_parent_and_no_stranger() -> Result<()> {
    let (here, there, third) = (desk().0, EntityManager::offline(), desk().0);
    add_order(&here, "mine");
    add_order(&there, "theirs");
    send(&here, &there);
    let text = there.export([find::<Order>(&there, -2).lines().add(line(0, 10, 2))?])?;
    here.import(&text)?;
    assert_eq!(saved(&here), ["mine [1, 2]"]);

    add_order(&third, "first");
    add_order(&third, "second");
    third.import(&text)?;
    assert_eq!(noted(&third), ["first [1]", "second [1]"]);
    assert!(matches!(block_on(third.save_changes()), Err(Error::InvalidOperation(_))));
    Ok(())
}

#[test]
fn identities_outlast_a_restart_before_and_after_the_save() -> Result<()> {
    for is_saved in [false, true] {
        let ((here, _), there, folder) = (desk(), EntityManager::offline(), tempdir().unwrap());
        let durable = block_on(here.persist(FileStorage::new(folder.path()), "owner"))?;
        add_order(&here, "first");
        add_order(&there, "theirs");
        send(&here, &there);
        if is_saved {
            save(&here);
        }
        block_on(durable.close())?;

        let restarted = here.empty_copy();
        let _durable = block_on(restarted.persist(FileStorage::new(folder.path()), "owner"))?;
        find::<Order>(&there, -2).set_note("second");
        send(&there, &restarted);
        assert_eq!(saved(&restarted), ["second [1]", "theirs [1]"]);
    }
    Ok(())
}

#[test]
fn an_export_without_identities_matches_by_key() -> Result<()> {
    let (here, there) = (EntityManager::offline(), EntityManager::offline());
    add_order(&here, "mine");
    add_order(&there, "theirs");
    let mut export: serde_json::Value = serde_json::from_str(&there.export_changes()?).unwrap();
    export.as_object_mut().unwrap().remove("identities").unwrap();

    merge(&export.to_string(), &here, MergeStrategy::OverwriteChanges);
    assert_eq!((noted(&here), here.entities::<Line>().len()), (vec!["theirs [1]".to_owned()], 1));
    Ok(())
}

#[test]
fn a_damaged_identity_is_named_and_nothing_is_imported() -> Result<()> {
    let (here, there) = (EntityManager::offline(), EntityManager::offline());
    add_order(&here, "mine");
    let text = here.export_changes()?.replace(r#""identity":""#, r#""identity":"?"#);
    assert!(there.import(&text).unwrap_err().to_string().contains("item 1 of `identities`: `identity`"));
    assert!(contents(&there).is_empty());
    Ok(())
}
