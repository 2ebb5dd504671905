//! One property of any entity, edited in place, with its original value and its errors.
//!
//! Every keystroke goes into the entity, so totals and errors follow as you type. A checkpoint makes them one step
//! to undo, and lets Escape take them back.

use breeze_core::{Checkpoint, DataProperty, DataType, Decimal, EntityAspect, Result, Uuid, Value};
use leptos::ev::KeyboardEvent;
use leptos::html::Input;
use leptos::prelude::*;
use leptos::web_sys::HtmlInputElement;

use crate::desk::Desk;
use crate::{amounts, names};

/// How a value is shown and typed.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Text,
    Quantity,
    Money,
    Percent,
    Date,
}

impl Kind {
    pub fn of(property: &DataProperty) -> Self {
        match property.data_type() {
            Some(DataType::I16) => Self::Quantity,
            Some(DataType::Decimal) => Self::Money,
            Some(DataType::F32) => Self::Percent,
            Some(DataType::Timestamp) => Self::Date,
            _ => Self::Text,
        }
    }

    pub fn show(self, value: &Value) -> String {
        match (self, value) {
            (_, Value::Null) => String::new(),
            (Self::Money, Value::Decimal(amount)) if amount.normalize().scale() <= 2 => format!("{amount:.2}"),
            (Self::Percent, Value::F32(share)) => amounts::as_decimal(*share)
                .and_then(|share| share.checked_mul(Decimal::ONE_HUNDRED))
                .map_or_else(String::new, |percent| percent.normalize().to_string()),
            (Self::Date, Value::Timestamp(instant)) => instant.strftime("%F").to_string(),
            _ => value.to_string(),
        }
    }

    /// The text for the property itself. The entity reads that, and keeps what is no value as an error.
    fn read(self, input: &HtmlInputElement) -> String {
        let text = input.value();
        match (self, text.trim().parse::<Decimal>()) {
            (Self::Percent, Ok(percent)) => (percent / Decimal::ONE_HUNDRED).to_string(),
            // The browser gives a half-typed or impossible date as no text at all, which must not clear the value.
            (Self::Date, _) if !input.check_validity() => "?".to_owned(),
            _ => text,
        }
    }
}

/// What the user has typed since entering the field. It is shown as typed, and not as the entity would spell it.
struct Draft {
    text: String,
    start: Checkpoint,
}

#[component]
pub fn Field(aspect: EntityAspect, name: &'static str) -> Result<impl IntoView> {
    let desk: Desk = expect_context();
    let property = aspect.entity_type().property(name)?;
    let kind = Kind::of(property);
    let aspect = StoredValue::new(aspect);
    let aspect = move || aspect.get_value();
    let draft = RwSignal::new(None::<Draft>);

    let value = move || aspect().get_property(name).unwrap_or_default();
    let unreadable = move || aspect().property_errors(name).into_iter().find(|error| error.name() == "unreadable");
    let text = move || match (&*draft.read(), unreadable()) {
        (Some(draft), _) => draft.text.clone(),
        (None, Some(_)) if kind == Kind::Date => String::new(),
        (None, Some(error)) => error.context("text").map(Value::to_string).unwrap_or_default(),
        (None, None) => kind.show(&value()),
    };
    let original = move || {
        aspect()
            .original_values()
            .get(name)
            .filter(|old| **old != value())
            .map(|old| if old.is_null() { "empty".to_owned() } else { kind.show(old) })
    };
    // The field has its label already, so the message can do without the property's name.
    let error = move || {
        let error = unreadable().or_else(|| aspect().property_errors(name).into_iter().next())?;
        Some(error.message().rsplit_once("' ").map_or(error.message(), |(_, rest)| rest).to_owned())
    };

    // Only when it differs, because setting a date input wipes the parts of it that are half typed.
    let input = NodeRef::<Input>::new();
    Effect::new(move || {
        let text = text();
        let is_stale =
            |input: &HtmlInputElement| input.value() != text || (!input.check_validity() && unreadable().is_none());
        if let Some(input) = input.get().filter(is_stale) {
            input.set_value(&text);
        }
    });
    Effect::new(move || {
        let is_wanted = desk.wanted.get() == Some((aspect().entity(), name));
        if let Some(input) = input.get().filter(|_| is_wanted) {
            desk.wanted.set(None);
            _ = input.focus();
        }
    });

    let take = move |input: HtmlInputElement| {
        let mut start = draft.write().take().map_or_else(|| desk.history().checkpoint(), |draft| draft.start);
        let text = kind.read(&input);
        desk.act(|| {
            if !aspect().set_from_text(name, &text)? {
                // The start of the text was a value, such as the 12 of "12,50". That is not to be kept.
                start.rollback()?;
                start = desk.history().checkpoint();
                aspect().set_from_text(name, &text)?;
            }
            Ok(())
        });
        draft.set(Some(Draft { text: input.value(), start }));
    };
    // Dropping the checkpoint commits it. A row that is removed loses the focus after its signals have gone.
    let finish = move || draft.try_update(Option::take).flatten();
    let cancel = move || {
        if let Some(draft) = finish() {
            desk.act(|| draft.start.rollback());
        }
        if let Some(error) = unreadable() {
            aspect().remove_error(&error);
        }
    };
    let on_key = move |event: KeyboardEvent| match event.key().to_lowercase().as_str() {
        "escape" => cancel(),
        "enter" => _ = finish(),
        "s" | "y" | "z" if event.ctrl_key() || event.meta_key() => _ = finish(),
        _ => {}
    };

    let is_number = matches!(kind, Kind::Quantity | Kind::Money | Kind::Percent);
    let notes = format!("notes-{}", Uuid::new_v4());
    Ok(view! {
        <div class="field" class:number=is_number class:changed=move || original().is_some()>
            <input
                node_ref=input
                type=if kind == Kind::Date { "date" } else { "text" }
                max=(kind == Kind::Date).then_some("9999-12-30")
                inputmode=is_number.then_some("decimal")
                aria-label=names::of_property(property)
                aria-describedby=notes.clone()
                aria-invalid=move || error().map(|_| "true")
                class:empty=move || text().is_empty()
                placeholder="—"
                on:input:target=move |event| take(event.target())
                // A date raises no `input` while it stays incomplete or impossible, or when its last part is emptied.
                on:keyup:target=move |event| {
                    let is_typing = draft.with_untracked(Option::is_some) || !event.target().check_validity();
                    if kind == Kind::Date && is_typing {
                        take(event.target());
                    }
                }
                on:keydown=on_key
                on:blur=move |_| _ = finish()
            />
            <div id=notes aria-live="polite">
                {move || error().map(|error| view! { <small class="error">{error}</small> })}
                {move || original().map(|old| view! { <small>"was " {old}</small> })}
            </div>
        </div>
    })
}
