//! What the test server does for the tags in a save's options, whichever endpoint the save goes to.

use breeze_core::prelude::*;
use breeze_core::{EntityKey, Error, Result};
use breeze_server::{Hooks, Save, Saved};
use northwind_model::{Category, Order, Product, Supplier};

use super::saves::comment;

pub fn hooks() -> Hooks {
    Hooks::new().before_save(|save| Box::pin(before(save))).after_save(|saved| Box::pin(after(saved)))
}

async fn before(save: &mut Save) -> Result<()> {
    match save.tag().and_then(|tag| tag.as_str()).unwrap_or_default() {
        "addProdOnServer" => add_products(save)?,
        "increaseProductPrice" => change_prices(save).await?,
        "deleteProductOnServer.Before" => save.entries::<Product>().iter_mut().take(1).for_each(|first| first.delete()),
        "deleteSupplierOnServer.Before" => delete_supplier(save).await?,
        "CommentOrderShipAddress.Before" => {
            let addresses: Vec<_> = save.entries::<Order>().iter().map(|order| order.ship_address.clone()).collect();
            addresses.into_iter().try_for_each(|address| save.add(comment(address)).map(drop))?;
        }
        _ => {}
    }
    Ok(())
}

fn add_products(save: &mut Save) -> Result<()> {
    let suppliers = save.entries::<Supplier>();
    let keys: Vec<i32> = suppliers
        .iter()
        .filter(|supplier| !supplier.state().is_deleted())
        .map(|supplier| supplier.supplier_id)
        .collect();
    for key in keys {
        let product_name = Some("Product added on server".to_owned());
        save.add(Product { product_name, supplier_id: Some(key), ..Product::default() })?;
    }
    Ok(())
}

/// The prices go up and down in turn, so that they stay the same however often the tests run.
async fn change_prices(save: &mut Save) -> Result<()> {
    let categories = save.entries::<Category>();
    let keys: Vec<i32> = categories
        .iter()
        .filter(|category| category.state().is_modified())
        .map(|category| category.category_id)
        .collect();
    for stored in save.transaction().query(&Product::query().filter(|p| p.category_id().is_in(keys))).await? {
        if let Some(mut product) = save.entry::<Product>(stored.product_id).await? {
            let step = |price: Decimal| if (price.round() % Decimal::TWO).is_zero() { 1 } else { -1 };
            product.unit_price = product.unit_price.map(|price| price.saturating_add(step(price).into()));
        }
    }
    Ok(())
}

async fn delete_supplier(save: &mut Save) -> Result<()> {
    let listed = save.entries::<Supplier>().first().map(|supplier| supplier.supplier_id);
    let named = save.entries::<Product>().first().and_then(|product| product.supplier_id);
    let Some(key) = listed.or(named) else { return Ok(()) };
    if let Some(mut supplier) = save.entry::<Supplier>(key).await? {
        supplier.delete();
    }
    // Entity Framework unlinks the children that are in the save. Any others still block the delete.
    for mut product in save.entries::<Product>().into_iter().filter(|product| product.supplier_id == Some(key)) {
        product.supplier_id = None;
    }
    Ok(())
}

/// These deletions are only reported. The rows stay.
async fn after(saved: &mut Saved) -> Result<()> {
    let product = saved.entities::<Product>().first().map(|(_, row)| EntityKey::of::<Product>(row.product_id));
    let supplier = saved.entities::<Supplier>().first().map(|(_, row)| EntityKey::of::<Supplier>(row.supplier_id));
    let tag = saved.tag().and_then(|tag| tag.as_str()).unwrap_or_default();
    let deleted = match (tag, tag.strip_prefix("deleteProductOnServer:")) {
        ("deleteProductOnServer", _) => [product, None],
        ("deleteSupplierAndProductOnServer", _) => [product, supplier],
        ("CommentKeyMappings.After", _) => return comment_on_keys(saved).await,
        (_, Some(key)) => {
            let key: i32 = key.parse().map_err(|_| Error::server(500, format!("the tag `{tag}` names no product")))?;
            [Some(EntityKey::of::<Product>(key)), None]
        }
        _ => [None, None],
    };
    deleted.into_iter().flatten().for_each(|key| saved.report_deleted(key));
    Ok(())
}

async fn comment_on_keys(saved: &mut Saved) -> Result<()> {
    let mappings = saved.key_mappings().into_iter();
    let comments: Vec<_> =
        mappings.map(|keys| comment(Some(format!("{} is {}", keys.temporary(), keys.real())))).collect();
    for stored in saved.transaction().insert(comments).await? {
        saved.report(stored);
    }
    Ok(())
}
