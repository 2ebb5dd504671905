//! How a sandbox's cache reads through to its manager's.
//!
//! Whatever is about to look for entities first *reaches* for them. That copies those which the manager has and the
//! sandbox lacks, as Unchanged *drafts* that share their structs. It is no change to the sandbox, which has seemed to
//! hold them all along, so it is in no change set. In any other cache, reaching does nothing.
//!
//! The manager's lock comes after the sandbox's.

use std::sync::{Arc, Weak};

use foldhash::{HashMap, HashSet};

use super::{Cache, Indexes, Rows};
use crate::entity::{EntityState, Record};
use crate::metadata::{EntityKey, EntityType, Navigation, Relation, Step};
use crate::query::Plan;
use crate::tracking::tracked::Tracked;
use crate::tracking::{AnyEntity, Snapshot, Status, Tracker};
use crate::value::Key;

pub(crate) struct Drafts {
    pub manager: Arc<Tracker>,
    sandbox: Weak<Tracker>,
    /// By the manager's entity. A link outlives a draft that the sandbox has detached, which is then not copied again.
    pub links: HashMap<AnyEntity, Link>,
    /// The manager's entity for each draft.
    pub origins: HashMap<AnyEntity, AnyEntity>,
    /// The roots of the types that have been reached whole.
    whole: HashSet<&'static EntityType>,
    /// The parents whose children have been reached.
    families: HashSet<(&'static Relation, Key)>,
}

pub(crate) struct Link {
    pub draft: AnyEntity,
    /// The manager's stored values. For a property that the sandbox has edited, that is the one from before the edit.
    pub stored: Arc<dyn Record>,
}

impl Drafts {
    pub fn new(manager: &Arc<Tracker>, sandbox: &Arc<Tracker>) -> Self {
        Self {
            manager: Arc::clone(manager),
            sandbox: Arc::downgrade(sandbox),
            links: HashMap::default(),
            origins: HashMap::default(),
            whole: HashSet::default(),
            families: HashSet::default(),
        }
    }

    pub fn link(&mut self, origin: &AnyEntity, draft: &AnyEntity) {
        self.link_as_seen(origin, draft, Snapshot::of(origin));
    }

    /// `snapshot` has the row from which the draft has its values.
    fn link_as_seen(&mut self, origin: &AnyEntity, draft: &AnyEntity, snapshot: Snapshot) {
        let stored = snapshot.stored_row().unwrap_or(snapshot.record);
        self.links.insert(origin.clone(), Link { draft: draft.clone(), stored });
        self.origins.insert(draft.clone(), origin.clone());
    }

    pub fn unlink(&mut self, origin: &AnyEntity) {
        if let Some(link) = self.links.remove(origin) {
            self.origins.remove(&link.draft);
        }
    }

    /// Whether the sandbox has listed entities among which one of the manager's now belongs.
    pub fn has_listed(&self, origin: &AnyEntity) -> bool {
        let record = origin.record();
        let is_reached = |relation: &'static Relation| {
            relation.parent_key(&*record).is_some_and(|parent| self.families.contains(&(relation, parent)))
        };
        self.whole.contains(origin.entity_type().root()) || origin.entity_type().relations().iter().any(is_reached)
    }
}

impl Cache {
    /// It gives the rows, for the look-up that follows.
    #[inline]
    pub fn reach_key(&mut self, entity_type: &'static EntityType, key: &Key) -> &Rows {
        if self.drafts.is_some() {
            let key = EntityKey::from_parts(entity_type, key.clone());
            self.copy(|cache| Vec::from_iter(cache.reach_key(entity_type, &key.key).find(&key).cloned()));
        }
        &self.rows
    }

    /// With no types, all.
    pub fn reach_types(&mut self, types: &[&'static EntityType]) {
        let Some(drafts) = &mut self.drafts else { return };
        let all = if types.is_empty() { drafts.manager.model.entity_types() } else { types.to_vec() };
        let roots: Vec<_> = all.into_iter().map(EntityType::root).filter(|root| drafts.whole.insert(root)).collect();
        if !roots.is_empty() {
            self.copy(|cache| {
                cache.reach_types(&roots);
                roots.iter().flat_map(|root| cache.rows.of_type(root, false)).cloned().collect()
            });
        }
    }

    /// Every type that a query reads.
    pub fn reach_plan(&mut self, plan: &Plan) {
        if self.drafts.is_some() {
            let mut types = Vec::from_iter(plan.source.entity_type);
            plan.visit(&mut |links, _| types.extend(links.iter().flat_map(|link| link.steps()).map(Step::target)));
            self.reach_types(&types);
        }
    }

    /// `key` leads along the navigation's first step.
    #[inline]
    pub fn reach_along(&mut self, navigation: &'static Navigation, key: &Key) {
        if self.drafts.is_none() {
            return;
        }
        let first = navigation.first_step();
        if first.is_up {
            self.reach_key(first.target(), key);
            return;
        }
        self.reach_children(first.relation, key);
        if let Some(second) = navigation.second_step() {
            let joins = self.rows.children(first.relation, key);
            for key in joins.filter_map(|join| second.key_in(&*join.record())).collect::<Vec<_>>() {
                self.reach_key(second.target(), &key);
            }
        }
    }

    #[inline]
    pub fn reach_children(&mut self, relation: &'static Relation, parent: &Key) {
        if let Some(drafts) = &mut self.drafts {
            drafts.families.insert((relation, parent.clone()));
            self.copy(|cache| {
                cache.reach_children(relation, parent);
                cache.rows.children(relation, parent).cloned().collect()
            });
        }
    }

    /// Those of an entity, in every relation.
    pub fn reach_all_children(&mut self, parent: &AnyEntity) {
        if self.drafts.is_some() {
            let key = parent.key();
            for relation in self.relations_to(key.entity_type) {
                self.reach_children(relation, &key.key);
            }
        }
    }

    fn relations_to(&self, parent: &'static EntityType) -> Vec<&'static Relation> {
        let mut relations = self.rows.relations_to(parent).to_vec();
        if let Some(drafts) = &self.drafts {
            relations.extend(drafts.manager.cache().relations_to(parent));
        }
        relations
    }

    /// Makes a draft of each live entity that `find` finds in the manager's cache.
    #[cold]
    fn copy(&mut self, find: impl FnOnce(&mut Self) -> Vec<AnyEntity>) {
        let Self { drafts: Some(drafts), rows, .. } = self else { return };
        let manager = Arc::clone(&drafts.manager);
        let mut cache = manager.cache();
        for origin in find(&mut cache) {
            if drafts.links.contains_key(&origin) || !origin.state().is_live() {
                continue;
            }
            if let Some(known) = rows.find(&origin.key()) {
                // The sandbox has queried it, before the manager did.
                if !known.state().is_added() && !drafts.origins.contains_key(known) {
                    drafts.link_as_seen(&origin, known, Snapshot::of(known));
                }
                continue;
            }
            let Snapshot { record, status, .. } = Snapshot::of(&origin);
            let status = Status { has_temporary_key: status.has_temporary_key, ..EntityState::Unchanged.into() };
            let loaded = origin.lock().loaded;
            let tracked =
                Tracked { manager: drafts.sandbox.clone(), is_held: true, status, loaded, ..Tracked::new(record) };
            let draft = origin.draft(tracked);
            draft.set_gaps(origin.gaps().boxed());
            // Neither can fail: the manager has admitted the type, and the key is free.
            _ = rows.admit(draft.entity_type(), || Ok(()));
            _ = rows.index(&draft, &draft.lock(), Indexes::All);
            drafts.link(&origin, &draft);
        }
    }
}
