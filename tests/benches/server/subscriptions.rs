//! What subscriptions cost: their delay, what tracking takes from saves, and what many subscribers take from a server.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant};

use axum::body::Body;
use axum::response::Response;
use breeze_core::prelude::*;
use breeze_core::{HttpService, SubscribedQuery, Subscription};
use breeze_server::{Access, Context, Service, Sql, Store};
use breeze_tests::databases::{Database, Server};
use breeze_tests::model;
use futures_util::future::try_join_all;
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};
use tokio::time::sleep;
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Metadata, Subscriber};

use crate::measure::{Cost, best_of};
use crate::{Kind, Result};

const ROWS: i32 = 1000;
const SUBSCRIBERS: i32 = 1000;
const INTERVAL: Duration = Duration::from_millis(50);

#[derive(Entity, Clone, Default)]
struct Ticket {
    #[entity(key, generated)]
    id: i32,
    #[entity(index)]
    desk: i32,
    title: String,
    replies: i32,
}

pub async fn measure(kind: Kind) -> Result {
    println!("subscriptions on {}", kind.name());
    delay(kind).await?;
    saves(kind, 1, 500).await?;
    saves(kind, 10_000, 1).await?;
    // From here on, statements are counted.
    _ = tracing::subscriber::set_global_default(RunCounter);
    crowd(kind, "one query", |_| Ticket::query().take(50)).await?;
    crowd(kind, "a query each", |desk| Ticket::query().filter(|t| t.desk().eq(desk))).await
}

async fn help_desk(kind: Kind, is_tracked: bool) -> Result<(Database, Store, Service)> {
    let database = kind.empty().await;
    let store = database.store(&model![Ticket]).await;
    store.transaction(async |sql| sql.insert((0..ROWS).map(ticket)).await).await?;
    if is_tracked {
        store.track_changes().await?;
    }
    let service = Service::builder(store.clone()).expose_all(Access::Read).subscriptions(true).compression(false);
    Ok((database, store, service.build()?))
}

fn ticket(desk: i32) -> Ticket {
    Ticket { desk, title: format!("The printer at desk {desk} is out of paper"), ..Ticket::default() }
}

/// Gives the time just after the commit.
async fn reply_to(store: &Store, last_id: i32) -> Result<Instant> {
    let update = Sql::new("UPDATE tickets SET replies = replies + 1 WHERE id <= $1").bind(last_id);
    store.transaction(async |sql| sql.execute(update).await).await?;
    Ok(Instant::now())
}

/// The time of each `on_change`.
fn changes_of(all: &[SubscribedQuery<TicketRef>]) -> (UnboundedReceiver<Instant>, Vec<Subscription>) {
    let (sender, times) = unbounded_channel();
    let listen = |tickets: &SubscribedQuery<TicketRef>| {
        let sender = sender.clone();
        tickets.on_change(move |_| _ = sender.send(Instant::now()))
    };
    (times, all.iter().map(listen).collect())
}

/// Over HTTP, for one changed row among many.
async fn delay(kind: Kind) -> Result {
    let (_database, store, service) = help_desk(kind, true).await?;
    let last_reply = Arc::new(AtomicUsize::new(0));
    let noted = Arc::clone(&last_reply);
    let weigh = axum::middleware::map_response(move |response: Response<Body>| {
        noted.store(axum::body::HttpBody::size_hint(response.body()).lower() as usize, SeqCst);
        async { response }
    });
    let server = Server::start(service.router().layer(weigh)).await;
    let manager = EntityManager::new(HttpService::new(server.url())?);
    let mut query_times = Vec::new();
    for _ in 0..21 {
        query_times.push(Cost::of(manager.execute_query(&Ticket::query())).await.0.wall);
    }
    let tickets = [manager.subscribe(&Ticket::query()).await?];
    let whole = last_reply.load(SeqCst);
    let (mut changes, _handlers) = changes_of(&tickets);
    let mut delays = Vec::new();
    for write in 0..100 {
        // The writes fall all over the interval.
        sleep(INTERVAL + INTERVAL * write / 100).await;
        let committed = reply_to(&store, 1).await?;
        delays.push(changes.recv().await.ok_or("no change")?.saturating_duration_since(committed));
    }
    query_times.sort();
    delays.sort();
    let bound = INTERVAL + 3 * query_times[10];
    println!(
        "  from commit to on_change: median {:.1?}, worst of 100 {:.1?}; the query takes {:.1?}, so the target is {bound:.1?}, which {} missed",
        delays[50],
        delays[99],
        query_times[10],
        delays.iter().filter(|delay| **delay > bound).count()
    );
    println!("  one changed row among {ROWS}: a reply of {} bytes, and {whole} for all", last_reply.load(SeqCst));
    Ok(())
}

