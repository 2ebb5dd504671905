//! Decides which navigations the structs have. Each needs a foreign key, and a `belongs_to` on the child.

use std::collections::HashSet;

use breeze_core::__internal::DataTypeExt as _;
use breeze_core::__internal::description::{Description, Kind, Link, Structure};
use breeze_core::DataType;

use crate::names::{Scope, is_wire_name};

pub fn keep_expressible(description: &mut Description, warnings: &mut Vec<String>) {
    for position in 0..description.types.len() {
        let mut links = std::mem::take(&mut description.types[position].links);
        let owner = &description.types[position];
        let mut names: HashSet<String> = owner.members.iter().map(|member| member.name.clone()).collect();
        links.retain(|link| {
            let is_named = is_wire_name(&link.name) && names.insert(link.name.clone());
            let problem =
                if is_named { problem(description, owner, link) } else { Some("its name cannot be used".into()) };
            warnings.extend(
                problem.as_ref().map(|problem| format!("`{}.{}` is left out: {problem}", owner.name, link.name)),
            );
            problem.is_none()
        });
        description.types[position].links = links;
    }
    for position in 0..description.types.len() {
        let (parent, parent_name) =
            (description.types[position].dotted_name(), description.types[position].name.clone());
        for down in description.types[position].links.clone().into_iter().filter(|link| !link.is_up) {
            let child = &mut description.types[&down.target];
            if inverse(child, &parent, &down).is_none() {
                let name = Scope::default()
                    .claim_where(&parent_name, |_, name| child.member(name).is_none() && child.link(name).is_none());
                warnings.push(format!(
                    "`{}.{name}` is added as the other end of `{parent_name}.{}`; the source lacks it, so no query can use it",
                    child.name, down.name
                ));
                child.links.push(Link { name, target: parent.clone(), is_up: true, is_collection: false, ..down });
            }
        }
    }
    description.types.values_mut().for_each(adjust_keys);
}

/// The child's `belongs_to` behind a parent's navigation.
pub fn inverse<'a>(child: &'a Structure, parent: &str, down: &Link) -> Option<&'a Link> {
    child.links.iter().find(|up| up.is_up && up.target == parent && up.foreign_key == down.foreign_key)
}

fn problem(description: &Description, owner: &Structure, link: &Link) -> Option<String> {
    let Some(target) = description.types.get(&link.target).filter(|target| !target.is_complex && !owner.is_complex)
    else {
        return Some(format!("it needs an entity at each end, and leads to `{}`", link.target));
    };
    let (child, parent) = if link.is_up { (owner, target) } else { (target, owner) };
    if link.foreign_key.is_empty() {
        return Some("the source gives it no foreign key that points at the parent's key".into());
    }
    let fits = |(part, key): (&String, &String)| {
        child.member(part).zip(parent.member(key)).is_some_and(|(part, key)| {
            let are_instants = matches!((&part.kind, &key.kind), (Kind::Scalar(a), Kind::Scalar(b)) if a.is_instant() && b.is_instant());
            !part.is_list && (part.kind == key.kind || are_instants)
        })
    };
    let are_distinct = link.foreign_key.iter().collect::<HashSet<_>>().len() == parent.key.len();
    (!are_distinct || !link.foreign_key.iter().zip(&parent.key).all(fits))
        .then(|| format!("its foreign key does not have the type of the key of `{}`", parent.name))
}

/// A foreign key is the client's to set, and so is a key that is one or that has no temporary form.
fn adjust_keys(structure: &mut Structure) {
    let Structure { members, links, key, key_generation, .. } = structure;
    for member in members {
        let is_foreign = links.iter().any(|link| link.is_up && link.foreign_key.contains(&member.name));
        if is_foreign && member.is_computed {
            (member.is_computed, member.is_concurrency) = (false, false);
        }
        if is_foreign && member.kind == Kind::Scalar(DataType::OffsetTimestamp) {
            member.kind = Kind::Scalar(DataType::Timestamp);
        }
        let can_be_made = matches!(member.kind, Kind::Scalar(own) if own.is_integer() || matches!(own, DataType::Uuid | DataType::Text));
        if key.contains(&member.name) && (is_foreign || !can_be_made) {
            *key_generation = None;
        }
    }
}
