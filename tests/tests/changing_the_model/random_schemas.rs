//! Seeded random tables of an earlier release, each migrated to one of two models.

use breeze_core::prelude::*;
use breeze_core::{MetadataStore, Value};
use breeze_server::{MigrationOptions, Store};
use breeze_tests::databases::Database;
use breeze_tests::{model, on_each_database};
use fastrand::Rng;

use crate::sql;

#[derive(Entity, Clone, Debug)]
struct Owner {
    #[entity(key)]
    id: i32,
}

#[derive(Entity, Clone, Debug)]
#[entity(rename = "Thing", table = "things", was = "Gadget", unique(a, b), index(c, a))]
struct Strict {
    #[entity(key, generated, was = "old_id")]
    id: i64,
    #[entity(was = "old_a", default = 0)]
    a: i32,
    #[entity(was = "old_b", default = "0", index)]
    b: String,
    #[entity(was = "old_c", default = 0)]
    c: f64,
    #[entity(was = "old_d", belongs_to(owner: Owner, on_delete = cascade))]
    d: Option<i32>,
}

#[derive(Entity, Clone, Debug)]
#[entity(rename = "Thing", table = "things", was = "Gadget")]
struct Loose {
    #[entity(key, was = "old_id")]
    id: String,
    #[entity(was = "old_a", unique)]
    a: Option<String>,
    #[entity(was = "old_b", index)]
    b: Option<Decimal>,
    #[entity(was = "old_c")]
    c: Option<i16>,
    #[entity(was = "old_d")]
    d: Option<i64>,
}

/// The script for a table with the rows 1 to 3, and the columns that it has values for. Each value is its row's number.
fn earlier_table(rng: &mut Rng) -> (String, Vec<&'static str>) {
    let table = ["gadgets", "things"][rng.usize(..2)];
    let mut spell = |name: &str| if rng.bool() { format!("old_{name}") } else { name.to_owned() };
    let names = ["id", "a", "b", "c", "d", "extra"].map(|name| (name, spell(name)));
    let (mut columns, mut kept, mut indexes) = (Vec::new(), Vec::new(), String::new());
    for (name, spelt) in names {
        if name == "id" {
            columns.push(format!("{spelt} {} NOT NULL PRIMARY KEY", ["integer", "bigint", "text"][rng.usize(..3)]));
        } else if name == "d" && rng.bool() {
            columns.push(format!("{spelt} integer REFERENCES owners {}", ["", "ON DELETE CASCADE"][rng.usize(..2)]));
        } else if rng.u8(..4) > 0 || name == "a" {
            let data_type = ["integer", "bigint", "text", "real", "smallint"][rng.usize(..5)];
            columns.push(format!(
                "{spelt} {data_type} {} {}",
                ["", "NOT NULL"][rng.usize(..2)],
                ["", "DEFAULT '5'"][rng.usize(..2)]
            ));
            if rng.u8(..3) == 0 {
                let (kind, suffix) = [("", "idx"), ("UNIQUE", "key")][rng.usize(..2)];
                indexes += &format!(r#"CREATE {kind} INDEX "{table}.{spelt}.{suffix}" ON {table} ({spelt});"#);
            }
        } else {
            continue;
        }
        kept.push(name);
    }
    let rows = [1, 2, 3].map(|number| format!("({})", vec![format!("'{number}'"); kept.len()].join(", ")));
    kept.retain(|name| *name != "extra");
    (
        format!(
            "CREATE TABLE {table} ({}); {indexes} INSERT INTO {table} VALUES {}",
            columns.join(", "),
            rows.join(", ")
        ),
        kept,
    )
}

async fn migrate<E: Entity>(store: &Store, kept: &[&str], script: &str) {
    let mut options = MigrationOptions::default().drop_leftovers(true);
    for step in
        store.plan_migration_with(options.clone()).await.unwrap().steps().iter().filter(|step| step.loses_data())
    {
        assert!(step.to_string().ends_with("extra"), "{step} after {script}");
        options = options.allow(step);
    }
    store.migrate_with(options.clone()).await.unwrap_or_else(|error| panic!("{error} after {script}"));
    assert_eq!(sql::differences(store).await, [""; 0], "{script}");
    assert_eq!(sql::steps(&store.plan_migration_with(options).await.unwrap()), [""; 0], "{script}");

    let things = EntityManager::new(store.clone()).execute_query(&E::query()).await.unwrap();
    assert_eq!(things.len(), 3);
    for (thing, number) in things.iter().zip([1.0, 2.0, 3.0]) {
        for name in kept {
            let value: Value = thing.aspect().get_property(name).unwrap();
            assert_eq!(value.to_string().parse(), Ok(number), "{name} after {script}");
        }
    }
}

on_each_database! {
    async fn any_earlier_table_comes_to_fit_with_all_its_values(database: Database) {
        let owners = database.store(&model![Owner]).await;
        sql::run(&owners, "INSERT INTO owners VALUES (1), (2), (3)").await;
        let open = async |model: MetadataStore| database.builder(&model).open().await.unwrap();
        let (strict, loose) = (open(model![Strict]).await, open(model![Loose]).await);
        for seed in 0..60 {
            let (script, kept) = earlier_table(&mut Rng::with_seed(seed));
            sql::run(&owners, &format!("DROP TABLE IF EXISTS things; {script}")).await;
            if seed % 2 == 0 {
                migrate::<Strict>(&strict, &kept, &script).await;
            }
            migrate::<Loose>(&loose, &kept, &script).await;
        }
    }
}
