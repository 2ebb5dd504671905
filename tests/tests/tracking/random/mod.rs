//! Random operations on a manager and on a plain model of it, which must agree after every step.

mod plain;

use std::sync::Arc;

use breeze_core::prelude::*;
use breeze_core::{AnyEntity, EntityState::*, MergeStrategy, Result, Subscription, Value};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};

use self::plain::{Id, Outcome, RELATIONS, Relation, Row, Values, World};
use crate::support::Log;

/// The entities: their type, and the first value of each property that is used. Some share a key.
const CAST: [(&str, &[(&str, i64)]); 18] = [
    ("Employee", &[("id", 1), ("boss_id", 2)]),
    ("Employee", &[("id", 2), ("boss_id", 1)]),
    ("Employee", &[("id", 2), ("boss_id", 2)]),
    ("Order", &[("id", 1), ("seller_id", 1), ("freight", 1)]),
    ("Order", &[("id", 2), ("seller_id", 1), ("freight", 1)]),
    ("Product", &[("id", 1)]),
    ("Product", &[("id", 2)]),
    ("Line", &[("order_id", 1), ("product_id", 1), ("quantity", 1)]),
    ("Line", &[("order_id", 1), ("product_id", 2), ("quantity", 1)]),
    ("Line", &[("order_id", 2), ("product_id", 1), ("quantity", 1)]),
    ("Line", &[("order_id", 1), ("product_id", 1), ("quantity", 2)]),
    ("Remark", &[("id", 1), ("order_id", 1), ("product_id", 1)]),
    ("Remark", &[("id", 2), ("order_id", 1), ("product_id", 2)]),
    ("Folder", &[("id", 1), ("parent_id", 3)]),
    ("Folder", &[("id", 2), ("parent_id", 1)]),
    ("Folder", &[("id", 3), ("parent_id", 2)]),
    ("Folder", &[("id", 4), ("parent_id", 2)]),
    ("Folder", &[("id", 2), ("parent_id", 2)]),
];

/// A relation is its position in [`RELATIONS`], and goes between a child and a parent.
#[derive(Clone, Debug)]
enum Step {
    Set(Id, &'static str, Option<i64>),
    Link(Id, usize, Id),
    AddMember(Id, usize, Id),
    RemoveMember(Id, usize, Id),
    ClearReference(Id, usize),
    Attach(Id, EntityState),
    Force(Id, EntityState),
    Delete(Id),
    Reject(Id),
    Accept(Id),
    Detach(Id),
    RejectAll,
}

fn steps() -> impl Strategy<Value = Step> {
    let of = |kind: &'static str| (0..CAST.len()).filter(move |id| CAST[*id].0 == kind);
    let (mut properties, mut pairs) = (Vec::new(), Vec::new());
    for (id, (kind, values)) in CAST.iter().enumerate() {
        properties.extend(values.iter().map(|(name, _)| (id, *name)));
        for (position, relation) in RELATIONS.iter().enumerate().filter(|(_, relation)| relation.child == *kind) {
            pairs.extend(of(relation.parent).map(|parent| (id, position, parent)));
        }
    }
    let members: Vec<_> = pairs.iter().copied().filter(|pair| RELATIONS[pair.1].collection.is_some()).collect();
    let (id, values) = (|| 0..CAST.len(), select(vec![None, Some(-1), Some(1), Some(2), Some(3)]));
    prop_oneof![
        12 => (select(properties), values).prop_map(|((id, name), value)| Step::Set(id, name, value)),
        4 => select(pairs.clone()).prop_map(|(child, relation, parent)| Step::Link(child, relation, parent)),
        4 => select(members.clone()).prop_map(|(child, relation, parent)| Step::AddMember(child, relation, parent)),
        3 => select(members).prop_map(|(child, relation, parent)| Step::RemoveMember(child, relation, parent)),
        2 => select(pairs).prop_map(|(child, relation, _)| Step::ClearReference(child, relation)),
        10 => (id(), select(vec![Added, Added, Unchanged, Modified, Deleted])).prop_map(|(id, to)| Step::Attach(id, to)),
        6 => (id(), select(vec![Added, Unchanged, Modified])).prop_map(|(id, to)| Step::Force(id, to)),
        10 => id().prop_map(Step::Delete),
        10 => id().prop_map(Step::Reject),
        3 => id().prop_map(Step::Accept),
        3 => id().prop_map(Step::Detach),
        1 => Just(Step::RejectAll),
    ]
}

impl World {
    fn take(&mut self, step: &Step) -> Outcome {
        match *step {
            Step::Set(id, name, None) if !name.ends_with("_id") || self.rows[id].kind == "Line" => Err("not nullable"),
            Step::Set(id, name, value) => self.set(id, Values::from([(name, value)])),
            Step::Link(child, relation, parent) | Step::AddMember(child, relation, parent) => {
                self.link(child, &RELATIONS[relation], parent)
            }
            Step::RemoveMember(child, relation, parent) => self.remove(child, &RELATIONS[relation], parent),
            Step::ClearReference(child, relation) => self.clear_reference(child, &RELATIONS[relation]),
            Step::Attach(id, state) => self.attach(id, state).map(drop),
            Step::Force(id, state) => self.force(id, state),
            Step::Delete(id) => self.delete(id),
            Step::Reject(id) => self.reject(id),
            Step::Accept(id) => self.accept(id),
            Step::Detach(id) => self.detach(id),
            Step::RejectAll => self.reject_all(),
        }
    }

