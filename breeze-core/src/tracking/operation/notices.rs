//! Records in the change set what some writes meant, where an event will need that and the cache will no longer show it.

use super::Operation;
use crate::metadata::{Navigation, Relation};
use crate::tracking::cache::Indexes;
use crate::tracking::change_set::Notice;
use crate::tracking::{AnyEntity, Change, Edits, EntityAction, Recheck, Rows};

/// A reference that is about to change, with the parent that it leads to.
pub(super) struct OldReference {
    pub child: AnyEntity,
    pub relation: &'static Relation,
    pub parent: Option<AnyEntity>,
}

impl Operation<'_> {
    #[inline]
    pub(super) fn note(&mut self, entity: &AnyEntity, notice: Notice) {
        if self.cache.subscribers.is_observed() {
            self.changes.push(entity, Change::Notice(notice));
        }
    }

    /// Notes that an entity has taken values from elsewhere. The operation's cause says from where.
    pub fn note_merged(&mut self, entity: &AnyEntity) {
        self.note_rewritten(entity, self.changes.cause().merge_action());
    }

    /// Notes that an entity's values have been replaced as a whole.
    pub(super) fn note_rewritten(&mut self, entity: &AnyEntity, action: EntityAction) {
        self.note(entity, Notice::Rewritten(action));
        self.recheck(entity, Recheck::AfterRewrite);
    }

    /// Adds to a list the references of a child that some edits are about to change, if anyone may want to know.
    pub(super) fn add_old_references(&self, child: &AnyEntity, edits: &Edits, references: &mut Vec<OldReference>) {
        if self.cache.subscribers.is_observed() {
            for relation in super::keys::relations_in(child, edits) {
                references.push(OldReference {
                    child: child.clone(),
                    relation,
                    parent: self.parent_of(child, relation),
                });
            }
        }
    }

    /// Notes where some references lead now.
    pub(super) fn note_references(&mut self, references: impl IntoIterator<Item = OldReference>) {
        for OldReference { child, relation, parent } in references {
            let new = self.parent_of(&child, relation);
            self.note(&child, Notice::Reference { relation, old: parent, new });
        }
    }

    fn parent_of(&self, child: &AnyEntity, relation: &'static Relation) -> Option<AnyEntity> {
        if !child.state().is_live() {
            return None;
        }
        self.cache.rows.parent(relation, &*child.record()).cloned()
    }

    /// Counts the links of watched collections that an entity is part of: -1 for each before it leaves the indexes, and
    /// 1 after it is back.
    ///
    /// A link exists while all of its entities are live and indexed, so whichever moves, the counts add up.
    #[inline]
    pub(super) fn note_memberships(&mut self, entity: &AnyEntity, indexes: Indexes, count: isize) {
        if self.cache.subscribers.collections().is_empty() || !entity.state().is_live() {
            return;
        }
        let rows = &self.cache.rows;
        for &navigation in self.cache.subscribers.collections() {
            for link in links_with(rows, entity, navigation, indexes) {
                let record = link.record();
                let member = match navigation.second_step() {
                    Some(second) => rows.parent(second.relation, &*record),
                    None => Some(link),
                };
                if let Some(member) = member.filter(|member| member.entity_type().is_a(navigation.target()))
                    && let Some(owner) = rows.parent(navigation.first_step().relation, &*record)
                    && owner.is_collection_watched(navigation)
                {
                    let notice = Notice::Member { navigation, member: member.clone(), count };
                    self.changes.push(owner, Change::Notice(notice));
                }
            }
        }
    }
}

/// The children or join entities of a navigation in which an entity has a part: as one itself, or at either end.
fn links_with<'a>(
    rows: &'a Rows,
    entity: &'a AnyEntity,
    navigation: &'static Navigation,
    indexes: Indexes,
) -> Vec<&'a AnyEntity> {
    let (entity_type, first) = (entity.entity_type(), navigation.first_step());
    let mut links = Vec::new();
    if entity_type.is_a(first.target()) {
        links.push(entity);
    }
    if indexes == Indexes::All {
        if entity_type.is_a(navigation.owner()) && entity.is_collection_watched(navigation) {
            links.extend(rows.children(first.relation, &entity.key().key));
        }
        if let Some(second) = navigation.second_step().filter(|second| entity_type.is_a(second.target())) {
            links.extend(rows.children(second.relation, &entity.key().key));
        }
    }
    links.retain(|link| link.entity_type().is_a(first.target()));
    links.sort_unstable_by_key(|link| link.id());
    links.dedup();
    links
}
