//! What happens in the cache when a row is gone from the server.
//!
//! Nothing but the application's own call drops a pending edit. So an entity that has one stays, whatever a reply says
//! or lacks, and so does each parent that it needs. Its save is then a conflict, which the application resolves.

use foldhash::HashSet;
use indexmap::IndexSet;

use super::Operation;
use super::links::nulls_for;
use crate::entity::{EntityState, Record};
use crate::error::Result;
use crate::error::StoredRows;
use crate::metadata::{DataProperty, EntityKey, OnDelete, Relation};
use crate::tracking::{AnyEntity, Rows, Status};

impl Rows {
    /// Whether a pending change of another entity depends on this one, as a parent at any distance.
    pub fn is_needed(&self, entity: &AnyEntity) -> bool {
        let mut waiting = vec![entity.key()];
        let mut seen = HashSet::from_iter([entity.clone()]);
        while let Some(parent) = waiting.pop() {
            for (relation, child) in self.children_in_any_relation(&parent) {
                if child.state().is_live() && needs_parent(&child, relation) && seen.insert(child.clone()) {
                    if child.state().is_pending() {
                        return true;
                    }
                    waiting.push(child.key());
                }
            }
        }
        false
    }

    /// All entities that are [needed](Self::is_needed).
    pub fn needed_parents(&self) -> HashSet<AnyEntity> {
        let mut needed = HashSet::default();
        let mut waiting: Vec<&AnyEntity> = self.pending().iter().filter(|entity| entity.state().is_live()).collect();
        while let Some(child) = waiting.pop() {
            for relation in child.entity_type().relations().iter().filter(|relation| needs_parent(child, relation)) {
                if let Some(parent) = self.parent(relation, &*child.record())
                    && parent != child
                    && needed.insert(parent.clone())
                {
                    waiting.push(parent);
                }
            }
        }
        needed
    }

    /// The stored entities that may have been deleted or unlinked along with some rows, at any depth.
    pub fn stored_descendants(&self, mut rows: Vec<EntityKey>) -> Vec<EntityKey> {
        let mut found = IndexSet::new();
        while let Some(parent) = rows.pop() {
            for (relation, child) in self.children_in_any_relation(&parent) {
                let is_new = is_stored_under(&child, relation) && found.insert(child.key());
                if is_new && relation.on_delete() != OnDelete::SetNull {
                    rows.push(child.key());
                }
            }
        }
        found.into_iter().collect()
    }
}

/// A row outlives a parent that it is merely unlinked from.
fn needs_parent(child: &AnyEntity, relation: &Relation) -> bool {
    relation.on_delete() != OnDelete::SetNull || !is_stored_under(child, relation)
}

/// Whether a child's row points where the entity does.
fn is_stored_under(child: &AnyEntity, relation: &Relation) -> bool {
    let tracked = child.lock();
    let is_as_read =
        |part: &&DataProperty| tracked.original(part).is_none_or(|old| *old == part.read(&*tracked.record));
    !tracked.status.state.is_added() && relation.foreign_key().iter().all(is_as_read)
}

/// What a reply brings about by itself.
impl Operation<'_> {
    /// Takes out those of some entities that no pending change needs, and gives them.
    pub fn evict(&mut self, mut entities: Vec<AnyEntity>) -> Result<Vec<AnyEntity>> {
        entities.retain(|entity| self.state_of(entity).is_unchanged() && !entity.is_in_open_save());
        if !entities.is_empty() {
            let needed = self.cache.rows.needed_parents();
            entities.retain(|entity| !needed.contains(entity));
        }
        for entity in &entities {
            self.leave_as_gone(entity)?;
        }
        Ok(entities)
    }

    /// [`evict`](Self::evict) for rows that are known to be deleted, which is all that a Deleted entity was waiting for.
    pub fn evict_deleted(&mut self, entities: Vec<AnyEntity>) -> Result<Vec<AnyEntity>> {
        let is_done = |entity: &&AnyEntity| entity.state().is_deleted() && !entity.is_in_open_save();
        let mut gone: Vec<AnyEntity> = entities.iter().filter(is_done).cloned().collect();
        for entity in &gone {
            self.leave_as_gone(entity)?;
        }
        gone.extend(self.evict(entities)?);
        Ok(gone)
    }

    /// Its row may only be hidden. So if an undo adds the entity again, its save must say which row it brings back.
    fn leave_as_gone(&mut self, entity: &AnyEntity) -> Result<()> {
        if entity.state().is_added() {
            return self.withdraw(entity);
        }
        self.set_status(entity, Status { is_restored: true, ..entity.status() })?;
        self.remove(entity)
    }

    /// Does what the database did when it deleted these rows, to the children that their deletion in the cache did not
    /// reach, because they were cached or brought back later. It is not an edit.
    pub fn follow_deletions(&mut self, mut rows: Vec<EntityKey>) -> Result<()> {
        let mut deleted = IndexSet::new();
        while let Some(parent) = rows.pop() {
            for (relation, child) in self.cache.rows.children_in_any_relation(&parent) {
                if !is_stored_under(&child, relation) || child.is_in_open_save() {
                    continue;
                }
                match relation.on_delete() {
                    OnDelete::Cascade if deleted.insert(child.clone()) => rows.push(child.key()),
                    OnDelete::SetNull => self.unlink_as_stored(&child, relation)?,
                    OnDelete::Cascade | OnDelete::Restrict => {}
                }
            }
        }
        self.evict_deleted(deleted.into_iter().collect()).map(drop)
    }

    fn unlink_as_stored(&mut self, child: &AnyEntity, relation: &'static Relation) -> Result<()> {
        self.write(child, nulls_for(relation))?;
        self.note_merged(child);
        Ok(())
    }
}

