//! Edits on trial.

use breeze_core::prelude::*;
use breeze_core::service::MockService;
use breeze_core::{ErrorKind, MergeStrategy};
use fastrand::Rng;

use crate::office::*;

#[test]
fn it_reads_through_and_dropping_it_discards_its_edits() {
    let manager = cached();
    let original = manager.find::<Invoice>(1).unwrap();
    original.set_title("pending");
    manager.find::<Invoice>(2).unwrap().aspect().delete().unwrap();
    let sandbox = manager.sandbox();
    let draft = sandbox.find::<Line>(2).unwrap().invoice().unwrap();
    assert_eq!(
        (draft.title(), draft.aspect().state(), sandbox.has_changes()),
        ("pending".into(), EntityState::Unchanged, false)
    );
    assert_eq!(draft.lines().iter().map(|line| line.id()).collect::<Vec<_>>(), [1, 2]);
    assert_eq!((draft.tags().len(), draft.receipt().is_some(), sandbox.find::<Invoice>(2)), (1, true, None));
    assert_eq!(sandbox.execute_query_locally(&Line::query().filter(|l| l.invoice().net().gt(20))).unwrap().len(), 1);
    assert_eq!(sandbox.add(invoice(3, 0)).unwrap_err().kind(), ErrorKind::DuplicateKey);

    draft.aspect().delete().unwrap();
    drop(sandbox);
    assert_eq!(pending(&manager), ["Deleted Invoice 2", "Modified Invoice 1"]);
}

#[test]
fn making_one_and_editing_one_entity_copies_no_others() {
    let manager = EntityManager::offline();
    manager.add_all((1..=5000).map(|id| invoice(id, 1))).unwrap();
    let cost = allocation_counter::measure(|| {
        let sandbox = manager.sandbox();
        sandbox.find::<Invoice>(7).unwrap().set_net(0);
        sandbox.commit().unwrap();
    });
    assert!(cost.count_total < 200, "{cost:?}");
}

#[test]
fn new_entities_deletions_and_relations_commit_as_one_step() {
    let manager = cached();
    let history = manager.history();
    let sandbox = manager.sandbox();
    let new = sandbox.add(Invoice::default()).unwrap();
    assert_ne!(manager.add(Invoice::default()).unwrap().id(), new.id());
    new.lines().add(Line::default()).unwrap();
    sandbox.find::<Line>(1).unwrap().set_invoice(&new).unwrap();
    new.tags().add(sandbox.find::<Tag>("due").unwrap()).unwrap();
    sandbox.find::<Invoice>(1).unwrap().aspect().delete().unwrap();
    let expected = pending(&sandbox);
    sandbox.commit().unwrap();

    let committed = manager.find::<Invoice>(new.id()).unwrap();
    assert_eq!((committed.lines().len(), committed.tags().len(), committed.aspect().has_temporary_key()), (2, 1, true));
    assert!(expected.iter().all(|change| pending(&manager).contains(change)) && expected.len() == 9);
    assert!(!sandbox.has_changes());

    let deleted = manager.find::<Invoice>(1).unwrap();
    deleted.aspect().reject_changes().unwrap();
    assert_eq!((deleted.lines().len(), deleted.notes().len(), deleted.receipt().is_some()), (1, 1, true));
    history.undo().unwrap();
    history.undo().unwrap();
    assert_eq!(pending(&manager), ["Added Invoice -2"]);
}

#[test]
fn it_overwrites_only_the_properties_that_it_has_edited() {
    let manager = cached();
    let (original, sandbox) = (manager.find::<Invoice>(1).unwrap(), manager.sandbox());
    let draft = sandbox.find::<Invoice>(1).unwrap();
    let lines = sandbox.watch(&Line::query().filter(|l| l.invoice_id().eq(1))).unwrap();
    draft.set_net(1);
    original.set_net(2);
    original.set_title("theirs");
    original.lines().add(Line::default()).unwrap();
    assert_eq!((draft.net(), draft.title(), lines.len()), (1, "theirs".into(), 3));
    sandbox.commit().unwrap();
    assert_eq!((original.net(), original.title(), original.original().net), (1, "theirs".into(), 10));
}

#[test]
fn a_stored_value_that_has_changed_or_gone_fails_the_commit_and_keeps_the_draft() {
    let manager = cached();
    let sandbox = manager.sandbox();
    let (draft, other) = (sandbox.find::<Invoice>(1).unwrap(), sandbox.find::<Invoice>(2).unwrap());
    draft.set_net(1);
    other.set_net(1);
    let arrive = |row| manager.attach_as(row, EntityState::Unchanged, MergeStrategy::OverwriteChanges).unwrap();
    arrive(Invoice { total: 5, ..invoice(2, 1) });
    arrive(Invoice { net: 99, ..invoice(1, 1) });
    let refusal = sandbox.commit().unwrap_err();
    assert_eq!(refusal.to_string(), "the sandbox cannot be committed: `net` of Invoice 1 has been changed meanwhile");
    assert_eq!((draft.net(), manager.has_changes()), (1, false));

    draft.aspect().reject_changes().unwrap();
    assert_eq!(draft.net(), 99);
    draft.set_net(1);
    sandbox.commit().unwrap();

    other.lines().add(Line::default()).unwrap();
    manager.detach(manager.find::<Invoice>(2).unwrap()).unwrap();
    assert_eq!(sandbox.commit().unwrap_err().kind(), ErrorKind::Conflict);
}

