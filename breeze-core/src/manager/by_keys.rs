//! Queries for given keys: sent in pieces where one request cannot hold them, and checked against what was asked.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use indexmap::IndexMap;

use super::EntityManager;
use crate::error::{Error, Result};
use crate::metadata::{DataProperty, EntityKey};
use crate::query::{Addend, Answer, Filter, Item, Output, Page, Plan, Row, Source, Sum, fold};
use crate::service::{DataService, QueryReply, QueryRequest};
use crate::value::{Key, Value, ValueRef};

/// The most keys in a piece, once a service has refused them all at once. Each further refusal halves it.
const PIECE: usize = 10_000;

type Parts = &'static [&'static DataProperty];

impl EntityManager {
    /// Sends a query. If it is too large because of its keys, it goes in pieces, which are no one snapshot.
    pub(super) async fn send(&self, service: &dyn DataService, plan: &Plan) -> Result<QueryReply> {
        let request = |plan: Plan| service.query(QueryRequest { plan, model: self.model().clone() });
        let refusal = match request(plan.clone()).await {
            Err(error) if error.is_too_large() => error,
            answer => return answer,
        };
        // What a named query does by itself, such as its order, could not be done again here.
        let is_plain = plan.source.entity_type.is_some_and(|root| root.has_resource(plan.resource()));
        let Some((parts, keys)) = keys_of(&plan.filter).filter(|(_, keys)| is_plain && keys.len() > 1) else {
            return Err(refusal);
        };
        let keys: Vec<Key> = keys.iter().cloned().collect();
        let (mut rest, mut size, mut replies) = (&keys[..], keys.len().div_ceil(2).min(PIECE), Vec::new());
        while !rest.is_empty() {
            let (piece, later) = rest.split_at(size.min(rest.len()));
            match request(for_piece(plan, Filter::keys(parts, piece.iter().cloned()))).await {
                Err(error) if error.is_too_large() && piece.len() > 1 => size = piece.len().div_ceil(2),
                reply => {
                    replies.push(reply?);
                    rest = later;
                }
            }
        }
        joined(plan, replies)
    }

    /// The rows that a service has for some keys, of any types. What a reply lacks is asked for again, as long as
    /// that brings more, since a server may cap its replies without a word.
    pub(super) async fn rows_for(
        &self,
        service: &dyn DataService,
        keys: impl IntoIterator<Item = EntityKey>,
    ) -> Result<HashMap<EntityKey, Row>> {
        let mut by_type: IndexMap<_, HashSet<Key>> = IndexMap::new();
        for EntityKey { entity_type, key } in keys {
            by_type.entry(entity_type.resource_owner()).or_default().insert(key);
        }
        let mut found = HashMap::default();
        for (entity_type, mut missing) in by_type {
            while !missing.is_empty() {
                let mut keys: Vec<Key> = missing.iter().cloned().collect();
                keys.sort_unstable();
                let plan = Plan { filter: Filter::keys(entity_type.key(), keys), ..Plan::new(Some(entity_type)) };
                let before = missing.len();
                for row in self.send(service, &plan).await?.rows {
                    if row.entity_type().is_a(entity_type) && missing.remove(&row.key().key) {
                        found.insert(row.key(), row);
                    }
                }
                if missing.len() == before {
                    break;
                }
            }
        }
        Ok(found)
    }
}

/// Fails if a query for given keys is answered with an entity that has none of them, as it is by a server that
/// ignores the filter.
pub(super) fn check_reply(plan: &Plan, reply: &QueryReply) -> Result<()> {
    let Some((parts, keys)) = keys_of(&plan.filter) else { return Ok(()) };
    let mut loosely: Option<HashSet<Key>> = None;
    for row in reply.items.iter().filter_map(|item| reply.rows.get(*item.entity()?)) {
        let is_asked = plan.source.entity_type.is_some_and(|root| row.entity_type().is_a(root)) && {
            let key = Key::new(parts.iter().map(|part| part.read(&*row.record)));
            keys.contains(&key)
                || loosely.get_or_insert_with(|| keys.iter().map(loose).collect()).contains(&loose(&key))
        };
        if !is_asked {
            let key = row.key();
            return Err(Error::Malformed(format!(
                "the reply has {key}, which was not asked for; does the server ignore filters?"
            )));
        }
    }
    Ok(())
}

