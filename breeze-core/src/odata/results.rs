//! Reads entities in any of OData's JSON formats, by respelling them as a Breeze server would send them.

use indexmap::IndexMap;
use serde_json::value::RawValue;

use super::etag_field;
use super::groups::read_group;
use crate::entity::Record;
use crate::error::{Error, Result};
use crate::json::parse::{RawObject, body_text, elements, excerpt, in_document, is_null, parse, unquoted};
use crate::json::values::{read_scalar, write_fields, write_name, write_text, write_text_member};
use crate::metadata::{DataProperty, EntityType, MetadataStore, Navigation, Shape};
use crate::protocol::read_results::read_results;
use crate::query::{Expand, Output, Plan, Row, Summary};
use crate::service::QueryReply;
use crate::value::{DataType, Value};

/// One reply to a query.
pub(crate) struct ResultPage {
    pub reply: QueryReply,
    /// The link to the rest of the results.
    pub next: Option<String>,
    /// What relative links start from, if that is not the URL of the request.
    pub context: Option<String>,
    /// The expanded collections that the service cut short.
    pub collection_links: Vec<CollectionLink>,
}

/// The rest of an expanded collection.
pub(crate) struct CollectionLink {
    pub link: String,
    pub plan: Plan,
    pub parent: Parent,
}

/// The entity that others were expanded from.
#[derive(Clone)]
pub(crate) struct Parent {
    navigation: &'static Navigation,
    /// The JSON of each part of its key. It is empty if no link needs it.
    key: Vec<String>,
}

impl Parent {
    /// The JSON of a link of the entities that its navigation's first step leads down to.
    fn value_of(&self, link: &DataProperty) -> Option<&str> {
        let step = self.navigation.first_step();
        let position = step.relation.foreign_key().iter().position(|part| *part == link).filter(|_| !step.is_up)?;
        self.key.get(position).map(String::as_str)
    }
}

/// `parent` is that of the collection which the page continues.
pub(crate) fn read_page(
    body: &[u8],
    plan: &Plan,
    parent: Option<&Parent>,
    model: &MetadataStore,
) -> Result<ResultPage> {
    let mut writer = BreezeJsonWriter::default();
    let page = respell_page(&mut writer, body, plan, parent).map_err(in_document("the reply"))?;
    if plan.output.grouping().is_some() {
        return Ok(page);
    }
    let mut reply = QueryReply { count: page.reply.count, ..read_results(&writer.out, plan, model, false)? };
    for (join_type, joins) in writer.joins {
        let list = format!("[{}]", joins.join(","));
        reply.rows.extend(read_results(list.as_bytes(), &Plan::new(Some(join_type)), model, false)?.rows);
    }
    Ok(ResultPage { reply, collection_links: writer.collection_links, ..page })
}

/// Gives the results to the writer. The page that comes back has only what the envelope says, and any groups.
fn respell_page(
    writer: &mut BreezeJsonWriter,
    body: &[u8],
    plan: &Plan,
    parent: Option<&Parent>,
) -> Result<ResultPage> {
    let whole: &RawValue = parse(body_text(body)?)?;
    let content = RawObject::of(whole)?.get_exact("d").unwrap_or(whole);
    let envelope = RawObject::of(content).unwrap_or_default();
    let results = envelope.get_exact("results").or(envelope.get_exact("value")).unwrap_or(content);
    let items = match elements(results) {
        Ok(items) => items,
        // Only a function can give a single result.
        Err(_) if plan.source.name.is_some() => vec![results],
        Err(error) => return Err(error),
    };
    let mut groups = Vec::new();
    if let Some(summary) = Summary::of(plan)? {
        groups = items.into_iter().map(|raw| read_group(raw, &summary)).collect::<Result<_>>()?;
    } else {
        let related = plan.output.related();
        writer.write_items(items, |writer, raw| match plan.source.entity_type {
            Some(root) => writer.write_object(raw, root, &related, parent),
            None => writer.write_value(raw, Shape::Scalar(DataType::Json)),
        })?;
    }
    let count = control_info(&envelope, "", "count").map(|count| parse(&count)).transpose()?;
    Ok(ResultPage {
        reply: QueryReply { count, items: groups, ..QueryReply::default() },
        next: control_info(&envelope, "", "nextLink"),
        context: control_info(&envelope, "", "context").or_else(|| control_info(&envelope, "", "metadata")),
        collection_links: Vec::new(),
    })
}

