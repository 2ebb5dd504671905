//! Keeps the groups of a live query current. An edit takes a row's old share out of its group, and puts the new one in.

use std::sync::Arc;

use foldhash::HashMap;
use foldhash::fast::RandomState;
use indexmap::IndexSet;

use super::window::Row;
use crate::entity::Record;
use crate::manager::Job;
use crate::query::{Evaluator, Groups, RowSource, Share, Summary};
use crate::value::Key;

pub(super) struct LiveGroups {
    groups: Groups,
    /// That of each entity that passes the filter, by its id.
    shares: HashMap<u64, Share>,
    changed: IndexSet<Key, RandomState>,
}

impl LiveGroups {
    pub fn new(summary: Summary, exact_text: bool) -> Self {
        let groups = Groups::new(summary, exact_text);
        Self { changed: groups.keys().into_iter().collect(), groups, shares: HashMap::default() }
    }

    /// Takes the values that an entity has now, or none if it does not pass the filter.
    pub fn update<S: RowSource>(&mut self, evaluator: &Evaluator<'_, S>, id: u64, record: Option<&dyn Record>) {
        if let Some(record) = record {
            let new = self.groups.share(evaluator, record);
            self.groups.change(&new, 1);
            self.changed.insert(new.key.clone());
            let old = self.shares.insert(id, new);
            self.take_back(old);
        } else {
            let old = self.shares.remove(&id);
            self.take_back(old);
        }
    }

    fn take_back(&mut self, share: Option<Share>) {
        if let Some(share) = share {
            self.groups.change(&share, -1);
            self.changed.insert(share.key);
        }
    }

    /// The id of each group that has changed since the last call, with its row if it counts.
    pub fn changed_rows(&mut self, job: &Arc<Job>) -> impl Iterator<Item = (u64, Option<Row>)> {
        let settled = self.changed.drain(..).filter_map(|key| self.groups.settle(key));
        settled.map(|(id, result)| (id, result.map(|result| Row::new(job, id, result.sort_values, result.item))))
    }
}
