//! The tree of navigations whose entities come with a result.

use std::sync::Arc;

use indexmap::IndexSet;

use super::path::{Visitor, visit_beyond};
use super::{Path, Plan};
use crate::error::{Error, Result};
use crate::metadata::{EntityType, Navigation};
use crate::value::Key;

/// Some entities that come with a result, and what comes with them.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Expand {
    /// The navigations that are followed from them.
    pub branches: Vec<(&'static Navigation, Expand)>,
    /// Which of the entities at the end of the navigation that leads here come.
    pub members: Members,
}

/// A part of a collection.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Members {
    /// The whole of it.
    #[default]
    All,
    /// In a query: what the filter, order and page of this plan give, for each owner.
    Slice(Box<Plan>),
    /// In a reply: what a slice has given, in order, as keys of the rows at the end of the navigation's first step.
    Given(Arc<IndexSet<Key>>),
}

impl Expand {
    /// Expands nothing.
    pub const NOTHING: Self = Self { branches: Vec::new(), members: Members::All };

    /// Adds a path of navigations, sharing the steps that it has in common with those already there, and gives its end.
    pub fn insert(&mut self, links: &[&'static Navigation]) -> &mut Self {
        let mut level = self;
        for link in links {
            let position = match level.branches.iter().position(|(existing, _)| existing == link) {
                Some(position) => position,
                None => {
                    level.branches.push((link, Self::default()));
                    level.branches.len() - 1
                }
            };
            level = &mut level.branches[position].1;
        }
        level
    }

    /// Adds a path, of whose last collection only a slice comes, however else that is expanded.
    pub fn insert_slice(&mut self, links: &[&'static Navigation], slice: Plan) -> Result<()> {
        let path = Path { links: links.to_vec(), property: None };
        if !path.is_collection() {
            let name = path.wire_name(".");
            return Err(Error::InvalidQuery(format!(
                "`{name}` is no collection, so it cannot be filtered, sorted or paged"
            )));
        }
        slice.check()?;
        let end = self.insert(links);
        if end.slice().is_some_and(|earlier| *earlier != slice) {
            let name = path.wire_name(".");
            return Err(Error::InvalidQuery(format!("`{name}` is expanded twice, with different clauses")));
        }
        end.members = Members::Slice(Box::new(slice));
        Ok(())
    }

    /// Adds the branches of another. One that is here already keeps its members.
    pub fn add(&mut self, other: &Self) {
        for (link, deeper) in &other.branches {
            match self.branches.iter_mut().find(|(existing, _)| existing == link) {
                Some((_, own)) => own.add(deeper),
                None => self.branches.push((link, deeper.clone())),
            }
        }
    }

    /// The same navigations, with the members that they have in an expand which follows them all.
    #[must_use]
    pub fn with_members_of(&self, larger: &Self) -> Self {
        let shared = larger.branches.iter().filter_map(|(link, deeper)| {
            let (_, own) = self.branches.iter().find(|(own, _)| own == link)?;
            Some((*link, own.with_members_of(deeper)))
        });
        Self { branches: shared.collect(), members: larger.members.clone() }
    }

    /// The plan that picks its entities, if not all come.
    pub fn slice(&self) -> Option<&Plan> {
        if let Members::Slice(slice) = &self.members { Some(slice) } else { None }
    }

    /// Whether it has a slice at any depth.
    pub fn has_slice(&self) -> bool {
        self.slice().is_some() || self.branches.iter().any(|(_, deeper)| deeper.has_slice())
    }

    /// Checks that no collection on a path is sliced.
    pub(super) fn check_whole(&self, links: &[&'static Navigation]) -> Result<()> {
        let Some((first, rest)) = links.split_first() else { return Ok(()) };
        match self.branches.iter().find(|(link, _)| link == first) {
            Some((link, deeper)) if deeper.slice().is_some() => {
                Err(Error::InvalidQuery(format!("{link} is selected whole, so its expand cannot have clauses")))
            }
            Some((_, deeper)) => deeper.check_whole(rest),
            None => Ok(()),
        }
    }

    /// Whether it brings all that is at the end of these navigations.
    pub(crate) fn reaches(&self, links: &[&'static Navigation]) -> bool {
        let Some((first, rest)) = links.split_first() else { return true };
        self.branches.iter().any(|(link, deeper)| link == first && deeper.slice().is_none() && deeper.reaches(rest))
    }

    /// What it expands from an entity of this type, with the casts that the entity passes seen through.
    pub fn of_type(&self, entity_type: &EntityType) -> Vec<(&'static Navigation, &Self)> {
        let mut expanded = Vec::new();
        for (link, deeper) in &self.branches {
            if !link.is_cast() {
                expanded.push((*link, deeper));
            } else if entity_type.is_a(link.target()) {
                expanded.extend(deeper.of_type(entity_type));
            }
        }
        expanded
    }

    /// The number of navigations in the longest path.
    pub fn depth(&self) -> usize {
        self.branches.iter().map(|(_, deeper)| 1 + deeper.depth()).max().unwrap_or(0)
    }

    /// The longest paths, which imply all the others.
    pub fn paths(&self) -> Vec<Path> {
        let mut paths = Vec::new();
        for (link, deeper) in &self.branches {
            if deeper.branches.is_empty() {
                paths.push(Path { links: vec![link], property: None });
            }
            for mut path in deeper.paths() {
                path.links.insert(0, link);
                paths.push(path);
            }
        }
        paths
    }

    /// Calls `each` with every path in it and in its slices.
    pub(crate) fn visit(&self, each: &mut Visitor<'_>) {
        if let Some(slice) = self.slice() {
            slice.visit(each);
        }
        for (link, deeper) in &self.branches {
            visit_beyond(&[link], each, |inner| deeper.visit(inner));
        }
    }
}
