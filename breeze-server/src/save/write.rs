//! Decides the order of a save's writes.
//!
//! A parent is inserted before its children and deleted after them, and a key or unique value is freed before it is
//! taken. Where those needs form a cycle, a nullable column is null for a while: either it is cleared before all
//! other writes, or it gets its value after them.

use std::collections::HashMap;

use breeze_core::__private::{Key, Record, Relation};
use breeze_core::{DataProperty, EntityKey, EntityState, EntityType, Result, ValidationError};

use super::order::{self, Edge};
use super::statements::{self, Write};
use super::{Pending, Save};

/// Why one write must come before another.
enum Reason {
    /// The later row points at the earlier, which is new.
    Parent(&'static Relation),
    /// The earlier write takes these columns' values out of its row.
    Frees(Vec<&'static DataProperty>),
}

#[derive(Default)]
struct Dependencies {
    edges: Vec<Edge>,
    reasons: Vec<Reason>,
}

pub(super) async fn all(save: &mut Save) -> Result<()> {
    let mut needs = Dependencies::default();
    needs.add_parents(save);
    needs.add_children(save);
    needs.add_unique_values(save);
    let waves = order::waves(save.pending.len(), &needs.edges);

    let (mut early, mut late) = (Vec::new(), Vec::new());
    let mut deferred = HashMap::<usize, Vec<&'static DataProperty>>::new();
    for (edge, reason) in needs.edges.iter().zip(needs.reasons) {
        match reason {
            _ if waves[edge.before] < waves[edge.after] => {}
            Reason::Parent(relation) if edge.can_be_cut => {
                deferred.entry(edge.after).or_default().extend(relation.clearable());
                let parts = relation.foreign_key().iter().copied().filter(|part| !part.is_key());
                late.push(Write::update(edge.after, parts.collect(), Vec::new()));
            }
            Reason::Parent(relation) if lacks_key(&save.pending[edge.before]) => {
                let message = format!("Its {} cannot be stored before it, nor after it", relation.name());
                let error = ValidationError::new("cycle", message).on(relation.foreign_key()[0].name());
                return Err(save.refusal([(&save.pending[edge.after], &error)].into_iter()));
            }
            Reason::Frees(columns) if edge.can_be_cut => {
                let nullable: Vec<_> = columns.into_iter().filter(|column| column.is_nullable()).collect();
                let pending = &mut save.pending[edge.before];
                nullable.iter().for_each(|column| pending.mark(column));
                early.push(Write::update(edge.before, nullable.clone(), nullable));
            }
            // The database decides. It may check the constraint only at the commit.
            _ => {}
        }
    }

    let mut places: Vec<Vec<usize>> = vec![Vec::new(); waves.iter().max().map_or(0, |last| last + 1)];
    waves.into_iter().enumerate().for_each(|(place, wave)| places[wave].push(place));
    statements::run(save, early).await?;
    for wave in places {
        let write = |place| Write::of(place, &save.pending[place], deferred.remove(&place).unwrap_or_default());
        let writes = wave.into_iter().filter_map(write).collect();
        statements::run(save, writes).await?;
    }
    statements::run(save, late).await
}

/// Whether its key is known only once the database has inserted it.
fn lacks_key(pending: &Pending) -> bool {
    pending.real_key.is_none() && pending.entity_type().generated_key().is_some()
}

impl Dependencies {
    fn add(&mut self, before: usize, after: usize, reason: Reason) {
        let can_be_cut = match &reason {
            Reason::Parent(relation) => relation.is_optional(),
            Reason::Frees(columns) => columns.iter().any(|column| column.is_nullable()),
        };
        self.edges.push(Edge { before, after, can_be_cut });
        self.reasons.push(reason);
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
        for (place, pending) in save.pending.iter().enumerate().filter(|(_, own)| own.state.is_pending()) {
            let Some(row) = pending.stored.as_deref() else { continue };
            for relation in pending.entity_type().relations() {
                let key = relation.parent_key(row).map(|key| EntityKey::from_parts(relation.parent(), key));
                if let Some(&parent) = key.and_then(|key| save.stored.get(&key))
                    && parent != place
                    && save.pending[parent].state.is_deleted()
                {
                    self.add(place, parent, Reason::Frees(relation.foreign_key().to_vec()));
                }
            }
        }
    }

    fn add_unique_values(&mut self, save: &Save) {
        for (entity_type, places) in save.by_type(|own| own.state.is_pending()) {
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
                for &place in places.iter().filter(|_| !freed.is_empty()) {
                    if let Some(&owner) = after(place).and_then(|new| freed.get(&new)) {
                        self.add(owner, place, Reason::Frees(columns.clone()));
                    }
                }
            }
        }
    }
}

/// The sets of columns in which no two rows may agree, and whose values a save chooses.
fn unique_sets(entity_type: &'static EntityType) -> Vec<Vec<&'static DataProperty>> {
    let key = entity_type.generated_key().is_none().then(|| entity_type.key().to_vec());
    let single = entity_type.mapped().filter(|own| own.is_unique()).map(|own| vec![own]);
    let one_to_one = entity_type.relations().iter().filter(|own| own.is_one_to_one());
    key.into_iter().chain(single).chain(one_to_one.map(|own| own.foreign_key().to_vec())).collect()
}
