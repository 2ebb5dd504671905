//! A process that edits and saves is killed, and its file is cut short. What comes back is a state that existed.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs};

use breeze_core::prelude::*;
use breeze_core::{BoxFuture, FileStorage, Result, Storage};
use breeze_server::Store;
use pollster::block_on;
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;
use tempfile::tempdir;

use crate::desk::{self, Line, Order, contents, line, save};
use crate::durable_file::{FILE, open};
use crate::random::seeded;
use crate::server::Server;

/// Makes the test below the process that is killed, and names its folder.
const VICTIM: &str = "BREEZE_VICTIM";

fn database(folder: &Path) -> Store {
    desk::store(&format!("sqlite:{}", folder.join("desk.db").display()))
}

/// Makes an edit of a story without end, in which each order is added, given a line, and marked as done.
fn edit(manager: &EntityManager, number: usize) -> Result<()> {
    let freight = Decimal::from(number / 3);
    let order = || manager.entities::<Order>().into_iter().find(|order| order.freight() == freight).unwrap();
    match number % 3 {
        0 => _ = manager.add(Order { freight, ..Order::default() })?,
        1 => _ = order().lines().add(line(0, 1, 1))?,
        _ => order().set_note("done"),
    }
    Ok(())
}

/// The number of edits that a cache holds. They must be the first ones of the story, each of them once.
#[track_caller]
fn edits_in(manager: &EntityManager) -> usize {
    let mut edits = Vec::new();
    for order in manager.entities::<Order>() {
        let first = 3 * usize::try_from(order.freight()).unwrap();
        edits.extend([first].into_iter().chain(order.lines().iter().map(|_| first + 1)));
        edits.extend(order.note().map(|_| first + 2));
    }
    edits.sort_unstable();
    assert_eq!(edits, (0..edits.len()).collect::<Vec<_>>());
    assert!(manager.entities::<Line>().iter().all(|line| line.order().is_some()));
    edits.len()
}

fn edits_stored(store: &Store) -> usize {
    let manager = EntityManager::new(store.clone());
    desk::load(&manager).unwrap();
    edits_in(&manager)
}

/// A file that is slower than the database, so that a save which did not wait for its record would overtake it.
struct Slow(FileStorage);

impl Storage for Slow {
    fn open<'a>(&'a mut self, owner: &'a str) -> BoxFuture<'a, Result<Vec<String>>> {
        self.0.open(owner)
    }

    fn append(&mut self, record: String) -> BoxFuture<'_, Result<()>> {
        std::thread::sleep(Duration::from_millis(4));
        self.0.append(record)
    }

    fn replace(&mut self, record: String) -> BoxFuture<'_, Result<()>> {
        self.0.replace(record)
    }

    fn purge<'a>(&'a mut self, owner: &'a str) -> BoxFuture<'a, Result<()>> {
        self.0.purge(owner)
    }
}

/// Goes on with the story, and prints how many edits are safe, until it is killed or nobody listens.
fn be_the_victim(folder: &Path) -> Result<()> {
    let manager = EntityManager::new(database(folder));
    let durable = block_on(manager.persist(Slow(FileStorage::new(folder)), "owner"))?;
    let first = edits_in(&manager);
    println!("\nsafe {first}");
    for number in first.. {
        edit(&manager, number)?;
        if number % 2 == 0 {
            block_on(durable.flush())?;
            println!("safe {}", number + 1);
        } else {
            save(&manager);
        }
    }
    Ok(())
}

