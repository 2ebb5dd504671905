//! A `Json` property keeps its numbers and means one thing by null, on every route to a database and back.

use breeze_core::prelude::*;
use breeze_core::{JsonValue, Value};
use breeze_server::Store;
use breeze_tests::databases::Database;
use breeze_tests::{model, on_each_database};

use crate::support::*;

#[derive(Entity, Clone, Debug, PartialEq)]
struct Series {
    #[entity(key)]
    id: i32,
    doubles: Json<Vec<f64>>,
    singles: Json<Vec<f32>>,
    listed_doubles: Vec<f64>,
    listed_singles: Vec<f32>,
}

/// Fractions, numbers of every size, and the ones that parsers are known to get wrong.
fn series(id: i32) -> Series {
    let mut random = fastrand::Rng::with_seed(8);
    let mut doubles = vec![f64::MAX, f64::MIN_POSITIVE, 5e-324, 1e23, 123_456_789_012_345_680.0];
    let mut singles = vec![f32::MAX, f32::MIN_POSITIVE, 1e-45, 7.038_531e-26];
    for _ in 0..500 {
        doubles.extend([random.f64(), f64::from_bits(random.u64(..))]);
        singles.extend([random.f32(), f32::from_bits(random.u32(..))]);
    }
    doubles.retain(|number| number.is_finite());
    singles.retain(|number| number.is_finite());
    let (listed_doubles, listed_singles) = (doubles.clone(), singles.clone());
    Series { id, doubles: Json(doubles), singles: Json(singles), listed_doubles, listed_singles }
}

#[track_caller]
fn assert_same_numbers(found: &Series, route: &str) {
    fn count_changed<T: PartialEq>(found: &[T], wanted: &[T]) -> usize {
        assert_eq!(found.len(), wanted.len());
        found.iter().zip(wanted).filter(|(found, wanted)| found != wanted).count()
    }
    let wanted = series(found.id);
    let changed = [
        count_changed(&found.doubles, &wanted.doubles),
        count_changed(&found.singles, &wanted.singles),
        count_changed(&found.listed_doubles, &wanted.listed_doubles),
        count_changed(&found.listed_singles, &wanted.listed_singles),
    ];
    assert_eq!(changed, [0; 4], "numbers have changed {route}");
}

