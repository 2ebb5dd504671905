//! Unsaved work in an export that the model can no longer take.

use std::fmt;

use std::collections::HashSet;

use super::{Export, Exported, write_export};
use crate::metadata::EntityKey;

/// A pending entity that could not be read, or an edit of a property that the model no longer has.
///
/// It is shown as its cause and its text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Unrestored {
    pub(crate) type_name: String,
    pub(crate) cause: String,
    pub(crate) text: String,
    /// Known only while the records are added up.
    pub(crate) key: Option<EntityKey>,
    /// Whether it is an entity with a temporary key, of which nothing was restored.
    pub(crate) abandons_key: bool,
}

impl Unrestored {
    /// The name of the entity's type, as it was stored.
    pub fn type_name(&self) -> &str {
        &self.type_name
    }

    /// What does not fit, and whether the rest of the entity was restored.
    pub fn cause(&self) -> &str {
        &self.cause
    }

    /// An export of the entity alone, with all that was stored of it. With an upgrade function it can be imported.
    pub fn text(&self) -> &str {
        &self.text
    }
}

impl fmt::Display for Unrestored {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.cause, self.text)
    }
}

impl Export {
    /// Reports the entities that point at a new one which was not restored, and leaves them out. No save could store
    /// them, and it would store nothing else either.
    pub(crate) fn set_aside_orphans(&mut self) {
        let lost = self.unrestored.iter().filter(|item| item.abandons_key);
        let mut lost: HashSet<EntityKey> = lost.filter_map(|item| item.key.clone()).collect();
        // Settling its save may yet give a parent its real key.
        for (sent, _) in self.saves.iter().flatten().flat_map(|save| &save.entities) {
            lost.remove(&sent.key());
        }
        while !lost.is_empty() {
            let lost_parent = |entity: &Exported| {
                let relations = entity.record.record_type().relations().iter();
                let mut parents = relations.filter_map(|relation| {
                    Some(EntityKey::from_parts(relation.parent(), relation.parent_key(&*entity.record)?))
                });
                parents.find(|key| lost.contains(key) && entity.state.is_added_or_modified())
            };
            let mut next = HashSet::new();
            let orphans: Vec<Exported> = self.entities.extract_if(.., |entity| lost_parent(entity).is_some()).collect();
            for orphan in orphans {
                let (key, abandons_key) = (orphan.key(), orphan.has_temporary_key);
                let parent = lost_parent(&orphan).map(|parent| parent.to_string()).unwrap_or_default();
                if orphan.state.is_added() {
                    next.insert(key.clone());
                }
                self.unrestored.push(Unrestored {
                    type_name: key.entity_type.qualified_name().to_owned(),
                    cause: format!("the entity was not restored, since it refers to the new {parent}, which was not"),
                    text: write_export(&Self { entities: vec![orphan], ..Self::default() }),
                    key: Some(key),
                    abandons_key,
                });
            }
            lost = next;
        }
    }
}
