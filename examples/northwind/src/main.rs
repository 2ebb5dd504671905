//! The command line: the tour by default, and `serve`.

use std::io;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use breeze_server::{Service, ServiceBuilder, Store};
use clap::{Args, Parser, Subcommand};
use northwind::server::{self, Server};
use northwind::{Failure, database, test_endpoints, tour};

/// How long the requests that have begun may take once the server is told to stop.
const GRACE: Duration = Duration::from_secs(10);

const ORDER_DESK: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../northwind-web/public");

/// Where the tour looks for `northwind/data` unless `BREEZE_REFERENCE` is set: beside the checkout.
const USUAL_REFERENCE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../../shared");

/// Tours Breeze on an in-memory Northwind database, over loopback HTTP
#[derive(Parser)]
#[command(version)]
struct Cli {
    /// Fill an empty database from this folder of <Type>.json files, and not with made-up rows
    #[arg(long, value_name = "DIR", global = true)]
    seed: Option<PathBuf>,
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(Subcommand)]
enum Command {
    /// Serve Northwind until interrupted, with every type open to anyone who can reach it
    Serve(Serve),
}

#[derive(Args)]
struct Serve {
    /// The address to listen at; port 0 takes a free one
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:34377")]
    listen: String,
    /// The database, such as sqlite:northwind.db or postgres://user@host/northwind
    #[arg(long, value_name = "URL", default_value = database::IN_MEMORY)]
    database: String,
    /// Let pages from this origin, such as http://localhost:8080, call the service; may be repeated
    #[arg(long, value_name = "ORIGIN")]
    allow_origin: Vec<String>,
    /// Also act as the .NET server that the tests of Breeze's JavaScript client expect
    #[arg(long)]
    test_endpoints: bool,
    /// Serve the files of this folder as well, and not the order desk of examples/northwind-web
    #[arg(long, value_name = "DIR")]
    pages: Option<PathBuf>,
}

#[tokio::main]
async fn main() -> ExitCode {
    let Cli { seed, command } = Cli::parse();
    // The service tells a client nothing of its own failures. It logs them.
    tracing_subscriber::fmt().with_max_level(tracing::Level::WARN).with_writer(io::stderr).init();
    let outcome = match command {
        None => take_the_tour(seed).await,
        Some(Command::Serve(options)) => serve(options, seed).await,
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

async fn take_the_tour(seed: Option<PathBuf>) -> Result<(), Failure> {
    let seed = seed.or_else(real_rows);
    let service = server::service(open(database::IN_MEMORY, seed).await?).build()?;
    let url = Server::bind("127.0.0.1:0", service.router()).await?.spawn();
    println!("Touring {url}");
    tour::run(&url, &mut io::stdout()).await
}

/// The folder with Northwind's real rows, which are third-party data and so not in the repository.
fn real_rows() -> Option<PathBuf> {
    let reference = std::env::var_os("BREEZE_REFERENCE").unwrap_or_else(|| USUAL_REFERENCE.into());
    let folder = Path::new(&reference).join("northwind/data").canonicalize().ok();
    if folder.is_none() {
        eprintln!("Northwind's real rows were not found; if you have them, name their folder with --seed");
    }
    folder
}

async fn serve(options: Serve, seed: Option<PathBuf>) -> Result<(), Failure> {
    let store = open(&options.database, seed).await?;
    let service = server::service(store.clone());
    let service = options.allow_origin.iter().map(String::as_str).fold(service, ServiceBuilder::allow_origin);
    let (router, subscribed) = if options.test_endpoints {
        (test_endpoints::router(service)?, None)
    } else {
        store.track_changes().await?;
        let service = service.subscriptions(true).build()?;
        (service.router(), Some(service))
    };
    let server = Server::bind(&options.listen, router).await;
    let server = server.map_err(|error| format!("cannot listen at {}: {error}", options.listen))?;
    let server = match options.pages {
        Some(folder) if !folder.is_dir() => return Err(format!("{} is not a folder", folder.display()).into()),
        Some(folder) => server.with_pages(&folder),
        None => server.with_pages(ORDER_DESK.as_ref()),
    };
    eprintln!("The pages are at {}", server.home());

    let (stop, also_stop) = (stop_signal()?, stop_signal()?);
    let stop = async move {
        stop.await;
        subscribed.inspect(Service::stop_subscriptions);
    };
    let overdue = async {
        also_stop.await;
        tokio::time::sleep(GRACE).await;
    };
    println!("Listening on {}", server.url());
    tokio::select! {
        outcome = server.run(stop) => Ok(outcome?),
        () = overdue => Err(format!("stopped with requests that were unfinished after {GRACE:?}").into()),
    }
}

async fn open(url: &str, seed: Option<PathBuf>) -> Result<Store, Failure> {
    let store = database::open(url).await?;
    match (database::fill(&store, seed.as_deref()).await?, seed) {
        (Some(rows), Some(folder)) => eprintln!("Loaded {rows} rows from {}", folder.display()),
        (Some(rows), None) => eprintln!("Made up {rows} rows"),
        (None, _) => eprintln!("The database has rows already, so none are added"),
    }
    Ok(store)
}

/// Ready at the first SIGINT or SIGTERM from now on.
#[cfg(unix)]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

/// Ready at the first Ctrl+C from now on.
#[cfg(windows)]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    let mut interrupt = tokio::signal::windows::ctrl_c()?;
    Ok(async move { _ = interrupt.recv().await })
}
