//! Reads the entities in a reply, however they are nested, into a flat list.
//!
//! Relations follow from foreign keys, so the nesting itself says nothing, and a `$ref` matters only where it is a
//! result. Where an object's type is known before its values, they go straight into the struct, in one pass.

use std::borrow::Cow;
use std::collections::HashMap;
use std::fmt;

use serde::de::value::MapDeserializer;
use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use crate::error::{Error, Result};
use crate::json::draft::RecordDraft;
use crate::json::parse::{MemberName, RawObject, ReplyLabel, elements, unquoted};
use crate::json::stream::StreamedJson;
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
    json: StreamedJson<'a>,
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
        Self {
            noted,
            view,
            json: StreamedJson::default(),
            rows: Vec::new(),
            ids: Vec::new(),
            types: HashMap::default(),
            depth: 0,
        }
    }

    /// Reads null, an entity of this type, or a list of those.
    pub fn read_entities(&mut self, json: &'a str, entity_type: &'static EntityType) -> Result<Item<ResultEntity<'a>>> {
        self.json = StreamedJson(json);
        let mut deserializer = serde_json::Deserializer::from_str(json);
        let item = EntitiesVisitor { graph: self, entity_type, are_results: true }.deserialize(&mut deserializer);
        let item = item.map_err(malformed)?;
        deserializer.end().map_err(malformed)?;
        Ok(item)
    }

    /// Reads an object whose member `name` lists objects of any types, for the entities among those. It gives the
    /// other members.
    pub fn read_mixed_list_in(&mut self, json: &'a str, name: &str) -> Result<RawObject<'a>> {
        self.json = StreamedJson(json);
        let mut deserializer = serde_json::Deserializer::from_str(json);
        let others = deserializer.deserialize_map(ListOwnerVisitor { graph: self, name }).map_err(malformed)?;
        deserializer.end().map_err(malformed)?;
        Ok(others)
    }

    /// Reads anything. An object is an entity if its `$type` names one.
    pub fn read_untyped_item(&mut self, raw: &'a RawValue) -> Result<Item<ResultEntity<'a>>> {
        self.nested(|graph| match raw.get().as_bytes().first() {
            Some(b'[') => {
                let items = elements(raw)?.into_iter().map(|raw| graph.read_untyped_item(raw));
                Ok(Item::List(items.collect::<Result<_>>()?))
            }
            Some(b'{') => graph.read_object(RawObject::of(raw)?),
            _ => read_untyped(raw).map(Item::Value),
        })
    }

    fn read_object(&mut self, object: RawObject<'a>) -> Result<Item<ResultEntity<'a>>> {
        if let Some(id) = object.get("$ref") {
            return Ok(Item::Entity(ResultEntity::Ref(unquoted(id)?)));
        }
        if let Some(entity_type) = object.text("$type").and_then(|name| self.type_named(name)) {
            let members = MapDeserializer::<_, serde_json::Error>::new(object.0.into_iter());
            return Ok(Item::Entity(self.read_entity(members, entity_type, None).map_err(malformed)?));
        }
        let mut members = Vec::new();
        for (name, raw) in object.0 {
            if !name.starts_with('$') {
                members.push((name.into_owned(), self.read_untyped_item(raw)?));
            }
        }
        Ok(Item::Record(members))
    }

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

    /// Reads an entity of a base or of any of its subtypes. Its `$type` can come after its values.
    fn read_any_subtype<A: MapAccess<'a>>(
        &mut self,
        mut map: A,
        base: &'static EntityType,
    ) -> Result<ResultEntity<'a>, A::Error> {
        let mut object = RawObject::default();
        while let Some((MemberName(name), raw)) = map.next_entry()? {
            object.0.push((name, raw));
        }
        let read = |graph: &mut Self| {
            if let Some(id) = object.get("$ref") {
                return Ok(ResultEntity::Ref(unquoted(id)?));
            }
            let entity_type = match object.text("$type") {
                Some(name) => match graph.type_named(name.clone()).filter(|named| named.is_a(base)) {
                    Some(named) => named,
                    None => base.family_member(without_assembly(&name))?,
                },
                None => base,
            };
            let members = MapDeserializer::<_, serde_json::Error>::new(object.0.into_iter());
            graph.read_entity(members, entity_type, None).map_err(malformed)
        };
        self.nested(read).map_err(de::Error::custom)
    }

    fn read_entity<A: MapAccess<'a>>(
        &mut self,
        mut map: A,
        entity_type: &'static EntityType,
        mut id: Option<Cow<'a, str>>,
    ) -> Result<ResultEntity<'a>, A::Error> {
        let mut draft = None;
        let mut reference = None;
        let mut gaps = Gaps::default();
        while let Some(MemberName(name)) = map.next_key()? {
            match &*name {
                "$id" => id = Some(map.next_value::<ReplyLabel<'_>>()?.0),
                "$ref" => reference = Some(map.next_value::<ReplyLabel<'_>>()?.0),
                "$type" => {
                    let ReplyLabel(name) = map.next_value()?;
                    let is_other = |named: &&EntityType| named.wire_name() != entity_type.wire_name();
                    if let Some(other) = self.type_named(name).filter(is_other) {
                        return Err(de::Error::custom(format!(
                            "expected an entity of type {entity_type}, found {other}"
                        )));
                    }
                }
                // Half of a reply's objects can be references, which need no draft.
                name => self.read_member(
                    &mut map,
                    name,
                    draft.get_or_insert_with(|| RecordDraft::new(entity_type)),
                    &mut gaps,
                )?,
            }
        }
        if let Some(reference) = reference {
            return Ok(ResultEntity::Ref(reference));
        }
        let draft = draft.get_or_insert_with(|| RecordDraft::new(entity_type));
        entity_type.check_concrete().map_err(de::Error::custom)?;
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
        self.rows.push(Row { gaps: gaps.boxed(), ..draft.take_row().map_err(de::Error::custom)? });
        if let Some(id) = id {
            self.ids.push((id, position));
        }
        Ok(ResultEntity::Row(position))
    }

    #[inline]
    fn read_member<A: MapAccess<'a>>(
        &mut self,
        map: &mut A,
        name: &str,
        draft: &mut RecordDraft,
        gaps: &mut Gaps,
    ) -> Result<(), A::Error> {
        match classify_member(draft, name) {
            EntityMember::Field(field) if self.noted.unreadable && !field.is_key() => {
                if let Err(error) = draft.set(field, map.next_value()?) {
                    let unread = field.leaves().into_iter().filter(|leaf| draft.values[leaf.index()].is_none());
                    gaps.unreadable.extend(unread.map(|leaf| (leaf, error.to_string())));
                }
            }
            EntityMember::Field(field) if field.members().is_empty() => {
                draft.put(field, self.json.read_value(map, name, field)?)
            }
            EntityMember::Field(field) => draft.set(field, map.next_value()?).map_err(de::Error::custom)?,
            EntityMember::Related(entity_type) => {
                map.next_value_seed(EntitiesVisitor { graph: self, entity_type, are_results: false })?;
            }
            EntityMember::Unknown if self.noted.unknown && !name.starts_with(['$', '@']) => {
                // An object or a list may be a navigation, which a server would take for more entities to store.
                let raw: &RawValue = map.next_value()?;
                if !raw.get().starts_with(['{', '[', 'n']) {
                    gaps.unknown.push((name.into(), raw.get().into()));
                }
            }
            EntityMember::Unknown => _ = map.next_value::<IgnoredAny>()?,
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

fn malformed(error: serde_json::Error) -> Error {
    Error::Malformed(error.to_string())
}

/// Null, an entity of a type that is known beforehand, or a list of those.
struct EntitiesVisitor<'g, 'a> {
    graph: &'g mut GraphReader<'a>,
    entity_type: &'static EntityType,
    /// Otherwise they are only expanded, and no list of them is made.
    are_results: bool,
}

impl<'a> DeserializeSeed<'a> for EntitiesVisitor<'_, 'a> {
    type Value = Item<ResultEntity<'a>>;

    fn deserialize<D: Deserializer<'a>>(self, deserializer: D) -> Result<Self::Value, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'a> Visitor<'a> for EntitiesVisitor<'_, 'a> {
    type Value = Item<ResultEntity<'a>>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "an entity of type {}", self.entity_type)
    }

    fn visit_unit<E>(self) -> Result<Self::Value, E> {
        Ok(Item::Value(Value::Null))
    }

    fn visit_seq<A: SeqAccess<'a>>(self, mut list: A) -> Result<Self::Value, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = list.next_element_seed(EntitiesVisitor { graph: self.graph, ..self })? {
            if self.are_results {
                items.push(item);
            }
        }
        Ok(Item::List(items))
    }

    fn visit_map<A: MapAccess<'a>>(self, map: A) -> Result<Self::Value, A::Error> {
        if self.entity_type.has_subtypes() {
            return self.graph.read_any_subtype(map, self.entity_type).map(Item::Entity);
        }
        self.graph.read_entity(map, self.entity_type, None).map(Item::Entity)
    }
}

