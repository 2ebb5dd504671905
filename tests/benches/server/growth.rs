//! The time that a save takes for each entity, in a bundle and in one of ten times its size.
//!
//! The bundle is a graph in which every key is temporary. It goes through a service, so it is written and read too.

use breeze_core::prelude::*;
use breeze_server::Context;
use northwind_model::{Customer, Order, OrderDetail};

use crate::measure::{Cost, best_of};
use crate::{Kind, Result};

const SMALL: usize = 5_000;
const LARGE: usize = 50_000;
const ROUNDS: usize = 3;

pub async fn compare(kind: Kind) -> Result {
    let (small, large) = best_of(ROUNDS, async || save(kind, SMALL).await, async || save(kind, LARGE).await).await?;
    let (wall, cpu) = large.over(small);
    println!(
        "an entity of a graph on {}: {:.1?} among {LARGE}, {:.1?} among {SMALL}: {wall:.2} times (by processor time {cpu:.2})",
        kind.name(),
        large.wall,
        small.wall,
    );
    Ok(())
}

/// Saves customers that have three orders of two lines each, and gives the cost of one entity.
async fn save(kind: Kind, entities: usize) -> Result<Cost> {
    let (_database, store) = kind.northwind().await?;
    let manager = EntityManager::new(northwind::server::service(store).build()?.as_caller(Context::default()));
    for number in 0..entities / 10 {
        let customer = manager.add(Customer { company_name: format!("Company {number}"), ..Customer::default() })?;
        for _ in 0..3 {
            let order = manager.add(Order { customer_id: Some(customer.customer_id()), ..Order::default() })?;
            for product_id in 1..=2 {
                let order_id = order.order_id();
                manager.add(OrderDetail { order_id, product_id, quantity: 1, ..OrderDetail::default() })?;
            }
        }
    }
    assert_eq!(manager.changes().len(), entities);
    let (cost, result) = Cost::of(manager.save_changes()).await;
    assert_eq!(result?.key_mappings().len(), entities / 10 * 4);
    assert!(!manager.has_changes());
    Ok(cost.each(entities))
}
