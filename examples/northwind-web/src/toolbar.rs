//! The count of pending changes with what can be done about them, and the notices below it.

use leptos::ev;
use leptos::prelude::*;

use crate::controls::Button;
use crate::desk::{Desk, Outcome};
use crate::names;

#[component]
pub fn Toolbar() -> impl IntoView {
    let desk: Desk = expect_context();
    let undo = move || desk.act(|| desk.history().undo());
    let redo = move || desk.act(|| desk.history().redo());
    let discard = move || desk.act(|| desk.manager().reject_changes());

    window_event_listener(ev::keydown, move |event| {
        let is_in_search = event_target::<leptos::web_sys::Element>(&event).id() == "search";
        if !(event.ctrl_key() || event.meta_key()) || !desk.choices.read_untracked().is_empty() {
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

    let has_work = move || desk.manager().has_changes() || !desk.faulty_fields().is_empty();
    let status = move || match desk.manager().changes().len() {
        _ if desk.is_saving.get() => "Saving…".to_owned(),
        0 if has_work() => "A field needs correcting".to_owned(),
        0 if matches!(desk.outcome.get(), Some(Outcome::Saved(_))) => "All changes saved".to_owned(),
        0 => "No pending changes".to_owned(),
        1 => "1 pending change".to_owned(),
        count => format!("{count} pending changes"),
    };
    let can_save = move || has_work() && !desk.is_saving.get();

    view! {
        <header>
            <h1>"Northwind " <span>"order desk"</span></h1>
            <p role="status" class:pending=has_work>{status}</p>
            <Button label="Undo" is_enabled=move || desk.history().can_undo() action=undo attr:title="Ctrl+Z" />
            <Button label="Redo" is_enabled=move || desk.history().can_redo() action=redo attr:title="Ctrl+Shift+Z" />
            <Button label="Discard" is_enabled=can_save action=discard attr:title="Undo brings the changes back" />
            <Button label="Save" is_enabled=can_save action=move || desk.save() attr:class="primary" attr:title="Ctrl+S" />
        </header>
    }
}

#[component]
pub fn Notices() -> impl IntoView {
    let desk: Desk = expect_context();

    // It goes by itself as the errors are corrected.
    let invalid = move || {
        let mut links = Vec::new();
        for (entity, property) in desk.faulty_fields() {
            let text = format!("{} of {}", names::of_property(property), names::of_entity(&desk.manager(), &entity));
            links.push(view! { <button class="link" on:click=move |_| desk.go_to(entity.clone(), property.name())>{text}</button> });
        }
        (!links.is_empty()).then(|| view! { <p class="notice bad">"Nothing was saved. Correct " {links}</p> })
    };
    let dismissable = move |message: String, is_bad: bool| {
        view! {
            <p class="notice" class:bad=is_bad>
                <span>{message}</span>
                <button on:click=move |_| desk.outcome.set(None)>"Dismiss"</button>
            </p>
        }
    };

    view! {
        <div role="alert">
            <Show when=move || desk.is_offline()>
                <p class="notice">
                    <span>
                        <b>"Offline. "</b>
                        "You can go on editing. Your changes stay on this device until you save them."
                    </span>
                    <button on:click=move |_| desk.products.retry()>"Reconnect"</button>
                </p>
            </Show>
            {move || match desk.outcome.get() {
                Some(Outcome::Invalid) => invalid().into_any(),
                Some(Outcome::Failed(message)) => dismissable(message, true).into_any(),
                Some(Outcome::Saved(notes)) if !notes.is_empty() => dismissable(notes.join(" "), false).into_any(),
                _ => ().into_any(),
            }}
        </div>
    }
}
