//! Fetching by key, loading a navigation, and refreshing what is cached.

use EntityState::{Added, Deleted, Detached, Modified, Unchanged};
use breeze_core::prelude::*;
use breeze_core::service::MockService;
use breeze_core::{Error, MergeStrategy, QueryOptions};
use breeze_tests::databases::Database;
use breeze_tests::on_each_database;

use crate::model::*;
use crate::places::{Delayed, article, delete, ids, on_each_server, rename};

fn states(articles: &[ArticleRef]) -> Vec<EntityState> {
    articles.iter().map(|article| article.aspect().state()).collect()
}

on_each_database! {
    async fn fetch_asks_the_server_and_merges(database: Database) {
        on_each_server(&database, async |manager, other| {
            let desk = article(&manager, 1).await;
            rename(&other, 1, "Theirs").await;
            assert_eq!(manager.fetch::<Article>(1).await.unwrap().as_ref(), Some(&desk));
            assert_eq!(desk.name().unwrap(), "Theirs");
            assert_eq!(manager.fetch::<Label>((3, 1)).await.unwrap().unwrap().article_id(), 3);
            assert_eq!(manager.fetch::<Label>((3, 2)).await.unwrap(), None);
            assert_eq!(manager.fetch::<Maker>("A").await.unwrap(), None);
        })
        .await;
    }

    async fn a_navigation_loads_from_either_end_of_any_relation(database: Database) {
        on_each_server(&database, async |manager, _| {
            let desk = article(&manager, 1).await;
            assert_eq!(ids(&desk.parts().load().await.unwrap()), [2, 3]);
            assert_eq!(desk.tags().load().await.unwrap().len(), 2);
            desk.load(|a| a.maker()).await.unwrap();
            let maker = desk.maker().unwrap();
            maker.load(|m| m.licence()).await.unwrap();
            assert_eq!(maker.licence().unwrap().year(), 1999);
            desk.load(|a| a.whole()).await.unwrap();
            assert!(desk.whole().is_none() && desk.aspect().is_loaded("whole").unwrap());

            desk.aspect().detach().unwrap();
            assert!(matches!(desk.parts().load().await, Err(Error::InvalidOperation(_))));
        })
        .await;
    }

    async fn a_navigation_is_loaded_once_it_was_loaded_expanded_or_marked(database: Database) {
        on_each_server(&database, async |manager, _| {
            let all = manager.execute_query(&Article::query()).await.unwrap();
            assert!(all[0].parts().len() == 2 && !all[0].parts().is_loaded());
            assert!(all[1].aspect().is_loaded("whole").unwrap() && !all[1].aspect().is_loaded("maker").unwrap());

            all[1].parts().load().await.unwrap();
            manager.execute_query(&Query::<Article>::from_keys([3]).expand(|a| a.parts())).await.unwrap();
            all[3].aspect().mark_loaded("parts").unwrap();
            assert_eq!(all.iter().map(|a| a.parts().is_loaded()).collect::<Vec<_>>(), [false, true, true, true]);
        })
        .await;
    }

    async fn loading_a_collection_again_drops_what_another_user_deleted(database: Database) {
        on_each_server(&database, async |manager, other| {
            let desk =
                manager.first(&Article::query().expand(|a| a.parts()).expand(|a| a.tags())).await.unwrap().unwrap();
            desk.parts().add(Article { id: 9, ..Article::default() }).unwrap();
            other.fetch::<Label>((1, 2)).await.unwrap().unwrap().aspect().set_deleted().unwrap();
            delete(&other, 2).await;

            assert_eq!(ids(&desk.parts().load().await.unwrap()), [3, 9]);
            assert_eq!(desk.tags().load().await.unwrap().len(), 1);
        })
        .await;
    }

    async fn refreshing_given_entities_keeps_their_changes(database: Database) {
        on_each_server(&database, async |manager, other| {
            let all = manager.execute_query(&Article::query()).await.unwrap();
            all[1].set_name("Mine");
            for id in 1..=3 {
                rename(&other, id, "Theirs").await;
            }
            manager.execute_query(&Query::<Article>::from_entities(&all[..2]).unwrap()).await.unwrap();
            assert_eq!(all.iter().map(|a| a.name().unwrap()).collect::<Vec<_>>(), ["Theirs", "Mine", "Top", "Lamp"]);
        })
        .await;
    }

    async fn reload_starts_afresh_for_one_type(database: Database) {
        on_each_server(&database, async |manager, _| {
            let mut old = manager.execute_query(&Article::query().expand(|a| a.maker())).await.unwrap().into_vec();
            let maker = old[0].maker().unwrap();
            maker.set_name("Mine");
            old[0].set_name("Mine");
            old[1].aspect().set_deleted().unwrap();
            old.push(manager.add(Article { id: 9, ..Article::default() }).unwrap());
            assert!(manager.has_changes_of::<Article>());

            let new = manager.reload(&Article::query().filter(|a| a.id().le(2))).await.unwrap();
            assert_eq!(states(&old), [Detached; 5]);
            assert_eq!((manager.entities::<Article>(), maker.articles().to_vec()), (new.to_vec(), new.to_vec()));
            assert_eq!((&*new[0].name().unwrap(), manager.has_changes_of::<Article>()), ("Desk", false));
            assert_eq!(maker.aspect().state(), Modified);
        })
        .await;
    }

    async fn refresh_detaches_and_reports_the_entities_whose_rows_are_gone(database: Database) {
        on_each_server(&database, async |manager, other| {
            let mut all = manager.execute_query(&Article::query()).await.unwrap().into_vec();
            all[0].set_name("Mine");
            all[2].aspect().set_deleted().unwrap();
            all[3].set_name("Mine");
            all.push(manager.add(Article { id: 9, ..Article::default() }).unwrap());
            delete(&other, 2).await;
            delete(&other, 4).await;

            assert_eq!(ids(&manager.refresh::<Article>().await.unwrap()), [2]);
            assert_eq!(states(&all), [Modified, Detached, Deleted, Modified, Added]);
        })
        .await;
    }
}

