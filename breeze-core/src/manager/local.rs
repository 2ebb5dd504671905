//! Answers a query from the cache.

use super::{EntityManager, Job, Results, candidates};
use crate::entity::Fetched;
use crate::error::{Error, Result};
use crate::metadata::EntityType;
use crate::query::{Evaluator, Item, Plan, Tracking};

impl EntityManager {
    pub(super) fn run_locally(&self, mut job: Job) -> Result<Results<Fetched>> {
        let root = self.local_type(&job.plan)?;
        job.plan.source.entity_type = Some(root);
        let mut cache = self.tracker.cache();
        cache.reach_plan(&job.plan);
        let rows = &cache.rows;
        let (entities, plan) = candidates(rows, root, &job.plan, job.options.include_deleted == Some(true));
        let answer = Evaluator::new(&rows, plan.exact_text).run(&plan, entities.into_iter())?;
        if job.tracking != Tracking::Cached {
            return Ok(job.untracked(&rows, answer));
        }
        let owned = answer
            .items
            .into_iter()
            .filter_map(|item| item.filter_map(&mut |entity| Some(Item::Entity(entity.clone()))));
        Ok(Results { items: owned.map(|item| job.named(item)).collect(), count: answer.count, untracked: None })
    }

    /// The entity type that a local query is about.
    pub(crate) fn local_type(&self, plan: &Plan) -> Result<&'static EntityType> {
        let resource = plan.resource();
        if plan.source.name.is_some() && !plan.source.parameters.is_empty() {
            return Err(Error::InvalidQuery(format!("`{resource}` is given parameters, so only a server can answer")));
        }
        let named = || {
            self.model().find(resource, |entity_type| {
                entity_type.has_resource(resource) && entity_type.resource_owner() == entity_type
            })
        };
        plan.source.entity_type.map_or_else(named, |root| Ok(Some(root)))?.filter(|root| !root.is_complex()).ok_or_else(
            || {
                Error::InvalidQuery(format!(
                    "`{resource}` is not known to hold entities of one type, so only a server can answer"
                ))
            },
        )
    }
}
