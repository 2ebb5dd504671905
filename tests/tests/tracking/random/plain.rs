//! The rules of tracking, written in the plainest way: a list of rows, which every question scans.
//!
//! It shares nothing with the library. An entity is a position in the list, and a value is a number or null.

use std::collections::BTreeMap;

use breeze_core::EntityState::{self, *};

pub type Id = usize;
pub type Values = BTreeMap<&'static str, Option<i64>>;
/// An operation that is refused may stop anywhere, so the caller works on a copy.
pub type Outcome = Result<(), &'static str>;

#[derive(Clone, Copy, PartialEq)]
pub enum Rule {
    Cascade,
    SetNull,
    Restrict,
}

#[derive(PartialEq)]
pub struct Relation {
    pub child: &'static str,
    pub reference: &'static str,
    pub foreign_key: &'static [&'static str],
    pub parent: &'static str,
    pub collection: Option<&'static str>,
    pub rule: Rule,
    pub is_optional: bool,
}

const fn relation(
    (child, reference, foreign_key): (&'static str, &'static str, &'static [&'static str]),
    (parent, collection): (&'static str, Option<&'static str>),
    rule: Rule,
    is_optional: bool,
) -> Relation {
    Relation { child, reference, foreign_key, parent, collection, rule, is_optional }
}

pub static RELATIONS: [Relation; 6] = [
    relation(("Order", "seller", &["seller_id"]), ("Employee", Some("sold")), Rule::SetNull, true),
    relation(("Employee", "boss", &["boss_id"]), ("Employee", Some("reports")), Rule::SetNull, true),
    relation(("Line", "order", &["order_id"]), ("Order", Some("lines")), Rule::Cascade, false),
    relation(("Line", "product", &["product_id"]), ("Product", None), Rule::Restrict, false),
    relation(("Remark", "line", &["order_id", "product_id"]), ("Line", Some("remarks")), Rule::SetNull, true),
    relation(("Folder", "parent", &["parent_id"]), ("Folder", Some("children")), Rule::Cascade, true),
];

#[derive(Clone, Debug)]
pub struct Row {
    pub kind: &'static str,
    pub state: EntityState,
    pub values: Values,
    pub originals: Values,
    /// It is Modified whether or not it has originals.
    is_forced: bool,
    /// The parent whose deletion took this row along, and whether the row was Added then.
    taken_by: Option<(Id, bool)>,
    /// For each reference that a deletion cleared: the parent, and the parts that had no original until then.
    cleared_by: BTreeMap<&'static str, (Id, Vec<&'static str>)>,
}

impl Row {
    pub fn new(kind: &'static str, values: Values) -> Self {
        let (originals, cleared_by) = Default::default();
        Self { kind, state: Detached, values, originals, is_forced: false, taken_by: None, cleared_by }
    }

    pub fn key_names(&self) -> &'static [&'static str] {
        if self.kind == "Line" { &["order_id", "product_id"] } else { &["id"] }
    }

    fn key(&self) -> Vec<Option<i64>> {
        self.pick(self.key_names())
    }

    pub fn pick(&self, names: &[&str]) -> Vec<Option<i64>> {
        names.iter().map(|name| self.values[name]).collect()
    }

    fn is_live(&self) -> bool {
        matches!(self.state, Added | Unchanged | Modified)
    }

    fn stored_state(&self) -> EntityState {
        if self.is_forced || !self.originals.is_empty() { Modified } else { Unchanged }
    }
}

#[derive(Clone, Debug)]
pub struct World {
    pub rows: Vec<Row>,
}

/// Questions.
impl World {
    pub fn all(&self, test: impl Fn(&Row) -> bool) -> Vec<Id> {
        (0..self.rows.len()).filter(|id| test(&self.rows[*id])).collect()
    }

    fn holder(&self, kind: &str, key: &[Option<i64>]) -> Option<Id> {
        self.all(|row| row.kind == kind && row.state != Detached && row.key() == key).pop()
    }

    pub fn parent(&self, child: Id, relation: &Relation) -> Option<Id> {
        let parent = self.holder(relation.parent, &self.rows[child].pick(relation.foreign_key))?;
        (self.rows[parent].is_live() && self.rows[child].is_live()).then_some(parent)
    }

