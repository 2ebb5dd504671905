//! A save, and each way in which it can end.

use breeze_core::prelude::*;
use breeze_core::{EntityError, Error, Result, SaveResult, Value};
use leptos::prelude::*;
use leptos::task::spawn_local;
use northwind_model::{Order, OrderDetail, OrderDetailRef};

use crate::choices::Choice;
use crate::desk::{Desk, Outcome};
use crate::feed::is_out_of_reach;

impl Desk {
    pub fn save(self) {
        if self.is_saving.get_untracked() {
            return;
        }
        self.is_saving.set(true);
        self.outcome.set(None);
        spawn_local(async move {
            let outcome = self.try_to_save().await;
            self.outcome.set(outcome.unwrap_or_else(|error| self.report("Nothing was saved", &error)));
            self.is_saving.set(false);
        });
    }

    async fn try_to_save(self) -> Result<Option<Outcome>> {
        let manager = self.manager();
        loop {
            let choices = match manager.save_changes().await {
                Ok(saved) => return Ok(Some(Outcome::Saved(new_numbers(&saved)))),
                Err(Error::OutcomeUnknown(_)) => return Ok(self.settle().await),
                Err(Error::Conflict { conflicts, .. }) => Choice::among(&manager, conflicts)?,
                Err(Error::Validation { errors, .. }) if errors.iter().any(|error| added_twice(error).is_some()) => {
                    Choice::among_lines(&manager, errors.iter().filter_map(added_twice).collect()).await?
                }
                Err(error @ Error::Validation { .. }) => {
                    let (entity, property) = untrack(|| self.faulty_fields()).into_iter().next().ok_or(error)?;
                    self.go_to(entity, property.name());
                    return Ok(Some(Outcome::Invalid));
                }
                Err(error) => return Err(error),
            };
            // With nothing to choose, the conflicts are resolved already.
            if !choices.is_empty() {
                self.choices.set(choices);
                return Ok(None);
            }
        }
    }

    /// Finds out what became of a save that got no reply.
    async fn settle(self) -> Option<Outcome> {
        let manager = self.manager();
        match manager.settle_saves().await {
            Ok(()) if !untrack(|| manager.has_changes()) => Some(Outcome::Saved(Vec::new())),
            Ok(()) => {
                Some(Outcome::Failed("Not everything is saved yet. Your changes are still here; save again.".into()))
            }
            Err(error) => self.report("The save may not have got through", &error),
        }
    }

    /// That the server is out of reach has a notice of its own.
    fn report(self, what: &str, error: &Error) -> Option<Outcome> {
        if is_out_of_reach(error) {
            self.products.retry();
            return None;
        }
        Some(Outcome::Failed(format!("{what}: {error}.")))
    }
}

/// The new line that an error is about, if someone else has added its product to the order first.
fn added_twice(error: &EntityError) -> Option<OrderDetailRef> {
    error.entity().filter(|_| error.error().name() == "duplicateKey")?.downcast::<OrderDetail>()
}

/// An order that is stored again after its deletion gets a new number.
fn new_numbers(saved: &SaveResult) -> Vec<String> {
    let mut notes = Vec::new();
    for mapping in saved.key_mappings().iter().filter(|mapping| mapping.real().entity_type() == Order::entity_type()) {
        if let ([Value::Int(old @ 1..)], [new]) = (&mapping.temporary().values()[..], &mapping.real().values()[..]) {
            notes.push(format!("Order No. {old} is back, and is now No. {new}."));
        }
    }
    notes
}
