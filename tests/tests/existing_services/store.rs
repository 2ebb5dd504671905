//! The model of the OData services whose replies are written from the specification.

use breeze_core::ODataService;
use breeze_core::prelude::*;
use breeze_tests::model;

use crate::canned::Canned;

pub const V4: &str = include_str!("sources/store-v4.xml");
pub const V2: &str = include_str!("sources/store-v2.xml");

#[derive(Entity, Clone, Debug, Default)]
#[entity(namespace = "Store", has_many(lines: Line))]
pub struct Basket {
    #[entity(key, generated)]
    pub id: i32,
    #[entity(max_length = 20)]
    pub owner: Option<String>,
    pub total: Decimal,
    pub opened: Option<Timestamp>,
    pub token: Option<Uuid>,
    pub seal: Option<Vec<u8>>,
    pub size: Option<Size>,
    #[entity(concurrency, computed)]
    pub etag: Option<String>,
}

#[derive(Property, Clone, Copy, Debug, PartialEq)]
pub enum Size {
    Small,
    Large,
}

#[derive(Entity, Clone, Debug, Default)]
#[entity(namespace = "Store")]
pub struct Line {
    #[entity(key, belongs_to(basket: Basket, on_delete = cascade))]
    pub basket_id: i32,
    #[entity(key, belongs_to(article: Article))]
    pub article_code: String,
    #[entity(range(min = 0))]
    pub quantity: i64,
}

/// It has a concurrency value, but no field for an ETag.
#[derive(Entity, Clone, Debug, Default)]
#[entity(namespace = "Store")]
pub struct Article {
    #[entity(key, generated)]
    pub code: String,
    #[entity(concurrency)]
    pub version: i32,
    #[entity(belongs_to(successor: Self))]
    pub successor_code: Option<String>,
}

/// A service whose first reply is its `$metadata`.
pub async fn start(version: u8) -> (Canned, EntityManager) {
    let server = Canned::start().await;
    server.reply(
        200,
        if version == 4 { V4.into() } else { V2.replace(r#"Version="2.0""#, &format!(r#"Version="{version}.0""#)) },
    );
    let manager = EntityManager::new(ODataService::new(server.url()).unwrap());
    (server, manager.with_model(&model![Line]))
}
