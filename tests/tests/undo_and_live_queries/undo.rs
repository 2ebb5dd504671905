//! Steps, and what undo and redo restore.

use breeze_core::prelude::*;
use breeze_core::{CollectionChanged, EntityChanged, PropertyChanged, Result};
use proptest::prelude::*;

use crate::desk::{self, Customer, Line, Log, Order, OrderRef, contents, desk, find, line};
use crate::random::{EDITS, Kind, STATE_CHANGES, actions, seeded};

proptest! {
    #![proptest_config(seeded(80))]

    #[test]
    fn undoing_everything_restores_the_start_and_redoing_it_the_end(
        earlier in actions(&[EDITS], 8),
        actions in actions(&[EDITS, EDITS, STATE_CHANGES, &[Kind::Clear]], 40),
    ) {
        let (manager, service) = desk();
        earlier.iter().for_each(|action| action.run(&manager, &service));
        let (history, handles) = (manager.history(), manager.entities_where(&[], &[]));
        let state = || (contents(&manager), manager.export_all().unwrap());
        let mut states = vec![state()];
        for action in actions {
            action.run(&manager, &service);
            states.push(state());
        }
        states.dedup();
        for _ in 0..2 {
            let mut undone = vec![state()];
            while history.undo()? {
                undone.insert(0, state());
            }
            undone.dedup();
            prop_assert_eq!(&undone, &states);
            prop_assert_eq!(&manager.entities_where(&[], &[]), &handles);

            let mut redone = vec![state()];
            while history.redo()? {
                redone.push(state());
            }
            redone.dedup();
            prop_assert_eq!(&redone, &states);
        }
    }

    #[test]
    fn after_undo_and_redo_the_cache_behaves_as_if_neither_had_happened(
        actions in actions(&[EDITS, &[Kind::Delete; 8], &[Kind::Reject; 8]], 40),
    ) {
        let ((manager, service), (plain, _)) = (desk(), desk());
        let history = manager.history();
        for action in actions {
            action.run(&manager, &service);
            action.run(&plain, &service);
            let undone = (0..3).filter(|_| history.undo().unwrap()).count();
            (0..undone).for_each(|_| assert!(history.redo().unwrap()));
            prop_assert_eq!(contents(&manager), contents(&plain));
        }
    }
}

#[test]
fn a_deletion_and_its_cascade_are_one_step() -> Result<()> {
    let (manager, _) = desk();
    let order = find::<Order>(&manager, 1);
    let added = order.lines().add(line(0, 9, 1))?;
    let (history, before) = (manager.history(), contents(&manager));
    order.aspect().set_deleted()?;

    assert!(history.undo()? && !history.undo()?);
    assert_eq!((contents(&manager), added.order()), (before, Some(order)));
    Ok(())
}

#[test]
fn undo_raises_the_events_of_an_edit() -> Result<()> {
    let (manager, _) = desk();
    let (history, order, customer) = (manager.history(), find::<Order>(&manager, 1), find::<Customer>(&manager, 2));
    order.set_customer(&customer)?;
    let log = Log::new();
    let property = |e: &PropertyChanged| format!("{:?} {} {}", e.property_name(), e.old_value(), e.new_value());
    let _subscriptions = [
        manager.on_has_changes_changed(log.of(|has_changes| format!("changes {has_changes}"))),
        manager.on_entity_changed(log.of(|event: &EntityChanged| format!("{:?}", event.action()))),
        order.aspect().on_property_changed(log.of(property)),
        customer.orders().on_change(log.of(|e: &CollectionChanged<OrderRef>| format!("lost {}", e.removed()[0].id()))),
    ];
    history.undo()?;
    let expected = [
        "changes false",
        "EntityStateChange",
        r#"Some("customer_id") 2 1"#,
        "PropertyChange",
        r#"Some("customer") null null"#,
        "PropertyChange",
        "lost 1",
    ];
    assert_eq!(log.take(), expected);
    Ok(())
}

#[test]
fn errors_follow_the_values() -> Result<()> {
    let (manager, _) = desk();
    let (history, customer) = (manager.history(), find::<Customer>(&manager, 1));
    customer.set_name("A name that is far too long");
    history.undo()?;
    assert!(!customer.aspect().has_errors());
    history.redo()?;
    assert!(customer.aspect().has_errors());
    Ok(())
}

#[test]
fn step_groups_operations_even_when_nested_or_cut_short() -> Result<()> {
    let (manager, _) = desk();
    let (history, before) = (manager.history(), contents(&manager));
    let order = history.step(|| {
        let order = manager.add(Order::default())?;
        history.step(|| order.lines().add(line(0, 1, 1)))?;
        order.set_note("grouped");
        Result::<_>::Ok(order)
    })?;
    history.step(|| ());
    let panics =
        std::panic::AssertUnwindSafe(|| history.step(|| (order.set_note("cut short"), Vec::<()>::new().remove(0))));
    assert!(std::panic::catch_unwind(panics).is_err());
    order.set_note("alone");

    for note in ["cut short", "grouped"] {
        history.undo()?;
        assert_eq!(order.note().as_deref(), Some(note));
    }
    assert!(history.undo()? && !history.can_undo());
    assert_eq!(contents(&manager), before);
    Ok(())
}

