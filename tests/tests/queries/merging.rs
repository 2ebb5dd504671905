//! What becomes of the cache when a reply arrives.

use std::sync::{Arc, Mutex};

use EntityState::{Added, Deleted, Modified, Unchanged};
use breeze_core::prelude::*;
use breeze_core::service::MockService;
use breeze_core::{AnyQuery, AsEntity, Error, FetchStrategy, MergeStrategy, QueryOptions, Value};
use breeze_tests::databases::Database;
use breeze_tests::on_each_database;

use crate::model::*;
use crate::places::{Delayed, article, delete, ids, on_each_server, rename};

on_each_database! {
    async fn the_strategy_and_the_state_decide_what_is_overwritten(database: Database) {
        on_each_server(&database, async |manager, other| {
            rename(&other, 4, "Theirs").await;
            for strategy in [MergeStrategy::PreserveChanges, MergeStrategy::OverwriteChanges, MergeStrategy::SkipMerge]
            {
                for state in [Unchanged, Added, Modified, Deleted] {
                    let manager = manager.empty_copy();
                    let old = Article { id: 4, name: Some("Old".into()), is_selected: true, ..Article::default() };
                    let lamp = if state == Added { manager.add(old) } else { manager.attach(old) }.unwrap();
                    match state {
                        Modified => lamp.set_stock(7),
                        Deleted => lamp.aspect().set_deleted().unwrap(),
                        _ => {}
                    }
                    let originals = lamp.aspect().original_values().len();

                    manager.execute_query(&Article::query().merge_strategy(strategy)).await.unwrap();
                    let is_overwritten = strategy == MergeStrategy::OverwriteChanges
                        || (strategy == MergeStrategy::PreserveChanges && state == Unchanged);
                    let expected = if is_overwritten { ("Theirs", Unchanged, 0) } else { ("Old", state, originals) };
                    let found = (&*lamp.name().unwrap(), lamp.aspect().state(), lamp.aspect().original_values().len());
                    assert_eq!(found, expected, "{strategy:?} over {state:?}");
                    assert!(lamp.is_selected(), "an unmapped value is kept");
                    assert_eq!(manager.find::<Article>(1).unwrap().aspect().state(), Unchanged);
                }
            }
        })
        .await;
    }

    async fn disallowed_refuses_a_cached_entity_but_not_one_that_a_reply_repeats(database: Database) {
        on_each_server(&database, async |manager, _| {
            let query = Article::query().merge_strategy(MergeStrategy::Disallowed);
            let cycle = query.filter(|a| a.id().eq(3)).expand(|a| a.maker().articles());
            assert_eq!(ids(&manager.execute_query(&cycle).await.unwrap()), [3]);
            assert!(matches!(manager.execute_query(&query).await, Err(Error::DuplicateKey(_))));
            assert_eq!(ids(&manager.entities::<Article>()), [3], "a failed merge adds nothing");
        })
        .await;
    }

    async fn a_query_overrides_the_managers_options_one_by_one(database: Database) {
        on_each_server(&database, async |manager, _| {
            let (desk, lamp) = (article(&manager, 1).await, article(&manager, 4).await);
            desk.set_name("Mine");
            lamp.aspect().set_deleted().unwrap();
            let old_name = Article::query().filter(|a| a.name().is_in(["Desk", "Lamp"]));
            assert_eq!(ids(&manager.execute_query(&old_name).await.unwrap()), [1]);
            assert_eq!(desk.name().unwrap(), "Mine");

            manager.set_query_options(
                QueryOptions::default().merge_strategy(MergeStrategy::OverwriteChanges).include_deleted(true),
            );
            assert_eq!(
                ids(&manager.execute_query(&old_name.merge_strategy(MergeStrategy::SkipMerge)).await.unwrap()),
                [1, 4]
            );
            assert!(manager.has_changes());
            assert_eq!(ids(&manager.execute_query(&old_name.include_deleted(false)).await.unwrap()), [1, 4]);
            assert!(!manager.has_changes());
        })
        .await;
    }

    async fn an_overwritten_deletion_is_linked_to_its_parent_again(database: Database) {
        on_each_server(&database, async |manager, _| {
            let (desk, leg) = (article(&manager, 1).await, article(&manager, 2).await);
            leg.aspect().set_deleted().unwrap();
            let query =
                Query::<Article>::from_entities([&leg]).unwrap().merge_strategy(MergeStrategy::OverwriteChanges);
            let revived = manager.execute_query(&query).await.unwrap().into_vec();
            assert_eq!((desk.parts().to_vec(), leg.whole()), (revived, Some(desk)));
        })
        .await;
    }

    async fn related_entities_are_merged_even_where_their_owner_is_kept(database: Database) {
        on_each_server(&database, async |manager, other| {
            let [desk, leg, top, lamp] =
                manager.execute_query(&Article::query()).await.unwrap().into_vec().try_into().unwrap();
            desk.set_name("Mine");
            leg.set_whole(&lamp).unwrap();
            rename(&other, 3, "Theirs").await;

            manager.execute_query(&Article::query().take(1).expand(|a| a.parts())).await.unwrap();
            assert_eq!((&*desk.name().unwrap(), &*top.name().unwrap()), ("Mine", "Theirs"));
            assert_eq!((desk.parts().to_vec(), lamp.parts().to_vec()), (vec![top], vec![leg]));
        })
        .await;
    }

    async fn a_query_never_removes_an_entity(database: Database) {
        on_each_server(&database, async |manager, other| {
            let lamp = article(&manager, 4).await;
            delete(&other, 4).await;
            assert_eq!(ids(&manager.execute_query(&Article::query()).await.unwrap()), [1, 2, 3]);
            assert_eq!(lamp.aspect().state(), Unchanged);
        })
        .await;
    }

    async fn an_expand_links_every_step_and_gives_only_the_roots(database: Database) {
        on_each_server(&database, async |manager, _| {
            let query =
                Article::query().take(1).expand(|a| a.tags()).expand(|a| a.parts().then(|p| p.maker().licence()));
            let results = manager.execute_query(&query).await.unwrap();
            let [desk] = &results[..] else { panic!("{results:?}") };
            let years = desk.parts().iter().map(|part| part.maker().unwrap().licence().map(|licence| licence.year()));
            assert_eq!(years.collect::<Vec<_>>(), [Some(1999), None]);
            assert_eq!(desk.tags().iter().map(|tag| tag.name()).collect::<Vec<_>>(), ["oak", "sale"]);
            assert_eq!(*manager.execute_query_locally(&query).unwrap(), *results);
        })
        .await;
    }

    async fn a_no_tracking_query_neither_reads_nor_changes_the_cache(database: Database) {
        on_each_server(&database, async |manager, _| {
            article(&manager, 1).await.set_name("Mine");
            let events = Arc::new(Mutex::new(0));
            let seen = events.clone();
            let _subscription = manager.on_entity_changed(move |_| *seen.lock().unwrap() += 1);

            let (data, query) = (Data::shop(), Article::query().take(1).expand(|a| a.parts()));
            let structs = manager.execute_query(&query.no_tracking()).await.unwrap();
            assert_eq!(*structs, data.articles[..1]);
            assert_eq!(structs.related(&structs[0], |a| a.parts()), data.articles[1..3]);

            let query = AnyQuery::of(Article::entity_type()).take(1).expand_by_name("maker").unwrap();
            let records = manager.execute_query(&query.no_tracking()).await.unwrap();
            assert_eq!(records[0].get("maker").unwrap().get("name").unwrap().value(), Some(&Value::from("Alder")));
            assert_eq!((manager.entities_where(&[], &[]).len(), *events.lock().unwrap()), (1, 0));
        })
        .await;
    }
}

