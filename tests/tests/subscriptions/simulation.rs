//! A seeded simulation: three users, two replicas, a second program that writes SQL and changes permissions, and a
//! network that loses, delays and repeats replies.
//!
//! Every transaction keeps an order's total equal to the sum of its lines, so a user who sees them differ has been shown
//! half of one. Now and then, and at the end of a run, each user must come to have what fresh queries give, with their
//! own pending edits.
//!
//! ```text
//! BREEZE_RUNS=20000 cargo test --release -p breeze-tests --test subscriptions -- --nocapture simulation
//! ```
//!
//! A seed decides the steps and the faults. The timing is the machine's, so a failure may need a few tries to repeat.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use breeze_core::prelude::*;
use breeze_core::service::{
    QueryReply, QueryRequest, SaveReply, SaveRequest, SettleRequest, Settlement, SyncReply, SyncRequest,
};
use breeze_core::{BoxFuture, DataService, EntityKey, Error, History, Result, SubscribedQuery, Subscription};
use breeze_server::{Context, Service, Session, Store};
use breeze_tests::databases::Database;
use fastrand::Rng;
use futures_util::future::join_all;
use tokio::task::JoinHandle;

use crate::shop::*;

const STEPS: usize = 25;
const USERS: [&str; 3] = ["ann", "bob", "ann"];

struct Network {
    replicas: [Session; 2],
    random: Mutex<Rng>,
    is_calm: AtomicBool,
    last_reply: Mutex<Option<SyncReply>>,
}

impl Network {
    fn chance(&self, one_in: u32) -> bool {
        !self.is_calm.load(SeqCst) && self.random.lock().unwrap().u32(..one_in) == 0
    }

    async fn carry<'a, T>(
        &'a self,
        send: impl FnOnce(&'a Session) -> BoxFuture<'a, Result<T>>,
        lost: Error,
    ) -> Result<T> {
        let (replica, there, back) = {
            let mut random = self.random.lock().unwrap();
            (random.usize(..2), random.u64(..3), random.u64(..12))
        };
        if self.chance(4) {
            tokio::time::sleep(Duration::from_millis(there)).await;
        }
        let reply = send(&self.replicas[replica]).await;
        if self.chance(3) {
            tokio::time::sleep(Duration::from_millis(back)).await;
        }
        if self.chance(10) { Err(lost) } else { reply }
    }
}

fn lost() -> Error {
    Error::Unreachable("the reply was lost".into())
}

impl DataService for Network {
    fn query(&self, request: QueryRequest) -> BoxFuture<'_, Result<QueryReply>> {
        Box::pin(self.carry(|replica| replica.query(request), lost()))
    }

    fn save(&self, request: SaveRequest) -> BoxFuture<'_, Result<SaveReply>> {
        Box::pin(self.carry(|replica| replica.save(request), Error::OutcomeUnknown("the reply was lost".into())))
    }

    fn settle(&self, request: SettleRequest) -> BoxFuture<'_, Result<Settlement>> {
        Box::pin(self.carry(|replica| replica.settle(request), lost()))
    }

    fn sync(&self, request: SyncRequest) -> BoxFuture<'_, Result<SyncReply>> {
        Box::pin(async move {
            let earlier = self.last_reply.lock().unwrap().clone();
            if let Some(repeated) = earlier.filter(|_| self.chance(12)) {
                return Ok(repeated);
            }
            let reply = self.carry(|replica| replica.sync(request), lost()).await?;
            *self.last_reply.lock().unwrap() = Some(reply.clone());
            Ok(reply)
        })
    }
}

fn large_orders() -> Query<Order> {
    Order::query().filter(|o| o.total().ge(10)).order_by(|o| o.note()).expand(|o| o.lines())
}

fn page() -> Query<Line> {
    Line::query().order_by(|l| l.amount().desc()).skip(1).take(3)
}

struct User {
    name: &'static str,
    network: Arc<Network>,
    manager: EntityManager,
    history: History,
    orders: SubscribedQuery<OrderRef>,
    page: SubscribedQuery<LineRef>,
    totals: SubscribedQuery<(i32, i64)>,
    amounts: SubscribedQuery<(i32, i64)>,
    _check: Subscription,
}

fn plain<H: EntityRef>(entity: &H) -> H::Entity {
    (*entity.snapshot()).clone()
}

fn totals() -> Query<impl Sized, (i32, i64)> {
    Order::query().group_by(|o| o.team_id()).select(|g| (g.key(), g.sum(|o| o.total())))
}

