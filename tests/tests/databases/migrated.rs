//! A store on tables that migrations made, with names, types, defaults and triggers of their own.

use breeze_core::Error;
use breeze_core::prelude::*;
use breeze_server::Store;
use breeze_tests::databases::Database;
use breeze_tests::model;

use crate::support::*;

const MIGRATION: &str = r#"
    CREATE SCHEMA "Sales";
    CREATE TYPE "Sales".stage AS ENUM ('won', 'open', 'lost');
    CREATE DOMAIN "Sales".title AS varchar(12) NOT NULL CHECK (VALUE <> 'forbidden');
    CREATE TABLE "Sales"."Client" ("Code" char(5) PRIMARY KEY, "Address" inet);
    CREATE TABLE "Sales"."Deal" (
        "DealID" bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
        client char(5) REFERENCES "Sales"."Client",
        title "Sales".title UNIQUE,
        stage "Sales".stage NOT NULL,
        details jsonb NOT NULL,
        tags text[] NOT NULL,
        token varchar(36) NOT NULL,
        seats smallint NOT NULL,
        price numeric(10, 2) NOT NULL,
        chance real NOT NULL,
        due timestamp NOT NULL,
        opened timestamp NOT NULL DEFAULT now(),
        total numeric GENERATED ALWAYS AS (seats * price) STORED,
        edits integer NOT NULL DEFAULT 0,
        audited boolean NOT NULL DEFAULT false
    );
    CREATE INDEX ON "Sales"."Deal" (client);
    CREATE INDEX ON "Sales"."Deal" (stage);
    CREATE FUNCTION "Sales".count_edit() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        IF old.stage = 'lost' THEN RAISE 'a secret of the database'; END IF;
        new.edits = old.edits + 1; RETURN new; END $$;
    CREATE TRIGGER count_edit BEFORE UPDATE ON "Sales"."Deal" FOR EACH ROW EXECUTE FUNCTION "Sales".count_edit();
"#;

#[derive(Property, Clone, Copy, Debug, Default, PartialEq)]
enum Stage {
    #[default]
    #[entity(rename = "open")]
    Open,
    #[entity(rename = "won")]
    Won,
    #[entity(rename = "lost")]
    Lost,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(schema = "Sales", table = "Client", has_many(deals: Deal))]
struct Client {
    #[entity(key, column = "Code", max_length = 5)]
    code: String,
    #[entity(column = "Address")]
    address: Option<String>,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(schema = "Sales", table = "Deal")]
struct Deal {
    #[entity(key, generated, column = "DealID")]
    id: i32,
    #[entity(column = "client", max_length = 5, belongs_to(client: Client))]
    client_code: Option<String>,
    #[entity(unique)]
    title: String,
    #[entity(index)]
    stage: Stage,
    details: Json<Vec<i32>>,
    tags: Vec<String>,
    token: Uuid,
    seats: i64,
    price: Decimal,
    chance: f64,
    due: Timestamp,
    #[entity(generated)]
    opened: Timestamp,
    #[entity(computed)]
    total: Decimal,
    #[entity(computed, concurrency)]
    edits: i32,
}

fn deal(title: &str, stage: Stage) -> Deal {
    Deal {
        client_code: Some("AB".into()),
        title: title.into(),
        stage,
        details: Json(vec![1, 2]),
        tags: vec!["a \"b\", \\c".into(), "NULL".into()],
        token: Uuid::max(),
        seats: 3,
        price: "1.005".parse().unwrap(),
        chance: 0.25,
        due: "2024-02-29T23:30:00Z".parse().unwrap(),
        ..Deal::default()
    }
}

