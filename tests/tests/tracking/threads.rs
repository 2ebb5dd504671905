//! Several threads on the same entities, with handlers that call back in.

use std::collections::HashSet;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Barrier, mpsc};
use std::thread;
use std::time::Duration;

use breeze_core::prelude::*;
use breeze_core::{AnyEntity, EntityAction, Result, Subscription};
use proptest::prelude::{Strategy, any};
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

use crate::model::*;
use crate::support::*;

const THREADS: usize = 4;
const STEPS: usize = 4000;

/// Fails, where a deadlock would keep the test waiting for ever.
fn to_the_end(work: impl FnOnce() -> Result<()> + Send + 'static) -> Result<()> {
    let (done, outcome) = mpsc::channel();
    thread::spawn(move || done.send(work()));
    outcome.recv_timeout(Duration::from_secs(600)).expect("the threads should end without a panic")
}

/// Entities that two managers compete for.
#[derive(Clone)]
struct Shop {
    managers: [EntityManager; 2],
    customers: Vec<CustomerRef>,
    orders: Vec<OrderRef>,
}

impl Shop {
    fn new() -> Result<Self> {
        let managers = [EntityManager::offline(), EntityManager::offline()];
        let customers = (1..=3).map(|id| managers[0].attach(customer(id))).collect::<Result<_>>()?;
        let orders = (1..=6).map(|id| managers[0].attach(order(id, id % 3 + 1))).collect::<Result<_>>()?;
        Ok(Self { managers, customers, orders })
    }

    /// Does one thing, which another thread may have made impossible.
    fn step(&self, [what, first, second]: [u8; 3]) -> Result<()> {
        let (first, second) = (usize::from(first), usize::from(second));
        let (order, customer) = (&self.orders[first % 6], &self.customers[second % 3]);
        let either = if second % 2 == 0 { order.aspect() } else { customer.aspect() };
        let manager = &self.managers[usize::from(first % 5 == 0)];
        match what % 16 {
            0 | 1 => order.edit(|order| order.freight = second as i32 - 100),
            2 => order.set_customer(customer),
            3 => customer.orders().add(order).map(drop),
            4 => customer.orders().remove(order).map(drop),
            5 => order.lines().add(line(0, second as i32 % 3 + 1)).map(drop),
            6 => either.set_deleted(),
            7 | 8 => either.reject_changes(),
            9 => either.accept_changes(),
            10 => either.detach().map(drop),
            11..=13 => manager.attach(either.entity()).map(drop),
            14 => manager.execute_query_locally(&Order::query().filter(|o| o.customer().id().gt(1))).map(drop),
            _ if first < 8 => manager.clear(),
            _ => manager.reject_changes().map(drop),
        }
    }

    /// Handlers that read, write and subscribe. Each counts the call when it gets to its end.
    fn meddle(&self, [begun, ended]: &[Arc<AtomicUsize>; 2]) -> Vec<Subscription> {
        let subscribe = |manager: &EntityManager| {
            let (shop, begun, ended) = (self.clone(), Arc::clone(begun), Arc::clone(ended));
            manager.on_entity_changed(move |event| {
                let count = begun.fetch_add(1, Ordering::Relaxed);
                let _brief = shop.customers[count % 3].orders().on_change(|event| drop(format!("{event:?}")));
                event.entity().map(|entity| entity.aspect().validate());
                if event.action() == EntityAction::EntityStateChange && count % 7 == 0 {
                    _ = shop.step([count as u8 / 7, count as u8, (count / 256) as u8]);
                }
                ended.fetch_add(1, Ordering::Relaxed);
            })
        };
        self.managers.iter().map(subscribe).collect()
    }

