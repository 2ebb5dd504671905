//! Reads a bundle, for a server. Its values are counted against the budget before they are built.

use serde_json::value::RawValue;

use super::read_save_id;
use crate::entity::EntityState;
use crate::error::{Error, Result};
use crate::json::budget::Budget;
use crate::json::draft::{RecordDraft, read_leaves};
use crate::json::parse::{RawObject, body_text, elements, in_document, parse, unquoted};
use crate::json::values::read_type_name;
use crate::metadata::{DataProperty, Shape, View};
use crate::service::{Change, SaveRequest};
use crate::value::{DataType, Value};

/// Reads the body of a save, within the limits. What the view hides of an entity counts as absent.
pub fn read_bundle(body: &[u8], view: &dyn View, max_entities: usize, max_values: usize) -> Result<SaveRequest> {
    read_request(body, view, max_entities, &mut Budget::new(max_values)).map_err(in_document("the bundle"))
}

fn read_request(body: &[u8], view: &dyn View, max_entities: usize, budget: &mut Budget) -> Result<SaveRequest> {
    budget.count_json(body)?;
    let bundle: RawObject<'_> = parse(body_text(body)?)?;
    let entities = elements(bundle.require("entities")?)?;
    if entities.len() > max_entities {
        let count = entities.len();
        return Err(Error::LimitExceeded(format!("the bundle has {count} entities, and the limit is {max_entities}")));
    }
    let options = bundle.object("saveOptions")?;
    if let Some(tag) = options.get("tag") {
        budget.weigh_document(tag.get())?;
    }
    let mut changes = Vec::new();
    for (raw, number) in entities.into_iter().zip(1_usize..) {
        match read_change(raw, view, budget) {
            Ok(change) => changes.push(change),
            Err(error @ Error::LimitExceeded(_)) => return Err(error),
            Err(error) => return Err(Error::Malformed(format!("entity {number}: {error}"))),
        }
    }
    Ok(SaveRequest {
        changes,
        id: options.get("saveId").map(read_save_id).transpose()?,
        tag: options.get("tag").map(|tag| parse(tag.get())).transpose()?,
        ..SaveRequest::default()
    })
}

/// Reads the `entityState` of an aspect, in a bundle or in an export.
pub(crate) fn read_entity_state(aspect: &RawObject<'_>) -> Result<EntityState> {
    let name = unquoted(aspect.require("entityState")?)?;
    match EntityState::named(&name) {
        Some(state) if !state.is_detached() => Ok(state),
        _ => Err(Error::unknown("`entityState` must be Added, Modified, Deleted or Unchanged, and is".into(), &name)),
    }
}

fn read_change(raw: &RawValue, view: &dyn View, budget: &mut Budget) -> Result<Change> {
    let entity = RawObject::of(raw)?;
    let aspect = RawObject::of(entity.require("entityAspect")?)?;
    let entity_type = read_type_name(&aspect, view)?;
    let state = read_entity_state(&aspect)?;

    let mut draft = RecordDraft::new(entity_type);
    let mut absent_members = Vec::new();
    for (name, raw) in entity.0.iter().filter(|(name, _)| name != "entityAspect") {
        if let Some(field) = draft.any_field(name) {
            weigh_field(field, raw, view, budget)?;
            read_leaves(field, raw, &|leaf| is_readable(leaf, view), &mut |leaf, value| draft.put(leaf, value))
                .map_err(|error| Error::Malformed(format!("{error} in `{}`", field.own_wire_name())))?;
            if state.is_modified() {
                absent_members.extend(members_absent_from(field, raw).into_iter().map(|member| (field, member)));
            }
        }
    }
    let absent = draft.lacking();
    check_key(&draft, state, &absent)?;

    let mut change = Change::new(state, draft.build()?);
    for (name, raw) in aspect.object("originalValuesMap")?.0 {
        change.names_unknown |= names_unknown(entity_type.fields(), &name, raw);
        if let Some(field) = draft.any_field(&name).filter(|field| !field.is_unmapped()) {
            read_original(&mut change, field, raw, view, budget)?;
        }
    }
    if let Some(raw) = entity.get("__unmapped") {
        budget.weigh_document(raw.get())?;
        change.unmapped = Some(parse(raw.get())?);
    }
    let is_restored = aspect.get("isRestored").is_some_and(|raw| raw.get() == "true");
    Ok(Change { absent, absent_members, nulls: draft.nulls, is_restored, ..change })
}

