//! Reads one entity of an export, with its aspect.

use std::collections::BTreeSet;

use serde_json::value::RawValue;

use super::{Exported, client_name};
use crate::entity::{EntityState, Record};
use crate::error::{Error, Result};
use crate::json::cursor::Cursor;
use crate::json::draft::RecordDraft;
use crate::json::parse::{RawObject, elements, excerpt, is_null};
use crate::json::values::{read_key_parts, read_property};
use crate::metadata::{DataProperty, EntityType, Shape};
use crate::protocol::bundle::read_entity_state;
use crate::value::Value;

/// The aspect of most entities in a large export, as we write it.
const UNCHANGED: &str = r#"{"entityState":"Unchanged"}"#;

type Originals = Vec<(&'static DataProperty, Value)>;

/// Reads the object of one entity. The properties that do not fit are added to `skipped`.
pub(super) fn read_entity(
    cursor: &mut Cursor<'_>,
    entity_type: &'static EntityType,
    skipped: &mut BTreeSet<String>,
) -> Result<Exported> {
    let mut exported = ExportedDraft::new(entity_type, skipped);
    let mut aspect = None;
    let mut next = 0;
    cursor.open(b'{', format_args!("an entity of type {entity_type}"))?;
    while cursor.has_next(b'}')? {
        let name = cursor.name()?;
        if name == "entityAspect" {
            aspect = Some(if cursor.take(UNCHANGED) { Aspect::Unchanged } else { Aspect::Other(cursor.raw()?) });
            continue;
        }
        let Some(field) = exported.find_field(entity_type.fields(), next, &name) else {
            cursor.raw()?;
            continue;
        };
        next = field.position() + 1;
        if field.data_type().is_some() {
            let value = exported.or_default(field, cursor.value(field)?);
            exported.draft.put(field, value);
        } else {
            exported.read_member(field, cursor.raw()?)?;
        }
    }
    exported.into_entity(aspect)
}

enum Aspect<'a> {
    /// It is spelt as [`UNCHANGED`].
    Unchanged,
    Other(&'a RawValue),
}

/// The values and original values that have been read of an entity, or of a complex value in a list.
struct ExportedDraft<'r> {
    draft: RecordDraft,
    originals: Originals,
    lost_edits: Vec<String>,
    skipped: &'r mut BTreeSet<String>,
}

impl<'r> ExportedDraft<'r> {
    #[inline]
    fn new(entity_type: &'static EntityType, skipped: &'r mut BTreeSet<String>) -> Self {
        Self { draft: RecordDraft::new(entity_type), originals: Vec::new(), lost_edits: Vec::new(), skipped }
    }

