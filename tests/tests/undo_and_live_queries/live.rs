//! A live query always equals a fresh one, and says what changed.

use breeze_core::prelude::*;
use breeze_core::{AnyEntity, Error, LiveQuery, Result, ResultsChanged};
use proptest::prelude::*;

use crate::desk::{Customer, Log, Order, OrderRef, Tag, desk, find, line, order, save};
use crate::random::{EDITS, Kind, MERGES, STATE_CHANGES, actions, seeded};

fn queries() -> Vec<Query<Order, AnyEntity>> {
    let (all, by_freight) = (Order::query(), Order::query().order_by(|o| o.freight().desc()));
    let queries = [
        all.clone(),
        all.filter(|o| o.freight().gt(25)),
        by_freight.clone(),
        by_freight.take(3).inline_count(),
        by_freight.skip(2).take(2),
        by_freight.skip(5),
        by_freight.skip(1).take(0).inline_count(),
        by_freight.include_deleted(true).filter(|o| o.customer().name().ne("Alder")),
        all.filter(|o| o.customer().address().country().eq("norway")),
        all.order_by(|o| o.customer().name().to_upper()).order_by(|o| o.freight()).skip(1).take(4),
        all.filter(|o| o.lines().any(|line| line.quantity().gt(5))),
        all.filter(|o| o.lines().all(|line| line.product().ne(2)) | o.customer().is_selected().eq(true)),
        all.filter(|o| o.tags().any(|tag| tag.is_urgent().eq(true))),
        all.filter(|o| o.customer().orders().any(|other| other.lines().any(|line| line.quantity().lt(3)))),
        Query::from_keys([2, 7, -1]),
    ];
    queries.iter().map(|query| query.map(AnyEntity::from)).collect()
}

/// A live query, with the results that it had when it was last checked and the events since.
struct Watched<T> {
    live: LiveQuery<T>,
    earlier: Vec<T>,
    events: Log<ResultsChanged<T>>,
    _subscription: breeze_core::Subscription,
}

impl<T: Clone + PartialEq + std::fmt::Debug + Send + 'static> Watched<T> {
    fn new<E>(manager: &EntityManager, query: &Query<E, T>) -> Self {
        let (live, events) = (manager.watch(query).unwrap(), Log::new());
        Self { _subscription: live.on_change(events.of(ResultsChanged::clone)), earlier: live.results(), live, events }
    }

    /// Checks the results against a fresh query and, if at most one operation changed them, the event against both.
    fn check<E>(&mut self, manager: &EntityManager, query: &Query<E, T>, is_one_operation: bool) {
        let (fresh, events) = (manager.execute_query_locally(query).unwrap(), self.events.take());
        assert_eq!((self.live.results(), self.live.inline_count()), (fresh.to_vec(), fresh.inline_count()));
        let earlier = std::mem::replace(&mut self.earlier, fresh.to_vec());
        let without =
            |rows: &[T], some: &[T]| rows.iter().filter(|row| !some.contains(row)).cloned().collect::<Vec<_>>();
        match &events[..] {
            [] => assert_eq!(earlier, *fresh),
            [event] => {
                assert!(earlier != *fresh || fresh.inline_count().is_some(), "nothing changed: {event:?}");
                assert_eq!(event.entered(), without(&fresh, &earlier));
                assert_eq!(event.left(), without(&earlier, &fresh));
                let still = |rows: &[T], gone: &[T]| without(&without(rows, gone), event.moved());
                assert_eq!(still(&earlier, event.left()), still(&fresh, event.entered()));
            }
            _ => assert!(!is_one_operation, "{events:?}"),
        }
    }
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn a_live_query_equals_a_fresh_one(
        actions in actions(&[EDITS, EDITS, STATE_CHANGES, MERGES, &[Kind::Undo; 6], &[Kind::Redo, Kind::Clear]], 40),
    ) {
        let (manager, service) = desk();
        let selection = Order::query().order_by(|o| o.freight()).take(4).select(|o| (o.id(), o.customer().name()));
        let tags = Tag::query().order_by(|tag| tag.is_urgent());
        let mut watched: Vec<_> = queries().into_iter().map(|query| (Watched::new(&manager, &query), query)).collect();
        let (mut selected, mut tagged) = (Watched::new(&manager, &selection), Watched::new(&manager, &tags));
        let history = manager.history();
        for action in actions {
            match action.0 {
                Kind::Undo => _ = history.undo(),
                Kind::Redo => _ = history.redo(),
                _ => action.run(&manager, &service),
            }
            let is_one = !matches!(action.0, Kind::Query | Kind::OtherUser);
            watched.iter_mut().for_each(|(watched, query)| watched.check(&manager, query, is_one));
            selected.check(&manager, &selection, is_one);
            tagged.check(&manager, &tags, is_one);
        }
    }
}

