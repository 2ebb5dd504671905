//! The program, on a database that its first release has made.

use std::io::Write as _;
use std::process::{Command, Stdio};

use breeze_core::prelude::*;
use breeze_server::Store;

#[derive(Entity, Clone)]
struct Invoice {
    #[entity(key, generated)]
    id: i32,
    firm_id: i32,
    client: String,
    status: String,
    version: i32,
}

#[derive(Entity, Clone)]
struct Line {
    #[entity(key, generated)]
    id: i32,
    #[entity(belongs_to(invoice: Invoice, on_delete = cascade))]
    invoice_id: i32,
    amount: Decimal,
}

#[tokio::test]
async fn it_migrates_the_first_release_and_obeys_what_is_typed() {
    let folder = tempfile::tempdir().unwrap();
    let url = format!("sqlite:{}", folder.path().join("invoices.db").display());
    let first = Store::open(&url).await.unwrap();
    first.create_tables().await.unwrap();
    let manager = EntityManager::new(first);
    manager
        .add(Invoice { id: 0, firm_id: 1, client: "Fjord Deli".into(), status: "Draft".into(), version: 0 })
        .unwrap();
    manager.add(Line { id: 0, invoice_id: -1, amount: 80.into() }).unwrap();
    manager.save_changes().await.unwrap();

    let mut program = Command::new(env!("CARGO_BIN_EXE_invoicing"));
    let mut program = program.arg(&url).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    program.stdin.take().unwrap().write_all(b"approve 1\nbill Polar Post 12,50\nbill Polar Post 12.50\n").unwrap();
    let output = String::from_utf8(program.wait_with_output().unwrap().stdout).unwrap();
    for expected in
        ["drafts 80.00, approved 0.00", "1 is approved, for 80.", "`12,50` is no amount", "Invoice 2 is saved."]
    {
        assert!(output.contains(expected), "{output}");
    }
}
