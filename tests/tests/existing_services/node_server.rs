//! Our client against Breeze's real server for Node.

use std::io::{BufRead as _, BufReader};
use std::process::{Command, Stdio};

use breeze_core::prelude::*;
use breeze_core::{Error, HttpService, Resolution};
use breeze_tests::databases::Database;
use breeze_tests::model;

#[derive(Entity, Clone, Debug, Default)]
#[entity(namespace = "Node", has_many(seats: Seat))]
struct Hall {
    #[entity(key, generated)]
    id: i32,
    name: String,
    plan: Option<Vec<u8>>,
    #[entity(concurrency)]
    version: i32,
}

#[derive(Entity, Clone, Debug, Default)]
#[entity(namespace = "Node")]
struct Seat {
    #[entity(key, belongs_to(hall: Hall))]
    hall_id: i32,
    #[entity(key)]
    number: i32,
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs BREEZE_POSTGRES and BREEZE_NODE_SERVER"]
async fn it_queries_and_saves_and_meets_a_conflict_and_a_constraint() {
    let database = Database::postgres().await;
    let mut node = Command::new("node");
    node.args([&std::env::var("BREEZE_NODE_SERVER").unwrap(), database.url()]);
    let mut server = node.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let url = BufReader::new(server.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let [mine, theirs] =
        [(); 2].map(|()| EntityManager::new(HttpService::new(&url).unwrap()).with_model(&model![Hall]));

    let large = mine.execute_query(&Hall::query()).await.unwrap()[0].clone();
    assert_eq!(large.plan(), Some(vec![1, 2]));
    let query = Seat::query().filter(|seat| seat.number().gt(197)).order_by(|seat| seat.number().desc()).take(2);
    assert_eq!(mine.execute_query(&query).await.unwrap().iter().map(SeatRef::number).collect::<Vec<_>>(), [200, 199]);
    let keys = (1..=200).map(|number| (1, number));
    assert_eq!(mine.execute_query(&Query::<Seat>::from_keys(keys)).await.unwrap().len(), 200);

    let small = mine.add(Hall { name: "Small".into(), ..Hall::default() }).unwrap();
    let seat = small.seats().add(Seat { hall_id: 0, number: 1 }).unwrap();
    mine.find::<Seat>((1, 7)).unwrap().aspect().set_deleted().unwrap();
    mine.save_changes().await.unwrap();
    assert_eq!((small.id(), seat.hall_id(), mine.has_changes()), (2, 2, false));
    let halls = theirs
        .execute_query(&Hall::query().order_by(|hall| hall.id().asc()).expand(|hall| hall.seats()))
        .await
        .unwrap();
    assert_eq!(halls.iter().map(|hall| hall.seats().len()).collect::<Vec<_>>(), [199, 1]);

    halls[0].set_name("Theirs");
    theirs.save_changes().await.unwrap();
    large.set_name("Mine");
    let Err(Error::Conflict { conflicts, .. }) = mine.save_changes().await else { panic!("no conflict") };
    conflicts[0].resolve(Resolution::KeepMine).unwrap();
    mine.save_changes().await.unwrap();

    let twin = mine.add(Hall { name: "Small".into(), ..Hall::default() }).unwrap();
    assert!(matches!(mine.save_changes().await, Err(Error::Validation { .. })));
    let errors = twin.aspect().errors();
    assert_eq!((errors[0].name(), errors[0].property_name()), ("unique", Some("name")));

    drop(server.stdin.take());
    server.wait().unwrap();
}
