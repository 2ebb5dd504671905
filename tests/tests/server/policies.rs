//! Row policies hold on every route to the data.
//!
//! The rows of two tenants point at each other here, as they never should, so that every path has something to leak.

use axum::extract::Request;
use breeze_core::Error;
use breeze_core::prelude::*;
use breeze_server::{Access, Context, Data, Hooks, Service, ServiceBuilder, Sql, Store, When};
use breeze_tests::databases::Database;
use breeze_tests::{model, on_each_database};
use serde_json::{Value, json};

use crate::shop;
use crate::support::*;

#[derive(Clone)]
struct Tenant(String);

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(has_many(invoices: Invoice), has_many(labels: Label, through = Labelling))]
struct Project {
    #[entity(key, generated)]
    id: i32,
    tenant: String,
    name: String,
    #[entity(concurrency)]
    version: i32,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(has_many(notes: Note))]
struct Invoice {
    #[entity(key, generated)]
    id: i32,
    tenant: String,
    #[entity(belongs_to(project: Project, on_delete = cascade))]
    project_id: i32,
    amount: i32,
    is_sent: bool,
    is_deleted: bool,
}

/// It belongs to the tenant of its invoice.
#[derive(Entity, Clone, Debug, Default, PartialEq)]
struct Note {
    #[entity(key, generated)]
    id: i32,
    #[entity(belongs_to(invoice: Invoice, on_delete = cascade))]
    invoice_id: i32,
    text: String,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
struct Label {
    #[entity(key)]
    id: i32,
    tenant: String,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
struct Labelling {
    #[entity(key, belongs_to(project: Project, on_delete = cascade))]
    project_id: i32,
    #[entity(key, belongs_to(label: Label))]
    label_id: i32,
}

/// The other tenant's name differs from ours only in ways that an ordinary query would ignore.
const OURS: &str = "acme";
const THEIRS: &str = "ACME ";

fn invoice(id: i32, tenant: &str, project_id: i32, amount: i32) -> Invoice {
    Invoice { id, tenant: tenant.into(), project_id, amount, ..Invoice::default() }
}

async fn two_tenants(database: &Database) -> Store {
    let store = database.store(&model![Project]).await;
    let project = |id, tenant: &str, name: &str| Project { id, tenant: tenant.into(), name: name.into(), version: 0 };
    let note = |id, invoice_id, text: &str| Note { id, invoice_id, text: text.into() };
    let fill = store.transaction(async |transaction| {
        transaction.insert([project(1, OURS, "Roof"), project(2, THEIRS, "Secret")]).await?;
        transaction
            .insert([
                invoice(1, OURS, 1, 10),
                invoice(2, THEIRS, 1, 777),
                invoice(3, OURS, 2, 30),
                invoice(4, THEIRS, 2, 777),
            ])
            .await?;
        transaction.insert([note(1, 1, "Paid"), note(2, 2, "Secret")]).await?;
        transaction.insert([(1, OURS), (2, THEIRS)].map(|(id, tenant)| Label { id, tenant: tenant.into() })).await?;
        transaction.insert([1, 2].map(|label_id| Labelling { project_id: 1, label_id })).await
    });
    fill.await.unwrap();
    store
}

fn tenant(context: &Context) -> Result<String, Error> {
    Ok(context.require::<Tenant>()?.0.clone())
}

fn service(store: &Store) -> ServiceBuilder {
    open(store)
        .policy::<Project>(When::Always, |context, project| Ok(project.tenant().eq(tenant(context)?)))
        .policy::<Invoice>(When::Always, |context, invoice| Ok(invoice.tenant().eq(tenant(context)?)))
        .policy::<Label>(When::Always, |context, label| Ok(label.tenant().eq(tenant(context)?)))
        .policy::<Note>(When::Always, |context, note| Ok(note.invoice().tenant().eq(tenant(context)?)))
}

/// Stands for the host's authentication, by which every request is from our tenant.
async fn as_ours(builder: ServiceBuilder) -> Api {
    let sign_in = |mut request: Request| async {
        request.extensions_mut().insert(Tenant(OURS.into()));
        request
    };
    Api::serving(builder.build().unwrap().router().layer(axum::middleware::map_request(sign_in))).await
}

#[track_caller]
fn assert_tells_nothing(body: &Value) {
    let text = body.to_string();
    assert!(["Secret", "777", THEIRS].iter().all(|secret| !text.contains(secret)), "{text}");
}

async fn everything(store: &Store) -> (Vec<Project>, Vec<Invoice>, Vec<Note>) {
    (all(store).await, all(store).await, all(store).await)
}

fn edit(entity_type: &str, id: i32, property: &str, value: Value) -> Value {
    change("Modified", entity_type, json!({ "Id": id, property: value }), json!({ property: null }))
}

on_each_database! {
    async fn roots_filters_and_sorts_see_no_hidden_row(database: Database) {
        let api = as_ours(service(&two_tenants(&database).await)).await;
        let cases = [
            ("Invoices", json!({}), json!([1, 3])),
            ("Notes", json!({}), json!([1])),
            ("Invoices", json!({ "where": { "Id": 2 } }), json!([])),
            ("Invoices", json!({ "where": { "or": [{ "Amount": 777 }, { "Id": 1 }] } }), json!([1])),
            ("Invoices", json!({ "where": { "Project.Name": "Secret" } }), json!([])),
            ("Invoices", json!({ "where": { "Project.Id": null } }), json!([3])),
            ("Invoices", json!({ "orderBy": ["Project.Name"] }), json!([3, 1])),
            ("Projects", json!({ "where": { "Invoices": { "any": { "Amount": 777 } } } }), json!([])),
            ("Projects", json!({ "where": { "Invoices": { "all": { "Amount": 10 } } } }), json!([1])),
            ("Projects", json!({ "where": { "Labels": { "any": { "Id": 2 } } } }), json!([])),
            ("Invoices", json!({ "where": { "Project.Invoices": { "any": { "Id": 3 } } } }), json!([])),
            ("Invoices", json!({ "where": { "Notes": { "any": { "Invoice.Id": 1 } } } }), json!([1])),
        ];
        for (resource, query, expected) in cases {
            assert_eq!(api.query(resource, query.clone()).await.each("Id"), expected, "{resource} {query}");
        }
    }

    async fn expands_selects_and_totals_hold_no_hidden_row(database: Database) {
        let api = as_ours(service(&two_tenants(&database).await)).await;
        let cases = [
            ("Projects", json!({ "expand": ["Invoices.Notes", "Labels"] })),
            ("Invoices", json!({ "expand": ["Project.Invoices"] })),
            ("Invoices", json!({ "select": ["Project", "Project.Name", "Project.Invoices"] })),
        ];
        for (resource, query) in cases {
            let reply = api.query(resource, query).await.ok();
            assert!(reply.to_string().contains("Roof"));
            assert_tells_nothing(&reply);
        }
        let manager = api.manager();
        assert_eq!(manager.count(&Invoice::query()).await.unwrap(), 2);
        assert_eq!(manager.sum(&Invoice::query(), |i| i.amount()).await.unwrap(), 40);
        assert_eq!(manager.max(&Invoice::query(), |i| i.amount()).await.unwrap(), Some(30));
    }

    async fn named_queries_give_no_hidden_row(database: Database) {
        let both = || vec![invoice(2, THEIRS, 1, 777), invoice(1, OURS, 1, 10), invoice(3, OURS, 2, 30)];
        let builder = service(&two_tenants(&database).await)
            .named_query("Typed", |_| async { Ok(Invoice::query().take(2).expand(|i| i.project())) })
            .named_query("Raw", |_| async { Ok(Sql::new("SELECT * FROM invoices ORDER BY id").rows::<Invoice>()) })
            .named_query("Read", |call| async move { call.query(&Invoice::query()).await })
            .named_query("Memory", move |_| async move { Ok(both()) })
            .named_query("Data", move |_| async move { Ok(Data::entities(both())) });
        let api = as_ours(builder).await;
        for name in ["Typed", "Raw", "Read", "Memory", "Data"] {
            let reply = api.get(name).await;
            assert_tells_nothing(&reply.body);
            assert_eq!(reply.each("Id"), json!([1, 3]), "{name}");
        }
    }

    async fn a_save_treats_a_hidden_row_as_a_missing_one(database: Database) {
        let store = two_tenants(&database).await;
        let (api, before) = (as_ours(service(&store)).await, everything(&store).await);
        let attempts = |id: i32| {
            [
                (409, edit("Project", id, "Name", json!("Mine"))),
                (409, change("Modified", "Project", json!({ "Id": id, "Version": 9 }), json!({}))),
                (409, deleted("Project", json!({ "Id": id }))),
                (409, change("Unchanged", "Project", json!({ "Id": id }), json!({}))),
                (403, added("Invoice", json!({ "Id": -1, "Tenant": OURS, "ProjectId": id }))),
                (403, edit("Invoice", 1, "ProjectId", json!(id))),
                (403, added("Note", json!({ "Id": -1, "InvoiceId": id }))),
            ]
        };
        for ((status, hidden), (_, missing)) in attempts(2).into_iter().zip(attempts(8)) {
            let (hidden, missing) = (api.save([hidden]).await, api.save([missing]).await);
            assert_eq!((hidden.status, hidden.body.to_string()), (status, missing.body.to_string().replace('8', "2")));
        }
        assert_eq!(everything(&store).await, before);
        // A row that already points at a hidden one can still be edited.
        api.save([edit("Invoice", 3, "Amount", json!(31))]).await.ok();
    }

    async fn a_save_cannot_put_a_row_into_another_tenant_or_cascade_there(database: Database) {
        let store = two_tenants(&database).await;
        let (api, before) = (as_ours(service(&store)).await, everything(&store).await);
        let attempts = [
            added("Project", json!({ "Id": -1, "Tenant": THEIRS })),
            edit("Invoice", 1, "Tenant", json!(THEIRS)),
            deleted("Project", json!({ "Id": 1 })),
        ];
        for attempt in attempts {
            let reply = api.save([edit("Note", 1, "Text", json!("Edited")), attempt]).await;
            assert_eq!(reply.status, 403, "{}", reply.body);
            assert_tells_nothing(&reply.body);
        }
        assert_eq!(everything(&store).await, before);
        assert_eq!(
            api.save([deleted("Invoice", json!({ "Id": 1 }))]).await.ok()["DeletedKeys"].as_array().unwrap().len(),
            2
        );
    }

    async fn a_reply_holds_no_hidden_row_that_a_hook_touched(database: Database) {
        let store = two_tenants(&database).await;
        let hooks = Hooks::new().before_save(|save| {
            Box::pin(async move {
                save.entry::<Project>(2).await?.unwrap().name += "!";
                save.entry::<Invoice>(2).await?.unwrap().delete();
                save.add(invoice(0, THEIRS, 2, 777)).map(drop)
            })
        });
        let reply =
            as_ours(service(&store).hooks(hooks)).await.save([edit("Note", 1, "Text", json!("Edited"))]).await.ok();
        assert_eq!((reply["Entities"].as_array().unwrap().len(), &reply["DeletedKeys"]), (1, &json!([])));
        let (projects, invoices, notes) = everything(&store).await;
        assert_eq!((projects[1].name.as_str(), invoices.len(), notes.len()), ("Secret!", 4, 1));
    }

    async fn a_policy_is_checked_after_the_hook_that_stamps_the_tenant(database: Database) {
        let store = two_tenants(&database).await;
        let stamp = Hooks::new().before_entity::<Project>(|mut project| {
            Box::pin(async move { tenant(project.context()).map(|tenant| project.tenant = tenant) })
        });
        let service = service(&store).hide::<Project>("tenant").hooks(stamp).build().unwrap();
        let manager = EntityManager::new(service.as_caller(Context::new().with(Tenant(THEIRS.into()))));
        manager.add(Project { tenant: OURS.into(), ..Project::default() }).unwrap();
        manager.save_changes().await.unwrap();
        assert_eq!(all::<Project>(&store).await[2].tenant, THEIRS);
        assert_eq!(manager.count(&Project::query()).await.unwrap(), 2);
    }

    async fn a_caller_that_a_policy_cannot_identify_is_unauthenticated(database: Database) {
        let api = Api::of(service(&two_tenants(&database).await)).await;
        assert_eq!(api.get("Invoices").await.status, 401);
        assert_eq!(api.get("Labellings?$filter=Label/Tenant%20eq%20null").await.status, 401);
        assert_eq!(api.save([added("Project", json!({ "Id": -1 }))]).await.status, 401);
    }

    async fn a_soft_delete_is_a_policy_and_a_hook(database: Database) {
        let store = two_tenants(&database).await;
        let keep = Hooks::new().before_entity::<Invoice>(|mut invoice| {
            if invoice.state().is_deleted() {
                invoice.restore();
                invoice.is_deleted = true;
            }
            Box::pin(async { Ok(()) })
        });
        let service = Service::builder(store.clone()).expose::<Invoice>(Access::ReadWrite).hooks(keep);
        let api = Api::of(service.policy::<Invoice>(When::Read, |_, invoice| Ok(invoice.is_deleted().eq(false)))).await;
        let manager = api.manager();
        let invoices = manager.execute_query(&Invoice::query()).await.unwrap();
        invoices[0].aspect().set_deleted().unwrap();
        invoices[1].set_is_deleted(true);
        manager.save_changes().await.unwrap();

        assert_eq!((manager.entities::<Invoice>().len(), manager.has_changes()), (2, false));
        assert_eq!(api.get("Invoices").await.each("Id"), json!([3, 4]));
        assert_eq!(api.save([edit("Invoice", 1, "IsDeleted", json!(false))]).await.status, 409);
        let (_, invoices, notes) = everything(&store).await;
        assert_eq!((invoices.iter().filter(|invoice| invoice.is_deleted).count(), notes.len()), (2, 2));
    }

    async fn read_only_once_sent_is_a_policy(database: Database) {
        let is_draft = |_: &Context, invoice: &InvoicePath| Ok(invoice.is_sent().eq(false));
        let builder = open(&two_tenants(&database).await).policy::<Invoice>(When::BeforeUpdate, is_draft);
        let api = Api::of(builder.policy::<Invoice>(When::Delete, is_draft)).await;
        api.save([edit("Invoice", 1, "IsSent", json!(true))]).await.ok();
        api.save([edit("Invoice", 1, "Amount", json!(0))]).await.refused(403, "Invoice 1 may not be updated");
        api.save([edit("Invoice", 1, "IsSent", json!(false))]).await.refused(403, "Invoice 1 may not be updated");
        api.save([deleted("Invoice", json!({ "Id": 1 }))]).await.refused(403, "Invoice 1 may not be deleted");
        api.save([deleted("Project", json!({ "Id": 1 }))]).await.refused(403, "would also affect");
        api.save([deleted("Project", json!({ "Id": 2 }))]).await.ok();
        assert_eq!(api.get("Invoices").await.each("Amount"), json!([10, 777]));
    }

    async fn a_delete_cannot_unlink_a_row_that_must_stay_linked(database: Database) {
        let store = shop::stocked(&database).await;
        let large_orders_have_a_customer =
            |_: &Context, order: &shop::OrderPath| Ok(order.freight().lt(100) | !order.customer_id().is_null());
        let api = Api::of(open(&store).policy::<shop::Order>(When::AfterUpdate, large_orders_have_a_customer)).await;
        let customer = |id: i32| [deleted("Customer", json!({ "Id": id }))];
        api.save(customer(1)).await.refused(403, "would also affect");
        api.save(customer(2)).await.ok();
        assert_eq!(api.get("Orders").await.each("CustomerId"), json!([1, 1, null, null]));
    }
}
