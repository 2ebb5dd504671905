//! Finds, by the cache's indexes, the few entities that can pass a filter.

use std::borrow::Cow;

use crate::metadata::{DataProperty, EntityType};
use crate::query::{Collation, Equality, Evaluator, Filter, Plan, RowSource};
use crate::tracking::{AnyEntity, Rows};
use crate::value::Key;

/// The entities of a type among which a plan's matches are, and the plan that is left to run on them.
pub(crate) fn candidates<'a, 'p>(
    rows: &'a Rows,
    root: &'static EntityType,
    plan: &'p Plan,
    with_deleted: bool,
) -> (Vec<&'a AnyEntity>, Cow<'p, Plan>) {
    let (mut found, plan) = if let Some(found) = by_keys(rows, root, plan, with_deleted) {
        (found, Cow::Borrowed(plan))
    } else if !with_deleted && let Some((found, rest)) = through_parents(rows, plan) {
        (found, Cow::Owned(rest))
    } else {
        return (rows.of_type(root, with_deleted).collect(), Cow::Borrowed(plan));
    };
    found.retain(|entity| entity.entity_type().is_a(root));
    // That is also their order in memory.
    found.sort_by_cached_key(|entity| entity.id());
    (found, plan)
}

/// The entities that have the key or the foreign key which the filter asks for.
fn by_keys<'a>(
    rows: &'a Rows,
    root: &'static EntityType,
    plan: &Plan,
    with_deleted: bool,
) -> Option<Vec<&'a AnyEntity>> {
    let equalities = plan.filter.equalities(plan.exact_text);
    let equalities: Vec<Equality> = equalities.filter(|equality| equality.collation == Collation::Plain).collect();
    if let Some(keys) = wanted_keys(&plan.filter, &equalities, root.key()) {
        let find = |key: &Key| if with_deleted { rows.get(root, key) } else { rows.live(root, key) };
        return Some(keys.iter().filter_map(find).collect());
    }
    let indexed = root.relations().iter().filter_map(|relation| {
        // A foreign key with a null in it is in no index.
        let keys = wanted_keys(&plan.filter, &equalities, relation.foreign_key())?;
        (!keys.iter().any(Key::has_null)).then_some((relation, keys))
    });
    let (relation, keys) = indexed
        .min_by_key(|(relation, keys)| keys.iter().map(|key| rows.children(relation, key).len()).sum::<usize>())?;
    if with_deleted {
        return Some(keys.iter().flat_map(|key| rows.all_children(relation, key)).collect());
    }
    Some(keys.iter().flat_map(|key| rows.children(relation, key)).collect())
}

/// The keys, all different, of which some properties must be one.
fn wanted_keys(filter: &Filter, equalities: &[Equality], parts: &[&'static DataProperty]) -> Option<Vec<Key>> {
    for condition in filter.conjuncts() {
        if let Filter::Keys(properties, keys) = condition
            && *properties == parts
        {
            return Some(keys.iter().cloned().collect());
        }
    }
    let values_of = |part: &DataProperty| Some(&equalities.iter().find(|equality| equality.property == part)?.values);
    if let [only] = parts {
        return Some(values_of(only)?.iter().cloned().map(Key::single).collect());
    }
    let only_value = |part: &&DataProperty| values_of(part).filter(|values| values.len() == 1)?.first().cloned();
    Some(vec![Key::new(parts.iter().map(only_value).collect::<Option<Vec<_>>>()?)])
}

/// The live children of the parents that pass a condition, if there are fewer of those to test, and the plan without
/// that condition.
fn through_parents<'a>(rows: &'a Rows, plan: &Plan) -> Option<(Vec<&'a AnyEntity>, Plan)> {
    let mut conditions = plan.filter.conjuncts().to_vec();
    let (position, relation, condition) = conditions.iter().enumerate().find_map(|(position, condition)| {
        let (relation, condition) = condition.as_parent_condition()?;
        (rows.count(relation.parent()) * 2 < rows.count(relation.child())).then_some((position, relation, condition))
    })?;
    conditions.remove(position);
    let evaluator = Evaluator::new(&rows, plan.exact_text);
    let passing = rows.of_type(relation.parent(), false).filter_map(|parent| {
        rows.read(&parent, |record| evaluator.test(&condition, record).then(|| relation.parent().key_of(record)))
    });
    let children = passing.flat_map(|key| rows.children(relation, &key)).collect();
    Some((children, Plan { filter: Filter::And(conditions), ..plan.clone() }))
}
