//! A log of events, a service that keeps a save waiting, and short ways to look at an entity.

use std::fmt::Debug;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};

use breeze_core::prelude::*;
use breeze_core::service::{MockService, QueryReply, QueryRequest, SaveReply, SaveRequest};
use breeze_core::{AsEntity, BoxFuture, Collection, DataService, Result, Subscription, ValidationError};

pub fn state(entity: impl AsEntity) -> EntityState {
    entity.as_entity().aspect().state()
}

/// The original values, each as `name=value`.
pub fn originals(entity: impl AsEntity) -> Vec<String> {
    entity.as_entity().aspect().original_values().iter().map(|(name, value)| format!("{name}={value}")).collect()
}

/// The keys of the validation errors, sorted.
pub fn errors(entity: impl AsEntity) -> Vec<String> {
    let mut keys: Vec<String> = entity.as_entity().aspect().errors().iter().map(ValidationError::key).collect();
    keys.sort();
    keys
}

#[track_caller]
pub fn assert_refused<T: Debug>(outcome: Result<T>, words: &str) {
    let message = outcome.expect_err("it should be refused").to_string();
    assert!(message.contains(words), "`{message}` should say `{words}`");
}

/// One line for each event that it has been told to listen to.
#[derive(Default)]
pub struct Log {
    lines: Arc<Mutex<Vec<String>>>,
    subscriptions: Vec<Subscription>,
}

impl Log {
    pub fn new() -> Self {
        Self::default()
    }

    /// A way for any handler to add a line.
    pub fn writer(&self) -> impl Fn(String) + Clone + Send + Sync + use<> {
        let lines = Arc::clone(&self.lines);
        move |line| lines.lock().unwrap().push(line)
    }

    /// Lines such as `has changes: true`, `Attach Order 1`, `PropertyChange Order 1 freight` and `errors of Order 1`.
    pub fn manager(mut self, manager: &EntityManager) -> Self {
        let [on_changes, on_entity, on_errors] = [(); 3].map(|()| self.writer());
        self.subscriptions.extend([
            manager.on_has_changes_changed(move |answer| on_changes(format!("has changes: {answer}"))),
            manager.on_entity_changed(move |event| {
                let key = event.entity().map(|entity| entity.aspect().key().to_string());
                let name = event.property_change().and_then(|change| change.property_name()).map(str::to_owned);
                let words = [Some(format!("{:?}", event.action())), key, name];
                on_entity(words.into_iter().flatten().collect::<Vec<_>>().join(" "));
            }),
            manager.on_errors_changed(move |event| on_errors(format!("errors of {}", event.entity().aspect().key()))),
        ]);
        self
    }

    /// Lines such as `freight: 0 -> 5`, `customer: nothing -> Customer 1`, `rewritten` and `errors +["a"] -[]`.
    pub fn entity(mut self, entity: impl AsEntity) -> Self {
        let (aspect, on_property, on_errors) = (entity.as_entity().aspect(), self.writer(), self.writer());
        self.subscriptions.extend([
            aspect.on_property_changed(move |change| {
                let ends = [change.old_entity(), change.new_entity()];
                let [old, new] = ends.map(|end| end.map_or("nothing".into(), |end| end.aspect().key().to_string()));
                on_property(match change.property_name() {
                    None => "rewritten".into(),
                    Some(name) if ends == [None, None] => {
                        format!("{name}: {} -> {}", change.old_value(), change.new_value())
                    }
                    Some(name) => format!("{name}: {old} -> {new}"),
                });
            }),
            aspect.on_errors_changed(move |event| {
                let [added, removed] = [event.added(), event.removed()]
                    .map(|some| some.iter().map(ValidationError::key).collect::<Vec<_>>().join(", "));
                on_errors(format!("errors +[{added}] -[{removed}]"));
            }),
        ]);
        self
    }

    /// Lines such as `Customer 1 orders +[Order 10] -[]`.
    pub fn collection(mut self, owner: impl AsEntity, name: &str) -> Self {
        let write = self.writer();
        let collection: Collection<_> = owner.as_entity().aspect().collection(name).unwrap();
        self.subscriptions.push(collection.on_change(move |event| {
            let [added, removed] = [event.added(), event.removed()].map(|members| {
                let mut keys: Vec<_> = members.iter().map(|member| member.aspect().key().to_string()).collect();
                keys.sort();
                keys.join(", ")
            });
            write(format!("{} {} +[{added}] -[{removed}]", event.owner().aspect().key(), event.property_name()));
        }));
        self
    }

    /// The lines since the last call.
    pub fn take(&self) -> Vec<String> {
        std::mem::take(&mut self.lines.lock().unwrap())
    }

    #[track_caller]
    pub fn assert(&self, expected: &[&str]) {
        assert_eq!(self.take(), expected);
    }
}

/// Answers a save only when it is polled a second time.
pub struct Slow(pub MockService);

impl Slow {
    pub const METADATA: &str = r#"{"structuralTypes": []}"#;
}

impl DataService for Slow {
    fn metadata(&self) -> BoxFuture<'_, Result<String>> {
        Box::pin(async { Ok(Self::METADATA.to_owned()) })
    }

    fn query(&self, request: QueryRequest) -> BoxFuture<'_, Result<QueryReply>> {
        self.0.query(request)
    }

    fn save(&self, request: SaveRequest) -> BoxFuture<'_, Result<SaveReply>> {
        let mut is_first = true;
        Box::pin(async move {
            std::future::poll_fn(|_| if std::mem::take(&mut is_first) { Poll::Pending } else { Poll::Ready(()) }).await;
            self.0.save(request).await
        })
    }
}

/// Runs a save on a [`Slow`] service until it has been sent.
pub fn in_flight<F: Future>(save: F) -> Pin<Box<F>> {
    let mut save = Box::pin(save);
    assert!(save.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending());
    save
}
