//! The set of entity types that a manager or a server works with, and the rules added to them at run time.

use std::collections::HashMap;
use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, Mutex};

use super::validate::{AddedRule, RuleTarget};
use super::{EntityType, Registration, Rules};
use crate::entity::Entity;
use crate::error::{Error, Result};
use crate::lock::lock;
use crate::validation::Rule;

/// A model: a set of entity types. Clones share it.
///
/// ```
/// # use breeze_core::{MetadataStore, Rule, prelude::*};
/// #[derive(Entity, Clone)]
/// #[entity(namespace = "Sales")]
/// struct Shipper {
///     #[entity(key)]
///     id: i32,
///     phone: String,
/// }
///
/// let sales = MetadataStore::global().namespace("Sales");
/// assert_eq!(sales.entity_type("Shipper")?.resource(), "Shippers");
/// sales.add_rule::<Shipper>("phone", Rule::phone())?;
/// # Ok::<(), breeze_core::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct MetadataStore(Arc<Model>);

#[derive(Default)]
struct Model {
    /// Sorted by name, so that nothing depends on the order of linking.
    types: Mutex<Vec<&'static EntityType>>,
    rules: Mutex<HashMap<&'static EntityType, Arc<Vec<AddedRule>>>>,
    /// Saves a lock on each validation, as most programs add no rules.
    has_rules: AtomicBool,
    /// The global store takes in any type that it meets, in case the linker dropped its registration.
    is_open: bool,
}

