//! Undoing what has been saved makes new pending changes, with the real keys.

use std::pin::pin;
use std::task::{Context, Waker};

use breeze_core::prelude::*;
use breeze_core::service::MockService;
use breeze_core::{Result, Value};
use breeze_server::Store;
use pollster::block_on;
use proptest::prelude::*;

use crate::desk::{self, Customer, Line, Order, Tag, desk, find, line, save};
use crate::random::{EDITS, Kind, actions, seeded};
use crate::server::{Loss, Server};

/// What a database holds, without the keys and versions that it makes up itself.
fn stored(store: &Store) -> Vec<String> {
    let manager = EntityManager::new(store.clone());
    desk::load(&manager).unwrap();
    let sorted = |mut items: Vec<String>| (items.sort(), items).1;
    let order = |order: desk::OrderRef| {
        let lines =
            sorted(order.lines().iter().map(|line| format!("{}x{}", line.quantity(), line.product())).collect());
        format!("{} {lines:?} {:?}", order.freight(), sorted(order.tags().iter().map(|tag| tag.code()).collect()))
    };
    let customers = manager.entities::<Customer>().into_iter().map(|customer| {
        let orders = sorted(customer.orders().iter().map(order).collect());
        format!("{} {:?} {orders:?}", customer.name(), customer.address())
    });
    let alone = manager.entities::<Order>().into_iter().filter(|order| order.customer().is_none()).map(order);
    let tags = manager.entities::<Tag>().into_iter().map(|tag| format!("{:?}", tag.snapshot()));
    sorted(customers.chain(alone).chain(tags).collect())
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn undoing_everything_across_saves_restores_the_database_and_redoing_it_the_end(
        actions in actions(&[EDITS, &[Kind::Save; 5], &[Kind::Query, Kind::RejectAll]], 30),
        saves_every in 1..9usize,
    ) {
        let store = desk::store("sqlite::memory:");
        let seed = EntityManager::new(store.clone());
        seed.import(&desk().0.export_all()?.replace("Unchanged", "Added"))?;
        save(&seed);
        let (manager, start) = (EntityManager::new(store.clone()), stored(&store));
        desk::load(&manager)?;
        let history = manager.history();
        actions.iter().for_each(|action| action.run(&manager, &MockService::new()));
        block_on(manager.save_changes())?;
        let end = stored(&store);

        for (take_step, expected) in [(breeze_core::History::undo as fn(&_) -> _, &start), (breeze_core::History::redo, &end)] {
            let mut steps = 0;
            while take_step(&history)? {
                steps += 1;
                if steps % saves_every == 0 {
                    block_on(manager.save_changes())?;
                }
            }
            block_on(manager.save_changes())?;
            prop_assert_eq!(&stored(&store), expected);
        }
    }
}

#[test]
fn a_saved_edit_is_undone_as_a_new_edit_of_the_newer_row() -> Result<()> {
    let (manager, service) = desk();
    let (history, customer) = (manager.history(), find::<Customer>(&manager, 1));
    customer.set_name("Aspen");
    save(&manager);

    history.undo()?;
    assert_eq!((customer.name(), customer.row_version()), ("Alder".into(), 1));
    assert_eq!(customer.aspect().original_values().iter().collect::<Vec<_>>(), [("name", &Value::from("Aspen"))]);
    history.redo()?;
    assert!(!manager.has_changes());
    history.undo()?;
    save(&manager);
    assert_eq!(service.rows::<Customer>()[0].name, "Alder");
    Ok(())
}

#[test]
fn steps_that_held_temporary_keys_use_the_real_ones() -> Result<()> {
    let (manager, _) = desk();
    let (history, order) = (manager.history(), find::<Order>(&manager, 1));
    let customer = manager.add(Customer::default())?;
    order.set_customer(&customer)?;
    order.set_customer(None)?;
    let added = manager.add(Order::default())?;
    let dropped = added.lines().add(line(0, 1, 1))?;
    dropped.aspect().set_deleted()?;
    save(&manager);

    history.undo()?;
    assert_eq!((dropped.order_id(), dropped.aspect().state()), (7, EntityState::Added));
    assert!(history.undo()? && history.undo()?);
    assert_eq!((added.id(), added.aspect().state()), (7, EntityState::Deleted));
    history.undo()?;
    assert_eq!(order.customer_id(), Some(4));
    Ok(())
}

#[test]
fn a_saved_deletion_is_undone_by_adding_the_rows_again() -> Result<()> {
    let (manager, service) = desk();
    let (history, order) = (manager.history(), find::<Order>(&manager, 1));
    order.aspect().set_deleted()?;
    save(&manager);

    history.undo()?;
    assert_eq!((order.aspect().state(), order.lines().len(), order.tags().len()), (EntityState::Added, 2, 1));
    save(&manager);
    assert_eq!(service.rows::<Line>().iter().filter(|line| line.order_id == order.id()).count(), 2);
    Ok(())
}

#[test]
fn a_saved_change_of_key_is_undone_by_replacing_the_row() -> Result<()> {
    let (manager, service) = desk();
    let (history, line) = (manager.history(), manager.add(line(4, 1, 5))?);
    line.set_product(2)?;
    save(&manager);
    history.undo()?;
    save(&manager);
    assert_eq!((line.product(), &service.rows::<Line>()[6..]), (1, &[desk::line(4, 1, 5)][..]));
    Ok(())
}

#[test]
fn during_a_save_an_edit_can_be_undone_and_an_add_once_it_has_ended() -> Result<()> {
    let (server, manager) = Server::with_manager();
    let (history, order) = (manager.history(), find::<Order>(&manager, 1));
    manager.add(Order::default())?;
    order.set_note("sent");
    server.lose_next(Loss::Silence);
    {
        let mut saving = pin!(manager.save_changes());
        assert!(saving.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending());
        assert!(history.undo()?);
        assert!(history.undo().unwrap_err().to_string().contains("while it is being saved"));
    }
    assert!(history.undo()?);
    assert_eq!(server.rows.rows::<Order>().len(), 7);
    save(&manager);
    assert_eq!(server.rows.rows::<Order>(), desk::rows().rows::<Order>());
    Ok(())
}

#[test]
fn redoing_a_reject_keeps_the_deletion_of_a_child_that_was_new_the_first_time() -> Result<()> {
    let (manager, service) = desk();
    let (history, order) = (manager.history(), find::<Order>(&manager, 4));
    order.lines().add(line(0, 1, 1))?;
    order.aspect().set_deleted()?;
    manager.reject_changes()?;
    assert!(history.undo()? && history.undo()?);
    save(&manager);
    assert!(history.redo()? && history.redo()?);
    save(&manager);
    assert_eq!(service.rows::<Line>(), desk::rows().rows::<Line>());
    Ok(())
}
