//! One result of a query whose shape is not known to the compiler.

use crate::entity::AnyEntity;
use crate::value::Value;

/// A result of an [`AnyQuery`](super::AnyQuery): plain data, with entities anywhere in it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Item<E = AnyEntity> {
    /// A value that is not tracked.
    Value(Value),
    /// An entity.
    Entity(E),
    /// Several items, such as one list of a lookup bundle.
    List(Vec<Item<E>>),
    /// Named items, such as a projection or a lookup bundle.
    Record(Vec<(String, Item<E>)>),
}

impl<E> Item<E> {
    /// The member of a record that has this name, in any letter case.
    pub fn get(&self, name: &str) -> Option<&Self> {
        let Self::Record(members) = self else { return None };
        let exact = members.iter().find(|(member_name, _)| member_name == name);
        exact
            .or_else(|| members.iter().find(|(member_name, _)| member_name.eq_ignore_ascii_case(name)))
            .map(|(_, item)| item)
    }

    /// The value, if this is one.
    pub fn value(&self) -> Option<&Value> {
        if let Self::Value(value) = self { Some(value) } else { None }
    }

    /// The entity, if this is one.
    pub fn entity(&self) -> Option<&E> {
        if let Self::Entity(entity) = self { Some(entity) } else { None }
    }

    /// The items of a list. Anything else has none.
    pub fn items(&self) -> &[Self] {
        if let Self::List(items) = self { items } else { &[] }
    }

    /// Calls `each` with every entity in it.
    pub(crate) fn each_entity(&self, each: &mut impl FnMut(&E)) {
        match self {
            Self::Value(_) => {}
            Self::Entity(entity) => each(entity),
            Self::List(items) => {
                for item in items {
                    item.each_entity(each);
                }
            }
            Self::Record(members) => {
                for (_, member) in members {
                    member.each_entity(each);
                }
            }
        }
    }

    /// Replaces each entity. One that `replace` drops leaves its list, and becomes null in a record.
    pub(crate) fn filter_map<T>(self, replace: &mut impl FnMut(E) -> Option<Item<T>>) -> Option<Item<T>> {
        Some(match self {
            Self::Value(value) => Item::Value(value),
            Self::Entity(entity) => replace(entity)?,
            Self::List(items) => Item::List(items.into_iter().filter_map(|item| item.filter_map(replace)).collect()),
            Self::Record(members) => Item::Record(
                members
                    .into_iter()
                    .map(|(name, item)| (name, item.filter_map(replace).unwrap_or(Item::Value(Value::Null))))
                    .collect(),
            ),
        })
    }
}
