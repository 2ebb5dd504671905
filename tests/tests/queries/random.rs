//! Seeded random queries: one answer everywhere, and the same meaning after each dialect has carried them.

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

on_each_database! {
    async fn the_cache_and_each_database_give_the_same_keys_in_the_same_order(database: Database) {
        for seed in seeds() {
            let mut generator = Generator::new(seed);
            let places = Places::with(&database, generator.data()).await;
            let mut selective = 0;
            for _ in 0..250 {
                let plan = generator.plan();
                let expected = answer(&places.cache, &plan).await;
                for (place, manager) in places.servers() {
                    assert_eq!(
                        answer(&manager, &plan).await,
                        expected,
                        "seed {seed}, {place}: {}",
                        write_json_query(&plan)
                    );
                }
                selective += usize::from(
                    (1..answer(&places.cache, &Plan::new(plan.source.entity_type)).await.0.len()).contains(&expected.0.len()),
                );
            }
            assert!(selective > 100, "only {selective} queries kept some rows and left some out");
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
                // The filter may be grouped in another way, but nothing else may differ.
                assert_eq!(Plan { filter: plan.filter.clone(), ..read }, plan);
            }
        }
    }
}
