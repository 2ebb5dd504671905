//! A process that is killed while it migrates.

use std::io::{BufRead as _, BufReader};
use std::process::{Command, Stdio};
use std::time::Duration;

use breeze_core::prelude::*;
use breeze_server::Store;
use breeze_tests::databases::Database;
use breeze_tests::{model, on_each_database};

use crate::releases::{third, with_notes};
use crate::sql;

const URL: &str = "BREEZE_MIGRATE";

/// Kills the test program, run for one test, this long after it has begun to migrate. It says whether it had finished.
fn migrate_and_kill(url: &str, wait: Duration) -> bool {
    let test = "crashes::a_killed_migration_leaves_the_old_schema_or_the_new::sqlite";
    let mut command = Command::new(std::env::current_exe().unwrap());
    let mut child =
        command.args(["--exact", "--nocapture", test]).env(URL, url).stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    assert!(lines.any(|line| line.ends_with("migrating")));
    std::thread::sleep(wait);
    child.kill().unwrap();
    child.wait().unwrap();
    lines.any(|line| line == "migrated")
}

on_each_database! {
    async fn a_killed_migration_leaves_the_old_schema_or_the_new(database: Database) {
        if let Ok(url) = std::env::var(URL) {
            let store = Store::builder(&url).model(&model![third::Memo]).open().await.unwrap();
            println!("migrating");
            store.migrate().await.unwrap();
            println!("migrated");
            return;
        }
        let old = with_notes(&database).await;
        for _ in 0..12 {
            let columns = "text, author, size, colour, status";
            sql::run(&old, &format!("INSERT INTO notes (id, {columns}) SELECT id + (SELECT max(id) FROM notes), {columns} FROM notes")).await;
        }
        let new = database.builder(&model![third::Memo]).open().await.unwrap();
        let mut wait = Duration::from_millis(2);
        loop {
            let has_finished = migrate_and_kill(database.url(), wait);
            // It waits for the turn of the killed one, whose commit may be under way.
            old.transaction(async |transaction| transaction.take_turn("breeze schema").await).await.unwrap();
            if new.plan_migration().await.unwrap().is_empty() {
                break;
            }
            assert!(!has_finished);
            assert_eq!(sql::differences(&old).await, [""; 0]);
            assert_eq!(sql::texts(&old, "SELECT count(*) FROM notes").await, ["16384"]);
            wait = wait * 3 / 2;
        }
        assert!(wait > Duration::from_millis(2), "no migration was cut short");
        assert_eq!(EntityManager::new(new).count(&third::Memo::query()).await.unwrap(), 16384);
    }
}
