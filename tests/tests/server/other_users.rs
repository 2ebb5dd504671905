//! Someone else deletes or hides a row that a manager has, with or without its children.

use breeze_core::prelude::*;
use breeze_core::{Conflict, Error, Resolution};
use breeze_server::{Store, When};
use breeze_tests::databases::Database;
use breeze_tests::on_each_database;

use crate::projects::*;
use crate::support::*;

struct Users {
    store: Store,
    _api: Api,
    mine: EntityManager,
    theirs: EntityManager,
    /// My copy of project 1.
    project: ProjectRef,
}

impl Users {
    /// I have every row cached, and they have none. No one sees a project that is marked as gone.
    async fn of(database: &Database) -> Self {
        let store = with_projects(database).await;
        let api =
            Api::of(open(&store).policy::<Project>(When::Read, |_, project| Ok(project.is_gone().eq(false)))).await;
        let (mine, theirs) = (api.manager(), EntityManager::new(store.clone()));
        let project = mine.execute_query(&whole_projects()).await.unwrap().into_vec().remove(0);
        Self { store, _api: api, mine, theirs, project }
    }

    async fn conflicts(&self) -> Vec<Conflict> {
        match self.mine.save_changes().await {
            Err(Error::Conflict { conflicts, .. }) => conflicts,
            other => panic!("{other:?}"),
        }
    }

    /// Resolves every conflict in one way, and checks that the next save leaves cache and store alike.
    async fn settle(&self, conflicts: &[Conflict], resolution: Resolution) {
        for conflict in conflicts {
            assert_eq!(conflict.resolve(resolution).unwrap(), []);
        }
        self.mine.save_changes().await.unwrap();
        assert_in_step(&self.mine, &self.store).await;
    }

    /// How many projects, steps and remarks are stored.
    async fn counts(&self) -> [usize; 3] {
        let store = &self.store;
        [all::<Project>(store).await.len(), all::<Step>(store).await.len(), all::<Remark>(store).await.len()]
    }

    async fn their_step(&self, id: i32) -> StepRef {
        self.theirs.fetch::<Step>(id).await.unwrap().unwrap()
    }
}

