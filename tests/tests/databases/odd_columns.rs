//! Columns, views, sequences and constraints that only other programs make.

use breeze_core::prelude::*;
use breeze_core::{Error, JsonValue};
use breeze_server::Store;
use breeze_tests::databases::Database;
use breeze_tests::{model, on_each_database};

use crate::sql;
use crate::support::found;

#[derive(Entity, Clone, Debug, Default, PartialEq)]
struct Device {
    #[entity(key, generated)]
    id: i32,
    #[entity(concurrency, column = "xmin")]
    version: u32,
    host: Option<String>,
    settings: Option<String>,
    tags: Vec<String>,
    ports: Option<Vec<i32>>,
    notes: Option<Vec<Json<JsonValue>>>,
    fee: Option<Decimal>,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(read_only)]
struct Total {
    #[entity(key)]
    id: i32,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
struct Stock {
    #[entity(key)]
    id: i32,
    amount: i32,
}

const DEVICES: &str = "CREATE EXTENSION hstore;
    CREATE TABLE devices (id serial PRIMARY KEY, host inet, settings hstore, tags text[], ports integer[], notes jsonb[], fee money);
    INSERT INTO devices (host, settings) VALUES ('10.0.0.1', 'a=>1')";

#[tokio::test]
#[ignore = "needs BREEZE_POSTGRES"]
async fn the_types_of_postgres_are_read_and_written_and_xmin_finds_a_conflict() {
    let database = Database::postgres().await;
    let store = sql::after(&database, &model![Device], DEVICES).await;
    assert!(store.check_schema().await.unwrap().iter().all(|difference| !difference.is_breaking()));
    let (mine, theirs) = (EntityManager::new(store.clone()), EntityManager::new(store.clone()));
    let device =
        mine.execute_query(&Device::query().filter(|device| device.host().eq("10.0.0.1"))).await.unwrap()[0].clone();
    assert_eq!((device.settings(), device.tags(), device.ports()), (Some(r#""a"=>"1""#.into()), vec![], None));

    let notes = Some(vec![Json("text".into()), Json(JsonValue::Null), Json(serde_json::json!({"a": [1]}))]);
    let given = Device {
        host: Some("10.0.0.0/8".into()),
        ports: Some(vec![80]),
        notes,
        fee: Some(Decimal::new(1234, 2)),
        ..Device::default()
    };
    let added = theirs.add(given.clone()).unwrap();
    theirs.fetch::<Device>(1).await.unwrap().unwrap().set_ports(Vec::new());
    theirs.save_changes().await.unwrap();
    assert_eq!(Device { id: 0, version: 0, ..(*added.snapshot()).clone() }, given);
    device.set_host("10.0.0.2");
    assert!(matches!(mine.save_changes().await, Err(Error::Conflict { .. })));

    sql::run(&store, "UPDATE devices SET ports = '{1,NULL}' WHERE id = 2").await;
    let error = theirs.fetch::<Device>(2).await.unwrap_err().to_string();
    assert!(
        error.contains("`devices` with the key 2") && error.contains("`ports`") && error.contains("`Json`"),
        "{error}"
    );
}

#[tokio::test]
#[ignore = "needs BREEZE_POSTGRES"]
async fn a_sequence_that_was_restarted_does_not_move_back() {
    let database = Database::postgres().await;
    let store =
        sql::after(&database, &model![Device], &format!("{DEVICES}; ALTER SEQUENCE devices_id_seq RESTART 1000")).await;
    let manager = EntityManager::new(store);
    let device = manager.add(Device::default()).unwrap();
    manager.save_changes().await.unwrap();
    assert_eq!(device.id(), 1000);
}

#[cfg(unix)]
#[tokio::test]
#[ignore = "needs PostgreSQL's programs on the PATH"]
async fn keys_in_other_types_of_text_are_found_through_their_index() {
    #[derive(Entity, Clone, Default)]
    struct Code {
        #[entity(key)]
        id: String,
    }
    #[derive(Entity, Clone, Default)]
    struct Token {
        #[entity(key)]
        id: Uuid,
    }
    let cluster =
        crate::cluster::Cluster::new("session_preload_libraries = auto_explain\nauto_explain.log_min_duration = 0");
    cluster.start();
    let open = async || Store::builder(&cluster.url()).model(&model![Code, Token]).open().await.unwrap();
    sql::run(&open().await, "CREATE EXTENSION citext").await;
    let assert_indexed = || {
        let log = std::fs::read_to_string(cluster.path("log")).unwrap();
        let (_, plan) = log.rsplit_once("Query Text:").unwrap();
        assert!(plan.contains("_pkey") && plan.contains("Index Cond"), "{plan}");
    };
    for (code, token) in [("char(8)", "text"), ("citext", "char(36)")] {
        let script = format!("DROP TABLE IF EXISTS codes, tokens; CREATE TABLE codes (id {code} PRIMARY KEY); CREATE TABLE tokens (id {token} PRIMARY KEY);
            INSERT INTO codes SELECT 'c' || generate_series(1, 5000);
            INSERT INTO tokens SELECT upper(lpad(to_hex(generate_series(1, 5000)), 32, '0')::uuid::text); ANALYZE");
        let store = open().await;
        sql::run(&store, &script).await;
        for query in [
            Query::from_keys(["c7"]),
            Query::from_keys(["c7", "none"]),
            Code::query().filter(|code| code.id().eq("c7")),
        ] {
            assert_eq!(found(&store, query).await.len(), 1);
            assert_indexed();
        }
        assert_eq!(found(&store, Query::<Token>::from_keys([Uuid::from_u128(0xab)])).await.len(), 1);
        assert_indexed();
    }
}

on_each_database! {
    async fn a_read_only_type_is_never_written_or_created(database: Database) {
        let store = database.store(&model![Total]).await;
        assert_eq!(sql::differences(&store).await, ["totals: the view is missing"]);
        sql::run(&store, "CREATE VIEW totals AS SELECT 1 AS id").await;
        let manager = EntityManager::new(store);
        manager.fetch::<Total>(1).await.unwrap().unwrap().aspect().set_deleted().unwrap();
        assert_eq!(manager.save_changes().await.unwrap_err().to_string(), "forbidden: rows of Total cannot be deleted");
    }

    async fn a_constraint_has_the_application_s_message_and_a_missing_table_its_remedy(database: Database) {
        let builder = database.builder(&model![Stock]).constraint_message("never_short", "There is not so much");
        let store = builder.open().await.unwrap();
        sql::run(&store, "CREATE TABLE stocks (id integer PRIMARY KEY, amount integer NOT NULL CONSTRAINT never_short CHECK (amount >= 0))").await;
        let manager = EntityManager::new(store.clone());
        let stock = manager.add(Stock { id: 1, amount: -1 }).unwrap();
        let error = manager.save_changes().await.unwrap_err().to_string();
        assert!(error.contains("`breeze_saves`, is missing") && error.contains("create_tables"), "{error}");
        store.create_tables().await.unwrap();
        manager.save_changes().await.unwrap_err();
        assert_eq!(stock.aspect().errors()[0].message(), "There is not so much");
    }
}
