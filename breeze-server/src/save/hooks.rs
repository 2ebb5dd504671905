//! The server's own code in a save.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use breeze_core::__internal::EntityTypeExt as _;
use breeze_core::service::SaveRequest;
use breeze_core::typed::IntoKey;
use breeze_core::{BoxFuture, Entity, Error, Result};

use super::async_hook::Sendable;
use super::{AnyEntry, Committed, Entry, Save, Saved, SavedChange};
use crate::access::Guard;
use crate::transaction::Transaction;

type Hook<T> = Arc<dyn for<'a> Fn(&'a mut T) -> BoxFuture<'a, Result<()>> + Send + Sync>;

type CommitHook = Arc<dyn Fn(&Committed) + Send + Sync>;

/// A hook for the entities at some places of a save.
type EntityHook = Arc<dyn for<'a> Fn(&'a mut Save, &'a [usize]) -> BoxFuture<'a, Result<()>> + Send + Sync>;

/// Code that runs inside a save's transaction. An error from any of it refuses the save, and nothing is stored.
///
/// The hooks for single entities run first, then those for the whole set, then the key generators. The model's rules
/// and the policies are checked on what they leave. A save that meets a deadlock is run again from the start, so a
/// hook should have no effects outside the transaction.
///
/// ```
/// # use breeze_core::{ValidationError, field, prelude::*};
/// # use breeze_server::{Hooks, Sql};
/// # #[derive(Entity, Clone)] struct Note { #[entity(key)] id: i32, text: String, author: String }
/// let hooks = Hooks::new()
///     .before::<Note>(|note| {
///         note.author = note.context().caller().unwrap_or("a guest").to_owned();
///         if note.text.contains("secret") {
///             note.refuse(ValidationError::new("discretion", "Keep that to yourself").on(field!(Note.text)));
///         }
///         Ok(())
///     })
///     .after_save_async(async |saved| {
///         for change in saved.changes() {
///             let entry = Sql::new("INSERT INTO audit VALUES ($1)").bind(change.key().to_string());
///             saved.transaction().execute(entry).await?;
///         }
///         Ok(())
///     })
///     .after_commit(|committed| println!("{} rows have changed", committed.changes().len()));
/// ```
///
/// An async closure is cloned for each call, so let it hold what it shares in an `Arc`.
#[derive(Clone, Default)]
#[must_use]
pub struct Hooks {
    entities: Vec<EntityHook>,
    sets: Vec<Hook<Save>>,
    keys: Vec<Hook<Save>>,
    after: Vec<Hook<Saved>>,
    committed: Vec<CommitHook>,
    sees_cascades: bool,
}

impl Hooks {
    /// No hooks.
    pub fn new() -> Self {
        Self::default()
    }

    /// Has these hooks also see each row that a delete reaches through `on_delete`, at any depth: as Deleted for
    /// `cascade`, and as Modified for `set_null`. Without this, deletes are followed only after the hooks have run.
    ///
    /// A row that a hook [restores](Entry::restore) still passes the delete on, so a soft delete marks the children
    /// too. Those that no hook restores then stay as they are. A row cannot be deleted while a hook keeps its child.
    pub fn include_cascades(self) -> Self {
        Self { sees_cascades: true, ..self }
    }

    pub(super) fn sees_cascades(&self) -> bool {
        self.sees_cascades
    }

    pub(super) fn follows_commits(&self) -> bool {
        !self.committed.is_empty()
    }

