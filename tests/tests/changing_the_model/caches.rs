//! Exports and durable caches that an earlier release has written.

use std::path::Path;

use breeze_core::prelude::*;
use breeze_core::{DurableCache, FileStorage, ImportOptions};
use breeze_tests::databases::Database;
use breeze_tests::{model, on_each_database};

use crate::releases::{first, third, with_notes};
use crate::sql;
use crate::support::*;

/// It has renamed `text` without saying so, and added a field that the stored rows have no value for.
#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(rename = "Note", table = "notes")]
struct Careless {
    #[entity(key, generated)]
    id: i32,
    #[entity(column = "text")]
    body: String,
    author: String,
    #[entity(required)]
    reviewer: Option<String>,
}

fn note(id: i32, size: &str) -> first::Note {
    first::Note { id, size: size.into(), author: "A B".into(), ..Default::default() }
}

async fn restore(folder: &Path) -> (EntityManager, DurableCache) {
    let manager = EntityManager::offline().with_model(&model![third::Memo]);
    let durable = manager.persist(FileStorage::new(folder), "user").await.unwrap();
    (manager, durable)
}

/// An export of the first release's notes, after some edits.
async fn exported(store: &breeze_server::Store, edit: impl FnOnce(&[first::NoteRef])) -> String {
    let manager = EntityManager::new(store.clone());
    edit(&manager.execute_query(&first::Note::query()).await.unwrap());
    manager.export_all().unwrap()
}

on_each_database! {
    async fn an_edit_of_a_property_that_is_gone_is_reported_and_writes_nothing(database: Database) {
        let export = exported(&with_notes(&database).await, |notes| notes[0].set_text("Mine")).await;
        let script = "ALTER TABLE notes ADD COLUMN reviewer text; UPDATE notes SET author = 'Theirs'";
        let store = sql::after(&database, &model![Careless], script).await;
        let manager = EntityManager::new(store.clone()).with_model(store.model());
        let result = manager.import(&export).unwrap();
        assert!(matches!(result.unrestored(), [only] if only.cause().contains("`text`") && only.text().contains("Mine")));
        manager.save_changes().await.unwrap();
        assert_eq!(sql::texts(&store, "SELECT text || author FROM notes WHERE id = 1").await, ["Text 1Theirs"]);
    }

    async fn a_property_that_a_cached_row_never_had_is_neither_judged_nor_written(database: Database) {
        let export = exported(&with_notes(&database).await, |notes| {
            notes[0].set_author("Mine");
            notes[1].aspect().set_modified().unwrap();
        })
        .await;
        let script = "ALTER TABLE notes ADD COLUMN reviewer text; UPDATE notes SET reviewer = 'Theirs' WHERE id = 2";
        let store = sql::after(&database, &model![Careless], script).await;
        let api = Api::of(open(&store)).await;
        let between = api.manager().with_model(store.model());
        between.import(&export).unwrap();
        let manager = between.empty_copy();
        manager.import(&between.export_all().unwrap()).unwrap();

        manager.save_changes().await.unwrap();
        let stored = all::<Careless>(&store).await;
        assert_eq!((&*stored[0].author, &*stored[1].body, stored[1].reviewer.as_deref()), ("Mine", "Text 2", Some("Theirs")));
        manager.find::<Careless>(3).unwrap().set_reviewer("");
        assert_eq!(entity_errors(manager.save_changes().await), ["Note 3 required reviewer"]);
    }
}

#[tokio::test]
async fn one_entity_never_blocks_the_others_and_what_is_pending_stays_until_it_is_discarded() {
    let folder = tempfile::tempdir().unwrap();
    let earlier = EntityManager::offline();
    let durable = earlier.persist(FileStorage::new(folder.path()), "user").await.unwrap();
    let notes = [note(1, "1"), note(2, "large"), note(3, "3"), note(4, "4"), note(5, "5")]
        .map(|note| earlier.attach(note).unwrap());
    notes[0].set_text("Mine");
    notes[2].set_size("huge");
    notes[3].set_size("for a while");
    notes[4].set_text("Saved meanwhile");
    durable.flush().await.unwrap();
    notes[3].set_size("40");
    notes[4].set_size("vast");
    notes[4].aspect().accept_changes().unwrap();
    durable.close().await.unwrap();
    drop(earlier);

    for _ in 0..2 {
        let (manager, durable) = restore(folder.path()).await;
        let memos = Vec::from_iter(
            manager.entities::<third::Memo>().iter().map(|memo| (memo.id(), memo.content(), memo.size())),
        );
        assert_eq!(memos, [(1, "Mine".into(), 1), (4, String::new(), 40)]);
        assert!(
            matches!(&durable.unrestored()[..], [only] if only.type_name() == "Note:#Model" && only.text().contains("huge"))
        );
        durable.close().await.unwrap();
    }

    let (manager, durable) = restore(folder.path()).await;
    let text = durable.unrestored()[0].text().to_owned();
    assert!(manager.import(&text).is_err());
    let upgrade = |_: &str, memo: &mut breeze_core::JsonValue| {
        if memo["size"] == "huge" {
            memo["size"] = 99.into();
        }
    };
    manager.import_upgrading(&text, ImportOptions::default(), upgrade).unwrap();
    durable.discard_unrestored().await.unwrap();
    durable.close().await.unwrap();
    let (manager, durable) = restore(folder.path()).await;
    let memo = manager.find::<third::Memo>(3).unwrap();
    assert_eq!((memo.size(), memo.original().size, durable.unrestored()), (99, 3, vec![]));
}

#[test]
fn an_import_is_all_or_nothing_unless_it_is_asked_to_skip() {
    let earlier = EntityManager::offline();
    earlier.attach(note(1, "1")).unwrap();
    earlier.add(note(0, "large")).unwrap();
    earlier.add(first::Folder::default()).unwrap();
    let export = earlier.export_all().unwrap().replace("Folder:#Model", "Drawer:#Model");

    let manager = EntityManager::offline().with_model(&model![third::Memo]);
    assert!(manager.import(&export).is_err() && manager.entities::<third::Memo>().is_empty());
    let result = manager.import_with(&export, ImportOptions::default().skip_unreadable(true)).unwrap();
    let lost = Vec::from_iter(result.unrestored().iter().map(|lost| lost.type_name()));
    assert_eq!((result.entities().len(), lost), (1, vec!["Drawer:#Model", "Note:#Model"]));
}

#[test]
fn an_upgrade_keeps_every_digit_of_what_it_leaves_or_moves() {
    #[derive(Entity, Clone)]
    struct Balance {
        #[entity(key)]
        id: i32,
        amount: Decimal,
    }
    let digits = "1234567890.123456789012345678";
    let export = format!(
        r#"{{"formatVersion":1,"tempKeys":[],"entityGroupMap":{{"Balance:#Model":{{"entities":[
            {{"id":1,"sum":{digits},"entityAspect":{{"entityState":"Unchanged"}}}}]}}}}}}"#
    );
    let manager = EntityManager::offline();
    let upgrade = |_: &str, balance: &mut breeze_core::JsonValue| balance["amount"] = balance["sum"].take();
    manager.import_upgrading(&export, ImportOptions::default(), upgrade).unwrap();
    assert_eq!(manager.find::<Balance>(1).unwrap().amount().to_string(), digits);
}