fn amounts() -> Query<impl Sized, (i32, i64)> {
    Line::query().group_by(|l| l.order_id()).select(|g| (g.key(), g.sum(|l| l.amount())))
}

impl User {
    /// An onlooker only subscribes, so nothing but its polls can show it half of a transaction.
    async fn new(name: &'static str, services: &[Service; 2], seed: u64, is_onlooker: bool, faults: &Faults) -> Self {
        let network = Arc::new(Network {
            replicas: services.each_ref().map(|service| service.as_caller(Context::for_caller(name))),
            random: Mutex::new(Rng::with_seed(seed)),
            is_calm: AtomicBool::new(true),
            last_reply: Mutex::default(),
        });
        let manager = EntityManager::new(Arc::clone(&network));
        let orders = manager.subscribe(&large_orders()).await.unwrap();
        let page = manager.subscribe(&page()).await.unwrap();
        let totals = manager.subscribe(&totals()).await.unwrap();
        let amounts = manager.subscribe(&amounts()).await.unwrap();
        network.is_calm.store(false, SeqCst);

        let (seen, faults) = ((orders.clone(), totals.clone(), amounts.clone()), Arc::clone(faults));
        let check = orders.on_change(move |_| {
            let sum = |groups: &SubscribedQuery<(i32, i64)>| groups.results().iter().map(|(_, sum)| sum).sum::<i64>();
            let adds_up =
                |order: &OrderRef| order.total() == order.lines().iter().map(|line| line.amount()).sum::<i32>();
            if sum(&seen.1) != sum(&seen.2) || is_onlooker && !seen.0.results().iter().all(adds_up) {
                faults.lock().unwrap().push(format!("{name} was shown half of a transaction: {seen:?}"));
            }
        });
        Self { name, network, history: manager.history(), manager, orders, page, totals, amounts, _check: check }
    }

    fn act(&self, random: &mut Rng, tasks: &mut Vec<JoinHandle<()>>) -> &'static str {
        let manager = self.manager.clone();
        let order = random.choice(manager.entities::<Order>());
        match (random.u32(..10), order) {
            (0..=2, Some(order)) => {
                order.set_note(random.lowercase().to_string());
                "edits"
            }
            (3, Some(order)) => {
                _ = order.aspect().set_deleted();
                "deletes"
            }
            (4, _) => {
                let (team_id, total) = (random.i32(1..=2), random.i32(5..40));
                self.history.step(|| {
                    let order = manager.add(Order { team_id, total, ..Order::default() }).unwrap();
                    manager.add(Line { id: 0, order_id: order.id(), amount: total }).unwrap();
                });
                "adds"
            }
            (5, _) => {
                _ = manager.reject_changes();
                "rejects"
            }
            // An undo can add or delete an order without lines that were never loaded, so only edits are undone.
            (6, Some(order)) => {
                order.set_note(format!("{}!", order.note()));
                if order.aspect().state().is_modified() {
                    _ = self.history.undo();
                }
                "edits and undoes"
            }
            (7, _) => {
                tasks.push(tokio::spawn(async move {
                    _ = manager.execute_query(&Order::query().expand(|o| o.lines())).await
                }));
                "queries"
            }
            _ => {
                tasks.push(tokio::spawn(async move { _ = manager.save_changes().await }));
                "saves"
            }
        }
    }

    /// How what the user has differs from fresh queries with the user's pending edits.
    fn difference(&self, fresh: &Fresh) -> Option<String> {
        let pending = self.manager.changes();
        let is_pending = |key: EntityKey| pending.iter().any(|entity| entity.aspect().key() == key);
        let own = self.manager.entities::<Order>().into_iter().filter(|order| order.aspect().state().is_pending());
        let own = own.filter(|order| !order.aspect().state().is_deleted()).map(|order| plain(&order));
        let stored = fresh.orders.iter().filter(|order| !is_pending(EntityKey::of::<Order>(order.id))).cloned();
        let mut orders: Vec<Order> = stored.chain(own).filter(|order| order.total >= 10).collect();
        orders.sort_by_key(|order| (order.note.clone(), order.id));
        let shown: Vec<Order> = self.orders.results().iter().map(plain).collect();
        if shown != orders {
            return Some(format!("orders {shown:?}, not {orders:?}"));
        }
        for order in self.orders.results().iter().filter(|order| order.aspect().state().is_unchanged()) {
            let mut shown: Vec<Line> = order.lines().iter().map(|line| plain(&line)).collect();
            shown.sort_by_key(|line| line.id);
            let stored = fresh.lines.iter().filter(|line| !is_pending(EntityKey::of::<Line>(line.id)));
            if !shown.iter().eq(stored.filter(|line| line.order_id == order.id())) {
                return Some(format!("lines {shown:?} of {:?}", fresh.lines));
            }
        }
        let page: Vec<Line> = self.page.results().iter().map(plain).collect();
        if pending.iter().all(|entity| entity.entity_type() != Line::entity_type()) && page != fresh.page {
            return Some(format!("page {page:?}, not {:?}", fresh.page));
        }
        let groups = (self.totals.results(), self.amounts.results());
        if groups != fresh.groups {
            return Some(format!("groups {groups:?}, not {:?}", fresh.groups));
        }
        (!self.orders.is_current()).then(|| format!("not current: {:?}", self.orders.error()))
    }
}

