//! An operation that the server carries out as a whole.

use serde::Serialize;
use serde::de::DeserializeOwned;

/// A named operation on the server, such as "approve this invoice". The type is its argument.
///
/// It lives in the model's crate. A client [executes](crate::EntityManager::execute_command) it, and a server gives it
/// a handler with `ServiceBuilder::command`.
pub trait Command: Serialize + DeserializeOwned + Send + 'static {
    /// The resource that it is sent to.
    const NAME: &'static str;

    /// What it gives back.
    type Output: Serialize + DeserializeOwned + Send + 'static;
}
