//! Runs the application's upgrade function over one entity of an export.
//!
//! The function knows only values. It runs on the entity as it is and again as it was read, and what differs between
//! the two results is the pending edit. So an edit of a field that is split becomes an edit of its parts.

use indexmap::IndexMap;
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use crate::error::Result;
use crate::json::parse::{RawObject, into_text, parse};
use crate::json::values::{write_json_member, write_object};

/// Takes the name of a type, and the object of an entity.
pub(crate) type Upgrade<'a> = dyn Fn(&str, &mut Value) + Sync + 'a;

/// The members of an object, each as JSON. That keeps every digit of a number, which a [`Value`] may not.
pub(super) type Members = IndexMap<String, String>;

const ORIGINALS: [&str; 2] = ["originalValuesMap", "originalListsMap"];

pub(super) fn members(object: &RawObject<'_>) -> Members {
    object.0.iter().map(|(name, raw)| (name.to_string(), raw.get().to_owned())).collect()
}

pub(super) fn object_of(members: &Members) -> String {
    let mut out = Vec::new();
    write_object(&mut out, members, |out, (name, json)| write_json_member(out, name, json));
    into_text(out)
}

pub(super) fn upgraded(upgrade: &Upgrade<'_>, type_name: &str, entity: &RawValue) -> Result<String> {
    let entity = RawObject::of(entity)?;
    let aspect = entity.object("entityAspect")?;
    let mut values = members(&entity);
    values.shift_remove("entityAspect");
    let mut originals = Members::new();
    for name in ORIGINALS {
        originals.extend(members(&aspect.object(name)?));
    }

    let mut aspect = members(&aspect);
    let mut now = run(upgrade, type_name, &values)?;
    if !originals.is_empty() {
        values.extend(originals.clone());
        let mut then = run(upgrade, type_name, &values)?;
        then.retain(|name, json| now.get(name) != Some(json) || originals.get(name) == Some(json));
        aspect.shift_remove(ORIGINALS[1]);
        aspect.insert(ORIGINALS[0].to_owned(), object_of(&then));
        // With no original values, a Modified entity would have all its properties saved.
        let is_modified = aspect.get("entityState").is_some_and(|state| state == "\"Modified\"");
        if is_modified && then.is_empty() && !aspect.contains_key("isForced") && !has_complex_edits(&now) {
            aspect.insert("entityState".to_owned(), "\"Unchanged\"".to_owned());
        }
    }
    now.insert("entityAspect".to_owned(), object_of(&aspect));
    Ok(object_of(&now))
}

/// Whether a complex value among these members has original values of its own.
fn has_complex_edits(values: &Members) -> bool {
    values.values().any(|json| json.starts_with(['{', '[']) && ORIGINALS.iter().any(|name| json.contains(name)))
}

/// A value that the function has left alone or only moved keeps its spelling.
fn run(upgrade: &Upgrade<'_>, type_name: &str, values: &Members) -> Result<Members> {
    let mut before = Map::new();
    for (name, json) in values {
        before.insert(name.clone(), parse(json)?);
    }
    let mut after = Value::Object(before.clone());
    upgrade(type_name, &mut after);
    let mut members = Members::new();
    for (name, value) in after.as_object().into_iter().flatten() {
        let is_source = |source: &&String| before.get(*source) == Some(value);
        let source = std::iter::once(name).chain(values.keys()).find(is_source);
        members.insert(name.clone(), source.map_or_else(|| value.to_string(), |source| values[source].clone()));
    }
    Ok(members)
}
