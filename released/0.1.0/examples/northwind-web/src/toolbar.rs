//! The count of pending changes with what can be done about them, and the notices below it.

use breeze_core::prelude::*;
use leptos::ev;
use leptos::prelude::*;

use crate::desk::{Desk, Outcome};

#[component]
pub fn Toolbar() -> impl IntoView {
    let desk: Desk = expect_context();
    let undo = move || desk.act(|| desk.history().undo());
    let redo = move || desk.act(|| desk.history().redo());
    let discard = move || desk.act(|| desk.manager().reject_changes());

    window_event_listener(ev::keydown, move |event| {
        let is_in_search = event_target::<leptos::web_sys::Element>(&event).id() == "search";
        if !(event.ctrl_key() || event.meta_key()) || !desk.conflicts.read_untracked().is_empty() {
            return;
        }
        match event.key().to_lowercase().as_str() {
            "s" => desk.save(),
            "z" | "y" if is_in_search => return,
            "z" if !event.shift_key() => undo(),
            "z" | "y" => redo(),
            _ => return,
        }
        event.prevent_default();
    });

    let status = move || match desk.manager().changes().len() {
        _ if desk.is_saving.get() => "Saving…".to_owned(),
        0 if desk.outcome.get() == Some(Outcome::Saved) => "All changes saved".to_owned(),
        0 => "No pending changes".to_owned(),
        1 => "1 pending change".to_owned(),
        count => format!("{count} pending changes"),
    };
    let has_changes = move || desk.manager().has_changes();
    let is_idle = move || !has_changes() || desk.is_saving.get();

    view! {
        <header>
            <h1>"Northwind " <span>"order desk"</span></h1>
            <p role="status" class:pending=has_changes>{status}</p>
            <button title="Ctrl+Z" disabled=move || !desk.history().can_undo() on:click=move |_| undo()>"Undo"</button>
            <button title="Ctrl+Shift+Z" disabled=move || !desk.history().can_redo() on:click=move |_| redo()>
                "Redo"
            </button>
            <button title="Undo brings the changes back" disabled=is_idle on:click=move |_| discard()>"Discard"</button>
            <button class="primary" title="Ctrl+S" disabled=is_idle on:click=move |_| desk.save()>"Save"</button>
        </header>
    }
}

#[component]
pub fn Notices() -> impl IntoView {
    let desk: Desk = expect_context();

    // It goes by itself as the errors are corrected.
    let invalid = move || {
        let faulty = desk.manager().changes().into_iter().filter(|entity| entity.aspect().has_errors());
        let mut customers: Vec<_> = faulty.filter_map(|entity| desk.customer_of(&entity)).collect();
        customers.sort_by_key(|customer| customer.customer_id());
        customers.dedup();
        let links: Vec<_> = customers
            .iter()
            .map(|one| view! { <a href=format!("#{}", one.customer_id())>{one.original().company_name}</a> })
            .collect();
        (!links.is_empty())
            .then(|| view! { <p class="notice bad">"Nothing was saved. Correct the errors at " {links}</p> })
    };

    view! {
        <div role="alert">
            <Show when=move || desk.is_offline.get()>
                <p class="notice">
                    <span>
                        <b>"Offline. "</b>
                        "You can go on editing. Your changes stay on this device until you save them."
                    </span>
                    <button on:click=move |_| desk.reload.notify()>"Reconnect"</button>
                </p>
            </Show>
            {move || match desk.outcome.get() {
                Some(Outcome::Invalid) => invalid().into_any(),
                Some(Outcome::Failed(message)) => view! {
                    <p class="notice bad">
                        <span>{message}</span>
                        <button on:click=move |_| desk.outcome.set(None)>"Dismiss"</button>
                    </p>
                }
                .into_any(),
                _ => ().into_any(),
            }}
        </div>
    }
}

/// Stands in for something that the server would not give.
#[component]
pub fn Failure(what: &'static str, error: breeze_core::Error) -> impl IntoView {
    let desk: Desk = expect_context();
    view! {
        <div class="blank" role="alert">
            <p><b>{what} " could not be loaded."</b></p>
            <p class="cause">{error.to_string()}</p>
            <button on:click=move |_| desk.reload.notify()>"Try again"</button>
        </div>
    }
}
