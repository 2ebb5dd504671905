//! Reads an export, ours or the npm client's, in one pass and straight into the structs.

use std::collections::HashSet;

use indexmap::IndexMap;
use serde_json::value::RawValue;
use uuid::Uuid;

use super::entity::{read_entity, read_flag};
use super::{Export, Exported, FORMAT_VERSION, OpenSave, Unrestored, Whereabouts};
use crate::entity::EntityState;
use crate::error::{Error, Result};
use crate::json::cursor::Cursor;
use crate::json::parse::{RawObject, excerpt, is_null, parse, unquoted};
use crate::json::values::read_key_parts;
use crate::metadata::{EntityKey, EntityType, MetadataStore};
use crate::protocol::bundle::read_save_id;

/// Reads an export whose entities all fit the model, but for properties that it has gained or lost.
pub(super) fn read_fitting(text: &str, model: &MetadataStore) -> Result<Export> {
    // Not trimmed, so that an error gives the line that an editor shows.
    read_document(text.trim_start_matches('\u{feff}'), model).map_err(|error| match error {
        Error::UnknownName { name, message } => {
            Error::UnknownName { name, message: format!("the export cannot be imported: {message}") }
        }
        Error::Model(cause) => Error::Model(format!("the export cannot be imported: {cause}")),
        error => Error::Malformed(format!("the export cannot be read: {error}")),
    })
}

fn read_document(text: &str, model: &MetadataStore) -> Result<Export> {
    let mut reader = ExportReader { model, export: Export::default(), unknown_type: None };
    match Cursor::read(text, |cursor| reader.read_entity_groups(cursor)) {
        Ok(rest) => {
            check_version(&rest)?;
            reader.finish(&rest)
        }
        Err(error) => {
            // A later format may differ in any way, and need not say its version first.
            if let Ok(whole) = parse(text) {
                check_version(&whole)?;
            }
            Err(reader.unknown_type.unwrap_or(error))
        }
    }
}

fn check_version(document: &RawObject<'_>) -> Result<()> {
    let refuse = |name: &str, found: &RawValue, known: &str| {
        Err(Error::Malformed(format!("its `{name}` is {}, and this release reads version {known}", excerpt(found))))
    };
    if let Some(version) = document.get("formatVersion")
        && unquoted(version)?.trim_end_matches(".0") != FORMAT_VERSION
    {
        return refuse("formatVersion", version, FORMAT_VERSION);
    }
    if let Some(version) = document.get("metadataVersion")
        && !unquoted(version)?.starts_with("1.0.")
    {
        return refuse("metadataVersion", version, "1.0.x");
    }
    Ok(())
}

struct ExportReader<'m> {
    model: &'m MetadataStore,
    export: Export,
    /// The error about a type that the model lacks, of which the cursor would keep only the text.
    unknown_type: Option<Error>,
}

