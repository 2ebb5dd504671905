//! The reference model of the database: what each save should do to the tables, and all that they have ever held.
//!
//! It uses nothing of the library, so that the two cannot share a mistake.

use std::collections::BTreeMap;

use super::Check;
use super::row::{COLUMNS, Change, Entry, Key, NewKeys, Row, State, Table};

/// A hook refuses a row with this amount.
pub const REFUSED_AMOUNT: i32 = -1;

#[derive(Clone, Copy, Debug)]
pub struct Author {
    pub user: i32,
    pub tenant: i32,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tables {
    pub rows: BTreeMap<Key, Row>,
    /// A hook counts the notes that saves delete.
    pub deleted_notes: i32,
}

#[derive(Debug, PartialEq)]
pub enum Refusal {
    Conflict(Vec<Key>),
    Invalid(&'static str),
}

impl Tables {
    pub fn visible(&self, key: Key, tenant: i32) -> Option<&Row> {
        self.rows.get(&key).filter(|row| row.tenant == tenant)
    }

    pub fn children(&self, parent: Key) -> Vec<Row> {
        self.rows.values().filter(|row| row.parent_key() == Some(parent)).copied().collect()
    }

    /// The tables after a save whose new rows get these keys.
    pub fn after(&self, author: Author, changes: &[Change], keys: &NewKeys) -> Result<Self, Refusal> {
        let mut stale = Vec::new();
        for Change { entry: Entry { state, base, .. }, .. } in changes {
            let stored = self.visible(base.key, author.tenant);
            if *state != State::Added && stored.is_none_or(|stored| stored.version != base.version) {
                stale.push(base.key);
            }
        }
        if !stale.is_empty() {
            stale.sort();
            return Err(Refusal::Conflict(stale));
        }

        let mut next = self.clone();
        let deleted = changes.iter().filter(|change| !change.entry.is_live());
        let deleted: Vec<Key> = deleted.map(|change| change.entry.row.key).collect();
        for &key in &deleted {
            next.delete(key);
        }
        let mut written = Vec::new();
        for change in changes.iter().filter(|change| change.entry.is_live()) {
            let row = self.written(author, change, keys)?;
            if next.rows.insert(row.key, row).is_some() && change.entry.state == State::Added {
                return Err(Refusal::Invalid("the key is taken"));
            }
            written.push(row);
        }
        for row in &written {
            let is_moved = self.rows.get(&row.key).is_none_or(|stored| stored.parent != row.parent);
            if is_moved && row.parent_key().is_some_and(|parent| next.visible(parent, author.tenant).is_none()) {
                return Err(Refusal::Invalid("the parent is missing"));
            }
        }
        for mut child in deleted.iter().flat_map(|&parent| next.children(parent)).collect::<Vec<_>>() {
            if child.tenant != author.tenant {
                return Err(Refusal::Invalid("the deletion reaches another tenant"));
            }
            if child.key.table == Table::Order {
                (child.parent, child.version, child.editor) = (0, self.rows[&child.key].version + 1, author.user);
                next.rows.insert(child.key, child);
            } else {
                next.delete(child.key);
            }
        }
        let customers: Vec<&Row> = next.rows.values().filter(|row| row.key.table == Table::Customer).collect();
        if customers.iter().any(|one| customers.iter().any(|other| one.key != other.key && one.code == other.code)) {
            return Err(Refusal::Invalid("the code is taken"));
        }
        Ok(next)
    }

    /// The row that an Added or Modified entity becomes.
    fn written(&self, author: Author, change: &Change, keys: &NewKeys) -> Result<Row, Refusal> {
        let sent = change.entry.row;
        let mut row = sent.with_keys(keys);
        if change.entry.state == State::Modified {
            let edited = row;
            row = self.rows[&sent.key];
            for column in COLUMNS {
                if change.named.is_empty() || change.named.contains(&Some(column)) {
                    row.set(column, edited.get(column));
                }
            }
            row.version += i32::from(row.key.table != Table::Line);
        } else if sent.key.table != Table::Line && self.rows.contains_key(&sent.key) {
            return Err(Refusal::Invalid("the row that it brings back exists"));
        }
        if row.amount == REFUSED_AMOUNT {
            return Err(Refusal::Invalid("a hook refuses it"));
        }
        Ok(Row { tenant: author.tenant, editor: author.user, ..row })
    }

    fn delete(&mut self, key: Key) {
        self.rows.remove(&key);
        self.deleted_notes += i32::from(key.table == Table::Note);
    }
}

/// The tables, with their past.
#[derive(Default)]
pub struct Reference {
    pub tables: Tables,
    /// The number of times that the tables have been written.
    pub time: u32,
    /// What each key has held, and from when.
    versions: BTreeMap<Key, Vec<(u32, Option<Row>)>>,
    /// The row that was made of each new entity: by its user, its name, and the key of the row that it brought back.
    inserted: BTreeMap<(i32, i32, i32), Key>,
}

impl Reference {
    pub fn advance(&mut self, next: Tables) {
        self.time += 1;
        for (key, row) in &next.rows {
            if self.tables.rows.get(key) != Some(row) {
                self.versions.entry(*key).or_insert_with(|| vec![(0, None)]).push((self.time, Some(*row)));
            }
        }
        for key in self.tables.rows.keys().filter(|key| !next.rows.contains_key(key)) {
            self.versions.entry(*key).or_default().push((self.time, None));
        }
        self.tables = next;
    }

    /// Notes the rows that a stored save has inserted. It fails if one of them is stored already.
    pub fn note_inserts(&mut self, author: Author, changes: &[Change], keys: &NewKeys) -> Check {
        for Change { entry, .. } in changes.iter().filter(|change| change.entry.state == State::Added) {
            let (row, real) = (entry.row, entry.row.with_keys(keys).key);
            let origin = if row.key.table == Table::Line { real.id } else { row.key.id.max(0) };
            if let Some(first) = self.inserted.insert((author.user, row.name, origin), real)
                && first != real
                && self.tables.rows.contains_key(&first)
            {
                return Err(format!("a row was stored twice: {first:?} and {real:?}"));
            }
        }
        Ok(())
    }

    /// Whether what a tenant could see under a key passed a test at some time, or at any time since.
    pub fn has_held(&self, key: Key, tenant: i32, since: u32, test: impl Fn(Option<Row>) -> bool) -> bool {
        let Some(versions) = self.versions.get(&key) else { return test(None) };
        for &(time, row) in versions.iter().rev() {
            if test(row.filter(|row| row.tenant == tenant)) {
                return true;
            }
            if time <= since {
                break;
            }
        }
        false
    }
}
