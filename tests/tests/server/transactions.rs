//! A transaction is whole or is nothing, however it ends, and readers do not wait for it.

use std::sync::Arc;

use breeze_core::Error;
use breeze_core::prelude::*;
use breeze_server::{Context, Hooks, Sql, Store};
use breeze_tests::databases::Database;
use breeze_tests::{model, on_each_database};
use tokio::sync::Notify;

use crate::shop::*;
use crate::support::*;

#[test]
fn a_store_needs_no_runtime_and_its_file_outlives_it() {
    let database = Database::sqlite();
    pollster::block_on(async {
        drop(stocked(&database).await);
        let manager = EntityManager::new(database.store(&model![Order]).await);
        let order = manager.add(Order::default()).unwrap();
        manager.save_changes().await.unwrap();
        assert_eq!(order.id(), 14);
    });
}

#[test]
fn a_url_that_cannot_be_opened_says_why() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("notes.txt"), "These are no rows, but a page of notes.").unwrap();
    let file = |name: &str| format!("sqlite:{}", folder.path().join(name).display());
    let cases = [
        ("shop.db".to_owned(), "expected a database URL"),
        ("sqlite:".to_owned(), "expected a file"),
        ("other://ann:hush@db/shop".to_owned(), "no driver for `other:`"),
        (file("missing/shop.db"), "missing/shop.db"),
        (file("notes.txt"), "not a database"),
    ];
    for (url, words) in cases {
        let message = pollster::block_on(Store::open(&url)).unwrap_err().to_string();
        assert!(message.contains(words) && !message.contains("hush"), "{message}");
    }
}

/// A hook that says when it is reached, and then waits to be let go.
fn pausing(reached: &Arc<Notify>, go_on: &Arc<Notify>) -> Hooks {
    let (reached, go_on) = (Arc::clone(reached), Arc::clone(go_on));
    Hooks::new().after_save(move |_| {
        let go_on = Arc::clone(&go_on);
        reached.notify_one();
        Box::pin(async move {
            go_on.notified().await;
            Ok(())
        })
    })
}

