//! Scaffolds every kind of source into one scratch crate, which must be formatted, compile with no warning, and work.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use breeze_tests::databases::{Database, Server};

use crate::command::{breeze, source};
use crate::scaffold::run_script;

const POSTGRES_TYPES: &str = "
    CREATE TYPE mood AS ENUM ('so so', 'happy');
    CREATE SCHEMA archive;
    CREATE TABLE archive.entries (
        id uuid PRIMARY KEY DEFAULT gen_random_uuid(), mood mood NOT NULL, tags text[], extra jsonb, spot point,
        docs jsonb[], host inet DEFAULT '10.0.0.1', usual mood NOT NULL DEFAULT 'happy', fee numeric DEFAULT -1.50,
        since date DEFAULT '2020-01-01', at timestamptz DEFAULT '2020-01-01 00:00Z', more jsonb NOT NULL DEFAULT '{}',
        names text[] DEFAULT '{}', note varchar(9) DEFAULT 'it''s', rate real DEFAULT 1,
        size integer NOT NULL, twice integer GENERATED ALWAYS AS (size * 2) STORED)";

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs BREEZE_REFERENCE, BREEZE_POSTGRES, BREEZE_ODATA_V2 and BREEZE_ODATA_V4, and builds a crate"]
async fn the_scaffold_of_each_source_compiles_and_then_queries_and_saves() {
    let variable = |name: &str| env::var(name).unwrap_or_else(|_| panic!("{name} is not set"));
    let northwind = PathBuf::from(variable("BREEZE_REFERENCE")).join("northwind");
    let reference = |name: &str| northwind.join(name).display().to_string();

    let [sqlite, postgres, served] = [Database::sqlite(), Database::postgres().await, Database::sqlite()];
    let mut stores = Vec::new();
    for database in [&sqlite, &postgres, &served] {
        let store = northwind::database::open(database.url()).await.unwrap();
        northwind::database::fill(&store, Some(&northwind.join("data"))).await.unwrap();
        stores.push(store);
    }
    let server = Server::start(northwind::server::service(stores.remove(2)).build().unwrap().router()).await;
    let [legacy, types] = [Database::sqlite(), Database::postgres().await];
    run_script(&legacy, include_str!("sources/legacy.sql")).await;
    run_script(&types, POSTGRES_TYPES).await;

    // The modules of `sources/program.rs`, which finds each source in the variable of that name.
    let sources = [
        ("awkward", source("awkward.json")),
        ("complex", reference("metadata-complex.json")),
        ("csdl", reference("metadata-csdl.json")),
        ("inheritance", reference("metadata-inheritance.json")),
        ("legacy", legacy.url().into()),
        ("native", reference("metadata.json")),
        ("odata_v2", variable("BREEZE_ODATA_V2")),
        ("odata_v4", variable("BREEZE_ODATA_V4")),
        ("postgres", postgres.url().into()),
        ("service", server.url().into()),
        ("sqlite", sqlite.url().into()),
        ("store", source("store-v4.xml")),
        ("types", types.url().into()),
    ];
    run_scaffolds(&scratch_crate("scaffolds", include_str!("sources/program.rs")), &sources).await;
}

/// Writes the module of each source into a crate, and runs that.
pub async fn run_scaffolds(folder: &Path, sources: &[(&str, String)]) {
    let mut modules = Vec::new();
    for (name, source) in sources {
        let outcome = breeze(&["scaffold", source]).await;
        assert_eq!(outcome.code, 0, "{name}: {}", outcome.messages);
        modules.push(folder.join(format!("{name}.rs")));
        fs::write(&modules[modules.len() - 1], outcome.output).unwrap();
    }
    succeeds(Command::new("rustfmt").args(["--check", "--edition", "2024"]).args(&modules));
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["run", "--quiet", "--offline"]).current_dir(folder).envs(sources.iter().cloned());
    succeeds(cargo.env("CARGO_TARGET_DIR", folder.ancestors().nth(2).unwrap()));
}

/// A crate inside the target folder. It has this package's dependencies and profile, so most of it is built already.
pub fn scratch_crate(name: &str, program: &str) -> PathBuf {
    let (folder, tests) = (Path::new(env!("CARGO_TARGET_TMPDIR")).join(name), Path::new(env!("CARGO_MANIFEST_DIR")));
    let [core, server] = ["../breeze-core", "../breeze-server"].map(|path| tests.join(path));
    let manifest = format!(
        r#"
        package = {{ name = "{name}", edition = "2024" }}
        bin = [{{ name = "{name}", path = "main.rs" }}]
        workspace = {{}}
        profile.dev = {{ debug = false }}

        [dependencies]
        breeze-core.path = {core:?}
        breeze-server.path = {server:?}
        breeze-tests.path = {tests:?}
        tokio = "1"
        "#
    );
    fs::create_dir_all(&folder).unwrap();
    fs::write(folder.join("Cargo.toml"), manifest).unwrap();
    fs::write(folder.join("main.rs"), program).unwrap();
    // So that the workspace's settings are not found.
    fs::write(folder.join("rustfmt.toml"), "").unwrap();
    fs::copy(tests.join("../Cargo.lock"), folder.join("Cargo.lock")).unwrap();
    folder
}

#[track_caller]
pub fn succeeds(command: &mut Command) {
    let output = command.output().unwrap();
    let [out, err] = [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text));
    assert!(output.status.success(), "{out}{err}");
}
