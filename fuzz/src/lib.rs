//! What the fuzz targets share: the model of the query tests, and the checks on a query that was accepted.

#[path = "../../tests/tests/queries/model.rs"]
pub mod model;

use std::sync::LazyLock;

use breeze_core::__internal::protocol::{QueryLimits, read_query, write_json_query, write_odata_query};
use breeze_core::__internal::{Plan, query_from_plan};
use breeze_core::prelude::*;
use breeze_core::{MetadataStore, Result};

use self::model::{Article, Data};

/// Reads a query on articles. If it is accepted, it must run, and mean the same after each dialect has carried it.
pub fn check_query(url: &str, body: Option<&[u8]>) {
    // Low, because each level of `any` multiplies the time to run it.
    let Ok(plan) = read(url, body, QueryLimits { depth: 8, ..QueryLimits::default() }) else { return };
    let (json, odata) = (write_json_query(&plan), write_odata_query(&plan).unwrap());
    let expected = answer(plan);
    for (url, body) in [("", Some(json.as_bytes())), (&odata, None)] {
        let again = read(url, body, QueryLimits::default()).unwrap_or_else(|error| panic!("{error}: {json} {odata}"));
        assert_eq!(answer(again), expected, "{json} {odata}");
    }
}

fn read(url: &str, body: Option<&[u8]>, limits: QueryLimits) -> Result<Plan> {
    read_query(url, body, Some(Article::entity_type()), MetadataStore::global(), &limits)
}

fn answer(plan: Plan) -> Option<(Vec<breeze_core::Item<breeze_core::AnyEntity>>, Option<usize>)> {
    static SHOP: LazyLock<EntityManager> = LazyLock::new(|| {
        let (manager, data) = (EntityManager::offline(), Data::shop());
        data.makers.into_iter().for_each(|row| _ = manager.attach(row).unwrap());
        data.articles.into_iter().for_each(|row| _ = manager.attach(row).unwrap());
        data.tags.into_iter().for_each(|row| _ = manager.attach(row).unwrap());
        data.labels.into_iter().for_each(|row| _ = manager.attach(row).unwrap());
        manager
    });
    let results = SHOP.execute_query_locally(&query_from_plan(plan)).ok()?;
    Some((results.to_vec(), results.inline_count()))
}
