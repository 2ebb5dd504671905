//! The transport of the feature `http`.

use std::error::Error as _;
use std::sync::{Arc, Mutex};
use std::time::Duration;

pub(in crate::client) use reqwest::Url;
use reqwest::header::{HeaderMap, HeaderName, HeaderValue};
use reqwest::{Client, Method};

use super::{DEFAULT_TIMEOUT, LONGEST_TIMEOUT, SendFailure, invalid_header, invalid_url};
use crate::error::{Error, Result};
use crate::lock::lock;

const MOST_REDIRECTS: usize = 10;

/// A service's URL, and what goes with every request to it.
#[derive(Clone)]
pub(in crate::client) struct Transport {
    pub url: Url,
    client: Client,
    is_own_client: bool,
    pub timeout: Duration,
    pub sends_credentials: bool,
    /// Shared by clones, so that a token can be replaced after a manager has taken the service.
    headers: Arc<Mutex<HeaderMap>>,
}

#[derive(Clone)]
pub(in crate::client) struct Request {
    pub method: Method,
    pub url: Url,
    pub headers: Vec<(&'static str, String)>,
    pub body: Option<Vec<u8>>,
}

impl Request {
    /// A GET, or a POST if there is a body, which is JSON.
    pub fn json(url: Url, body: Option<Vec<u8>>) -> Self {
        let mut headers = vec![("Accept", "application/json".to_owned())];
        if body.is_none() {
            return Self { method: Method::GET, url, headers, body };
        }
        headers.push(("Content-Type", "application/json".to_owned()));
        Self { method: Method::POST, url, headers, body }
    }
}

pub(in crate::client) struct Response {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
}

impl Response {
    pub fn is_success(&self) -> bool {
        (200..300).contains(&self.status)
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }
}

impl Transport {
    pub fn new(url: &str) -> Result<Self> {
        let given = url;
        let url = Url::parse(&platform::absolute(given)).map_err(|error| invalid_url(given, &error))?;
        if !matches!(url.scheme(), "http" | "https") {
            return Err(invalid_url(given, &"it must start with http:// or https://"));
        }
        let client = platform::client(&url).map_err(|error| Error::Model(with_causes(&error)))?;
        let timeout = DEFAULT_TIMEOUT;
        Ok(Self { url, client, is_own_client: true, timeout, sends_credentials: false, headers: Arc::default() })
    }

    /// The URL without what may be secret.
    pub fn place(&self) -> String {
        format!("{}{}", self.url.origin().ascii_serialization(), self.url.path())
    }

    pub fn use_client(&mut self, client: Client) {
        self.client = client;
        self.is_own_client = false;
    }

    #[cfg(feature = "odata")]
    pub fn may_keep_cookies(&self) -> bool {
        !self.is_own_client || cfg!(target_family = "wasm")
    }

    /// Sets a header for every later request, or with no value removes it.
    pub fn set_header(&self, name: &str, value: Option<&str>) -> Result<()> {
        let invalid = |part: &str| invalid_header(name, part);
        let name = HeaderName::try_from(name).map_err(|_| invalid("name"))?;
        let Some(value) = value else {
            lock(&self.headers).remove(name);
            return Ok(());
        };
        let mut value = HeaderValue::try_from(value).map_err(|_| invalid("value"))?;
        value.set_sensitive(true);
        lock(&self.headers).insert(name, value);
        Ok(())
    }

    /// The URL of a resource, with the parts of a query string, which are encoded already.
    pub fn url_of(&self, resource: &str, query: &[&str]) -> Url {
        let mut url = self.url.clone();
        if let Ok(mut path) = url.path_segments_mut() {
            path.pop_if_empty().extend(resource.split('/'));
        }
        let parts: Vec<&str> = query.iter().copied().chain(self.url.query()).filter(|part| !part.is_empty()).collect();
        let query = parts.join("&");
        url.set_query(if query.is_empty() { None } else { Some(&query) });
        url
    }

    pub async fn send(&self, request: Request) -> Result<Response, SendFailure> {
        platform::run(self.follow_redirects(request)).await
    }

    /// The application's headers go to its own server alone, and a request with a body goes nowhere else or as a GET.
    async fn follow_redirects(&self, mut request: Request) -> Result<Response, SendFailure> {
        let is_read = request.method == Method::GET;
        let mut is_home = true;
        for _ in 0..=MOST_REDIRECTS {
            let response = self.exchange(request.clone(), is_home).await?;
            let location = response.header("Location").filter(|_| matches!(response.status, 301..=303 | 307 | 308));
            let Some(target) = location.and_then(|location| request.url.join(location).ok()) else {
                return Ok(response);
            };
            is_home &= is_same_server(&request.url, &target);
            if !(is_read || (is_home && response.status >= 307)) {
                let place = format!("{}{}", target.origin().ascii_serialization(), target.path());
                return Err(SendFailure {
                    cause: format!(
                        "the server redirects to {place} with {}; give the service the right URL, or sign in",
                        response.status
                    ),
                    may_have_arrived: response.status < 307,
                });
            }
            request.url = target;
        }
        Err(SendFailure { cause: "the server redirects without end".into(), may_have_arrived: false })
    }

