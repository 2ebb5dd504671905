//! Tables with triggers, views, row security, and columns that round or ignore case.

use breeze_core::prelude::*;
use breeze_core::{Error, MetadataStore, SignedDuration};
use breeze_server::Store;
use breeze_tests::databases::Database;
use breeze_tests::{model, on_each_database};

use crate::support::*;

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(table = "memos")]
struct Memo {
    #[entity(key, generated)]
    id: i32,
    text: String,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(table = "codes", has_many(usages: Usage))]
struct Code {
    #[entity(key)]
    code: String,
    text: String,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(table = "usages")]
struct Usage {
    #[entity(key, belongs_to(parent: Code, on_delete = cascade))]
    code: String,
    #[entity(key)]
    number: i32,
    text: String,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(table = "prices", has_many(quotes: Quote))]
struct Price {
    #[entity(key)]
    amount: Decimal,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(table = "quotes")]
struct Quote {
    #[entity(key, belongs_to(price: Price))]
    amount: Decimal,
    #[entity(key)]
    at: Timestamp,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(table = "pages")]
struct Page {
    #[entity(key)]
    id: i32,
    text: String,
    #[entity(concurrency)]
    changed: Timestamp,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(table = "gauges")]
struct Gauge {
    #[entity(key)]
    id: i32,
    text: String,
    #[entity(column = "level_now", range(min = 0))]
    level: f64,
}

/// A store whose tables a script has made.
async fn made_by(database: &Database, model: &MetadataStore, script: &str) -> Store {
    database.store(&model![]).await;
    let store = database.builder(model).open().await.unwrap();
    run(&store, script).await;
    store
}

async fn run(store: &Store, script: &str) {
    store.transaction(async |transaction| transaction.execute_script(script).await).await.unwrap();
}

fn memos(database: &Database, table: &str) -> String {
    let key = if database.is_sqlite() { "INTEGER" } else { "serial" };
    format!("CREATE TABLE {table} (id {key} PRIMARY KEY, text text); INSERT INTO {table} (text) VALUES ('a'), ('b');")
}

/// A trigger that runs a statement and then keeps the database from doing `event` to a row.
fn veto(database: &Database, event: &str, table: &str, statement: &str) -> String {
    if database.is_sqlite() {
        return format!("CREATE TRIGGER veto BEFORE {event} ON {table} BEGIN {statement}; SELECT RAISE(IGNORE); END;");
    }
    let statement = statement.replace("SELECT", "PERFORM");
    format!(
        "CREATE FUNCTION veto() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {statement}; RETURN NULL; END $$;
         CREATE TRIGGER veto BEFORE {event} ON {table} FOR EACH ROW EXECUTE FUNCTION veto();"
    )
}

/// A trigger that runs a statement in place of `event` on a view.
fn instead(database: &Database, event: &str, view: &str, statement: &str) -> String {
    if database.is_sqlite() {
        return format!("CREATE TRIGGER on_{event} INSTEAD OF {event} ON {view} BEGIN {statement}; END;");
    }
    let row = if event == "DELETE" { "OLD" } else { "NEW" };
    format!(
        "CREATE FUNCTION on_{event}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {statement}; RETURN {row}; END $$;
         CREATE TRIGGER on_{event} INSTEAD OF {event} ON {view} FOR EACH ROW EXECUTE FUNCTION on_{event}();"
    )
}

async fn texts(store: &Store) -> Vec<String> {
    all::<Memo>(store).await.into_iter().map(|memo| memo.text).collect()
}

async fn codes_without_case(database: &Database) -> Store {
    let (setup, text) =
        if database.is_sqlite() { ("", "text COLLATE NOCASE") } else { ("CREATE EXTENSION citext;", "citext") };
    let script = format!(
        "{setup} CREATE TABLE codes (code {text} PRIMARY KEY, text text);
         CREATE TABLE usages (code {text} REFERENCES codes ON DELETE CASCADE, number integer, text text,
             PRIMARY KEY (code, number));
         INSERT INTO codes VALUES ('abc', ''); INSERT INTO usages VALUES ('abc', 1, '')"
    );
    made_by(database, &model![Code], &script).await
}

