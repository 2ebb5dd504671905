//! The reference model of a cache: what a user's pending work must be after a step that was not the user's own.
//!
//! It uses nothing of the library, so that the two cannot share a mistake.

use std::collections::BTreeMap;

use super::Check;
use super::reference::{Reference, Tables};
use super::row::{COLUMNS, Cache, Change, Column, Entry, Key, NewKeys, Row, State, Table};

/// What a user has asked for one row, and is not known to be stored.
#[derive(Clone, Debug, PartialEq)]
pub enum Wish {
    Add(Row),
    Edit(Vec<(Column, i32)>),
    Delete,
}

pub type Wishes = BTreeMap<Key, Wish>;

/// A save that was stored.
#[derive(Clone)]
pub struct Stored {
    pub id: String,
    pub changes: Vec<Change>,
    pub keys: NewKeys,
    /// As the save left them.
    pub tables: Tables,
    pub time: u32,
}

/// What one user has been told.
#[derive(Default)]
pub struct Knowledge {
    pub tenant: i32,
    /// When the user's last save of each row was stored, of the saves that they have heard of.
    pub saved_at: BTreeMap<Key, u32>,
}

pub fn wishes(cache: &Cache) -> Wishes {
    cache.iter().filter_map(|(key, entry)| Some((*key, wish(entry)?))).collect()
}

fn wish(entry: &Entry) -> Option<Wish> {
    match entry.state {
        State::Added => Some(Wish::Add(entry.row)),
        State::Deleted => Some(Wish::Delete),
        State::Modified | State::Unchanged => {
            edit(&entry.row, |column| entry.row.get(column) != entry.base.get(column))
        }
    }
}

fn edit(row: &Row, is_edited: impl Fn(Column) -> bool) -> Option<Wish> {
    let edited = COLUMNS.into_iter().filter(|&column| is_edited(column));
    let values: Vec<_> = edited.map(|column| (column, row.get(column))).collect();
    (!values.is_empty()).then_some(Wish::Edit(values))
}

/// The wishes that are left once a user hears that a save was stored: all that differs from what it sent.
pub fn wishes_after(cache: &Cache, save: &Stored) -> Wishes {
    let mut wishes = Wishes::new();
    for Change { entry: sent, .. } in &save.changes {
        let sent_row = sent.row.with_keys(&save.keys);
        let stored = save.tables.rows.get(&sent_row.key);
        let now = cache.get(&sent.row.key).map(|now| (now.state, now.row.with_keys(&save.keys)));
        let wish = match (now, stored) {
            // It was taken back, though a query may have brought its row since.
            (None | Some((State::Unchanged | State::Modified, _)), Some(_)) if sent.state == State::Added => {
                Some(Wish::Delete)
            }
            (None, _) | (Some((State::Deleted, _)), None) => None,
            (Some((State::Deleted, _)), Some(_)) => Some(Wish::Delete),
            (Some((_, row)), _) if sent.state == State::Deleted => Some(Wish::Add(row)),
            (Some((_, row)), _) => edit(&row, |column| {
                row.get(column) != sent_row.get(column)
                    && stored.is_none_or(|stored| stored.get(column) != row.get(column))
            }),
        };
        wishes.extend(wish.map(|wish| (sent_row.key, wish)));
    }
    for entry in cache.values() {
        if save.changes.iter().any(|change| change.entry.row.key == entry.row.key) {
            continue;
        }
        let (row, base) = (entry.row.with_keys(&save.keys), entry.base.with_keys(&save.keys));
        // If a query has brought a new row before the reply, there are two entities for it, and both have their say.
        match (wish(&Entry { row, base, ..*entry }), wishes.get_mut(&row.key)) {
            (None, _) | (_, Some(Wish::Delete)) => {}
            (Some(Wish::Edit(later)), Some(Wish::Edit(values))) => {
                values.retain(|(column, _)| later.iter().all(|(edited, _)| edited != column));
                values.extend(later);
            }
            (Some(wish), _) => _ = wishes.insert(row.key, wish),
        }
    }
    // The deletion of a row that has only now got its key reaches the children of both entities.
    for child in cache.values().map(|entry| entry.row.with_keys(&save.keys)) {
        let Some(parent) = child.parent_key() else { continue };
        let is_new = save.keys.iter().any(|(old, id)| Key::new(old.table, *id) == parent);
        if !is_new || wishes.get(&parent) != Some(&Wish::Delete) {
            continue;
        }
        match (child.key.table, wishes.get_mut(&child.key)) {
            (Table::Order, Some(Wish::Add(row))) => row.parent = 0,
            (Table::Order, Some(Wish::Edit(values))) => values.retain(|(column, _)| *column != Column::Parent),
            (Table::Order, _) | (_, Some(Wish::Delete)) => {}
            _ => _ = wishes.remove(&child.key),
        }
    }
    wishes
}

impl Knowledge {
    /// `is_same` says whether the entity under a key is the one that was sent. Another need not know of the save.
    pub fn hear_of(&mut self, save: &Stored, is_same: impl Fn(Key) -> bool) {
        for change in &save.changes {
            let key = change.entry.row.with_keys(&save.keys).key;
            if is_same(key) {
                self.saved_at.insert(key, save.time);
            }
        }
    }

    /// Whether the user could have been told something of a row, at their last save of it or since.
    fn may_believe(&self, reference: &Reference, key: Key, test: impl Fn(Option<Row>) -> bool) -> bool {
        reference.has_held(key, self.tenant, self.saved_at.get(&key).copied().unwrap_or(0), test)
    }

