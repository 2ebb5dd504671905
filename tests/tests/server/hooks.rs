//! The server's own code in a save.

use breeze_core::prelude::*;
use breeze_core::{EntityError, EntityKey, Error, SaveOptions, ValidationError};
use breeze_server::{Context, Hooks, Save, Saved, Sql, Store};
use breeze_tests::databases::Database;
use breeze_tests::on_each_database;
use serde_json::json;

use crate::shop::*;
use crate::support::*;

/// A manager whose saves run these hooks, in this process and as Ann.
fn manager(store: &Store, hooks: Hooks) -> EntityManager {
    EntityManager::new(open(store).hooks(hooks).build().unwrap().as_caller(Context::for_caller("ann")))
}

async fn fetch<E: Entity<Key = i32>>(manager: &EntityManager, id: i32) -> E::Ref {
    manager.fetch::<E>(id).await.unwrap().unwrap()
}

/// Gives each new customer a first order, with a free sample.
async fn welcome(save: &mut Save) -> Result<(), Error> {
    let new: Vec<i32> =
        save.entries::<Customer>().iter().filter(|entry| entry.state().is_added()).map(|entry| entry.id).collect();
    for customer_id in new {
        let order_id = save.add(order(0, Some(customer_id), "0"))?.id;
        save.add(line(order_id, 3, 1))?;
    }
    Ok(())
}

