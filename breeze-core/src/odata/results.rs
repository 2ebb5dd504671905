//! Reads entities in any of OData's JSON formats, by respelling them as a Breeze server would send them.

use serde_json::value::RawValue;

use super::etag_field;
use crate::entity::Record;
use crate::error::{Error, Result};
use crate::json::parse::{Object, body_text, elements, excerpt, is_null, parse, unquoted, within};
use crate::json::values::{write_fields, write_name, write_text, write_text_member};
use crate::metadata::{DataProperty, EntityType, MetadataStore, Shape};
use crate::protocol::read_results::read_results;
use crate::query::{Expand, Output, Plan, Row};
use crate::service::QueryReply;
use crate::value::DataType;

/// One reply to a query.
pub(crate) struct Page {
    pub reply: QueryReply,
    /// The link to the rest of the results.
    pub next: Option<String>,
    /// What relative links start from, if that is not the URL of the request.
    pub context: Option<String>,
    pub more: Vec<More>,
}

/// The rest of an expanded collection.
pub(crate) struct More {
    pub link: String,
    pub plan: Plan,
}

pub(crate) fn read_page(body: &[u8], plan: &Plan, model: &MetadataStore) -> Result<Page> {
    let read = || {
        let whole: &RawValue = parse(body_text(body)?)?;
        let outer = Object::of(whole)?;
        let content = exactly(&outer, "d").unwrap_or(whole);
        let envelope = Object::of(content).unwrap_or_default();
        let list = exactly(&envelope, "results").or(exactly(&envelope, "value")).unwrap_or(content);
        // Only a function can give a single result.
        let items = elements(list).or_else(|error| plan.source.name.as_ref().map(|_| vec![list]).ok_or(error))?;
        let mut writer = Respelling { out: b"[".to_vec(), more: Vec::new() };
        let related = plan.output.related();
        writer.each(items, |writer, raw| match plan.source.entity_type {
            Some(root) => writer.object(raw, root, &related),
            None => writer.value(raw, Shape::Scalar(DataType::Json)),
        })?;
        writer.out.push(b']');
        let count = control(&envelope, "", "count").map(|count| parse(&count)).transpose()?;
        let next = control(&envelope, "", "nextLink");
        let context = control(&envelope, "", "context").or_else(|| control(&envelope, "", "metadata"));
        Ok((writer, count, next, context))
    };
    let (Respelling { out, more }, count, next, context) = read().map_err(within("the reply"))?;
    Ok(Page { reply: QueryReply { count, ..read_results(&out, plan, model)? }, next, context, more })
}

/// An entity as it is stored: what was sent, overlaid with the reply's body, if it has one, and its `ETag` header.
pub(crate) fn read_saved(sent: &dyn Record, body: &str, etag: Option<&str>, model: &MetadataStore) -> Result<Row> {
    let entity_type = sent.record_type();
    let mut writer = Respelling { out: b"{".to_vec(), more: Vec::new() };
    write_fields(&mut writer.out, sent, model);
    if let Some((field, etag)) = etag_field(entity_type).zip(etag) {
        write_text_member(&mut writer.out, field.wire_name(), etag);
    }
    if !body.is_empty() {
        let entity = single(body)?;
        if let Some(key) = entity_type.generated_key() {
            entity.require(key.wire_name())?;
        }
        writer.members(&entity, entity_type, &Expand::default())?;
    }
    writer.out.push(b'}');
    let mut rows = read_results(&writer.out, &Plan::new(Some(entity_type)), model)?.rows;
    rows.pop().ok_or_else(|| Error::Malformed("the reply has no entity".into()))
}

/// The ETag in a body that is one entity.
pub(crate) fn etag_in(body: &str) -> Option<String> {
    etag_of(&single(body).ok()?)
}

fn single(body: &str) -> Result<Object<'_>> {
    let outer: Object<'_> = parse(body_text(body.as_bytes())?)?;
    let Some(inner) = exactly(&outer, "d").and_then(|inner| Object::of(inner).ok()) else { return Ok(outer) };
    Ok(exactly(&inner, "results").and_then(|entity| Object::of(entity).ok()).unwrap_or(inner))
}

fn etag_of(entity: &Object<'_>) -> Option<String> {
    let verbose = || Some(Object::of(entity.get("__metadata")?).ok()?.text("etag")?.into_owned());
    control(entity, "", "etag").or_else(verbose)
}

fn exactly<'a>(object: &Object<'a>, name: &str) -> Option<&'a RawValue> {
    object.0.iter().find(|(own, _)| own == name).map(|(_, raw)| *raw)
}

