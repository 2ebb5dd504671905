//! Uses the modules that `breeze scaffold` has written. The variable of each module's name holds its source.

#![deny(warnings)]

mod awkward;
mod complex;
mod csdl;
mod inheritance;
mod legacy;
mod native;
mod odata_v2;
mod odata_v4;
mod postgres;
mod service;
mod sqlite;
mod store;
mod types;

use breeze_core::prelude::*;
use breeze_core::{HttpService, MetadataStore, ODataService, Result};
use breeze_server::Store;
use breeze_tests::model;

fn source(module: &str) -> String {
    std::env::var(module).unwrap()
}

async fn open(module: &str, model: &MetadataStore) -> Result<EntityManager> {
    Ok(EntityManager::new(Store::builder(&source(module)).model(model).without_save_ids().open().await?).with_model(model))
}

/// Reads an order with its relations, and saves a new one with a line.
macro_rules! use_northwind {
    ($module:ident, $manager:expr) => {{
        use $module::{Order, OrderDetail};
        let manager: EntityManager = $manager.with_model(&model![Order]);
        let query = Order::query().filter(|o| o.order_id().eq(10248)).expand(|o| o.order_details());
        let order = manager.execute_query(&query.expand(|o| o.customer())).await?[0].clone();
        assert_eq!(order.order_details().len(), 3);
        assert_eq!(order.customer().unwrap().company_name(), "Vins et alcools Chevalier");

        let new = manager.add(Order::default())?;
        let line = order.order_details().to_vec()[0].snapshot();
        manager.add(OrderDetail { order_id: new.order_id(), ..(*line).clone() })?;
        order.set_ship_city(stringify!($module));
        manager.save_changes().await?;
        let other = manager.empty_copy();
        assert_eq!(other.fetch::<Order>(10248).await?.unwrap().ship_city().unwrap(), stringify!($module));
        assert!(other.fetch::<OrderDetail>((new.order_id(), line.product_id)).await?.is_some());
    }};
}

macro_rules! use_library {
    ($module:ident) => {{
        use $module::{Author, Book};
        let manager = EntityManager::new(ODataService::new(source(stringify!($module)))?).with_model(&model![Book]);
        assert_eq!(manager.check_drift().await?.to_string(), "");
        let query = Author::query().filter(|a| a.id().eq(1)).expand(|a| a.books());
        assert_eq!(manager.execute_query(&query).await?[0].books().len(), 3);
        manager.add(Author { id: 300, name: "Cora Sandel".into(), country: None })?;
        manager.save_changes().await?;
        assert_eq!(manager.empty_copy().fetch::<Author>(300).await?.unwrap().name(), "Cora Sandel");
    }};
}

#[tokio::main]
async fn main() -> Result<()> {
    for (module, model) in [
        ("complex", model![complex::CustomerRegion]),
        ("csdl", model![csdl::Order]),
        ("inheritance", model![inheritance::Company]),
        ("native", model![native::Order, native::Geospatial, native::User, native::UnusualDate]),
        ("store", model![store::Line]),
    ] {
        let drift = model.drift(std::fs::read(source(module)).unwrap())?;
        assert!(!drift.is_breaking(), "{module}: {drift}");
    }

    use_northwind!(service, EntityManager::new(HttpService::new(source("service"))?));
    use_northwind!(native, EntityManager::new(HttpService::new(source("service"))?));
    use_northwind!(sqlite, open("sqlite", &model![sqlite::Order]).await?);
    use_northwind!(postgres, open("postgres", &model![postgres::Order]).await?);
    use_library!(odata_v2);
    use_library!(odata_v4);

    let manager = open("legacy", &model![legacy::Message]).await?;
    let person = manager.add(legacy::Person { full_name: "Ada".into(), ..Default::default() })?;
    let message = manager.add(legacy::Message { sender_id: person.person_id(), ..Default::default() })?;
    manager.save_changes().await?;
    assert!(message.sent() > Timestamp::UNIX_EPOCH && message.sender_id() == 1);

    let manager = open("types", &model![types::Entry]).await?;
    let entry = manager.add(types::Entry { size: 4, tags: Some(vec!["a".into()]), ..Default::default() })?;
    manager.save_changes().await?;
    assert_eq!((entry.twice(), entry.mood(), entry.tags()), (Some(8), types::Mood::SoSo, Some(vec!["a".into()])));
    assert_eq!((entry.usual(), entry.note(), entry.fee()), (types::Mood::Happy, Some("it's".into()), "-1.5".parse().ok()));
    Ok(())
}