impl MetadataStore {
    /// The store of every entity type that is linked into the program, from any crate.
    ///
    /// The linker leaves out a crate that the program never names; `use the_crate as _;` keeps it.
    pub fn global() -> &'static Self {
        static GLOBAL: LazyLock<MetadataStore> = LazyLock::new(|| {
            let store = MetadataStore(Arc::new(Model { is_open: true, ..Model::default() }));
            for Registration(entity_type) in inventory::iter::<Registration> {
                store.insert(entity_type());
            }
            store
        });
        &GLOBAL
    }

    /// A store with no types. Fill it with [`register`](Self::register).
    pub fn new() -> Self {
        Self::default()
    }

    /// A new store with the types of one namespace and the types that they refer to, and the rules added so far.
    #[must_use]
    pub fn namespace(&self, namespace: &str) -> Self {
        let store = Self::new();
        for entity_type in self.entity_types() {
            if entity_type.namespace() == namespace {
                store.insert(entity_type);
            }
        }
        lock(&store.0.rules).clone_from(&lock(&self.0.rules));
        store.0.has_rules.store(self.0.has_rules.load(Ordering::Acquire), Ordering::Release);
        store
    }

    /// Adds `E` and every type that can be reached from it.
    pub fn register<E: Entity>(&self) -> &Self {
        self.insert(E::entity_type());
        self
    }

    fn insert(&self, first: &'static EntityType) {
        let mut waiting = vec![first];
        while let Some(next) = waiting.pop() {
            let mut types = lock(&self.0.types);
            if !types.contains(&next) {
                let place = types.partition_point(|ty| full_name(ty) < full_name(next));
                types.insert(place, next);
                drop(types); // Laying a type out runs the user's `default` expressions.
                waiting.extend(next.neighbours());
            }
        }
    }

    /// The types, sorted by their names on the wire.
    pub fn entity_types(&self) -> Vec<&'static EntityType> {
        lock(&self.0.types).clone()
    }

    /// The type with this short (`Order`), qualified (`Order:#Sales`) or dotted (`Sales.Order`) name.
    ///
    /// # Errors
    /// [`Error::UnknownName`] if there is none, and [`Error::Model`] if there are several.
    #[doc(alias = "getEntityType")]
    pub fn entity_type(&self, name: &str) -> Result<&'static EntityType> {
        self.find(name, |ty| ty.is_named(name))?.ok_or_else(|| {
            let mut error = Error::unknown("the model has no entity type".into(), name);
            if let Error::UnknownName { message, .. } = &mut error {
                message.push_str("; if its crate is never named, call `MetadataStore::register` for it");
            }
            error
        })
    }

    /// The types in which to look up the names of a reply that is about these. Where two types have one name, the
    /// one that is not among these, or related to them, is left out.
    pub(crate) fn favouring(&self, used: impl Iterator<Item = &'static EntityType>) -> Self {
        let are_namesakes = |a: &EntityType, b: &EntityType| full_name(a) == full_name(b);
        if !lock(&self.0.types).windows(2).any(|pair| are_namesakes(pair[0], pair[1])) {
            return self.clone();
        }
        let store = Self::new();
        for entity_type in used {
            store.insert(entity_type);
        }
        let favoured = store.entity_types();
        let mut types = self.entity_types();
        types.retain(|ty| favoured.contains(ty) || !favoured.iter().any(|other| are_namesakes(other, ty)));
        *lock(&store.0.types) = types;
        store
    }

    /// The one type that passes the test.
    pub(crate) fn find(
        &self,
        name: &str,
        test: impl Fn(&'static EntityType) -> bool,
    ) -> Result<Option<&'static EntityType>> {
        let matches: Vec<_> = self.entity_types().into_iter().filter(|ty| test(ty)).collect();
        match matches.as_slice() {
            [] => Ok(None),
            [only] => Ok(Some(only)),
            several => Err(Error::Model(format!(
                "`{name}` could be any of {}; use a qualified name, or give each type its own `namespace`",
                several.iter().map(|ty| ty.located()).collect::<Vec<_>>().join(", ")
            ))),
        }
    }

    /// Checks that a type is part of this model.
    pub(crate) fn admit(&self, entity_type: &'static EntityType) -> Result<()> {
        if self.0.is_open {
            self.insert(entity_type);
        } else if !lock(&self.0.types).contains(&entity_type) {
            return Err(Error::Model(format!(
                "{entity_type:?} is not in this model; add it with `MetadataStore::register`"
            )));
        }
        Ok(())
    }

    /// Adds a rule to a property or navigation of `E`, for all who use this store. It replaces one of the same name.
    ///
    /// # Errors
    /// [`Error::UnknownName`] if `E` has nothing of that name.
    pub fn add_rule<E: Entity>(&self, property: &str, rule: Rule) -> Result<()> {
        self.change_rules(E::entity_type(), RuleTarget::named(E::entity_type(), property)?, rule.name(), Some(&rule));
        Ok(())
    }

    /// Adds a rule to `E` as a whole. It replaces one of the same name.
    pub fn add_type_rule<E: Entity>(&self, rule: Rule) {
        self.change_rules(E::entity_type(), RuleTarget::Entity, rule.name(), Some(&rule));
    }

    /// Removes the rule of this name that [`add_rule`](Self::add_rule) added, and says whether there was one.
    /// Its errors go when the property is next validated.
    ///
    /// # Errors
    /// [`Error::UnknownName`] if `E` has no such property.
    pub fn remove_rule<E: Entity>(&self, property: &str, name: &str) -> Result<bool> {
        Ok(self.change_rules(E::entity_type(), RuleTarget::named(E::entity_type(), property)?, name, None))
    }

    /// Removes the rule of this name that [`add_type_rule`](Self::add_type_rule) added, and says whether there was one.
    pub fn remove_type_rule<E: Entity>(&self, name: &str) -> bool {
        self.change_rules(E::entity_type(), RuleTarget::Entity, name, None)
    }

    /// Removes the added rule of this name, adds `rule` if there is one, and says whether any was removed.
    fn change_rules(
        &self,
        entity_type: &'static EntityType,
        target: RuleTarget,
        name: &str,
        rule: Option<&Rule>,
    ) -> bool {
        let mut rules = lock(&self.0.rules);
        let added = Arc::make_mut(rules.entry(entity_type).or_default());
        let position = added.iter().position(|old| old.target == target && old.rule.name() == name);
        // It is dropped after the lock, since it may hold the application's values.
        let old = position.map(|position| added.remove(position));
        if let Some(rule) = rule {
            added.push(AddedRule { target, rule: rule.clone() });
        }
        self.0.has_rules.store(true, Ordering::Release);
        drop(rules);
        old.is_some()
    }

    /// The rules in force for a type.
    #[inline]
    pub(crate) fn rules(&self, entity_type: &'static EntityType) -> Rules {
        let has_rules = self.0.has_rules.load(Ordering::Acquire);
        Rules { entity_type, added: if has_rules { self.added_rules(entity_type) } else { None } }
    }

    /// The rules that were added to a type and to its bases.
    fn added_rules(&self, entity_type: &'static EntityType) -> Option<Arc<Vec<AddedRule>>> {
        let own = lock(&self.0.rules).get(entity_type).cloned();
        match (entity_type.base().and_then(|base| self.added_rules(base)), own) {
            (Some(inherited), Some(own)) => Some(Arc::new([&inherited[..], &own[..]].concat())),
            (inherited, own) => inherited.or(own),
        }
    }
}

fn full_name(entity_type: &EntityType) -> (&str, &str) {
    (entity_type.wire_name(), entity_type.namespace())
}

impl fmt::Debug for MetadataStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.entity_types()).finish()
    }
}
