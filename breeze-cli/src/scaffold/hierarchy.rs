//! Decides which types inherit in the module, and leaves each of those only what it adds to its base.
//!
//! A base can be a mere bundle of fields, such as an id and a version, for types that have nothing else in common. Its
//! subtypes need not share their keys, so they are no hierarchy, and each repeats those fields.

use std::collections::HashSet;

use breeze_core::__internal::description::{Description, TypeDescription};

pub fn separate(description: &mut Description, warnings: &mut Vec<String>) {
    let targets: HashSet<&str> = description
        .types
        .values()
        .flat_map(|owner| &owner.navigations)
        .map(|navigation| navigation.target.as_str())
        .collect();
    // A query or a relation can give its entities, whatever their subtypes.
    let is_polymorphic = |base: &TypeDescription| {
        !base.is_complex
            && !base.key.is_empty()
            && (base.resource.is_some() || targets.contains(base.dotted_name().as_str()))
    };
    let mut separated = Vec::new();
    let mut bundles = HashSet::new();
    for described in description.types.values() {
        let mut own = described.clone();
        let is_in_circle = description.lineage(described).last().is_some_and(|top| description.base_of(top).is_some());
        match description.base_of(described) {
            Some(base) if !described.is_complex && !is_in_circle && description.lineage(base).any(is_polymorphic) => {
                own.properties.retain(|property| base.property(&property.name).is_none());
                own.navigations.retain(|navigation| base.navigation(&navigation.name).is_none());
                own.has_etag &= !base.has_etag;
            }
            Some(base) => {
                bundles.insert(base.dotted_name());
                own.base = None;
            }
            None => own.base = None,
        }
        separated.push(own);
    }
    bundles.retain(|name| !description.types[name].is_complex && !is_polymorphic(&description.types[name]));
    for (described, own) in description.types.values_mut().zip(separated) {
        *described = own;
    }
    description.types.retain(|name, described| {
        if bundles.contains(name) {
            let name = &described.name;
            warnings.push(format!(
                "`{name}` is left out: no set or navigation gives it, so its subtypes repeat its properties"
            ));
        }
        !bundles.contains(name)
    });
}

/// Drops the subtypes whose base has been dropped.
pub fn keep_based(description: &mut Description, warnings: &mut Vec<String>) {
    let is_orphan =
        |described: &TypeDescription| description.lineage(described).last().is_some_and(|top| top.base.is_some());
    let orphans: Vec<String> =
        description.types.values().filter(|described| is_orphan(described)).map(TypeDescription::dotted_name).collect();
    for name in orphans {
        if let Some(orphan) = description.types.shift_remove(&name) {
            warnings.push(format!("`{}` is left out along with its base", orphan.name));
        }
    }
}

/// The types that inherit from one directly.
pub fn subtypes<'a>(description: &'a Description, base: &'a str) -> impl Iterator<Item = &'a String> {
    description.types.iter().filter(move |(_, described)| described.base.as_deref() == Some(base)).map(|(name, _)| name)
}
