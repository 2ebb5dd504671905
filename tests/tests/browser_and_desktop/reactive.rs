//! What reads inside Leptos's effects and memos follow. These tests need `--features reactive`.

use std::collections::HashSet;
use std::fmt::Debug;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use any_spawner::Executor;
use breeze_core::prelude::*;
use breeze_core::{AnyEntity, AsEntity, Rule, ValidationError};
use proptest::prelude::proptest;
use reactive_graph::computed::{ArcAsyncDerived, ArcMemo};
use reactive_graph::effect::{Effect, ImmediateEffect};
use reactive_graph::owner::Owner;
use reactive_graph::traits::GetUntracked;

use crate::desk::{self, Customer, Line, Order, OrderRef, desk, find};
use crate::random::{EDITS, Kind, MERGES, STATE_CHANGES, actions, seeded};

/// A memo, and whether it has had to run again.
struct View {
    memo: ArcMemo<String>,
    fresh: Arc<dyn Fn() -> String + Send + Sync>,
    runs: Arc<AtomicUsize>,
}

impl View {
    fn of<S: Clone + Send + Sync + 'static, T: Debug>(
        subject: &S,
        read: impl Fn(&S) -> T + Send + Sync + 'static,
    ) -> Self {
        let (subject, runs) = (subject.clone(), Arc::new(AtomicUsize::new(0)));
        let fresh = Arc::new(move || format!("{:?}", read(&subject)));
        let (counted, read) = (Arc::clone(&runs), Arc::clone(&fresh));
        let memo = ArcMemo::new(move |_| {
            counted.fetch_add(1, Ordering::Relaxed);
            read()
        });
        let view = Self { memo, fresh, runs };
        view.ran();
        view
    }

    /// Whether it ran since this was last asked. Either way it must be up to date.
    #[track_caller]
    fn ran(&self) -> bool {
        assert_eq!(self.memo.get_untracked(), (self.fresh)(), "the view is stale");
        self.runs.swap(0, Ordering::Relaxed) > 0
    }
}

/// Shows entities by identity alone, so that a list reads as changed only when its members do.
fn identities(entities: impl IntoIterator<Item = impl AsEntity>) -> Vec<u64> {
    use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
    let hasher = BuildHasherDefault::<DefaultHasher>::default();
    entities.into_iter().map(|entity| hasher.hash_one(entity.as_entity())).collect()
}

#[tokio::test]
async fn an_effect_runs_again_for_its_property_and_for_no_other() {
    _ = Executor::init_tokio();
    let (manager, _) = desk();
    let (order, other) = (find::<Order>(&manager, 1), find::<Order>(&manager, 2));
    let (sent, seen) = std::sync::mpsc::channel();
    let seen = async || {
        Executor::tick().await;
        seen.try_iter().collect::<Vec<Decimal>>()
    };
    let (owner, watched) = (Owner::new(), order.clone());
    owner.with(|| Effect::new_isomorphic(move || sent.send(watched.freight()).unwrap()));
    assert_eq!(seen().await, [10.into()]);

    order.set_note("Fragile");
    order.set_freight(Decimal::from(10));
    other.set_freight(Decimal::from(21));
    manager.reject_changes().unwrap();
    manager.execute_query(&Order::query()).await.unwrap();
    assert_eq!(seen().await, []);

    order.set_freight(Decimal::from(11));
    assert_eq!(seen().await, [11.into()]);
    order.aspect().reject_changes().unwrap();
    assert_eq!(seen().await, [10.into()]);

    owner.cleanup();
    order.set_freight(Decimal::from(12));
    assert_eq!(seen().await, []);
}

