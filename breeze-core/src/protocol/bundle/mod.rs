//! A save as Breeze sends it: a flat list of entities, each with its `entityAspect`.

mod read;
mod save_id;
mod write;

pub use self::read::read_bundle;
pub(crate) use self::read::read_entity_state;
pub(crate) use self::save_id::read_save_id;
pub use self::save_id::{MAX_SAVE_ID, is_save_id, read_bundle_id};
pub(super) use self::write::write_bundle;
