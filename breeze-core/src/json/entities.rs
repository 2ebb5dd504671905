//! A plain list of entities, as seed files and fixtures hold them.
//!
//! People write these, so a member that would be dropped from a server's reply is an error here.

use serde_json::value::RawValue;

use super::draft::RecordDraft;
use super::parse::{RawObject, elements, is_null};
use crate::entity::Entity;
use crate::error::{Error, Result};
use crate::metadata::{DataProperty, EntityType};

/// Reads a JSON array of objects into structs, which need no serde derive.
///
/// A member has a field's Rust name or its wire name, in any letter case, and a value as a Breeze server would send
/// it. A time without a zone is UTC. A field that is left out has its default. No rule is checked.
///
/// ```
/// # use breeze_core::prelude::*;
/// #[derive(Entity, Clone, Debug)]
/// struct Shipper {
///     #[entity(key)]
///     id: i32,
///     company_name: String,
/// }
///
/// let shippers: Vec<Shipper> = breeze_core::read_entities(r#"[{"Id": 1, "companyName": "Fjord Freight"}]"#)?;
/// assert_eq!(shippers[0].company_name, "Fjord Freight");
///
/// let error = breeze_core::read_entities::<Shipper>(r#"[{"Id": 1}, {"Id": 2, "Name": "Fjord"}]"#).unwrap_err();
/// assert_eq!(error.to_string(), "row 2: Shipper has no property `Name`");
/// # Ok::<(), breeze_core::Error>(())
/// ```
///
/// # Errors
/// [`Error::Malformed`], with the row (from 1) and the cause: a value that does not fit its field, a member that is
/// unknown or repeated, or a missing key that is not generated.
pub fn read_entities<E: Entity>(json: &str) -> Result<Vec<E>> {
    let json = json.trim_start_matches('\u{feff}');
    let rows = elements(serde_json::from_str(json).map_err(|error| not_json(json, &error))?)?;
    let mut entities = Vec::with_capacity(rows.len());
    for (raw, row) in rows.into_iter().zip(1..) {
        entities.push(read_entity(raw).map_err(|error| Error::Malformed(format!("row {row}: {error}")))?);
    }
    Ok(entities)
}

/// Quotes the text around a syntax error, as a whole list may be on one line.
fn not_json(json: &str, error: &serde_json::Error) -> Error {
    let line = json.lines().nth(error.line().saturating_sub(1)).unwrap_or_default();
    let is_near = |offset: usize| offset.abs_diff(error.column()) < 25;
    let near: String = line.char_indices().filter(|(offset, _)| is_near(*offset)).map(|(_, c)| c).collect();
    Error::Malformed(format!("it is not JSON: {error}, near `{}`", near.trim()))
}

fn read_entity<E: Entity>(raw: &RawValue) -> Result<E> {
    let entity_type = E::entity_type();
    let mut draft = RecordDraft::new(entity_type);
    read_members(&mut draft, entity_type, entity_type.fields(), raw)?;
    if let Some(property) = draft.nulls.first() {
        return Err(property.invalid("expected a value, found null"));
    }
    let is_missing = |part: &&&DataProperty| !part.is_generated() && draft.values[part.index()].is_none();
    if let Some(part) = entity_type.key().iter().find(is_missing) {
        return Err(part.invalid("a key must have a value"));
    }
    Ok(draft.build()?.downcast::<E>().expect("a type builds its own struct").clone())
}

/// Reads the object of an entity, or of a complex value in it.
fn read_members(
    draft: &mut RecordDraft,
    owner: &'static EntityType,
    fields: &'static [DataProperty],
    raw: &RawValue,
) -> Result<()> {
    let mut seen = Vec::new();
    for (name, raw) in RawObject::of(raw)?.0 {
        // A saved reply has labels, and navigations that were not expanded.
        let is_padding = || {
            matches!(&*name, "$id" | "$type")
                || (owner.find_navigation(&name).is_some() && matches!(raw.get(), "null" | "[]"))
        };
        let field = match DataProperty::find(fields, &name) {
            Some(field) if seen.contains(&field) => return Err(field.invalid("it is given twice")),
            Some(field) => field,
            None if is_padding() => continue,
            None => return Err(Error::unknown_property(owner, &name)),
        };
        seen.push(field);
        match field.shape().complex_type() {
            Some(complex) if !field.members().is_empty() && !is_null(raw) => {
                read_members(draft, complex, field.members(), raw)?;
            }
            _ => draft.set(field, raw)?,
        }
    }
    Ok(())
}
