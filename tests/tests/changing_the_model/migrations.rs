//! What a migration plans, does and refuses.

use breeze_core::prelude::*;
use breeze_server::MigrationOptions;
use breeze_tests::databases::Database;
use breeze_tests::{model, on_each_database};

use crate::releases::{first, second, third, with_notes};
use crate::sql::{self, assert_refused, differences, steps, texts};
use crate::support::*;

#[derive(Entity, Clone, Debug, PartialEq)]
struct Item {
    #[entity(key, generated)]
    id: i32,
    amount: i32,
    #[entity(computed = "amount * 2")]
    twice: Option<i32>,
}

#[derive(Entity, Clone, Debug, PartialEq)]
#[entity(has_many(parts: Part))]
struct Kit {
    #[entity(key, was = "number")]
    code: String,
}

#[derive(Entity, Clone, Debug, PartialEq)]
struct Part {
    #[entity(key)]
    id: i32,
    #[entity(belongs_to(kit: Kit, on_delete = cascade), was = "kit_number")]
    kit_code: String,
}

async fn with_items(database: &Database, columns: &str, rows: &str) -> breeze_server::Store {
    let script = format!("CREATE TABLE items (id integer PRIMARY KEY{columns}); INSERT INTO items VALUES {rows}");
    sql::after(database, &model![Item], &script).await
}

