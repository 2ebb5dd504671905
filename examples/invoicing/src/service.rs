//! What each caller may do.

use axum::Router;
use axum::middleware::map_request_with_state;
use axum::routing::post;
use breeze_core::prelude::*;
use breeze_core::{Error, Result, Value, field};
use breeze_server::{Access, CommandCall, Hooks, Saved, SavedChange, Service, Store, When};

use crate::accounts::{self, Account};
use crate::model::{Approve, AuditEntry, Invoice, InvoicePath, Line, Status};

/// Brings the database up to date, and gives the routes: `/sign-in`, and the service under `/data`.
///
/// # Errors
/// If the database cannot be opened or migrated.
pub async fn app(database: &str) -> Result<Router> {
    let store = Store::open(database).await?;
    store.migrate().await?;
    store.track_changes().await?;
    accounts::add_demo_accounts(&store).await?;

    let is_draft = |invoice: &InvoicePath| invoice.status().eq(Status::Draft);
    let service = Service::builder(store.clone())
        .expose::<Invoice>(Access::ReadWrite)
        .expose::<Line>(Access::ReadWrite)
        .expose::<AuditEntry>(Access::Read)
        .tenant("firm_id", |context| Ok(context.require::<Account>()?.firm_id))
        .inherit_policy::<Line, Invoice>()
        .read_only::<Invoice>(field!(Invoice.status))
        .read_only::<Invoice>(field!(Invoice.approved_by))
        .policy::<Invoice>(When::Insert, move |_, invoice| Ok(is_draft(invoice)))
        .policy::<Invoice>(When::BeforeUpdate, move |_, invoice| Ok(is_draft(invoice)))
        .policy::<Invoice>(When::Delete, move |_, invoice| Ok(is_draft(invoice)))
        .policy::<Line>(When::AfterUpdate, |_, line| Ok(line.invoice().status().eq(Status::Draft)))
        .hooks(Hooks::new().after_save_async(audit))
        .command(approve)
        .subscriptions(true)
        .build()?;

    let data = service.router().layer(map_request_with_state(store.clone(), accounts::authenticate));
    Ok(Router::new().route("/sign-in", post(accounts::sign_in)).with_state(store).nest("/data", data))
}

async fn approve(call: CommandCall, Approve(id): Approve) -> Result<Decimal> {
    let account = call.context().require::<Account>()?;
    if !account.is_manager {
        return Err(Error::Forbidden("only a manager can approve an invoice".into()));
    }
    let invoice =
        call.find::<Invoice>(id).await?.ok_or_else(|| Error::server(404, format!("there is no invoice {id}")))?;
    call.update(Invoice { status: Status::Approved, approved_by: Some(account.name.clone()), ..invoice }).await?;
    let lines = call.query(&Line::query().filter(|line| line.invoice_id().eq(id))).await?;
    Ok(lines.iter().map(|line| line.amount).sum())
}

async fn audit(saved: &mut Saved) -> Result<()> {
    let (account, at) = (saved.context().require::<Account>()?, Timestamp::now());
    let entry = |change: &SavedChange| AuditEntry {
        id: 0,
        firm_id: account.firm_id,
        account: account.name.clone(),
        at,
        change: describe(change),
    };
    saved.transaction().insert(saved.changes().iter().map(entry).collect::<Vec<_>>()).await?;
    Ok(())
}

fn describe(change: &SavedChange) -> String {
    let mut text = format!("{} {}", change.state(), change.key());
    if change.state().is_modified() {
        for name in
            change.properties().iter().filter(|property| !property.is_concurrency()).map(|property| property.name())
        {
            let [before, after] = [change.before(name), change.after(name)].map(|value| value.unwrap_or(Value::Null));
            text += &format!("; {name} from {before} to {after}");
        }
    }
    text
}
