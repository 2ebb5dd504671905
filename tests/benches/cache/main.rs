//! Our half of the side-by-side benchmark. It prints one JSON line for each case of `../peer/workload.md`.

mod cases;
mod floor;
mod measure;
mod workload;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use serde_json::json;

use self::workload::Workload;

#[derive(Parser)]
struct Arguments {
    /// The number of orders.
    #[arg(long, default_value_t = 2000)]
    n: usize,
    /// The folder that `peer.mjs --emit DIR N` wrote to.
    #[arg(long)]
    data: PathBuf,
    /// Only these cases.
    #[arg(long, value_delimiter = ',', value_parser = cases::ALL.map(|(name, _)| name))]
    only: Vec<String>,
    /// Cargo passes this.
    #[arg(long, hide = true)]
    bench: bool,
}

fn main() -> ExitCode {
    let arguments = Arguments::parse();
    // Cargo starts a benchmark in its package's folder, and the user's path is from where they stood.
    let data = std::env::var_os("PWD").map(PathBuf::from).unwrap_or_default().join(&arguments.data);
    let workload = match Workload::read(&data, arguments.n) {
        Ok(workload) => workload,
        Err(message) => {
            eprintln!("{message}");
            return ExitCode::FAILURE;
        }
    };
    for (name, case) in cases::ALL {
        if arguments.only.is_empty() || arguments.only.iter().any(|only| only == name) {
            let mut line = case(&workload);
            line.extend([("case".to_owned(), json!(name)), ("n".to_owned(), json!(arguments.n))]);
            println!("{}", json!(line));
        }
    }
    ExitCode::SUCCESS
}
