//! Two SQL functions by which a statement remembers the answers of a subquery, which SQLite would run for every row.
//!
//! `breeze_recall(key...)` gives the answer for a key, or null. `breeze_remember(answer, key...)` keeps it and
//! gives it.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use foldhash::HashMap;
use rusqlite::Connection;
use rusqlite::functions::{Context, FunctionFlags};
use rusqlite::types::ValueRef;

/// The memory that the answers may take, after which they are all forgotten. That is about 100,000 of them.
const MOST_BYTES: usize = 8 << 20;

/// What an answer takes besides its key.
const ENTRY_BYTES: usize = 64;

/// The answers of one connection's current statement. Clones share them.
#[derive(Clone, Default)]
pub(super) struct Memo(Arc<Mutex<Answers>>);

#[derive(Default)]
struct Answers {
    by_key: HashMap<Vec<u8>, bool>,
    bytes: usize,
}

impl Memo {
    pub fn register(&self, connection: &Connection) -> rusqlite::Result<()> {
        let flags = FunctionFlags::SQLITE_UTF8 | FunctionFlags::SQLITE_DIRECTONLY;
        let memo = self.clone();
        connection.create_scalar_function("breeze_recall", -1, flags, move |call| {
            Ok(memo.answers().by_key.get(&key_in(call, 0)).copied())
        })?;
        let memo = self.clone();
        connection.create_scalar_function("breeze_remember", -1, flags, move |call| {
            let answer = !call.is_empty() && call.get(0)?;
            memo.remember(key_in(call, 1), answer);
            Ok(answer)
        })
    }

    pub fn clear(&self) {
        let mut answers = self.answers();
        if answers.bytes > 0 {
            *answers = Answers::default();
        }
    }

    fn remember(&self, key: Vec<u8>, answer: bool) {
        let mut answers = self.answers();
        if answers.bytes > MOST_BYTES {
            *answers = Answers::default();
        }
        answers.bytes += ENTRY_BYTES + key.len();
        answers.by_key.insert(key, answer);
    }

    fn answers(&self) -> MutexGuard<'_, Answers> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The arguments from `first` on, as bytes that no other arguments have.
fn key_in(call: &Context<'_>, first: usize) -> Vec<u8> {
    let mut key = Vec::with_capacity(9 * call.len());
    for position in first..call.len() {
        let (kind, number, rest): (u8, u64, &[u8]) = match call.get_raw(position) {
            ValueRef::Null => (0, 0, &[]),
            ValueRef::Integer(number) => (1, number.cast_unsigned(), &[]),
            ValueRef::Real(number) => (2, number.to_bits(), &[]),
            ValueRef::Text(bytes) => (3, bytes.len() as u64, bytes),
            ValueRef::Blob(bytes) => (4, bytes.len() as u64, bytes),
        };
        key.push(kind);
        key.extend(number.to_le_bytes());
        key.extend(rest);
    }
    key
}
