//! What a durable cache writes, restores and reports, whatever its storage.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, mpsc};

use breeze_core::prelude::*;
use breeze_core::{BoxFuture, DurableCache, Error, Result, Storage};
use pollster::block_on;
use proptest::prelude::*;

use crate::desk::{self, Customer, Order, contents, desk, find, save};
use crate::random::{EDITS, Kind, MERGES, STATE_CHANGES, actions, seeded};
use crate::server::{Loss, Server};

/// A storage whose records can be seen, and whose writes can fail.
#[derive(Clone, Default)]
struct Memory {
    records: Arc<Mutex<Vec<String>>>,
    is_full: Arc<AtomicBool>,
    written: Option<mpsc::Sender<()>>,
}

impl Memory {
    fn records(&self) -> Vec<String> {
        self.records.lock().unwrap().clone()
    }

    /// The manager that a crash would leave now.
    fn restored(&self, like: &EntityManager) -> EntityManager {
        let manager = like.empty_copy();
        drop(persist(&manager, &Self { records: Arc::new(self.records().into()), ..Self::default() }));
        manager
    }

    fn write(&self, change: impl FnOnce(&mut Vec<String>)) -> BoxFuture<'_, Result<()>> {
        let is_full = self.is_full.load(Ordering::SeqCst);
        if !is_full {
            change(&mut self.records.lock().unwrap());
            self.written.iter().for_each(|written| _ = written.send(()));
        }
        Box::pin(async move { if is_full { Err(Error::Storage("it is full".into())) } else { Ok(()) } })
    }
}

impl Storage for Memory {
    fn spawner(&self) -> breeze_core::Spawner {
        let thread = std::thread::Builder::new().name("memory".into());
        Box::new(|task| thread.spawn(|| block_on(task)).map(drop).map_err(|error| Error::Storage(error.to_string())))
    }

    fn open<'a>(&'a mut self, _: &'a str) -> BoxFuture<'a, Result<Vec<String>>> {
        Box::pin(async { Ok(self.records()) })
    }

    fn append(&mut self, record: String) -> BoxFuture<'_, Result<()>> {
        self.write(|records| records.push(record))
    }

    fn replace(&mut self, record: String) -> BoxFuture<'_, Result<()>> {
        self.write(|records| *records = vec![record])
    }

    fn purge<'a>(&'a mut self, _: &'a str) -> BoxFuture<'a, Result<()>> {
        self.write(Vec::clear)
    }
}

fn persist(manager: &EntityManager, memory: &Memory) -> DurableCache {
    // Boxed, which shows that these futures can cross threads.
    let opening: BoxFuture<'_, Result<_>> = Box::pin(async {
        let durable = manager.persist(memory.clone(), "owner").await?;
        durable.flush().await.map(|()| durable)
    });
    block_on(opening).unwrap()
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn the_records_add_up_to_the_cache(actions in actions(&[EDITS, STATE_CHANGES, MERGES, &[Kind::Clear]], 40)) {
        let ((manager, service), memory) = (desk(), Memory::default());
        let durable = persist(&manager, &memory);
        for some in actions.chunks(8) {
            some.iter().for_each(|action| action.run(&manager, &service));
            block_on(durable.flush())?;
            let restored = memory.restored(&manager);
            prop_assert_eq!(contents(&restored), contents(&manager));
            prop_assert!(!restored.has_unsettled_saves());
        }
    }
}

#[test]
fn an_edit_writes_its_entity_alone_and_without_being_asked() {
    let ((manager, _), (written, writes)) = (desk(), mpsc::channel());
    let memory = Memory { written: Some(written), ..Memory::default() };
    let durable = persist(&manager, &memory);
    assert_eq!(writes.try_iter().count(), 1);

    find::<Order>(&manager, 2).set_note("fragile");
    writes.recv().unwrap();
    desk::load(&manager).unwrap();
    block_on(durable.flush()).unwrap();
    let [_, record] = &memory.records()[..] else { panic!("{:?}", memory.records()) };
    assert_eq!(EntityManager::offline().import(record).unwrap().entities().len(), 1);
}