    pub fn children(&self, parent: Id, relation: &Relation) -> Vec<Id> {
        let candidates = self.all(|row| row.kind == relation.child);
        candidates.into_iter().filter(|child| self.parent(*child, relation) == Some(parent)).collect()
    }

    fn cached(&self, id: Id) -> Outcome {
        if self.rows[id].state == Detached { Err("detached") } else { Ok(()) }
    }
}

/// Values and links.
impl World {
    pub fn set(&mut self, id: Id, mut values: Values) -> Outcome {
        let before = self.rows[id].clone();
        values.retain(|name, value| before.values[name] != *value);
        self.rows[id].values.extend(values.clone());
        if before.state == Detached || values.is_empty() {
            return Ok(());
        }
        let row = &mut self.rows[id];
        for name in values.keys() {
            if row.state != Added {
                row.originals.entry(name).or_insert(before.values[name]);
            }
            row.cleared_by.retain(|reference, _| !named(reference).foreign_key.contains(name));
        }
        if row.state == Unchanged {
            row.state = Modified;
        }
        let key = row.key();
        if key == before.key() {
            return Ok(());
        }
        if before.state != Added {
            return Err("the key is stored");
        }
        if self.all(|row| row.kind == before.kind && row.state != Detached && row.key() == key).len() > 1 {
            return Err("the key is taken");
        }
        for relation in RELATIONS.iter().filter(|relation| relation.parent == before.kind) {
            let follows = |row: &Row| {
                row.kind == relation.child && row.state != Detached && row.pick(relation.foreign_key) == before.key()
            };
            self.all(follows).into_iter().try_for_each(|child| self.point(child, relation, id))?;
        }
        Ok(())
    }

    fn point(&mut self, child: Id, relation: &Relation, parent: Id) -> Outcome {
        self.set(child, relation.foreign_key.iter().copied().zip(self.rows[parent].key()).collect())
    }

    pub fn link(&mut self, child: Id, relation: &Relation, parent: Id) -> Outcome {
        self.cached(child).or(self.cached(parent))?;
        if self.rows[parent].state == Deleted || self.rows[child].state == Deleted {
            return Err("deleted");
        }
        let parent = self.attach(parent, Added)?;
        let given = self.rows[child].values.clone();
        self.point(child, relation, parent)?;
        if self.attach(child, Added)? != child {
            self.rows[child].values = given;
        }
        Ok(())
    }

    pub fn clear_reference(&mut self, child: Id, relation: &Relation) -> Outcome {
        if !relation.is_optional {
            return Err("required");
        }
        self.set(child, relation.foreign_key.iter().map(|name| (*name, None)).collect())
    }

    pub fn remove(&mut self, child: Id, relation: &Relation, parent: Id) -> Outcome {
        match self.parent(child, relation) {
            Some(current) if current == parent && !relation.is_optional && relation.rule == Rule::Cascade => {
                self.delete(child)
            }
            Some(current) if current == parent => self.clear_reference(child, relation),
            _ => Ok(()),
        }
    }
}

