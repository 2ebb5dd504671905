//! `update_where` and `delete_where`.

use breeze_core::prelude::*;
use breeze_core::typed::Assignments;
use breeze_core::{Error, Result};
use breeze_server::Store;
use breeze_tests::databases::Database;
use breeze_tests::{model, on_each_database};

use crate::model::*;
use crate::places::stocked;

#[derive(Entity, Clone, Debug, Default, PartialEq)]
struct Counter {
    #[entity(key)]
    id: i32,
    hits: u8,
    share: f32,
    #[entity(concurrency)]
    version: i16,
    #[entity(concurrency)]
    changed_at: Timestamp,
    #[entity(concurrency)]
    token: Uuid,
}

async fn update<E: Entity, A: Assignments<E>>(
    store: &Store,
    query: &Query<E>,
    assign: impl FnOnce(&breeze_core::typed::PathOf<E>) -> A,
) -> Result<u64> {
    store.transaction(async |transaction| transaction.update_where(query, assign).await).await
}

async fn values<T, Out>(store: &Store, query: Query<T, Out>) -> Vec<Out> {
    store.transaction(async |transaction| transaction.values(&query).await).await.unwrap()
}

on_each_database! {
    async fn an_update_reads_the_rows_as_they_were_and_a_delete_takes_its_page(database: Database) {
        let store = stocked(&database, &Data::shop()).await;
        let prices = async || values(&store, Article::query().select(|a| a.price().unwrap_or(0))).await;
        let in_oslo = Article::query().filter(|a| a.maker().place().city().eq("oslo"));
        let changed = update(&store, &in_oslo, |a| {
            let price = a.price().assign(a.price() * 2 + a.whole().price().unwrap_or(0));
            (price, a.stock().assign(a.parts().count()), a.views().assign(a.views() + 1), a.name().assign(None), a.grade().assign(Grade::High))
        });
        assert_eq!(changed.await.unwrap(), 2);
        assert_eq!(prices().await, [600, 340, 120, 20].map(Decimal::from));
        let others = values(&store, in_oslo.select(|a| (a.stock(), a.views(), a.name(), a.grade()))).await;
        assert_eq!(others, [2, 0].map(|stock| (Some(stock), None, None, Some(Grade::High))));

        for wiping in [
            update(&store, &Article::query(), |a| a.price().assign(a.price() / (a.id() - 3))).await,
            update(&store, &Article::query(), |a| a.stock().assign(a.id() * 1_000_000_000)).await,
        ] {
            assert!(matches!(wiping, Err(Error::InvalidQuery(message)) if message.contains("does not fit its property")));
        }
        let new_key = update(&store, &in_oslo, |a| a.id().assign(9)).await;
        assert!(new_key.unwrap_err().to_string().contains("a stored key never changes"));

        let cheapest = Article::query().order_by(|a| a.price()).take(2);
        assert_eq!(store.transaction(async |transaction| transaction.delete_where(&cheapest).await).await.unwrap(), 2);
        assert_eq!(prices().await, [600, 340].map(Decimal::from));
        assert_eq!(values(&store, Label::query().select(|l| l.article_id()).distinct()).await, [1]);
    }

    async fn an_update_advances_concurrency_values_and_loses_none_beside_another(database: Database) {
        let store = database.store(&model![Counter]).await;
        let manager = EntityManager::new(store.clone());
        let counter = manager.add(Counter { id: 1, ..Counter::default() }).unwrap();
        manager.save_changes().await.unwrap();
        let all = Counter::query();
        let hit = || update(&store, &all, |c| (c.hits().assign(c.hits() + 1), c.share().assign(c.share() + 0.1)));
        let (first, second, third) = tokio::join!(hit(), hit(), hit());
        assert_eq!([first, second, third].map(Result::unwrap), [1; 3]);
        let stored = store.transaction(async |transaction| transaction.query(&all).await).await.unwrap().remove(0);
        assert_eq!((stored.hits, stored.share, stored.version), (3, 0.1 + 0.1 + 0.1, counter.version() + 3));
        assert!(stored.changed_at > counter.changed_at() && stored.token != counter.token());
        counter.set_hits(9);
        assert!(matches!(manager.save_changes().await, Err(Error::Conflict { .. })));
    }
}
