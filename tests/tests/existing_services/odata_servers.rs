//! `ODataService` against two open-source servers, which `.ci/odata` starts. Both serve `tests/odata/rows`.

use breeze_core::prelude::*;
use breeze_core::{Error, ODataService};
use breeze_tests::model;

#[derive(Entity, Clone, Debug, Default)]
#[entity(namespace = "Library", has_many(books: Book))]
struct Author {
    #[entity(key, rename = "ID")]
    id: i32,
    #[entity(max_length = 40)]
    name: String,
    country: Option<String>,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Library")]
struct Book {
    #[entity(key, rename = "ID")]
    id: i32,
    #[entity(max_length = 80)]
    title: String,
    price: Decimal,
    added: Option<Timestamp>,
    in_print: bool,
    #[entity(rename = "AuthorID", belongs_to(author: Author))]
    author_id: Option<i32>,
}

fn manager(version: u8) -> EntityManager {
    let url = std::env::var(format!("BREEZE_ODATA_V{version}")).expect("`.ci/odata` sets the URL");
    EntityManager::new(ODataService::new(url).unwrap()).with_model(&model![Book])
}

/// The books that the servers start with. The tests that save add others.
fn books() -> Query<Book> {
    Book::query().filter(|b| b.id().lt(100))
}

fn instant(text: &str) -> Timestamp {
    text.parse().unwrap()
}

async fn ids(version: u8, query: &Query<Book>) -> Vec<i32> {
    let found = manager(version).execute_query(query).await.unwrap_or_else(|error| panic!("{query:?}: {error}"));
    found.iter().map(BookRef::id).collect()
}

/// Neither server finds a row by `eq null`, and that of version 2 orders decimals as text, so those are not here.
async fn queries_give_the_right_rows(version: u8) {
    let cases: [(Query<Book>, &[i32]); 10] = [
        (books(), &[1, 2, 3, 4, 5]),
        (books().filter(|b| b.price().eq(Decimal::new(125, 1))), &[1]),
        (books().filter(|b| b.title().eq("Odds & Ends") | b.title().eq("An Béal Bocht")), &[4, 5]),
        (books().filter(|b| b.title().starts_with("K") & b.in_print().eq(true)), &[1]),
        (books().filter(|b| b.title().contains("ns")), &[1]),
        (books().filter(|b| b.added().gt(instant("2021-01-01T00:00:00Z"))), &[2, 3]),
        (books().filter(|b| b.id().ne(1) & b.author_id().eq(1)), &[2, 3]),
        (books().filter(|b| b.id().is_in([2, 5])), &[2, 5]),
        (books().order_by(|b| b.id().desc()).skip(1).take(3), &[4, 3, 2]),
        (books().take(0), &[]),
    ];
    let mut wrong = Vec::new();
    for (position, (query, expected)) in cases.into_iter().enumerate() {
        let found = ids(version, &query).await;
        wrong.extend((found != expected).then_some((position, found)));
    }
    assert_eq!(wrong, []);

    let manager = manager(version);
    assert_eq!(manager.count(&books()).await.unwrap(), 5);
    let titles = manager.execute_query(&books().take(1).select(|b| (b.title(), b.price()))).await.unwrap();
    assert_eq!(titles[0], ("Kransen".to_owned(), Decimal::new(125, 1)));
    let query = Author::query().filter(|a| a.id().le(2)).expand(|a| a.books());
    let authors = manager.execute_query(&query).await.unwrap();
    assert_eq!(authors.iter().map(|author| author.books().len()).collect::<Vec<_>>(), [3, 1]);
    assert_eq!(manager.find::<Book>(2).unwrap().added(), Some(instant("2021-02-03T04:05:06Z")));
    let drift = manager.check_drift().await.unwrap();
    assert!(!drift.is_breaking(), "{drift}");
}

async fn one_entity_is_added_changed_and_deleted(version: u8) {
    let stored = async || manager(version).fetch::<Book>(100).await.unwrap().map(|book| (*book.snapshot()).clone());
    let manager = manager(version);
    let (title, added) = ("Jenny's \"år\"".to_owned(), Some(instant("2024-03-01T10:30:00Z")));
    let new = Book { id: 100, title, price: Decimal::new(1999, 2), added, ..Book::default() };
    let book = manager.add(new.clone()).unwrap();
    manager.save_changes().await.unwrap();
    assert_eq!(stored().await, Some(new.clone()));

    book.set_in_print(true);
    manager.save_changes().await.unwrap();
    assert_eq!(stored().await, Some(Book { in_print: true, ..new }));

    book.aspect().set_deleted().unwrap();
    manager.save_changes().await.unwrap();
    assert_eq!((stored().await, manager.has_changes()), (None, false));
}

fn add_author_and_book(manager: &EntityManager) {
    manager.add(Book { id: 200, title: "Sult".into(), author_id: Some(200), ..Book::default() }).unwrap();
    manager.add(Author { id: 200, name: "Knut Hamsun".into(), country: None }).unwrap();
}

#[tokio::test]
#[ignore = "needs an OData 4 server in BREEZE_ODATA_V4"]
async fn version_4_answers_queries_and_takes_changesets() {
    queries_give_the_right_rows(4).await;
    assert_eq!(ids(4, &books().filter(|b| b.price().gt(Decimal::new(125, 1)))).await, [2, 4]);
    assert_eq!(ids(4, &books().filter(|b| b.author().country().eq("Ireland"))).await, [4]);
    let query = Author::query().filter(|a| a.books().any(|b| b.id().eq(4)));
    assert_eq!(manager(4).execute_query(&query).await.unwrap().iter().map(AuthorRef::id).collect::<Vec<_>>(), [2]);

    let by_author = books().filter(|b| b.in_print().eq(true)).group_by(|b| b.author_id());
    let totals = manager(4).execute_query(&by_author.select(|g| (g.key(), g.sum(|b| b.price()) * 2))).await.unwrap();
    assert_eq!(totals[..], [(Some(1), Some(Decimal::new(535, 1))), (Some(2), Some(40.into()))]);
    let counts = Author::query().filter(|a| a.id().lt(3)).select(|a| a.books().count());
    assert_eq!(manager(4).execute_query(&counts).await.unwrap()[..], [3, 1]);
    let refusal = manager(2).execute_query(&by_author).await.unwrap_err();
    assert!(refusal.to_string().contains("before version 4"), "{refusal}");

    one_entity_is_added_changed_and_deleted(4).await;
    let writer = manager(4);
    add_author_and_book(&writer);
    writer.save_changes().await.unwrap();
    let reader = manager(4);
    let found = reader.execute_query(&Book::query().filter(|b| b.id().eq(200)).expand(|b| b.author())).await.unwrap();
    assert_eq!(found[0].author().unwrap().name(), "Knut Hamsun");
}

#[tokio::test]
#[ignore = "needs an OData 2 server in BREEZE_ODATA_V2"]
async fn version_2_answers_queries_in_pages_and_takes_one_change_at_a_time() {
    queries_give_the_right_rows(2).await;
    let quoted = Author::query().filter(|a| a.name().eq("Flann O'Brien"));
    assert_eq!(manager(2).count(&quoted).await.unwrap(), 1);
    one_entity_is_added_changed_and_deleted(2).await;

    let writer = manager(2);
    add_author_and_book(&writer);
    let error = writer.save_changes().await.unwrap_err();
    assert!(matches!(error, Error::InvalidOperation(_)) && error.to_string().contains("no `$batch`"), "{error}");
    assert!(manager(2).fetch::<Author>(200).await.unwrap().is_none());
}
