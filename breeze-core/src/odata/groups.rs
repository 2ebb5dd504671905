//! Reads the reply to `$apply`, which has the keys and totals of each group, and selects from those.

use serde_json::value::RawValue;

use super::results::read_value;
use crate::error::{Error, Result};
use crate::json::parse::RawObject;
use crate::protocol::query::slot_name;
use crate::protocol::read_results::find_selected;
use crate::query::{Aggregate, GroupRow, Item, Path, Summary, Term};
use crate::value::Value;

pub(super) fn read_group(raw: &RawValue, summary: &Summary) -> Result<Item<usize>> {
    let object = RawObject::of(raw)?;
    let first_total = slot_name(summary.keys.len());
    if object.0.iter().all(|(name, _)| *name != first_total) {
        return Err(Error::InvalidQuery("the service did not make groups; it may not have `$apply`".into()));
    }
    let mut slots = Vec::new();
    for key in &summary.keys {
        let found = match key {
            Term::Property(links, property) => {
                find_selected(&object, &Path { links: links.clone(), property: Some(property) })?
            }
            _ => object.get(&slot_name(slots.len())),
        };
        slots.push(found.map_or(Ok(Value::Null), |raw| read_value(raw, key.varying_type()?))?);
    }
    for total in &summary.totals {
        slots.push(match object.get(&slot_name(slots.len())) {
            Some(raw) => read_value(raw, total.data_type())?,
            // To OData, the sum of nothing is null.
            None if total.aggregate == Aggregate::Sum => total.data_type().zero(),
            None => Value::Null,
        });
    }
    Ok(GroupRow { slots: &slots, exact_text: false }.item(summary))
}