/// A table of pages whose concurrency value is cut to whole seconds by a trigger. `value` is what is cut.
async fn pages_by_trigger(database: &Database, value: &str) -> Store {
    let script = if database.is_sqlite() {
        let value = if value == "now()" { "'now'" } else { value };
        format!(
            "CREATE TABLE pages (id integer PRIMARY KEY, text text, changed text);
             CREATE TRIGGER cut AFTER UPDATE OF text ON pages BEGIN
                 UPDATE pages SET changed = strftime('%Y-%m-%dT%H:%M:%SZ', {value}) WHERE id = new.id; END;"
        )
    } else {
        format!(
            "CREATE TABLE pages (id integer PRIMARY KEY, text text, changed timestamptz);
             CREATE FUNCTION cut() RETURNS trigger LANGUAGE plpgsql AS $$
                 BEGIN new.changed := date_trunc('second', {value}); RETURN new; END $$;
             CREATE TRIGGER cut BEFORE UPDATE ON pages FOR EACH ROW EXECUTE FUNCTION cut();"
        )
    };
    made_by(database, &model![Page], &(script + "INSERT INTO pages VALUES (1, '', '2020-01-01T00:00:00Z')")).await
}

/// Two users read the page, and both save, several times over.
async fn the_second_writer_meets_a_conflict(store: &Store, rounds: usize) {
    for round in 0..rounds {
        let [first, second] = [0, 1].map(|_| EntityManager::new(store.clone()));
        first.fetch::<Page>(1).await.unwrap().unwrap().set_text(format!("first {round}"));
        second.fetch::<Page>(1).await.unwrap().unwrap().set_text("second");
        first.save_changes().await.unwrap();
        assert!(matches!(second.save_changes().await, Err(Error::Conflict { .. })), "round {round}");
    }
}

