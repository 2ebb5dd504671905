//! Shows, one row at a time, what someone else saved first, and lets the user choose.

use breeze_core::Resolution;
use leptos::html::Dialog;
use leptos::prelude::*;

use crate::choices::{Choice, Difference};
use crate::controls::once;
use crate::desk::Desk;

#[component]
pub fn ConflictDialog() -> impl IntoView {
    let desk: Desk = expect_context();
    let dialog = NodeRef::<Dialog>::new();
    let current = move || desk.choices.read().last().cloned();
    Effect::new(move || match (dialog.get(), current()) {
        (Some(dialog), Some(_)) => _ = dialog.show_modal(),
        (Some(dialog), None) => dialog.close(),
        (None, _) => {}
    });

    let decide = move |resolution| {
        let Some(choice) = desk.choices.write().pop() else { return };
        desk.act(|| (choice.decide)(resolution));
        if desk.choices.read().is_empty() && desk.outcome.read().is_none() {
            desk.save();
        }
    };
    let put_off = move || desk.choices.write().clear();

    view! {
        <dialog node_ref=dialog aria-labelledby="conflict" on:cancel=move |_: leptos::ev::Event| put_off()>
            <h2 id="conflict">"Someone else saved first"</h2>
            {move || current().map(sides)}
            <footer>
                <button class="quiet" on:click=move |_| put_off()>"Decide later"</button>
                <button aria-label="Take theirs" aria-describedby="if-theirs" on:click=once(move || decide(Resolution::TakeTheirs))>
                    "Take theirs" <small id="if-theirs">{move || current().map(|choice| choice.if_theirs)}</small>
                </button>
                <button class="primary" aria-label="Keep mine" aria-describedby="if-mine" on:click=once(move || decide(Resolution::KeepMine))>
                    "Keep mine" <small id="if-mine">{move || current().map(|choice| choice.if_mine)}</small>
                </button>
            </footer>
        </dialog>
    }
}

fn sides(Choice { story, differences, .. }: Choice) -> impl IntoView {
    let is_empty = differences.is_empty();
    let row = |Difference { label, before, mine, theirs }| {
        let (is_mine_edited, is_theirs_edited) = (mine != before, theirs != before);
        view! {
            <tr class:overlaps=is_mine_edited && is_theirs_edited>
                <th scope="row">{label}</th>
                <td>{before}</td>
                <td class:edited=is_mine_edited>{mine}</td>
                <td class:edited=is_theirs_edited>{theirs}</td>
            </tr>
        }
    };
    view! {
        <p>{story}</p>
        <table hidden=is_empty>
            <thead><tr><th>"Field"</th><th>"Before"</th><th>"Mine"</th><th>"Theirs"</th></tr></thead>
            <tbody>{differences.into_iter().map(row).collect_view()}</tbody>
        </table>
    }
}