    /// The field with a client name, which is looked for from `next` on, as most writers keep the model's order.
    #[inline]
    fn find_field(
        &mut self,
        fields: &'static [DataProperty],
        next: usize,
        name: &str,
    ) -> Option<&'static DataProperty> {
        let is_named = |field: &&DataProperty| match (field.own_wire_name().as_bytes(), name.as_bytes()) {
            ([wire, rest @ ..], [client, tail @ ..]) => wire.to_ascii_lowercase() == *client && rest == tail,
            _ => false,
        };
        let field = fields[next..].iter().chain(&fields[..next]).find(is_named);
        let field = field.or_else(|| DataProperty::find(fields, name));
        if field.is_none() {
            let outer = fields.first().and_then(|first| first.name().strip_suffix(&*first.own_name()));
            self.skipped.insert(format!("{}.{}{name}", self.draft.entity_type, outer.unwrap_or_default()));
        }
        field
    }

    fn read_member(&mut self, field: &'static DataProperty, raw: &RawValue) -> Result<()> {
        match field.shape() {
            Shape::Complex(_) if !field.is_nullable() && is_null(raw) => {}
            Shape::Complex(_) if !field.is_nullable() => {
                self.read_complex(field.members(), raw).map_err(|error| field.invalid(&error.to_string()))?
            }
            Shape::List(Shape::Complex(complex)) if !is_null(raw) => {
                let (list, original) =
                    self.read_complex_list(complex(), raw).map_err(|error| field.invalid(&error.to_string()))?;
                if original != list && self.originals.iter().all(|(changed, _)| *changed != field) {
                    self.originals.push((field, original));
                }
                self.draft.put(field, list);
            }
            _ => {
                let value = self.or_default(field, read_property(raw, field)?);
                self.draft.put(field, value);
            }
        }
        Ok(())
    }

    /// The npm client lets a user empty any property. To refuse that null would lose all their other changes.
    #[inline]
    fn or_default(&mut self, field: &'static DataProperty, value: Value) -> Value {
        match value {
            Value::Null if !field.is_nullable() && !field.is_key() => {
                let path: Vec<String> = field.wire_name().split('.').map(client_name).collect();
                self.skipped.insert(format!("{}.{}", field.owner(), path.join(".")));
                field.default_value()
            }
            value => value,
        }
    }

    fn read_complex(&mut self, members: &'static [DataProperty], raw: &RawValue) -> Result<()> {
        for (name, raw) in RawObject::of(raw)?.0 {
            match &*name {
                "complexAspect" if is_null(raw) => {}
                "complexAspect" => self.read_originals(members, &RawObject::of(raw)?)?,
                name => {
                    if let Some(field) = self.find_field(members, 0, name) {
                        self.read_member(field, raw)?;
                    }
                }
            }
        }
        Ok(())
    }

    /// A list of complex values as it is, and as it was: the npm client keeps original values in each element.
    fn read_complex_list(&mut self, complex: &'static EntityType, raw: &RawValue) -> Result<(Value, Value)> {
        let mut list = Vec::new();
        let mut original = Vec::new();
        for raw in elements(raw)? {
            let mut element = ExportedDraft::new(complex, self.skipped);
            element.read_complex(complex.fields(), raw)?;
            let mut record = element.draft.build()?;
            list.push(record.to_value().into_owned());
            for (property, value) in element.originals {
                property.write(<dyn Record>::make_mut(&mut record), value)?;
            }
            original.push(record.to_value().into_owned());
        }
        Ok((Value::List(list), Value::List(original)))
    }

    fn read_originals(&mut self, fields: &'static [DataProperty], aspect: &RawObject<'_>) -> Result<()> {
        for map in ["originalValuesMap", "originalListsMap"].into_iter().filter_map(|name| aspect.get(name)) {
            for (name, raw) in RawObject::of(map)?.0 {
                let Some(field) = self.find_field(fields, 0, &name) else {
                    self.lost_edits.push(name.into_owned());
                    continue;
                };
                let value = self.or_default(field, read_property(raw, field)?);
                field.split(value, &mut |leaf, value| {
                    self.originals.retain(|(changed, _)| *changed != leaf);
                    self.originals.push((leaf, value));
                });
            }
        }
        Ok(())
    }

    #[inline]
    fn into_entity(mut self, aspect: Option<Aspect<'_>>) -> Result<Exported> {
        let entity_type = self.draft.entity_type;
        entity_type.check_concrete()?;
        let lacks = |what: &str| Error::Malformed(format!("an entity of type {entity_type} has no `{what}`"));
        let aspect = aspect.ok_or_else(|| lacks("entityAspect"))?;
        if let Some(part) = entity_type.key().iter().find(|part| self.draft.values[part.index()].is_none()) {
            return Err(lacks(&client_name(part.wire_name())));
        }
        let lacking = self.draft.lacking();
        let mut entity = Exported::new(self.draft.build()?, EntityState::Unchanged, Vec::new());
        entity.gaps.lacking = lacking;
        if let Aspect::Other(aspect) = aspect {
            self.read_aspect(&mut entity, aspect)
                .map_err(|error| Error::Malformed(format!("the aspect of {}: {error}", entity.key())))?;
        }
        Ok(entity)
    }

    fn read_aspect(&mut self, entity: &mut Exported, raw: &RawValue) -> Result<()> {
        let entity_type = self.draft.entity_type;
        let aspect = RawObject::of(raw)?;
        entity.state = read_entity_state(&aspect)?;
        entity.is_forced = read_flag(&aspect, "isForced")? && entity.state.is_pending();
        entity.is_restored = read_flag(&aspect, "isRestored")? && entity.state.is_added();
        self.read_originals(entity_type.fields(), &aspect)?;
        // A new entity has no earlier values, and a stored one has never had another key.
        let is_kept = |(property, _): &(&DataProperty, Value)| match entity.state {
            EntityState::Added => false,
            EntityState::Unchanged => property.is_unmapped(),
            _ => !property.is_key(),
        };
        entity.originals = self.originals.drain(..).filter(is_kept).collect();
        if entity.state.is_modified() && !self.lost_edits.is_empty() {
            entity.lost_edits = std::mem::take(&mut self.lost_edits);
            // With no original values it would have all its properties saved.
            if !entity.is_forced && entity.originals.iter().all(|(property, _)| property.is_unmapped()) {
                entity.state = EntityState::Unchanged;
            }
        }
        if let Some(unknown) = aspect.get("unknownValues") {
            entity.gaps.unknown =
                RawObject::of(unknown)?.0.into_iter().map(|(name, raw)| (name.into(), raw.get().into())).collect();
        }
        if !entity.originals.is_empty() {
            // A value that the field's own type refuses must be found now, not by a reject.
            let mut copy = entity.record.clone();
            let copy = <dyn Record>::make_mut(&mut copy);
            for (property, value) in &entity.originals {
                property.write(copy, value.clone())?;
            }
        }
        for (name, key) in aspect.object("deletedParents")?.0 {
            let step = entity_type.find_navigation(&name).map(|navigation| navigation.first_step());
            if let Some(step) = step.filter(|step| step.is_up) {
                entity.deleted_parents.push((step.relation, read_key_parts(key, step.target())?.key));
            }
        }
        Ok(())
    }
}

/// A member that is true or false, or is missing and so false.
pub(super) fn read_flag(object: &RawObject<'_>, name: &str) -> Result<bool> {
    let Some(raw) = object.get(name) else { return Ok(false) };
    raw.get().parse().map_err(|_| Error::Malformed(format!("`{name}` must be true or false, not {}", excerpt(raw))))
}
