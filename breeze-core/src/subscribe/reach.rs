//! Where the expands of a list lead. A cached entity that is there, and is not on the list, may be out of date.

use foldhash::HashSet;

use crate::metadata::Step;
use crate::query::{Row, RowSet, RowSource};
use crate::service::sync::Received;
use crate::tracking::{AnyEntity, Rows};
use crate::value::Key;

/// Each step that has been expanded from a row, with the values that lead along it.
#[derive(Default)]
pub(super) struct Reach(HashSet<(Step, Key)>);

impl Reach {
    pub fn of(received: &Received) -> Self {
        let mut ends = HashSet::default();
        if received.scope.expand.branches.is_empty() {
            return Self(ends);
        }
        let (rows, roots) = received.graph();
        let mut add = |step: Step, row: &Row| {
            if !step.is_cast() && row.entity_type().is_a(step.reversed().target()) {
                ends.extend(step.key_in(&*row.record).map(|key| (step, key)));
            }
        };
        RowSet::new(&rows).walk(roots, &received.scope.expand, &mut |owner, navigation, _, reached| {
            add(navigation.first_step(), &rows[owner]);
            if let Some(from_join) = navigation.second_step() {
                for &row in reached {
                    add(from_join, &rows[row]);
                }
            }
        });
        Self(ends)
    }

    /// The part that another does not have.
    pub fn beyond(&self, other: &Self) -> Self {
        Self(self.0.difference(&other.0).cloned().collect())
    }

    pub fn cached<'a>(&self, rows: &'a Rows) -> HashSet<&'a AnyEntity> {
        let mut found = HashSet::default();
        for (step, key) in &self.0 {
            RowSource::any_along(&rows, *step, key, |entity| {
                found.insert(entity);
                false
            });
        }
        found
    }
}
