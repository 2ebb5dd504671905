//! The list of customers. One query pages it on the server, or on the cache when the server is out of reach.

use breeze_core::Result;
use breeze_core::prelude::*;
use leptos::prelude::*;
use northwind_model::{Customer, CustomerRef};

use crate::desk::Desk;
use crate::toolbar::Failure;

const PAGE_SIZE: usize = 12;
const COLUMNS: [(&str, &str); 2] = [("company_name", "Company"), ("country", "Country")];

/// What the user has asked to see.
#[derive(Clone, Default)]
struct Choice {
    search: String,
    column: usize,
    is_descending: bool,
    skip: usize,
}

impl Choice {
    fn query(&self) -> Result<Query<Customer>> {
        let (text, direction) = (self.search.trim(), if self.is_descending { "desc" } else { "asc" });
        let query = Customer::query()
            .filter(|c| c.company_name().contains(text) | c.city().contains(text) | c.country().contains(text))
            .order_by_name(&format!("{} {direction}, company_name", COLUMNS[self.column].0))?;
        Ok(query.skip(self.skip).take(PAGE_SIZE).inline_count())
    }
}

#[derive(Clone, Default)]
struct Page {
    customers: Vec<CustomerRef>,
    skip: usize,
    total: usize,
}

async fn load(desk: Desk, choice: Choice) -> Result<Page> {
    let (manager, query) = (desk.manager(), choice.query()?);
    let found = match desk.ask(manager.execute_query(&query)).await? {
        Some(found) => found,
        None => manager.execute_query_locally(&query)?,
    };
    Ok(Page { customers: found.to_vec(), skip: choice.skip, total: found.inline_count().unwrap_or(0) })
}

#[component]
pub fn CustomerList(chosen: RwSignal<Option<Uuid>>) -> impl IntoView {
    let desk: Desk = expect_context();
    let choice = RwSignal::new(Choice::default());
    let loaded = LocalResource::new(move || {
        desk.reload.track();
        load(desk, choice.get())
    });
    let page = move || loaded.get().and_then(Result::ok).unwrap_or_default();

    let search = move |text| choice.update(|choice| (choice.search, choice.skip) = (text, 0));
    let heading = move |column: usize| {
        let order = move || {
            let choice = choice.read();
            (choice.column == column).then(|| if choice.is_descending { "descending" } else { "ascending" })
        };
        let sort = move |choice: &mut Choice| {
            (choice.is_descending, choice.column, choice.skip) =
                (choice.column == column && !choice.is_descending, column, 0);
        };
        view! { <th aria-sort=order><button on:click=move |_| choice.update(sort)>{COLUMNS[column].1}</button></th> }
    };
    let range = move || match page() {
        Page { customers, .. } if customers.is_empty() => String::new(),
        Page { customers, skip, total } => format!("{}–{} of {total}", skip + 1, skip + customers.len()),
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
                        <For each=move || page().customers key=Clone::clone let:customer>
                            <Row customer chosen />
                        </For>
                    </tbody>
                </table>
                {move || match loaded.get() {
                    None => view! { <p class="blank loading">"Loading customers…"</p> }.into_any(),
                    Some(Err(error)) => view! { <Failure what="The customers" error /> }.into_any(),
                    Some(Ok(page)) if !page.customers.is_empty() => ().into_any(),
                    Some(Ok(_)) if desk.is_offline.get() => {
                        view! { <p class="blank">"No such customers are on this device."</p> }.into_any()
                    }
                    Some(Ok(_)) => view! { <p class="blank">"No customers match."</p> }.into_any(),
                }}
            </div>
            <footer>
                <span>{range}</span>
                <button
                    disabled=move || choice.read().skip == 0
                    on:click=move |_| choice.update(|choice| choice.skip -= PAGE_SIZE)
                >
                    "Previous"
                </button>
                <button
                    disabled=move || { choice.read().skip + PAGE_SIZE >= page().total }
                    on:click=move |_| choice.update(|choice| choice.skip += PAGE_SIZE)
                >
                    "Next"
                </button>
            </footer>
        </nav>
    }
}

#[component]
fn Row(customer: CustomerRef, chosen: RwSignal<Option<Uuid>>) -> impl IntoView {
    let desk: Desk = expect_context();
    let (id, customer) = (customer.customer_id(), StoredValue::new(customer));
    let customer = move || customer.get_value();
    let has_changes =
        move || desk.manager().changes().iter().any(|entity| desk.customer_of(entity) == Some(customer()));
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
