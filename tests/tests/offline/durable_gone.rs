//! A save that is made after the durable cache has been dropped or closed is not made again after a restart.

use std::path::Path;

use breeze_core::prelude::*;
use breeze_core::{BoxFuture, DurableCache, FileStorage, Result, Storage};
use pollster::block_on;
use tempfile::tempdir;

use crate::desk::{Order, OrderRef, contents, find, save};
use crate::durable_file::{FILE, open};
use crate::server::{Loss, Server};

const ENDINGS: [fn(DurableCache); 2] = [drop, |durable| block_on(durable.close()).unwrap()];

fn add_order(manager: &EntityManager, note: &str) -> OrderRef {
    manager.add(Order { note: Some(note.into()), ..Order::default() }).unwrap()
}

fn notes(server: &Server) -> Vec<String> {
    server.rows.rows::<Order>().into_iter().filter_map(|order| order.note).collect()
}

/// Starts the program again, and saves what it finds.
fn restart(folder: &Path, owner: &str, server: &Server) -> Result<()> {
    let manager = EntityManager::new(server.clone());
    let durable = open(folder, owner, &manager)?;
    save(&manager);
    block_on(durable.close())
}

#[test]
fn the_storage_learns_of_each_save_however_it_ends() -> Result<()> {
    for end in ENDINGS {
        for loss in [None, Some(Loss::Request), Some(Loss::Reply)] {
            let ((server, manager), folder) = (Server::with_manager(), tempdir().unwrap());
            let durable = open(folder.path(), "owner", &manager)?;
            let [first, second, _] = ["first", "second", "third"].map(|note| add_order(&manager, note));
            end(durable);

            block_on(manager.save_entities([first]))?;
            if let Some(loss) = loss {
                server.lose_next(loss);
            }
            assert_eq!(block_on(manager.save_entities([second])).is_ok(), loss.is_none());
            drop(manager);
            restart(folder.path(), "owner", &server)?;
            assert_eq!(notes(&server), ["first", "second", "third"]);
        }
    }
    Ok(())
}

#[test]
fn a_save_that_is_sent_again_after_it_was_lost_is_recorded_too() -> Result<()> {
    let ((server, manager), folder) = (Server::with_manager(), tempdir().unwrap());
    let durable = open(folder.path(), "owner", &manager)?;
    add_order(&manager, "new");
    server.save_and_lose(&manager, Loss::Request);
    drop(durable);

    save(&manager);
    restart(folder.path(), "owner", &server)?;
    assert_eq!(notes(&server), ["new"]);
    Ok(())
}

#[test]
fn a_manager_that_only_looked_meanwhile_changes_nothing_about_that() -> Result<()> {
    let ((server, manager), folder) = (Server::with_manager(), tempdir().unwrap());
    let durable = open(folder.path(), "owner", &manager)?;
    add_order(&manager, "new");
    find::<Order>(&manager, 1).aspect().set_deleted()?;
    drop(durable);
    block_on(open(folder.path(), "owner", &EntityManager::offline())?.close())?;

    save(&manager);
    restart(folder.path(), "owner", &server)?;
    assert_eq!(notes(&server), ["new"]);
    Ok(())
}

#[test]
fn what_another_manager_has_stored_since_is_never_overwritten() -> Result<()> {
    for is_still_open in [false, true] {
        let ((server, manager), folder) = (Server::with_manager(), tempdir().unwrap());
        let durable = open(folder.path(), "owner", &manager)?;
        add_order(&manager, "first");
        drop(durable);
        let other = EntityManager::offline();
        let durable = open(folder.path(), "owner", &other)?;
        add_order(&other, "second");
        block_on(durable.flush())?;
        let durable = is_still_open.then_some(durable);

        save(&manager);
        assert_eq!(notes(&server), ["first"]);
        drop(durable);
        let restarted = EntityManager::offline();
        let _durable = open(folder.path(), "owner", &restarted)?;
        assert_eq!(contents(&restarted), contents(&other));
    }
    Ok(())
}

#[test]
fn a_save_of_other_entities_writes_nothing_and_neither_does_one_after_a_purge() -> Result<()> {
    let ((_, manager), folder) = (Server::with_manager(), tempdir().unwrap());
    let (durable, path) = (open(folder.path(), "owner", &manager)?, folder.path().join(FILE));
    let left = add_order(&manager, "left");
    block_on(durable.close())?;
    let stored = std::fs::read(&path).unwrap();
    block_on(manager.save_entities([add_order(&manager, "later")]))?;
    assert_eq!(std::fs::read(&path).unwrap(), stored);

    block_on(FileStorage::new(folder.path()).purge("owner"))?;
    block_on(manager.save_entities([left]))?;
    assert!(!path.exists());
    Ok(())
}

/// An application's own storage, which has no successor.
struct Own(FileStorage);

impl Storage for Own {
    fn open<'a>(&'a mut self, owner: &'a str) -> BoxFuture<'a, Result<Vec<String>>> {
        self.0.open(owner)
    }

    fn append(&mut self, record: String) -> BoxFuture<'_, Result<()>> {
        self.0.append(record)
    }

    fn replace(&mut self, record: String) -> BoxFuture<'_, Result<()>> {
        self.0.replace(record)
    }

    fn purge<'a>(&'a mut self, owner: &'a str) -> BoxFuture<'a, Result<()>> {
        self.0.purge(owner)
    }
}

#[test]
fn a_dropped_storage_with_no_successor_is_kept_until_the_save_or_the_next_cache() -> Result<()> {
    for is_saved in [true, false] {
        let ((server, manager), folder) = (Server::with_manager(), tempdir().unwrap());
        let durable = block_on(manager.persist(Own(FileStorage::new(folder.path())), "kept"))?;
        add_order(&manager, "new");
        drop(durable);
        if is_saved {
            save(&manager);
        }
        restart(folder.path(), "kept", &server)?;
        assert_eq!(notes(&server), ["new"]);
    }
    Ok(())
}
