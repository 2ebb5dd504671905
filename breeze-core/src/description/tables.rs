//! Compares a service with a database.
//!
//! Metadata does not say how its model is stored: names can differ, a complex value is several columns, a hierarchy is
//! one table, and columns can be hidden. So only what no mapping could explain counts as breaking.

use super::compare::type_of;
use super::drift::{Difference, Drift};
use super::{Description, PropertyDescription, PropertyType, TypeDescription};
use crate::value::DataType;

/// No real model nests complex values deeper.
const MAX_NESTING: usize = 8;

/// A single value of a type, with its path on the wire.
type Leaf<'a> = (String, &'a PropertyDescription);

impl Description {
    pub(super) fn drift_from_tables(&self, database: &Self) -> Drift {
        let mut differences = Vec::new();
        let mut report = |path: String, is_breaking: bool, message: String| {
            differences.push(Difference { path, message, is_breaking })
        };
        let mut free: Vec<&TypeDescription> = database.types.values().collect();
        let mut unnamed = Vec::new();
        let mut pairs = Vec::new();
        for root in self.types.values().filter(|described| !described.is_complex && self.base_of(described).is_none()) {
            match free.iter().position(|table| is_named_for(table, root)) {
                Some(position) => pairs.push((root, free.remove(position))),
                None => unnamed.push(root),
            }
        }
        for root in unnamed {
            let leaves = self.leaves(root);
            let shared =
                |table: &TypeDescription| leaves.iter().filter(|(path, _)| column_for(table, path).is_some()).count();
            let likeliest = (0..free.len()).max_by_key(|&position| shared(free[position]));
            match likeliest.filter(|&position| 2 * shared(free[position]) > leaves.len()) {
                Some(position) => pairs.push((root, free.remove(position))),
                None => report(root.name.clone(), free.is_empty(), "no table has its name or its properties".into()),
            }
        }
        for (root, table) in pairs {
            let leaves = self.leaves(root);
            let is_used =
                |column: &&PropertyDescription| leaves.iter().any(|(path, _)| loose(path) == loose(&column.name));
            let spare: Vec<_> = table.properties.iter().filter(|column| !is_used(column)).collect();
            for (path, property) in &leaves {
                let whole = format!("{}.{path}", root.name);
                match column_for(table, path) {
                    Some(column) if !can_store(column, property) => {
                        report(
                            whole,
                            true,
                            format!("it is {}, but its column holds {}", type_of(property), type_of(column)),
                        );
                    }
                    Some(_) => {}
                    None => {
                        let is_explained = spare.iter().any(|column| can_store(column, property));
                        report(whole, !is_explained, "no column has its name".into());
                    }
                }
            }
        }
        Drift { differences }
    }

    /// Those of a type and of its subtypes, each once.
    fn leaves<'a>(&'a self, root: &'a TypeDescription) -> Vec<Leaf<'a>> {
        let mut leaves = Vec::new();
        for member in self.types.values().filter(|member| self.lineage(member).any(|base| std::ptr::eq(base, root))) {
            self.add_leaves(member, "", &mut leaves);
        }
        leaves
    }

    fn add_leaves<'a>(&'a self, owner: &'a TypeDescription, prefix: &str, leaves: &mut Vec<Leaf<'a>>) {
        for property in &owner.properties {
            let path = format!("{prefix}{}", property.name);
            match &property.property_type {
                PropertyType::Complex(name) if !property.is_list && path.matches('.').count() < MAX_NESTING => {
                    if let Some(complex) = self.types.get(name).filter(|complex| !std::ptr::eq(*complex, owner)) {
                        self.add_leaves(complex, &format!("{path}."), leaves);
                    }
                }
                _ if leaves.iter().any(|(known, _)| *known == path) => {}
                _ => leaves.push((path, property)),
            }
        }
    }
}

fn loose(name: &str) -> String {
    name.to_lowercase().replace(['_', '.', ' '], "")
}

fn is_named_for(table: &TypeDescription, described: &TypeDescription) -> bool {
    let ours = [Some(&described.name), described.resource.as_ref()];
    let mut theirs = [Some(&table.name), table.table.as_ref()].into_iter().flatten();
    theirs.any(|name| ours.iter().flatten().any(|own| loose(own) == loose(name)))
}

fn column_for<'a>(table: &'a TypeDescription, path: &str) -> Option<&'a PropertyDescription> {
    table.properties.iter().find(|column| loose(&column.name) == loose(path))
}

/// Whether some mapping could keep a property in a column. Text can hold anything, and SQLite has little else.
fn can_store(column: &PropertyDescription, property: &PropertyDescription) -> bool {
    use DataType as T;
    let (PropertyType::Scalar(stored), PropertyType::Scalar(wanted)) = (&column.property_type, &property.property_type)
    else {
        return true;
    };
    match (*stored, *wanted) {
        (T::Text | T::Json, _) | (T::Bytes, T::Uuid) => true,
        // Text on the wire can be an enum, or a type of the database's own.
        (stored, T::Text) => !stored.is_number() && stored != T::Bool,
        (stored, wanted) if stored.is_integer() => wanted.is_number() || wanted.is_instant() || wanted == T::Bool,
        (stored, wanted) if stored.is_number() => wanted.is_number(),
        (T::Timestamp | T::OffsetTimestamp | T::Date, wanted) => wanted.is_instant() || wanted == T::Date,
        (T::Time | T::Duration, wanted) => matches!(wanted, T::Time | T::Duration),
        (stored, wanted) => stored == wanted,
    }
}
