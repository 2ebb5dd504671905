//! Finds the rows of a query that an operation can have changed.
//!
//! A query reads a tree of types: its own, and those at the end of each step that it takes. From a changed entity, the
//! steps lead back to the rows. They are followed from its old keys as well as its new ones, which is enough: on any
//! path that existed before, the changed entity nearest to the row still hangs from links that have not changed.

use foldhash::fast::RandomState;
use indexmap::IndexSet;

use crate::metadata::{DataProperty, EntityType, Navigation, Step};
use crate::query::Plan;
use crate::tracking::{AnyEntity, Changed, Interest, Rows};
use crate::value::Key;

/// The tree, with the root first and each node after the one that it is reached from.
pub(super) struct Reach(Vec<Node>);

struct Node {
    entity_type: &'static EntityType,
    reads: Vec<&'static DataProperty>,
    /// The node that it is reached from, and how.
    from: Option<(usize, Step)>,
}

impl Node {
    /// Whether a change is to something that the query reads here.
    fn is_affected_by(&self, (entity, before): Changed<'_>) -> bool {
        let has_come_or_gone = || {
            let (old, new) = (before.status.state, entity.state());
            old != new && !(old.is_live() && new.is_live())
        };
        entity.entity_type().is_a(self.entity_type)
            && (before.values.iter().any(|(property, _)| self.reads.contains(property)) || has_come_or_gone())
    }
}

impl Reach {
    pub fn new(root: &'static EntityType, plan: &Plan) -> Self {
        // The key settles ties in the order.
        let mut reach = Self(vec![Node { entity_type: root, reads: root.key().to_vec(), from: None }]);
        plan.visit_clauses(&mut |links, property| {
            let node = reach.follow(0, links);
            let entity_type = reach.0[node].entity_type;
            let reads =
                property.map_or_else(|| entity_type.key().to_vec(), |property| entity_type.tracked_for(property));
            reach.0[node].reads.extend(reads);
        });
        reach
    }

    /// The node at the end of some navigations, which is added if it is new.
    fn follow(&mut self, mut node: usize, links: &[&'static Navigation]) -> usize {
        for step in links.iter().flat_map(|link| link.steps()) {
            let from = Some((node, step));
            if let Some(known) = self.0.iter().position(|known| known.from == from) {
                node = known;
            } else {
                self.0[node].reads.extend(step.source_properties());
                self.0.push(Node { entity_type: step.target(), reads: step.target_properties().to_vec(), from });
                node = self.0.len() - 1;
            }
        }
        node
    }

    /// The entities whose changes can matter. Of the query's own type, those are the ones that pass an equality
    /// in its filter. One on a key or a foreign key is likely to pass the fewest.
    pub fn interests(&self, plan: &Plan) -> Vec<Interest> {
        let mut interests: Vec<Interest> = self.0.iter().map(|node| Interest::in_type(node.entity_type)).collect();
        let equalities = plan.filter.equalities(plan.exact_text);
        interests[0].only = equalities.min_by_key(|equality| (!equality.property.is_in_key(), equality.values.len()));
        interests
    }

    /// The entities of the query's type whose match, place or selection may differ after an operation.
    pub fn rows<'a>(&self, changed: &[Changed<'a>], rows: &'a Rows) -> IndexSet<&'a AnyEntity, RandomState> {
        if !changed.iter().any(|changed| self.0.iter().any(|node| node.is_affected_by(*changed))) {
            return IndexSet::default();
        }
        // For each node, from the leaves to the root, the entities there that have changed or lead to one that has.
        let mut reached = vec![IndexSet::default(); self.0.len()];
        for (position, node) in self.0.iter().enumerate().rev() {
            let mut keys = IndexSet::<Key, RandomState>::default();
            for &(entity, before) in changed.iter().filter(|changed| node.is_affected_by(**changed)) {
                reached[position].insert(entity);
                if let Some((_, step)) = node.from {
                    keys.insert(before.key(step.target_properties(), &*entity.record()));
                }
            }
            let Some((from, step)) = node.from else { break };
            keys.extend(reached[position].iter().filter_map(|entity| step.reversed().key_in(&*entity.record())));
            let source = self.0[from].entity_type;
            for key in &keys {
                if step.is_up && !step.is_cast() {
                    reached[from]
                        .extend(rows.all_children(step.relation, key).filter(|child| child.entity_type().is_a(source)));
                } else {
                    reached[from].extend(rows.get(source, key));
                }
            }
        }
        reached.swap_remove(0)
    }
}
