//! Gives a server the parts of requests and replies that a service of a user's own has no need of.

use std::sync::Arc;

use crate::entity::{EntityState, Record};
use crate::metadata::{DataProperty, EntityKey};
use crate::query::{Item, Plan, Row};
use crate::service::{Change, KeyMapping, QueryReply, QueryRequest, SaveReply, SaveRequest};
use crate::value::Value;

/// More of a [`QueryRequest`].
pub trait QueryRequestExt {
    /// The whole query.
    fn plan(&self) -> &Plan;
}

impl QueryRequestExt for QueryRequest {
    fn plan(&self) -> &Plan {
        &self.plan
    }
}

/// More of a [`QueryReply`].
pub trait QueryReplyExt {
    /// Every entity in it.
    fn rows(&self) -> &[Row];

    /// Its results.
    fn into_items(self) -> Vec<Item<usize>>;

    /// Has its one result written by itself, and not in a list. A count needs an envelope, so with one it stays a list.
    fn make_single(&mut self);
}

impl QueryReplyExt for QueryReply {
    fn rows(&self) -> &[Row] {
        &self.rows
    }

    fn into_items(self) -> Vec<Item<usize>> {
        self.items
    }

    fn make_single(&mut self) {
        self.is_single = self.count.is_none();
    }
}

/// More of a [`SaveRequest`].
pub trait SaveRequestExt {
    /// Sets the name that it was sent to.
    fn set_resource(&mut self, name: &str);

    /// Sets the id, which may have come outside the bundle.
    fn set_id(&mut self, id: Option<String>);

    /// Sets the state of the change at a position, as a client of another make might have sent it.
    fn set_state(&mut self, position: usize, state: EntityState);
}

impl SaveRequestExt for SaveRequest {
    fn set_resource(&mut self, name: &str) {
        self.resource = Some(name.to_owned());
    }

    fn set_id(&mut self, id: Option<String>) {
        self.id = id;
    }

    fn set_state(&mut self, position: usize, state: EntityState) {
        self.changes[position].state = state;
    }
}

/// More of a [`Change`].
pub trait ChangeExt {
    /// The values to store.
    fn record(&self) -> &Arc<dyn Record>;

    /// The value of a property as the client read it: the original if there is one.
    fn value_read(&self, property: &DataProperty) -> Value;

    /// Whether the bundle left a property out. The record then has its default.
    fn lacks(&self, property: &DataProperty) -> bool;

    /// The members that the elements of a list of complex values all came without.
    fn absent_members(&self, list: &DataProperty) -> Vec<&'static DataProperty>;

    /// The properties for which the bundle had null although they are no `Option`. The record has their defaults.
    fn nulls(&self) -> &[&'static DataProperty];

    /// The `__unmapped` member of the bundle's entity.
    fn unmapped(&self) -> Option<&serde_json::Value>;

    /// Whether the bundle's original values also named something that is no mapped property here.
    fn names_unknown(&self) -> bool;

    /// Whether it is Added to bring back the row that had its key.
    fn is_restored(&self) -> bool;
}

impl ChangeExt for Change {
    fn record(&self) -> &Arc<dyn Record> {
        &self.record
    }

    fn value_read(&self, property: &DataProperty) -> Value {
        Self::value_read(self, property)
    }

    fn lacks(&self, property: &DataProperty) -> bool {
        self.absent.contains(&property)
    }

    fn absent_members(&self, list: &DataProperty) -> Vec<&'static DataProperty> {
        self.absent_members.iter().filter(|(owner, _)| *owner == list).map(|(_, member)| *member).collect()
    }

    fn nulls(&self) -> &[&'static DataProperty] {
        &self.nulls
    }

    fn unmapped(&self) -> Option<&serde_json::Value> {
        self.unmapped.as_ref()
    }

    fn names_unknown(&self) -> bool {
        self.names_unknown
    }

    fn is_restored(&self) -> bool {
        self.is_restored
    }
}

/// More of a [`SaveReply`].
pub trait SaveReplyExt {
    /// The keys that have taken the place of those that were sent.
    fn key_mappings(&self) -> &[KeyMapping];

    /// Its rows, and its deleted keys.
    fn into_rows(self) -> (Vec<Row>, Vec<EntityKey>);
}

impl SaveReplyExt for SaveReply {
    fn key_mappings(&self) -> &[KeyMapping] {
        &self.key_mappings
    }

    fn into_rows(self) -> (Vec<Row>, Vec<EntityKey>) {
        (self.rows, self.deleted_keys)
    }
}