#[tokio::test]
async fn it_follows_a_save_and_brings_what_it_has_queried() {
    let service = MockService::new().with([invoice(1, 1)]);
    let manager = EntityManager::new(service.clone());
    let original = manager.add(Invoice { net: 1, ..Invoice::default() }).unwrap();
    let sandbox = manager.sandbox();
    let draft = sandbox.find::<Invoice>(original.id()).unwrap();
    draft.set_net(2);
    let new_line = draft.lines().add(Line::default()).unwrap();
    manager.save_changes().await.unwrap();
    assert_eq!((draft.id(), new_line.invoice_id()), (2, 2));

    sandbox.fetch::<Invoice>(1).await.unwrap().unwrap().set_net(3);
    assert_eq!(sandbox.save_changes().await.unwrap_err().kind(), ErrorKind::InvalidOperation);
    sandbox.commit().unwrap();
    manager.save_changes().await.unwrap();
    assert_eq!(service.rows::<Invoice>().iter().map(|invoice| invoice.net).collect::<Vec<_>>(), [3, 2]);
    assert_eq!((service.rows::<Line>()[0].invoice_id, new_line.id()), (2, 1));
}

fn edit_at_random(manager: &EntityManager, random: &mut Rng) -> bool {
    let mut key = || [1, 2, 3, -1, -2][random.usize(..5)];
    let (invoice, line, note) = (manager.find::<Invoice>(key()), manager.find::<Line>(key()), manager.find::<Note>(1));
    let is_live = |aspect: breeze_core::EntityAspect| !aspect.state().is_deleted();
    let (Some(invoice), line) = (invoice.filter(|it| is_live(it.aspect())), line.filter(|it| is_live(it.aspect())))
    else {
        return false;
    };
    match (random.u32(..9), line) {
        (0, _) => manager.add(Invoice::default()).is_ok(),
        (1, _) => invoice.aspect().delete().is_ok(),
        (2, _) => invoice.lines().add(Line::default()).is_ok(),
        (3, _) => note.unwrap().set_invoice(&invoice).is_ok(),
        (4, _) => invoice.set_receipt(ReceiptRef::new(Receipt::default())).is_ok(),
        (5, _) => invoice.tags().remove(&manager.find::<Tag>("due").unwrap()).is_ok(),
        (6, Some(line)) => line.set_invoice(&invoice).is_ok(),
        (7, Some(line)) => line.aspect().delete().is_ok(),
        _ => invoice.edit(|invoice| invoice.net += 1).is_ok(),
    }
}

#[test]
fn committing_random_edits_is_the_same_as_making_them() {
    let live = |manager: &EntityManager| {
        let live = manager.entities_where(&[], &[EntityState::Added, EntityState::Modified, EntityState::Unchanged]);
        let values = |entity: &breeze_core::AnyEntity| {
            let properties = entity.entity_type().properties().iter();
            (
                entity.aspect().key().to_string(),
                properties.map(|it| entity.aspect().get_property(it.name()).unwrap().to_string()).collect(),
            )
        };
        live.iter().map(values).collect::<std::collections::BTreeMap<String, Vec<String>>>()
    };
    for seed in 0..500 {
        let (direct, manager) = (cached(), cached());
        let (mut first, mut second) = (Rng::with_seed(seed), Rng::with_seed(seed));
        for _ in 0..3 {
            assert_eq!(edit_at_random(&direct, &mut first), edit_at_random(&manager, &mut second));
        }
        let (outer, nested) = (manager.sandbox(), seed % 2 == 0);
        let sandbox = if nested { outer.sandbox() } else { outer.clone() };
        for _ in 0..10 {
            assert_eq!(edit_at_random(&direct, &mut first), edit_at_random(&sandbox, &mut second), "seed {seed}");
        }
        sandbox.commit().unwrap();
        outer.commit().unwrap();
        assert_eq!(live(&manager), live(&direct), "seed {seed}");
        assert_eq!(live(&sandbox), live(&direct), "seed {seed}");
    }
}

#[tokio::test]
async fn a_row_that_it_queried_before_the_manager_loaded_a_newer_one_fails_the_commit() {
    let service = MockService::new().with([invoice(1, 1)]);
    let (manager, other) = (EntityManager::new(service.clone()), EntityManager::new(service));
    let sandbox = manager.sandbox();
    sandbox.fetch::<Invoice>(1).await.unwrap().unwrap().set_net(1);
    other.fetch::<Invoice>(1).await.unwrap().unwrap().set_net(2);
    other.save_changes().await.unwrap();

    let newer = manager.fetch::<Invoice>(1).await.unwrap().unwrap();
    assert_eq!((sandbox.commit().unwrap_err().kind(), newer.net()), (ErrorKind::Conflict, 2));
}
