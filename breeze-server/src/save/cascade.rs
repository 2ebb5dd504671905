//! Brings the children of deleted rows into the save, as their relations' `on_delete` says.
//!
//! The database could do that alone, but then no hook would see it, the reply could not report it, no policy would be
//! asked, and the children's concurrency values would stay as they were.
//!
//! Where hooks see cascades, they can keep a row that was to be deleted, as a soft delete does. Its children are then
//! shown to the hooks too, so that they can be marked like it, and those that no hook keeps are left as they were.

use std::sync::Arc;

use breeze_core::__internal::{EntityTypeExt as _, Key, Record, Relation};
use breeze_core::{DataProperty, EntityState, OnDelete, Result, ValidationError, Value};
use foldhash::{HashMap, HashSet};

use super::groups::grouped;
use super::permissions::ReachedRows;
use super::{Hooks, PendingEntity, Save, hooks, stored};
use crate::access::Access;
use crate::query::Lookup;
use crate::read::key_of;

/// A stored child, by its place in the save.
#[derive(Clone, Copy)]
struct Child {
    relation: &'static Relation,
    place: usize,
}

/// An entity as it was before a delete reached it.
struct Snapshot {
    state: EntityState,
    record: Arc<dyn Record>,
    written: Vec<&'static DataProperty>,
    errors: Vec<ValidationError>,
}

pub(super) struct Cascade<'a> {
    /// The hooks that see cascades.
    hooks: Vec<&'a Hooks>,
    /// The model's relations, once there is a deleted row.
    relations: Vec<&'static Relation>,
    /// The children of each row whose children have been read.
    children: HashMap<usize, Vec<Child>>,
    before: HashMap<usize, Snapshot>,
}

