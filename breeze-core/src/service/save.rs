//! A save on its way to a service, the reply, and the question of what became of one.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use crate::entity::{Entity, EntityState, Record};
use crate::metadata::{DataProperty, EntityKey, EntityType, MetadataStore};
use crate::query::Row;
use crate::value::Value;

/// The resource that a save is sent to, unless it is a named one.
pub const SAVE_CHANGES: &str = "SaveChanges";

/// The changes of one save, as a [`DataService`](crate::DataService) gets them. All are stored, or none.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SaveRequest {
    pub(crate) id: Option<String>,
    pub(crate) resource: Option<String>,
    pub(crate) tag: Option<serde_json::Value>,
    pub(crate) changes: Vec<Change>,
    /// The caller's model, in which the names of the reply's types are looked up.
    pub(crate) model: MetadataStore,
    /// Set by a service whose refusal may have come from something in front of the server, such as a proxy.
    pub(crate) is_refusal_in_doubt: Arc<AtomicBool>,
    /// Set by a service that is not all or nothing, to what it knows to be stored of a save that has failed.
    pub(crate) stored_part: Arc<Mutex<Option<SaveReply>>>,
}

impl SaveRequest {
    /// The id by which the save can be [settled](crate::DataService::settle). A manager gives every save a new one.
    pub fn id(&self) -> Option<&str> {
        self.id.as_deref()
    }

    /// The name of a named save, or else `SaveChanges`.
    pub fn resource(&self) -> &str {
        self.resource.as_deref().unwrap_or(SAVE_CHANGES)
    }

    /// What the caller sent along for the server's hooks.
    pub fn tag(&self) -> Option<&serde_json::Value> {
        self.tag.as_ref()
    }

    /// One change for each entity, in the order in which the entities were made.
    pub fn changes(&self) -> &[Change] {
        &self.changes
    }
}

/// One entity of a [`SaveRequest`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Change {
    pub(crate) state: EntityState,
    pub(crate) record: Arc<dyn Record>,
    /// The original values of mapped properties. That of a concurrency property is compared with the stored row.
    pub(crate) originals: Vec<(&'static DataProperty, Value)>,
    /// The mapped properties that the sender has no value for. The record has their defaults.
    pub(crate) absent: Vec<&'static DataProperty>,
    /// The properties for which a bundle had null although they are no `Option`. The record has their defaults.
    /// Each list of complex values with a member that its elements in a bundle did not have.
    pub(crate) absent_members: Vec<(&'static DataProperty, &'static DataProperty)>,
    pub(crate) nulls: Vec<&'static DataProperty>,
    /// The members that the server sent and the model lacks, each with its JSON. They go back as they came.
    pub(crate) unknown: Vec<(Box<str>, Box<str>)>,
    /// The `__unmapped` member of a bundle's entity.
    pub(crate) unmapped: Option<serde_json::Value>,
    /// Whether a bundle's original values also named something that is no mapped property here.
    pub(crate) names_unknown: bool,
    /// Whether it is Added to bring back the row that had its key, which the client was told is gone.
    pub(crate) is_restored: bool,
}

impl Change {
    pub(crate) fn new(state: EntityState, record: Arc<dyn Record>) -> Self {
        Self {
            state,
            record,
            originals: Vec::new(),
            absent: Vec::new(),
            absent_members: Vec::new(),
            nulls: Vec::new(),
            unknown: Vec::new(),
            unmapped: None,
            names_unknown: false,
            is_restored: false,
        }
    }

    /// Added, Modified or Deleted.
    pub fn state(&self) -> EntityState {
        self.state
    }

    /// The entity's type.
    pub fn entity_type(&self) -> &'static EntityType {
        self.record.record_type()
    }

    /// The entity's key, which is temporary if it is Added and its type generates keys.
    pub fn key(&self) -> EntityKey {
        EntityKey::from_parts(self.entity_type(), self.entity_type().key_of(&*self.record))
    }

    /// The values to store, if the entity is an `E`.
    pub fn entity<E: Entity>(&self) -> Option<&E> {
        self.record.downcast()
    }

    /// Each changed property, with the value that the client read.
    pub fn original_values(&self) -> impl ExactSizeIterator<Item = (&'static DataProperty, &Value)> {
        self.originals.iter().map(|(property, value)| (*property, value))
    }

    /// Whether a stored row still has the concurrency values that the client read.
    pub(crate) fn is_based_on(&self, stored: &dyn Record) -> bool {
        let mut tokens = self.entity_type().mapped().filter(|property| property.is_concurrency());
        tokens.all(|token| token.read(stored) == self.value_read(token))
    }

    /// The value of a property as the client read it: the original if there is one.
    pub(crate) fn value_read(&self, property: &DataProperty) -> Value {
        match self.originals.iter().find(|(changed, _)| *changed == property) {
            Some((_, original)) => original.clone(),
            None => property.read(&*self.record).into_owned(),
        }
    }
}

/// The reply to a [`SaveRequest`] that was stored. An entity that it does not mention stays pending.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SaveReply {
    /// Each row as it is stored. A deleted one may be here too, as it was.
    pub(crate) rows: Vec<Row>,
    pub(crate) key_mappings: Vec<KeyMapping>,
    pub(crate) deleted_keys: Vec<EntityKey>,
    /// That of a command.
    pub(crate) output: Option<serde_json::Value>,
}

impl SaveReply {
    /// Reports the output of a [`Command`](crate::Command). That arrives as a save to its name with no changes, and
    /// with its argument as the tag.
    pub fn output(&mut self, output: serde_json::Value) -> &mut Self {
        self.output = Some(output);
        self
    }

    /// Reports an entity as it is now stored, with its real keys.
    pub fn saved(&mut self, entity: impl Entity) -> &mut Self {
        self.rows.push(Row::new(Arc::new(entity)));
        self
    }

    /// Reports the key that took the place of a temporary one.
    pub fn map_key(&mut self, temporary: EntityKey, real: EntityKey) -> &mut Self {
        self.key_mappings.push(KeyMapping { temporary, real });
        self
    }

    /// Reports a row as deleted.
    pub fn deleted(&mut self, key: EntityKey) -> &mut Self {
        self.deleted_keys.push(key);
        self
    }
}

/// A key that was sent, and the key that took its place: the real one for a temporary one, or the database's spelling.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct KeyMapping {
    pub(crate) temporary: EntityKey,
    pub(crate) real: EntityKey,
}

impl KeyMapping {
    /// The key that the entity had.
    pub fn temporary(&self) -> &EntityKey {
        &self.temporary
    }

    /// The key that it has now.
    pub fn real(&self) -> &EntityKey {
        &self.real
    }
}

/// Asks what became of a save whose reply was lost.
#[derive(Clone, Debug)]
pub struct SettleRequest {
    pub(crate) id: String,
    pub(crate) age: Duration,
    pub(crate) model: MetadataStore,
}

impl SettleRequest {
    /// The save's [`id`](SaveRequest::id).
    pub fn id(&self) -> &str {
        &self.id
    }

    /// How long ago it was sent, by which a service knows whether it could have forgotten the save.
    pub fn age(&self) -> Duration {
        self.age
    }
}

/// What became of a save.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Settlement {
    /// It was stored, and this was the reply.
    Saved(SaveReply),
    /// It was not stored, and a copy that arrives from now on will not be.
    Closed,
    /// It is too old for the service to know.
    Expired,
    /// The service keeps no record of saves.
    Unsupported,
}
