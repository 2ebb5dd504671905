//! The whole set of a save's entities, which the steps of the save and its hooks all work on.

use std::fmt;
use std::sync::Arc;

use breeze_core::__internal::{
    DataPropertyExt as _, EntityKeyExt as _, EntityTypeExt as _, Key, MetadataStoreExt as _, Record,
    ValidationErrorExt as _, entity_key,
};
use breeze_core::service::SaveRequest;
use breeze_core::typed::IntoKey;
use breeze_core::{Entity, EntityError, EntityKey, EntityState, EntityType, Error, Result, ValidationError};
use foldhash::{HashMap, HashMapExt as _};

use super::groups::{Groups, grouped};
use super::{Entry, PendingEntity, keys};
use crate::access::{Guard, When};
use crate::context::Context;
use crate::query::Lookup;
use crate::read::key_of;
use crate::transaction::Transaction;

/// A save before it is stored, as a [hook](crate::Hooks::before_save_async) gets it.
///
/// Each entity is its stored row with the client's permitted changes applied. What a hook adds or deletes is the
/// server's own doing, and needs no access or policy, unless the client sent that row as Unchanged.
pub struct Save {
    pub(super) common: SaveContext,
    pub(super) pending: Vec<PendingEntity>,
    /// The place of each stored row, by its key and by the client's spelling of that.
    pub(super) stored: HashMap<EntityKey, usize>,
    /// The place of each new entity, by the key that it came with.
    pub(super) added: HashMap<EntityKey, usize>,
    /// Whether the hook that is running sees the rows that only a cascade has brought in.
    pub(super) shows_cascades: bool,
}

/// What all the entities of a save share.
pub(super) struct SaveContext {
    pub transaction: Transaction,
    pub guard: Guard,
    pub name: String,
    pub tag: Option<serde_json::Value>,
}

impl Save {
    /// Who is calling.
    pub fn context(&self) -> &Context {
        self.common.guard.context()
    }

    /// The name that the save was sent to: `SaveChanges`, or that of a named save.
    pub fn resource(&self) -> &str {
        &self.common.name
    }

    /// What the client sent along in its save options.
    pub fn tag(&self) -> Option<&serde_json::Value> {
        self.common.tag.as_ref()
    }

    /// The save's transaction. The save's own changes are not yet in it.
    pub fn transaction(&self) -> &Transaction {
        &self.common.transaction
    }

    /// The key of every entity in the save, whatever its type, in the order of the bundle.
    pub fn keys(&self) -> Vec<EntityKey> {
        self.pending
            .iter()
            .filter(|pending| is_shown(pending, self.shows_cascades))
            .map(|pending| pending.key.clone())
            .collect()
    }

    /// The entities of one type and its subtypes, in the order of the bundle.
    pub fn entries<E: Entity>(&mut self) -> Vec<Entry<'_, E>> {
        let shows_cascades = self.shows_cascades;
        let is_wanted = |pending: &&mut PendingEntity| {
            pending.entity_type().is_a(E::entity_type()) && is_shown(pending, shows_cascades)
        };
        self.pending.iter_mut().filter(is_wanted).map(|pending| Entry::new(pending, &self.common)).collect()
    }

    /// The entity with this key. A stored row that is not in the save joins it as Unchanged, ready to be changed or
    /// deleted.
    ///
    /// # Errors
    /// If the database fails.
    pub async fn entry<E: Entity>(&mut self, key: impl IntoKey<E::Key>) -> Result<Option<Entry<'_, E>>> {
        let key = EntityKey::of::<E>(key);
        let place = match self.place_by_key(&key) {
            Some(place) => place,
            None => {
                let keys = [key.parts().clone()];
                let mut rows = self.transaction().load(Lookup::by_key(E::entity_type(), &keys).locking()).await?;
                let Some(row) = rows.pop() else { return Ok(None) };
                match self.place_of(&*row) {
                    Some(place) => place,
                    None => self.push(PendingEntity::existing(row)),
                }
            }
        };
        let pending = &mut self.pending[place];
        if !pending.entity_type().is_a(E::entity_type()) {
            return Ok(None);
        }
        if pending.is_untouched() {
            // The hook would have brought it in, had the client not sent it.
            pending.asked = None;
        }
        Ok(Some(Entry::new(pending, &self.common)))
    }

    /// Adds an entity to insert. If its key is generated, it gets a temporary one, which other entities of the save
    /// can point at.
    ///
    /// # Errors
    /// [`Error::Model`] if its type is not in the store's model.
    pub fn add<E: Entity>(&mut self, entity: E) -> Result<Entry<'_, E>> {
        self.transaction().model().admit(E::entity_type())?;
        let mut record: Arc<dyn Record> = Arc::new(entity);
        if let Some(property) = E::entity_type().generated_key() {
            let is_free = |key: Key| !self.added.contains_key(&entity_key(E::entity_type(), key));
            let mut candidates = keys::temporary(property, self.pending.len());
            if let Some(value) = candidates.find(|value| is_free(Key::new([value.clone()]))) {
                property.write(<dyn Record>::make_mut(&mut record), value)?;
            }
        }
        let place = self.push(PendingEntity::new(record));
        Ok(Entry::new(&mut self.pending[place], &self.common))
    }

    /// Leaves every entity out, so that the save succeeds and stores none of them.
    pub fn clear(&mut self) {
        for pending in &mut self.pending {
            pending.state = EntityState::Detached;
        }
    }
}