/// An entity as it is stored: what was sent, overlaid with the reply's body, if it has one, and its `ETag` header.
pub(crate) fn read_saved(sent: &dyn Record, body: &str, etag: Option<&str>, model: &MetadataStore) -> Result<Row> {
    let entity_type = sent.record_type();
    let mut writer = BreezeJsonWriter { out: b"{".to_vec(), ..BreezeJsonWriter::default() };
    write_fields(&mut writer.out, sent, model);
    if let Some(field) = etag_field(entity_type)
        && let Some(etag) = etag
    {
        write_text_member(&mut writer.out, field.wire_name(), etag);
    }
    if !body.is_empty() {
        let entity = single_entity(body)?;
        if let Some(key) = entity_type.generated_key() {
            entity.require(key.wire_name())?;
        }
        writer.write_members(&entity, entity_type, &Expand::default(), None)?;
    }
    writer.out.push(b'}');
    let mut rows = read_results(&writer.out, &Plan::new(Some(entity_type)), model, false)?.rows;
    rows.pop().ok_or_else(|| Error::Malformed("the reply has no entity".into()))
}

/// Reads a single value.
pub(super) fn read_value(raw: &RawValue, data_type: DataType) -> Result<Value> {
    let mut writer = BreezeJsonWriter::default();
    writer.write_value(raw, Shape::Scalar(data_type))?;
    read_scalar(parse(body_text(&writer.out)?)?, data_type)
}

/// The ETag in a body that is one entity.
pub(crate) fn etag_in(body: &str) -> Option<String> {
    described_by(&single_entity(body).ok()?, "etag")
}

/// The entity in a body that has just one, out of any envelope.
fn single_entity(body: &str) -> Result<RawObject<'_>> {
    let outer: RawObject<'_> = parse(body_text(body.as_bytes())?)?;
    let Some(inner) = outer.get_exact("d").and_then(|inner| RawObject::of(inner).ok()) else { return Ok(outer) };
    Ok(inner.get_exact("results").and_then(|entity| RawObject::of(entity).ok()).unwrap_or(inner))
}

/// What a service says of an entity beside its values: its `etag` or its `type`.
fn described_by(entity: &RawObject<'_>, name: &str) -> Option<String> {
    let verbose = || Some(RawObject::of(entity.get("__metadata")?).ok()?.text(name)?.into_owned());
    control_info(entity, "", name).or_else(verbose)
}

/// Control information about an object, or about one of its members, in the spelling of any version.
fn control_info(object: &RawObject<'_>, member: &str, name: &str) -> Option<String> {
    let is_wanted = |key: &str| key.strip_prefix(member).and_then(control_name) == Some(name);
    let (_, raw) = object.0.iter().find(|(key, raw)| is_wanted(key) && !is_null(raw))?;
    // Some services put a link inside an object.
    let text = match RawObject::of(raw) {
        Ok(link) => link.text("uri")?,
        Err(_) => unquoted(raw).ok()?,
    };
    Some(text.into_owned())
}

/// Version 4's name for a piece of control information, such as `nextLink` for `__next`.
fn control_name(key: &str) -> Option<&str> {
    if key == "__next" {
        return Some("nextLink");
    }
    ["@odata.", "odata.", "@", "__"].into_iter().find_map(|prefix| key.strip_prefix(prefix))
}

/// The JSON of each part of an entity's key. A contained entity has the first from its parent.
fn key_in(object: &RawObject<'_>, entity_type: &'static EntityType, parent: Option<&Parent>) -> Result<Vec<String>> {
    let mut key = Vec::new();
    for part in entity_type.key() {
        key.push(match parent.and_then(|parent| parent.value_of(part)) {
            Some(value) => value.to_owned(),
            None => {
                let mut writer = BreezeJsonWriter::default();
                writer.write_value(object.require(part.wire_name())?, part.shape())?;
                String::from_utf8_lossy(&writer.out).into_owned()
            }
        });
    }
    Ok(key)
}

