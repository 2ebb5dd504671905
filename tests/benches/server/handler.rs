//! The two queries as one would write them with axum and rusqlite alone, to give the service's own JSON.
//!
//! Each request makes one trip to a blocking thread, where it takes a connection with its statements prepared.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use axum::Router;
use axum::extract::{Path, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use breeze_core::Timestamp;
use rusqlite::{Connection, Row};
use serde::Serialize;
use serde_json::value::RawValue;

use crate::Result;

const ORDER: &str = "SELECT order_id, customer_id, employee_id, order_date, required_date, shipped_date, freight, \
    ship_name, ship_address, ship_city, ship_region, ship_postal_code, ship_country, row_version FROM orders";

const CUSTOMERS: &str = "SELECT customer_id, customer_id_old, company_name, contact_name, contact_title, address, \
    city, region, postal_code, country, phone, fax, row_version FROM customers \
    WHERE customer_id IN (SELECT customer_id FROM orders WHERE order_id BETWEEN ?1 AND ?2)";

const LINES: &str = "SELECT order_id, product_id, unit_price, quantity, discount, row_version FROM order_details \
    WHERE order_id BETWEEN ?1 AND ?2 ORDER BY order_id, product_id";

pub fn router(file: &str) -> Router {
    Router::new()
        .route("/orders/{id}", get(|State(pool), Path(id)| respond(pool, move |connection| by_key(connection, id))))
        .route("/pages/{skip}", get(|State(pool), Path(skip)| respond(pool, move |connection| page(connection, skip))))
        .with_state(Arc::new(Pool { file: file.to_owned(), idle: Mutex::default() }))
}

struct Pool {
    file: String,
    idle: Mutex<Vec<Connection>>,
}

type Orders = Result<Vec<Order>>;

async fn respond(pool: Arc<Pool>, read: impl FnOnce(&Connection) -> Orders + Send + 'static) -> Response {
    let work = move || -> Result<Vec<u8>> {
        let idle = pool.idle.lock().unwrap().pop();
        let connection = idle.map_or_else(|| Connection::open(&pool.file), Ok)?;
        let orders = read(&connection)?;
        pool.idle.lock().unwrap().push(connection);
        Ok(serde_json::to_vec(&orders)?)
    };
    match tokio::task::spawn_blocking(work).await.unwrap_or_else(|error| Err(error.into())) {
        Ok(json) => ([(header::CONTENT_TYPE, "application/json")], json).into_response(),
        Err(error) => (StatusCode::INTERNAL_SERVER_ERROR, error.to_string()).into_response(),
    }
}

fn by_key(connection: &Connection, id: i32) -> Orders {
    let mut statement = connection.prepare_cached(&format!("{ORDER} WHERE order_id = ?1"))?;
    statement.query_and_then([id], |row| Ok(Order { id: Id(1), ..Order::read(row)? }))?.collect()
}

/// Fifty orders with their customers and lines, from one snapshot. A customer is written once, and then referred to.
fn page(connection: &Connection, skip: u32) -> Orders {
    let snapshot = connection.unchecked_transaction()?;
    let mut statement = snapshot.prepare_cached(&format!("{ORDER} ORDER BY order_id LIMIT 50 OFFSET ?1"))?;
    let mut orders = statement.query_and_then([skip], Order::read)?.collect::<Orders>()?;
    let Some((first, last)) = orders.first().zip(orders.last()) else { return Ok(orders) };
    let range = [first.order_id, last.order_id];

    let mut statement = snapshot.prepare_cached(CUSTOMERS)?;
    let keyed = |row: &Row<'_>| Customer::read(row).map(|customer| (customer.customer_id.clone(), customer));
    let mut customers = statement.query_and_then(range, keyed)?.collect::<Result<HashMap<_, _>>>()?;
    let mut statement = snapshot.prepare_cached(LINES)?;
    let mut lines = statement.query_and_then(range, Line::read)?.collect::<Result<Vec<_>>>()?.into_iter().peekable();

    let (mut written, mut count) = (HashMap::new(), 0);
    let mut next_id = || {
        count += 1;
        Id(count)
    };
    for order in &mut orders {
        order.id = next_id();
        order.customer = Some(order.customer_id.as_ref().and_then(|key| match customers.remove_entry(key) {
            Some((key, customer)) => {
                let id = *written.entry(key).or_insert(next_id());
                Some(Related::Whole(Box::new(Customer { id, ..customer })))
            }
            None => written.get(key).map(|&id| Related::Reference { id }),
        }));
        let order_lines = std::iter::from_fn(|| lines.next_if(|line| line.order_id == order.order_id));
        order.order_details = Some(order_lines.map(|line| Line { id: next_id(), ..line }).collect());
    }
    Ok(orders)
}

/// The number of an entity in a reply, which JSON has as text.
#[derive(Clone, Copy)]
struct Id(u32);

impl Serialize for Id {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0)
    }
}

