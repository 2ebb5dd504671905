//! Gives `link` fields to the navigations of an OData service that have no foreign key.

use breeze_core::__internal::description::{Description, NavigationDescription, PropertyDescription, TypeDescription};
use breeze_core::OnDelete;
use heck::ToUpperCamelCase;

use super::types::MAX_KEY_PARTS;
use crate::names::{NameScope, is_wire_name};

/// A navigation, by the position of its type and its name.
#[derive(Clone)]
struct End(usize, String);

/// What cannot be linked is left as it is, and so is dropped later.
pub fn add(description: &mut Description) {
    if description.odata_version().is_none() {
        return;
    }
    let mut linker = Linker(description);
    // A container's key must be whole before it becomes part of another.
    while let Some(end) = linker.unlinked().into_iter().find(|end| linker.can_contain(end)) {
        linker.contain(&end);
    }
    for end in linker.unlinked() {
        let navigation = linker.navigation(&end);
        if !is_unlinked(navigation)
            || navigation.is_containment && linker.target(&end).resource.is_none()
            || is_contained(linker.0, linker.target(&end))
        {
            continue;
        }
        match (navigation.is_collection, linker.partner(&end)) {
            (false, partner) => linker.refer(&end, partner),
            (true, Some(partner)) if !linker.navigation(&partner).is_collection => {
                if !is_contained(linker.0, &linker.0.types[end.0]) {
                    linker.refer(&partner, Some(end));
                }
            }
            (true, partner) => linker.join(&end, partner),
        }
    }
}

fn is_unlinked(navigation: &NavigationDescription) -> bool {
    navigation.foreign_key.is_empty() && navigation.through.is_none()
}

/// Such an entity's key cannot be known where it is expanded from anything but its container.
fn is_contained(description: &Description, described: &TypeDescription) -> bool {
    key_of(description, described).iter().any(|part| part.is_link)
}

fn key_of(description: &Description, described: &TypeDescription) -> Vec<PropertyDescription> {
    let root = description.lineage(described).last().unwrap_or(described);
    root.key.iter().filter_map(|part| root.property(part).cloned()).collect()
}

struct Linker<'a>(&'a mut Description);

