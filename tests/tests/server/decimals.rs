//! Decimals in SQL that a user writes, be it a formula or a statement, are numbers on every database.

use breeze_core::prelude::*;
use breeze_core::{Error, Result};
use breeze_server::{Sql, Store};
use breeze_tests::databases::Database;
use breeze_tests::{model, on_each_database};

use crate::support::*;

#[derive(Entity, Clone, Debug, Default)]
struct Line {
    #[entity(key)]
    id: i32,
    price: Decimal,
    quantity: i32,
    #[entity(computed = "price * quantity")]
    total: Decimal,
}

#[derive(Entity, Clone, Debug, Default)]
struct Sale {
    #[entity(key)]
    id: i32,
    price: Decimal,
    quantity: i32,
    rebate: Option<Decimal>,
    #[entity(computed = r#""price" * Quantity - /* less the */ rebate"#)]
    net: Option<Decimal>,
    #[entity(computed = "-(price + 0.005) + abs(coalesce(rebate, 1.5))")]
    mixed: Decimal,
    #[entity(computed = "round(price * quantity * 25 / 100, 2)")]
    tax: Decimal,
    #[entity(computed = "round(price / 8, 3)")]
    share: Decimal,
    #[entity(computed = "round(price / (quantity * 2 + 1), 8)")]
    quotient: Decimal,
    #[entity(computed = "price > 10")]
    is_dear: bool,
    #[entity(computed = "CASE WHEN price < 10 THEN 'only ' || price ELSE 'dear' END")]
    label: String,
}

fn decimal(text: &str) -> Decimal {
    text.parse().unwrap()
}

fn line(id: i32, price: &str, quantity: i32) -> Line {
    Line { id, price: decimal(price), quantity, ..Line::default() }
}

async fn save(store: &Store, line: Line) -> Result<LineRef> {
    let manager = EntityManager::new(store.clone());
    let line = manager.add(line)?;
    manager.save_changes().await?;
    Ok(line)
}

async fn run(store: &Store, script: &str) {
    store.transaction(async |transaction| transaction.execute_script(script).await).await.unwrap();
}

/// Saves lines, and checks their totals in the reply, in a filter and in a sum.
async fn check_totals(store: &Store) {
    let cases = [("0.10", 3, "0.30"), ("1.10", -3, "-3.30"), ("7", 3, "21"), ("0.000001", 7, "0.000007")];
    let manager = EntityManager::new(store.clone());
    for ((price, quantity, total), id) in cases.into_iter().zip(1..) {
        assert_eq!(save(store, line(id, price, quantity)).await.unwrap().total().to_string(), total);
        assert_eq!(manager.count(&Line::query().filter(|l| l.total().eq(decimal(total)))).await.unwrap(), 1);
    }
    assert_eq!(manager.sum(&Line::query(), |l| l.total()).await.unwrap(), decimal("18.000007"));
    assert_eq!(store.check_schema().await.unwrap().iter().map(ToString::to_string).collect::<Vec<_>>(), [""; 0]);
}

#[tokio::test]
async fn a_sqlite_table_with_the_bare_formula_reads_exactly() {
    let database = Database::sqlite();
    let store = database.builder(&model![Line]).open().await.unwrap();
    let table = r#"CREATE TABLE "lines" ("id" INTEGER NOT NULL, "price" TEXT NOT NULL, "quantity" INTEGER NOT NULL,
        "total" TEXT NOT NULL GENERATED ALWAYS AS (price * quantity) STORED, PRIMARY KEY ("id"))"#;
    run(&store, table).await;
    store.create_tables().await.unwrap();
    check_totals(&store).await;
}

#[tokio::test]
async fn a_difference_of_zero_in_a_sqlite_table_with_the_bare_formula_is_zero() {
    #[derive(Entity, Clone)]
    struct Bill {
        #[entity(key)]
        id: i32,
        paid: Decimal,
        #[entity(computed = "paid - 0.1 - 0.2")]
        change: Decimal,
    }
    let database = Database::sqlite();
    let store = database.builder(&model![Bill]).open().await.unwrap();
    run(&store, "CREATE TABLE bills (id INTEGER PRIMARY KEY, paid TEXT, change TEXT AS (paid - 0.1 - 0.2))").await;
    run(&store, "INSERT INTO bills VALUES (1, '0.30')").await;
    assert_eq!(all::<Bill>(&store).await[0].change.to_string(), "0.00");
}

