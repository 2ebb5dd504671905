//! Every name that something has had is read, and the oldest is written.

use breeze_core::prelude::*;
use breeze_server::{Access, Service};
use breeze_tests::databases::Database;
use breeze_tests::{model, on_each_database};
use serde_json::json;

use crate::releases::{first, third, with_notes};
use crate::sql;
use crate::support::*;

async fn newest(database: &Database) -> breeze_server::Store {
    with_notes(database).await;
    let store = database.builder(&model![third::Memo]).open().await.unwrap();
    store.migrate().await.unwrap();
    store
}

#[derive(Entity, Clone, Debug, PartialEq)]
struct Parcel {
    #[entity(key)]
    id: i32,
    #[entity(was = "target")]
    destination: Place,
    stops: Vec<Place>,
}

#[derive(Complex, Clone, Debug, PartialEq)]
struct Place {
    #[entity(was = "town")]
    city: String,
}

on_each_database! {
    async fn a_server_reads_every_name_and_writes_the_oldest(database: Database) {
        let api = Api::of(open(&newest(&database).await)).await;
        for (resource, name) in [("Notes", "Text"), ("Memos", "Body"), ("memos", "content")] {
            let rows = api.query(resource, json!({ "where": { name: "Text 2", "Status": "Done" } })).await.ok();
            assert_eq!([&rows[0]["$type"], &rows[0]["Text"], &rows[0]["Status"]], ["Model.Note", "Text 2", "Finished"]);
        }
        let saved = api.save([change("Modified", "Memo", json!({ "Id": 1, "Content": "New" }), json!({ "Body": "" }))]).await;
        assert_eq!(saved.ok()["Entities"][0]["Text"], "New");

        let oldest = api.manager().with_model(&model![first::Note]);
        let folders = oldest.execute_query(&first::Folder::query().expand(|folder| folder.notes())).await.unwrap();
        assert_eq!(folders[0].notes().len(), 4);
    }

    async fn a_newer_client_works_with_an_older_server(database: Database) {
        let store = with_notes(&database).await;
        let api = Api::of(open(&store)).await;
        let manager = api.manager().with_model(&model![third::Memo]);
        let query = third::Memo::query().filter(|memo| memo.content().eq("Text 1"));
        manager.execute_query(&query).await.unwrap()[0].set_content("New");
        manager.save_changes().await.unwrap();
        assert_eq!(all::<first::Note>(&store).await[0].text, "New");
    }

    async fn an_earlier_name_is_as_hidden_as_the_new_one(database: Database) {
        let store = newest(&database).await;
        let api = Api::of(open(&store).hide::<third::Memo>("content")).await;
        for name in ["Text", "Body", "Content"] {
            api.query("Notes", json!({ "where": { name: "Text 1" } })).await.refused(400, name);
            api.save([change("Modified", "Note", json!({ "Id": 1, name: "New" }), json!({ name: "" }))]).await.ok();
        }
        assert_eq!(all::<third::Memo>(&store).await[0].content, "Text 1");
    }

    async fn a_query_in_the_place_of_a_resource_has_all_its_names(database: Database) {
        let builder = Service::builder(newest(&database).await).expose::<third::Memo>(Access::Read);
        let only_one = |_| async { Ok(third::Memo::query().filter(|memo| memo.id().eq(1))) };
        let api = Api::of(builder.named_query("Memos", only_one)).await;
        for resource in ["Notes", "Memos"] {
            assert_eq!(api.get(resource).await.each("Id"), json!([1]));
        }
    }

    async fn members_of_complex_values_keep_their_data(database: Database) {
        let list = if database.is_sqlite() { "text" } else { "jsonb" };
        let script = format!(
            r#"CREATE TABLE parcels (id integer PRIMARY KEY, target_town text NOT NULL, stops {list} NOT NULL);
               INSERT INTO parcels VALUES (1, 'Bern', '[{{"town":"Chur"}}]')"#
        );
        let store = sql::after(&database, &model![Parcel], &script).await;
        assert_eq!(sql::steps(&store.migrate().await.unwrap()), ["rename the column parcels.target_town to destination_city"]);
        let place = |city: &str| Place { city: city.into() };
        assert_eq!(all::<Parcel>(&store).await, [Parcel { id: 1, destination: place("Bern"), stops: vec![place("Chur")] }]);
    }
}
