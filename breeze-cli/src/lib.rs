//! What the `breeze` command does. It is a library for the sake of this project's tests, and promises no API.

#![doc(hidden)]

// Lowest first. Each of these uses only those before it.
mod names;

mod defaults;

mod keys;

mod survey;

mod database;

mod source;

mod scaffold;

use std::ffi::OsString;

use clap::{Args, Parser, Subcommand};

/// The exit code of a check that found a breaking difference.
const BREAKING: u8 = 1;

/// The exit code of a command that could not do its work.
pub const FAILED: u8 = 2;

const SOURCES: &str = "\
A source is one of:
  https://host/path    a Breeze or OData service
  FILE                 native metadata, CSDL as JSON, or $metadata XML
  sqlite:FILE          a SQLite database
  postgres://...       a PostgreSQL database";

/// Entity structs from a service or a database, and the drift between two models
#[derive(Parser)]
#[command(name = "breeze", version, after_help = SOURCES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Print a Rust module of entity structs for a source
    #[command(after_help = SOURCES)]
    Scaffold {
        /// Where the model is
        source: String,
        #[command(flatten)]
        options: SourceOptions,
    },
    /// List how NEW differs from OLD, and exit with 1 if that would break a client of OLD
    #[command(after_help = SOURCES)]
    Check {
        /// The source that clients were built for
        old: String,
        /// The source that they will meet
        new: String,
        /// Exit with 1 for any difference at all
        #[arg(long)]
        strict: bool,
        #[command(flatten)]
        options: SourceOptions,
    },
}

#[derive(Args)]
struct SourceOptions {
    /// Send this header to each source that is a service
    #[arg(short = 'H', long = "header", value_name = "NAME: VALUE")]
    headers: Vec<String>,
    /// Take these columns for the key of a view or a table
    #[arg(long = "key", value_name = "NAME=COLUMN,...")]
    keys: Vec<String>,
}

/// What a command prints, and how it ends.
#[derive(Debug, Default)]
pub struct Outcome {
    /// For standard output.
    pub output: String,
    /// For standard error.
    pub messages: String,
    /// The exit code.
    pub code: u8,
}

/// Runs a command line, whose first word is the program's name.
pub async fn run(arguments: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> Outcome {
    let failed = |messages| Outcome { messages, code: FAILED, ..Outcome::default() };
    match Cli::try_parse_from(arguments) {
        Ok(cli) => execute(cli.command).await.unwrap_or_else(|error| failed(line(format!("error: {error}")))),
        Err(error) if error.use_stderr() => failed(error.to_string()),
        Err(help) => Outcome { output: help.to_string(), ..Outcome::default() },
    }
}

async fn execute(command: Command) -> Result<Outcome, String> {
    match command {
        Command::Scaffold { source, options } => run_scaffold(&source, &options).await,
        Command::Check { old, new, strict, options } => run_check(&old, &new, strict, &options).await,
    }
}

async fn run_scaffold(source: &str, options: &SourceOptions) -> Result<Outcome, String> {
    let (module, warnings) = scaffold::module(source::read(source, &options.headers, &options.keys).await?);
    let mut messages: String = warnings.iter().map(|warning| line(format!("warning: {warning}"))).collect();
    let Some(output) = module else {
        messages.push_str("error: the source has no type that can be an entity\n");
        return Ok(Outcome { messages, code: FAILED, ..Outcome::default() });
    };
    Ok(Outcome { output, messages, code: 0 })
}

async fn run_check(old: &str, new: &str, is_strict: bool, options: &SourceOptions) -> Result<Outcome, String> {
    let old = source::read(old, &options.headers, &options.keys).await?;
    let new = source::read(new, &options.headers, &options.keys).await?;
    let drift = old.drift(&new);
    let differences = drift.differences();
    let breaking = differences.iter().filter(|difference| difference.is_breaking()).count();
    let mut output: String = differences.iter().map(|difference| line(difference.to_string())).collect();
    output += &format!("{breaking} breaking, {} compatible\n", differences.len() - breaking);
    let fails = breaking > 0 || (is_strict && !differences.is_empty());
    Ok(Outcome { output, code: if fails { BREAKING } else { 0 }, ..Outcome::default() })
}

/// One line for a terminal, whatever characters a source has put in the text.
fn line(text: String) -> String {
    let mut line = String::new();
    for character in text.chars() {
        if character.is_control() {
            line.extend(character.escape_debug());
        } else {
            line.push(character);
        }
    }
    line.push('\n');
    line
}
