//! Saves, exposure, policies and hooks in a hierarchy.

use breeze_core::prelude::*;
use breeze_core::{Error, Resolution};
use breeze_server::{Access, Hooks, Service, When};
use breeze_tests::databases::Database;
use breeze_tests::on_each_database;
use serde_json::json;

use crate::model::*;
use crate::sql;
use crate::support::*;

on_each_database! {
    async fn structs_of_a_base_reach_the_client_as_what_is_stored(database: Database) {
        let store = stocked(&database).await;
        let answering = |builder: breeze_server::ServiceBuilder| {
            let (payments, cards) = ([payment(1, 11), payment(3, 33)], [card(1, 11), card(3, 33)]);
            builder
                .named_query("Structs", move |_| std::future::ready(Ok(cards.to_vec())))
                .named_query("Lookups", move |_| std::future::ready(Ok(breeze_server::Data::entities(payments.clone()))))
        };
        let api = Api::of(answering(open(&store))).await;
        let manager = api.manager();
        assert_eq!(named(manager.execute_query(&Query::<Card>::named("Structs")).await.unwrap()), ["Card 1", "GiftCard 3"]);
        assert_eq!(named(manager.execute_query(&Query::<Payment>::named("Lookups")).await.unwrap()), ["Card 1", "GiftCard 3"]);
        let gift = manager.find::<GiftCard>(3).unwrap();
        assert_eq!((gift.amount(), gift.code()), (33.into(), "G3".into()));

        let without_gifts = Service::builder(store.clone()).expose::<Payment>(Access::Read).expose::<Card>(Access::Read);
        let guarded = open(&store).policy::<GiftCard>(When::Read, |_, gift| Ok(gift.code().eq("other")));
        for builder in [without_gifts, guarded] {
            let api = Api::of(answering(builder)).await;
            assert_eq!(api.get("Structs").await.each("Id"), json!([1]));
            assert_eq!(api.get("Lookups").await.each("Id"), json!([1]));
        }
    }

    async fn subtypes_are_added_changed_and_deleted(database: Database) {
        let store = stocked(&database).await;
        let api = Api::of(open(&store)).await;
        let manager = api.manager();
        manager.execute_query(&Payment::query()).await.unwrap();
        let bank = manager.add(Bank::default()).unwrap();
        let wired = bank.transfers().add(Transfer::default()).unwrap();
        let gift = manager.add(gift_card(0, 7)).unwrap();
        let dispute = gift.disputes().add(Dispute::default()).unwrap();
        let refund = wired.refunds().add(Refund::default()).unwrap();
        manager.find::<Card>(1).unwrap().set_last_four("1111");
        manager.find::<Transfer>(2).unwrap().aspect().set_deleted().unwrap();
        manager.save_changes().await.unwrap();

        assert_eq!((wired.bank_id(), dispute.card_id(), refund.payment_id()), (2, gift.id(), wired.id()));
        assert_eq!(manager.find::<Card>(1).unwrap().version(), gift.version() + 1);
        let rows = "SELECT discriminator || ' ' || coalesce(last_four, '-') FROM payments ORDER BY amount, id";
        let mut rows = sql::texts(&store, rows).await;
        rows.sort();
        assert_eq!(rows, ["Card 1111", "GiftCard 0001", "GiftCard 0001", "Transfer -"]);

        // A cascade reaches the children of each subtype, cached or not.
        let other = api.manager();
        other.fetch::<Invoice>(1).await.unwrap().unwrap().aspect().set_deleted().unwrap();
        other.save_changes().await.unwrap();
        assert_eq!((all::<Payment>(&store).await.len(), all::<Dispute>(&store).await.len()), (1, 0));
    }

    async fn constraints_and_conflicts_hold_across_subtypes(database: Database) {
        let store = stocked(&database).await;
        let api = Api::of(open(&store)).await;
        let manager = api.manager();
        manager.add(Dispute { id: 0, card_id: 2 }).unwrap();
        assert_eq!(entity_errors(manager.save_changes().await), ["Dispute -1 foreignKey card_id"]);
        manager.clear().unwrap();
        manager.add(GiftCard { code: "G3".into(), ..gift_card(0, 1) }).unwrap();
        assert_eq!(entity_errors(manager.save_changes().await), ["GiftCard -2 unique currency", "GiftCard -2 unique code"]);

        let (mine, theirs) = (api.manager(), api.manager());
        mine.fetch::<GiftCard>(3).await.unwrap().unwrap().set_code("mine");
        theirs.fetch::<Payment>(3).await.unwrap().unwrap().set_amount(1);
        theirs.save_changes().await.unwrap();
        let Err(Error::Conflict { conflicts, .. }) = mine.save_changes().await else { panic!("no conflict") };
        assert!(conflicts[0].resolve(Resolution::Merge).unwrap().is_empty());
        mine.save_changes().await.unwrap();
        let stored = &all::<GiftCard>(&store).await[0];
        assert_eq!((&*stored.code, stored.card.payment.amount), ("mine", 1.into()));
    }

    async fn a_subtype_that_is_not_exposed_is_missing(database: Database) {
        let store = stocked(&database).await;
        let service = Service::builder(store.clone())
            .expose::<Invoice>(Access::ReadWrite)
            .expose::<Refund>(Access::ReadWrite)
            .expose::<Payment>(Access::ReadWrite)
            .expose::<Card>(Access::Read);
        let api = Api::of(service).await;
        let manager = api.manager();
        assert_eq!(named(manager.execute_query(&Payment::query()).await.unwrap()), ["Card 1"]);
        assert_eq!(manager.sum(&Payment::query(), |p| p.amount()).await.unwrap(), Decimal::TEN);
        assert_eq!(manager.count(&Invoice::query().filter(|i| i.payments().any(|p| p.amount().gt(10)))).await.unwrap(), 0);
        api.get("Payments?$filter=isof('Model.Transfer')").await.refused(400, "no property");
        assert!(!api.get("Metadata").await.ok().to_string().contains("GiftCard"));

        let edit = |id| change("Modified", "Payment", json!({"Id": id, "Amount": 1, "Version": 0}), json!({"Amount": 0}));
        api.save([edit(1)]).await.refused(403, "rows of Card cannot be updated");
        assert_eq!(api.save([edit(2)]).await.status, 409);
        assert_eq!(api.save([added("Refund", json!({"Id": -1, "PaymentId": 2}))]).await.entity_errors().len(), 1);
        api.save([added("Payment", json!({"Id": -1}))]).await.refused(400, "Payment is abstract");
        api.save([deleted("Invoice", json!({"Id": 1}))]).await.refused(403, "rows that may not be changed");
        assert_eq!(Vec::from_iter(all::<Payment>(&store).await.iter().map(|p| p.amount)), [10, 20, 30].map(Decimal::from));
    }

    async fn policies_hooks_and_hidden_properties_hold_in_both_directions(database: Database) {
        let store = stocked(&database).await;
        let hooks = Hooks::new()
            .before_entity::<Payment>(|mut payment| Box::pin(async move { payment.currency.push('P'); Ok(()) }))
            .before_entity::<Card>(|mut card| Box::pin(async move { card.payment.currency.push('C'); Ok(()) }));
        let service = open(&store)
            .policy::<Payment>(When::Always, |_, payment| Ok(payment.amount().lt(25)))
            .policy::<Transfer>(When::Read, |_, transfer| Ok(transfer.bank().name().ne("Fjord")))
            .policy::<Card>(When::AfterUpdate, |_, card| Ok(card.amount().gt(2)))
            .hide::<Payment>("payer")
            .hooks(hooks);
        let api = Api::of(service).await;
        assert_eq!(api.get("Payments").await.each("Id"), json!([1]));
        assert_eq!(api.get("GiftCards").await.ok(), json!([]));
        assert_eq!(api.get("Cards").await.each("Payer"), json!([null]));

        let version = all::<Card>(&store).await[0].payment.version;
        let edit = |name, amount| change("Modified", name, json!({"Id": 1, "Amount": amount, "Version": version}), json!({"Amount": 0}));
        api.save([edit("Payment", 1)]).await.refused(403, "may not be given these values");
        api.save([edit("Card", 26)]).await.refused(403, "may not be given these values");
        assert_eq!(api.save([edit("Transfer", 5)]).await.status, 409);
        api.save([edit("Payment", 5)]).await.ok();
        let stored = &all::<Card>(&store).await[0];
        assert_eq!((&*stored.payment.currency, stored.payment.amount, &*stored.last_four), ("EURPC", 5.into(), "4242"));

        let refusal = open(&store).hide::<Card>("payer").build().unwrap_err().to_string();
        assert!(refusal.contains("Card inherits Payment.payer.name"), "{refusal}");
    }

    async fn a_row_with_an_unknown_label_is_an_error_and_stays_as_it_is(database: Database) {
        let store = stocked(&database).await;
        let manager = EntityManager::new(store.clone());
        let cached = manager.fetch::<Card>(1).await.unwrap().unwrap();
        sql::run(&store, "UPDATE payments SET discriminator = 'Crypto' WHERE id = 1").await;

        let error = manager.execute_query(&Payment::query()).await.unwrap_err().to_string();
        assert!(error.contains("`payments` with the key 1") && error.contains("no subtype has the label \"Crypto\""), "{error}");
        assert_eq!(named(manager.execute_query(&Card::query()).await.unwrap()), ["GiftCard 3"]);
        cached.set_amount(1);
        assert!(matches!(manager.save_changes().await, Err(Error::Conflict { .. })));
        assert_eq!(sql::texts(&store, "SELECT discriminator FROM payments WHERE id = 1").await, ["Crypto"]);
    }
}
