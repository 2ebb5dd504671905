//! Hooks as plain and async closures, the list of changes, and typed writes on a transaction.

use std::sync::{Arc, Mutex};

use breeze_core::prelude::*;
use breeze_core::service::{QueryReply, QueryRequest, SaveReply, SaveRequest};
use breeze_core::{BoxFuture, DataService, Error, ErrorKind, Result, Value};
use breeze_server::{Context, Hooks, SavedChange, Session};
use breeze_tests::databases::Database;
use breeze_tests::on_each_database;

use crate::office::*;

fn shown(change: &SavedChange) -> String {
    let [before, after] = [change.before("total"), change.after("total")].map(|total| total.unwrap_or(Value::Null));
    format!("{} {} {before} {after}", change.state(), change.key())
}

/// It sends each save twice.
struct Stutter(Session);

impl DataService for Stutter {
    fn query(&self, request: QueryRequest) -> BoxFuture<'_, Result<QueryReply>> {
        self.0.query(request)
    }

    fn save(&self, request: SaveRequest) -> BoxFuture<'_, Result<SaveReply>> {
        Box::pin(async move { self.0.save(request.clone()).await.and(self.0.save(request).await) })
    }
}

on_each_database! {
    async fn closures_change_entities_and_see_each_change_before_and_after_the_commit(database: Database) {
        let store = stocked(&database).await;
        let (inside, after) = (Arc::new(Mutex::new(Vec::new())), Arc::new(Mutex::new(Vec::new())));
        let (seen_inside, seen_after) = (Arc::clone(&inside), Arc::clone(&after));
        let hooks = Hooks::new()
            .before::<Invoice>(|invoice| {
                invoice.total = invoice.net + 1;
                Ok(())
            })
            .before_any(|entry| if entry.has("title") { entry.set("title", "hooked") } else { Ok(()) })
            .before_async::<Invoice>(async |mut invoice| {
                invoice.total += invoice.transaction().count(&Line::query()).await? as i32;
                Ok(())
            })
            .key_generator_async::<Invoice>(async |_, count| Ok((100..).take(count).collect()))
            .before_save_async(async |save| if save.keys().len() == 1 { Err(Error::other("too few")) } else { Ok(()) })
            .after_save_async(async move |saved| {
                seen_inside.lock().unwrap().extend(saved.changes().iter().map(shown));
                Ok(())
            })
            .after_commit(move |committed| seen_after.lock().unwrap().extend(committed.changes().iter().map(shown)));
        let service = for_tenants(&store).hooks(hooks).build().unwrap();
        let manager = EntityManager::new(Stutter(service.as_caller(Context::new().with(Tenant(1)))));

        manager.fetch::<Invoice>(1).await.unwrap().unwrap().aspect().delete().unwrap();
        assert_eq!(manager.save_changes().await.unwrap_err().kind(), ErrorKind::Other);
        manager.fetch::<Invoice>(2).await.unwrap().unwrap().set_net(5);
        let new = manager.add(Invoice::default()).unwrap();
        manager.save_changes().await.unwrap();

        let expected = [
            "Deleted Invoice 1 0 null",
            "Modified Invoice 2 0 9",
            "Added Invoice 100 null 4",
            "Deleted Line 1 null null",
            "Deleted Line 2 null null",
        ];
        assert_eq!(*inside.lock().unwrap(), expected);
        assert_eq!(*after.lock().unwrap(), expected);
        assert_eq!(new.title(), "hooked");
    }

    async fn nothing_follows_a_rollback_and_a_panic_after_the_commit_loses_no_reply(database: Database) {
        let store = stocked(&database).await;
        let calls = Arc::new(Mutex::new(0));
        let counted = Arc::clone(&calls);
        let hooks = Hooks::new()
            .after_save_async(async |saved| match saved.changes()[0].entity::<Invoice>() {
                Some(Invoice { net: 0, .. }) => Err(Error::Forbidden("no".into())),
                _ => Ok(()),
            })
            .after_commit(|_| panic!("a careless hook"))
            .after_commit(move |_| *counted.lock().unwrap() += 1);
        let manager = as_tenant(&for_tenants(&store).hooks(hooks).build().unwrap(), 1);
        let new = manager.add(Invoice::default()).unwrap();
        assert!(manager.save_changes().await.is_err());
        new.set_net(1);
        manager.save_changes().await.unwrap();
        assert_eq!(*calls.lock().unwrap(), 1);
    }

    async fn a_transaction_updates_and_deletes_by_struct(database: Database) {
        let store = stocked(&database).await;
        let update = async |invoice: Invoice| store.transaction(async |transaction| transaction.update(invoice).await).await;
        let updated = update(Invoice { net: 7, ..invoice(1, 1) }).await.unwrap();
        assert_eq!((updated.net, updated.version), (7, 1));
        assert_eq!(update(updated.clone()).await.unwrap(), updated);
        assert_eq!(update(invoice(1, 1)).await.unwrap_err().kind(), ErrorKind::Conflict);
        assert_eq!(update(invoice(9, 1)).await.unwrap_err().kind(), ErrorKind::Conflict);
        assert_eq!(update(Invoice { title: "x".repeat(11), ..updated }).await.unwrap_err().kind(), ErrorKind::Validation);

        for expected in [true, false] {
            assert_eq!(store.transaction(async |transaction| transaction.delete::<Invoice>(1).await).await.unwrap(), expected);
        }
        assert_eq!(stored::<Line>(&store).await, [line(3, 3)]);
    }
}

#[tokio::test]
async fn the_hook_follows_a_commit_that_its_client_has_not_waited_for() {
    let database = Database::sqlite();
    let store = stocked(&database).await;
    let calls = Arc::new(Mutex::new(0));
    let counted = Arc::clone(&calls);
    let service =
        for_tenants(&store).hooks(Hooks::new().after_commit(move |_| *counted.lock().unwrap() += 1)).build().unwrap();
    // Each save is dropped after one more step than the last.
    for steps in 1..12 {
        let manager = as_tenant(&service, 1);
        manager.add(Invoice::default()).unwrap();
        let mut save = Box::pin(manager.save_changes());
        for _ in 0..steps {
            tokio::time::sleep(std::time::Duration::from_millis(15)).await;
            if futures_util::FutureExt::now_or_never(&mut save).is_some() {
                break;
            }
        }
    }
    tokio::time::sleep(std::time::Duration::from_millis(500)).await;
    let rows = stored::<Invoice>(&store).await.len();
    assert_eq!(*calls.lock().unwrap(), rows - 3);
}
