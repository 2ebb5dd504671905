//! With the default limits, a server stays under 512 MB while it gets the largest request of a form four times at once.
//!
//! Each test starts this program again as a server, and reads its peak resident memory from Linux. `--nocapture`
//! shows the figures. The server has two worker threads, as on a small machine: glibc keeps freed memory for each.

use std::io::{BufRead as _, BufReader, Read as _};
use std::process::{Command, Stdio};
use std::time::Instant;

use breeze_core::prelude::*;
use breeze_server::Store;
use breeze_tests::databases::{Database, Server};
use futures_util::future::join_all;

use crate::model::*;
use crate::support::*;

const CAP: usize = 512_000_000;

const BYTES: usize = 16 << 20;
const VALUES: usize = 2_000_000;

/// What is left of the limits for a request's items, after the few values and bytes around them.
const ITEM_BYTES: usize = BYTES - 300;
const ITEM_VALUES: usize = VALUES - 40;

/// The most values in a list, where each counts as 4.
const LISTED: usize = ITEM_VALUES / 4;

/// Holds the URL of the database in the process that is to be the server.
const DATABASE_VARIABLE: &str = "BREEZE_MEMORY_TEST_DATABASE";

/// Each form has a name, the number of notes that are stored first, a resource, the expected status and a body.
macro_rules! forms {
    ($($name:ident: $notes:expr, $resource:expr, $status:expr, $body:expr;)+) => {$(
        #[tokio::test(flavor = "multi_thread", worker_threads = 2)]
        #[ignore = "takes seconds and half a gigabyte"]
        async fn $name() {
            match std::env::var(DATABASE_VARIABLE) {
                Ok(url) => serve(&url).await,
                Err(_) => check(stringify!($name), $notes, $resource, $status, $body).await,
            }
        }
    )+};
}

