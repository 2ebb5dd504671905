//! What a query gives for its rows: entities, selected values, groups or a sum.

use std::collections::HashMap;

use super::path::Visitor;
use super::{Expand, Filter, Path, Term};
use crate::error::{Error, Result};
use crate::metadata::Navigation;

/// What a query gives.
#[derive(Clone, Debug, PartialEq)]
pub enum Output {
    /// Each row of the page.
    Entities {
        /// What comes with each.
        expand: Expand,
    },
    /// Some values of each row of the page.
    Values {
        /// There is at least one.
        selected: Vec<Selected>,
        /// What comes with the entities among the values.
        expand: Expand,
    },
    /// Some values of each group of the rows that pass the filter.
    Groups(Box<Grouping>),
    /// One group of all the rows that pass the filter, and the total of a term over it.
    Sum(Term),
}

/// One member of each result.
#[derive(Clone, Debug, PartialEq)]
pub enum Selected {
    /// A property or related entities, which any server can select.
    Path(Path),
    /// The value of a term that is no literal, under a name.
    Computed(String, Term),
}

/// How rows are grouped, and what is given of each group.
#[derive(Clone, Debug, PartialEq)]
pub struct Grouping {
    /// Rows in which these compare equal are one group. With none there is one group, even of no rows.
    pub keys: Vec<Term>,
    /// Which groups count.
    pub having: Filter,
    /// The members of each result. They are made of keys and totals, as `having` and the plan's order are.
    pub selected: Vec<Selected>,
}

impl Selected {
    /// The name of the member in a reply.
    pub fn wire_name(&self) -> String {
        match self {
            Self::Path(path) => path.wire_name("_"),
            Self::Computed(name, _) => name.clone(),
        }
    }

    /// The term, if it is computed.
    pub fn term(&self) -> Option<&Term> {
        if let Self::Computed(_, term) = self { Some(term) } else { None }
    }

    /// The term for its value. It is an error if that cannot be compared.
    pub(crate) fn to_term(&self) -> Result<Term> {
        match self {
            Self::Path(path) => Term::property(path.clone()),
            Self::Computed(_, term) => Ok(term.clone()),
        }
    }
}

impl Default for Output {
    fn default() -> Self {
        Self::Entities { expand: Expand::default() }
    }
}

/// A sum has no rows to select from or to expand, so it stays a sum whatever is asked for before or after it. Groups
/// have nothing to expand.
impl Output {
    /// The total of a term. It is an error if that is no number.
    pub fn sum_of(term: Term) -> Result<Self> {
        if !term.data_type().is_some_and(|data_type| data_type.is_number()) {
            return Err(Error::InvalidQuery(format!("{} is not a number, so it has no sum", term.excerpt())));
        }
        Ok(Self::Sum(term))
    }

    /// Groups, of which nothing is selected yet.
    pub fn groups(keys: Vec<Term>) -> Self {
        Self::Groups(Box::new(Grouping { keys, having: Filter::TRUE, selected: Vec::new() }))
    }

    /// The term, if it is a sum.
    pub fn sum(&self) -> Option<&Term> {
        if let Self::Sum(term) = self { Some(term) } else { None }
    }

    /// The grouping, if it is of groups.
    pub fn grouping(&self) -> Option<&Grouping> {
        if let Self::Groups(grouping) = self { Some(grouping) } else { None }
    }

    /// What is selected, if anything is.
    pub fn selected(&self) -> &[Selected] {
        match self {
            Self::Values { selected, .. } => selected,
            Self::Groups(grouping) => &grouping.selected,
            Self::Entities { .. } | Self::Sum(_) => &[],
        }
    }

