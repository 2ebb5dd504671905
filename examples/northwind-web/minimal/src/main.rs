//! About the least that a client can be: one entity, a query, an edit and a save, with no UI toolkit.

use breeze_core::prelude::*;
use breeze_core::{HttpService, Result};

#[derive(Entity, Clone)]
#[entity(namespace = "Foo")]
struct Product {
    #[entity(key, generated, rename = "ProductID")]
    product_id: i32,
    product_name: Option<String>,
    unit_price: Option<Decimal>,
}

async fn raise_the_price_of_tea() -> Result<usize> {
    let manager = EntityManager::new(HttpService::new("/breeze/NorthwindIBModel")?);
    for tea in &manager.execute_query(&Product::query().filter(|p| p.product_name().contains("tea"))).await? {
        tea.set_unit_price(tea.unit_price().map(|price| price + Decimal::ONE));
    }
    Ok(manager.save_changes().await?.entities().len())
}

fn main() {
    wasm_bindgen_futures::spawn_local(async {
        let outcome = match raise_the_price_of_tea().await {
            Ok(count) => format!("{count} prices have risen"),
            Err(error) => error.to_string(),
        };
        web_sys::console::log_1(&outcome.into());
    });
}
