//! Several managers work on one store through a network that delays, drops, repeats and reorders everything.
//!
//! Each user has orders and lines of their own, which only they change, so what they last saw of those is what must
//! be stored in the end. All of them add to the same few counters, and resolve each conflict by adding their part to
//! what is stored, so a write that is lost or applied twice shows in the totals.

use std::collections::HashSet;

use breeze_core::prelude::*;
use breeze_core::{Conflict, Error, Resolution, Result, Value};
use fastrand::Rng;

use crate::model::{Line, LineRef, Order, OrderRef, line, order};
use crate::network::{Call, Network, Packet, Reply};

const COUNTERS: i32 = 3;

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Shop")]
struct Counter {
    #[entity(key)]
    id: i32,
    total: i64,
    #[entity(concurrency)]
    version: i32,
}

#[test]
fn a_short_run_loses_nothing_and_doubles_nothing() {
    (0..4).for_each(|seed| simulate(seed, 150));
}

#[test]
#[ignore = "takes about a minute"]
fn twelve_thousand_saves_lose_nothing_and_double_nothing() {
    (100..140).for_each(|seed| simulate(seed, 300));
}

struct User {
    manager: EntityManager,
    orders: Vec<OrderRef>,
    lines: Vec<LineRef>,
    /// The products of the lines that have gone with their orders.
    cascaded: HashSet<i32>,
    calls: Vec<Call<'static, Result<()>>>,
    /// What the user's own edits left, and nothing else may change.
    seen: Vec<String>,
    /// What the user has added to the counters, and not taken back.
    added: i64,
}

/// Runs until this many saves have been sent, lets everything come to rest, and checks the outcome.
fn simulate(seed: u64, saves: usize) {
    let (mut rng, network) = (Rng::with_seed(seed), Network::new());
    let founder = network.manager();
    (1..=COUNTERS).for_each(|id| drop(founder.add(Counter { id, ..Counter::default() }).unwrap()));
    network.save(&founder);
    let mut users: Vec<User> = (0..3).map(|_| User::new(&network)).collect();
    let (mut packets, mut replies) = (Vec::<Packet>::new(), Vec::<Reply>::new());
    // Replies that take long enough for whole saves to pass them.
    let mut stragglers = Vec::<Reply>::new();

    let (mut sent, mut step) = (0, 0);
    while sent < saves {
        step += 1;
        let user = &mut users[rng.usize(..3)];
        match rng.u8(..20) {
            0..5 => user.edit(&mut rng, step),
            5..8 => user.call(&mut rng),
            8 if rng.u8(..3) == 0 => drop(pick(&mut rng, &mut user.calls)),
            9 if rng.bool() => drop(pick(&mut rng, &mut packets)),
            9 => drop(pick(&mut rng, &mut replies)),
            10 => packets.extend(rng.choice(&packets).map(Packet::copy)),
            11..16 => replies.extend(pick(&mut rng, &mut packets).map(|packet| network.deliver(packet))),
            16 if rng.u8(..3) == 0 => stragglers.extend(pick(&mut rng, &mut replies)),
            17 if rng.u8(..5) == 0 => pick(&mut rng, &mut stragglers).map_or((), Reply::arrive),
            _ => pick(&mut rng, &mut replies).map_or((), Reply::arrive),
        }
        for user in &mut users {
            user.poll();
            assert_eq!(user.look(), user.seen, "seed {seed}, step {step}: an edit vanished from the cache");
        }
        while let Some(packet) = network.try_take() {
            sent += usize::from(matches!(packet, Packet::Save(..)));
            packets.push(packet);
        }
    }

    users.iter_mut().for_each(|user| user.finish(&network));
    packets.into_iter().for_each(|late| drop(network.deliver(late)));
    check(&network, &users, seed);
}

fn pick<T>(rng: &mut Rng, items: &mut Vec<T>) -> Option<T> {
    (!items.is_empty()).then(|| items.swap_remove(rng.usize(..items.len())))
}

fn check(network: &Network, users: &[User], seed: u64) {
    let (orders, lines, counters) = (network.rows::<Order>(), network.rows::<Line>(), network.rows::<Counter>());
    let labels: HashSet<&str> = orders.iter().map(|row| row.label.as_str()).collect();
    assert_eq!(labels.len(), orders.len(), "seed {seed}: a row was inserted twice");

    let label = |id: i32| &orders.iter().find(|row| row.id == id).unwrap().label;
    let mut stored: Vec<String> = orders.iter().map(show_order).collect();
    stored.extend(lines.iter().map(|row| show_line(label(row.order_id), row)));
    let mut seen: Vec<String> = users.iter().flat_map(|user| user.seen.clone()).collect();
    stored.sort();
    seen.sort();
    assert_eq!(stored, seen, "seed {seed}: the database is not what its users saw");
    let total: i64 = counters.iter().map(|row| row.total).sum();
    assert_eq!(total, users.iter().map(|user| user.added).sum::<i64>(), "seed {seed}: an addition was lost or doubled");

    for User { manager, .. } in users {
        fn refreshed<E: Entity>(network: &Network, manager: &EntityManager) -> Vec<E> {
            network.run(manager.refresh::<E>()).unwrap();
            manager.execute_query_locally(&E::query().no_tracking()).unwrap().into_vec()
        }
        assert_eq!(refreshed::<Order>(network, manager), orders, "seed {seed}");
        assert_eq!(refreshed::<Line>(network, manager), lines, "seed {seed}");
        assert_eq!(refreshed::<Counter>(network, manager), counters, "seed {seed}");
    }
}

