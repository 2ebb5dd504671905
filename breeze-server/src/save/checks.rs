//! What a save must pass: the model's rules, and its foreign keys.

use std::sync::Arc;

use breeze_core::__internal::{
    DataPropertyExt as _, EntityKeyExt as _, EntityTypeExt as _, EnumTypeExt as _, Key, MetadataStoreExt as _, Record,
    Relation, ValidationErrorExt as _, ValueExt as _, entity_key,
};
use breeze_core::{DataProperty, DataType, EntityState, Result, Shape, ValidationError, Value, ValueRef};
use foldhash::{HashMap, HashSet};

use super::groups::grouped;
use super::{PendingEntity, Save, stored};
use crate::access::When;
use crate::query::Lookup;
use crate::read::key_of;

/// Runs the rules on each row as it is to be stored.
pub(super) fn rules(save: &mut Save) {
    let model = save.common.transaction.model();
    for pending in save.pending.iter_mut().filter(|pending| pending.state.is_added_or_modified()) {
        // Of a row that only a cascade has brought in, only what hooks have changed is judged.
        let is_set_by_hooks = |property: &&DataProperty| !property.is_foreign_key() && !property.is_concurrency();
        if pending.is_cascaded && !pending.written.iter().any(is_set_by_hooks) {
            continue;
        }
        let entity_type = pending.entity_type();
        let nulls = &pending.nulls;
        let required = nulls.iter().map(|property| {
            ValidationError::new("required", format!("'{}' is required", property.display_name())).on(property.name())
        });
        // For these the record has only a default, which the client did not send.
        let is_unknown = |name: &str| {
            entity_type.property(name).is_ok_and(|property| property.is_unmapped() || nulls.contains(&property))
        };
        let record = &*pending.record;
        let stored = pending.stored.as_deref();
        let is_as_stored =
            |property: &DataProperty| stored.is_some_and(|row| property.read(row) == property.read(record));
        let mut broken = model.validate(record);
        broken.retain(|error| {
            let is_excused = if pending.is_cascaded {
                error
                    .property_in(entity_type)
                    .is_none_or(|property| !is_set_by_hooks(&property) || is_as_stored(property))
            } else {
                // A client cannot be asked to mend what it has never had.
                let absent = error.property_in(entity_type).filter(|property| pending.absent.contains(property));
                error.property_with_nan(record).or(absent).is_some_and(is_as_stored)
            };
            !is_excused && !error.property_name().is_some_and(is_unknown)
        });
        let errors: Vec<ValidationError> = required.chain(broken).chain(new_unknown_labels(pending)).collect();
        pending.errors.extend(errors);
    }
}

/// An error for each property that gets a label which this release does not know. One that is stored can stay.
fn new_unknown_labels(pending: &PendingEntity) -> Vec<ValidationError> {
    let mut errors = Vec::new();
    for property in pending.entity_type().mapped() {
        if property.data_type().is_some_and(|data_type| !matches!(data_type, DataType::Enum(_))) {
            continue;
        }
        let labels_in = |record: &dyn Record| unknown_labels(property.shape(), property.read(record));
        let stored = pending.stored.as_deref().map(labels_in).unwrap_or_default();
        if let Some(label) = labels_in(&*pending.record).into_iter().find(|label| !stored.contains(label)) {
            let message = format!("'{}' cannot be {}", property.display_name(), label.excerpt());
            errors.push(ValidationError::new("unknownLabel", message).on(property.name()));
        }
    }
    errors
}

fn unknown_labels(shape: Shape, value: ValueRef<'_>) -> HashSet<Value> {
    match (shape, value) {
        (Shape::Scalar(DataType::Enum(variants)), ValueRef::Text(label)) if variants.number(&label).is_none() => {
            HashSet::from_iter([Value::from(&*label)])
        }
        (Shape::List(element), ValueRef::List(items)) => {
            items.into_iter().flat_map(|item| unknown_labels(*element, item)).collect()
        }
        (Shape::Complex(complex), ValueRef::Record(members)) => {
            let members = complex().fields().iter().zip(members);
            members.flat_map(|(field, (_, value))| unknown_labels(field.shape(), value)).collect()
        }
        _ => HashSet::default(),
    }
}

