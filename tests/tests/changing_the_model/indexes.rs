//! `unique(a, b)` and `index(a, b)`.

use breeze_core::prelude::*;
use breeze_tests::databases::Database;
use breeze_tests::{model, on_each_database};

use crate::sql;
use crate::support::*;

#[derive(Entity, Clone, Debug, PartialEq)]
#[entity(unique(shelf, title), index(shelf, place))]
struct Book {
    #[entity(key)]
    id: i32,
    shelf: i32,
    title: String,
    place: i32,
}

fn book(id: i32, shelf: i32, title: &str) -> Book {
    Book { id, shelf, title: title.into(), place: 0 }
}

on_each_database! {
    async fn a_violation_is_an_error_on_each_property(database: Database) {
        let store = database.store(&model![Book]).await;
        let api = Api::of(open(&store)).await;
        let manager = api.manager();
        let books = [book(1, 1, "A"), book(2, 1, "B"), book(3, 2, "A")].map(|book| manager.add(book).unwrap());
        manager.save_changes().await.unwrap();
        books[0].set_title("B");
        assert_eq!(entity_errors(manager.save_changes().await), ["Book 1 unique shelf", "Book 1 unique title"]);

        books[1].set_title("A");
        manager.save_changes().await.unwrap();
        assert_eq!(all::<Book>(&store).await, [book(1, 1, "B"), book(2, 1, "A"), book(3, 2, "A")]);
    }

    async fn a_migration_adds_them_once_the_rows_allow_it(database: Database) {
        let script = "CREATE TABLE books (id integer PRIMARY KEY, shelf integer NOT NULL, title text NOT NULL,
            place integer NOT NULL); INSERT INTO books VALUES (1, 1, 'A', 0), (2, 2, 'A', 0), (3, 2, 'A', 0)";
        let store = sql::after(&database, &model![Book], script).await;
        sql::assert_refused(&store, "the row of `books` with id = 2 has the same values as another").await;
        sql::run(&store, "DELETE FROM books WHERE id = 3").await;
        let steps = sql::steps(&store.migrate().await.unwrap());
        assert_eq!(steps, ["add a unique index on books (shelf, title)", "add an index on books (shelf, place)"]);
        assert!(sql::differences(&store).await.is_empty());
    }
}