#[test]
fn what_a_handler_does_in_answer_belongs_to_the_step() -> Result<()> {
    let (manager, _) = desk();
    let (history, order) = (manager.history(), find::<Order>(&manager, 1));
    let (line, summed) = (manager.find::<Line>((1, 1)).unwrap(), order.clone());
    let _total = line.aspect().on_property_changed(move |_| {
        summed.set_freight(summed.lines().iter().map(|line| Decimal::from(line.quantity())).sum::<Decimal>());
    });
    line.set_quantity(3);
    line.set_quantity(4);

    history.undo()?;
    assert_eq!((line.quantity(), order.freight()), (3, 10.into()));
    history.undo()?;
    assert_eq!((line.quantity(), history.can_undo()), (2, false));
    assert!(history.redo()? && history.redo()?);
    assert_eq!((line.quantity(), order.freight()), (4, 11.into()));
    Ok(())
}

#[test]
fn queries_and_imports_are_no_steps_and_what_they_brought_stays() -> Result<()> {
    let (manager, service) = desk();
    let (history, order) = (manager.history(), find::<Order>(&manager, 1));
    order.set_note("mine");
    history.undo()?;
    service.put(desk::order(1, 1, 99));
    desk::load(&manager)?;
    let other = EntityManager::offline();
    other.add(Order::default())?;
    manager.import(&other.export_changes()?)?;

    assert!(!history.can_undo() && history.redo()?);
    assert_eq!(
        (order.note().as_deref(), order.freight(), order.aspect().original_values().len()),
        (Some("mine"), 99.into(), 1)
    );
    Ok(())
}

#[test]
fn a_new_step_ends_the_chance_to_redo_and_a_set_that_changes_nothing_is_none() -> Result<()> {
    let (manager, _) = desk();
    let (history, order, log) = (manager.history(), find::<Order>(&manager, 1), Log::new());
    let asked = history.clone();
    let _buttons = history.on_change(log.of(move |told: &breeze_core::HistoryChanged| {
        assert_eq!((told.can_undo(), told.can_redo()), (asked.can_undo(), asked.can_redo()));
        (told.can_undo(), told.can_redo())
    }));
    order.set_note("first");
    history.undo()?;
    order.set_note(None);
    order.set_id(2).unwrap_err();
    assert!(history.can_redo());
    order.set_note("second");
    order.set_note("third");
    assert!(!history.redo()?);
    history.clear();
    assert_eq!(log.take(), [(true, false), (false, true), (true, false), (false, false)]);
    Ok(())
}

#[test]
fn it_keeps_a_hundred_steps_unless_told_otherwise() {
    for (limit, kept) in [(None, 100), (Some(3), 3), (Some(0), 0)] {
        let (manager, _) = desk();
        let (history, order) = (manager.history(), find::<Order>(&manager, 1));
        limit.inspect(|limit| history.set_limit(*limit));
        (1..=150).for_each(|freight| order.set_freight(Decimal::from(freight)));
        while history.undo().unwrap() {}
        assert_eq!(order.freight(), Decimal::from(150 - kept));
    }
}

#[test]
fn an_undo_that_is_refused_changes_nothing_and_can_be_tried_again() -> Result<()> {
    let ((manager, _), other) = (desk(), EntityManager::offline());
    let (history, order) = (manager.history(), find::<Order>(&manager, 1));
    history.step(|| manager.detach(&order).map(|_| find::<Order>(&manager, 2).set_note("grouped")))?;
    other.attach(order.clone())?;
    let before = contents(&manager);

    assert!(history.undo().unwrap_err().to_string().contains("belongs to another manager"));
    assert_eq!(contents(&manager), before);
    other.detach(&order)?;
    assert!(history.undo()?);
    assert_eq!(contents(&manager), contents(&desk().0));
    Ok(())
}

#[test]
fn a_row_that_a_query_brought_again_takes_the_edits_and_keeps_its_newer_values() -> Result<()> {
    let (manager, service) = desk();
    find::<Order>(&manager, 1).set_note("mine");
    let history = manager.history();
    manager.clear()?;
    service.put(desk::order(1, 1, 99));
    desk::load(&manager)?;

    history.undo()?;
    let order = find::<Order>(&manager, 1);
    assert_eq!((order.note().as_deref(), order.freight(), manager.changes().len()), (Some("mine"), 99.into(), 1));
    Ok(())
}

#[test]
fn a_new_entity_comes_back_under_another_temporary_key_if_an_import_took_its_own() -> Result<()> {
    let manager = EntityManager::offline();
    let (history, order) = (manager.history(), manager.add(Order::default())?);
    let (text, line) = (manager.export_changes()?, order.lines().add(line(0, 1, 1))?);
    while history.undo()? {}
    manager.import(&text)?;

    while history.redo()? {}
    assert_eq!((order.id(), line.order(), manager.changes().len()), (-2, Some(order), 3));
    Ok(())
}
