//! One customer's page. It shows what the cache has at once, and then follows the server.

use breeze_core::Result;
use breeze_core::prelude::*;
use leptos::prelude::*;
use leptos::web_sys::js_sys;
use northwind_model::{Customer, CustomerRef, Order};

use crate::controls::{Failure, once};
use crate::desk::Desk;
use crate::feed::{Feed, Standing};
use crate::field::Field;
use crate::names;
use crate::orders::OrderRows;

const FIELDS: [&str; 6] = ["company_name", "contact_name", "phone", "address", "city", "country"];

#[component]
pub fn CustomerPage(id: Uuid) -> impl IntoView {
    let desk: Desk = expect_context();
    // This keeps the customer, its orders and their lines in the cache as the database has them.
    let feed = Feed::new(desk.manager(), move || {
        Ok(Query::<Customer>::from_keys([id]).expand(|c| c.orders().then(|order| order.order_details())))
    });
    let customer = Memo::new(move |_| desk.manager().find::<Customer>(id));
    let has_orders = move || customer.get().is_some_and(|customer| !customer.orders().is_empty());
    let blank = |text: &'static str| view! { <p class="blank">{text}</p> }.into_any();

    view! {
        {move || customer.get().map(|customer| details(desk, &customer))}
        {move || match feed.standing() {
            Standing::Failed(error) => view! { <Failure what="The orders" error retry=move || feed.retry() /> }.into_any(),
            _ if has_orders() => ().into_any(),
            Standing::Loading => view! { <p class="blank loading">"Loading orders…"</p> }.into_any(),
            Standing::Offline => blank("No orders of this customer are on this device."),
            Standing::Ready if customer.read().is_none() => blank("There is no such customer."),
            Standing::Ready => blank("No orders yet."),
        }}
    }
}

/// The user's own day, as its midnight in UTC.
fn today() -> Option<Timestamp> {
    let now = js_sys::Date::new_0();
    format!("{}-{:02}-{:02}T00:00Z", now.get_full_year(), now.get_month() + 1, now.get_date()).parse().ok()
}

fn details(desk: Desk, customer: &CustomerRef) -> Result<impl IntoView + use<>> {
    let id = customer.customer_id();
    let newest_first = Order::query().filter(|o| o.customer_id().eq(id)).order_by(|o| o.order_date().desc());
    let orders = StoredValue::new(desk.manager().watch(&newest_first)?);
    let fields = FIELDS.map(|name| {
        let (aspect, label) = (customer.aspect(), Customer::entity_type().property(name).map(names::of_property));
        view! { <div><span aria-hidden="true">{label}</span><Field aspect name /></div> }
    });

    let customer = StoredValue::new(customer.clone());
    let add_order = move || {
        let customer = customer.get_value();
        let order = Order {
            order_date: today(),
            ship_city: customer.city(),
            ship_country: customer.country(),
            ..Order::default()
        };
        customer.orders().add(order).map(|order| desk.opened.set(Some(order)))
    };

    Ok(view! {
        <h2>{move || customer.read_value().company_name()}</h2>
        <section class="card fields" aria-label="Customer">{fields}</section>
        <div class="heading">
            <h3>"Orders"</h3>
            <button id="new-order" on:click=once(move || desk.act(add_order))>"New order"</button>
        </div>
        <div class="card scrolls" hidden=move || orders.read_value().is_empty()>
            <table class="orders" aria-label="Orders">
                <thead>
                    <tr>
                        <th>"Order"</th>
                        <th>"Ordered"</th>
                        <th>"Shipped"</th>
                        <th>"Ship to"</th>
                        <th class="number">"Freight"</th>
                        <th class="number">"Total"</th>
                    </tr>
                </thead>
                <For each=move || orders.read_value().results() key=Clone::clone let:order>
                    <OrderRows order />
                </For>
            </table>
        </div>
    })
}
