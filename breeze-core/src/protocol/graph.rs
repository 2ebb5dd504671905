//! Reads the entities in a reply, however they are nested, into a flat list.
//!
//! Relations follow from foreign keys, so the nesting itself says nothing, and a `$ref` matters only where it is a
//! result. Where an object's type is known before its values, they go straight into the struct, in one pass.

use std::borrow::Cow;
use std::collections::HashMap;

use serde_json::value::RawValue;

use crate::error::{Error, Result};
use crate::json::cursor::Cursor;
use crate::json::draft::RecordDraft;
use crate::json::parse::{RawObject, elements, unquoted};
use crate::json::values::{read_untyped, without_assembly};
use crate::metadata::{DataProperty, EntityType, View};
use crate::query::{Gaps, Item, Row};
use crate::value::Value;

/// Follows the name of a many-to-many, to name the member that holds its join entities.
pub(super) const LINKS: &str = "@links";

const MAX_NESTING: usize = 128;

/// An entity among the results.
pub(super) enum ResultEntity<'a> {
    /// Its position among the rows.
    Row(usize),
    /// The `$id` of an entity that is written elsewhere in the reply.
    Ref(Cow<'a, str>),
}

/// Collects the entities of one reply.
pub(super) struct GraphReader<'a> {
    view: &'a dyn View,
    rows: Vec<Row>,
    /// Each `$id`, with the position of its row.
    ids: Vec<(Cow<'a, str>, usize)>,
    /// Each `$type` met so far, and the entity type that it names.
    types: HashMap<Cow<'a, str>, Option<&'static EntityType>, foldhash::fast::RandomState>,
    depth: usize,
    noted: Noted,
}

/// Which [`Gaps`] the rows are given.
#[derive(Clone, Copy, Default)]
pub(super) struct Noted {
    /// Otherwise only a link can be lacking, or a `required` property, so that its rule does not stop other edits.
    pub lacking: bool,
    pub unknown: bool,
    /// Otherwise a value that cannot be read is an error, as that of a key always is.
    pub unreadable: bool,
}

impl<'a> GraphReader<'a> {
    pub fn new(view: &'a dyn View) -> Self {
        Self::noting(view, Noted::default())
    }

    pub fn noting(view: &'a dyn View, noted: Noted) -> Self {
        Self { noted, view, rows: Vec::new(), ids: Vec::new(), types: HashMap::default(), depth: 0 }
    }