/// The members that no element has, if the field is a list of complex values. An earlier release does not know them.
fn members_absent_from(field: &'static DataProperty, raw: &RawValue) -> Vec<&'static DataProperty> {
    let Shape::List(Shape::Complex(complex)) = field.shape() else { return Vec::new() };
    let mut absent: Vec<_> = complex().fields().iter().filter(|member| !member.is_unmapped()).collect();
    for element in elements(raw).unwrap_or_default() {
        for (name, _) in RawObject::of(element).unwrap_or_default().0 {
            let given = DataProperty::find(complex().fields(), &name);
            absent.retain(|member| Some(*member) != given);
        }
        if absent.is_empty() {
            break;
        }
    }
    absent
}

fn is_readable(property: &'static DataProperty, view: &dyn View) -> bool {
    !property.is_unmapped() && view.shows_property(property)
}

/// Checks that the key is there. A new entity may lack a generated part, and its null is left to validation.
fn check_key(draft: &RecordDraft, state: EntityState, absent: &[&'static DataProperty]) -> Result<()> {
    let is_needed = |part: &DataProperty| !(state.is_added() && part.is_generated());
    let missing = draft.entity_type.key().iter().find(|part| is_needed(part) && draft.values[part.index()].is_none());
    match missing {
        Some(part) if !state.is_added() || absent.contains(part) => Err(part.invalid("a key must have a value")),
        _ => Ok(()),
    }
}

/// Adds one member of the map of original values to the change. Of two values for one property, the first stays.
fn read_original(
    change: &mut Change,
    field: &'static DataProperty,
    raw: &RawValue,
    view: &dyn View,
    budget: &mut Budget,
) -> Result<()> {
    let mut keep = |leaf: &'static DataProperty, value: Value| {
        if change.originals.iter().all(|(changed, _)| *changed != leaf) {
            change.originals.push((leaf, value));
        }
    };
    // The npm client sends the changed members of each present element, from which no earlier list can be made.
    if matches!(field.shape(), Shape::List(Shape::Complex(_))) {
        keep(field, Value::List(Vec::new()));
        return Ok(());
    }
    weigh_field(field, raw, view, budget)?;
    read_leaves(field, raw, &|leaf| is_readable(leaf, view), &mut keep)?;
    // What is hidden still counts as named: a map that names nothing has every property written.
    for leaf in field.leaves() {
        if !view.shows_property(leaf) && raw.get() != "{}" {
            keep(leaf, Value::Null);
        }
    }
    Ok(())
}

/// Adds the weight of the documents and lists in the value of a field. Other values have a size that the model fixes.
fn weigh_field(field: &'static DataProperty, raw: &RawValue, view: &dyn View, budget: &mut Budget) -> Result<()> {
    if !raw.get().starts_with(['{', '[']) || !is_readable(field, view) {
        return Ok(());
    }
    match field.shape() {
        Shape::Scalar(DataType::Json) | Shape::List(_) => budget.weigh_document(raw.get())?,
        Shape::Scalar(_) => {}
        Shape::Complex(_) if field.is_nullable() => budget.weigh_document(raw.get())?,
        Shape::Complex(_) => {
            for (name, raw) in RawObject::of(raw).unwrap_or_default().0 {
                if let Some(member) = DataProperty::find(field.members(), &name) {
                    weigh_field(member, raw, view, budget)?;
                }
            }
        }
    }
    Ok(())
}

/// Whether a member of a map of original values names anything that is no mapped property.
fn names_unknown(fields: &'static [DataProperty], name: &str, raw: &RawValue) -> bool {
    let known = DataProperty::find(fields, name).filter(|field| !field.is_unmapped());
    match known {
        None => true,
        Some(field) if field.members().is_empty() => false,
        Some(field) => {
            let members = RawObject::of(raw).unwrap_or_default().0;
            members.iter().any(|(name, raw)| names_unknown(field.members(), name, raw))
        }
    }
}
