//! What each part of the query language means. Every case runs on the cache, on each database, and over HTTP.

use breeze_core::prelude::*;
use breeze_core::{Error, Value};
use breeze_tests::databases::Database;
use breeze_tests::on_each_database;

use crate::model::*;
use crate::places::{Places, ids};

fn parsed<T: std::str::FromStr<Err: std::fmt::Debug>>(text: &str) -> T {
    text.parse().unwrap()
}

async fn named<const N: usize>(database: &Database, names: [Option<&str>; N]) -> Places {
    Places::with(database, Data::of(names, |article, name| article.name = name.map(Into::into))).await
}

/// Two levels of `any` and `all` for each round.
fn nested(article: &ArticlePath, rounds: usize) -> Predicate<Article> {
    if rounds == 0 {
        return Predicate::always();
    }
    article.whole().tags().all(|tag| tag.articles().any(|other| nested(other, rounds - 1)))
}

on_each_database! {
    /// With many children to a parent, the cache starts from the parents.
    async fn a_condition_on_a_parent_means_the_same_for_many_children(database: Database) {
        let codes = [Some("a"), Some("b"), None, Some("c"), Some("b"), Some("a"), Some("a"), Some("b")];
        let mut data = Data::of(codes, |article, code| article.maker_code = code.map(Into::into));
        data.makers = Data::shop().makers;
        data.makers[2].name = None;
        let shop = Places::with(&database, data).await;
        shop.keeps(|a| a.maker().name().eq("ALDER "), &[1, 6, 7]).await;
        shop.keeps(|a| a.id().gt(2) & a.maker().place().city().eq("oslo"), &[4, 6, 7]).await;
        shop.keeps(|a| a.maker().name().ne("Alder"), &[2, 3, 4, 5, 8]).await;
        shop.keeps(|a| a.maker().name().is_null(), &[3, 4]).await;
        shop.keeps(|a| !a.maker().name().gt("Alder"), &[1, 3, 4, 6, 7]).await;
        shop.keeps(|a| a.maker().name().eq("Birch") | a.id().eq(3), &[2, 3, 5, 8]).await;

        let of_alder = Article::query().filter(|a| a.maker().name().eq("Alder"));
        shop.cache.find::<Article>(6).unwrap().aspect().set_deleted().unwrap();
        shop.cache.find::<Article>(2).unwrap().set_maker_code("a").unwrap();
        assert_eq!(ids(&shop.cache.execute_query_locally(&of_alder).unwrap()), [1, 2, 7]);
        assert_eq!(ids(&shop.cache.execute_query_locally(&of_alder.include_deleted(true)).unwrap()), [1, 2, 6, 7]);
    }

    async fn filters_compare_and_combine_and_a_refinement_leaves_the_earlier_query_alone(database: Database) {
        let shop = Places::with(&database, Data::shop()).await;
        shop.keeps(|a| a.price().eq(20), &[2, 4]).await;
        shop.keeps(|a| a.price().ne(20), &[1, 3]).await;
        shop.keeps(|a| a.price().lt(120), &[2, 4]).await;
        shop.keeps(|a| a.price().le(120), &[2, 3, 4]).await;
        shop.keeps(|a| a.price().gt(120), &[1]).await;
        shop.keeps(|a| a.price().ge(120), &[1, 3]).await;
        shop.keeps(|a| a.name().starts_with("l") & !a.name().ends_with("g") | a.name().contains("es"), &[1, 4]).await;
        shop.keeps(|a| a.id().gt(a.whole_id()), &[2, 3]).await;
        shop.keeps(|a| a.id().is_in([4, 1, 9]), &[1, 4]).await;
        shop.keeps(|a| a.id().is_in([0; 0]), &[]).await;
        shop.keeps(|_| Predicate::never(), &[]).await;

        let cheap = Article::query().filter(|a| a.price().lt(100));
        shop.gives(&cheap.filter(|a| a.id().gt(2)).take(1), &[4]).await;
        shop.gives(&cheap, &[2, 4]).await;
    }

    async fn null_equals_only_null_and_not_keeps_exactly_the_rest(database: Database) {
        let places = named(&database, [Some("WA"), Some("OR"), None]).await;
        places.keeps(|a| a.name().is_null(), &[3]).await;
        places.keeps(|a| a.name().ne("WA"), &[2, 3]).await;
        places.keeps(|a| a.name().lt("WA"), &[2]).await;
        places.keeps(|a| !a.name().lt("WA"), &[1, 3]).await;
        places.keeps(|a| a.name().ge(None), &[]).await;
        places.keeps(|a| a.name().contains(""), &[1, 2]).await;
        places.keeps(|a| !a.name().contains("W"), &[2, 3]).await;
        places.keeps(|a| a.name().eq(a.note()), &[3]).await;
        places.keeps(|a| a.name().le(a.note()), &[]).await;
        places.keeps(|a| !a.name().is_in(["WA"]), &[2, 3]).await;
        places.keeps(|a| a.name().is_in([Some("or".to_owned()), None]), &[2, 3]).await;
        places.keeps(|a| a.name().length().is_null(), &[3]).await;
    }

    async fn text_ignores_case_and_trailing_spaces_unless_it_is_exact(database: Database) {
        let places = named(&database, ["Émile", "émile  ", " émile", "Zed", "apple"].map(Some)).await;
        places.keeps(|a| a.name().eq("ÉMILE "), &[1, 2]).await;
        places.keeps(|a| a.name().is_in(["ÉMILE", "zed "]), &[1, 2, 4]).await;
        places.keeps(|a| a.name().gt("e"), &[1, 2, 4]).await;
        places.keeps(|a| a.name().gt("E"), &[1, 2, 4]).await;
        places.keeps(|a| a.name().ends_with("LE"), &[1, 3, 5]).await;
        places.keeps(|a| a.name().contains("e "), &[2]).await;
        places.gives(&Article::query().order_by(|a| a.name()), &[3, 5, 4, 1, 2]).await;

        let exact = Article::query().exact_text(true);
        places.gives(&exact.filter(|a| a.name().eq("émile")), &[]).await;
        places.gives(&exact.filter(|a| a.name().starts_with("É")), &[1]).await;
        places.gives(&exact.order_by(|a| a.name()), &[3, 4, 5, 1, 2]).await;
    }

    async fn keys_foreign_keys_and_exact_fields_compare_exactly(database: Database) {
        let mut data = Data::shop();
        data.articles[0].serial = Some("x1".into());
        let shop = Places::with(&database, data).await;
        shop.keeps(|a| a.maker_code().eq("A") | a.maker().code().eq("b ") | a.serial().starts_with("X"), &[]).await;
        shop.keeps(|a| a.maker_code().eq("a") & a.maker().code().eq("a") & a.serial().starts_with("x"), &[1]).await;
    }

    async fn what_is_searched_for_is_only_ever_text(database: Database) {
        let names =
            ["Beer & Ale", "100%", "a+b", "a b", "a_b", "c:\\d", "Note books", "'); drop table \"order\"; --", "%26"];
        let places = named(&database, names.map(Some)).await;
        for (id, name) in (1..).zip(names) {
            places.gives(&Article::query().filter(|a| a.name().contains(name)).parameter("tag", 1), &[id]).await;
            places.keeps(|a| a.name().index_of(name).eq(0), &[id]).await;
        }
        places.keeps(|a| a.name().starts_with("Note"), &[7]).await;
    }

    async fn values_compare_by_what_they_mean(database: Database) {
        let rows = [
            ("10", 9_007_199_254_740_993, "2020-06-01T09:00+09:00", "PT10H", true, Grade::Low),
            ("9.50", 9_007_199_254_740_992, "2020-06-01T01:00Z", "PT9H", false, Grade::High),
            ("9007199254740992.1", 10, "2020-05-31T20:00-05:00", "PT59M", true, Grade::Medium),
        ];
        let places = Places::with(
            &database,
            Data::of(rows, |a, (price, views, seen_at, lasts, is_new, grade)| {
                (a.price, a.views, a.seen_at) = (Some(parsed(price)), Some(views), Some(parsed(seen_at)));
                (a.lasts, a.is_new, a.grade) = (Some(parsed(lasts)), Some(is_new), Some(grade));
                (a.stock, a.token) = (Some(10), is_new.then(Uuid::max));
            }),
        )
        .await;
        places.keeps(|a| a.price().eq(9.5), &[2]).await;
        places.keeps(|a| a.price().gt(parsed::<Decimal>("9007199254740992")), &[3]).await;
        places.keeps(|a| a.views().eq(9_007_199_254_740_993), &[1]).await;
        places.keeps(|a| a.price().eq(a.stock().as_number()), &[1]).await;
        places.keeps(|a| a.seen_at().eq(parsed::<OffsetTimestamp>("2020-06-01T03:00+02:00")), &[2, 3]).await;
        places
            .keeps(|_| Predicate::by_name("token", "eq", Uuid::max().to_string().to_uppercase()).unwrap(), &[1, 3])
            .await;
        places.gives(&Article::query().order_by(|a| a.price()), &[2, 1, 3]).await;
        places.gives(&Article::query().order_by(|a| a.lasts()), &[3, 2, 1]).await;
        places.gives(&Article::query().order_by(|a| a.is_new()), &[2, 1, 3]).await;
        places.gives(&Article::query().order_by(|a| a.grade()), &[1, 3, 2]).await;
    }

    async fn a_path_through_a_missing_parent_is_null(database: Database) {
        let shop = Places::with(&database, Data::shop()).await;
        shop.keeps(|a| a.whole().maker().place().city().eq("oslo"), &[2, 3]).await;
        shop.keeps(|a| a.maker().name().ne("Alder"), &[3, 4]).await;
        shop.keeps(|a| a.maker().licence().year().is_null(), &[3, 4]).await;
        shop.keeps(|a| a.maker().is_missing(), &[4]).await;
        shop.gives(&Article::query().order_by(|a| a.maker().place().city()), &[4, 3, 1, 2]).await;

        shop.cache.find::<Maker>("b").unwrap().aspect().detach().unwrap();
        let orphans = shop.cache.execute_query_locally(&Article::query().filter(|a| a.maker().name().is_null()));
        assert_eq!(ids(&orphans.unwrap()), [3, 4]);
    }

    async fn any_of_none_is_false_and_all_of_none_is_true(database: Database) {
        let shop = Places::with(&database, Data::shop()).await;
        shop.keeps(|a| a.parts().any(|part| part.price().gt(100)), &[1]).await;
        shop.keeps(|a| a.parts().all(|part| part.price().gt(100)), &[2, 3, 4]).await;
        shop.keeps(|a| a.parts().all(|part| part.stock().gt(0)), &[2, 3, 4]).await;
        shop.keeps(|a| a.tags().any(|tag| tag.articles().all(|other| other.price().gt(200))), &[1]).await;
        shop.keeps(|a| a.whole().tags().is_empty(), &[1, 4]).await;
    }

    async fn every_function_computes_the_same_everywhere(database: Database) {
        let places = Places::with(
            &database,
            Data::of([true, false], |a, is_filled| {
                if is_filled {
                    (a.name, a.note) = (Some(" Öl-öl ".into()), Some("x".into()));
                    (a.price, a.ratio) = (Some(parsed("-2.5")), Some(2.5));
                    a.seen_at = Some(parsed("2021-01-01T03:04:05+05:00"));
                }
            }),
        )
        .await;
        let tests: [fn(&ArticlePath) -> Predicate<Article>; 12] = [
            |a| a.name().to_upper().eq(" ÖL-ÖL "),
            |a| a.name().to_lower().eq(" öl-öl "),
            |a| a.name().trim().eq("Öl-öl"),
            |a| a.name().length().eq(7),
            |a| a.note().concat(a.note()).concat("y").eq("xxy"),
            |a| a.name().replace("l", "--").eq(" Ö---ö-- "),
            |a| a.name().substring(2, 3).eq("l-ö"),
            |a| a.name().index_of("ö").eq(4) & a.name().index_of("z").eq(-1),
            |a| a.price().round().eq(-3) & a.ratio().round().eq(3),
            |a| a.price().floor().eq(-3) & a.price().ceiling().eq(-2),
            |a| a.seen_at().year().eq(2020) & a.seen_at().month().eq(12) & a.seen_at().day().eq(31),
            |a| a.seen_at().hour().eq(22) & a.seen_at().minute().eq(4) & a.seen_at().second().eq(5),
        ];
        for test in tests {
            places.gives(&Article::query().exact_text(true).filter(test), &[1]).await;
            places.gives(&Article::query().exact_text(true).filter(|a| !test(a)), &[2]).await;
        }
    }

    async fn nulls_sort_first_and_ties_go_by_key(database: Database) {
        let mut data = Data::of([Some(2), None, Some(1), Some(2), None], |article, stock| article.stock = stock);
        data.articles.reverse();
        let places = Places::with(&database, data).await;
        let all = Article::query();
        places.gives(&all, &[1, 2, 3, 4, 5]).await;
        places.gives(&all.order_by(|a| a.stock()), &[2, 5, 3, 1, 4]).await;
        places.gives(&all.order_by(|a| a.stock().desc()), &[1, 4, 3, 2, 5]).await;
        places.gives(&all.order_by(|a| a.stock().desc()).order_by(|a| a.id().desc()), &[4, 1, 3, 5, 2]).await;
    }

    async fn a_page_comes_with_the_count_before_paging(database: Database) {
        let shop = Places::with(&database, Data::shop()).await;
        let query = Article::query().order_by(|a| a.name()).filter(|a| a.id().gt(1)).inline_count();
        for (place, manager) in shop.all() {
            for (skip, take, expected) in
                [(1, 1, &[2][..]), (1, usize::MAX, &[2, 3]), (0, 0, &[]), (usize::MAX, 1, &[])]
            {
                let page = manager.execute_query(&query.take(take).skip(skip)).await.unwrap();
                assert_eq!((&ids(&page)[..], page.inline_count()), (expected, Some(3)), "{place}");
            }
            assert_eq!(manager.execute_query(&Article::query()).await.unwrap().inline_count(), None, "{place}");
        }
    }

    async fn totals_are_over_every_row_that_passes(database: Database) {
        let mut data = Data::shop();
        (data.articles[1].price, data.articles[1].views) = (Some(parsed("0.10000000000000000001")), Some(i64::MAX - 1));
        data.articles[2].views = Some(1);
        let shop = Places::with(&database, data).await;
        let parts = Article::query().filter(|a| a.id().gt(1)).order_by(|a| a.name()).take(1);
        let none = parts.filter(|a| a.id().gt(9));
        for (place, manager) in shop.all() {
            assert_eq!(manager.count(&parts).await.unwrap(), 3, "{place}");
            assert_eq!(
                manager.sum(&parts, |a| a.price()).await.unwrap(),
                parsed("140.10000000000000000001"),
                "{place}"
            );
            assert_eq!(manager.sum(&parts, |a| a.views()).await.unwrap(), i64::MAX, "{place}");
            assert_eq!(manager.sum(&none, |a| a.ratio()).await.unwrap(), 0.0, "{place}");
            assert_eq!(manager.min(&parts, |a| a.views()).await.unwrap(), Some(1), "{place}");
            assert_eq!(manager.max(&parts, |a| a.maker().name()).await.unwrap().as_deref(), Some("Birch"), "{place}");
            assert_eq!(manager.max(&none, |a| a.price()).await.unwrap(), None, "{place}");
            assert!(manager.exists(&parts).await.unwrap() && !manager.exists(&none).await.unwrap(), "{place}");
            assert_eq!(manager.first(&parts).await.unwrap().unwrap().id(), 4, "{place}");
        }
    }

    async fn a_projection_is_plain_data_but_for_the_entities_in_it(database: Database) {
        let shop = Places::with(&database, Data::shop()).await;
        let query = Article::query().filter(|a| a.id().is_in([1, 4]));
        let oslo = Place { city: Some("Oslo".into()), floor: None };
        for (place, manager) in shop.all() {
            let cached = manager.entities::<Article>().len();
            let values = query.select(|a| (a.id(), a.maker().place().city(), a.maker().place(), a.id()));
            let expected = [(1, oslo.city.clone(), Some(oslo.clone()), 1), (4, None, None, 4)];
            assert_eq!(*manager.execute_query(&values).await.unwrap(), expected, "{place}");

            let records = manager.execute_query(&query.select_by_name("Maker.Place.City").unwrap()).await.unwrap();
            assert_eq!(records[0].get("maker_place_city").unwrap().value(), Some(&Value::from("Oslo")), "{place}");
            assert_eq!(manager.entities::<Article>().len(), cached, "{place}");

            let related = manager.execute_query(&query.select(|a| (a.maker(), a.parts()))).await.unwrap();
            assert_eq!(related[0].0.as_ref(), Some(&manager.find::<Maker>("a").unwrap()), "{place}");
            assert_eq!((ids(&related[0].1), &related[1]), (vec![2, 3], &(None, vec![])), "{place}");
        }
    }

    async fn queries_by_name_are_checked_against_the_model(database: Database) {
        let shop = Places::with(&database, Data::shop()).await;
        let all = Article::query();
        let grid = all.filter_by_name("price", "<", "200").unwrap().order_by_name("Price desc, maker.name").unwrap();
        shop.gives(&grid, &[3, 4, 2]).await;

        assert!(
            matches!(all.filter_by_name("prize", "eq", 1), Err(Error::UnknownName { name, .. }) if name == "prize")
        );
        assert!(matches!(all.filter_by_name("price", "eq", "dear"), Err(Error::InvalidQuery(_))));
        assert!(matches!(all.order_by_name("parts.name"), Err(Error::InvalidQuery(_))));
        assert!(matches!(all.expand_by_name("name"), Err(Error::InvalidQuery(_))));
    }

    async fn ten_thousand_keys_select_exactly_those_rows(database: Database) {
        let shop = Places::with(&database, Data::shop()).await;
        shop.gives(&Query::from_keys(3..10_003_i64), &[3, 4]).await;
        let codes = Query::<Maker>::from_keys((0..10_000).map(|n| n.to_string()).chain(["A".into(), "b".into()]));
        // Each part of (1, 1) is in some key, but never with the other.
        let pairs = Query::<Label>::from_keys((2..10_000).map(|n| (i64::from(n), 1)).chain([(1, 2), (0, 0)]));
        for (place, manager) in shop.all() {
            assert_eq!(*manager.execute_query(&codes.select(|m| m.code())).await.unwrap(), ["b"], "{place}");
            let found = manager.execute_query(&pairs.select(|l| (l.article_id(), l.tag_id()))).await.unwrap();
            assert_eq!(*found, [(1, 2), (3, 1)], "{place}");
        }
    }

    async fn queries_as_large_as_the_limits_allow_are_answered(database: Database) {
        let shop = Places::with(&database, Data::shop()).await;
        shop.keeps(|a| (3..9_000).fold(Predicate::always(), |all, id| all & a.id().ne(id)), &[1, 2]).await;
        shop.keeps(|a| (0..31).fold(a.id().eq(1), |inner, _| (inner | a.id().lt(0)) & a.id().lt(9)), &[1]).await;
        shop.keeps(|a| a.id().eq(4) & nested(a, 8), &[4]).await;
        shop.keeps(|a| (0..60).fold(a.name().trim(), |inner, _| inner.trim()).eq("top"), &[3]).await;
        shop.keeps(|a| a.whole().whole().whole().whole().whole().whole().whole().id().is_null(), &[1, 2, 3, 4]).await;
    }
}
