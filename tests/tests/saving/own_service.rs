//! A `DataService` written by hand, for a REST API that knows nothing of Breeze.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use axum::Router;
use axum::extract::{Path, State};
use axum::routing::{get, put};
use breeze_core::prelude::*;
use breeze_core::service::{Change, QueryReply, QueryRequest, SaveReply, SaveRequest};
use breeze_core::{BoxFuture, DataService, EntityKey, Error, Result};
use reqwest::Method;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

#[derive(Entity, Clone, Debug, PartialEq, Serialize, Deserialize)]
#[entity(namespace = "Rest")]
struct Note {
    #[entity(key, generated)]
    id: i32,
    text: String,
}

/// `GET` and `POST /notes`, `PUT` and `DELETE /notes/{id}`.
struct NotesApi {
    url: String,
    client: reqwest::Client,
}

impl NotesApi {
    async fn call<T: DeserializeOwned>(
        &self,
        method: Method,
        path: &str,
        note: Option<&Note>,
    ) -> Result<T, Box<dyn std::error::Error>> {
        let request = self.client.request(method, format!("{}{path}", self.url)).body(serde_json::to_vec(&note)?);
        Ok(serde_json::from_slice(&request.send().await?.error_for_status()?.bytes().await?)?)
    }
}

impl DataService for NotesApi {
    fn query(&self, request: QueryRequest) -> BoxFuture<'_, Result<QueryReply>> {
        Box::pin(async move {
            let notes = self.call::<Vec<Note>>(Method::GET, "", None).await;
            // The API cannot filter or sort, so the request does that itself.
            request.answer(notes.map_err(|error| Error::Unreachable(error.to_string()))?)
        })
    }

    fn save(&self, request: SaveRequest) -> BoxFuture<'_, Result<SaveReply>> {
        Box::pin(async move {
            let notes: Option<Vec<&Note>> = request.changes().iter().map(Change::entity).collect();
            let notes = notes.ok_or_else(|| Error::server(400, "this service stores notes only"))?;
            let mut reply = SaveReply::default();
            for (change, note) in request.changes().iter().zip(notes) {
                let (method, path) = match change.state() {
                    EntityState::Added => (Method::POST, String::new()),
                    EntityState::Deleted => (Method::DELETE, format!("/{}", note.id)),
                    _ => (Method::PUT, format!("/{}", note.id)),
                };
                // The API has no transaction, so after a failure nobody can promise that nothing was stored.
                let stored = self.call::<Note>(method, &path, Some(note)).await;
                let stored = stored.map_err(|error| Error::OutcomeUnknown(error.to_string()))?;
                match change.state() {
                    EntityState::Added => reply.map_key(change.key(), EntityKey::of::<Note>(stored.id)).saved(stored),
                    EntityState::Deleted => reply.deleted(change.key()),
                    _ => reply.saved(stored),
                };
            }
            Ok(reply)
        })
    }
}

type Notes = Arc<Mutex<BTreeMap<i32, Note>>>;

fn api(notes: Notes) -> Router {
    fn json(value: impl Serialize) -> String {
        serde_json::to_string(&value).unwrap()
    }
    fn store(notes: &Notes, id: i32, body: &str) -> String {
        let note = Note { id, ..serde_json::from_str(body).unwrap() };
        notes.lock().unwrap().insert(id, note.clone());
        json(note)
    }
    let list = async |State(notes): State<Notes>| json(notes.lock().unwrap().values().collect::<Vec<_>>());
    let create = async |State(notes): State<Notes>, body: String| {
        let id = notes.lock().unwrap().keys().max().map_or(1, |id| id + 1);
        store(&notes, id, &body)
    };
    let update = async |State(notes): State<Notes>, Path(id): Path<i32>, body: String| store(&notes, id, &body);
    let delete = async |State(notes): State<Notes>, Path(id): Path<i32>| json(notes.lock().unwrap().remove(&id));
    Router::new()
        .route("/notes", get(list).post(create))
        .route("/notes/{id}", put(update).delete(delete))
        .with_state(notes)
}

#[tokio::test]
async fn a_manager_queries_and_saves_through_a_rest_api() {
    let note = |id, text: &str| Note { id, text: text.into() };
    let notes = Notes::new(Mutex::new([(1, note(1, "Tea")), (2, note(2, "Jam")), (3, note(3, "Toast"))].into()));
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}/notes", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, api(notes.clone())).into_future());

    let manager = EntityManager::new(NotesApi { url, client: reqwest::Client::new() });
    let found = manager.execute_query(&Note::query().filter(|n| n.text().starts_with("t"))).await.unwrap();
    found[0].aspect().set_deleted().unwrap();
    found[1].set_text("Rye toast");
    let added = manager.add(note(0, "Salt")).unwrap();
    manager.save_changes().await.unwrap();

    assert_eq!((added.id(), manager.has_changes()), (4, false));
    let stored: Vec<Note> = notes.lock().unwrap().values().cloned().collect();
    assert_eq!(stored, [note(2, "Jam"), note(3, "Rye toast"), note(4, "Salt")]);
}

#[derive(Entity, Clone)]
struct Remark {
    #[entity(key)]
    id: i32,
    #[entity(belongs_to(note: Note))]
    note_id: i32,
}

/// A backend that pages and expands by itself.
struct Paged;

impl DataService for Paged {
    fn query(&self, _: QueryRequest) -> BoxFuture<'_, Result<QueryReply>> {
        let page = QueryReply::of([Remark { id: 9, note_id: 4 }, Remark { id: 3, note_id: 4 }]);
        Box::pin(async { Ok(page.with_related([Note { id: 4, text: "Fourth".into() }]).with_inline_count(70)) })
    }

    fn save(&self, _: SaveRequest) -> BoxFuture<'_, Result<SaveReply>> {
        Box::pin(async { Err(Error::Forbidden("it is read-only".into())) })
    }
}

#[tokio::test]
async fn a_reply_can_bring_related_entities_and_a_count() -> Result<()> {
    let manager = EntityManager::new(Paged);
    let page = manager.execute_query(&Remark::query().inline_count()).await?;
    assert_eq!((page.iter().map(RemarkRef::id).collect::<Vec<_>>(), page.inline_count()), (vec![9, 3], Some(70)));
    assert_eq!(page[0].note().map(|note| note.id()), Some(4));
    Ok(())
}
