//! The time of `save_changes` for many new rows, beside that of [inserts by hand](crate::inserts).
//!
//! Each round has a new database. The manager and the store have their defaults, so the rows are validated on both
//! sides, the save's id is recorded with its reply, and each row is read back and merged into the cache.

use breeze_core::prelude::*;
use breeze_server::Store;
use northwind_model::Order;

use crate::inserts::{self, ByHand, Reading};
use crate::measure::{Cost, best_of};
use crate::{Kind, Result};

const ROWS: usize = 10_000;
const ROUNDS: usize = 7;

pub async fn compare(kind: Kind) -> Result {
    let (_database, store) = kind.northwind().await?;
    let real: Vec<Order> = all(&store).await?;
    let orders = real.iter().cycle().take(ROWS).map(|order| Order { order_id: 0, ..order.clone() });
    compare_rows(kind, "orders", &orders.collect::<Vec<_>>()).await?;

    let reading = |n| Reading { id: 0, sensor: format!("sensor {}", n % 97), level: f64::from(n) / 8.0, samples: n };
    compare_rows(kind, "narrow rows", &(0..).take(ROWS).map(reading).collect::<Vec<_>>()).await
}

async fn compare_rows<E: Entity + ByHand + PartialEq>(kind: Kind, name: &str, rows: &[E]) -> Result {
    let (mut saved, mut inserted) = (Vec::<E>::new(), Vec::<E>::new());
    let through_manager = async || {
        let (_database, store) = kind.northwind().await?;
        let manager = EntityManager::new(store.clone());
        rows.iter().try_for_each(|row| manager.add(row.clone()).map(drop))?;
        let (cost, result) = Cost::of(manager.save_changes()).await;
        assert_eq!(result?.key_mappings().len(), rows.len());
        saved = all(&store).await?;
        Ok(cost)
    };
    let by_hand = async || {
        let (database, store) = kind.northwind().await?;
        let cost = match kind {
            Kind::Sqlite => inserts::sqlite(&database, rows).await?,
            Kind::Postgres => inserts::postgres(&database, rows).await?,
        };
        inserted = all(&store).await?;
        Ok(cost)
    };
    let (ours, theirs) = best_of(ROUNDS, through_manager, by_hand).await?;
    assert!(saved == inserted, "the two sides stored different {name}");
    let (wall, cpu) = ours.over(theirs);
    println!(
        "saving {ROWS} {name} on {}: {:.1?}, by hand {:.1?}: {wall:.2} times (target 3; by processor time {cpu:.2}, {:.1?} and {:.1?})",
        kind.name(),
        ours.wall,
        theirs.wall,
        ours.cpu,
        theirs.cpu,
    );
    Ok(())
}

async fn all<E: Entity>(store: &Store) -> Result<Vec<E>> {
    Ok(store.transaction(async |transaction| transaction.query(&E::query()).await).await?)
}
