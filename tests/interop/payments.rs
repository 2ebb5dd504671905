//! The server of `inheritance.test.js`: a hierarchy in a database of its own, on a free port of the loopback interface.

#[allow(dead_code, reason = "the Rust tests use the rest")]
#[path = "../tests/inheritance/model.rs"]
mod model;

use breeze_server::{Access, Service};
use breeze_tests::databases::{Database, Server};

#[tokio::main]
async fn main() -> std::io::Result<()> {
    let database = Database::sqlite();
    let service = Service::builder(model::stocked(&database).await).expose_all(Access::ReadWrite);
    let server = Server::start(service.build().map_err(std::io::Error::other)?.router()).await;
    println!("Listening on {}", server.url());
    // Whoever started it closes its input to end it.
    tokio::task::spawn_blocking(|| std::io::read_to_string(std::io::stdin())).await??;
    Ok(())
}
