//! The reply to a save that was stored, and the exchange that settles one whose reply was lost.

use std::io::Write as _;
use std::time::Duration;

use super::bundle::read_save_id;
use super::errors::read_error;
use super::graph::{GraphReader, Noted};
use super::write_results::write_row;
use crate::error::{Error, Result};
use crate::json::budget::Budget;
use crate::json::parse::{RawObject, body_text, in_document, parse};
use crate::json::values::{
    open_numbered, read_key, read_key_parts, read_property, read_type_name, write_json_member, write_key, write_list,
    write_name, write_text_member, write_value,
};
use crate::metadata::{EntityKey, EntityType, MetadataStore, View, Without};
use crate::service::{KeyMapping, SaveReply, SettleRequest, Settlement};

/// The body of the reply to a save that was stored.
pub fn write_save_reply(reply: &SaveReply, view: &dyn View) -> Vec<u8> {
    let mut out = br#"{"Entities":"#.to_vec();
    write_list(&mut out, reply.rows.iter().zip(1..), |out, (row, id)| {
        open_numbered(out, "$id", id);
        write_row(out, row, &Without(view, row.lacking()));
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
    if let Some(output) = &reply.output {
        write_json_member(&mut out, "Output", &output.to_string());
    }
    out.extend(br#","Errors":null}"#);
    out
}

/// Reads the body of the reply to a save.
///
/// A reply that lists errors gives those, whatever its status was. One that cannot be read is [`Error::Malformed`].
pub fn read_save_reply(body: &[u8], view: &dyn View) -> Result<SaveReply> {
    read_save_reply_noting(body, view, false)
}

/// The same, whose rows may keep the members that the model lacks.
pub(super) fn read_save_reply_noting(body: &[u8], view: &dyn View, notes_unknown: bool) -> Result<SaveReply> {
    let text = body_text(body).map_err(in_document("the reply"))?;
    let mut graph = GraphReader::noting(view, Noted { lacking: true, unknown: notes_unknown, unreadable: false });
    let mut entities = graph.read_mixed_list_in(text, "Entities");
    if entities.is_err() {
        // The save is stored all the same if a value is one that only a later release can read.
        graph = GraphReader::noting(view, Noted { lacking: true, unknown: notes_unknown, unreadable: true });
        entities = graph.read_mixed_list_in(text, "Entities");
    }
    // A refusal may have no entities, or some that cannot be read.
    let (reply, entities_error) = match entities {
        Ok(reply) => (reply, None),
        Err(error) => (parse(text).map_err(in_document("the reply"))?, Some(error)),
    };
    let has_errors =
        ["Errors", "EntityErrors"].iter().any(|name| reply.list(name).is_ok_and(|errors| !errors.is_empty()));
    let is_only_message = entities_error.is_some() && reply.get("Entities").is_none() && reply.get("Message").is_some();
    if has_errors || is_only_message {
        return Err(match read_error(200, body, view).error {
            // The server for Node refuses with a message and a list, even an empty one. A message alone proves nothing.
            Error::Server { message, .. } if reply.get("Errors").is_none() => Error::Malformed(message),
            refusal => refusal,
        });
    }
    let stored = match entities_error {
        Some(error) => Err(error),
        None => read_stored(&reply, graph, view),
    };
    stored.map_err(in_document("the reply"))
}

/// What concerns a type that this program does not have is dropped: a server's hooks may write any.
fn read_stored<'a>(reply: &RawObject<'a>, mut graph: GraphReader<'a>, view: &dyn View) -> Result<SaveReply> {
    let output = reply.get_exact("Output").map(|raw| parse(raw.get())).transpose()?;
    let mut stored = SaveReply { output, ..SaveReply::default() };
    let mappings: Vec<RawObject<'_>> = match reply.get("KeyMappings") {
        Some(raw) => parse(raw.get())?,
        None => Vec::new(),
    };
    for mapping in mappings {
        let entity_type = match mapping.text("EntityTypeName").and_then(|name| graph.type_named(name)) {
            Some(entity_type) => entity_type,
            None => read_type_name(&mapping, view)?,
        };
        stored.key_mappings.push(read_key_mapping(&mapping, entity_type)?);
    }
    for raw in reply.list("CompositeKeyMappings")? {
        let mapping = RawObject::of(raw)?;
        let entity_type = read_type_name(&mapping, view)?;
        let key = |name: &str| read_key_parts(mapping.require(name)?, entity_type);
        stored.key_mappings.push(KeyMapping { temporary: key("TempValues")?, real: key("RealValues")? });
    }
    stored.rows = graph.finish(Vec::new())?.0;
    for raw in reply.list("DeletedKeys")? {
        match read_key(&RawObject::of(raw)?, view) {
            Err(Error::UnknownName { .. }) => {}
            key => stored.deleted_keys.push(key?),
        }
    }
    Ok(stored)
}

fn read_key_mapping(mapping: &RawObject<'_>, entity_type: &'static EntityType) -> Result<KeyMapping> {
    let key = |name: &str| EntityKey::new(entity_type, [read_property(mapping.require(name)?, entity_type.key()[0])?]);
    Ok(KeyMapping { temporary: key("TempValue")?, real: key("RealValue")? })
}

pub(super) fn write_settle_request(request: &SettleRequest) -> Vec<u8> {
    let mut out = b"{".to_vec();
    write_text_member(&mut out, "saveId", &request.id);
    _ = write!(out, r#","age":{}}}"#, request.age.as_millis());
    out
}

/// Reads the body that a client posts to `SettleSave`.
pub fn read_settle_request(body: &[u8], max_values: usize) -> Result<SettleRequest> {
    Budget::new(max_values).count_json(body)?;
    let read = || {
        let request: RawObject<'_> = parse(body_text(body)?)?;
        let milliseconds = parse::<f64>(request.require("age")?.get()).ok();
        let age = milliseconds.and_then(|milliseconds| Duration::try_from_secs_f64(milliseconds / 1e3).ok());
        let age = age.ok_or_else(|| Error::Malformed("`age` must be a number of milliseconds".into()))?;
        Ok(SettleRequest { id: read_save_id(request.require("saveId")?)?, age, model: MetadataStore::new() })
    };
    read().map_err(in_document("the request"))
}

/// The body of the reply to a post to `SettleSave`.
pub fn write_settlement(settlement: &Settlement, view: &dyn View) -> Vec<u8> {
    match settlement {
        Settlement::Saved(reply) => {
            let mut out = br#"{"outcome":"saved","reply":"#.to_vec();
            out.extend(write_save_reply(reply, view));
            out.push(b'}');
            out
        }
        Settlement::Closed => br#"{"outcome":"closed"}"#.to_vec(),
        Settlement::Expired => br#"{"outcome":"expired"}"#.to_vec(),
        Settlement::Unsupported => b"{}".to_vec(),
    }
}

/// Anything but one of the three outcomes comes from a server that does not know the question.
pub(super) fn read_settlement(body: &[u8], view: &dyn View) -> Result<Settlement> {
    let settlement: RawObject<'_> = body_text(body).and_then(parse).unwrap_or_default();
    Ok(match settlement.text("outcome").as_deref() {
        Some("saved") => Settlement::Saved(read_save_reply(settlement.require("reply")?.get().as_bytes(), view)?),
        Some("closed") => Settlement::Closed,
        Some("expired") => Settlement::Expired,
        _ => Settlement::Unsupported,
    })
}