impl ExportReader<'_> {
    /// Reads the entities in `entityGroupMap`, and gives the document's other members.
    fn read_entity_groups<'a>(&mut self, cursor: &mut Cursor<'a>) -> Result<RawObject<'a>> {
        let (mut rest, mut has_groups) = (RawObject::default(), false);
        cursor.open(b'{', "an export, which is a JSON object")?;
        while cursor.has_next(b'}')? {
            let name = cursor.name()?;
            if name != "entityGroupMap" {
                rest.0.push((name, cursor.raw()?));
                continue;
            }
            has_groups = true;
            cursor.open(b'{', "an object with a group for each type")?;
            while cursor.has_next(b'}')? {
                let entity_type = self.model.entity_type(&cursor.name()?);
                let entity_type = entity_type.inspect_err(|error| self.unknown_type = Some(error.clone()))?;
                self.read_group(cursor, entity_type)?;
            }
        }
        if has_groups { Ok(rest) } else { Err(Error::Malformed("missing field `entityGroupMap`".into())) }
    }

    fn read_group(&mut self, cursor: &mut Cursor<'_>, entity_type: &'static EntityType) -> Result<()> {
        let mut has_entities = false;
        cursor.open(b'{', format_args!("the group of {entity_type}"))?;
        while cursor.has_next(b'}')? {
            if cursor.name()? != "entities" {
                cursor.raw()?;
                continue;
            }
            has_entities = true;
            cursor.open(b'[', format_args!("a list of entities of type {entity_type}"))?;
            while cursor.has_next(b']')? {
                self.export.entities.push(read_entity(cursor, entity_type, &mut self.export.skipped)?);
            }
        }
        if has_entities { Ok(()) } else { Err(Error::Malformed("missing field `entities`".into())) }
    }

    /// Reads the members other than `entityGroupMap`.
    fn finish(mut self, rest: &RawObject<'_>) -> Result<Export> {
        rest.require("tempKeys")?;
        let temporary: HashSet<EntityKey> = self.read_keys(rest, "tempKeys")?.into_iter().collect();
        let is_npm = rest.get("formatVersion").is_none();
        for entity in &mut self.export.entities {
            // The npm client leaves out every null.
            if is_npm {
                entity.gaps.lacking.clear();
            }
            if !entity.state.is_pending() {
                continue;
            }
            entity.has_temporary_key = entity.state.is_added()
                && entity.record.record_type().generated_key().is_some()
                && temporary.contains(&entity.key());
            // That is all that the npm client's `setModified` leaves.
            entity.is_forced |= is_npm
                && entity.state == EntityState::Modified
                && entity.originals.iter().all(|(property, _)| property.is_unmapped());
        }
        self.read_identities(rest)?;
        self.export.unrestored = read_objects(rest, "unrestored", read_unrestored)?;
        self.export.abandoned = self.read_keys(rest, "abandonedKeys")?;
        self.export.removed = self.read_keys(rest, "removedKeys")?;
        for (query, results) in rest.object("lastResults")?.0 {
            self.export.last_results.push((query.into_owned(), (!is_null(results)).then(|| results.get().into())));
        }
        if rest.get("openSaves").is_some() {
            self.export.saves = Some(read_objects(rest, "openSaves", |save| self.read_open_save(save))?);
        }
        Ok(self.export)
    }

    fn read_keys(&self, rest: &RawObject<'_>, name: &str) -> Result<Vec<EntityKey>> {
        read_objects(rest, name, |item| self.read_key(item))
    }

    fn read_key(&self, item: &RawObject<'_>) -> Result<EntityKey> {
        let entity_type = self.type_of(item)?;
        read_key_parts(item.require("values")?, entity_type)
    }

    fn read_identities(&mut self, rest: &RawObject<'_>) -> Result<()> {
        let listed = read_objects(rest, "identities", |item| {
            let identity = unquoted(item.require("identity")?)?.parse::<Uuid>();
            Ok((self.read_key(item)?, identity.map_err(|error| Error::Malformed(format!("`identity`: {error}")))?))
        })?;
        if listed.is_empty() {
            return Ok(());
        }
        let mut identities = IndexMap::<EntityKey, Uuid>::from_iter(listed);
        for entity in &mut self.export.entities {
            entity.identity = identities.swap_remove(&entity.key());
        }
        self.export.absent_parents = identities.into_iter().collect();
        Ok(())
    }

    fn type_of(&self, object: &RawObject<'_>) -> Result<&'static EntityType> {
        self.model.entity_type(&unquoted(object.require("entityType")?)?)
    }

    fn read_open_save(&mut self, save: &RawObject<'_>) -> Result<OpenSave> {
        let sent_at = unquoted(save.require("sentAt")?)?;
        Ok(OpenSave {
            id: read_save_id(save.require("saveId")?)?,
            sent_at: sent_at.parse().map_err(|error| Error::Malformed(format!("`sentAt`: {error}")))?,
            is_refused: read_flag(save, "isRefused")?,
            is_elsewhere: read_flag(save, "isElsewhere")?,
            command: save.text("command").map(String::from),
            entities: read_objects(save, "entities", |entry| self.read_sent_entity(entry))?,
        })
    }

    fn read_sent_entity(&mut self, entry: &RawObject<'_>) -> Result<(Exported, Whereabouts)> {
        let entity_type = self.type_of(entry)?;
        let whereabouts = match entry.get("exportedAs") {
            Some(key) => Whereabouts::Exported(read_key_parts(key, entity_type)?.key),
            None if read_flag(entry, "isWithdrawn")? => Whereabouts::Withdrawn,
            None => Whereabouts::Unknown,
        };
        let mut cursor = Cursor::new(entry.require("sent")?.get());
        Ok((read_entity(&mut cursor, entity_type, &mut self.export.skipped)?, whereabouts))
    }
}

fn read_unrestored(item: &RawObject<'_>) -> Result<Unrestored> {
    let text = |name: &str| Ok::<_, Error>(unquoted(item.require(name)?)?.into_owned());
    Ok(Unrestored {
        type_name: text("entityType")?,
        cause: text("cause")?,
        text: text("text")?,
        key: None,
        abandons_key: false,
    })
}

/// Reads each object in a list, which may be missing, and says in an error which one it was.
fn read_objects<T>(
    owner: &RawObject<'_>,
    name: &str,
    mut read: impl FnMut(&RawObject<'_>) -> Result<T>,
) -> Result<Vec<T>> {
    let items = owner.list(name).map_err(|error| Error::Malformed(format!("`{name}`: {error}")))?;
    let mut results = Vec::new();
    for (raw, number) in items.into_iter().zip(1_usize..) {
        match RawObject::of(raw).and_then(|object| read(&object)) {
            Ok(result) => results.push(result),
            Err(error @ (Error::UnknownName { .. } | Error::Model(_))) => return Err(error),
            Err(error) => return Err(Error::Malformed(format!("item {number} of `{name}`: {error}"))),
        }
    }
    Ok(results)
}