    /// Nothing is lost: the cache still has each wish.
    pub fn check_kept(&self, wishes: &Wishes, cache: &Cache, reference: &Reference) -> Check {
        for (&key, wish) in wishes {
            let is_kept = match (wish, cache.get(&key)) {
                (Wish::Delete, Some(entry)) => !entry.is_live(),
                (Wish::Delete, None) => self.may_believe(reference, key, |row| row.is_none()),
                (_, None) => false,
                (Wish::Add(row), Some(entry)) => {
                    let is_stored = self.may_believe(reference, key, |stored| stored == Some(entry.base));
                    (entry.state == State::Added || entry.is_live() && is_stored)
                        && COLUMNS.iter().all(|&column| entry.row.get(column) == row.get(column))
                }
                (Wish::Edit(values), Some(entry)) => {
                    entry.is_live() && values.iter().all(|&(column, value)| entry.row.get(column) == value)
                }
            };
            if !is_kept {
                return Err(format!("a pending change was lost: {key:?}, {wish:?}, is now {:?}", cache.get(&key)));
            }
        }
        Ok(())
    }

    /// Nothing has leaked, and nothing passes for saved that is not: each entity is based on a row that its tenant had.
    pub fn check_bases(&self, cache: &Cache, reference: &Reference) -> Check {
        for (&key, entry) in cache.iter().filter(|(_, entry)| entry.state != State::Added) {
            if entry.base.tenant != self.tenant {
                return Err(format!("a row has leaked to another tenant: {entry:?}"));
            }
            if entry.state == State::Unchanged && entry.row != entry.base {
                return Err(format!("an edit is not pending: {entry:?}"));
            }
            // A save may have updated the row and then deleted it with its parent.
            if self.saved_at.contains_key(&key) && !reference.tables.rows.contains_key(&key) {
                continue;
            }
            // A cache that hears of a parent's deletion corrects the foreign key alone, and keeps the old version.
            let is_relinked = |row: Row| {
                let is_gone = |parent| reference.tables.visible(parent, self.tenant).is_none();
                Row { parent: entry.base.parent, ..row } == entry.base && row.parent_key().is_some_and(is_gone)
            };
            if !self.may_believe(reference, key, |row| row.is_some_and(|row| row == entry.base || is_relinked(row))) {
                return Err(format!("an entity passes for a stored row that it is not: {entry:?}"));
            }
        }
        Ok(())
    }
}

/// Nothing is made up: each pending change was wished for, or follows from what is pending for its parent.
pub fn check_nothing_added(wishes: &Wishes, cache: &Cache) -> Check {
    for (key, entry) in cache {
        let follows = |row: Row| row.parent_key().is_some_and(|parent| wishes.contains_key(&parent));
        if wish(entry).is_some() && !wishes.contains_key(key) && !follows(entry.base) && !follows(entry.row) {
            return Err(format!("a change is pending that nobody made: {entry:?}"));
        }
    }
    Ok(())
}

/// A child with pending changes keeps its parent, so that a screen which starts from the parents still finds it. Only
/// a stored order outlives its customer.
pub fn check_parents_kept(before: &Cache, after: &Cache) -> Check {
    for child in after.values().filter(|child| child.is_pending() && child.is_live()) {
        let outlives = child.row.key.table == Table::Order && child.state != State::Added;
        if let Some(parent) = child.row.parent_key()
            && !(outlives && child.row.parent == child.base.parent)
            && before.get(&parent).is_some_and(|parent| parent.state == State::Unchanged)
            && !after.contains_key(&parent)
        {
            return Err(format!("a pending child has lost its parent: {child:?}"));
        }
    }
    Ok(())
}

/// A save sends its entities as they are, and deletes no row whose pending edits it leaves behind.
pub fn check_sent(changes: &[Change], cache: &Cache, is_in_other_save: impl Fn(Key) -> bool) -> Check {
    for Change { entry: sent, .. } in changes {
        let is_same = |entry: &Entry| {
            let is_same_value = |&column: &Column| {
                (entry.row.get(column), entry.base.get(column)) == (sent.row.get(column), sent.base.get(column))
            };
            (entry.state, entry.base.version) == (sent.state, sent.base.version) && COLUMNS.iter().all(is_same_value)
        };
        if !cache.get(&sent.row.key).is_some_and(is_same) {
            return Err(format!("a save differs from its cache: {sent:?}, and {:?}", cache.get(&sent.row.key)));
        }
    }
    let sent = |key: Key| changes.iter().find(|change| change.entry.row.key == key);
    for (&key, child) in cache.iter().filter(|(_, entry)| entry.state == State::Modified) {
        let is_doomed = child.base.parent_key().and_then(sent).is_some_and(|parent| !parent.entry.is_live());
        if is_doomed && sent(key).is_none() && !is_in_other_save(key) {
            return Err(format!("a save deletes a parent, and leaves its edited child behind: {child:?}"));
        }
    }
    Ok(())
}

/// A cache that has nothing pending and has just been refreshed holds exactly its tenant's rows.
pub fn check_up_to_date(cache: &Cache, tenant: i32, tables: &Tables) -> Check {
    let cached: Vec<Row> = cache.values().map(|entry| entry.row).collect();
    let stored: Vec<Row> = tables.rows.values().filter(|row| row.tenant == tenant).copied().collect();
    if cached != stored {
        return Err(format!("a refreshed cache differs from the database: {cached:?}, and {stored:?}"));
    }
    Ok(())
}
