//! Takes locks.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// Takes a lock even if a thread panicked under it. An operation that unwinds rolls back, so the data is whole.
#[inline]
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
