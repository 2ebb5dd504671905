//! The terms of OData 4's vocabularies, which stand inside what they are about or name it from elsewhere.

use std::collections::HashMap;

use super::csdl::SchemaNames;
use super::element::Element;
use super::{PropertyDescription, RuleDescription};

/// The `Annotations` elements, by the path of their target.
pub(super) struct Annotations<'a>(HashMap<String, Vec<&'a Element>>);

impl<'a> Annotations<'a> {
    pub fn new(schemas: &[&'a Element], names: &SchemaNames<'_>) -> Self {
        let mut by_target = HashMap::<_, Vec<_>>::new();
        for group in schemas.iter().flat_map(|schema| schema.children_named("Annotations")) {
            let target = group.get("Target").unwrap_or_default();
            let (owner, rest) = target.split_at(target.find('/').unwrap_or(target.len()));
            by_target.entry(names.resolve(owner) + rest).or_default().push(group);
        }
        Self(by_target)
    }

    /// The terms that always hold of an element, whose path is such as `Shop.Order/Freight`.
    pub fn of(&self, element: &'a Element, path: &str) -> Terms<'a> {
        let is_unqualified = |element: &&Element| element.get("Qualifier").is_none();
        let mut groups = self.0.get(path).cloned().unwrap_or_default();
        groups.push(element);
        let terms = groups.into_iter().filter(is_unqualified).flat_map(|group| group.children_named("Annotation"));
        Terms(terms.filter(is_unqualified).collect())
    }
}

/// The `Annotation` elements that are about one thing.
pub(super) struct Terms<'a>(Vec<&'a Element>);

impl Terms<'_> {
    /// A term by its name alone, since each document picks the alias of a vocabulary.
    pub fn find(&self, name: &str) -> Option<&Element> {
        self.0.iter().copied().find(|term| term.get("Term").and_then(|term| term.rsplit('.').next()) == Some(name))
    }

    /// The constant of one of these kinds that a term has, as an attribute or as an element.
    fn constant(&self, name: &str, constant_types: &[&'static str]) -> Option<&str> {
        let term = self.find(name)?;
        constant_types
            .iter()
            .find_map(|constant_type| term.get(constant_type).or_else(|| Some(term.child(constant_type)?.text.trim())))
    }

    /// Whether a term is true, which it also is if it has no value.
    fn is_set(&self, name: &str) -> bool {
        let is_bare = |term: &Element| term.attributes.len() == 1 && term.children.is_empty();
        self.find(name).is_some_and(is_bare) || self.constant(name, &["Bool"]) == Some("true")
    }

    /// Adds to a property what these terms say of it.
    pub fn apply_to(&self, property: &mut PropertyDescription) {
        property.is_computed |= self.is_set("Computed");
        property.has_default |= self.is_set("ComputedDefaultValue");
        if let Some(label) = self.constant("Label", &["String"]) {
            property.display_name = Some(label.into());
        }
        if let Some(pattern) = self.constant("Pattern", &["String"]) {
            property.rules.push(RuleDescription::Pattern(pattern.into()));
        }
        let bound = |name| self.constant(name, &["Int", "Decimal", "Float"])?.parse().ok();
        property.rules.push(RuleDescription::Range(bound("Minimum"), bound("Maximum")));
    }
}