/// A foreign key that differs from the key of a new entity in case alone. Only once that row is there can the database
/// say whether it takes the two for one.
pub(super) struct LikelyLink {
    relation: &'static Relation,
    child: usize,
    parent: usize,
    key: Key,
}

/// Links each new foreign key to a new entity, or else checks that its row exists, stays, and can be seen.
pub(super) async fn foreign_keys(save: &mut Save) -> Result<Vec<LikelyLink>> {
    // A hook may have given a new entity another key, and pointed others at that.
    for (place, pending) in save.pending.iter().enumerate().filter(|(_, pending)| pending.state.is_added()) {
        if !Arc::ptr_eq(&pending.record, &pending.received) {
            save.added.entry(key_of(&*pending.record)).or_insert(place);
        }
    }
    let mut wanted = Vec::new();
    for place in 0..save.pending.len() {
        for relation in save.pending[place].entity_type().relations() {
            let Some(key) = new_parent_key(&save.pending[place], relation) else { continue };
            let parent = entity_key(relation.parent(), key.clone());
            let state_of = |place: &usize| save.pending[*place].state;
            let added = save.added.get(&parent).copied();
            let stored = save.stored.get(&parent).map(state_of);
            let is_new = added.is_some_and(|place| {
                state_of(&place).is_added() && save.pending[place].entity_type().is_a(relation.parent())
            });
            let is_dropped = added.is_some() && relation.parent().generated_key().is_some();
            let pending = &mut save.pending[place];
            match added {
                Some(parent) if is_new => link(pending, relation, parent),
                _ if is_dropped || stored == Some(EntityState::Deleted) => refuse_missing(pending, relation),
                _ => {
                    let is_chosen_by_caller =
                        pending.asked.is_some() && relation.parent_key(&*pending.received).as_ref() == Some(&key);
                    wanted.push(((relation, is_chosen_by_caller), (place, key)));
                }
            }
        }
    }
    let mut likely = Vec::new();
    for ((relation, is_chosen_by_caller), children) in grouped(wanted) {
        let orphans = without_stored_parent(save, relation, is_chosen_by_caller, children).await?;
        likely.extend(link_ignoring_case(save, relation, orphans));
    }
    Ok(likely)
}

/// Links each of some children to a new entity whose key is the one it names but for case, or else refuses it.
fn link_ignoring_case(save: &mut Save, relation: &'static Relation, orphans: Vec<(usize, Key)>) -> Vec<LikelyLink> {
    let mut links = Vec::new();
    if orphans.is_empty() {
        return links;
    }
    let mut new_parents = HashMap::default();
    for (key, &place) in save.added.iter().filter(|(key, _)| key.entity_type().is_a(relation.parent())) {
        if save.pending[place].state.is_added() {
            new_parents.insert(in_lower_case(key.parts()), place);
        }
    }
    for (child, key) in orphans {
        if let Some(&parent) = new_parents.get(&in_lower_case(&key)) {
            link(&mut save.pending[child], relation, parent);
            links.push(LikelyLink { relation, child, parent, key });
        } else {
            refuse_missing(&mut save.pending[child], relation);
        }
    }
    links
}

fn in_lower_case(key: &Key) -> Key {
    let lower = |part: Value| if let Value::Text(text) = &part { text.to_lowercase().into() } else { part };
    Key::new(key.values().into_iter().map(lower))
}

/// Once the rows are written, refuses each link that the database does not make too.
pub(super) async fn confirm_links(save: &mut Save, links: Vec<LikelyLink>) -> Result<()> {
    for (relation, links) in grouped(links.into_iter().map(|link| (link.relation, link))) {
        let keys = links.iter().map(|link| link.key.clone()).collect();
        let real_keys = stored::real_keys(save, relation.parent(), keys).await?;
        for link in links {
            if real_keys.get(&link.key) != save.pending[link.parent].real_key.as_ref() {
                refuse_missing(&mut save.pending[link.child], relation);
            }
        }
    }
    save.fail_if_refused()
}