fn write_member(out: &mut Vec<u8>, field: &DataProperty, json: &str) {
    write_name(out, field.own_wire_name());
    out.extend(json.as_bytes());
}

/// Writes OData's JSON again as Breeze's.
#[derive(Default)]
struct BreezeJsonWriter {
    out: Vec<u8>,
    collection_links: Vec<CollectionLink>,
    /// The JSON of each join entity that the nesting implies.
    joins: IndexMap<&'static EntityType, Vec<String>>,
}

impl BreezeJsonWriter {
    fn write_items<'a>(
        &mut self,
        items: Vec<&'a RawValue>,
        write: impl Fn(&mut Self, &'a RawValue) -> Result<()>,
    ) -> Result<()> {
        self.out.push(b'[');
        for (position, raw) in items.into_iter().enumerate() {
            if position > 0 {
                self.out.push(b',');
            }
            write(self, raw)?;
        }
        self.out.push(b']');
        Ok(())
    }

    fn write_object(
        &mut self,
        raw: &RawValue,
        entity_type: &'static EntityType,
        expand: &Expand,
        parent: Option<&Parent>,
    ) -> Result<()> {
        let object = RawObject::of(raw)?;
        self.out.push(b'{');
        let mut entity_type = entity_type;
        if entity_type.has_subtypes()
            && let Some(name) = described_by(&object, "type")
        {
            entity_type = entity_type.family_member(name.rsplit('#').next().unwrap_or(&name))?;
            write_text_member(&mut self.out, "$type", entity_type.dotted_name());
        }
        self.write_members(&object, entity_type, expand, parent)?;
        if let Some(parent) = parent {
            self.note_join(parent, &object)?;
        }
        self.out.push(b'}');
        Ok(())
    }

    fn write_members(
        &mut self,
        object: &RawObject<'_>,
        entity_type: &'static EntityType,
        expand: &Expand,
        parent: Option<&Parent>,
    ) -> Result<()> {
        for (name, raw) in &object.0 {
            let exact = entity_type.fields().iter().find(|field| field.own_wire_name() == name);
            let field = exact.or_else(|| {
                DataProperty::find(entity_type.fields(), name)
                    .filter(|field| object.get_exact(field.own_wire_name()).is_none())
            });
            if let Some(field) = field.filter(|field| !field.is_link()) {
                write_name(&mut self.out, field.own_wire_name());
                self.write_value(raw, field.shape())?;
            }
        }
        if let Some(field) = etag_field(entity_type)
            && let Some(etag) = described_by(object, "etag")
        {
            write_text_member(&mut self.out, field.wire_name(), &etag);
        }
        for link in entity_type.fields().iter().filter(|field| field.is_link()) {
            if let Some(value) = parent.and_then(|parent| parent.value_of(link)) {
                write_member(&mut self.out, link, value);
            }
        }
        for (navigation, deeper) in expand.of_type(entity_type) {
            let step = navigation.first_step();
            let key =
                if step.relation.is_link() && !step.is_up { key_in(object, entity_type, parent)? } else { Vec::new() };
            self.write_expanded(object, &Parent { navigation, key }, deeper)?;
        }
        Ok(())
    }

    /// Notes that a member of a many-to-many is joined to its owner.
    fn note_join(&mut self, parent: &Parent, member: &RawObject<'_>) -> Result<()> {
        let Some(second) = parent.navigation.second_step() else { return Ok(()) };
        let mut join = b"{".to_vec();
        let owner = parent.navigation.foreign_key().iter().zip(&parent.key);
        for (link, value) in
            owner.chain(second.relation.foreign_key().iter().zip(&key_in(member, second.target(), None)?))
        {
            write_member(&mut join, link, value);
        }
        join.push(b'}');
        self.joins.entry(second.relation.child()).or_default().push(String::from_utf8_lossy(&join).into_owned());
        Ok(())
    }

    /// Writes the links of a reference, from the entity that it was expanded to.
    fn write_links(&mut self, navigation: &Navigation, target: Option<&RawObject<'_>>) -> Result<()> {
        let key = target.map(|target| key_in(target, navigation.target(), None)).transpose()?.unwrap_or_default();
        for (position, link) in
            navigation.foreign_key().iter().enumerate().filter(|(_, part)| part.is_link() && !part.is_key())
        {
            write_member(&mut self.out, link, key.get(position).map_or("null", String::as_str));
        }
        Ok(())
    }

