//! A tour of the client: it queries, edits, breaks a rule, rejects, adds, saves, reads back and totals.

use std::fmt::Display;
use std::io::Write;

use breeze_core::prelude::*;
use breeze_core::{Error, HttpService};
use northwind_model::{Customer, CustomerRef, Order, OrderDetail, OrderRef, Product};

use crate::{Failure, reports};

/// Tours the Northwind service at `url`, and tells `out` what happens.
///
/// # Errors
/// If the service fails or has no orders, or `out` cannot be written to.
pub async fn run(url: &str, out: &mut impl Write) -> Result<(), Failure> {
    let manager = EntityManager::new(HttpService::new(url)?);
    let order = query(&manager, out).await?;
    edit(&order, out)?;
    break_a_rule(&manager, &order, out).await?;
    reject(&manager, &order, out)?;
    let customer = add(&manager, out).await?;
    save(&manager, &customer, out).await?;
    read_back(&EntityManager::new(HttpService::new(url)?), customer.customer_id(), out).await?;
    report(&manager, out).await
}

async fn query(manager: &EntityManager, out: &mut impl Write) -> Result<OrderRef, Failure> {
    writeln!(out, "\n1. Query the three orders with the most freight, and expand their customers and lines")?;
    let query = Order::query()
        .order_by(|o| o.freight().desc())
        .expand(|o| o.customer())
        .expand(|o| o.order_details().then(|line| line.product()))
        .take(3);
    let orders = manager.execute_query(&query).await?;
    for order in &orders {
        show(order, out)?;
    }

    let cached = manager.execute_query_locally(&query)?;
    let keys: Vec<i32> = cached.iter().map(OrderRef::order_id).collect();
    writeln!(out, "   The same query on the cache, with no request, gives {keys:?}.")?;
    Ok(orders.first().cloned().ok_or("the tour needs a database with an order in it")?)
}

fn edit(order: &OrderRef, out: &mut impl Write) -> Result<(), Failure> {
    writeln!(out, "\n2. Edit order {}, which is {}", order.order_id(), order.aspect().state())?;
    order.set_freight(Decimal::new(1995, 2));
    order.set_ship_city("Trondheim");

    let aspect = order.aspect();
    writeln!(out, "   It is now {}, and keeps its original values:", aspect.state())?;
    for (property, original) in aspect.original_values().iter() {
        writeln!(out, "     {property}: {original} -> {}", aspect.get_property(property)?)?;
    }
    Ok(())
}

async fn break_a_rule(manager: &EntityManager, order: &OrderRef, out: &mut impl Write) -> Result<(), Failure> {
    writeln!(out, "\n3. Break a rule: ship it to a city with a very long name")?;
    order.set_ship_city("Llanfairpwllgwyngyll");
    for error in order.aspect().errors() {
        writeln!(out, "   The order has an error at once: {}", error.message())?;
    }

    match manager.save_changes().await {
        Err(Error::Validation { message, .. }) => Ok(writeln!(out, "   A save is refused: {message}")?),
        Err(other) => Err(other.into()),
        Ok(_) => Err("an order that breaks a rule was saved".into()),
    }
}

fn reject(manager: &EntityManager, order: &OrderRef, out: &mut impl Write) -> Result<(), Failure> {
    writeln!(out, "\n4. Reject the changes")?;
    manager.reject_changes()?;
    let (state, errors) = (order.aspect().state(), order.aspect().errors().len());
    let (freight, city) = (or_none(order.freight()), or_none(order.ship_city()));
    writeln!(out, "   The order is {state} again, with freight {freight}, city {city} and {errors} errors.")?;
    Ok(())
}

async fn add(manager: &EntityManager, out: &mut impl Write) -> Result<CustomerRef, Failure> {
    writeln!(out, "\n5. Add a customer, with an order for the two dearest products")?;
    let dearest = Product::query().filter(|p| p.discontinued().eq(false)).order_by(|p| p.unit_price().desc()).take(2);
    let products = manager.execute_query(&dearest).await?;

    let customer = manager.add(Customer { company_name: "Fjord Deli".into(), ..Customer::default() })?;
    let order = customer.orders().add(Order { freight: Some(Decimal::new(1250, 2)), ..Order::default() })?;
    for product in &products {
        order.order_details().add(OrderDetail {
            product_id: product.product_id(),
            unit_price: product.unit_price().unwrap_or_default(),
            quantity: 4,
            ..OrderDetail::default()
        })?;
    }
    show(&order, out)?;
    writeln!(
        out,
        "   {} entities are {}, and their keys are temporary.",
        manager.changes().len(),
        order.aspect().state()
    )?;
    Ok(customer)
}

async fn save(manager: &EntityManager, customer: &CustomerRef, out: &mut impl Write) -> Result<(), Failure> {
    writeln!(out, "\n6. Save them in one transaction")?;
    let saved = manager.save_changes().await?;
    for mapping in saved.key_mappings() {
        writeln!(out, "   {} is now {}", mapping.temporary(), mapping.real())?;
    }
    for line in customer.orders().iter().flat_map(|order| order.order_details()) {
        writeln!(out, "   {} followed its order, and is {}", line.aspect().key(), line.aspect().state())?;
    }
    Ok(())
}

async fn read_back(other: &EntityManager, customer_id: Uuid, out: &mut impl Write) -> Result<(), Failure> {
    writeln!(out, "\n7. Read the customer's orders back with a second manager, whose cache is empty")?;
    let query = Order::query()
        .filter(|o| o.customer_id().eq(customer_id))
        .expand(|o| o.customer())
        .expand(|o| o.order_details().then(|line| line.product()));
    for order in &other.execute_query(&query).await? {
        show(order, out)?;
    }
    Ok(())
}

async fn report(manager: &EntityManager, out: &mut impl Write) -> Result<(), Failure> {
    writeln!(out, "\n8. Have the server group the order lines, for the three best customers")?;
    for (name, revenue) in manager.execute_query(&reports::best_customers().take(3)).await? {
        writeln!(out, "   {revenue:>10.2} from {}", or_none(name))?;
    }
    Ok(())
}

/// Navigations read the cache, so this sends no request.
fn show(order: &OrderRef, out: &mut impl Write) -> Result<(), Failure> {
    let customer = or_none(order.customer().map(|customer| customer.company_name()));
    writeln!(out, "   Order {} for {customer}, freight {}", order.order_id(), or_none(order.freight()))?;
    for line in order.order_details() {
        let product = or_none(line.product().and_then(|product| product.product_name()));
        writeln!(out, "     {:>3} x {product} at {:.2}", line.quantity(), line.unit_price())?;
    }
    Ok(())
}

fn or_none(value: Option<impl Display>) -> String {
    value.map_or_else(|| "(none)".to_owned(), |value| value.to_string())
}