#[derive(Serialize)]
#[serde(untagged)]
enum Related {
    Whole(Box<Customer>),
    Reference {
        #[serde(rename = "$ref")]
        id: Id,
    },
}

#[derive(Serialize)]
#[serde(tag = "$type", rename = "Foo.Order", rename_all = "PascalCase")]
struct Order {
    #[serde(rename = "$id")]
    id: Id,
    #[serde(rename = "OrderID")]
    order_id: i32,
    #[serde(rename = "CustomerID")]
    customer_id: Option<String>,
    #[serde(rename = "EmployeeID")]
    employee_id: Option<i32>,
    order_date: Option<Timestamp>,
    required_date: Option<Timestamp>,
    shipped_date: Option<Timestamp>,
    freight: Option<Box<RawValue>>,
    ship_name: Option<String>,
    ship_address: Option<String>,
    ship_city: Option<String>,
    ship_region: Option<String>,
    ship_postal_code: Option<String>,
    ship_country: Option<String>,
    row_version: i32,
    #[serde(skip_serializing_if = "Option::is_none")]
    customer: Option<Option<Related>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    order_details: Option<Vec<Line>>,
}

impl Order {
    fn read(row: &Row<'_>) -> Result<Self> {
        let instant = |column| -> Result<_> { Ok(row.get_ref(column)?.as_str_or_null()?.map(str::parse).transpose()?) };
        Ok(Self {
            id: Id(0),
            order_id: row.get(0)?,
            customer_id: row.get(1)?,
            employee_id: row.get(2)?,
            order_date: instant(3)?,
            required_date: instant(4)?,
            shipped_date: instant(5)?,
            freight: row.get::<_, Option<String>>(6)?.map(RawValue::from_string).transpose()?,
            ship_name: row.get(7)?,
            ship_address: row.get(8)?,
            ship_city: row.get(9)?,
            ship_region: row.get(10)?,
            ship_postal_code: row.get(11)?,
            ship_country: row.get(12)?,
            row_version: row.get(13)?,
            customer: None,
            order_details: None,
        })
    }
}

#[derive(Serialize)]
#[serde(tag = "$type", rename = "Foo.Customer", rename_all = "PascalCase")]
struct Customer {
    #[serde(rename = "$id")]
    id: Id,
    #[serde(rename = "CustomerID")]
    customer_id: String,
    #[serde(rename = "CustomerID_OLD")]
    customer_id_old: Option<String>,
    company_name: String,
    contact_name: Option<String>,
    contact_title: Option<String>,
    address: Option<String>,
    city: Option<String>,
    region: Option<String>,
    postal_code: Option<String>,
    country: Option<String>,
    phone: Option<String>,
    fax: Option<String>,
    row_version: Option<i32>,
}

impl Customer {
    fn read(row: &Row<'_>) -> Result<Self> {
        Ok(Self {
            id: Id(0),
            customer_id: row.get(0)?,
            customer_id_old: row.get(1)?,
            company_name: row.get(2)?,
            contact_name: row.get(3)?,
            contact_title: row.get(4)?,
            address: row.get(5)?,
            city: row.get(6)?,
            region: row.get(7)?,
            postal_code: row.get(8)?,
            country: row.get(9)?,
            phone: row.get(10)?,
            fax: row.get(11)?,
            row_version: row.get(12)?,
        })
    }
}

#[derive(Serialize)]
#[serde(tag = "$type", rename = "Foo.OrderDetail", rename_all = "PascalCase")]
struct Line {
    #[serde(rename = "$id")]
    id: Id,
    #[serde(rename = "OrderID")]
    order_id: i32,
    #[serde(rename = "ProductID")]
    product_id: i32,
    unit_price: Box<RawValue>,
    quantity: i16,
    discount: f32,
    row_version: i32,
}

impl Line {
    fn read(row: &Row<'_>) -> Result<Self> {
        Ok(Self {
            id: Id(0),
            order_id: row.get(0)?,
            product_id: row.get(1)?,
            unit_price: RawValue::from_string(row.get(2)?)?,
            quantity: row.get(3)?,
            discount: row.get(4)?,
            row_version: row.get(5)?,
        })
    }
}
