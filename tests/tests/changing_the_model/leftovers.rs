//! What a change of the model leaves behind, in the tables and in the hands of old clients.

use breeze_core::prelude::*;
use breeze_core::{Error, ImportOptions};
use breeze_server::MigrationOptions;
use breeze_tests::databases::Database;
use breeze_tests::{model, on_each_database};
use serde_json::json;

use crate::sql;
use crate::support::*;

mod old {
    use super::*;

    #[derive(Entity, Clone, Default)]
    #[entity(namespace = "Tours", has_many(tours: Tour))]
    pub struct Guide {
        #[entity(key, generated)]
        pub id: i32,
        pub years: String,
    }

    #[derive(Entity, Clone, Default)]
    #[entity(namespace = "Tours")]
    pub struct Tour {
        #[entity(key, generated)]
        pub id: i32,
        #[entity(belongs_to(guide: Guide, on_delete = cascade))]
        pub guide_id: Option<i32>,
        #[entity(required)]
        pub owner: String,
        pub stops: Vec<Stop>,
    }

    #[derive(Complex, Clone, Default)]
    #[entity(namespace = "Tours")]
    pub struct Stop {
        pub city: String,
    }
}

#[derive(Entity, Clone, Default)]
#[entity(namespace = "Tours")]
struct Guide {
    #[entity(key, generated)]
    id: i32,
    years: i32,
}

#[derive(Entity, Clone, Default)]
#[entity(namespace = "Tours")]
struct Tour {
    #[entity(key, generated)]
    id: i32,
    #[entity(default = false)]
    is_open: bool,
    stops: Vec<Stop>,
}

#[derive(Complex, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Tours")]
struct Stop {
    city: String,
    zip: Option<String>,
}

fn stop(city: &str, zip: Option<&str>) -> Stop {
    Stop { city: city.into(), zip: zip.map(Into::into) }
}

#[derive(Property, Clone, Copy, Default)]
enum Stage {
    #[default]
    Open,
    #[entity(was = "Finished", rename = "Done")]
    Done,
}

#[derive(Entity, Clone, Default)]
struct Job {
    #[entity(key, generated)]
    id: i64,
    stage: Stage,
    #[entity(max_length = 100)]
    title: String,
    hours: i64,
    #[entity(computed = "hours * 2")]
    double: i64,
}

#[derive(Entity, Clone, Default)]
struct Reading {
    #[entity(key)]
    id: i32,
    count: i32,
    price: Decimal,
    stage: Stage,
}