type Faults = Arc<Mutex<Vec<String>>>;
type Sums = Vec<(i32, i64)>;

struct Fresh {
    orders: Vec<Order>,
    lines: Vec<Line>,
    page: Vec<Line>,
    groups: (Sums, Sums),
}

impl Fresh {
    async fn of(service: &Service, name: &str) -> Result<Self> {
        let manager = manager_for(service, name);
        let lines = |lines: breeze_core::Results<LineRef>| lines.iter().map(plain).collect();
        Ok(Self {
            orders: manager.execute_query(&Order::query()).await?.iter().map(plain).collect(),
            lines: lines(manager.execute_query(&Line::query()).await?),
            page: lines(manager.execute_query(&page()).await?),
            groups: (
                manager.execute_query(&totals()).await?.to_vec(),
                manager.execute_query(&amounts()).await?.to_vec(),
            ),
        })
    }
}

/// One transaction of the second program.
fn other_write(random: &mut Rng) -> String {
    const ADD_UP: &str = "UPDATE orders SET version = version + 1, total = (SELECT coalesce(sum(amount), 0) FROM lines WHERE order_id = orders.id)
        WHERE total <> (SELECT coalesce(sum(amount), 0) FROM lines WHERE order_id = orders.id)";
    let mut any =
        |table: &str| format!("(SELECT id FROM {table} ORDER BY (id * {}) % 13, id LIMIT 1)", random.u32(1..13));
    let (order, line) = (any("orders"), any("lines"));
    let (amount, team, name) = (random.u32(1..25), random.u32(1..=2), USERS[random.usize(..2)]);
    let add_line = |order: &str| {
        format!("INSERT INTO lines (order_id, amount) SELECT id, {amount} FROM orders WHERE id = {order}")
    };
    match random.u32(..10) {
        0 => format!("UPDATE lines SET amount = {amount} WHERE id = {line}; {ADD_UP}"),
        1 => format!("UPDATE lines SET order_id = {order} WHERE id = {line}; {ADD_UP}"),
        2 => format!("DELETE FROM lines WHERE id = {line}; {ADD_UP}"),
        3 => format!("{}; {ADD_UP}", add_line(&order)),
        4 => format!("DELETE FROM orders WHERE id = {order}"),
        5 => format!(
            "INSERT INTO orders (team_id, total, note, version) VALUES ({team}, 0, 'n', 1); {}; {ADD_UP}",
            add_line("(SELECT max(id) FROM orders)")
        ),
        6 => format!("UPDATE orders SET note = '{}', version = version + 1 WHERE id = {order}", random.lowercase()),
        7 => format!("UPDATE orders SET team_id = {team}, version = version + 1 WHERE id = {order}"),
        8 => format!("DELETE FROM members WHERE name = '{name}' AND team_id = {team}"),
        _ => format!("INSERT INTO members (name, team_id) VALUES ('{name}', {team}) ON CONFLICT DO NOTHING"),
    }
}

