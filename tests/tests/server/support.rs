//! Talks to a service as any client could, and looks into a store behind its back.

use breeze_core::prelude::*;
use breeze_core::{Error, HttpService};
use breeze_server::{Access, Service, ServiceBuilder, Store};
use breeze_tests::databases::Server;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};

/// A service with every type open to read and write, to add to.
pub fn open(store: &Store) -> ServiceBuilder {
    Service::builder(store.clone()).expose_all(Access::ReadWrite)
}

/// Every stored row of a type, by key.
pub async fn all<E: Entity>(store: &Store) -> Vec<E> {
    store.transaction(async |transaction| transaction.query(&E::query()).await).await.unwrap()
}

/// Each entity error of a refused save, as `key name property`.
pub fn entity_errors<T>(result: Result<T, Error>) -> Vec<String> {
    let Err(Error::Validation { errors, .. }) = result else {
        panic!("expected entity errors, got {:?}", result.err())
    };
    let describe = |failure: &breeze_core::EntityError| {
        format!("{} {} {}", failure.key().unwrap(), failure.error().name(), failure.property_name().unwrap_or("-"))
    };
    errors.iter().map(describe).collect()
}

/// One entity of a bundle. `originals` names what has changed.
pub fn change(state: &str, entity_type: &str, mut values: Value, originals: Value) -> Value {
    let name = format!("{entity_type}:#Model");
    values["entityAspect"] = json!({ "entityTypeName": name, "entityState": state, "originalValuesMap": originals });
    values
}

pub fn added(entity_type: &str, values: Value) -> Value {
    change("Added", entity_type, values, json!({}))
}

pub fn deleted(entity_type: &str, values: Value) -> Value {
    change("Deleted", entity_type, values, json!({}))
}

/// A running service, and a client of it.
pub struct Api {
    server: Server,
    client: reqwest::Client,
}

#[derive(Debug, PartialEq)]
pub struct Reply {
    pub status: u16,
    pub body: Value,
}

impl Api {
    pub async fn of(builder: ServiceBuilder) -> Self {
        Self::serving(builder.build().unwrap().router()).await
    }

    pub async fn serving(router: axum::Router) -> Self {
        // Plain HTTP needs no certificates, which take long to load.
        let client = reqwest::Client::builder().no_proxy().tls_certs_only([]).build().unwrap();
        Self { server: Server::start(router).await, client }
    }

    pub fn service(&self) -> HttpService {
        HttpService::new(self.server.url()).unwrap().with_client(self.client.clone())
    }

    pub fn manager(&self) -> EntityManager {
        EntityManager::new(self.service())
    }

    pub fn request(&self, method: &str, path: &str) -> reqwest::RequestBuilder {
        self.client.request(method.parse().unwrap(), format!("{}/{path}", self.server.url()))
    }

    pub async fn get(&self, path: &str) -> Reply {
        send(self.request("GET", path)).await
    }

    pub async fn query(&self, resource: &str, query: Value) -> Reply {
        self.get(&format!("{resource}?{}", encoded(&query))).await
    }

    pub fn posting(&self, path: &str, body: &Value) -> reqwest::RequestBuilder {
        self.request("POST", path).header("content-type", "application/json").body(body.to_string())
    }

    pub async fn post(&self, path: &str, body: &Value) -> Reply {
        send(self.posting(path, body)).await
    }

    pub async fn save(&self, entities: impl IntoIterator<Item = Value>) -> Reply {
        self.post("SaveChanges", &json!({ "entities": Vec::from_iter(entities), "saveOptions": {} })).await
    }
}

pub fn encoded(query: &Value) -> String {
    utf8_percent_encode(&query.to_string(), NON_ALPHANUMERIC).to_string()
}

pub async fn send(request: reqwest::RequestBuilder) -> Reply {
    let response = request.send().await.unwrap();
    let status = response.status().as_u16();
    Reply { status, body: serde_json::from_slice(&response.bytes().await.unwrap()).unwrap() }
}

impl Reply {
    #[track_caller]
    pub fn ok(self) -> Value {
        assert_eq!(self.status, 200, "{}", self.body);
        self.body
    }

    /// One member of each result.
    #[track_caller]
    pub fn each(self, member: &str) -> Value {
        self.ok().as_array().unwrap().iter().map(|result| result[member].clone()).collect()
    }

    /// Checks the status, and that the message has these words.
    #[track_caller]
    pub fn refused(&self, status: u16, words: &str) {
        let message = self.body["Message"].as_str().unwrap_or_default();
        assert!(self.status == status && message.contains(words), "expected {status} with {words:?}, got {self:?}");
    }

    /// Each entity error, as `type keys name property`.
    #[track_caller]
    pub fn entity_errors(&self) -> Vec<String> {
        assert_eq!(self.status, 403, "{}", self.body);
        let describe = |error: &Value| {
            let [entity, name, property] =
                ["EntityTypeName", "ErrorName", "PropertyName"].map(|member| error[member].as_str().unwrap_or("-"));
            format!("{entity} {} {name} {property}", error["KeyValues"])
        };
        self.body["EntityErrors"].as_array().unwrap().iter().map(describe).collect()
    }
}
