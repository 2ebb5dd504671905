//! Reads an export, ours or the npm client's, in one pass and straight into the structs.

use std::collections::HashSet;
use std::fmt;

use indexmap::IndexMap;
use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;
use uuid::Uuid;

use super::entity::{EntityReader, flag, read_key};
use super::{Export, Exported, FORMAT_VERSION, OpenSave, Whereabouts};
use crate::entity::EntityState;
use crate::error::{Error, Result};
use crate::json::parse::{Name, Object, excerpt, parse, unquoted};
use crate::json::stream::Source;
use crate::metadata::{EntityKey, EntityType, MetadataStore};
use crate::protocol::bundle::read_save_id;

pub(crate) fn read_export(text: &str, model: &MetadataStore) -> Result<Export> {
    // Not trimmed, so that an error gives the line that an editor shows.
    let text = text.trim_start_matches('\u{feff}');
    let mut reader = Reader { model, source: Source(text), export: Export::default(), unknown: None };
    let mut deserializer = serde_json::Deserializer::from_str(text);
    let read = deserializer.deserialize_map(Document(&mut reader)).and_then(|rest| deserializer.end().map(|()| rest));
    match read {
        Ok(rest) => check_version(&rest).and_then(|()| reader.finish(&rest)),
        Err(error) => {
            // A later format may differ in any way, and need not say its version first.
            parse(text).map_or(Ok(()), |whole| check_version(&whole))?;
            Err(reader.unknown.unwrap_or_else(|| Error::Malformed(error.to_string())))
        }
    }
    .map_err(|error| match error {
        Error::UnknownName { name, message } => {
            Error::UnknownName { name, message: format!("the export cannot be imported: {message}") }
        }
        Error::Model(cause) => Error::Model(format!("the export cannot be imported: {cause}")),
        error => Error::Malformed(format!("the export cannot be read: {error}")),
    })
}

fn check_version(document: &Object<'_>) -> Result<()> {
    let refuse = |name: &str, found: &RawValue, known: &str| {
        Err(Error::Malformed(format!("its `{name}` is {}, and this release reads version {known}", excerpt(found))))
    };
    match (document.get("formatVersion"), document.get("metadataVersion")) {
        (Some(own), _) if unquoted(own)?.trim_end_matches(".0") != FORMAT_VERSION => {
            refuse("formatVersion", own, FORMAT_VERSION)
        }
        (_, Some(npm)) if !unquoted(npm)?.starts_with("1.0.") => refuse("metadataVersion", npm, "1.0.x"),
        _ => Ok(()),
    }
}

struct Reader<'m> {
    model: &'m MetadataStore,
    source: Source<'m>,
    export: Export,
    /// The error about a type that the model lacks, of which serde would keep only the text.
    unknown: Option<Error>,
}

