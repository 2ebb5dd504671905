//! Rows, changes and caches as plain numbers, which is all that the reference model knows.

use std::collections::BTreeMap;
use std::fmt;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Table {
    #[default]
    Customer,
    /// Of a customer or of none. Deleting the customer clears the foreign key.
    Order,
    /// Of an order, whose key is part of its own. It has no version, and is deleted with the order.
    Line,
    /// Of an order, and it can move to another. It is deleted with the order.
    Note,
}

pub const TABLES: [Table; 4] = [Table::Customer, Table::Order, Table::Line, Table::Note];

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Key {
    pub table: Table,
    /// For a line, that of its order.
    pub id: i32,
    /// Only a line has one.
    pub product: i32,
}

impl Key {
    pub fn new(table: Table, id: i32) -> Self {
        Self { table, id, product: 0 }
    }
}

/// The columns that users edit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Column {
    Parent,
    /// It changes when a line is added in the place of a deleted one.
    Name,
    Amount,
    Size,
    Code,
}

pub const COLUMNS: [Column; 5] = [Column::Parent, Column::Name, Column::Amount, Column::Size, Column::Code];

/// A column that is null, or that the table lacks, is 0.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Row {
    pub key: Key,
    pub parent: i32,
    /// Each new entity gets one of its own, so that a row which is stored twice shows.
    pub name: i32,
    pub amount: i32,
    pub size: i32,
    /// No two customers have the same.
    pub code: i32,
    pub version: i32,
    pub tenant: i32,
    /// The user whose save last wrote it.
    pub editor: i32,
}

/// The real key that a save gave to each new row with a generated key.
pub type NewKeys = BTreeMap<Key, i32>;

impl Row {
    pub fn get(&self, column: Column) -> i32 {
        match column {
            Column::Parent => self.parent,
            Column::Name => self.name,
            Column::Amount => self.amount,
            Column::Size => self.size,
            Column::Code => self.code,
        }
    }

    pub fn set(&mut self, column: Column, value: i32) {
        match column {
            Column::Parent => self.parent = value,
            Column::Name => self.name = value,
            Column::Amount => self.amount = value,
            Column::Size => self.size = value,
            Column::Code => self.code = value,
        }
    }

    pub fn parent_key(&self) -> Option<Key> {
        match self.key.table {
            _ if self.parent == 0 => None,
            Table::Customer => None,
            Table::Order => Some(Key::new(Table::Customer, self.parent)),
            Table::Line | Table::Note => Some(Key::new(Table::Order, self.parent)),
        }
    }

    pub fn with_keys(mut self, keys: &NewKeys) -> Self {
        if let Some(&parent) = self.parent_key().and_then(|parent| keys.get(&parent)) {
            self.parent = parent;
        }
        if self.key.table == Table::Line {
            self.key.id = self.parent;
        } else if let Some(&id) = keys.get(&self.key) {
            self.key.id = id;
        }
        self
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    Unchanged,
    Added,
    Modified,
    Deleted,
}

/// An entity, in a cache or in a save.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Entry {
    pub state: State,
    pub row: Row,
    /// The row with its original values.
    pub base: Row,
}

impl Entry {
    pub fn is_live(&self) -> bool {
        self.state != State::Deleted
    }

    pub fn is_pending(&self) -> bool {
        self.state != State::Unchanged
    }
}

/// One entity of a save.
#[derive(Clone, Debug)]
pub struct Change {
    pub entry: Entry,
    /// The columns that have an original value, other than the version. One that users cannot write is `None`.
    pub named: Vec<Option<Column>>,
}

pub type Cache = BTreeMap<Key, Entry>;

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.table {
            Table::Line => write!(f, "Line {}/{}", self.id, self.product),
            table => write!(f, "{table:?} {}", self.id),
        }
    }
}

impl fmt::Debug for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { key, parent, name, amount, size, code, version, tenant, editor } = self;
        write!(f, "{key:?} (#{name} of {parent}: {amount} {size} {code}, v{version} t{tenant} u{editor})")
    }
}

impl fmt::Debug for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?} {:?}", self.state, self.row)?;
        for column in COLUMNS {
            if self.base.get(column) != self.row.get(column) {
                write!(f, ", {column:?} was {}", self.base.get(column))?;
            }
        }
        Ok(())
    }
}
