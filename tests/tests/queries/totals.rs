//! Groups, totals, arithmetic and accents: the right answers, wherever a query runs.

use std::sync::{Arc, Mutex};

use breeze_core::prelude::*;
use breeze_core::{Error, project};
use breeze_server::{Access, Context, Limits, Service};
use breeze_tests::databases::{Database, Server};
use breeze_tests::on_each_database;
use serde_json::{Value, json};

use crate::model::*;
use crate::places::{Places, cache_of, stocked};

fn decimal(text: &str) -> Option<Decimal> {
    Some(text.parse().unwrap())
}

fn text(text: &str) -> Option<String> {
    Some(text.to_owned())
}

#[derive(Debug, PartialEq)]
struct Range {
    maker: String,
    articles: i64,
    dearest: Option<Decimal>,
}

on_each_database! {
    async fn groups_are_filtered_sorted_paged_and_counted(database: Database) {
        let places = Places::with(&database, Data::shop()).await;
        let by_city = Article::query().filter(|a| a.price().is_not_null()).group_by(|a| a.maker().place().city());
        let totals = by_city.select(|g| (g.key(), g.count(), g.sum(|a| a.price()), g.average(|a| a.price()), g.min(|a| a.name())));
        let expected = [
            (None, 1, Decimal::from(20), decimal("20"), text("Lamp")),
            (text("Bern"), 1, 120.into(), decimal("120"), text("Top")),
            (text("Oslo"), 2, 320.into(), decimal("160"), text("Desk")),
        ];
        places.selects(&totals, &expected).await;
        let best = by_city.having(|g| g.sum(|a| a.price()).gt(20)).order_by(|g| g.max(|a| a.price()).desc());
        places.selects(&best.take(1).select(|g| g.key()), &[text("Oslo")]).await;
        let pairs = Article::query().group_by(|a| (a.price(), a.whole_id())).having(|g| g.key().0.eq(20));
        places.selects(&pairs.select(|g| g.key()), &[(decimal("20"), None), (decimal("20"), Some(1))]).await;
        let nothing = Article::query().filter(|a| a.id().lt(0)).group_by(|_| ());
        places.selects(&nothing.select(|g| (g.count(), g.sum(|a| a.stock()), g.max(|a| a.token()))), &[(0, 0, None)]).await;

        let prices = Article::query().select(|a| a.price()).distinct();
        places.selects(&prices.order_by(|a| a.price().desc()).skip(1), &[decimal("120"), decimal("20")]).await;
        for (place, manager) in places.all() {
            assert_eq!((manager.count(&best).await.unwrap(), manager.count(&prices).await.unwrap()), (2, 3), "{place}");
            assert_eq!(manager.average(&Article::query(), |a| a.price()).await.unwrap(), decimal("115"), "{place}");
            assert_eq!(manager.max(&Article::query(), |a| a.price() * 2).await.unwrap(), decimal("600"), "{place}");
            let unselected = manager.execute_query(&prices.order_by(|a| a.name())).await.unwrap_err();
            assert!(unselected.to_string().contains("Name is neither grouped by"), "{place}: {unselected}");
        }
    }

    async fn a_collection_has_totals_in_a_filter_an_order_and_a_projection(database: Database) {
        let places = Places::with(&database, Data::shop()).await;
        places.keeps(|a| a.parts().count().gt(1) & a.parts().sum(|part| part.price() * part.id()).eq(400), &[1]).await;
        places.keeps(|a| a.maker().articles().filter(|other| other.price().lt(200)).count().eq(0), &[4]).await;
        places.gives(&Article::query().order_by(|a| a.tags().count_distinct(|tag| tag.name()).desc()), &[1, 3, 2, 4]).await;
        let ranges = Maker::query()
            .select(|m| project!(Range { maker: m.code(), articles: m.articles().count(), dearest: m.articles().max(|a| a.price()) }));
        let range = |maker: &str, articles, dearest| Range { maker: maker.into(), articles, dearest };
        places.selects(&ranges, &[range("a", 2, decimal("300")), range("b", 1, decimal("120")), range("c", 0, None)]).await;
    }

    async fn arithmetic_is_exact_and_gives_null_where_it_has_no_answer(database: Database) {
        let data = Data::of([()], |article, ()| {
            (article.stock, article.views, article.price) = (Some(-7), Some(i64::MAX), decimal("0.10"));
            (article.ratio, article.weight) = (Some(1e200), Some(0.15));
        });
        let places = Places::with(&database, data).await;
        let all = Article::query();
        let whole = all.select(|a| (a.stock() / 2, a.stock() % 2, -a.stock(), a.stock() / 0, a.views() + 1, a.views() * 2 / 4));
        places.selects(&whole, &[(Some(-3), Some(-1), Some(7), None, None, Some(i64::MAX / 2))]).await;
        let (small, large) = (3_i16, 5_000_000_000_i64);
        places.keeps(|a| a.stock().gt(a.stock() * small) & (a.stock() * large).lt(a.stock()) & (1 - a.stock()).eq(8) & (a.price() * large).gt(1), &[1]).await;
        let exact = all.select(|a| {
            let discounted = a.price() * (1 - a.weight().as_number());
            (a.price() + 0.2, a.stock().as_number() / 3, a.stock() * 1.5, discounted, a.price() * Decimal::MAX * 20, a.price() % 0)
        });
        places.selects(&exact, &[(decimal("0.3"), decimal("-2.3333333333333333"), decimal("-10.5"), decimal("0.085"), None, None)]).await;
        let floats = all.select(|a| (a.ratio() * a.ratio(), a.weight() / 0, a.weight() * a.stock(), (a.stock() / 0).unwrap_or(5)));
        places.selects(&floats, &[(None, None, Some(f64::from(0.15_f32) * -7.0), 5)]).await;
        for (place, manager) in places.all() {
            let too_large = manager.execute_query(&all.group_by(|_| ()).select(|g| g.sum(|a| a.views() + 1))).await;
            assert!(too_large.unwrap_err().to_string().contains("too large"), "{place}");
        }
    }

    async fn dates_have_parts_to_group_by(database: Database) {
        let instants = ["2024-03-31T23:30:00-02:00", "2024-04-01T09:00:00Z", "2023-12-31T00:00:00Z"];
        let places = Places::with(&database, Data::of(instants, |article, text| article.seen_at = text.parse().ok())).await;
        let by_quarter = Article::query().group_by(|a| (a.seen_at().year(), a.seen_at().quarter(), a.seen_at().weekday()));
        let expected = [((Some(2023), Some(4), Some(7)), "2023-12-31".parse().ok()), ((Some(2024), Some(2), Some(1)), "2024-04-01".parse().ok())];
        places.selects(&by_quarter.select(|g| (g.key(), g.min(|a| a.seen_at().date()))), &expected).await;
    }

    async fn accents_are_ignored_where_a_field_says_so(database: Database) {
        let names = ["Zebra", "Ärzte", "arzte ", "Épicerie", "E\u{301}picerie"];
        let maker = |(name, code): (&str, u8)| Maker { code: code.to_string(), name: text(name), ..Maker::default() };
        let places = Places::with(&database, Data { makers: names.into_iter().zip(0..).map(maker).collect(), ..Data::default() }).await;
        let codes = async |query: Query<Maker>, expected: &[&str]| {
            places.selects(&query.select(|m| m.code()), &expected.iter().map(|code| code.to_string()).collect::<Vec<_>>()).await;
        };
        codes(Maker::query().order_by(|m| m.name()), &["1", "2", "3", "4", "0"]).await;
        codes(Maker::query().filter(|m| m.name().eq("arzte")), &["1", "2"]).await;
        codes(Maker::query().filter(|m| m.name().starts_with("épi")), &["3", "4"]).await;
        codes(Maker::query().filter(|m| m.name().eq("Ärzte")).exact_text(true), &["1"]).await;
        let spellings = Maker::query().select(|m| m.name()).distinct();
        places.selects(&spellings, &[text("arzte "), text("E\u{301}picerie"), text("Zebra")]).await;
    }
}

