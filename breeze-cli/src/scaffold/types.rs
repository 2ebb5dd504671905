//! Decides which types the module has.

use std::collections::HashSet;

use breeze_core::__internal::DataTypeExt as _;
use breeze_core::__internal::description::{Description, PropertyDescription, PropertyType, TypeDescription};
use breeze_core::DataType;

use crate::names::{is_printable, is_wire_name};

/// The most parts that the derive takes for a key.
pub const MAX_KEY_PARTS: usize = 6;

/// A type for a warning: by its table if it has one, since that is the name which the user knows.
fn shown(described_type: &TypeDescription) -> String {
    match &described_type.table {
        Some(view) if described_type.is_read_only => format!("the view `{view}`"),
        Some(table) => format!("the table `{table}`"),
        None => format!("`{}`", described_type.name),
    }
}

/// Drops the types whose names the derive refuses.
pub fn keep_expressible(description: &mut Description, warnings: &mut Vec<String>) {
    description.types.retain(|_, described_type| {
        let shown = shown(described_type);
        if !has_usable_names(described_type) {
            warnings.push(format!("{shown} is left out: its name, namespace or resource cannot be used on the wire"));
            return false;
        }
        if !described_type.is_complex && described_type.resource.is_none() {
            warnings.push(format!("{shown} has no resource, so it may only be reached by an expand"));
        }
        true
    });
}

fn has_usable_names(described_type: &TypeDescription) -> bool {
    is_wire_name(&described_type.name)
        && described_type.namespace.split('.').all(|part| part.is_empty() || is_wire_name(part))
        && described_type.resource.as_deref().is_none_or(is_wire_name)
        && described_type.table.as_deref().is_none_or(is_printable)
        && described_type.schema.as_deref().is_none_or(is_printable)
}

/// Drops the entity types that have no key which the derive takes, and puts the key of the others first.
pub fn keep_keyed(description: &mut Description, warnings: &mut Vec<String>) {
    description.types.retain(|_, described_type| {
        if let Some(problem) = key_problem(described_type) {
            warnings.push(format!("{} is left out: {problem}", shown(described_type)));
            return false;
        }
        let place_in_key =
            |property: &PropertyDescription| described_type.key.iter().position(|part| *part == property.name);
        described_type.properties.sort_by_key(|property| place_in_key(property).unwrap_or(usize::MAX));
        true
    });
}

fn key_problem(described_type: &TypeDescription) -> Option<String> {
    if described_type.is_complex || described_type.base.is_some() {
        return None;
    }
    if described_type.key.is_empty() {
        return Some(match &described_type.table {
            Some(table) => format!("it has no key; name one with `--key {table}=COLUMN`"),
            None => "it has no key".to_owned(),
        });
    }
    if let Some(part) = described_type.key.iter().find(|part| !described_type.property(part).is_some_and(can_be_key)) {
        return Some(format!("`{part}` cannot be part of a key"));
    }
    if described_type.key.len() > MAX_KEY_PARTS {
        return Some(format!("its key has more than {MAX_KEY_PARTS} parts"));
    }
    None
}

fn can_be_key(property: &PropertyDescription) -> bool {
    let is_exact = match property.property_type {
        PropertyType::Scalar(data_type) => !data_type.is_float() && data_type != DataType::Json,
        _ => matches!(property.property_type, PropertyType::Enum(_)),
    };
    is_exact && !property.is_list
}

/// Drops the complex types and enums that no entity has.
pub fn keep_used(description: &mut Description) {
    let mut waiting: Vec<&TypeDescription> =
        description.types.values().filter(|described_type| !described_type.is_complex).collect();
    let mut used = HashSet::new();
    while let Some(described_type) = waiting.pop() {
        for property in &described_type.properties {
            if let PropertyType::Complex(name) | PropertyType::Enum(name) = &property.property_type
                && used.insert(name.clone())
                && let Some(complex_type) = description.types.get(name)
            {
                waiting.push(complex_type);
            }
        }
    }
    description.types.retain(|name, described_type| !described_type.is_complex || used.contains(name));
    description.enums.retain(|name, _| used.contains(name));
}
