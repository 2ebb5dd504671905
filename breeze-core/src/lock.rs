//! Takes locks.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use spin::mutex::SpinMutex;
pub(crate) use spin::mutex::SpinMutexGuard as BriefGuard;

/// Takes a lock even if a thread panicked under it. An operation that unwinds rolls back, so the data is whole.
#[inline]
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A lock that is only ever held for a moment. Nobody is woken when it is released, so it costs one atomic
/// operation where a `Mutex` costs two.
pub(crate) struct BriefLock<T>(SpinMutex<T>);

// For the reason that `lock` gives.
impl<T> UnwindSafe for BriefLock<T> {}
impl<T> RefUnwindSafe for BriefLock<T> {}

impl<T> BriefLock<T> {
    #[inline]
    pub fn new(value: T) -> Self {
        Self(SpinMutex::new(value))
    }

    #[inline]
    pub fn lock(&self) -> BriefGuard<'_, T> {
        self.0.try_lock().unwrap_or_else(|| self.wait())
    }

    /// It ends up sleeping, so that a holder of lower priority gets to run.
    #[cold]
    fn wait(&self) -> BriefGuard<'_, T> {
        let mut tries = 0_u32;
        loop {
            match tries {
                0..50 => std::hint::spin_loop(),
                50..100 => std::thread::yield_now(),
                _ => std::thread::sleep(Duration::from_micros(50)),
            }
            tries = tries.saturating_add(1);
            if let Some(guard) = self.0.try_lock() {
                return guard;
            }
        }
    }
}
