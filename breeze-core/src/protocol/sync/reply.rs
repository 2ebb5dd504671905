//! Reads the reply to a poll, and adds what it says to the results that the client had.

use std::sync::Arc;

use serde_json::value::RawValue;

use super::scope::read_scope;
use super::{pair, read_hash, unexpected};
use crate::error::{Error, Result};
use crate::json::parse::{RawObject, body_text, find_member, in_document, is_null, parse, unquoted};
use crate::metadata::{EntityKey, MetadataStore};
use crate::protocol::errors::read_error;
use crate::protocol::graph::GraphReader;
use crate::protocol::read_results::read_results;
use crate::query::{Item, Plan, Row};
use crate::service::SyncRequest;
use crate::service::sync::{PollId, Received, ReceivedValue, Revision, Synced, Update};

pub(crate) fn read_reply(body: &[u8], request: &SyncRequest) -> Result<Synced> {
    read_document(body, request).map_err(in_document("the reply to a poll for subscriptions"))
}

fn read_document(body: &[u8], request: &SyncRequest) -> Result<Synced> {
    let reply: RawObject<'_> = parse(body_text(body)?)?;
    let (client, number) = (parse(reply.require("client")?.get())?, parse(reply.require("number")?.get())?);
    PollId { client, number }.require(request.id)?;
    if let Some(position) = reply.get("failed") {
        let report = reply.require("error")?;
        let status = parse(RawObject::of(report)?.require("Code")?.get())?;
        let error = read_error(status, report.get().as_bytes(), &request.model).error;
        return Ok(Synced::Failed(read_position(position, request.queries.len())?, error));
    }
    let was_behind = parse(reply.require("wasBehind")?.get())?;
    if reply.get("queries").is_none() && was_behind && !request.sends_outlines {
        return Ok(Synced::NeedsOutlines);
    }
    let answers = reply.list("queries")?;
    if answers.len() != request.queries.len() {
        return Err(Error::Malformed(format!("it answers {} of {} queries", answers.len(), request.queries.len())));
    }

    let mut update = Update { was_behind, ..Update::default() };
    for (position, (answer, (plan, held))) in answers.into_iter().zip(&request.queries).enumerate() {
        if is_null(answer) && held.digest.is_some() {
            update.revisions.push(None);
            continue;
        }
        match read_revision(answer, plan, held, &request.model, &mut update.gone) {
            Ok(revision) => update.revisions.push(Some(revision)),
            Err(error) => return Ok(Synced::Failed(position, in_document("the results")(error))),
        }
    }
    for line in reply.list("found")? {
        // A row that this model cannot hold keeps the values that it had, and stops no subscription.
        update.found.extend(read_rows(&[line], &request.model).into_iter().flatten().flatten());
    }
    for place in reply.list("gone")? {
        update.gone.push(request.checks[read_position(place, request.checks.len())?].clone());
    }
    Ok(Synced::Answered(update))
}

fn read_revision(
    answer: &RawValue,
    plan: &Plan,
    held: &Received,
    model: &MetadataStore,
    gone: &mut Vec<EntityKey>,
) -> Result<Revision> {
    let answer = RawObject::of(answer)?;
    let (rows, changed) = read_pieces(&answer.list("rows")?, &held.rows, |lines| read_rows(lines, model))?;
    let read_values = |lines: &[&RawValue]| lines.iter().map(|line| read_value(line, plan, model)).collect();
    let (values, _) = read_pieces(&answer.list("values")?, &held.values, read_values)?;
    let results = read_position(answer.require("results")?, rows.len() + 1)?;
    for (_, row) in &rows[..results] {
        if !row.as_ref().is_some_and(|row| plan.source.entity_type.is_none_or(|root| row.entity_type().is_a(root))) {
            return Err(Error::Malformed(
                "one is of another type than the query's, or of one that the model lacks".into(),
            ));
        }
    }
    for place in answer.list("gone")? {
        gone.extend(held.rows[read_position(place, held.rows.len())?].1.as_ref().map(Row::key));
    }
    let count = answer.get("count").map(|count| parse(count.get())).transpose()?;
    let mut received = Received::of_rows(rows).with_results(results, values, count);
    received.scope = read_scope(&answer, plan, &received)?;
    received.digest = Some(read_hash(answer.require("digest")?)?);
    Ok(Revision { received: Arc::new(received), changed: changed.into_iter().flatten().collect() })
}

/// Lines, each with its hash.
type Lines<T> = Vec<(u64, T)>;

/// The lines that some pieces add up to, and the new ones among them.
fn read_pieces<T: Clone>(
    pieces: &[&RawValue],
    held: &[(u64, T)],
    read_lines: impl FnOnce(&[&RawValue]) -> Result<Vec<T>>,
) -> Result<(Lines<T>, Vec<T>)> {
    let pieces: Vec<_> = pieces.iter().copied().map(pair).collect::<Result<_>>()?;
    let is_new = |first: &RawValue| first.get().starts_with('"');
    let texts: Vec<&RawValue> = pieces.iter().filter(|(first, _)| is_new(first)).map(|(_, line)| *line).collect();
    let new = read_lines(&texts)?;
    let mut next_new = new.iter().cloned();
    let mut lines = Vec::with_capacity(held.len());
    for (first, second) in pieces {
        if is_new(first) {
            lines.extend(Some(read_hash(first)?).zip(next_new.next()));
        } else {
            let rest = &held[read_position(first, held.len())?..];
            lines.extend_from_slice(&rest[..read_position(second, rest.len() + 1)?]);
        }
    }
    Ok((lines, new))
}

/// The entity in each line, if the model has its type.
fn read_rows(lines: &[&RawValue], model: &MetadataStore) -> Result<Vec<Option<Row>>> {
    let mut graph = GraphReader::new(model);
    let mut items = Vec::with_capacity(lines.len());
    for line in lines {
        let name = find_member(line.get(), "$type").ok_or_else(|| unexpected("an entity", line))?;
        items.push(match graph.type_named(unquoted(name)?) {
            Some(entity_type) => graph.read_entities(line.get(), entity_type)?,
            None => Item::List(Vec::new()),
        });
    }
    let (rows, items) = graph.finish(items)?;
    Ok(items.iter().map(|item| rows.get(*item.entity()?).cloned()).collect())
}

pub(super) fn read_value(line: &RawValue, plan: &Plan, model: &MetadataStore) -> Result<Arc<ReceivedValue>> {
    let mut reply = read_results(format!("[{line}]").as_bytes(), plan, model, false)?;
    let item = reply.items.pop().and_then(|item| item.filter_map(&mut |row| Some(Item::Entity(reply.rows[row].key()))));
    Ok(Arc::new(ReceivedValue { json: line.get().to_owned(), item: item.ok_or_else(|| unexpected("a result", line))? }))
}

fn read_position(raw: &RawValue, limit: usize) -> Result<usize> {
    let position = raw.get().parse().ok().filter(|position| *position < limit);
    position.ok_or_else(|| unexpected(&format!("a number below {limit}"), raw))
}
