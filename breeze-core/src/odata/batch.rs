//! A `$batch` of one changeset, as `multipart/mixed`.

use std::io::Write as _;

use uuid::Uuid;

use super::ChangeRequest;
use crate::error::{Error, Result};

/// The content type and the body of a batch with these requests in its changeset.
pub(crate) fn write_batch(requests: &[ChangeRequest<'_>], version: u8) -> (String, Vec<u8>) {
    let batch = format!("batch_{}", Uuid::new_v4());
    let changeset = format!("changeset_{}", Uuid::new_v4());
    let mut out = Vec::new();
    // Writing to a `Vec` cannot fail.
    _ = write!(out, "--{batch}\r\nContent-Type: multipart/mixed; boundary={changeset}\r\n\r\n");
    for (ChangeRequest { method, url, headers, body, .. }, id) in requests.iter().zip(1_usize..) {
        _ = write!(out, "--{changeset}\r\nContent-Type: application/http\r\nContent-Transfer-Encoding: binary\r\n");
        // Version 4 moved the id from the request to the part around it.
        _ = match version {
            4 => write!(out, "Content-ID: {id}\r\n\r\n{method} {url} HTTP/1.1\r\n"),
            _ => write!(out, "\r\n{method} {url} HTTP/1.1\r\nContent-ID: {id}\r\n"),
        };
        for (name, value) in headers {
            _ = write!(out, "{name}: {value}\r\n");
        }
        if let Some(body) = body {
            _ = write!(out, "Content-Length: {}\r\n", body.len());
        }
        out.extend(b"\r\n");
        out.extend(body.as_deref().unwrap_or_default());
        out.extend(b"\r\n");
    }
    _ = write!(out, "--{changeset}--\r\n\r\n--{batch}--\r\n");
    (format!("multipart/mixed; boundary={batch}"), out)
}

/// The response to one request of a changeset, or to the whole of one that failed.
#[derive(Default)]
pub(crate) struct ODataResponse {
    pub status: u16,
    pub content_id: Option<usize>,
    pub etag: Option<String>,
    /// The URL of a new entity.
    pub location: Option<String>,
    pub body: String,
}

impl ODataResponse {
    pub fn new<'a>(status: u16, header: impl Fn(&str) -> Option<&'a str>, body: &str) -> Self {
        Self {
            status,
            content_id: header("Content-ID").and_then(|id| id.trim_matches(['<', '>']).parse().ok()),
            etag: header("ETag").map(Into::into),
            location: header("Location").or_else(|| header("OData-EntityId")).map(Into::into),
            body: body.trim().to_owned(),
        }
    }

    pub fn is_confirmation(&self) -> bool {
        matches!(self.status, 200 | 201 | 204)
    }
}

/// The responses in a batch's reply, inside its changeset or beside it.
pub(crate) fn read_batch(content_type: &str, body: &str) -> Result<Vec<ODataResponse>> {
    let mut responses = Vec::new();
    for part in split_parts(content_type, body)? {
        let (headers, content) = split_headers(part);
        match header(headers, "Content-Type") {
            Some(inner_type) if inner_type.to_ascii_lowercase().starts_with("multipart/") => {
                for inner in split_parts(inner_type, content)? {
                    responses.push(read_response(inner)?);
                }
            }
            _ => responses.push(read_response(part)?),
        }
    }
    Ok(responses)
}

fn split_parts<'a>(content_type: &str, body: &'a str) -> Result<Vec<&'a str>> {
    let mut parameters = content_type.split(';').filter_map(|parameter| parameter.split_once('='));
    let (_, boundary) = parameters.find(|(name, _)| name.trim().eq_ignore_ascii_case("boundary")).ok_or_else(|| {
        Error::Malformed(format!("expected `multipart/mixed` with a boundary, found `{content_type:.80}`"))
    })?;
    let boundary = boundary.trim().trim_matches('"');
    let mut parts = Vec::new();
    let mut part_start = None;
    let mut line_start = 0;
    for line in body.split_inclusive('\n') {
        let after_boundary = line.trim_end().strip_prefix("--").and_then(|rest| rest.strip_prefix(boundary));
        if matches!(after_boundary, Some("" | "--")) {
            if let Some(start) = part_start {
                parts.push(&body[start..line_start]);
            }
            part_start = Some(line_start + line.len());
        }
        if after_boundary == Some("--") {
            return Ok(parts);
        }
        line_start += line.len();
    }
    Err(Error::Malformed("the batch ends before its last boundary".into()))
}

fn read_response(part: &str) -> Result<ODataResponse> {
    let (outer, message) = split_headers(part);
    let (inner, body) = split_headers(message.trim_start());
    let status = inner.strip_prefix("HTTP/").and_then(|line| line.split_whitespace().nth(1)?.parse().ok());
    let status = status.ok_or_else(|| Error::Malformed("a part of the batch is no HTTP response".into()))?;
    Ok(ODataResponse::new(status, |name| header(inner, name).or_else(|| header(outer, name)), body))
}

/// What comes before the first empty line, and what comes after.
fn split_headers(message: &str) -> (&str, &str) {
    let length = message.split_inclusive('\n').take_while(|line| !line.trim().is_empty()).map(str::len).sum();
    let (headers, rest) = message.split_at(length);
    (headers, rest.split_once('\n').map_or("", |(_, body)| body))
}

fn header<'a>(headers: &'a str, name: &str) -> Option<&'a str> {
    let mut fields = headers.lines().filter_map(|line| line.split_once(':'));
    fields.find(|(field, _)| field.eq_ignore_ascii_case(name)).map(|(_, value)| value.trim())
}

#[cfg(test)]
mod tests {
    use super::read_batch;

    const CONTENT_TYPE: &str = "multipart/mixed; Boundary=\"b\"";

    #[test]
    fn responses_are_read_inside_a_changeset_and_beside_it() {
        let body = "preamble\n--b\nContent-Type: Multipart/mixed; boundary=b2\n\n\
        --b2\nContent-ID: <2>\n\nHTTP/1.1 201 Created\netag: W/\"1\"\nLocation: /A(1)\n\n{}\n\
        --b2\n\nHTTP/1.1 204 No Content\nContent-ID: 1\n\n--b2--\n\
        --b\n\nHTTP/1.1 400 Bad\n\n--bad\n--b--\n";
        for body in [body.to_owned(), body.replace('\n', "\r\n")] {
            let responses = read_batch(CONTENT_TYPE, &body).unwrap();
            let read: Vec<_> = responses.iter().map(|part| (part.status, part.content_id, &*part.body)).collect();
            assert_eq!(read, [(201, Some(2), "{}"), (204, Some(1), ""), (400, None, "--bad")]);
            assert_eq!(responses[0].etag.as_deref(), Some("W/\"1\""));
            assert_eq!(responses[0].location.as_deref(), Some("/A(1)"));
        }
    }

    #[test]
    fn a_broken_batch_is_an_error() {
        let cases = [
            ("text/html", "", "expected `multipart/mixed` with a boundary, found `text/html`"),
            (CONTENT_TYPE, "--b\n\nHTTP/1.1 200 OK\n\n", "the batch ends before its last boundary"),
            (CONTENT_TYPE, "--b\n\nhello\n--b--", "a part of the batch is no HTTP response"),
        ];
        for (content_type, body, expected) in cases {
            assert_eq!(read_batch(content_type, body).err().unwrap().to_string(), expected);
        }
    }
}