impl<'a> Cascade<'a> {
    pub fn new(hooks: &[&'a Hooks]) -> Self {
        let hooks = hooks.iter().copied().filter(|hooks| hooks.sees_cascades()).collect();
        Self { hooks, relations: Vec::new(), children: HashMap::default(), before: HashMap::default() }
    }

    pub fn is_seen_by_hooks(&self) -> bool {
        !self.hooks.is_empty()
    }

    /// Makes the save hold what its deletes now lead to, and gives the rows that the caller's deletes reach. It can be
    /// called again after hooks have run: no row is read twice, and what no longer follows is taken back.
    pub async fn follow(&mut self, save: &mut Save) -> Result<ReachedRows> {
        let mut by_caller = Vec::new();
        let mut by_server = Vec::new();
        for (place, pending) in save.pending.iter().enumerate() {
            if self.spreads(pending) && !pending.is_reached {
                let roots = if pending.asked == Some(EntityState::Deleted) { &mut by_caller } else { &mut by_server };
                roots.push(place);
            }
        }
        if self.relations.is_empty() && !(by_caller.is_empty() && by_server.is_empty()) {
            let model = save.transaction().model();
            // The rows of a view follow its tables.
            for child in model.entity_types().into_iter().filter(|child| !child.is_read_only()) {
                self.relations.extend(child.relations().iter().filter(|relation| relation.child() == child));
            }
        }
        let mut followed: HashSet<usize> = by_caller.iter().chain(&by_server).copied().collect();
        let for_server = self.spread(save, by_server, &mut followed).await?;
        let for_caller = self.spread(save, by_caller, &mut followed).await?;

        let mut still_reached = HashSet::<usize>::default();
        for rows in [&for_server, &for_caller] {
            still_reached.extend(&rows.deleted);
            still_reached.extend(&rows.unlinked);
        }
        for (place, before) in self.before.extract_if(|place, _| !still_reached.contains(place)) {
            take_back(&mut save.pending[place], before);
        }
        Ok(for_caller)
    }

    /// Whether a row's children must be looked at.
    fn spreads(&self, pending: &PendingEntity) -> bool {
        pending.deleted_row().is_some() || self.is_kept(pending)
    }

    fn is_kept(&self, pending: &PendingEntity) -> bool {
        self.is_seen_by_hooks() && pending.is_kept_by_hook && pending.state.is_modified()
    }

    /// Goes down from some rows, a generation at a time. `followed` has every row that has been a parent.
    async fn spread(
        &mut self,
        save: &mut Save,
        mut parents: Vec<usize>,
        followed: &mut HashSet<usize>,
    ) -> Result<ReachedRows> {
        let mut reached = ReachedRows::default();
        while !parents.is_empty() {
            self.read_children(save, &parents).await?;
            let mut links = Vec::new();
            for parent in parents.drain(..) {
                let is_deleted = save.pending[parent].state.is_deleted();
                let children = self.children[&parent].iter().filter(|child| !followed.contains(&child.place));
                for &child in children {
                    if is_deleted || cascades(&child) {
                        links.push((is_deleted, child));
                    }
                }
            }

            let mut changed = Vec::new();
            for &(_, child) in &links {
                if self.reach(&mut save.pending[child.place], child)? {
                    changed.push(child.place);
                }
            }
            changed.sort_unstable();
            changed.dedup();
            hooks::run_for_entities(&self.hooks, save, &changed).await?;
            if self.is_seen_by_hooks() {
                for place in changed {
                    save.pending[place].note_edits()?;
                }
            }

            for (is_parent_deleted, child) in links {
                let pending = &save.pending[child.place];
                if !pending.is_reached || !(is_parent_deleted || self.is_kept(pending)) {
                    continue;
                }
                let rows = if cascades(&child) { &mut reached.deleted } else { &mut reached.unlinked };
                rows.push(child.place);
                if self.spreads(pending) && followed.insert(child.place) {
                    parents.push(child.place);
                }
            }
        }
        // One that is deleted too needs the permission for that alone.
        let deleted: HashSet<usize> = reached.deleted.iter().copied().collect();
        reached.unlinked.retain(|place| !deleted.contains(place));
        Ok(reached)
    }

    /// Deletes or unlinks a child, unless that is done, the child has moved, or a hook has decided otherwise. It says
    /// whether it did.
    fn reach(&mut self, pending: &mut PendingEntity, child: Child) -> Result<bool> {
        let is_left_out = pending.state.is_detached() && pending.is_reached;
        if has_left(pending, child.relation) || self.is_kept(pending) || is_left_out {
            return Ok(false);
        }
        self.before.entry(child.place).or_insert_with(|| Snapshot {
            state: pending.state,
            record: Arc::clone(&pending.record),
            written: pending.written.clone(),
            errors: pending.errors.clone(),
        });
        pending.is_reached = true;
        if cascades(&child) {
            pending.state = EntityState::Deleted;
        } else {
            pending.state = EntityState::Modified;
            for part in child.relation.clearable() {
                pending.set(part, Value::Null)?;
            }
        }
        Ok(true)
    }

    /// Locks the children of these rows and has them join the save, unless that is done.
    async fn read_children(&mut self, save: &mut Save, parents: &[usize]) -> Result<()> {
        let unread: Vec<usize> = parents.iter().copied().filter(|place| !self.children.contains_key(place)).collect();
        self.children.extend(unread.iter().map(|&place| (place, Vec::new())));
        let by_type = grouped(unread.into_iter().map(|place| (save.pending[place].entity_type().root(), place)));
        for &relation in &self.relations {
            let Some(places) = by_type.get(relation.parent().root()) else { continue };
            if relation.on_delete() == OnDelete::Restrict {
                continue;
            }
            let keys = save.real_keys(places);
            let lookup = Lookup::by(relation.child(), relation.foreign_key(), &keys).locking();
            for (parent, row) in children_of(save, relation, places, lookup).await? {
                let place = join(save, row);
                self.children.entry(parent).or_default().push(Child { relation, place });
            }
        }
        Ok(())
    }

    /// Puts an error on each deleted row that is to keep a child.
    pub async fn refuse_orphans(&self, save: &mut Save) -> Result<()> {
        let mut blocked = Vec::new();
        for (&parent, children) in &self.children {
            let stays = |child: &&Child| !has_left(&save.pending[child.place], child.relation);
            if save.pending[parent].state.is_deleted()
                && let Some(child) = children.iter().find(stays)
            {
                blocked.push((parent, child.relation));
            }
        }
        let deleted = save.by_table(|pending| pending.deleted_row().is_some());
        for &relation in self.relations.iter().filter(|relation| relation.on_delete() == OnDelete::Restrict) {
            let Some(places) = deleted.get(relation.parent().root()) else { continue };
            let keys = save.real_keys(places);
            // Any more children than the save has entities must include one that stays.
            let most = save.pending.len() * 2 + 100;
            let lookup = Lookup::by(relation.child(), relation.foreign_key(), &keys).at_most(most);
            let mut seen = HashSet::default();
            for (parent, row) in children_of(save, relation, places, lookup).await? {
                let stays = save.place_of(&*row).is_none_or(|place| !has_left(&save.pending[place], relation));
                if stays && seen.insert(parent) {
                    blocked.push((parent, relation));
                }
            }
        }
        for (place, relation) in blocked {
            let is_readable = save.guard().allows(relation.child(), Access::Read);
            let name = if is_readable { relation.child().name() } else { "other" };
            let message = format!("It cannot be deleted while {name} rows refer to it");
            save.pending[place].errors.push(ValidationError::new("foreignKey", message));
        }
        Ok(())
    }
}

/// The place of a child. One that is not in the save, or that a hook has left out, joins as Detached until it is
/// reached.
fn join(save: &mut Save, row: Arc<dyn Record>) -> usize {
    if let Some(&place) = save.stored.get(&key_of(&*row))
        && (save.pending[place].is_cascaded || !save.pending[place].state.is_detached())
    {
        return place;
    }
    save.push(PendingEntity { is_cascaded: true, state: EntityState::Detached, ..PendingEntity::existing(row) })
}

fn cascades(child: &Child) -> bool {
    child.relation.on_delete() == OnDelete::Cascade
}

/// Whether the save deletes a stored child, or points it elsewhere.
fn has_left(child: &PendingEntity, relation: &Relation) -> bool {
    let stored = child.stored.as_deref().and_then(|row| relation.parent_key(row));
    child.state.is_deleted() || (!child.state.is_detached() && relation.parent_key(&*child.record) != stored)
}

fn take_back(pending: &mut PendingEntity, before: Snapshot) {
    pending.state = before.state;
    pending.record = before.record;
    pending.written = before.written;
    pending.errors = before.errors;
    pending.is_reached = false;
    pending.is_kept_by_hook = false;
}

/// The rows that a look-up by foreign key finds, each with the place of its parent, which is among `parents`.
async fn children_of(
    save: &Save,
    relation: &'static Relation,
    parents: &[usize],
    lookup: Lookup<'_>,
) -> Result<Vec<(usize, Arc<dyn Record>)>> {
    let rows = save.transaction().load(lookup).await?;
    let places: HashMap<Key, usize> = save.real_keys(parents).into_iter().zip(parents.iter().copied()).collect();
    let unmatched_keys =
        rows.iter().filter_map(|row| relation.parent_key(&**row)).filter(|key| !places.contains_key(key));
    let respelt = stored::real_keys(save, relation.parent(), unmatched_keys.collect()).await?;
    let with_parent = |row: Arc<dyn Record>| {
        let key = relation.parent_key(&*row)?;
        Some((*places.get(respelt.get(&key).unwrap_or(&key))?, row))
    };
    Ok(rows.into_iter().filter_map(with_parent).collect())
}
