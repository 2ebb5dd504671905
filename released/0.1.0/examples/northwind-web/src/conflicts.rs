//! Shows, one row at a time, what someone else saved first, and lets the user choose.

use breeze_core::{Conflict, ConflictingProperty, Resolution, Value};
use leptos::html::Dialog;
use leptos::prelude::*;

use crate::desk::Desk;

#[component]
pub fn ConflictDialog() -> impl IntoView {
    let desk: Desk = expect_context();
    let dialog = NodeRef::<Dialog>::new();
    let current = move || desk.conflicts.read().last().cloned();
    Effect::new(move || match (dialog.get(), current()) {
        (Some(dialog), Some(_)) => _ = dialog.show_modal(),
        (Some(dialog), None) => dialog.close(),
        (None, _) => {}
    });

    let resolve = move |resolution| {
        let Some(conflict) = desk.conflicts.write().pop() else { return };
        desk.act(|| conflict.resolve(resolution));
        if desk.conflicts.read().is_empty() {
            desk.save();
        }
    };
    let put_off = move || desk.conflicts.write().clear();

    view! {
        <dialog node_ref=dialog aria-labelledby="conflict" on:cancel=move |_: leptos::ev::Event| put_off()>
            <h2 id="conflict">"Someone else saved first"</h2>
            {move || current().map(|conflict| sides(desk, &conflict))}
            <footer>
                <button class="quiet" on:click=move |_| put_off()>"Decide later"</button>
                <button on:click=move |_| resolve(Resolution::TakeTheirs)>"Take theirs"</button>
                <button class="primary" on:click=move |_| resolve(Resolution::KeepMine)>"Keep mine"</button>
            </footer>
        </dialog>
    }
}

fn sides(desk: Desk, conflict: &Conflict) -> AnyView {
    let customer = conflict.entity().and_then(|entity| desk.customer_of(entity));
    let name = customer.map(|customer| customer.company_name());
    if conflict.is_deleted() {
        let key = conflict.key().to_string();
        return view! { <p><b>{name}</b> ": they deleted " {key} ", which you changed."</p> }.into_any();
    }
    let differs = |sides: &ConflictingProperty| sides.mine() != sides.theirs() && !sides.property().is_concurrency();
    let row = |sides: ConflictingProperty| {
        let (base, mine, theirs) = (sides.base(), sides.mine(), sides.theirs());
        let show = |value: &Value| if value.is_null() { "—".to_owned() } else { value.to_string() };
        view! {
            <tr class:overlaps=sides.overlaps()>
                <th scope="row">{sides.property().name().replace('_', " ")}</th>
                <td>{show(base)}</td>
                <td class:edited=mine != base>{show(mine)}</td>
                <td class:edited=theirs != base>{show(theirs)}</td>
            </tr>
        }
    };
    view! {
        <p>
            <b>{name}</b>
            " changed while you were editing. If you keep yours, their changes to other fields stay too."
        </p>
        <table>
            <thead><tr><th>"Field"</th><th>"Before"</th><th>"Mine"</th><th>"Theirs"</th></tr></thead>
            <tbody>{conflict.properties().into_iter().filter(differs).map(row).collect_view()}</tbody>
        </table>
    }
    .into_any()
}
