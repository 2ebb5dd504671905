//! Our half of `tests/benches/peer/browser.mjs`.

use breeze_core::HttpService;
use breeze_core::prelude::*;
use northwind_model::{Order, OrderRef};
use wasm_bindgen::prelude::*;

/// A manager with every order in it.
#[wasm_bindgen]
pub struct Shop {
    _manager: EntityManager,
    orders: Vec<OrderRef>,
}

#[wasm_bindgen]
impl Shop {
    pub async fn load() -> Result<Self, JsError> {
        let manager = EntityManager::new(HttpService::new("/service")?);
        let query = Order::query().expand(|o| o.customer()).expand(|o| o.order_details());
        Ok(Self { orders: manager.execute_query(&query).await?.into_vec(), _manager: manager })
    }

    pub fn edit(&self) {
        for (order, freight) in self.orders.iter().zip(1000..) {
            order.set_freight(Decimal::from(freight));
        }
    }

    pub fn read(&self) -> u32 {
        let of_order = |order: &OrderRef| {
            let name = order.customer().map_or(0, |customer| customer.company_name().len());
            name + order.order_details().len() + usize::from(order.freight() > Some(Decimal::from(2000)))
        };
        self.orders.iter().map(of_order).sum::<usize>() as u32
    }
}
