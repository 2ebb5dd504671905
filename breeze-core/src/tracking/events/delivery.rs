//! Subscriptions, and each thread's queue of events.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};

use crate::tracking::Read;

/// A function that is told of events of type `E`. It may read, write, save or unsubscribe.
///
/// It runs on the thread that caused the event, once the operation is whole. If it panics, that is logged, and
/// the other handlers still run.
///
/// In a browser it need not be `Send` or `Sync`, so it may hold an `Rc` or an element of the page.
#[cfg(not(target_family = "wasm"))]
pub trait Handler<E>: Fn(&E) + Send + Sync + 'static {}

#[cfg(not(target_family = "wasm"))]
impl<E, F: Fn(&E) + Send + Sync + 'static> Handler<E> for F {}

/// A function that is told of events of type `E`, once the operation is whole. It may read, write, save or unsubscribe.
#[cfg(target_family = "wasm")]
pub trait Handler<E>: Fn(&E) + 'static {}

#[cfg(target_family = "wasm")]
impl<E, F: Fn(&E) + 'static> Handler<E> for F {}

/// Keeps a handler subscribed. Dropping it unsubscribes at once, without waiting for a call that is under way.
#[must_use = "dropping a subscription ends it; keep it, as in `let _subscription = ...`"]
pub struct Subscription {
    /// The one owner of the handler, so a handler that holds an entity makes no cycle with it.
    subscriber: Arc<dyn Cancel>,
}

struct Subscriber<E> {
    is_active: AtomicBool,
    handle: Box<dyn Fn(&E) + Send + Sync>,
}

trait Cancel: Send + Sync {
    fn cancel(&self);
}

impl<E> Cancel for Subscriber<E> {
    fn cancel(&self) {
        self.is_active.store(false, Ordering::Release);
    }
}

impl Drop for Subscription {
    fn drop(&mut self) {
        self.subscriber.cancel();
    }
}

impl fmt::Debug for Subscription {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Subscription").finish_non_exhaustive()
    }
}

/// The subscribers to one kind of event, in the order that they came. Whatever passes over one that has left removes
/// it, so that it costs nothing a second time.
pub(crate) struct Listeners<E>(RefCell<Vec<Weak<Subscriber<E>>>>);

impl<E> Default for Listeners<E> {
    fn default() -> Self {
        Self(RefCell::default())
    }
}

impl<E: 'static> Listeners<E> {
    pub fn add(&mut self, handler: impl Handler<E>) -> Subscription {
        let subscribers = self.0.get_mut();
        if subscribers.len() == subscribers.capacity() {
            subscribers.retain(|subscriber| subscriber.strong_count() > 0);
            subscribers.reserve(subscribers.len());
        }
        #[cfg(target_family = "wasm")]
        let handler = {
            let handler = send_wrapper::SendWrapper::new(handler);
            move |event: &E| (*handler)(event)
        };
        let subscriber = Arc::new(Subscriber { is_active: AtomicBool::new(true), handle: Box::new(handler) });
        subscribers.push(Arc::downgrade(&subscriber));
        Subscription { subscriber }
    }

    pub fn is_empty(&self) -> bool {
        let mut subscribers = self.0.borrow_mut();
        while subscribers.last().is_some_and(|subscriber| subscriber.strong_count() == 0) {
            subscribers.pop();
        }
        subscribers.is_empty()
    }

    fn present(&self) -> Vec<Weak<Subscriber<E>>> {
        let mut subscribers = self.0.borrow_mut();
        subscribers.retain(|subscriber| subscriber.strong_count() > 0);
        subscribers.clone()
    }
}

/// Events that wait for the locks to be released.
#[derive(Default)]
#[must_use]
pub(crate) struct Outbox(Vec<Box<dyn FnOnce()>>);

impl Outbox {
    /// Adds an event for those who are subscribed now. With nobody, the event is not made.
    pub fn post<E: 'static>(&mut self, listeners: &Listeners<E>, event: impl FnOnce() -> E) {
        if listeners.is_empty() {
            return;
        }
        let (subscribers, event) = (listeners.present(), event());
        self.0.push(Box::new(move || {
            let subscribers = subscribers.iter().filter_map(Weak::upgrade);
            for subscriber in subscribers.filter(|subscriber| subscriber.is_active.load(Ordering::Acquire)) {
                if let Err(panic) = catch_unwind(AssertUnwindSafe(|| (subscriber.handle)(&event))) {
                    let message =
                        panic.downcast_ref::<&str>().copied().or(panic.downcast_ref::<String>().map(String::as_str));
                    tracing::error!(panic = message, event = std::any::type_name::<E>(), "an event handler panicked");
                }
            }
        }));
    }

    /// Delivers the events, after those that are waiting. No lock may be held.
    pub fn send(self) {
        if !self.0.is_empty() {
            hold_events(|| QUEUE.with_borrow_mut(|queue| queue.extend(self.0)));
        }
    }
}

thread_local! {
    static QUEUE: RefCell<VecDeque<Box<dyn FnOnce()>>> = const { RefCell::new(VecDeque::new()) };
    /// Whether a call further up this thread's stack will empty the queue.
    static IS_HELD: Cell<bool> = const { Cell::new(false) };
    /// How often the queue has been emptied.
    static ROUNDS: Cell<u64> = const { Cell::new(0) };
}

/// An operation together with the delivery of its events, and with all that their handlers do.
pub(crate) type Round = (std::thread::ThreadId, u64);

/// The round that an operation which commits now belongs to, in a manager with a layer. Others may not end theirs.
pub(crate) fn round() -> Round {
    (std::thread::current().id(), ROUNDS.get())
}

/// Runs `act`, and delivers its events when the outermost such call ends.
pub(crate) fn hold_events<T>(act: impl FnOnce() -> T) -> T {
    /// Lets go even if a rule panics. The events that are left then go out with the next ones.
    struct Release;

    impl Drop for Release {
        fn drop(&mut self) {
            IS_HELD.set(false);
            ROUNDS.set(ROUNDS.get() + 1);
        }
    }

    if IS_HELD.replace(true) {
        return act();
    }
    let _release = Release;
    Read::unnoted(|| {
        let outcome = act();
        while let Some(deliver) = QUEUE.with_borrow_mut(VecDeque::pop_front) {
            deliver();
        }
        outcome
    })
}
