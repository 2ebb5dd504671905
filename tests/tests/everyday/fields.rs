//! Fields that are an `Option` of a complex value, and enums with data.

use breeze_core::prelude::*;
use breeze_core::{ErrorKind, HttpService};
use breeze_server::{Access, Service};
use breeze_tests::databases::{Database, Server};
use breeze_tests::{model, on_each_database};
use serde::{Deserialize, Serialize};

#[derive(Complex, Clone, Debug, Default, PartialEq)]
struct Position {
    latitude: Option<f64>,
}

#[derive(Complex, Clone, Debug, Default, PartialEq)]
struct Address {
    #[entity(max_length = 8)]
    city: String,
    position: Option<Position>,
    floors: Vec<i32>,
}

#[derive(Property, Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
enum Delivery {
    #[default]
    Collected,
    Posted {
        days: u8,
    },
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
struct Parcel {
    #[entity(key)]
    id: i32,
    address: Option<Address>,
    delivery: Delivery,
    detour: Option<Delivery>,
    stops: Vec<Address>,
}

fn parcels() -> [Parcel; 3] {
    let bergen = Address { city: "Bergen".into(), position: Some(Position::default()), floors: vec![2] };
    let posted = Delivery::Posted { days: 3 };
    [
        Parcel { id: 1, ..Parcel::default() },
        Parcel { id: 2, address: Some(Address::default()), detour: Some(posted.clone()), ..Parcel::default() },
        Parcel {
            id: 3,
            address: Some(bergen.clone()),
            delivery: posted,
            detour: None,
            stops: vec![bergen, Address::default()],
        },
    ]
}

fn structs(manager: &EntityManager) -> Vec<Parcel> {
    manager.entities::<Parcel>().iter().map(|parcel| (*parcel.snapshot()).clone()).collect()
}

on_each_database! {
    async fn they_are_stored_sent_and_queried(database: Database) {
        let store = database.store(&model![Parcel]).await;
        assert!(store.check_schema().await.unwrap().is_empty());
        let server = Server::start(Service::builder(store).expose_all(Access::ReadWrite).build().unwrap().router()).await;
        let writer = EntityManager::new(HttpService::new(server.url()).unwrap()).with_model(&model![Parcel]);
        writer.add_all(parcels()).unwrap();
        writer.save_changes().await.unwrap();
        assert_eq!(writer.check_drift().await.unwrap().to_string(), breeze_core::Drift::default().to_string());

        let reader = writer.empty_copy();
        let all = reader.execute_query(&Parcel::query()).await.unwrap();
        assert_eq!(structs(&reader), parcels());
        type Test = fn(&ParcelPath) -> Predicate<Parcel>;
        let cases: [(Test, &[i32]); 5] = [
            (|p| p.address().is_missing(), &[1]),
            (|p| p.address().position().is_missing(), &[1, 2]),
            (|p| p.address().city().eq("bergen"), &[3]),
            (|p| p.address().city().ne("bergen"), &[1, 2]),
            (|p| !p.address().city().gt(""), &[1, 2]),
        ];
        for (filter, expected) in cases {
            let query = Parcel::query().filter(filter).select(|p| p.id());
            assert_eq!(reader.execute_query(&query).await.unwrap()[..], *expected);
            assert_eq!(reader.execute_query_locally(&query).unwrap()[..], *expected);
        }
        let cities = Parcel::query().order_by(|p| p.address().city().desc()).select(|p| (p.address().city(), p.address()));
        let expected = parcels().map(|parcel| (parcel.address.clone().map(|address| address.city), parcel.address));
        assert!(reader.execute_query(&cities).await.unwrap().iter().eq(expected.iter().rev()));
        assert!(reader.execute_query_locally(&cities).unwrap().iter().eq(expected.iter().rev()));

        all[0].set_address(all[2].address());
        all[2].set_address(None);
        all[2].set_delivery(Delivery::Collected);
        reader.save_changes().await.unwrap();
        writer.execute_query(&Parcel::query()).await.unwrap();
        assert_eq!(structs(&writer), structs(&reader));
        assert_eq!((all[0].address(), all[2].address()), (parcels()[2].address.clone(), None));
    }
}

#[tokio::test]
async fn they_are_validated_watched_exported_and_rejected() {
    let manager = EntityManager::offline();
    let [first, _, last] = parcels().map(|parcel| manager.attach(parcel).unwrap());
    let in_bergen = manager.watch(&Parcel::query().filter(|p| p.address().city().starts_with("Bergen"))).unwrap();
    first.set_address(Address { city: "Bergen Sentrum".into(), ..Address::default() });
    last.set_address(None);
    assert_eq!(in_bergen.results(), std::slice::from_ref(&first));
    assert_eq!(first.aspect().property_errors("address")[0].key(), "maxLength:address.city");
    assert_eq!(manager.save_changes().await.unwrap_err().kind(), ErrorKind::Validation);

    let restored = EntityManager::offline();
    restored.import(&manager.export_all().unwrap()).unwrap();
    assert_eq!(structs(&restored), structs(&manager));
    restored.reject_changes().unwrap();
    assert_eq!(structs(&restored), parcels());
    first.set_address(None);
    assert!(!first.aspect().has_errors());
}
