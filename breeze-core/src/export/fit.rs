//! Reads an export that another release of the application may have written.
//!
//! Nearly every export fits the model, and is read in one pass. Any other is first written anew, an entity at a time:
//! upgraded, and without what cannot be read. No unsaved work is left out without being reported.

use std::collections::BTreeSet;

use serde_json::value::RawValue;

use super::read::read_fitting;
use super::upgrade::{Members, Upgrade, members, object_of, upgraded};
use super::write::write_key_list;
use super::{Export, Exported, Unrestored};
use crate::error::Result;
use crate::json::cursor::Cursor;
use crate::json::parse::{RawObject, is_null, parse, unquoted};
use crate::json::values::{read_key_parts, read_property};
use crate::metadata::{DataProperty, EntityKey, EntityType, MetadataStore};

const KEY_LISTS: [&str; 4] = ["tempKeys", "abandonedKeys", "removedKeys", "identities"];

/// What to do about entities of an earlier shape.
#[derive(Clone, Copy, Default)]
pub(crate) struct Fitting<'a> {
    pub upgrade: Option<&'a Upgrade<'a>>,
    /// Whether one that cannot be read is left out. Otherwise it is an error.
    pub skips_unreadable: bool,
}

pub(crate) fn read_export(text: &str, model: &MetadataStore, fitting: Fitting<'_>) -> Result<Export> {
    let outcome = read_fitting(text, model);
    let is_final = match &outcome {
        Ok(export) => export.skipped.is_empty(),
        Err(_) => !fitting.skips_unreadable,
    };
    if is_final && fitting.upgrade.is_none() {
        return outcome;
    }
    let mut fitter = Fitter { model, fitting, version: None, unrestored: Vec::new(), left_out: Vec::new() };
    // What is wrong with the document itself, the first reading has said better.
    let Ok(fitted) = fitter.document(text.trim_start_matches('\u{feff}')) else { return outcome };
    let mut export = read_fitting(&fitted, model)?;
    export.unrestored.extend(fitter.unrestored);
    export.removed.extend(fitter.left_out);
    Ok(export)
}

struct Fitter<'a> {
    model: &'a MetadataStore,
    fitting: Fitting<'a>,
    /// The document's `formatVersion`, as JSON.
    version: Option<String>,
    unrestored: Vec<Unrestored>,
    /// The keys of the entities that cannot be read. No earlier record of one of them holds any more.
    left_out: Vec<EntityKey>,
}

