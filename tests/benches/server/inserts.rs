//! Inserts as one would write them with a driver alone: one prepared statement in one transaction.
//!
//! SQLite runs it for each row, and PostgreSQL once, on an array for each column. They keep what the store keeps: foreign keys are checked, the commit is durable, and each new key is learnt.

use std::time::{Duration, UNIX_EPOCH};

use breeze_core::prelude::*;
use breeze_tests::databases::Database;
use northwind_model::Order;
use rusqlite::params;
use tokio_postgres::types::ToSql;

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
pub trait ByHand: Sized {
    const SQLITE: &str;
    const POSTGRES: &str;

    fn to_sqlite(&self, insert: &mut rusqlite::Statement<'_>) -> rusqlite::Result<i64>;

    fn to_postgres(rows: &[Self]) -> Vec<Array>;
}

type Array = Box<dyn ToSql + Sync>;

fn array<R, T: ToSql + Sync + 'static>(rows: &[R], value: impl Fn(&R) -> T) -> Array {
    Box::new(rows.iter().map(value).collect::<Vec<T>>())
}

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
        let arrays = R::to_postgres(rows);
        let parameters: Vec<&(dyn ToSql + Sync)> = arrays.iter().map(|array| &**array).collect();
        let keys: Vec<i32> = transaction.query(R::POSTGRES, &parameters).await?.iter().map(|row| row.get(0)).collect();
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
    const POSTGRES: &str = "INSERT INTO readings (sensor, level, samples) \
        SELECT * FROM unnest($1::text[], $2::float8[], $3::int[]) RETURNING id";

    fn to_sqlite(&self, insert: &mut rusqlite::Statement<'_>) -> rusqlite::Result<i64> {
        insert.insert(params![self.sensor, self.level, self.samples])
    }

    fn to_postgres(rows: &[Self]) -> Vec<Array> {
        vec![array(rows, |row| row.sensor.clone()), array(rows, |row| row.level), array(rows, |row| row.samples)]
    }
}

impl ByHand for Order {
    const SQLITE: &str = "INSERT INTO orders (customer_id, employee_id, order_date, required_date, shipped_date, \
        freight, ship_name, ship_address, ship_city, ship_region, ship_postal_code, ship_country, row_version) \
        VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)";
    const POSTGRES: &str = "INSERT INTO orders (customer_id, employee_id, order_date, required_date, shipped_date, \
        freight, ship_name, ship_address, ship_city, ship_region, ship_postal_code, ship_country, row_version) \
        SELECT * FROM unnest($1::text[]::uuid[], $2::int[], $3::timestamptz[], $4::timestamptz[], $5::timestamptz[], \
        $6::text[]::numeric[], $7::text[], $8::text[], $9::text[], $10::text[], $11::text[], $12::text[], $13::int[]) \
        RETURNING order_id";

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

    fn to_postgres(rows: &[Self]) -> Vec<Array> {
        let instant = |moment: Timestamp| UNIX_EPOCH + Duration::from_micros(moment.as_microsecond().unsigned_abs());
        vec![
            array(rows, |row| row.customer_id.map(|id| id.to_string())),
            array(rows, |row| row.employee_id),
            array(rows, |row| row.order_date.map(instant)),
            array(rows, |row| row.required_date.map(instant)),
            array(rows, |row| row.shipped_date.map(instant)),
            array(rows, |row| row.freight.map(|freight| freight.to_string())),
            array(rows, |row| row.ship_name.clone()),
            array(rows, |row| row.ship_address.clone()),
            array(rows, |row| row.ship_city.clone()),
            array(rows, |row| row.ship_region.clone()),
            array(rows, |row| row.ship_postal_code.clone()),
            array(rows, |row| row.ship_country.clone()),
            array(rows, |row| row.row_version),
        ]
    }
}
