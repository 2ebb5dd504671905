//! Measures the server beside code that is written by hand for one job, and prints the ratios.
//!
//! ```text
//! BREEZE_REFERENCE=DIR .ci/postgres cargo bench -p breeze-tests --bench server [-- PART...]
//! ```
//!
//! The parts are `by_key`, `expand`, `sqlite`, `postgres`, `growth`, `rebuild`, `reports`, `subscriptions` and `peers`;
//! with none named, all run. Northwind's rows are read from `DIR/northwind/data`.

#[path = "../../tests/northwind/by_hand.rs"]
mod by_hand;
mod growth;
mod handler;
mod inserts;
mod measure;
mod peers;
mod queries;
mod rebuild;
mod reports;
mod saves;
mod subscriptions;

use std::path::PathBuf;

use breeze_core::MetadataStore;
use breeze_server::Store;
use breeze_tests::databases::Database;
use northwind::Failure;

type Result<T = ()> = std::result::Result<T, Failure>;

const PARTS: [&str; 9] =
    ["by_key", "expand", "sqlite", "postgres", "growth", "rebuild", "reports", "subscriptions", "peers"];

fn main() -> Result {
    // Cargo adds `--bench`.
    let named: Vec<String> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    if let Some(other) = named.iter().find(|name| !PARTS.contains(&name.as_str())) {
        return Err(format!("there is no part `{other}`; expected some of {PARTS:?}").into());
    }
    let runtime = tokio::runtime::Runtime::new()?;
    for part in PARTS.into_iter().filter(|part| named.is_empty() || named.iter().any(|name| name == part)) {
        runtime.block_on(run(part))?;
    }
    Ok(())
}

async fn run(part: &str) -> Result {
    match part {
        "by_key" => queries::by_key().await,
        "expand" => queries::expanded().await,
        "peers" => peers::compare().await,
        "rebuild" => rebuild::compare().await,
        "reports" => {
            reports::compare(Kind::Sqlite).await?;
            if has_postgres() { reports::compare(Kind::Postgres).await } else { Ok(()) }
        }
        "subscriptions" => {
            subscriptions::measure(Kind::Sqlite).await?;
            if has_postgres() { subscriptions::measure(Kind::Postgres).await } else { Ok(()) }
        }
        "sqlite" => saves::compare(Kind::Sqlite).await,
        "postgres" if !has_postgres() => {
            println!("PostgreSQL is not measured: BREEZE_POSTGRES is not set");
            Ok(())
        }
        "postgres" => saves::compare(Kind::Postgres).await,
        _ => {
            growth::compare(Kind::Sqlite).await?;
            if has_postgres() { growth::compare(Kind::Postgres).await } else { Ok(()) }
        }
    }
}

fn has_postgres() -> bool {
    std::env::var_os("BREEZE_POSTGRES").is_some()
}

/// A kind of database.
#[derive(Clone, Copy)]
enum Kind {
    Sqlite,
    Postgres,
}

impl Kind {
    fn name(self) -> &'static str {
        match self {
            Self::Sqlite => "SQLite",
            Self::Postgres => "PostgreSQL",
        }
    }

    async fn empty(self) -> Database {
        match self {
            Self::Sqlite => Database::sqlite(),
            Self::Postgres => Database::postgres().await,
        }
    }

    /// A new database with Northwind's rows, and a store on it that has the default options.
    async fn northwind(self) -> Result<(Database, Store)> {
        let reference =
            std::env::var_os("BREEZE_REFERENCE").ok_or("set BREEZE_REFERENCE to the folder of `northwind/`")?;
        let database = self.empty().await;
        let store = database.store(MetadataStore::global()).await;
        northwind::database::fill(&store, Some(&PathBuf::from(reference).join("northwind/data"))).await?;
        Ok((database, store))
    }
}

/// The file of a SQLite database.
fn file_of(database: &Database) -> &str {
    database.url().trim_start_matches("sqlite:")
}