impl Linker<'_> {
    fn unlinked(&self) -> Vec<End> {
        let mut ends = Vec::new();
        for (position, owner) in self.0.types.values().enumerate().filter(|(_, owner)| !owner.is_complex) {
            for navigation in
                owner.navigations.iter().filter(|navigation| is_unlinked(navigation) && is_wire_name(&navigation.name))
            {
                if self.0.types.get(&navigation.target).is_some_and(|target| !target.is_complex) {
                    ends.push(End(position, navigation.name.clone()));
                }
            }
        }
        ends
    }

    fn navigation(&self, End(owner, name): &End) -> &NavigationDescription {
        self.0.types[*owner].navigation(name).expect("an end is made from a navigation")
    }

    fn navigation_mut(&mut self, End(owner, name): &End) -> &mut NavigationDescription {
        let mut navigations = self.0.types[*owner].navigations.iter_mut();
        navigations.find(|navigation| navigation.name == *name).expect("an end is made from a navigation")
    }

    fn target(&self, end: &End) -> &TypeDescription {
        &self.0.types[&self.navigation(end).target]
    }

    fn target_position(&self, end: &End) -> usize {
        self.0.types.get_index_of(&self.navigation(end).target).expect("an end leads to a type")
    }

    fn partner(&self, end: &End) -> Option<End> {
        let partner = self.target(end).navigation(self.navigation(end).partner.as_ref()?)?;
        let leads_back = partner.target == self.0.types[end.0].dotted_name() && is_unlinked(partner);
        (leads_back && (self.target_position(end), &partner.name) != (end.0, &end.1))
            .then(|| End(self.target_position(end), partner.name.clone()))
    }

    /// Whether a navigation is the one way to its targets, from an entity whose own address is known.
    fn can_contain(&self, end: &End) -> bool {
        let (owner, target) = (&self.0.types[end.0], self.target(end));
        let all = self.0.types.values().flat_map(|other| &other.navigations);
        let containers =
            all.filter(|other| other.is_containment && other.target == self.navigation(end).target).count();
        self.navigation(end).is_containment
            && (target.resource.is_none() && target.base.is_none() && containers == 1)
            && (owner.resource.is_some() || is_contained(self.0, owner))
            && key_of(self.0, owner).len() + target.key.len() <= MAX_KEY_PARTS
    }

    /// Starts the key of the target with that of its container.
    fn contain(&mut self, end: &End) {
        let child = self.target_position(end);
        let to_parent = match self.partner(end) {
            Some(partner) => partner,
            None => self.add_navigation(child, &self.0.types[end.0].name.clone(), end.0),
        };
        let links = self.add_links(&to_parent, false);
        self.set_foreign_key(&to_parent, Some(end.clone()), &links);
        self.navigation_mut(&to_parent).on_delete = Some(OnDelete::Cascade);
        let family: Vec<usize> = (0..self.0.types.len()).filter(|&other| self.is_below(other, child)).collect();
        for member in family {
            self.0.types[member].key.splice(..0, links.iter().cloned());
            self.0.types[member].key_generation = None;
        }
        self.0.types[child].properties.rotate_right(links.len());
    }

    /// Gives the owner of a reference a foreign key.
    fn refer(&mut self, end: &End, partner: Option<End>) {
        let links = self.add_links(end, true);
        self.set_foreign_key(end, partner, &links);
    }

    /// Makes a join entity for a collection whose members have no reference back.
    fn join(&mut self, end: &End, partner: Option<End>) {
        let (owner, target) = (&self.0.types[end.0], self.target(end));
        if key_of(self.0, owner).len() + key_of(self.0, target).len() > MAX_KEY_PARTS {
            return;
        }
        let member = pluralizer::pluralize(&end.1, 1, false).to_upper_camel_case();
        let is_free = |name: &str| self.0.types.values().all(|other| other.name != name);
        let name = NameScope::default().claim_where(&format!("{}{member}", owner.name), |_, name| is_free(name));
        let join = TypeDescription { name, namespace: owner.namespace.clone(), ..TypeDescription::default() };
        let (dotted, owner_name) = (join.dotted_name(), owner.name.clone());
        let (position, _) = self.0.types.insert_full(dotted.clone(), join);
        let mut sides = Vec::new();
        for (name, parent) in [(owner_name, end.0), (member, self.target_position(end))] {
            let side = self.add_navigation(position, &name, parent);
            let links = self.add_links(&side, false);
            self.set_foreign_key(&side, None, &links);
            self.navigation_mut(&side).on_delete = Some(OnDelete::Cascade);
            self.0.types[position].key.extend(links);
            sides.push(side.1);
        }
        self.navigation_mut(end).through = Some((dotted.clone(), sides[0].clone(), sides[1].clone()));
        if let Some(partner) = partner.filter(|_| !is_contained(self.0, &self.0.types[end.0])) {
            self.navigation_mut(&partner).through = Some((dotted, sides[1].clone(), sides[0].clone()));
        }
    }

    fn add_navigation(&mut self, owner: usize, name: &str, target: usize) -> End {
        let name = self.free_name(owner, name);
        let target = self.0.types[target].dotted_name();
        self.0.types[owner].navigations.push(NavigationDescription {
            name: name.clone(),
            target,
            ..NavigationDescription::default()
        });
        End(owner, name)
    }

    /// Adds a field for each part of the target's key, and gives their names.
    fn add_links(&mut self, end: &End, is_nullable: bool) -> Vec<String> {
        let mut names = Vec::new();
        for part in key_of(self.0, self.target(end)) {
            let is_repeated = part.name.to_lowercase().starts_with(&end.1.to_lowercase());
            let name = self.free_name(end.0, &if is_repeated { part.name } else { format!("{}{}", end.1, part.name) });
            let link = PropertyDescription::new(name.clone(), part.property_type);
            self.0.types[end.0].properties.push(PropertyDescription { is_link: true, is_nullable, ..link });
            names.push(name);
        }
        names
    }

    fn set_foreign_key(&mut self, to_parent: &End, to_children: Option<End>, links: &[String]) {
        for (end, is_to_parent) in [(Some(to_parent.clone()), true), (to_children, false)] {
            if let Some(end) = end {
                let navigation = self.navigation_mut(&end);
                navigation.is_to_parent = is_to_parent;
                navigation.foreign_key = links.to_vec();
            }
        }
    }

    /// A name that no type above or below this one has for a member.
    fn free_name(&self, owner: usize, name: &str) -> String {
        let related: Vec<_> = (0..self.0.types.len())
            .filter(|&other| self.is_below(other, owner) || self.is_below(owner, other))
            .collect();
        let is_taken = |other: &TypeDescription, name: &str| {
            let members = other
                .properties
                .iter()
                .map(|property| &property.name)
                .chain(other.navigations.iter().map(|navigation| &navigation.name));
            members.into_iter().any(|member| member.eq_ignore_ascii_case(name))
        };
        NameScope::default()
            .claim_where(name, |_, name| related.iter().all(|&other| !is_taken(&self.0.types[other], name)))
    }

    /// Whether the first type is the second, or inherits from it.
    fn is_below(&self, first: usize, second: usize) -> bool {
        self.0.lineage(&self.0.types[first]).any(|base| std::ptr::eq(base, &self.0.types[second]))
    }
}
