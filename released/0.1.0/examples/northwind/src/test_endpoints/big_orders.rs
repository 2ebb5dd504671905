//! `CustomersWithBigOrders`, whose results are `{Customer, BigOrders}`.
//!
//! A client's clauses need a type to be about, and that shape has none. So the service is asked for customers with
//! their orders: the clauses are translated on the way in, and the results are reshaped on the way out.

use breeze_core::prelude::*;
use breeze_core::{Error, Result};
use northwind_model::Customer;

use super::clauses::paths;
use super::json::Json;

/// The endpoint's name, in lower case.
pub const RESOURCE: &str = "customerswithbigorders";

/// A big order has more freight than this.
const FREIGHT: i32 = 100;

pub fn query() -> Query<Customer> {
    Customer::query().filter(|c| c.orders().any(|o| o.freight().gt(FREIGHT))).expand(|c| c.orders())
}

/// Turns clauses about the results into clauses about customers. [`reshape`] does the select.
pub fn translate(query: &mut Json) {
    query.take("select");
    let keys = paths(query, "orderBy").iter().map(|key| Json::text(&on_customer(key))).collect();
    query.set("orderBy", Json::List(keys));
    if let Some(filter) = query.take("where") {
        query.set("where", predicate(filter));
    }
}

fn on_customer(path: &str) -> String {
    path.replacen("Customer.", "", 1)
}

fn predicate(given: Json) -> Json {
    let clause = |(key, inner): (String, Json)| match key.as_str() {
        "and" | "or" | "not" => Json::object([(&key, predicate(inner))]),
        "BigOrders" => Json::object([("Orders", on_big_orders(inner))]),
        path => Json::object([(&on_customer(path), inner)]),
    };
    match given {
        Json::Object(clauses) => Json::object([("and", Json::List(clauses.into_iter().map(clause).collect()))]),
        Json::List(predicates) => Json::List(predicates.into_iter().map(predicate).collect()),
        other => other,
    }
}

/// Makes an `any` or `all` over every order mean one over the big ones.
fn on_big_orders(mut quantifiers: Json) -> Json {
    let is_big = || Json::object([("Freight", Json::object([("gt", Json::Scalar(FREIGHT.to_string()))]))]);
    let guards = [("any", "and", is_big()), ("all", "or", Json::object([("not", is_big())]))];
    for (quantifier, joint, guard) in guards {
        if let Some(test) = quantifiers.take(quantifier) {
            quantifiers.set(quantifier, Json::object([(joint, Json::List(vec![guard, test]))]));
        }
    }
    quantifiers
}

/// Turns a reply of customers into the endpoint's own.
pub fn reshape(reply: &mut Json, select: &[String]) -> Result<()> {
    match reply {
        Json::List(customers) => customers.iter_mut().try_for_each(|customer| {
            let result = result(customer.clone());
            *customer = if select.is_empty() { result } else { project(&result, select)? };
            Ok(())
        }),
        Json::Object(envelope) => envelope.values_mut().try_for_each(|member| reshape(member, select)),
        Json::Scalar(_) => Ok(()),
    }
}

fn result(mut customer: Json) -> Json {
    let mut orders = if let Some(Json::List(orders)) = customer.take("Orders") { orders } else { Vec::new() };
    orders.retain(|order| order.get("Freight").and_then(Json::as_number) > Some(Decimal::from(FREIGHT)));
    Json::object([("Customer", customer), ("BigOrders", Json::List(orders))])
}

fn project(result: &Json, select: &[String]) -> Result<Json> {
    let member = |path: &String| {
        let found = path.split('.').try_fold(result, Json::get);
        let found = found.ok_or_else(|| Error::InvalidQuery(format!("the results have no member `{path}`")))?;
        Ok((path.replace('.', "_"), found.clone()))
    };
    select.iter().map(member).collect::<Result<_>>().map(Json::Object)
}