#[test]
fn attaching_over_a_cached_entity_needs_a_strategy() {
    let manager = EntityManager::offline();
    let cached = manager.attach(Tag { id: 1, name: "old".into() }).unwrap();
    let given = TagRef::new(Tag { id: 1, name: "new".into() });
    assert!(matches!(manager.attach(given.clone()), Err(Error::DuplicateKey(_))));
    assert_eq!(manager.attach_as(given.clone(), Modified, MergeStrategy::OverwriteChanges).unwrap(), cached);
    assert_eq!(
        (&*cached.name(), cached.aspect().state(), given.aspect().state()),
        ("new", Modified, EntityState::Detached)
    );
}

#[tokio::test]
async fn the_cache_answers_from_current_values_and_a_server_from_stored_ones() {
    let service = MockService::new().with(Data::shop().articles);
    let manager = EntityManager::new(service.clone());
    let all = manager.execute_query(&Article::query()).await.unwrap();
    all[0].set_price(Decimal::from(20));
    all[3].aspect().set_deleted().unwrap();
    manager.add(Article { id: 5, price: Some(20.into()), ..Article::default() }).unwrap();

    let query = Article::query().filter(|a| a.price().eq(20));
    assert_eq!(ids(&manager.execute_query_locally(&query).unwrap()), [1, 2, 5]);
    let local = query.fetch_strategy(FetchStrategy::FromLocalCache).include_deleted(true);
    assert_eq!(ids(&manager.execute_query(&local).await.unwrap()), [1, 2, 4, 5]);
    assert_eq!(service.queries().len(), 1);
    assert_eq!(ids(&manager.execute_query(&query).await.unwrap()), [2]);

    let selected = Article::query().filter(|a| a.is_selected().eq(true));
    assert!(manager.execute_query_locally(&selected).unwrap().is_empty());
    assert!(manager.execute_query(&selected).await.unwrap_err().to_string().contains("unmapped"));
}

