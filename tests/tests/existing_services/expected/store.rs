// Written by `breeze scaffold`, and yours to edit.

use breeze_core::prelude::*;

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Store")]
#[entity(has_many(lines: Line))]
pub struct Basket {
    #[entity(key, generated)]
    pub id: i32,
    #[entity(max_length = 20)]
    pub owner: Option<String>,
    pub total: Decimal,
    pub opened: Option<OffsetTimestamp>,
    pub token: Option<Uuid>,
    pub seal: Option<Vec<u8>>,
    pub size: Option<Size>,
    #[entity(concurrency, computed)]
    pub etag: Option<String>,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Store")]
pub struct Line {
    #[entity(key, belongs_to(basket: Basket, on_delete = cascade))]
    pub basket_id: i32,
    #[entity(key, belongs_to(article: Article))]
    pub article_code: String,
    #[entity(range(min = 0))]
    pub quantity: i64,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Store")]
pub struct Article {
    #[entity(key, generated)]
    pub code: String,
    pub version: i32,
    #[entity(belongs_to(successor: Article))]
    pub successor_code: Option<String>,
}

#[derive(Property, Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Size {
    #[default]
    Small,
    Large,
}
