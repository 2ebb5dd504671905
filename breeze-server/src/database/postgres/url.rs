//! Reads a `postgres://` URL as libpq does, into the settings for each of its hosts.

use std::time::Duration;

use breeze_core::{Error, Result};
use indexmap::IndexMap;
use percent_encoding::percent_decode_str;
use tokio_postgres::Config;
use tokio_postgres_rustls::MakeRustlsConnect;

use super::tls::TlsOptions;
use super::{CONNECT_TIMEOUT, LONGEST_WAIT, faults};

/// How long a connection is silent before the operating system asks whether the other end is still there.
const KEEPALIVE: Duration = Duration::from_secs(15);

/// Where to look for a server if the URL names no host.
const LOCAL_HOSTS: &str = if cfg!(unix) { "/var/run/postgresql,/tmp" } else { "localhost" };

/// libpq's keywords, with their values.
type Keywords = IndexMap<String, String>;

pub(super) fn parse(url: &str, statement_timeout: Duration) -> Result<(Vec<Config>, MakeRustlsConnect)> {
    let mut keywords = keywords(url)?;
    let mut list = |name: &str| -> Vec<String> {
        keywords.shift_remove(name).map_or_else(Vec::new, |list| list.split(',').map(str::to_owned).collect())
    };
    let (mut hosts, addresses, ports) = (list("host"), list("hostaddr"), list("port"));
    if hosts.is_empty() && addresses.is_empty() {
        hosts =
            std::env::var("PGHOST").unwrap_or_else(|_| LOCAL_HOSTS.to_owned()).split(',').map(str::to_owned).collect();
    }
    let count = hosts.len().max(addresses.len());
    if ports.len() > 1 && ports.len() != count {
        return Err(unreadable(&format!("it has {count} host(s), but {} ports", ports.len())));
    }

    let mut tls = TlsOptions::default();
    let mut shared = String::new();
    for (name, value) in keywords {
        match tls.parameter(&name) {
            Some(slot) => *slot = Some(value),
            None => shared += &driver_setting(&name, &value).unwrap_or_default(),
        }
    }
    let (mode, connector) = tls.configure().map_err(|message| unreadable(&message))?;
    let mut configs = Vec::new();
    for position in 0..count {
        let port = ports.get(position).or(ports.first());
        let mut text = shared.clone();
        for (name, value) in [("host", hosts.get(position)), ("hostaddr", addresses.get(position)), ("port", port)] {
            text.extend(value.filter(|value| !value.is_empty()).and_then(|value| driver_setting(name, value)));
        }
        let mut config = text.parse::<Config>().map_err(|error| unreadable(&faults::describe(&error)))?;
        add_defaults(&mut config, statement_timeout);
        config.ssl_mode(mode);
        configs.push(config);
    }
    Ok((configs, connector))
}

/// What the query says takes the place of what comes before it.
fn keywords(url: &str) -> Result<Keywords> {
    let Some(rest) = url.split_once(':').and_then(|(_, rest)| rest.strip_prefix("//")) else {
        return Err(unreadable("expected `postgres://user:password@host/database`"));
    };
    // A password may hold a slash or a question mark, and a parameter an at sign.
    let is_in_query =
        |before: &str| before.split_once('/').is_some_and(|(_, path)| path.contains('?') && path.contains('='));
    let (account, rest) = rest.split_once('@').filter(|(before, _)| !is_in_query(before)).unwrap_or(("", rest));
    let (user, password) = account.split_once(':').unwrap_or((account, ""));
    let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
    let (servers, database) = rest.split_once('/').unwrap_or((rest, ""));
    let (hosts, ports): (Vec<&str>, Vec<&str>) = servers.split(',').map(host_and_port).unzip();
    let (hosts, ports) = (hosts.join(","), ports.join(","));

    let mut pairs =
        vec![("user", user), ("password", password), ("dbname", database), ("host", &hosts), ("port", &ports)];
    for parameter in query.split('&').filter(|parameter| !parameter.is_empty()) {
        pairs.push(match parameter.split_once('=').unwrap_or((parameter, "")) {
            ("ssl", "true") => ("sslmode", "require"),
            pair => pair,
        });
    }
    let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let given = pairs.into_iter().filter(|(_, value)| !value.trim_matches(',').is_empty());
    Ok(given.map(|(name, value)| (decoded(name), decoded(value))).collect())
}

/// An IPv6 address is in brackets.
fn host_and_port(server: &str) -> (&str, &str) {
    match server.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
        Some((address, rest)) => (address, rest.trim_start_matches(':')),
        None => server.split_once(':').unwrap_or((server, "")),
    }
}

/// The driver's words for one of libpq's settings, unless it asks for what is so anyway.
fn driver_setting(name: &str, value: &str) -> Option<String> {
    let (name, value) = match (name, value) {
        ("gssencmode", "disable" | "prefer") | ("client_encoding", "UTF8" | "utf8" | "auto") => return None,
        ("fallback_application_name", _) => return None,
        ("keepalives_count", _) => ("keepalives_retries", value),
        ("target_session_attrs", "primary") => (name, "read-write"),
        ("target_session_attrs", "standby") => (name, "read-only"),
        ("target_session_attrs", "prefer-standby") => (name, "any"),
        other => other,
    };
    Some(format!("{name}='{}' ", value.replace('\\', "\\\\").replace('\'', "\\'")))
}

fn add_defaults(config: &mut Config, statement_timeout: Duration) {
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
}

fn unreadable(cause: &str) -> Error {
    Error::Model(format!("the PostgreSQL URL cannot be used: {cause}"))
}

#[cfg(test)]
mod tests {
    use tokio_postgres::config::SslMode;

    use super::*;

    #[test]
    fn each_form_of_url_gives_its_keywords() {
        for (url, expected) in [
            ("postgresql://", ""),
            ("postgres://localhost/shop", "dbname=shop host=localhost"),
            ("postgres://localhost?a=1", "host=localhost a=1"),
            ("postgres://ann:a?b@localhost?a=1", "user=ann password=a?b host=localhost a=1"),
            ("postgresql://localhost/shop?user=ann@home", "dbname=shop host=localhost user=ann@home"),
            ("postgresql://:5433/shop?ssl=true", "dbname=shop port=5433 sslmode=require"),
            ("postgresql://[2001:db8::1234]:5/shop?port=6", "dbname=shop host=2001:db8::1234 port=6"),
            ("postgresql://%2Fvar%2Flib%2Fpostgresql/shop", "dbname=shop host=/var/lib/postgresql"),
            ("postgresql://a:1,b/shop", "dbname=shop host=a,b port=1,"),
            ("postgresql:///shop?host=a,b&port=1,2", "dbname=shop host=a,b port=1,2"),
        ] {
            let found: Vec<String> =
                keywords(url).unwrap().iter().map(|(name, value)| format!("{name}={value}")).collect();
            assert_eq!(found.join(" "), expected);
        }
    }

    #[test]
    fn defaults_fill_only_what_the_url_leaves_out() {
        let (hosts, _) =
            parse("postgres://localhost/shop?sslmode=disable&connect_timeout=3", Duration::from_secs(5)).unwrap();
        let config = &hosts[0];
        assert_eq!(config.get_ssl_mode(), SslMode::Disable);
        assert_eq!(config.get_connect_timeout(), Some(&Duration::from_secs(3)));
        assert_eq!(config.get_application_name(), Some("breeze"));
        assert_eq!(config.get_tcp_user_timeout(), Some(&Duration::from_secs(20)));
    }
}
