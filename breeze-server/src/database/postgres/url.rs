//! Reads a `postgres://` URL. tokio-postgres knows most of libpq's parameters, but not those for certificates.

use std::time::Duration;

use breeze_core::{Error, Result};
use percent_encoding::percent_decode_str;
use tokio_postgres::Config;
use tokio_postgres_rustls::MakeRustlsConnect;

use super::tls::TlsOptions;
use super::{CONNECT_TIMEOUT, LONGEST_WAIT, faults};

/// How long a connection is silent before the operating system asks whether the other end is still there.
const KEEPALIVE: Duration = Duration::from_secs(15);

pub(super) fn parse(url: &str, statement_timeout: Duration) -> Result<(Config, MakeRustlsConnect)> {
    let (start, query) = split_off_query(url);
    let mut tls = TlsOptions::default();
    let mut others = Vec::new();
    for parameter in query.split('&').filter(|parameter| !parameter.is_empty()) {
        let (name, value) = parameter.split_once('=').unwrap_or((parameter, ""));
        match tls.parameter(name) {
            Some(slot) => *slot = Some(percent_decode_str(value).decode_utf8_lossy().into_owned()),
            None => others.push(parameter),
        }
    }
    if !start.split_once(':').is_some_and(|(_, rest)| rest.starts_with("//")) {
        return Err(unreadable("expected `postgres://user:password@host/database`"));
    }
    let config = format!("{start}?{}", others.join("&")).parse::<Config>();
    let mut config = config.map_err(|error| unreadable(&faults::describe(&error)))?;

    if config.get_application_name().is_none() {
        config.application_name("breeze");
    }
    if config.get_connect_timeout().is_none() {
        config.connect_timeout(CONNECT_TIMEOUT);
    }
    // A host that has vanished answers nothing, not even that a statement took too long.
    if config.get_keepalives_idle() == Config::new().get_keepalives_idle() {
        config.keepalives_idle(KEEPALIVE);
    }
    if config.get_keepalives_interval().is_none() {
        config.keepalives_interval(KEEPALIVE);
    }
    if config.get_tcp_user_timeout().is_none() {
        config.tcp_user_timeout(LONGEST_WAIT.min(statement_timeout + KEEPALIVE));
    }
    let (mode, connector) = tls.configure().map_err(|message| unreadable(&message))?;
    config.ssl_mode(mode);
    Ok((config, connector))
}

/// What comes before the query, and the query. A password may hold a question mark too.
fn split_off_query(url: &str) -> (&str, &str) {
    let host = url.find('@').unwrap_or(0);
    match url[host..].find('?') {
        Some(mark) => (&url[..host + mark], &url[host + mark + 1..]),
        None => (url, ""),
    }
}

fn unreadable(cause: &str) -> Error {
    Error::Model(format!("the PostgreSQL URL cannot be used: {cause}"))
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use tokio_postgres::config::SslMode;

    use super::{parse, split_off_query};

    #[test]
    fn the_query_starts_after_the_host() {
        for (url, expected) in [
            ("postgres://localhost/shop", ("postgres://localhost/shop", "")),
            ("postgres://localhost?a=1", ("postgres://localhost", "a=1")),
            ("postgres://ann:a?b@localhost?a=1", ("postgres://ann:a?b@localhost", "a=1")),
        ] {
            assert_eq!(split_off_query(url), expected);
        }
    }

    #[test]
    fn defaults_fill_only_what_the_url_leaves_out() {
        let (config, _) =
            parse("postgres://localhost/shop?sslmode=disable&connect_timeout=3", Duration::from_secs(5)).unwrap();
        assert_eq!(config.get_ssl_mode(), SslMode::Disable);
        assert_eq!(config.get_connect_timeout(), Some(&Duration::from_secs(3)));
        assert_eq!(config.get_application_name(), Some("breeze"));
        assert_eq!(config.get_tcp_user_timeout(), Some(&Duration::from_secs(20)));
    }
}
