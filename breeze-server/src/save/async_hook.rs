//! Says that the future of an async closure can cross threads, which a bound on `AsyncFn` cannot.

use breeze_core::BoxFuture;

/// An async closure or function of these arguments, whose future is `Send`.
pub trait Sendable<'a, Arguments, Output> {
    /// Calls it.
    fn start(self, arguments: Arguments) -> BoxFuture<'a, Output>;
}

impl<'a, F: FnOnce(A) -> Work, A, Work: Future + Send + 'a> Sendable<'a, (A,), Work::Output> for F {
    fn start(self, (only,): (A,)) -> BoxFuture<'a, Work::Output> {
        Box::pin(self(only))
    }
}

impl<'a, F: FnOnce(A, B) -> Work, A, B, Work: Future + Send + 'a> Sendable<'a, (A, B), Work::Output> for F {
    fn start(self, (first, second): (A, B)) -> BoxFuture<'a, Work::Output> {
        Box::pin(self(first, second))
    }
}
