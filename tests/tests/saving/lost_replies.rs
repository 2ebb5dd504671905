//! Saves whose outcome is not known, and how they are settled.

use breeze_core::Error;
use breeze_core::prelude::*;
use breeze_core::service::Settlement;

use crate::model::*;
use crate::network::{Network, Packet};

fn names(network: &Network) -> Vec<String> {
    network.rows::<Customer>().into_iter().map(|row| row.name).collect()
}

#[test]
fn saving_again_after_a_lost_reply_stores_nothing_twice() {
    let network = Network::new();
    let manager = network.manager();
    let ada = manager.add(customer("Ada")).unwrap();
    network.lose_reply(&manager);
    assert_eq!((ada.id(), ada.aspect().state(), ada.aspect().is_being_saved()), (-1, EntityState::Added, false));

    ada.set_city("Oslo");
    network.save(&manager);
    assert_eq!(network.rows::<Customer>(), [(*ada.snapshot()).clone()]);
    assert!(!manager.has_changes() && !manager.has_unsettled_saves());
}

#[test]
fn a_query_settles_first() {
    let network = Network::new();
    let manager = network.manager();
    let ada = manager.add(customer("Ada")).unwrap();
    network.lose_reply(&manager);
    assert_eq!(network.run(manager.execute_query(&Customer::query())).unwrap().into_vec(), [ada]);
    assert!(!manager.has_changes());
}

#[test]
fn a_dropped_save_that_arrives_after_it_was_settled_is_not_stored() {
    let network = Network::new();
    let manager = network.manager();
    let ada = manager.add(customer("Ada")).unwrap();
    let (save, late) = network.start(manager.save_changes());
    drop(save);
    assert!(!ada.aspect().is_being_saved() && manager.has_unsettled_saves());

    ada.aspect().reject_changes().unwrap();
    network.save(&manager);
    network.deliver(late);
    assert!(names(&network).is_empty() && !manager.has_changes());
}

#[test]
fn a_withdrawn_change_that_had_been_committed_becomes_a_pending_change() {
    let network = Network::new();
    let manager = network.manager();
    let [edited, deleted] = ["Ada", "Bo"].map(|name| manager.add(customer(name)).unwrap());
    let first = deleted.orders().add(order("first")).unwrap();
    network.save(&manager);
    edited.set_name("Ada L");
    deleted.aspect().set_deleted().unwrap();
    manager.add(customer("Cy")).unwrap();
    network.lose_reply(&manager);
    assert_eq!(names(&network), ["Ada L", "Cy"]);

    manager.reject_changes().unwrap();
    network.run(manager.settle_saves()).unwrap();
    let pending: Vec<_> =
        manager.changes().iter().map(|each| format!("{} {}", each.aspect().key(), each.aspect().state())).collect();
    assert_eq!(pending, ["Customer 1 Modified", "Customer 2 Added", "Order 1 Modified", "Customer 3 Deleted"]);
    network.save(&manager);
    assert_eq!(names(&network), ["Ada", "Bo"]);
    assert_eq!((first.customer(), network.rows::<Order>()[0].customer_id), (Some(deleted.clone()), Some(deleted.id())));
}

#[test]
fn a_new_entity_whose_key_was_changed_meanwhile_is_stored_under_that_key_alone() {
    let network = Network::new();
    let manager = network.manager();
    let tea = manager.add(order("first")).unwrap().lines().add(line(7, 2)).unwrap();
    network.lose_reply(&manager);
    tea.set_product(8).unwrap();
    network.save(&manager);
    assert_eq!(network.rows::<Line>(), [Line { order_id: 1, ..line(8, 2) }]);
}

#[test]
fn a_new_entity_that_was_replaced_meanwhile_updates_the_row() {
    let network = Network::new();
    let manager = network.manager();
    let first = manager.add(order("first")).unwrap();
    let tea = first.lines().add(line(7, 2)).unwrap();
    network.lose_reply(&manager);
    tea.aspect().set_deleted().unwrap();
    first.lines().add(line(7, 5)).unwrap();
    network.save(&manager);
    assert_eq!(network.rows::<Line>(), [Line { order_id: 1, ..line(7, 5) }]);
}

#[test]
fn detaching_withdraws_nothing() {
    let network = Network::new();
    let manager = network.manager();
    manager.add(customer("Ada")).unwrap();
    network.lose_reply(&manager);
    manager.clear().unwrap();
    network.save(&manager);
    assert_eq!((names(&network), manager.entities::<Customer>()), (vec!["Ada".into()], vec![]));
}

#[test]
fn a_service_that_cannot_tell_blocks_saves_until_the_save_is_abandoned() {
    for settlement in [Settlement::Expired, Settlement::Unsupported] {
        let network = Network::new();
        let manager = network.manager();
        manager.add(customer("Ada")).unwrap();
        drop(network.start(manager.save_changes()));

        let (save, Packet::Settle(_, to)) = network.start(manager.save_changes()) else { panic!("it did not settle") };
        to.send(Ok(settlement)).unwrap();
        assert!(matches!(save.end(), Err(Error::OutcomeUnknown(_))));
        assert!(network.try_take().is_none());

        assert!(manager.abandon_saves());
        network.save(&manager);
        assert_eq!(names(&network), ["Ada"]);
    }
}

#[test]
fn two_calls_that_settle_at_once_apply_the_answer_once() {
    let network = Network::new();
    let manager = network.manager();
    let ada = manager.add(customer("Ada")).unwrap();
    network.lose_reply(&manager);
    let (slow, packet) = network.start(manager.settle_saves());
    let reply = network.deliver(packet);
    ada.set_name("Ada L");
    network.save(&manager);
    reply.arrive();
    slow.end().unwrap();
    assert_eq!((ada.name(), manager.has_changes()), ("Ada L".into(), false));
}
