//! Undo and redo: `record` notes what each operation did, `stacks` groups those into steps, and `revert` takes them back.

mod record;
mod revert;
mod stacks;
mod step;

use std::fmt;
use std::sync::{Arc, Mutex};

use self::stacks::{Side, Stacks, undo_cause};
use crate::error::Result;
use crate::lock::lock;
use crate::manager::EntityManager;
use crate::tracking::{Attached, Handler, Outbox, Read, Subscription};

/// Undo and redo.
impl EntityManager {
    /// Starts to record the application's changes, for as long as the history is held. Each call starts another.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Shipper { #[entity(key)] id: i32, name: String }
    /// let manager = EntityManager::offline();
    /// let shipper = manager.attach(Shipper { id: 1, name: "Fjord Freight".into() })?;
    /// let history = manager.history();
    ///
    /// shipper.set_name("Fjord Express");
    /// assert!(history.undo()?);
    /// assert_eq!((shipper.name(), manager.has_changes()), ("Fjord Freight".into(), false));
    /// # Ok::<(), breeze_core::Error>(())
    /// ```
    pub fn history(&self) -> History {
        let stacks = Arc::new(Mutex::new(Stacks::new()));
        History(Arc::new(Attached::new(&self.tracker, &mut self.tracker.cache(), stacks)))
    }
}

/// The steps that can be undone and redone on a manager. Clones are the same history. It keeps its manager alive.
///
/// Each operation of the application is a step, together with what handlers do in answer to it. What a query, a save
/// or an import does is not.
#[derive(Clone)]
#[must_use = "a history records only while it is held"]
pub struct History(Arc<Attached<Mutex<Stacks>>>);

impl History {
    /// Takes back the newest step, and says whether there was one. If the step has been saved, that makes a new
    /// pending change.
    ///
    /// # Errors
    /// Nothing changes then, and the step stays.
    /// - [`Error::InvalidOperation`](crate::Error::InvalidOperation) if it would add, delete or rekey an entity that
    ///   is being saved, or bring back one that another manager has.
    /// - [`Error::DuplicateKey`](crate::Error::DuplicateKey) if it would give an entity a key that another now has.
    pub fn undo(&self) -> Result<bool> {
        self.0.tracker.run(undo_cause(&self.0), |operation| lock(&self.0).take_step(operation, Side::Undo))
    }

    /// Does again the step that was last undone, and says whether there was one. A new step ends that chance.
    ///
    /// # Errors
    /// As for [`undo`](Self::undo).
    pub fn redo(&self) -> Result<bool> {
        self.0.tracker.run(undo_cause(&self.0), |operation| lock(&self.0).take_step(operation, Side::Redo))
    }

    /// Whether there is a step to undo.
    pub fn can_undo(&self) -> bool {
        self.note_read();
        lock(&self.0).has_step(Side::Undo)
    }

    /// Whether there is a step to redo.
    pub fn can_redo(&self) -> bool {
        self.note_read();
        lock(&self.0).has_step(Side::Redo)
    }

    /// Makes one step of all that happens to the manager while `edit` runs, and gives what `edit` gives.
    /// It takes nothing back if `edit` fails; a [`checkpoint`](Self::checkpoint) can.
    pub fn step<T>(&self, edit: impl FnOnce() -> T) -> T {
        /// Ends the step even if `edit` panics.
        struct Group<'a>(&'a Mutex<Stacks>);

        impl Drop for Group<'_> {
            fn drop(&mut self) {
                lock(self.0).end_group();
            }
        }

        lock(&self.0).begin_group();
        let _group = Group(&self.0);
        edit()
    }

    /// Marks the present, to come back to after any number of steps. While the checkpoint is open,
    /// [`undo`](Self::undo) stops at it.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Product { #[entity(key, generated)] id: i32, #[entity(range(min = 0))] stock: i32 }
    /// # let manager = EntityManager::offline();
    /// let tea = manager.attach(Product { id: 1, stock: 40 })?;
    /// let history = manager.history();
    /// let start = history.checkpoint();
    /// tea.set_stock(4);
    /// tea.set_stock(45);
    /// start.rollback()?;
    /// assert_eq!(tea.stock(), 40);
    /// # Ok::<(), breeze_core::Error>(())
    /// ```
    pub fn checkpoint(&self) -> Checkpoint {
        Checkpoint { id: self.change(Stacks::open_checkpoint), history: self.clone() }
    }

    /// Sets how many steps are kept. The default is 100.
    pub fn set_limit(&self, steps: usize) {
        self.change(|stacks| stacks.limit = steps);
    }

    /// Forgets every step, except those that an open checkpoint may have to roll back.
    pub fn clear(&self) {
        self.change(Stacks::clear);
    }

    /// Calls `handler` when [`can_undo`](Self::can_undo) or [`can_redo`](Self::can_redo) changes.
    pub fn on_change(&self, handler: impl Handler<HistoryChanged>) -> Subscription {
        lock(&self.0).listeners.add(handler)
    }

    fn note_read(&self) {
        Read::announced(&self.0, |changed| self.on_change(move |_: &HistoryChanged| changed()));
    }

    fn change<T>(&self, change: impl FnOnce(&mut Stacks) -> T) -> T {
        let (mut stacks, mut outbox) = (lock(&self.0), Outbox::default());
        let outcome = change(&mut stacks);
        stacks.trim_and_report(&mut outbox);
        drop(stacks);
        outbox.send();
        outcome
    }
}

impl fmt::Debug for History {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("History").field("can_undo", &self.can_undo()).field("can_redo", &self.can_redo()).finish()
    }
}

/// What can be undone or redone has changed.
#[derive(Clone, Debug)]
pub struct HistoryChanged {
    can_undo: bool,
    can_redo: bool,
}

impl HistoryChanged {
    /// Whether there is now a step to undo.
    pub fn can_undo(&self) -> bool {
        self.can_undo
    }

    /// Whether there is now a step to redo.
    pub fn can_redo(&self) -> bool {
        self.can_redo
    }
}

/// A moment in a [`History`], such as when a dialog opened. Dropping it commits.
#[derive(Debug)]
#[must_use = "dropping a checkpoint commits it"]
pub struct Checkpoint {
    history: History,
    id: u64,
}

impl Checkpoint {
    /// Keeps what has been done since the checkpoint, as one step.
    pub fn commit(self) {}

    /// Undoes every step since the checkpoint, as one operation that cannot be redone, and closes the checkpoint.
    ///
    /// # Errors
    /// As for [`History::undo`]. The checkpoint stays open then.
    pub fn rollback(&self) -> Result<()> {
        let stacks = &self.history.0;
        stacks.tracker.run(undo_cause(stacks), |operation| lock(stacks).roll_back(operation, self.id))
    }
}

impl Drop for Checkpoint {
    fn drop(&mut self) {
        self.history.change(|stacks| stacks.commit(self.id));
    }
}
