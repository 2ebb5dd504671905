//! Reads, changes and adds rows through the scaffold of each database, which it finds in the variable of that name.

#![deny(warnings)]
#![allow(dead_code)]

use breeze_core::prelude::*;
use breeze_core::{AsEntity, JsonValue, MetadataStore, Value};
use breeze_server::Store;

/// A value of `rows.json`, for a property that has any type.
fn value(json: &JsonValue) -> Value {
    json.as_str().map_or_else(|| json.to_string().into(), Value::from)
}

fn assert_same(entity: impl AsEntity, row: &JsonValue) {
    for (name, expected) in row.as_object().unwrap() {
        let found = entity.as_entity().aspect().get_property(name).unwrap();
        let is_same = match &found {
            _ if expected.is_object() => found.to_string().parse::<JsonValue>().unwrap() == *expected,
            Value::Timestamp(_) => found == value(expected).to::<Timestamp>().unwrap().into(),
            Value::Time(_) => found == value(expected).to::<Time>().unwrap().into(),
            Value::Decimal(_) => found == value(expected).to::<Decimal>().unwrap().into(),
            _ => found.to_string() == value(expected).to_string(),
        };
        assert!(is_same, "{name} is {found}, not {expected}");
    }
}

macro_rules! round_trips {
    ($($name:ident),+) => {
        $(mod $name;)+

        #[tokio::main(flavor = "current_thread")]
        async fn main() {
            let rows: JsonValue = include_str!("rows.json").parse().unwrap();
            $({
                use $name::*;
                let model = MetadataStore::new();
                model.register::<Ticket>();
                let url = std::env::var(stringify!($name)).unwrap();
                let store = Store::builder(&url).model(&model).without_save_ids().open().await.unwrap();
                let differences = store.check_schema().await.unwrap();
                assert!(differences.iter().all(|difference| !difference.is_breaking()), "{differences:?}");
                let manager = EntityManager::new(store).with_model(&model);

                let query = Ticket::query().order_by(|ticket| ticket.at().asc()).expand(|ticket| ticket.ticket_labels());
                let theirs = manager.execute_query(&query).await.unwrap();
                assert_eq!(theirs.len(), 2);
                for (ticket, row) in theirs.iter().zip(rows["theirs"].as_array().unwrap()) {
                    assert_same(ticket, row);
                    assert_eq!(ticket.ticket_labels().len(), 1);
                }
                for (name, new) in rows["change"].as_object().unwrap() {
                    theirs[1].aspect().set_property(name, value(new)).unwrap();
                }
                for row in rows["ours"].as_array().unwrap() {
                    let ticket = manager.add(Ticket { id: value(&row["id"]).to().unwrap(), ..Ticket::default() }).unwrap();
                    for (name, new) in row.as_object().unwrap() {
                        ticket.aspect().set_property(name, value(new)).unwrap();
                    }
                    ticket.ticket_labels().add(TicketLabel { label_id: 1, ..TicketLabel::default() }).unwrap();
                }
                manager.save_changes().await.unwrap();

                // Their `unique` holds for our rows too.
                manager.add(Ticket { id: Uuid::max(), at: theirs[0].at(), ..Ticket::default() }).unwrap();
                assert!(manager.save_changes().await.is_err());
            })+
        }
    };
}

round_trips!(django_sqlite, django_postgres, sqlalchemy_sqlite, sqlalchemy_postgres);
