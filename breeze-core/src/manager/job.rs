//! A query as the manager runs it, and the form that its results take.

use super::Results;
use crate::entity::Fetched;
use crate::query::{Answer, Expand, Item, Plan, QueryOptions, RowSource, Selected, Tracking};
use crate::tracking::AnyEntity;
use crate::value::Value;

/// A query without its types, and with the manager's defaults filled in.
pub(crate) struct Job {
    pub plan: Plan,
    pub options: QueryOptions,
    pub tracking: Tracking,
}

impl Job {
    /// Gives the members of a projection their Rust names.
    pub fn named(&self, item: Fetched) -> Fetched {
        let Item::Record(members) = item else { return item };
        let selected = self.plan.output.selected();
        if selected.len() != members.len() {
            return Item::Record(members);
        }
        let rename = |(selected, (name, member)): (&Selected, _)| {
            let Selected::Path(path) = selected else { return (name, member) };
            match (path.property, member) {
                (Some(property), Item::Value(value)) if property.data_type().is_none() => {
                    (path.name("_"), Item::Value(property.shape().convert(value.clone()).unwrap_or(value)))
                }
                (_, member) => (path.name("_"), member),
            }
        };
        Item::Record(selected.iter().zip(members).map(rename).collect())
    }

    /// Results whose entities are in no cache: Detached copies, or plain records.
    pub(super) fn untracked<S: RowSource>(&self, source: &S, answer: Answer<S::Id>) -> Results<Fetched> {
        let mut copy = |id| match self.tracking {
            Tracking::Records => Some(as_record(source, &id, self.plan.output.expand())),
            _ => Some(Item::Entity(AnyEntity::detached(source.record(&id)))),
        };
        let items = answer.items.into_iter().filter_map(|item| item.filter_map(&mut copy)).map(|item| self.named(item));
        Results { items: items.collect(), count: answer.count, untracked: None }
    }
}

/// An entity's values by their Rust names, with what is expanded from it nested among them.
fn as_record<S: RowSource>(source: &S, id: &S::Id, expand: &Expand) -> Fetched {
    let record = source.record(id);
    let fields = record.record_type().fields().iter().filter(|field| !field.is_unmapped());
    let mut members: Vec<_> =
        fields.map(|field| (field.name().to_owned(), Item::Value(field.read(&*record).into_owned()))).collect();
    for (link, deeper) in expand.of_type(record.record_type()) {
        let mut related = source.all_related(&*record, link).into_iter().map(|id| as_record(source, &id, deeper));
        let member = if link.is_collection() {
            Item::List(related.collect())
        } else {
            related.next().unwrap_or(Item::Value(Value::Null))
        };
        members.push((link.name().to_owned(), member));
    }
    Item::Record(members)
}