#[tokio::test]
async fn a_resource_follows_what_it_reads_and_not_what_its_query_does() {
    _ = Executor::init_tokio();
    let (manager, service) = desk();
    let (order, captured_manager) = (find::<Order>(&manager, 1), manager.clone());
    let heavier = ArcAsyncDerived::new({
        let order = order.clone();
        move || {
            let (manager, query) =
                (captured_manager.clone(), Order::query().filter(|o| o.freight().gt(order.freight())));
            async move { manager.execute_query(&query).await.unwrap().len() }
        }
    });
    assert_eq!(heavier.clone().await, 5);

    let requests = service.queries().len();
    manager.detach(find::<Order>(&manager, 6)).unwrap();
    Executor::tick().await;
    assert_eq!(service.queries().len(), requests);

    order.set_freight(Decimal::from(45));
    Executor::tick().await;
    assert_eq!(heavier.await, 2);
}

#[test]
fn an_entity_is_followed_before_during_and_after_its_time_in_a_cache() {
    let (manager, _) = desk();
    let order = OrderRef::new(desk::order(7, 1, 70));
    let views = [
        View::of(&order, OrderRef::freight),
        View::of(&order, |order| order.aspect().state()),
        View::of(&order, |order| identities(order.customer())),
    ];
    let ran = || views.each_ref().map(View::ran);

    order.set_freight(Decimal::from(71));
    assert_eq!(ran(), [true, false, false]);
    manager.attach(&order).unwrap();
    assert_eq!(ran(), [false, true, true]);
    manager.detach(&order).unwrap();
    assert_eq!(ran(), [false, true, true]);
    order.set_freight(Decimal::from(72));
    assert_eq!(ran(), [true, false, false]);
}

#[test]
fn errors_are_followed_as_a_whole_or_by_property() {
    let (manager, _) = desk();
    let customer = find::<Customer>(&manager, 1);
    let views = [
        View::of(&customer.aspect(), |aspect| aspect.errors()),
        View::of(&customer.aspect(), |aspect| aspect.property_errors("name")),
        View::of(&customer.aspect(), |aspect| aspect.property_errors("address")),
    ];
    let ran = || views.each_ref().map(View::ran);

    customer.set_name("Alder and Sons");
    assert_eq!(ran(), [false, false, false]);
    customer.set_name("Alder, Sons and Daughters");
    assert_eq!(ran(), [true, true, false]);
    customer.aspect().add_error(ValidationError::new("unknown", "no such city").on("address.city"));
    assert_eq!(ran(), [true, false, true]);
    customer.set_name("Alder");
    assert_eq!(ran(), [true, true, false]);
}

#[test]
fn undo_and_redo_buttons_follow_the_history() {
    let (manager, _) = desk();
    let (order, history) = (find::<Order>(&manager, 1), manager.history());
    let view = View::of(&history, |history| (history.can_undo(), history.can_redo()));

    order.set_note("Fragile");
    assert!(view.ran());
    order.set_note("Very fragile");
    assert!(!view.ran());
    history.undo().unwrap();
    assert!(view.ran());
}

#[test]
fn an_effect_does_not_follow_what_the_rules_and_handlers_of_its_edits_read() {
    // A model of its own, so that no other test has the rule.
    let manager = desk().0.with_model(&desk::model());
    desk::load(&manager).unwrap();
    let [edited, by_handler, by_rule] = [1, 2, 3].map(|id| find::<Order>(&manager, id));
    let (for_handler, for_rule) = (by_handler.clone(), by_rule.clone());
    let _subscription = edited.aspect().on_property_changed(move |_| _ = for_handler.freight());
    let rule = Rule::new("light", move |_| for_rule.freight() < 100.into());
    manager.model().add_rule::<Order>("note", rule).unwrap();
    let view = View::of(&edited, |order| order.set_note("Seen"));

    by_handler.set_freight(Decimal::ONE);
    by_rule.set_freight(Decimal::ONE);
    assert!(!view.ran());
}

#[test]
fn an_immediate_effect_sees_only_whole_operations() {
    let (manager, _) = desk();
    let order = find::<Order>(&manager, 1);
    let ((sent, seen), watched) = (std::sync::mpsc::channel(), order.clone());
    let _effect = ImmediateEffect::new_isomorphic(move || sent.send((watched.freight(), watched.note())).unwrap());

    order.edit(|order| (order.freight, order.note) = (Decimal::ONE, Some("Light".into()))).unwrap();
    assert_eq!(seen.try_iter().collect::<Vec<_>>(), [(10.into(), None), (Decimal::ONE, Some("Light".into()))]);
}

