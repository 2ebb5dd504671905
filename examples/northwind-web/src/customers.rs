//! The list of customers. One subscription pages it on the server, or on the cache when that is out of reach.

use breeze_core::Result;
use breeze_core::prelude::*;
use leptos::prelude::*;
use northwind_model::{Customer, CustomerRef};

use crate::controls::{Button, Failure};
use crate::desk::Desk;
use crate::feed::{Feed, Standing};
use crate::names;

const PAGE_SIZE: usize = 12;
const COLUMNS: [(&str, &str); 2] = [("company_name", "Company"), ("country", "Country")];

/// What the user has asked to see.
#[derive(Clone, Default)]
struct Wish {
    search: String,
    column: usize,
    is_descending: bool,
    skip: usize,
}

impl Wish {
    fn query(&self) -> Result<Query<Customer>> {
        let (text, direction) = (self.search.trim(), if self.is_descending { "desc" } else { "asc" });
        let query = Customer::query()
            .filter(|c| c.company_name().contains(text) | c.city().contains(text) | c.country().contains(text))
            .order_by_name(&format!("{} {direction}, company_name", COLUMNS[self.column].0))?;
        Ok(query.skip(self.skip).take(PAGE_SIZE).inline_count())
    }
}

#[component]
pub fn CustomerList(chosen: RwSignal<Option<Uuid>>) -> impl IntoView {
    let desk: Desk = expect_context();
    let wish = RwSignal::new(Wish::default());
    let page = Feed::new(desk.manager(), move || wish.read().query());
    let total = move || page.get().and_then(|page| page.inline_count()).unwrap_or(0);

    let search = move |text| wish.update(|wish| (wish.search, wish.skip) = (text, 0));
    let heading = move |column: usize| {
        let order = move || {
            let wish = wish.read();
            (wish.column == column).then(|| if wish.is_descending { "descending" } else { "ascending" })
        };
        let sort = move |wish: &mut Wish| {
            (wish.is_descending, wish.column, wish.skip) = (wish.column == column && !wish.is_descending, column, 0);
        };
        view! { <th aria-sort=order><button on:click=move |_| wish.update(sort)>{COLUMNS[column].1}</button></th> }
    };
    let range = move || match (wish.read().skip, page.results().len()) {
        (_, 0) => String::new(),
        (skip, shown) => format!("{}–{} of {}", skip + 1, skip + shown, total().max(skip + shown)),
    };

    view! {
        <nav aria-label="Customers">
            <input
                id="search"
                type="search"
                aria-label="Search customers"
                placeholder="Search by company, city or country"
                autocomplete="off"
                on:input:target=move |event| search(event.target().value())
            />
            <div class="rows">
                <table>
                    <thead><tr>{heading(0)} {heading(1)}</tr></thead>
                    <tbody>
                        <For each=move || page.results() key=Clone::clone let:customer>
                            <Row customer chosen />
                        </For>
                    </tbody>
                </table>
                {move || match page.standing() {
                    Standing::Loading => view! { <p class="blank loading">"Loading customers…"</p> }.into_any(),
                    Standing::Failed(error) => view! { <Failure what="The customers" error retry=move || page.retry() /> }.into_any(),
                    _ if !page.results().is_empty() => ().into_any(),
                    Standing::Offline => view! { <p class="blank">"No such customers are on this device."</p> }.into_any(),
                    Standing::Ready => view! { <p class="blank">"No customers match."</p> }.into_any(),
                }}
            </div>
            <footer>
                <span>{range}</span>
                <Button
                    label="Previous"
                    is_enabled=move || wish.read().skip != 0
                    action=move || wish.write().skip -= PAGE_SIZE
                />
                <Button
                    label="Next"
                    is_enabled=move || { wish.read().skip + PAGE_SIZE < total() }
                    action=move || wish.write().skip += PAGE_SIZE
                />
            </footer>
        </nav>
    }
}

#[component]
fn Row(customer: CustomerRef, chosen: RwSignal<Option<Uuid>>) -> impl IntoView {
    let desk: Desk = expect_context();
    let (id, customer) = (customer.customer_id(), StoredValue::new(customer));
    let customer = move || customer.get_value();
    let has_changes = move || {
        let manager = desk.manager();
        manager.changes().iter().any(|entity| names::customer_of(&manager, entity) == Some(customer()))
    };
    view! {
        <tr>
            <td>
                <a href=format!("#{id}") aria-current=move || (chosen.get() == Some(id)).then_some("page")>
                    {move || customer().company_name()}
                </a>
                <Show when=has_changes><span class="dot" role="img" aria-label="has pending changes" /></Show>
            </td>
            <td>{move || customer().country()}</td>
        </tr>
    }
}