    /// Reads null, an entity of this type, or a list of those.
    pub fn read_entities(&mut self, json: &'a str, entity_type: &'static EntityType) -> Result<Item<ResultEntity<'a>>> {
        Cursor::read(json, |cursor| self.read_typed(cursor, entity_type, true))
    }

    /// Unless they `are_results`, the entities are only expanded, and no list of them is made.
    fn read_typed(
        &mut self,
        cursor: &mut Cursor<'a>,
        entity_type: &'static EntityType,
        are_results: bool,
    ) -> Result<Item<ResultEntity<'a>>> {
        self.nested(|graph| match cursor.peek() {
            Some(b'n') if cursor.take("null") => Ok(Item::Value(Value::Null)),
            Some(b'[') => {
                let mut items = Vec::new();
                cursor.open(b'[', "a list")?;
                while cursor.has_next(b']')? {
                    let item = graph.read_typed(cursor, entity_type, are_results)?;
                    if are_results {
                        items.push(item);
                    }
                }
                Ok(Item::List(items))
            }
            Some(b'{') if entity_type.has_subtypes() => {
                let subtype = graph.subtype_at(*cursor, entity_type)?;
                graph.read_entity(cursor, subtype).map(Item::Entity)
            }
            _ => graph.read_entity(cursor, entity_type).map(Item::Entity),
        })
    }

    /// Reads an object whose member `name` lists objects of any types, for the entities among those. It gives the
    /// other members.
    pub fn read_mixed_list_in(&mut self, json: &'a str, name: &str) -> Result<RawObject<'a>> {
        Cursor::read(json, |cursor| {
            let (mut others, mut is_found) = (RawObject::default(), false);
            cursor.open(b'{', "an object")?;
            while cursor.has_next(b'}')? {
                let member = cursor.name()?;
                if !is_found && member.eq_ignore_ascii_case(name) {
                    self.read_mixed_list(cursor)?;
                    is_found = true;
                } else {
                    others.0.push((member, cursor.raw()?));
                }
            }
            if is_found { Ok(others) } else { Err(Error::Malformed(format!("`{name}` is missing"))) }
        })
    }

    fn read_mixed_list(&mut self, cursor: &mut Cursor<'a>) -> Result<()> {
        cursor.open(b'[', "a list of entities")?;
        while cursor.has_next(b']')? {
            match type_label_at(*cursor)?.and_then(|name| self.type_named(name)) {
                Some(entity_type) => _ = self.read_entity(cursor, entity_type)?,
                None => _ = self.read_untyped_item(cursor.raw()?)?,
            }
        }
        Ok(())
    }

    /// Reads anything. An object is an entity if its `$type` names one.
    pub fn read_untyped_item(&mut self, raw: &'a RawValue) -> Result<Item<ResultEntity<'a>>> {
        self.nested(|graph| match raw.get().as_bytes().first() {
            Some(b'[') => {
                let items = elements(raw)?.into_iter().map(|raw| graph.read_untyped_item(raw));
                Ok(Item::List(items.collect::<Result<_>>()?))
            }
            Some(b'{') => graph.read_object(raw),
            _ => read_untyped(raw).map(Item::Value),
        })
    }

    fn read_object(&mut self, raw: &'a RawValue) -> Result<Item<ResultEntity<'a>>> {
        let object = RawObject::of(raw)?;
        if let Some(id) = object.get("$ref") {
            return Ok(Item::Entity(ResultEntity::Ref(unquoted(id)?)));
        }
        if let Some(entity_type) = object.text("$type").and_then(|name| self.type_named(name)) {
            return self.read_entity(&mut Cursor::new(raw.get()), entity_type).map(Item::Entity);
        }
        let mut members = Vec::new();
        for (name, raw) in object.0 {
            if !name.starts_with('$') {
                members.push((name.into_owned(), self.read_untyped_item(raw)?));
            }
        }
        Ok(Item::Record(members))
    }

    #[inline]
    fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth == MAX_NESTING {
            return Err(Error::Malformed(format!("it is nested more than {MAX_NESTING} levels deep")));
        }
        self.depth += 1;
        let outcome = read(self);
        self.depth -= 1;
        outcome
    }

    /// The type with this name, which is looked up once for a reply.
    pub fn type_named(&mut self, name: Cow<'a, str>) -> Option<&'static EntityType> {
        *self.types.entry(name).or_insert_with_key(|name| self.view.entity_type(without_assembly(name)).ok())
    }

    /// The type of the object at a cursor, which is a base or any of its subtypes.
    fn subtype_at(&mut self, cursor: Cursor<'a>, base: &'static EntityType) -> Result<&'static EntityType> {
        let Some(name) = type_label_at(cursor)? else { return Ok(base) };
        match self.type_named(name.clone()).filter(|named| named.is_a(base)) {
            Some(named) => Ok(named),
            None => base.family_member(without_assembly(&name)),
        }
    }

    fn read_entity(&mut self, cursor: &mut Cursor<'a>, entity_type: &'static EntityType) -> Result<ResultEntity<'a>> {
        let (mut id, mut reference) = (None, None);
        // Half of a reply's objects can be references, which need no draft.
        let mut draft: Option<RecordDraft> = None;
        let mut gaps = Gaps::default();
        cursor.open(b'{', format_args!("an entity of type {entity_type}"))?;
        while cursor.has_next(b'}')? {
            if let Some(draft) = &mut draft
                && let Some(field) = draft.expected_field(cursor)
            {
                self.read_field(cursor, field, draft, &mut gaps)?;
                continue;
            }
            match &*cursor.name()? {
                "$id" => id = Some(cursor.label()?),
                "$ref" => reference = Some(cursor.label()?),
                "$type" => self.check_type(cursor.label()?, entity_type)?,
                name => {
                    let draft = draft.get_or_insert_with(|| RecordDraft::new(entity_type));
                    self.read_member(cursor, name, draft, &mut gaps)?;
                }
            }
        }
        if let Some(reference) = reference {
            return Ok(ResultEntity::Ref(reference));
        }
        let draft = draft.get_or_insert_with(|| RecordDraft::new(entity_type));
        entity_type.check_concrete()?;
        let position = self.rows.len();
        if self.noted.unreadable {
            for property in draft.nulls.extract_if(.., |property| !property.is_key()) {
                gaps.unreadable.push((property, property.invalid("expected a value, found null").to_string()));
            }
        }
        gaps.lacking = draft.lacking();
        if !self.noted.lacking {
            gaps.lacking.retain(|property| property.is_required() || property.is_link());
        }
        self.rows.push(Row { gaps: gaps.boxed(), ..draft.take_row()? });
        if let Some(id) = id {
            self.ids.push((id, position));
        }
        Ok(ResultEntity::Row(position))
    }

    /// Refuses a `$type` that names another entity type.
    #[inline]
    fn check_type(&mut self, name: Cow<'a, str>, entity_type: &'static EntityType) -> Result<()> {
        if name.strip_prefix(entity_type.dotted_name()).is_some_and(|rest| rest.is_empty() || rest.starts_with(',')) {
            return Ok(());
        }
        match self.type_named(name).filter(|named| named.wire_name() != entity_type.wire_name()) {
            Some(other) => Err(Error::Malformed(format!("expected an entity of type {entity_type}, found {other}"))),
            None => Ok(()),
        }
    }

    fn read_member(
        &mut self,
        cursor: &mut Cursor<'a>,
        name: &str,
        draft: &mut RecordDraft,
        gaps: &mut Gaps,
    ) -> Result<()> {
        match classify_member(draft, name) {
            EntityMember::Field(field) => self.read_field(cursor, field, draft, gaps)?,
            EntityMember::Related(entity_type) => _ = self.read_typed(cursor, entity_type, false)?,
            EntityMember::Unknown => {
                // An object or a list may be a navigation, which a server would take for more entities to store.
                let raw = cursor.raw()?;
                if self.noted.unknown && !name.starts_with(['$', '@']) && !raw.get().starts_with(['{', '[', 'n']) {
                    gaps.unknown.push((name.into(), raw.get().into()));
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn read_field(
        &self,
        cursor: &mut Cursor<'a>,
        field: &'static DataProperty,
        draft: &mut RecordDraft,
        gaps: &mut Gaps,
    ) -> Result<()> {
        if self.noted.unreadable && !field.is_key() {
            if let Err(error) = draft.set(field, cursor.raw()?) {
                let unread = field.leaves().into_iter().filter(|leaf| draft.values[leaf.index()].is_none());
                gaps.unreadable.extend(unread.map(|leaf| (leaf, error.to_string())));
            }
        } else if field.members().is_empty() {
            draft.put(field, cursor.value(field)?);
        } else {
            draft.set(field, cursor.raw()?)?;
        }
        Ok(())
    }

    /// Gives the rows, and the results with each `$ref` resolved.
    pub fn finish(self, items: Vec<Item<ResultEntity<'a>>>) -> Result<(Vec<Row>, Vec<Item<usize>>)> {
        let mut by_id: Option<HashMap<&str, usize>> = None;
        let mut dangling = None;
        let mut resolve = |found| match found {
            ResultEntity::Row(row) => Some(Item::Entity(row)),
            ResultEntity::Ref(id) => {
                let by_id = by_id.get_or_insert_with(|| self.ids.iter().map(|(id, row)| (&**id, *row)).collect());
                let row = by_id.get(&*id).map(|row| Item::Entity(*row));
                if row.is_none() && dangling.is_none() {
                    dangling = Some(id);
                }
                row
            }
        };
        let items = items.into_iter().filter_map(|item| item.filter_map(&mut resolve)).collect();
        match dangling {
            Some(id) => Err(Error::Malformed(format!("no entity has the `$id` {}", Value::from(&*id).excerpt()))),
            None => Ok((self.rows, items)),
        }
    }
}

/// What a member of an entity's object is.
enum EntityMember {
    Field(&'static DataProperty),
    Related(&'static EntityType),
    Unknown,
}

/// Looks a name up. An exact name comes before one in another spelling, and a field before a navigation.
#[inline]
fn classify_member(draft: &mut RecordDraft, name: &str) -> EntityMember {
    let owner = draft.entity_type;
    if let Some(field) = draft.exact_field(name) {
        return EntityMember::Field(field);
    }
    if let Some(navigation) = owner.navigations().iter().find(|navigation| navigation.wire_name() == name) {
        return EntityMember::Related(navigation.target());
    }
    if let Some(field) = draft.any_field(name) {
        return EntityMember::Field(field);
    }
    if let Some(navigation) = owner.find_navigation(name) {
        return EntityMember::Related(navigation.target());
    }
    let many_to_many = name.strip_suffix(LINKS).and_then(|name| owner.find_navigation(name));
    match many_to_many.and_then(|navigation| navigation.through()) {
        Some(join_type) => EntityMember::Related(join_type),
        None => EntityMember::Unknown,
    }
}

/// The `$type` of the object at a cursor. Most servers say it first, but it can come after the values.
fn type_label_at(mut cursor: Cursor<'_>) -> Result<Option<Cow<'_, str>>> {
    cursor.open(b'{', "an entity")?;
    while cursor.has_next(b'}')? {
        match &*cursor.name()? {
            "$type" => return Ok(Some(cursor.label()?).filter(|label| !label.is_empty())),
            "$ref" => break,
            _ => _ = cursor.raw()?,
        }
    }
    Ok(None)
}
