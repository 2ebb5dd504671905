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
use crate::json::draft::Draft;
use crate::json::parse::{Label, Name, Object, elements, unquoted};
use crate::json::stream::Source;
use crate::json::values::{read_untyped, without_assembly};
use crate::metadata::{EntityType, View};
use crate::query::{Item, Row};
use crate::value::Value;

/// Follows the name of a many-to-many, to name the member that holds its join entities.
pub(super) const LINKS: &str = "@links";

const MAX_NESTING: usize = 128;

/// An entity among the results.
pub(super) enum Found<'a> {
    Row(usize),
    Ref(Cow<'a, str>),
}

pub(super) struct Graph<'a> {
    view: &'a dyn View,
    source: Source<'a>,
    rows: Vec<Row>,
    ids: Vec<(Cow<'a, str>, usize)>,
    /// Each `$type` met so far, and the entity type that it names.
    types: HashMap<Cow<'a, str>, Option<&'static EntityType>, foldhash::fast::RandomState>,
    depth: usize,
}

impl<'a> Graph<'a> {
    pub fn new(view: &'a dyn View) -> Self {
        Self { view, source: Source::default(), rows: Vec::new(), ids: Vec::new(), types: HashMap::default(), depth: 0 }
    }

    /// Reads null, an entity of this type, or a list of those.
    pub fn entities(&mut self, json: &'a str, entity_type: &'static EntityType) -> Result<Item<Found<'a>>> {
        self.source = Source(json);
        let mut deserializer = serde_json::Deserializer::from_str(json);
        let item = Entities { graph: self, entity_type, are_results: true }.deserialize(&mut deserializer);
        item.and_then(|item| deserializer.end().map(|()| item)).map_err(|error| Error::Malformed(error.to_string()))
    }

    /// Reads an object whose member `name` lists objects of any types, for the entities among those. It gives the
    /// other members.
    pub fn mixed_list_in(&mut self, json: &'a str, name: &str) -> Result<Object<'a>> {
        self.source = Source(json);
        let mut deserializer = serde_json::Deserializer::from_str(json);
        let others = deserializer.deserialize_map(Around { graph: self, name });
        others
            .and_then(|others| deserializer.end().map(|()| others))
            .map_err(|error| Error::Malformed(error.to_string()))
    }

    /// Reads anything. An object is an entity if its `$type` names one.
    pub fn anything(&mut self, raw: &'a RawValue) -> Result<Item<Found<'a>>> {
        self.nested(|graph| match raw.get().as_bytes().first() {
            Some(b'[') => {
                elements(raw)?.into_iter().map(|raw| graph.anything(raw)).collect::<Result<_>>().map(Item::List)
            }
            Some(b'{') => graph.object(Object::of(raw)?),
            _ => read_untyped(raw).map(Item::Value),
        })
    }

    fn object(&mut self, object: Object<'a>) -> Result<Item<Found<'a>>> {
        if let Some(id) = object.get("$ref") {
            return Ok(Item::Entity(Found::Ref(unquoted(id)?)));
        }
        if let Some(entity_type) = object.text("$type").and_then(|name| self.named(name)) {
            let members = MapDeserializer::<_, serde_json::Error>::new(object.0.into_iter());
            return self
                .entity(members, entity_type, None)
                .map(Item::Entity)
                .map_err(|error| Error::Malformed(error.to_string()));
        }
        let members = object.0.into_iter().filter(|(name, _)| !name.starts_with('$'));
        members.map(|(name, raw)| Ok((name.into_owned(), self.anything(raw)?))).collect::<Result<_>>().map(Item::Record)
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
    pub fn named(&mut self, name: Cow<'a, str>) -> Option<&'static EntityType> {
        *self.types.entry(name).or_insert_with_key(|name| self.view.entity_type(without_assembly(name)).ok())
    }

    fn entity<A: MapAccess<'a>>(
        &mut self,
        mut map: A,
        entity_type: &'static EntityType,
        mut id: Option<Cow<'a, str>>,
    ) -> Result<Found<'a>, A::Error> {
        let (mut draft, mut reference) = (None, None);
        while let Some(Name(name)) = map.next_key()? {
            match &*name {
                "$id" => id = Some(map.next_value::<Label<'_>>()?.0),
                "$ref" => reference = Some(map.next_value::<Label<'_>>()?.0),
                "$type" => {
                    let Label(name) = map.next_value()?;
                    if let Some(other) = self.named(name).filter(|named| named.name() != entity_type.name()) {
                        return Err(de::Error::custom(format!(
                            "expected an entity of type {entity_type}, found {other}"
                        )));
                    }
                }
                // Half of a reply's objects can be references, which need no draft.
                name => self.member(&mut map, name, draft.get_or_insert_with(|| Draft::new(entity_type)))?,
            }
        }
        if let Some(reference) = reference {
            return Ok(Found::Ref(reference));
        }
        self.rows.push(draft.get_or_insert_with(|| Draft::new(entity_type)).take_row().map_err(de::Error::custom)?);
        self.ids.extend(id.map(|id| (id, self.rows.len() - 1)));
        Ok(Found::Row(self.rows.len() - 1))
    }

    #[inline]
    fn member<A: MapAccess<'a>>(&mut self, map: &mut A, name: &str, draft: &mut Draft) -> Result<(), A::Error> {
        match member(draft, name) {
            Member::Field(field) if field.members().is_empty() => {
                draft.put(field, self.source.value(map, name, field)?)
            }
            Member::Field(field) => draft.set(field, map.next_value()?).map_err(de::Error::custom)?,
            Member::Related(entity_type) => {
                map.next_value_seed(Entities { graph: self, entity_type, are_results: false })?;
            }
            Member::Unknown => _ = map.next_value::<IgnoredAny>()?,
        }
        Ok(())
    }

    /// Gives the rows, and the results with each `$ref` resolved.
    pub fn finish(self, items: Vec<Item<Found<'a>>>) -> Result<(Vec<Row>, Vec<Item<usize>>)> {
        let mut by_id: Option<HashMap<&str, usize>> = None;
        let mut dangling = None;
        let mut resolve = |found| match found {
            Found::Row(row) => Some(Item::Entity(row)),
            Found::Ref(id) => {
                let by_id = by_id.get_or_insert_with(|| self.ids.iter().map(|(id, row)| (&**id, *row)).collect());
                let row = by_id.get(&*id).map(|row| Item::Entity(*row));
                dangling = dangling.take().or(row.is_none().then_some(id));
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

enum Member {
    Field(&'static crate::metadata::DataProperty),
    Related(&'static EntityType),
    Unknown,
}

#[inline]
fn member(draft: &mut Draft, name: &str) -> Member {
    let owner = draft.entity_type;
    let field = draft.field(name).map(Member::Field);
    let exact = || owner.navigations().iter().find(|navigation| navigation.wire_name() == name);
    field
        .or_else(|| exact().map(|navigation| Member::Related(navigation.target())))
        .or_else(|| draft.any_field(name).map(Member::Field))
        .or_else(|| owner.find_navigation(name).map(|navigation| Member::Related(navigation.target())))
        .or_else(|| owner.find_navigation(name.strip_suffix(LINKS)?)?.through().map(Member::Related))
        .unwrap_or(Member::Unknown)
}

/// Null, an entity of a type that is known beforehand, or a list of those.
struct Entities<'g, 'a> {
    graph: &'g mut Graph<'a>,
    entity_type: &'static EntityType,
    /// Otherwise they are only expanded, and no list of them is made.
    are_results: bool,
}

impl<'a> DeserializeSeed<'a> for Entities<'_, 'a> {
    type Value = Item<Found<'a>>;

    fn deserialize<D: Deserializer<'a>>(self, deserializer: D) -> Result<Self::Value, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'a> Visitor<'a> for Entities<'_, 'a> {
    type Value = Item<Found<'a>>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "an entity of type {}", self.entity_type)
    }

    fn visit_unit<E>(self) -> Result<Self::Value, E> {
        Ok(Item::Value(Value::Null))
    }

    fn visit_seq<A: SeqAccess<'a>>(self, mut list: A) -> Result<Self::Value, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = list.next_element_seed(Entities { graph: self.graph, ..self })? {
            if self.are_results {
                items.push(item);
            }
        }
        Ok(Item::List(items))
    }

    fn visit_map<A: MapAccess<'a>>(self, map: A) -> Result<Self::Value, A::Error> {
        self.graph.entity(map, self.entity_type, None).map(Item::Entity)
    }
}

/// An object with a list of [`Mixed`] objects as one of its members.
struct Around<'g, 'a> {
    graph: &'g mut Graph<'a>,
    name: &'g str,
}

impl<'a> Visitor<'a> for Around<'_, 'a> {
    type Value = Object<'a>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(self, mut map: A) -> Result<Object<'a>, A::Error> {
        let (mut others, mut is_found) = (Object::default(), false);
        while let Some(Name(name)) = map.next_key()? {
            if !is_found && name.eq_ignore_ascii_case(self.name) {
                map.next_value_seed(MixedList(self.graph))?;
                is_found = true;
            } else {
                others.0.push((name, map.next_value()?));
            }
        }
        if is_found { Ok(others) } else { Err(de::Error::custom(format!("`{}` is missing", self.name))) }
    }
}

struct MixedList<'g, 'a>(&'g mut Graph<'a>);

impl<'a> DeserializeSeed<'a> for MixedList<'_, 'a> {
    type Value = ();

    fn deserialize<D: Deserializer<'a>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_seq(Mixed(self.0))
    }
}

/// A list of objects, or one of them, whose type is known only from its `$type`.
struct Mixed<'g, 'a>(&'g mut Graph<'a>);

impl<'a> DeserializeSeed<'a> for Mixed<'_, 'a> {
    type Value = ();

    fn deserialize<D: Deserializer<'a>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_map(self)
    }
}

impl<'a> Visitor<'a> for Mixed<'_, 'a> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list of entities")
    }

    fn visit_seq<A: SeqAccess<'a>>(self, mut list: A) -> Result<(), A::Error> {
        while list.next_element_seed(Mixed(self.0))?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'a>>(self, mut map: A) -> Result<(), A::Error> {
        let mut read = Object::default();
        while let Some((Name(name), raw)) = map.next_entry()? {
            // Most servers say the type before any value, so the rest need not be kept until the end.
            if name == "$type"
                && read.0.iter().all(|(earlier, _)| earlier == "$id")
                && let Some(entity_type) = unquoted(raw).ok().and_then(|name| self.0.named(name))
            {
                return self.0.entity(map, entity_type, read.text("$id")).map(drop);
            }
            read.0.push((name, raw));
        }
        self.0.object(read).map(drop).map_err(de::Error::custom)
    }
}
