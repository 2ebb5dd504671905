//! The terms of OData 4's vocabularies, which stand inside what they are about or name it from elsewhere.

use std::collections::HashMap;

use super::csdl::Names;
use super::element::Element;
use super::{Check, Member};

/// The `Annotations` elements, by the path of their target.
pub(super) struct Annotations<'a>(HashMap<String, Vec<&'a Element>>);

impl<'a> Annotations<'a> {
    pub fn new(schemas: &[&'a Element], names: &Names<'_>) -> Self {
        let mut by_target = HashMap::<_, Vec<_>>::new();
        for group in schemas.iter().flat_map(|schema| schema.all("Annotations")) {
            let target = group.get("Target").unwrap_or_default();
            let (owner, rest) = target.split_at(target.find('/').unwrap_or(target.len()));
            by_target.entry(names.resolve(owner) + rest).or_default().push(group);
        }
        Self(by_target)
    }

    /// The terms that always hold of an element, whose path is such as `Shop.Order/Freight`.
    pub fn of(&self, element: &'a Element, path: &str) -> Terms<'a> {
        let groups = self.0.get(path).into_iter().flatten().copied().chain([element]);
        let always = |element: &&Element| element.get("Qualifier").is_none();
        Terms(groups.filter(always).flat_map(|group| group.all("Annotation")).filter(always).collect())
    }
}

pub(super) struct Terms<'a>(Vec<&'a Element>);

impl Terms<'_> {
    /// A term by its own name, since each document picks the alias of a vocabulary.
    pub fn find(&self, name: &str) -> Option<&Element> {
        self.0.iter().copied().find(|term| term.get("Term").and_then(|term| term.rsplit('.').next()) == Some(name))
    }

    /// The constant of one of these kinds that a term has, as an attribute or as an element.
    fn constant(&self, name: &str, kinds: &[&'static str]) -> Option<&str> {
        let term = self.find(name)?;
        kinds.iter().find_map(|kind| term.get(kind).or_else(|| Some(term.child(kind)?.text.trim())))
    }

    fn is_set(&self, name: &str) -> bool {
        let is_bare = |term: &Element| term.attributes.len() == 1 && term.children.is_empty();
        self.find(name).is_some_and(is_bare) || self.constant(name, &["Bool"]) == Some("true")
    }

    pub fn apply_to(&self, member: &mut Member) {
        member.is_computed |= self.is_set("Computed");
        member.has_default |= self.is_set("ComputedDefaultValue");
        member.display_name = self.constant("Label", &["String"]).map(Into::into).or(member.display_name.take());
        member.checks.extend(self.constant("Pattern", &["String"]).map(|pattern| Check::Pattern(pattern.into())));
        let bound = |name| self.constant(name, &["Int", "Decimal", "Float"])?.parse().ok();
        member.checks.push(Check::Range(bound("Minimum"), bound("Maximum")));
    }
}
