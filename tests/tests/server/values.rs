//! Every kind of value is stored without loss, and compares in SQL as it does in the cache.

use breeze_core::prelude::*;
use breeze_tests::databases::Database;
use breeze_tests::{model, on_each_database};

use crate::support::*;

#[derive(Property, Clone, Copy, Debug, Default, PartialEq)]
enum Size {
    #[default]
    Small,
    Medium,
    Large,
}

#[derive(Complex, Clone, Debug, Default, PartialEq)]
struct Place {
    city: Option<String>,
    height: f64,
    price: Decimal,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
struct Sample {
    #[entity(key)]
    id: i32,
    flag: bool,
    small: u8,
    wide: i64,
    single: f32,
    double: f64,
    decimal: Decimal,
    text: String,
    uuid: Uuid,
    bytes: Vec<u8>,
    instant: Timestamp,
    #[entity(index)]
    indexed: Timestamp,
    zoned: OffsetTimestamp,
    date: Date,
    time: Time,
    duration: SignedDuration,
    size: Size,
    place: Place,
    stops: Vec<Place>,
    tags: Vec<String>,
    document: Json<Vec<(String, i64)>>,
}

const COMPARABLE: [&str; 18] = [
    "flag",
    "small",
    "wide",
    "single",
    "double",
    "decimal",
    "text",
    "uuid",
    "bytes",
    "instant",
    "indexed",
    "zoned",
    "date",
    "time",
    "duration",
    "size",
    "place.city",
    "place.price",
];

fn parsed<T: std::str::FromStr<Err: std::fmt::Debug>>(text: &str) -> T {
    text.parse().unwrap()
}

fn samples() -> [Sample; 3] {
    let place =
        Place {
            city: Some("Zürich \"1\"".into()), height: 0.1 + 0.2, price: parsed("0.1000000000000000000000000001")
        };
    let high = Sample {
        id: 1,
        flag: true,
        small: u8::MAX,
        wide: i64::MAX,
        single: 0.1,
        double: f64::MAX,
        decimal: Decimal::MAX,
        text: "Ærø 😀".into(),
        uuid: Uuid::max(),
        bytes: vec![255, 0, 1],
        instant: parsed("2024-02-29T10:00:00.000001Z"),
        indexed: parsed("2024-02-29T10:00:00.5Z"),
        zoned: parsed("2024-02-29T09:00:00-05:00"),
        date: parsed("9999-12-31"),
        time: parsed("10:00:00.25"),
        duration: parsed("PT100H"),
        size: Size::Large,
        place: place.clone(),
        stops: vec![place, Place::default()],
        tags: vec!["a,b".into(), "null".into()],
        document: Json(vec![("big".into(), i64::MIN)]),
    };
    let low = Sample {
        id: 2,
        wide: i64::MIN,
        single: -3.5,
        double: 5e-324,
        decimal: parsed("-10.500"),
        instant: parsed("2024-02-29T10:00:00Z"),
        indexed: parsed("2024-02-29T10:00:00Z"),
        zoned: parsed("2024-02-29T12:00:00+05:30"),
        date: parsed("0001-01-01"),
        time: parsed("10:00:00"),
        duration: parsed("-PT9H0.5S"),
        size: Size::Medium,
        ..Sample::default()
    };
    [high, low, Sample { id: 3, decimal: parsed("-9"), duration: parsed("PT20H"), ..Sample::default() }]
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
struct Rate {
    #[entity(key)]
    from: Timestamp,
    #[entity(key)]
    amount: Decimal,
    #[entity(key)]
    code: Vec<u8>,
    note: String,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
struct Ticket {
    #[entity(key, generated)]
    code: String,
    #[entity(generated)]
    secret: Uuid,
    #[entity(generated)]
    issued_at: Timestamp,
    #[entity(computed, default = 7)]
    price: i32,
}

on_each_database! {
    async fn values_come_back_as_they_were_saved(database: Database) {
        let store = database.store(&model![Sample]).await;
        let manager = EntityManager::new(store.clone());
        samples().into_iter().for_each(|sample| _ = manager.add(sample).unwrap());
        manager.save_changes().await.unwrap();

        let mut stored = all::<Sample>(&store).await;
        assert_eq!(stored[1].decimal.to_string(), "-10.500");
        if !database.is_sqlite() {
            // Only SQLite has a place for the offset.
            stored
                .iter_mut()
                .zip(samples())
                .filter(|(a, b)| a.zoned.timestamp() == b.zoned.timestamp())
                .for_each(|(a, b)| a.zoned = b.zoned);
        }
        assert_eq!(stored, samples());
    }

    async fn every_type_sorts_and_filters_as_in_the_cache(database: Database) {
        let manager = EntityManager::new(database.store(&model![Sample]).await);
        let cached = samples().map(|sample| manager.add(sample).unwrap());
        manager.save_changes().await.unwrap();

        let mut queries = vec![
            Sample::query().filter(|s| s.uuid().is_in([Uuid::max(), Uuid::from_u128(5)])),
            Sample::query().filter(|s| s.bytes().is_in([vec![], vec![1]])),
            Sample::query().filter(|s| s.single().is_in([0.1, 7.0])),
            Sample::query().filter(|s| s.double().is_in([5e-324, f64::MAX])),
            Sample::query().filter(|s| s.decimal().is_in([parsed::<Decimal>("-10.5"), Decimal::ONE])),
            Sample::query().filter(|s| s.size().is_in([Size::Large, Size::Small])),
            Sample::query().filter(|s| s.decimal().round().eq(-11)),
            Sample::query().filter(|s| s.zoned().hour().eq(14) | s.date().year().eq(1)),
            Sample::query().filter(|s| s.wide().as_number().lt(s.decimal())),
            Sample::query()
                .filter(|s| s.double().as_number().gt(s.decimal()) & s.small().as_number().gt(s.single().as_number())),
        ];
        for name in COMPARABLE {
            queries.push(Sample::query().order_by_name(&format!("{name} desc")).unwrap());
            for (sample, operator) in cached.iter().flat_map(|sample| ["eq", "ne", "lt", "ge"].map(|op| (sample, op))) {
                queries.push(
                    Sample::query()
                        .filter_by_name(name, operator, sample.aspect().get_property(name).unwrap())
                        .unwrap(),
                );
            }
        }
        for query in queries {
            let expected = manager.execute_query_locally(&query).unwrap().into_vec();
            assert_eq!(manager.execute_query(&query).await.unwrap().into_vec(), expected, "{query:?}");
        }
    }

    async fn a_key_can_be_of_any_type_and_is_found_in_any_spelling(database: Database) {
        let store = database.store(&model![Rate]).await;
        let rate = |amount| Rate {
            from: parsed("2024-01-01T00:00:00.5Z"),
            amount: parsed(amount),
            code: vec![0, 200],
            note: String::new(),
        };
        let manager = EntityManager::new(store.clone());
        let [first, second] = ["1.50", "2"].map(|amount| manager.add(rate(amount)).unwrap());
        manager.save_changes().await.unwrap();
        first.set_note("edited");
        second.aspect().set_deleted().unwrap();
        manager.save_changes().await.unwrap();
        assert_eq!(all::<Rate>(&store).await, [Rate { note: "edited".into(), ..rate("1.5") }]);

        let other = EntityManager::new(store);
        other.add(rate("1.5000")).unwrap();
        assert!(entity_errors(other.save_changes().await)[0].ends_with("duplicateKey code"));
    }

    async fn the_database_fills_generated_and_computed_columns_whatever_the_client_sends(database: Database) {
        let manager = EntityManager::new(database.store(&model![Ticket]).await);
        let forged = Ticket { code: "mine".into(), secret: Uuid::max(), issued_at: Timestamp::UNIX_EPOCH, price: 0 };
        let ticket = manager.add(forged).unwrap();
        manager.save_changes().await.unwrap();
        assert_ne!(ticket.code(), "mine");
        assert_eq!((ticket.secret().get_version_num(), ticket.price()), (4, 7));
        assert!(ticket.issued_at() > parsed("2020-01-01T00:00:00Z"));
    }
}
