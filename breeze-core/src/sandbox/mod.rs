//! Sandboxes: edits that reach a manager all at once, or not at all.
//!
//! A sandbox is a manager of its own, whose cache copies entities as they are reached. `follow` keeps those drafts as
//! the manager has them, but for what the sandbox has edited, and `commit` hands the edits over.

mod commit;
mod follow;

use std::fmt;
use std::ops::Deref;
use std::sync::Arc;

use crate::manager::EntityManager;
use crate::tracking::{Drafts, Subscription};

/// Sandboxes.
impl EntityManager {
    /// A place to edit this manager's entities on trial, as a dialog with OK and Cancel does. It copies nothing yet.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Order { #[entity(key)] id: i32, freight: Decimal }
    /// let manager = EntityManager::offline();
    /// let order = manager.attach(Order { id: 10248, freight: Decimal::ONE })?;
    ///
    /// let sandbox = manager.sandbox();
    /// sandbox.find::<Order>(10248).unwrap().set_freight(Decimal::TEN);
    /// assert_eq!(order.freight(), Decimal::ONE);
    /// sandbox.commit()?; // OK. For Cancel, drop it.
    /// assert_eq!((order.freight(), manager.has_changes()), (Decimal::TEN, true));
    /// # Ok::<(), breeze_core::Error>(())
    /// ```
    #[doc(alias = "begin_edit")]
    pub fn sandbox(&self) -> Sandbox {
        let own = self.empty_copy();
        own.tracker.cache().drafts = Some(Box::new(Drafts::new(&self.tracker, &own.tracker)));
        let following = follow::start(self, &own);
        Sandbox(Arc::new(SandboxState { own, manager: self.clone(), _following: following }))
    }
}

/// A manager's entities, with edits of its own that the manager does not see until they are [committed](Self::commit).
///
/// It dereferences to an [`EntityManager`], so it can find, query, add and watch, but it cannot save. Its handles are
/// other ones than the manager's, and are Unchanged until it edits them. They follow the manager in every property that
/// the sandbox has not edited. Clones are the same sandbox, and dropping the last discards its edits.
#[derive(Clone)]
#[must_use = "a sandbox is discarded when it is dropped"]
pub struct Sandbox(Arc<SandboxState>);

struct SandboxState {
    own: EntityManager,
    manager: EntityManager,
    _following: [Subscription; 2],
}

impl Deref for Sandbox {
    type Target = EntityManager;

    fn deref(&self) -> &EntityManager {
        &self.0.own
    }
}

impl fmt::Debug for Sandbox {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Sandbox").field(&self.0.own).finish()
    }
}