#[test]
fn a_live_total_follows_edits_and_undo_and_reports_only_its_own_changes() {
    let manager = cache_of(&Data::shop());
    let history = manager.history();
    let live = manager
        .watch(&Article::query().group_by(|a| a.maker().place().city()).select(|g| g.sum(|a| a.price())))
        .unwrap();
    let changes = Arc::new(Mutex::new(Vec::new()));
    let seen = Arc::clone(&changes);
    let _subscription =
        live.on_change(move |change| seen.lock().unwrap().push((change.left().to_vec(), change.entered().to_vec())));
    let leg = manager.find::<Article>(2).unwrap();
    leg.set_name("Foot");
    leg.set_price(25);
    assert_eq!(*changes.lock().unwrap(), [(vec![Decimal::from(320)], vec![Decimal::from(325)])]);
    manager.find::<Maker>("b").unwrap().set_place(Place { city: text("OSLO"), floor: None });
    assert_eq!(live.results(), [20, 445].map(Decimal::from));
    history.undo().unwrap();
    assert_eq!(live.results(), [20, 120, 325].map(Decimal::from));
}

#[tokio::test]
async fn other_clients_can_write_these_queries_by_hand() {
    let database = Database::sqlite();
    let service =
        Service::builder(stocked(&database, &Data::shop()).await).expose_all(Access::Read).hide::<Article>("stock");
    let server = Server::start(service.build().unwrap().router()).await;
    let client = reqwest::Client::builder().no_proxy().tls_certs_only([]).build().unwrap();
    let get = async |query: &str| {
        let body = client.get(format!("{}/{query}", server.url())).send().await.unwrap().text().await.unwrap();
        serde_json::from_str::<Value>(&body).unwrap_or(Value::String(body))
    };
    let dearest = json!([{"Maker_Name": "Alder", "Total": 320}]);
    assert_eq!(
        get("Articles?$apply=groupby((Maker/Name),aggregate(Price with sum as Total))&$filter=Total gt 200").await,
        dearest
    );
    let by_maker =
        r#"{"groupBy":["Maker.Name"],"select":["Maker.Name","sum(Price) as Total"],"orderBy":["Total desc"],"take":1}"#;
    assert_eq!(get(&format!("Articles?{by_maker}")).await, dearest);
    assert_eq!(get("Articles?$apply=filter(Price lt 100)/aggregate($count as Cheap)").await, json!([{"Cheap": 2}]));
    let halves = "Articles?$filter=(Id add 1) mul 2 sub -Id eq 5 and Parts/$count gt 1&$compute=Id divby 2 as Half&$select=Id,Half";
    assert_eq!(get(halves).await, json!([{"Id": 1, "Half": 0.5}]));
    let expanded = get("Makers?$top=1&$expand=Articles($filter=Price gt 10;$orderby=Price;$top=2)").await;
    assert_eq!([0, 1].map(|position| expanded[0]["Articles"][position]["Id"].clone()), [2, 1]);

    let doubling: String =
        (0..40).map(|step| format!("/compute(coalesce(a{step},a{step}) as a{})", step + 1)).collect();
    for (query, words) in [
        ("Articles?$apply=aggregate(Stock with sum as Total)".to_owned(), "no property `Stock`"),
        ("Makers?$orderby=Articles/aggregate(Stock with max)".to_owned(), "no property `Stock`"),
        ("Makers?$expand=Articles($filter=Stock gt 1)".to_owned(), "no property `Stock`"),
        ("Articles?$apply=groupby((Name))&$orderby=Price".to_owned(), "Price is neither grouped by"),
        ("Articles?$filter=sum(Price) gt 1".to_owned(), "is a total of a group"),
        ("Articles?$filter=Name add 1 gt 1".to_owned(), "`add` cannot take Name"),
        ("Articles?$expand=Maker($top=1)".to_owned(), "is no collection"),
        (format!("Articles?$filter=Id{} gt 1", " mul Id".repeat(40)), "more than 32 operands"),
        (
            format!("Articles?$orderby={}Id{}", "Parts/aggregate(".repeat(5), " with sum)".repeat(5)),
            "totals are nested",
        ),
        (format!("Articles?$orderby={}Id", "Parts/$count,".repeat(100)), "more than 10000 nodes"),
        (format!("Articles?$apply=compute(Id as a0){doubling}"), "more than 10000 nodes"),
    ] {
        let reply = get(&query).await.to_string();
        assert!(reply.contains(words), "{query}: {reply}");
    }
}

#[tokio::test]
async fn groups_count_against_the_limit_of_a_reply() {
    let database = Database::sqlite();
    let service = Service::builder(stocked(&database, &Data::shop()).await).expose_all(Access::Read);
    let manager = EntityManager::new(
        service.limits(Limits::default().reply_entities(3)).build().unwrap().as_caller(Context::new()),
    );
    assert_eq!(manager.execute_query(&Article::query().group_by(|a| a.price())).await.unwrap().len(), 3);
    assert!(matches!(
        manager.execute_query(&Article::query().group_by(|a| a.id())).await,
        Err(Error::LimitExceeded(_))
    ));
}