/// Migrates the database, and opens it as a role that may read and write rows and nothing else.
async fn as_application(database: &Database) -> Store {
    let owner = database.builder(&model![Deal]).save_table("Sales.saves").open().await.unwrap();
    script(&owner, MIGRATION).await;
    script(&owner, &owner.missing_ddl().await.unwrap()).await;
    // Roles belong to the whole server.
    let role = format!("application_{}", Uuid::new_v4().simple());
    let grants = format!(
        r#"CREATE ROLE {role} LOGIN PASSWORD '{role}'; GRANT USAGE ON SCHEMA "Sales" TO {role};
           GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA "Sales" TO {role}"#
    );
    script(&owner, &grants).await;
    let url = format!("{}&user={role}&password={role}", database.url());
    let store = Store::builder(&url).model(&model![Deal]).save_table("Sales.saves").open().await.unwrap();
    let create =
        store.transaction(async |transaction| transaction.execute(r#"CREATE TABLE "Sales".mine ()"#).await).await;
    assert!(create.unwrap_err().to_string().contains("permission denied"));
    store.create_tables().await.unwrap();
    save(&store, [Client { code: "AB".into(), address: Some("192.0.2.0/24".into()) }]).await.unwrap();
    store
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server in BREEZE_POSTGRES"]
async fn rows_are_saved_and_found_as_the_database_keeps_them() {
    let database = Database::postgres().await;
    let store = as_application(&database).await;
    let saved = save(&store, [deal("Iris", Stage::Won), deal("ibis", Stage::Open)]).await.unwrap();
    let (price, total) = ("1.01".parse().unwrap(), "3.03".parse().unwrap());
    assert_eq!(saved[0], Deal { id: 1, price, total, opened: saved[0].opened, ..deal("Iris", Stage::Won) });
    assert!(Timestamp::now().duration_since(saved[0].opened).abs() < SignedDuration::from_hours(1));

    let manager = EntityManager::new(store.clone());
    manager.execute_query(&Client::query().expand(|client| client.deals())).await.unwrap();
    let first = manager.find::<Deal>(1).unwrap();
    first.set_seats(4);
    manager.save_changes().await.unwrap();
    assert_eq!((first.total().to_string(), first.edits()), ("4.04".to_owned(), 1));

    let queries = [
        Deal::query().order_by(|deal| deal.stage().asc()),
        Deal::query().order_by(|deal| deal.title().asc()),
        Deal::query().filter(|deal| deal.stage().eq(Stage::Won)),
        Deal::query().filter(|deal| deal.title().eq("IRIS") & deal.client().code().eq("AB")),
        Deal::query().filter(|deal| deal.due().eq(first.due()) & deal.due().hour().eq(23) & deal.due().day().eq(29)),
        Deal::query().filter(|deal| deal.seats().lt(i64::MAX) & deal.chance().eq(0.25) & deal.token().eq(Uuid::max())),
        Deal::query().filter(|deal| deal.client().address().starts_with("192.") & deal.total().gt(4)),
    ];
    for query in queries {
        let expected = manager.execute_query_locally(&query).unwrap().into_vec();
        assert!(!expected.is_empty());
        assert_eq!(manager.execute_query(&query).await.unwrap().into_vec(), expected, "{query:?}");
    }
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server in BREEZE_POSTGRES"]
async fn what_the_database_refuses_is_an_error_on_its_entity() {
    let database = Database::postgres().await;
    let store = as_application(&database).await;
    save(&store, [deal("taken", Stage::Lost)]).await.unwrap();
    let describe = |error: Error| {
        assert!(!format!("{error:?}").contains("secret"));
        let Error::Validation { errors, .. } = error else { panic!("{error}") };
        format!("{} {} {:?}", errors[0].key().unwrap(), errors[0].error().name(), errors[0].property_name())
    };
    let cases = [
        (deal("taken", Stage::Open), "Deal -2 unique Some(\"title\")"),
        (deal("forbidden", Stage::Open), "Deal -2 constraint None"),
        (deal("far too long a title", Stage::Open), "Deal -2 constraint None"),
        (Deal { seats: 40_000, ..deal("crowd", Stage::Open) }, "Deal -2 constraint None"),
    ];
    for (bad, expected) in cases {
        let result = save(&store, [deal("before", Stage::Open), bad, deal("after", Stage::Open)]).await;
        assert_eq!(describe(result.unwrap_err()), expected);
    }
    let manager = EntityManager::new(store.clone());
    manager.fetch::<Deal>(1).await.unwrap().unwrap().set_seats(1);
    assert_eq!(describe(manager.save_changes().await.unwrap_err()), "Deal 1 constraint None");
    assert_eq!(found(&store, Deal::query()).await.len(), 1);
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server in BREEZE_POSTGRES"]
async fn the_check_knows_domains_enums_and_arrays() {
    let database = Database::postgres().await;
    let store = as_application(&database).await;
    let owner = database.builder(&model![Deal]).open().await.unwrap();
    script(&owner, r#"ALTER TYPE "Sales".stage RENAME VALUE 'won' TO 'closed'"#).await;
    let expected = [
        "Sales.Deal.DealID: the column is `bigint` where the model has `integer`, so it can hold values that the field cannot",
        "Sales.Deal.title: the column is for 12 characters, but the model allows any number",
        "!Sales.Deal.stage: the type `\"Sales\".stage` has no label `won`",
        "!Sales.Deal.stage: `Stage` has no variant for the label `closed`",
        "Sales.Deal.token: the column is `character varying(36)` where the model has `uuid`",
        "Sales.Deal.seats: the column is `smallint` where the model has `bigint`, so some values will be refused or rounded",
        "Sales.Deal.chance: the column is `real` where the model has `double precision`, so some values will be refused or rounded",
        "Sales.Deal.audited: the column is not in the model",
        "Sales.Deal: on delete, the foreign key (client) is `restrict`, but `set_null` in the model",
    ];
    assert_eq!(differences(&store).await, expected);
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(table = "payment")]
struct Payment {
    #[entity(key, generated)]
    id: i32,
    #[entity(index)]
    amount: Decimal,
    #[entity(generated, index)]
    paid_at: Timestamp,
    is_final: bool,
    #[entity(exact)]
    currency: String,
}

#[tokio::test]
async fn a_sqlite_file_keeps_its_own_spellings_and_its_indexes_still_find_them() {
    let database = Database::sqlite();
    let store = database.builder(&model![Payment]).open().await.unwrap();
    let migration = "CREATE TABLE Payment (
            ID INTEGER PRIMARY KEY, Amount DECIMAL(10, 5) NOT NULL,
            Paid_At DATETIME NOT NULL DEFAULT CURRENT_TIMESTAMP, Is_Final BOOLEAN NOT NULL,
            Currency TEXT COLLATE NOCASE NOT NULL);
        CREATE VIEW broken AS SELECT * FROM gone;
        INSERT INTO Payment VALUES (1, 0.29, '2024-03-01 00:30:00', 1, 'ZAR'), (2, 0.00001, 1709253000, 0, 'zar'),
            (3, 12, '2024-02-29T19:30:00-05:00', 0, 'NOK')";
    script(&store, migration).await;
    store.create_tables().await.unwrap();
    assert_eq!(differences(&store).await, [""; 0]);
    let paid_at: Timestamp = "2024-03-01T00:30:00Z".parse().unwrap();
    assert_eq!(found(&store, Payment::query().filter(|payment| payment.paid_at().eq(paid_at))).await.len(), 3);
    for (id, amount) in [(1, "0.29"), (2, "0.00001"), (3, "12.0")] {
        assert_eq!(found(&store, Payment::query().filter_by_name("amount", "eq", amount).unwrap()).await[0].id, id);
    }
    assert_eq!(found(&store, Payment::query().filter(|payment| payment.currency().starts_with("Z"))).await.len(), 1);
    assert!(save(&store, [Payment::default()]).await.unwrap()[0].paid_at > paid_at);
}
