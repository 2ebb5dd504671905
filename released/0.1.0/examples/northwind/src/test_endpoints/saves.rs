//! The test server's named saves, and what it does in every save.

use std::sync::atomic::{AtomicI64, Ordering};

use breeze_core::prelude::*;
use breeze_core::{EntityError, Error, MetadataStore, Result, Rule, ValidationError, Violation};
use breeze_server::{Entry, Hooks, Save, ServiceBuilder};
use northwind_model::{Comment, Customer, Order, Region, User};
use serde_json::Value;

/// The name of the one entity error that is not called `ValidationError`.
pub const WRONG_METHOD: &str = "WrongMethod";

pub fn add(service: ServiceBuilder) -> ServiceBuilder {
    service
        .hooks(each(leave_out_bad_region))
        .named_save("SaveWithComment", whole(add_comment))
        .named_save("SaveWithFreight", each(add_to_freight))
        .named_save("SaveWithFreight2", whole(|save| save.entries().into_iter().try_for_each(add_to_freight)))
        .named_save("SaveWithAuditFields", each(stamp_user))
        .named_save("SaveCheckInitializer", whole(add_order))
        .named_save("SaveWithExit", whole(write_nothing))
        .named_save("SaveAndThrow", whole(|_| Err(Error::server(500, "Deliberately thrown exception"))))
        .named_save("SaveWithEntityErrorsException", whole(refuse_orders))
        .named_save("SaveCheckUnmappedProperty", whole(|save| check_unmapped(save, has_plain_property)))
        .named_save("SaveCheckUnmappedPropertySerialized", whole(check_serialized))
        .named_save("SaveCheckUnmappedPropertySuppressed", whole(|save| check_unmapped(save, Value::is_null)))
        .named_save("SaveWithTransactionScope", Hooks::new())
        .named_save("SaveWithDbTransaction", Hooks::new())
        .named_save("SaveWithNoTransaction", Hooks::new())
}

pub fn add_rules(model: &MetadataStore) {
    model.add_type_rule::<Customer>(Rule::for_type("company", |customer: &Customer| {
        if customer.company_name.eq_ignore_ascii_case("error") { Err("This customer is not valid!") } else { Ok(()) }
    }));
    model.add_type_rule::<Customer>(Rule::for_type("contact", |customer: &Customer| match &customer.contact_name {
        Some(name) if name.starts_with("Error") => {
            Err(Violation::new("ContactName equals the word 'Error'").on("contact_name"))
        }
        _ => Ok(()),
    }));
}

/// A hook for each `E` that has nothing to wait for.
fn each<E: Entity>(hook: fn(Entry<'_, E>) -> Result<()>) -> Hooks {
    Hooks::new().before_entity(move |entry| Box::pin(async move { hook(entry) }))
}

/// A hook for the whole set that has nothing to wait for.
fn whole(hook: fn(&mut Save) -> Result<()>) -> Hooks {
    Hooks::new().before_save(move |save| Box::pin(async move { hook(save) }))
}

fn leave_out_bad_region(region: Entry<'_, Region>) -> Result<()> {
    if region.state().is_added() && region.region_description.to_lowercase().starts_with("error") {
        region.leave_out();
    }
    Ok(())
}

fn add_comment(save: &mut Save) -> Result<()> {
    let text = match save.tag() {
        None => "Generic comment".to_owned(),
        Some(Value::String(text)) => text.clone(),
        Some(other) => other.to_string(),
    };
    save.add(comment(Some(text))).map(drop)
}

/// A new comment. The time is its key, so no two get the same one.
pub fn comment(text: Option<String>) -> Comment {
    static LATEST: AtomicI64 = AtomicI64::new(0);
    LATEST.fetch_max(Timestamp::now().as_millisecond(), Ordering::Relaxed);
    let created_on = Timestamp::UNIX_EPOCH + SignedDuration::from_millis(LATEST.fetch_add(1, Ordering::Relaxed));
    Comment { created_on, seq_num: 1, comment1: text }
}

fn add_to_freight(mut order: Entry<'_, Order>) -> Result<()> {
    if !order.state().is_added_or_modified() {
        return Ok(());
    }
    match order.tag().and_then(Value::as_str) {
        // Whatever a hook changes here is written, but on that server only what is marked.
        Some("freight update") if order.is_changed("freight")? => {}
        Some("freight update-ov") => order.force("freight")?,
        Some("freight update-force") => order.force_all(),
        _ => return Ok(()),
    }
    order.freight = order.freight.map(|freight| freight.saturating_add(Decimal::ONE));
    Ok(())
}

fn stamp_user(mut user: Entry<'_, User>) -> Result<()> {
    // The date is a concurrency value, of which the client keeps only whole milliseconds.
    let stamp = (Some("test".to_owned()), 12345, now_in_units_of(SignedDuration::from_millis(1)));
    let state = user.state();
    if state.is_added() {
        (user.created_by, user.created_by_user_id, user.created_date) = stamp.clone();
    }
    if state.is_added_or_modified() {
        (user.modified_by, user.modified_by_user_id, user.modified_date) = stamp;
    }
    Ok(())
}

fn add_order(save: &mut Save) -> Result<()> {
    let today = now_in_units_of(SignedDuration::from_hours(24));
    save.add(Order { order_date: Some(today), ..Order::default() }).map(drop)
}

/// The time, rounded down.
fn now_in_units_of(unit: SignedDuration) -> Timestamp {
    let now = Timestamp::now();
    now - SignedDuration::from_nanos_i128(now.as_nanosecond() % unit.as_nanos())
}

fn write_nothing(save: &mut Save) -> Result<()> {
    save.clear();
    Ok(())
}

fn refuse_orders(save: &mut Save) -> Result<()> {
    let error = ValidationError::new(WRONG_METHOD, "Cannot save orders with this save method").on("order_id");
    let orders = save.entries::<Order>();
    let errors: Vec<_> = orders.iter().map(|order| EntityError::new(order.key().clone(), error.clone())).collect();
    if errors.is_empty() { Ok(()) } else { Err(Error::validation("test of custom exception message", errors)) }
}

fn has_plain_property(unmapped: &Value) -> bool {
    unmapped["MyUnmappedProperty"] == "anything22"
}

/// The client's serializer has put every text in upper case.
fn check_serialized(save: &mut Save) -> Result<()> {
    if save.entries::<Customer>().iter().any(|customer| customer.company_name != customer.company_name.to_uppercase()) {
        return Err(Error::server(500, "the CompanyName is not in upper case"));
    }
    check_unmapped(save, |unmapped| {
        let other = &unmapped["AnotherOne"];
        unmapped["MyUnmappedProperty"] == "ANYTHING22" && other["z"][5]["foo"] == 4 && other["extra"] == 666
    })
}

/// Tests what each entity has under `__unmapped`, which is null if it has nothing, and then stores none of them.
fn check_unmapped(save: &mut Save, is_right: fn(&Value) -> bool) -> Result<()> {
    for_each_type!(E => for entry in save.entries::<E>() {
        let unmapped = entry.unmapped().unwrap_or(&Value::Null);
        if !is_right(unmapped) {
            return Err(Error::server(500, format!("{} has the wrong unmapped values: {unmapped}", entry.key())));
        }
    });
    write_nothing(save)
}
