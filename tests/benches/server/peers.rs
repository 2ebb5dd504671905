//! Saves 1,000 new orders with three lines each, and loads them again, beside SeaORM and Remult.
//!
//! Each side has a SQLite file with the same tables, learns the new keys, and keeps its best of nine rounds. SeaORM is
//! compared with a manager on a store, and Remult with a manager that reaches a service over HTTP. The peers are
//! programs in `../peer`, which needs its `npm ci`.

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use breeze_core::prelude::*;
use breeze_core::{HttpService, MetadataStore};
use breeze_server::{Access, Service, Store};
use breeze_tests::databases::{Database, Server};

use crate::{Result, file_of};

#[derive(Entity, Clone)]
#[entity(has_many(lines: SaleLine))]
struct Sale {
    #[entity(key, generated)]
    id: i32,
    customer: String,
    freight: f64,
}

#[derive(Entity, Clone)]
struct SaleLine {
    #[entity(key, generated)]
    id: i32,
    #[entity(belongs_to(sale: Sale))]
    sale_id: i32,
    quantity: i32,
    price: f64,
}

/// The seconds to save, those to load, and the sum of the quantities that were loaded.
type Figures = (f64, f64, i32);

pub async fn compare() -> Result {
    let database = Database::sqlite();
    let store = database.store(MetadataStore::new().register::<Sale>()).await;
    let server = Server::start(Service::builder(store.clone()).expose_all(Access::ReadWrite).build()?.router()).await;
    let client = HttpService::new(server.url())?;

    let theirs = peer("cargo", &["run", "--release", "--quiet", "--manifest-path", "sea-orm/Cargo.toml"], &database)?;
    report("SeaORM", ours(&store, || EntityManager::new(store.clone())).await?, theirs);
    let theirs = peer("node", &["remult.mjs"], &database)?;
    report("Remult", ours(&store, || EntityManager::new(client.clone())).await?, theirs);
    Ok(())
}

async fn ours(store: &Store, manager: impl Fn() -> EntityManager) -> Result<Figures> {
    let (mut saving, mut loading, mut checksum) = (f64::MAX, f64::MAX, 0);
    for _ in 0..9 {
        let empty = "DELETE FROM sale_lines; DELETE FROM sales";
        store.transaction(async |transaction| transaction.execute_script(empty).await).await?;
        let (start, writer) = (Instant::now(), manager());
        for n in 0..1000 {
            let sale = writer.add(Sale { id: 0, customer: format!("Customer {n}"), freight: f64::from(n) / 4.0 })?;
            writer.add_all((1..=3).map(|quantity| SaleLine { id: 0, sale_id: sale.id(), quantity, price: 2.5 }))?;
        }
        writer.save_changes().await?;
        saving = saving.min(start.elapsed().as_secs_f64());

        let (start, reader) = (Instant::now(), manager());
        let sales = reader.execute_query(&Sale::query().expand(|sale| sale.lines())).await?;
        checksum = sales.iter().flat_map(SaleRef::lines).map(|line| line.quantity()).sum();
        loading = loading.min(start.elapsed().as_secs_f64());
    }
    Ok((saving, loading, checksum))
}

fn peer(program: &str, arguments: &[&str], database: &Database) -> Result<Figures> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/peer");
    let mut command = Command::new(program);
    let output =
        command.args(arguments).arg(file_of(database)).current_dir(folder).stderr(Stdio::inherit()).output()?;
    Ok(serde_json::from_slice(&output.stdout).map_err(|_| format!("{program} {arguments:?} gave no figures"))?)
}

fn report(peer: &str, ours: Figures, theirs: Figures) {
    assert_eq!(ours.2, theirs.2, "{peer} has loaded other rows");
    for (job, ours, theirs) in [("saving", ours.0, theirs.0), ("loading", ours.1, theirs.1)] {
        let (ours, theirs) = (ours * 1000.0, theirs * 1000.0);
        println!(
            "{job} 1,000 orders with their lines: {ours:.1} ms, {peer} {theirs:.1} ms: {:.2} times as fast",
            theirs / ours
        );
    }
}
