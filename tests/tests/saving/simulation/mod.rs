//! A seeded simulation of saves: nothing may be lost, stored twice, or shown to another tenant.
//!
//! Users of two tenants edit, undo, import, restart and save in part or in whole, through a network that delays, drops,
//! repeats and reorders everything. The server has policies, hooks, cascades and a unique column, and a second program
//! writes to its tables. After each save the tables are compared with `reference`, and after each step the cache is
//! held to `promises`. Those two and `row` use nothing of the library.
//!
//! To run it for as many saves as you like, and see its totals:
//!
//! ```text
//! BREEZE_SAVES=1000000 cargo test --release -p breeze-tests --test saving -- --nocapture simulation::on_sqlite
//! ```
//!
//! For PostgreSQL, put `.ci/postgres` before `cargo`, and end with `--ignored simulation::on_postgres`. Each world has
//! its own seed, from `BREEZE_SEED` (0) upwards. A failure prints its seed and its steps, and `BREEZE_SAVES=1` with that
//! seed runs it alone.
//!
//! `counters` is a second and simpler simulation, which adds up what users have done instead of modelling it.

mod counters;
mod device;
mod edits;
mod entities;
mod intruder;
mod log;
mod promises;
mod referee;
mod reference;
mod row;
mod server;
mod user;
mod world;

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Instant;

use breeze_tests::databases::Database;

use self::log::Log;
use self::referee::{IN_CONFLICT, INVALID, STORED};
use self::server::Server;
use self::world::World;

/// What is wrong, if anything is. The words before the first colon are the kind of fault.
type Check = Result<(), String>;

const SAVES_PER_WORLD: u64 = 100;

/// A run stops after this many worlds have failed.
const MAX_FAILURES: usize = 200;

#[test]
fn on_sqlite() {
    simulate("sqlite::memory:", 3000);
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server in BREEZE_POSTGRES"]
async fn on_postgres() {
    let database = Database::postgres().await;
    tokio::task::spawn_blocking(move || simulate(database.url(), 1000)).await.unwrap();
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().unwrap_or_else(|_| panic!("{name} must be a number")))
}

fn simulate(url: &str, default_saves: u64) {
    let (first_seed, wanted) = (setting("BREEZE_SEED", 0), setting("BREEZE_SAVES", default_saves));
    let (server, mut log, began) = (Server::open(url).unwrap(), Log::default(), Instant::now());
    // For each kind of fault, its seeds, and the length and the text of its shortest story.
    let mut faults = BTreeMap::<String, (Vec<u64>, usize, String)>::new();
    let (mut seed, mut saves, mut failures) = (first_seed, 0, 0);
    while saves < wanted && failures < MAX_FAILURES {
        let mut world = World::new(seed, &server, &mut log);
        let outcome = catch_unwind(AssertUnwindSafe(|| world.run(SAVES_PER_WORLD)));
        saves += world.referee.saves.max(1);
        drop(world);
        if let Err(fault) = outcome.unwrap_or_else(|_| Err("a panic".into())) {
            failures += 1;
            let kind = fault.split(':').next().unwrap_or_default().to_owned();
            let (seeds, length, story) = faults.entry(kind).or_insert((Vec::new(), usize::MAX, String::new()));
            seeds.push(seed);
            if log.len() < *length {
                (*length, *story) = (log.len(), format!("seed {seed}:\n{log}seed {seed}: {fault}"));
            }
        }
        seed += 1;
    }

    for (_, _, story) in faults.values() {
        println!("{story}\n");
    }
    for (action, count) in &log.totals {
        println!("{count:>10}  {action}");
    }
    let total = |action| log.totals.get(action).copied().unwrap_or(0);
    let (stored, refused) = (total(STORED), total(IN_CONFLICT) + total(INVALID));
    let (worlds, time) = (seed - first_seed, began.elapsed());
    println!("{} saves ({stored} stored, {refused} refused) in {worlds} worlds and {time:.0?}", stored + refused);
    for (kind, (seeds, ..)) in &faults {
        println!("{kind}, with the seeds {seeds:?}");
    }
    assert!(faults.is_empty(), "{failures} of {worlds} worlds failed");
}
