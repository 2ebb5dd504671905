//! Works out what a source leaves unsaid, so that two spellings of one model give one description.

use super::element::Element;
use super::{
    Description, NavigationDescription, PropertyDescription, PropertyType, RuleDescription, SourceKind, TypeDescription,
};
use crate::error::Result;
use crate::value::DataType;

impl Description {
    pub(super) fn add(&mut self, described_type: TypeDescription, declared: &Element) -> Result<()> {
        let name = described_type.dotted_name();
        match self.types.insert(name.clone(), described_type) {
            Some(_) => Err(declared.expected(&format!("a new name, and not {name:?} again,"))),
            None => Ok(()),
        }
    }

    /// The description with what its types inherit, with both ends of each relation agreeing, and with no rule that
    /// says nothing.
    #[must_use]
    pub fn completed(mut self) -> Self {
        let with_inherited: Vec<_> =
            self.types.values().map(|described_type| self.with_inherited(described_type)).collect();
        for (described_type, whole) in self.types.values_mut().zip(with_inherited) {
            *described_type = whole;
        }
        let navigations_of = |described_type: &TypeDescription| {
            let mut navigations = Vec::new();
            for owner in self.lineage(described_type) {
                navigations
                    .splice(..0, owner.navigations.iter().map(|navigation| self.with_other_end(owner, navigation)));
            }
            navigations
        };
        let navigations: Vec<Vec<NavigationDescription>> = self.types.values().map(navigations_of).collect();
        for (described_type, navigations) in self.types.values_mut().zip(navigations) {
            described_type.navigations = navigations;
            if described_type.key.len() != 1 {
                described_type.key_generation = None;
            }
            for property in &mut described_type.properties {
                drop_redundant(property, described_type.key.contains(&property.name), self.source);
            }
        }
        self
    }

    /// Navigations are inherited later, once each has been paired with its other end.
    fn with_inherited(&self, described_type: &TypeDescription) -> TypeDescription {
        let mut whole = described_type.clone();
        for base in self.lineage(described_type).skip(1) {
            whole.properties.splice(..0, base.properties.iter().cloned());
            whole.resource = whole.resource.or_else(|| base.resource.clone());
            whole.has_etag |= base.has_etag;
            if whole.key.is_empty() {
                whole.key = base.key.clone();
                whole.key_generation = base.key_generation;
            }
        }
        whole
    }

    /// A navigation with what its other end says, and with its foreign key in the order of the parent's key.
    fn with_other_end(&self, owner: &TypeDescription, navigation: &NavigationDescription) -> NavigationDescription {
        let mut whole = navigation.clone();
        let Some(target) = self.types.get(&navigation.target) else {
            return NavigationDescription { foreign_key: Vec::new(), ..whole };
        };
        if let Some(other) = other_end(owner, navigation, target) {
            whole.partner = Some(other.name.clone());
            whole.on_delete = navigation.on_delete.or(other.on_delete);
            if navigation.foreign_key.is_empty() && !other.foreign_key.is_empty() {
                whole.foreign_key = other.foreign_key.clone();
                whole.referenced_properties = other.referenced_properties.clone();
                whole.is_to_parent = !other.is_to_parent;
            }
        }
        let (child, parent) = if whole.is_to_parent { (owner, target) } else { (target, owner) };
        let foreign_key = foreign_key_in_key_order(&whole, child, parent).unwrap_or_default();
        NavigationDescription { foreign_key, referenced_properties: Vec::new(), ..whole }
    }
}

/// The child's property for each part of the parent's key, unless the foreign key points at anything else.
fn foreign_key_in_key_order(
    navigation: &NavigationDescription,
    child: &TypeDescription,
    parent: &TypeDescription,
) -> Option<Vec<String>> {
    if navigation.foreign_key.len() != parent.key.len() || (navigation.is_to_parent && navigation.is_collection) {
        return None;
    }
    let referenced =
        if navigation.referenced_properties.is_empty() { &parent.key } else { &navigation.referenced_properties };
    let mut parts = Vec::new();
    for key_part in &parent.key {
        let position = referenced.iter().position(|name| name.eq_ignore_ascii_case(key_part))?;
        let name = navigation.foreign_key.get(position)?;
        let in_any_case = || child.properties.iter().find(|property| property.name.eq_ignore_ascii_case(name));
        parts.push(child.property(name).or_else(in_any_case)?.name.clone());
    }
    Some(parts)
}

/// The navigation that the source pairs with this one or, if it pairs neither with any, the only one that leads back.
fn other_end<'a>(
    owner: &TypeDescription,
    navigation: &NavigationDescription,
    target: &'a TypeDescription,
) -> Option<&'a NavigationDescription> {
    let owner_name = owner.dotted_name();
    let is_to_itself = navigation.target == owner_name;
    let leads_back =
        |other: &&NavigationDescription| other.target == owner_name && !(is_to_itself && other.name == navigation.name);
    let ways_back: Vec<&NavigationDescription> = target.navigations.iter().filter(leads_back).collect();
    let ways_there =
        owner.navigations.iter().filter(|other| other.target == navigation.target).count() - usize::from(is_to_itself);

    let is_unpaired =
        |navigation: &NavigationDescription| navigation.association.is_none() && navigation.partner.is_none();
    if let [only] = ways_back[..]
        && ways_there == 1
        && is_unpaired(navigation)
        && is_unpaired(only)
        && navigation.is_collection != only.is_collection
    {
        return Some(only);
    }
    ways_back.into_iter().find(|other| {
        (navigation.association.is_some() && navigation.association == other.association)
            || navigation.partner.as_ref() == Some(&other.name)
            || other.partner.as_ref() == Some(&navigation.name)
    })
}

/// Drops what the property's type, or its being a key, says already.
fn drop_redundant(property: &mut PropertyDescription, is_key: bool, source: SourceKind) {
    // A service sends an empty list, where a column can be null.
    if is_key
        || (property.is_list && source != SourceKind::Database)
        || matches!(property.property_type, PropertyType::Complex(_))
    {
        property.is_nullable = false;
    }
    if property.is_filled_by_server() {
        property.max_length = None;
        property.rules.clear();
        return;
    }
    let is_text = property.is_text();
    let is_number = matches!(property.property_type, PropertyType::Scalar(data_type) if DataType::is_number(data_type))
        && !property.is_list;
    if !is_text {
        property.max_length = None;
    }
    property.rules.retain(|rule| match rule {
        RuleDescription::Required { allows_empty } => property.is_nullable || (is_text && !allows_empty && !is_key),
        RuleDescription::Range(min, max) => is_number && (min.is_some() || max.is_some()),
        RuleDescription::MinLength(_) | RuleDescription::Pattern(_) | RuleDescription::Format(_) => is_text,
    });
}