on_each_database! {
    async fn a_relation_that_is_gone_cascades_no_more(database: Database) {
        let manager = EntityManager::new(database.store(&model![old::Tour]).await);
        let guide = manager.add(old::Guide { id: 0, years: "3".into() }).unwrap();
        guide.tours().add(old::Tour { owner: "Ada".into(), ..old::Tour::default() }).unwrap();
        manager.save_changes().await.unwrap();

        let store = database.builder(&model![Guide, Tour]).open().await.unwrap();
        let steps = sql::steps(&store.migrate().await.unwrap());
        assert!(steps.contains(&"drop the foreign key tours (guide_id)".to_owned()), "{steps:?}");
        sql::run(&store, "DELETE FROM guides").await;
        assert_eq!(all::<Tour>(&store).await.len(), 1);
    }

    async fn an_old_client_keeps_the_members_that_it_does_not_know(database: Database) {
        let store = database.store(&model![Tour]).await;
        let stops = vec![stop("A", Some("1")), stop("B", Some("2")), stop("C", Some("3"))];
        store.transaction(async |transaction| transaction.insert([Tour { stops, ..Tour::default() }]).await).await.unwrap();
        let api = Api::of(open(&store)).await;
        let manager = api.manager().with_model(&model![old::Tour]);

        // The server has no `owner`, which this client requires.
        let tour = manager.fetch::<old::Tour>(1).await.unwrap().unwrap();
        tour.set_stops(Vec::from(["C", "Bee", "A", "D"].map(|city| old::Stop { city: city.into() })));
        manager.save_changes().await.unwrap();

        let expected = [stop("C", Some("3")), stop("Bee", Some("2")), stop("A", Some("1")), stop("D", None)];
        assert_eq!(all::<Tour>(&store).await[0].stops, expected);
    }

    async fn a_new_property_can_be_set_to_its_default(database: Database) {
        let store = database.store(&model![Tour]).await;
        store.transaction(async |transaction| transaction.insert([Tour { is_open: true, ..Tour::default() }]).await).await.unwrap();
        let earlier = EntityManager::offline().with_model(&model![old::Tour]);
        earlier.attach(old::Tour { id: 1, ..old::Tour::default() }).unwrap();
        let manager = EntityManager::new(store.clone()).with_model(&model![Tour]);
        manager.import(&earlier.export_all().unwrap()).unwrap();

        manager.find::<Tour>(1).unwrap().set_is_open(false);
        manager.save_changes().await.unwrap();
        assert!(!all::<Tour>(&store).await[0].is_open);
    }

    async fn a_value_that_cannot_be_read_stops_a_migration_with_no_steps(database: Database) {
        let store = database.store(&model![Reading]).await;
        sql::run(&store, "INSERT INTO readings VALUES (1, -5, '-1.50', 'Finished'), (2, 0, '1', 'Lost')").await;
        sql::assert_refused(&store, "cannot read the column readings.stage: the row of `readings` with id = 2").await;
        if database.is_sqlite() {
            sql::run(&store, "UPDATE readings SET stage = 'Open', price = 'n/a' WHERE id = 2").await;
            sql::assert_refused(&store, "readings.price: the row of `readings` with id = 2").await;
            sql::run(&store, "UPDATE readings SET price = 1, count = 3000000000 WHERE id = 2").await;
            sql::assert_refused(&store, "readings.count: the row of `readings` with id = 2").await;
        }
        sql::run(&store, "DELETE FROM readings WHERE id = 2").await;
        store.migrate().await.unwrap();
    }

    async fn formulas_constraints_and_sequences_do_not_stand_in_the_way(database: Database) {
        let (start, key, stage) = match database.is_sqlite() {
            true => ("", "integer PRIMARY KEY AUTOINCREMENT", "text"),
            false => ("CREATE TYPE stage AS ENUM ('Open', 'Finished');", "serial PRIMARY KEY", "stage"),
        };
        let script = format!(
            "{start} CREATE TABLE jobs (id {key}, stage {stage} NOT NULL, title varchar(5) NOT NULL, hours integer NOT NULL,
                double bigint NOT NULL GENERATED ALWAYS AS (hours * 2) STORED, code text UNIQUE, rate integer,
                pay integer GENERATED ALWAYS AS (rate * 2) STORED, note text);
            CREATE INDEX by_note ON jobs (note); INSERT INTO jobs (stage, title, hours) VALUES ('Finished', 'Mow', 2)"
        );
        let store = sql::after(&database, &model![Job], &script).await;
        let mut options = MigrationOptions::default().drop_leftovers(true);
        for column in ["code", "rate", "pay", "note"] {
            options = options.allow(format!("drop the column jobs.{column}"));
        }
        store.migrate_with(options).await.unwrap();

        assert_eq!(sql::differences(&store).await, [""; 0]);
        assert_eq!(sql::texts(&store, "SELECT CAST(stage AS text) || double FROM jobs").await, ["Done4"]);
        let far = Job { id: 3_000_000_000, title: "Longer than five".into(), ..Job::default() };
        let jobs = store.transaction(async |transaction| transaction.insert([far, Job::default()]).await).await.unwrap();
        assert_eq!(jobs[1].id, 3_000_000_001);
    }
}

#[test]
fn the_children_of_a_new_entity_that_cannot_be_read_are_reported_with_it() {
    let earlier = EntityManager::offline().with_model(&model![old::Tour]);
    let guide = earlier.add(old::Guide { id: 0, years: "many".into() }).unwrap();
    guide.tours().add(old::Tour::default()).unwrap();
    earlier.add(old::Tour::default()).unwrap();
    let export = earlier.export_all().unwrap().replace(r#""years":"many""#, r#""years":{}"#);

    let manager = earlier.empty_copy();
    let result = manager.import_with(&export, ImportOptions::default().skip_unreadable(true)).unwrap();

    assert_eq!((manager.changes().len(), result.unrestored().len()), (1, 2));
    assert!(result.unrestored()[1].to_string().contains("it refers to the new Guide -1"));
}

#[tokio::test]
async fn a_conflict_names_its_row_even_if_that_cannot_be_read() {
    let conflict = json!({"EntityTypeName": "Model.Reading", "KeyValues": [1], "Current": {"Id": 1, "Stage": "Lost"}});
    let body = json!({"Message": "Changed", "Conflicts": [conflict]}).to_string();
    let api = Api::serving(axum::Router::new().fallback(async || (axum::http::StatusCode::CONFLICT, body))).await;
    let manager = api.manager();
    manager.attach(Reading { id: 1, ..Reading::default() }).unwrap().set_count(2);
    let Err(Error::Conflict { conflicts, .. }) = manager.save_changes().await else { panic!("no conflict") };
    assert_eq!(conflicts[0].key().to_string(), "Reading 1");
}
