//! What a clerk's program does with the service.

use breeze_core::prelude::*;
use breeze_core::{Error, HttpService, Result, SubscribedQuery};

use crate::model::{Credentials, Invoice, InvoiceRef, Line, Status};

/// A manager for the account with this name.
///
/// # Errors
/// If the service cannot be reached, or refuses the password.
pub async fn sign_in(url: &str, name: &str, password: &str) -> Result<EntityManager> {
    let credentials = Credentials { name: name.into(), password: password.into() };
    let http = reqwest::Client::builder().no_proxy().build().map_err(Error::other)?;
    let reply = http.post(format!("{url}/sign-in")).json(&credentials).send().await.map_err(Error::other)?;
    if reply.status() == 401 {
        return Err(Error::Unauthenticated("the name or the password is wrong".into()));
    }
    let token = reply.error_for_status().map_err(Error::other)?.text().await.map_err(Error::other)?;
    let service = HttpService::new(format!("{url}/data"))?;
    service.set_header("Authorization", &format!("Bearer {token}"))?;
    Ok(EntityManager::new(service))
}

/// Saves a new invoice with one line.
///
/// # Errors
/// If it is not valid, or the save fails.
pub async fn bill(manager: &EntityManager, customer: &str, amount: Decimal) -> Result<InvoiceRef> {
    let invoice = manager.add(Invoice { customer: customer.into(), ..Invoice::default() })?;
    invoice.lines().add(Line { amount, ..Line::default() })?;
    manager.save_changes().await?;
    Ok(invoice)
}

/// The firm's total for each status, which follows every write.
///
/// # Errors
/// If the service refuses.
pub async fn dashboard(manager: &EntityManager) -> Result<SubscribedQuery<(Option<Status>, Decimal)>> {
    let by_status = Line::query().group_by(|line| line.invoice().status());
    manager.subscribe(&by_status.select(|group| (group.key(), group.sum(|line| line.amount())))).await
}