async fn saves(kind: Kind, rows: i32, count: usize) -> Result {
    let save = async |is_tracked| {
        let (_database, store, _) = help_desk(kind, is_tracked).await?;
        let manager = EntityManager::new(store);
        let all = async {
            for _ in 0..count {
                (0..rows).try_for_each(|desk| manager.add(ticket(desk)).map(drop))?;
                manager.save_changes().await?;
            }
            Ok(())
        };
        let (cost, outcome): (_, breeze_core::Result<()>) = Cost::of(all).await;
        Ok(outcome.map(|()| cost.each(count))?)
    };
    let (plain, tracked) = best_of(7, async || save(false).await, async || save(true).await).await?;
    let share = 100.0 * plain.over(tracked).0;
    println!(
        "  a save of {rows}: {:.2?}, tracked {:.2?}: {share:.0}% of the rate (target 80)",
        plain.wall, tracked.wall
    );
    Ok(())
}

/// The managers are in this process, so the figures include their work.
async fn crowd(kind: Kind, name: &str, query: fn(i32) -> Query<Ticket>) -> Result {
    let (_database, store, service) = help_desk(kind, true).await?;
    let subscribe = async |desk: i32| {
        EntityManager::new(service.as_caller(Context::for_caller(desk.to_string()))).subscribe(&query(desk)).await
    };
    let all = try_join_all((0..SUBSCRIBERS).map(subscribe)).await?;
    let (mut changes, _handlers) = changes_of(&all);

    // Each poll ends by itself once in this time.
    let (idle, ()) = Cost::of(sleep(Duration::from_secs(26))).await;
    let mut held = 0;
    if let Kind::Postgres = kind {
        let open = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid() \
                    AND xact_start < clock_timestamp() - interval '50 ms'";
        held = store.transaction(async |sql| sql.rows::<(i64,)>(open).await).await?[0].0;
    }
    let share = 100.0 * idle.cpu.div_duration_f64(idle.wall);
    print!("  {SUBSCRIBERS} subscribers with {name}: idle at {share:.1}% of a core (target 5)");
    println!("{}", if let Kind::Postgres = kind { format!(", with {held} connections held") } else { String::new() });

    let (mut runs, mut times) = (Vec::new(), Vec::new());
    for _ in 0..5 {
        RUNS.store(0, SeqCst);
        let committed = reply_to(&store, ROWS).await?;
        let mut last = committed;
        for _ in 0..SUBSCRIBERS {
            last = changes.recv().await.ok_or("no change")?;
        }
        times.push(last - committed);
        sleep(Duration::from_secs(1)).await;
        runs.push(RUNS.load(SeqCst));
    }
    times.sort();
    println!("    a write that changes all their results: {runs:?} runs, and the last has it after {:.0?}", times[2]);
    Ok(())
}

static RUNS: AtomicUsize = AtomicUsize::new(0);

/// Counts the statements that select tickets.
struct RunCounter;

impl Subscriber for RunCounter {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.is_span() && metadata.name() == "statement"
    }

    fn new_span(&self, span: &Attributes<'_>) -> Id {
        span.record(&mut |_: &tracing::field::Field, value: &dyn std::fmt::Debug| {
            let text = format!("{value:?}");
            RUNS.fetch_add(usize::from(text.starts_with("\"SELECT") && text.contains("tickets")), SeqCst);
        });
        Id::from_u64(1)
    }

    fn record(&self, _: &Id, _: &Record<'_>) {}
    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn event(&self, _: &Event<'_>) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}
