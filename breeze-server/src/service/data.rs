//! An answer of any shape, with entities anywhere in it.

use std::collections::HashMap;
use std::sync::Arc;

use breeze_core::__internal::{Answer, Expand, ItemExt as _, Plan, QueryReplyExt as _, Record, Row, query_reply};
use breeze_core::service::QueryReply;
use breeze_core::{Entity, EntityKey, EntityType, Error, Item, Result, Value};
use indexmap::IndexMap;

use super::subtypes;
use crate::access::{Access, Guard, When};
use crate::query::{RowSource, Selection};
use crate::read::{self, key_of};
use crate::transaction::Transaction;

/// An answer of any shape for a named query: a lookup bundle, a projection that holds entities, a number.
///
/// A list is the query's results, and anything else is its one result. The client caches every entity in it. One
/// that the caller may not see is left out of its list, or is null.
///
/// ```
/// # use breeze_core::prelude::*;
/// # use breeze_server::{Data, ServiceBuilder};
/// # #[derive(Entity, Clone)] struct Region { #[entity(key)] id: i32 }
/// # #[derive(Entity, Clone)] struct Category { #[entity(key)] id: i32 }
/// # fn set_up(builder: ServiceBuilder) -> ServiceBuilder {
/// builder.named_query("Lookups", |call| async move {
///     Ok(Data::record([
///         ("Regions", Data::entities(call.query(&Region::query()).await?)),
///         ("Categories", Data::entities(call.query(&Category::query()).await?)),
///     ]))
/// })
/// # }
/// ```
#[derive(Clone, Debug)]
pub struct Data(Item<Arc<dyn Record>>);

impl Data {
    /// A plain value, which the client does not track.
    pub fn value(value: impl Into<Value>) -> Self {
        Self(Item::Value(value.into()))
    }

    /// An entity.
    pub fn entity(entity: impl Entity) -> Self {
        Self(Item::Entity(Arc::new(entity)))
    }

    /// A list of entities.
    pub fn entities(entities: impl IntoIterator<Item = impl Entity>) -> Self {
        Self::list(entities.into_iter().map(Self::entity))
    }

    /// A list of anything.
    pub fn list(items: impl IntoIterator<Item = Self>) -> Self {
        Self(Item::List(items.into_iter().map(|item| item.0).collect()))
    }

    /// An object with these members, whose names are sent as they are.
    pub fn record(members: impl IntoIterator<Item = (impl Into<String>, Self)>) -> Self {
        Self(Item::Record(members.into_iter().map(|(name, item)| (name.into(), item.0)).collect()))
    }

    pub(super) async fn reply(
        self,
        transaction: &Transaction,
        guard: &Guard,
        plan: &Plan,
        most: usize,
    ) -> Result<QueryReply> {
        let mut by_type = IndexMap::<&'static EntityType, Vec<Arc<dyn Record>>>::new();
        let keyed = self.0.filter_map(&mut |record| {
            let key = key_of(&*record);
            by_type.entry(key.entity_type()).or_default().push(record);
            Some(Item::Entity(key))
        });
        let mut visible = HashMap::new();
        for (entity_type, records) in by_type {
            let records = readable(transaction, guard, entity_type, records).await?;
            visible.extend(records.into_iter().map(|record| (key_of(&*record), record)));
        }
        let mut keep = |key: EntityKey| visible.contains_key(&key).then_some(Item::Entity(key));
        let shown = keyed.and_then(|item| item.filter_map(&mut keep)).unwrap_or(Item::Value(Value::Null));

        let is_single = !matches!(shown, Item::List(_));
        let items = if let Item::List(items) = shown { items } else { vec![shown] };
        let count = plan.inline_count.then_some(items.len() as u64);
        let skip = usize::try_from(plan.page.skip).unwrap_or(usize::MAX);
        let take = usize::try_from(plan.page.take.unwrap_or(u64::MAX)).unwrap_or(usize::MAX);
        let mut keys = indexmap::IndexSet::new();
        let mut number = |key| Some(Item::Entity(keys.insert_full(key).0));
        let items: Vec<_> =
            items.into_iter().skip(skip).take(take).filter_map(|item| item.filter_map(&mut number)).collect();
        read::check_size(keys.len().max(items.len()), most)?;
        let records = keys.iter().filter_map(|key| visible.remove(key));
        let rows = records.map(|record| guard.conceal(record).map(Row::new)).collect::<Result<_>>()?;
        let mut reply = query_reply(Answer { items, count }, rows, Expand::default());
        if is_single {
            reply.make_single();
        }
        Ok(reply)
    }
}

/// Those of the records that pass their type's read policy.
async fn readable(
    transaction: &Transaction,
    guard: &Guard,
    entity_type: &'static EntityType,
    records: Vec<Arc<dyn Record>>,
) -> Result<Vec<Arc<dyn Record>>> {
    if !guard.allows(entity_type, Access::Read) {
        return Err(Error::Model(format!("a named query gives {entity_type}, which is not exposed for reading")));
    }
    if !guard.has_policy(entity_type, When::Read) && entity_type.subtypes().is_empty() {
        return Ok(records);
    }
    let records = subtypes::restore(transaction, entity_type, records).await?;
    let selection = Selection { source: &RowSource::Memory(records), plan: &Plan::new(Some(entity_type)), guard };
    read::page(transaction, selection, usize::MAX).await
}
