//! A server on loopback that gives prepared replies, in order, and keeps the requests.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use axum::http::{HeaderMap, Method, Response, Uri};
use breeze_tests::databases::Server;
use percent_encoding::percent_decode_str;

pub struct Canned {
    server: Server,
    replies: Arc<Mutex<VecDeque<Response<String>>>>,
    requests: Arc<Mutex<Vec<Received>>>,
}

#[derive(Debug)]
pub struct Received {
    /// The method and the decoded URL, such as `GET /shop/Orders?$top=1`.
    pub line: String,
    pub headers: HeaderMap,
    pub body: String,
}

impl Canned {
    /// With no reply left, it answers 404.
    pub async fn start() -> Self {
        let (replies, requests) = (Arc::<Mutex<VecDeque<_>>>::default(), Arc::<Mutex<Vec<_>>>::default());
        let (waiting, log) = (replies.clone(), requests.clone());
        let answer = move |method: Method, uri: Uri, headers: HeaderMap, body: String| async move {
            let line = format!("{method} {}", percent_decode_str(&uri.to_string()).decode_utf8().unwrap());
            log.lock().unwrap().push(Received { line, headers, body });
            let next = waiting.lock().unwrap().pop_front();
            next.unwrap_or_else(|| Response::builder().status(404).body(String::new()).unwrap())
        };
        Self { server: Server::start(axum::Router::new().fallback(answer)).await, replies, requests }
    }

    pub fn url(&self) -> String {
        format!("{}/shop", self.server.url())
    }

    pub fn reply(&self, status: u16, body: impl ToString) {
        self.reply_with(status, &[("content-type", "application/json")], body);
    }

    pub fn reply_with(&self, status: u16, headers: &[(&str, &str)], body: impl ToString) {
        let response =
            headers.iter().fold(Response::builder(), |response, (name, value)| response.header(*name, *value));
        self.replies.lock().unwrap().push_back(response.status(status).body(body.to_string()).unwrap());
    }

    /// The requests since the last call.
    pub fn requests(&self) -> Vec<Received> {
        std::mem::take(&mut self.requests.lock().unwrap())
    }

    pub fn lines(&self) -> Vec<String> {
        self.requests().into_iter().map(|request| request.line).collect()
    }
}
