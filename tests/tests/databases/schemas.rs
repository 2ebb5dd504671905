//! Creating what is missing, printing it, and reporting what differs.

use breeze_core::prelude::*;
use breeze_core::{DataType, Error, OnDelete};
use breeze_server::__internal::{Catalog, Filling, Inspector};
use breeze_tests::databases::Database;
use breeze_tests::{model, on_each_database};
use futures_util::future::try_join_all;

use crate::support::*;

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(has_many(players: Player))]
struct Team {
    #[entity(key, generated)]
    id: i32,
    #[entity(unique, max_length = 20)]
    name: String,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
struct Player {
    #[entity(key, generated)]
    id: i32,
    #[entity(index)]
    name: String,
    #[entity(belongs_to(team: Team, on_delete = cascade))]
    team_id: Option<i32>,
    #[entity(default = "it's \\ new")]
    remark: String,
    #[entity(default = -1)]
    rank: i32,
    #[entity(computed = "rank * 2")]
    double_rank: i32,
}

/// It refers to itself, and the names of its indexes differ only after PostgreSQL would have cut them.
#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(schema = "Far \"away\"", table = "a table with a name so long that it leaves no room for a column")]
struct Oddity {
    #[entity(key, generated)]
    id: i64,
    #[entity(belongs_to(twin: Oddity))]
    twin_id: Option<i64>,
    #[entity(index)]
    first: Option<Decimal>,
    #[entity(index, unique)]
    second: Option<String>,
    #[entity(generated)]
    made_at: Timestamp,
}

fn identity(database: &Database) -> &'static str {
    if database.is_sqlite() { "INTEGER PRIMARY KEY" } else { "serial PRIMARY KEY" }
}

async fn describe(url: &str) -> breeze_core::Result<Catalog> {
    Inspector::open(url).await?.catalog().await
}

