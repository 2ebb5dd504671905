//! A cascade is part of the save: for hooks, and for a save of only some of the changes.

use std::sync::{Arc, Mutex};

use breeze_core::Error;
use breeze_core::prelude::*;
use breeze_server::{Access, Context, Hooks, Service, Store, When};
use breeze_tests::databases::Database;
use breeze_tests::on_each_database;

use crate::projects::*;
use crate::support::*;

type Log = Arc<Mutex<Vec<String>>>;

fn manager(store: &Store, all: impl IntoIterator<Item = Hooks>) -> EntityManager {
    let service = all.into_iter().fold(open(store), |service, hooks| service.hooks(hooks));
    EntityManager::new(service.build().unwrap().as_caller(Context::new()))
}

fn audit<E: Entity>(hooks: Hooks, log: &Log) -> Hooks {
    let log = Arc::clone(log);
    hooks.before_entity::<E>(move |entry| {
        log.lock().unwrap().push(format!("{} {}", entry.state(), entry.key()));
        Box::pin(async { Ok(()) })
    })
}

/// Notes each child that a hook sees, and then how many entities the whole save has.
fn audit_all(log: &Log) -> Hooks {
    let hooks = audit::<Bookmark>(audit::<Remark>(audit::<Step>(Hooks::new(), log), log), log);
    let log = Arc::clone(log);
    hooks.before_save(move |save| {
        log.lock().unwrap().push(save.keys().len().to_string());
        Box::pin(async { Ok(()) })
    })
}

macro_rules! soft_delete {
    ($($entity:ty),+) => {
        Hooks::new().include_cascades()$(.before_entity::<$entity>(|mut entry| {
            Box::pin(async move {
                if entry.state().is_deleted() {
                    entry.restore();
                    entry.is_gone = true;
                }
                Ok(())
            })
        }))+
    };
}

/// Whether each stored step, and each stored remark, is marked as gone.
async fn marks(store: &Store) -> (Vec<bool>, Vec<bool>) {
    let steps = all::<Step>(store).await.iter().map(|step| step.is_gone).collect();
    (steps, all::<Remark>(store).await.iter().map(|remark| remark.is_gone).collect())
}

async fn with_all_cached(store: &Store) -> (EntityManager, Vec<ProjectRef>) {
    let manager = EntityManager::new(store.clone());
    let projects = manager.execute_query(&whole_projects()).await.unwrap().into_vec();
    (manager, projects)
}