on_each_database! {
    async fn a_new_child_can_name_its_new_parent_in_another_case(database: Database) {
        let store = codes_without_case(&database).await;
        let manager = EntityManager::new(store.clone());
        let usage = manager.add(Usage { code: "XYZ".into(), ..Usage::default() }).unwrap();
        let code = manager.add(Code { code: "xyz".into(), ..Code::default() }).unwrap();
        manager.save_changes().await.unwrap();
        assert_eq!((usage.parent(), &*all::<Usage>(&store).await[1].code), (Some(code), "xyz"));
    }

    async fn but_not_where_case_matters(database: Database) {
        let store = database.store(&model![Code]).await;
        let manager = EntityManager::new(store.clone());
        manager.add(Usage { code: "XYZ".into(), ..Usage::default() }).unwrap();
        manager.add(Code { code: "xyz".into(), ..Code::default() }).unwrap();
        assert!(matches!(&entity_errors(manager.save_changes().await)[..], [only] if only.ends_with("foreignKey code")));
        assert_eq!(all::<Code>(&store).await, []);
    }

    async fn a_row_that_a_trigger_puts_back_is_not_deleted(database: Database) {
        let put_back = "INSERT INTO memos VALUES (old.id, old.text)";
        let trigger = if database.is_sqlite() {
            format!("CREATE TRIGGER back AFTER DELETE ON memos BEGIN {put_back}; END")
        } else {
            format!(
                "CREATE FUNCTION back() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {put_back}; RETURN old; END $$;
                 CREATE TRIGGER back AFTER DELETE ON memos FOR EACH ROW EXECUTE FUNCTION back()"
            )
        };
        let store = made_by(&database, &model![Memo], &(memos(&database, "memos") + &trigger)).await;
        let manager = EntityManager::new(store.clone());
        manager.fetch::<Memo>(1).await.unwrap().unwrap().aspect().set_deleted().unwrap();
        assert_eq!(entity_errors(manager.save_changes().await), ["Memo 1 notWritten -"]);
    }

    async fn an_update_that_a_trigger_passes_over_is_an_error(database: Database) {
        let script = memos(&database, "memos") + &veto(&database, "UPDATE", "memos", "SELECT 1");
        let store = made_by(&database, &model![Memo], &script).await;
        let manager = EntityManager::new(store.clone());
        let memo = manager.fetch::<Memo>(2).await.unwrap().unwrap();
        memo.set_text("mine");
        manager.add(Memo::default()).unwrap();
        assert_eq!(entity_errors(manager.save_changes().await), ["Memo 2 notWritten -"]);
        assert_eq!((memo.text(), texts(&store).await), ("mine".into(), vec!["a".into(), "b".into()]));
    }

    async fn a_delete_that_a_trigger_passes_over_is_an_error(database: Database) {
        let trigger = veto(&database, "DELETE", "memos", "UPDATE memos SET text = 'touched'");
        let store = made_by(&database, &model![Memo], &(memos(&database, "memos") + &trigger)).await;
        let manager = EntityManager::new(store.clone());
        manager.fetch::<Memo>(1).await.unwrap().unwrap().aspect().set_deleted().unwrap();
        assert_eq!(entity_errors(manager.save_changes().await), ["Memo 1 notWritten -"]);
        assert_eq!(texts(&store).await, ["a", "b"]);
    }

    async fn an_insert_that_is_passed_over_does_not_take_the_row_that_has_its_key(database: Database) {
        let store = codes_without_case(&database).await;
        run(&store, &veto(&database, "INSERT", "codes", "SELECT 1")).await;
        let manager = EntityManager::new(store.clone());
        manager.add(Code { code: "abc".into(), text: "mine".into() }).unwrap();
        assert_eq!(entity_errors(manager.save_changes().await).len(), 1);
        assert!(manager.has_changes());
    }

    async fn a_key_that_several_rows_have_is_an_error(database: Database) {
        let script = "CREATE TABLE memos (id integer, text text); INSERT INTO memos VALUES (1, 'a'), (1, 'a')";
        let store = made_by(&database, &model![Memo], script).await;
        let manager = EntityManager::new(store.clone());
        manager.fetch::<Memo>(1).await.unwrap().unwrap().set_text("mine");
        assert_eq!(entity_errors(manager.save_changes().await), ["Memo 1 notWritten -"]);
        assert_eq!(texts(&store).await, ["a", "a"]);
    }

    async fn a_view_that_hides_a_new_key_stores_nothing_but_takes_updates_and_deletes(database: Database) {
        let script = memos(&database, "base")
            + "CREATE VIEW memos AS SELECT * FROM base;"
            + &instead(&database, "INSERT", "memos", "INSERT INTO base (text) VALUES (new.text)")
            + &instead(&database, "UPDATE", "memos", "UPDATE base SET text = upper(new.text) WHERE id = old.id")
            + &instead(&database, "DELETE", "memos", "DELETE FROM base WHERE id = old.id");
        let store = made_by(&database, &model![Memo], &script).await;
        let manager = EntityManager::new(store.clone());
        let new = manager.add(Memo::default()).unwrap();
        for _ in 0..3 {
            assert_eq!(entity_errors(manager.save_changes().await), ["Memo -1 notWritten -"]);
        }
        new.aspect().reject_changes().unwrap();
        let both = manager.execute_query(&Memo::query()).await.unwrap();
        both[0].set_text("new");
        both[1].aspect().set_deleted().unwrap();
        manager.save_changes().await.unwrap();
        assert_eq!((both[0].text(), texts(&store).await), ("NEW".into(), vec!["NEW".into()]));
    }

    async fn a_view_takes_new_rows_whose_keys_are_known_and_that_it_shows(database: Database) {
        let script = "CREATE TABLE base (code text PRIMARY KEY, text text);
            CREATE VIEW codes AS SELECT * FROM base WHERE text <> 'hidden';"
            .to_owned()
            + &instead(&database, "INSERT", "codes", "INSERT INTO base VALUES (new.code, new.text)");
        let store = made_by(&database, &model![Code], &script).await;
        let manager = EntityManager::new(store.clone());
        let code = manager.add(Code { code: "x".into(), text: "hidden".into() }).unwrap();
        assert_eq!(entity_errors(manager.save_changes().await).len(), 1);
        code.set_text("shown");
        manager.save_changes().await.unwrap();
        assert_eq!((manager.has_changes(), all::<Code>(&store).await.len()), (false, 1));
    }

    async fn a_key_takes_the_spelling_that_its_row_has(database: Database) {
        let store = codes_without_case(&database).await;
        let api = Api::of(open(&store)).await;
        let manager = api.manager();
        let code = manager.attach(Code { code: "ABC".into(), text: String::new() }).unwrap();
        let old = manager.attach(Usage { code: "ABC".into(), number: 1, text: String::new() }).unwrap();
        let new = code.usages().add(Usage { number: 2, ..Usage::default() }).unwrap();
        code.set_text("mine");
        old.set_text("mine");
        manager.save_changes().await.unwrap();
        assert_eq!([code.code(), old.code(), new.code()], ["abc"; 3]);
        assert_eq!((manager.has_changes(), code.usages().len(), manager.entities::<Usage>().len()), (false, 2, 2));
        assert_eq!(all::<Usage>(&store).await, [&old, &new].map(|usage| (*usage.snapshot()).clone()));

        let manager = api.manager();
        let lone = manager.add(Usage { code: "Abc".into(), number: 3, text: String::new() }).unwrap();
        manager.save_changes().await.unwrap();
        assert_eq!((&*lone.code(), manager.has_changes()), ("abc", false));

        manager.attach(Code { code: "aBC".into(), text: String::new() }).unwrap().aspect().set_deleted().unwrap();
        manager.save_changes().await.unwrap();
        assert_eq!((manager.has_changes(), lone.aspect().state()), (false, EntityState::Detached));
        assert_eq!(all::<Code>(&store).await, []);
    }

    async fn a_key_that_its_column_rounds_is_mapped_with_every_copy_of_it(database: Database) {
        let (amount, at) = if database.is_sqlite() { ("text", "text") } else { ("numeric(6, 2)", "timestamptz") };
        let script = format!(
            "CREATE TABLE prices (amount {amount} PRIMARY KEY);
             CREATE TABLE quotes (amount {amount} REFERENCES prices, at {at}, PRIMARY KEY (amount, at))"
        );
        let store = made_by(&database, &model![Price], &script).await;
        let api = Api::of(open(&store)).await;
        let manager = api.manager();
        let price = manager.add(Price { amount: "1.239".parse().unwrap() }).unwrap();
        let at = Timestamp::UNIX_EPOCH + SignedDuration::from_nanos(1_000_000_123);
        let quote = price.quotes().add(Quote { at, ..Quote::default() }).unwrap();
        manager.save_changes().await.unwrap();
        assert_eq!(price.amount().to_string(), if database.is_sqlite() { "1.239" } else { "1.24" });
        assert_eq!(all::<Quote>(&store).await, [(*quote.snapshot()).clone()]);
        assert_eq!((manager.has_changes(), price.quotes().to_vec()), (false, manager.entities::<Quote>()));
    }

    async fn a_concurrency_value_advances_in_a_column_of_whole_seconds(database: Database) {
        let store = pages_by_trigger(&database, "new.changed").await;
        if !database.is_sqlite() {
            run(&store, "DROP TRIGGER cut ON pages; ALTER TABLE pages ALTER changed TYPE timestamp(0)").await;
        }
        the_second_writer_meets_a_conflict(&store, 10).await;
    }

    async fn a_save_waits_for_a_trigger_s_clock_to_move_on(database: Database) {
        the_second_writer_meets_a_conflict(&pages_by_trigger(&database, "now()").await, 3).await;
    }

    async fn a_concurrency_value_that_cannot_advance_refuses_the_save(database: Database) {
        let store = pages_by_trigger(&database, "old.changed").await;
        let manager = EntityManager::new(store.clone());
        manager.fetch::<Page>(1).await.unwrap().unwrap().set_text("mine");
        assert_eq!(entity_errors(manager.save_changes().await), ["Page 1 notWritten -"]);
    }

    async fn a_stored_nan_does_not_block_other_edits(database: Database) {
        let script = "CREATE TABLE gauges (id integer PRIMARY KEY, text text, level_now double precision);
            INSERT INTO gauges VALUES (1, '', 'NaN')";
        let store = made_by(&database, &model![Gauge], script).await;
        let api = Api::of(open(&store)).await;
        let manager = api.manager();
        let gauge = manager.fetch::<Gauge>(1).await.unwrap().unwrap();
        gauge.set_text("mine");
        manager.save_changes().await.unwrap();
        let stored = all::<Gauge>(&store).await.remove(0);
        assert!(stored.text == "mine" && stored.level.is_nan());

        gauge.set_level(1.0);
        manager.save_changes().await.unwrap();
        gauge.set_level(f64::NAN);
        assert!(matches!(manager.save_changes().await, Err(Error::Validation { .. })));
    }

    async fn a_value_that_cannot_be_read_names_its_table_column_and_key(database: Database) {
        let script = "CREATE TABLE gauges (level_now text, text text, id integer PRIMARY KEY);
            INSERT INTO gauges VALUES (NULL, '', 7)";
        let store = made_by(&database, &model![Gauge], script).await;
        let error = EntityManager::new(store).fetch::<Gauge>(7).await.unwrap_err().to_string();
        assert!(["`gauges`", "`level_now`", "key 7"].iter().all(|words| error.contains(words)), "{error}");

        let store = pages_by_trigger(&database, "now()").await;
        let unfit = if database.is_sqlite() { "soon" } else { "20000-01-01" };
        run(&store, &format!("INSERT INTO pages VALUES (8, '', '{unfit}')")).await;
        let error = EntityManager::new(store).execute_query(&Page::query()).await.unwrap_err().to_string();
        assert!(["`pages`", "`changed`", "key 8"].iter().all(|words| error.contains(words)), "{error}");
    }
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server in BREEZE_POSTGRES"]
async fn a_row_that_row_security_keeps_from_a_statement_is_an_error() {
    let database = Database::postgres().await;
    let role = format!("clerk_{}", Uuid::new_v4().simple());
    let script = memos(&database, "memos")
        + &format!(
            "CREATE ROLE {role}; GRANT ALL ON ALL TABLES IN SCHEMA public TO {role};
             ALTER TABLE memos ENABLE ROW LEVEL SECURITY;
             CREATE POLICY reads ON memos FOR SELECT USING (true);
             CREATE POLICY updates ON memos FOR UPDATE USING (id = 1);"
        );
    let owner = made_by(&database, &model![Memo], &script).await;
    let url = format!("{}&options=-c%20role%3D{role}", database.url());
    let manager = EntityManager::new(Store::builder(&url).model(&model![Memo]).open().await.unwrap());
    let both = manager.execute_query(&Memo::query()).await.unwrap();
    both[1].set_text("mine");
    assert_eq!(entity_errors(manager.save_changes().await), ["Memo 2 notWritten -"]);
    manager.reject_changes().unwrap();
    both[0].aspect().set_deleted().unwrap();
    assert_eq!(entity_errors(manager.save_changes().await), ["Memo 1 notWritten -"]);
    assert_eq!(texts(&owner).await, ["a", "b"]);
}

#[tokio::test]
async fn on_sqlite_a_child_that_spells_its_parent_otherwise_is_deleted_before_it() {
    let database = Database::sqlite();
    let store = codes_without_case(&database).await;
    let script = "DROP TABLE usages;
        CREATE TABLE usages (code text COLLATE NOCASE REFERENCES codes, number integer, text text,
            PRIMARY KEY (code, number));
        INSERT INTO usages VALUES ('ABC', 1, '')";
    run(&store, script).await;
    let manager = EntityManager::new(store.clone());
    manager.fetch::<Code>("abc").await.unwrap().unwrap().aspect().set_deleted().unwrap();
    manager.save_changes().await.unwrap();
    assert_eq!(all::<Usage>(&store).await, []);
}
