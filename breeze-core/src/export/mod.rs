//! An export: the npm client's format, with a version of our own and the members that its format lacks.
//!
//! People keep exports for years, so every later release must read what this one writes. `docs/formats.md`
//! describes the format.

mod entity;
mod fit;
mod read;
mod unrestored;
mod upgrade;
mod write;

use std::collections::BTreeSet;
use std::sync::Arc;

use jiff::Timestamp;
use uuid::Uuid;

pub(crate) use self::fit::{Fitting, read_export};
pub use self::unrestored::Unrestored;
pub(crate) use self::upgrade::Upgrade;
pub(crate) use self::write::write_export;
use crate::entity::{EntityState, Record};
use crate::metadata::{DataProperty, EntityKey, Relation};
use crate::query::Gaps;
use crate::value::{Key, Value};

const FORMAT_VERSION: &str = "1";

/// The version that the npm client gives its own format.
const METADATA_VERSION: &str = "1.0.5";

/// What an export holds, or a record of the durable cache.
#[derive(Default)]
pub(crate) struct Export {
    /// To be written, those of one type must be next to each other.
    pub entities: Vec<Exported>,
    /// Only a record of the durable cache tells "none" from "not mentioned", which means "as before".
    pub saves: Option<Vec<OpenSave>>,
    /// Temporary keys whose entities are gone, and that foreign keys still hold.
    pub abandoned: Vec<EntityKey>,
    /// The new entities that its foreign keys refer to and that it leaves out, with their identities.
    pub absent_parents: Vec<(EntityKey, Uuid)>,
    /// In a record of the durable cache, the entities that have left since the one before.
    pub removed: Vec<EntityKey>,
    /// In a record of the durable cache, the results of subscriptions by their queries, or none for those to forget.
    pub last_results: Vec<(String, Option<Arc<str>>)>,
    /// The properties, such as `Order.shipVia`, that the model no longer has or that cannot hold their null.
    pub skipped: BTreeSet<String>,
    /// The unsaved work that does not fit the model.
    pub unrestored: Vec<Unrestored>,
}

/// One entity of an export.
pub(crate) struct Exported {
    pub record: Arc<dyn Record>,
    pub state: EntityState,
    pub is_forced: bool,
    pub is_restored: bool,
    pub has_temporary_key: bool,
    /// What it is known by in every cache, if it has or once had a temporary key.
    pub identity: Option<Uuid>,
    pub originals: Vec<(&'static DataProperty, Value)>,
    /// The Deleted parents whose deletion deleted this entity or cleared its foreign key.
    pub deleted_parents: Vec<(&'static Relation, Key)>,
    pub gaps: Gaps,
    /// The edited properties that the model no longer has.
    pub lost_edits: Vec<String>,
}

impl Exported {
    pub fn new(record: Arc<dyn Record>, state: EntityState, originals: Vec<(&'static DataProperty, Value)>) -> Self {
        Self {
            record,
            state,
            is_forced: false,
            is_restored: false,
            has_temporary_key: false,
            identity: None,
            originals,
            deleted_parents: Vec::new(),
            gaps: Gaps::default(),
            lost_edits: Vec::new(),
        }
    }

    pub fn key(&self) -> EntityKey {
        let entity_type = self.record.record_type();
        EntityKey::from_parts(entity_type, entity_type.key_of(&*self.record))
    }
}

/// A save whose outcome was not known.
pub(crate) struct OpenSave {
    pub id: String,
    pub sent_at: Timestamp,
    /// A refusal came back that may not have been the server's own.
    pub is_refused: bool,
    /// It went to a service other than the manager's.
    pub is_elsewhere: bool,
    pub command: Option<String>,
    /// Each as it was sent.
    pub entities: Vec<(Exported, Whereabouts)>,
}

/// What has become of an entity since it was sent.
#[derive(Clone, PartialEq)]
pub(crate) enum Whereabouts {
    /// It is in the export, under this key.
    Exported(Key),
    /// It was new, and the application has taken it back.
    Withdrawn,
    Unknown,
}

/// What the npm client's camelCase convention makes of a wire name.
fn client_name(wire_name: &str) -> String {
    let mut letters = wire_name.chars();
    match letters.next() {
        Some(first) => first.to_lowercase().chain(letters).collect(),
        None => String::new(),
    }
}

#[cfg(test)]
mod tests {
    use super::client_name;

    #[test]
    fn a_client_name_lowers_only_the_first_letter() {
        for (wire_name, expected) in [("OrderID", "orderID"), ("ID", "iD"), ("Über", "über"), ("", "")] {
            assert_eq!(client_name(wire_name), expected);
        }
    }
}