    async fn exchange(&self, request: Request, is_home: bool) -> Result<Response, SendFailure> {
        let Request { method, url, headers, body } = request;
        let mut request = self.client.request(method, url);
        let mut given = if is_home { lock(&self.headers).clone() } else { HeaderMap::new() };
        for (name, mut value) in headers {
            // Cookies add up, where any other header of the application's takes the place of ours.
            if name == "Cookie"
                && let Some(cookies) = given.remove(name)
            {
                value = format!("{}; {value}", String::from_utf8_lossy(cookies.as_bytes()));
            }
            request = request.header(name, value);
        }
        if let Some(body) = body {
            request = request.body(body);
        }
        let request = platform::with_credentials(request.headers(given), self.sends_credentials);
        let exchange = async {
            let response = request.timeout(self.timeout.min(LONGEST_TIMEOUT)).send().await?;
            let status = response.status().as_u16();
            let headers = response.headers().clone();
            Ok(Response { status, headers, body: response.bytes().await?.into() })
        };
        exchange.await.map_err(|error: reqwest::Error| SendFailure {
            may_have_arrived: !platform::never_connected(&error) && !error.is_builder(),
            // A URL can hold a password or a user's data, so only the server is named.
            cause: format!("{}: {}", self.url.origin().ascii_serialization(), with_causes(&error.without_url())),
        })
    }
}

/// Whether two URLs are of one server. It may ask for HTTPS in place of HTTP.
fn is_same_server(from: &Url, to: &Url) -> bool {
    let is_upgrade = from.host() == to.host() && to.scheme() == "https" && from.port().is_none() && to.port().is_none();
    from.origin() == to.origin() || is_upgrade
}

fn with_causes(error: &reqwest::Error) -> String {
    let mut text = error.to_string();
    let mut next = error.source();
    while let Some(cause) = next {
        text = format!("{text}: {cause}");
        next = cause.source();
    }
    text
}

#[cfg(not(target_family = "wasm"))]
mod platform {
    use reqwest::redirect::Policy;
    use reqwest::{Client, RequestBuilder, Url};

    use super::{Response, SendFailure};

    /// Plain HTTP works on a system that has no certificates of authorities.
    pub fn client(url: &Url) -> reqwest::Result<Client> {
        let builder = || Client::builder().redirect(Policy::none());
        match builder().build() {
            Err(_) if url.scheme() == "http" => builder().tls_certs_only([]).build(),
            built => built,
        }
    }

    pub fn with_credentials(request: RequestBuilder, _: bool) -> RequestBuilder {
        request
    }

    pub fn absolute(url: &str) -> String {
        url.to_owned()
    }

    pub async fn run(exchange: impl Future<Output = Result<Response, SendFailure>>) -> Result<Response, SendFailure> {
        if tokio::runtime::Handle::try_current().is_err() {
            return Err(SendFailure { cause: "an HTTP request needs a Tokio runtime".into(), may_have_arrived: false });
        }
        exchange.await
    }

    pub fn never_connected(error: &reqwest::Error) -> bool {
        error.is_connect()
    }
}

#[cfg(target_family = "wasm")]
mod platform {
    use reqwest::{Client, RequestBuilder, Url};

    /// `fetch` follows redirects by its own rules.
    pub fn client(_: &Url) -> reqwest::Result<Client> {
        Client::builder().build()
    }

    pub fn with_credentials(request: RequestBuilder, sends_credentials: bool) -> RequestBuilder {
        if sends_credentials { request.fetch_credentials_include() } else { request }
    }

    /// Resolves a URL as `fetch` would, in a page or in a worker.
    pub fn absolute(url: &str) -> String {
        web_sys::Request::new_with_str(url).map_or_else(|_| url.to_owned(), |request| request.url())
    }

    /// Makes the future `Send`, which is safe because it stays on the page's one thread.
    pub fn run<F: Future>(exchange: F) -> impl Future<Output = F::Output> + Send {
        send_wrapper::SendWrapper::new(exchange)
    }

    /// `fetch` reports a connection that was refused just as one that was cut.
    pub fn never_connected(_: &reqwest::Error) -> bool {
        false
    }
}

#[cfg(test)]
mod tests {
    use super::Transport;

    #[test]
    fn a_resource_goes_below_the_service_and_keeps_its_query() {
        let cases = [
            ("http://localhost/shop", "Orders", "", "http://localhost/shop/Orders"),
            ("http://localhost/shop/", "a b/c?", "x=1", "http://localhost/shop/a%20b/c%3F?x=1"),
            ("http://localhost/shop?key=k", "Orders", "x=1", "http://localhost/shop/Orders?x=1&key=k"),
        ];
        for (service, resource, query, expected) in cases {
            assert_eq!(Transport::new(service).unwrap().url_of(resource, &[query]).as_str(), expected);
        }
    }
}
