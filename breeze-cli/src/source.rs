//! Reads a description from whatever the command line names.

use std::fs::File;
use std::io::Read as _;

use breeze_core::__internal::description::Description;
use breeze_core::{DataService, Error, HttpService, ODataService};

/// The largest file that is read.
const MAX_FILE: u64 = 128 << 20;

pub async fn read(source: &str, headers: &[String], keys: &[String]) -> Result<Description, String> {
    let scheme = source.split_once(':').map(|(scheme, _)| scheme.to_ascii_lowercase());
    match scheme.as_deref() {
        Some("http" | "https") => read_service(source, headers).await,
        Some("sqlite" | "postgres" | "postgresql") => {
            crate::database::read(source, keys).await.map_err(|error| error.to_string())
        }
        Some(other) if source.contains("://") => {
            Err(format!("expected a file, or a URL of http, https, sqlite or postgres, found one of {other}"))
        }
        _ => read_file(source).map_err(|error| format!("{source}: {error}")),
    }
}

fn read_file(path: &str) -> Result<Description, Box<dyn std::error::Error>> {
    let mut content = Vec::new();
    let size = File::open(path)?.take(MAX_FILE + 1).read_to_end(&mut content)? as u64;
    if content.starts_with(b"SQLite format 3\0") {
        return Err(format!("expected metadata, found a SQLite database; name it as `sqlite:{path}`").into());
    }
    if size > MAX_FILE {
        return Err(format!("the file is larger than the limit of {} MiB", MAX_FILE >> 20).into());
    }
    Ok(Description::read(&content)?)
}

/// The URL may be that of the metadata itself. Otherwise Breeze's is asked for, and then OData's.
async fn read_service(url: &str, headers: &[String]) -> Result<Description, String> {
    let (path, query) = url.split_at(url.find('?').unwrap_or(url.len()));
    let (parent, last) = path.trim_end_matches('/').rsplit_once('/').unwrap_or((path, ""));
    let is_odata = matches!(last, "$metadata" | "%24metadata");
    let root = if is_odata || last == "Metadata" { format!("{parent}{query}") } else { url.to_owned() };
    let (breeze, odata) = connect(&root, headers).map_err(|error| error.to_string())?;
    if is_odata {
        return read_metadata(&odata).await.map_err(|error| error.to_string());
    }
    match read_metadata(&breeze).await {
        Err(first) if !matches!(first, Error::Unreachable(_)) => read_metadata(&odata).await.map_err(|second| {
            format!("the service has no metadata. For `Metadata`, {first}. For `$metadata`, {second}")
        }),
        outcome => outcome.map_err(|error| error.to_string()),
    }
}

fn connect(url: &str, headers: &[String]) -> breeze_core::Result<(HttpService, ODataService)> {
    let breeze = HttpService::new(url)?;
    let odata = ODataService::new(url)?;
    for header in headers {
        let malformed = || Error::InvalidValue("expected a header as `Name: value`".into());
        let (name, value) = header.split_once(':').ok_or_else(malformed)?;
        breeze.set_header(name, value.trim())?;
        odata.set_header(name, value.trim())?;
    }
    Ok((breeze, odata))
}

async fn read_metadata(service: &dyn DataService) -> breeze_core::Result<Description> {
    Description::read(service.metadata().await?.as_bytes())
}
