//! The queries of a dashboard. Each gives the same answer from a server, a database or the cache.

use breeze_core::prelude::*;
use breeze_core::project;
use breeze_core::typed::Expr;
use northwind_model::{Customer, OrderDetail, OrderDetailPath};

/// What one category has sold in one year.
#[derive(Clone, Debug, PartialEq)]
pub struct Sales {
    /// The category's name.
    pub category: Option<String>,
    /// The year of the orders.
    pub year: Option<i32>,
    /// The sum of their lines, before discounts.
    pub amount: Decimal,
}

fn amount(line: &OrderDetailPath) -> Expr<OrderDetail, Option<Decimal>> {
    line.unit_price() * line.quantity()
}

/// Sales by category and year.
pub fn sales() -> Query<impl Sized, Sales> {
    OrderDetail::query()
        .group_by(|line| (line.product().category().category_name(), line.order().order_date().year()))
        .select(|g| project!(Sales { category: g.key().0, year: g.key().1, amount: g.sum(amount) }))
}

/// The names of the ten customers who have ordered most, with their revenue.
pub fn best_customers() -> Query<impl Sized, (Option<String>, Decimal)> {
    OrderDetail::query()
        .group_by(|line| (line.order().customer_id(), line.order().customer().company_name()))
        .order_by(|g| g.sum(amount).desc())
        .take(10)
        .select(|g| (g.key().1, g.sum(amount)))
}

/// Each customer with their last three orders.
pub fn last_orders() -> Query<Customer> {
    Customer::query().expand(|c| c.orders().order_by(|o| o.order_date().desc()).take(3))
}
