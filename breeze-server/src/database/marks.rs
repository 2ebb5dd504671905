//! How a database notes that a table has been written, whichever program wrote it.
//!
//! Triggers leave a mark in one table, inside the writer's own transaction. So the marks that a snapshot sees are
//! exactly those of the writes that it sees.

use crate::mapping::TableName;

/// The name of the table of marks.
pub const MARKS: &str = "breeze_marks";

/// One database's statements for its marks.
pub(crate) struct Marks {
    /// They create what the triggers need, unless it is there.
    pub install: &'static [&'static str],
    /// They drop that again, once the triggers are gone.
    pub uninstall: &'static [&'static str],
    /// The triggers for a table, or for one partition of it, that leave this mark.
    pub triggers: fn(&TableName, &str) -> Vec<Trigger>,
    /// The statement that drops a table's trigger, if that is there.
    pub drop_trigger: fn(&TableName, &str) -> String,
    /// Gives a row for each table, view and partition: its schema and name, those of the table that it is a part of
    /// or else its own, whether that is on the search path, whether it is a view, and our triggers as a JSON array.
    pub tables: &'static str,
    /// Takes a cursor or null. It gives the cursor of its own snapshot, and the marks since the other as a JSON array.
    pub since: &'static str,
}

pub(crate) struct Trigger {
    pub name: String,
    /// The statements that create it.
    pub create: Vec<String>,
}
