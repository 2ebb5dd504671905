//! The tables that some statements have read.

use crate::mapping::TableName;

#[derive(Clone, Debug, Default)]
pub(crate) struct Reads {
    /// Each by its [mark](TableName::mark).
    pub tables: Vec<String>,
    /// Whether they may have read any others.
    pub has_unknown: bool,
}

impl Reads {
    pub fn add_table(&mut self, table: &TableName) {
        self.add_mark(table.mark());
    }

    pub fn add(&mut self, other: &Self) {
        self.has_unknown |= other.has_unknown;
        for mark in &other.tables {
            self.add_mark(mark.clone());
        }
    }

    fn add_mark(&mut self, mark: String) {
        if !self.tables.contains(&mark) {
            self.tables.push(mark);
        }
    }
}