    fn write_expanded(&mut self, owner: &RawObject<'_>, parent: &Parent, deeper: &Expand) -> Result<()> {
        let navigation = parent.navigation;
        let name = navigation.wire_name();
        let raw = owner.get(name);
        let wrapper = raw.and_then(|raw| RawObject::of(raw).ok()).unwrap_or_default();
        let is_missing = raw.is_none() && owner.get_exact(name).is_none();
        // Taking this for "none" would be a wrong answer.
        if wrapper.get("__deferred").is_some() || (navigation.is_collection() && is_missing) {
            return Err(Error::Malformed(format!("the service did not expand {navigation}")));
        }
        if navigation.first_step().is_up && navigation.first_step().relation.is_link() {
            self.write_links(navigation, raw.map(|_| &wrapper))?;
        }
        let Some(raw) = raw else { return Ok(()) };
        write_name(&mut self.out, name);
        let target = navigation.target();
        if !navigation.is_collection() {
            return self.write_object(raw, target, deeper, Some(parent));
        }
        self.write_list(raw, |writer, raw| writer.write_object(raw, target, deeper, Some(parent)))?;
        if let Some(link) = control_info(owner, name, "nextLink").or_else(|| control_info(&wrapper, "", "nextLink")) {
            let plan = Plan { output: Output::Entities { expand: deeper.clone() }, ..Plan::new(Some(target)) };
            self.collection_links.push(CollectionLink { link, plan, parent: parent.clone() });
        }
        Ok(())
    }

    /// The verbose format puts a list inside an object.
    fn write_list<'a>(
        &mut self,
        raw: &'a RawValue,
        write: impl Fn(&mut Self, &'a RawValue) -> Result<()>,
    ) -> Result<()> {
        let wrapped = RawObject::of(raw).ok().and_then(|wrapper| wrapper.get("results"));
        self.write_items(elements(wrapped.unwrap_or(raw))?, write)
    }

    fn write_value(&mut self, raw: &RawValue, shape: Shape) -> Result<()> {
        match shape {
            _ if is_null(raw) => self.out.extend(b"null"),
            Shape::Complex(complex) => self.write_object(raw, complex(), &Expand::default(), None)?,
            Shape::List(element) => self.write_list(raw, |writer, raw| writer.write_value(raw, *element))?,
            // Version 4 has the alphabet for URLs, and need not pad.
            Shape::Scalar(DataType::Bytes) => {
                let mut text = unquoted(raw)?.replace('-', "+").replace('_', "/");
                while !text.len().is_multiple_of(4) {
                    text.push('=');
                }
                write_text(&mut self.out, &text);
            }
            // Until version 4, a time of day is the duration since midnight.
            Shape::Scalar(DataType::Time) if raw.get().starts_with("\"P") => {
                let since = unquoted(raw)?.parse::<jiff::SignedDuration>().ok();
                let time = since.and_then(|since| jiff::civil::Time::midnight().checked_add(since).ok());
                let time =
                    time.ok_or_else(|| Error::Malformed(format!("expected a time of day, found {}", excerpt(raw))))?;
                write_text(&mut self.out, &time.to_string());
            }
            Shape::Scalar(_) => self.out.extend(raw.get().as_bytes()),
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::etag_in;

    #[test]
    fn an_etag_is_found_in_the_spelling_of_any_version() {
        let cases = [
            (r#"{"@odata.etag":"e"}"#, Some("e")),
            (r#"{"odata.etag":"e"}"#, Some("e")),
            (r#"{"@etag":"e"}"#, Some("e")),
            (r#"{"d":{"__metadata":{"etag":"e"}}}"#, Some("e")),
            (r#"{"d":{"results":{"__metadata":{"etag":"e"}}}}"#, Some("e")),
            (r#"{"etag":"e","Parent@odata.etag":"e","@odata.etag":null}"#, None),
        ];
        for (body, expected) in cases {
            assert_eq!(etag_in(body).as_deref(), expected, "{body}");
        }
    }
}