#[test]
fn the_records_do_not_grow_without_end() -> Result<()> {
    let ((manager, _), memory) = (desk(), Memory::default());
    let durable = persist(&manager, &memory);
    for round in 0..100 {
        find::<Order>(&manager, 1).set_note(format!("{round:>20000}"));
        block_on(durable.flush())?;
        assert!(memory.records().concat().len() < 320_000);
    }
    assert_eq!(contents(&memory.restored(&manager)), contents(&manager));
    Ok(())
}

#[test]
fn a_save_whose_outcome_is_unknown_is_restored_and_settled() -> Result<()> {
    for (loss, is_withdrawn, orders) in [(Loss::Request, false, 7), (Loss::Reply, false, 7), (Loss::Reply, true, 6)] {
        let ((server, manager), memory) = (Server::with_manager(), Memory::default());
        let durable = persist(&manager, &memory);
        manager.add(Order::default())?;
        server.save_and_lose(&manager, loss);
        if is_withdrawn {
            manager.reject_changes()?;
            block_on(durable.flush())?;
        }
        let restored = memory.restored(&manager);
        assert!(restored.has_unsettled_saves());
        save(&restored);
        assert_eq!((server.rows.rows::<Order>().len(), restored.entities::<Order>().len()), (orders, orders));

        manager.abandon_saves();
        block_on(durable.flush())?;
        assert!(!memory.restored(&manager).has_unsettled_saves());
    }
    Ok(())
}

#[test]
fn a_failed_write_is_reported_stops_saves_and_is_made_good() -> Result<()> {
    let ((manager, service), memory) = (desk(), Memory::default());
    let (durable, (failed, failures)) = (persist(&manager, &memory), mpsc::channel());
    let _errors = durable.on_error(move |error| failed.send(error.to_string()).unwrap());
    memory.is_full.store(true, Ordering::SeqCst);

    find::<Order>(&manager, 1).set_note("not written");
    assert_eq!(failures.recv().unwrap(), "storage: it is full");
    assert!(matches!(block_on(durable.flush()), Err(Error::Storage(_))));
    assert!(matches!(block_on(manager.save_changes()), Err(Error::Storage(_))));
    assert!(service.saves().is_empty() && manager.has_changes() && !manager.has_unsettled_saves());

    memory.is_full.store(false, Ordering::SeqCst);
    find::<Order>(&manager, 2).set_note("written");
    block_on(durable.flush())?;
    assert_eq!(contents(&memory.restored(&manager)), contents(&manager));
    Ok(())
}

#[test]
fn closing_writes_what_is_left_and_nothing_after_it() -> Result<()> {
    let ((manager, service), memory) = (desk(), Memory::default());
    let durable = persist(&manager, &memory);
    find::<Order>(&manager, 1).set_note("last");
    let expected = contents(&manager);
    block_on(durable.close())?;

    memory.is_full.store(true, Ordering::SeqCst);
    save(&manager);
    assert_eq!((contents(&memory.restored(&manager)), service.saves().len()), (expected, 1));
    Ok(())
}

#[test]
fn stored_changes_overwrite_unchanged_entities_and_never_meet_pending_ones() -> Result<()> {
    let ((manager, _), memory) = (desk(), Memory::default());
    find::<Order>(&manager, 1).set_note("stored");
    block_on(persist(&manager, &memory).close())?;
    let ((later, _), records) = (desk(), memory.records());

    find::<Customer>(&later, 1).set_name("Edited too early");
    assert!(matches!(block_on(later.persist(memory.clone(), "owner")), Err(Error::InvalidOperation(_))));
    assert_eq!(memory.records(), records);
    later.reject_changes()?;
    let _durable = persist(&later, &memory);
    assert_eq!(contents(&later), contents(&manager));
    Ok(())
}

#[test]
fn edits_from_several_threads_are_all_kept() -> Result<()> {
    let ((manager, _), memory) = (desk(), Memory::default());
    let durable = persist(&manager, &memory);
    std::thread::scope(|scope| {
        for id in 1..=4 {
            let (order, durable) = (find::<Order>(&manager, id), &durable);
            scope.spawn(move || {
                (0..200).for_each(|freight| order.set_freight(Decimal::from(freight)));
                block_on(durable.flush()).unwrap();
            });
        }
    });
    assert_eq!(contents(&memory.restored(&manager)), contents(&manager));
    Ok(())
}
