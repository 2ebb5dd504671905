//! Two users change one row.

use breeze_core::prelude::*;
use breeze_core::{Conflict, Error, Resolution, Value};

use crate::model::*;
use crate::network::{Network, Packet};

struct Race {
    network: Network,
    manager: EntityManager,
    mine: CustomerRef,
}

impl Race {
    /// Both have read Ada of Oslo, and the other has saved first.
    fn lost(theirs: impl FnOnce(&CustomerRef), mine: impl FnOnce(&CustomerRef)) -> Self {
        let network = Network::new();
        let (other, manager) = (network.manager(), network.manager());
        let ada = other.add(Customer { city: Some("Oslo".into()), ..customer("Ada") }).unwrap();
        network.save(&other);
        let race = Self { mine: network.run(manager.fetch::<Customer>(1)).unwrap().unwrap(), network, manager };
        theirs(&ada);
        race.network.save(&other);
        mine(&race.mine);
        race
    }

    #[track_caller]
    fn conflict(&self) -> Conflict {
        match self.network.run(self.manager.save_changes()) {
            Err(Error::Conflict { mut conflicts, .. }) if conflicts.len() == 1 => conflicts.remove(0),
            other => panic!("{other:?}"),
        }
    }

    /// Saves, and gives each stored name and city.
    #[track_caller]
    fn stored(&self) -> Vec<String> {
        self.network.save(&self.manager);
        self.network.rows::<Customer>().into_iter().map(|row| format!("{} {}", row.name, row.city.unwrap())).collect()
    }
}

fn delete(customer: &CustomerRef) {
    customer.aspect().set_deleted().unwrap();
}

fn rename_and_move(customer: &CustomerRef) {
    customer.set_name("Theirs");
    customer.set_city("Bergen");
}

#[test]
fn a_conflict_has_base_mine_and_theirs_for_each_property() {
    let race = Race::lost(rename_and_move, |mine| mine.set_name("Mine"));
    let conflict = race.conflict();
    let sides = conflict.properties();
    let shown = |at: usize| {
        let each = &sides[at];
        format!("{} {} {} {} {}", each.property().name(), each.base(), each.mine(), each.theirs(), each.overlaps())
    };
    assert_eq!([shown(1), shown(2)], ["name Ada Mine Theirs true", "city Oslo Oslo Bergen false"]);
    assert_eq!(conflict.theirs::<Customer>().unwrap().name, "Theirs");
    assert_eq!(conflict.entity().unwrap().downcast::<Customer>(), Some(race.mine));
}

#[test]
fn each_resolution_gives_the_next_save_its_outcome() {
    type Edit = fn(&CustomerRef);
    let (rename, relocate): (Edit, Edit) = (|c| c.set_name("Mine"), |c| c.set_city("Bergen"));
    let cases: [(Edit, Edit, Resolution, &[&str]); 9] = [
        (rename_and_move, rename, Resolution::KeepMine, &["Mine Bergen"]),
        (rename_and_move, rename, Resolution::TakeTheirs, &["Theirs Bergen"]),
        (relocate, rename, Resolution::Merge, &["Mine Bergen"]),
        (relocate, relocate, Resolution::Merge, &["Ada Bergen"]),
        (relocate, delete, Resolution::KeepMine, &[]),
        (relocate, delete, Resolution::TakeTheirs, &["Ada Bergen"]),
        (delete, rename, Resolution::KeepMine, &["Mine Oslo"]),
        (delete, rename, Resolution::TakeTheirs, &[]),
        (delete, delete, Resolution::Merge, &[]),
    ];
    for (position, (theirs, mine, resolution, stored)) in cases.into_iter().enumerate() {
        let race = Race::lost(theirs, mine);
        assert_eq!(race.conflict().resolve(resolution).unwrap(), [], "{position}");
        assert_eq!(race.stored(), stored, "{position}");
        let cached: Vec<_> =
            race.manager.entities::<Customer>().iter().map(|each| (*each.snapshot()).clone()).collect();
        assert_eq!(cached, race.network.rows::<Customer>(), "{position}");
    }
}

#[test]
fn a_merge_reports_what_overlaps_and_cannot_be_saved_until_that_is_decided() {
    let race = Race::lost(rename_and_move, |mine| mine.set_name("Mine"));
    let left = race.conflict().resolve(Resolution::Merge).unwrap();
    assert_eq!(
        left.iter().map(|each| (each.property().name(), each.theirs())).collect::<Vec<_>>(),
        [("name", &Value::from("Theirs"))]
    );
    assert_eq!(race.mine.city().as_deref(), Some("Bergen"));

    let again = race.conflict();
    race.mine.set_name("Ours");
    again.resolve(Resolution::KeepMine).unwrap();
    assert_eq!(race.stored(), ["Ours Bergen"]);
}

#[test]
fn a_merge_does_not_choose_between_an_edit_and_a_deletion() {
    for race in [Race::lost(delete, rename_and_move), Race::lost(rename_and_move, delete)] {
        let state = race.mine.aspect().state();
        assert_eq!(race.conflict().resolve(Resolution::Merge).unwrap().len(), 2);
        assert_eq!(race.mine.aspect().state(), state);
        assert_eq!(race.conflict().is_deleted(), state.is_modified());
    }
}

#[test]
fn the_row_is_fetched_if_the_service_does_not_send_it() {
    for is_named in [true, false] {
        let race = Race::lost(rename_and_move, |mine| mine.set_name("Mine"));
        let (save, Packet::Save(_, to)) = race.network.start(race.manager.save_changes()) else { panic!() };
        to.send(Err(Error::conflict(is_named.then(|| Conflict::stale(race.mine.aspect().key()))))).unwrap();
        let Err(Error::Conflict { conflicts, .. }) = race.network.run(save.0) else { panic!() };
        assert_eq!(conflicts[0].theirs::<Customer>().unwrap().name, "Theirs");
    }
}

#[test]
fn every_kind_of_concurrency_value_finds_a_conflict() {
    fn check<E: Entity<Key = i32>>(row: E) {
        let network = Network::new();
        let (first, second) = (network.manager(), network.manager());
        let winner = first.add(row).unwrap().aspect();
        network.save(&first);
        let loser = network.run(second.fetch::<E>(1)).unwrap().unwrap().aspect();
        for text in ["one", "two"] {
            winner.set_property("text", text).unwrap();
            network.save(&first);
            loser.set_property("text", "late").unwrap();
            let Err(Error::Conflict { conflicts, .. }) = network.run(second.save_changes()) else {
                panic!("{loser:?}")
            };
            conflicts[0].resolve(Resolution::TakeTheirs).unwrap();
            assert_eq!(loser.get_property("text").unwrap(), Value::from(text));
        }
    }
    check(ByInteger { id: 1, ..Default::default() });
    check(ByNullable { id: 1, ..Default::default() });
    check(ByTime { id: 1, ..Default::default() });
    check(ByUuid { id: 1, ..Default::default() });
    check(ByBytes { id: 1, ..Default::default() });
}

#[test]
fn undo_after_a_resolved_conflict_takes_back_my_edit_and_not_theirs() {
    for resolution in [Resolution::Merge, Resolution::KeepMine, Resolution::TakeTheirs] {
        let race = Race::lost(|theirs| theirs.set_city("Bergen"), |_| {});
        let history = race.manager.history();
        race.mine.set_name("Mine");
        race.conflict().resolve(resolution).unwrap();
        race.stored();
        assert!(history.undo().unwrap() && !history.can_undo(), "{resolution:?}");
        assert_eq!(race.stored(), ["Ada Bergen"], "{resolution:?}");
    }
}
