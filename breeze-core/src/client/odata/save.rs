//! Sends a save as one changeset, and works out from the responses what is now stored.
//!
//! An error other than `OutcomeUnknown` promises that nothing was stored. So once the service may have taken the
//! changeset, whatever goes wrong is that error, unless the service says that the changeset failed.

use std::collections::HashMap;
use std::sync::Arc;

use reqwest::Method;

use super::ODataService;
use crate::client::transport::{Request, Response};
use crate::entity::Record;
use crate::error::{Conflict, Current};
use crate::error::{Error, Result};
use crate::metadata::{EntityKey, MetadataStore, RealKeys};
use crate::odata::{
    Answer, Operation, Schema, etag_field, etag_in, read_batch, read_failure, read_refusal, read_saved, write_batch,
};
use crate::query::Row;
use crate::service::{Change, SaveReply, SaveRequest};

impl ODataService {
    pub(super) async fn store(&self, request: SaveRequest) -> Result<SaveReply> {
        if request.resource.is_some() || request.tag.is_some() {
            return Err(Error::InvalidOperation("an OData service has no named saves, and takes no tag".into()));
        }
        let schema = self.schema().await?;
        let etags = self.current_etags(schema, &request).await?;
        let operations = schema.operations(&request.changes, &etags)?;
        let mut answers = self.submit(schema, &operations).await?;

        // 424 only says that another request failed.
        if let Some(failed) =
            answers.iter().filter(|answer| answer.status >= 400).min_by_key(|answer| answer.status == 424)
        {
            let error = read_refusal(failed, &operations);
            let is_partial = answers.iter().any(|answer| answer.status < 400);
            return Err(if is_partial {
                unknown(format!("the service took some of the changes: {error}"))
            } else {
                error
            });
        }
        // Version 4 may answer in any order.
        answers.sort_by_key(|answer| answer.content_id);
        let fits = |(answer, id): (&Answer, usize)| {
            matches!(answer.status, 200 | 201 | 204) && answer.content_id.is_none_or(|own| own == id)
        };
        if answers.len() != operations.len() || !answers.iter().zip(1..).all(fits) {
            return Err(unknown("the service did not confirm each change"));
        }
        self.stored(schema, &operations, answers, &request.model)
            .await
            .map_err(|error| unknown(format!("the service took the changes, but its reply cannot be used: {error}")))
    }

    /// For each entity that has concurrency values but no ETag: reads the row, compares those, and takes its ETag.
    async fn current_etags(&self, schema: &Schema, request: &SaveRequest) -> Result<HashMap<EntityKey, String>> {
        let needs_one = |change: &&Change| {
            let mut tokens = change.entity_type().mapped().filter(|property| property.is_concurrency());
            !change.state.is_added()
                && change.etag().is_none()
                && tokens.any(|own| Some(own) != etag_field(own.owner()))
        };
        let mut etags = HashMap::new();
        for change in request.changes.iter().filter(needs_one) {
            let key = change.key();
            let answer = match self.read_one(schema, &schema.address(&key)?).await {
                Err(Error::Server { status: 404, .. }) => return Err(Error::conflict([Conflict::deleted(key)])),
                answer => answer?,
            };
            let row = read_saved(&*change.record, &answer.body, answer.etag.as_deref(), &request.model)?;
            let mut tokens = key
                .entity_type
                .mapped()
                .filter(|own| own.is_concurrency() && Some(*own) != etag_field(key.entity_type));
            if tokens.any(|token| token.read(&*row.record) != change.value_read(token)) {
                return Err(Error::conflict([Conflict::new(key, Current::Row(row.record))]));
            }
            etags.extend(answer.etag.map(|etag| (key, etag)));
        }
        Ok(etags)
    }

    async fn read_one(&self, schema: &Schema, link: &str) -> Result<Answer> {
        Ok(answer(&self.get(self.url(link)?, schema.headers()).await?))
    }

