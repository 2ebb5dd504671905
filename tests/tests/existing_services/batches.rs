//! Writes the reply to a `$batch`, and reads the one that was sent.

use crate::canned::Canned;

/// One response of a batch. `head` is its status and any further headers.
pub fn part(id: Option<u8>, head: &str, body: impl ToString) -> String {
    let id = id.map(|id| format!("Content-ID: {id}\r\n")).unwrap_or_default();
    format!("Content-Type: application/http\r\n{id}\r\nHTTP/1.1 {head}\r\n\r\n{}", body.to_string())
}

pub fn multipart(boundary: &str, parts: &[String]) -> String {
    parts.iter().map(|part| format!("--{boundary}\r\n{part}\r\n")).collect::<String>() + &format!("--{boundary}--\r\n")
}

pub fn changeset(parts: &[String]) -> String {
    format!("Content-Type: multipart/mixed; boundary=\"b_1\"\r\n\r\n{}", multipart("b_1", parts))
}

pub fn reply(server: &Canned, status: u16, content: String) {
    server.reply_with(status, &[("content-type", "multipart/mixed;boundary=b")], multipart("b", &[content]));
}

/// The request lines, preconditions and bodies inside the one batch that was sent.
pub fn sent(server: &Canned) -> Vec<String> {
    let batches: Vec<_> = server.requests().into_iter().filter(|request| request.line == "POST /shop/$batch").collect();
    let [batch] = batches.as_slice() else { panic!("{batches:?}") };
    assert_eq!(batch.body.matches("multipart/mixed").count(), 1, "one changeset");
    let is_kept = |line: &&str| line.ends_with(" HTTP/1.1") || line.starts_with("If-Match") || line.starts_with('{');
    batch.body.split("\r\n").filter(is_kept).map(|line| line.replace(" HTTP/1.1", "")).collect()
}
