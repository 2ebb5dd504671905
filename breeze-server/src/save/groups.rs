//! Groups a save's entities, so that one statement serves each group.

use std::hash::Hash;

use indexmap::IndexMap;

pub(super) type Groups<K, V> = IndexMap<K, Vec<V>, foldhash::fast::RandomState>;

/// Gathers values under their keys, in the order in which each key first appears.
pub(super) fn grouped<K: Eq + Hash, V>(pairs: impl IntoIterator<Item = (K, V)>) -> Groups<K, V> {
    let mut groups = Groups::<K, V>::default();
    for (key, value) in pairs {
        groups.entry(key).or_default().push(value);
    }
    groups
}

#[cfg(test)]
mod tests {
    use super::grouped;

    #[test]
    fn groups_come_in_the_order_of_their_first_members() {
        let groups = grouped([('b', 1), ('a', 2), ('b', 3)]);
        assert_eq!(Vec::from_iter(groups), [('b', vec![1, 3]), ('a', vec![2])]);
    }
}
