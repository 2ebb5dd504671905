//! An export carries a save whose outcome is not known, and the manager that imports it settles that save.

use std::pin::pin;
use std::task::{Context, Waker};

use breeze_core::prelude::*;
use breeze_core::{Error, ImportOptions, MergeStrategy, Result, SaveOptions};
use pollster::block_on;

use crate::desk::{Line, Order, OrderRef, find, line, save};
use crate::server::{Loss, Server};

fn add_order(manager: &EntityManager) -> OrderRef {
    let order = manager.add(Order { note: Some("new".into()), ..Order::default() }).unwrap();
    order.lines().add(line(0, 9, 1)).unwrap();
    order
}

/// The new orders that the server has, and the orders of its new lines.
fn stored(server: &Server) -> (Vec<i32>, Vec<i32>) {
    let orders = server.rows.rows::<Order>().into_iter().filter(|order| order.note.as_deref() == Some("new"));
    let lines = server.rows.rows::<Line>().into_iter().filter(|line| line.product == 9);
    (orders.map(|order| order.id).collect(), lines.map(|line| line.order_id).collect())
}

fn restored(manager: &EntityManager) -> EntityManager {
    let later = manager.empty_copy();
    later.import(&manager.export_changes().unwrap()).unwrap();
    assert!(later.has_unsettled_saves());
    later
}

#[test]
fn a_row_is_stored_once_whether_the_request_or_the_reply_was_lost() {
    for loss in [Loss::Request, Loss::Reply] {
        let (server, manager) = Server::with_manager();
        add_order(&manager);
        server.save_and_lose(&manager, loss);
        let later = restored(&manager);
        save(&later);
        assert_eq!(stored(&server), (vec![7], vec![7]));
        assert_eq!((find::<Order>(&later, 7).lines().len(), later.has_changes()), (1, false));
    }
}

#[test]
fn a_save_in_flight_is_carried_with_the_edits_made_since() -> Result<()> {
    let (server, manager) = Server::with_manager();
    let order = add_order(&manager);
    server.lose_next(Loss::Silence);
    let mut saving = pin!(manager.save_changes());
    assert!(saving.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending());
    order.set_freight(Decimal::TEN);

    let later = restored(&manager);
    assert!(!find::<Order>(&later, -1).aspect().is_being_saved());
    block_on(later.settle_saves())?;
    let order = find::<Order>(&later, 7);
    assert_eq!((order.freight(), order.original().freight), (Decimal::TEN, Decimal::ZERO));
    Ok(())
}

#[test]
fn an_import_leaves_an_entity_in_flight_alone() -> Result<()> {
    let (server, manager) = Server::with_manager();
    let (text, order) = (manager.export_all()?, find::<Order>(&manager, 1));
    order.set_note("sent");
    server.lose_next(Loss::Silence);
    let mut saving = pin!(manager.save_changes());
    assert!(saving.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending());

    manager.import_with(&text, ImportOptions::default().merge_strategy(MergeStrategy::OverwriteChanges))?;
    manager.import(&manager.export_changes()?)?;
    assert_eq!((order.note().as_deref(), order.aspect().is_being_saved()), (Some("sent"), true));
    Ok(())
}

#[test]
fn what_was_withdrawn_after_a_stored_save_becomes_a_pending_change() -> Result<()> {
    let (server, manager) = Server::with_manager();
    add_order(&manager);
    find::<Order>(&manager, 1).set_note("withdrawn");
    find::<Order>(&manager, 6).aspect().set_deleted()?;
    server.save_and_lose(&manager, Loss::Reply);
    manager.reject_changes()?;

    let later = restored(&manager);
    let unrelated = later.add(Order::default())?;
    save(&later);
    assert_eq!(stored(&server), (vec![], vec![]));
    let orders = server.rows.rows::<Order>();
    assert_eq!((orders.len(), &orders[0].note), (7, &None));
    assert!(orders.iter().any(|order| order.freight == 60.into()));
    assert!(orders.iter().any(|order| order.id == unrelated.id()));
    Ok(())
}

#[test]
fn the_reply_finds_an_entity_whose_temporary_key_the_import_replaced() -> Result<()> {
    let (server, manager) = Server::with_manager();
    add_order(&manager);
    server.save_and_lose(&manager, Loss::Reply);
    let later = manager.empty_copy();
    let new_order = later.add(Order::default())?;

    later.import(&manager.export_changes()?)?;
    block_on(later.settle_saves())?;
    assert_eq!((later.changes(), new_order.id()), (vec![new_order.clone().into()], -1));
    assert_eq!(find::<Order>(&later, 7).lines().len(), 1);
    Ok(())
}

#[test]
fn importing_a_stored_save_twice_stores_nothing_twice() -> Result<()> {
    let (server, manager) = Server::with_manager();
    add_order(&manager);
    server.save_and_lose(&manager, Loss::Reply);
    let later = restored(&manager);
    later.import(&manager.export_changes()?)?;
    save(&later);
    assert_eq!(stored(&server), (vec![7], vec![7]));
    assert_eq!(later.entities::<Order>().len(), 1);
    Ok(())
}

#[test]
fn chosen_entities_carry_only_the_saves_that_hold_them() -> Result<()> {
    let (server, manager) = Server::with_manager();
    let order = add_order(&manager);
    server.save_and_lose(&manager, Loss::Reply);
    let later = manager.empty_copy();

    later.import(&manager.export([find::<Order>(&manager, 1)])?)?;
    assert!(!later.has_unsettled_saves());
    later.import(&manager.export([order])?)?;
    save(&later);
    assert_eq!(stored(&server), (vec![7], vec![7]));
    Ok(())
}

#[test]
fn a_save_that_went_to_another_service_is_not_settled_by_the_managers_own() -> Result<()> {
    let ((_, manager), (other, _)) = (Server::with_manager(), Server::with_manager());
    add_order(&manager);
    other.lose_next(Loss::Reply);
    block_on(manager.save_changes_with(SaveOptions::default().service(other))).unwrap_err();
    assert!(matches!(block_on(restored(&manager).save_changes()), Err(Error::OutcomeUnknown(_))));
    Ok(())
}
