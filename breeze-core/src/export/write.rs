//! Writes an export, straight from the structs.

use foldhash::{HashMap, HashSet};

use super::{Export, Exported, FORMAT_VERSION, METADATA_VERSION, OpenSave, Whereabouts, client_name};
use crate::entity::EntityState;
use crate::json::parse::into_text;
use crate::json::values::{
    write_json_member, write_list, write_name, write_object, write_text, write_text_member, write_value,
};
use crate::metadata::{DataProperty, EntityKey, EntityType, Shape};
use crate::value::{Key, Value, ValueRef};

type Originals = [(&'static DataProperty, Value)];

pub(crate) fn write_export(export: &Export) -> String {
    let temporary: Vec<EntityKey> =
        export.entities.iter().filter(|entity| entity.has_temporary_key).map(Exported::key).collect();
    let mut writer = ExportWriter { temporary: temporary.iter().cloned().collect(), layouts: HashMap::default() };
    let mut out = format!(r#"{{"formatVersion":{FORMAT_VERSION},"metadataVersion":"{METADATA_VERSION}""#).into_bytes();
    write_keys(&mut out, "tempKeys", &temporary);
    write_name(&mut out, "entityGroupMap");
    let groups = export.entities.chunk_by(|a, b| a.record.record_type() == b.record.record_type());
    write_object(&mut out, groups, |out, group| writer.write_group(out, group));
    if let Some(saves) = &export.saves {
        write_name(&mut out, "openSaves");
        write_list(&mut out, saves, |out, save| writer.write_open_save(out, save));
    }
    if !export.abandoned.is_empty() {
        write_keys(&mut out, "abandonedKeys", &export.abandoned);
    }
    if !export.removed.is_empty() {
        write_keys(&mut out, "removedKeys", &export.removed);
    }
    write_identities(&mut out, export);
    if !export.last_results.is_empty() {
        write_name(&mut out, "lastResults");
        write_object(&mut out, &export.last_results, |out, (query, results)| {
            write_json_member(out, query, results.as_deref().unwrap_or("null"));
        });
    }
    if !export.unrestored.is_empty() {
        write_name(&mut out, "unrestored");
        write_list(&mut out, &export.unrestored, |out, unrestored| {
            out.push(b'{');
            write_text_member(out, "entityType", &unrestored.type_name);
            write_text_member(out, "cause", &unrestored.cause);
            write_text_member(out, "text", &unrestored.text);
            out.push(b'}');
        });
    }
    out.push(b'}');
    into_text(out)
}

struct ExportWriter {
    temporary: HashSet<EntityKey>,
    layouts: HashMap<&'static EntityType, Vec<FieldLayout>>,
}

/// A field with its name written out, which is done once for all the entities of a type.
struct FieldLayout {
    field: &'static DataProperty,
    /// `"name":`
    lead: Vec<u8>,
    /// Those of a complex value.
    members: Vec<FieldLayout>,
}

fn layout(fields: &'static [DataProperty]) -> Vec<FieldLayout> {
    let member = |field: &'static DataProperty| {
        let mut lead = Vec::new();
        write_text(&mut lead, &client_name(field.own_wire_name()));
        lead.push(b':');
        FieldLayout { field, lead, members: layout(field.members()) }
    };
    fields.iter().map(member).collect()
}

impl ExportWriter {
    fn write_group(&mut self, out: &mut Vec<u8>, group: &[Exported]) {
        write_name(out, group[0].record.record_type().qualified_name());
        out.extend(br#"{"entities":"#);
        write_list(out, group, |out, entity| self.write_entity(out, entity));
        out.push(b'}');
    }

    fn write_entity(&mut self, out: &mut Vec<u8>, entity: &Exported) {
        let entity_type = entity.record.record_type();
        let members = self.layouts.entry(entity_type).or_insert_with(|| layout(entity_type.fields()));
        out.push(b'{');
        for member in &*members {
            let value = entity.record.read_field(member.field.position());
            write_member(out, member, &value, &entity.originals, &entity.gaps.lacking);
            value.discard();
        }
        out.extend(br#""entityAspect":{"entityState":""#);
        out.extend(entity.state.name().as_bytes());
        out.push(b'"');
        if !entity.originals.is_empty() || matches!(entity.state, EntityState::Modified | EntityState::Deleted) {
            write_originals(out, members, &entity.originals);
        }
        write_flag(out, "isForced", entity.is_forced);
        write_flag(out, "isRestored", entity.is_restored);
        if !entity.gaps.unknown.is_empty() {
            write_name(out, "unknownValues");
            write_object(out, &entity.gaps.unknown, |out, (name, json)| write_json_member(out, name, json));
        }
        if !entity.deleted_parents.is_empty() {
            write_name(out, "deletedParents");
            write_object(out, &entity.deleted_parents, |out, (relation, key)| {
                write_name(out, &client_name(relation.navigation().wire_name()));
                write_key(out, key);
            });
        }
        if !self.temporary.is_empty() {
            self.write_temporary_navigations(out, entity);
        }
        out.extend(b"}}");
    }

    /// The npm client fails on a name whose target is not among the export's temporary keys.
    fn write_temporary_navigations(&self, out: &mut Vec<u8>, entity: &Exported) {
        let entity_type = entity.record.record_type();
        let relations = entity_type.relations().iter().filter(|relation| {
            let parent = relation.parent_key(&*entity.record);
            parent.is_some_and(|key| self.temporary.contains(&EntityKey::from_parts(relation.parent(), key)))
        });
        let names: Vec<_> = relations.map(|relation| relation.navigation().wire_name()).collect();
        if !names.is_empty() {
            write_name(out, "tempNavPropNames");
            write_list(out, names, |out, name| write_text(out, &client_name(name)));
        }
    }

    fn write_open_save(&mut self, out: &mut Vec<u8>, save: &OpenSave) {
        out.push(b'{');
        write_text_member(out, "saveId", &save.id);
        write_text_member(out, "sentAt", &save.sent_at.to_string());
        write_flag(out, "isRefused", save.is_refused);
        write_flag(out, "isElsewhere", save.is_elsewhere);
        if let Some(command) = &save.command {
            write_text_member(out, "command", command);
        }
        write_name(out, "entities");
        write_list(out, &save.entities, |out, (sent, whereabouts)| {
            out.push(b'{');
            write_text_member(out, "entityType", sent.record.record_type().qualified_name());
            write_flag(out, "isWithdrawn", *whereabouts == Whereabouts::Withdrawn);
            if let Whereabouts::Exported(key) = whereabouts {
                write_name(out, "exportedAs");
                write_key(out, key);
            }
            write_name(out, "sent");
            self.write_entity(out, sent);
            out.push(b'}');
        });
        out.push(b'}');
    }
}

/// Writes a member and a comma, as an aspect always follows. A null is written too: a later model may give
/// the field a default, which a missing member would get.
#[inline(always)]
fn write_member(
    out: &mut Vec<u8>,
    member: &FieldLayout,
    value: &ValueRef<'_>,
    originals: &Originals,
    lacking: &[&DataProperty],
) {
    if lacking.contains(&member.field) && !is_null_when_missing(member.field) {
        return;
    }
    out.extend(&member.lead);
    match (member.field.shape(), value) {
        (Shape::Scalar(_), value) => write_value(out, value),
        (Shape::Complex(_), value) if !member.field.is_nullable() => {
            write_complex(out, &member.members, value, originals, lacking)
        }
        (shape, value) => write_plain(out, shape, value),
    }
    out.push(b',');
}

/// Whether a missing member says no more than null does. The first writers of this format left out every null.
fn is_null_when_missing(field: &DataProperty) -> bool {
    field.is_nullable() && !field.has_default() && !field.is_required() && !field.is_link()
}

/// Writes a value that has no original values inside it.
#[inline]
fn write_plain(out: &mut Vec<u8>, shape: Shape, value: &ValueRef<'_>) {
    match (shape, value) {
        (Shape::List(element), ValueRef::List(items)) => {
            write_list(out, items, |out, item| write_plain(out, *element, item));
        }
        (Shape::Complex(complex), value) => write_complex(out, &layout(complex().fields()), value, &[], &[]),
        (_, value) => write_value(out, value),
    }
}

fn write_complex(
    out: &mut Vec<u8>,
    members: &[FieldLayout],
    value: &ValueRef<'_>,
    originals: &Originals,
    lacking: &[&DataProperty],
) {
    let ValueRef::Record(values) = value else { return write_value(out, value) };
    out.push(b'{');
    for (member, (_, value)) in members.iter().zip(values) {
        write_member(out, member, value, originals, lacking);
    }
    out.extend(br#""complexAspect":{"#);
    if originals.iter().any(|(property, _)| members.iter().any(|member| member.field == *property)) {
        write_originals(out, members, originals);
    }
    out.extend(b"}}");
}

/// Writes original values. Those of lists go apart: the npm client would try to assign one on a reject, and fail.
fn write_originals(out: &mut Vec<u8>, members: &[FieldLayout], originals: &Originals) {
    let edited = members.iter().filter_map(|member| originals.iter().find(|(property, _)| *property == member.field));
    let (lists, others): (Vec<_>, Vec<_>) =
        edited.partition(|(property, _)| matches!(property.shape(), Shape::List(_)));
    let mut write = |name, originals: Vec<&(&'static DataProperty, Value)>| {
        write_name(out, name);
        write_object(out, originals, |out, (property, value)| {
            write_name(out, &client_name(property.own_wire_name()));
            write_plain(out, property.shape(), value);
        });
    };
    write("originalValuesMap", others);
    if !lists.is_empty() {
        write("originalListsMap", lists);
    }
}

fn write_flag(out: &mut Vec<u8>, name: &str, is_set: bool) {
    if is_set {
        write_name(out, name);
        out.extend(b"true");
    }
}

fn write_key(out: &mut Vec<u8>, key: &Key) {
    write_list(out, &key.values(), write_value);
}

fn write_keys(out: &mut Vec<u8>, name: &str, keys: &[EntityKey]) {
    write_name(out, name);
    out.extend(write_key_list(keys).as_bytes());
}

pub(super) fn write_key_list<'a>(keys: impl IntoIterator<Item = &'a EntityKey>) -> String {
    let mut out = Vec::new();
    write_list(&mut out, keys, |out, key| {
        open_key(out, key);
        out.push(b'}');
    });
    into_text(out)
}

fn write_identities(out: &mut Vec<u8>, export: &Export) {
    let mut identities = export.absent_parents.clone();
    for entity in &export.entities {
        if let Some(identity) = entity.identity {
            identities.push((entity.key(), identity));
        }
    }
    if identities.is_empty() {
        return;
    }
    write_name(out, "identities");
    write_list(out, &identities, |out, (key, identity)| {
        open_key(out, key);
        write_text_member(out, "identity", &identity.to_string());
        out.push(b'}');
    });
}

/// Writes an item of a key list, without its closing brace.
fn open_key(out: &mut Vec<u8>, key: &EntityKey) {
    out.push(b'{');
    write_text_member(out, "entityType", key.entity_type.qualified_name());
    write_name(out, "values");
    write_key(out, &key.key);
}
