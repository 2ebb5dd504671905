//! Each `sslmode` against a real server, with certificates that `openssl` makes for the test.

use breeze_server::Store;
use breeze_tests::model;

use crate::cluster::Cluster;
use crate::support::*;

/// Makes `NAME.crt` and `NAME.key`, signed by itself unless `more` names an authority.
fn certify(cluster: &Cluster, name: &str, more: &str) {
    cluster.run(&format!(
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN={name} \
         -keyout {name}.key -out {name}.crt {more}"
    ));
}

/// Opens the store with each host and parameters, and expects these words in what happens.
async fn check(cluster: &Cluster, cases: &[(&str, &str, &str)]) {
    for (host, parameters, expected) in cases {
        let url =
            format!("{}?{}", cluster.url().replace("127.0.0.1", host), parameters.replace("./", &cluster.path("")));
        let outcome = match Store::builder(&url).model(&model![Note]).open().await {
            Ok(store) => {
                let count =
                    number(&store, "SELECT count(*) FROM pg_stat_ssl WHERE pid = pg_backend_pid() AND ssl").await;
                (if count == 1 { "encrypted" } else { "in the clear" }).to_owned()
            }
            Err(error) => error.to_string(),
        };
        assert!(outcome.contains(expected), "{host} with {parameters}: {outcome}");
    }
}

const SETTINGS: &str = "ssl = on\nssl_cert_file = '../server.crt'\nssl_key_file = '../server.key'\n";
const SIGNED: &str = "-CA authority.crt -CAkey authority.key -addext basicConstraints=CA:FALSE";
const NAMED: &str = "-addext subjectAltName=DNS:localhost";

#[tokio::test]
#[ignore = "needs PostgreSQL's programs and openssl on the PATH"]
async fn each_mode_checks_what_it_promises() {
    let cluster = Cluster::new(&format!("{SETTINGS}ssl_ca_file = '../authority.crt'"));
    certify(&cluster, "authority", "");
    certify(&cluster, "stranger", "");
    certify(&cluster, "server", &format!("{SIGNED} {NAMED}"));
    certify(&cluster, "breeze", SIGNED);
    let rules = "hostssl template1 all 127.0.0.1/32 cert\nhost postgres all 127.0.0.1/32 trust\n";
    std::fs::write(cluster.path("data/pg_hba.conf"), rules).unwrap();
    let authority = std::fs::read_to_string(cluster.path("authority.crt")).unwrap();
    std::fs::write(cluster.path("saved on windows.crt"), format!("\u{feff}{}", authority.replace('\n', "\r\n")))
        .unwrap();
    cluster.start();
    let cases = [
        ("127.0.0.1", "", "encrypted"),
        ("127.0.0.1", "sslmode=disable", "in the clear"),
        ("127.0.0.1", "sslmode=require", "encrypted"),
        ("127.0.0.1", "sslmode=require&sslrootcert=./stranger.crt", "UnknownIssuer"),
        ("127.0.0.1", "sslmode=verify-ca&sslrootcert=./authority.crt", "encrypted"),
        ("127.0.0.1", "sslmode=verify-ca&sslrootcert=./stranger.crt", "UnknownIssuer"),
        ("127.0.0.1", "sslmode=verify-full&sslrootcert=./authority.crt", "not valid for name"),
        ("localhost", "sslmode=verify-full&sslrootcert=./authority.crt", "encrypted"),
        ("localhost", "sslmode=verify-full&sslrootcert=./saved%20on%20windows.crt", "encrypted"),
        ("localhost", "sslmode=verify-full", "UnknownIssuer"),
        ("localhost", "sslrootcert=system", "UnknownIssuer"),
        ("localhost", "dbname=template1", "requires a valid client certificate"),
        ("localhost", "dbname=template1&sslcert=./breeze.crt&sslkey=./breeze.key", "encrypted"),
    ];
    check(&cluster, &cases).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL's programs and openssl on the PATH"]
async fn a_certificate_of_version_1_is_named_as_the_cause() {
    let cluster = Cluster::new(SETTINGS);
    cluster.run("openssl req -new -newkey rsa:2048 -nodes -subj /CN=localhost -keyout server.key -out server.csr");
    cluster.run("openssl x509 -req -in server.csr -days 2 -signkey server.key -out server.crt");
    cluster.start();
    // From version 3.2 on, OpenSSL adds an extension by itself.
    let described =
        std::process::Command::new("openssl").args(["x509", "-text", "-in", &cluster.path("server.crt")]).output();
    let is_first = String::from_utf8_lossy(&described.unwrap().stdout).contains("Version: 1");
    check(&cluster, &[("localhost", "sslmode=require", if is_first { "X.509 version 1" } else { "encrypted" })]).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL's programs and openssl on the PATH"]
async fn a_self_signed_certificate_is_trusted_only_where_it_is_named() {
    let cluster = Cluster::new(SETTINGS);
    certify(&cluster, "stranger", NAMED);
    certify(&cluster, "server", NAMED);
    cluster.start();
    let cases = [
        ("localhost", "sslmode=verify-full&sslrootcert=./server.crt", "encrypted"),
        ("127.0.0.1", "sslmode=verify-full&sslrootcert=./server.crt", "not valid for name"),
        ("localhost", "sslmode=verify-full&sslrootcert=./stranger.crt", "invalid peer certificate"),
    ];
    check(&cluster, &cases).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL's programs on the PATH"]
async fn a_server_without_tls_is_refused_where_that_is_required() {
    let cluster = Cluster::new("");
    cluster.start();
    check(&cluster, &[("127.0.0.1", "", "in the clear"), ("127.0.0.1", "sslmode=require", "does not support TLS")])
        .await;
}
