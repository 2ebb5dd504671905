//! Writes and reads the body of a poll.

use std::io::Write as _;
use std::sync::Arc;
use std::time::Duration;

use super::listing::Outline;
use super::poll::{Poll, PolledQuery};
use super::{pair, read_hash, read_key, write_hash, write_key};
use crate::error::Result;
use crate::json::budget::Budget;
use crate::json::parse::{RawObject, body_text, in_document, parse, unquoted};
use crate::json::values::{write_json_member, write_list, write_name, write_text_member};
use crate::metadata::View;
use crate::protocol::write_json_query;
use crate::query::Plan;
use crate::service::SyncRequest;
use crate::service::sync::{PollId, Received};

pub(crate) fn write_request(request: &SyncRequest) -> Vec<u8> {
    let SyncRequest { id: PollId { client, number }, wait, .. } = request;
    let mut out = Vec::new();
    _ = write!(out, r#"{{"client":"{client}","number":{number},"wait":{}"#, wait.as_millis());
    write_name(&mut out, "queries");
    write_list(&mut out, &request.queries, |out, (plan, received)| {
        out.push(b'{');
        write_text_member(out, "resource", plan.resource());
        write_json_member(out, "query", &write_json_query(plan));
        if let Some(digest) = received.digest {
            write_name(out, "digest");
            write_hash(out, digest);
            if request.sends_outlines {
                write_outline(out, &outline_of(received));
            }
        }
        out.push(b'}');
    });
    write_name(&mut out, "checks");
    write_list(&mut out, &request.checks, write_key);
    out.push(b'}');
    out
}

fn outline_of(received: &Received) -> Outline {
    Outline {
        rows: received.rows.iter().map(|(hash, _)| *hash).collect(),
        keys: received.rows.iter().map(|(_, row)| row.as_ref().map(|row| row.key())).collect(),
        values: received.values.iter().map(|(hash, _)| *hash).collect(),
    }
}

fn write_outline(out: &mut Vec<u8>, outline: &Outline) {
    write_name(out, "rows");
    write_list(out, outline.rows.iter().zip(&outline.keys), |out, (hash, key)| {
        out.push(b'[');
        write_hash(out, *hash);
        out.push(b',');
        match key {
            Some(key) => write_key(out, key),
            None => out.extend(b"null"),
        }
        out.push(b']');
    });
    write_name(out, "values");
    write_list(out, outline.values.iter().copied(), write_hash);
}

fn read_outline(query: &RawObject<'_>, view: &dyn View) -> Result<Outline> {
    let mut outline = Outline::default();
    for row in query.list("rows")? {
        let (hash, key) = pair(row)?;
        outline.rows.push(read_hash(hash)?);
        outline.keys.push(read_key(key, view));
    }
    outline.values = query.list("values")?.into_iter().map(read_hash).collect::<Result<_>>()?;
    Ok(outline)
}

impl Poll {
    /// Reads the body of a poll. `read_plan` is given the position, the resource and the JSON of each query.
    ///
    /// # Errors
    /// `Malformed` or `LimitExceeded`. A query that cannot be read is an error of that query alone.
    pub fn read(
        body: &[u8],
        view: &dyn View,
        max_values: usize,
        read_plan: impl Fn(usize, &str, &str) -> Result<Plan>,
    ) -> Result<Self> {
        let mut budget = Budget::new(max_values);
        budget.count_json(body)?;
        let mut read = || {
            let request: RawObject<'_> = parse(body_text(body)?)?;
            let mut queries = Vec::new();
            for (position, query) in request.list("queries")?.into_iter().enumerate() {
                let query = RawObject::of(query)?;
                let resource = unquoted(query.require("resource")?)?.into_owned();
                let json = query.require("query")?.get();
                budget.weigh_document(json)?;
                let digest = query.get("digest").map(read_hash).transpose()?;
                let is_outlined = digest.is_none() || query.get("rows").is_some();
                let held = if is_outlined { Some(Arc::new(read_outline(&query, view)?)) } else { None };
                queries.push(PolledQuery { plan: read_plan(position, &resource, json), resource, digest, held });
            }
            Ok(Self {
                client: parse(request.require("client")?.get())?,
                number: parse(request.require("number")?.get())?,
                wait: Duration::from_millis(parse(request.require("wait")?.get())?),
                queries,
                checks: request.list("checks")?.into_iter().map(|key| read_key(key, view)).collect(),
                has_waited: false,
            })
        };
        read().map_err(in_document("the request"))
    }

    /// The poll of a manager in this process, whose plans need no checking.
    pub fn of(request: &SyncRequest) -> Self {
        let query = |(plan, received): &(Plan, Arc<Received>)| PolledQuery {
            resource: plan.resource().to_owned(),
            plan: Ok(plan.clone()),
            digest: received.digest,
            held: Some(Arc::new(if received.digest.is_some() { outline_of(received) } else { Outline::default() })),
        };
        Self {
            client: request.id.client,
            number: request.id.number,
            wait: request.wait,
            queries: request.queries.iter().map(query).collect(),
            checks: request.checks.iter().cloned().map(Some).collect(),
            has_waited: false,
        }
    }
}
