//! Decides the order of a save's writes.
//!
//! A parent is inserted before its children and deleted after them, and a key or unique value is freed before it is
//! taken. Where those needs form a cycle, a nullable column is null for a while: either it is cleared before all
//! other writes, or it gets its value after them. Failing that, a unique column holds a spare value for a while.

use std::collections::HashMap;

use breeze_core::__internal::{DataPropertyExt as _, EntityTypeExt as _, Key, Record, Relation, entity_key};
use breeze_core::{DataProperty, EntityState, EntityType, Result, ValidationError, Value};

use super::groups::grouped;
use super::order::{self, Edge};
use super::write::{self, StandIns, Write};
use super::{PendingEntity, Save, spare};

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
    dependencies.add_children(save);
    dependencies.add_unique_values(save);
    let mut waves = order::waves(save.pending.len(), &dependencies.edges);
    let has_swaps = dependencies.allow_spare_values(&waves);
    if has_swaps {
        waves = order::waves(save.pending.len(), &dependencies.edges);
    }

    // The writes that come before and after all others, to break cycles.
    let mut early = Vec::new();
    let mut late = Vec::new();
    let mut deferred = HashMap::<usize, StandIns>::new();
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
                early.push(stand_in(save, edge.before, nullable.map(|column| (column, Value::Null)).collect()));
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
            early.push(stand_in(save, place, vec![(column, value)]));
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
            let stand_ins = deferred.remove(&place).unwrap_or_default();
            if let Some(write) = Write::of(place, &save.pending[place], stand_ins) {
                writes.push(write);
            }
        }
        write::run(save, writes).await?;
    }
    write::run(save, late).await
}

/// A write that takes values out of a row for now. The row's own write puts its own in.
fn stand_in(save: &mut Save, place: usize, stand_ins: StandIns) -> Write {
    for (column, _) in &stand_ins {
        save.pending[place].mark(column);
    }
    Write::stand_in(place, stand_ins)
}

/// The one of some unique columns that could hold a spare value.
fn movable(columns: &[&'static DataProperty]) -> Option<&'static DataProperty> {
    columns.iter().copied().rfind(|column| !column.is_key() && column.formula().is_none())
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

    fn add_children(&mut self, save: &Save) {
        for (place, pending) in save.pending.iter().enumerate().filter(|(_, pending)| pending.state.is_pending()) {
            let Some(row) = pending.stored.as_deref() else { continue };
            for relation in pending.entity_type().relations() {
                let key = relation.parent_key(row).map(|key| entity_key(relation.parent(), key));
                if let Some(&parent) = key.and_then(|key| save.stored.get(&key))
                    && parent != place
                    && save.pending[parent].state.is_deleted()
                {
                    self.add(place, parent, Reason::Child(relation.foreign_key().to_vec()));
                }
            }
        }
    }

    fn add_unique_values(&mut self, save: &Save) {
        for (entity_type, places) in save.by_type(|pending| pending.state.is_pending()) {
            for columns in unique_sets(entity_type) {
                let value = |record: &dyn Record| Key::new(columns.iter().map(|column| column.read(record)));
                let before = |place: usize| save.pending[place].stored.as_deref().map(value);
                let after = |place: usize| {
                    let pending = &save.pending[place];
                    (pending.state != EntityState::Deleted).then(|| value(&*pending.record))
                };
                let is_freed = |(old, place): &(Key, usize)| !old.has_null() && after(*place).as_ref() != Some(old);
                let olds = places.iter().filter_map(|&place| Some((before(place)?, place)));
                let freed: HashMap<Key, usize> = olds.filter(is_freed).collect();
                if freed.is_empty() {
                    continue;
                }
                for &place in &places {
                    if let Some(&owner) = after(place).and_then(|new| freed.get(&new)) {
                        self.add(owner, place, Reason::Unique(columns.clone()));
                    }
                }
            }
        }
    }
}

/// The sets of columns in which no two rows may agree, and whose values a save chooses.
fn unique_sets(entity_type: &'static EntityType) -> Vec<Vec<&'static DataProperty>> {
    let mut sets = Vec::new();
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
