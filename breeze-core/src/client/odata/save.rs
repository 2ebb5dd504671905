//! Sends a save as one changeset, and works out from the responses what is now stored.
//!
//! An error other than `OutcomeUnknown` promises that nothing was stored. So once the service may have taken the
//! changeset, whatever goes wrong is that error, unless the service says that the changeset failed.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use indexmap::IndexMap;
use reqwest::Method;

use super::ODataService;
use crate::client::transport::{Request, Response};
use crate::entity::{EntityState, Record};
use crate::error::{Conflict, Current, Error, Result};
use crate::lock::lock;
use crate::metadata::{DataProperty, EntityKey, MetadataStore, RealKeys};
use crate::odata::{
    ChangeRequest, ODataResponse, Schema, etag_field, etag_in, read_batch, read_failure, read_refusal, read_saved,
    write_batch,
};
use crate::query::Row;
use crate::service::{Change, SaveReply, SaveRequest};

/// How the boundaries of Microsoft's library start. On ASP.NET a changeset is atomic only if the host makes it so.
const ASP_NET_BOUNDARY: &str = "batchresponse_";

struct Responses {
    list: Vec<ODataResponse>,
    /// Whether a failure means that nothing was stored.
    is_atomic: bool,
}

impl Responses {
    fn whole(list: Vec<ODataResponse>) -> Self {
        Self { list, is_atomic: true }
    }
}

impl ODataService {
    pub(super) async fn send_save(&self, request: SaveRequest) -> Result<SaveReply> {
        if request.resource.is_some() || request.tag.is_some() {
            return Err(Error::InvalidOperation("an OData service has no named saves, and takes no tag".into()));
        }
        let schema = self.schema().await?;
        let etags = self.current_etags(schema, &request).await?;
        let root = &self.transport.url;
        let root = format!("{}{}/", root.origin().ascii_serialization(), root.path().trim_end_matches('/'));
        let requests = schema.change_requests(&request.changes, &etags, &root)?;
        let Responses { mut list, is_atomic } = self.submit(schema, &requests).await?;
        // Version 4 may answer in any order.
        list.sort_by_key(|response| response.content_id);

        // 424 only says that another request failed.
        let failures = list.iter().filter(|response| response.status >= 400);
        if let Some(failed) = failures.min_by_key(|response| response.status == 424) {
            let error = read_refusal(failed, &requests);
            if list.iter().any(|response| response.status < 400) {
                *lock(&request.stored_part) = self.stored_part(schema, &request, &requests, list).await;
                return Err(outcome_unknown(format!("the service took some of the changes: {error}")));
            }
            if !is_atomic && requests.len() > 1 && failed.content_id != Some(1) {
                return Err(outcome_unknown(format!(
                    "the service may have taken the changes before the one that failed (if it cannot have, say so \
                     `with_atomic_changesets`): {error}"
                )));
            }
            return Err(error);
        }
        let confirms = |(response, id): (&ODataResponse, usize)| {
            response.is_confirmation() && response.content_id.is_none_or(|echoed| echoed == id)
        };
        if list.len() != requests.len() || !list.iter().zip(1..).all(confirms) {
            return Err(outcome_unknown("the service did not confirm each change"));
        }
        let answered = requests.iter().zip(list).collect();
        self.save_reply(schema, request.changes.iter().collect(), answered, &request.model).await.map_err(|error| {
            outcome_unknown(format!("the service took the changes, but its reply cannot be used: {error}"))
        })
    }