#[test]
fn a_view_that_is_gone_keeps_no_manager_alive() {
    let (manager, _) = desk();
    let order = find::<Order>(&manager, 1);
    drop(View::of(&manager, |manager| (manager.has_changes(), manager.changes(), manager.find::<Order>(1))));
    drop(manager);
    assert_eq!(order.aspect().state(), EntityState::Detached);
}

/// A view of everything that can be read of an entity, each with a name.
fn views_of(entity: &AnyEntity) -> Vec<(String, View)> {
    let aspect = entity.aspect();
    let mut views = vec![
        ("state", View::of(&aspect, |aspect| aspect.state())),
        ("key", View::of(&aspect, |aspect| (aspect.key(), aspect.has_temporary_key()))),
        ("originals", View::of(&aspect, |aspect| aspect.original_values())),
    ];
    for name in entity.entity_type().fields().iter().map(|property| property.name()) {
        views.push((name, View::of(&aspect, move |aspect| aspect.get_property(name))));
    }
    for navigation in entity.entity_type().navigations() {
        let name = navigation.name();
        let related = move |aspect: &breeze_core::EntityAspect| match aspect.collection(name) {
            Ok(collection) => identities(collection),
            Err(_) => identities(aspect.reference(name).unwrap()),
        };
        views.push((name, View::of(&aspect, related)));
    }
    if let Some(customer) = entity.downcast::<Customer>() {
        views.push(("snapshot", View::of(&customer, EntityRef::snapshot)));
        views.push(("original", View::of(&customer, EntityRef::original)));
    }
    views.into_iter().map(|(name, view)| (format!("{name} of {}", aspect.key()), view)).collect()
}

fn views_of_manager(manager: &EntityManager) -> Vec<(String, View)> {
    let heavy = Order::query().filter(|o| o.customer().address().country().eq("Norway"));
    let live = manager.watch(&heavy.order_by(|o| o.freight().desc()).take(3).inline_count()).unwrap();
    let views = [
        ("has_changes", View::of(manager, EntityManager::has_changes)),
        ("changes", View::of(manager, |manager| identities(manager.changes()))),
        ("changes_of", View::of(manager, |manager| identities(manager.changes_of::<Line>()))),
        ("entities", View::of(manager, |manager| identities(manager.entities::<Order>()))),
        ("find", View::of(manager, |manager| identities(manager.find::<Line>((1, 2))))),
        ("find a new one", View::of(manager, |manager| identities(manager.find::<Order>(7)))),
        ("live query", View::of(&live, |live| (identities(live.results()), live.inline_count()))),
    ];
    views.into_iter().map(|(name, view)| (name.to_owned(), view)).collect()
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn a_view_runs_again_if_what_it_read_has_changed_and_not_otherwise(
        actions in actions(&[EDITS, STATE_CHANGES, MERGES, &[Kind::Clear]], 30)
    ) {
        let (manager, service) = desk();
        let (history, mut views, mut seen) = (manager.history(), views_of_manager(&manager), HashSet::new());
        // The last few steps are undone, which is `None`.
        for action in actions.into_iter().map(Some).chain([None; 5]) {
            let newcomers = manager.entities_where(&[], &[]).into_iter().filter(|entity| seen.insert(entity.clone()));
            views.extend(newcomers.flat_map(|entity| views_of(&entity)));
            let before: Vec<String> = views.iter().map(|(_, view)| view.memo.get_untracked()).collect();
            match action {
                Some(action) => action.run(&manager, &service),
                None => _ = history.undo(),
            }
            for ((name, view), before) in views.iter().zip(before) {
                let now = (view.fresh)();
                assert_eq!(view.memo.get_untracked(), now, "{name} is stale after {action:?}");
                assert!(!view.ran() || now != before, "{name} ran for nothing after {action:?}");
            }
        }
    }
}