on_each_database! {
    async fn own_sql_takes_bound_parameters_in_any_order(database: Database) {
        let store = stocked(&database).await;
        // On another task, to show that the future is `Send`.
        let work = tokio::spawn(async move {
            store
                .transaction(async |transaction| {
                    let rename =
                        Sql::new("UPDATE customers SET name = $2, city = $2 WHERE id > $1").bind(2).bind("'; --");
                    assert_eq!(transaction.execute(rename).await?, 2);
                    assert_eq!(transaction.execute("SELECT 1").await?, 0);
                    assert_eq!(transaction.count(&Customer::query().filter(|c| c.name().eq(c.city()))).await?, 2);
                    assert_eq!(
                        transaction
                            .structs(Sql::new("SELECT * FROM products WHERE id = $1").bind(2).rows::<Product>())
                            .await?,
                        [product(2, "Tofu")]
                    );
                    transaction.rows::<(i32, Option<i32>, Decimal)>(
                        r#"SELECT id, customer_id, freight FROM "order" WHERE id = 13"#,
                    )
                    .await
                })
                .await
        });
        assert_eq!(work.await.unwrap().unwrap(), [(13, None, Decimal::new(950, 2))]);
    }

    async fn an_error_undoes_everything_even_if_it_is_ignored(database: Database) {
        let store = stocked(&database).await;
        let refused = store.transaction(async |transaction| {
            transaction.execute("DELETE FROM lines").await?;
            Err::<(), _>(Error::Forbidden("changed my mind".into()))
        });
        assert!(matches!(refused.await, Err(Error::Forbidden(_))));

        let ignored = store.transaction(async |transaction| {
            transaction.execute("DELETE FROM lines").await?;
            assert!(transaction.execute("DELETE FROM nowhere").await.unwrap_err().to_string().contains("nowhere"));
            assert!(transaction.execute("DELETE FROM lines").await.is_err());
            Ok(())
        });
        assert!(ignored.await.unwrap_err().to_string().contains("rolled back"));

        let unbound =
            store.transaction(async |transaction| transaction.execute("DELETE FROM lines WHERE order_id = $1").await);
        assert!(matches!(unbound.await, Err(Error::Database(_))));
        assert_eq!(all::<Line>(&store).await.len(), 3);
    }

    async fn a_reader_neither_waits_for_a_save_nor_sees_half_of_it(database: Database) {
        let (store, reached, go_on) = (stocked(&database).await, Arc::default(), Arc::default());
        let writer = EntityManager::new(
            open(&store).hooks(pausing(&reached, &go_on)).build().unwrap().as_caller(Context::new()),
        );
        let reader = EntityManager::new(store);
        writer.add(Order::default()).unwrap();
        let read_meanwhile = async {
            reached.notified().await;
            let count = reader.count(&Order::query()).await.unwrap();
            go_on.notify_one();
            count
        };
        let (saved, meanwhile) = tokio::join!(writer.save_changes(), read_meanwhile);
        saved.unwrap();
        assert_eq!((meanwhile, reader.count(&Order::query()).await.unwrap()), (4, 5));
    }

    async fn all_statements_of_a_query_see_one_snapshot(database: Database) {
        let store = stocked(&database).await;
        let writer = store.clone();
        let builder = open(&store).named_query("Overtaken", move |call| {
            let writer = writer.clone();
            async move {
                call.count(&Order::query()).await?;
                writer.transaction(async |transaction| transaction.execute("DELETE FROM lines").await).await?;
                Ok(Order::query().expand(|o| o.lines()))
            }
        });
        let manager = Api::of(builder).await;
        assert_eq!(manager.get("Overtaken").await.ok()[0]["Lines"].as_array().unwrap().len(), 2);
        assert_eq!(all::<Line>(&store).await, []);
    }

    async fn a_save_that_is_dropped_after_its_writes_leaves_nothing(database: Database) {
        let (store, reached, never) = (stocked(&database).await, Arc::default(), Arc::default());
        let manager = EntityManager::new(
            open(&store).hooks(pausing(&reached, &never)).build().unwrap().as_caller(Context::new()),
        );
        let order = manager.add(Order::default()).unwrap();
        tokio::select! {
            result = manager.save_changes() => panic!("the save ended: {:?}", result.err()),
            () = reached.notified() => {}
        }
        assert_eq!(all::<Order>(&store).await.len(), 4);
        manager.settle_saves().await.unwrap();
        assert!(order.aspect().state().is_added());
    }

    async fn a_save_that_is_dropped_at_any_point_is_whole_or_absent(database: Database) {
        let store = stocked(&database).await;
        for wake_ups in 0.. {
            let manager = EntityManager::new(store.clone());
            let order = manager.add(Order::default()).unwrap();
            manager.add(line(order.id(), 3, 1)).unwrap();
            let (mut save, mut left) = (Box::pin(manager.save_changes()), wake_ups);
            let has_ended = std::future::poll_fn(|context| match save.as_mut().poll(context) {
                std::task::Poll::Pending if left > 0 => {
                    left -= 1;
                    std::task::Poll::Pending
                }
                poll => std::task::Poll::Ready(poll.is_ready()),
            })
            .await;
            drop(save);

            manager.settle_saves().await.unwrap();
            let (orders, lines) = (all::<Order>(&store).await, all::<Line>(&store).await);
            assert_eq!(orders.len() - 4, lines.len() - 3);
            assert_eq!(orders.iter().any(|stored| stored.id == order.id()), order.aspect().state().is_unchanged());
            if has_ended {
                break;
            }
        }
    }

    async fn a_hook_that_panics_leaves_the_store_usable(database: Database) {
        let store = stocked(&database).await;
        let hooks = Hooks::new().after_save(|_| panic!("a mistake in a hook"));
        let manager = EntityManager::new(open(&store).hooks(hooks).build().unwrap().as_caller(Context::new()));
        manager.add(Order::default()).unwrap();
        assert!(tokio::spawn(async move { manager.save_changes().await.map(drop) }).await.unwrap_err().is_panic());
        assert_eq!(all::<Order>(&store).await.len(), 4);
    }
}
