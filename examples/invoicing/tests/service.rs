//! The service as its users meet it, over HTTP.

use std::time::Duration;

use breeze_core::prelude::*;
use breeze_core::{ErrorKind, HttpService};
use invoicing::client::{bill, dashboard, sign_in};
use invoicing::model::*;

async fn serve(database: &str) -> String {
    let app = invoicing::service::app(database).await.unwrap();
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(async { axum::serve(listener, app).await });
    url
}

#[tokio::test]
async fn only_those_who_sign_in_get_in_and_each_sees_one_firm() {
    let url = serve("sqlite::memory:").await;
    let stranger = EntityManager::new(HttpService::new(format!("{url}/data")).unwrap());
    assert_eq!(stranger.count(&Invoice::query()).await.unwrap_err().kind(), ErrorKind::Unauthenticated);
    assert_eq!(sign_in(&url, "clerk@north", "guess").await.unwrap_err().kind(), ErrorKind::Unauthenticated);

    let north = sign_in(&url, "clerk@north", "demo").await.unwrap();
    let south = sign_in(&url, "manager@south", "demo").await.unwrap();
    let invoice = bill(&north, "Fjord Deli", 120.into()).await.unwrap();
    assert_eq!((invoice.firm_id(), north.count(&Line::query()).await.unwrap()), (1, 1));
    assert_eq!(south.count(&Line::query()).await.unwrap() + south.count(&AuditEntry::query()).await.unwrap(), 0);
    assert!(
        south.execute_command(&Approve(invoice.id())).await.unwrap_err().to_string().contains("there is no invoice")
    );
}

#[tokio::test]
async fn an_approved_invoice_is_frozen_audited_and_on_the_dashboard() {
    let url = serve("sqlite::memory:").await;
    let clerk = sign_in(&url, "clerk@north", "demo").await.unwrap();
    let manager = sign_in(&url, "manager@north", "demo").await.unwrap();
    let invoice = bill(&clerk, "Fjord Deli", 120.into()).await.unwrap();
    let totals = dashboard(&clerk).await.unwrap();
    let (sender, mut changes) = tokio::sync::mpsc::unbounded_channel();
    let _handler = totals.on_change(move |change| _ = sender.send(change.entered().to_vec()));

    let approve = Approve(invoice.id());
    assert_eq!(clerk.execute_command(&approve).await.unwrap_err().kind(), ErrorKind::Forbidden);
    assert_eq!(manager.execute_command(&approve).await.unwrap(), 120.into());
    assert_eq!(manager.find::<Invoice>(invoice.id()).unwrap().status(), Status::Approved);
    let entered = tokio::time::timeout(Duration::from_secs(15), changes.recv()).await.unwrap();
    assert_eq!(entered.unwrap(), [(Some(Status::Approved), 120.into())]);

    invoice.lines().to_vec()[0].set_amount(1);
    assert_eq!(clerk.save_changes().await.unwrap_err().kind(), ErrorKind::Forbidden);
    let audit =
        manager.execute_query(&AuditEntry::query().select(|entry| (entry.account(), entry.change()))).await.unwrap();
    let approval = "Modified Invoice 1; status from Draft to Approved; approved_by from null to manager@north";
    assert_eq!((audit.len(), &audit[2]), (3, &("manager@north".to_owned(), approval.to_owned())));
}