#[test]
fn each_operation_reports_the_rows_that_entered_left_and_moved() -> Result<()> {
    let (manager, _) = desk();
    let live = manager.watch(&Order::query().order_by(|o| o.freight().desc()).take(3))?;
    let (log, ids) = (Log::new(), |orders: &[OrderRef]| orders.iter().map(OrderRef::id).collect::<Vec<_>>());
    let _log = live.on_change(log.of(move |e: &ResultsChanged<_>| [e.entered(), e.left(), e.moved()].map(ids)));
    let set = |id, freight: i32| find::<Order>(&manager, id).set_freight(Decimal::from(freight));

    set(1, 55);
    assert_eq!(log.take(), [[vec![1], vec![4], vec![]]]);
    set(5, 99);
    assert_eq!(log.take(), [[vec![], vec![], vec![5]]]);
    set(5, 98);
    set(2, 21);
    find::<Order>(&manager, 6).set_note("no part of the query");
    assert!(log.take().is_empty());
    manager.reject_changes()?;
    assert_eq!(log.take(), [[vec![4], vec![1], vec![5]]]);
    assert_eq!(ids(&live.results()), [6, 5, 4]);
    Ok(())
}

#[test]
fn a_new_row_takes_the_place_of_its_real_key() -> Result<()> {
    let (manager, _) = desk();
    let (live, added) = (manager.watch(&Order::query())?, manager.add(order(0, 1, 0))?);
    assert_eq!(live.results().first(), Some(&added));
    save(&manager);
    assert_eq!((live.results().last(), live.len()), (Some(&added), 7));
    Ok(())
}

#[test]
fn any_handler_finds_the_results_current_and_may_edit() -> Result<()> {
    let (manager, _) = desk();
    let live = manager.watch(&Order::query().filter(|o| o.lines().is_empty()))?;
    let (lengths, seen) = (Log::new(), live.clone());
    let _lengths = manager.on_entity_changed(lengths.of(move |_| seen.len()));
    let _marks = live.on_change(|change| change.left().iter().for_each(|order| order.set_note("filled")));

    manager.add(line(4, 1, 1))?;
    assert_eq!(lengths.take()[0], 2);
    assert_eq!(find::<Order>(&manager, 4).note().as_deref(), Some("filled"));
    Ok(())
}

#[test]
fn a_refused_operation_changes_no_results() -> Result<()> {
    let (manager, _) = desk();
    let live = manager.watch(&Order::query().filter(|o| o.freight().gt(100)))?;
    find::<Order>(&manager, 1).edit(|order| (order.freight, order.id) = (500.into(), 2)).unwrap_err();
    assert!(live.is_empty());
    Ok(())
}

#[test]
fn a_conversion_may_read_the_manager() -> Result<()> {
    let (manager, _) = desk();
    let live = manager.watch(&Customer::query().take(1).map(|customer| customer.orders().len()))?;
    let log = Log::new();
    let _log = live.on_change(log.of(|change: &ResultsChanged<usize>| change.entered().to_vec()));
    manager.add(Customer::default())?;
    assert_eq!((log.take(), live.results()), (vec![vec![0]], vec![0]));
    Ok(())
}

#[test]
fn a_dropped_query_hears_nothing_more_and_lets_its_manager_go() -> Result<()> {
    let (manager, _) = desk();
    let (live, order, log) = (manager.watch(&Order::query())?, find::<Order>(&manager, 1), Log::new());
    let _log = live.on_change(log.of(|_| ()));
    drop(live);
    manager.add(Order::default())?;
    drop(manager);
    assert_eq!((log.take().len(), order.aspect().state()), (0, EntityState::Detached));
    Ok(())
}

#[test]
fn a_query_that_is_not_tracked_is_refused() {
    assert!(matches!(desk().0.watch(&Order::query().no_tracking()), Err(Error::InvalidQuery(_))));
}
