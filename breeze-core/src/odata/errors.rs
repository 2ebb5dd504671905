//! The body of a response that reports a failure, in JSON or XML.

use super::{ChangeRequest, ODataResponse};
use crate::description::Element;
use crate::error::{EntityError, Error};
use crate::metadata::{EntityKey, MetadataStore};
use crate::protocol::errors::{NameKind, read_error, respelled, status_error};
use crate::validation::{Origin, ValidationError};

/// The error for a request that failed as a whole.
pub(crate) fn read_failure(status: u16, body: &[u8]) -> Error {
    match read_report(body).and_then(|report| innermost_message(&report)) {
        Some(message) => status_error(status, message),
        None => read_error(status, body, &MetadataStore::new()).error,
    }
}

/// The error for a changeset that failed. What it says of an entity is placed on that entity.
pub(crate) fn read_refusal(response: &ODataResponse, requests: &[ChangeRequest<'_>]) -> Error {
    let failure = read_failure(response.status, response.body.as_bytes());
    let Error::Server { message: reason, .. } = &failure else { return failure };

    let report = read_report(response.body.as_bytes()).unwrap_or_default();
    let numbered = |id: usize| requests.get(id.checked_sub(1)?);
    let named_in = |item: &Element| numbered(content_id_in(item)?);
    let only = if let [only] = requests { Some(only) } else { None };
    let culprit = response.content_id.and_then(numbered).or_else(|| named_in(&report)).or(only);

    // The manager fetches the rows, and so finds every one that is stale and not only the first.
    let is_gone = response.status == 404 && culprit.is_some_and(|culprit| !culprit.change.state.is_added());
    if response.status == 412 || is_gone {
        return Error::Conflict { message: reason.clone(), conflicts: Vec::new() };
    }
    let mut errors = Vec::new();
    for item in listed_errors(&report, reason) {
        let key = named_in(item).or(culprit).map(|request| request.change.key());
        errors.push(entity_error(item, key, reason));
    }
    if matches!(response.status, 400 | 409 | 422) && errors.iter().any(|error| error.key.is_some()) {
        return Error::validation("the service refused the save", errors);
    }
    failure
}

/// The request that an error names, by an annotation or by a target such as `$2/Name`.
fn content_id_in(item: &Element) -> Option<usize> {
    let by_target = item.get("target").and_then(|target| target.strip_prefix('$')?.split('/').next());
    let by_term = item.attributes.iter().find(|(name, _)| name.ends_with("ContentID")).map(|(_, id)| id.as_str());
    by_term.or(by_target)?.parse().ok()
}

/// The details of a report, after the report itself if that says something more than they do.
fn listed_errors<'a>(report: &'a Element, reason: &str) -> Vec<&'a Element> {
    let inner = report.children_named("innererror").flat_map(|inner| inner.children_named("errordetails"));
    let mut items: Vec<&Element> =
        report.children_named("details").chain(inner).filter(|item| innermost_message(item).is_some()).collect();
    let is_said_again = items.iter().any(|item| innermost_message(item).as_deref() == Some(reason));
    if items.is_empty() || (report.get("target").is_some() && !is_said_again) {
        items.insert(0, report);
    }
    items
}

fn entity_error(item: &Element, key: Option<EntityKey>, reason: &str) -> EntityError {
    let is_property = |step: &&str| !step.is_empty() && !step.starts_with('$') && !step.contains('(');
    let path: Vec<&str> = item.get("target").unwrap_or_default().split('/').filter(is_property).collect();
    let property = match &key {
        Some(key) if !path.is_empty() => Some(respelled(key.entity_type, &path.join("."), NameKind::Rust)),
        _ => None,
    };
    let error = ValidationError {
        name: item.get("code").filter(|code| !code.is_empty()).unwrap_or("server").to_owned(),
        message: innermost_message(item).unwrap_or_else(|| reason.to_owned()),
        property,
        origin: Origin::Server,
        parameters: Vec::new(),
    };
    EntityError { key, entity: None, error }
}

fn read_report(body: &[u8]) -> Option<Element> {
    let root = Element::read(body).ok()?;
    if root.is("error") {
        Some(root)
    } else {
        root.children.into_iter().find(|child| child.is("error") || child.is("odata.error"))
    }
}

/// The message of the innermost exception, since the outer ones only say that something failed.
fn innermost_message(report: &Element) -> Option<String> {
    let chain =
        std::iter::successors(Some(report), |outer| outer.child("innererror").or(outer.child("internalexception")));
    chain.filter_map(direct_message).last().map(str::to_owned)
}

fn direct_message(element: &Element) -> Option<&str> {
    let nested = element.child("message").map(|message| message.get("value").unwrap_or(&message.text));
    element.get("message").or(nested).map(str::trim).filter(|text| !text.is_empty())
}

#[cfg(test)]
mod tests {
    use super::read_failure;

    #[test]
    fn the_message_is_found_in_the_report_of_any_version() {
        let reports = [
            r#"{"error":{"message":"why"}}"#,
            r#"{"odata.error":{"message":{"lang":"en","value":"why"}}}"#,
            r#"{"error":{"message":"outer","innererror":{"internalexception":{"message":"why"}}}}"#,
            "<m:error xmlns:m='u'><m:message> why </m:message></m:error>",
            "why",
        ];
        for report in reports {
            assert_eq!(read_failure(400, report.as_bytes()).to_string(), "the server answered 400: why", "{report}");
        }
    }
}
