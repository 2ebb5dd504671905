//! Inserts as one would write them with a driver alone: one prepared statement, run for each row in one transaction.
//!
//! They keep what the store keeps: foreign keys are checked, the commit is durable, and each new key is learnt.

use std::time::{Duration, UNIX_EPOCH};

use breeze_core::prelude::*;
use breeze_tests::databases::Database;
use northwind_model::Order;
use rusqlite::params;

use crate::measure::Cost;
use crate::{Result, file_of};

/// A narrow row with no index or foreign key. A database inserts nothing faster, so all else weighs the most here.
#[derive(Entity, Clone, Debug, PartialEq)]
pub struct Reading {
    #[entity(key, generated)]
    pub id: i32,
    #[entity(required, max_length = 40)]
    pub sensor: String,
    pub level: f64,
    pub samples: i32,
}

/// A row with its statement for each database.
pub trait ByHand {
    const SQLITE: &str;
    const POSTGRES: &str;

    fn to_sqlite(&self, insert: &mut rusqlite::Statement<'_>) -> rusqlite::Result<i64>;

    async fn to_postgres(&self, transaction: &Open<'_>, insert: &tokio_postgres::Statement) -> Result<i32>;
}

type Open<'a> = tokio_postgres::Transaction<'a>;

pub async fn sqlite<R: ByHand>(database: &Database, rows: &[R]) -> Result<Cost> {
    let mut connection = rusqlite::Connection::open(file_of(database))?;
    connection.execute_batch("PRAGMA foreign_keys = ON; PRAGMA synchronous = FULL")?;
    let (cost, keys) = Cost::of(async {
        let transaction = connection.transaction()?;
        let mut insert = transaction.prepare(R::SQLITE)?;
        let keys = rows.iter().map(|row| row.to_sqlite(&mut insert)).collect::<rusqlite::Result<Vec<_>>>()?;
        drop(insert);
        transaction.commit().map(|()| keys)
    })
    .await;
    assert_eq!(keys?.len(), rows.len());
    Ok(cost)
}

pub async fn postgres<R: ByHand>(database: &Database, rows: &[R]) -> Result<Cost> {
    let (mut client, connection) = tokio_postgres::connect(database.url(), tokio_postgres::NoTls).await?;
    // Both halves are in one task, so that no row waits for another thread to wake.
    let work = Cost::of(async {
        let transaction = client.transaction().await?;
        let insert = transaction.prepare(R::POSTGRES).await?;
        let mut keys = Vec::with_capacity(rows.len());
        for row in rows {
            keys.push(row.to_postgres(&transaction, &insert).await?);
        }
        transaction.commit().await?;
        Result::Ok(keys)
    });
    let (cost, keys) = tokio::select! {
        done = work => done,
        ended = connection => return Err(format!("the connection ended: {ended:?}").into()),
    };
    assert_eq!(keys?.len(), rows.len());
    Ok(cost)
}

impl ByHand for Reading {
    const SQLITE: &str = "INSERT INTO readings (sensor, level, samples) VALUES (?, ?, ?)";
    const POSTGRES: &str = "INSERT INTO readings (sensor, level, samples) VALUES ($1, $2, $3) RETURNING id";

    fn to_sqlite(&self, insert: &mut rusqlite::Statement<'_>) -> rusqlite::Result<i64> {
        insert.insert(params![self.sensor, self.level, self.samples])
    }

    async fn to_postgres(&self, transaction: &Open<'_>, insert: &tokio_postgres::Statement) -> Result<i32> {
        Ok(transaction.query_one(insert, &[&self.sensor, &self.level, &self.samples]).await?.get(0))
    }
}

impl ByHand for Order {
    const SQLITE: &str = "INSERT INTO orders (customer_id, employee_id, order_date, required_date, shipped_date, \
        freight, ship_name, ship_address, ship_city, ship_region, ship_postal_code, ship_country, row_version) \
        VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)";
    const POSTGRES: &str = "INSERT INTO orders (customer_id, employee_id, order_date, required_date, shipped_date, \
        freight, ship_name, ship_address, ship_city, ship_region, ship_postal_code, ship_country, row_version) \
        VALUES ($1::text::uuid, $2, $3, $4, $5, $6::text::numeric, $7, $8, $9, $10, $11, $12, $13) RETURNING order_id";

    fn to_sqlite(&self, insert: &mut rusqlite::Statement<'_>) -> rusqlite::Result<i64> {
        let instant = |moment: Option<Timestamp>| moment.map(|moment| format!("{moment:.9}"));
        insert.insert(params![
            self.customer_id.map(|id| id.to_string()),
            self.employee_id,
            instant(self.order_date),
            instant(self.required_date),
            instant(self.shipped_date),
            self.freight.map(|freight| freight.to_string()),
            self.ship_name,
            self.ship_address,
            self.ship_city,
            self.ship_region,
            self.ship_postal_code,
            self.ship_country,
            self.row_version,
        ])
    }

    async fn to_postgres(&self, transaction: &Open<'_>, insert: &tokio_postgres::Statement) -> Result<i32> {
        let instant = |moment: Timestamp| UNIX_EPOCH + Duration::from_micros(moment.as_microsecond().unsigned_abs());
        let values: [&(dyn tokio_postgres::types::ToSql + Sync); 13] = [
            &self.customer_id.map(|id| id.to_string()),
            &self.employee_id,
            &self.order_date.map(instant),
            &self.required_date.map(instant),
            &self.shipped_date.map(instant),
            &self.freight.map(|freight| freight.to_string()),
            &self.ship_name,
            &self.ship_address,
            &self.ship_city,
            &self.ship_region,
            &self.ship_postal_code,
            &self.ship_country,
            &self.row_version,
        ];
        Ok(transaction.query_one(insert, &values).await?.get(0))
    }
}
