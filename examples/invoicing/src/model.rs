//! What the client and the server share.
#![allow(missing_docs, reason = "the names say it")]

use breeze_core::Command;
use breeze_core::prelude::*;
use serde::{Deserialize, Serialize};

#[derive(Entity, Clone, Debug, Default)]
#[entity(has_many(lines: Line))]
pub struct Invoice {
    #[entity(key, generated)]
    pub id: i32,
    #[entity(index)]
    pub firm_id: i32,
    /// The first release called it `client`. `Store::migrate` renames the column.
    #[entity(required, max_length = 60, was = "client")]
    pub customer: String,
    pub status: Status,
    pub approved_by: Option<String>,
    #[entity(concurrency)]
    pub version: i32,
}

#[derive(Property, Clone, Copy, Debug, Default, PartialEq)]
pub enum Status {
    #[default]
    Draft,
    Approved,
}

#[derive(Entity, Clone, Debug, Default)]
pub struct Line {
    #[entity(key, generated)]
    pub id: i32,
    #[entity(belongs_to(invoice: Invoice, on_delete = cascade))]
    pub invoice_id: i32,
    #[entity(range(min = 0))]
    pub amount: Decimal,
}

/// One row that was written, and by whom.
#[derive(Entity, Clone, Debug, Default)]
pub struct AuditEntry {
    #[entity(key, generated)]
    pub id: i64,
    #[entity(index)]
    pub firm_id: i32,
    pub account: String,
    pub at: Timestamp,
    pub change: String,
}

/// Approves the invoice with this key, after which no one can change it. It gives the total.
#[derive(Serialize, Deserialize)]
pub struct Approve(pub i32);

impl Command for Approve {
    const NAME: &'static str = "Approve";
    type Output = Decimal;
}

#[derive(Serialize, Deserialize)]
pub struct Credentials {
    pub name: String,
    pub password: String,
}
