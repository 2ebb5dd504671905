//! A caller who knows a row, and tries to write it without the right to.

use breeze_core::__internal::SaveRequestExt as _;
use breeze_core::prelude::*;
use breeze_core::{DataService, EntityState};
use fastrand::Rng;
use pollster::block_on;

use super::Check;
use super::device::Connection;
use super::entities::{enter, model, set};
use super::log::Log;
use super::referee::Referee;
use super::reference::Author;
use super::row::{Column, Key, Row, Table};
use crate::network::{Call, Packet};

const USER: i32 = 0;
const OTHER_TENANT: i32 = 9;

pub fn intrude(referee: &mut Referee<'_>, rng: &mut Rng, fresh: i32, log: &mut Log) -> Check {
    let Some(&row) = rng.choice(referee.reference.tables.rows.values()) else { return Ok(()) };
    let connection = Connection::default();
    let manager = EntityManager::new(connection.clone()).with_model(&model());
    let (entity, kind) = (enter(&manager, row, EntityState::Unchanged).unwrap(), rng.u8(..4));
    if kind == 0 {
        entity.aspect().set_deleted().unwrap();
    } else if kind == 1 && row.key.table == Table::Order {
        let note = Row { key: Key::new(Table::Note, 0), parent: row.key.id, name: fresh, ..Row::default() };
        enter(&manager, note, EntityState::Added).unwrap();
    } else {
        set(&entity, Column::Amount, fresh).unwrap();
    }
    let mut call = Call(Box::pin(manager.save_changes()));
    assert!(call.poll().is_none());
    let Some(Packet::Save(mut request, _)) = connection.take() else { panic!("the manager sends a save") };

    if kind == 2 {
        log.step(USER, "sends as Unchanged, with the right to read,", format!("{row:?}"));
        request.set_state(0, EntityState::Unchanged);
        // The hook stamps it, so either answer is right as long as nothing is written.
        drop(block_on(referee.server.read_only_session(Author { user: USER, tenant: row.tenant }).save(request)));
        return referee.compare_tables();
    }
    log.step(USER, "writes, from another tenant,", format!("{row:?}"));
    let author = Author { user: USER, tenant: OTHER_TENANT };
    referee.save(&referee.server.session(author), author, request, log).map(drop)
}
