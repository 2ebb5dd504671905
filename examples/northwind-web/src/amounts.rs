//! The arithmetic of an order. It uses the very numbers that the fields show.

use breeze_core::prelude::*;
use northwind_model::{OrderDetailRef, OrderRef};
use rust_decimal::RoundingStrategy;

/// The decimal that a float was typed as.
pub fn as_decimal(number: f32) -> Option<Decimal> {
    number.to_string().parse().ok()
}

/// In whole cents, with a half rounded up. Nothing if it is too large for a `Decimal`, as it can be while someone types.
pub fn of_line(line: &OrderDetailRef) -> Option<Decimal> {
    let share = Decimal::ONE.checked_sub(as_decimal(line.discount())?)?;
    let amount = line.unit_price().checked_mul(line.quantity().into())?.checked_mul(share)?;
    Some(amount.round_dp_with_strategy(2, RoundingStrategy::MidpointAwayFromZero))
}

pub fn of_order(order: &OrderRef) -> Option<Decimal> {
    let freight = order.freight().unwrap_or_default();
    order.order_details().iter().try_fold(freight, |sum, line| sum.checked_add(of_line(&line)?))
}
