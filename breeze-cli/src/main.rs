//! The `breeze` command.

use std::io::{ErrorKind, Write as _};
use std::process::ExitCode;

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let outcome = breeze_cli::run(std::env::args_os()).await;
    eprint!("{}", outcome.messages);
    match std::io::stdout().write_all(outcome.output.as_bytes()) {
        // A reader such as `head` may stop early.
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            eprintln!("error: cannot write the output: {error}");
            breeze_cli::FAILED.into()
        }
        _ => outcome.code.into(),
    }
}
