//! A service is closed by default: types, operations and properties.

use breeze_core::prelude::*;
use breeze_core::{Error, ValidationError};
use breeze_server::{Access, Context, Data, Hooks, Service, ServiceBuilder, Store};
use breeze_tests::databases::Database;
use breeze_tests::on_each_database;
use serde_json::json;

use crate::shop::*;
use crate::support::*;

fn without_employees(store: &Store) -> ServiceBuilder {
    Service::builder(store.clone()).expose::<Order>(Access::ReadWrite).expose::<Customer>(Access::ReadWrite)
}

on_each_database! {
    async fn a_type_that_is_not_exposed_is_refused_as_one_that_does_not_exist(database: Database) {
        let store = stocked(&database).await;
        let api = Api::of(without_employees(&store)).await;
        let queries = |name: &str| {
            [
                json!({ "expand": [name] }),
                json!({ "expand": [format!("Customer.Orders.{name}")] }),
                json!({ "select": [format!("{name}.Name")] }),
                json!({ "where": { format!("{name}.Name"): "Evans" } }),
                json!({ "where": { format!("length({name}.Name)"): 5 } }),
                json!({ "orderBy": [format!("{name}.Name")] }),
                json!({ "where": { format!("{name}.Orders"): { "any": { "Id": 10 } } } }),
            ]
        };
        for (closed, unknown) in queries("Employee").into_iter().zip(queries("Unheard")) {
            let (closed, unknown) = (api.query("Orders", closed).await, api.query("Orders", unknown).await);
            closed.refused(400, "Employee");
            assert_eq!(closed.body.to_string().replace("Employee", "Unheard"), unknown.body.to_string());
        }
        api.get("Orders?$expand=Products").await.refused(400, "Products");
        api.get("Employees").await.refused(404, "Employees");
        api.save([added("Employee", json!({ "Id": -1 }))]).await.refused(400, "no entity type");
        let metadata = api.get("Metadata").await.ok().to_string();
        assert!(metadata.contains("Customer:#Model") && !metadata.contains("Employee:#Model"), "{metadata}");

        let local = EntityManager::new(without_employees(&store).build().unwrap().as_caller(Context::new()));
        let result = local.execute_query(&Order::query().expand(|o| o.employee())).await;
        assert!(matches!(result, Err(Error::UnknownName { .. })));
    }

    async fn a_named_query_cannot_let_out_what_is_not_exposed(database: Database) {
        let store = stocked(&database).await;
        let direct = without_employees(&store).named_query("Staff", |_| async { Ok(Employee::query()) });
        assert!(direct.build().unwrap_err().to_string().contains("`Staff` gives Employee"));

        let builder = without_employees(&store)
            .hide::<Customer>("email")
            .named_query("Expanded", |_| async { Ok(Order::query().expand(|o| o.employee())) })
            .named_query("Selected", |_| async { Ok(Customer::query().select(|c| c.email())) })
            .named_query("Bundled", |call| async move { Ok(Data::entities(call.query(&Employee::query()).await?)) });
        let api = Api::of(builder).await;
        for name in ["Expanded", "Selected", "Bundled"] {
            api.get(name).await.refused(500, "the server failed");
        }
    }

    async fn each_operation_needs_its_own_access(database: Database) {
        let store = stocked(&database).await;
        let changes = [
            (Access::Insert, added("Order", json!({ "Id": -1 }))),
            (Access::Update, change("Modified", "Order", json!({ "Id": 13, "Freight": 1 }), json!({ "Freight": 0 }))),
            (Access::Delete, deleted("Order", json!({ "Id": 13 }))),
        ];
        for (granted, _) in changes.clone() {
            let api = Api::of(Service::builder(store.clone()).expose::<Order>(Access::Read | granted)).await;
            for (needed, change) in changes.iter().filter(|(needed, _)| *needed != granted) {
                assert_eq!(api.save([change.clone()]).await.status, 403, "{needed:?} with {granted:?}");
            }
            api.save(changes.iter().filter(|(needed, _)| *needed == granted).map(|(_, change)| change.clone()))
                .await
                .ok();
        }
    }

    async fn a_type_can_be_written_without_being_read(database: Database) {
        let store = stocked(&database).await;
        let api = Api::of(
            Service::builder(store.clone())
                .expose::<Order>(Access::Read)
                .expose::<Customer>(Access::Insert | Access::Update),
        )
        .await;
        api.get("Customers").await.refused(404, "Customers");
        api.get("Orders?$expand=Customer").await.refused(400, "Customer");
        let stale = api.save([change("Modified", "Customer", json!({ "Id": 1, "Version": 9 }), json!({}))]).await;
        assert_eq!(stale.status, 409);
        assert!(!stale.body.to_string().contains("City Lights"));

        let manager = api.manager();
        let new = manager.add(customer(0, "New", None)).unwrap();
        manager.save_changes().await.unwrap();
        assert!(new.aspect().state().is_detached() && !manager.has_changes());
        assert_eq!(all::<Customer>(&store).await[4].name, "New");
    }

    async fn a_cascade_needs_access_to_the_children(database: Database) {
        let store = stocked(&database).await;
        let api = Api::of(without_employees(&store)).await;
        let reply = api.save([deleted("Order", json!({ "Id": 10 }))]).await;
        reply.refused(403, "would also affect");
        assert!(!reply.body.to_string().contains("Line"));
        api.save([deleted("Order", json!({ "Id": 11 }))]).await.ok();
        assert_eq!(all::<Line>(&store).await.len(), 3);
    }

    async fn a_hidden_property_is_never_read_or_written(database: Database) {
        let store = stocked(&database).await;
        let service = open(&store).hide::<Employee>("salary").hide::<Customer>("email").build().unwrap();
        let api = Api::serving(service.router()).await;
        for query in ["$filter=Salary%20gt%201", "$orderby=Boss/Salary", "$select=Salary"] {
            api.get(&format!("Employees?{query}")).await.refused(400, "Salary");
        }
        let stale = api.save([change("Modified", "Customer", json!({ "Id": 1, "Version": 9 }), json!({}))]).await;
        assert!(stale.body.to_string().contains("City Lights") && !stale.body.to_string().contains("example.com"));
        for path in ["Metadata", "Orders?$expand=Employee"] {
            assert!(!api.get(path).await.ok().to_string().contains("Salary"));
        }

        for manager in [api.manager(), EntityManager::new(service.as_caller(Context::new()))] {
            assert_eq!(manager.fetch::<Employee>(1).await.unwrap().unwrap().salary(), None);
            // Its other values are out of date, and must not be written for want of a change that counts.
            let evans = manager.attach(employee(2, "Stale", None)).unwrap();
            evans.set_salary(1_000_000);
            manager.add(employee(-9, "New", None)).unwrap();
            manager.save_changes().await.unwrap();
            assert_eq!((evans.salary(), evans.name().as_str()), (None, "Evans"));
        }
        let salaries: Vec<_> = all::<Employee>(&store).await.iter().map(|employee| employee.salary).collect();
        assert_eq!(salaries, [Some(100), Some(200), None, None]);
    }

    async fn an_error_on_a_hidden_property_does_not_name_it(database: Database) {
        let hooks = Hooks::new().before_entity::<Employee>(|mut employee| {
            employee.refuse(ValidationError::new("budget", "A salary of 200 is too high").on("salary"));
            Box::pin(async { Ok(()) })
        });
        let api = Api::of(open(&stocked(&database).await).hide::<Employee>("salary").hooks(hooks)).await;
        let reply = api.save([added("Employee", json!({ "Id": -1 }))]).await;
        assert_eq!(reply.entity_errors(), ["Model.Employee [-1] invalid -"]);
        assert!(!reply.body.to_string().contains("200"));
    }

    async fn a_read_only_property_ignores_the_client(database: Database) {
        let store = stocked(&database).await;
        let manager =
            EntityManager::new(open(&store).read_only::<Line>("quantity").build().unwrap().as_caller(Context::new()));
        let stored = manager.fetch::<Line>((10, 1)).await.unwrap().unwrap();
        stored.set_quantity(99i16);
        let new = manager.add(line(11, 1, 99)).unwrap();
        manager.save_changes().await.unwrap();
        assert_eq!((stored.quantity(), new.quantity()), (12, 1));
    }

    async fn a_set_up_that_could_not_work_is_refused(database: Database) {
        let store = stocked(&database).await;
        let nothing = |_| async { Ok(Data::value(0)) };
        let cases = [
            (open(&store).hide::<Customer>("id"), "Customer.id is part of the key"),
            (open(&store).hide::<Order>("customer_id"), "is a foreign key"),
            (open(&store).hide::<Customer>("version"), "is a concurrency value"),
            (open(&store).hide::<Customer>("name"), "is required"),
            (open(&store).read_only::<Customer>("nmae"), "no property `nmae`"),
            (open(&store).named_query("Late", nothing).named_query("LATE", nothing), "two resources are named"),
            (open(&store).named_query("Metadata", nothing), "two resources are named"),
            (open(&store).named_save("orders", Hooks::new()), "two resources are named"),
            (open(&store).named_save("SettleSave", Hooks::new()), "two resources are named"),
            (open(&store).named_query("a/b", nothing), "one segment"),
            (open(&store).allow_origin("*"), "expected an origin"),
            (open(&store).allow_origin("https://example.com/"), "expected an origin"),
        ];
        for (builder, words) in cases {
            let message = builder.build().unwrap_err().to_string();
            assert!(message.contains(words), "{message}");
        }
    }
}
