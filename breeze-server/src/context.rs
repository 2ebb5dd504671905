//! Who is calling, as the host's authentication has established it.

use std::fmt;

use breeze_core::{Error, Result};
use http::{Extensions, HeaderMap};

/// The host's key for whoever sent a request, such as a user's id.
///
/// An authentication layer puts it among the request's extensions. Save ids belong to their caller, so no one can ask
/// for another's reply; all requests without a `Caller` count as one caller's.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Caller(String);

impl Caller {
    /// The caller with this key.
    pub fn new(key: impl Into<String>) -> Self {
        Self(key.into())
    }
}

/// What policies, hooks and named queries know about a request: its extensions, its caller and its headers.
///
/// ```
/// # use breeze_server::Context;
/// #[derive(Clone)]
/// struct Tenant(i32);
///
/// let context = Context::for_caller("ann").with(Tenant(7));
/// assert_eq!(context.caller(), Some("ann"));
/// assert_eq!(context.require::<Tenant>()?.0, 7);
/// # Ok::<(), breeze_core::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Context {
    pub(crate) extensions: Extensions,
    pub(crate) headers: HeaderMap,
}

impl Context {
    /// The context of a call in this process by no one in particular.
    pub fn new() -> Self {
        Self::default()
    }

    /// The context of a call in this process by the [`Caller`] with this key.
    pub fn for_caller(key: impl Into<String>) -> Self {
        Self::new().with(Caller::new(key))
    }

    /// Adds an extension, as a layer would add it to a request.
    #[must_use]
    pub fn with<T: Clone + Send + Sync + 'static>(mut self, extension: T) -> Self {
        self.extensions.insert(extension);
        self
    }

    /// The key of the [`Caller`], if there is one.
    pub fn caller(&self) -> Option<&str> {
        self.get::<Caller>().map(|caller| caller.0.as_str())
    }

    /// The extension of this type, if there is one.
    pub fn get<T: Send + Sync + 'static>(&self) -> Option<&T> {
        self.extensions.get()
    }

    /// The extension of this type.
    ///
    /// # Errors
    /// [`Error::Unauthenticated`] if there is none.
    pub fn require<T: Send + Sync + 'static>(&self) -> Result<&T> {
        self.get().ok_or_else(|| {
            tracing::debug!("the request has no `{}` among its extensions", std::any::type_name::<T>());
            Error::Unauthenticated("the server does not know who is calling".into())
        })
    }

    /// The request's headers. A call in this process has none.
    pub fn headers(&self) -> &HeaderMap {
        &self.headers
    }
}

/// Leaves out the headers, which can hold a token.
impl fmt::Debug for Context {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Context").field("caller", &self.caller()).finish_non_exhaustive()
    }
}
