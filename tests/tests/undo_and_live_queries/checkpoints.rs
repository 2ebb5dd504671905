//! Checkpoints, as dialogs use them.

use breeze_core::Result;
use breeze_core::prelude::*;

use crate::desk::{self, Customer, Log, Order, contents, desk, find, line, save};

#[test]
fn a_rollback_undoes_its_own_steps_however_many_and_no_earlier_ones() -> Result<()> {
    let (manager, _) = desk();
    let (history, order) = (manager.history(), find::<Order>(&manager, 1));
    order.set_note("earlier");
    let (before, dialog) = (contents(&manager), history.checkpoint());
    (0..250).for_each(|freight| order.set_freight(Decimal::from(freight)));
    order.lines().add(line(0, 9, 1))?;
    find::<Customer>(&manager, 1).aspect().set_deleted()?;
    history.undo()?;
    let freights = Log::new();
    let _freights = order.aspect().on_property_changed(freights.of(breeze_core::PropertyChanged::property_name));

    dialog.rollback()?;
    assert_eq!((contents(&manager), history.can_redo(), freights.take()), (before, false, vec![Some("freight")]));
    assert!(history.undo()? && !manager.has_changes());
    Ok(())
}

#[test]
fn undo_stops_at_an_open_checkpoint_and_a_commit_makes_one_step() -> Result<()> {
    let (manager, _) = desk();
    let (history, order) = (manager.history(), find::<Order>(&manager, 1));
    order.set_note("earlier");
    let dialog = history.checkpoint();
    order.set_note("slip");
    assert!(history.undo()? && !history.undo()?);
    order.set_note("one");
    order.set_note("two");

    dialog.commit();
    history.undo()?;
    assert_eq!(order.note().as_deref(), Some("earlier"));
    history.redo()?;
    assert_eq!(order.note().as_deref(), Some("two"));
    Ok(())
}

#[test]
fn checkpoints_nest_and_can_end_in_any_order() -> Result<()> {
    let (manager, _) = desk();
    let (history, order) = (manager.history(), find::<Order>(&manager, 1));
    let open = |note| (history.checkpoint(), order.set_note(note)).0;

    let (outer, cancelled) = (open("outer"), open("cancelled"));
    cancelled.rollback()?;
    assert_eq!(order.note().as_deref(), Some("outer"));
    open("kept").commit();
    cancelled.rollback()?;
    assert_eq!(order.note().as_deref(), Some("kept"));
    outer.rollback()?;
    assert!(!manager.has_changes());

    let (first, second) = (open("first"), open("second"));
    first.commit();
    history.clear();
    second.rollback()?;
    assert_eq!((order.note().as_deref(), history.can_undo()), (Some("first"), false));
    Ok(())
}

#[test]
fn a_rollback_keeps_what_queries_brought_and_withdraws_what_was_saved() -> Result<()> {
    let (manager, service) = desk();
    let (history, order) = (manager.history(), find::<Order>(&manager, 1));
    let dialog = history.checkpoint();
    order.set_note("saved");
    save(&manager);
    service.put(Order { freight: 99.into(), ..Order::clone(&order.snapshot()) });
    desk::load(&manager)?;
    order.set_customer(None)?;

    dialog.rollback()?;
    assert_eq!(*order.snapshot(), desk::order(1, 1, 99));
    assert_eq!((order.original().note.as_deref(), order.aspect().original_values().len()), (Some("saved"), 1));
    Ok(())
}
