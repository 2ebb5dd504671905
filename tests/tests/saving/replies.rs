//! What a reply does to the cache.

use breeze_core::prelude::*;
use breeze_core::{AsEntity, EntityKey, Error, Result, SaveResult};
use serde_json::{Value, json};

use crate::model::*;
use crate::network::{Network, Packet};

/// Saves, with this as the server's reply.
fn answer(network: &Network, manager: &EntityManager, reply: Value) -> Result<SaveResult> {
    let (save, Packet::Save(request, to)) = network.start(manager.save_changes()) else { panic!("it sent no save") };
    to.send(request.read_reply(reply.to_string().as_bytes())).unwrap();
    save.end()
}

fn order_row(id: i32, label: &str) -> Value {
    json!({"$type": "Shop.Order, Model", "Id": id, "CustomerId": null, "Label": label, "Freight": 0})
}

#[test]
fn real_keys_reach_every_entity_and_foreign_key() {
    let network = Network::new();
    let manager = network.manager();
    let ada = manager.add(customer("Ada")).unwrap();
    let first = ada.orders().add(order("first")).unwrap();
    let tea = first.lines().add(line(7, 2)).unwrap();
    let result = network.save(&manager);

    assert_eq!((ada.id(), first.id(), first.customer_id(), tea.order_id()), (1, 1, Some(1), 1));
    assert_eq!((manager.find::<Line>((1, 7)), manager.find::<Order>(-2)), (Some(tea.clone()), None));
    assert!(!manager.has_changes() && !ada.aspect().has_temporary_key());
    let mappings: Vec<_> = result.key_mappings().iter().map(|m| format!("{} {}", m.temporary(), m.real())).collect();
    assert_eq!(mappings, ["Customer -1 Customer 1", "Order -2 Order 1"]);
    assert_eq!(result.entities(), [ada.as_entity().clone(), first.as_entity().clone(), tea.as_entity().clone()]);
}

#[test]
fn a_saved_edit_takes_the_stored_values_and_a_saved_deletion_detaches() {
    let network = Network::new();
    let manager = network.manager();
    let [ada, bo] = ["Ada", "Bo"].map(|name| manager.add(customer(name)).unwrap());
    network.save(&manager);
    let version = ada.version();
    ada.set_city("Oslo");
    ada.set_is_selected(true);
    bo.aspect().set_deleted().unwrap();
    let result = network.save(&manager);

    assert_eq!((ada.aspect().state(), ada.version(), ada.is_selected()), (EntityState::Unchanged, version + 1, true));
    assert!(ada.aspect().original_values().is_empty() && bo.aspect().state().is_detached());
    assert_eq!((result.entities().len(), result.deleted_keys()), (2, &[EntityKey::of::<Customer>(2)][..]));
    assert_eq!(network.rows::<Customer>().len(), 1);
}

#[test]
fn real_keys_reach_entities_outside_the_save_without_editing_them() {
    let network = Network::new();
    let manager = network.manager();
    let ada = manager.add(customer("Ada")).unwrap();
    let attach = |id| manager.attach(Order { id, customer_id: Some(ada.id()), ..order("") }).unwrap();
    let (unchanged, moved) = (attach(8), attach(9));
    moved.set_customer(None).unwrap();
    network.run(manager.save_entities([&ada])).unwrap();

    assert_eq!((unchanged.customer_id(), unchanged.aspect().state()), (Some(1), EntityState::Unchanged));
    assert_eq!(moved.original().customer_id, Some(1));
}

#[test]
fn a_real_key_can_be_one_that_a_new_entity_was_given_by_hand() {
    let network = Network::new();
    let manager = network.manager();
    let [two, one, waiting] = [2, 1, 3].map(|id| manager.add(Order { id, ..order(&id.to_string()) }).unwrap());
    let fresh = manager.add(order("fresh")).unwrap();
    let lines = [&two, &one, &waiting].map(|each| each.lines().add(line(7, each.id())).unwrap());
    let saved = [two.as_entity(), one.as_entity(), fresh.as_entity(), lines[0].as_entity(), lines[1].as_entity()];
    network.run(manager.save_entities(saved)).unwrap();

    assert_eq!([two.id(), one.id(), fresh.id()], [1, 2, 3]);
    assert!(waiting.aspect().has_temporary_key());
    assert_eq!(lines.map(|each| each.order().unwrap()), [two, one, waiting]);
    network.save(&manager);
    assert_eq!(
        network.rows::<Line>().iter().map(|row| (row.order_id, row.quantity)).collect::<Vec<_>>(),
        [(1, 2), (2, 1), (4, 3)]
    );
}

#[test]
fn nested_and_flat_replies_in_either_case_leave_the_same_cache() {
    let line_row = json!({"$type": "Line:#Shop", "OrderId": 5, "Product": 7, "Quantity": 3});
    let flat = json!({"entities": [order_row(5, "stored"), line_row],
                      "keyMappings": [{"entityTypeName": "Order:#Shop", "tempValue": -1, "realValue": 5}], "errors": []});
    let nested = json!({"$id": "1", "Errors": null,
        "Entities": [{"$id": "2", "$type": "Shop.Order, Model", "Id": 5, "Label": "stored", "Freight": 0, "Customer": null,
                      "Lines": [{"$id": "3", "OrderId": 5, "Product": 7, "Quantity": 3, "Order": {"$ref": "2"}}]}, {"$ref": "3"}],
        "KeyMappings": [{"EntityTypeName": "Shop.Order", "TempValue": -1, "RealValue": 5}]});
    for reply in [flat, nested] {
        let network = Network::new();
        let manager = network.manager();
        let tea = manager.add(order("sent")).unwrap().lines().add(line(7, 2)).unwrap();
        assert_eq!(answer(&network, &manager, reply).unwrap().entities().len(), 2);
        assert_eq!((tea.order_id(), tea.quantity(), tea.order().unwrap().label()), (5, 3, "stored".into()));
        assert!(!manager.has_changes());
    }
}

