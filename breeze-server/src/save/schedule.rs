//! Decides the order of a save's writes.
//!
//! A parent is inserted before its children and deleted after them, and a key or unique value is freed before it is
//! taken. Where those needs form a cycle, a nullable column is null for a while: either it is cleared before all
//! other writes, or it gets its value after them. Failing that, a unique column holds a spare value for a while.

use std::collections::HashMap;

use breeze_core::__internal::{DataPropertyExt as _, EntityTypeExt as _, Key, Record, Relation, entity_key};
use breeze_core::{DataProperty, EntityType, Result, ValidationError, Value};
use indexmap::IndexSet;

use super::groups::grouped;
use super::order::{self, Edge};
use super::pending::InterimValues;
use super::write::{self, Write};
use super::{PendingEntity, Save, spare, stored};

/// Why one write must come before another.
enum Reason {
    /// The later row points at the earlier, which is new.
    Parent(&'static Relation),
    /// The earlier row points, with these columns, at the later, which is deleted.
    Child(Vec<&'static DataProperty>),
    /// The later row takes the values that the earlier has in these columns.
    Unique(Vec<&'static DataProperty>),
}

#[derive(Default)]
struct Dependencies {
    edges: Vec<Edge>,
    reasons: Vec<Reason>,
}

pub(super) async fn write_in_order(save: &mut Save) -> Result<()> {
    let mut dependencies = Dependencies::default();
    dependencies.add_parents(save);
    dependencies.add_children(save).await?;
    dependencies.add_unique_values(save).await?;
    let mut waves = order::waves(save.pending.len(), &dependencies.edges);
    let has_swaps = dependencies.allow_spare_values(&waves);
    if has_swaps {
        waves = order::waves(save.pending.len(), &dependencies.edges);
    }

    // The writes that come before and after all others, to break cycles.
    let mut early = Vec::new();
    let mut late = Vec::new();
    let mut deferred = HashMap::<usize, InterimValues>::new();
    let mut kept = Vec::new();
    let mut needing_spares = Vec::new();
    for (edge, reason) in dependencies.edges.into_iter().zip(dependencies.reasons) {
        match reason {
            _ if waves[edge.before] < waves[edge.after] => kept.push(edge),
            Reason::Parent(relation) if edge.can_be_cut => {
                deferred.entry(edge.after).or_default().extend(relation.clearable().map(|part| (part, Value::Null)));
                let parts = relation.foreign_key().iter().copied().filter(|part| !part.is_key());
                late.push(Write::update(edge.after, parts.collect()));
            }
            Reason::Parent(relation) if lacks_key(&save.pending[edge.before]) => {
                let message = format!("Its {} cannot be stored before it, nor after it", relation.name());
                let error = ValidationError::new("cycle", message).on(relation.foreign_key()[0].name());
                return Err(save.refusal([(&save.pending[edge.after], &error)].into_iter()));
            }
            Reason::Child(columns) | Reason::Unique(columns) if columns.iter().any(|column| column.is_nullable()) => {
                let nullable = columns.into_iter().filter(|column| column.is_nullable());
                early.push(interim(save, edge.before, nullable.map(|column| (column, Value::Null)).collect()));
            }
            Reason::Unique(columns) if edge.can_be_cut => {
                if let Some(column) = movable(&columns) {
                    needing_spares.push(((column.owner(), column.index()), edge.before));
                }
            }
            // The database decides. It may check the constraint only at the commit.
            _ => {}
        }
    }
    for ((entity_type, index), places) in grouped(needing_spares) {
        let column = entity_type.properties()[index];
        for (place, value) in spare::values(save, column, places).await? {
            early.push(interim(save, place, vec![(column, value)]));
        }
    }
    if has_swaps {
        // Cycles are broken one after another. With all of them broken, far fewer waves are needed.
        waves = order::waves(save.pending.len(), &kept);
    }

    let mut places: Vec<Vec<usize>> = vec![Vec::new(); waves.iter().max().map_or(0, |last| last + 1)];
    for (place, wave) in waves.into_iter().enumerate() {
        places[wave].push(place);
    }
    write::run(save, early).await?;
    for wave in places {
        let mut writes = Vec::with_capacity(wave.len());
        for place in wave {
            let interim_values = deferred.remove(&place).unwrap_or_default();
            if let Some(write) = Write::of(place, &save.pending[place], interim_values) {
                writes.push(write);
            }
        }
        write::run(save, writes).await?;
    }
    write::run(save, late).await
}

/// A write that takes values out of a row for now. The row's own write puts its own in.
fn interim(save: &mut Save, place: usize, interim_values: InterimValues) -> Write {
    for (column, _) in &interim_values {
        save.pending[place].mark(column);
    }
    Write::interim(place, interim_values)
}

/// The one of some unique columns that could hold a spare value.
fn movable(columns: &[&'static DataProperty]) -> Option<&'static DataProperty> {
    let free = columns.iter().copied().filter(|column| !column.is_key() && column.formula().is_none());
    free.max_by_key(|column| !column.is_foreign_key())
}

/// Whether its key is known only once the database has inserted it.
fn lacks_key(pending: &PendingEntity) -> bool {
    pending.real_key.is_none() && pending.entity_type().generated_key().is_some()
}

impl Dependencies {
    fn add(&mut self, before: usize, after: usize, reason: Reason) {
        let can_be_cut = match &reason {
            Reason::Parent(relation) => relation.is_optional(),
            Reason::Child(columns) | Reason::Unique(columns) => columns.iter().any(|column| column.is_nullable()),
        };
        self.edges.push(Edge { before, after, can_be_cut });
        self.reasons.push(reason);
    }

    /// If the waves break an order that a spare value could make needless, lets all such be cut, and says so.
    fn allow_spare_values(&mut self, waves: &[usize]) -> bool {
        let can_be_spared = |edge: &Edge, reason: &Reason| {
            !edge.can_be_cut && matches!(reason, Reason::Unique(columns) if movable(columns).is_some())
        };
        let mut edges = self.edges.iter().zip(&self.reasons);
        if !edges.any(|(edge, reason)| can_be_spared(edge, reason) && waves[edge.before] >= waves[edge.after]) {
            return false;
        }
        for (edge, reason) in self.edges.iter_mut().zip(&self.reasons) {
            edge.can_be_cut |= can_be_spared(edge, reason);
        }
        true
    }

    fn add_parents(&mut self, save: &Save) {
        for (place, pending) in save.pending.iter().enumerate() {
            for &(relation, parent) in &pending.parents {
                if parent != place || lacks_key(pending) {
                    self.add(parent, place, Reason::Parent(relation));
                }
            }
        }
    }

    async fn add_children(&mut self, save: &Save) -> Result<()> {
        let deleted = save.by_table(|pending| pending.deleted_row().is_some());
        if deleted.is_empty() {
            return Ok(());
        }
        for (entity_type, places) in save.by_type(|pending| pending.state.is_pending()) {
            for relation in
                entity_type.relations().iter().filter(|relation| deleted.contains_key(relation.parent().root()))
            {
                let place_of = |key: &Key| save.stored.get(&entity_key(relation.parent(), key.clone())).copied();
                let link = |&place: &usize| Some((place, relation.parent_key(save.pending[place].stored.as_deref()?)?));
                let links: Vec<(usize, Key)> = places.iter().filter_map(link).collect();
                let unmatched = links.iter().map(|(_, key)| key).filter(|key| place_of(key).is_none());
                let respelt = stored::real_keys(save, relation.parent(), unmatched.cloned().collect()).await?;
                for (place, key) in links {
                    if let Some(parent) = place_of(respelt.get(&key).unwrap_or(&key))
                        && parent != place
                        && save.pending[parent].state.is_deleted()
                    {
                        self.add(place, parent, Reason::Child(relation.foreign_key().to_vec()));
                    }
                }
            }
        }
        Ok(())
    }

    async fn add_unique_values(&mut self, save: &Save) -> Result<()> {
        for (root, places) in save.by_table(|pending| pending.state.is_pending()) {
            let sets: IndexSet<_> = root.family().into_iter().flat_map(unique_sets).collect();
            for columns in sets {
                let (freed, taken) = changes_of(save, &places, &columns);
                if freed.is_empty() {
                    continue;
                }
                let unmatched = taken.iter().map(|(new, _)| new).filter(|new| !freed.contains_key(new));
                let respelt = stored::real_values(save, &columns, unmatched.cloned().collect()).await?;
                for (new, place) in taken {
                    if let Some(&owner) = freed.get(respelt.get(&new).unwrap_or(&new))
                        && owner != place
                    {
                        self.add(owner, place, Reason::Unique(columns.clone()));
                    }
                }
            }
        }
        Ok(())
    }
}

/// The values of some columns that the rows at some places give up, and those that they take, each with its place.
fn changes_of(save: &Save, places: &[usize], columns: &[&DataProperty]) -> (HashMap<Key, usize>, Vec<(Key, usize)>) {
    let value = |record: &dyn Record| Key::new(columns.iter().map(|column| column.read(record)));
    let mut freed = HashMap::new();
    let mut taken = Vec::new();
    for &place in places {
        let pending = &save.pending[place];
        if !columns.iter().all(|column| pending.entity_type().is_a(column.owner())) {
            continue;
        }
        let before = pending.stored.as_deref().map(value);
        let after = if pending.state.is_deleted() { None } else { Some(value(&*pending.record)) };
        if before != after {
            freed.extend(before.filter(|old| !old.has_null()).map(|old| (old, place)));
            taken.extend(after.filter(|new| !new.has_null()).map(|new| (new, place)));
        }
    }
    (freed, taken)
}

/// The sets of columns in which no two rows may agree, and whose values a save chooses.
fn unique_sets(entity_type: &'static EntityType) -> Vec<Vec<&'static DataProperty>> {
    let mut sets = entity_type.indexes(true);
    if entity_type.generated_key().is_none() {
        sets.push(entity_type.key().to_vec());
    }
    for property in entity_type.mapped().filter(|property| property.is_unique()) {
        sets.push(vec![property]);
    }
    for relation in entity_type.relations().iter().filter(|relation| relation.is_one_to_one()) {
        sets.push(relation.foreign_key().to_vec());
    }
    sets
}
