//! Navigations that have no foreign key. The model has `link` fields for them, which the service knows nothing of.
//!
//! A link is the child's foreign key, both keys of a join entity that has no set, or the part of a contained entity's
//! key that is its container's. Its value is learnt from how a reply is nested.

use foldhash::HashMap;

use super::Schema;
use crate::error::Result;
use crate::metadata::{DataProperty, EntityKey, EntityType, Navigation, Relation};
use crate::query::{Expand, Filter, Output, Plan, Row};
use crate::value::{Key, Value};

/// Whether a type only joins two others, and so is nothing but a reference to the service.
pub(crate) fn is_join(entity_type: &'static EntityType) -> bool {
    entity_type.relations().len() == 2 && entity_type.mapped().all(DataProperty::is_link)
}

/// The relation to the entity that contains those of a type.
pub(super) fn containment(entity_type: &'static EntityType) -> Option<&'static Relation> {
    let is_in_key = |relation: &&Relation| relation.foreign_key().iter().all(|part| part.is_link() && part.is_key());
    entity_type.relations().iter().find(is_in_key).filter(|_| !is_join(entity_type))
}

impl Schema {
    /// The service's navigation from the parent of a relation: to its children, or through them if they are joins.
    pub(super) fn navigation_down(&self, relation: &'static Relation) -> Option<&'static Navigation> {
        let is_usable = |navigation: &&Navigation| {
            let step = navigation.first_step();
            !step.is_up && step.relation == relation && navigation.through().is_some() == is_join(relation.child())
        };
        relation
            .parent()
            .navigations()
            .iter()
            .filter(is_usable)
            .find(|navigation| self.check_navigation(navigation).is_ok())
    }

    /// For a query by keys that have a link among their parts: a query for the parents, expanded to all that it needs.
    pub fn plan_for_parents(&self, plan: &Plan) -> Option<Plan> {
        let conditions = if let Filter::And(all) = &plan.filter { all } else { std::slice::from_ref(&plan.filter) };
        let (parts, keys) = conditions.iter().find_map(|condition| match condition {
            Filter::Keys(parts, keys) if parts.iter().any(|part| part.is_link()) => Some((*parts, keys)),
            _ => None,
        })?;
        let root = plan.source.entity_type.filter(|_| plan.source.name.is_none())?;
        let (relation, navigation) = root.relations().iter().find_map(|relation| {
            let is_given = relation.is_link() && relation.foreign_key().iter().all(|part| parts.contains(part));
            Some((relation, self.navigation_down(relation).filter(|_| is_given)?))
        })?;
        let parent_key = |key: &Key| {
            let values = key.values();
            let position = |part| parts.iter().position(|given| given == part);
            Key::new(relation.foreign_key().iter().filter_map(position).map(|position| values[position].clone()))
        };

        let mut needed = Expand::default();
        plan.visit(&mut |links, _| _ = needed.insert(links));
        if let Some(second) = navigation.second_step() {
            let to_target = needed.branches.into_iter().find(|(link, _)| link.first_step() == second);
            needed = to_target.map(|(_, deeper)| deeper).unwrap_or_default();
        }
        Some(Plan {
            filter: Filter::keys(relation.parent().key(), keys.iter().map(parent_key)),
            output: Output::Entities { expand: Expand { branches: vec![(navigation, needed)], ..Expand::default() } },
            ..Plan::new(Some(relation.parent()))
        })
    }
}

/// An entity can be in a reply several times, each time with other links. This gives each copy all of them.
pub(crate) fn share_links(rows: &mut [Row]) -> Result<()> {
    let has_links = |row: &Row| row.entity_type().relations().iter().any(Relation::is_link);
    let mut known = HashMap::<(EntityKey, &DataProperty), Value>::default();
    for row in rows.iter().filter(|row| has_links(row)) {
        for link in
            row.entity_type().mapped().filter(|property| property.is_link() && !row.lacking().contains(property))
        {
            known.insert((row.key(), link), link.read(&*row.record).into_owned());
        }
    }
    for row in rows.iter_mut().filter(|row| has_links(row)) {
        let key = row.key();
        row.fill_links(|link| known.get(&(key.clone(), link)).cloned())?;
    }
    Ok(())
}
