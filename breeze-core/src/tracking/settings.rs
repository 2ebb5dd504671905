//! What an application can change about a manager while it lives.

use std::sync::Arc;

use crate::metadata::EntityType;
use crate::query::QueryOptions;
use crate::service::SaveOptions;
use crate::value::Value;

#[derive(Clone, Default)]
pub(crate) struct Settings {
    pub validation: ValidationOptions,
    pub query: QueryOptions,
    pub save: SaveOptions,
    /// What makes temporary keys, if the application does.
    pub key_generator: Option<Arc<KeyGenerator>>,
}

type KeyGenerator = dyn Fn(&'static EntityType) -> Value + Send + Sync;

/// When a manager validates by itself. Calling [`validate`](super::EntityAspect::validate) ignores these.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ValidationOptions {
    pub(crate) on_attach: bool,
    pub(crate) on_property_change: bool,
    pub(crate) on_save: bool,
    pub(crate) on_query: bool,
    pub(crate) clears_server_errors: bool,
}

impl Default for ValidationOptions {
    fn default() -> Self {
        Self { on_attach: true, on_property_change: true, on_save: true, on_query: false, clears_server_errors: false }
    }
}

impl ValidationOptions {
    /// Whether an entity is validated when it is added or attached. By default it is.
    #[must_use]
    pub fn on_attach(self, on_attach: bool) -> Self {
        Self { on_attach, ..self }
    }

    /// Whether a property is validated when it is set. By default it is.
    #[must_use]
    pub fn on_property_change(self, on_property_change: bool) -> Self {
        Self { on_property_change, ..self }
    }

    /// Whether Added and Modified entities are validated before they are saved. By default they are.
    #[must_use]
    pub fn on_save(self, on_save: bool) -> Self {
        Self { on_save, ..self }
    }

    /// Whether the entities that a query brings are validated. By default they are not.
    #[must_use]
    pub fn on_query(self, on_query: bool) -> Self {
        Self { on_query, ..self }
    }

    /// Whether the server's errors on a property go when that is next set. By default they stay until the next save.
    #[must_use]
    pub fn clear_server_errors_on_edit(self, clears_server_errors: bool) -> Self {
        Self { clears_server_errors, ..self }
    }
}
