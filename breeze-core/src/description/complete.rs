//! Works out what a source leaves unsaid, so that two spellings of one model give one description.

use super::element::Element;
use super::{Check, Description, Kind, Link, Member, Structure};
use crate::error::Result;
use crate::value::DataType;

/// No real model has more levels of inheritance, and a cycle must end.
const MAX_BASES: usize = 32;

impl Description {
    pub(super) fn add(&mut self, structure: Structure, declared: &Element) -> Result<()> {
        let name = structure.dotted_name();
        match self.types.insert(name.clone(), structure) {
            Some(_) => Err(declared.expected(&format!("a new name, and not {name:?} again,"))),
            None => Ok(()),
        }
    }

    #[must_use]
    pub fn completed(mut self) -> Self {
        let whole: Vec<_> = self.types.values().map(|structure| self.with_inherited(structure)).collect();
        self.types.values_mut().zip(whole).for_each(|(own, whole)| *own = whole);
        let links_of = |owner: &Structure| owner.links.iter().map(|link| self.linked(owner, link)).collect();
        let links: Vec<Vec<Link>> = self.types.values().map(links_of).collect();
        for (structure, links) in self.types.values_mut().zip(links) {
            structure.links = links;
            structure.key_generation = structure.key_generation.filter(|_| structure.key.len() == 1);
            for member in &mut structure.members {
                tidy(member, structure.key.contains(&member.name));
            }
        }
        self
    }

    fn with_inherited(&self, structure: &Structure) -> Structure {
        let base_of = |derived: &Structure| self.types.get(derived.base.as_ref()?);
        let mut whole = structure.clone();
        let bases = std::iter::successors(base_of(structure), |base| base_of(base)).take(MAX_BASES);
        for base in bases.take_while(|base| !std::ptr::eq(*base, structure)) {
            whole.members.splice(..0, base.members.iter().cloned());
            whole.links.splice(..0, base.links.iter().cloned());
            whole.has_etag |= base.has_etag;
            if whole.key.is_empty() {
                (whole.key, whole.key_generation) = (base.key.clone(), base.key_generation);
            }
        }
        whole
    }

    /// A link with what its other end says, and with its foreign key in the order of the parent's key.
    fn linked(&self, owner: &Structure, link: &Link) -> Link {
        let mut whole = link.clone();
        let Some(target) = self.types.get(&link.target) else { return Link { foreign_key: Vec::new(), ..whole } };
        if let Some(other) = other_end(owner, link, target) {
            whole.on_delete = link.on_delete.or(other.on_delete);
            if link.foreign_key.is_empty() && !other.foreign_key.is_empty() {
                (whole.foreign_key, whole.points_at) = (other.foreign_key.clone(), other.points_at.clone());
                whole.is_up = !other.is_up;
            }
        }
        let (child, parent) = if whole.is_up { (owner, target) } else { (target, owner) };
        let points_at = if whole.points_at.is_empty() { &parent.key } else { &whole.points_at };
        let part = |key: &String| {
            let name = whole.foreign_key.get(points_at.iter().position(|own| own.eq_ignore_ascii_case(key))?)?;
            let alike = || child.members.iter().find(|member| member.name.eq_ignore_ascii_case(name));
            Some(child.member(name).or_else(alike)?.name.clone())
        };
        let parts: Option<Vec<_>> = parent.key.iter().map(part).collect();
        let is_sound = |parts: &Vec<_>| parts.len() == whole.foreign_key.len() && !(whole.is_up && whole.is_collection);
        Link { foreign_key: parts.filter(is_sound).unwrap_or_default(), points_at: Vec::new(), ..whole }
    }
}

/// The link that the source pairs with this one or, if it pairs neither with any, the only one that leads back.
fn other_end<'a>(owner: &Structure, link: &Link, target: &'a Structure) -> Option<&'a Link> {
    let own_name = owner.dotted_name();
    let is_to_itself = link.target == own_name;
    let back =
        target.links.iter().filter(|other| other.target == own_name && !(is_to_itself && other.name == link.name));
    let is_paired = |other: &&Link| {
        (link.association.is_some() && link.association == other.association)
            || link.partner.as_ref() == Some(&other.name)
            || other.partner.as_ref() == Some(&link.name)
    };
    let is_single = |link: &Link| link.association.is_none() && link.partner.is_none();
    let there = owner.links.iter().filter(|own| own.target == link.target).count() - usize::from(is_to_itself);
    let is_only = there == 1 && back.clone().count() == 1 && is_single(link);
    back.clone()
        .find(|other| is_paired(other) || (is_only && is_single(other) && link.is_collection != other.is_collection))
}

/// Drops what the member's type, or its being a key, says already.
fn tidy(member: &mut Member, is_key: bool) {
    member.is_nullable &= !is_key && !member.is_list && !matches!(member.kind, Kind::Complex(_));
    let (is_text, is_nullable) = (member.is_text(), member.is_nullable);
    let is_number = matches!(member.kind, Kind::Scalar(data_type) if DataType::is_number(data_type)) && !member.is_list;
    let is_checked = !member.is_filled_by_server();
    member.max_length = member.max_length.filter(|_| is_text && is_checked);
    member.checks.retain(|check| {
        is_checked
            && match check {
                Check::Required { allows_empty } => is_nullable || (is_text && !allows_empty && !is_key),
                Check::Range(min, max) => is_number && min.or(*max).is_some(),
                Check::MinLength(_) | Check::Pattern(_) | Check::Format(_) => is_text,
            }
    });
}