#[tokio::test]
async fn a_sqlite_table_with_another_formula_is_believed() {
    let database = Database::sqlite();
    let store = database.builder(&model![Line]).open().await.unwrap();
    let table =
        "CREATE TABLE lines (id INTEGER PRIMARY KEY, price TEXT, quantity INTEGER, total AS (price / quantity))";
    run(&store, table).await;
    store.create_tables().await.unwrap();
    assert_eq!(save(&store, line(1, "0.5", 4)).await.unwrap().total(), decimal("0.125"));
    assert_eq!(save(&store, line(2, "0.1", 3)).await.unwrap().total().round_dp(9), decimal("0.033333333"));
}

#[tokio::test]
async fn sqlite_refuses_a_figure_that_it_cannot_compute_exactly() {
    let database = Database::sqlite();
    let store = database.store(&model![Line]).await;
    for price in ["99999999999999999.99", "0.3333333333333333333333333333", "0.0000000000000000000001"] {
        let Err(Error::Validation { errors, .. }) = save(&store, line(1, price, 3)).await else { panic!("{price}") };
        assert!(errors[0].error().message().contains("at most 18 digits"), "{errors:?}");
    }
    assert!(all::<Line>(&store).await.is_empty());
}

#[tokio::test]
async fn another_program_can_write_to_a_sqlite_table_with_a_formula() {
    let database = Database::sqlite();
    database.store(&model![Line]).await;
    let other = rusqlite::Connection::open(database.url().strip_prefix("sqlite:").unwrap()).unwrap();
    let insert = "INSERT INTO lines (id, price, quantity) VALUES (1, 0.1, 3) RETURNING total";
    assert_eq!(other.query_row(insert, [], |row| row.get::<_, String>(0)).unwrap(), "0.3");
}

#[tokio::test]
async fn sqlite_refuses_a_decimal_parameter_that_it_would_compare_as_text() {
    let database = Database::sqlite();
    let store = database.store(&model![Line]).await;
    save(&store, line(1, "9", 1)).await.unwrap();
    let largest = async |text: &str| {
        store
            .transaction(async |transaction| transaction.rows::<(Decimal,)>(Sql::new(text).bind(Decimal::TEN)).await)
            .await
    };
    let error = largest("SELECT max(price, $1) FROM lines").await.unwrap_err();
    assert!(error.to_string().contains("`CAST(... AS NUMERIC)`"), "{error}");
    let advised = "SELECT max(CAST(price AS NUMERIC), CAST($1 AS NUMERIC)) FROM lines";
    assert_eq!(largest(advised).await.unwrap(), [(Decimal::TEN,)]);
}