#[tokio::test]
async fn cache_first_asks_only_for_what_the_cache_cannot_give() {
    let service = MockService::new().with(Data::shop().articles);
    let manager = EntityManager::new(service.clone());
    let fetch = async || {
        let fetched = manager.fetch_cache_first::<Article>(4).await.unwrap();
        (fetched.entity().map(|lamp| lamp.aspect().state()), fetched.is_from_cache(), service.queries().len())
    };
    assert_eq!(fetch().await, (Some(Unchanged), false, 1));
    assert_eq!(fetch().await, (Some(Unchanged), true, 1));
    manager.find::<Article>(4).unwrap().aspect().set_deleted().unwrap();
    assert_eq!(fetch().await, (None, true, 1));
    manager.set_query_options(QueryOptions::default().include_deleted(true));
    assert_eq!(fetch().await, (Some(Deleted), true, 1));
    manager.set_query_options(QueryOptions::default().merge_strategy(MergeStrategy::OverwriteChanges));
    assert_eq!(fetch().await, (Some(Unchanged), false, 2));
}

#[tokio::test]
async fn refresh_keeps_what_was_cached_or_saved_after_it_began() {
    let service = Delayed::new(MockService::new());
    let manager = EntityManager::new(service.clone());
    manager.add(Article { id: 1, ..Article::default() }).unwrap();
    let removed = service.while_replying(manager.refresh::<Article>(), async {
        manager.save_changes().await.unwrap();
        manager.attach(Article { id: 2, ..Article::default() }).unwrap();
    });
    assert_eq!(removed.await.unwrap(), []);
    assert_eq!(states(&manager.entities::<Article>()), [Unchanged; 2]);
}

#[tokio::test]
async fn a_refresh_that_fails_leaves_the_cache_as_it_was() {
    let service = MockService::new();
    let manager = EntityManager::new(service.clone());
    let cached = [manager.attach(Article::default()).unwrap()];
    (0..2).for_each(|_| service.fail_next(Error::Unreachable("no network".into())));
    assert!(matches!(manager.refresh::<Article>().await, Err(Error::Unreachable(_))));
    assert!(matches!(manager.reload(&Article::query()).await, Err(Error::Unreachable(_))));
    assert_eq!(states(&cached), [Unchanged]);
}

#[test]
fn each_of_very_many_navigations_is_loaded_by_itself() -> breeze_core::Result<()> {
    macro_rules! hub {
        ($($link:ident $key:ident)+) => {
            #[derive(Entity, Clone, Default)]
            struct Hub {
                #[entity(key)]
                id: i32,
                $(#[entity(belongs_to($link: Self))] $key: Option<i32>,)+
            }
        };
    }
    hub! {
        n0 k0 n1 k1 n2 k2 n3 k3 n4 k4 n5 k5 n6 k6 n7 k7 n8 k8 n9 k9 n10 k10 n11 k11
        n12 k12 n13 k13 n14 k14 n15 k15 n16 k16 n17 k17 n18 k18 n19 k19 n20 k20 n21 k21 n22 k22 n23 k23
        n24 k24 n25 k25 n26 k26 n27 k27 n28 k28 n29 k29 n30 k30 n31 k31 n32 k32 n33 k33
    }
    let manager = EntityManager::offline().with_model(breeze_core::MetadataStore::new().register::<Hub>());
    let hub = manager.attach(Hub::default())?;
    let loaded = || Vec::from_iter((0..34).filter(|n| hub.aspect().is_loaded(&format!("n{n}")).unwrap()));
    ["n1", "n31", "n32", "n32"].into_iter().try_for_each(|name| hub.aspect().mark_loaded(name))?;
    assert_eq!(loaded(), [1, 31, 32]);
    manager.detach(&hub)?;
    assert_eq!(loaded(), [0; 0]);
    Ok(())
}
