//! Two server processes on one database take racing saves and repeats of them, and one is killed in the middle.
//!
//! A replica is this test program, started again with [`DATABASE`] set.

use std::collections::BTreeSet;
use std::io::{BufRead as _, BufReader, Lines};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use breeze_core::prelude::*;
use breeze_server::{Access, Hooks, Service, Store};
use breeze_tests::databases::{Database, Server};
use breeze_tests::model;
use futures_util::future::join_all;
use serde_json::{Value, json};

use crate::support::*;

const DATABASE: &str = "BREEZE_REPLICA_OF";
const PARTS: usize = 10;

#[derive(Entity, Clone, Debug, Default)]
#[entity(has_many(payments: Payment))]
struct Account {
    #[entity(key)]
    id: i32,
    balance: i64,
    #[entity(concurrency)]
    version: i32,
}

/// Nothing but the save id keeps one from being stored twice.
#[derive(Entity, Clone, Debug, Default)]
#[entity(has_many(parts: Part))]
struct Payment {
    #[entity(key, generated)]
    id: i32,
    #[entity(belongs_to(account: Account))]
    account_id: Option<i32>,
    save_id: String,
}

#[derive(Entity, Clone, Debug, Default)]
struct Part {
    #[entity(key, generated)]
    id: i32,
    #[entity(belongs_to(payment: Payment))]
    payment_id: i32,
}

