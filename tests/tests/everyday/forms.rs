//! What a form needs: text that is no value, the server's errors, and messages in other words.

use breeze_core::prelude::*;
use breeze_core::service::MockService;
use breeze_core::{Error, HttpService, ValidationError, ValidationOptions, Value, field};
use breeze_server::Hooks;
use breeze_tests::databases::{Database, Server};

use crate::office::*;

#[tokio::test]
async fn text_that_is_no_value_stops_a_save_until_it_is_mended_or_rejected() {
    let manager = EntityManager::new(MockService::new().with([invoice(1, 1), invoice(2, 1)]));
    let [typed, other] = &manager.execute_query(&Invoice::query()).await.unwrap()[..] else { panic!() };
    let mend: [fn(&InvoiceRef, &EntityManager); 6] = [
        |invoice, _| assert!(invoice.aspect().set_from_text("net", &format!(" {} ", invoice.net())).unwrap()),
        |invoice, _| invoice.set_net(invoice.net()),
        |invoice, _| invoice.set_net(5),
        |invoice, _| invoice.aspect().reject_changes().unwrap(),
        |_, manager| _ = manager.reject_changes().unwrap(),
        |invoice, _| invoice.aspect().delete().unwrap(),
    ];
    for mend in mend {
        assert!(!typed.aspect().set_from_text("net", "12,50").unwrap());
        manager.execute_query(&Invoice::query()).await.unwrap();
        let Err(Error::Validation { errors, .. }) = manager.save_changes().await else { panic!("it was saved") };
        assert_eq!(
            (errors[0].message(), errors[0].error().context("text")),
            ("'net' must be a whole number", Some(&"12,50".into()))
        );
        other.set_total(other.total() + 1);
        manager.save_entities([other]).await.unwrap();

        mend(typed, &manager);
        manager.save_changes().await.unwrap();
    }
}

#[tokio::test]
async fn the_servers_errors_bring_their_parameters_and_can_go_with_the_next_edit() {
    let database = Database::sqlite();
    let hooks = Hooks::new().before::<Invoice>(|invoice| {
        let error = ValidationError::new("limit", "Too much").on(field!(Invoice.net));
        invoice.refuse(error.with_parameter("most", "7.50".parse::<Decimal>().unwrap()).with_parameter("unit", "kr"));
        Ok(())
    });
    let service = for_tenants(&stocked(&database).await).hooks(hooks).build().unwrap();
    let server = Server::start(service.router().layer(axum::Extension(Tenant(1)))).await;
    for clears in [false, true] {
        let manager = EntityManager::new(HttpService::new(server.url()).unwrap());
        let unchecked = ValidationOptions::default().on_attach(false).on_save(false).on_property_change(false);
        manager.set_validation_options(unchecked.clear_server_errors_on_edit(clears));
        let invoice = manager.add(Invoice { title: "x".repeat(11), ..Invoice::default() }).unwrap();
        manager.save_changes().await.unwrap_err();
        let [limit, length] = &invoice.aspect().errors()[..] else { panic!() };
        assert_eq!(limit.translate("Høyst %most% %unit%"), "Høyst 7.50 kr");
        assert_eq!(
            (length.name(), length.context("maxLength"), length.is_server_error()),
            ("maxLength", Some(&Value::Int(10)), true)
        );

        invoice.set_net(1);
        assert_eq!(invoice.aspect().errors().len(), if clears { 1 } else { 2 });
    }
}
