//! The tour tells each step with the values that it really found.

use northwind_model::{Customer, Order};

use crate::{Site, empty_store, filled_store, reference};

async fn check(site: &Site, expected: &[&str]) {
    let mut out = Vec::new();
    northwind::tour::run(&site.url, &mut out).await.unwrap();
    let told = String::from_utf8(out).unwrap();
    expected.iter().fold(told.as_str(), |rest, part| {
        rest.split_once(part).unwrap_or_else(|| panic!("`{part}` is missing or out of order in:\n{told}")).1
    });
}

#[tokio::test]
async fn the_tour_takes_every_step_on_the_made_up_rows() {
    let site = Site::plain(filled_store(None).await).await;
    let before: Vec<Order> = site.rows().await;
    let steps = [
        "Order 5 for Anchor Grocers, freight 210.3",
        "30 x Brown Cheese at 14.20",
        "on the cache, with no request, gives [5, 2, 4]",
        "It is now Modified",
        "ship_city: Bristol -> Trondheim",
        "'ship_city' must be at most 15 characters long",
        "A save is refused",
        "Unchanged again",
        "city Bristol and 0 errors",
        "Order -1 for Fjord Deli",
        "4 entities are Added",
        "Order -1 is now Order 7",
        "OrderDetail (7, 4) followed its order, and is Unchanged",
        "second manager",
        "Order 7 for Fjord Deli, freight 12.5",
        "4 x Cave-Aged Blue at 31.00",
    ];
    check(&site, &steps).await;

    assert_eq!(site.rows::<Order>().await[..6], before, "the rejected edits are not stored");
    assert_eq!(
        site.rows::<Customer>().await.iter().filter(|customer| customer.company_name == "Fjord Deli").count(),
        1
    );
}

#[tokio::test]
#[ignore = "needs BREEZE_REFERENCE, the folder that holds northwind/"]
async fn the_tour_runs_on_the_real_rows() {
    let site = Site::plain(filled_store(Some(&reference("data"))).await).await;
    check(&site, &["Order 10248 for", "Order -1 is now Order 11078", "second manager", "Order 11078 for Fjord"]).await;
}

#[tokio::test]
async fn the_tour_says_so_when_there_are_no_orders() {
    let site = Site::plain(empty_store().await).await;
    let error = northwind::tour::run(&site.url, &mut Vec::new()).await.unwrap_err();
    assert_eq!(error.to_string(), "the tour needs a database with an order in it");
}
