//! Families so large that a step which is quadratic would not end, and one which recurses would overflow the stack.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use breeze_core::prelude::*;
use breeze_core::{EntityState::*, Result};

use crate::model::*;
use crate::support::*;

const MANY: i32 = 200_000;

fn attach_all(manager: &EntityManager, parent_of: impl Fn(i32) -> i32) -> Result<Vec<FolderRef>> {
    (1..=MANY).map(|id| manager.attach(folder(id, parent_of(id)))).collect()
}

#[test]
fn the_children_of_one_parent_come_and_go_one_by_one() -> Result<()> {
    let manager = EntityManager::offline();
    let children = manager.attach(folder(0, None))?.children();
    let all = attach_all(&manager, |_| 0)?;
    for (gone, child) in all.iter().enumerate() {
        assert_eq!(children.len(), all.len() - gone);
        assert!(children.remove(child)?);
    }
    assert_eq!(manager.reject_changes()?.len(), all.len());
    assert_eq!(children.to_vec(), all);
    Ok(())
}

#[test]
fn a_watched_parent_takes_all_of_its_children_through_a_new_key_and_a_deletion() -> Result<()> {
    let manager = EntityManager::offline();
    let parent = manager.add(Employee { id: -1, boss_id: None })?;
    (1..=MANY).try_for_each(|id| manager.attach(Employee { id, boss_id: Some(-1) }).map(drop))?;
    let moves = Arc::new(AtomicUsize::new(0));
    let count = Arc::clone(&moves);
    let _subscription = parent.reports().on_change(move |event| {
        count.fetch_add(event.added().len() + event.removed().len(), Ordering::Relaxed);
    });
    parent.set_id(-2)?;
    parent.aspect().accept_changes()?;
    parent.aspect().set_deleted()?;
    parent.aspect().reject_changes()?;
    assert_eq!([parent.reports().len(), moves.load(Ordering::Relaxed) / 2], [MANY as usize; 2]);
    Ok(())
}

#[test]
fn a_cascade_runs_down_a_long_chain_and_back() -> Result<()> {
    let manager = EntityManager::offline();
    let chain = attach_all(&manager, |id| id - 1)?;
    chain[chain.len() / 2..].iter().try_for_each(|link| link.aspect().set_added())?;
    let ends = || [&chain[1], &chain[chain.len() - 1]].map(state);

    chain[0].aspect().set_deleted()?;
    assert_eq!(ends(), [Deleted, Detached]);
    chain[0].aspect().reject_changes()?;
    assert_eq!((ends(), manager.changes().len()), ([Unchanged, Added], chain.len() / 2));
    manager.clear()?;
    assert_eq!(ends(), [Detached; 2]);
    Ok(())
}

#[test]
fn subscriptions_that_have_ended_cost_nothing() -> Result<()> {
    let manager = EntityManager::offline();
    let (entity, log) = (manager.add(order(1, None))?, Log::new().manager(&manager));
    drop((0..MANY).map(|_| manager.on_entity_changed(|_| {})).collect::<Vec<_>>());
    (1..=MANY / 4).for_each(|freight| entity.set_freight(freight));
    assert_eq!(log.take().len(), MANY as usize / 4);
    Ok(())
}
