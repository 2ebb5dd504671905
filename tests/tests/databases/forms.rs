//! UUIDs, times and booleans in the forms that other programs give them on SQLite.

use breeze_core::prelude::*;
use breeze_core::{MetadataStore, StoredAs};
use breeze_server::{Access, Context, MigrationOptions, Service, Sql, Store};
use breeze_tests::databases::Database;
use breeze_tests::{model, on_each_database};

use crate::indexes::sqlite_plan;
use crate::sql;

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(has_many(visits: Visit))]
struct Guest {
    #[entity(key, generated)]
    id: Uuid,
    #[entity(index)]
    came: Timestamp,
    is_here: bool,
    #[entity(generated)]
    noted: Timestamp,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
struct Visit {
    #[entity(key, generated)]
    id: i32,
    #[entity(belongs_to(guest: Guest, on_delete = cascade))]
    guest_id: Uuid,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(table = "guests")]
struct Stated {
    #[entity(key, stored_as = uuid_upper)]
    id: Uuid,
    #[entity(stored_as = unix_millis)]
    came: Timestamp,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
struct Astray {
    #[entity(key, stored_as = uuid_bytes, belongs_to(stated: Stated))]
    id: Uuid,
}

const ID: &str = "0f8fad5b-d9cb-469f-a165-70867728950e";

fn at(text: &str) -> Timestamp {
    text.parse().unwrap()
}

async fn store_with(database: &Database, forms: &[StoredAs]) -> Store {
    let builder = forms.iter().fold(database.builder(&model![Guest]), |builder, form| builder.stored_as(*form));
    builder.open().await.unwrap()
}

#[tokio::test]
async fn each_form_is_written_and_then_found_through_its_index() {
    use StoredAs as S;
    let uuids = [
        (S::UuidUpper, "'0F8FAD5B-D9CB-469F-A165-70867728950E'"),
        (S::UuidSimple, "'0f8fad5bd9cb469fa16570867728950e'"),
        (S::UuidBytes, "X'0F8FAD5BD9CB469FA16570867728950E'"),
    ];
    let booleans = [(S::BoolLetters, "'t'"), (S::BoolWords, "'true'")];
    let times = [
        (S::UnixSeconds, "168602400", "168602400"),
        (S::UnixMillis, "168602400000", "168602400120"),
        (S::SqlText, "'1975-05-06 10:00:00'", "'1975-05-06 10:00:00.120000'"),
        (S::SqlTextPadded, "'1975-05-06 10:00:00.000000'", "'1975-05-06 10:00:00.120000'"),
        (S::SqlTextTrimmed, "'1975-05-06 10:00:00'", "'1975-05-06 10:00:00.12'"),
        (S::SqlTextMillis, "'1975-05-06 10:00:00.000'", "'1975-05-06 10:00:00.120'"),
        (S::IsoMillis, "'1975-05-06T10:00:00.000Z'", "'1975-05-06T10:00:00.120Z'"),
        (S::IsoOffset, "'1975-05-06T10:00:00+00:00'", "'1975-05-06T10:00:00.120+00:00'"),
        (S::IsoMillisOffset, "'1975-05-06T10:00:00.000+00:00'", "'1975-05-06T10:00:00.120+00:00'"),
    ];
    for (((time, whole, fraction), (uuid, id)), (boolean, truth)) in
        times.into_iter().zip(uuids.iter().cycle()).zip(booleans.iter().cycle())
    {
        let database = Database::sqlite();
        let store = store_with(&database, &[time, *uuid, *boolean]).await;
        store.create_tables().await.unwrap();
        let first =
            Guest { id: ID.parse().unwrap(), came: at("1975-05-06T10:00:00Z"), is_here: true, ..Guest::default() };
        store.transaction(async |transaction| transaction.insert([first.clone()]).await).await.unwrap();
        let manager = EntityManager::new(store.clone());
        let later = manager.add(Guest { came: at("1975-05-06T10:00:00.12Z"), ..Guest::default() }).unwrap();
        later.visits().add(Visit::default()).unwrap();
        manager.fetch::<Guest>(first.id).await.unwrap().unwrap().visits().add(Visit::default()).unwrap();
        manager.save_changes().await.unwrap();
        assert_eq!(sql::texts(&store, "SELECT quote(came) FROM guests ORDER BY is_here DESC").await, [whole, fraction]);
        let joined = "SELECT quote(guest_id) || quote(is_here) FROM visits JOIN guests ON guests.id = guest_id ORDER BY is_here DESC";
        assert_eq!(sql::texts(&store, joined).await[0], format!("{id}{truth}"));
        assert_eq!(sql::differences(&store).await, [""; 0], "{time}");

        let guests = Guest::query();
        for query in [
            guests.filter(|guest| guest.id().eq(first.id)),
            guests.filter(|guest| guest.id().is_in([first.id, later.id()])),
            Query::from_keys([first.id, later.id()]),
            guests.filter(|guest| guest.came().eq(first.came)),
            guests.filter(|guest| guest.came().gt(at("1975-05-06T10:00:00.0001Z"))),
            guests.filter(|guest| {
                guest.came().le(first.came) & guest.is_here().eq(true) & guest.visits().any(|visit| visit.id().gt(0))
            }),
            guests.order_by(|guest| guest.came().desc()).take(2),
        ] {
            let expected = manager.execute_query_locally(&query).unwrap().to_vec();
            let plan = sqlite_plan(&store, async {
                assert_eq!(manager.execute_query(&query).await.unwrap().to_vec(), expected)
            })
            .await;
            assert!(plan.contains("t1 USING INDEX") && !plan.contains("SCAN t1 USING INDEX sqlite_"), "{plan}");
        }

        let own = Sql::new("SELECT came FROM guests WHERE id = $1 AND is_here = $2").bind(first.id).bind(true);
        assert_eq!(
            store.transaction(async |transaction| transaction.rows::<(Timestamp,)>(own).await).await.unwrap(),
            [(first.came,)]
        );
        let structs = vec![first.clone()];
        let service = Service::builder(store.clone())
            .expose_all(Access::Read)
            .named_query("Some", move |_| std::future::ready(Ok(structs.clone())));
        let client = EntityManager::new(service.build().unwrap().as_caller(Context::new()));
        let query = Query::<Guest>::named("Some").filter(|guest| guest.visits().any(|visit| visit.id().gt(0)));
        assert_eq!(client.execute_query(&query).await.unwrap().len(), 1);
        later.aspect().set_deleted().unwrap();
        manager.save_changes().await.unwrap();
    }
}

const PRISMA: &str =
    "CREATE TABLE guests (id TEXT NOT NULL PRIMARY KEY, came DATETIME NOT NULL, is_here BOOLEAN NOT NULL DEFAULT 0,
        noted DATETIME NOT NULL DEFAULT CURRENT_TIMESTAMP);
    INSERT INTO guests VALUES ('0F8FAD5B-D9CB-469F-A165-70867728950E', 168602400000, 't', 1714557600000)";

#[tokio::test]
async fn a_form_that_the_model_does_not_state_is_named() {
    let database = Database::sqlite();
    let store = sql::after(&database, &model![Guest], PRISMA).await;
    let error = EntityManager::new(store.clone()).execute_query(&Guest::query()).await.unwrap_err().to_string();
    for words in ["`guests`", ID, "column `came`", "stored_as = unix_millis"] {
        assert!(error.contains(words), "{error}");
    }
    let differences = store.check_schema().await.unwrap();
    for (column, form) in
        [("id", "uuid_upper"), ("came", "unix_millis"), ("is_here", "bool_letters"), ("noted", "unix_millis")]
    {
        let names_it =
            |found: &breeze_server::SchemaDifference| found.column() == Some(column) && found.message().contains(form);
        assert!(differences.iter().any(|found| found.is_breaking() && names_it(found)), "{column}: {differences:?}");
    }
    let astray = database.builder(&model![Astray]).open().await.unwrap_err();
    assert!(astray.to_string().contains("need the same `stored_as`"), "{astray}");
}

#[tokio::test]
async fn what_a_default_gives_is_put_in_the_column_s_form() {
    let database = Database::sqlite();
    sql::after(&database, &MetadataStore::new(), PRISMA).await;
    let store = store_with(&database, &[StoredAs::UnixMillis, StoredAs::UuidUpper, StoredAs::BoolLetters]).await;
    let manager = EntityManager::new(store.clone());
    let guest = manager.add(Guest::default()).unwrap();
    manager.save_changes().await.unwrap();
    assert!(guest.noted().duration_until(Timestamp::now()).as_secs() < 600);
    assert_eq!(sql::texts(&store, "SELECT DISTINCT typeof(noted) FROM guests").await, ["integer"]);
}

#[tokio::test]
async fn a_migration_rewrites_rows_only_where_it_is_allowed_to() {
    let database = Database::sqlite();
    let script = format!(
        "CREATE TABLE guests (id TEXT NOT NULL PRIMARY KEY, came TEXT NOT NULL);
        INSERT INTO guests VALUES ('{ID}', '1975-05-06T10:00:00.000000000Z')"
    );
    let store = sql::after(&database, &model![Stated], &script).await;
    sql::assert_refused(&store, "rewrite the column guests.id as uuid_upper").await;
    let steps = sql::steps(&store.plan_migration().await.unwrap());
    store.migrate_with(steps.iter().fold(MigrationOptions::default(), MigrationOptions::allow)).await.unwrap();
    assert_eq!(
        sql::texts(&store, "SELECT id || quote(came) FROM guests").await,
        [format!("{}168602400000", ID.to_uppercase())]
    );
    assert!(sql::differences(&store).await.is_empty());
}

on_each_database! {
    async fn the_end_of_9999_is_the_largest_instant(database: Database) {
        let store = database.store(&model![Guest]).await;
        let never = "9999-12-31 23:59:59.999999";
        sql::run(&store, &format!("INSERT INTO guests (id, came, is_here) VALUES ('{ID}', '{never}', false)")).await;
        let manager = EntityManager::new(store.clone());
        let guests = Guest::query();
        for (query, count) in [
            (guests.filter(|guest| guest.came().eq(Timestamp::MAX)), 1),
            (guests.filter(|guest| guest.came().is_in([Timestamp::MAX, Timestamp::UNIX_EPOCH])), 1),
            (guests.filter(|guest| guest.came().le(Timestamp::MAX)), 1),
            (guests.filter(|guest| guest.came().gt(Timestamp::MAX) | guest.came().ne(Timestamp::MAX)), 0),
        ] {
            assert_eq!(manager.execute_query(&query).await.unwrap().len(), count);
        }
        let guest = manager.entities::<Guest>()[0].clone();
        guest.set_is_here(true);
        manager.save_changes().await.unwrap();
        assert_eq!(guest.came(), Timestamp::MAX);
        assert!(sql::texts(&store, "SELECT CAST(came AS text) FROM guests").await[0].starts_with(never));
    }
}

#[tokio::test]
async fn a_rewrite_leaves_alone_what_is_in_the_form_already() {
    let database = Database::sqlite();
    let store = store_with(&database, &[StoredAs::SqlText]).await;
    store.create_tables().await.unwrap();
    let rows = format!("('{ID}', '9999-12-31 00:00:00', 0), ('{}', '2024-05-01T10:00:00Z', 0)", Uuid::nil());
    sql::run(&store, &format!("INSERT INTO guests (id, came, is_here) VALUES {rows}")).await;
    let plan = store.plan_migration().await.unwrap();
    store.migrate_with(plan.steps().iter().fold(MigrationOptions::default(), MigrationOptions::allow)).await.unwrap();
    let stored = store.transaction(async |sql| sql.rows::<(String,)>("SELECT came FROM guests ORDER BY 1").await).await;
    assert_eq!(stored.unwrap(), [("2024-05-01 10:00:00".into(),), ("9999-12-31 00:00:00".into(),)]);
}

#[tokio::test]
async fn seconds_among_milliseconds_are_reported_and_not_guessed_at() {
    let database = Database::sqlite();
    let store = store_with(&database, &[StoredAs::UnixMillis]).await;
    store.create_tables().await.unwrap();
    let rows = format!("('{ID}', 1714557600, 0), ('{}', 1714557601000, 0)", Uuid::nil());
    sql::run(&store, &format!("INSERT INTO guests (id, came, is_here) VALUES {rows}")).await;
    assert!(store.check_schema().await.unwrap()[0].to_string().contains("convert them with your own SQL"));
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(read_only)]
struct VisitInView {
    #[entity(key, belongs_to(visit: Visit, on_delete = cascade))]
    id: i32,
}

on_each_database! {
    async fn a_delete_does_not_reach_the_rows_of_a_view(database: Database) {
        let model = model![Guest, VisitInView];
        let store = database.store(&model).await;
        sql::run(&store, "CREATE VIEW visit_in_views AS SELECT id FROM visits").await;
        let manager = EntityManager::new(store).with_model(&model);
        let visit = manager.add(Guest::default()).unwrap().visits().add(Visit::default()).unwrap();
        manager.save_changes().await.unwrap();
        assert_eq!(manager.execute_query(&VisitInView::query()).await.unwrap().len(), 1);
        visit.aspect().set_deleted().unwrap();
        manager.save_changes().await.unwrap();
        assert!(manager.execute_query(&VisitInView::query()).await.unwrap().is_empty());
    }
}
