//! What is freed, and what is never made.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use breeze_core::prelude::*;
use breeze_core::{EntityState::*, Result};

use crate::support::*;

/// Every node holds a clone of one `Arc`, whose count tells how many are alive.
#[derive(Entity, Clone, Default)]
#[entity(has_many(children: Node))]
struct Node {
    #[entity(key, generated)]
    id: i32,
    #[entity(belongs_to(parent: Node, on_delete = cascade))]
    parent_id: Option<i32>,
    #[entity(range(min = 0))]
    size: i32,
    #[entity(skip)]
    _witness: Arc<()>,
}

fn node(id: i32, parent_id: i32, witness: &Arc<()>) -> Node {
    Node { id, parent_id: Some(parent_id), size: 0, _witness: Arc::clone(witness) }
}

#[test]
fn dropping_a_manager_and_its_handles_frees_every_entity() -> Result<()> {
    let (witness, manager) = (Arc::new(()), EntityManager::offline());
    let ring = [(1, 3), (2, 1), (3, 2), (4, 4), (5, 4)]
        .map(|(id, parent)| manager.attach(node(id, parent, &witness)).unwrap());
    let log = Log::new().manager(&manager).entity(&ring[0]).collection(&ring[0], "children");
    let (entity, owner) = (ring[1].clone(), manager.clone());
    let holds_both = ring[1].aspect().on_property_changed(move |_| _ = (entity.id(), owner.has_changes()));
    ring[0].set_size(-1);
    ring[4].children().add(node(0, 0, &witness))?;
    ring[3].aspect().set_deleted()?;
    assert_eq!(Arc::strong_count(&witness), 1 + 6);

    drop((manager, ring, holds_both));
    assert_eq!(Arc::strong_count(&witness), 1, "subscriptions that hold no entity keep none alive");
    drop(log);
    Ok(())
}

#[test]
fn a_manager_lets_go_of_every_entity_that_leaves_it() -> Result<()> {
    let ways: [fn(&EntityManager) -> Result<()>; 3] = [
        EntityManager::clear,
        |manager| manager.changes().iter().try_for_each(|entity| entity.aspect().accept_changes()),
        |manager| manager.changes().iter().try_for_each(|entity| manager.detach(entity).map(drop)),
    ];
    for empty in ways {
        let (witness, manager) = (Arc::new(()), EntityManager::offline());
        manager.attach(node(2, 1, &witness))?;
        manager.add(node(3, 2, &witness))?;
        manager.add(node(4, 3, &witness))?;
        manager.attach(node(1, 1, &witness))?.aspect().set_deleted()?;
        empty(&manager)?;
        assert_eq!(Arc::strong_count(&witness), 1);
    }
    Ok(())
}

#[test]
fn an_entity_that_outlives_its_manager_is_silently_detached_and_keeps_no_other_alive() -> Result<()> {
    let (witness, manager) = (Arc::new(()), EntityManager::offline());
    manager.attach(node(1, 2, &witness))?;
    let kept = manager.attach(node(2, 1, &witness))?;
    kept.set_size(-1);
    let log = Log::new().manager(&manager).entity(&kept);
    drop(manager);
    log.assert(&[]);
    assert_eq!((state(&kept), kept.size(), kept.parent(), originals(&kept).len()), (Detached, -1, None, 0));
    assert_eq!(Arc::strong_count(&witness), 1 + 1);
    assert_eq!(EntityManager::offline().attach(&kept)?, kept);
    Ok(())
}

static READS: AtomicUsize = AtomicUsize::new(0);

/// Counts how often its value is asked for, as an event must for its new value.
#[derive(Clone)]
struct Counted(i32);

impl Property for Counted {
    type Stored = i32;

    fn to_stored(&self) -> i32 {
        READS.fetch_add(1, Ordering::Relaxed);
        self.0
    }

    fn from_stored(stored: i32) -> Result<Self, String> {
        Ok(Self(stored))
    }
}

#[derive(Entity, Clone)]
struct Gauge {
    #[entity(key)]
    id: i32,
    level: Counted,
}

#[test]
fn a_set_that_nobody_listens_to_builds_no_event() -> Result<()> {
    let manager = EntityManager::offline();
    let entity = manager.add(Gauge { id: 1, level: Counted(0) })?;
    let reads_of_a_set = |level| {
        let before = READS.load(Ordering::Relaxed);
        entity.set_level(Counted(level));
        READS.load(Ordering::Relaxed) - before
    };
    let unheard = reads_of_a_set(1);
    let subscription = entity.aspect().on_property_changed(|_| {});
    assert!(reads_of_a_set(2) > unheard);
    drop(subscription);
    assert_eq!(reads_of_a_set(3), unheard);
    Ok(())
}
