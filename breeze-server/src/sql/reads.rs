//! The tables that some statements have read.

use crate::mapping::TableName;

#[derive(Clone, Debug, Default)]
pub(crate) struct Reads {
    pub tables: Vec<TableName>,
    /// Whether they may have read any others.
    pub has_unknown: bool,
}

impl Reads {
    pub fn add_table(&mut self, table: &TableName) {
        if !self.tables.contains(table) {
            self.tables.push(table.clone());
        }
    }

    pub fn add(&mut self, other: &Self) {
        self.has_unknown |= other.has_unknown;
        for table in &other.tables {
            self.add_table(table);
        }
    }
}