/// States.
impl World {
    /// Gives the row that is cached under the key afterwards.
    pub fn attach(&mut self, id: Id, state: EntityState) -> Result<Id, &'static str> {
        let row = self.rows[id].clone();
        match self.holder(row.kind, &row.key()) {
            _ if row.state != Detached => {}
            Some(holder) if state == Added && self.rows[holder].state == Deleted => {
                self.revive(holder, Modified)?;
                return self.set(holder, row.values).map(|()| holder);
            }
            Some(_) => return Err("the key is taken"),
            None => {
                self.forget(id);
                self.rows[id].is_forced = state == Modified;
                self.rows[id].state = if state == Deleted { Unchanged } else { state };
                if state == Deleted {
                    self.delete(id)?;
                }
            }
        }
        Ok(id)
    }

    pub fn delete(&mut self, id: Id) -> Outcome {
        self.cached(id)?;
        if self.rows[id].state == Deleted {
            return Ok(());
        }
        let before = self.clone();
        let children = |parent: Id, rule: Rule| {
            let relations = RELATIONS.iter().filter(move |relation| relation.rule == rule);
            let of = |relation| before.children(parent, relation).into_iter().map(move |child| (relation, child));
            relations.flat_map(of).collect::<Vec<_>>()
        };
        let (mut doomed, mut waiting) = (Vec::new(), vec![(id, None)]);
        while let Some((next, cause)) = waiting.pop() {
            if !doomed.contains(&next) {
                doomed.push(next);
                let is_added = self.rows[next].state == Added;
                self.rows[next].state = if is_added { Detached } else { Deleted };
                self.rows[next].taken_by = cause.map(|cause| (cause, is_added));
                waiting.extend(children(next, Rule::Cascade).into_iter().map(|(_, child)| (child, Some(next))));
            }
        }
        for &parent in &doomed {
            for (relation, child) in
                children(parent, Rule::SetNull).into_iter().filter(|(_, child)| !doomed.contains(child))
            {
                let had = &self.rows[child].originals;
                let fresh = relation.foreign_key.iter().copied().filter(|name| !had.contains_key(name)).collect();
                self.clear_reference(child, relation)?;
                self.rows[child].cleared_by.insert(relation.reference, (parent, fresh));
            }
        }
        if self.rows[id].state == Detached {
            self.forget(id);
        }
        Ok(())
    }

    /// Gives a row a live state, and takes back what its deletion did to others.
    fn revive(&mut self, id: Id, state: EntityState) -> Outcome {
        (self.rows[id].state, self.rows[id].taken_by) = (state, None);
        for child in 0..self.rows.len() {
            let row = self.rows[child].clone();
            match row.taken_by {
                Some((parent, false)) if parent == id => self.revive(child, row.stored_state())?,
                Some((parent, true)) if parent == id && self.holder(row.kind, &row.key()).is_none() => {
                    self.revive(child, Added)?;
                }
                Some((parent, true)) if parent == id => self.forget(child),
                _ => {}
            }
            for (reference, (_, fresh)) in row.cleared_by.iter().filter(|(_, (parent, _))| *parent == id) {
                self.rows[child].cleared_by.remove(reference);
                let is_still_clear = row.pick(named(reference).foreign_key).iter().all(Option::is_none);
                if row.state != Detached && is_still_clear {
                    self.point(child, named(reference), id)?;
                    let row = &mut self.rows[child];
                    row.originals.retain(|name, original| !(fresh.contains(name) && row.values[name] == *original));
                    if row.state == Modified {
                        row.state = row.stored_state();
                    }
                }
            }
        }
        Ok(())
    }

    /// The row's deletion can no longer be taken back.
    fn forget(&mut self, id: Id) {
        self.rows[id].taken_by = None;
        for child in 0..self.rows.len() {
            self.rows[child].cleared_by.retain(|_, (parent, _)| *parent != id);
            match self.rows[child].taken_by {
                Some((parent, true)) if parent == id => self.forget(child),
                Some((parent, false)) if parent == id => self.rows[child].taken_by = None,
                _ => {}
            }
        }
    }

    pub fn reject(&mut self, id: Id) -> Outcome {
        if self.rows[id].state == Added {
            return self.delete(id);
        }
        self.set(id, self.rows[id].originals.clone())?;
        self.force(id, Unchanged)
    }

    pub fn reject_all(&mut self) -> Outcome {
        for id in self.all(|row| matches!(row.state, Added | Modified | Deleted)) {
            self.forget(id);
            if self.rows[id].state == Added { self.detach(id) } else { self.reject(id) }?;
        }
        Ok(())
    }

    pub fn accept(&mut self, id: Id) -> Outcome {
        if self.rows[id].state == Deleted { self.detach(id) } else { self.force(id, Unchanged) }
    }

    pub fn force(&mut self, id: Id, state: EntityState) -> Outcome {
        self.cached(id)?;
        self.rows[id].is_forced = state == Modified;
        if state != Modified {
            self.rows[id].originals.clear();
        }
        self.revive(id, state)
    }

    pub fn detach(&mut self, id: Id) -> Outcome {
        if self.rows[id].state != Detached {
            self.forget(id);
            let row = &mut self.rows[id];
            (row.state, row.originals, row.is_forced) = (Detached, Values::new(), false);
        }
        Ok(())
    }
}

fn named(reference: &str) -> &'static Relation {
    RELATIONS.iter().find(|relation| relation.reference == reference).unwrap()
}