/// An object with a list of [`MixedVisitor`] objects as one of its members.
struct ListOwnerVisitor<'g, 'a> {
    graph: &'g mut GraphReader<'a>,
    name: &'g str,
}

impl<'a> Visitor<'a> for ListOwnerVisitor<'_, 'a> {
    type Value = RawObject<'a>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(self, mut map: A) -> Result<RawObject<'a>, A::Error> {
        let mut others = RawObject::default();
        let mut is_found = false;
        while let Some(MemberName(name)) = map.next_key()? {
            if !is_found && name.eq_ignore_ascii_case(self.name) {
                map.next_value_seed(MixedListSeed(self.graph))?;
                is_found = true;
            } else {
                others.0.push((name, map.next_value()?));
            }
        }
        if is_found { Ok(others) } else { Err(de::Error::custom(format!("`{}` is missing", self.name))) }
    }
}

/// A list of [`MixedVisitor`] objects.
struct MixedListSeed<'g, 'a>(&'g mut GraphReader<'a>);

impl<'a> DeserializeSeed<'a> for MixedListSeed<'_, 'a> {
    type Value = ();

    fn deserialize<D: Deserializer<'a>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_seq(MixedVisitor(self.0))
    }
}

/// A list of objects, or one of them, whose type is known only from its `$type`.
struct MixedVisitor<'g, 'a>(&'g mut GraphReader<'a>);

impl<'a> DeserializeSeed<'a> for MixedVisitor<'_, 'a> {
    type Value = ();

    fn deserialize<D: Deserializer<'a>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_map(self)
    }
}

impl<'a> Visitor<'a> for MixedVisitor<'_, 'a> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list of entities")
    }

    fn visit_seq<A: SeqAccess<'a>>(self, mut list: A) -> Result<(), A::Error> {
        while list.next_element_seed(MixedVisitor(self.0))?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'a>>(self, mut map: A) -> Result<(), A::Error> {
        let mut members = RawObject::default();
        while let Some((MemberName(name), raw)) = map.next_entry()? {
            // Most servers say the type before any value, so the rest need not be kept until the end.
            if name == "$type"
                && members.0.iter().all(|(earlier, _)| earlier == "$id")
                && let Some(entity_type) = unquoted(raw).ok().and_then(|name| self.0.type_named(name))
            {
                self.0.read_entity(map, entity_type, members.text("$id"))?;
                return Ok(());
            }
            members.0.push((name, raw));
        }
        self.0.read_object(members).map_err(de::Error::custom)?;
        Ok(())
    }
}