    fn pending(&self) -> Vec<Id> {
        self.all(|row| matches!(row.state, Added | Modified | Deleted))
    }

    /// The events that a step should raise, worked out from what differs after it.
    fn events_since(&self, before: &Self, step: &Step) -> Vec<String> {
        let mut events = Vec::new();
        if before.pending().is_empty() != self.pending().is_empty() {
            events.push(format!("has changes {}", before.pending().is_empty()));
        }
        for (id, (old, new)) in before.rows.iter().zip(&self.rows).enumerate() {
            let (was_in, is_in) = (old.state != Detached, new.state != Detached);
            let is_rejected = match step {
                Step::Reject(subject) => *subject == id && is_in,
                Step::RejectAll => matches!(old.state, Modified | Deleted),
                _ => false,
            };
            let happenings = [
                ("Attach", is_in && !was_in),
                ("Detach", was_in && !is_in),
                ("EntityStateChange", old.state != new.state && (was_in || new.state != Unchanged)),
                ("AcceptChanges", matches!(step, Step::Accept(subject) if *subject == id)),
                ("RejectChanges", is_rejected),
                ("rewritten", is_rejected),
            ];
            events.extend(happenings.iter().filter(|(_, happens)| *happens).map(|(what, _)| format!("{id} {what}")));
            for change in self.changes_since(before, id, step).into_iter().filter(|_| !is_rejected) {
                events.extend(was_in.then(|| format!("{id} PropertyChange {change}")));
                events.push(format!("{id} {change}"));
            }
            for (relation, name) in collections_of(new.kind) {
                let (old, new) = (before.children(id, relation), self.children(id, relation));
                let [added, removed]: [Vec<&Id>; 2] = [(&new, &old), (&old, &new)]
                    .map(|(some, others)| some.iter().filter(|member| !others.contains(member)).collect());
                events.extend((old != new).then(|| format!("{id} {name} +{added:?} -{removed:?}")));
            }
        }
        events
    }

