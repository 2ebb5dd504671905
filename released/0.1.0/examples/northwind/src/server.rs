//! The Northwind service, with every type open to read and write, on a port of its own.

use std::io;
use std::path::Path;

use axum::Router;
use axum::http::header::CACHE_CONTROL;
use axum::middleware::map_response;
use axum::response::Response;
use breeze_server::{Access, Service, ServiceBuilder, Store};
use tokio::net::{TcpListener, ToSocketAddrs};
use tower_http::services::ServeDir;

/// Where the service is mounted.
const PATH: &str = "/breeze/NorthwindIBModel";

/// A service that lets anyone do anything. A real one would name its types, and have policies.
pub fn service(store: Store) -> ServiceBuilder {
    Service::builder(store).expose_all(Access::ReadWrite)
}

/// A port that already takes connections, and the service that is to answer them.
#[derive(Debug)]
pub struct Server {
    listener: TcpListener,
    app: Router,
    url: String,
}

impl Server {
    /// Listens at an address such as `127.0.0.1:34377`. With port 0 the system chooses a free one.
    ///
    /// # Errors
    /// If the address is malformed or taken.
    pub async fn bind(address: impl ToSocketAddrs, service: Router) -> io::Result<Self> {
        let listener = TcpListener::bind(address).await?;
        let url = format!("http://{}{PATH}/", listener.local_addr()?);
        Ok(Self { listener, app: Router::new().nest(PATH, service), url })
    }

    /// Also serves the files of a folder, from the root. Browsers check for newer ones, so a new build shows at once.
    #[must_use]
    pub fn with_pages(self, folder: &Path) -> Self {
        let check_first = map_response(async |file: Response| ([(CACHE_CONTROL, "no-cache")], file));
        let pages = Router::new().fallback_service(ServeDir::new(folder)).layer(check_first);
        Self { app: self.app.fallback_service(pages), ..self }
    }

    /// The URL of the pages.
    pub fn home(&self) -> &str {
        &self.url[..self.url.len() - PATH.len()]
    }

    /// The URL to give a client.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Answers requests until `stop` is ready, and then finishes those that have begun.
    ///
    /// # Errors
    /// If the listener fails.
    pub async fn run(self, stop: impl Future<Output = ()> + Send + 'static) -> io::Result<()> {
        axum::serve(self.listener, self.app).with_graceful_shutdown(stop).await
    }

    /// Answers requests in the background for as long as the runtime lives, and gives the URL.
    pub fn spawn(self) -> String {
        let url = self.url.clone();
        tokio::spawn(self.run(std::future::pending()));
        url
    }
}