forms! {
    list_past_the_limit: 1, "Notes", 400, list_query("Id", &repeated("1", ITEM_BYTES / 2));
    list_of_numbers: 1, "Notes", 200, list_query("Id", &joined(LISTED, |n| n.to_string()));
    list_of_strings: 1, "Notes", 200, list_query("Title", &joined(LISTED, |n| format!(r#""{n:030}""#)));
    odata_list: 1, "Notes", 200, format!(r#"{{"where":"Id in ({})"}}"#, joined(LISTED, |n| n.to_string()));
    composite_keys: 1, "Memberships", 200,
        alternatives(ITEM_VALUES / 9, |n| format!(r#"{{"ParentId":{},"ClubId":{}}}"#, n / 1000, n % 1000));
    predicate_nodes: 1, "Notes", 200,
        alternatives(9_999, |n| format!(r#"{{"Title":{{"contains":"{n:01600}"}}}}"#));
    longest_literal: 1, "Notes", 200,
        format!(r#"{{"where":{{"Title":{{"startswith":"{}"}}}}}}"#, "X".repeat(ITEM_BYTES));
    parameter_list: 1, "Search", 200, format!(r#"{{"words":[{}]}}"#, repeated(&short_string(), LISTED));
    reply_of_entities: 100_000, "Notes", 200, String::new();
    reply_of_a_projection: 100_000, "Notes", 200,
        format!(r#"{{"select":"{}"}}"#, repeated("Id,Text,Title,Price,Document,Tags,Phones,Picture", 12));
    most_entities: 0, "SaveChanges", 200, bundle(&repeated(&note(&ordinary_members()), 50_000), "null");
    longest_text: 0, "SaveChanges", 200, bundle(&note(&format!(r#""Text":"{}""#, "x".repeat(ITEM_BYTES))), "null");
    document_of_objects: 0, "SaveChanges", 200, bundle(&note(&format!(r#""Document":{}"#, nested_objects())), "null");
    document_of_strings: 0, "SaveChanges", 200,
        bundle(&note(&format!(r#""Document":[{}]"#, repeated(&short_string(), LISTED))), "null");
    document_of_lists: 0, "SaveChanges", 200,
        bundle(&note(&format!(r#""Document":[{}]"#, repeated("[[[[[[[[[0]]]]]]]]]", LISTED / 10))), "null");
    list_property: 0, "SaveChanges", 200,
        bundle(&note(&format!(r#""Tags":[{}]"#, repeated(&short_string(), LISTED))), "null");
    tag_of_objects: 0, "SaveChanges", 200, bundle("", &nested_objects());
    settle_request: 0, "SettleSave", 200, format!(r#"{{"saveId":"a","age":0,{}}}"#, repeated(r#""a":0"#, ITEM_VALUES));
}

async fn check(name: &str, notes: usize, resource: &str, status: u16, body: String) {
    assert!(body.len() <= BYTES, "{}", body.len());
    let database = Database::sqlite();
    store_notes(&database.store(&model()).await, notes).await;
    // The server ends when its input does, and so also if this test fails.
    let mut server = Command::new(std::env::current_exe().unwrap())
        .args(["--ignored", "--nocapture", "--exact", &format!("memory::{name}")])
        .env(DATABASE_VARIABLE, database.url())
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(server.stdout.take().unwrap()).lines();
    let url = lines.find_map(|line| Some(line.ok()?.split_once("listening at ")?.1.to_owned())).unwrap();

    let client = reqwest::Client::builder().no_proxy().no_gzip().tls_certs_only([]).build().unwrap();
    let started = Instant::now();
    let exchange = async |copy: usize| {
        let request = client.post(format!("{url}/{resource}")).header("content-type", "application/json");
        let response = request.header("idempotency-key", copy).body(body.clone()).send().await.unwrap();
        let (found, reply) = (response.status(), response.bytes().await.unwrap());
        assert_eq!(found, status, "{}", String::from_utf8_lossy(&reply[..reply.len().min(500)]));
    };
    join_all((0..4).map(exchange)).await;

    let peak = peak_memory(server.id());
    println!("{name}: {} MB, in {:.1?}", peak / 1_000_000, started.elapsed());
    assert!(server.wait().unwrap().success());
    assert!(peak < CAP, "the server took {peak} bytes");
}

async fn serve(url: &str) {
    let store = Store::builder(url).model(&model()).open().await.unwrap();
    let service = open(&store).named_query("Search", |call| async move {
        let words: Vec<String> = call.parameter("words")?;
        Ok(Note::query().take(words.len().min(1) as _))
    });
    let server = Server::start(service.build().unwrap().router()).await;
    println!("listening at {}", server.url());
    std::io::stdin().read_to_end(&mut Vec::new()).unwrap();
}

fn peak_memory(process: u32) -> usize {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    line.trim_end_matches("kB").trim().parse::<usize>().unwrap() * 1024
}

async fn store_notes(store: &Store, count: usize) {
    if count > 0 {
        let (numbers, table) = (numbers(count), Note::entity_type().table());
        let insert = format!(
            "{numbers} INSERT INTO {table} (text, title, price, tags, phones) \
             SELECT printf('%0100d', i), 'Note ' || i, '12.50', '[]', '[]' FROM numbers"
        );
        script(store, &insert).await;
    }
}

fn repeated(item: &str, count: usize) -> String {
    vec![item; count].join(",")
}

fn joined(count: usize, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect::<Vec<_>>().join(",")
}

fn list_query(property: &str, items: &str) -> String {
    format!(r#"{{"where":{{"{property}":{{"in":[{items}]}}}}}}"#)
}

fn alternatives(count: usize, item: impl Fn(usize) -> String) -> String {
    format!(r#"{{"where":{{"or":[{}]}}}}"#, joined(count, item))
}

fn bundle(entities: &str, tag: &str) -> String {
    format!(r#"{{"entities":[{entities}],"saveOptions":{{"tag":{tag}}}}}"#)
}

fn note(members: &str) -> String {
    format!(r#"{{{members},"entityAspect":{{"entityTypeName":"Note:#Model","entityState":"Added"}}}}"#)
}

/// So long that the most strings in a list nearly fill a request.
fn short_string() -> String {
    format!(r#""{}""#, "x".repeat(30))
}

/// With a small document and a list, and so long that 50,000 notes nearly fill a request.
fn ordinary_members() -> String {
    let text = "x".repeat(170);
    format!(r#""Text":"{text}","Title":"A note","Price":12.5,"Document":{{"size":1}},"Tags":["a"]"#)
}

/// The document that takes the most memory for its weight: each item is 10 objects and a number.
fn nested_objects() -> String {
    let item = format!("{}0{}", r#"{"a":"#.repeat(10), "}".repeat(10));
    format!("[{}]", repeated(&item, ITEM_VALUES / (10 * 16 + 4)))
}
