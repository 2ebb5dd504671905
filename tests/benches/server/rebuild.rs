//! A migration that rebuilds a large SQLite table, beside the same steps written by hand.

use breeze_core::prelude::*;
use breeze_tests::databases::Database;
use breeze_tests::model;

use crate::measure::{Cost, best_of};
use crate::{Result, file_of};

#[derive(Entity, Clone)]
struct Sample {
    #[entity(key, generated)]
    id: i32,
    sensor: String,
    level: f64,
    count: i32,
}

/// Each change, with the column as it was.
const CHANGES: [(&str, &str); 2] =
    [("a column becomes required", "INTEGER"), ("text becomes an integer", "TEXT NOT NULL")];

const BY_HAND: &str = "
    PRAGMA synchronous = FULL; PRAGMA foreign_keys = OFF; BEGIN IMMEDIATE;
    CREATE TABLE rebuilt (
        id INTEGER PRIMARY KEY AUTOINCREMENT, sensor TEXT NOT NULL, level REAL NOT NULL, count INTEGER NOT NULL);
    INSERT INTO rebuilt SELECT id, sensor, level, count FROM samples;
    DROP TABLE samples;
    ALTER TABLE rebuilt RENAME TO samples;
    COMMIT";

pub async fn compare() -> Result {
    for (change, column) in CHANGES {
        for rows in [250_000, 1_000_000] {
            let (ours, by_hand) =
                best_of(3, async || migrate(column, rows).await, async || by_hand(column, rows).await).await?;
            let (ratio, peak) = (ours.over(by_hand).0, peak_memory());
            let (ours, by_hand) = (ours.wall, by_hand.wall);
            println!(
                "Rebuilding {rows} rows, {change}: {ours:.0?} beside {by_hand:.0?}, {ratio:.2}x; peak memory {peak}"
            );
        }
    }
    Ok(())
}

fn filled(column: &str, rows: usize) -> Result<Database> {
    let database = Database::sqlite();
    rusqlite::Connection::open(file_of(&database))?.execute_batch(&format!(
        "PRAGMA journal_mode = WAL;
         CREATE TABLE samples (
             id INTEGER PRIMARY KEY AUTOINCREMENT, sensor TEXT NOT NULL, level REAL NOT NULL, count {column});
         WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < {rows})
         INSERT INTO samples SELECT n, 'Sensor ' || n % 100, n / 7.0, n % 5000 FROM numbers"
    ))?;
    Ok(database)
}

async fn migrate(column: &str, rows: usize) -> Result<Cost> {
    let database = filled(column, rows)?;
    let store = database.builder(&model![Sample]).without_save_ids().open().await?;
    let (cost, plan) = Cost::of(store.migrate()).await;
    assert_eq!(plan?.steps().len(), 1);
    Ok(cost)
}

async fn by_hand(column: &str, rows: usize) -> Result<Cost> {
    let database = filled(column, rows)?;
    let connection = rusqlite::Connection::open(file_of(&database))?;
    let (cost, outcome) = Cost::of(async { connection.execute_batch(BY_HAND) }).await;
    outcome?;
    Ok(cost)
}

/// The most that the process has held so far, where the system says.
fn peak_memory() -> String {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap_or("not known").trim().to_owned()
}
