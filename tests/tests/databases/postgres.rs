//! What only PostgreSQL's driver has to get right: URLs, round trips, sequences, and values that it has no place for.

use std::sync::atomic::Ordering::SeqCst;

use breeze_core::Error;
use breeze_core::prelude::*;
use breeze_server::Store;
use breeze_tests::databases::Database;
use breeze_tests::{model, on_each_database};

use crate::relay::Relay;
use crate::support::*;

#[test]
fn a_url_that_cannot_be_used_says_why_and_keeps_its_password() {
    // The folder is where a server's socket would be, so no case can reach a network.
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("empty.crt"), "").unwrap();
    let cases = [
        ("", "cannot open the database: error connecting to server"),
        ("sslmode=always", "not `always`"),
        ("sslmode=verify-ca", "needs a file in `sslrootcert`"),
        ("sslmode=require&sslrootcert=system", "needs `sslmode=verify-full`"),
        ("sslrootcert=./missing.crt", "missing.crt"),
        ("sslrootcert=./empty.crt", "BEGIN CERTIFICATE"),
        ("sslkey=./my.key", "go together"),
        ("port=many", "`port`"),
        ("colour=red", "`colour`"),
    ];
    for (parameters, words) in cases {
        let url = format!("postgresql://ann:hush?@/shop?host=./&{parameters}");
        let url = url.replace("./", &format!("{}/", folder.path().display()));
        let message = pollster::block_on(Store::open(&url)).unwrap_err().to_string();
        assert!(message.contains(words) && !message.contains("hush"), "{parameters}: {message}");
    }
}

#[test]
#[ignore = "needs a PostgreSQL server in BREEZE_POSTGRES"]
fn a_program_without_tokio_can_use_postgres() {
    let database = tokio::runtime::Runtime::new().unwrap().block_on(Database::postgres());
    pollster::block_on(async {
        let store = database.store(&model![Note]).await;
        assert_eq!(save(&store, [note("no runtime")]).await.unwrap()[0].id, 1);
    });
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server in BREEZE_POSTGRES"]
async fn ten_thousand_new_rows_take_few_round_trips() {
    let database = Database::postgres().await;
    database.store(&model![Note]).await;
    let relay = Relay::to(&database).await;
    let store = Store::builder(&relay.url).model(&model![Note]).connections(1).open().await.unwrap();
    save(&store, [note("0")]).await.unwrap();
    relay.round_trips.store(0, SeqCst);
    let saved = save(&store, (1..=10_000).map(|number| note(&number.to_string()))).await.unwrap();
    let round_trips = relay.round_trips.load(SeqCst);
    println!("{round_trips} round trips");
    assert!(round_trips < 50, "{round_trips}");
    assert!(saved.iter().zip(1..).all(|(row, number)| row.id == number + 1 && row.text == number.to_string()));
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server in BREEZE_POSTGRES"]
async fn text_with_a_nul_is_refused_by_name() {
    let database = Database::postgres().await;
    let store = database.store(&model![Note]).await;
    let Err(Error::Validation { errors, .. }) = save(&store, ["fine", "a\0b"].map(note)).await else { panic!() };
    assert_eq!(errors[0].key().unwrap().to_string(), "Note -2");
    assert!(errors[0].error().message().contains("U+0000"));
    let query = Note::query().filter(|note| note.text().eq("\0"));
    assert!(matches!(EntityManager::new(store).count(&query).await, Err(Error::InvalidQuery(_))));
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server in BREEZE_POSTGRES"]
async fn a_date_before_the_first_that_postgres_has_is_refused_by_name() {
    let database = Database::postgres().await;
    let manager = EntityManager::new(database.store(&model![Moment]).await);
    for (name, first, before) in
        [("at", "-004713-11-24T00:00:00Z", "-004713-11-23T23:59:59Z"), ("day", "-004713-11-24", "-004713-11-23")]
    {
        let after = |value: &str| Moment::query().filter_by_name(name, "gt", value).unwrap();
        assert_eq!(manager.count(&after(first)).await.unwrap(), 0);
        assert!(manager.count(&after(before)).await.unwrap_err().to_string().contains("a date before"));
    }
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server in BREEZE_POSTGRES"]
async fn a_connection_keeps_a_bounded_number_of_statements() {
    let database = Database::postgres().await;
    let store = database.builder(&model![Note]).connections(1).open().await.unwrap();
    for value in 0..600 {
        assert_eq!(number(&store, &format!("SELECT {value}")).await, value);
    }
    assert!(number(&store, "SELECT count(*) FROM pg_prepared_statements").await <= 260);
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
struct Moment {
    #[entity(key)]
    id: i32,
    at: Timestamp,
    day: Date,
    time: Time,
    lasts: SignedDuration,
}

on_each_database! {
    async fn generated_keys_move_past_those_inserted_by_hand(database: Database) {
        let store = database.store(&model![Note]).await;
        script(&store, "INSERT INTO notes VALUES (1, 'imported'), (2, 'imported'), (7, 'imported')").await;
        assert_eq!(save(&store, [note("new")]).await.unwrap()[0].id, 8);
        let mixed = [Note { id: 9, ..note("chosen") }, note("generated"), Note { id: 50, ..note("chosen") }];
        let stored = store.transaction(async |transaction| transaction.insert(mixed).await).await.unwrap();
        assert_eq!(stored.iter().map(|row| row.id).collect::<Vec<_>>(), [9, 51, 50]);
    }

    async fn times_at_the_edges_compare_as_in_the_cache(database: Database) {
        let manager = EntityManager::new(database.store(&model![Moment]).await);
        let instants = ["-000044-03-15T12:00:00Z", "0000-06-01T00:00:00Z", "1969-12-31T23:59:59.999999Z", "9999-12-29T00:00:00Z"];
        for (id, text) in (1..).zip(instants) {
            let (at, day, time) = (text.parse().unwrap(), text[..text.len() - 1].parse().unwrap(), Time::constant(23, 59, 59, 999_999_000));
            manager.add(Moment { id, at, day, time, lasts: SignedDuration::from_micros(i64::from(id) - 2) }).unwrap();
        }
        manager.save_changes().await.unwrap();
        assert_eq!(manager.find::<Moment>(1).unwrap().at().to_string(), instants[0]);

        let mut queries =
            Vec::from([-44, 0, 1969].map(|year| {
                Moment::query().filter(|moment| moment.at().year().eq(year) & moment.day().year().eq(year))
            }));
        let between = [("at", "1969-12-31T23:59:59.9999995Z"), ("time", "23:59:59.9999995"), ("lasts", "-PT0.0000005S")];
        for ((name, value), operator) in
            between.iter().flat_map(|case| ["eq", "ne", "lt", "le", "gt", "ge"].map(|operator| (case, operator)))
        {
            queries.push(Moment::query().filter_by_name(name, operator, *value).unwrap());
        }
        for query in queries {
            let expected = manager.execute_query_locally(&query).unwrap().into_vec();
            assert_eq!(manager.execute_query(&query).await.unwrap().into_vec(), expected, "{query:?}");
        }
    }

    async fn sql_that_ends_the_transaction_fails_it(database: Database) {
        let store = database.store(&model![Note]).await;
        let result = store.transaction(async |transaction| {
            transaction.execute("COMMIT").await?;
            transaction.insert([note("outside")]).await
        });
        assert!(result.await.unwrap_err().to_string().contains("SQL ended the transaction"));
        assert_eq!(number(&store, "SELECT count(*) FROM notes").await, 0);
    }
}
