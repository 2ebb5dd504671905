//! An order desk. Its views read entities directly, and the `reactive` feature keeps them up to date.

mod amounts;
mod choices;
mod conflicts;
mod controls;
mod customer;
mod customers;
mod desk;
mod feed;
mod field;
mod names;
mod orders;
mod rules;
mod saving;
mod toolbar;

use breeze_core::Uuid;
use leptos::prelude::*;

use self::conflicts::ConflictDialog;
use self::customer::CustomerPage;
use self::customers::CustomerList;
use self::desk::Desk;
use self::toolbar::{Notices, Toolbar};

fn main() {
    console_error_panic_hook::set_once();
    mount_to_body(|| {
        Suspend::new(async {
            let opened = Desk::open().await;
            // The page shows this until there is something better.
            document().get_element_by_id("starting").inspect(|notice| notice.remove());
            opened.map_or_else(
                |error| {
                    view! { <p class="blank" role="alert">"The desk cannot start: " {error.to_string()}</p> }.into_any()
                },
                |desk| view! { <App desk /> }.into_any(),
            )
        })
    });
}

#[component]
fn App(desk: Desk) -> impl IntoView {
    provide_context(desk);

    // The chosen customer is in the address, so that links, Back and reloading all work.
    let in_address = || location_hash().and_then(|hash| hash.parse::<Uuid>().ok());
    let chosen = RwSignal::new(in_address());
    window_event_listener(leptos::ev::hashchange, move |_| chosen.set(in_address()));

    view! {
        <Toolbar />
        <Notices />
        <div class="panes">
            <CustomerList chosen />
            <main>
                {move || match chosen.get() {
                    Some(id) => view! { <CustomerPage id /> }.into_any(),
                    None => view! { <p class="blank">"Choose a customer to see their orders."</p> }.into_any(),
                }}
            </main>
        </div>
        <ConflictDialog />
    }
}