/// Stops the network's faults until each user has what fresh queries give, and fails if one never does.
async fn come_to_rest(users: &[User], tasks: Vec<JoinHandle<()>>, service: &Service, seed: u64, log: &[String]) {
    for user in users {
        user.network.is_calm.store(true, SeqCst);
    }
    assert!(join_all(tasks).await.iter().all(Result::is_ok), "seed {seed}: a task has panicked");
    for user in users {
        user.manager.settle_saves().await.unwrap();
    }
    for user in users {
        let (fresh, started) = (Fresh::of(service, user.name).await.unwrap(), Instant::now());
        while let Some(difference) = user.difference(&fresh) {
            // A poll that ends by itself would repair a missed write, but only later than this.
            let (name, pending) = (user.name, user.manager.changes());
            assert!(
                started.elapsed().as_secs() < 12,
                "seed {seed}: {name} has {difference}\nwith {pending:?}\n{log:#?}"
            );
            if !user.orders.is_current() {
                user.orders.reconnect();
            }
            tokio::time::sleep(Duration::from_millis(2)).await;
        }
    }
    for user in users {
        user.network.is_calm.store(false, SeqCst);
    }
}

/// Gives the number of steps of each kind.
async fn simulate(seed: u64, other: &Store, services: &[Service; 2]) -> BTreeMap<&'static str, usize> {
    let mut random = Rng::with_seed(seed);
    run(other, "DELETE FROM orders; DELETE FROM members; INSERT INTO members (name, team_id) VALUES ('ann', 1), ('bob', 1), ('bob', 2);
        INSERT INTO orders (team_id, total, note, version) VALUES (1, 8, 'a', 1), (1, 20, 'b', 1), (2, 30, 'c', 1), (1, 12, 'd', 1);
        INSERT INTO lines (order_id, amount) SELECT id, total / 2 FROM orders UNION ALL SELECT id, total / 2 FROM orders").await;
    let faults = Faults::default();
    let mut users = Vec::new();
    for (position, name) in USERS.into_iter().enumerate() {
        users.push(User::new(name, services, random.u64(..), position == 2, &faults).await);
    }
    let (mut log, mut tasks, mut counts) = (Vec::new(), Vec::new(), BTreeMap::new());
    for _ in 0..STEPS {
        let kind = if random.bool() {
            let user = &users[random.usize(..2)];
            let action = user.act(&mut random, &mut tasks);
            log.push(format!("{} {action}", user.name));
            action
        } else {
            log.push(other_write(&mut random));
            // On PostgreSQL it can deadlock with a save, and is then rolled back.
            _ = other.transaction(async |sql| sql.execute_script(&log[log.len() - 1]).await).await;
            "SQL"
        };
        *counts.entry(kind).or_default() += 1;
        tokio::time::sleep(Duration::from_millis(random.u64(..3))).await;
        for user in users.iter().filter(|user| !user.orders.is_current() && random.bool()) {
            user.orders.reconnect();
        }
        // A fault that needs a poll to be held, or that a later write would repair, shows only after a rest.
        if random.u32(..12) == 0 {
            come_to_rest(&users, std::mem::take(&mut tasks), &services[0], seed, &log).await;
            log.push("all rest".into());
            *counts.entry("rests").or_default() += 1;
        }
    }
    come_to_rest(&users, tasks, &services[0], seed, &log).await;
    assert!(faults.lock().unwrap().is_empty(), "seed {seed}: {:?}\n{log:#?}", faults.lock().unwrap()[0]);
    counts
}

async fn simulate_all(databases: Vec<Database>, usual_runs: usize) {
    let setting = |name: &str, usual: usize| std::env::var(name).map_or(usual, |number| number.parse().unwrap());
    let (first, runs) = (setting("BREEZE_SEED", 0), setting("BREEZE_RUNS", usual_runs));
    let (next, totals) = (&AtomicUsize::new(first), &Mutex::new(BTreeMap::<_, usize>::new()));
    let world = async |database: &Database| {
        let other = stocked(database).await;
        let mut services = Vec::new();
        for _ in 0..2 {
            let store = database.builder(&shop_model()).polling_interval(Duration::from_millis(2)).connections(3);
            services.push(guarded(&store.open().await.unwrap()).build().unwrap());
        }
        let services = services.try_into().unwrap();
        for seed in std::iter::repeat_with(|| next.fetch_add(1, SeqCst)).take_while(|seed| *seed < first + runs) {
            for (kind, count) in simulate(seed as u64, &other, &services).await {
                *totals.lock().unwrap().entry(kind).or_default() += count;
            }
        }
    };
    join_all(databases.iter().map(world)).await;
    println!("{runs} runs: {:?}", totals.lock().unwrap());
}

#[tokio::test]
async fn on_sqlite() {
    simulate_all((0..4).map(|_| Database::sqlite()).collect(), 40).await;
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server in BREEZE_POSTGRES"]
async fn on_postgres() {
    simulate_all(join_all((0..2).map(|_| Database::postgres())).await, 20).await;
}
