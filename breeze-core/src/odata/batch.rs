//! A `$batch` of one changeset, as `multipart/mixed`.

use std::io::Write as _;

use uuid::Uuid;

use super::Operation;
use crate::error::{Error, Result};

/// The content type and the body.
pub(crate) fn write_batch(operations: &[Operation<'_>], version: u8) -> (String, Vec<u8>) {
    let [batch, changeset] = ["batch", "changeset"].map(|kind| format!("{kind}_{}", Uuid::new_v4()));
    let mut out = Vec::new();
    // Writing to a `Vec` cannot fail.
    _ = write!(out, "--{batch}\r\nContent-Type: multipart/mixed; boundary={changeset}\r\n\r\n");
    for (Operation { method, url, headers, body, .. }, id) in operations.iter().zip(1_usize..) {
        _ = write!(out, "--{changeset}\r\nContent-Type: application/http\r\nContent-Transfer-Encoding: binary\r\n");
        // Version 4 moved the id from the request to the part around it.
        _ = match version {
            4 => write!(out, "Content-ID: {id}\r\n\r\n{method} {url} HTTP/1.1\r\n"),
            _ => write!(out, "\r\n{method} {url} HTTP/1.1\r\nContent-ID: {id}\r\n"),
        };
        headers.iter().for_each(|(name, value)| _ = write!(out, "{name}: {value}\r\n"));
        if let Some(body) = body {
            _ = write!(out, "Content-Length: {}\r\n", body.len());
        }
        out.extend([b"\r\n", body.as_deref().unwrap_or_default(), b"\r\n"].concat());
    }
    _ = write!(out, "--{changeset}--\r\n\r\n--{batch}--\r\n");
    (format!("multipart/mixed; boundary={batch}"), out)
}

/// The response to one request of a changeset, or to the whole of one that failed.
#[derive(Default)]
pub(crate) struct Answer {
    pub status: u16,
    pub content_id: Option<usize>,
    pub etag: Option<String>,
    /// The URL of a new entity.
    pub location: Option<String>,
    pub body: String,
}

impl Answer {
    pub fn new<'a>(status: u16, header: impl Fn(&str) -> Option<&'a str>, body: &str) -> Self {
        Self {
            status,
            content_id: header("Content-ID").and_then(|id| id.trim_matches(['<', '>']).parse().ok()),
            etag: header("ETag").map(Into::into),
            location: header("Location").or_else(|| header("OData-EntityId")).map(Into::into),
            body: body.trim().to_owned(),
        }
    }
}

/// The responses in a batch's reply, inside its changeset or beside it.
pub(crate) fn read_batch(content_type: &str, body: &str) -> Result<Vec<Answer>> {
    let mut answers = Vec::new();
    for part in parts(content_type, body)? {
        let (headers, content) = split_headers(part);
        match header(headers, "Content-Type").filter(|own| own.to_ascii_lowercase().starts_with("multipart/")) {
            Some(inner) => answers.extend(parts(inner, content)?.into_iter().map(answer).collect::<Result<Vec<_>>>()?),
            None => answers.push(answer(part)?),
        }
    }
    Ok(answers)
}

fn parts<'a>(content_type: &str, body: &'a str) -> Result<Vec<&'a str>> {
    let mut parameters = content_type.split(';').filter_map(|parameter| parameter.split_once('='));
    let (_, boundary) = parameters.find(|(name, _)| name.trim().eq_ignore_ascii_case("boundary")).ok_or_else(|| {
        Error::Malformed(format!("expected `multipart/mixed` with a boundary, found `{content_type:.80}`"))
    })?;
    let boundary = boundary.trim().trim_matches('"');
    let (mut parts, mut start, mut at) = (Vec::new(), None, 0);
    for line in body.split_inclusive('\n') {
        let rest = line.trim_end().strip_prefix("--").and_then(|rest| rest.strip_prefix(boundary));
        if matches!(rest, Some("" | "--")) {
            parts.extend(start.replace(at + line.len()).map(|start| &body[start..at]));
        }
        if rest == Some("--") {
            return Ok(parts);
        }
        at += line.len();
    }
    Err(Error::Malformed("the batch ends before its last boundary".into()))
}

fn answer(part: &str) -> Result<Answer> {
    let (outer, message) = split_headers(part);
    let (inner, body) = split_headers(message.trim_start());
    let status = inner.strip_prefix("HTTP/").and_then(|line| line.split_whitespace().nth(1)?.parse().ok());
    let status = status.ok_or_else(|| Error::Malformed("a part of the batch is no HTTP response".into()))?;
    Ok(Answer::new(status, |name| header(inner, name).or_else(|| header(outer, name)), body))
}

/// What comes before the first empty line, and what comes after.
fn split_headers(message: &str) -> (&str, &str) {
    let length = message.split_inclusive('\n').take_while(|line| !line.trim().is_empty()).map(str::len).sum();
    let (headers, rest) = message.split_at(length);
    (headers, rest.split_once('\n').map_or("", |(_, body)| body))
}

fn header<'a>(headers: &'a str, name: &str) -> Option<&'a str> {
    let mut all = headers.lines().filter_map(|line| line.split_once(':'));
    all.find(|(own, _)| own.eq_ignore_ascii_case(name)).map(|(_, value)| value.trim())
}