on_each_database! {
    async fn a_product_is_exact(database: Database) {
        let store = database.store(&model![Line]).await;
        check_totals(&store).await;
        let long = save(&store, line(9, "1234567890123456.78", 7)).await.unwrap();
        assert_eq!(long.total().to_string(), "8641975230864197.46");
    }

    async fn a_formula_that_is_added_to_a_table_is_exact(database: Database) {
        let store = database.builder(&model![Line]).open().await.unwrap();
        let price = if database.is_sqlite() { "TEXT" } else { "numeric" };
        run(&store, &format!("CREATE TABLE lines (id integer PRIMARY KEY, price {price}, quantity integer)")).await;
        run(&store, "INSERT INTO lines VALUES (1, '0.10', 3)").await;
        store.create_tables().await.unwrap();
        let total = store
            .transaction(async |transaction| transaction.rows::<(Decimal,)>("SELECT total FROM lines").await)
            .await;
        assert_eq!(total.unwrap()[0].0.to_string(), "0.30");
    }

    async fn formulas_agree_with_decimal_arithmetic(database: Database) {
        let store = database.store(&model![Sale]).await;
        let mut random = fastrand::Rng::with_seed(12);
        let mut sales = Vec::new();
        for id in 1..=500 {
            let mut number = || Decimal::new(random.i64(-99_999..99_999), random.u32(0..5));
            let (price, rebate) = (number(), Some(number()).filter(|_| id % 5 != 0));
            sales.push(Sale { id, price, rebate, quantity: random.i32(-9..99), ..Sale::default() });
        }
        let stored = store.transaction(async |transaction| transaction.insert(sales.clone()).await).await.unwrap();
        assert_eq!(stored.len(), sales.len());

        // Halves go away from zero.
        let round = |number: Decimal, places: u32| {
            let half = Decimal::new(if number.is_sign_negative() { -5 } else { 5 }, places + 1);
            (number + half).trunc_with_scale(places)
        };
        for sale in stored {
            let Sale { price, rebate, .. } = sale;
            let gross = price * Decimal::from(sale.quantity);
            assert_eq!(sale.net, rebate.map(|rebate| gross - rebate), "{sale:?}");
            assert_eq!(sale.mixed, rebate.unwrap_or(decimal("1.5")).abs() - price - decimal("0.005"), "{sale:?}");
            assert_eq!((sale.tax, sale.tax.scale()), (round(gross * decimal("0.25"), 2), 2), "{sale:?}");
            assert_eq!(sale.share, round(price * decimal("0.125"), 3), "{sale:?}");
            assert_eq!(sale.quotient, round(price / Decimal::from(sale.quantity * 2 + 1), 8), "{sale:?}");
            assert_eq!(sale.is_dear, price > Decimal::TEN, "{sale:?}");
            assert_eq!(sale.label, if price < Decimal::TEN { format!("only {price}") } else { "dear".into() });
        }
    }

    async fn a_decimal_parameter_compares_as_a_number(database: Database) {
        let store = database.store(&model![Sale]).await;
        let prices = ["9", "10.00", "100", "-20", "10.000000000001"];
        let sales = prices.iter().zip(1..).map(|(price, id)| {
            Sale { id, price: decimal(price), quantity: 2, ..Sale::default() }
        });
        store.transaction(async |transaction| transaction.insert(sales.clone()).await).await.unwrap();

        let cases: [(&str, &[i32]); 17] = [
            ("price > $1", &[3, 5]),
            ("$1>price", &[1, 4]),
            ("price = $1", &[2]),
            ("price <> ($1)", &[1, 3, 4, 5]),
            ("price BETWEEN $1 AND 200", &[2, 3, 5]),
            ("price IN ($1, 100)", &[2, 3]),
            ("price NOT IN (($1), abs(-9))", &[3, 4, 5]),
            ("price * quantity > $1", &[1, 2, 3, 5]),
            ("price * quantity / 2 IN ($1)", &[2]),
            ("quantity * 5 = $1", &[1, 2, 3, 4, 5]),
            ("$1 / price > 1.1", &[1]),
            ("price > $1 - 1", &[2, 3, 5]),
            ("price * 1 > coalesce($1, 0.0)", &[3, 5]),
            ("price * 1 > CASE WHEN id > 0 THEN $1 ELSE 0 END", &[3, 5]),
            ("id IN (SELECT id FROM sales GROUP BY id HAVING sum(price) > $1)", &[3, 5]),
            ("id IN (SELECT id FROM (SELECT id, sum(price) n FROM sales GROUP BY id) AS s WHERE n < $1)", &[1, 4]),
            ("'$1' = '$' || '1' /* it's $1 */ AND -- it's $1\n price >= $1", &[2, 3, 5]),
        ];
        for (condition, expected) in cases {
            let sql = |columns| {
                Sql::new(format!("SELECT {columns} FROM sales WHERE {condition} ORDER BY id")).bind(Decimal::TEN)
            };
            let rows =
                store.transaction(async |transaction| transaction.rows::<(i32,)>(sql("id")).await).await.unwrap();
            assert_eq!(rows.iter().map(|row| row.0).collect::<Vec<_>>(), expected, "{condition}");
            let structs = store
                .transaction(async |transaction| transaction.structs(sql("*").rows::<Sale>()).await)
                .await
                .unwrap();
            assert_eq!(structs.iter().map(|sale| sale.id).collect::<Vec<_>>(), expected, "{condition}");
        }
    }

    async fn a_decimal_parameter_keeps_every_digit(database: Database) {
        #[derive(Entity, Clone)]
        struct Account {
            #[entity(key)]
            id: i32,
            balance: Decimal,
        }
        let store = database.store(&model![Account]).await;
        let [low, high] = ["12345678901234567890.10", "12345678901234567890.20"].map(decimal);
        let execute = async |sql: Sql| {
            store.transaction(async |transaction| transaction.execute(sql.clone()).await).await.unwrap()
        };
        assert_eq!(execute(Sql::new("INSERT INTO accounts VALUES (1, $1), (2, $2)").bind(low).bind(high)).await, 2);
        let update = Sql::new("UPDATE accounts SET balance = coalesce($2, balance) WHERE balance > $1");
        assert_eq!(execute(update.bind(low).bind(-high)).await, 1);
        let balances: Vec<_> = all::<Account>(&store).await.iter().map(|account| account.balance.to_string()).collect();
        assert_eq!(balances, ["12345678901234567890.10", "-12345678901234567890.20"]);
    }
}