/// What has become of the row of a stored child whose parent's row is gone.
enum Fate<'a> {
    /// It has gone with its parent, or before it so that the parent could go.
    Deleted,
    /// It has these values.
    Stored(&'a dyn Record),
    /// It has no parent now, and no more is known.
    Unlinked,
    /// It has gone too, though it could have stayed. That is not for its parent's conflict to resolve.
    DeletedSeparately,
}

impl<'a> Fate<'a> {
    fn of(child: &AnyEntity, relation: &Relation, stored: &'a StoredRows) -> Self {
        match stored.get(&child.key()) {
            Some(Some(row)) => Self::Stored(&**row),
            Some(None) if relation.on_delete() == OnDelete::SetNull => Self::DeletedSeparately,
            None if relation.on_delete() == OnDelete::SetNull => Self::Unlinked,
            Some(None) | None => Self::Deleted,
        }
    }
}

/// The two ways in which the application can resolve the loss of a row. Each takes the children along.
impl Operation<'_> {
    /// Has the next save store an entity again, with the children that were deleted or unlinked along with it.
    pub fn bring_back(&mut self, entity: &AnyEntity, stored: &StoredRows) -> Result<()> {
        self.add_again(entity)?;
        let mut waiting = vec![entity.key()];
        while let Some(parent) = waiting.pop() {
            for (relation, child) in self.cache.rows.children_in_any_relation(&parent) {
                if !self.holds(&child) || !is_stored_under(&child, relation) {
                    continue;
                }
                self.require_idle(&child, "bring back")?;
                match Fate::of(&child, relation, stored) {
                    Fate::Deleted if child.state().is_deleted() => self.let_go(&child, stored)?,
                    Fate::Deleted => {
                        self.add_again(&child)?;
                        waiting.push(child.key());
                    }
                    Fate::Stored(row) => {
                        self.refresh_unless_pending(&child, row)?;
                        if relation.parent_key(row).is_none() {
                            self.link_again(&child, relation, &parent)?;
                        }
                    }
                    Fate::Unlinked => self.link_again(&child, relation, &parent)?,
                    Fate::DeletedSeparately => self.unlink_as_stored(&child, relation)?,
                }
            }
        }
        Ok(())
    }

    /// Takes an entity out of the cache, with the children that cannot be without it, whatever their changes.
    pub fn let_go(&mut self, entity: &AnyEntity, stored: &StoredRows) -> Result<()> {
        let mut waiting = vec![entity.clone()];
        while let Some(parent) = waiting.pop() {
            if !self.holds(&parent) {
                continue;
            }
            self.require_idle(&parent, "detach")?;
            self.leave_as_gone(&parent)?;
            for (relation, child) in self.cache.rows.children_in_any_relation(&parent.key()) {
                let can_be_alone = relation.is_optional() && relation.on_delete() != OnDelete::Cascade;
                if child.state().is_added() && can_be_alone {
                    self.assign(&child, nulls_for(relation))?;
                } else if child.state().is_added() {
                    waiting.push(child);
                } else if !is_stored_under(&child, relation) {
                    self.move_back(&child, relation)?;
                } else {
                    match Fate::of(&child, relation, stored) {
                        Fate::Deleted => waiting.push(child),
                        Fate::Stored(row) if child.state().is_unchanged() => {
                            self.refresh_unless_pending(&child, row)?
                        }
                        Fate::Stored(row) => {
                            self.overwrite(&child, row, |property| relation.foreign_key().contains(&property))?
                        }
                        Fate::Unlinked | Fate::DeletedSeparately => self.unlink_as_stored(&child, relation)?,
                    }
                }
            }
        }
        Ok(())
    }

    fn add_again(&mut self, entity: &AnyEntity) -> Result<()> {
        if entity.state().is_added() {
            return Ok(());
        }
        self.force(entity, EntityState::Added)?;
        self.set_status(entity, Status { is_restored: true, ..entity.status() })
    }

    /// A child with changes of its own keeps the base that it has, so that its own conflict is found.
    fn refresh_unless_pending(&mut self, child: &AnyEntity, row: &dyn Record) -> Result<()> {
        if child.state().is_unchanged() {
            self.overwrite(child, row, |property| !property.is_unmapped())?;
            self.note_merged(child);
        }
        Ok(())
    }

    /// Points a child whose row has lost its parent at that parent, as a pending change.
    fn link_again(&mut self, child: &AnyEntity, relation: &'static Relation, parent: &EntityKey) -> Result<()> {
        if !child.state().is_live() {
            return Ok(());
        }
        self.write(child, nulls_for(relation))?;
        self.forget_originals(child, |property| relation.foreign_key().contains(&property));
        self.assign(child, relation.foreign_key().iter().copied().zip(parent.key.values()).collect())
    }

    /// Takes back a child's move to another parent, and none of its other changes.
    fn move_back(&mut self, child: &AnyEntity, relation: &'static Relation) -> Result<()> {
        let is_part = |property: &DataProperty| relation.foreign_key().contains(&property);
        let originals = child.lock().originals.iter().filter(|(property, _)| is_part(property)).cloned().collect();
        self.write(child, originals)?;
        self.forget_originals(child, is_part);
        if child.state().is_modified() && !child.status().is_forced {
            self.set_status(child, child.state_by_originals().into())?;
        }
        self.note_merged(child);
        Ok(())
    }
}
