//! What can happen between a save's request and its reply.

use breeze_core::prelude::*;
use breeze_core::{Error, MergeStrategy, Value};

use crate::model::*;
use crate::network::Network;

#[test]
fn an_edit_in_flight_survives_with_the_saved_value_as_its_original() {
    let network = Network::new();
    let manager = network.manager();
    let ada = manager.add(Customer { city: Some("Oslo".into()), ..customer("Ada") }).unwrap();
    let (save, packet) = network.start(manager.save_changes());
    assert!(ada.aspect().is_being_saved());
    ada.set_city("Bergen");
    let late = ada.orders().add(order("late")).unwrap();
    network.deliver(packet).arrive();
    save.end().unwrap();

    assert_eq!((ada.id(), ada.aspect().state(), ada.aspect().is_being_saved()), (1, EntityState::Modified, false));
    assert_eq!(ada.aspect().original_values().iter().collect::<Vec<_>>(), [("city", &Value::from("Oslo"))]);
    assert_eq!((late.customer_id(), late.aspect().state()), (Some(1), EntityState::Added));
    network.save(&manager);
    assert_eq!(network.rows::<Customer>()[0].city.as_deref(), Some("Bergen"));
}

#[test]
fn putting_the_old_value_back_in_flight_is_an_edit_too() {
    let network = Network::new();
    let manager = network.manager();
    let ada = manager.add(customer("Ada")).unwrap();
    network.save(&manager);
    ada.set_name("Bo");
    let (save, packet) = network.start(manager.save_changes());
    ada.set_name("Ada");
    network.deliver(packet).arrive();
    save.end().unwrap();
    assert_eq!((ada.name(), ada.original().name), ("Ada".into(), "Bo".into()));
}

#[test]
fn an_entity_in_flight_keeps_its_key_and_state() {
    let network = Network::new();
    let manager = network.manager();
    let first = manager.add(order("first")).unwrap();
    network.save(&manager);
    let tea = first.lines().add(line(7, 2)).unwrap();
    let (_save, _packet) = network.start(manager.save_changes());

    let aspect = tea.aspect();
    for (position, outcome) in [
        tea.set_product(8),
        aspect.set_deleted(),
        first.aspect().set_deleted(),
        aspect.detach().map(drop),
        aspect.reject_changes(),
        aspect.accept_changes(),
        aspect.set_modified(),
        manager.clear(),
        manager.reject_changes().map(drop),
    ]
    .into_iter()
    .enumerate()
    {
        assert!(outcome.unwrap_err().to_string().ends_with("while it is being saved"), "{position}");
    }
    assert_eq!((first.aspect().state(), aspect.state()), (EntityState::Unchanged, EntityState::Added));
}

#[test]
fn a_second_save_of_an_entity_fails_at_once_and_other_saves_can_overlap() {
    let network = Network::new();
    let manager = network.manager();
    let ada = manager.add(customer("Ada")).unwrap();
    let (first, packet) = network.start(manager.save_changes());
    let bo = manager.add(customer("Bo")).unwrap();
    assert!(matches!(network.run(manager.save_changes()), Err(Error::InvalidOperation(_))));
    network.run(manager.save_entities([&bo])).unwrap();
    assert!(ada.aspect().is_being_saved());

    network.deliver(packet).arrive();
    first.end().unwrap();
    assert_eq!((bo.id(), ada.id(), manager.has_changes()), (1, 2, false));
}

#[test]
fn a_query_never_overwrites_an_entity_in_flight() {
    let network = Network::new();
    let manager = network.manager();
    let ada = manager.add(customer("Ada")).unwrap();
    network.save(&manager);
    ada.set_name("Bo");
    let (_save, _packet) = network.start(manager.save_changes());
    network.run(manager.execute_query(&Customer::query().merge_strategy(MergeStrategy::OverwriteChanges))).unwrap();
    assert_eq!((ada.name(), ada.aspect().state()), ("Bo".into(), EntityState::Modified));
}

#[test]
fn a_slow_reply_neither_overwrites_nor_brings_back_what_was_saved_since() {
    let network = Network::new();
    let manager = network.manager();
    let [ada, bo] = ["Ada", "Bo"].map(|name| manager.add(customer(name)).unwrap());
    network.save(&manager);
    let all = Customer::query();
    let (query, packet) = network.start(manager.execute_query(&all));
    let stale = network.deliver(packet);
    ada.set_name("Ada L");
    bo.aspect().set_deleted().unwrap();
    network.save(&manager);

    stale.arrive();
    assert_eq!(*query.end().unwrap(), *manager.entities::<Customer>());
    assert_eq!((manager.entities::<Customer>().len(), ada.name()), (1, "Ada L".into()));
}

#[test]
fn a_query_that_overtakes_the_reply_leaves_one_entity_with_the_edits_of_both() {
    let network = Network::new();
    let manager = network.manager();
    let first = manager.add(order("first")).unwrap();
    let [tea, jam] = [7, 8].map(|product| first.lines().add(line(product, 2)).unwrap());
    let (save, packet) = network.start(manager.save_changes());
    let reply = network.deliver(packet);

    let twin = network.run(manager.execute_query(&Order::query().expand(|o| o.lines()))).unwrap()[0].clone();
    twin.set_freight(5);
    manager.find::<Line>((1, 8)).unwrap().aspect().set_deleted().unwrap();
    let salt = twin.lines().add(line(9, 1)).unwrap();
    first.set_label("renamed");
    reply.arrive();
    save.end().unwrap();

    assert_eq!((manager.entities::<Order>(), first.lines().to_vec()), (vec![first.clone()], vec![tea, salt]));
    assert!(jam.aspect().state().is_deleted() && twin.aspect().state().is_detached());
    network.save(&manager);
    assert_eq!(network.rows::<Order>(), [Order { id: 1, freight: 5, ..order("renamed") }]);
    assert_eq!(network.rows::<Line>().iter().map(|row| row.product).collect::<Vec<_>>(), [7, 9]);
}