    /// The paths among that.
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.selected().iter().filter_map(|member| if let Selected::Path(path) = member { Some(path) } else { None })
    }

    /// What comes with its entities.
    pub fn expand(&self) -> &Expand {
        static NOTHING: Expand = Expand::NOTHING;
        match self {
            Self::Entities { expand } | Self::Values { expand, .. } => expand,
            Self::Groups(_) | Self::Sum(_) => &NOTHING,
        }
    }

    /// The same, to add to, if it has entities.
    pub fn expand_mut(&mut self) -> Option<&mut Expand> {
        match self {
            Self::Entities { expand } | Self::Values { expand, .. } => Some(expand),
            Self::Groups(_) | Self::Sum(_) => None,
        }
    }

    /// Selects these in place of what it gave. With none, it gives entities.
    pub fn select(&mut self, selected: Vec<Selected>) {
        match self {
            Self::Entities { expand } | Self::Values { expand, .. } => {
                let expand = std::mem::take(expand);
                *self = if selected.is_empty() { Self::Entities { expand } } else { Self::Values { selected, expand } };
            }
            Self::Groups(grouping) => grouping.selected = selected,
            Self::Sum(_) => {}
        }
    }

    /// Selects one more.
    pub fn select_also(&mut self, member: Selected) {
        match self {
            Self::Values { selected, .. } => selected.push(member),
            Self::Groups(grouping) => grouping.selected.push(member),
            Self::Entities { .. } | Self::Sum(_) => self.select(vec![member]),
        }
    }

    /// Adds a condition that the groups must also pass.
    pub fn restrict_groups(&mut self, filter: Filter) -> Result<()> {
        let Self::Groups(grouping) = self else { return Err(Error::InvalidQuery("`having` needs groups".into())) };
        grouping.having = std::mem::replace(&mut grouping.having, Filter::TRUE).and(filter);
        Ok(())
    }

    /// Gives each selection only once, by making a group of it. Entities differ anyway.
    pub fn make_distinct(&mut self) -> Result<()> {
        let keys: Vec<Term> = match self {
            Self::Entities { .. } | Self::Sum(_) => return Ok(()),
            _ => self.selected().iter().map(Selected::to_term).collect::<Result<_>>()?,
        };
        if let Self::Groups(grouping) = self {
            if grouping.keys.iter().all(|key| keys.contains(key)) {
                return Ok(());
            }
            return Err(Error::InvalidQuery("for groups to be distinct, select their whole key".into()));
        }
        let named = |(member, key): (&Selected, &Term)| match member {
            Selected::Path(path) => Selected::Computed(path.name("_"), key.clone()),
            computed => computed.clone(),
        };
        let selected = self.selected().iter().zip(&keys).map(named).collect();
        *self = Self::Groups(Box::new(Grouping { keys, having: Filter::TRUE, selected }));
        Ok(())
    }

    /// Brings the entities at each step of some navigations too.
    pub fn expand_along(&mut self, links: &[&'static Navigation]) {
        if let Some(expand) = self.expand_mut() {
            expand.insert(links);
        }
    }

    /// The same for a path. It is an error if that does not end at a navigation.
    pub fn expand_path(&mut self, path: &Path) -> Result<()> {
        self.expand_along(path.navigations()?);
        Ok(())
    }

    /// Everything that must be loaded besides the rows themselves, to expand them and to select paths from them.
    pub fn related(&self) -> Expand {
        let mut related = self.expand().clone();
        for path in self.paths() {
            related.insert(&path.links);
        }
        related
    }

    /// Calls `each` with every path in it, but for those of its expand.
    pub fn visit(&self, each: &mut Visitor<'_>) {
        if let Some(grouping) = self.grouping() {
            for key in &grouping.keys {
                key.visit(each);
            }
            grouping.having.visit(each);
        }
        for term in self.selected().iter().filter_map(Selected::term).chain(self.sum()) {
            term.visit(each);
        }
        for path in self.paths() {
            each(&path.links, path.property);
        }
    }

    /// Checks that no computed member has the name of another.
    pub(super) fn check_names(&self) -> Result<()> {
        if self.selected().iter().all(|member| member.term().is_none()) {
            return Ok(());
        }
        let mut terms = HashMap::new();
        for member in self.selected() {
            if terms.insert(member.wire_name(), member.term()).is_some_and(|other| other != member.term()) {
                return Err(Error::InvalidQuery(format!(
                    "two selected values have the name `{:.60}`",
                    member.wire_name()
                )));
            }
        }
        Ok(())
    }
}
