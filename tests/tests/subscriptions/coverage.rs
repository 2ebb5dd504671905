//! Which cached rows a subscription answers for, beyond those on its list.

use breeze_core::SubscribedQuery;
use breeze_core::prelude::*;
use breeze_tests::databases::Database;
use breeze_tests::{model, on_each_database};

use crate::link::Link;
use crate::shop::*;

fn line_counts(orders: &SubscribedQuery<OrderRef>) -> Vec<(i32, usize)> {
    orders.results().iter().map(|order| (order.id(), order.lines().len())).collect()
}

on_each_database! {
    async fn a_row_that_comes_back_has_lost_the_children_that_were_deleted_meanwhile(database: Database) {
        let store = stocked(&database).await;
        let whole = |_| async { Ok(from_twenty().expand(|o| o.lines())) };
        let service = || open(&store).named_query("Whole", whole);
        let sliced = from_twenty().expand(|o| o.lines().take(5));
        for query in [from_twenty().expand(|o| o.lines()), Query::named("Whole"), sliced] {
            let (_, manager) = Link::for_ann(service());
            let orders = manager.subscribe(&query).await.unwrap();
            assert_eq!(line_counts(&orders), [(2, 1), (3, 1)]);
            run(&store, "UPDATE orders SET total = 0 WHERE id = 2").await;
            becomes(|| ids(&orders), [3]).await;
            run(&store, "DELETE FROM lines WHERE order_id = 2; UPDATE orders SET total = 20 WHERE id = 2").await;
            becomes(|| ids(&orders), [2, 3]).await;
            assert_eq!(line_counts(&orders), [(2, 0), (3, 1)]);
            run(&store, "INSERT INTO lines (order_id, amount) VALUES (2, 20)").await;
        }
    }
}

#[tokio::test]
async fn a_first_reply_checks_the_children_that_a_named_query_expands() {
    let database = Database::sqlite();
    let store = stocked(&database).await;
    let whole = |_| async { Ok(Order::query().expand(|o| o.lines())) };
    let (_, manager) = Link::for_ann(open(&store).named_query("Whole", whole));
    manager.execute_query(&Line::query()).await.unwrap();
    run(&store, "DELETE FROM lines WHERE id IN (1, 3)").await;
    let orders = manager.subscribe(&Query::<Order>::named("Whole")).await.unwrap();
    assert_eq!(line_counts(&orders), [(1, 1), (2, 0), (3, 1)]);
}

#[derive(Entity, Clone, Debug, Default)]
#[entity(has_many(children: Folder))]
struct Folder {
    #[entity(key)]
    id: i32,
    #[entity(belongs_to(parent: Folder))]
    parent_id: Option<i32>,
    is_open: bool,
}

#[tokio::test]
async fn a_child_that_becomes_a_result_has_its_own_children_checked() {
    let database = Database::sqlite();
    let store = database.store(&model![Folder]).await;
    store.track_changes().await.unwrap();
    run(&store, "INSERT INTO folders (id, parent_id, is_open) VALUES (1, NULL, true), (2, 1, true), (3, 2, false)")
        .await;
    let open = Folder::query().filter(|f| f.is_open().is_true()).expand(|f| f.children());
    let open = EntityManager::new(store.clone()).subscribe(&open).await.unwrap();
    let tree = || open.results().iter().map(|folder| (folder.id(), folder.children().len())).collect::<Vec<_>>();
    run(&store, "UPDATE folders SET is_open = false WHERE id = 2").await;
    becomes(tree, [(1, 1)]).await;
    run(&store, "DELETE FROM folders WHERE id = 3; UPDATE folders SET is_open = true").await;
    becomes(tree, [(1, 1), (2, 0)]).await;
}

#[tokio::test]
async fn a_child_that_cannot_be_looked_up_by_key_leaves_a_whole_collection_but_not_the_cache_of_a_slice() {
    let database = Database::sqlite();
    let store = stocked(&database).await;
    let service = || {
        open(&store).named_query("Lines", |call| async move {
            let order: i32 = call.parameter("order")?;
            Ok(Line::query().filter(|l| l.order_id().eq(order)))
        })
    };
    let ((_, first), (_, second)) = (Link::for_ann(service()), Link::for_ann(service()));
    let whole = first.subscribe(&Order::query().expand(|o| o.lines())).await.unwrap();
    let largest = Order::query().expand(|o| o.lines().order_by(|l| l.amount().desc()).take(1));
    let _largest = second.subscribe(&largest).await.unwrap();

    run(&store, "DELETE FROM lines WHERE id = 1; INSERT INTO lines (order_id, amount) VALUES (2, 50)").await;
    becomes(|| line_counts(&whole), [(1, 1), (2, 2), (3, 1)]).await;
    becomes(|| second.find::<Line>(5).is_some(), true).await;
    assert!(second.find::<Line>(3).is_some());
}

#[tokio::test]
async fn a_row_that_a_replaced_resource_never_listed_is_left_alone() {
    let database = Database::sqlite();
    let store = stocked(&database).await;
    let service = open(&store)
        .named_query("Orders", |_| async { Ok(from_twenty()) })
        .named_query("Archive", |_| async { Ok(Order::query().filter(|o| o.total().lt(20))) });
    let (link, manager) = Link::for_ann(service);
    let archive = Query::<Order>::named("Archive");
    let archived = manager.execute_query(&archive).await.unwrap()[0].clone();
    let orders = manager.subscribe(&Order::query()).await.unwrap();
    for note in ["first", "second"] {
        archived.set_note(note);
        assert_eq!(ids(&orders), [2, 3]);
        assert_eq!(manager.save_changes().await.unwrap().entities().len(), 1);
        manager.execute_query(&archive).await.unwrap();
        link.falls_quiet().await;
        assert_eq!((ids(&orders), archived.aspect().state()), (vec![2, 3], EntityState::Unchanged));
    }
}
