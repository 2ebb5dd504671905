//! A server that writes every column, as Breeze's for .NET Core does, and has more of them than the model.

use std::sync::{Arc, Mutex};

use axum::routing::{get, post};
use breeze_core::prelude::*;
use breeze_tests::model;
use serde_json::{Value, json};

use crate::support::Api;

#[derive(Entity, Clone, Debug)]
struct Shipper {
    #[entity(key)]
    id: i32,
    name: String,
}

#[tokio::test]
async fn values_that_the_model_does_not_know_go_back_as_they_came() {
    let bundles = Arc::new(Mutex::new(Vec::new()));
    let received = Arc::clone(&bundles);
    let rows = r#"[{"$id":"1","Id":1,"Name":"A","Phone":"5 \"x\"","Rate":1.10,"Orders":[]}]"#;
    let save = async move |body: String| {
        received.lock().unwrap().push(body);
        json!({ "Entities": [{ "$type": "Model.Shipper", "Id": 1, "Name": "B", "Phone": "6" }], "KeyMappings": [] })
            .to_string()
    };
    let router = axum::Router::new().route("/Shippers", get(async move || rows)).route("/SaveChanges", post(save));
    let api = Api::serving(router).await;
    let earlier = api.manager().with_model(&model![Shipper]);
    earlier.execute_query(&Shipper::query()).await.unwrap();
    let manager = earlier.empty_copy();
    manager.import(&earlier.export_all().unwrap()).unwrap();

    for name in ["B", "C"] {
        manager.find::<Shipper>(1).unwrap().set_name(name);
        manager.save_changes().await.unwrap();
    }
    let bundles = bundles.lock().unwrap();
    assert!(bundles[0].contains(r#""Name":"B","Phone":"5 \"x\"","Rate":1.10,"entityAspect""#), "{}", bundles[0]);
    assert_eq!(serde_json::from_str::<Value>(&bundles[1]).unwrap()["entities"][0]["Phone"], "6");
}
