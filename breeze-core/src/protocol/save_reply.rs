//! The reply to a save that was stored, and the exchange that settles one whose reply was lost.

use std::io::Write as _;
use std::time::Duration;

use super::bundle::read_save_id;
use super::errors::read_error;
use super::graph::Graph;
use super::write_results::write_row;
use crate::error::{Error, Result};
use crate::json::budget::Budget;
use crate::json::parse::{Object, body_text, parse, within};
use crate::json::values::{
    open_numbered, read_key, read_key_parts, read_property, read_type_name, write_key, write_list, write_name,
    write_text_member, write_value,
};
use crate::metadata::{EntityKey, EntityType, MetadataStore, View};
use crate::service::{KeyMapping, SaveReply, SettleRequest, Settlement};

pub fn write_save_reply(reply: &SaveReply, view: &dyn View) -> Vec<u8> {
    let mut out = br#"{"Entities":"#.to_vec();
    write_list(&mut out, reply.rows.iter().zip(1..), |out, (row, id)| {
        open_numbered(out, "$id", id);
        write_row(out, row, view);
        out.push(b'}');
    });
    // Breeze's own mappings have one value each.
    let (single, composite): (Vec<_>, Vec<_>) =
        reply.key_mappings.iter().partition(|mapping| mapping.real.entity_type.key().len() == 1);
    if !composite.is_empty() {
        write_name(&mut out, "CompositeKeyMappings");
        write_list(&mut out, composite, |out, KeyMapping { temporary, real }| {
            out.push(b'{');
            write_key(out, temporary, "TempValues");
            write_name(out, "RealValues");
            write_list(out, &real.key.values(), write_value);
            out.push(b'}');
        });
    }
    write_name(&mut out, "KeyMappings");
    write_list(&mut out, single, |out, KeyMapping { temporary, real }| {
        out.push(b'{');
        write_text_member(out, "EntityTypeName", real.entity_type.dotted_name());
        for (name, key) in [("TempValue", temporary), ("RealValue", real)] {
            write_name(out, name);
            write_value(out, &key.key.values()[0]);
        }
        out.push(b'}');
    });
    write_name(&mut out, "DeletedKeys");
    write_list(&mut out, &reply.deleted_keys, |out, key| {
        out.push(b'{');
        write_key(out, key, "KeyValue");
        out.push(b'}');
    });
    out.extend(br#","Errors":null}"#);
    out
}

/// A reply that lists errors gives those, whatever its status was. One that cannot be read is [`Error::Malformed`].
pub fn read_save_reply(body: &[u8], view: &dyn View) -> Result<SaveReply> {
    let (text, mut graph) = (body_text(body).map_err(within("the reply"))?, Graph::new(view));
    // A refusal may have no entities, or some that cannot be read.
    let (reply, listed) = match graph.mixed_list_in(text, "Entities") {
        Ok(reply) => (reply, Ok(())),
        Err(error) => (parse(text).map_err(within("the reply"))?, Err(error)),
    };
    let has_errors =
        ["Errors", "EntityErrors"].iter().any(|name| reply.list(name).is_ok_and(|errors| !errors.is_empty()));
    if has_errors || (listed.is_err() && reply.get("Entities").is_none() && reply.get("Message").is_some()) {
        return Err(match read_error(200, body, view).error {
            // The server for Node refuses with a message and a list, even an empty one. A message alone proves nothing.
            Error::Server { message, .. } if reply.get("Errors").is_none() => Error::Malformed(message),
            refusal => refusal,
        });
    }
    listed.and_then(|()| read_stored(&reply, graph, view)).map_err(within("the reply"))
}

/// What concerns a type that this program does not have is dropped: a server's hooks may write any.
fn read_stored<'a>(reply: &Object<'a>, mut graph: Graph<'a>, view: &dyn View) -> Result<SaveReply> {
    let mut stored = SaveReply::default();
    let mappings: Vec<Object<'_>> = reply.get("KeyMappings").map_or(Ok(Vec::new()), |raw| parse(raw.get()))?;
    for mapping in mappings {
        let known = mapping.text("EntityTypeName").and_then(|name| graph.named(name));
        stored
            .key_mappings
            .push(read_key_mapping(&mapping, known.map_or_else(|| read_type_name(&mapping, view), Ok)?)?);
    }
    for raw in reply.list("CompositeKeyMappings")? {
        let mapping = Object::of(raw)?;
        let entity_type = read_type_name(&mapping, view)?;
        let key = |name: &str| read_key_parts(mapping.require(name)?, entity_type);
        stored.key_mappings.push(KeyMapping { temporary: key("TempValues")?, real: key("RealValues")? });
    }
    stored.rows = graph.finish(Vec::new())?.0;
    for raw in reply.list("DeletedKeys")? {
        match read_key(&Object::of(raw)?, view) {
            Err(Error::UnknownName { .. }) => {}
            key => stored.deleted_keys.push(key?),
        }
    }
    Ok(stored)
}

fn read_key_mapping(mapping: &Object<'_>, entity_type: &'static EntityType) -> Result<KeyMapping> {
    let key = |name: &str| EntityKey::new(entity_type, [read_property(mapping.require(name)?, entity_type.key()[0])?]);
    Ok(KeyMapping { temporary: key("TempValue")?, real: key("RealValue")? })
}

pub fn write_settle_request(request: &SettleRequest) -> Vec<u8> {
    let mut out = b"{".to_vec();
    write_text_member(&mut out, "saveId", &request.id);
    _ = write!(out, r#","age":{}}}"#, request.age.as_millis());
    out
}

pub fn read_settle_request(body: &[u8], max_values: usize) -> Result<SettleRequest> {
    Budget::new(max_values).count_json(body)?;
    let read = || {
        let request: Object<'_> = parse(body_text(body)?)?;
        let age = parse::<f64>(request.require("age")?.get())
            .ok()
            .and_then(|age| Duration::try_from_secs_f64(age / 1e3).ok());
        let age = age.ok_or_else(|| Error::Malformed("`age` must be a number of milliseconds".into()))?;
        Ok(SettleRequest { id: read_save_id(request.require("saveId")?)?, age, model: MetadataStore::new() })
    };
    read().map_err(within("the request"))
}

pub fn write_settlement(settlement: &Settlement, view: &dyn View) -> Vec<u8> {
    match settlement {
        Settlement::Saved(reply) => {
            [br#"{"outcome":"saved","reply":"#, &write_save_reply(reply, view)[..], b"}"].concat()
        }
        Settlement::Closed => br#"{"outcome":"closed"}"#.to_vec(),
        Settlement::Expired => br#"{"outcome":"expired"}"#.to_vec(),
        Settlement::Unsupported => b"{}".to_vec(),
    }
}

/// Anything but one of the three outcomes comes from a server that does not know the question.
pub fn read_settlement(body: &[u8], view: &dyn View) -> Result<Settlement> {
    let settlement: Object<'_> = body_text(body).and_then(parse).unwrap_or_default();
    Ok(match settlement.text("outcome").as_deref() {
        Some("saved") => Settlement::Saved(read_save_reply(settlement.require("reply")?.get().as_bytes(), view)?),
        Some("closed") => Settlement::Closed,
        Some("expired") => Settlement::Expired,
        _ => Settlement::Unsupported,
    })
}
