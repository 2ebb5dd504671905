//! Hands each save to the server and to the reference model, and compares the two.

use std::collections::BTreeMap;

use breeze_core::service::{SaveReply, SaveRequest, SettleRequest, Settlement};
use breeze_core::{DataService, Error, Result};
use breeze_server::Session;
use pollster::block_on;

use super::Check;
use super::entities::{read_changes, read_key, read_new_keys};
use super::log::Log;
use super::promises::Stored;
use super::reference::{Author, Reference, Refusal};
use super::row::{NewKeys, State, Table};
use super::server::Server;

pub const STORED: &str = "has a save stored";
pub const IN_CONFLICT: &str = "has a save refused as a conflict";
pub const INVALID: &str = "has a save refused as invalid";

pub struct Referee<'a> {
    pub server: &'a Server,
    pub reference: Reference,
    /// By its id, each save that has been stored or never will be.
    pub ledger: BTreeMap<String, Option<Stored>>,
    /// How many saves the server has judged. A repeat does not count.
    pub saves: u64,
}

impl<'a> Referee<'a> {
    pub fn new(server: &'a Server) -> Self {
        server.empty();
        Self { server, reference: Reference::default(), ledger: BTreeMap::new(), saves: 0 }
    }

    pub fn save(
        &mut self,
        session: &Session,
        author: Author,
        request: SaveRequest,
        log: &mut Log,
    ) -> Result<Result<SaveReply>, String> {
        let (id, changes) = (request.id().unwrap().to_owned(), read_changes(&request));
        let answer = block_on(session.save(request));
        if let Some(first) = self.ledger.get(&id) {
            log.step(author.user, "has a late or repeated save answered", id[..4].to_owned());
            if first.as_ref().map(|stored| stored.keys.clone()) != answer.as_ref().ok().map(read_new_keys) {
                return Err(format!("a repeated save got another answer: {answer:?}"));
            }
            return self.compare_tables().map(|()| answer);
        }
        self.saves += 1;
        log.step(author.user, "has a save judged", id[..4].to_owned());
        let mut keys = answer.as_ref().map_or(NewKeys::new(), read_new_keys);
        // A refused save has no real keys, so any will do that no row has.
        for (change, id) in changes.iter().zip(2_000_000_000..) {
            if change.entry.state == State::Added && change.entry.row.key.table != Table::Line {
                keys.entry(change.entry.row.key).or_insert(id);
            }
        }
        let mut stored = None;
        match (self.reference.tables.after(author, &changes, &keys), &answer) {
            (Ok(tables), Ok(_)) => {
                log.step(author.user, STORED, format!("{} {keys:?}", &id[..4]));
                self.reference.advance(tables.clone());
                self.reference.note_inserts(author, &changes, &keys)?;
                stored = Some(Stored { id: id.clone(), changes, keys, tables, time: self.reference.time });
            }
            (Err(Refusal::Conflict(stale)), Err(Error::Conflict { conflicts, .. })) => {
                log.step(author.user, IN_CONFLICT, id[..4].to_owned());
                for key in stale {
                    let is_gone = self.reference.tables.visible(key, author.tenant).is_none();
                    if !conflicts
                        .iter()
                        .any(|conflict| read_key(conflict.key()) == key && conflict.is_deleted() == is_gone)
                    {
                        return Err(format!("a conflict was not reported as it is: {key:?} in {conflicts:?}"));
                    }
                }
            }
            (Err(Refusal::Invalid(why)), Err(Error::Validation { .. } | Error::Forbidden(_))) => {
                log.step(author.user, INVALID, format!("{}: {why}", &id[..4]));
            }
            (Ok(_), Err(error)) => return Err(format!("a valid save was refused: {} {error:?}", &id[..4])),
            (Err(refusal), _) => {
                return Err(format!("a save was not refused as it should be: {refusal:?}, {answer:?}"));
            }
        }
        self.ledger.insert(id, stored);
        self.compare_tables().map(|()| answer)
    }

    pub fn settle(&mut self, session: &Session, request: SettleRequest) -> Result<Result<Settlement>, String> {
        let known = self.ledger.entry(request.id().to_owned()).or_default();
        match (block_on(session.settle(request)), known) {
            (Ok(Settlement::Saved(reply)), Some(_)) => Ok(Ok(Settlement::Saved(reply))),
            (Ok(Settlement::Closed), None) => Ok(Ok(Settlement::Closed)),
            (answer, _) => Err(format!("a save was settled as what it is not: {answer:?}")),
        }
    }

    pub fn compare_tables(&self) -> Check {
        let (tables, expected) = (self.server.tables(), &self.reference.tables);
        if tables.deleted_notes != expected.deleted_notes {
            return Err(format!("a hook miscounted: {} for {}", tables.deleted_notes, expected.deleted_notes));
        }
        for key in tables.rows.keys().chain(expected.rows.keys()) {
            let (row, expected) = (tables.rows.get(key), expected.rows.get(key));
            if row != expected {
                return Err(format!("the database differs from the reference model: {row:?} for {expected:?}"));
            }
        }
        Ok(())
    }
}
