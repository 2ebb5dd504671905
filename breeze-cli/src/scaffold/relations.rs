//! Decides which navigations the structs have. Each needs a foreign key, and a `belongs_to` on the child.

use std::collections::HashSet;

use breeze_core::__internal::DataTypeExt as _;
use breeze_core::__internal::description::{
    Description, NavigationDescription, PropertyDescription, PropertyType, TypeDescription,
};
use breeze_core::DataType;

use crate::names::{NameScope, is_wire_name};

/// Drops the navigations that the derive would refuse, and adds the ends that it needs.
pub fn keep_expressible(description: &mut Description, warnings: &mut Vec<String>) {
    for position in 0..description.types.len() {
        drop_unusable(description, position, warnings);
    }
    for position in 0..description.types.len() {
        add_missing_inverses(description, position, warnings);
    }
    for described_type in description.types.values_mut() {
        adjust_keys(described_type);
    }
}

/// Drops those navigations of the type at `position` that have a problem.
fn drop_unusable(description: &mut Description, position: usize, warnings: &mut Vec<String>) {
    let navigations = std::mem::take(&mut description.types[position].navigations);
    let owner = &description.types[position];
    let properties = description.lineage(owner).flat_map(|declaring| &declaring.properties);
    let mut names: HashSet<String> = properties.map(|property| property.name.clone()).collect();
    let mut kept = Vec::new();
    for navigation in navigations {
        let is_named = is_wire_name(&navigation.name) && names.insert(navigation.name.clone());
        let problem =
            if is_named { problem(description, owner, &navigation) } else { Some("its name cannot be used".into()) };
        match problem {
            Some(problem) => warnings.push(format!("`{}.{}` is left out: {problem}", owner.name, navigation.name)),
            None => kept.push(navigation),
        }
    }
    description.types[position].navigations = kept;
}

/// Gives a `belongs_to` to each child of the type at `position` that has no way back to it.
fn add_missing_inverses(description: &mut Description, position: usize, warnings: &mut Vec<String>) {
    let parent = description.types[position].dotted_name();
    let parent_name = description.types[position].name.clone();
    for to_children in description.types[position].navigations.clone() {
        let child = &description.types[&to_children.target];
        if to_children.is_to_parent || to_children.through.is_some() || inverse(child, &parent, &to_children).is_some()
        {
            continue;
        }
        let is_related = |other: &&TypeDescription| {
            description.lineage(other).any(|base| std::ptr::eq(base, child))
                || description.lineage(child).any(|base| std::ptr::eq(base, *other))
        };
        let related: Vec<_> = description.types.values().filter(is_related).collect();
        let is_free =
            |name: &str| related.iter().all(|other| other.property(name).is_none() && other.navigation(name).is_none());
        let name = NameScope::default().claim_where(&parent_name, |_, name| is_free(name));
        warnings.push(format!(
            "`{}.{name}` is added as the other end of `{parent_name}.{}`; the source lacks it, so no query can use it",
            child.name, to_children.name
        ));
        description.types[&to_children.target.clone()].navigations.push(NavigationDescription {
            name,
            target: parent.clone(),
            is_to_parent: true,
            is_collection: false,
            ..to_children
        });
    }
}

/// The child's `belongs_to` behind a parent's navigation.
pub fn inverse<'a>(
    child: &'a TypeDescription,
    parent: &str,
    to_children: &NavigationDescription,
) -> Option<&'a NavigationDescription> {
    child.navigations.iter().find(|to_parent| {
        to_parent.is_to_parent && to_parent.target == parent && to_parent.foreign_key == to_children.foreign_key
    })
}

/// Why the derive would refuse a navigation, if it would.
fn problem(description: &Description, owner: &TypeDescription, navigation: &NavigationDescription) -> Option<String> {
    let Some(target) =
        description.types.get(&navigation.target).filter(|target| !target.is_complex && !owner.is_complex)
    else {
        return Some(format!("it needs an entity at each end, and leads to `{}`", navigation.target));
    };
    if navigation.through.is_some() {
        return None;
    }
    let (child, parent) = if navigation.is_to_parent { (owner, target) } else { (target, owner) };
    if navigation.foreign_key.is_empty() {
        return Some(match description.odata_version() {
            Some(_) => "it has no foreign key, and the entities at one of its ends have no one address".into(),
            None => "the source gives it no foreign key that points at the parent's key".into(),
        });
    }
    if child.base.is_some() && navigation.foreign_key.iter().any(|part| child.property(part).is_none()) {
        return Some(format!("its foreign key is one that `{}` inherits", child.name));
    }
    let root = description.lineage(parent).last().unwrap_or(parent);
    let fits = |(part, key): (&String, &String)| match (child.property(part), root.property(key)) {
        (Some(part), Some(key)) => can_point_at(part, key),
        _ => false,
    };
    let are_distinct = navigation.foreign_key.iter().collect::<HashSet<_>>().len() == parent.key.len();
    if !are_distinct || !navigation.foreign_key.iter().zip(&parent.key).all(fits) {
        return Some(format!("its foreign key does not have the type of the key of `{}`", parent.name));
    }
    None
}

/// Whether a part of a foreign key has the type of a part of a key.
fn can_point_at(part: &PropertyDescription, key: &PropertyDescription) -> bool {
    let are_instants = match (&part.property_type, &key.property_type) {
        (PropertyType::Scalar(part), PropertyType::Scalar(key)) => part.is_instant() && key.is_instant(),
        _ => false,
    };
    !part.is_list && (part.property_type == key.property_type || are_instants)
}

/// A foreign key is the client's to set, and so is a key that is one or that has no temporary form.
fn adjust_keys(described_type: &mut TypeDescription) {
    let TypeDescription { properties, navigations, key, key_generation, .. } = described_type;
    for property in properties {
        let is_foreign = navigations
            .iter()
            .any(|navigation| navigation.is_to_parent && navigation.foreign_key.contains(&property.name));
        if is_foreign && property.is_computed {
            property.is_computed = false;
            property.is_concurrency = false;
        }
        if is_foreign && property.property_type == PropertyType::Scalar(DataType::OffsetTimestamp) {
            property.property_type = PropertyType::Scalar(DataType::Timestamp);
        }
        let can_be_made = match property.property_type {
            PropertyType::Scalar(data_type) => {
                data_type.is_integer() || matches!(data_type, DataType::Uuid | DataType::Text)
            }
            _ => false,
        };
        if key.contains(&property.name) && (is_foreign || !can_be_made) {
            *key_generation = None;
        }
    }
}
