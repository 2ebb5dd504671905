//! The body of a response that reports a failure, in JSON or XML.

use super::{Answer, Operation};
use crate::description::Element;
use crate::error::{EntityError, Error};
use crate::metadata::MetadataStore;
use crate::protocol::errors::respelled;
use crate::protocol::read_error;
use crate::validation::{Origin, ValidationError};

/// The error for a request that failed as a whole.
pub(crate) fn read_failure(status: u16, body: &[u8]) -> Error {
    match (report(body).and_then(|report| message(&report)), status) {
        (None, _) => read_error(status, body, &MetadataStore::new()).error,
        (Some(message), 401) => Error::Unauthenticated(message),
        (Some(message), 403) => Error::Forbidden(message),
        (Some(message), _) => Error::Server { status, message },
    }
}

/// The error for a changeset that failed. What it says of an entity is placed on that entity.
pub(crate) fn read_refusal(answer: &Answer, operations: &[Operation<'_>]) -> Error {
    let numbered = |id: usize| operations.get(id.checked_sub(1)?);
    let report = report(answer.body.as_bytes()).unwrap_or_default();
    let named_in = |item: &Element| {
        let by_target = item.get("target").and_then(|target| target.strip_prefix('$')?.split('/').next());
        let by_term = item.attributes.iter().find(|(name, _)| name.ends_with("ContentID")).map(|(_, id)| id.as_str());
        numbered(by_term.or(by_target)?.parse().ok()?)
    };
    let only = operations.first().filter(|_| operations.len() == 1);
    let culprit = answer.content_id.and_then(numbered).or_else(|| named_in(&report)).or(only);
    let failure = read_failure(answer.status, answer.body.as_bytes());
    let Error::Server { message: reason, .. } = &failure else { return failure };

    // The manager fetches the rows, and so finds every one that is stale and not only the first.
    let is_gone = answer.status == 404 && culprit.is_some_and(|culprit| !culprit.change.state.is_added());
    if answer.status == 412 || is_gone {
        return Error::Conflict { message: reason.clone(), conflicts: Vec::new() };
    }
    let inner = report.all("innererror").flat_map(|inner| inner.all("errordetails"));
    let details: Vec<&Element> = report.all("details").chain(inner).filter(|item| message(item).is_some()).collect();
    let is_said_again = details.iter().any(|item| message(item).as_ref() == Some(reason));
    let own = (details.is_empty() || (report.get("target").is_some() && !is_said_again)).then_some(&report);
    let place = |item: &Element| {
        let key = named_in(item).or(culprit).map(|operation| operation.change.key());
        let steps = item.get("target").unwrap_or_default().split('/');
        let path: Vec<_> =
            steps.filter(|step| !step.is_empty() && !step.starts_with('$') && !step.contains('(')).collect();
        let error = ValidationError {
            name: item.get("code").filter(|code| !code.is_empty()).unwrap_or("server").to_owned(),
            message: message(item).unwrap_or_else(|| reason.clone()),
            property: key
                .as_ref()
                .filter(|_| !path.is_empty())
                .map(|key| respelled(key.entity_type, &path.join("."), 0)),
            origin: Origin::Server,
        };
        EntityError { key, entity: None, error }
    };
    let errors: Vec<EntityError> = own.into_iter().chain(details).map(place).collect();
    if matches!(answer.status, 400 | 409 | 422) && errors.iter().any(|error| error.key.is_some()) {
        return Error::validation("the service refused the save", errors);
    }
    failure
}

fn report(body: &[u8]) -> Option<Element> {
    let root = Element::read(body).ok()?;
    if root.is("error") {
        Some(root)
    } else {
        root.children.into_iter().find(|child| child.is("error") || child.is("odata.error"))
    }
}

/// That of the innermost exception, since the outer ones only say that something failed.
fn message(report: &Element) -> Option<String> {
    let own = |element: &Element| {
        let nested = element.child("message").map(|message| message.get("value").unwrap_or(&message.text));
        element.get("message").or(nested).map(str::trim).filter(|text| !text.is_empty()).map(str::to_owned)
    };
    let chain =
        std::iter::successors(Some(report), |outer| outer.child("innererror").or(outer.child("internalexception")));
    chain.filter_map(own).last()
}
