//! The data of the benchmark, the stubbed service, and the checksums.

use std::path::Path;
use std::sync::{Arc, Mutex};

use breeze_core::prelude::*;
use breeze_core::service::{QueryReply, QueryRequest, SaveReply, SaveRequest};
use breeze_core::{BoxFuture, DataService, Result};
use northwind_model::{Customer, CustomerRef, Order, OrderRef};
use pollster::block_on;

#[derive(Clone)]
pub struct Workload {
    pub n: usize,
    pub query: Arc<Vec<u8>>,
    save: Arc<Vec<u8>>,
    /// The last one that was sent.
    pub bundle: Arc<Mutex<Vec<u8>>>,
}

/// A manager with the whole query response in it.
pub struct Full {
    pub manager: EntityManager,
    pub orders: Vec<OrderRef>,
    pub customers: Vec<CustomerRef>,
}

impl Workload {
    pub fn read(folder: &Path, n: usize) -> Result<Self, String> {
        let read = |name: &str| {
            let path = folder.join(format!("{name}-{n}.json"));
            let hint = |error| format!("{}: {error}; `node peer.mjs --emit DIR {n}` writes it", path.display());
            std::fs::read(&path).map(Arc::new).map_err(hint)
        };
        Ok(Self { n, query: read("query")?, save: read("save")?, bundle: Arc::default() })
    }

    pub fn entities(&self) -> usize {
        self.n / 10 * 41
    }

    pub fn empty(&self) -> EntityManager {
        EntityManager::new(self.clone())
    }

    pub fn full(&self) -> Full {
        let manager = self.empty();
        let orders = query_all(&manager);
        let customers = orders[..self.n / 10].iter().map(|order| order.customer().unwrap()).collect();
        Full { manager, orders, customers }
    }

    /// A full cache in which the freight of every `step`-th order has been raised by 1.
    pub fn edited(&self, step: usize) -> Full {
        let full = self.full();
        full.raise(1, step);
        full
    }
}

impl DataService for Workload {
    fn query(&self, request: QueryRequest) -> BoxFuture<'_, Result<QueryReply>> {
        Box::pin(async move { request.read_reply(&self.query) })
    }

    fn save(&self, request: SaveRequest) -> BoxFuture<'_, Result<SaveReply>> {
        *self.bundle.lock().unwrap() = request.to_json().into_bytes();
        Box::pin(async move { request.read_reply(&self.save) })
    }
}

impl Full {
    pub fn raise(&self, by: usize, step: usize) {
        self.orders.iter().enumerate().step_by(step).for_each(|(i, order)| order.set_freight(freight(i, by)));
    }

    pub fn create(&self, count: usize) {
        for (j, customer) in self.customers.iter().cycle().take(count).enumerate() {
            let (customer_id, freight) = (Some(customer.customer_id()), Some(freight(j, 0)));
            self.manager
                .add(Order { customer_id, freight, ship_name: Some("New order".into()), ..Order::default() })
                .unwrap();
        }
    }
}

pub fn query_all(manager: &EntityManager) -> Vec<OrderRef> {
    let query = Order::query().expand(|o| o.customer()).expand(|o| o.order_details());
    block_on(manager.execute_query(&query)).unwrap().into_vec()
}

/// The freight of order `i`, raised by a whole amount.
pub fn freight(i: usize, raise: usize) -> Decimal {
    Decimal::new((7919 * i % 100_000 + 100 * raise) as i64, 2)
}

/// The values, links and states of a whole cache in one number.
pub fn digest(manager: &EntityManager) -> i64 {
    let of_order = |order: &OrderRef| {
        let cents = i64::try_from((order.freight().unwrap() * Decimal::ONE_HUNDRED).round()).unwrap();
        let quantities: i64 = order.order_details().iter().map(|detail| i64::from(detail.quantity())).sum();
        i64::from(order.order_id() + order.row_version()) + cents + quantities
    };
    let links: usize = manager.entities::<Customer>().iter().map(|customer| customer.orders().len()).sum();
    let counts = manager.entities_where(&[], &[]).len() + manager.changes().len() + links;
    counts as i64 + manager.entities::<Order>().iter().map(of_order).sum::<i64>()
}

pub fn ranked_ids(orders: &[OrderRef]) -> i64 {
    orders.iter().zip(1..).map(|(order, rank)| rank * i64::from(order.order_id())).sum()
}
