//! The example's reports on the real rows, against SQL that is written by hand.

use std::collections::BTreeSet;

use breeze_core::HttpService;
use breeze_core::prelude::*;
use breeze_server::Sql;
use breeze_tests::databases::Database;
use northwind::{database, reports};
use northwind_model::{Order, OrderDetail};

use crate::{Site, by_hand, reference};

#[tokio::test]
#[ignore = "needs BREEZE_REFERENCE, the folder that holds northwind/"]
async fn the_reports_equal_hand_written_sql_on_sqlite() {
    check_reports(Database::sqlite()).await;
}

#[tokio::test]
#[ignore = "needs BREEZE_REFERENCE, and a PostgreSQL server in BREEZE_POSTGRES"]
async fn the_reports_equal_hand_written_sql_on_postgres() {
    check_reports(Database::postgres().await).await;
}

async fn check_reports(empty: Database) {
    let store = database::open(empty.url()).await.unwrap();
    database::fill(&store, Some(&reference("data"))).await.unwrap();
    let in_sql = store.transaction(async |sql| {
        let sales: Vec<(Option<String>, Option<i32>, Decimal)> =
            sql.rows(Sql::new(by_hand::sales(empty.is_sqlite()))).await?;
        let best: Vec<(Option<String>, Decimal)> = sql.rows(by_hand::BEST_CUSTOMERS).await?;
        Ok((sales, best, sql.structs(Sql::new(by_hand::LAST_ORDERS).rows::<Order>()).await?))
    });
    let (sales, best, last) = in_sql.await.unwrap();
    assert!(sales.len() >= 24 && best.len() == 10 && last.len() > 250);

    let manager = EntityManager::new(HttpService::new(Site::plain(store).await.url).unwrap());
    manager.execute_query(&reports::last_orders()).await.unwrap();
    let cached: BTreeSet<i32> = manager.entities::<Order>().iter().map(|order| order.order_id()).collect();
    assert_eq!(cached, last.iter().map(|order| order.order_id).collect());

    let sales_in_tuples = reports::sales().map(|sales| (sales.category, sales.year, sales.amount));
    assert_eq!(manager.execute_query(&sales_in_tuples).await.unwrap()[..], sales);
    assert_eq!(manager.execute_query(&reports::best_customers()).await.unwrap()[..], best);

    let all = OrderDetail::query().expand(|line| line.order().customer()).expand(|line| line.product().category());
    manager.execute_query(&all).await.unwrap();
    assert_eq!(manager.execute_query_locally(&sales_in_tuples).unwrap()[..], sales);
    assert_eq!(manager.execute_query_locally(&reports::best_customers()).unwrap()[..], best);
}
