//! Gives every type, field and navigation a Rust name that clashes with nothing which the derive generates.

use std::collections::HashMap;

use breeze_core::__internal::description::{Description, Structure};
use heck::{ToLowerCamelCase, ToSnakeCase, ToUpperCamelCase};

use crate::names::{self, Scope};

/// A value of `rename_all`, and what it does.
pub type Case = (&'static str, fn(&str) -> String);

/// The default is last, because it wins a tie.
const CASES: [Case; 3] = [("snake_case", str::to_snake_case), ("camelCase", str::to_lower_camel_case), DEFAULT_CASE];

pub const DEFAULT_CASE: Case = ("PascalCase", str::to_upper_camel_case);

/// The Rust names of one module. Its maps are by dotted name.
pub struct Identifiers<'a> {
    pub enums: HashMap<&'a str, String>,
    pub structs: HashMap<&'a str, Struct<'a>>,
}

pub struct Struct<'a> {
    pub name: String,
    /// `ref_type` or `path_type`, with the name to take because another type has the usual one.
    pub companions: Vec<(&'static str, String)>,
    /// Fields and navigations by their names on the wire, without any `r#`.
    pub fields: HashMap<&'a str, String>,
    /// The one that needs the fewest `rename`s.
    pub case: Case,
}

impl<'a> Identifiers<'a> {
    pub fn new(description: &'a Description) -> Self {
        let mut scope = Scope::default();
        let names: Vec<_> = description.types.values().map(|own| scope.claim(&names::type_name(&own.name))).collect();
        let enums = description
            .enums
            .iter()
            .map(|(id, own)| (id.as_str(), scope.claim(&names::type_name(&own.name))))
            .collect();
        let structs = description
            .types
            .iter()
            .zip(names)
            .map(|((id, own), name)| (id.as_str(), Struct::new(own, name, &mut scope)));
        Self { enums, structs: structs.collect() }
    }
}

impl<'a> Struct<'a> {
    fn new(structure: &'a Structure, name: String, types: &mut Scope) -> Self {
        let mut companions = Vec::new();
        for (word, suffix) in
            [("path_type", "Path"), ("ref_type", "Ref")].into_iter().take(if structure.is_complex { 1 } else { 2 })
        {
            let usual = format!("{name}{suffix}");
            let free = types.claim(&usual);
            companions.extend((free != usual).then_some((word, free)));
        }
        let members = structure.members.iter().map(|member| member.name.as_str());
        let on_wire: Vec<&str> = members.chain(structure.links.iter().map(|link| link.name.as_str())).collect();
        let (mut methods, mut fields) = (Scope::default(), HashMap::new());
        for &own in &on_wire {
            // A look-up takes either kind of name, so no Rust name may be another's name on the wire.
            let field = methods.claim_where(&names::field(own), |methods, name| {
                !methods.has(&format!("set_{name}")) && (name == own || !on_wire.contains(&name))
            });
            methods.claim(&format!("set_{field}"));
            fields.insert(own, field);
        }
        let matches = |case: &Case| fields.iter().filter(|(own, field)| case.1(field) == **own).count();
        Self { case: CASES.into_iter().max_by_key(matches).unwrap_or(DEFAULT_CASE), name, companions, fields }
    }
}
