//! Rows that take each other's unique values in one save, where none of them can be null meanwhile.

use breeze_core::Date;
use breeze_core::prelude::*;
use breeze_tests::databases::Database;
use breeze_tests::{model, on_each_database};

use crate::support::*;

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(table = "seats")]
struct Seat {
    #[entity(key)]
    id: i32,
    #[entity(unique)]
    rank: i16,
    #[entity(unique)]
    letter: String,
    #[entity(unique)]
    day: Date,
    #[entity(unique)]
    badge: Uuid,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(has_one(locker: Locker))]
struct Pupil {
    #[entity(key)]
    id: i32,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
struct Locker {
    #[entity(key)]
    id: i32,
    #[entity(belongs_to(pupil: Pupil))]
    pupil_id: i32,
}

/// The seat `id`, with the values that belong to the number `place`.
fn seat(id: i32, place: i32) -> Seat {
    Seat {
        id,
        rank: place as i16,
        letter: char::from(b'A' + place as u8).into(),
        day: Date::constant(2030, 1, place as i8),
        badge: Uuid::from_u128(place as u128),
    }
}

/// Gives each seat the values of another place, and checks that they are stored.
async fn move_seats(store: &breeze_server::Store, places: &[i32]) {
    let manager = EntityManager::new(store.clone());
    let wanted: Vec<Seat> = (1..).zip(places).map(|(id, &place)| seat(id, place)).collect();
    for (cached, wanted) in manager.execute_query(&Seat::query()).await.unwrap().iter().zip(&wanted) {
        cached.set_rank(wanted.rank);
        cached.set_letter(&*wanted.letter);
        cached.set_day(wanted.day);
        cached.set_badge(wanted.badge);
    }
    manager.save_changes().await.unwrap();
    assert_eq!(all::<Seat>(store).await, wanted);
}

async fn fill(store: &breeze_server::Store) {
    store.transaction(async |transaction| transaction.insert((1..=6).map(|id| seat(id, id))).await).await.unwrap();
}

on_each_database! {
    async fn any_number_of_rows_can_trade_their_unique_values(database: Database) {
        let store = database.store(&model![Seat]).await;
        fill(&store).await;
        for places in [[2, 1, 3, 4, 5, 6], [1, 3, 2, 4, 5, 6], [6, 5, 4, 2, 3, 1], [5, 4, 2, 3, 1, 6]] {
            move_seats(&store, &places).await;
        }

        let manager = EntityManager::new(store.clone());
        let seats = manager.execute_query(&Seat::query()).await.unwrap();
        let (first, second) = (seats[0].rank(), seats[1].rank());
        seats[0].set_rank(second);
        seats[1].set_rank(first);
        seats[2].set_rank(first);
        assert_eq!(entity_errors(manager.save_changes().await).len(), 1);
    }

    async fn the_values_in_between_pass_the_checks_that_the_real_ones_do(database: Database) {
        database.store(&model![]).await;
        let store = database.builder(&model![Seat]).open().await.unwrap();
        let (day, badge) = if database.is_sqlite() { ("text", "text") } else { ("date", "uuid") };
        let script = format!(
            "CREATE TABLE seats (id integer PRIMARY KEY, rank smallint NOT NULL UNIQUE CHECK (rank BETWEEN 1 AND 20),
                 letter text NOT NULL UNIQUE CHECK (length(letter) = 1 AND letter = upper(letter)),
                 day {day} NOT NULL UNIQUE, badge {badge} NOT NULL UNIQUE)"
        );
        store.transaction(async |transaction| transaction.execute_script(&script).await).await.unwrap();
        fill(&store).await;
        move_seats(&store, &[2, 1, 4, 3, 6, 5]).await;
    }

    async fn a_value_in_between_never_stays(database: Database) {
        let store = database.store(&model![Seat]).await;
        fill(&store).await;
        let condition = "new.id <= 2 AND new.rank = 3 - new.id";
        let script = if database.is_sqlite() {
            format!(
                "CREATE TRIGGER keep BEFORE UPDATE ON seats WHEN {condition} AND old.rank <> old.id
                 BEGIN SELECT RAISE(IGNORE); END"
            )
        } else {
            format!(
                "CREATE FUNCTION keep() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RETURN old; END $$;
                 CREATE TRIGGER keep BEFORE UPDATE ON seats FOR EACH ROW WHEN ({condition} AND old.rank <> old.id)
                 EXECUTE FUNCTION keep()"
            )
        };
        store.transaction(async |transaction| transaction.execute_script(&script).await).await.unwrap();
        let manager = EntityManager::new(store.clone());
        let seats = manager.execute_query(&Seat::query()).await.unwrap();
        seats[0].set_rank(2_i16);
        seats[1].set_rank(1_i16);
        assert!(matches!(&entity_errors(manager.save_changes().await)[..], [only] if only.ends_with("notWritten -")));
        assert_eq!(all::<Seat>(&store).await, Vec::from_iter((1..=6).map(|id| seat(id, id))));
    }

    async fn values_can_be_traded_in_another_case_where_the_column_ignores_it(database: Database) {
        database.store(&model![]).await;
        let store = database.builder(&model![Seat]).open().await.unwrap();
        let (setup, letter, day, badge) = if database.is_sqlite() {
            ("", "text COLLATE NOCASE", "text", "text")
        } else {
            ("CREATE EXTENSION citext;", "citext", "date", "uuid")
        };
        let script = format!(
            "{setup} CREATE TABLE seats (id integer PRIMARY KEY, rank smallint, letter {letter} NOT NULL UNIQUE,
                 day {day}, badge {badge})"
        );
        store.transaction(async |transaction| transaction.execute_script(&script).await).await.unwrap();
        fill(&store).await;
        let manager = EntityManager::new(store.clone());
        let seats = manager.execute_query(&Seat::query()).await.unwrap();
        for (seat, letter) in seats.iter().zip(["c", "b", "d"]) {
            seat.set_letter(letter);
        }
        manager.save_changes().await.unwrap();
        assert_eq!(all::<Seat>(&store).await.into_iter().map(|seat| seat.letter).collect::<String>(), "cbdEFG");
    }

    async fn two_children_can_trade_the_parents_that_they_must_have(database: Database) {
        let store = database.store(&model![Pupil]).await;
        let fill = store.transaction(async |transaction| {
            transaction.insert([Pupil { id: 1 }, Pupil { id: 2 }]).await?;
            transaction.insert([1, 2].map(|id| Locker { id, pupil_id: id })).await
        });
        fill.await.unwrap();
        let api = Api::of(open(&store)).await;
        let moved = |id: i32| {
            let (values, originals) = (serde_json::json!({ "Id": id, "PupilId": 3 - id }), serde_json::json!({ "PupilId": id }));
            change("Modified", "Locker", values, originals)
        };
        api.save([moved(1), moved(2)]).await.ok();
        assert_eq!(all::<Locker>(&store).await, [1, 2].map(|id| Locker { id, pupil_id: 3 - id }));
    }
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server in BREEZE_POSTGRES"]
async fn a_constraint_that_can_wait_needs_no_value_in_between() {
    let database = Database::postgres().await;
    database.store(&model![]).await;
    let store = database.builder(&model![Seat]).open().await.unwrap();
    let script =
        "CREATE TABLE seats (id integer PRIMARY KEY, rank smallint UNIQUE DEFERRABLE CHECK (rank BETWEEN 1 AND 6),
        letter text, day date, badge uuid)";
    store.transaction(async |transaction| transaction.execute_script(script).await).await.unwrap();
    fill(&store).await;
    move_seats(&store, &[6, 5, 4, 3, 2, 1]).await;
}