#[tokio::test(flavor = "multi_thread")]
async fn on_a_sqlite_file_each_acknowledged_save_is_there_once_and_whole() {
    match std::env::var(DATABASE) {
        Ok(url) => be_a_replica(&url).await,
        Err(_) => race_and_kill(Database::sqlite()).await,
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs a PostgreSQL server in BREEZE_POSTGRES"]
async fn on_postgres_each_acknowledged_save_is_there_once_and_whole() {
    race_and_kill(Database::postgres().await).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs a PostgreSQL server in BREEZE_POSTGRES"]
async fn a_repeat_and_a_question_wait_for_the_save_that_is_in_progress() {
    let database = Database::postgres().await;
    let [first, second] = Replica::pair(&database);
    let store = database.store(&model![Account]).await;
    let bundle = payment("slow", None);
    let (original, repeat, settled) = {
        let gate = tokio::sync::Notify::new();
        let hold = store.transaction(async |transaction| {
            transaction.execute("LOCK TABLE parts").await?;
            gate.notify_one();
            until_waiting(&store, "Lock", 3).await;
            Ok(())
        });
        let requests = async {
            gate.notified().await;
            let later = async {
                until_waiting(&store, "Lock", 1).await;
                tokio::join!(second.api.post("SaveChanges", &bundle), second.api.settle("slow"))
            };
            tokio::join!(first.api.post("SaveChanges", &bundle), later)
        };
        let (held, (original, (repeat, settled))) = tokio::join!(hold, requests);
        held.unwrap();
        (original.unwrap(), repeat.unwrap(), settled)
    };
    assert_eq!((original.0, settled), (200, true));
    assert_eq!(repeat, original);
    assert_eq!(number(&store, "SELECT count(*) FROM payments").await, 1);
}

async fn race_and_kill(database: Database) {
    let [mut victim, survivor] = Replica::pair(&database);
    let store = database.store(&model![Account]).await;
    save(&store, [Account { id: 1, ..Account::default() }]).await.unwrap();

    let (apis, sent) = ([victim.api.clone(), survivor.api.clone()], AtomicUsize::new(0));
    let client = async |client: usize| {
        let mut stored = Vec::new();
        for round in 0..15 {
            let id = format!("{client}-{round}");
            // Half of the clients also race to change the one account.
            let account = if client.is_multiple_of(2) { Some(survivor.api.account().await) } else { None };
            stored.extend(send_to_both(&apis, &id, &payment(&id, account.as_ref())).await.then_some(id));
            sent.fetch_add(1, SeqCst);
        }
        stored
    };
    let kill = async {
        while sent.load(SeqCst) < 30 {
            tokio::time::sleep(std::time::Duration::from_millis(2)).await;
        }
        let mut bundle = payment("doomed", None);
        bundle["saveOptions"]["tag"] = json!("hang");
        let killed = tokio::task::spawn_blocking(move || {
            victim.hear("hanging");
            drop(victim);
        });
        assert_eq!(apis[0].post("SaveChanges", &bundle).await, None);
        killed.await.unwrap();
        assert!(!survivor.api.settle("doomed").await);
    };
    let (acknowledged, ()) = tokio::join!(join_all((0..6).map(client)), kill);

    let acknowledged: BTreeSet<String> = acknowledged.concat().into_iter().collect();
    let payments = found(&store, Payment::query()).await;
    assert_eq!(payments.len(), acknowledged.len());
    assert_eq!(payments.iter().map(|payment| payment.save_id.clone()).collect::<BTreeSet<_>>(), acknowledged);
    let whole = format!(
        "SELECT count(*) FROM payments WHERE (SELECT count(*) FROM parts WHERE payment_id = payments.id) = {PARTS}"
    );
    assert_eq!(number(&store, &whole).await, payments.len() as i64);
    let paid_in = payments.iter().filter(|payment| payment.account_id.is_some()).count();
    assert_eq!(payments.len() - paid_in, 3 * 15, "only a conflict may refuse a save");
    assert!(paid_in >= 15, "of three that race, one wins");
    assert_eq!(number(&store, "SELECT balance FROM accounts").await, paid_in as i64);
}

/// Sends a save to each replica at once, and says whether it was stored.
async fn send_to_both(apis: &[Api; 2], id: &str, bundle: &Value) -> bool {
    let (first, second) = tokio::join!(apis[0].post("SaveChanges", bundle), apis[1].post("SaveChanges", bundle));
    let (status, reply) = second.expect("the survivor answers");
    match first {
        Some(first) if first.0 == 200 || status == 200 => assert_eq!(first, (status, reply)),
        _ => assert!([200, 400, 409].contains(&status), "{status} {reply}"),
    }
    assert_eq!(apis[1].settle(id).await, status == 200);
    status == 200
}

/// A bundle with a new payment and its parts, which may also add one to the balance of an account as it was read.
fn payment(id: &str, account: Option<&Value>) -> Value {
    let entity = |name: &str, state: &str, mut values: Value, originals: Value| {
        values["entityAspect"] =
            json!({ "entityTypeName": format!("{name}:#Model"), "entityState": state, "originalValuesMap": originals });
        values
    };
    let payment = json!({ "Id": -1, "SaveId": id, "AccountId": account.map(|_| 1) });
    let mut entities = vec![entity("Payment", "Added", payment, json!({}))];
    entities
        .extend((1..=PARTS as i32).map(|n| entity("Part", "Added", json!({ "Id": -n, "PaymentId": -1 }), json!({}))));
    entities.extend(account.map(|read| {
        let values = json!({ "Id": 1, "Balance": read["Balance"].as_i64().unwrap() + 1, "Version": read["Version"] });
        entity("Account", "Modified", values, json!({ "Balance": read["Balance"] }))
    }));
    json!({ "entities": entities, "saveOptions": { "saveId": id } })
}

/// Serves until the test that started it has gone. A save with a tag stops between its writes and its commit.
async fn be_a_replica(url: &str) {
    let store = Store::builder(url).model(&model![Account]).open().await.unwrap();
    store.create_tables().await.unwrap();
    let hang = Hooks::new().after_save(|saved| {
        Box::pin(async move {
            if saved.tag().is_some() {
                println!("hanging");
                std::future::pending::<()>().await;
            }
            Ok(())
        })
    });
    let service = Service::builder(store).expose_all(Access::ReadWrite).hooks(hang).build().unwrap();
    let server = Server::start(service.router()).await;
    println!("listening on {}", server.url());
    tokio::task::spawn_blocking(|| std::io::stdin().lines().count()).await.unwrap();
}

/// A process that is killed when this is dropped.
struct Replica {
    process: Child,
    output: Lines<BufReader<ChildStdout>>,
    api: Api,
}

impl Replica {
    /// Starts two at once, so that they race to create the tables.
    fn pair(database: &Database) -> [Self; 2] {
        let start = |()| {
            let mut command = Command::new(std::env::current_exe().unwrap());
            command.args(["replicas::on_a_sqlite_file", "--nocapture"]).env(DATABASE, database.url());
            let mut process = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
            let output = BufReader::new(process.stdout.take().unwrap()).lines();
            let client = reqwest::Client::builder().no_proxy().tls_certs_only([]).build().unwrap();
            Self { process, output, api: Api { url: String::new(), client } }
        };
        [(); 2].map(start).map(|mut replica| {
            replica.api.url = replica.hear("listening on ");
            replica
        })
    }

    /// Waits for a line with these words, and gives what follows them.
    fn hear(&mut self, words: &str) -> String {
        let rest = self.output.find_map(|line| Some(line.unwrap().split_once(words)?.1.to_owned()));
        rest.expect("the replica goes on running")
    }
}

impl Drop for Replica {
    fn drop(&mut self) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
    }
}

#[derive(Clone)]
struct Api {
    url: String,
    client: reqwest::Client,
}

impl Api {
    /// The status and the body, unless the reply is lost.
    async fn post(&self, path: &str, body: &Value) -> Option<(u16, Value)> {
        let request = self.client.post(format!("{}/{path}", self.url)).header("content-type", "application/json");
        let response = request.body(body.to_string()).send().await.ok()?;
        Some((response.status().as_u16(), serde_json::from_slice(&response.bytes().await.ok()?).unwrap()))
    }

    async fn account(&self) -> Value {
        self.post("Accounts", &json!({})).await.unwrap().1[0].take()
    }

    /// Whether the save with this id is stored. If it is not, it never will be.
    async fn settle(&self, id: &str) -> bool {
        let (status, reply) = self.post("SettleSave", &json!({ "saveId": id, "age": 0 })).await.unwrap();
        assert!(
            status == 200 && ["saved", "closed"].contains(&reply["outcome"].as_str().unwrap_or_default()),
            "{reply}"
        );
        reply["outcome"] == "saved"
    }
}