on_each_database! {
    async fn a_plan_says_what_it_does_and_whom_it_breaks(database: Database) {
        with_notes(&database).await;
        let store = database.builder(&model![second::Memo]).open().await.unwrap();
        let refusal = store.create_tables().await.unwrap_err().to_string();
        assert!(refusal.starts_with("memos: the table still has the name `notes`, and only `migrate`"), "{refusal}");

        let plan = store.plan_migration().await.unwrap();
        let breaking: Vec<String> = plan.steps().iter().filter(|step| step.breaks_running_servers()).map(ToString::to_string).collect();
        assert_eq!(breaking, ["rename the table notes to memos", "rename the column memos.text to body"]);
        assert!(steps(&plan).contains(&"add the column memos.priority".to_owned()));
        assert!(!plan.steps().iter().any(|step| step.loses_data()));
        sql::run(&store, &plan.to_sql()).await;
        assert!(differences(&store).await.is_empty() && store.migrate().await.unwrap().is_empty());
        assert_eq!(all::<second::Memo>(&store).await[3].body, "Text 4");
    }

    async fn its_sql_can_alter_columns_too(database: Database) {
        with_notes(&database).await;
        let store = database.builder(&model![third::Memo]).open().await.unwrap();
        sql::run(&store, &store.plan_migration().await.unwrap().to_sql()).await;
        assert!(store.plan_migration().await.unwrap().is_empty());
        assert_eq!(all::<third::Memo>(&store).await[3].size, 4);
    }

    async fn both_names_at_once_are_refused(database: Database) {
        with_notes(&database).await;
        let store = sql::after(&database, &model![second::Memo], "ALTER TABLE notes ADD COLUMN body text").await;
        assert_refused(&store, "both memos.body and its earlier name `text`").await;
        sql::run(&store, "CREATE TABLE memos (id integer PRIMARY KEY)").await;
        assert_refused(&store, "both memos and its earlier name `notes`").await;
    }

    async fn what_is_left_behind_stays_until_its_loss_is_allowed(database: Database) {
        with_notes(&database).await;
        let store = sql::after(&database, &model![third::Memo], "CREATE TABLE scraps (id integer)").await;
        store.migrate().await.unwrap();
        store.transaction(async |transaction| transaction.insert([third::Memo::default()]).await).await.unwrap();
        assert_eq!(texts(&store, "SELECT colour FROM memos WHERE id > 3 ORDER BY id").await, ["red", "null"]);

        let options = MigrationOptions::default().drop_leftovers(true).drop_table("scraps").allow("drop the column memos.author");
        let refusal = store.migrate_with(options.clone()).await.unwrap_err().to_string();
        assert!(refusal.ends_with(":\ndrop the column memos.colour\ndrop the table scraps"), "{refusal}");
        assert_eq!(differences(&store).await.len(), 2);
        store.migrate_with(options.allow("drop the column memos.colour").allow("drop the table scraps")).await.unwrap();
        assert!(differences(&store).await.is_empty());
        sql::run(&store, "CREATE TABLE scraps (id integer)").await;
    }

    async fn a_value_that_does_not_convert_names_its_row(database: Database) {
        let rows: Vec<String> = (1..=6000).map(|id| format!("({id}, '{id}')")).collect();
        let store = with_items(&database, ", amount text", &rows.join(", ")).await;
        for unfit in ["'many'", "'1.5'", "'3000000000'", "''"] {
            sql::run(&store, &format!("UPDATE items SET amount = {unfit} WHERE id = 5999")).await;
            assert_refused(&store, "the row of `items` with id = 5999 has a value that does not convert").await;
        }
        sql::run(&store, "UPDATE items SET amount = NULL WHERE id = 5999").await;
        assert_refused(&store, "cannot require a value in items.amount: the row of `items` with id = 5999 has null").await;

        sql::run(&store, "UPDATE items SET amount = '7.0' WHERE id = 5999").await;
        store.migrate().await.unwrap();
        assert_eq!(all::<Item>(&store).await[5998], Item { id: 5999, amount: 7, twice: Some(14) });
        let new = store.transaction(async |transaction| transaction.insert([Item { id: 0, amount: 1, twice: None }]).await);
        assert_eq!(new.await.unwrap()[0].id, 6001);
    }

    async fn a_required_column_needs_a_default_unless_there_are_no_rows(database: Database) {
        let store = with_items(&database, "", "(1)").await;
        assert_refused(&store, "cannot add the column items.amount: the row of `items` with id = 1 would have no value").await;
        sql::run(&store, "DELETE FROM items").await;
        store.migrate().await.unwrap();
        assert!(differences(&store).await.is_empty());
    }

    async fn a_stored_column_becomes_computed_only_by_leave(database: Database) {
        let store = with_items(&database, ", amount integer NOT NULL, twice integer", "(1, 2, 5)").await;
        let step = "replace the column items.twice with a computed one";
        assert_refused(&store, step).await;
        store.migrate_with(MigrationOptions::default().allow(step)).await.unwrap();
        assert_eq!(all::<Item>(&store).await[0].twice, Some(4));
    }

    async fn a_key_and_its_foreign_key_change_together(database: Database) {
        let script = "CREATE TABLE kits (number integer PRIMARY KEY);
            CREATE TABLE parts (id integer PRIMARY KEY, kit_number integer NOT NULL REFERENCES kits);
            INSERT INTO kits VALUES (7), (8); INSERT INTO parts VALUES (1, 7), (2, 8)";
        let store = sql::after(&database, &model![Kit], script).await;
        store.migrate().await.unwrap();
        assert_eq!(differences(&store).await, [""; 0]);
        sql::run(&store, "DELETE FROM kits WHERE code = '8'").await;
        assert_eq!(all::<Part>(&store).await, [Part { id: 1, kit_code: "7".into() }]);
    }

    async fn a_new_foreign_key_names_an_orphan(database: Database) {
        let script = "CREATE TABLE parts (id integer PRIMARY KEY, kit_code text NOT NULL); INSERT INTO parts VALUES (4, 'x')";
        let store = sql::after(&database, &model![Kit], script).await;
        assert_refused(&store, "the row of `parts` with id = 4 refers to a row that does not exist").await;
        sql::run(&store, "DELETE FROM parts").await;
        store.migrate().await.unwrap();
        let orphan = store.transaction(async |transaction| transaction.execute("INSERT INTO parts VALUES (4, 'x')").await);
        assert!(orphan.await.is_err());
    }

    async fn replicas_can_migrate_at_the_same_moment(database: Database) {
        with_notes(&database).await;
        let mut replicas = Vec::new();
        for _ in 0..4 {
            replicas.push(database.builder(&model![third::Memo]).open().await.unwrap());
        }
        let tasks: Vec<_> = replicas.iter().cloned().map(|store| tokio::spawn(async move { store.migrate().await })).collect();
        let mut migrations = 0;
        for task in tasks {
            migrations += usize::from(!task.await.unwrap().unwrap().is_empty());
        }
        assert_eq!((migrations, all::<third::Memo>(&replicas[0]).await.len()), (1, 4));
    }

    async fn on_an_empty_database_it_creates_the_tables(database: Database) {
        let store = database.builder(&model![first::Note]).open().await.unwrap();
        assert_eq!(store.plan_migration().await.unwrap().to_sql(), store.ddl().unwrap());
        store.migrate().await.unwrap();
        assert!(differences(&store).await.is_empty());
    }
}
