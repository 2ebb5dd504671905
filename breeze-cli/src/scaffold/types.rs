//! Decides which types the module has.

use std::collections::{HashMap, HashSet};

use breeze_core::__internal::DataTypeExt as _;
use breeze_core::__internal::description::{Description, Kind, Member, Structure};
use breeze_core::DataType;

use crate::names::{is_printable, is_wire_name};

/// The most parts that the derive takes for a key.
const MAX_KEY_PARTS: usize = 6;

/// A type for a warning: by its table if it has one, since that is the name which the user knows.
pub fn shown(structure: &Structure) -> String {
    structure.table.as_ref().map_or_else(|| format!("`{}`", structure.name), |table| format!("the table `{table}`"))
}

/// Drops the types whose names the derive refuses, and those that only inheritance could express.
pub fn keep_expressible(description: &mut Description, warnings: &mut Vec<String>) {
    let resources: HashMap<_, _> =
        description.types.iter().map(|(name, own)| (name.clone(), own.resource.clone())).collect();
    let bases: HashSet<_> = description.types.values().filter_map(|own| own.base.clone()).collect();
    description.types.retain(|name, own| {
        let shown = shown(own);
        let on_wire =
            own.namespace.split('.').filter(|part| !part.is_empty()).chain([&*own.name]).chain(own.resource.as_deref());
        if !on_wire.into_iter().all(is_wire_name) || !own.table.iter().chain(&own.schema).all(|name| is_printable(name))
        {
            warnings.push(format!("{shown} is left out: its name, namespace or resource cannot be used on the wire"));
            return false;
        }
        let has_own_set =
            own.resource.is_some() && own.base.as_ref().and_then(|base| resources.get(base)) != Some(&own.resource);
        let is_kept = own.is_complex || has_own_set || (own.base.is_none() && !bases.contains(name));
        let unsupported = "and inheritance is not supported";
        warnings.extend(match &own.base {
            Some(base) if is_kept => {
                Some(format!("{shown} inherits from `{base}`, {unsupported}: it repeats that type's properties"))
            }
            Some(base) => Some(format!("{shown} is left out: it inherits from `{base}`, {unsupported}")),
            None if !is_kept => Some(format!("{shown} is left out: it is only a base of other types, {unsupported}")),
            None if !own.is_complex && !has_own_set => {
                Some(format!("{shown} has no resource, so it may only be reached by an expand"))
            }
            None => None,
        });
        is_kept
    });
}

/// Drops the entity types that have no key which the derive takes, and puts the key of the others first.
pub fn keep_keyed(description: &mut Description, warnings: &mut Vec<String>) {
    description.types.retain(|_, own| {
        let unfit = own.key.iter().find(|part| !own.member(part).is_some_and(can_be_key));
        let problem = match (own.key.len(), unfit) {
            _ if own.is_complex => None,
            (0, _) => Some("it has no key".to_owned()),
            (_, Some(part)) => Some(format!("`{part}` cannot be part of a key")),
            (parts, _) => (parts > MAX_KEY_PARTS).then(|| format!("its key has more than {MAX_KEY_PARTS} parts")),
        };
        warnings.extend(problem.as_ref().map(|problem| format!("{} is left out: {problem}", shown(own))));
        own.members.sort_by_key(|member| own.key.iter().position(|part| *part == member.name).unwrap_or(usize::MAX));
        problem.is_none()
    });
}

fn can_be_key(member: &Member) -> bool {
    let is_exact = match member.kind {
        Kind::Scalar(data_type) => !data_type.is_float() && data_type != DataType::Json,
        _ => matches!(member.kind, Kind::Enum(_)),
    };
    is_exact && !member.is_list
}

/// Drops the complex types and enums that no entity has.
pub fn keep_used(description: &mut Description) {
    let mut waiting: Vec<&Structure> = description.types.values().filter(|own| !own.is_complex).collect();
    let mut used = HashSet::new();
    while let Some(structure) = waiting.pop() {
        for member in &structure.members {
            if let Kind::Complex(name) | Kind::Enum(name) = &member.kind
                && used.insert(name.clone())
            {
                waiting.extend(description.types.get(name));
            }
        }
    }
    description.types.retain(|name, own| !own.is_complex || used.contains(name));
    description.enums.retain(|name, _| used.contains(name));
}
