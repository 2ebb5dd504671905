//! One customer's page. It shows what the cache has at once, and the server's answer when that comes.

use breeze_core::Result;
use breeze_core::prelude::*;
use leptos::prelude::*;
use northwind_model::{Customer, CustomerRef, Order, Product};

use crate::desk::Desk;
use crate::field::Field;
use crate::orders::OrderRows;
use crate::toolbar::Failure;

const FIELDS: [(&str, &str); 6] = [
    ("company_name", "Company"),
    ("contact_name", "Contact"),
    ("phone", "Phone"),
    ("address", "Address"),
    ("city", "City"),
    ("country", "Country"),
];

async fn load(manager: EntityManager, id: Uuid) -> Result<()> {
    let query = Query::<Customer>::from_keys([id]).expand(|c| c.orders().then(|order| order.order_details()));
    manager.execute_query(&Product::query()).await?;
    // A query removes nothing from the cache, but `load` drops the orders that the server no longer has.
    if let Some(customer) = manager.first(&query).await? {
        customer.orders().load().await?;
    }
    Ok(())
}

#[component]
pub fn CustomerPage(id: Uuid) -> impl IntoView {
    let desk: Desk = expect_context();
    let loaded = LocalResource::new(move || {
        desk.reload.track();
        desk.ask(load(desk.manager(), id))
    });
    let customer = Memo::new(move |_| desk.manager().find::<Customer>(id));
    let has_orders = move || customer.get().is_some_and(|customer| !customer.orders().is_empty());
    let blank = |text: &'static str| view! { <p class="blank">{text}</p> }.into_any();

    view! {
        {move || customer.get().map(|customer| details(desk, &customer))}
        {move || match loaded.get() {
            Some(Err(error)) => view! { <Failure what="The orders" error /> }.into_any(),
            _ if has_orders() => ().into_any(),
            None => view! { <p class="blank loading">"Loading orders…"</p> }.into_any(),
            Some(Ok(None)) => blank("No orders of this customer are on this device."),
            Some(Ok(_)) if customer.read().is_none() => blank("There is no such customer."),
            Some(Ok(_)) => blank("No orders yet."),
        }}
    }
}

fn details(desk: Desk, customer: &CustomerRef) -> Result<impl IntoView + use<>> {
    let id = customer.customer_id();
    let newest_first = Order::query().filter(|o| o.customer_id().eq(id)).order_by(|o| o.order_date().desc());
    let orders = StoredValue::new(desk.manager().watch(&newest_first)?);
    let opened = RwSignal::new(None);
    let fields = FIELDS.map(|(name, label)| {
        let aspect = customer.aspect();
        view! { <div><span aria-hidden="true">{label}</span><Field aspect name label /></div> }
    });

    let customer = StoredValue::new(customer.clone());
    let add_order = move || {
        let customer = customer.get_value();
        let order = Order {
            order_date: Some(Timestamp::now()),
            ship_city: customer.city(),
            ship_country: customer.country(),
            ..Order::default()
        };
        customer.orders().add(order).map(|order| opened.set(Some(order)))
    };

    Ok(view! {
        <h2>{move || customer.read_value().company_name()}</h2>
        <section class="card fields" aria-label="Customer">{fields}</section>
        <div class="heading">
            <h3>"Orders"</h3>
            <button on:click=move |_| desk.act(add_order)>"New order"</button>
        </div>
        <table class="card orders" aria-label="Orders" hidden=move || orders.read_value().is_empty()>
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
                <OrderRows order opened />
            </For>
        </table>
    })
}