async fn record_keys(saved: &mut Saved) -> Result<(), Error> {
    let mapping = saved.key_mappings().remove(0);
    let (temporary, real) = (mapping.temporary(), mapping.real());
    let (state, id) = saved.entities::<Order>().into_iter().map(|(state, order)| (state, order.id)).next().unwrap();
    let note = format!("{state}: {temporary} is {real}");
    saved
        .transaction()
        .execute(Sql::new(r#"UPDATE "order" SET ship_city = $2 WHERE id = $1"#).bind(id).bind(note))
        .await?;
    let stored = saved.transaction().insert([product(0, "Gift")]).await?.remove(0);
    saved.report(stored);
    saved.report_deleted(EntityKey::of::<Product>(2));
    Ok(())
}

on_each_database! {
    async fn a_hook_sees_the_stored_row_and_what_it_changes_is_written(database: Database) {
        let store = stocked(&database).await;
        let manager = manager(
            &store,
            Hooks::new().before_entity::<Order>(|mut order| {
                Box::pin(async move {
                    let (caller, was) = (order.context().caller().unwrap(), order.stored().unwrap().freight);
                    let customer = order.transaction().find::<Customer>(order.customer_id.unwrap()).await?.unwrap();
                    let changed = (order.is_changed("freight")?, order.is_changed("CustomerId")?);
                    order.ship_city = Some(format!("{caller} {was} {} {} {changed:?}", order.freight, customer.name));
                    Ok(())
                })
            }),
        );
        let order = fetch::<Order>(&manager, 11).await;
        order.set_freight(Decimal::ONE);
        manager.save_changes().await.unwrap();
        assert_eq!(order.ship_city().unwrap(), "ann 100 1 City Lights (true, false)");
        assert_eq!(all::<Order>(&store).await[1], *order.snapshot());
    }

    async fn a_hook_can_add_entities_that_point_at_new_ones(database: Database) {
        let store = stocked(&database).await;
        let manager = manager(&store, Hooks::new().before_save(|save| Box::pin(welcome(save))));
        let customers = ["A", "B"].map(|name| manager.add(customer(0, name, None)).unwrap());
        assert_eq!(manager.save_changes().await.unwrap().key_mappings().len(), 2);
        for customer in customers {
            let orders = customer.orders().to_vec();
            assert_eq!((orders.len(), orders[0].lines().len()), (1, 1));
        }
        assert!(!manager.has_changes());
    }

    async fn a_hook_can_change_delete_and_leave_out_entities(database: Database) {
        let store = stocked(&database).await;
        let manager = manager(
            &store,
            Hooks::new().before_save(|save| {
                Box::pin(async move {
                    save.entry::<Customer>(3).await?.unwrap().city = Some("Cork".into());
                    save.entry::<Order>(12).await?.unwrap().delete();
                    assert!(save.entry::<Order>(99).await?.is_none());
                    for mut product in save.entries::<Product>() {
                        if product.name == "Left out" { product.leave_out() } else { product.delete() }
                    }
                    Ok(())
                })
            }),
        );
        let doomed = fetch::<Order>(&manager, 12).await;
        let [left_out, withdrawn] = ["Left out", "Withdrawn"].map(|name| manager.add(product(0, name)).unwrap());
        manager.save_changes().await.unwrap();

        let states = [doomed.aspect().state(), withdrawn.aspect().state(), left_out.aspect().state()];
        assert_eq!(states, [EntityState::Detached, EntityState::Detached, EntityState::Added]);
        assert_eq!(
            *manager.find::<Customer>(3).unwrap().snapshot(),
            Customer { version: 1, ..customer(3, "100% a+b", Some("Cork")) }
        );
        assert_eq!((all::<Product>(&store).await.len(), all::<Line>(&store).await.len()), (3, 2));
    }

    async fn a_hook_can_have_an_unchanged_property_written(database: Database) {
        let store = stocked(&database).await;
        let manager = manager(
            &store,
            Hooks::new().before_entity::<Order>(|mut order| {
                Box::pin(async move {
                    order.transaction().execute(r#"UPDATE "order" SET customer_id = 4, employee_id = 1"#).await?;
                    match order.tag().and_then(|tag| tag.as_str()) {
                        Some("all") => order.force_all(),
                        name => order.force(name.unwrap())?,
                    }
                    Ok(())
                })
            }),
        );
        let order = fetch::<Order>(&manager, 10).await;
        for (tag, expected) in [("all", (Some(1), Some(2))), ("employee_id", (Some(4), Some(2)))] {
            order.set_ship_city(tag);
            manager.save_changes_with(SaveOptions::default().tag(tag)).await.unwrap();
            assert_eq!((order.customer_id(), order.employee_id()), expected);
        }
    }

    async fn refusals_come_with_the_errors_of_the_rules_and_undo_what_hooks_wrote(database: Database) {
        let store = stocked(&database).await;
        let hooks = Hooks::new().before_entity::<Customer>(|mut customer| {
            Box::pin(async move {
                customer.transaction().execute("DELETE FROM lines").await?;
                customer.city = Some("Far too long a name".into());
                customer.refuse(ValidationError::new("closed", "No new customers").on("name"));
                Ok(())
            })
        });
        let reply =
            Api::of(open(&store).hooks(hooks)).await.save([added("Customer", json!({ "Id": -1, "Name": "A" }))]).await;
        assert_eq!(reply.entity_errors(), ["Model.Customer [-1] closed Name", "Model.Customer [-1] maxLength City"]);
        assert_eq!(all::<Line>(&store).await.len(), 3);
    }

    async fn a_hook_after_the_writes_sees_real_keys_and_can_write_more(database: Database) {
        let store = stocked(&database).await;
        let manager = manager(&store, Hooks::new().after_save(|saved| Box::pin(record_keys(saved))));
        let tofu = fetch::<Product>(&manager, 2).await;
        let order = manager.add(order(-5, None, "1")).unwrap();
        manager.save_changes().await.unwrap();
        assert_eq!(order.ship_city().unwrap(), "Added: Order -5 is Order 14");
        assert_eq!(manager.find::<Product>(4).unwrap().name(), "Gift");
        assert!(tofu.aspect().state().is_detached());
    }

    async fn a_failure_after_the_writes_stores_nothing(database: Database) {
        let store = stocked(&database).await;
        let manager = manager(
            &store,
            Hooks::new().after_save(|saved| {
                let key = saved.key_mappings()[0].temporary().clone();
                Box::pin(async {
                    Err(Error::validation("no", [EntityError::new(key, ValidationError::new("late", "Too late"))]))
                })
            }),
        );
        manager.add(order(-5, None, "1")).unwrap();
        assert_eq!(entity_errors(manager.save_changes().await), ["Order -5 late -"]);
        assert_eq!(all::<Order>(&store).await.len(), 4);
    }

    async fn a_named_save_runs_its_own_hooks_after_the_common_ones(database: Database) {
        let store = stocked(&database).await;
        let appending = |word: &'static str| {
            Hooks::new().before_save(move |save| {
                let name = save.resource().to_owned();
                save.entries::<Customer>().iter_mut().for_each(|customer| customer.name += &format!(" {word}:{name}"));
                Box::pin(async { Ok(()) })
            })
        };
        let discard = Hooks::new().before_save(|save| {
            save.clear();
            Box::pin(async { Ok(()) })
        });
        let api = Api::of(
            open(&store).named_save("Sign", appending("own")).named_save("Discard", discard).hooks(appending("all")),
        )
        .await;
        let bundle = json!({ "entities": [added("Customer", json!({ "Id": -1, "Name": "A" }))] });
        assert_eq!(api.post("sign", &bundle).await.ok()["Entities"][0]["Name"], "A all:sign own:sign");
        assert_eq!(api.post("SaveChanges", &bundle).await.ok()["Entities"][0]["Name"], "A all:SaveChanges");
        assert_eq!(api.post("Discard", &bundle).await.ok()["Entities"], json!([]));
        assert_eq!(all::<Customer>(&store).await.len(), 6);
    }

    async fn unmapped_values_reach_hooks_alike_over_http_and_in_process(database: Database) {
        let store = stocked(&database).await;
        let hooks = Hooks::new().before_entity::<Customer>(|mut customer| {
            customer.name = format!("{} {}", customer.unmapped().unwrap(), customer.is_selected);
            Box::pin(async { Ok(()) })
        });
        let api = Api::of(open(&store).hooks(hooks.clone())).await;
        for manager in [api.manager(), manager(&store, hooks)] {
            let customer = manager.add(Customer { is_selected: true, ..customer(0, "A", None) }).unwrap();
            manager.save_changes().await.unwrap();
            assert_eq!(customer.name(), r#"{"IsSelected":true} false"#);
        }
    }

    async fn the_server_can_choose_keys(database: Database) {
        let store = stocked(&database).await;
        let hooks = Hooks::new()
            .key_generator::<Product>(|_, count| Box::pin(async move { Ok((700..).take(count).collect()) }))
            .before_entity::<Order>(|mut order| {
                order.id = 500;
                Box::pin(async { Ok(()) })
            });
        let manager = manager(&store, hooks);
        let order = manager.add(Order::default()).unwrap();
        for name in ["Konbu", "Pavlova"] {
            manager.add(line(order.id(), manager.add(product(0, name)).unwrap().id(), 1)).unwrap();
        }
        manager.save_changes().await.unwrap();
        assert_eq!(all::<Line>(&store).await[3..], [line(500, 700, 1), line(500, 701, 1)]);
        assert_eq!((order.id(), order.lines().len(), manager.has_changes()), (500, 2, false));
    }
}
