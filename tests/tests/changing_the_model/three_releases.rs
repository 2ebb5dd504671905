//! Follows one application through its releases, with a database, clients of every age, and their caches.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use breeze_core::prelude::*;
use breeze_core::service::{QueryReply, QueryRequest, SaveReply, SaveRequest};
use breeze_core::{BoxFuture, DataService, Error, FileStorage, HttpService, MetadataStore, Result};
use breeze_tests::databases::Database;
use breeze_tests::{model, on_each_database};

use crate::releases::{first, second, third, with_notes};
use crate::sql;
use crate::support::*;

/// Loses the reply to every save, and then cannot be reached.
struct Flaky(HttpService, Arc<AtomicBool>);

impl DataService for Flaky {
    fn query(&self, request: QueryRequest) -> BoxFuture<'_, Result<QueryReply>> {
        self.0.query(request)
    }

    fn save(&self, request: SaveRequest) -> BoxFuture<'_, Result<SaveReply>> {
        Box::pin(async {
            self.1.store(self.0.save(request).await.is_ok(), Ordering::Relaxed);
            Err(Error::OutcomeUnknown("the reply was lost".into()))
        })
    }
}

/// Leaves a cache with a stored insert whose reply was lost, and with the edits that `edit` makes after that.
async fn leave_cache<E: Entity>(
    api: &Api,
    model: &MetadataStore,
    folder: &Path,
    new: E,
    edit: impl FnOnce(&EntityManager),
) {
    let was_stored = Arc::new(AtomicBool::new(false));
    let manager = EntityManager::new(Flaky(api.service(), Arc::clone(&was_stored))).with_model(model);
    let durable = manager.persist(FileStorage::new(folder), "user").await.unwrap();
    manager.execute_query(&E::query()).await.unwrap();
    manager.add(new).unwrap();
    assert!(matches!(manager.save_changes().await, Err(Error::OutcomeUnknown(_))));
    assert!(was_stored.load(Ordering::Relaxed));
    edit(&manager);
    durable.close().await.unwrap();
}

on_each_database! {
    async fn nothing_is_lost_that_is_not_reported(database: Database) {
        let models = [model![first::Note], model![second::Memo], model![third::Memo]];
        let folders = [(); 3].map(|()| tempfile::tempdir().unwrap());

        let api = Api::of(open(&with_notes(&database).await)).await;
        let new = |text: &str| first::Note { text: text.into(), size: "5".into(), ..Default::default() };
        leave_cache(&api, &models[0], folders[0].path(), new("Sent once"), |manager| {
            manager.find::<first::Note>(1).unwrap().set_text("Edited in the first");
        })
        .await;
        leave_cache(&api, &models[0], folders[1].path(), new("Sent once too"), |manager| {
            let note = manager.find::<first::Note>(2).unwrap();
            note.set_author("A C");
            note.set_colour("green");
            manager.find::<first::Note>(3).unwrap().set_size("large");
        })
        .await;

        let store = database.builder(&models[1]).open().await.unwrap();
        store.migrate().await.unwrap();
        let api = Api::of(open(&store)).await;
        let manager = api.manager().with_model(&models[1]);
        let durable = manager.persist(FileStorage::new(folders[0].path()), "user").await.unwrap();
        assert!(manager.save_changes().await.unwrap().ignored_edits().is_empty());
        assert_eq!((durable.unrestored(), manager.has_changes()), (vec![], false));
        durable.close().await.unwrap();
        let new = second::Memo { body: "Sent by the second".into(), size: "6".into(), priority: 1, ..Default::default() };
        leave_cache(&api, &models[1], folders[2].path(), new, |manager| {
            manager.find::<second::Memo>(4).unwrap().set_body("Edited in the second");
        })
        .await;

        let store = database.builder(&models[2]).open().await.unwrap();
        store.migrate().await.unwrap();
        sql::run(&store, "UPDATE memos SET first_name = substr(author, 1, 1), last_name = substr(author, 3)").await;
        let api = Api::of(open(&store)).await;
        let mut reported = Vec::new();
        for folder in &folders {
            let manager = api.manager().with_model(&models[2]);
            let durable = manager.persist_upgrading(FileStorage::new(folder.path()), "user", third::upgrade).await.unwrap();
            manager.save_changes().await.unwrap();
            assert!(!manager.has_changes() && !manager.has_unsettled_saves());
            reported.extend(durable.unrestored());
        }
        let has = |words: [&str; 2]| reported.iter().any(|lost| lost.cause().contains(words[0]) && lost.text().contains(words[1]));
        assert!(has(["`colour`", "green"]) && has(["Memo.size", "large"]), "{reported:#?}");

        sql::run(&store, "UPDATE memos SET status = 'Archived' WHERE id = 3").await;
        let oldest = api.manager().with_model(&models[0]);
        let query = first::Note::query().filter(|note| note.status().eq(first::Status::Finished));
        let note = oldest.execute_query(&query).await.unwrap()[0].clone();
        note.set_text("Edited by an old client");
        note.set_colour("blue");
        let result = oldest.save_changes().await.unwrap();
        assert!(matches!(result.ignored_edits(), [only] if only.property().name() == "colour" && *only.value() == "blue".into()));

        let older = api.manager().with_model(&models[1]);
        let memo = older.fetch::<second::Memo>(3).await.unwrap().unwrap();
        assert_eq!(memo.status(), second::Status::Other("Archived".into()));
        memo.set_size("30");
        older.save_changes().await.unwrap();

        let show = |memo: third::Memo| format!("{} {} {} {:?} {}", memo.content, memo.last_name, memo.size, memo.status, memo.priority);
        assert_eq!(
            Vec::from_iter(all::<third::Memo>(&store).await.into_iter().map(show)),
            [
                "Edited in the first B 1 Open 3",
                "Edited by an old client C 2 Done 3",
                "Text 3 B 30 Archived 3",
                "Edited in the second B 4 Open 3",
                "Sent once  5 Open 3",
                "Sent once too  5 Open 3",
                "Sent by the second  6 Open 1",
            ]
        );
    }
}
