//! Seeded random queries: one answer everywhere, and the same meaning after each dialect has carried them.

use std::collections::BTreeSet;

use breeze_core::__internal::protocol::{QueryLimits, read_query, write_json_query, write_odata_query};
use breeze_core::__internal::{ItemExt as _, Plan, query_from_plan};
use breeze_core::{EntityManager, Item, MetadataStore};
use breeze_tests::databases::Database;
use breeze_tests::on_each_database;

use crate::generator::Generator;
use crate::places::{Places, cache_of};

/// `BREEZE_SEEDS=200` makes a longer run.
fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("BREEZE_SEEDS").map_or(4, |count| count.parse().unwrap())
}

/// The keys or selected values in their order, and the count.
async fn answer(manager: &EntityManager, plan: &Plan) -> (Vec<Item<()>>, Option<usize>) {
    let results = manager.execute_query(&query_from_plan(plan.clone())).await;
    let results = results.unwrap_or_else(|error| panic!("{error}: {}", write_json_query(plan)));
    let count = results.inline_count();
    let mut key = |entity: breeze_core::AnyEntity| {
        Some(Item::List(entity.aspect().key().values().into_iter().map(Item::Value).collect()))
    };
    (results.into_iter().filter_map(|item| item.filter_map(&mut key)).collect(), count)
}

/// The keys of all that a manager has cached.
fn cached(manager: &EntityManager) -> BTreeSet<String> {
    manager.entities_where(&[], &[]).iter().map(|entity| entity.aspect().key().to_string()).collect()
}

async fn compare(places: &Places, generator: &mut Generator, seed: u64) {
    let mut selective = 0;
    for _ in 0..250 {
        let plan = generator.plan();
        let expected = answer(&places.cache, &plan).await;
        let in_memory = places.mock.empty_copy();
        if plan.output.expand().has_slice() {
            answer(&in_memory, &plan).await;
        }
        for (place, manager) in places.servers() {
            assert_eq!(answer(&manager, &plan).await, expected, "seed {seed}, {place}: {}", write_json_query(&plan));
            if plan.output.expand().has_slice() {
                assert_eq!(cached(&manager), cached(&in_memory), "seed {seed}, {place}: {}", write_json_query(&plan));
            }
        }
        let all = places.cache.count(&query_from_plan(Plan::new(plan.source.entity_type))).await.unwrap();
        selective += usize::from((1..all).contains(&expected.0.len()));
    }
    assert!(selective > 100, "only {selective} queries kept some rows and left some out");
}

on_each_database! {
    async fn the_cache_and_each_database_give_the_same_keys_in_the_same_order(database: Database) {
        for seed in seeds() {
            let mut generator = Generator::new(seed);
            compare(&Places::with(&database, generator.data()).await, &mut generator, seed).await;
        }
    }

    async fn behind_policies_they_give_what_a_cache_without_the_hidden_rows_does(database: Database) {
        for seed in seeds().map(|seed| 500 + seed) {
            let mut generator = Generator::new(seed);
            compare(&Places::with_policies(&database, generator.data()).await, &mut generator, seed).await;
        }
    }
}

#[test]
fn live_results_equal_fresh_ones_after_each_edit() {
    for seed in 0..25 * seeds().end {
        let mut generator = Generator::new(2000 + seed);
        let cache = cache_of(&generator.data());
        let entities = cache.entities_where(&[], &[]);
        let plan = generator.plan();
        let query = query_from_plan(plan.clone());
        let live = cache.watch(&query).unwrap();
        for edit in 0..100 {
            generator.edit(&entities);
            let fresh = cache.execute_query_locally(&query).unwrap();
            assert_eq!(
                (live.inline_count(), live.results()),
                (fresh.inline_count(), fresh.into_vec()),
                "seed {seed}, edit {edit}: {}",
                write_json_query(&plan)
            );
        }
    }
}

#[tokio::test]
async fn a_query_survives_a_round_trip_through_each_dialect() {
    let (view, limits) = (MetadataStore::global(), QueryLimits::default());
    for seed in seeds() {
        let mut generator = Generator::new(1000 + seed);
        let cache = cache_of(&generator.data());
        for _ in 0..500 {
            let plan = generator.plan();
            let (json, odata) = (write_json_query(&plan), write_odata_query(&plan).unwrap());
            for read in [
                read_query("", Some(json.as_bytes()), plan.source.entity_type, view, &limits),
                read_query(&odata, None, plan.source.entity_type, view, &limits),
            ] {
                let read = read.unwrap_or_else(|error| panic!("{error}: {json}"));
                assert_eq!(answer(&cache, &read).await, answer(&cache, &plan).await, "{json}");
                // A filter may be grouped in another way, but nothing else may differ.
                if !json.contains("$filter") {
                    assert_eq!(Plan { filter: plan.filter.clone(), ..read }, plan);
                }
            }
        }
    }
}