#[derive(Complex, Clone, Debug, Default, PartialEq)]
struct Part {
    optional: Option<Json<JsonValue>>,
    plain: Json<JsonValue>,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Documents")]
struct Page {
    #[entity(key)]
    id: i32,
    #[entity(belongs_to(parent: Self))]
    parent_id: Option<i32>,
    optional: Option<Json<JsonValue>>,
    plain: Json<JsonValue>,
    numbers: Option<Json<Vec<f64>>>,
    part: Part,
    parts: Vec<Part>,
}

const NULL: Json<JsonValue> = Json(JsonValue::Null);

/// A page with this value in each optional document that can be null.
fn page(id: i32, optional: Option<Json<JsonValue>>) -> Page {
    let part = Part { optional: optional.clone(), plain: NULL };
    Page { id, optional, part: part.clone(), parts: vec![part], ..Page::default() }
}

/// A manager on the store itself, and one that reaches it over HTTP.
fn managers(store: &Store, api: &Api) -> [EntityManager; 2] {
    [EntityManager::new(store.clone()), api.manager()]
}

#[test]
fn floats_are_the_same_after_a_set_and_an_export() {
    let manager = EntityManager::offline();
    let entity = manager.add(Series { doubles: Json(Vec::new()), singles: Json(Vec::new()), ..series(1) }).unwrap();
    entity.set_doubles(series(1).doubles);
    entity.set_singles(series(1).singles);
    assert_same_numbers(&entity.snapshot(), "in a set");

    let imported = EntityManager::offline().import(&manager.export_all().unwrap()).unwrap();
    assert_same_numbers(&imported.entities()[0].downcast::<Series>().unwrap().snapshot(), "in an export");
}

#[test]
fn an_optional_null_is_none_in_the_cache() {
    let manager = EntityManager::offline();
    let entity = manager.attach(page(1, Some(NULL))).unwrap();
    assert_eq!(*entity.snapshot(), page(1, None));
    assert_eq!(*PageRef::new(page(2, Some(NULL))).snapshot(), page(2, None));

    entity.set_optional(NULL);
    entity.set_parts(page(1, Some(NULL)).parts);
    entity.aspect().set_property("optional", NULL).unwrap();
    entity.aspect().set_property("part.optional", "null").unwrap();
    entity.edit(|values| *values = page(1, Some(NULL))).unwrap();
    assert_eq!((entity.aspect().state(), &*entity.snapshot()), (EntityState::Unchanged, &page(1, None)));

    entity.set_optional(Json(JsonValue::from(1)));
    entity.set_optional(NULL);
    assert_eq!((entity.optional(), entity.aspect().get_property("optional").unwrap()), (None, Value::Null));
    assert_eq!(Value::from(NULL).to::<Option<Json<JsonValue>>>().unwrap(), None);

    let imported = EntityManager::offline().import(&manager.export_all().unwrap()).unwrap();
    assert_eq!(*imported.entities()[0].downcast::<Page>().unwrap().snapshot(), page(1, None));
}

#[test]
fn a_document_that_json_cannot_hold_does_not_clear_the_property() {
    #[derive(Entity, Clone)]
    struct Gauge {
        #[entity(key)]
        id: i32,
        level: Option<Json<f64>>,
    }
    let gauge = GaugeRef::new(Gauge { id: 1, level: Some(Json(1.5)) });
    gauge.set_level(Json(f64::NAN));
    assert_eq!(gauge.level(), Some(Json(1.5)));
}

on_each_database! {
    async fn floats_are_the_same_after_a_save(database: Database) {
        let store = database.store(&model![Series]).await;
        let api = Api::of(open(&store)).await;
        for (manager, id) in managers(&store, &api).into_iter().zip(1..) {
            let entity = manager.add(series(id)).unwrap();
            manager.save_changes().await.unwrap();
            assert_same_numbers(&entity.snapshot(), "in a save's reply");
        }
        for manager in managers(&store, &api) {
            let found = manager.execute_query(&Series::query()).await.unwrap();
            assert_eq!(found.len(), 2);
            for entity in found {
                assert_same_numbers(&entity.snapshot(), "in a query");
            }
            let query = Series::query().select(|s| (s.doubles(), s.singles(), s.listed_doubles(), s.listed_singles()));
            let (doubles, singles, listed_doubles, listed_singles) =
                manager.execute_query(&query).await.unwrap()[0].clone();
            assert_same_numbers(&Series { id: 1, doubles, singles, listed_doubles, listed_singles }, "in a select");
        }
    }

    async fn an_optional_null_is_stored_as_none(database: Database) {
        let store = database.store(&model![Page]).await;
        let api = Api::of(open(&store)).await;
        for (manager, id) in managers(&store, &api).into_iter().zip(1..) {
            let entity = manager.add(page(id, Some(NULL))).unwrap();
            manager.save_changes().await.unwrap();
            assert_eq!(*entity.snapshot(), page(id, None));
        }
        store.transaction(async |transaction| transaction.insert([page(3, Some(NULL))]).await).await.unwrap();

        assert_eq!(all::<Page>(&store).await, [1, 2, 3].map(|id| page(id, None)));
        let nulls = "SELECT count(*) FROM pages WHERE optional IS NULL AND part_optional IS NULL AND plain IS NOT NULL";
        assert_eq!(
            store.transaction(async |transaction| transaction.rows::<(i64,)>(nulls).await).await.unwrap(),
            [(3,)]
        );
    }

    async fn a_stored_json_null_reads_as_none(database: Database) {
        let store = database.store(&model![Page]).await;
        let row = r#"INSERT INTO pages (id, optional, plain, numbers, part_optional, part_plain, parts)
            VALUES (1, 'null', 'null', 'null', 'null', 'null', '[{"optional":null,"plain":null}]')"#;
        store.transaction(async |transaction| transaction.execute(row).await).await.unwrap();

        let api = Api::of(open(&store)).await;
        for manager in managers(&store, &api) {
            let entity = manager.fetch::<Page>(1).await.unwrap().unwrap();
            assert_eq!(*entity.snapshot(), page(1, None));
        }
    }

    async fn a_null_that_is_selected_through_a_reference_is_none(database: Database) {
        let store = database.store(&model![Page]).await;
        let rows = [Page { id: 1, ..Page::default() }, Page { id: 2, parent_id: Some(1), ..Page::default() }];
        store.transaction(async |transaction| transaction.insert(rows.clone()).await).await.unwrap();

        let api = Api::of(open(&store)).await;
        let query = Page::query().select(|p| (p.plain(), p.optional(), p.parent().plain()));
        let expected = [(NULL, None, None), (NULL, None, None)];
        for manager in managers(&store, &api) {
            assert_eq!(manager.execute_query(&query).await.unwrap()[..], expected);
            manager.execute_query(&Page::query()).await.unwrap();
            assert_eq!(manager.execute_query_locally(&query).unwrap()[..], expected);
        }
    }
}