impl Fitter<'_> {
    fn document(&mut self, text: &str) -> Result<String> {
        let document: RawObject<'_> = parse(text)?;
        let mut fitted = members(&document);
        self.version = fitted.get("formatVersion").cloned();
        let mut groups = Members::new();
        for (type_name, group) in RawObject::of(document.require("entityGroupMap")?)?.0 {
            let group = RawObject::of(group)?;
            group.require("entities")?;
            let mut entities = Vec::new();
            for entity in group.list("entities")? {
                entities.extend(self.entity(&type_name, entity)?);
            }
            if !entities.is_empty() || !self.fitting.skips_unreadable {
                groups.insert(type_name.into_owned(), format!(r#"{{"entities":[{}]}}"#, entities.join(",")));
            }
        }
        fitted.insert("entityGroupMap".to_owned(), object_of(&groups));
        for name in KEY_LISTS.into_iter().filter(|name| self.fitting.skips_unreadable && document.get(name).is_some()) {
            let keys: Vec<&str> =
                document.list(name)?.into_iter().filter(|key| self.is_key(key)).map(RawValue::get).collect();
            fitted.insert(name.to_owned(), format!("[{}]", keys.join(",")));
        }
        if document.get("openSaves").is_some() {
            let saves: Vec<String> =
                document.list("openSaves")?.into_iter().map(|save| self.open_save(save)).collect::<Result<_>>()?;
            fitted.insert("openSaves".to_owned(), format!("[{}]", saves.join(",")));
        }
        Ok(object_of(&fitted))
    }

    /// The entity's text in the new document, unless it is left out.
    fn entity(&mut self, type_name: &str, stored: &RawValue) -> Result<Option<String>> {
        let entity_type = self.model.entity_type(type_name);
        let text = self.upgraded(type_name, stored)?;
        let mut skipped = BTreeSet::new();
        let error = match entity_type.clone().and_then(|entity_type| read_entity(entity_type, &text, &mut skipped)) {
            Ok(entity) => {
                let lost = lost_edits(&entity, &parse(&text)?, &skipped);
                if !lost.is_empty() {
                    let cause = format!(
                        "{} was restored without its edit of `{}`, which the model no longer has",
                        entity.key(),
                        lost.join("`, `")
                    );
                    self.report(type_name, stored, cause, Some(entity.key()), false)?;
                }
                return Ok(Some(text));
            }
            Err(error) if self.fitting.skips_unreadable => error,
            Err(_) => return Ok(Some(text)),
        };
        let key = entity_type.ok().and_then(|entity_type| key_in(entity_type, &parse(&text).ok()?));
        self.left_out.extend(key.clone());
        if state_of(stored)? != "Unchanged" {
            self.report(type_name, stored, format!("the entity was not restored: {error}"), key, true)?;
        }
        Ok(None)
    }

    fn upgraded(&self, type_name: &str, stored: &RawValue) -> Result<String> {
        let Some(upgrade) = self.fitting.upgrade else { return Ok(stored.get().to_owned()) };
        let short_name = type_name.split(':').next().unwrap_or(type_name);
        upgraded(upgrade, self.model.entity_type(type_name).map_or(short_name, |known| known.name()), stored)
    }

    fn report(
        &mut self,
        type_name: &str,
        stored: &RawValue,
        cause: String,
        key: Option<EntityKey>,
        is_whole: bool,
    ) -> Result<()> {
        let is_added = state_of(stored)? == "Added";
        let temporary = key.as_ref().filter(|key| is_added && key.entity_type.generated_key().is_some());
        let group = Members::from([(type_name.to_owned(), format!(r#"{{"entities":[{}]}}"#, stored.get()))]);
        let mut export = Members::from_iter(self.version.clone().map(|version| ("formatVersion".to_owned(), version)));
        export.insert("tempKeys".to_owned(), write_key_list(temporary));
        export.insert("entityGroupMap".to_owned(), object_of(&group));
        let abandons_key = is_whole && temporary.is_some();
        self.unrestored.push(Unrestored {
            type_name: type_name.to_owned(),
            cause,
            text: object_of(&export),
            key,
            abandons_key,
        });
        Ok(())
    }

    fn is_key(&self, item: &RawValue) -> bool {
        let read = || {
            let item = RawObject::of(item)?;
            read_key_parts(item.require("values")?, self.model.entity_type(&unquoted(item.require("entityType")?)?)?)
        };
        read().is_ok()
    }

    fn open_save(&self, save: &RawValue) -> Result<String> {
        let save = RawObject::of(save)?;
        let mut entries = Vec::new();
        for entry in save.list("entities")? {
            let entry = RawObject::of(entry)?;
            let type_name = unquoted(entry.require("entityType")?)?;
            let mut sent = Some(self.upgraded(&type_name, entry.require("sent")?)?);
            if self.fitting.skips_unreadable {
                let entity_type = self.model.entity_type(&type_name).ok();
                sent = entity_type.zip(sent).and_then(|(entity_type, sent)| readable_part(entity_type, sent));
            }
            if let Some(sent) = sent {
                let mut entry = members(&entry);
                entry.insert("sent".to_owned(), sent);
                entries.push(object_of(&entry));
            }
        }
        let mut save = members(&save);
        save.insert("entities".to_owned(), format!("[{}]", entries.join(",")));
        Ok(object_of(&save))
    }
}

fn read_entity(entity_type: &'static EntityType, text: &str, skipped: &mut BTreeSet<String>) -> Result<Exported> {
    Cursor::read(text, |cursor| super::entity::read_entity(cursor, entity_type, skipped))
}

/// The properties that the model lacks, and that hold unsaved work: an edit, or any value of a new entity.
fn lost_edits(entity: &Exported, object: &RawObject<'_>, skipped: &BTreeSet<String>) -> Vec<String> {
    if !entity.state.is_added() {
        return entity.lost_edits.clone();
    }
    let paths = skipped.iter().filter_map(|name| Some(name.split_once('.')?.1));
    paths.filter(|path| object.get_exact(path).is_none_or(|raw| !is_null(raw))).map(str::to_owned).collect()
}

fn state_of(entity: &RawValue) -> Result<String> {
    Ok(RawObject::of(entity)?.object("entityAspect")?.text("entityState").unwrap_or_default().into_owned())
}

fn field_named(entity_type: &'static EntityType, name: &str) -> Option<&'static DataProperty> {
    DataProperty::find(entity_type.fields(), name)
}

fn key_in(entity_type: &'static EntityType, entity: &RawObject<'_>) -> Option<EntityKey> {
    let mut parts = Vec::new();
    for &part in entity_type.key() {
        let (_, raw) = entity.0.iter().find(|(name, _)| field_named(entity_type, name) == Some(part))?;
        parts.push(read_property(raw, part).ok()?);
    }
    EntityKey::new(entity_type, parts).ok()
}

/// What can still be read of an entity as it was sent. If it left its save, a stored insert would be made again.
fn readable_part(entity_type: &'static EntityType, sent: String) -> Option<String> {
    let is_readable = |text: &str| read_entity(entity_type, text, &mut BTreeSet::new()).is_ok();
    if is_readable(&sent) {
        return Some(sent);
    }
    let mut object: RawObject<'_> = parse(&sent).ok()?;
    let state = object.object("entityAspect").ok()?.get("entityState")?.get();
    object
        .0
        .retain(|(name, raw)| field_named(entity_type, name).is_some_and(|field| read_property(raw, field).is_ok()));
    let mut part = members(&object);
    part.insert("entityAspect".to_owned(), format!(r#"{{"entityState":{state}}}"#));
    Some(object_of(&part)).filter(|text| is_readable(text))
}