    /// Runs for each `E` in the save, whatever its state or subtype.
    #[doc(alias("BeforeSaveEntity", "SavingChanges"))]
    pub fn before<E: Entity>(self, hook: impl Fn(&mut Entry<'_, E>) -> Result<()> + Send + Sync + 'static) -> Self {
        self.before_any(move |entry| entry.downcast().map_or(Ok(()), |mut entry| hook(&mut entry)))
    }

    /// Runs for each entity in the save, whatever its type.
    pub fn before_any(mut self, hook: impl Fn(&mut AnyEntry<'_>) -> Result<()> + Send + Sync + 'static) -> Self {
        self.entities.push(Arc::new(move |save, places| {
            let outcome = places.iter().try_for_each(|&place| match &mut save.pending[place] {
                pending if pending.state.is_detached() => Ok(()),
                pending => hook(&mut AnyEntry { pending, common: &save.common }),
            });
            Box::pin(async { outcome })
        }));
        self
    }

    /// Like [`before`](Self::before), for an async closure.
    pub fn before_async<E: Entity>(
        self,
        hook: impl AsyncFnOnce(Entry<'_, E>) -> Result<()>
        + for<'a> Sendable<'a, (Entry<'a, E>,), Result<()>>
        + Clone
        + Send
        + Sync
        + 'static,
    ) -> Self {
        self.before_entity::<E>(move |entry| hook.clone().start((entry,)))
    }

    /// Runs once, with all the entities, after the hooks for single ones.
    #[doc(alias = "BeforeSaveEntities")]
    pub fn before_save_async(
        self,
        hook: impl AsyncFnOnce(&mut Save) -> Result<()>
        + for<'a> Sendable<'a, (&'a mut Save,), Result<()>>
        + Clone
        + Send
        + Sync
        + 'static,
    ) -> Self {
        self.before_save(move |save| hook.clone().start((save,)))
    }

    /// Makes the real keys of new entities of type `E`. It is asked for all that one save needs at once.
    ///
    /// Without one, a key that is `generated = server` is a new UUID, or one more than the largest in the table.
    pub fn key_generator_async<E: Entity<Key: IntoKey<E::Key>>>(
        self,
        generate: impl AsyncFnOnce(&Save, usize) -> Result<Vec<E::Key>>
        + for<'a> Sendable<'a, (&'a Save, usize), Result<Vec<E::Key>>>
        + Clone
        + Send
        + Sync
        + 'static,
    ) -> Self {
        self.key_generator::<E>(move |save, count| generate.clone().start((save, count)))
    }

    /// Runs once the rows are written and have their real keys, before the commit. It is the place for an audit table
    /// or an outbox.
    #[doc(alias = "AfterSaveEntities")]
    pub fn after_save_async(
        self,
        hook: impl AsyncFnOnce(&mut Saved) -> Result<()>
        + for<'a> Sendable<'a, (&'a mut Saved,), Result<()>>
        + Clone
        + Send
        + Sync
        + 'static,
    ) -> Self {
        self.after_save(move |saved| hook.clone().start((saved,)))
    }

    /// Runs once after the commit, and never for a repeat of a save or after a rollback. The reply waits for it, so
    /// hand slow work to a task.
    ///
    /// It is missed if the server stops, or the database does not confirm the commit. For what must not be missed,
    /// write an outbox in [`after_save_async`](Self::after_save_async).
    #[doc(alias("SavedChanges", "on_commit"))]
    pub fn after_commit(mut self, hook: impl Fn(&Committed) + Send + Sync + 'static) -> Self {
        self.committed.push(Arc::new(hook));
        self
    }
}

/// The forms of the async hooks that take a function which boxes its future.
impl Hooks {
    /// As [`before_async`](Self::before_async).
    pub fn before_entity<E: Entity>(
        mut self,
        hook: impl for<'a> Fn(Entry<'a, E>) -> BoxFuture<'a, Result<()>> + Send + Sync + 'static,
    ) -> Self {
        let hook = Arc::new(hook);
        self.entities.push(Arc::new(move |save, places| {
            let hook = Arc::clone(&hook);
            Box::pin(async move {
                for &place in places {
                    let pending = &mut save.pending[place];
                    if pending.entity_type().is_a(E::entity_type()) && !pending.state.is_detached() {
                        hook(Entry::new(pending, &save.common)).await?;
                    }
                }
                Ok(())
            })
        }));
        self
    }

    /// As [`before_save_async`](Self::before_save_async).
    pub fn before_save(
        mut self,
        hook: impl for<'a> Fn(&'a mut Save) -> BoxFuture<'a, Result<()>> + Send + Sync + 'static,
    ) -> Self {
        self.sets.push(Arc::new(hook));
        self
    }

    /// As [`key_generator_async`](Self::key_generator_async).
    pub fn key_generator<E: Entity>(
        mut self,
        generate: impl for<'a> Fn(&'a Save, usize) -> BoxFuture<'a, Result<Vec<E::Key>>> + Send + Sync + 'static,
    ) -> Self
    where
        E::Key: IntoKey<E::Key>,
    {
        let generate = Arc::new(generate);
        self.keys.push(Arc::new(move |save| {
            let generate = Arc::clone(&generate);
            Box::pin(async move {
                let mut new =
                    save.by_table(|pending| pending.state.is_added() && pending.entity_type().is_a(E::entity_type()));
                let Some((_, places)) = new.pop() else { return Ok(()) };
                let keys = generate(save, places.len()).await?;
                if keys.len() != places.len() || E::entity_type().generated_key().is_none() {
                    let name = E::entity_type();
                    let wanted = places.len();
                    return Err(Error::Model(format!(
                        "{name} needs a generated key, and its generator {wanted} key(s)"
                    )));
                }
                for (place, key) in places.into_iter().zip(keys) {
                    save.pending[place].real_key = Some(key.into_key());
                }
                Ok(())
            })
        }));
        self
    }

    /// As [`after_save_async`](Self::after_save_async).
    pub fn after_save(
        mut self,
        hook: impl for<'a> Fn(&'a mut Saved) -> BoxFuture<'a, Result<()>> + Send + Sync + 'static,
    ) -> Self {
        self.after.push(Arc::new(hook));
        self
    }
}

/// Runs the hooks for single entities, on those at some places.
pub(super) async fn run_for_entities(all_hooks: &[&Hooks], save: &mut Save, places: &[usize]) -> Result<()> {
    for hooks in all_hooks {
        for hook in &hooks.entities {
            hook(save, places).await?;
        }
    }
    Ok(())
}

/// Runs the hooks for the whole set, and then the key generators.
pub(super) async fn run_for_set(all_hooks: &[&Hooks], save: &mut Save) -> Result<()> {
    for hooks in all_hooks {
        save.shows_cascades = hooks.sees_cascades;
        for hook in &hooks.sets {
            hook(save).await?;
        }
    }
    for hooks in all_hooks {
        save.shows_cascades = hooks.sees_cascades;
        for hook in &hooks.keys {
            hook(save).await?;
        }
    }
    Ok(())
}

pub(super) async fn run_after(all_hooks: &[&Hooks], saved: &mut Saved) -> Result<()> {
    let hooks: Vec<_> = all_hooks.iter().flat_map(|hooks| &hooks.after).collect();
    for hook in hooks {
        hook(saved).await?;
    }
    Ok(())
}

/// Has the hooks that follow a commit told of these changes, if the transaction comes to that.
pub(crate) async fn announce(
    transaction: &Transaction,
    guard: &Guard,
    all_hooks: &[&Hooks],
    request: &SaveRequest,
    changes: Vec<SavedChange>,
) {
    let hooks: Vec<_> = all_hooks.iter().flat_map(|hooks| &hooks.committed).cloned().collect();
    if hooks.is_empty() {
        return;
    }
    let committed = Committed { context: guard.shared_context(), resource: request.resource().to_owned(), changes };
    let tell = move || {
        for hook in hooks {
            if catch_unwind(AssertUnwindSafe(|| hook(&committed))).is_err() {
                tracing::error!("a hook has panicked after a commit");
            }
        }
    };
    transaction.after_commit(tell).await;
}

impl fmt::Debug for Hooks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Hooks").finish_non_exhaustive()
    }
}
