//! A save is repeated to a server whose structs now have their fields in another order.

use breeze_core::prelude::*;
use breeze_server::Sql;
use breeze_tests::databases::Database;
use breeze_tests::{model, on_each_database};
use serde_json::json;
use sha2::{Digest, Sha256};

use crate::support::*;

macro_rules! parcels {
    ($module:ident: $first:ident $second:ident) => {
        mod $module {
            use super::*;

            #[derive(Complex, Clone, Default)]
            pub struct Size {
                pub $first: i32,
                pub $second: i32,
            }

            #[derive(Entity, Clone, Default)]
            #[entity(namespace = "Redeployed")]
            pub struct Parcel {
                #[entity(key, generated)]
                pub id: i32,
                pub $first: i32,
                pub $second: i32,
                pub inner: Size,
                pub others: Vec<Size>,
            }
        }
    };
}

parcels!(before: width height);
parcels!(after: height width);

fn bundle(width: i32, others: serde_json::Value) -> serde_json::Value {
    let aspect = json!({ "entityTypeName": "Parcel:#Redeployed", "entityState": "Added", "originalValuesMap": {} });
    let inner = json!({ "Width": 3, "Height": 4 });
    let parcel =
        json!({ "Id": -1, "Width": width, "Height": 2, "Inner": inner, "Others": others, "entityAspect": aspect });
    json!({ "entities": [parcel], "saveOptions": { "saveId": "once" } })
}

on_each_database! {
    async fn a_repeat_gets_the_recorded_reply(database: Database) {
        let old = Api::of(open(&database.store(&model![before::Parcel]).await)).await;
        let store = database.store(&model![after::Parcel]).await;
        let new = Api::of(open(&store)).await;
        let others = json!([{ "Width": 5, "Height": 6 }]);
        let first = old.post("SaveChanges", &bundle(1, others.clone())).await.ok();
        assert_eq!(new.post("SaveChanges", &bundle(1, others.clone())).await.ok()["KeyMappings"], first["KeyMappings"]);
        new.post("SaveChanges", &bundle(9, others)).await.refused(400, "other changes");
        assert_eq!(all::<after::Parcel>(&store).await.len(), 1);
    }

    async fn so_does_one_that_the_first_release_has_recorded(database: Database) {
        let store = database.store(&model![before::Parcel]).await;
        let old = Api::of(open(&store)).await;
        let first = old.post("SaveChanges", &bundle(1, json!([]))).await.ok();
        let essence = r#""savechanges"null"Parcel:#Redeployed""Added"[Id:-1,Width:1,Height:2,Inner.Width:3,Inner.Height:4,Others:[]][]null"#;
        let as_released = Sql::new("UPDATE breeze_saves SET fingerprint = $1").bind(Sha256::digest(essence).to_vec());
        store.transaction(async |transaction| transaction.execute(as_released).await).await.unwrap();

        let new = Api::of(open(&database.store(&model![after::Parcel]).await)).await;
        for api in [old, new] {
            assert_eq!(api.post("SaveChanges", &bundle(1, json!([]))).await.ok()["KeyMappings"], first["KeyMappings"]);
            api.post("SaveChanges", &bundle(9, json!([]))).await.refused(400, "other changes");
        }
    }
}