    /// The reply for those changes of a failed changeset of which the service has confirmed every request.
    async fn stored_part(
        &self,
        schema: &Schema,
        save: &SaveRequest,
        requests: &[ChangeRequest<'_>],
        responses: Vec<ODataResponse>,
    ) -> Option<SaveReply> {
        let numbered =
            responses.into_iter().zip(1..).map(|(response, place)| (response.content_id.unwrap_or(place), response));
        let mut confirmed: HashMap<usize, ODataResponse> =
            numbered.filter(|(_, response)| response.is_confirmation()).collect();
        let open: HashSet<_> = requests
            .iter()
            .zip(1..)
            .filter(|(_, id)| !confirmed.contains_key(id))
            .map(|(request, _)| identity(request.change))
            .collect();
        let is_whole = |(request, _): &(&ChangeRequest<'_>, usize)| !open.contains(&identity(request.change));
        let answered: Vec<_> = requests
            .iter()
            .zip(1..)
            .filter(is_whole)
            .filter_map(|(request, id)| Some((request, confirmed.remove(&id)?)))
            .collect();
        let changes = answered.iter().map(|(request, _)| request.change).collect();
        self.save_reply(schema, changes, answered, &save.model).await.ok()
    }

    /// For each entity that has concurrency values but no ETag: reads the row, compares those, and takes its ETag.
    async fn current_etags(&self, schema: &Schema, request: &SaveRequest) -> Result<HashMap<EntityKey, String>> {
        let mut etags = HashMap::new();
        for change in &request.changes {
            if change.state.is_added() || change.etag().is_some() || concurrency_values(change).next().is_none() {
                continue;
            }
            let key = change.key();
            let response = match self.read_entity(schema, &schema.address(&key)?).await {
                Err(Error::Server { status: 404, .. }) => return Err(Error::conflict([Conflict::deleted(key)])),
                response => response?,
            };
            let row = read_saved(&*change.record, &response.body, response.etag.as_deref(), &request.model)?;
            if concurrency_values(change).any(|token| token.read(&*row.record) != change.value_read(token)) {
                return Err(Error::conflict([Conflict::new(key, Current::Row(row.record))]));
            }
            if let Some(etag) = response.etag {
                etags.insert(key, etag);
            }
        }
        Ok(etags)
    }

    async fn read_entity(&self, schema: &Schema, link: &str) -> Result<ODataResponse> {
        Ok(to_odata_response(&self.get(self.url(link)?, schema.headers()).await?))
    }

    /// Sends the batch. A service that has none can still take one change by itself, which is all or nothing too.
    async fn submit(&self, schema: &Schema, requests: &[ChangeRequest<'_>]) -> Result<Responses> {
        if requests.is_empty() {
            return Ok(Responses::whole(Vec::new()));
        }
        let (content_type, body) = write_batch(requests, schema.version);
        let mut headers = schema.headers();
        headers.retain(|(name, _)| *name != "Accept");
        headers.extend([("Accept", "multipart/mixed".into()), ("Content-Type", content_type)]);
        let response = self.send_change("POST", "$batch", headers, Some(body)).await?;
        if response.is_success() {
            let content_type = response.header("Content-Type").unwrap_or_default();
            let list = read_batch(content_type, &String::from_utf8_lossy(&response.body))
                .map_err(|error| outcome_unknown(format!("the reply cannot be read: {error}")))?;
            let is_atomic = self.has_atomic_changesets.unwrap_or(!content_type.contains(ASP_NET_BOUNDARY));
            return Ok(Responses { list, is_atomic });
        }
        let lacks_batch = matches!(response.status, 404 | 405 | 501);
        if !lacks_batch {
            return Ok(Responses::whole(vec![to_odata_response(&response)]));
        }
        let [only] = requests else {
            return Err(Error::InvalidOperation(format!(
                "the service has no `$batch`, so it cannot store {} changes as one; \
                 save them one by one with `save_entities`",
                requests.len()
            )));
        };
        let response = self.send_change(only.method, &only.url, only.headers.clone(), schema.lone_body(only)?).await?;
        Ok(Responses::whole(vec![to_odata_response(&response)]))
    }

    /// Sends a request that changes data. What it gives back is a success or a refusal.
    async fn send_change(
        &self,
        method: &str,
        url: &str,
        headers: Vec<(&'static str, String)>,
        body: Option<Vec<u8>>,
    ) -> Result<Response> {
        let method = Method::try_from(method).map_err(|error| Error::InvalidValue(error.to_string()))?;
        match self.send_with_token(Request { method, url: self.url(url)?, headers, body }).await {
            Err(failure) if failure.may_have_arrived => Err(outcome_unknown(failure.cause)),
            Ok(Response { status: status @ (408 | 500 | 502..), body, .. }) => {
                Err(outcome_unknown(read_failure(status, &body).to_string()))
            }
            Err(failure) => Err(failure.into()),
            Ok(response) => Ok(response),
        }
    }

    /// The reply for changes whose requests the service has all confirmed.
    async fn save_reply(
        &self,
        schema: &Schema,
        changes: Vec<&Change>,
        answered: Vec<(&ChangeRequest<'_>, ODataResponse)>,
        model: &MetadataStore,
    ) -> Result<SaveReply> {
        let mut reply = SaveReply::default();
        let mut real = RealKeys::default();
        // Parents come first. A link can change an ETag, so its entity counts as one that was not sent back.
        let mut responses = IndexMap::new();
        for (request, response) in answered {
            let response = if request.is_reference { ODataResponse::default() } else { response };
            responses.insert(identity(request.change), (request.change, response));
        }
        for change in changes {
            responses.entry(identity(change)).or_insert((change, ODataResponse::default()));
        }
        for (change, response) in responses.into_values() {
            let sent = change.key();
            if change.state.is_deleted() {
                reply.deleted(sent);
                continue;
            }
            let mut record = Arc::clone(&change.record);
            for part in sent.entity_type.mapped().filter(|property| property.is_foreign_key()) {
                let value = real.value(part, part.read(&*record).into_owned());
                part.write(<dyn Record>::make_mut(&mut record), value)?;
            }
            let has_new_key = change.state.is_added() && sent.entity_type.generated_key().is_some();
            let mut row = self.stored_row(schema, Row::new(record), response, has_new_key, model).await?;
            let unknown_links = change.absent.iter().filter(|property| property.is_link());
            for link in unknown_links {
                row.gaps.get_or_insert_default().lacking.push(link);
            }
            let key = row.key();
            // A key that starts with a container's cannot be marked `generated`, though the service may make the rest.
            let is_contained = change.state.is_added() && sent.entity_type.key().iter().any(|part| part.is_link());
            if has_new_key || (is_contained && key != real.key(sent.clone())) {
                real.insert(&sent, &key);
                reply.map_key(sent, key);
            } else if key != real.key(sent.clone()) {
                return Err(Error::Model(format!(
                    "it stored {sent} as {key}; if it makes these keys, mark them `generated`"
                )));
            }
            reply.rows.push(row);
        }
        Ok(reply)
    }

    /// The row as it is stored. A response may leave it out; it is then read again, if the service adds anything to it.
    async fn stored_row(
        &self,
        schema: &Schema,
        sent: Row,
        mut response: ODataResponse,
        has_new_key: bool,
        model: &MetadataStore,
    ) -> Result<Row> {
        let is_set_by_server =
            |property: &DataProperty| property.is_kept_by_server() || (property.is_generated() && !property.is_key());
        let has_server_values = sent.entity_type().mapped().any(is_set_by_server);
        if response.body.is_empty() && has_new_key {
            let location =
                response.location.ok_or_else(|| Error::Malformed(format!("it gave no key for {}", sent.key())))?;
            response = self.read_entity(schema, &location).await?;
        } else if response.body.is_empty() && has_server_values {
            match self.read_entity(schema, &schema.address(&sent.key())?).await {
                Ok(fresh) => response = fresh,
                // The save stands. At worst the ETag is stale, and the next save is a conflict.
                Err(error) => tracing::warn!(%error, "a saved entity could not be read again"),
            }
        }
        read_saved(&*sent.record, &response.body, response.etag.as_deref(), model)
    }
}

/// The concurrency properties of a change's type, other than the field for its ETag.
fn concurrency_values(change: &Change) -> impl Iterator<Item = &'static DataProperty> {
    let etag = etag_field(change.entity_type());
    change.entity_type().mapped().filter(move |property| property.is_concurrency() && Some(*property) != etag)
}

/// Tells the changes of a save apart. A deleted and a new entity can have one key.
fn identity(change: &Change) -> (EntityKey, EntityState) {
    (change.key(), change.state)
}

fn to_odata_response(http: &Response) -> ODataResponse {
    let mut response = ODataResponse::new(http.status, |name| http.header(name), &String::from_utf8_lossy(&http.body));
    if response.etag.is_none() {
        response.etag = etag_in(&response.body);
    }
    response
}

fn outcome_unknown(cause: impl Into<String>) -> Error {
    Error::OutcomeUnknown(cause.into())
}
