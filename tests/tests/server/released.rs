//! A database that a release has made opens, whole, in every later one. Neither this model nor its samples may change.

use breeze_core::prelude::*;
use breeze_server::Store;
use breeze_tests::databases::Database;
use breeze_tests::{model, on_each_database};
use serde_json::{Value, json};

use crate::support::*;

#[derive(Property, Clone, Copy, Debug, PartialEq)]
enum Metal {
    Copper,
    Silver,
}

#[derive(Complex, Clone, Debug, PartialEq)]
struct Mint {
    town_name: String,
    share: Decimal,
}

#[derive(Entity, Clone, Debug, PartialEq)]
struct Denomination {
    #[entity(key)]
    amount: Decimal,
    #[entity(unique)]
    code: String,
}

#[derive(Entity, Clone, Debug, PartialEq)]
struct Coin {
    #[entity(key, generated)]
    id: i32,
    #[entity(belongs_to(denomination: Denomination))]
    amount: Decimal,
    #[entity(index)]
    name: String,
    #[entity(index)]
    price: Decimal,
    note: Option<String>,
    is_rare: bool,
    struck: i64,
    weight: f32,
    purity: f64,
    serial: Uuid,
    picture: Vec<u8>,
    #[entity(index)]
    bought_at: Timestamp,
    graded_at: OffsetTimestamp,
    issued_on: Date,
    shown_from: Time,
    lent_for: SignedDuration,
    metal: Metal,
    mint: Mint,
    other_mints: Vec<Mint>,
    owners: Vec<String>,
    grades: Json<Vec<(String, i32)>>,
    #[entity(concurrency)]
    version: i32,
}

fn parsed<T: std::str::FromStr<Err: std::fmt::Debug>>(text: &str) -> T {
    text.parse().unwrap()
}

fn coin() -> Coin {
    Coin {
        id: 1,
        amount: parsed("0.5"),
        name: "Øre 'halv'".into(),
        price: parsed("12345678901234567.8900"),
        note: None,
        is_rare: true,
        struck: 9_007_199_254_740_993,
        weight: 3.6,
        purity: 0.925,
        serial: parsed("729de505-ea6d-4cdf-89f6-0360ad37bde7"),
        picture: vec![255, 0, 1],
        bought_at: parsed("2024-02-29T10:00:00.000001Z"),
        graded_at: parsed("2024-03-01T09:00:00+00:00"),
        issued_on: parsed("1875-04-17"),
        shown_from: parsed("10:00:00.25"),
        lent_for: parsed("PT100H"),
        metal: Metal::Silver,
        mint: Mint { town_name: "Kongsberg".into(), share: parsed("0.75") },
        other_mints: vec![Mint { town_name: "Oslo".into(), share: parsed("0.25") }],
        owners: vec!["a,b".into(), "null".into()],
        grades: Json(vec![("fine".into(), 12)]),
        version: 1,
    }
}

/// The save that filled the samples.
fn bundle(id: &str, code: &str) -> Value {
    let coin = json!({
        "Id": -1, "Amount": "0.50", "Name": "Øre 'halv'", "Price": "12345678901234567.8900", "IsRare": true,
        "Struck": 9_007_199_254_740_993_i64, "Weight": 3.6, "Purity": 0.925,
        "Serial": "729de505-ea6d-4cdf-89f6-0360ad37bde7", "Picture": "/wAB",
        "BoughtAt": "2024-02-29T10:00:00.000001Z", "GradedAt": "2024-03-01T09:00:00+00:00", "IssuedOn": "1875-04-17",
        "ShownFrom": "10:00:00.25", "LentFor": "PT100H", "Metal": "Silver",
        "Mint": { "TownName": "Kongsberg", "Share": 0.75 }, "OtherMints": [{ "TownName": "Oslo", "Share": 0.25 }],
        "Owners": ["a,b", "null"], "Grades": [["fine", 12]], "Version": 1,
    });
    let denomination = json!({ "Amount": "0.50", "Code": code });
    json!({ "entities": [added("Coin", coin), added("Denomination", denomination)], "saveOptions": { "saveId": id } })
}

async fn first_release(database: &Database) -> Store {
    let dump = match database.is_sqlite() {
        true => include_str!("samples/sqlite-1.sql"),
        false => include_str!("samples/postgres-1.sql"),
    };
    let store = database.builder(&model![Coin]).open().await.unwrap();
    store.transaction(async |transaction| transaction.execute_script(dump).await).await.unwrap();
    store
}

on_each_database! {
    async fn its_tables_fit_and_its_rows_are_whole(database: Database) {
        let store = first_release(&database).await;
        assert_eq!(store.check_schema().await.unwrap().iter().map(ToString::to_string).collect::<Vec<_>>(), [""; 0]);
        assert_eq!(all::<Coin>(&store).await, [coin()]);

        let manager = EntityManager::new(store);
        let by_indexes = Coin::query()
            .filter(|c| c.name().eq("øRE 'HALV'") & c.price().eq(coin().price) & c.bought_at().eq(coin().bought_at))
            .expand(|c| c.denomination());
        assert_eq!(manager.execute_query(&by_indexes).await.unwrap()[0].denomination().unwrap().code(), "half");
        let next = manager.add(Coin { id: 0, ..coin() }).unwrap();
        manager.save_changes().await.unwrap();
        assert_eq!(next.id(), 2);
    }

    async fn its_saves_are_still_known(database: Database) {
        let store = first_release(&database).await;
        let api = Api::of(open(&store)).await;
        let repeat = api.post("SaveChanges", &bundle("stored", "half")).await.ok();
        assert_eq!(repeat["KeyMappings"][0]["RealValue"], 1);
        api.post("SaveChanges", &bundle("stored", "other")).await.refused(400, "already been used");
        api.post("SaveChanges", &bundle("closed", "other")).await.refused(400, "already been refused");
        assert_eq!(all::<Coin>(&store).await.len(), 1);
    }
}
