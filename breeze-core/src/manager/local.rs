//! Answers a query from the cache.

use super::{EntityManager, Job, Results};
use crate::entity::Fetched;
use crate::error::{Error, Result};
use crate::metadata::EntityType;
use crate::query::{Evaluator, Filter, Item, Plan, RowSource, Tracking};
use crate::tracking::{AnyEntity, Rows};

impl EntityManager {
    pub(super) fn run_locally(&self, mut job: Job) -> Result<Results<Fetched>> {
        let root = self.local_type(&job.plan)?;
        job.plan.source.entity_type = Some(root);
        let mut cache = self.tracker.cache();
        cache.reach_plan(&job.plan);
        let rows = &cache.rows;
        let evaluator = Evaluator::new(&rows, job.plan.exact_text);
        let with_deleted = job.options.include_deleted == Some(true);
        let narrowed = if with_deleted { None } else { evaluator.through_parents(&job.plan.filter) };
        let answer = match narrowed {
            Some(candidates) => evaluator
                .run(&job.plan, candidates.filter(|entity| root.base().is_none() || entity.entity_type().is_a(root))),
            None => evaluator.run(&job.plan, rows.of_type(root, with_deleted)),
        }?;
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

impl<'a> Evaluator<'_, &'a Rows> {
    /// The live entities that can pass a filter, if it asks something of a parent and there are fewer of those to test.
    fn through_parents(&self, filter: &Filter) -> Option<impl Iterator<Item = &'a AnyEntity>> {
        let rows = *self.source;
        let (relation, condition) = filter
            .parent_conditions()
            .find(|(relation, _)| rows.count(relation.parent()) * 2 < rows.count(relation.child()))?;
        let passing = rows.of_type(relation.parent(), false).filter_map(move |parent| {
            rows.read(&parent, |record| self.test(&condition, record).then(|| relation.parent().key_of(record)))
        });
        let mut children: Vec<_> = passing.flat_map(|key| rows.children(relation, &key)).collect();
        // That is also their order in memory.
        children.sort_by_cached_key(|child| child.id());
        Some(children.into_iter())
    }
}
