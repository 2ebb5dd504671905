//! Duplicating and serializing entities, and the shorter spellings.

use breeze_core::ErrorKind;
use breeze_core::prelude::*;

use crate::office::*;

#[test]
fn a_duplicate_has_the_children_that_are_named() {
    let manager = cached();
    let original = manager.find::<Invoice>(1).unwrap();
    original.set_version(4);
    let history = manager.history();
    let copy = manager.duplicate(&original).with(|i| i.lines()).with(|i| i.tags()).with(|i| i.receipt()).add().unwrap();
    assert_eq!((copy.id(), copy.net(), copy.version()), (-1, 10, 0));
    assert_eq!(copy.lines().iter().map(|line| line.amount()).collect::<Vec<_>>(), [1, 2]);
    assert_eq!((copy.tags().to_vec(), copy.notes().len()), (original.tags().to_vec(), 0));
    assert!(copy.receipt().is_some() && original.receipt().is_some() && original.lines().len() == 2);
    history.undo().unwrap();
    assert_eq!(pending(&manager), ["Modified Invoice 1"]);
}

#[test]
fn a_duplicate_needs_a_key_of_its_own_and_shares_its_parents() {
    let manager = cached();
    let (tag, line) = (manager.find::<Tag>("due").unwrap(), manager.find::<Line>(1).unwrap());
    assert_eq!(manager.duplicate(&tag).add().unwrap_err().kind(), ErrorKind::DuplicateKey);
    assert_eq!(manager.duplicate(&tag).edit(|tag| tag.name += "r").add().unwrap().name(), "duer");
    assert_eq!(manager.duplicate(&line).with(|l| l.invoice()).add().unwrap_err().kind(), ErrorKind::InvalidQuery);
    assert_eq!(manager.duplicate(&line).add().unwrap().invoice(), line.invoice());
}

#[test]
fn a_handle_serializes_as_its_struct() {
    let handle = cached().find::<Invoice>(1).unwrap();
    assert_eq!(serde_json::to_string(&handle).unwrap(), serde_json::to_string(&invoice(1, 1)).unwrap());
}

#[test]
fn adding_several_adds_all_or_none() {
    let manager = cached();
    assert!(manager.add_all([invoice(4, 1), invoice(3, 1)]).is_err() && !manager.has_changes());
    assert_eq!(manager.add_all([invoice(4, 1), invoice(0, 1)]).unwrap()[1].id(), -1);
}

#[test]
fn the_shorter_spellings_mean_what_they_say() {
    let manager = cached();
    manager.find::<Invoice>(2).unwrap().set_is_approved(true);
    let ids = |query: Query<Invoice>| manager.execute_query_locally(&query.select(|i| i.id())).unwrap().to_vec();
    assert_eq!(ids(Invoice::query().filter(|i| i.net().between(20, 30))), [2, 3]);
    assert_eq!(ids(Invoice::query().filter(|i| i.is_approved().is_true())), [2]);
    assert_eq!(
        ids(Invoice::query().filter(|i| i.is_approved().is_false())),
        ids(Invoice::query().filter(|i| !i.is_approved()))
    );
    assert_eq!(ids(Invoice::query().order_by(|i| i.tenant_id()).then_by(|i| i.net().desc())), [2, 1, 3]);
}

#[test]
fn an_expression_compares_through_any_number_of_references() {
    let query = Invoice::query().filter(|i| {
        let amounts = [&i.net(), &i.total()];
        amounts.iter().fold(Predicate::always(), |all, amount| all & amount.ne(20) & amount.lt(30))
    });
    assert_eq!(cached().execute_query_locally(&query).unwrap().len(), 1);
}

#[test]
fn a_duplicate_that_names_one_of_its_children_names_the_copy() {
    #[derive(Entity, Clone)]
    #[entity(has_many(photos: Photo))]
    struct Album {
        #[entity(key, generated)]
        id: i32,
        #[entity(belongs_to(cover: Photo))]
        cover_id: Option<i32>,
    }

    #[derive(Entity, Clone)]
    struct Photo {
        #[entity(key, generated)]
        id: i32,
        #[entity(belongs_to(album: Album))]
        album_id: i32,
    }

    let manager = EntityManager::offline();
    let album = manager.attach(Album { id: 1, cover_id: Some(7) }).unwrap();
    manager.attach(Photo { id: 7, album_id: 1 }).unwrap();
    let copy = manager.duplicate(&album).with(|a| a.photos()).add().unwrap();
    assert_eq!((copy.cover(), album.cover_id()), (Some(copy.photos().to_vec()[0].clone()), Some(7)));
}
