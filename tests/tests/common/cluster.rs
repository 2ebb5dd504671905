//! A PostgreSQL server of a test's own, for tests that configure one, stop it or read its log.

use std::fs;
use std::os::unix::fs::{MetadataExt as _, chown};
use std::os::unix::process::CommandExt as _;
use std::process::Command;

use tempfile::TempDir;

/// The server refuses to run as root, so root runs it as this user.
const NOBODY: u32 = 65534;

pub struct Cluster {
    folder: TempDir,
    owner: Option<u32>,
    port: u16,
}

impl Cluster {
    /// A server that is not running yet, with lines to add to its configuration.
    pub fn new(settings: &str) -> Self {
        let folder = TempDir::new().unwrap();
        let owner = (folder.path().metadata().unwrap().uid() == 0).then_some(NOBODY);
        chown(&folder, owner, None).unwrap();
        let port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let cluster = Self { folder, owner, port };
        cluster.run("initdb -D data -U breeze -A trust -E UTF8 --locale C --no-sync");
        let common =
            format!("port = {port}\nlisten_addresses = '127.0.0.1'\nunix_socket_directories = ''\nfsync = off");
        fs::write(cluster.path("data/postgresql.conf"), format!("{common}\n{settings}\n")).unwrap();
        cluster
    }

    pub fn start(&self) {
        self.run("pg_ctl start -D data -l log");
    }

    /// `mode` is `fast` for a clean stop, or `immediate` for a crash.
    pub fn stop(&self, mode: &str) {
        self.run(&format!("pg_ctl stop -D data -m {mode}"));
    }

    pub fn url(&self) -> String {
        format!("postgres://breeze@127.0.0.1:{}/postgres", self.port)
    }

    pub fn path(&self, file: &str) -> String {
        self.folder.path().join(file).display().to_string()
    }

    /// Runs a program in the server's folder, as its owner.
    pub fn run(&self, line: &str) {
        let output = self.command(line).output().unwrap_or_else(|error| panic!("{line}: {error}"));
        assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
    }

    fn command(&self, line: &str) -> Command {
        let mut words = line.split_whitespace();
        let mut command = Command::new(words.next().unwrap());
        command.args(words).current_dir(&self.folder);
        if let Some(owner) = self.owner {
            command.uid(owner).gid(owner);
        }
        command
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        _ = self.command("pg_ctl stop -D data -m immediate").output();
    }
}
