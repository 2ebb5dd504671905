//! An order's row, and below it when it is opened, its lines.

use breeze_core::prelude::*;
use leptos::prelude::*;
use northwind_model::{OrderDetail, OrderDetailRef, OrderRef, Product};

use crate::amounts;
use crate::controls::{focus, once};
use crate::desk::Desk;
use crate::field::{Field, Kind};

fn money(amount: Option<Decimal>) -> Option<String> {
    amount.map(|amount| Kind::Money.show(&amount.into()))
}

#[component]
pub fn OrderRows(order: OrderRef) -> impl IntoView {
    let desk: Desk = expect_context();
    let order = StoredValue::new(order);
    let order = move || order.get_value();
    let is_open = move || desk.opened.get() == Some(order());
    let is_new = move || order().aspect().state().is_added();
    let has_changed_lines =
        move || desk.manager().changes_of::<OrderDetail>().iter().any(|line| line.order_id() == order().order_id());
    let number = move || if order().order_id() < 0 { "New".to_owned() } else { format!("No. {}", order().order_id()) };
    let cell = move |name| view! { <td><Field aspect=order().aspect() name /></td> };

    view! {
        <tbody class:open=is_open class:new=is_new>
            <tr>
                <th scope="row">
                    <button
                        aria-expanded=move || is_open().to_string()
                        on:click=move |_| desk.opened.set((!is_open()).then(order))
                    >
                        {number}
                    </button>
                    <Show when=has_changed_lines><span class="dot" role="img" aria-label="has changed lines" /></Show>
                </th>
                {["order_date", "shipped_date", "ship_city", "freight"].map(cell)}
                <td class="number total">{move || money(amounts::of_order(&order()))}</td>
            </tr>
            <Show when=is_open>
                <tr><td colspan="6" class="lines"><Lines order=order() /></td></tr>
            </Show>
        </tbody>
    }
}

#[component]
fn Lines(order: OrderRef) -> impl IntoView {
    let desk: Desk = expect_context();
    let lines = StoredValue::new(order.order_details());
    let choices = move || {
        let taken: Vec<i32> = lines.read_value().iter().map(|line| line.product_id()).collect();
        let products = desk.products.results().into_iter();
        products
            .filter(|product| !product.discontinued() && !taken.contains(&product.product_id()))
            .map(|product| view! { <option value=product.product_id()>{product.product_name()}</option> })
            .collect_view()
    };
    let picker = NodeRef::<leptos::html::Select>::new();
    let add_line = move |event: leptos::ev::SubmitEvent| {
        event.prevent_default();
        let Some(picker) = picker.get() else { return };
        if let Some(product) = picker.value().parse::<i32>().ok().and_then(|id| desk.manager().find::<Product>(id)) {
            let (product_id, unit_price) = (product.product_id(), product.unit_price().unwrap_or_default());
            desk.act(|| {
                lines.get_value().add(OrderDetail { product_id, unit_price, quantity: 1, ..Default::default() })
            });
            picker.set_value("");
        }
    };
    let delete_order = move || {
        focus("new-order");
        desk.act(|| order.aspect().delete());
    };

    view! {
        <table aria-label="Lines" hidden=move || lines.read_value().is_empty()>
            <thead>
                <tr>
                    <th>"Product"</th>
                    <th class="number">"Price"</th>
                    <th class="number">"Quantity"</th>
                    <th class="number">"Discount %"</th>
                    <th class="number">"Amount"</th>
                    <td />
                </tr>
            </thead>
            <tbody>
                <For each=move || lines.read_value().to_vec() key=Clone::clone let:line><Line line /></For>
            </tbody>
        </table>
        <form on:submit=add_line>
            <select id="product" node_ref=picker aria-label="Product to add" required>
                <option value="">"Choose a product…"</option>
                {choices}
            </select>
            <button>"Add line"</button>
            <button type="button" class="quiet" on:click=once(delete_order)>"Delete order"</button>
        </form>
    }
}

#[component]
fn Line(line: OrderDetailRef) -> impl IntoView {
    let desk: Desk = expect_context();
    let line = StoredValue::new(line);
    let line = move || line.get_value();
    let remove = move || {
        focus("product");
        desk.act(|| line().aspect().delete());
    };
    let cell = move |name| view! { <td><Field aspect=line().aspect() name /></td> };
    view! {
        <tr class:new=move || line().aspect().state().is_added()>
            <th scope="row">{move || line().product().and_then(|product| product.product_name())}</th>
            {["unit_price", "quantity", "discount"].map(cell)}
            <td class="number">{move || money(amounts::of_line(&line()))}</td>
            <td><button class="quiet" on:click=once(remove)>"Remove"</button></td>
        </tr>
    }
}
