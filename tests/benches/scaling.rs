//! Checks that a job costs the same whatever else a manager holds, and ten times as much at ten times the size.
//!
//! ```text
//! cargo bench -p breeze-tests --bench scaling
//! ```

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use breeze_core::prelude::*;
use breeze_core::service::MockService;
use breeze_core::{BoxFuture, Error, FileStorage, Result, Storage};
use pollster::block_on;

#[derive(Entity, Clone)]
#[entity(has_many(items: Item))]
struct Crate {
    #[entity(key)]
    id: i32,
}

#[derive(Entity, Clone, Default)]
#[entity(subtypes(FragileItem))]
struct Item {
    #[entity(key, generated)]
    id: i32,
    #[entity(belongs_to(holder: Crate, on_delete = cascade))]
    crate_id: i32,
    #[entity(was = "mass")]
    weight: i32,
}

#[derive(Entity, Clone)]
struct FragileItem {
    #[entity(base)]
    item: Item,
    padding: i32,
}

const ITEMS: i32 = 100_000;
const CRATES: i32 = 1000;

fn main() -> Result<()> {
    println!("| At {ITEMS} entities | Cost | Plain case | Ratio |\n| --- | --: | --: | --: |");
    live_queries()?;
    local_queries()?;
    history()?;
    durable_cache()?;
    println!("\n| For each entity | Among {ITEMS} | Among {} | Growth |\n| --- | --: | --: | --: |", ITEMS / 10);
    growth()
}

fn row(name: &str, cost: Duration, plain: Duration) {
    println!("| {name} | {cost:.2?} | {plain:.2?} | {:.2}x |", cost.div_duration_f64(plain));
}

/// The cost of one of `count` calls, in the best of five rounds. Each call gets a new number.
fn each(count: i32, mut work: impl FnMut(i32) -> Result<()>) -> Result<Duration> {
    let mut best = Duration::MAX;
    for round in 0..5 {
        let start = Instant::now();
        (round * count..(round + 1) * count).try_for_each(&mut work)?;
        best = best.min(start.elapsed() / count.unsigned_abs());
    }
    Ok(best)
}

/// The best of three rounds of `work`, each on a new manager with this many items.
fn once<T>(items: i32, work: impl Fn(&EntityManager) -> Result<T>) -> Result<Duration> {
    once_with(items, |_| Ok(()), work)
}

fn once_with<K, T>(
    items: i32,
    prepare: impl Fn(&EntityManager) -> Result<K>,
    work: impl Fn(&EntityManager) -> Result<T>,
) -> Result<Duration> {
    let mut best = Duration::MAX;
    for _ in 0..3 {
        let manager = filled(items, MockService::new())?;
        let _kept = prepare(&manager)?;
        let start = Instant::now();
        let _outcome = work(&manager)?;
        best = best.min(start.elapsed());
    }
    Ok(best)
}

/// A manager with a hundred items in each crate. Every other one is fragile.
fn filled(items: i32, service: MockService) -> Result<EntityManager> {
    let manager = EntityManager::new(service);
    for id in 1..=items / 100 {
        manager.attach(Crate { id })?;
    }
    for n in 0..items {
        // Above the keys that the service will make.
        let item = Item { id: ITEMS + n, crate_id: 1 + n / 100, weight: n };
        if n % 2 == 0 {
            manager.attach(item)?;
        } else {
            manager.attach(FragileItem { item, padding: 0 })?;
        }
    }
    Ok(manager)
}

fn in_crate(id: i32) -> Query<Item> {
    Item::query().filter(|item| item.crate_id().eq(id))
}

fn edits(manager: &EntityManager) -> impl FnMut(i32) -> Result<()> + use<> {
    let items = manager.entities::<Item>();
    move |n| {
        items[7919 * n as usize % items.len()].set_weight(-1 - n);
        Ok(())
    }
}

fn live_queries() -> Result<()> {
    let watch_each =
        |manager: &EntityManager| (1..=CRATES).map(|id| manager.watch(&in_crate(id))).collect::<Result<Vec<_>>>();
    let watch_all = |manager: &EntityManager| manager.watch(&Item::query());
    let (watched, plain) = (filled(ITEMS, MockService::new())?, filled(ITEMS, MockService::new())?);
    let _queries = watch_each(&watched)?;
    let cost = each(10_000, edits(&watched))?;
    row("An edit with 1,000 live queries by parent; with none", cost, each(10_000, edits(&plain))?);
    row("Starting those queries; one for all their rows", once(ITEMS, watch_each)?, once(ITEMS, watch_all)?);
    let cost = once_with(ITEMS, watch_each, EntityManager::clear)?;
    row("`clear` with them; with that one", cost, once_with(ITEMS, watch_all, EntityManager::clear)?);
    row("The same; with none", cost, once(ITEMS, EntityManager::clear)?);
    Ok(())
}

fn local_queries() -> Result<()> {
    let (large, small) = (filled(ITEMS, MockService::new())?, filled(100, MockService::new())?);
    let by_key = Item::query().filter(|item| item.id().eq(ITEMS + 7));
    for (name, query) in [("key", by_key), ("foreign key", in_crate(1))] {
        let cost = |manager: &EntityManager| each(1000, |_| manager.execute_query_locally(&query).map(drop));
        row(&format!("A local query by {name}; among 100 entities"), cost(&large)?, cost(&small)?);
    }
    Ok(())
}