on_each_database! {
    async fn a_deleted_parent_comes_back_with_its_cached_children(database: Database) {
        let users = Users::of(&database).await;
        delete_project(&users.theirs, 1).await.unwrap();
        users.project.set_name("Mine");
        users.mine.find::<Step>(2).unwrap().set_name("Mine");
        users.mine.find::<Remark>((2, 1)).unwrap().aspect().set_deleted().unwrap();
        let conflicts = users.conflicts().await;
        assert_eq!(conflicts.len(), 3);
        users.settle(&conflicts, Resolution::KeepMine).await;
        assert_eq!(users.counts().await, [2, 3, 2]);
        assert_eq!((users.project.steps().len(), users.project.bookmarks().len()), (2, 1));
    }

    async fn a_child_that_was_moved_before_its_parent_went_is_not_doubled(database: Database) {
        let users = Users::of(&database).await;
        users.their_step(1).await.set_project_id(2).unwrap();
        delete_project(&users.theirs, 1).await.unwrap();
        users.project.set_name("Mine");
        users.settle(&users.conflicts().await, Resolution::KeepMine).await;
        assert_eq!((users.counts().await, users.project.steps().len()), ([2, 3, 3], 1));
    }

    async fn taking_their_deletion_takes_the_children_along(database: Database) {
        let users = Users::of(&database).await;
        delete_project(&users.theirs, 1).await.unwrap();
        users.project.set_name("Mine");
        users.mine.find::<Step>(2).unwrap().set_name("Mine");
        users.mine.find::<Step>(3).unwrap().set_project_id(1).unwrap();
        users.project.steps().add(Step::default()).unwrap();
        users.project.bookmarks().add(Bookmark::default()).unwrap();
        users.settle(&users.conflicts().await, Resolution::TakeTheirs).await;
        assert_eq!((users.counts().await, all::<Bookmark>(&users.store).await.len()), ([1, 1, 1], 2));
    }

    async fn a_new_child_of_a_deleted_parent_is_a_conflict_that_can_be_kept(database: Database) {
        let users = Users::of(&database).await;
        delete_project(&users.theirs, 1).await.unwrap();
        let step = users.project.steps().add(Step::default()).unwrap();
        assert_eq!(users.mine.refresh::<Project>().await.unwrap(), []);
        assert_eq!(step.project(), Some(users.project.clone()));

        let conflicts = users.conflicts().await;
        assert!(matches!(&conflicts[..], [only] if only.is_deleted() && *only.key() == users.project.aspect().key()));
        assert_eq!(conflicts[0].resolve(Resolution::Merge).unwrap()[0].property().name(), "id");
        users.settle(&conflicts, Resolution::KeepMine).await;
        assert_eq!(users.counts().await, [2, 4, 3]);
    }

    async fn a_new_grandchild_of_a_deleted_parent_can_be_given_up(database: Database) {
        let users = Users::of(&database).await;
        delete_project(&users.theirs, 1).await.unwrap();
        let step = users.mine.find::<Step>(1).unwrap();
        step.remarks().add(Remark { number: 2, ..Remark::default() }).unwrap();
        users.mine.refresh_query(&whole_projects()).await.unwrap();
        assert_eq!(users.project.steps().to_vec(), [step]);

        users.conflicts().await[0].resolve(Resolution::TakeTheirs).unwrap();
        users.mine.refresh_query(&whole_projects()).await.unwrap();
        assert_in_step(&users.mine, &users.store).await;
    }

    async fn taking_their_child_takes_back_my_deletion_of_its_parent(database: Database) {
        let users = Users::of(&database).await;
        let step = users.mine.find::<Step>(1).unwrap();
        users.project.aspect().set_deleted().unwrap();
        // Steps have no concurrency value, so the conflict comes from a service that compares more.
        let service = breeze_core::service::MockService::new();
        let theirs = Step { id: 1, project_id: 1, name: "Theirs".into(), is_gone: false };
        service.fail_next(Error::conflict([Conflict::changed(theirs)]));
        let elsewhere = breeze_core::SaveOptions::default().service(service);
        let Err(Error::Conflict { conflicts, .. }) = users.mine.save_changes_with(elsewhere).await else { panic!() };
        conflicts[0].resolve(Resolution::TakeTheirs).unwrap();
        assert_eq!((users.mine.has_changes(), &*step.name()), (false, "Theirs"));
        assert_eq!(users.project.steps().len(), 2);
    }

    async fn a_row_that_is_only_hidden_is_not_stored_again(database: Database) {
        let users = Users::of(&database).await;
        users.theirs.fetch::<Project>(1).await.unwrap().unwrap().set_is_gone(true);
        users.theirs.save_changes().await.unwrap();
        users.project.set_name("Mine");
        users.conflicts().await[0].resolve(Resolution::KeepMine).unwrap();
        assert_eq!(entity_errors(users.mine.save_changes().await), ["Project 1 duplicateKey id"]);

        let restarted = users.mine.empty_copy();
        restarted.import(&users.mine.export_all().unwrap()).unwrap();
        assert_eq!(entity_errors(restarted.save_changes().await), ["Project 1 duplicateKey id"]);
        assert_eq!(users.counts().await, [2, 3, 3]);

        delete_project(&users.theirs, 1).await.unwrap();
        restarted.save_changes().await.unwrap();
        assert_eq!(all::<Project>(&users.store).await[1].name, "Mine");
    }

    async fn nor_is_one_whose_deletion_is_undone(database: Database) {
        let users = Users::of(&database).await;
        let history = users.mine.history();
        users.theirs.fetch::<Project>(1).await.unwrap().unwrap().set_is_gone(true);
        users.theirs.save_changes().await.unwrap();
        users.project.aspect().set_deleted().unwrap();
        users.conflicts().await[0].resolve(Resolution::KeepMine).unwrap();
        history.undo().unwrap();
        assert_eq!(entity_errors(users.mine.save_changes().await), ["Project 1 duplicateKey id"]);
    }

    async fn a_child_that_was_deleted_on_its_own_does_not_come_back_with_its_parent(database: Database) {
        let users = Users::of(&database).await;
        users.theirs.fetch::<Bookmark>(1).await.unwrap().unwrap().aspect().set_deleted().unwrap();
        delete_project(&users.theirs, 1).await.unwrap();
        users.project.set_name("Mine");
        users.conflicts().await[0].resolve(Resolution::KeepMine).unwrap();
        users.mine.save_changes().await.unwrap();
        assert_eq!((all::<Bookmark>(&users.store).await, users.project.bookmarks().len()), (vec![], 0));
    }

    async fn a_conflict_that_a_later_save_has_overtaken_cannot_be_resolved(database: Database) {
        let users = Users::of(&database).await;
        users.theirs.fetch::<Bookmark>(1).await.unwrap().unwrap().set_name("Theirs");
        users.theirs.save_changes().await.unwrap();
        let bookmark = users.mine.find::<Bookmark>(1).unwrap();
        bookmark.set_name("Mine");
        let first = users.conflicts().await;
        users.settle(&users.conflicts().await, Resolution::KeepMine).await;
        assert!(matches!(first[0].resolve(Resolution::TakeTheirs), Err(Error::InvalidOperation(_))));
        assert_eq!(bookmark.name(), "Mine");
    }

    async fn a_deleted_key_in_a_reply_does_not_drop_an_unsaved_edit(database: Database) {
        let users = Users::of(&database).await;
        users.their_step(3).await.set_project_id(1).unwrap();
        users.theirs.save_changes().await.unwrap();
        let remark = users.mine.find::<Remark>((3, 1)).unwrap();
        remark.set_is_gone(true);
        users.project.aspect().set_deleted().unwrap();
        users.mine.save_entities([&users.project]).await.unwrap();
        assert_eq!(remark.aspect().state(), EntityState::Modified);
        users.conflicts().await[0].resolve(Resolution::TakeTheirs).unwrap();
        users.mine.refresh_query(&whole_projects()).await.unwrap();
        assert_in_step(&users.mine, &users.store).await;
    }

    async fn a_partial_save_spares_an_edited_grandchild_whose_parent_is_not_cached(database: Database) {
        let users = Users::of(&database).await;
        for id in [1, 3] {
            users.mine.find::<Step>(id).unwrap().aspect().detach().unwrap();
            users.mine.find::<Remark>((id, 1)).unwrap().set_is_gone(true);
        }
        users.project.aspect().set_deleted().unwrap();
        let refusal = users.mine.save_entities([&users.project]).await.unwrap_err().to_string();
        assert!(refusal.starts_with("cannot delete Project 1 without saving Remark (1, 1)"), "{refusal}");
        assert_eq!(users.counts().await, [2, 3, 3]);

        users.mine.find::<Remark>((1, 1)).unwrap().aspect().reject_changes().unwrap();
        users.mine.save_entities([&users.project]).await.unwrap();
        assert_eq!((users.counts().await, users.mine.changes().len()), ([1, 1, 1], 1));
    }

    async fn a_child_that_they_moved_away_does_not_go_with_its_old_parent(database: Database) {
        let users = Users::of(&database).await;
        users.their_step(1).await.set_project_id(2).unwrap();
        users.theirs.save_changes().await.unwrap();
        users.project.aspect().set_deleted().unwrap();
        let conflicts = users.conflicts().await;
        assert!(matches!(&conflicts[..], [only] if only.theirs::<Step>().unwrap().project_id == 2));
        users.settle(&conflicts, Resolution::TakeTheirs).await;
        assert_eq!(users.counts().await, [1, 2, 2]);
    }

    async fn unless_i_keep_my_deletion_of_it(database: Database) {
        let users = Users::of(&database).await;
        users.their_step(1).await.set_project_id(2).unwrap();
        users.theirs.save_changes().await.unwrap();
        users.project.aspect().set_deleted().unwrap();
        users.settle(&users.conflicts().await, Resolution::KeepMine).await;
        assert_eq!(users.counts().await, [1, 1, 1]);
    }

    async fn my_edit_of_a_child_that_they_moved_to_a_parent_that_i_delete_is_a_conflict(database: Database) {
        let users = Users::of(&database).await;
        users.their_step(3).await.set_project_id(1).unwrap();
        users.theirs.save_changes().await.unwrap();
        let step = users.mine.find::<Step>(3).unwrap();
        step.set_name("Mine");
        users.project.aspect().set_deleted().unwrap();
        let conflicts = users.conflicts().await;
        assert!(matches!(&conflicts[..], [only] if *only.key() == step.aspect().key()));
        assert_eq!((users.counts().await, &*step.name()), ([2, 3, 3], "Mine"));
        users.settle(&conflicts, Resolution::KeepMine).await;
    }

    async fn refreshing_a_page_drops_the_deleted_row_that_it_began_with(database: Database) {
        let users = Users::of(&database).await;
        users.their_step(2).await.aspect().set_deleted().unwrap();
        users.theirs.save_changes().await.unwrap();
        let second = Step::query().order_by(|step| step.id()).skip(1).take(1).expand(|step| step.remarks());
        assert_eq!(users.mine.refresh_query(&second).await.unwrap()[0].id(), 3);
        assert_in_step(&users.mine, &users.store).await;
    }

    async fn refreshing_needs_none_of_the_entities_that_the_filter_goes_through(database: Database) {
        let users = Users::of(&database).await;
        let manager = users.mine.empty_copy();
        let steps = Step::query().filter(|step| step.project().name().eq("") & step.id().lt(3));
        assert_eq!(manager.execute_query(&steps).await.unwrap().len(), 2);
        users.their_step(2).await.aspect().set_deleted().unwrap();
        users.theirs.save_changes().await.unwrap();
        assert_eq!(manager.refresh_query(&steps).await.unwrap().to_vec(), manager.entities::<Step>());
    }

    async fn refreshing_a_query_brings_all_that_it_expands_up_to_date(database: Database) {
        let users = Users::of(&database).await;
        let moved = users.mine.find::<Step>(2).unwrap();
        users.their_step(1).await.aspect().set_deleted().unwrap();
        users.their_step(2).await.set_project_id(2).unwrap();
        users.theirs.save_changes().await.unwrap();
        let first = whole_projects().filter(|project| project.id().eq(1));
        assert_eq!(users.mine.refresh_query(&first).await.unwrap().to_vec(), std::slice::from_ref(&users.project));
        assert_eq!((users.project.steps().len(), moved.project_id()), (0, 2));
        assert_in_step(&users.mine, &users.store).await;

        delete_project(&users.theirs, 1).await.unwrap();
        assert_eq!(users.mine.refresh_query(&whole_projects().take(1)).await.unwrap()[0].id(), 2);
        assert_in_step(&users.mine, &users.store).await;
    }
}
