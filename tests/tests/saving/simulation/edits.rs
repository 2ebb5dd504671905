//! What a user does to the cache: edits, undo, copies that go to a second manager and back, and answers to refusals.

use breeze_core::{AnyEntity, Conflict, EntityState, Error, ImportOptions, MergeStrategy, Resolution, Result};
use fastrand::Rng;

use super::Check;
use super::entities::{enter, find, read_key, set};
use super::log::Log;
use super::promises::{self, Wish};
use super::reference::{REFUSED_AMOUNT, Reference};
use super::row::{Column, Entry, Key, Row, State, TABLES, Table};
use super::user::User;

/// A user adds no more to a table of which the cache has this many.
const FULL: usize = 3;

impl User {
    /// Makes one random edit. `fresh` is a number that no name or amount has had.
    pub fn edit(&mut self, rng: &mut Rng, fresh: i32, reference: &Reference, log: &mut Log) -> Check {
        let any = rng.choice(self.cache.values()).copied();
        let entity = any.and_then(|entry| find(&self.manager, entry.row.key));
        let (action, outcome) = match (rng.u8(..40), entity) {
            (0..9, _) | (_, None) => ("adds", self.add(rng, fresh)),
            (9..13, Some(entity)) => ("deletes", entity.aspect().set_deleted()),
            (13 | 14, Some(entity)) => ("rejects", entity.aspect().reject_changes()),
            (15..19, _) => ("undoes", self.history.undo().map(drop)),
            (19 | 20, _) => ("redoes", self.history.redo().map(drop)),
            (21, _) => match self.checkpoint.take() {
                Some(checkpoint) => ("rolls back", checkpoint.rollback()),
                None => {
                    self.checkpoint = Some(self.history.checkpoint());
                    ("opens a checkpoint", Ok(()))
                }
            },
            (22 | 23, _) => ("passes codes round", self.pass_codes_round(rng)),
            (24..28, _) => ("moves a child", self.move_child(rng)),
            (28, Some(entity)) if rng.u8(..4) == 0 => {
                ("sets a refused amount", set(&entity, Column::Amount, REFUSED_AMOUNT))
            }
            (28, _) if rng.u8(..4) == 0 => ("rejects all", self.manager.reject_changes().map(drop)),
            (_, Some(entity)) => ("sets", set(&entity, if rng.bool() { Column::Amount } else { Column::Size }, fresh)),
        };
        log.step(self.author.user, action, String::new());
        let before = self.look(reference, log)?;
        match outcome {
            Ok(()) => Ok(()),
            Err(Error::InvalidOperation(_) | Error::DuplicateKey(_)) if before == self.cache => Ok(()),
            Err(error) => Err(format!("an edit failed, and not cleanly: {error}")),
        }
    }

    fn live(&self, table: Table) -> Vec<Row> {
        let live = self.cache.values().filter(|entry| entry.is_live() && entry.row.key.table == table);
        live.map(|entry| entry.row).collect()
    }

    fn add(&self, rng: &mut Rng, fresh: i32) -> Result<()> {
        let table = TABLES[rng.usize(..TABLES.len())];
        let mut row = Row { key: Key::new(table, 0), name: fresh, ..Row::default() };
        match (table, rng.choice(self.live(Table::Order))) {
            _ if self.live(table).len() >= FULL => return Ok(()),
            (Table::Customer, _) => row.code = rng.i32(1..=30),
            (Table::Order, _) => row.parent = rng.choice(self.live(Table::Customer)).map_or(0, |parent| parent.key.id),
            (_, None) => return Ok(()),
            (_, Some(order)) => (row.parent, row.key.product) = (order.key.id, rng.i32(1..=3)),
        }
        enter(&self.manager, row, EntityState::Added).map(drop)
    }

    fn entity(&self, row: &Row) -> AnyEntity {
        find(&self.manager, row.key).unwrap()
    }

    /// Gives each of two or three customers the code of the next.
    fn pass_codes_round(&self, rng: &mut Rng) -> Result<()> {
        let mut customers = self.live(Table::Customer);
        rng.shuffle(&mut customers);
        customers.truncate(rng.usize(2..=3));
        self.history.step(|| {
            for (customer, next) in customers.iter().zip(customers.iter().cycle().skip(1)) {
                set(&self.entity(customer), Column::Code, next.code)?;
            }
            Ok(())
        })
    }

    fn move_child(&self, rng: &mut Rng) -> Result<()> {
        let (children, parents) =
            if rng.bool() { (Table::Order, Table::Customer) } else { (Table::Note, Table::Order) };
        match (rng.choice(self.live(children)), rng.choice(self.live(parents))) {
            (Some(child), Some(parent)) => set(&self.entity(&child), Column::Parent, parent.key.id),
            _ => Ok(()),
        }
    }

