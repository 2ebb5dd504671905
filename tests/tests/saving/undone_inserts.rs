//! History takes back an insert whose reply was lost.

use breeze_core::History;
use breeze_core::prelude::*;

use crate::model::*;
use crate::network::Network;

/// An order with a line has been saved, deleted, and saved again.
fn deleted_order() -> (Network, EntityManager, History) {
    let network = Network::new();
    let manager = network.manager();
    let history = manager.history();
    let order = manager.add(order("Mine")).unwrap();
    order.lines().add(line(1, 1)).unwrap();
    network.save(&manager);
    order.aspect().set_deleted().unwrap();
    network.save(&manager);
    (network, manager, history)
}

#[track_caller]
fn assert_nothing_is_left(network: &Network, manager: &EntityManager) {
    network.save(manager);
    assert_eq!((network.rows::<Order>(), network.rows::<Line>()), (vec![], vec![]));
    assert!(manager.entities::<Order>().is_empty() && !manager.has_changes());
}

#[test]
fn redo_deletes_the_row_that_undo_has_stored_again() {
    let (network, manager, history) = deleted_order();
    history.undo().unwrap();
    network.lose_reply(&manager);
    assert_eq!(network.rows::<Line>().len(), 1);
    history.redo().unwrap();
    assert_nothing_is_left(&network, &manager);
}

#[test]
fn so_does_undo_after_a_redo() {
    let network = Network::new();
    let manager = network.manager();
    let history = manager.history();
    manager.add(order("Mine")).unwrap();
    network.save(&manager);
    history.undo().unwrap();
    network.save(&manager);
    history.redo().unwrap();
    network.lose_reply(&manager);
    history.undo().unwrap();
    assert_nothing_is_left(&network, &manager);
}

#[test]
fn so_does_a_rollback_of_adding_the_deleted_entity_again() {
    let network = Network::new();
    let manager = network.manager();
    let history = manager.history();
    let order = manager.add(order("Mine")).unwrap();
    network.save(&manager);
    order.aspect().set_deleted().unwrap();
    network.save(&manager);
    let checkpoint = history.checkpoint();
    manager.add(order).unwrap();
    network.lose_reply(&manager);
    checkpoint.rollback().unwrap();
    assert_nothing_is_left(&network, &manager);
}

#[test]
fn undoing_the_withdrawal_of_a_stored_insert_keeps_its_row() {
    let network = Network::new();
    let manager = network.manager();
    let history = manager.history();
    let order = manager.add(order("Mine")).unwrap();
    network.lose_reply(&manager);
    order.aspect().set_deleted().unwrap();
    network.run(manager.settle_saves()).unwrap();
    history.undo().unwrap();
    assert_eq!((order.id(), manager.has_changes()), (1, false));
}

#[test]
fn rejecting_a_deletion_brings_back_a_new_child_that_turned_out_to_be_stored() {
    let network = Network::new();
    let manager = network.manager();
    let order = manager.add(order("Mine")).unwrap();
    network.save(&manager);
    let new = order.lines().add(line(1, 1)).unwrap();
    network.lose_reply(&manager);
    new.set_quantity(2);
    order.aspect().set_deleted().unwrap();
    network.run(manager.settle_saves()).unwrap();
    order.aspect().reject_changes().unwrap();
    network.save(&manager);
    assert_eq!(network.rows::<Line>(), [Line { order_id: 1, ..line(1, 2) }]);
}
