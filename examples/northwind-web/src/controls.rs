//! Small things that several views need.

use leptos::ev::MouseEvent;
use leptos::prelude::*;
use leptos::wasm_bindgen::JsCast;
use leptos::web_sys::HtmlElement;

/// A click handler that ignores the second click of a double one, which would hit whatever has moved under the pointer.
pub fn once(action: impl Fn() + 'static) -> impl Fn(MouseEvent) + 'static {
    move |click| {
        if click.detail() < 2 {
            action();
        }
    }
}

/// Moves the focus, as must be done before the element that has it goes.
pub fn focus(id: &str) {
    if let Some(element) = document().get_element_by_id(id).and_then(|element| element.dyn_into::<HtmlElement>().ok()) {
        _ = element.focus();
    }
}

/// A button that keeps the focus when it can no longer be pressed, which a `disabled` one would lose.
#[component]
pub fn Button(
    label: &'static str,
    #[prop(into)] is_enabled: Signal<bool>,
    action: impl Fn() + 'static,
) -> impl IntoView {
    let press = move |_| {
        if is_enabled.get_untracked() {
            action();
        }
    };
    view! { <button aria-disabled=move || (!is_enabled.get()).then_some("true") on:click=press>{label}</button> }
}

/// Stands in for something that the server would not give.
#[component]
pub fn Failure(what: &'static str, error: breeze_core::Error, retry: impl Fn() + 'static) -> impl IntoView {
    view! {
        <div class="blank" role="alert">
            <p><b>{what} " could not be loaded."</b></p>
            <p class="cause">{error.to_string()}</p>
            <button on:click=move |_| retry()>"Try again"</button>
        </div>
    }
}
