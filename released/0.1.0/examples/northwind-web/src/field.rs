//! One property of any entity, edited in place, with its original value and its errors.
//!
//! Every keystroke goes into the entity, so totals and errors follow as you type. A checkpoint makes them one step
//! to undo, and lets Escape take them back.

use breeze_core::{Checkpoint, Decimal, EntityAspect, Uuid, Value};
use leptos::ev::KeyboardEvent;
use leptos::html::Input;
use leptos::prelude::*;
use leptos::web_sys::HtmlInputElement;

use crate::desk::Desk;

/// How a value is shown and typed.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Kind {
    #[default]
    Text,
    Quantity,
    Money,
    Percent,
    Date,
}

impl Kind {
    pub fn show(self, value: &Value) -> String {
        match (self, value) {
            (_, Value::Null) => String::new(),
            (Self::Money, Value::Decimal(amount)) if amount.normalize().scale() <= 2 => format!("{amount:.2}"),
            (Self::Percent, Value::F32(share)) => ((f64::from(*share) * 10_000.0).round() / 100.0).to_string(),
            (Self::Date, Value::Timestamp(instant)) => instant.strftime("%F").to_string(),
            _ => value.to_string(),
        }
    }

    /// The entity converts text to its property's type, so most of it passes as it is.
    fn read(self, text: &str, is_nullable: bool) -> Option<Value> {
        Some(match self {
            _ if text.is_empty() && is_nullable => Value::Null,
            Self::Text => text.into(),
            Self::Quantity | Self::Money => text.trim().into(),
            Self::Percent => (text.trim().parse::<Decimal>().ok()? / Decimal::ONE_HUNDRED).into(),
            Self::Date => format!("{text}T00:00:00Z").into(),
        })
    }

    fn complaint(self) -> &'static str {
        match self {
            Self::Quantity => "must be from 1 to 999",
            Self::Date => "must be a date",
            _ => "must be a number",
        }
    }
}

/// What the user has typed since entering the field. It is shown as typed, and not as the entity would spell it.
struct Draft {
    text: String,
    is_readable: bool,
    start: Checkpoint,
}

#[component]
pub fn Field(
    aspect: EntityAspect,
    name: &'static str,
    label: &'static str,
    #[prop(optional)] kind: Kind,
) -> impl IntoView {
    let desk: Desk = expect_context();
    let is_nullable = aspect.entity_type().property(name).is_ok_and(|property| property.is_nullable());
    let aspect = StoredValue::new(aspect);
    let aspect = move || aspect.get_value();
    let draft = RwSignal::new(None::<Draft>);

    let value = move || aspect().get_property(name).unwrap_or_default();
    let text = move || draft.read().as_ref().map_or_else(|| kind.show(&value()), |draft| draft.text.clone());
    let original = move || {
        aspect()
            .original_values()
            .get(name)
            .filter(|old| **old != value())
            .map(|old| if old.is_null() { "empty".to_owned() } else { kind.show(old) })
    };
    let error = move || match &*draft.read() {
        Some(Draft { is_readable: false, .. }) => Some(kind.complaint().to_owned()),
        // The field has its label already, so the message can do without the property's name.
        _ => aspect()
            .property_errors(name)
            .first()
            .map(|error| error.message().rsplit_once("' ").map_or(error.message(), |(_, rest)| rest).to_owned()),
    };

    // Only when it differs, because setting a date input wipes the parts of it that are half typed.
    let input = NodeRef::<Input>::new();
    Effect::new(move || {
        if let Some(input) = input.get().filter(|input| input.value() != text()) {
            input.set_value(&text());
        }
    });

    let take = move |input: HtmlInputElement| {
        // The browser gives a half-typed or impossible date as no text at all, which must not clear the value.
        let (text, is_whole) = (input.value(), input.check_validity());
        let start = draft.write().take().map_or_else(|| desk.history().checkpoint(), |draft| draft.start);
        let is_readable = kind
            .read(&text, is_nullable)
            .filter(|_| is_whole)
            .is_some_and(|value| aspect().set_property(name, value).is_ok());
        draft.set(Some(Draft { text, is_readable, start }));
    };
    let finish = move |is_kept: bool| {
        // Dropping the checkpoint commits it. A row that is removed loses the focus after its signals have gone.
        if let Some(draft) = draft.try_update(Option::take).flatten()
            && !(is_kept && draft.is_readable)
        {
            desk.act(|| draft.start.rollback());
        }
    };
    let on_key = move |event: KeyboardEvent| match event.key().to_lowercase().as_str() {
        "escape" => finish(false),
        "enter" => finish(true),
        "s" | "y" | "z" if event.ctrl_key() || event.meta_key() => finish(true),
        _ => {}
    };

    let is_number = matches!(kind, Kind::Quantity | Kind::Money | Kind::Percent);
    let notes = format!("notes-{}", Uuid::new_v4());
    view! {
        <div class="field" class:number=is_number class:changed=move || original().is_some()>
            <input
                node_ref=input
                type=if kind == Kind::Date { "date" } else { "text" }
                inputmode=is_number.then_some("decimal")
                aria-label=label
                aria-describedby=notes.clone()
                aria-invalid=move || error().map(|_| "true")
                class:empty=move || text().is_empty()
                placeholder="—"
                on:input:target=move |event| take(event.target())
                // Emptying the last part of a half-typed date raises no `input`.
                on:keyup:target=move |event| {
                    if kind == Kind::Date && draft.with_untracked(Option::is_some) {
                        take(event.target());
                    }
                }
                on:keydown=on_key
                on:blur=move |_| finish(true)
            />
            <div id=notes aria-live="polite">
                {move || error().map(|error| view! { <small class="error">{error}</small> })}
                {move || original().map(|old| view! { <small>"was " {old}</small> })}
            </div>
        </div>
    }
}