    /// The values of a row that differ, and the references that differ because they or their foreign keys were set.
    fn changes_since(&self, before: &Self, id: Id, step: &Step) -> Vec<String> {
        let (old, new) = (&before.rows[id], &self.rows[id]);
        let values = new.values.iter().filter(|(name, value)| old.values[*name] != **value);
        let mut changes: Vec<_> =
            values.map(|(name, value)| format!("{name} {:?}", [old.values[name], *value])).collect();
        for (position, relation) in RELATIONS.iter().enumerate().filter(|(_, relation)| relation.child == new.kind) {
            let is_set = old.pick(relation.foreign_key) != new.pick(relation.foreign_key)
                || matches!(*step, Step::Link(child, linked, _) | Step::AddMember(child, linked, _)
                    if (child, linked) == (id, position));
            let parents = [before.parent(id, relation), self.parent(id, relation)];
            if is_set && parents[0] != parents[1] {
                changes.push(format!("{} {parents:?}", relation.reference));
            }
        }
        changes
    }
}

fn collections_of(kind: &str) -> impl Iterator<Item = (&'static Relation, &'static str)> {
    RELATIONS
        .iter()
        .filter(move |relation| relation.parent == kind)
        .filter_map(|relation| Some((relation, relation.collection?)))
}

/// The same entities in the library.
#[derive(Clone)]
struct Real {
    manager: EntityManager,
    entities: Arc<[AnyEntity]>,
}

impl Real {
    fn new() -> Result<Self> {
        let manager = EntityManager::offline();
        let create = |(kind, values): &(&str, &[(&str, i64)])| {
            values
                .iter()
                .try_fold(manager.create(kind)?, |new, (name, value)| new.set(name, *value))?
                .attach_as(Detached)
        };
        Ok(Self { entities: CAST.iter().map(create).collect::<Result<_>>()?, manager })
    }

    fn take(&self, step: &Step) -> Result<()> {
        let (all, aspect) = (&self.entities, |id: Id| self.entities[id].aspect());
        let members = |parent, relation: usize| aspect(parent).collection(RELATIONS[relation].collection.unwrap());
        match *step {
            Step::Set(id, name, value) => aspect(id).set_property(name, value),
            Step::Link(child, relation, parent) => {
                aspect(child).set_reference(RELATIONS[relation].reference, &all[parent])
            }
            Step::AddMember(child, relation, parent) => members(parent, relation)?.add(&all[child]).map(drop),
            Step::RemoveMember(child, relation, parent) => members(parent, relation)?.remove(&all[child]).map(drop),
            Step::ClearReference(child, relation) => aspect(child).set_reference(RELATIONS[relation].reference, None),
            Step::Attach(id, state) => self.manager.attach_as(&all[id], state, MergeStrategy::Disallowed).map(drop),
            Step::Force(id, Added) => aspect(id).set_added(),
            Step::Force(id, Modified) => aspect(id).set_modified(),
            Step::Force(id, _) => aspect(id).set_unchanged(),
            Step::Delete(id) => aspect(id).set_deleted(),
            Step::Reject(id) => aspect(id).reject_changes(),
            Step::Accept(id) => aspect(id).accept_changes(),
            Step::Detach(id) => aspect(id).detach().map(drop),
            Step::RejectAll => self.manager.reject_changes().map(drop),
        }
    }

    fn id(&self, entity: &AnyEntity) -> Id {
        self.entities.iter().position(|candidate| candidate == entity).unwrap()
    }

    fn ids(&self, entities: &[AnyEntity]) -> Vec<Id> {
        let mut ids: Vec<Id> = entities.iter().map(|entity| self.id(entity)).collect();
        ids.sort_unstable();
        ids
    }

    fn describe(&self, change: &breeze_core::PropertyChanged) -> String {
        let values = [change.old_value(), change.new_value()].map(number);
        let parents = [change.old_entity(), change.new_entity()].map(|parent| parent.map(|parent| self.id(parent)));
        match change.property_name() {
            None => "rewritten".into(),
            Some(name) if parents == [None, None] => format!("{name} {values:?}"),
            Some(name) => format!("{name} {parents:?}"),
        }
    }

