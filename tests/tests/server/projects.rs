//! A model whose deletes go deep: a project has steps, a step has remarks, and a bookmark can outlive its project.

use breeze_core::prelude::*;
use breeze_server::Store;
use breeze_tests::databases::Database;
use breeze_tests::model;

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Projects", has_many(steps: Step), has_many(bookmarks: Bookmark))]
pub struct Project {
    #[entity(key, generated)]
    pub id: i32,
    pub name: String,
    pub is_gone: bool,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(has_many(remarks: Remark))]
pub struct Step {
    #[entity(key, generated)]
    pub id: i32,
    #[entity(belongs_to(project: Project, on_delete = cascade))]
    pub project_id: i32,
    pub name: String,
    pub is_gone: bool,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
pub struct Remark {
    #[entity(key, belongs_to(step: Step, on_delete = cascade))]
    pub step_id: i32,
    #[entity(key)]
    pub number: i32,
    pub is_gone: bool,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
pub struct Bookmark {
    #[entity(key, generated)]
    pub id: i32,
    #[entity(belongs_to(project: Project, on_delete = set_null))]
    pub project_id: Option<i32>,
    pub name: String,
    #[entity(concurrency)]
    pub version: i32,
}

/// Project 1 has the steps 1 and 2 and the bookmark 1, and project 2 has the step 3. Each step has a remark.
pub async fn with_projects(database: &Database) -> Store {
    let store = database.store(&model![Project]).await;
    let fill = store.transaction(async |transaction| {
        transaction.insert([1, 2].map(|id| Project { id, ..Project::default() })).await?;
        let steps = [(1, 1), (2, 1), (3, 2)].map(|(id, project_id)| Step { id, project_id, ..Step::default() });
        transaction.insert(steps).await?;
        transaction.insert([1, 2, 3].map(|step_id| Remark { step_id, number: 1, is_gone: false })).await?;
        transaction.insert([Bookmark { id: 1, project_id: Some(1), ..Bookmark::default() }]).await
    });
    fill.await.unwrap();
    store
}

/// The projects with all that is under them.
pub fn whole_projects() -> Query<Project> {
    Project::query().expand(|project| project.steps().then(|step| step.remarks())).expand(|project| project.bookmarks())
}

/// Deletes a project as a user who has none of its children cached.
pub async fn delete_project(manager: &EntityManager, id: i32) -> breeze_core::Result<breeze_core::SaveResult> {
    manager.fetch::<Project>(id).await?.unwrap().aspect().set_deleted()?;
    manager.save_changes().await
}

/// Checks that a manager has no changes, and holds exactly what is stored.
pub async fn assert_in_step(manager: &EntityManager, store: &Store) {
    async fn check<E: Entity + PartialEq + std::fmt::Debug>(manager: &EntityManager, store: &Store) {
        let cached = manager.execute_query_locally(&E::query().no_tracking()).unwrap().into_vec();
        assert_eq!(cached, crate::support::all::<E>(store).await);
    }
    assert!(!manager.has_changes());
    check::<Project>(manager, store).await;
    check::<Step>(manager, store).await;
    check::<Remark>(manager, store).await;
    check::<Bookmark>(manager, store).await;
}