#[test]
fn what_the_server_did_by_itself_is_merged_and_what_it_left_out_stays_pending() {
    let network = Network::new();
    let manager = network.manager();
    let [edited, unchanged, doomed, sent] =
        [1, 2, 3, 4].map(|id| manager.attach(Order { id, ..order("old") }).unwrap());
    [&edited, &doomed, &sent].iter().for_each(|each| each.set_label("mine"));
    let (save, Packet::Save(request, to)) = network.start(manager.save_entities([&sent])) else { panic!() };
    let deleted = [3, 99].map(|id| json!({"EntityTypeName": "Order:#Shop", "KeyValue": [id]}));
    let reply = json!({"Entities": [order_row(1, "theirs"), order_row(2, "theirs"), order_row(5, "new")], "DeletedKeys": deleted});
    to.send(request.read_reply(reply.to_string().as_bytes())).unwrap();
    save.end().unwrap();

    let seen = [edited, unchanged, doomed, sent, manager.find::<Order>(5).unwrap()];
    assert_eq!(
        seen.map(|each| format!("{} {}", each.aspect().state(), each.label())),
        ["Modified mine", "Unchanged theirs", "Modified mine", "Modified mine", "Unchanged new"]
    );
}

#[test]
fn server_errors_go_on_their_entities_until_the_next_save() {
    let network = Network::new();
    let manager = network.manager();
    let ada = manager.add(customer("Ada")).unwrap();
    let error = |key: i32| json!({"ErrorName": "taken", "EntityTypeName": "Shop.Customer", "KeyValues": [key], "PropertyName": "Name", "ErrorMessage": "Taken"});
    let Err(Error::Validation { errors, .. }) = answer(&network, &manager, json!({"Errors": [error(-1), error(77)]}))
    else {
        panic!()
    };
    assert_eq!(errors.iter().map(|each| each.entity()).collect::<Vec<_>>(), [Some(ada.as_entity()), None]);

    ada.set_name("Ada L");
    assert!(ada.aspect().validate());
    let placed = ada.aspect().errors();
    assert_eq!((placed[0].key().as_str(), placed[0].is_server_error()), ("taken:name", true));
    network.save(&manager);
    assert!(!ada.aspect().has_errors());
}

#[test]
fn a_refused_save_leaves_everything_as_it_was() {
    let network = Network::new();
    let manager = network.manager();
    let ada = manager.add(Customer { email: Some("a@b.c".into()), ..customer("Ada") }).unwrap();
    network.save(&manager);
    ada.set_city("Oslo");
    let twin = manager.add(Customer { email: Some("a@b.c".into()), ..customer("Bo") }).unwrap();
    let before = format!("{ada:?} {:?} {twin:?}", ada.aspect().original_values());

    assert!(matches!(network.run(manager.save_changes()), Err(Error::Validation { .. })));
    assert_eq!(format!("{ada:?} {:?} {twin:?}", ada.aspect().original_values()), before);
    assert_eq!(twin.aspect().errors()[0].property_name(), Some("email"));
    assert_eq!(network.rows::<Customer>()[0].city, None);
    assert!(!manager.has_unsettled_saves());
}

#[test]
fn a_reply_with_a_value_that_cannot_be_read_still_counts_as_stored() {
    let network = Network::new();
    let manager = network.manager();
    let added = manager.add(order("a")).unwrap();
    let mapping = json!({"EntityTypeName": "Shop.Order", "TempValue": -1, "RealValue": 5});
    let reply = json!({"Entities": [{"$type": "Shop.Order", "Id": 5, "Label": null}], "KeyMappings": [mapping]});

    let result = answer(&network, &manager, reply).unwrap();

    assert_eq!((added.id(), added.label(), added.aspect().state()), (5, "a".to_owned(), EntityState::Unchanged));
    assert_eq!(result.unreadable_values().len(), 1);
    assert!(!manager.has_unsettled_saves());
}

#[test]
fn a_reply_that_cannot_be_used_changes_nothing_and_names_the_cause() {
    let mapping = |temporary: i32| json!({"EntityTypeName": "Shop.Order", "TempValue": temporary, "RealValue": 5});
    for (reply, cause) in [
        (json!([]), "expected an object"),
        (json!({"KeyMappings": []}), "`Entities` is missing"),
        (
            json!({"Entities": [{"$type": "Shop.Order", "Id": "five"}]}),
            "Order.id: expected an integer (i32), found \"five\"",
        ),
        (json!({"Entities": [{"$type": "Shop.Order", "Id": null, "Label": "a"}]}), "Order.id: found null"),
        (json!({"Entities": [order_row(5, "")], "KeyMappings": [mapping(-1), mapping(-2)]}), "already has Order 5"),
    ] {
        let network = Network::new();
        let manager = network.manager();
        let orders = ["a", "b"].map(|label| manager.add(order(label)).unwrap());
        let Err(Error::OutcomeUnknown(message)) = answer(&network, &manager, reply) else { panic!("{cause}") };
        assert!(message.contains(cause), "{message}");
        assert_eq!(orders.map(|each| (each.id(), each.aspect().state())), [-1, -2].map(|id| (id, EntityState::Added)));
        assert!(manager.has_unsettled_saves());
    }
}
