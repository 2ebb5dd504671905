//! The example's reports at a hundred times Northwind's orders, beside SQL that is written by hand, and keyset paging.

use breeze_core::prelude::*;
use breeze_server::{Sql, Store, Transaction};
use breeze_tests::databases::Database;
use breeze_tests::model;
use northwind::reports;
use northwind_model::{Customer, Order};

use crate::measure::{Cost, best_of};
use crate::{Kind, Result, by_hand};

const ROUNDS: usize = 5;

const COPIES: &str = "WITH RECURSIVE copies (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM copies WHERE n < 99)";

#[derive(Entity, Clone)]
struct Event {
    #[entity(key)]
    id: i32,
    #[entity(index)]
    day: Option<Date>,
}

pub async fn compare(kind: Kind) -> Result {
    let (database, store) = kind.northwind().await?;
    let grow = format!(
        "{COPIES} INSERT INTO orders (order_id, customer_id, employee_id, order_date, freight, ship_name, row_version)
         SELECT order_id + n * 20000, customer_id, employee_id, order_date, freight, ship_name, 0 FROM orders, copies;
         {COPIES} INSERT INTO order_details (order_id, product_id, unit_price, quantity, discount, row_version)
         SELECT order_id + n * 20000, product_id, unit_price, quantity, discount, 0 FROM order_details, copies;
         ANALYZE"
    );
    store.transaction(async |sql| sql.execute_script(&grow).await).await?;
    let sales = by_hand::sales(database.is_sqlite());
    report(kind, "sales by category and year", &store, &reports::sales(), async |sql| {
        Ok(sql.rows::<(Option<String>, Option<i32>, Decimal)>(Sql::new(sales.clone())).await?.len())
    })
    .await?;
    report(kind, "the ten best customers", &store, &reports::best_customers(), async |sql| {
        Ok(sql.rows::<(Option<String>, Decimal)>(by_hand::BEST_CUSTOMERS).await?.len())
    })
    .await?;
    report(kind, "each customer's last three orders", &store, &reports::last_orders(), async |sql| {
        sql.structs(Sql::new(by_hand::LAST_ORDERS).rows::<Order>()).await?;
        Ok(sql.structs(Sql::new("SELECT * FROM customers").rows::<Customer>()).await?.len())
    })
    .await?;
    pages(kind, &database).await
}

async fn report<T, Out>(
    kind: Kind,
    name: &str,
    store: &Store,
    query: &Query<T, Out>,
    by_hand: impl AsyncFn(&Transaction) -> breeze_core::Result<usize>,
) -> Result {
    let typed = async || EntityManager::new(store.clone()).execute_query(query).await;
    let in_sql = async || store.transaction(async |sql| by_hand(sql).await).await;
    assert_eq!(typed().await?.len(), in_sql().await?, "{name}");
    let (ours, theirs) = best_of(ROUNDS, async || cost(typed()).await, async || cost(in_sql()).await).await?;
    println!(
        "{}, {name}: {:.1?}, by hand {:.1?}: {:.2}x (target 1.5x)",
        kind.name(),
        ours.wall,
        theirs.wall,
        ours.over(theirs).0
    );
    Ok(())
}

/// There are ten days, so thousands of rows tie.
async fn pages(kind: Kind, database: &Database) -> Result {
    let store = database.store(&model![Event]).await;
    let day = if database.is_sqlite() {
        "date('2000-01-01', '+' || (order_id / 200000) || ' days')"
    } else {
        "date '2000-01-01' + order_id / 200000"
    };
    let fill = format!("INSERT INTO events (id, day) SELECT order_id, {day} FROM orders; ANALYZE");
    store.transaction(async |sql| sql.execute_script(&fill).await).await?;
    let manager = EntityManager::new(store).with_model(&model![Event]);
    for order in ["day", "day desc"] {
        let sorted = Event::query().order_by_name(order)?.no_tracking();
        let before_last = manager.execute_query(&sorted.skip(manager.count(&sorted).await? - 51).take(1)).await?;
        let (first, last) = (sorted.take(50), sorted.after(&before_last[0]).take(50));
        assert_eq!(manager.execute_query(&last).await?.len(), 50);
        let run = async |query| cost(manager.execute_query(query)).await;
        let (last, first) = best_of(50, async || run(&last).await, async || run(&first).await).await?;
        println!(
            "{}, the last page by {order}: {:.1?}, the first {:.1?}: {:.2}x (target 2x)",
            kind.name(),
            last.wall,
            first.wall,
            last.over(first).0
        );
    }
    Ok(())
}

async fn cost<T>(work: impl Future<Output = breeze_core::Result<T>>) -> Result<Cost> {
    let (cost, result) = Cost::of(work).await;
    result?;
    Ok(cost)
}
