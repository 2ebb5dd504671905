//! All that a save says, and nothing of how it was spelt. Servers store a hash of this, so it must stay as it is.
//!
//! A property that the bundle left out is left out here, so an entity can gain one.

use foldhash::HashMap;

use crate::error::Result;
use crate::json::draft::read_leaves;
use crate::json::parse::{RawObject, body_text, parse};
use crate::json::values::{without_assembly, write_list, write_text, write_value};
use crate::metadata::{DataProperty, EntityType, View};
use crate::service::SaveRequest;
use crate::value::{Value, ValueRef};

/// The order in which an entity's properties are written.
pub enum PropertyOrder {
    /// By wire name, so that a struct's fields can be moved.
    ByName,
    /// As the structs' fields were when a record was made, which is how the first release hashes them. A type that
    /// is not listed has the order that it has now.
    ByField(HashMap<&'static EntityType, Vec<&'static DataProperty>>),
}

impl PropertyOrder {
    /// The order of the fields when this reply to a save was written.
    pub fn of_reply(reply: &[u8], view: &dyn View) -> Result<Self> {
        let mut orders = HashMap::default();
        for raw in parse::<RawObject<'_>>(body_text(reply)?)?.list("Entities")? {
            let row = RawObject::of(raw)?;
            let entity_type = view.entity_type(without_assembly(&row.text("$type").unwrap_or_default()));
            let Ok(entity_type) = entity_type else { continue };
            if orders.contains_key(&entity_type) {
                continue;
            }
            let mut order = Vec::new();
            for (name, raw) in &row.0 {
                if let Some(field) = DataProperty::find(entity_type.fields(), name) {
                    read_leaves(field, raw, &|_| true, &mut |leaf, _| order.push(leaf))?;
                }
            }
            orders.insert(entity_type, order);
        }
        Ok(Self::ByField(orders))
    }

    /// The type's mapped properties in this order.
    fn properties(&self, entity_type: &'static EntityType) -> Vec<&'static DataProperty> {
        let mut properties: Vec<_> = entity_type.mapped().collect();
        match self {
            Self::ByName => properties.sort_by_key(|property| property.wire_name()),
            Self::ByField(orders) => {
                let order = orders.get(entity_type).map_or(&[][..], Vec::as_slice);
                // A reply lacks what is hidden. Each of those stays behind the property that it follows now.
                let mut position = None;
                let mut ranked = Vec::new();
                for property in properties {
                    position = order.iter().position(|listed| *listed == property).or(position);
                    ranked.push((position, property));
                }
                ranked.sort_by_key(|(position, _)| *position);
                properties = ranked.into_iter().map(|(_, property)| property).collect();
            }
        }
        properties
    }

    fn write_member(&self, out: &mut Vec<u8>, property: &DataProperty, value: ValueRef<'_>) {
        out.extend(property.wire_name().as_bytes());
        out.push(b':');
        if property.data_type().is_some() {
            write_value(out, &value);
            return;
        }
        let mut value = property.shape().to_wire_value(value);
        if matches!(self, Self::ByName) {
            sort_members(&mut value);
        }
        write_value(out, &value);
    }
}

fn sort_members(value: &mut Value) {
    match value {
        Value::List(items) => {
            for item in items {
                sort_members(item);
            }
        }
        Value::Record(members) => {
            members.sort_by(|left, right| left.0.cmp(&right.0));
            for (_, member) in members {
                sort_members(member);
            }
        }
        _ => {}
    }
}

/// Gives `each` the canonical form of a save, piece by piece, for a server to hash.
pub fn write_essence(request: &SaveRequest, order: &PropertyOrder, mut each: impl FnMut(&[u8])) {
    let mut out = Vec::new();
    write_text(&mut out, &request.resource().to_lowercase());
    _ = serde_json::to_writer(&mut out, &request.tag);
    each(&out);
    let mut by_type = HashMap::default();
    for change in &request.changes {
        let properties = by_type.entry(change.entity_type()).or_insert_with(|| order.properties(change.entity_type()));
        out.clear();
        write_text(&mut out, change.entity_type().qualified_name());
        write_text(&mut out, change.state.name());
        let given = properties.iter().filter(|property| !change.absent.contains(property));
        write_list(&mut out, given, |out, property| {
            let is_null = change.nulls.contains(property);
            order.write_member(out, property, if is_null { Value::Null } else { property.read(&*change.record) });
        });
        let original = |property: &&DataProperty| change.originals.iter().find(|(edited, _)| edited == property);
        write_list(&mut out, properties.iter().filter_map(original), |out, (property, value)| {
            order.write_member(out, property, value.clone());
        });
        _ = serde_json::to_writer(&mut out, &change.unmapped);
        each(&out);
    }
}
