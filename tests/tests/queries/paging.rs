//! Pages that start after an entity, and pages inside an expand.

use breeze_core::prelude::*;
use breeze_server::{Access, Context, Service};
use breeze_tests::databases::Database;
use breeze_tests::on_each_database;

use crate::generator::Generator;
use crate::model::*;
use crate::places::{Places, article, delete, ids, on_each_server, stocked};

const ORDERS: [&str; 8] = [
    "id desc",
    "name",
    "price desc",
    "grade desc, stock",
    "is_new, seen_at desc, serial",
    "maker.name desc, weight desc",
    "whole.maker.place.city, due_on desc",
    "token desc, lasts, ratio",
];

on_each_database! {
    async fn pages_after_the_last_row_add_up_to_the_whole_list(database: Database) {
        let places = Places::with(&database, Generator::new(7).data()).await;
        for order in ORDERS {
            let query = Article::query().order_by_name(order).unwrap().expand(|a| a.maker()).expand(|a| a.whole().maker());
            let whole = ids(&places.cache.execute_query(&query).await.unwrap());
            for (place, manager) in places.all() {
                let (mut next, mut seen) = (query.take(7), Vec::new());
                while let page = manager.execute_query(&next).await.unwrap() && let Some(last) = page.last() {
                    seen.extend(ids(&page));
                    assert!(seen.len() <= whole.len(), "{place}: {order} repeats itself");
                    next = next.after(&last);
                }
                assert_eq!(seen, whole, "{place}: {order}");
            }
        }
    }

    async fn a_page_starts_where_the_server_had_the_entity(database: Database) {
        on_each_server(&database, async |manager, _| {
            let (by_price, top) = (Article::query().order_by(|a| a.price()), article(&manager, 3).await);
            let as_struct = Article::clone(&top.snapshot());
            top.set_price(1);
            for next in [by_price.after(&top), by_price.after(&as_struct), Article::query().after(&top).order_by(|a| a.price())] {
                assert_eq!(ids(&manager.execute_query(&next).await.unwrap()), [1]);
                assert_eq!(manager.count(&next).await.unwrap(), 1);
            }
            let by_maker = Article::query().order_by(|a| a.maker().name()).after(&top);
            assert!(manager.execute_query(&by_maker).await.unwrap_err().to_string().contains("`after` needs `maker`"));

            let by_maker = by_maker.expand(|a| a.maker()).after(article(&manager, 1).await);
            manager.fetch::<Maker>("a").await.unwrap().unwrap().set_name("Zzz");
            assert_eq!(ids(&manager.execute_query(&by_maker).await.unwrap()), [2, 3]);
            assert!(manager.execute_query(&by_price.select(|a| a.price()).distinct().after(&top)).await.is_err());
        })
        .await;
    }

    async fn a_named_query_with_an_order_of_its_own_is_paged_rightly_or_not_at_all(database: Database) {
        let service = Service::builder(stocked(&database, &Data::shop()).await)
            .expose_all(Access::Read)
            .named_query("Newest", async |_| Ok(Article::query().order_by(|a| a.id().desc())));
        let manager = EntityManager::new(service.build().unwrap().as_caller(Context::new()));
        let rest = Query::<Article>::named("Newest").after(article(&manager, 2).await);
        for unsure in [rest.clone(), rest.order_by(|a| a.price())] {
            assert!(manager.execute_query(&unsure).await.unwrap_err().to_string().contains("`order_by`"));
        }
        assert_eq!(ids(&manager.execute_query(&rest.order_by_name("price, id").unwrap()).await.unwrap()), [4, 3, 1]);
    }

    async fn a_filtered_expand_marks_nothing_as_loaded_and_detaches_nothing(database: Database) {
        on_each_server(&database, async |manager, other| {
            let dearest = |m: &MakerPath| m.articles().filter(|a| a.price().gt(10)).order_by(|a| a.price().desc()).take(1);
            let query = Maker::query().expand(|m| dearest(m).then(|a| a.tags()));
            let makers = manager.execute_query(&query).await.unwrap();
            let listed = || makers.iter().map(|maker| ids(&maker.articles().to_vec())).collect::<Vec<_>>();
            assert_eq!(listed(), [vec![1], vec![3], vec![]]);
            assert!(!makers[0].articles().is_loaded());
            let desk = manager.find::<Article>(1).unwrap();
            assert_eq!((desk.tags().len(), desk.tags().is_loaded()), (2, true));

            article(&manager, 2).await;
            delete(&other, 2).await;
            manager.refresh_query(&query).await.unwrap();
            assert_eq!(listed()[0], [1, 2]);

            let plain = manager.execute_query(&query.no_tracking()).await.unwrap();
            assert_eq!(plain.related(&plain[1], dearest)[0].id, 3);
            let twice = manager.execute_query(&query.expand(|m| m.articles().take(2))).await;
            assert!(twice.unwrap_err().to_string().contains("expanded twice"));
        })
        .await;
    }
}
