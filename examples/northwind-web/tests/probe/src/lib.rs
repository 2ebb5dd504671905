//! Lets the browser tests call the parts of the library that the order desk does not.
//!
//! Of the model it names `Comment` alone, from which no relation leads to any other type.

use std::cell::RefCell;
use std::rc::Rc;

use breeze_core::prelude::*;
use breeze_core::{DurableCache, IndexedDbStorage, MetadataStore, Storage};
use northwind_model::Comment;
use wasm_bindgen::prelude::*;

#[wasm_bindgen]
pub fn registered() -> Vec<String> {
    MetadataStore::global().entity_types().iter().map(|entity_type| entity_type.name().to_owned()).collect()
}

/// The keys of the entities in an export.
#[wasm_bindgen]
pub fn imported(export: &str) -> Result<Vec<String>, JsError> {
    let manager = EntityManager::offline();
    manager.import(export)?;
    Ok(manager.entities_where(&[], &[]).iter().map(|entity| entity.aspect().key().to_string()).collect())
}

#[wasm_bindgen]
pub fn now() -> f64 {
    Timestamp::now().as_millisecond() as f64
}

#[wasm_bindgen]
pub fn uuid() -> String {
    Uuid::new_v4().to_string()
}

/// The properties that a handler which holds an `Rc` hears of.
#[wasm_bindgen]
pub fn heard() -> Vec<String> {
    let (comment, names) = (northwind_model::CommentRef::new(Comment::default()), Rc::new(RefCell::new(Vec::new())));
    let recorded = Rc::clone(&names);
    let _subscription = comment
        .aspect()
        .on_property_changed(move |change| recorded.borrow_mut().extend(change.property_name().map(String::from)));
    comment.set_comment1("Hello");
    names.take()
}

/// A manager with a durable cache.
#[wasm_bindgen]
pub struct Notebook {
    manager: EntityManager,
    cache: DurableCache,
}

#[wasm_bindgen]
impl Notebook {
    pub async fn open(owner: &str) -> Result<Self, JsError> {
        let manager = EntityManager::offline();
        Ok(Self { cache: manager.persist(IndexedDbStorage::new("probe"), owner).await?, manager })
    }

    pub async fn erase(owner: &str) -> Result<(), JsError> {
        Ok(IndexedDbStorage::new("probe").purge(owner).await?)
    }

    pub async fn write(&self, text: String) -> Result<(), JsError> {
        let seq_num = (self.manager.changes().len() + 1).try_into()?;
        self.manager.add(Comment { created_on: Timestamp::now(), seq_num, comment1: Some(text) })?;
        Ok(self.cache.flush().await?)
    }

    pub async fn flush(&self) -> Result<(), JsError> {
        Ok(self.cache.flush().await?)
    }

    pub fn pending(&self) -> Vec<String> {
        self.manager.changes_of::<Comment>().iter().filter_map(|comment| comment.comment1()).collect()
    }

    pub async fn purge(self) -> Result<(), JsError> {
        Ok(self.cache.purge().await?)
    }
}
