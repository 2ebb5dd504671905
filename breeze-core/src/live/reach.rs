//! Finds the rows of a query that an operation can have changed.
//!
//! A query reads a tree of types: its own, and those at the end of each step that it takes. From a changed entity, the
//! steps lead back to the rows. They are followed from its old keys as well as its new ones, which is enough: on any
//! path that existed before, the changed entity nearest to the row still hangs from links that have not changed.

use foldhash::fast::RandomState;
use indexmap::IndexSet;

use crate::metadata::{DataProperty, EntityType, Navigation, Step};
use crate::query::{Filter, Plan, Term};
use crate::tracking::{AnyEntity, Change, Commit};
use crate::value::Key;

/// The tree, with the root first and each node after the one that it is reached from.
pub(super) struct Reach(Vec<Node>);

struct Node {
    entity_type: &'static EntityType,
    reads: Vec<&'static DataProperty>,
    /// The node that it is reached from, and how.
    from: Option<(usize, Step)>,
}

impl Reach {
    pub fn new(root: &'static EntityType, plan: &Plan) -> Self {
        // The key settles ties in the order.
        let mut reach = Self(vec![Node { entity_type: root, reads: root.key().to_vec(), from: None }]);
        reach.filter(0, &plan.filter);
        plan.order.iter().for_each(|sort| reach.term(0, &sort.term));
        for path in plan.output.paths() {
            let node = reach.follow(0, &path.links);
            let reads = path.property.map_or_else(|| reach.0[node].entity_type.key().to_vec(), DataProperty::leaves);
            reach.0[node].reads.extend(reads);
        }
        reach
    }

    fn filter(&mut self, node: usize, filter: &Filter) {
        match filter {
            Filter::And(parts) | Filter::Or(parts) => parts.iter().for_each(|part| self.filter(node, part)),
            Filter::Not(inner) => self.filter(node, inner),
            Filter::Compare(left, _, right) => [left, right].into_iter().for_each(|side| self.term(node, side)),
            Filter::In(term, _) => self.term(node, term),
            Filter::Keys(properties, _) => self.0[node].reads.extend(*properties),
            Filter::Any(links, body) => {
                let members = self.follow(node, links);
                self.filter(members, body);
            }
        }
    }

    fn term(&mut self, node: usize, term: &Term) {
        term.visit(&mut |links, property| {
            let owner = self.follow(node, links);
            self.0[owner].reads.extend(property);
        });
    }

    /// The node at the end of some navigations, which is added if it is new.
    fn follow(&mut self, node: usize, links: &[&'static Navigation]) -> usize {
        links.iter().flat_map(|link| link.steps()).fold(node, |node, step| {
            let from = Some((node, step));
            self.0.iter().position(|known| known.from == from).unwrap_or_else(|| {
                self.0[node].reads.extend(step.source_properties());
                self.0.push(Node { entity_type: step.target(), reads: step.target_properties().to_vec(), from });
                self.0.len() - 1
            })
        })
    }

    /// The entities of the query's type whose match, place or selection may differ after an operation.
    pub fn rows<'a>(&self, commit: &Commit<'a>) -> IndexSet<&'a AnyEntity, RandomState> {
        let changed = commit.earlier(|entity, change| {
            let mut nodes = self.0.iter().filter(|node| node.entity_type == entity.entity_type());
            match change {
                Change::Value(property, _) => nodes.any(|node| node.reads.contains(property)),
                Change::Status(old) => nodes.next().is_some() && !(old.state.is_live() && entity.state().is_live()),
                _ => false,
            }
        });
        if changed.is_empty() {
            return IndexSet::default();
        }
        let mut reached = vec![IndexSet::default(); self.0.len()];
        for (at, node) in self.0.iter().enumerate().rev() {
            let mut keys = IndexSet::<Key, RandomState>::default();
            for (entity, earlier) in changed.iter().filter(|(entity, _)| entity.entity_type() == node.entity_type) {
                let is_read = earlier.values.iter().any(|(property, _)| node.reads.contains(property));
                if is_read || earlier.status.state != entity.state() {
                    reached[at].insert(*entity);
                    keys.extend(node.from.map(|(_, step)| earlier.key(step.target_properties(), &*entity.record())));
                }
            }
            let Some((from, step)) = node.from else { break };
            keys.extend(reached[at].iter().filter_map(|entity| step.reversed().key_in(&*entity.record())));
            for key in &keys {
                if step.is_up {
                    reached[from].extend(commit.cache.all_children(step.relation, key));
                } else {
                    reached[from].extend(commit.cache.get(step.relation.parent(), key));
                }
            }
        }
        reached.swap_remove(0)
    }
}