/// A key without what databases may ignore when they compare it: case, trailing spaces and the finest digits of time.
fn loose(key: &Key) -> Key {
    let part = |value: Value| match (&value, value.as_instant()) {
        (ValueRef::Text(text), _) => Value::from(&*fold(text)),
        (ValueRef::Time(time), _) => Value::Int(time.duration_since(jiff::civil::Time::midnight()).as_millis() as i64),
        (ValueRef::Duration(length), _) => Value::Int(length.as_millis() as i64),
        (_, Some(instant)) => Value::Int(instant.as_millisecond()),
        _ => value,
    };
    Key::new(key.values().into_iter().map(part))
}

/// The keys of which every row that passes a filter has one, if it lists such.
fn keys_of(filter: &Filter) -> Option<(Parts, &Arc<indexmap::IndexSet<Key>>)> {
    filter.conjuncts().iter().find_map(|condition| match condition {
        Filter::Keys(parts, keys) => Some((*parts, keys)),
        _ => None,
    })
}

/// A plan with fewer keys, which gives all that is needed to sort, page and select among the rows of every piece.
fn for_piece(plan: &Plan, keys: Filter) -> Plan {
    let mut all = plan.filter.conjuncts().to_vec();
    if let Some(listed) = all.iter_mut().find(|condition| matches!(condition, Filter::Keys(..))) {
        *listed = keys;
    }
    let output = match plan.output.sum() {
        Some(_) => plan.output.clone(),
        None => Output::Entities { expand: plan.needed_after_filter() },
    };
    let source = Source { name: None, ..plan.source.clone() };
    let filter = all.into_iter().fold(Filter::TRUE, Filter::and);
    if plan.output.grouping().is_some() {
        return Plan { filter, output, exact_text: plan.exact_text, ..Plan::from_source(source) };
    }
    let take = plan.page.take.map(|take| if take == 0 { 0 } else { take.saturating_add(plan.page.skip) });
    Plan {
        source,
        filter,
        order: plan.order.clone(),
        page: Page { skip: 0, take },
        output,
        inline_count: plan.inline_count,
        exact_text: plan.exact_text,
    }
}

/// The answer to a plan, from those to its pieces.
fn joined(plan: &Plan, replies: Vec<QueryReply>) -> Result<QueryReply> {
    let count = replies.iter().map(|reply| reply.count).sum();
    if let Some(data_type) = plan.output.sum().and_then(|term| term.data_type()) {
        let mut sum = Sum::default();
        for reply in &replies {
            let total = reply.items.first().and_then(|item| item.get(Answer::<usize>::TOTAL)?.value());
            let total = total.ok_or_else(|| Error::Malformed("the reply has no sum".into()))?;
            if let Some(number) =
                Addend::of(&Sum::type_for(data_type).convert(total.clone()).map_err(Error::Malformed)?)
            {
                sum.add(&number);
            }
        }
        return Ok(QueryReply {
            items: Answer::total(Sum::checked(sum.total(data_type), data_type)?, count).items,
            count,
            ..QueryReply::default()
        });
    }
    let (mut rows, mut results) = (IndexMap::<EntityKey, Row>::new(), Vec::new());
    for reply in replies {
        let places: Vec<usize> = reply.rows.into_iter().map(|row| rows.insert_full(row.key(), row).0).collect();
        results.extend(reply.items.iter().filter_map(Item::entity).filter_map(|&row| places.get(row)));
    }
    let rows: Vec<Row> = rows.into_values().collect();
    let reply = QueryReply::answering_among(&Plan { filter: Filter::TRUE, ..plan.clone() }, &rows, results)?;
    Ok(if plan.output.grouping().is_some() { reply } else { QueryReply { count, ..reply } })
}
