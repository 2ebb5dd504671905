//! The desk's own rules, on top of those that the model shares with the server.

use breeze_core::prelude::*;
use breeze_core::{MetadataStore, Result, Rule, Value};
use northwind_model::{Customer, Order, OrderDetail};

pub fn add_to(model: &MetadataStore) -> Result<()> {
    let not_blank = Rule::new("notBlank", |name| {
        name.value().as_str().is_none_or(|name| name.is_empty() || !name.trim().is_empty())
    });
    model.add_rule::<Customer>("company_name", not_blank.with_message("cannot be only spaces"))?;
    for rule in money() {
        model.add_rule::<Order>("freight", rule.clone())?;
        model.add_rule::<OrderDetail>("unit_price", rule)?;
    }
    model.add_rule::<Order>("order_date", likely_year())?;
    model.add_rule::<Order>("shipped_date", likely_year())?;
    model.add_rule::<Order>("shipped_date", not_before_ordered())?;
    model.add_rule::<OrderDetail>("quantity", Rule::range(1, 999).with_message("must be from 1 to 999"))?;
    model.add_rule::<OrderDetail>("discount", Rule::range(0, 1).with_message("must be from 0 to 100"))
}

fn money() -> [Rule; 2] {
    let cents = Rule::new(
        "cents",
        |amount| !matches!(amount.value(), Value::Decimal(amount) if amount.normalize().scale() > 2),
    );
    [
        Rule::range(0, 1_000_000).with_message("must be from 0 to 1,000,000"),
        cents.with_message("can have two decimals at most"),
    ]
}

fn likely_year() -> Rule {
    let is_likely = |instant: &Timestamp| (1990..=2099).contains(&day_of(*instant).year());
    Rule::new("year", move |date| !matches!(date.value(), Value::Timestamp(instant) if !is_likely(instant)))
        .with_message("must be in 1990 to 2099")
}

fn not_before_ordered() -> Rule {
    let rule = Rule::new("shipped", |subject| match subject.owner::<Order>() {
        Some(&Order { order_date: Some(ordered), shipped_date: Some(shipped), .. }) => {
            day_of(ordered) <= day_of(shipped)
        }
        _ => true,
    });
    rule.depends_on("order_date").with_message("cannot be before Ordered")
}

/// Northwind keeps a day as its midnight in UTC.
fn day_of(instant: Timestamp) -> Date {
    breeze_core::Offset::UTC.to_datetime(instant).date()
}
