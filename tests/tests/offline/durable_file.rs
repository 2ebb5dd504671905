//! The durable cache in a file: owners, locks, damage, and the stored sample.

use std::fs;
use std::path::Path;

use breeze_core::prelude::*;
use breeze_core::{DurableCache, Error, FileStorage, Result, Storage};
use pollster::block_on;
use tempfile::tempdir;

use crate::desk::{Order, contents, desk, find};
use crate::export_text::{sample, without_save_id};
use crate::server::Server;

/// Written by the first release. It must never be changed, only joined by samples of later versions.
const VERSION_1: &str = include_str!("samples/cache-owner.log");

pub const FILE: &str = "cache-owner.log";

pub fn open(folder: &Path, owner: &str, manager: &EntityManager) -> Result<DurableCache> {
    block_on(manager.persist(FileStorage::new(folder), owner))
}

fn restored(folder: &Path, owner: &str) -> Result<EntityManager> {
    let manager = EntityManager::offline();
    block_on(open(folder, owner, &manager)?.close())?;
    Ok(manager)
}

#[test]
fn the_stored_sample_of_version_1_opens_whatever_its_line_ends() -> Result<()> {
    let (server, manager) = Server::with_manager();
    sample(&server, &manager)?;
    for text in [VERSION_1.to_owned(), format!("\u{feff}{}\r\n", VERSION_1.replace('\n', "\r\n"))] {
        let folder = tempdir().unwrap();
        fs::write(folder.path().join(FILE), text).unwrap();
        let copy = restored(folder.path(), "owner")?;
        assert_eq!(contents(&copy), contents(&manager));
        assert_eq!(without_save_id(&copy.export_all()?), without_save_id(&manager.export_all()?));
    }
    Ok(())
}

#[test]
fn a_dropped_cache_finishes_its_last_write_before_the_next_one_opens() -> Result<()> {
    let ((manager, _), folder) = (desk(), tempdir().unwrap());
    let folder = folder.path().join("not yet/made");
    let durable = open(&folder, "owner", &manager)?;
    find::<Order>(&manager, 1).set_note("last");
    let expected = contents(&manager);
    drop(durable);
    manager.clear()?;
    assert_eq!(contents(&restored(&folder, "owner")?), expected);
    Ok(())
}

#[test]
fn each_owner_has_a_file_of_their_own_inside_the_folder() -> Result<()> {
    let (folder, owners) = (tempdir().unwrap(), ["ada", "Ada", "%41da", "../ada", "a.log", "a.lock", "Åda b", "nul"]);
    for owner in owners {
        let manager = EntityManager::offline();
        let durable = open(folder.path(), owner, &manager)?;
        assert!(!manager.has_changes(), "{owner}");
        manager.add(Order { note: Some(owner.into()), ..Order::default() })?;
        block_on(durable.close())?;
    }
    for owner in owners {
        assert_eq!(find::<Order>(&restored(folder.path(), owner)?, -1).note().as_deref(), Some(owner));
    }
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 2 * owners.len());
    for owner in ["", &"a".repeat(241)] {
        assert!(restored(folder.path(), owner).unwrap_err().to_string().contains("1 to 240 bytes"));
    }
    Ok(())
}

#[test]
fn purging_erases_one_owner() -> Result<()> {
    let ((manager, _), folder) = (desk(), tempdir().unwrap());
    block_on(open(folder.path(), "other", &manager)?.close())?;
    let durable = open(folder.path(), "owner", &manager)?;
    find::<Order>(&manager, 1).set_note("secret");
    block_on(durable.purge())?;

    assert!(manager.has_changes() && !folder.path().join(FILE).exists());
    assert!(contents(&restored(folder.path(), "owner")?).is_empty());
    assert_eq!(contents(&restored(folder.path(), "other")?), contents(&desk().0));
    Ok(())
}

#[test]
fn a_file_in_use_can_be_neither_opened_nor_purged() -> Result<()> {
    let folder = tempdir().unwrap();
    let _durable = open(folder.path(), "owner", &desk().0)?;
    assert!(restored(folder.path(), "owner").unwrap_err().to_string().contains("is in use"));
    assert!(block_on(FileStorage::new(folder.path()).purge("owner")).is_err());
    Ok(())
}

#[test]
fn a_file_that_no_crash_could_have_left_is_refused_and_kept_until_it_is_purged() -> Result<()> {
    let lines = VERSION_1.lines().count();
    for (text, expected) in [
        (VERSION_1.replacen("Alder", "Elder", 1), "is damaged in line 2".to_owned()),
        (format!("{VERSION_1}00000000 {{}}\n"), format!("is damaged in line {}", lines + 1)),
        (VERSION_1.replacen(" 1 ", " 2 ", 1), "is of version 2, and this release reads version 1".into()),
        (VERSION_1.replacen("owner", "other", 1), "belongs to another owner".into()),
        ("a,b\n1,2\n".into(), "is not a durable cache".into()),
    ] {
        let folder = tempdir().unwrap();
        fs::write(folder.path().join(FILE), &text).unwrap();
        let error = restored(folder.path(), "owner").unwrap_err();
        assert!(matches!(error, Error::Storage(_)) && error.to_string().contains(&expected), "{error}");
        assert_eq!(fs::read_to_string(folder.path().join(FILE)).unwrap(), text);

        block_on(FileStorage::new(folder.path()).purge("owner"))?;
        assert!(contents(&restored(folder.path(), "owner")?).is_empty());
    }
    Ok(())
}

#[test]
fn zeros_that_a_power_cut_left_at_the_end_are_dropped() -> Result<()> {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join(FILE), format!("{VERSION_1}\0\0\0\0\"}}\n")).unwrap();
    assert!(restored(folder.path(), "owner")?.has_unsettled_saves());
    Ok(())
}

#[test]
fn a_folder_that_has_gone_is_reported_and_written_again_when_it_is_back() -> Result<()> {
    let ((manager, _), folder) = (desk(), tempdir().unwrap());
    let durable = open(folder.path(), "owner", &manager)?;
    block_on(durable.flush())?;
    fs::remove_dir_all(folder.path()).unwrap();
    find::<Order>(&manager, 1).set_note("kept");
    let error = block_on(durable.flush()).unwrap_err().to_string();
    assert!(error.contains("cannot write") && error.contains(FILE), "{error}");

    fs::create_dir(folder.path()).unwrap();
    block_on(durable.close())?;
    assert_eq!(contents(&restored(folder.path(), "owner")?), contents(&manager));
    Ok(())
}