fn show_order(order: &Order) -> String {
    format!("{}: freight {}", order.label, order.freight)
}

fn show_line(label: &str, line: &Line) -> String {
    format!("{label}: {} of {}", line.quantity, line.product)
}

fn is_live(entity: &impl EntityRef) -> bool {
    !entity.aspect().state().is_deleted_or_detached()
}

impl User {
    fn new(network: &Network) -> Self {
        let manager = network.manager();
        network.run(manager.execute_query(&Counter::query())).unwrap();
        Self {
            manager,
            orders: Vec::new(),
            lines: Vec::new(),
            cascaded: HashSet::new(),
            calls: Vec::new(),
            seen: Vec::new(),
            added: 0,
        }
    }

    fn look(&self) -> Vec<String> {
        let orders = self.orders.iter().filter(|each| is_live(*each)).map(|each| show_order(&each.snapshot()));
        let label = |line: &LineRef| line.order().map_or("no order".into(), |order| order.label());
        let lines =
            self.lines.iter().filter(|each| is_live(*each)).map(|each| show_line(&label(each), &each.snapshot()));
        orders.chain(lines).collect()
    }

    /// Changes of state are refused while an entity is in flight, which is as it should be.
    fn edit(&mut self, rng: &mut Rng, step: i32) {
        let counter = self.manager.find::<Counter>(rng.i32(1..=COUNTERS)).unwrap();
        let any_order = rng.choice(&self.orders).cloned();
        let any_line = rng.choice(&self.lines).filter(|each| each.order().is_some()).cloned();
        match (rng.u8(..12), any_order, any_line) {
            (0 | 1, ..) if self.orders.len() < 5 => {
                self.orders.push(self.manager.add(order(&format!("order {step}"))).unwrap())
            }
            (2 | 3, Some(any_order), _) if is_live(&any_order) && self.lines.len() < 8 => {
                self.lines.push(any_order.lines().add(line(step, 1)).unwrap())
            }
            (4, Some(any_order), _) if is_live(&any_order) => any_order.set_freight(step),
            (5, Some(any_order), _) => {
                let products: Vec<i32> = any_order.lines().iter().map(|line| line.product()).collect();
                if any_order.aspect().set_deleted().is_ok() {
                    self.cascaded.extend(products);
                }
            }
            (6, Some(any_order), _) => {
                drop(any_order.aspect().reject_changes());
                // A new line that was stored after all comes back as another entity, which has its row.
                for line in any_order.lines().iter() {
                    if self.cascaded.remove(&line.product()) && !self.lines.contains(&line) {
                        self.lines.push(line);
                    }
                }
            }
            (7, _, Some(line)) => line.set_quantity(step),
            (8, _, Some(line)) => {
                drop(if rng.bool() { line.aspect().set_deleted() } else { line.aspect().reject_changes() })
            }
            (9, ..) => {
                let before = counter.total();
                drop(counter.aspect().reject_changes());
                self.added += counter.total() - before;
            }
            _ => {
                counter.set_total(counter.total() + 1);
                self.added += 1;
            }
        }
        self.seen = self.look();
        // An Added line that a cascade took out comes back with its order, so it is kept while that is Deleted.
        self.orders.retain(|each| !each.aspect().state().is_detached());
        self.lines.retain(|each| {
            !each.aspect().state().is_detached() || self.orders.iter().any(|order| order.id() == each.order_id())
        });
    }

    fn call(&mut self, rng: &mut Rng) {
        let (manager, kind) = (self.manager.clone(), rng.u8(..8));
        self.calls.push(Call(Box::pin(async move {
            match kind {
                0 => manager.execute_query(&Order::query().expand(|o| o.lines())).await.map(drop),
                1 => manager.execute_query(&Counter::query()).await.map(drop),
                2 => manager.save_entities(manager.entities::<Counter>()).await.map(drop),
                _ => manager.save_changes().await.map(drop),
            }
        })));
    }

    fn poll(&mut self) {
        self.calls.retain_mut(|call| call.poll().map(handle).is_none());
    }

    fn finish(&mut self, network: &Network) {
        self.calls.clear();
        for _ in 0..3 {
            handle(network.run(self.manager.save_changes()).map(drop));
        }
        assert!(!self.manager.has_changes() && !self.manager.has_unsettled_saves(), "{:?}", self.manager.changes());
    }
}

#[track_caller]
fn handle(outcome: Result<()>) {
    match outcome {
        Err(Error::Conflict { conflicts, .. }) => conflicts.iter().for_each(add_mine_to_theirs),
        Err(Error::InvalidOperation(message)) if message.contains("is being saved already") => {}
        // A copy of the request got there first, and it was the copy that heard of the conflict.
        Err(refusal) if refusal.to_string().contains("has already been refused") => {}
        Ok(()) | Err(Error::OutcomeUnknown(_) | Error::Unreachable(_)) => {}
        Err(other) => panic!("{other}"),
    }
}

fn add_mine_to_theirs(conflict: &Conflict) {
    let counter =
        conflict.entity().and_then(|entity| entity.downcast::<Counter>()).unwrap_or_else(|| panic!("{conflict:?}"));
    let sides = &conflict.properties()[1];
    let [Value::Int(base), Value::Int(mine), Value::Int(theirs)] = [sides.base(), sides.mine(), sides.theirs()] else {
        panic!()
    };
    conflict.resolve(Resolution::KeepMine).unwrap();
    counter.set_total(theirs + mine - base);
}
