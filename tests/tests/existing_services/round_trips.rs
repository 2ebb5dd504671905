//! Django and SQLAlchemy make and fill tables. Their scaffold, as it comes, changes and adds rows, and they read those.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

use breeze_tests::databases::Database;

use crate::compiled::{run_scaffolds, scratch_crate, succeeds};

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs BREEZE_POSTGRES and BREEZE_PYTHON, and builds a crate"]
async fn each_program_reads_what_its_scaffold_has_written() {
    let programs = Path::new(env!("CARGO_MANIFEST_DIR")).join("programs");
    let databases = [
        ("django_sqlite", Database::sqlite()),
        ("django_postgres", Database::postgres().await),
        ("sqlalchemy_sqlite", Database::sqlite()),
        ("sqlalchemy_postgres", Database::postgres().await),
    ];
    let run_each = |action: &str| {
        for (name, database) in &databases {
            let script = programs.join(format!("with_{}.py", name.split('_').next().unwrap()));
            succeeds(
                Command::new(env::var("BREEZE_PYTHON").unwrap()).arg("-B").arg(script).args([action, database.url()]),
            );
        }
    };
    run_each("create");
    let folder = scratch_crate("round-trips", include_str!("sources/round_trip.rs"));
    fs::copy(programs.join("rows.json"), folder.join("rows.json")).unwrap();
    run_scaffolds(&folder, &databases.each_ref().map(|(name, database)| (*name, database.url().to_owned()))).await;
    run_each("check");
}