/// Control information about an object, or about one of its members, in the spelling of any version.
fn control(object: &Object<'_>, member: &str, name: &str) -> Option<String> {
    let is_it = |own: &str| {
        let rest = own.strip_prefix(member).unwrap_or_default();
        let verbose = rest.strip_prefix("__").map(|own| if own == "next" { "nextLink" } else { own });
        ["@odata.", "odata.", "@"].iter().find_map(|prefix| rest.strip_prefix(prefix)).or(verbose) == Some(name)
    };
    let (_, raw) = object.0.iter().find(|(own, raw)| is_it(own) && !is_null(raw))?;
    // Some services put a link inside an object.
    Object::of(raw).map_or_else(|_| unquoted(raw).ok(), |link| link.text("uri")).map(Into::into)
}

struct Respelling {
    out: Vec<u8>,
    more: Vec<More>,
}

impl Respelling {
    fn each<'a>(
        &mut self,
        items: Vec<&'a RawValue>,
        write: impl Fn(&mut Self, &'a RawValue) -> Result<()>,
    ) -> Result<()> {
        items.into_iter().enumerate().try_for_each(|(position, raw)| {
            self.out.extend((position > 0).then_some(b','));
            write(self, raw)
        })
    }

    fn object(&mut self, raw: &RawValue, entity_type: &'static EntityType, expand: &Expand) -> Result<()> {
        self.out.push(b'{');
        self.members(&Object::of(raw)?, entity_type, expand)?;
        self.out.push(b'}');
        Ok(())
    }

    fn members(&mut self, object: &Object<'_>, entity_type: &'static EntityType, expand: &Expand) -> Result<()> {
        for (name, raw) in &object.0 {
            let exact = entity_type.fields().iter().find(|field| field.own_wire_name() == name);
            let field = exact.or_else(|| {
                DataProperty::find(entity_type.fields(), name)
                    .filter(|field| exactly(object, field.own_wire_name()).is_none())
            });
            if let Some(field) = field {
                write_name(&mut self.out, field.own_wire_name());
                self.value(raw, field.shape())?;
            }
        }
        if let Some(field) = etag_field(entity_type)
            && let Some(etag) = etag_of(object)
        {
            write_text_member(&mut self.out, field.wire_name(), &etag);
        }
        for (link, deeper) in &expand.0 {
            let (name, raw) = (link.wire_name(), object.get(link.wire_name()));
            let wrapper = raw.and_then(|raw| Object::of(raw).ok()).unwrap_or_default();
            // Taking this for "none" would be a wrong answer.
            if wrapper.get("__deferred").is_some() || (link.is_collection() && exactly(object, name).or(raw).is_none())
            {
                return Err(Error::Malformed(format!("the service did not expand {link}")));
            }
            let Some(raw) = raw else { continue };
            write_name(&mut self.out, name);
            if link.is_collection() {
                self.list(raw, |writer, raw| writer.object(raw, link.target(), deeper))?;
                let next = control(object, name, "nextLink").or_else(|| control(&wrapper, "", "nextLink"));
                let plan =
                    || Plan { output: Output::Entities { expand: deeper.clone() }, ..Plan::new(Some(link.target())) };
                self.more.extend(next.map(|link| More { link, plan: plan() }));
            } else {
                self.object(raw, link.target(), deeper)?;
            }
        }
        Ok(())
    }

    /// The verbose format puts a list inside an object.
    fn list<'a>(&mut self, raw: &'a RawValue, write: impl Fn(&mut Self, &'a RawValue) -> Result<()>) -> Result<()> {
        let items = elements(Object::of(raw).ok().and_then(|wrapper| wrapper.get("results")).unwrap_or(raw))?;
        self.out.push(b'[');
        self.each(items, write)?;
        self.out.push(b']');
        Ok(())
    }

    fn value(&mut self, raw: &RawValue, shape: Shape) -> Result<()> {
        match shape {
            _ if is_null(raw) => self.out.extend(b"null"),
            Shape::Complex(complex) => self.object(raw, complex(), &Expand::default())?,
            Shape::List(element) => self.list(raw, |writer, raw| writer.value(raw, *element))?,
            // Version 4 has the alphabet for URLs, and need not pad.
            Shape::Scalar(DataType::Bytes) => {
                let text = unquoted(raw)?.replace('-', "+").replace('_', "/");
                write_text(
                    &mut self.out,
                    &format!("{text}{}", "=".repeat(text.len().next_multiple_of(4) - text.len())),
                );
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