    /// Copies a new entity to a manager that has one of its own, or else edits the copy and brings both back.
    pub fn use_sandbox(&mut self, rng: &mut Rng, fresh: i32, reference: &Reference, log: &mut Log) -> Check {
        let options = ImportOptions::default().merge_adds(true).merge_strategy(MergeStrategy::OverwriteChanges);
        let Some((sandbox, original)) = self.sandbox.take() else {
            let is_new = |row: &Row| row.tenant == 0 && row.key.id < 0 && row.key.table != Table::Line;
            let new: Vec<Row> = self.cache.values().map(|entry| entry.row).filter(is_new).collect();
            let Some(row) = rng.choice(new) else { return Ok(()) };
            let sandbox = self.manager.empty_copy();
            let stranger = Row { key: Key::new(Table::Order, 0), name: fresh, ..Row::default() };
            enter(&sandbox, stranger, EntityState::Added).unwrap();
            // With an open save, the copy would be a second party to it.
            if !self.is_in_open_save(row.key) {
                sandbox.import_with(&self.manager.export([self.entity(&row)]).unwrap(), options).unwrap();
                log.step(self.author.user, "copies to a sandbox", format!("{row:?}"));
                self.sandbox = Some((sandbox, row));
            }
            return Ok(());
        };
        if !self.cache.get(&original.key).is_some_and(|entry| entry.is_live() && entry.row.name == original.name) {
            return Ok(());
        }
        for entity in sandbox.changes() {
            set(&entity, Column::Amount, fresh).unwrap();
        }
        log.step(self.author.user, "imports from the sandbox", format!("{:?}", original.key));
        let mut wishes = promises::wishes(&self.cache);
        if self.is_in_open_save(original.key) {
            wishes.remove(&original.key);
        } else {
            wishes.insert(original.key, Wish::Edit(vec![(Column::Amount, fresh)]));
        }
        let imported = self.manager.import_with(&sandbox.export_changes().unwrap(), options);
        imported.map_err(|error| format!("an import failed: {error}"))?;
        let before = self.look(reference, log)?;
        if self.cache.len() != before.len() + 1 {
            return Err(format!("an import brought other than one new entity: {:?}", self.cache.values()));
        }
        self.knowledge.check_kept(&wishes, &self.cache, reference)
    }

    /// Does what a user might about a call that has failed. It fails on an error that nothing here should cause.
    pub fn answer(&mut self, error: Error, rng: &mut Rng, reference: &Reference, log: &mut Log) -> Check {
        log.step(self.author.user, "is told", error.to_string());
        match error {
            Error::Conflict { conflicts, .. } => {
                for conflict in conflicts {
                    self.resolve(&conflict, rng, reference, log)?;
                }
                return Ok(());
            }
            Error::Validation { errors, .. } => {
                for entity in errors.iter().filter_map(|error| error.entity()) {
                    drop(entity.aspect().reject_changes());
                }
                if errors.iter().all(|error| error.entity().is_none()) || rng.u8(..8) == 0 {
                    drop(self.manager.reject_changes());
                }
            }
            Error::Forbidden(_) => drop(self.manager.reject_changes()),
            Error::InvalidOperation(message) if message.contains("has left the cache without being saved") => {
                drop(self.manager.reject_changes());
            }
            Error::InvalidOperation(_) | Error::Unreachable(_) => {}
            Error::OutcomeUnknown(cause) if cause == "lost" => {}
            // A copy of the request got there first, and it was the copy that heard why.
            other if other.to_string().contains("has already been refused") => {}
            other => return Err(format!("a call failed as none should: {other}")),
        }
        self.look(reference, log).map(drop)
    }

    fn resolve(&mut self, conflict: &Conflict, rng: &mut Rng, reference: &Reference, log: &mut Log) -> Check {
        let key = read_key(conflict.key());
        let first = [Resolution::KeepMine, Resolution::TakeTheirs, Resolution::Merge][rng.usize(..3)];
        let mut resolution = first;
        let mut outcome = conflict.resolve(first);
        if outcome.as_ref().is_ok_and(|overlaps| !overlaps.is_empty()) {
            resolution = if rng.bool() { Resolution::KeepMine } else { Resolution::TakeTheirs };
            outcome = conflict.resolve(resolution);
        }
        log.step(self.author.user, "resolves", format!("{key:?} with {first:?}, {resolution:?}: {outcome:?}"));
        let before = self.look(reference, log)?;
        let mut wishes = promises::wishes(&before);
        match outcome {
            // It has left with its parent, or is in another save by now.
            Err(Error::InvalidOperation(_)) => {}
            Err(error) => return Err(format!("a conflict could not be resolved: {error}")),
            Ok(_) if resolution != Resolution::TakeTheirs && !conflict.is_deleted() => {}
            Ok(_) if resolution == Resolution::KeepMine && wishes.get(&key) != Some(&Wish::Delete) => {}
            Ok(_) => {
                // The user has given up the change, and with it a deletion of its parent, and what either did to children.
                let parent = self.cache.get(&key).and_then(|entry| entry.row.parent_key());
                let deleted_parent = parent.filter(|parent| wishes.get(parent) == Some(&Wish::Delete));
                for given_up in [Some(key), deleted_parent].into_iter().flatten() {
                    wishes.retain(|wished, wish| {
                        let Entry { row, base, .. } = before[wished];
                        let parent_now = self.cache.get(wished).and_then(|entry| entry.row.parent_key());
                        let is_under = |stored: Option<Row>| stored.and_then(|row| row.parent_key()) == Some(given_up);
                        let has_moved_away =
                            *wish == Wish::Delete && reference.has_held(*wished, row.tenant, 0, is_under);
                        let related = [Some(row.key), row.parent_key(), base.parent_key(), parent_now];
                        !related.contains(&Some(given_up)) && !has_moved_away
                    });
                }
            }
        }
        self.knowledge.check_kept(&wishes, &self.cache, reference)?;
        // A row that was only hidden still has its children.
        let is_back = self.cache.get(&key).is_some_and(|entry| entry.state == State::Added)
            && !reference.tables.rows.contains_key(&key);
        let mut children = self.cache.values().filter(|child| child.row.parent_key() == Some(key));
        match children.find(|child| is_back && !child.is_pending()) {
            Some(child) => Err(format!("a row came back without its child: {child:?}")),
            None => Ok(()),
        }
    }
}
