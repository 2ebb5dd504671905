//! Every kind of query follows what another program writes.

use breeze_core::prelude::*;
use breeze_core::{Error, HttpService};
use breeze_server::{Access, Data, Service, Single, Sql};
use breeze_tests::databases::{Database, Server};
use breeze_tests::{model, on_each_database};

use crate::shop::*;

#[derive(Complex, Clone, Debug, PartialEq)]
struct Turnover {
    amount: i64,
}

#[derive(Entity, Clone)]
#[entity(subtypes(Van))]
struct Vehicle {
    #[entity(key)]
    id: i32,
}

#[derive(Entity, Clone)]
struct Van {
    #[entity(base)]
    vehicle: Vehicle,
    load: i32,
}

#[derive(Entity, Clone)]
#[entity(read_only, table = "big_orders")]
struct BigOrder {
    #[entity(key)]
    id: i32,
}

on_each_database! {
    async fn rows_enter_change_leave_and_go_by_every_route(database: Database) {
        let store = stocked(&database).await;
        let service = open(&store).build().unwrap();
        let server = Server::start(service.router()).await;
        let managers = [
            EntityManager::new(store.clone()),
            manager_for(&service, "ann"),
            EntityManager::new(HttpService::new(server.url()).unwrap()),
        ];
        let other = replica(&database).await;
        for (manager, new) in managers.iter().zip(4..) {
            let large = manager.subscribe(&Order::query().filter(|o| o.total().ge(20))).await.unwrap();
            assert_eq!((ids(&large), large.is_current()), (vec![2, 3], true));
            let changes = Changes::of(&large);

            run(&other, "INSERT INTO orders (team_id, total, note, version) VALUES (1, 50, '', 1)").await;
            becomes(|| ids(&large), [2, 3, new]).await;
            let order = manager.find::<Order>(new).unwrap();
            run(&other, &format!("UPDATE orders SET note = 'rush' WHERE id = {new}")).await;
            becomes(|| order.note(), "rush").await;

            run(&other, &format!("UPDATE orders SET total = 1 WHERE id = {new}")).await;
            becomes(|| ids(&large), [2, 3]).await;
            assert_eq!((order.total(), order.aspect().state()), (1, EntityState::Unchanged));

            run(&other, &format!("UPDATE orders SET total = 60 WHERE id = {new}")).await;
            becomes(|| ids(&large), [2, 3, new]).await;
            run(&other, &format!("DELETE FROM orders WHERE id = {new}")).await;
            becomes(|| order.aspect().state(), EntityState::Detached).await;
            let (entered, left) = ((vec![new], vec![]), (vec![], vec![new]));
            becomes(|| changes.all(), [entered.clone(), (vec![], vec![]), left.clone(), entered, left]).await;
        }
    }

    async fn expanded_rows_follow_too(database: Database) {
        let store = stocked(&database).await;
        let manager = manager_for(&guarded(&store).build().unwrap(), "ann");
        let orders = manager.subscribe(&Order::query().take(1).expand(|o| o.lines())).await.unwrap();
        let amounts = || orders.results()[0].lines().iter().map(|line| line.amount()).sum::<i32>();
        assert_eq!(amounts(), 10);
        run(&store, "INSERT INTO lines (order_id, amount) VALUES (1, 100); DELETE FROM lines WHERE id = 1").await;
        becomes(amounts, 106).await;
        run(&store, "UPDATE lines SET order_id = 2 WHERE id = 2").await;
        becomes(amounts, 100).await;
        assert_eq!(manager.find::<Line>(2).unwrap().order_id(), 2);
        assert!(manager.find::<Line>(1).is_none());
    }

    async fn a_page_moves_when_rows_before_it_do(database: Database) {
        let store = stocked(&database).await;
        let manager = manager_for(&open(&store).build().unwrap(), "ann");
        let second = Order::query().order_by(|o| o.total().desc()).skip(1).take(1).inline_count();
        let second = manager.subscribe(&second).await.unwrap();
        assert_eq!((ids(&second), second.inline_count()), (vec![2], Some(3)));
        run(&store, "INSERT INTO orders (team_id, total, note, version) VALUES (1, 99, '', 1)").await;
        becomes(|| (ids(&second), second.inline_count()), (vec![3], Some(4))).await;
    }

    async fn groups_and_selections_follow_their_rows(database: Database) {
        let store = stocked(&database).await;
        let manager = manager_for(&open(&store).build().unwrap(), "ann");
        let by_team = Order::query().group_by(|o| o.team_id()).select(|g| (g.key(), g.sum(|o| o.total())));
        let by_team = manager.subscribe(&by_team).await.unwrap();
        let sizes = manager.subscribe(&Order::query().select(|o| o.lines().count())).await.unwrap();
        assert_eq!((by_team.results(), sizes.results()), (vec![(1, 30), (2, 30)], vec![2, 1, 1]));
        run(&store, "UPDATE orders SET team_id = 1; DELETE FROM lines WHERE id = 1").await;
        becomes(|| (by_team.results(), sizes.results()), (vec![(1, 60)], vec![1, 1, 1])).await;
    }

    async fn named_queries_follow_what_their_handlers_and_statements_read(database: Database) {
        let store = stocked(&database).await;
        let turnover = || Sql::new("SELECT CAST(sum(amount) AS bigint) AS amount FROM lines");
        let service = open(&store)
            .named_query("Above", |call| async move {
                let least: i32 = call.parameter("least")?;
                Ok(Order::query().filter(|o| o.total().gt(least)).expand(|o| o.lines()))
            })
            .named_query("Declared", move |_| async move { Ok(turnover().reads("lines").rows::<Turnover>()) })
            .named_query("Undeclared", move |_| async move { Ok(Single(turnover().rows::<Turnover>())) })
            .named_query("Counted", |call| async move { Ok(Data::value(call.count(&Line::query()).await? as i64)) })
            .named_query("InMemory", |call| async move { call.query(&Line::query().filter(|l| l.amount().gt(25))).await })
            .build()
            .unwrap();
        let [a, b, c, d, e] = [(); 5].map(|()| manager_for(&service, "ann"));
        let above = a.subscribe(&Query::<Order>::named("Above").parameter("least", 25)).await.unwrap();
        let declared = b.subscribe(&Query::<Turnover>::named("Declared")).await.unwrap();
        let undeclared = c.subscribe(&Query::<Turnover>::named("Undeclared")).await.unwrap();
        let counted = d.subscribe(&breeze_core::AnyQuery::from_resource("Counted")).await.unwrap();
        let in_memory = e.subscribe(&Query::<Line>::named("InMemory")).await.unwrap();
        assert_eq!((ids(&above), declared.results(), in_memory.len()), (vec![3], vec![Turnover { amount: 60 }], 1));

        run(&store, "INSERT INTO lines (order_id, amount) VALUES (3, 40)").await;
        becomes(|| above.results()[0].lines().len(), 2).await;
        becomes(|| declared.results(), [Turnover { amount: 100 }]).await;
        becomes(|| undeclared.results(), [Turnover { amount: 100 }]).await;
        becomes(|| counted.results()[0].value().cloned(), Some(5.into())).await;
        becomes(|| in_memory.len(), 2).await;
    }

    async fn a_subtype_has_only_its_own_rows(database: Database) {
        let store = database.store(&model![Vehicle, Van]).await;
        store.track_changes().await.unwrap();
        let service = Service::builder(store.clone()).expose_all(Access::ReadWrite).subscriptions(true).build().unwrap();
        let (reader, writer) = (manager_for(&service, "ann"), EntityManager::new(store));
        let vans = reader.subscribe(&Van::query()).await.unwrap();
        let all = reader.subscribe(&Vehicle::query()).await.unwrap();
        writer.add(Vehicle { id: 1 }).unwrap();
        let van = writer.add(Van { vehicle: Vehicle { id: 2 }, load: 9 }).unwrap();
        writer.save_changes().await.unwrap();
        becomes(|| (vans.len(), all.len()), (1, 2)).await;
        assert_eq!(vans.results()[0].load(), 9);
        van.aspect().set_deleted().unwrap();
        writer.save_changes().await.unwrap();
        becomes(|| (vans.len(), all.len(), reader.find::<Van>(2)), (0, 1, None)).await;
    }

    async fn a_view_follows_every_tracked_table(database: Database) {
        let store = stocked(&database).await;
        run(&store, "CREATE VIEW big_orders AS SELECT id FROM orders WHERE total > 25").await;
        let reader = database.builder(&model![BigOrder]).open().await.unwrap();
        reader.track_changes().await.unwrap();
        let big = EntityManager::new(reader).subscribe(&BigOrder::query()).await.unwrap();
        run(&store, "UPDATE orders SET total = 26").await;
        becomes(|| big.len(), 3).await;
    }

    async fn a_live_query_follows_what_a_subscription_brings(database: Database) {
        let store = stocked(&database).await;
        let manager = EntityManager::new(store.clone());
        let _orders = manager.subscribe(&Order::query()).await.unwrap();
        let largest = manager.watch(&Order::query().order_by(|o| o.total().desc()).take(1)).unwrap();
        run(&store, "UPDATE orders SET total = 99 WHERE id = 1").await;
        becomes(|| largest.results()[0].id(), 1).await;
    }
}

#[tokio::test]
async fn an_untracked_query_cannot_be_subscribed_to() {
    let manager = EntityManager::new(breeze_core::service::MockService::new());
    assert!(matches!(manager.subscribe(&Order::query().no_tracking()).await, Err(Error::InvalidQuery(_))));
}