on_each_database! {
    async fn servers_that_start_at_once_create_the_tables_once(database: Database) {
        let model = model![Team, Oddity];
        let stores = try_join_all((0..4).map(|_| database.builder(&model).open())).await.unwrap();
        try_join_all(stores.iter().map(|store| store.create_tables())).await.unwrap();
        assert_eq!(differences(&stores[0]).await, [""; 0]);
        assert_eq!(stores[0].missing_ddl().await.unwrap(), "");
        assert_eq!(save(&stores[1], [Oddity::default()]).await.unwrap()[0].id, 1);
    }

    async fn the_printed_ddl_makes_all_that_a_store_needs(database: Database) {
        let builder = database.builder(&model![Team, Oddity, northwind_model::Order]).save_table("books.saves");
        let store = builder.open().await.unwrap();
        let ddl = store.ddl().unwrap();
        assert!(ddl.contains("\"saves\" (\n"), "{ddl}");
        script(&store, &ddl).await;
        assert_eq!(differences(&store).await, [""; 0]);
        assert_eq!(store.ddl().unwrap(), ddl);
        save(&store, [Team::default()]).await.unwrap();
    }

    async fn what_is_missing_is_added_and_nothing_is_dropped(database: Database) {
        let store = database.builder(&model![Team]).open().await.unwrap();
        let old = format!("CREATE TABLE players (id {}, name text NOT NULL, shirt text)", identity(&database));
        script(&store, &format!("{old}; INSERT INTO players (name, shirt) VALUES ('Ada', 'red')")).await;
        assert!(store.missing_ddl().await.unwrap().contains("ALTER TABLE \"players\" ADD COLUMN \"team_id\""));
        store.create_tables().await.unwrap();

        assert_eq!(differences(&store).await, ["players.shirt: the column is not in the model"]);
        let ada = Player { id: 1, name: "Ada".into(), team_id: None, remark: "it's \\ new".into(), rank: -1, double_rank: -2 };
        assert_eq!(found(&store, Player::query()).await, [ada]);
        assert_eq!(number(&store, "SELECT count(*) FROM players WHERE shirt = 'red'").await, 1);
        let orphan = store.transaction(async |transaction| transaction.execute("UPDATE players SET team_id = 9").await);
        assert!(orphan.await.unwrap_err().to_string().to_lowercase().contains("foreign key"));
    }

    async fn what_cannot_be_added_is_named_and_nothing_is_created(database: Database) {
        let store = database.builder(&model![Team]).open().await.unwrap();
        script(&store, &format!("CREATE TABLE teams (id {})", identity(&database))).await;
        let Err(Error::Model(message)) = store.create_tables().await else { panic!() };
        assert!(message.starts_with("teams.name: the column is missing, and the rows"), "{message}");

        script(&store, "ALTER TABLE teams ADD name text; INSERT INTO teams (name) VALUES ('twice'), ('twice')").await;
        let message = store.create_tables().await.unwrap_err().to_string();
        assert!(message.contains("teams: the unique index on (name) is missing; adding it failed"), "{message}");
        assert!(differences(&store).await.contains(&"!players: the table is missing".to_owned()));
    }

    async fn the_check_reports_every_difference(database: Database) {
        let store = database.builder(&model![Team]).open().await.unwrap();
        let tables = format!(
            "CREATE TABLE teams (id {}, name varchar(10), founded integer NOT NULL, rival integer REFERENCES teams);
             CREATE TABLE players (
                 id bigint NOT NULL, name text NOT NULL CONSTRAINT one_name UNIQUE, team_id integer NOT NULL REFERENCES teams,
                 remark text NOT NULL DEFAULT 'old', rank real GENERATED ALWAYS AS (id + 1) STORED, double_rank date NOT NULL)",
            identity(&database)
        );
        script(&store, &tables).await;
        let only = |sqlite: &'static str, postgres: &'static str| if database.is_sqlite() { sqlite } else { postgres };
        let expected = [
            only("", "players.id: the column is `bigint` where the model has `integer`, so it can hold values that"),
            "!players.id: the model leaves the column to the database",
            "players.team_id: the column cannot be null, but the model allows that",
            "players.remark: the default is 'old'",
            "players.rank: the column is `real` where the model has `integer`, so",
            "!players.rank: the database computes the column, but the field is not `computed`",
            "!players.double_rank: the column is `date` where the model has `integer`",
            "players.double_rank: the model leaves the column to the database",
            "!players: the model's key is (id), but the primary key is missing",
            "players: on delete, the foreign key (team_id) is `restrict`, but `cascade` in the model",
            "players: the index on (team_id) is missing",
            "players: the index on (name) is missing",
            only("players: the unique index sqlite_autoindex_players_1 is not", "players: the unique index one_name is not"),
            "teams.name: the column can be null, and the field is no `option`",
            "teams.name: the column is for 10 characters, but the model allows 20",
            "!teams.founded: the column is not in the model, and no row can be inserted without it",
            "teams.rival: the column is not in the model",
            "teams: the foreign key (rival) to teams is not in the model",
            "!teams: the unique index on (name) is missing",
            "!breeze_saves: the table is missing",
        ];
        let (expected, reported) = (
            Vec::from_iter(expected.into_iter().filter(|difference| !difference.is_empty())),
            differences(&store).await,
        );
        assert_eq!(reported.len(), expected.len(), "{reported:#?}");
        for (reported, start) in reported.iter().zip(expected) {
            assert!(reported.to_lowercase().starts_with(start), "{reported}");
        }
    }

    async fn a_database_describes_its_tables(database: Database) {
        let store = database.store(&model![Team]).await;
        script(&store, "CREATE VIEW names AS SELECT name FROM teams").await;
        let catalog = describe(database.url()).await.unwrap();
        let tables: Vec<_> = catalog.tables.iter().map(|table| (&*table.name, table.is_view, table.key.join(" "))).collect();
        let expected = [("breeze_saves", false, "caller id"), ("names", true, ""), ("players", false, "id"), ("teams", false, "id")];
        assert_eq!(tables, expected.map(|(name, is_view, key)| (name, is_view, key.to_owned())));

        let (players, teams) = (&catalog.tables[2], &catalog.tables[3]);
        let [id, name, team_id, _, rank, double_rank] = &players.columns[..] else { panic!("{players:?}") };
        assert_eq!((&id.filling, &double_rank.filling), (&Filling::Identity, &Filling::Computed));
        assert!(matches!(&rank.filling, Filling::Default(sql) if sql.contains("-1")));
        assert_eq!((name.data_type, name.is_nullable, team_id.is_nullable), (Some(DataType::Text), false, true));
        let foreign = &players.foreign_keys[0];
        assert_eq!([&foreign.columns[0], &foreign.parent, &foreign.parent_columns[0]], ["team_id", "teams", "id"]);
        assert_eq!(foreign.on_delete, Some(OnDelete::Cascade));
        assert!(teams.indexes[0].is_unique && teams.indexes[0].columns == ["name"]);
    }
}

#[tokio::test]
async fn describing_a_file_neither_creates_nor_changes_it() {
    let database = Database::sqlite();
    let file = database.url().strip_prefix("sqlite:").unwrap();
    assert!(describe(database.url()).await.unwrap_err().to_string().contains("no such file"));
    std::fs::write(file, "").unwrap();
    assert!(describe(database.url()).await.unwrap().tables.is_empty());
    assert_eq!(std::fs::read(file).unwrap(), b"");
}
