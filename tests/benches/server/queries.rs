//! Requests a second over loopback HTTP, of the service and of a [handler](crate::handler) that gives the same JSON.
//!
//! The client shares the machine with the server, so it does as little as it can, or it would hide the difference.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use breeze_core::prelude::*;
use breeze_tests::databases::Server;
use northwind_model::Order;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::json;

use crate::measure::{Cost, best_of};
use crate::{Kind, Result, file_of, handler};

const CONNECTIONS: usize = 8;
const ROUNDS: usize = 9;

/// One request, as the paths of the service and of the handler.
type Paths = (String, String);

pub async fn by_key() -> Result {
    let paths = |id| (query(&json!({ "where": { "OrderID": id } })), format!("/orders/{id}"));
    compare("an order by key", 8000, 60, |orders| orders.iter().map(|order| paths(order.order_id)).collect()).await
}

pub async fn expanded() -> Result {
    let clauses = |skip| json!({ "skip": skip, "take": 50, "expand": ["Customer", "OrderDetails"] });
    let paths = |page: usize| (query(&clauses(page * 50)), format!("/pages/{}", page * 50));
    compare("50 orders with customer and lines", 800, 75, |orders| (0..orders.len() / 50).map(paths).collect()).await
}

fn query(clauses: &serde_json::Value) -> String {
    format!("/Orders?{}", utf8_percent_encode(&clauses.to_string(), NON_ALPHANUMERIC))
}

async fn compare(name: &str, requests: usize, target: u8, paths: impl Fn(&[Order]) -> Vec<Paths>) -> Result {
    let (database, store) = Kind::Sqlite.northwind().await?;
    let orders = store.transaction(async |transaction| transaction.query(&Order::query()).await).await?;
    let service = Server::start(northwind::server::service(store).build()?.router()).await;
    let by_hand = Server::start(handler::router(file_of(&database))).await;
    let (our_paths, their_paths): (Vec<_>, Vec<_>) = paths(&orders).into_iter().unzip();

    let (mut first, mut second) = (Client::connect(&service)?, Client::connect(&by_hand)?);
    for (ours, theirs) in our_paths.iter().zip(&their_paths) {
        let ours: serde_json::Value = serde_json::from_slice(first.get(ours)?)?;
        assert!(ours[0].is_object(), "{theirs} finds nothing");
        assert_eq!(ours, serde_json::from_slice::<serde_json::Value>(second.get(theirs)?)?, "{theirs} differs");
    }

    let (ours, theirs) = best_of(
        ROUNDS,
        async || load(&service, &our_paths, requests).await,
        async || load(&by_hand, &their_paths, requests).await,
    )
    .await?;
    let ((wall, cpu), rate) = (theirs.over(ours), |cost: Cost| 1.0 / cost.wall.as_secs_f64());
    println!(
        "{name}: {:.0} requests a second, by hand {:.0}: {:.0}% (target {target}%; by processor time {:.0}%, {:.1?} and {:.1?})",
        rate(ours),
        rate(theirs),
        wall * 100.0,
        cpu * 100.0,
        ours.cpu,
        theirs.cpu,
    );
    Ok(())
}

/// The cost of one request, while every connection sends one after another. The servers run on other threads.
async fn load(server: &Server, paths: &[String], requests: usize) -> Result<Cost> {
    let clients = (0..CONNECTIONS).map(|_| Client::connect(server)).collect::<Result<Vec<_>>>()?;
    let send = |mut client: Client, first| {
        (first..requests).step_by(CONNECTIONS).try_for_each(|number| client.get(&paths[number % paths.len()]).map(drop))
    };
    let (cost, sent) = Cost::of(async {
        std::thread::scope(|scope| {
            let start = |(first, client)| scope.spawn(move || send(client, first));
            let threads: Vec<_> = clients.into_iter().enumerate().map(start).collect();
            threads.into_iter().try_for_each(|thread| thread.join().expect("a client does not panic"))
        })
    })
    .await;
    sent.map(|()| cost.each(requests))
}

/// One connection that is kept alive.
struct Client {
    stream: BufReader<TcpStream>,
    body: Vec<u8>,
}

impl Client {
    fn connect(server: &Server) -> Result<Self> {
        let stream = TcpStream::connect(server.url().trim_start_matches("http://"))?;
        Ok(Self { stream: BufReader::new(stream), body: Vec::new() })
    }

    fn get(&mut self, path: &str) -> Result<&[u8]> {
        self.stream.get_mut().write_all(format!("GET {path} HTTP/1.1\r\nhost: localhost\r\n\r\n").as_bytes())?;
        let mut head = String::new();
        while self.stream.read_line(&mut head)? > "\r\n".len() {}
        let length = head.lines().find_map(|line| line.strip_prefix("content-length: "));
        self.body.resize(length.ok_or_else(|| format!("the reply to {path} has no length: {head}"))?.parse()?, 0);
        self.stream.read_exact(&mut self.body)?;
        if !head.starts_with("HTTP/1.1 200") {
            return Err(format!("{path} failed: {}", String::from_utf8_lossy(&self.body)).into());
        }
        Ok(&self.body)
    }
}