impl Save {
    pub(super) fn new(transaction: Transaction, guard: Guard, request: &SaveRequest) -> Self {
        Self {
            common: SaveContext {
                transaction,
                guard,
                name: request.resource().to_owned(),
                tag: request.tag().cloned(),
            },
            pending: Vec::with_capacity(request.changes().len()),
            stored: HashMap::new(),
            added: HashMap::new(),
            shows_cascades: false,
        }
    }

    pub(super) fn guard(&self) -> &Guard {
        &self.common.guard
    }

    /// Gives the entity's place.
    pub(super) fn push(&mut self, pending: PendingEntity) -> usize {
        let place = self.pending.len();
        if let Some(row) = &pending.stored {
            self.stored.insert(pending.key.clone(), place);
            if pending.real_key.as_ref() != Some(pending.key.parts()) {
                self.stored.insert(key_of(&**row), place);
            }
        } else {
            self.added.entry(pending.key.clone()).or_insert(place);
        }
        self.pending.push(pending);
        place
    }

    /// The place of a new entity or else of a stored row, unless it is not in the save or has been left out.
    fn place_by_key(&self, key: &EntityKey) -> Option<usize> {
        let is_kept = |place: &usize| !self.pending[*place].state.is_detached();
        let added = self.added.get(key).copied().filter(is_kept);
        added.or_else(|| self.stored.get(key).copied().filter(is_kept))
    }

    /// The place of a stored row, unless it is not in the save or has been left out.
    pub(super) fn place_of(&self, row: &dyn Record) -> Option<usize> {
        self.stored.get(&key_of(row)).copied().filter(|&place| !self.pending[place].state.is_detached())
    }

    /// The places of the entities that pass a test.
    pub(super) fn by_type(&self, test: impl Fn(&PendingEntity) -> bool) -> Groups<&'static EntityType, usize> {
        let places = self.pending.iter().enumerate().filter(|(_, pending)| test(pending));
        grouped(places.map(|(place, pending)| (pending.entity_type(), place)))
    }

    /// The same, with all the types of a hierarchy under its root.
    pub(super) fn by_table(&self, test: impl Fn(&PendingEntity) -> bool) -> Groups<&'static EntityType, usize> {
        let places = self.pending.iter().enumerate().filter(|(_, pending)| test(pending));
        grouped(places.map(|(place, pending)| (pending.entity_type().root(), place)))
    }

    /// The keys of the rows at some places.
    pub(super) fn real_keys(&self, places: &[usize]) -> Vec<Key> {
        places.iter().filter_map(|&place| self.pending[place].real_key.clone()).collect()
    }

    pub(super) fn fail_if_refused(&self) -> Result<()> {
        let errors = self.pending.iter().flat_map(|pending| pending.errors.iter().map(move |error| (pending, error)));
        let mut errors = errors.peekable();
        if errors.peek().is_some() { Err(self.refusal(errors)) } else { Ok(()) }
    }

    /// Says no more about an entity or a property than the caller may know.
    pub(super) fn refusal<'a>(&self, errors: impl Iterator<Item = (&'a PendingEntity, &'a ValidationError)>) -> Error {
        let view = self.guard().view(self.transaction().model());
        let mut shown = Vec::new();
        for (pending, error) in errors {
            error.check_property(pending.entity_type());
            let property = error.property_in(pending.entity_type());
            let may_be_unseen = pending.asked.is_none() && self.guard().has_policy(pending.entity_type(), When::Read);
            let hides_entity = !view.shows_type(pending.entity_type()) || may_be_unseen;
            if !hides_entity && property.is_none_or(|property| view.shows_property(property)) {
                shown.push(EntityError::new(pending.key.clone(), error.clone()));
                continue;
            }
            tracing::warn!(
                entity = %pending.key,
                %error,
                "a save was refused for something that its caller cannot see"
            );
            if !hides_entity {
                let vague = ValidationError::new("invalid", "The server cannot store this entity");
                shown.push(EntityError::new(pending.key.clone(), vague));
            }
        }
        Error::validation("the server refused the save", shown)
    }
}

fn is_shown(pending: &PendingEntity, shows_cascades: bool) -> bool {
    !pending.state.is_detached() && (shows_cascades || !pending.is_cascaded)
}

impl fmt::Debug for Save {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Save").field("resource", &self.resource()).field("keys", &self.keys()).finish_non_exhaustive()
    }
}
