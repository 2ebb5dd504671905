//! The transport of the feature `fetch`. The browser parses URLs, checks headers and follows redirects.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_timer::Delay;
use futures_util::future::{Either, select};
use js_sys::{Array, Function, Promise, Reflect, Uint8Array};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use send_wrapper::SendWrapper;
use wasm_bindgen::{JsCast, JsValue};
use wasm_bindgen_futures::JsFuture;
use web_sys::{AbortController, Headers, RequestCredentials, RequestInit};

use super::{DEFAULT_TIMEOUT, LONGEST_TIMEOUT, SendFailure, invalid_header, invalid_url};
use crate::error::{Error, Result};
use crate::lock::lock;

const IN_PATH: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'-').remove(b'_').remove(b'.').remove(b'$');

/// A URL that the browser has parsed and spelt, without a fragment.
#[derive(Clone)]
pub(in crate::client) struct Url {
    text: String,
    path_start: usize,
}

impl Url {
    pub fn as_str(&self) -> &str {
        &self.text
    }

    fn origin(&self) -> &str {
        &self.text[..self.path_start]
    }

    pub fn path(&self) -> &str {
        self.text[self.path_start..].split('?').next().unwrap_or_default()
    }

    pub fn query(&self) -> Option<&str> {
        self.text.split_once('?').map(|(_, query)| query)
    }

    pub fn set_query(&mut self, query: Option<&str>) {
        self.text.truncate(self.path_start + self.path().len());
        if let Some(query) = query {
            self.text.extend(["?", query]);
        }
    }
}

/// A GET, or a POST if there is a body, which is JSON.
pub(in crate::client) struct Request {
    pub url: Url,
    body: Option<Vec<u8>>,
}

impl Request {
    pub fn json(url: Url, body: Option<Vec<u8>>) -> Self {
        Self { url, body }
    }
}

pub(in crate::client) struct Response {
    pub status: u16,
    pub headers: Vec<(String, String)>,
    pub body: Vec<u8>,
}

impl Response {
    pub fn is_success(&self) -> bool {
        (200..300).contains(&self.status)
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|(present, _)| present.eq_ignore_ascii_case(name)).map(|(_, value)| value.as_str())
    }
}

/// A service's URL, and what goes with every request to it.
#[derive(Clone)]
pub(in crate::client) struct Transport {
    pub url: Url,
    pub timeout: Duration,
    pub sends_credentials: bool,
    /// Shared by clones, so that a token can be replaced after a manager has taken the service.
    headers: Arc<Mutex<Vec<(String, String)>>>,
}

impl Transport {
    pub fn new(given: &str) -> Result<Self> {
        if !cfg!(target_family = "wasm") {
            return Err(Error::Model("the feature `fetch` needs a browser; elsewhere, turn on `http`".into()));
        }
        let resolved = web_sys::Request::new_with_str(given).and_then(|request| web_sys::Url::new(&request.url()));
        let url = resolved.map_err(|error| invalid_url(given, &message(&error)))?;
        if !matches!(url.protocol().as_str(), "http:" | "https:") {
            return Err(invalid_url(given, &"it must start with http:// or https://"));
        }
        let origin = url.origin();
        let url = Url { path_start: origin.len(), text: origin + &url.pathname() + &url.search() };
        Ok(Self { url, timeout: DEFAULT_TIMEOUT, sends_credentials: false, headers: Arc::default() })
    }

    /// The URL without what may be secret.
    pub fn place(&self) -> String {
        format!("{}{}", self.url.origin(), self.url.path())
    }

    /// Sets a header for every later request, or with no value removes it.
    pub fn set_header(&self, name: &str, value: Option<&str>) -> Result<()> {
        let check = |value: &str| Headers::new().and_then(|headers| headers.set(name, value));
        check("").map_err(|_| invalid_header(name, "name"))?;
        check(value.unwrap_or_default()).map_err(|_| invalid_header(name, "value"))?;
        let mut headers = lock(&self.headers);
        headers.retain(|(present, _)| !present.eq_ignore_ascii_case(name));
        headers.extend(value.map(|value| (name.to_owned(), value.to_owned())));
        Ok(())
    }

    /// The URL of a resource, with the parts of a query string, which are encoded already.
    pub fn url_of(&self, resource: &str, query: &[&str]) -> Url {
        let text = format!("{}/{}", self.place().trim_end_matches('/'), utf8_percent_encode(resource, IN_PATH));
        let mut url = Url { text, path_start: self.url.path_start };
        let parts: Vec<&str> = query.iter().copied().chain(self.url.query()).filter(|part| !part.is_empty()).collect();
        url.set_query(Some(parts.join("&").as_str()).filter(|query| !query.is_empty()));
        url
    }

    /// The future is `Send`, which is safe because it stays on the page's one thread.
    pub fn send(&self, request: Request) -> impl Future<Output = Result<Response, SendFailure>> + Send {
        SendWrapper::new(async move {
            let timeout = Delay::new(self.timeout.min(LONGEST_TIMEOUT));
            let cause = match select(std::pin::pin!(self.exchange(request)), timeout).await {
                Either::Left((Ok(response), _)) => return Ok(response),
                Either::Left((Err(error), _)) => message(&error),
                Either::Right(_) => "the request timed out".to_owned(),
            };
            // `fetch` reports a connection that was refused just as one that was cut.
            Err(SendFailure { cause: format!("{}: {cause}", self.url.origin()), may_have_arrived: true })
        })
    }

    async fn exchange(&self, request: Request) -> Result<Response, JsValue> {
        let (options, headers, abort) = (RequestInit::new(), Headers::new()?, AbortOnDrop(AbortController::new()?));
        headers.set("Accept", "application/json")?;
        if let Some(body) = &request.body {
            headers.set("Content-Type", "application/json")?;
            options.set_method("POST");
            options.set_body(&Uint8Array::from(&body[..]));
        }
        for (name, value) in &*lock(&self.headers) {
            headers.set(name, value)?;
        }
        options.set_headers(&headers);
        options.set_signal(Some(&abort.0.signal()));
        if self.sends_credentials {
            options.set_credentials(RequestCredentials::Include);
        }
        // A worker has no `window`.
        let fetch: Function = Reflect::get(&js_sys::global(), &"fetch".into())?.unchecked_into();
        let reply: Promise = fetch.call2(&js_sys::global(), &request.url.as_str().into(), &options)?.unchecked_into();
        let reply: web_sys::Response = JsFuture::from(reply).await?.unchecked_into();
        let body = Uint8Array::new(&JsFuture::from(reply.array_buffer()?).await?).to_vec();
        let as_pair = |pair: JsValue| {
            let pair: Array = pair.unchecked_into();
            pair.get(0).as_string().zip(pair.get(1).as_string())
        };
        let headers = Array::from(&reply.headers()).iter().filter_map(as_pair).collect();
        Ok(Response { status: reply.status(), headers, body })
    }
}

/// Ends a request that nobody waits for any more.
struct AbortOnDrop(AbortController);

impl Drop for AbortOnDrop {
    fn drop(&mut self) {
        self.0.abort();
    }
}

fn message(error: &JsValue) -> String {
    error.dyn_ref::<js_sys::Error>().map_or_else(|| "the browser refuses".to_owned(), |error| error.message().into())
}
