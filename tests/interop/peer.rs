//! The Rust side of `exports.test.js`: a client that writes exports to standard output, and reads them from its input.

use breeze_core::HttpService;
use breeze_core::prelude::*;
use northwind::Failure;
use northwind_model::{Customer, Order, OrderDetail, Supplier};

#[tokio::main]
async fn main() -> Result<(), Failure> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [command, url] = arguments.as_slice() else { return Err("usage: interop-peer edit|copy|save URL".into()) };
    let manager = EntityManager::new(HttpService::new(url)?);
    match command.as_str() {
        "edit" => edit(&manager).await?,
        "copy" => import(&manager)?,
        "save" => {
            import(&manager)?;
            manager.save_changes().await?;
        }
        other => return Err(format!("there is no command `{other}`").into()),
    }
    println!("{}", manager.export_all()?);
    Ok(())
}

fn import(manager: &EntityManager) -> Result<(), Failure> {
    manager.import(&std::io::read_to_string(std::io::stdin())?)?;
    Ok(())
}

/// Leaves entities in every state, and saves none.
async fn edit(manager: &EntityManager) -> Result<(), Failure> {
    let order = manager.fetch::<Order>(10300).await?.ok_or("no order")?;
    order.set_freight(Decimal::new(995, 2));
    order.set_shipped_date(None);
    order.order_details().load().await?.first().ok_or("no line")?.aspect().set_deleted()?;
    manager
        .fetch::<Supplier>(2)
        .await?
        .ok_or("no supplier")?
        .edit(|supplier| supplier.location.city = Some("Mobile".into()))?;

    let customer = manager.add(Customer { company_name: "Made in Rust".into(), ..Customer::default() })?;
    let new_order = customer.orders().add(Order::default())?;
    new_order.order_details().add(OrderDetail { product_id: 11, quantity: 3, ..OrderDetail::default() })?;
    Ok(())
}