#[test]
fn a_process_killed_at_random_moments_loses_no_flushed_edit_and_stores_no_row_twice() -> Result<()> {
    if let Some(folder) = env::var_os(VICTIM) {
        return be_the_victim(Path::new(&folder));
    }
    let (folder, mut random) = (tempdir().unwrap(), TestRunner::new(seeded(1)));
    let (store, name) = (database(folder.path()), std::thread::current().name().unwrap().to_owned());
    let (mut restored, mut unsettled) = (0, [0, 0]);
    for round in 0..100 {
        let (reports, pause) = (0..=2usize, 0.0..1.0f64).new_tree(&mut random).unwrap().current();
        let mut command = Command::new(env::current_exe().unwrap());
        command.args(["--exact", &name, "--nocapture"]).env(VICTIM, folder.path());
        let mut victim = command.stdout(Stdio::piped()).spawn().unwrap();
        let lines = BufReader::new(victim.stdout.take().unwrap()).lines().map(Result::unwrap);
        let mut safe = lines.filter_map(|line| line.strip_prefix("safe ")?.parse::<usize>().ok());
        // The pause is a part of the time between reports, so the kills spread over all the work on any machine.
        let (first, began) = (safe.next(), Instant::now());
        let reported = safe.by_ref().take(reports).last().or(first);
        let pause = began.elapsed().mul_f64(pause);
        let second_process = (round == 0).then(|| open(folder.path(), "owner", &EntityManager::offline()));
        std::thread::sleep(pause);
        let ending = victim.try_wait().unwrap();
        victim.kill().and_then(|()| victim.wait()).unwrap();
        assert_eq!(ending, None, "the process ended by itself");
        assert!(second_process.is_none_or(|opened| opened.unwrap_err().to_string().contains("is in use")));

        // A copy, so that the next process finds the file as this one left it.
        let (copy, manager) = (tempdir().unwrap(), EntityManager::offline());
        _ = fs::copy(folder.path().join(FILE), copy.path().join(FILE));
        block_on(open(copy.path(), "owner", &manager)?.purge())?;
        restored = edits_in(&manager);
        let stored = edits_stored(&store);
        assert!(restored >= safe.last().or(reported).unwrap() && restored >= stored, "round {round}");
        unsettled[usize::from(stored == restored)] += usize::from(manager.has_unsettled_saves());
    }
    let manager = EntityManager::new(store.clone());
    let _durable = open(folder.path(), "owner", &manager)?;
    save(&manager);
    assert_eq!((edits_in(&manager), edits_stored(&store)), (restored, restored));
    assert_ne!(unsettled, [0, 0], "no kill fell within a save");
    println!("{restored} edits; kills within a save, before and after its commit: {unsettled:?}");
    Ok(())
}

#[test]
fn a_file_cut_at_any_length_opens_to_the_last_state_that_it_holds_whole() -> Result<()> {
    let ((server, manager), folder) = (Server::with_manager(), tempdir().unwrap());
    let path = folder.path().join(FILE);
    manager.clear()?;
    let durable = open(folder.path(), "owner", &manager)?;
    // Each state that existed, with the length of the file once it was flushed.
    let mut states = vec![(0, Vec::new())];
    for number in 0..=5 {
        match number {
            0 => {}
            4 => save(&manager),
            _ => edit(&manager, (number - 1).min(3))?,
        }
        block_on(durable.flush())?;
        states.push((fs::read(&path).unwrap().len(), contents(&manager)));
    }
    block_on(durable.close())?;
    let (whole, mut known, mut unsettled) = (fs::read(&path).unwrap(), None, 0);

    let mut storage = FileStorage::new(folder.path());
    for length in 0..=whole.len() {
        fs::write(&path, &whole[..length]).unwrap();
        // A restore depends on the records alone, and syncs the disk, so it is done once for each list of them.
        let records = block_on(storage.open("owner"))?;
        if known.as_ref().is_none_or(|(earlier, _)| *earlier != records) {
            let (copy, restored) = (tempdir().unwrap(), manager.empty_copy());
            fs::copy(&path, copy.path().join(FILE)).unwrap();
            let _durable = open(copy.path(), "owner", &restored)?;
            known = Some((records, contents(&restored)));
            if restored.has_unsettled_saves() {
                unsettled += 1;
                save(&restored);
                assert_eq!(server.rows.rows::<Order>().len(), 7);
            }
        }
        // A line is whole without its line end.
        let expected = states.iter().rfind(|(flushed, _)| *flushed <= length + 1).map(|(_, state)| state);
        assert_eq!(known.as_ref().map(|(_, state)| state), expected, "at {length} bytes");
    }
    assert_eq!(unsettled, 1);
    Ok(())
}
