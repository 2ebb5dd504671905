//! What one operation did: each entity that it changed, as it was before and after.

use indexmap::IndexMap;

use crate::entity::Record;
use crate::metadata::{EntityKey, RealKeys};
use crate::tracking::{AnyEntity, Change, Commit, Image, Replaced};

pub(super) type Deltas = Vec<Delta>;

#[derive(Clone)]
pub(super) struct Delta {
    pub entity: AnyEntity,
    pub before: Image,
    pub after: Image,
    /// What the cache knew of deletions that had reached the entity, in the order in which to put it back.
    pub fallout: Vec<Replaced>,
}

/// Plays an operation's journal backwards, on copies.
pub(super) fn deltas(commit: &Commit<'_>) -> Deltas {
    let mut deltas = IndexMap::new();
    commit.journal.entities(|_| true).for_each(|entity| _ = deltas.entry(entity).or_insert_with(|| Delta::of(entity)));
    for (entity, change) in commit.journal.iter().rev() {
        let Delta { before, fallout, .. } = &mut deltas[entity];
        match change {
            // The value came out of this field, so it goes back in.
            Change::Value(property, old) => _ = property.write(<dyn Record>::make_mut(&mut before.record), old.clone()),
            Change::Original(property, old) => {
                before.originals.retain(|(own, _)| own != property);
                before.originals.extend(old.clone().map(|old| (*property, old)));
            }
            Change::Status(old) => before.status = *old,
            Change::Fallout(replaced) => fallout.push(replaced.clone()),
            _ => {}
        }
    }
    deltas.into_values().filter(|delta| !delta.fallout.is_empty() || !is_same(&delta.before, &delta.after)).collect()
}

impl Delta {
    fn of(entity: &AnyEntity) -> Self {
        let after = Image::of(entity);
        Self { entity: entity.clone(), before: after.clone(), after, fallout: Vec::new() }
    }

    pub fn replace_keys(&mut self, keys: &RealKeys) {
        // A key that an entity has held fits the properties that refer to it.
        _ = self.before.replace_keys(keys).and(self.after.replace_keys(keys));
    }
}

/// Whether a cache could tell two images apart. It keeps nothing of a Detached entity.
pub(super) fn is_same(a: &Image, b: &Image) -> bool {
    let mut properties = a.record.record_type().properties().iter();
    a.status.state.is_detached() && b.status.state.is_detached()
        || a.status == b.status
            && a.originals.len() == b.originals.len()
            && a.originals.iter().all(|original| b.originals.contains(original))
            && properties.all(|property| property.read(&*a.record) == property.read(&*b.record))
}

/// The keys that a save has put in the place of temporary ones.
pub(super) fn real_keys(commit: &Commit<'_>) -> RealKeys {
    let rekeyed = commit.earlier(|entity, change| {
        matches!(change, Change::Value(property, _) if entity.entity_type().generated_key() == Some(property))
    });
    let mappings = rekeyed.into_iter().map(|(entity, earlier)| {
        let entity_type = entity.entity_type();
        (EntityKey::from_parts(entity_type, earlier.key(entity_type.key(), &*entity.record())), entity.key())
    });
    let mappings: Vec<_> = mappings.collect();
    RealKeys::new(mappings.iter().chain(commit.keys_of_absent).map(|(old, new)| (old, new)))
}
