//! Paths from a query's type to a property or a related entity.

use crate::error::{Error, Result};
use crate::metadata::{DataProperty, EntityType, Navigation, View};

const SEPARATORS: [char; 2] = ['.', '/'];

/// Some navigations, and then perhaps a property of the type that they end at.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Path {
    /// The navigations, in the order in which they are followed.
    pub links: Vec<&'static Navigation>,
    /// The property at the end. Without one, the path leads to entities.
    pub property: Option<&'static DataProperty>,
}

impl Path {
    /// Resolves Rust or wire names joined by `.` or `/`. The name of a subtype leads to that subtype's members.
    pub fn parse(root: &'static EntityType, text: &str) -> Result<Self> {
        Self::parse_within(root, text, None, super::MAX_DEPTH)
    }

    /// With a view, the path is a server's to follow: what is hidden or unmapped fails as an unknown name does.
    pub(crate) fn parse_within(
        root: &'static EntityType,
        text: &str,
        view: Option<&dyn View>,
        max_steps: usize,
    ) -> Result<Self> {
        let shows_property = |property: &&'static DataProperty| {
            view.is_none_or(|view| !property.is_unmapped() && view.shows_property(property))
        };
        let shows_link = |link: &&'static Navigation| view.is_none_or(|view| view.shows_navigation(link));
        let mut path = Self::default();
        let mut rest = Some(text);
        for step in 0.. {
            let Some(text) = rest else { break };
            let (name, after) = text.split_once(SEPARATORS).map_or((text, None), |(name, after)| (name, Some(after)));
            rest = after;
            let owner = path.links.last().map_or(root, |link| link.target());
            let among = path.property.map_or(owner.fields(), DataProperty::inner);
            let property = DataProperty::find(among, name).filter(shows_property);
            if let Some(outer) = path.property {
                let unknown = || Error::unknown_property(owner, &format!("{}.{name}", outer.wire_name()));
                path.property = Some(property.ok_or_else(unknown)?);
            } else {
                let navigation = owner.find_navigation(name).filter(shows_link);
                let is_member = property.is_some() || navigation.is_some();
                // A namespace can be called as a property is, so a dotted name comes before a member.
                let cast = cast_at(owner, text)
                    .filter(|(cast, taken)| shows_link(cast) && (!is_member || *taken > name.len()));
                if let Some((cast, taken)) = cast {
                    path.links.push(cast);
                    rest = text.get(taken + 1..);
                } else if property.is_some() {
                    path.property = property;
                } else {
                    path.links.push(navigation.ok_or_else(|| Error::unknown_property(owner, name))?);
                }
            }
            if step >= max_steps {
                return Err(Error::LimitExceeded(format!("a path of the query has more than {max_steps} steps")));
            }
        }
        Ok(path)
    }

    /// Checks that only the last step, at most, is a collection.
    pub fn through_references(self) -> Result<Self> {
        let passed =
            if self.property.is_some() { &self.links[..] } else { &self.links[..self.links.len().saturating_sub(1)] };
        match passed.iter().find(|link| link.is_collection()) {
            Some(link) => {
                Err(Error::InvalidQuery(format!("a path cannot go through the collection {link}; use `any` or `all`")))
            }
            None => Ok(self),
        }
    }

    /// Whether it ends at a collection.
    pub fn is_collection(&self) -> bool {
        self.property.is_none() && self.links.last().is_some_and(|last| last.is_collection())
    }

    /// The wire names, joined by `separator`.
    pub fn wire_name(&self, separator: &str) -> String {
        let members = self.property.iter().flat_map(|property| property.wire_name().split('.'));
        self.links.iter().map(|link| link.wire_name()).chain(members).collect::<Vec<_>>().join(separator)
    }

    /// The Rust names, joined by `separator`.
    pub fn name(&self, separator: &str) -> String {
        let members = self.property.iter().flat_map(|property| property.name().split('.'));
        self.links.iter().map(|link| link.name()).chain(members).collect::<Vec<_>>().join(separator)
    }

    /// The links, for an expand. It is an error if the path does not end at a navigation.
    pub fn navigations(&self) -> Result<&[&'static Navigation]> {
        match self.property {
            Some(property) => {
                Err(Error::InvalidQuery(format!("{property} is not a navigation, so it cannot be expanded")))
            }
            None if self.links.len() > super::MAX_DEPTH => Err(super::filter::too_deep()),
            None => Ok(&self.links),
        }
    }

    /// The number of names in it.
    pub fn steps(&self) -> usize {
        self.links.len() + self.property.map_or(0, |property| property.name().split('.').count())
    }
}

/// The cast to the type of this hierarchy whose name starts a text, and the length of that name.
fn cast_at(owner: &'static EntityType, text: &str) -> Option<(&'static Navigation, usize)> {
    owner.type_column()?;
    let starts =
        |name: &&String| text.strip_prefix(*name).is_some_and(|rest| rest.is_empty() || rest.starts_with(SEPARATORS));
    owner
        .root()
        .family()
        .into_iter()
        .find_map(|subtype| Some((subtype.cast()?, subtype.names().iter().find(starts)?.len())))
}

/// Is told of each path of a query. Every path starts at the query's own rows.
pub type Visitor<'a> = dyn FnMut(&[&'static Navigation], Option<&'static DataProperty>) + 'a;

/// Tells `each` of some links, and then of the paths that start at their end.
pub(super) fn visit_beyond(
    links: &[&'static Navigation],
    each: &mut Visitor<'_>,
    beyond: impl FnOnce(&mut Visitor<'_>),
) {
    each(links, None);
    beyond(&mut |further, property| {
        if further.is_empty() { each(links, property) } else { each(&[links, further].concat(), property) }
    });
}

#[cfg(test)]
mod tests {
    use crate::query::Expand;
    use crate::query::test_model::path;

    #[test]
    fn a_path_is_read_by_rust_or_wire_names() {
        let cases = [
            ("author.pen_name", Some("Author.PenName")),
            ("AUTHOR/penname", Some("Author.PenName")),
            ("author.novels", Some("Author.Novels")),
            ("title.length", None),
            ("author.", None),
        ];
        for (text, expected) in cases {
            assert_eq!(path(text).ok().map(|path| path.wire_name(".")).as_deref(), expected, "{text}");
        }
    }

    #[test]
    fn only_the_last_step_can_be_a_collection() {
        assert!(path("author.novels").unwrap().through_references().is_ok());
        assert!(path("author.novels.title").unwrap().through_references().is_err());
    }

    #[test]
    fn an_expand_keeps_its_longest_paths() {
        let mut expand = Expand::default();
        for text in ["author", "author.novels", "author"] {
            expand.insert(&path(text).unwrap().links);
        }
        assert_eq!(expand.depth(), 2);
        assert_eq!(expand.paths(), [path("author.novels").unwrap()]);
    }
}