    fn assert_consistent(&self) {
        for manager in &self.managers {
            let all = manager.entities_where(&[], &[]);
            for entity in &all {
                assert_eq!(manager.find_any(&entity.aspect().key()).as_ref(), Some(entity));
                assert!(entity.aspect().manager().as_ref() == Some(manager) && !state(entity).is_detached());
                assert!(!state(entity).is_unchanged() || originals(entity).is_empty());
            }
            let pending: Vec<AnyEntity> = all.into_iter().filter(|entity| state(entity).is_pending()).collect();
            assert_eq!(manager.changes(), pending);
            for parent in manager.entities::<Customer>().iter().filter(|parent| !state(parent).is_deleted()) {
                let is_child =
                    |order: &OrderRef| order.customer_id() == Some(parent.id()) && !state(order).is_deleted();
                let children: HashSet<OrderRef> = manager.entities::<Order>().into_iter().filter(is_child).collect();
                assert_eq!(parent.orders().iter().collect::<HashSet<_>>(), children);
                assert!(children.iter().all(|child| child.customer().as_ref() == Some(parent)));
            }
        }
        for order in &self.orders {
            let holders = self.managers.iter().filter(|manager| manager.entities::<Order>().contains(order)).count();
            assert_eq!(holders, usize::from(!state(order).is_detached()));
        }
    }
}

#[test]
fn threads_and_handlers_that_call_back_in_leave_the_caches_consistent() -> Result<()> {
    to_the_end(|| {
        let (shop, counts) = (Shop::new()?, [(); 2].map(|()| Arc::new(AtomicUsize::new(0))));
        let _subscriptions = shop.meddle(&counts);
        let (mut random, pause) = (TestRunner::deterministic(), Barrier::new(THREADS));
        for _ in 0..10 {
            thread::scope(|scope| {
                for _ in 0..THREADS {
                    let steps = proptest::collection::vec(any::<[u8; 3]>(), STEPS / 10).new_tree(&mut random).unwrap();
                    let (steps, shop, pause) = (steps.current(), &shop, &pause);
                    scope.spawn(move || {
                        pause.wait();
                        steps.into_iter().for_each(|step| _ = shop.step(step));
                    });
                }
            });
            shop.assert_consistent();
        }
        let [begun, ended] = counts.map(|count| count.load(Ordering::Relaxed));
        assert!(begun > STEPS && begun == ended, "{begun} handler calls began and {ended} ended");
        Ok(())
    })
}

#[test]
fn each_thread_gets_the_events_of_its_own_sets_before_they_return() -> Result<()> {
    to_the_end(|| {
        let manager = EntityManager::offline();
        let entity = manager.attach(order(1, None))?;
        thread_local!(static HEARD: std::cell::Cell<usize> = const { std::cell::Cell::new(0) });
        let _subscription = entity.aspect().on_property_changed(|_| HEARD.set(HEARD.get() + 1));
        thread::scope(|scope| {
            for thread_number in 0..THREADS {
                let entity = &entity;
                scope.spawn(move || {
                    for step in 1..=500 {
                        entity
                            .set_freight((step * THREADS + thread_number) as i32 * if step % 2 == 0 { 1 } else { -1 });
                        assert_eq!(HEARD.get(), step);
                    }
                });
            }
        });
        assert_eq!((originals(&entity), errors(&entity).len()), (vec!["freight=0".into()], 0));
        Ok(())
    })
}

#[test]
fn a_manager_may_be_dropped_while_another_thread_edits_its_entities() -> Result<()> {
    to_the_end(|| {
        for _ in 0..200 {
            let (manager, start) = (EntityManager::offline(), Barrier::new(2));
            let (parent, child) = (manager.attach(customer(1))?, manager.attach(order(1, 1))?);
            thread::scope(|scope| {
                scope.spawn(|| {
                    start.wait();
                    (1..=20).for_each(|freight| child.set_freight(freight + parent.orders().len() as i32 * 100));
                });
                start.wait();
                drop(manager);
            });
            assert!(state(&child).is_detached() && originals(&child).is_empty() && child.freight() % 100 == 20);
        }
        Ok(())
    })
}
