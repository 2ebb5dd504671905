//! Gives every type, field and navigation a Rust name that clashes with nothing which the derive generates.

use std::collections::HashMap;

use breeze_core::__internal::description::{Description, TypeDescription};
use heck::{ToLowerCamelCase, ToSnakeCase, ToUpperCamelCase};

use super::hierarchy::subtypes;
use crate::names::{self, NameScope};

/// A value of `rename_all`.
#[derive(Clone, Copy)]
pub struct Case {
    pub name: &'static str,
    /// Makes a name on the wire from that of a field.
    pub apply: fn(&str) -> String,
}

/// The default is last, because it wins a tie.
const CASES: [Case; 3] = [
    Case { name: "snake_case", apply: str::to_snake_case },
    Case { name: "camelCase", apply: str::to_lower_camel_case },
    DEFAULT_CASE,
];

pub const DEFAULT_CASE: Case = Case { name: "PascalCase", apply: str::to_upper_camel_case };

/// The Rust names of one module. Its maps are by dotted name.
pub struct Identifiers<'a> {
    pub enums: HashMap<&'a str, String>,
    pub structs: HashMap<&'a str, StructNames<'a>>,
}

/// The Rust names of one struct.
pub struct StructNames<'a> {
    pub name: String,
    /// `ref_type`, `path_type` or `kind_type`, with the name to take because another type has the usual one.
    pub companions: Vec<(&'static str, String)>,
    /// Fields and navigations by their names on the wire, without any `r#`.
    pub fields: HashMap<&'a str, String>,
    /// The field that holds the base, in a subtype.
    pub base_field: Option<String>,
    /// The one that needs the fewest `rename`s.
    pub case: Case,
}

impl<'a> Identifiers<'a> {
    pub fn new(description: &'a Description) -> Self {
        let mut scope = NameScope::default();
        // Structs have the first choice of a name, then enums, then the types that the derive adds to a struct.
        let mut struct_names = Vec::new();
        for described_type in description.types.values() {
            struct_names.push(scope.claim(&names::type_name(&described_type.name)));
        }
        let mut enums = HashMap::new();
        for (dotted_name, described) in &description.enums {
            enums.insert(dotted_name.as_str(), scope.claim(&names::type_name(&described.name)));
        }
        let mut structs: HashMap<&str, StructNames<'_>> = HashMap::new();
        let mut named: Vec<_> = description.types.iter().zip(struct_names).collect();
        named.sort_by_cached_key(|((_, described_type), _)| description.lineage(described_type).count());
        for ((dotted_name, described_type), name) in named {
            let bases = description.lineage(described_type).skip(1);
            let inherited: Vec<&StructNames<'_>> = bases.map(|base| &structs[base.dotted_name().as_str()]).collect();
            let mut names = StructNames::new(described_type, name, &inherited, &mut scope);
            if subtypes(description, dotted_name).next().is_some() {
                names.claim_companion("kind_type", "Kind", &mut scope);
            }
            structs.insert(dotted_name.as_str(), names);
        }
        Self { enums, structs }
    }
}

impl<'a> StructNames<'a> {
    /// `inherited` has the names of its bases, the nearest first.
    fn new(described_type: &'a TypeDescription, name: String, inherited: &[&Self], types: &mut NameScope) -> Self {
        let properties = described_type.properties.iter().map(|property| property.name.as_str());
        let on_wire: Vec<&str> =
            properties.chain(described_type.navigations.iter().map(|navigation| navigation.name.as_str())).collect();
        let mut methods = NameScope::default();
        for (wire_name, field) in inherited.iter().flat_map(|base| &base.fields) {
            for taken in [(*wire_name).to_owned(), field.clone(), format!("set_{field}")] {
                if !methods.has(&taken) {
                    methods.claim(&taken);
                }
            }
        }
        let mut fields = HashMap::new();
        for &wire_name in &on_wire {
            // A look-up takes either kind of name, so no Rust name may be another's name on the wire.
            let field = methods.claim_where(&names::field(wire_name), |methods, name| {
                !methods.has(&format!("set_{name}")) && (name == wire_name || !on_wire.contains(&name))
            });
            methods.claim(&format!("set_{field}"));
            fields.insert(wire_name, field);
        }
        let matches =
            |case: &Case| fields.iter().filter(|(wire_name, field)| (case.apply)(field) == **wire_name).count();
        let case = CASES.into_iter().max_by_key(matches).unwrap_or(DEFAULT_CASE);
        let base_field = inherited.first().map(|base| methods.claim(&names::field(&base.name)));
        let mut names = Self { case, name, companions: Vec::new(), fields, base_field };
        names.claim_companion("path_type", "Path", types);
        if !described_type.is_complex {
            names.claim_companion("ref_type", "Ref", types);
        }
        names
    }

    fn claim_companion(&mut self, word: &'static str, suffix: &str, types: &mut NameScope) {
        let usual = format!("{}{suffix}", self.name);
        let free = types.claim(&usual);
        if free != usual {
            self.companions.push((word, free));
        }
    }
}

#[cfg(test)]
mod tests {
    use breeze_core::__internal::description::{Description, PropertyDescription, PropertyType, TypeDescription};
    use breeze_core::DataType;

    use super::Identifiers;

    fn describe(types: &[(&str, &[&str])]) -> Description {
        let mut description = Description::default();
        for &(name, fields) in types {
            let properties = fields
                .iter()
                .map(|field| PropertyDescription::new(*field, PropertyType::Scalar(DataType::Text)))
                .collect();
            description
                .types
                .insert(name.into(), TypeDescription { name: name.into(), properties, ..TypeDescription::default() });
        }
        description
    }

    #[test]
    fn a_field_clashes_with_no_setter_and_no_name_on_the_wire() {
        let description = describe(&[("Order", &["SetName", "Name", "Total", "total"])]);
        let identifiers = Identifiers::new(&description);
        for (wire_name, field) in [("SetName", "set_name"), ("Name", "name2"), ("Total", "total2"), ("total", "total")]
        {
            assert_eq!(identifiers.structs["Order"].fields[wire_name], field);
        }
    }

    #[test]
    fn a_generated_type_gives_way_to_a_struct() {
        let description = describe(&[("Order", &[]), ("OrderRef", &[])]);
        assert_eq!(Identifiers::new(&description).structs["Order"].companions, [("ref_type", "OrderRef2".into())]);
    }

    #[test]
    fn the_case_is_that_of_most_names() {
        let cases: [(&[&str], &str); 3] =
            [(&["shipVia", "orderId", "Total"], "camelCase"), (&["ship_via"], "snake_case"), (&[], "PascalCase")];
        for (fields, expected) in cases {
            assert_eq!(Identifiers::new(&describe(&[("Order", fields)])).structs["Order"].case.name, expected);
        }
    }
}
