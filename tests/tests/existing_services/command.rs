//! Runs the `breeze` command in this process.

use breeze_cli::Outcome;
use tempfile::NamedTempFile;

pub async fn breeze(arguments: &[&str]) -> Outcome {
    breeze_cli::run(["breeze"].iter().chain(arguments)).await
}

/// Runs a command whose last arguments are files with these contents.
pub async fn breeze_on(arguments: &[&str], contents: &[&[u8]]) -> Outcome {
    let files: Vec<_> = contents.iter().map(|_| NamedTempFile::new().unwrap()).collect();
    files.iter().zip(contents).for_each(|(file, content)| std::fs::write(file, content).unwrap());
    let paths = files.iter().map(|file| file.path().to_str().unwrap());
    breeze(&arguments.iter().copied().chain(paths).collect::<Vec<_>>()).await
}

pub async fn scaffold(content: impl AsRef<[u8]>) -> Outcome {
    breeze_on(&["scaffold"], &[content.as_ref()]).await
}

/// The path of a file among this folder's sources.
pub fn source(name: &str) -> String {
    format!("{}/tests/existing_services/sources/{name}", env!("CARGO_MANIFEST_DIR"))
}
