//! The server's own code in a save.

use std::fmt;
use std::sync::Arc;

use breeze_core::__internal::EntityTypeExt as _;
use breeze_core::typed::IntoKey;
use breeze_core::{BoxFuture, Entity, Error, Result};

use super::{Entry, Save, Saved};

type Hook<T> = Arc<dyn for<'a> Fn(&'a mut T) -> BoxFuture<'a, Result<()>> + Send + Sync>;

/// A hook for the entities at some places of a save.
type EntityHook = Arc<dyn for<'a> Fn(&'a mut Save, &'a [usize]) -> BoxFuture<'a, Result<()>> + Send + Sync>;

/// Code that runs inside a save's transaction. An error from any of it refuses the save, and nothing is stored.
///
/// The hooks for single entities run first, then those for the whole set, then the key generators. The model's rules
/// and the policies are checked on what they leave. A save that meets a deadlock is run again from the start, so a
/// hook should have no effects outside the transaction.
///
/// ```
/// # use breeze_core::{ValidationError, prelude::*};
/// # use breeze_server::Hooks;
/// # #[derive(Entity, Clone)] struct Note { #[entity(key)] id: i32, text: String, author: String }
/// let hooks = Hooks::new().before_entity::<Note>(|mut note| {
///     Box::pin(async move {
///         note.author = note.context().caller().unwrap_or("a guest").to_owned();
///         if note.text.contains("secret") {
///             note.refuse(ValidationError::new("discretion", "Keep that to yourself").on("text"));
///         }
///         Ok(())
///     })
/// });
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct Hooks {
    entities: Vec<EntityHook>,
    sets: Vec<Hook<Save>>,
    keys: Vec<Hook<Save>>,
    after: Vec<Hook<Saved>>,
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

    /// Runs for each `E` in the bundle, whatever its state or subtype.
    #[doc(alias = "BeforeSaveEntity")]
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

    /// Runs once, with all the entities.
    #[doc(alias = "BeforeSaveEntities")]
    pub fn before_save(
        mut self,
        hook: impl for<'a> Fn(&'a mut Save) -> BoxFuture<'a, Result<()>> + Send + Sync + 'static,
    ) -> Self {
        self.sets.push(Arc::new(hook));
        self
    }

    /// Makes the real keys of new entities of type `E`. It is asked for all that one save needs at once.
    ///
    /// Without one, a key that is `generated = server` is a new UUID, or one more than the largest in the table.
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

    /// Runs once the rows are written and have their real keys, before the commit.
    #[doc(alias = "AfterSaveEntities")]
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

impl fmt::Debug for Hooks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Hooks").finish_non_exhaustive()
    }
}
