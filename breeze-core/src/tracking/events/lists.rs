//! Says which elements have come to a list field, and which have gone.

use std::collections::HashMap;

use indexmap::IndexMap;

use super::{CollectionChanged, Outbox};
use crate::metadata::DataProperty;
use crate::tracking::{AnyEntity, Change, ChangeSet};
use crate::value::Value;

/// Posts an event for each list that an operation has changed.
pub(super) fn post_all(outbox: &mut Outbox, changes: &ChangeSet<'_>) {
    let mut old_lists = IndexMap::new();
    for (entity, change) in changes.iter() {
        if let Change::Value { property, old: old @ Value::List(_), .. } = change {
            old_lists.entry((entity, *property)).or_insert(old);
        }
    }
    for ((entity, property), old) in old_lists {
        post(outbox, entity, property, old);
    }
}

/// Posts an event if a property is a list that differs from what it was.
pub(super) fn post(outbox: &mut Outbox, owner: &AnyEntity, property: &'static DataProperty, old: &Value) {
    let tracked = owner.lock();
    let Some(listeners) = tracked.listeners().filter(|listeners| !listeners.lists.is_empty()) else { return };
    if let (Value::List(old), Value::List(new)) = (old, &property.read(&*tracked.record).into_owned())
        && old != new
    {
        outbox.post(&listeners.lists, || CollectionChanged {
            owner: owner.clone(),
            name: property.name(),
            added: surplus(new, old),
            removed: surplus(old, new),
        });
    }
}

/// The elements of one list that the other has not, counting repeats.
fn surplus(list: &[Value], other: &[Value]) -> Vec<Value> {
    let mut unmatched: HashMap<&Value, usize> = HashMap::new();
    for element in other {
        *unmatched.entry(element).or_default() += 1;
    }
    let mut surplus = Vec::new();
    for element in list {
        match unmatched.get_mut(element) {
            Some(count) if *count > 0 => *count -= 1,
            _ => surplus.push(element.clone()),
        }
    }
    surplus
}

#[cfg(test)]
mod tests {
    use super::{Value, surplus};

    fn list(numbers: &[i64]) -> Vec<Value> {
        numbers.iter().copied().map(Value::Int).collect()
    }

    #[test]
    fn a_repeated_element_counts_each_time() {
        assert_eq!(surplus(&list(&[1, 2, 1, 3, 1]), &list(&[3, 1, 4])), list(&[2, 1, 1]));
        assert_eq!(surplus(&list(&[2, 1]), &list(&[1, 2])), []);
    }
}