/// Those of some children whose parent is not stored, or not to stay. Each is a place, and the key to point at.
async fn without_stored_parent(
    save: &mut Save,
    relation: &'static Relation,
    is_chosen_by_caller: bool,
    mut children: Vec<(usize, Key)>,
) -> Result<Vec<(usize, Key)>> {
    let found =
        visible_parents(save, relation, is_chosen_by_caller, children.iter().map(|(_, key)| key).collect()).await?;
    children.retain(|(_, key)| !found.contains(key));

    // A foreign key takes its parent's spelling, or the child would be lost to every cache.
    let missed = children.iter().map(|(_, key)| key.clone()).collect();
    let real_keys = stored::real_keys(save, relation.parent(), missed).await?;
    let found = visible_parents(save, relation, is_chosen_by_caller, real_keys.values().collect()).await?;
    let mut orphans = Vec::new();
    for (place, key) in children {
        let is_deleted = |real: &Key| {
            let parent = save.stored.get(&entity_key(relation.parent(), real.clone()));
            parent.is_some_and(|&parent| save.pending[parent].state.is_deleted())
        };
        match real_keys.get(&key).filter(|real| found.contains(real) && !is_deleted(real)) {
            Some(real) => {
                for (part, value) in relation.foreign_key().iter().zip(real.values()) {
                    if !part.is_key() || save.pending[place].state.is_added() {
                        save.pending[place].set(part, value)?;
                    }
                }
            }
            None => orphans.push((place, key)),
        }
    }
    Ok(orphans)
}

async fn visible_parents(
    save: &Save,
    relation: &Relation,
    is_chosen_by_caller: bool,
    keys: HashSet<&Key>,
) -> Result<HashSet<Key>> {
    let keys: Vec<Key> = keys.into_iter().cloned().collect();
    let lookup = Lookup::by_key(relation.parent(), &keys);
    save.transaction()
        .load_keys(if is_chosen_by_caller { lookup.passing(save.guard(), When::Read) } else { lookup })
        .await
}

/// Refuses to bring a row back while it is still there, as it is when a policy hides it from the caller.
pub(super) async fn restored_rows(save: &mut Save, places: Vec<usize>) -> Result<()> {
    for (entity_type, places) in grouped(places.into_iter().map(|place| (save.pending[place].entity_type(), place))) {
        let keys: Vec<Key> = places.iter().map(|&place| save.pending[place].key.parts().clone()).collect();
        let found = save.transaction().load_keys(Lookup::by_key(entity_type.root(), &keys)).await?;
        for (place, _) in places.into_iter().zip(&keys).filter(|(_, key)| found.contains(key)) {
            let error = ValidationError::new("duplicateKey", "Its row still exists, and is no longer yours to change");
            save.pending[place].errors.push(error.on(entity_type.key()[0].name()));
        }
    }
    Ok(())
}

/// The key that a row is to point at, unless it does so already.
fn new_parent_key(pending: &PendingEntity, relation: &Relation) -> Option<Key> {
    let is_null = relation.foreign_key().iter().any(|part| pending.nulls.contains(part));
    if is_null || !pending.state.is_added_or_modified() {
        return None;
    }
    let key = relation.parent_key(&*pending.record)?;
    let stored_key = pending.stored.as_deref().and_then(|row| relation.parent_key(row));
    if stored_key.as_ref() == Some(&key) { None } else { Some(key) }
}

fn link(pending: &mut PendingEntity, relation: &'static Relation, parent: usize) {
    pending.parents.push((relation, parent));
    if pending.stored.is_some() {
        for part in relation.foreign_key() {
            pending.mark(part);
        }
    }
}

fn refuse_missing(pending: &mut PendingEntity, relation: &Relation) {
    let error = ValidationError::new("foreignKey", format!("The {} that it refers to does not exist", relation.name()));
    let part = relation.foreign_key().last().map_or("", |part| part.name());
    pending.errors.push(error.on(part));
}
