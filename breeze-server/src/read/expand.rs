//! Reads the rows that a query expands to, with one statement for each step.

use std::sync::Arc;

use breeze_core::__internal::{EntityTypeExt as _, Expand, Key, Members, NavigationExt as _, Plan, Record, Step};
use breeze_core::{EntityKey, Navigation, Result};
use foldhash::fast::RandomState;
use foldhash::{HashMap, HashMapExt as _};
use indexmap::IndexSet;

use super::{check_size, key_of};
use crate::access::{Guard, When};
use crate::query::{self, Lookup, Selection};
use crate::transaction::Transaction;

/// The roots, and after them each row that they expand to. It fails if those are more than `most`.
///
/// Each slice of the expand is replaced with what it has given.
pub(super) async fn with_related(
    transaction: &Transaction,
    Selection { plan, guard, .. }: Selection<'_>,
    roots: Vec<Arc<dyn Record>>,
    expand: &mut Expand,
    most: usize,
) -> Result<Vec<Arc<dyn Record>>> {
    let mut graph =
        ReplyGraph { transaction, guard, most, records: roots, places: HashMap::new(), reached: HashMap::new() };
    graph.expand(expand, plan.exact_text).await?;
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
    async fn expand(&mut self, expand: &mut Expand, exact_text: bool) -> Result<()> {
        if expand.branches.is_empty() {
            return Ok(());
        }
        self.places = self.records.iter().enumerate().map(|(place, record)| (key_of(&**record), place)).collect();
        let mut waiting = vec![(expand, (0..self.records.len()).collect::<Vec<_>>())];
        while let Some((level, sources)) = waiting.pop() {
            for (navigation, deeper) in &mut level.branches {
                let mut targets = match deeper.slice().map(|slice| Plan { exact_text, ..slice.clone() }) {
                    Some(slice) => {
                        let given = self.follow_slice(navigation, &slice, &sources).await?;
                        let key = |&place: &usize| navigation.first_step().target().key_of(&*self.records[place]);
                        deeper.members = Members::Given(Arc::new(given.iter().map(key).collect()));
                        given
                    }
                    None => self.follow(navigation.first_step(), &sources).await?,
                };
                if let Some(second) = navigation.second_step() {
                    targets = self.follow(second, &targets).await?;
                }
                waiting.push((deeper, targets));
            }
        }
        Ok(())
    }

    /// Loads the rows at the end of a collection's first step that a slice picks, and gives their places.
    async fn follow_slice(
        &mut self,
        collection: &'static Navigation,
        slice: &Plan,
        sources: &[usize],
    ) -> Result<Vec<usize>> {
        let step = collection.first_step();
        let owners = Vec::from_iter(self.keys_along(step, sources));
        if owners.is_empty() {
            return Ok(Vec::new());
        }
        let most = self.most.saturating_add(1);
        let statement = query::select_slice(self.transaction.dialect(), self.guard, collection, slice, &owners, most)?;
        let mut given = Vec::new();
        for record in query::records(step.target(), self.transaction.run(statement).await)? {
            given.push(*self.places.entry(key_of(&*record)).or_insert_with(|| {
                self.records.push(record);
                self.records.len() - 1
            }));
        }
        check_size(self.records.len(), self.most)?;
        Ok(given)
    }

    fn keys_along(&self, step: Step, sources: &[usize]) -> IndexSet<Key, RandomState> {
        sources.iter().filter_map(|&place| step.key_in(&*self.records[place])).collect()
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
        let keys = self.keys_along(step, sources);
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
