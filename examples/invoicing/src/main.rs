//! Starts the service, and gives a manager of one firm a prompt and a dashboard.

use std::process::ExitCode;

use breeze_core::prelude::*;
use breeze_core::{Error, Result, SubscribedQuery};
use clap::Parser;
use invoicing::model::{Approve, Status};
use invoicing::{client, service};
use tokio::io::{AsyncBufReadExt as _, BufReader};
use tokio::net::TcpListener;

const HELP: &str = "Type `bill CUSTOMER AMOUNT` or `approve NUMBER`. An empty line stops.";

/// Runs an invoicing service on this machine, and signs in to it
#[derive(Parser)]
struct Cli {
    /// The database, such as sqlite:invoices.db or postgres://user@host/invoices
    #[arg(default_value = "sqlite::memory:")]
    database: String,
}

#[tokio::main]
async fn main() -> ExitCode {
    tracing_subscriber::fmt::init();
    match run(&Cli::parse().database).await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

async fn run(database: &str) -> Result<()> {
    let app = service::app(database).await?;
    let listener = TcpListener::bind("127.0.0.1:0").await.map_err(Error::other)?;
    let url = format!("http://{}", listener.local_addr().map_err(Error::other)?);
    tokio::spawn(async { axum::serve(listener, app).await });

    let manager = client::sign_in(&url, "manager@north", "demo").await?;
    println!("Signed in at {url} as manager@north. {HELP}");
    let totals = client::dashboard(&manager).await?;
    show(&totals);
    let shown = totals.clone();
    let _handler = totals.on_change(move |_| show(&shown));

    let mut lines = BufReader::new(tokio::io::stdin()).lines();
    while let Some(line) = lines.next_line().await.map_err(Error::other)?.filter(|line| !line.trim().is_empty()) {
        match obey(&manager, &line).await {
            Ok(answer) => println!("{answer}"),
            Err(error) => {
                println!("That was not done: {error}");
                manager.reject_changes()?;
            }
        }
    }
    Ok(())
}

async fn obey(manager: &EntityManager, line: &str) -> Result<String> {
    match line.split_whitespace().collect::<Vec<_>>()[..] {
        ["bill", ref customer @ .., amount] => {
            let amount = amount.parse().map_err(|_| Error::other(format!("`{amount}` is no amount, as 120.50 is")))?;
            Ok(format!("Invoice {} is saved.", client::bill(manager, &customer.join(" "), amount).await?.id()))
        }
        ["approve", id] => {
            let id = id.parse().map_err(|_| Error::other(format!("`{id}` is no number of an invoice")))?;
            Ok(format!("Invoice {id} is approved, for {}.", manager.execute_command(&Approve(id)).await?))
        }
        _ => Ok(HELP.to_owned()),
    }
}

fn show(totals: &SubscribedQuery<(Option<Status>, Decimal)>) {
    let totals = totals.results();
    let of =
        |status| totals.iter().find(|(found, _)| *found == Some(status)).map_or(Decimal::ZERO, |(_, total)| *total);
    println!("[dashboard] drafts {:.2}, approved {:.2}", of(Status::Draft), of(Status::Approved));
}
