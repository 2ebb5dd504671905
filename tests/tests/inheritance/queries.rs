//! Queries on a base and on a subtype give one answer everywhere.

use breeze_core::prelude::*;
use breeze_core::service::QuerySyntax;
use breeze_core::{AnyQuery, FetchStrategy, QueryOptions};
use breeze_tests::databases::Database;
use breeze_tests::on_each_database;

use crate::model::*;
use crate::support::*;

on_each_database! {
    async fn a_query_reaches_the_members_of_subtypes(database: Database) {
        let store = stocked(&database).await;
        let api = Api::of(open(&store)).await;
        let local = cache();
        local.set_query_options(QueryOptions::default().fetch_strategy(FetchStrategy::FromLocalCache));
        let odata = EntityManager::new(api.service().with_syntax(QuerySyntax::OData));
        for manager in [local, EntityManager::new(store.clone()), api.manager(), odata] {
            let gives = async |query: Query<Payment>| named(manager.execute_query(&query).await.unwrap()).join(", ");
            let all = Payment::query();
            assert_eq!(gives(all.clone()).await, "Card 1, Transfer 2, GiftCard 3");
            assert_eq!(gives(all.filter(|p| p.is::<Card>())).await, "Card 1, GiftCard 3");
            assert_eq!(gives(all.filter(|p| !p.is::<GiftCard>() & p.amount().gt(10))).await, "Transfer 2");
            // A card has the same text in the same column.
            assert_eq!(gives(all.filter(|p| p.downcast::<Transfer>().reference().eq("ok"))).await, "Transfer 2");
            assert_eq!(gives(all.order_by(|p| p.downcast::<Card>().last_four())).await, "Transfer 2, GiftCard 3, Card 1");
            assert_eq!(gives(all.filter_by_name("Card.last_four", "eq", "4242").unwrap()).await, "Card 1");

            let cards = Card::query().filter(|c| c.amount().gt(5) & c.last_four().ne("4242"));
            assert_eq!(named(manager.execute_query(&cards).await.unwrap()), ["GiftCard 3"]);
            let values = all.select(|p| (p.id(), p.downcast::<Card>().amount(), p.downcast::<Transfer>().bank().name()));
            let expected = [(1, Some(10.into()), None), (2, None, Some("Fjord".to_owned())), (3, Some(30.into()), None)];
            assert_eq!(manager.execute_query(&values).await.unwrap().to_vec(), expected);

            let invoices = |filter: fn(&InvoicePath) -> Predicate<Invoice>| Invoice::query().filter(filter);
            assert_eq!(manager.count(&invoices(|i| i.payments().any(|p| p.is::<Transfer>()))).await.unwrap(), 1);
            assert_eq!(manager.count(&invoices(|i| i.cards().any(|c| c.amount().eq(20)))).await.unwrap(), 0);
            assert_eq!(manager.sum(&Card::query(), |c| c.amount()).await.unwrap(), Decimal::from(40));
        }
    }

    async fn an_expand_goes_through_subtypes(database: Database) {
        let store = stocked(&database).await;
        let api = Api::of(open(&store)).await;
        let odata = EntityManager::new(api.service().with_syntax(QuerySyntax::OData));
        for manager in [EntityManager::new(store.clone()), api.manager(), odata] {
            let query = Invoice::query().expand(|i| i.payments().then(|p| p.downcast::<Transfer>().bank()));
            let invoice = &manager.execute_query(&query).await.unwrap()[0];
            assert!(invoice.payments().is_loaded());
            assert_eq!(manager.find::<Transfer>(2).unwrap().bank().unwrap().name(), "Fjord");

            manager.clear().unwrap();
            let invoice = &manager.execute_query(&Invoice::query().expand(|i| i.cards())).await.unwrap()[0];
            assert_eq!(named(invoice.payments()), ["Card 1", "GiftCard 3"]);
            invoice.payments().load().await.unwrap();
            assert_eq!(named(invoice.cards().load().await.unwrap()), ["Card 1", "GiftCard 3"]);
            assert_eq!(invoice.payments().len(), 3);
            assert_eq!(manager.fetch_cache_first::<Card>(2).await.unwrap().entity(), None);

            let records = AnyQuery::of(Payment::entity_type()).expand_by_name("Transfer.bank").unwrap().no_tracking();
            let records = manager.execute_query(&records).await.unwrap();
            assert_eq!(Vec::from_iter(records.iter().map(|record| record.get("bank").is_some())), [false, true, false]);
        }
    }
}