    /// Sends the batch. A service that has none can still take one change by itself, which is all or nothing too.
    async fn submit(&self, schema: &Schema, operations: &[Operation<'_>]) -> Result<Vec<Answer>> {
        let (content_type, body) = write_batch(operations, schema.version);
        let mut headers = schema.headers();
        headers.retain(|(name, _)| *name != "Accept");
        headers.extend([("Accept", "multipart/mixed".into()), ("Content-Type", content_type)]);
        let response = self.change("POST", "$batch", headers, Some(body)).await?;
        match (response.status, operations) {
            (200..300, _) => read_batch(
                response.header("Content-Type").unwrap_or_default(),
                &String::from_utf8_lossy(&response.body),
            )
            .map_err(|error| unknown(format!("the reply cannot be read: {error}"))),
            (404 | 405 | 501, [only @ Operation { method, url, headers, .. }]) => {
                Ok(vec![answer(&self.change(method, url, headers.clone(), schema.lone_body(only)?).await?)])
            }
            (404 | 405 | 501, _) => Err(Error::InvalidOperation(format!(
                "the service has no `$batch`, so it cannot store {} changes as one; save them one by one with `save_entities`",
                operations.len()
            ))),
            _ => Ok(vec![answer(&response)]),
        }
    }

    /// Sends a request that changes data. What it gives back is a success or a refusal.
    async fn change(
        &self,
        method: &str,
        url: &str,
        headers: Vec<(&'static str, String)>,
        body: Option<Vec<u8>>,
    ) -> Result<Response> {
        let method = Method::try_from(method).map_err(|error| Error::InvalidValue(error.to_string()))?;
        match self.transport.send(Request { method, url: self.url(url)?, headers, body }).await {
            Err(failure) if failure.may_have_arrived => Err(unknown(failure.cause)),
            Ok(Response { status: status @ (408 | 500 | 502..), body, .. }) => {
                Err(unknown(read_failure(status, &body).to_string()))
            }
            outcome => Ok(outcome?),
        }
    }

    async fn stored(
        &self,
        schema: &Schema,
        operations: &[Operation<'_>],
        answers: Vec<Answer>,
        model: &MetadataStore,
    ) -> Result<SaveReply> {
        let (mut reply, mut real) = (SaveReply::default(), RealKeys::default());
        for (Operation { change, .. }, answer) in operations.iter().zip(answers) {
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
            let row = self.row(schema, Row::new(record), answer, has_new_key, model).await?;
            let key = row.key();
            if has_new_key {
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
    async fn row(
        &self,
        schema: &Schema,
        sent: Row,
        mut answer: Answer,
        has_new_key: bool,
        model: &MetadataStore,
    ) -> Result<Row> {
        let is_added_to =
            sent.entity_type().mapped().any(|own| own.is_kept_by_server() || (own.is_generated() && !own.is_key()));
        if answer.body.is_empty() && has_new_key {
            let location =
                answer.location.ok_or_else(|| Error::Malformed(format!("it gave no key for {}", sent.key())))?;
            answer = self.read_one(schema, &location).await?;
        } else if answer.body.is_empty() && is_added_to {
            match self.read_one(schema, &schema.address(&sent.key())?).await {
                Ok(fresh) => answer = fresh,
                // The save stands. At worst the ETag is stale, and the next save is a conflict.
                Err(error) => tracing::warn!(%error, "a saved entity could not be read again"),
            }
        }
        read_saved(&*sent.record, &answer.body, answer.etag.as_deref(), model)
    }
}

fn answer(response: &Response) -> Answer {
    let mut answer =
        Answer::new(response.status, |name| response.header(name), &String::from_utf8_lossy(&response.body));
    answer.etag = answer.etag.or_else(|| etag_in(&answer.body));
    answer
}

fn unknown(cause: impl Into<String>) -> Error {
    Error::OutcomeUnknown(cause.into())
}