fn history() -> Result<()> {
    let cost = |is_large: bool| {
        let manager = filled(ITEMS, MockService::new().with([Crate { id: 1 }]))?;
        let history = manager.history();
        history.set_limit(1000);
        if is_large {
            history.step(|| {
                (0..ITEMS).try_for_each(edits(&manager))?;
                manager.changes().iter().try_for_each(|item| item.aspect().accept_changes())
            })?;
        }
        each(10, |_| {
            manager.add(Item { crate_id: 1, ..Item::default() })?;
            block_on(manager.save_changes()).map(drop)
        })
    };
    row("An add and its save, after an undo step of all entities; with no such step", cost(true)?, cost(false)?);
    Ok(())
}

/// Files on a disk that can be made full.
struct Disk(FileStorage, Arc<AtomicBool>);

impl Disk {
    fn unless_full<'a>(is_full: bool, write: BoxFuture<'a, Result<()>>) -> BoxFuture<'a, Result<()>> {
        if is_full { Box::pin(async { Err(Error::Storage("the disk is full".into())) }) } else { write }
    }
}

impl Storage for Disk {
    fn open<'a>(&'a mut self, owner: &'a str) -> BoxFuture<'a, Result<Vec<String>>> {
        self.0.open(owner)
    }

    fn append(&mut self, record: String) -> BoxFuture<'_, Result<()>> {
        Self::unless_full(self.1.load(Ordering::Relaxed), self.0.append(record))
    }

    fn replace(&mut self, record: String) -> BoxFuture<'_, Result<()>> {
        Self::unless_full(self.1.load(Ordering::Relaxed), self.0.replace(record))
    }

    fn purge<'a>(&'a mut self, owner: &'a str) -> BoxFuture<'a, Result<()>> {
        self.0.purge(owner)
    }
}

fn durable_cache() -> Result<()> {
    let (service, folder) = (MockService::new(), tempfile::tempdir().map_err(Error::other)?);
    let (manager, is_full) = (filled(ITEMS, service.clone())?, Arc::<AtomicBool>::default());
    let durable = block_on(manager.persist(Disk(FileStorage::new(folder.path()), Arc::clone(&is_full)), "bench"))?;
    let mut edit = edits(&manager);
    let mut flushed = |first: i32| {
        each(20, |n| {
            edit(first + n)?;
            block_on(durable.flush())
        })
    };
    let plain = flushed(0)?;
    (0..ITEMS).try_for_each(edits(&manager))?;
    service.fail_next(Error::OutcomeUnknown("the reply is lost".into()));
    assert!(matches!(block_on(manager.save_changes()), Err(Error::OutcomeUnknown(_))));
    row("An edit and its flush, with an unsettled save of all entities; with none", flushed(ITEMS)?, plain);

    // The writing is on another thread, so this is the processor time of the whole process.
    let mut typed = |first: i32| {
        let start = cpu_time::ProcessTime::now();
        for n in 0..100 {
            edit(first + n)?;
            std::thread::sleep(Duration::from_millis(100));
        }
        Ok::<_, Error>(start.elapsed() / 100)
    };
    let plain = typed(2 * ITEMS)?;
    is_full.store(true, Ordering::Relaxed);
    row("Ten edits a second on a full disk, processor time each; with room", typed(3 * ITEMS)?, plain);
    Ok(())
}

fn growth() -> Result<()> {
    type Job = fn(&EntityManager) -> Result<()>;
    let jobs: [(&str, Job); 7] = [
        ("A local query of a subtype", |manager| manager.execute_query_locally(&FragileItem::query()).map(drop)),
        ("A local query of groups", |manager| {
            let weights =
                Item::query().group_by(|item| item.crate_id()).select(|group| group.sum(|item| item.weight()));
            manager.execute_query_locally(&weights).map(drop)
        }),
        ("Starting a live total", |manager| {
            manager.watch(&Item::query().group_by(|item| item.crate_id()).select(|group| group.count())).map(drop)
        }),
        ("Deleting by cascade, and rejecting that", |manager| {
            manager.entities::<Crate>().iter().try_for_each(|holder| holder.aspect().delete())?;
            manager.reject_changes().map(drop)
        }),
        ("Exporting and importing a hierarchy with an earlier name", |manager| {
            EntityManager::offline().import(&manager.export_all()?).map(drop)
        }),
        ("Editing in a sandbox, and committing", |manager| {
            let sandbox = manager.sandbox();
            sandbox.entities::<Item>().iter().for_each(|item| item.set_weight(-1));
            sandbox.commit()
        }),
        ("Reading every collection", |manager| {
            assert!(manager.entities::<Crate>().iter().all(|holder| holder.items().to_vec().len() == 100));
            Ok(())
        }),
    ];
    for (name, job) in jobs {
        let cost = |items: i32| Ok::<_, Error>(once(items, job)? / items.unsigned_abs());
        row(name, cost(ITEMS)?, cost(ITEMS / 10)?);
    }
    Ok(())
}
