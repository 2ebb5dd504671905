//! Which cached rows a subscription answers for, beyond those on its list.

use breeze_core::prelude::*;
use breeze_core::{HttpService, SubscribedQuery};
use breeze_server::{Access, Service};
use breeze_tests::databases::{Database, Server};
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
async fn a_child_that_cannot_be_looked_up_by_key_is_detached_only_if_it_should_have_come() {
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

#[tokio::test]
async fn a_slice_answers_only_for_the_children_that_belong_in_it() {
    let database = Database::sqlite();
    let store = stocked(&database).await;
    let (link, manager) = Link::for_ann(open(&store).named_query("Lines", |_| async { Ok(Line::query().take(0)) }));
    run(&store, "INSERT INTO lines (order_id, amount) VALUES (1, 7), (1, 8)").await;
    manager.execute_query(&Order::query().expand(|o| o.lines())).await.unwrap();
    run(&store, "DELETE FROM lines WHERE amount > 6").await;
    let largest = Order::query().take(1).expand(|o| o.lines().order_by(|l| l.amount().desc()).take(1));
    let order = manager.subscribe(&largest).await.unwrap();
    manager.add(Line { id: 0, order_id: 1, amount: 1 }).unwrap();
    manager.save_changes().await.unwrap();
    link.falls_quiet().await;
    let mut amounts: Vec<i32> = order.results()[0].lines().iter().map(|line| line.amount()).collect();
    amounts.sort_unstable();
    assert_eq!(amounts, [1, 4, 6]);
}

mod older {
    #[derive(breeze_core::Entity, Clone)]
    #[entity(has_many(books: Book))]
    pub struct Rack {
        #[entity(key)]
        pub id: i32,
    }

    #[derive(breeze_core::Entity, Clone)]
    pub struct Book {
        #[entity(key)]
        pub id: i32,
        #[entity(belongs_to(rack: Rack))]
        pub rack_id: i32,
    }
}

#[derive(Entity, Clone)]
#[entity(has_many(books: Book))]
struct Rack {
    #[entity(key)]
    id: i32,
}

#[derive(Entity, Clone)]
struct Book {
    #[entity(key)]
    id: i32,
    #[entity(belongs_to(rack: Rack))]
    rack_id: i32,
    #[entity(belongs_to(folder: Folder))]
    folder_id: Option<i32>,
}

#[tokio::test]
async fn a_path_that_leads_beyond_the_clients_model_counts_as_far_as_it_is_known() {
    let database = Database::sqlite();
    let store = database.store(&model![Rack, Book, Folder]).await;
    store.track_changes().await.unwrap();
    run(&store, "INSERT INTO racks VALUES (1); INSERT INTO books (id, rack_id) VALUES (1, 1), (2, 1)").await;
    let deep = |_| async { Ok(Rack::query().expand(|r| r.books().then(|b| b.folder()))) };
    let service =
        Service::builder(store.clone()).expose_all(Access::Read).subscriptions(true).named_query("Deep", deep);
    let server = Server::start(service.build().unwrap().router()).await;
    let manager =
        EntityManager::new(HttpService::new(server.url()).unwrap()).with_model(&model![older::Rack, older::Book]);
    manager.execute_query(&older::Book::query()).await.unwrap();
    run(&store, "DELETE FROM books WHERE id = 1").await;
    let racks = manager.subscribe(&Query::<older::Rack>::named("Deep")).await.unwrap();
    assert_eq!(racks.results()[0].books().len(), 1);
}
