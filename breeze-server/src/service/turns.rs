//! Makes large requests take turns, so that together they need about as much memory as the largest does alone.
//!
//! A request asks for its turn only once its whole body has arrived, and ends it before its reply is sent. So a slow
//! client holds up no one.

use breeze_core::__internal::protocol::{OBJECT_WEIGHT, VALUE_WEIGHT};
use tokio::sync::{Semaphore, SemaphorePermit};

/// The weight, in values, of the requests that can run at once. A heavier one runs alone.
const CAPACITY: u32 = 2_000_000;

/// A lighter request never waits.
const LIGHTEST_TO_WAIT: u32 = CAPACITY / 100;

/// A long string is copied several times.
const BYTES_FOR_A_VALUE: usize = 4;

pub(super) struct Turns(Semaphore);

impl Default for Turns {
    fn default() -> Self {
        Self(Semaphore::new(CAPACITY as usize))
    }
}

impl Turns {
    /// Waits, in order of arrival, until there is room for a request. Its turn ends when the result is dropped.
    pub async fn wait(&self, body: &[u8]) -> Option<SemaphorePermit<'_>> {
        let weight = u32::try_from(weight(body)).unwrap_or(CAPACITY).min(CAPACITY);
        if weight < LIGHTEST_TO_WAIT {
            return None;
        }
        // It fails only if the semaphore is closed, which it never is.
        self.0.acquire_many(weight).await.ok()
    }
}

/// How many values a body may come to. Strings count too, because one can hold an OData filter or a document.
fn weight(body: &[u8]) -> usize {
    let mut values = 0_usize;
    for byte in body {
        match byte {
            b',' | b'[' => values = values.saturating_add(VALUE_WEIGHT),
            b'{' => values = values.saturating_add(OBJECT_WEIGHT),
            _ => {}
        }
    }
    values.max(body.len() / BYTES_FOR_A_VALUE)
}

#[cfg(test)]
mod tests {
    use super::{OBJECT_WEIGHT, VALUE_WEIGHT, weight};

    #[test]
    fn a_body_weighs_by_its_values_or_by_its_length() {
        assert_eq!(weight(b""), 0);
        assert_eq!(weight(b"[1,{}]"), 2 * VALUE_WEIGHT + OBJECT_WEIGHT);
        assert_eq!(weight(&[b'a'; 400]), 100);
    }
}
