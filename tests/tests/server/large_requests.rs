//! What a manager does when one request cannot hold all that it has to say.

use breeze_core::Error;
use breeze_core::prelude::*;
use breeze_core::service::QuerySyntax;
use breeze_server::{Limits, Store};
use breeze_tests::databases::Database;
use breeze_tests::on_each_database;

use crate::projects::*;
use crate::support::*;

/// Gives project 1 this many more steps, whose names count down.
async fn add_steps(store: &Store, count: i32) {
    let step =
        |number| Step { id: 100 + number, project_id: 1, name: format!("{:06}", count - number), is_gone: false };
    store.transaction(async |transaction| transaction.insert((0..count).map(step)).await).await.unwrap();
}

async fn limited(store: &Store, limits: Limits) -> Api {
    Api::of(open(store).limits(limits)).await
}

on_each_database! {
    async fn a_query_for_keys_has_one_answer_however_many_requests_it_takes(database: Database) {
        let store = with_projects(&database).await;
        add_steps(&store, 300).await;
        let by_keys = Query::<Step>::from_keys((0..400).rev());
        let by_name = by_keys.filter(|step| step.id().ne(250)).order_by(|step| step.project().id().desc());
        let page = by_name.order_by(|step| step.name()).skip(3).take(90).inline_count();
        let whole = EntityManager::new(store.clone());
        let by_rows = limited(&store, Limits::default().reply_entities(40)).await;
        let by_bytes = limited(&store, Limits::default().request_bytes(600)).await;
        let by_url = by_bytes.service().with_syntax(QuerySyntax::OData);
        for manager in [by_rows.manager(), by_bytes.manager(), EntityManager::new(by_url)] {
            for query in [by_keys.no_tracking(), page.no_tracking()] {
                let (found, expected) = (manager.execute_query(&query).await.unwrap(), whole.execute_query(&query).await.unwrap());
                assert_eq!((found.inline_count(), found.to_vec()), (expected.inline_count(), expected.to_vec()));
            }
            let pairs = page.select(|step| (step.id(), step.project().id()));
            assert_eq!(manager.execute_query(&pairs).await.unwrap().to_vec(), whole.execute_query(&pairs).await.unwrap().to_vec());
            assert_eq!(manager.count(&by_keys).await.unwrap(), 303);
            assert_eq!(manager.sum(&by_keys, |step| step.project_id()).await.unwrap(), 304);
            assert!(manager.entities::<Project>().is_empty());
        }
        assert!(by_rows.manager().execute_query(&Step::query()).await.is_err());
    }

    async fn a_parent_is_deleted_however_many_of_its_children_are_cached(database: Database) {
        let store = with_projects(&database).await;
        add_steps(&store, 200).await;
        let by_count = limited(&store, Limits::default().bundle_entities(5)).await;
        let by_bytes = limited(&store, Limits::default().request_bytes(800)).await;
        for (api, id) in [(by_count, 1), (by_bytes, 2)] {
            let manager = api.manager();
            manager.execute_query(&whole_projects()).await.unwrap();
            manager.execute_query(&Bookmark::query()).await.unwrap();
            manager.find::<Step>(100).inspect(|step| step.set_project_id(2).unwrap());
            manager.find::<Project>(id).unwrap().aspect().set_deleted().unwrap();
            manager.save_changes().await.unwrap();
            assert_in_step(&manager, &store).await;
            assert_eq!(all::<Step>(&store).await.len(), if id == 1 { 2 } else { 0 });
        }
    }

    async fn changes_that_no_cascade_implies_are_still_refused_past_the_limit(database: Database) {
        let store = with_projects(&database).await;
        let api = limited(&store, Limits::default().bundle_entities(2)).await;
        let manager = api.manager();
        for step in manager.execute_query(&Step::query().expand(|step| step.remarks())).await.unwrap() {
            step.aspect().set_deleted().unwrap();
        }
        assert!(matches!(manager.save_changes().await, Err(Error::Server { message, .. }) if message.contains("limit")));
        assert_eq!((manager.changes().len(), all::<Remark>(&store).await.len()), (6, 3));
    }
}

#[tokio::test]
#[ignore = "takes half a minute without optimisation"]
async fn the_default_limits_allow_any_number_of_keys_and_of_cached_children() {
    let database = Database::sqlite();
    let store = with_projects(&database).await;
    add_steps(&store, 100_001).await;
    let api = Api::of(open(&store)).await;
    let manager = api.manager();
    assert_eq!(manager.execute_query(&Query::<Step>::from_keys(100..100_101)).await.unwrap().len(), 100_001);
    delete_project(&manager, 1).await.unwrap();
    assert_eq!((manager.entities::<Step>().len(), manager.has_changes()), (0, false));
    assert_eq!(all::<Step>(&store).await.len(), 1);
}
