//! Reads the rows that a query expands to, with one statement for each step.

use std::sync::Arc;

use breeze_core::__internal::{Expand, Key, NavigationExt as _, Record, Step};
use breeze_core::{EntityKey, Result};
use foldhash::fast::RandomState;
use foldhash::{HashMap, HashMapExt as _};
use indexmap::IndexSet;

use super::{check_size, key_of};
use crate::access::{Guard, When};
use crate::query::Lookup;
use crate::transaction::Transaction;

/// The roots, and after them each row that they expand to. It fails if those are more than `most`.
pub(super) async fn with_related(
    transaction: &Transaction,
    guard: &Guard,
    roots: Vec<Arc<dyn Record>>,
    expand: &Expand,
    most: usize,
) -> Result<Vec<Arc<dyn Record>>> {
    let mut graph =
        ReplyGraph { transaction, guard, most, records: roots, places: HashMap::new(), reached: HashMap::new() };
    graph.expand(expand).await?;
    Ok(graph.records)
}

/// The rows of a reply, each once, as they are gathered.
struct ReplyGraph<'a> {
    transaction: &'a Transaction,
    guard: &'a Guard,
    most: usize,
    records: Vec<Arc<dyn Record>>,
    places: HashMap<EntityKey, usize>,
    /// The rows at the end of each step that has been taken, so that paths which meet again do not read them again.
    reached: HashMap<Step, HashMap<Key, Vec<usize>>>,
}

impl ReplyGraph<'_> {
    async fn expand(&mut self, expand: &Expand) -> Result<()> {
        if expand.0.is_empty() {
            return Ok(());
        }
        self.places = self.records.iter().enumerate().map(|(place, record)| (key_of(&**record), place)).collect();
        let mut waiting = vec![(expand, (0..self.records.len()).collect::<Vec<_>>())];
        while let Some((level, sources)) = waiting.pop() {
            for (navigation, deeper) in &level.0 {
                let mut targets = self.follow(navigation.first_step(), &sources).await?;
                if let Some(second) = navigation.second_step() {
                    targets = self.follow(second, &targets).await?;
                }
                waiting.push((deeper, targets));
            }
        }
        Ok(())
    }

    /// Loads the rows at the end of a step from some rows, and gives their places.
    async fn follow(&mut self, step: Step, sources: &[usize]) -> Result<Vec<usize>> {
        if step.is_cast() {
            return Ok(sources
                .iter()
                .copied()
                .filter(|&place| self.records[place].record_type().is_a(step.target()))
                .collect());
        }
        let keys: IndexSet<Key, RandomState> =
            sources.iter().filter_map(|&place| step.key_in(&*self.records[place])).collect();
        let reached = self.reached.entry(step).or_default();
        let unread: Vec<Key> = keys.iter().filter(|key| !reached.contains_key(key)).cloned().collect();
        let lookup = Lookup::by(step.target(), step.target_properties(), &unread).passing(self.guard, When::Read);
        let found = self.transaction.load(lookup.at_most(self.most.saturating_add(1))).await?;
        reached.extend(unread.into_iter().map(|key| (key, Vec::new())));
        for record in found {
            let from = step.reversed().key_in(&*record);
            let place = *self.places.entry(key_of(&*record)).or_insert_with(|| {
                self.records.push(record);
                self.records.len() - 1
            });
            if let Some(from) = from {
                reached.entry(from).or_default().push(place);
            }
        }
        check_size(self.records.len(), self.most)?;
        Ok(keys.iter().filter_map(|key| reached.get(key)).flatten().copied().collect())
    }
}