    fn listen(&self, log: &Log) -> Result<Vec<Subscription>> {
        let (write, real) = (log.writer(), self.clone());
        let mut all = vec![self.manager.on_entity_changed(move |event| {
            let details =
                event.property_change().map_or_else(String::new, |change| format!(" {}", real.describe(change)));
            write(format!("{} {:?}{details}", real.id(event.entity().unwrap()), event.action()));
        })];
        let write = log.writer();
        all.push(self.manager.on_has_changes_changed(move |answer| write(format!("has changes {answer}"))));
        for (id, aspect) in self.entities.iter().map(AnyEntity::aspect).enumerate() {
            let (write, real) = (log.writer(), self.clone());
            all.push(aspect.on_property_changed(move |change| write(format!("{id} {}", real.describe(change)))));
            for (_, name) in collections_of(CAST[id].0) {
                let (write, real) = (log.writer(), self.clone());
                all.push(aspect.collection(name)?.on_change(move |event| {
                    write(format!("{id} {name} +{:?} -{:?}", real.ids(event.added()), real.ids(event.removed())));
                }));
            }
        }
        Ok(all)
    }

    fn assert_agrees(&self, world: &World) -> Result<()> {
        for (id, (aspect, row)) in self.entities.iter().map(AnyEntity::aspect).zip(&world.rows).enumerate() {
            let values: Values =
                row.values.keys().map(|name| (*name, number(&aspect.get_property(name).unwrap()))).collect();
            let originals: Values =
                aspect.original_values().iter().map(|(name, value)| (name, number(value))).collect();
            assert_eq!((aspect.state(), &values, &originals), (row.state, &row.values, &row.originals), "entity {id}");
            assert_eq!(
                self.manager.find_any(&aspect.key()) == Some(aspect.entity()),
                row.state != Detached,
                "entity {id}"
            );
            for relation in RELATIONS.iter().filter(|relation| relation.child == row.kind) {
                let parent = aspect.reference(relation.reference)?.map(|parent| self.id(&parent));
                assert_eq!(parent, world.parent(id, relation), "{} of {id}", relation.reference);
            }
            for (relation, name) in collections_of(row.kind) {
                assert_eq!(
                    self.ids(&aspect.collection(name)?.to_vec()),
                    world.children(id, relation),
                    "{name} of {id}"
                );
            }
        }
        assert_eq!(self.ids(&self.manager.changes()), world.pending());
        assert_eq!(self.manager.has_changes(), !world.pending().is_empty());
        Ok(())
    }
}

fn number(value: &Value) -> Option<i64> {
    value.to().unwrap()
}

proptest! {
    #![proptest_config(Config { cases: 160, rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_manager_agrees_with_the_plain_model_after_every_step(
        first_states in proptest::collection::vec(select(vec![Unchanged, Unchanged, Added]), CAST.len()),
        steps in proptest::collection::vec(steps(), 0..60),
    ) {
        let row = |(kind, values): &(&'static str, &[(&'static str, i64)])| {
            Row::new(kind, values.iter().map(|(name, value)| (*name, Some(*value))).collect())
        };
        let (mut world, real, log) = (World { rows: CAST.iter().map(row).collect() }, Real::new()?, Log::new());
        let _subscriptions = real.listen(&log)?;
        for step in first_states.into_iter().enumerate().map(|(id, state)| Step::Attach(id, state)).chain(steps) {
            let (mut next, mut expected) = (world.clone(), Vec::new());
            let (wanted, got) = (next.take(&step), real.take(&step));
            prop_assert_eq!(wanted.is_ok(), got.is_ok(), "{:?}: {:?}, {:?}", step, wanted, got);
            if wanted.is_ok() {
                expected = next.events_since(&world, &step);
                world = next;
            }
            real.assert_agrees(&world)?;
            let mut heard = log.take();
            heard.sort();
            expected.sort();
            prop_assert_eq!(heard, expected, "{:?}", step);
        }
    }
}
