//! An order's row, and below it when it is opened, its lines.

use breeze_core::prelude::*;
use leptos::prelude::*;
use northwind_model::{OrderDetail, OrderDetailRef, OrderRef, Product};

use crate::desk::Desk;
use crate::field::{Field, Kind};

/// Nothing if it is too large for a `Decimal`, as it can be while someone types.
fn amount(line: &OrderDetailRef) -> Option<Decimal> {
    let share = Decimal::try_from(1.0 - line.discount()).ok()?;
    Some(line.unit_price().checked_mul(line.quantity().into())?.checked_mul(share)?.round_dp(2))
}

fn total(order: &OrderRef) -> Option<Decimal> {
    order
        .order_details()
        .iter()
        .try_fold(order.freight().unwrap_or_default(), |sum, line| sum.checked_add(amount(&line)?))
}

fn money(amount: Option<Decimal>) -> Option<String> {
    amount.map(|amount| Kind::Money.show(&amount.into()))
}

#[component]
pub fn OrderRows(order: OrderRef, opened: RwSignal<Option<OrderRef>>) -> impl IntoView {
    let order = StoredValue::new(order);
    let order = move || order.get_value();
    let is_open = move || opened.get() == Some(order());
    let is_new = move || order().aspect().state().is_added();
    let has_changed_lines = move || {
        let lines = order().aspect().manager().map(|manager| manager.changes_of::<OrderDetail>());
        lines.into_iter().flatten().any(|line| line.order_id() == order().order_id())
    };
    let ordered = move || Kind::Date.show(&order().order_date().into());
    let cell = move |name, label, kind| view! { <td><Field aspect=order().aspect() name label kind /></td> };

    view! {
        <tbody class:open=is_open class:new=is_new>
            <tr>
                <th scope="row">
                    <button
                        aria-expanded=move || is_open().to_string()
                        on:click=move |_| opened.set((!is_open()).then(order))
                    >
                        {move || if is_new() { "New".to_owned() } else { format!("No. {}", order().order_id()) }}
                    </button>
                    <Show when=has_changed_lines><span class="dot" role="img" aria-label="has changed lines" /></Show>
                </th>
                <td><input type="date" aria-label="Ordered" disabled prop:value=ordered /></td>
                {cell("shipped_date", "Shipped", Kind::Date)}
                {cell("ship_city", "Ship to", Kind::Text)}
                {cell("freight", "Freight", Kind::Money)}
                <td class="number total">{move || money(total(&order()))}</td>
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
    // Drops any cached line that the server no longer has. If that fails, the cached ones stay.
    LocalResource::new(move || async move { _ = desk.ask(lines.get_value().load()).await });

    let on_sale = Product::query().filter(|p| p.discontinued().eq(false)).order_by(|p| p.product_name());
    let on_sale = desk.manager().watch(&on_sale);
    let choices = move || {
        let taken: Vec<i32> = lines.read_value().iter().map(|line| line.product_id()).collect();
        let products = on_sale.iter().flat_map(|products| products.results());
        products
            .filter(|product| !taken.contains(&product.product_id()))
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
            <select node_ref=picker aria-label="Product to add" required>
                <option value="">"Choose a product…"</option>
                {choices}
            </select>
            <button>"Add line"</button>
            <button type="button" class="quiet" on:click=move |_| desk.act(|| order.aspect().set_deleted())>
                "Delete order"
            </button>
        </form>
    }
}

#[component]
fn Line(line: OrderDetailRef) -> impl IntoView {
    let desk: Desk = expect_context();
    let line = StoredValue::new(line);
    let line = move || line.get_value();
    let remove = move |_| desk.act(|| line().aspect().set_deleted());
    let cell = move |name, label, kind| view! { <td><Field aspect=line().aspect() name label kind /></td> };
    view! {
        <tr class:new=move || line().aspect().state().is_added()>
            <th scope="row">{move || line().product().and_then(|product| product.product_name())}</th>
            {cell("unit_price", "Price", Kind::Money)}
            {cell("quantity", "Quantity", Kind::Quantity)}
            {cell("discount", "Discount", Kind::Percent)}
            <td class="number">{move || money(amount(&line()))}</td>
            <td><button class="quiet" on:click=remove>"Remove"</button></td>
        </tr>
    }
}