on_each_database! {
    async fn only_hooks_that_include_cascades_see_their_rows(database: Database) {
        let store = with_projects(&database).await;
        let (plain, seeing) = (Log::default(), Log::default());
        let manager = manager(&store, [audit_all(&plain), audit_all(&seeing).include_cascades()]);
        delete_project(&manager, 1).await.unwrap();
        assert_eq!(*plain.lock().unwrap(), ["1"]);
        assert_eq!(
            seeing.lock().unwrap().join(", "),
            "Deleted Step 1, Deleted Step 2, Modified Bookmark 1, Deleted Remark (1, 1), Deleted Remark (2, 1), 6"
        );
        assert_eq!(marks(&store).await, (vec![false], vec![false]));
    }

    async fn a_soft_delete_marks_children_at_any_depth(database: Database) {
        let store = with_projects(&database).await;
        delete_project(&manager(&store, [soft_delete!(Project, Step, Remark)]), 1).await.unwrap();
        assert_eq!(marks(&store).await, (vec![true, true, false], vec![true, true, false]));
        assert_eq!(all::<Bookmark>(&store).await[0].project_id, Some(1));
    }

    async fn under_a_soft_delete_the_children_that_no_hook_marks_stay(database: Database) {
        let store = with_projects(&database).await;
        delete_project(&manager(&store, [soft_delete!(Project, Remark)]), 1).await.unwrap();
        assert_eq!(marks(&store).await, (vec![false; 3], vec![false; 3]));
        delete_project(&manager(&store, [soft_delete!(Project, Step)]), 2).await.unwrap();
        assert_eq!(marks(&store).await, (vec![false, false, true], vec![false; 3]));
    }

    async fn a_row_cannot_be_deleted_while_a_hook_keeps_its_child(database: Database) {
        let store = with_projects(&database).await;
        let refused = delete_project(&manager(&store, [soft_delete!(Step)]), 1).await;
        assert_eq!(entity_errors(refused), ["Project 1 foreignKey -"]);
        assert_eq!(marks(&store).await, (vec![false; 3], vec![false; 3]));

        let adopt = Hooks::new().include_cascades().before_entity::<Step>(|mut step| {
            Box::pin(async move {
                step.restore();
                step.project_id = 2;
                Ok(())
            })
        });
        delete_project(&manager(&store, [adopt]), 1).await.unwrap();
        assert_eq!(Vec::from_iter(all::<Step>(&store).await.iter().map(|step| step.project_id)), [2; 3]);
        assert_eq!(all::<Remark>(&store).await.len(), 3);
    }

    async fn a_later_hook_can_take_a_delete_back_or_make_one(database: Database) {
        let store = with_projects(&database).await;
        let log = Log::default();
        let other_instead = Hooks::new().before_save(|save| {
            Box::pin(async move {
                save.entries::<Project>().into_iter().for_each(|project| project.leave_out());
                save.entry::<Project>(2).await?.unwrap().delete();
                Ok(())
            })
        });
        delete_project(&manager(&store, [other_instead, audit_all(&log).include_cascades()]), 1).await.unwrap();
        assert!(log.lock().unwrap().join(", ").ends_with("Deleted Step 3, Deleted Remark (3, 1)"));
        assert_eq!(Vec::from_iter(all::<Remark>(&store).await.iter().map(|remark| remark.step_id)), [1, 2]);
        assert_eq!(all::<Bookmark>(&store).await, [Bookmark { id: 1, project_id: Some(1), ..Bookmark::default() }]);
    }

    async fn a_soft_cascade_needs_the_right_to_delete_each_child(database: Database) {
        let store = with_projects(&database).await;
        let hooks = || soft_delete!(Project, Step, Remark);
        let by_policy = open(&store).policy::<Remark>(When::Delete, |_, remark| Ok(remark.step_id().ne(2)));
        let by_access = Service::builder(store.clone()).expose::<Project>(Access::ReadWrite);
        for service in [by_policy, by_access] {
            let manager = EntityManager::new(service.hooks(hooks()).build().unwrap().as_caller(Context::new()));
            assert!(matches!(delete_project(&manager, 1).await, Err(Error::Forbidden(_))));
        }
        assert_eq!(marks(&store).await, (vec![false; 3], vec![false; 3]));
    }

    async fn saving_a_deleted_parent_alone_takes_along_what_its_deletion_did(database: Database) {
        let store = with_projects(&database).await;
        let (manager, projects) = with_all_cached(&store).await;
        projects[1].set_name("Later");
        projects[0].aspect().set_deleted().unwrap();
        manager.save_entities([&projects[0]]).await.unwrap();
        assert_eq!(manager.changes().len(), 1);
        manager.find::<Bookmark>(1).unwrap().set_name("Mine");
        manager.save_changes().await.unwrap();
        assert_in_step(&manager, &store).await;
    }

    async fn a_parent_is_not_deleted_over_the_unsaved_edit_of_a_child(database: Database) {
        let store = with_projects(&database).await;
        let (manager, projects) = with_all_cached(&store).await;
        let (step, bookmark) = (manager.find::<Step>(1).unwrap(), manager.find::<Bookmark>(1).unwrap());
        step.set_project_id(2).unwrap();
        step.set_name("Moved");
        bookmark.set_name("Mine");
        projects[0].aspect().set_deleted().unwrap();
        let [project, step, bookmark] = [projects[0].aspect(), step.aspect(), bookmark.aspect()].map(|aspect| aspect.entity());
        for (listed, missing) in [([&project, &bookmark], "Step 1"), ([&project, &step], "Bookmark 1")] {
            let error = manager.save_entities(listed).await.unwrap_err();
            assert!(matches!(&error, Error::InvalidOperation(message) if message.contains(missing)), "{error}");
        }
        manager.save_entities([&project, &step, &bookmark]).await.unwrap();
        assert_in_step(&manager, &store).await;
        assert_eq!(all::<Step>(&store).await[0].name, "Moved");
    }

    async fn that_holds_for_a_grandchild_too(database: Database) {
        let store = with_projects(&database).await;
        let (manager, projects) = with_all_cached(&store).await;
        let remark = manager.find::<Remark>((2, 1)).unwrap();
        projects[0].aspect().set_deleted().unwrap();
        remark.aspect().reject_changes().unwrap();
        remark.set_is_gone(true);
        let error = manager.save_entities([&projects[0]]).await.unwrap_err();
        assert!(error.to_string().contains("Remark (2, 1)"), "{error}");
    }
}
