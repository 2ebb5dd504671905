//! Where a save goes, and what goes with it.

use std::fmt;
use std::sync::Arc;

use super::DataService;

/// The options of one save, or a manager's defaults for all.
#[derive(Clone, Default)]
pub struct SaveOptions {
    pub(crate) resource: Option<String>,
    pub(crate) tag: Option<serde_json::Value>,
    pub(crate) service: Option<Arc<dyn DataService>>,
}

impl SaveOptions {
    /// Sends the save to a named resource in place of `SaveChanges`.
    #[must_use]
    #[doc(alias = "resourceName")]
    pub fn resource(self, name: impl Into<String>) -> Self {
        Self { resource: Some(name.into()), ..self }
    }

    /// Sends any JSON along, for the server's hooks.
    #[must_use]
    pub fn tag(self, tag: impl Into<serde_json::Value>) -> Self {
        Self { tag: Some(tag.into()), ..self }
    }

    /// Sends the save to this service in place of the manager's.
    #[must_use]
    pub fn service(self, service: impl DataService) -> Self {
        Self { service: Some(Arc::new(service)), ..self }
    }
}

impl fmt::Debug for SaveOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SaveOptions").field("resource", &self.resource).field("tag", &self.tag).finish_non_exhaustive()
    }
}
