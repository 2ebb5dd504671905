//! What generated code can ask about another entity type while it is compiled, when there is no metadata yet.
//!
//! A type for which the derive has reported errors satisfies every check, so that other types add none of their own.

/// The names in one struct. Each list has only what the struct itself declares.
pub struct Outline {
    /// Tells this type from others.
    pub identity: &'static str,
    /// Whether the derive has reported errors.
    pub is_faulty: bool,
    /// Its namespace, which its subtypes share unless they give one.
    pub namespace: &'static str,
    /// What its rows have in the column of types.
    pub label: Option<&'static str>,
    /// The type that it inherits from.
    pub base: Option<&'static Outline>,
    /// The identity of each type that it lists.
    pub subtypes: &'static [&'static str],
    /// The name of each `belongs_to`, with the identity of its parent.
    pub parents: &'static [(&'static str, &'static str)],
    /// The tracked fields.
    pub field_names: &'static [&'static str],
    /// How many navigations it declares.
    pub navigation_count: usize,
    /// For a base, every name of its fields and navigations.
    pub names: &'static [&'static str],
    /// For a base, its columns.
    pub columns: &'static [&'static str],
}

/// The `belongs_to` that a search found.
pub struct RelationMatches {
    /// How many there are.
    pub count: usize,
    /// The position of the first among the child's relations.
    pub first: usize,
    /// Whether a base of the child declares the first, or it points at a base of the parent.
    pub is_inherited: bool,
}

impl Outline {
    /// How many fields it has, with the inherited ones.
    pub const fn fields(&self) -> usize {
        self.field_names.len() + if let Some(base) = self.base { base.fields() } else { 0 }
    }

    /// How many navigations it has, with the inherited ones.
    pub const fn navigations(&self) -> usize {
        self.navigation_count + if let Some(base) = self.base { base.navigations() } else { 0 }
    }

    /// How many `belongs_to` it has, with the inherited ones.
    pub const fn relations(&self) -> usize {
        self.parents.len() + if let Some(base) = self.base { base.relations() } else { 0 }
    }

    /// The position of a field that it has or inherits. A check reports a name that is neither.
    pub const fn position_of(&self, field: &str) -> usize {
        match (find(self.field_names, field), self.base) {
            (Some(own), _) => self.fields() - self.field_names.len() + own,
            (None, Some(base)) => base.position_of(field),
            (None, None) => 0,
        }
    }

    /// Whether it has or inherits this field.
    pub const fn has_field(&self, field: &str) -> bool {
        self.is_faulty
            || find(self.field_names, field).is_some()
            || matches!(self.base, Some(base) if base.has_field(field))
    }

    /// Whether a member that it has or inherits has one of these names.
    pub const fn has_any_name(&self, names: &[&str]) -> bool {
        let [first, rest @ ..] = names else { return false };
        self.has_name(first) || self.has_any_name(rest)
    }

    const fn has_name(&self, name: &str) -> bool {
        find(self.names, name).is_some() || matches!(self.base, Some(base) if base.has_name(name))
    }

    /// Whether it has or inherits this column, in any letter case.
    pub const fn has_column(&self, column: &str) -> bool {
        let mut position = 0;
        while position < self.columns.len() {
            if self.columns[position].as_bytes().eq_ignore_ascii_case(column.as_bytes()) {
                return true;
            }
            position += 1;
        }
        matches!(self.base, Some(base) if base.has_column(column))
    }

    /// Whether it lists this type among its subtypes.
    pub const fn lists(&self, subtype: &Self) -> bool {
        self.is_faulty || find(self.subtypes, subtype.identity).is_some()
    }

    /// Whether its `base` field is of this type.
    pub const fn has_base(&self, wanted: &Self) -> bool {
        self.is_faulty || matches!(self.base, Some(base) if is_same_text(base.identity, wanted.identity))
    }

    /// Whether one of some other types has the same label.
    pub const fn has_label_of(&self, others: &[&Self]) -> bool {
        let Some(label) = self.label else { return false };
        let mut position = 0;
        while position < others.len() {
            if matches!(others[position].label, Some(other) if is_same_text(label, other)) {
                return true;
            }
            position += 1;
        }
        false
    }

    const fn is_a(&self, identity: &str) -> bool {
        is_same_text(self.identity, identity) || matches!(self.base, Some(base) if base.is_a(identity))
    }

    /// Searches for the `belongs_to` that can point at a `parent`, under this name if one is given.
    pub const fn relations_to(&self, parent: &Self, name: Option<&str>) -> RelationMatches {
        if self.is_faulty {
            return RelationMatches { count: 1, first: 0, is_inherited: false };
        }
        let mut found = match self.base {
            Some(base) => RelationMatches { is_inherited: !base.is_faulty, ..base.relations_to(parent, name) },
            None => RelationMatches { count: 0, first: 0, is_inherited: false },
        };
        let mut own = 0;
        while own < self.parents.len() {
            let (relation, target) = self.parents[own];
            if parent.is_a(target) && !matches!(name, Some(name) if !is_same_text(relation, name)) {
                if found.count == 0 {
                    found.first = self.relations() - self.parents.len() + own;
                    found.is_inherited = !is_same_text(parent.identity, target);
                }
                found.count += 1;
            }
            own += 1;
        }
        found
    }
}

const fn find(texts: &[&str], wanted: &str) -> Option<usize> {
    let mut position = 0;
    while position < texts.len() {
        if is_same_text(texts[position], wanted) {
            return Some(position);
        }
        position += 1;
    }
    None
}

/// `==` on text, which a `const fn` cannot call.
const fn is_same_text(left: &str, right: &str) -> bool {
    let (left, right) = (left.as_bytes(), right.as_bytes());
    let mut position = 0;
    while position < left.len() && position < right.len() && left[position] == right[position] {
        position += 1;
    }
    position == left.len() && position == right.len()
}

#[cfg(test)]
mod tests {
    use super::Outline;

    const fn named(identity: &'static str) -> Outline {
        Outline {
            identity,
            is_faulty: false,
            namespace: "",
            label: None,
            base: None,
            subtypes: &[],
            parents: &[],
            field_names: &[],
            navigation_count: 0,
            names: &[],
            columns: &[],
        }
    }

    #[test]
    fn relations_are_found_by_parent_and_name() {
        const BASE: Outline = Outline { parents: &[("shop", "Shop")], ..named("Deal") };
        let child = Outline { base: Some(&BASE), parents: &[("buyer", "User"), ("seller", "User")], ..named("Sale") };
        let cases = [
            ("Shop", None, (1, 0)),
            ("User", None, (2, 1)),
            ("User", Some("seller"), (1, 2)),
            ("User", Some("shop"), (0, 0)),
            ("Use", None, (0, 0)),
        ];
        for (parent, name, expected) in cases {
            let found = child.relations_to(&named(parent), name);
            assert_eq!((found.count, found.first), expected, "{parent} {name:?}");
        }
    }
}
