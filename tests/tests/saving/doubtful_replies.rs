//! Replies that do not match what was asked, and requests about a conflict that fail.

use breeze_core::__internal::QueryReplyExt as _;
use breeze_core::prelude::*;
use breeze_core::service::{QueryReply, SaveReply};
use breeze_core::{Conflict, EntityKey, Error, Resolution};

use crate::model::*;
use crate::network::{Network, Packet};

fn stored(id: i32) -> Customer {
    Customer { id, ..customer("Stored") }
}

/// A manager that has saved this many customers.
fn with_customers(count: usize) -> (Network, EntityManager, Vec<CustomerRef>) {
    let network = Network::new();
    let manager = network.manager();
    let customers = (0..count).map(|_| manager.add(customer("Stored")).unwrap()).collect();
    network.save(&manager);
    (network, manager, customers)
}

#[test]
fn a_row_that_was_not_asked_for_is_an_error() {
    let (network, manager, _) = with_customers(0);
    let (fetch, Packet::Query(_, to)) = network.start(manager.fetch::<Customer>(7)) else { panic!() };
    to.send(Ok(QueryReply::of([stored(1), stored(7)]))).unwrap();
    assert!(matches!(fetch.end(), Err(Error::Malformed(message)) if message.contains("Customer 1")));
    assert!(manager.entities::<Customer>().is_empty());
}

#[test]
fn a_server_may_ignore_the_case_of_a_key() {
    #[derive(Entity, Clone)]
    struct Airport {
        #[entity(key)]
        code: String,
    }
    let (network, manager, _) = with_customers(0);
    let (fetch, Packet::Query(_, to)) = network.start(manager.fetch::<Airport>("osl")) else { panic!() };
    to.send(Ok(QueryReply::of([Airport { code: "OSL ".into() }]))).unwrap();
    assert_eq!(fetch.end().unwrap().unwrap().code(), "OSL ");
}

#[test]
fn a_capped_reply_drops_no_pending_change() {
    let (network, manager, customers) = with_customers(5);
    customers[1].set_name("Mine");
    customers[2].aspect().set_deleted().unwrap();
    customers[3].orders().add(order("New")).unwrap();
    let (refresh, Packet::Query(_, to)) = network.start(manager.refresh::<Customer>()) else { panic!() };
    to.send(Ok(QueryReply::of([stored(1)]))).unwrap();
    assert_eq!(refresh.end().unwrap(), [customers[4].clone()]);
    network.save(&manager);
    assert_eq!(
        Vec::from_iter(network.rows::<Customer>().iter().map(|row| (row.id, row.name == "Mine"))),
        [(1, false), (2, true), (4, false), (5, false)]
    );
    assert_eq!(network.rows::<Order>()[0].customer_id, Some(4));
}

#[test]
fn an_edit_made_in_flight_outlives_a_deleted_key() {
    let (network, manager, customers) = with_customers(2);
    customers.iter().for_each(|customer| customer.set_name("Sent"));
    let (save, Packet::Save(_, to)) = network.start(manager.save_changes()) else { panic!() };
    customers[1].set_city("Later");
    let mut reply = SaveReply::default();
    reply.deleted(EntityKey::of::<Customer>(1)).deleted(EntityKey::of::<Customer>(2));
    to.send(Ok(reply)).unwrap();
    save.end().unwrap();
    assert_eq!([0, 1].map(|at| customers[at].aspect().state()), [EntityState::Detached, EntityState::Modified]);
}

#[test]
fn a_mapping_shows_that_an_entity_was_stored_and_counts_only_for_one_that_was_sent() {
    let (network, manager, _) = with_customers(0);
    let [sent, kept] = ["Sent", "Kept"].map(|name| manager.add(customer(name)).unwrap());
    let child = kept.orders().add(order("Kept")).unwrap();
    let (save, Packet::Save(_, to)) = network.start(manager.save_entities([&sent])) else { panic!() };
    let mut reply = SaveReply::default();
    reply.map_key(sent.aspect().key(), EntityKey::of::<Customer>(10));
    reply.map_key(kept.aspect().key(), EntityKey::of::<Customer>(11));
    to.send(Ok(reply)).unwrap();
    save.end().unwrap();
    assert_eq!((sent.id(), sent.aspect().state()), (10, EntityState::Unchanged));
    assert_eq!((kept.aspect().state(), child.customer()), (EntityState::Added, Some(kept.clone())));
}

#[test]
fn a_conflict_is_reported_though_its_rows_cannot_be_fetched() {
    let (network, manager, customers) = with_customers(1);
    customers[0].set_name("Mine");
    let (mut save, Packet::Save(_, to)) = network.start(manager.save_changes()) else { panic!() };
    to.send(Err(Error::conflict([Conflict::stale(customers[0].aspect().key())]))).unwrap();
    assert!(save.poll().is_none());
    drop(network.take());
    let Err(Error::Conflict { conflicts, .. }) = save.end() else { panic!() };
    assert!(conflicts[0].entity().is_some() && !conflicts[0].is_deleted());
    assert!(conflicts[0].resolve(Resolution::TakeTheirs).unwrap_err().to_string().contains("save again"));
    assert_eq!(customers[0].name(), "Mine");
}

#[test]
fn the_rows_of_a_conflict_are_fetched_from_a_server_with_short_urls_and_capped_replies() {
    let (network, manager, customers) = with_customers(20);
    customers.iter().for_each(|customer| customer.set_name("Mine"));
    let (mut save, Packet::Save(_, to)) = network.start(manager.save_changes()) else { panic!() };
    to.send(Err(Error::conflict(customers.iter().map(|customer| Conflict::stale(customer.aspect().key()))))).unwrap();
    let outcome = loop {
        if let Some(outcome) = save.poll() {
            break outcome;
        }
        let Packet::Query(request, to) = network.take() else { panic!() };
        let reply = request.answer((1..=20).map(stored)).unwrap();
        let wanted = reply.rows();
        let capped = wanted.iter().take(2).map(|row| row.record.downcast::<Customer>().unwrap().clone());
        to.send(if wanted.len() > 6 { Err(Error::server(414, "too long")) } else { Ok(QueryReply::of(capped)) })
            .unwrap();
    };
    let Err(Error::Conflict { conflicts, .. }) = outcome else { panic!() };
    assert_eq!(conflicts.iter().filter(|conflict| conflict.theirs::<Customer>().is_some()).count(), 20);
}
