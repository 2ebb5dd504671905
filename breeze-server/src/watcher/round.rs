//! One look at the marks.

use std::collections::HashMap;
use std::sync::Arc;

use crate::sql::Reads;

/// When each table was last written, as of one snapshot. Time is counted in rounds.
#[derive(Clone, Default)]
pub(crate) struct Round {
    pub number: u64,
    /// By mark.
    last_writes: Arc<HashMap<String, u64>>,
    last_write_of_any: u64,
}

impl Round {
    /// The round after this one, which has found these marks.
    pub(super) fn next(mut self, marks: Vec<String>) -> Self {
        self.number += 1;
        for mark in marks {
            Arc::make_mut(&mut self.last_writes).insert(mark, self.number);
            self.last_write_of_any = self.number;
        }
        self
    }

    /// The last round that found a write to any of these tables. They hold the same in all rounds that agree on it.
    pub fn last_write(&self, reads: &Reads) -> u64 {
        if reads.has_unknown {
            return self.last_write_of_any;
        }
        reads.tables.iter().filter_map(|table| self.last_writes.get(&table.mark())).copied().max().unwrap_or_default()
    }

    /// Whether any of these tables has been written since an earlier round.
    pub fn has_write_since(&self, earlier: u64, reads: &Reads) -> bool {
        self.last_write_of_any > earlier && self.last_write(reads) > earlier
    }
}