impl Reader<'_> {
    /// Reads the members other than `entityGroupMap`.
    fn finish(mut self, rest: &Object<'_>) -> Result<Export> {
        rest.require("tempKeys")?;
        let temporary: HashSet<EntityKey> = self.keys(rest, "tempKeys")?.into_iter().collect();
        let is_npm = rest.get("formatVersion").is_none();
        for entity in self.export.entities.iter_mut().filter(|entity| entity.state.is_pending()) {
            entity.has_temporary_key = entity.state.is_added()
                && entity.record.record_type().generated_key().is_some()
                && temporary.contains(&entity.key());
            // That is all that the npm client's `setModified` leaves.
            entity.is_forced |= is_npm
                && entity.state == EntityState::Modified
                && entity.originals.iter().all(|(property, _)| property.is_unmapped());
        }
        self.identities(rest)?;
        self.export.abandoned = self.keys(rest, "abandonedKeys")?;
        self.export.removed = self.keys(rest, "removedKeys")?;
        if rest.get("openSaves").is_some() {
            self.export.saves = Some(each(rest, "openSaves", |save| self.save(save))?);
        }
        Ok(self.export)
    }

    fn keys(&self, rest: &Object<'_>, name: &str) -> Result<Vec<EntityKey>> {
        each(rest, name, |item| self.key(item))
    }

    fn key(&self, item: &Object<'_>) -> Result<EntityKey> {
        let entity_type = self.type_of(item)?;
        Ok(EntityKey::from_parts(entity_type, read_key(entity_type, item.require("values")?)?))
    }

    fn identities(&mut self, rest: &Object<'_>) -> Result<()> {
        let listed = each(rest, "identities", |item| {
            let identity = unquoted(item.require("identity")?)?.parse::<Uuid>();
            Ok((self.key(item)?, identity.map_err(|error| Error::Malformed(format!("`identity`: {error}")))?))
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

    fn type_of(&self, object: &Object<'_>) -> Result<&'static EntityType> {
        self.model.entity_type(&unquoted(object.require("entityType")?)?)
    }

    fn save(&mut self, save: &Object<'_>) -> Result<OpenSave> {
        let sent_at = unquoted(save.require("sentAt")?)?;
        Ok(OpenSave {
            id: read_save_id(save.require("saveId")?)?,
            sent_at: sent_at.parse().map_err(|error| Error::Malformed(format!("`sentAt`: {error}")))?,
            is_refused: flag(save, "isRefused")?,
            is_elsewhere: flag(save, "isElsewhere")?,
            entities: each(save, "entities", |entry| self.sent(entry))?,
        })
    }

    fn sent(&mut self, entry: &Object<'_>) -> Result<(Exported, Whereabouts)> {
        let entity_type = self.type_of(entry)?;
        let whereabouts = match entry.get("exportedAs") {
            Some(key) => Whereabouts::Exported(read_key(entity_type, key)?),
            None if flag(entry, "isWithdrawn")? => Whereabouts::Withdrawn,
            None => Whereabouts::Unknown,
        };
        let sent = EntityReader { source: self.source, entity_type, skipped: &mut self.export.skipped }
            .deserialize(entry.require("sent")?);
        Ok((sent.map_err(|error| Error::Malformed(error.to_string()))?, whereabouts))
    }
}

/// Reads each object in a list, which may be missing, and says in an error which one it was.
fn each<T>(owner: &Object<'_>, name: &str, mut read: impl FnMut(&Object<'_>) -> Result<T>) -> Result<Vec<T>> {
    let items = owner.list(name).map_err(|error| Error::Malformed(format!("`{name}`: {error}")))?;
    let read = |(position, raw): (usize, &RawValue)| {
        Object::of(raw).and_then(|object| read(&object)).map_err(|error| match error {
            Error::UnknownName { .. } | Error::Model(_) => error,
            error => Error::Malformed(format!("item {} of `{name}`: {error}", position + 1)),
        })
    };
    items.into_iter().enumerate().map(read).collect()
}

/// The whole export. It gives the members that are not entities.
struct Document<'r, 'm>(&'r mut Reader<'m>);

impl<'a> Visitor<'a> for Document<'_, '_> {
    type Value = Object<'a>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an export, which is a JSON object")
    }

    fn visit_map<A: MapAccess<'a>>(self, mut map: A) -> Result<Object<'a>, A::Error> {
        let (mut rest, mut has_groups) = (Object::default(), false);
        while let Some(Name(name)) = map.next_key()? {
            if name == "entityGroupMap" {
                has_groups = true;
                map.next_value_seed(Groups { reader: self.0, level: Level::Map })?;
            } else {
                rest.0.push((name, map.next_value()?));
            }
        }
        if has_groups { Ok(rest) } else { Err(de::Error::missing_field("entityGroupMap")) }
    }
}

/// One of the levels between `entityGroupMap` and an entity.
struct Groups<'r, 'm> {
    reader: &'r mut Reader<'m>,
    level: Level,
}

#[derive(Clone, Copy)]
enum Level {
    Map,
    Group(&'static EntityType),
    List(&'static EntityType),
}

impl<'a> DeserializeSeed<'a> for Groups<'_, '_> {
    type Value = ();

    fn deserialize<D: Deserializer<'a>>(self, deserializer: D) -> Result<(), D::Error> {
        match self.level {
            Level::Map | Level::Group(_) => deserializer.deserialize_map(self),
            Level::List(_) => deserializer.deserialize_seq(self),
        }
    }
}

impl<'a> Visitor<'a> for Groups<'_, '_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.level {
            Level::Map => f.write_str("an object with a group for each type"),
            Level::Group(entity_type) => write!(f, "the group of {entity_type}"),
            Level::List(entity_type) => write!(f, "a list of entities of type {entity_type}"),
        }
    }

    fn visit_map<A: MapAccess<'a>>(self, mut map: A) -> Result<(), A::Error> {
        let mut is_whole = matches!(self.level, Level::Map);
        while let Some(Name(name)) = map.next_key()? {
            let level = match self.level {
                Level::Map => Level::Group(
                    self.reader
                        .model
                        .entity_type(&name)
                        .map_err(|error| de::Error::custom(self.reader.unknown.insert(error)))?,
                ),
                Level::Group(entity_type) if name == "entities" => Level::List(entity_type),
                _ => {
                    map.next_value::<IgnoredAny>()?;
                    continue;
                }
            };
            is_whole = true;
            map.next_value_seed(Groups { reader: self.reader, level })?;
        }
        if is_whole { Ok(()) } else { Err(de::Error::missing_field("entities")) }
    }

    fn visit_seq<A: SeqAccess<'a>>(self, mut list: A) -> Result<(), A::Error> {
        let source = self.reader.source;
        let (Level::List(entity_type), Export { entities, skipped, .. }) = (self.level, &mut self.reader.export) else {
            return Err(de::Error::invalid_type(de::Unexpected::Seq, &"an object"));
        };
        while let Some(entity) = list.next_element_seed(EntityReader { source, entity_type, skipped })? {
            entities.push(entity);
        }
        Ok(())
    }
}