#[test]
fn a_local_query_on_an_unknown_resource_must_state_its_type() {
    let manager = EntityManager::offline();
    let tag = manager.attach(Tag::default()).unwrap();
    assert!(matches!(manager.execute_query_locally(&AnyQuery::from_resource("Popular")), Err(Error::InvalidQuery(_))));
    assert_eq!(manager.execute_query_locally(&AnyQuery::from_resource("Tags")).unwrap().len(), 1);
    assert_eq!(*manager.execute_query_locally(&Query::<Tag>::named("Popular")).unwrap(), [tag]);
}

#[test]
fn a_query_from_entities_needs_some_and_all_of_one_type() {
    let (tag, article) = (TagRef::new(Tag::default()), ArticleRef::new(Article::default()));
    assert!(matches!(Query::<Tag>::from_entities(Vec::<TagRef>::new()), Err(Error::InvalidQuery(_))));
    assert!(matches!(Query::<Tag>::from_entities([tag.as_entity(), article.as_entity()]), Err(Error::InvalidQuery(_))));
}

#[tokio::test]
async fn a_reply_never_overwrites_or_brings_back_what_was_saved_after_its_query_began() {
    let service = Delayed::new(MockService::new().with(Data::shop().articles));
    let manager = EntityManager::new(service.clone());
    let (desk, lamp) = (article(&manager, 1).await, article(&manager, 4).await);

    let query = Article::query().merge_strategy(MergeStrategy::OverwriteChanges);
    let results = service.while_replying(manager.execute_query(&query), async {
        desk.set_name("Saved");
        lamp.aspect().set_deleted().unwrap();
        manager.save_changes().await.unwrap();
    });
    assert_eq!(ids(&results.await.unwrap()), [1, 2, 3]);
    assert_eq!((&*desk.name().unwrap(), manager.find::<Article>(4)), ("Saved", None));
}

#[tokio::test]
async fn a_query_during_a_save_leaves_each_entity_once_and_as_it_was() {
    #[derive(Entity, Clone)]
    struct Memo {
        #[entity(key, generated)]
        id: i32,
        name: String,
    }

    let service = Delayed::new(MockService::new().with([Memo { id: 1, name: "old".into() }]));
    let manager = EntityManager::new(service.clone());
    let old = manager.fetch::<Memo>(1).await.unwrap().unwrap();
    old.set_name("sent");
    let new = manager.add(Memo { id: 0, name: "new".into() }).unwrap();

    let saved = service.while_replying(manager.save_changes(), async {
        old.set_name("typed since");
        manager.execute_query(&Memo::query().merge_strategy(MergeStrategy::OverwriteChanges)).await.unwrap();
    });
    saved.await.unwrap();
    assert_eq!((&*old.name(), old.aspect().state()), ("typed since", Modified));
    assert_eq!((manager.find::<Memo>(2), manager.entities::<Memo>().len()), (Some(new), 2));
}
