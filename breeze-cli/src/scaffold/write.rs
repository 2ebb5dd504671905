//! Writes the module, with an attribute only where the derive's default would be wrong.

use std::collections::HashSet;

use breeze_core::__internal::KeyGeneration;
use breeze_core::__internal::description::{
    Description, EnumDescription, NavigationDescription, PropertyDescription, PropertyType, TypeDescription,
};
use breeze_core::{DataType, OnDelete};
use heck::ToSnakeCase;

use super::hierarchy::subtypes;
use super::identifiers::{DEFAULT_CASE, Identifiers, StructNames};
use super::layout::{Code, INDENT};
use super::literals;
use super::relations::inverse;
use crate::names::{self, NameScope, raw, regular_plural};

pub fn module(description: &Description) -> String {
    let identifiers = Identifiers::new(description);
    let mut code = Code::default();
    code.line("// Written by `breeze scaffold`, and yours to edit.\n\nuse breeze_core::prelude::*;");
    for (dotted_name, described_type) in &description.types {
        let struct_names = &identifiers.structs[dotted_name.as_str()];
        StructWriter { description, identifiers: &identifiers, dotted_name, described_type, struct_names }
            .write(&mut code);
    }
    for (dotted_name, described) in &description.enums {
        write_enum(&mut code, described, &identifiers.enums[dotted_name.as_str()]);
    }
    code.0
}

/// `word = "text"`, with the text escaped.
fn setting(word: &str, text: &str) -> String {
    format!("{word} = {text:?}")
}

/// The setting, unless its text is empty or is what the derive would take anyway.
fn unless_default(word: &str, text: &str, default: &str) -> Option<String> {
    (text != default && !text.is_empty()).then(|| setting(word, text))
}

fn write_enum(code: &mut Code, described: &EnumDescription, name: &str) {
    let numbers = || described.variants.iter().map(|(_, number)| *number);
    let are_distinct = numbers().collect::<HashSet<_>>().len() == described.variants.len();
    let is_numbered = are_distinct && numbers().zip(0..).any(|(number, position)| number != position);
    code.line("\n#[derive(Property, Clone, Copy, Debug, Default, PartialEq, Eq)]");
    if is_numbered && numbers().any(|number| i32::try_from(number).is_err()) {
        code.line("#[repr(i64)]");
    }
    code.attributes("", unless_default("rename", &described.name, name).as_slice());
    code.line(&format!("pub enum {name} {{\n{INDENT}#[default]"));
    for ((label, number), variant) in described.variants.iter().zip(variant_names(described)) {
        code.attributes(INDENT, unless_default("rename", label, &variant).as_slice());
        if is_numbered {
            code.line(&format!("{INDENT}{variant} = {number},"));
        } else {
            code.line(&format!("{INDENT}{variant},"));
        }
    }
    code.line("}");
}

fn variant_names(described: &EnumDescription) -> Vec<String> {
    let mut scope = NameScope::default();
    described.variants.iter().map(|(label, _)| scope.claim(&names::variant(label))).collect()
}

/// Writes one struct.
struct StructWriter<'a> {
    description: &'a Description,
    identifiers: &'a Identifiers<'a>,
    dotted_name: &'a str,
    described_type: &'a TypeDescription,
    struct_names: &'a StructNames<'a>,
}

impl StructWriter<'_> {
    fn write(&self, code: &mut Code) {
        let derive = if self.described_type.is_complex { "Complex" } else { "Entity" };
        let has_defaults = self.described_type.properties.iter().any(|property| self.default_of(property).is_some());
        let default = if has_defaults { "" } else { " Default," };
        code.line(&format!("\n#[derive({derive}, Clone, Debug,{default} PartialEq)]"));
        code.attributes("", &self.type_arguments());
        // A `belongs_to` with one foreign key goes on that field instead.
        for navigation in &self.described_type.navigations {
            if !navigation.is_to_parent || navigation.foreign_key.len() > 1 {
                code.attributes("", &[self.relation(navigation)]);
            }
        }
        code.line(&format!("pub struct {} {{", self.struct_names.name));
        if let (Some(field), Some(base)) = (&self.struct_names.base_field, &self.described_type.base) {
            code.attributes(INDENT, &["base".to_owned()]);
            code.field(&raw(field), &self.identifiers.structs[base.as_str()].name);
        }
        for property in &self.described_type.properties {
            code.attributes(INDENT, &self.field_arguments(property));
            code.field(&raw(self.field(&property.name)), &self.rust_type(property));
        }
        code.line("}");
        if has_defaults {
            self.write_default(code);
        }
    }

    /// A derived `Default` would not know the columns' defaults.
    fn write_default(&self, code: &mut Code) {
        code.line(&format!("\nimpl Default for {} {{", self.struct_names.name));
        code.line(&format!("{INDENT}#[rustfmt::skip]\n{INDENT}fn default() -> Self {{\n{INDENT}{INDENT}Self {{"));
        for property in &self.described_type.properties {
            let value = match self.default_of(property) {
                Some((_, value)) if property.is_nullable => format!("Some({value})"),
                Some((_, value)) => value,
                None => "Default::default()".to_owned(),
            };
            code.line(&format!("{INDENT}{INDENT}{INDENT}{}: {value},", raw(self.field(&property.name))));
        }
        code.line(&format!("{INDENT}{INDENT}}}\n{INDENT}}}\n}}"));
    }

    /// A property's default as an attribute has it, and as code does.
    fn default_of(&self, property: &PropertyDescription) -> Option<(String, String)> {
        let value = property.default.as_ref().filter(|_| !self.described_type.key.contains(&property.name))?;
        match &property.property_type {
            PropertyType::Enum(name) if !property.is_list => {
                let described = &self.description.enums[name];
                let position = described.variants.iter().position(|(label, _)| value.as_str() == Some(label))?;
                let variant =
                    format!("{}::{}", self.identifiers.enums[name.as_str()], variant_names(described)[position]);
                Some((variant.clone(), variant))
            }
            _ if property.is_list && !property.is_nullable => None,
            PropertyType::Scalar(data_type) => {
                literals::in_attribute(value).zip(literals::in_code(value, Some(*data_type)))
            }
            _ => literals::in_attribute(value).zip(literals::in_code(value, None)),
        }
    }

    fn field(&self, wire_name: &str) -> &str {
        &self.struct_names.fields[wire_name]
    }

    fn rename(&self, wire_name: &str) -> Option<String> {
        unless_default("rename", wire_name, &(self.struct_names.case.apply)(self.field(wire_name)))
    }

    fn type_arguments(&self) -> Vec<String> {
        let TypeDescription { name, namespace, resource, table, schema, .. } = self.described_type;
        let struct_names = self.struct_names;
        let given = |word, text: &Option<String>, default: String| unless_default(word, text.as_ref()?, &default);
        let inherited = self.description.base_of(self.described_type).map(|base| base.namespace.trim_matches('.'));
        let settings = [
            unless_default("rename", name, &struct_names.name),
            unless_default(
                "namespace",
                namespace.trim_matches('.'),
                inherited.filter(|name| !name.is_empty()).unwrap_or("Model"),
            ),
            given("resource", resource, regular_plural(name)).filter(|_| !self.described_type.is_complex),
            given("table", table, regular_plural(&struct_names.name.to_snake_case())),
            given("schema", schema, String::new()),
            unless_default("rename_all", struct_names.case.name, DEFAULT_CASE.name),
        ];
        let mut arguments: Vec<String> = settings.into_iter().flatten().collect();
        if self.described_type.is_read_only {
            arguments.push("read_only".to_owned());
        }
        let subtypes: Vec<&str> = subtypes(self.description, self.dotted_name)
            .map(|name| self.identifiers.structs[name.as_str()].name.as_str())
            .collect();
        if !subtypes.is_empty() {
            if self.described_type.is_abstract {
                arguments.push("abstract".to_owned());
            }
            arguments.push(format!("subtypes({})", subtypes.join(", ")));
        }
        for (word, name) in &struct_names.companions {
            arguments.push(format!("{word} = {name}"));
        }
        arguments
    }

    fn field_arguments(&self, property: &PropertyDescription) -> Vec<String> {
        let is_key = self.described_type.key.contains(&property.name);
        let generation = self.described_type.key_generation.filter(|_| is_key);
        let flags = [
            ("key", is_key),
            ("generated", property.is_generated || generation == Some(KeyGeneration::Store)),
            ("generated = server", generation == Some(KeyGeneration::Server)),
            ("concurrency", property.is_concurrency),
            ("computed", property.is_computed),
            ("unique", property.is_unique),
            ("link", property.is_link),
        ];
        let mut arguments: Vec<String> =
            flags.iter().filter(|(_, is_set)| *is_set).map(|(word, _)| (*word).into()).collect();
        if let Some(rename) = self.rename(&property.name) {
            arguments.push(rename);
        }
        if let Some(column) = &property.column
            && let Some(column) = unless_default("column", column, self.field(&property.name))
        {
            arguments.push(column);
        }
        arguments.extend(property.stored_as.map(|form| format!("stored_as = {form}")));
        arguments.extend(self.default_of(property).map(|(value, _)| format!("default = {value}")));
        for rule in &property.rules {
            arguments.push(rule.to_string());
        }
        if let Some(limit) = property.max_length {
            arguments.push(format!("max_length = {limit}"));
        }
        if let Some(name) = &property.display_name
            && !name.is_empty()
        {
            arguments.push(setting("display_name", name));
        }
        for navigation in &self.described_type.navigations {
            if navigation.is_to_parent && navigation.foreign_key == [property.name.as_str()] {
                arguments.push(self.relation(navigation));
            }
        }
        arguments
    }

    /// The argument that declares a navigation, such as `has_many(orders: Order)`.
    fn relation(&self, navigation: &NavigationDescription) -> String {
        let target = &self.description.types[&navigation.target];
        let target_names = &self.identifiers.structs[navigation.target.as_str()];
        let mut arguments = vec![format!("{}: {}", raw(self.field(&navigation.name)), target_names.name)];
        if navigation.is_to_parent {
            let parts: Vec<_> = navigation.foreign_key.iter().map(|part| raw(self.field(part))).collect();
            if parts.len() > 1 {
                arguments.push(format!("foreign_key({})", parts.join(", ")));
            }
            let is_nullable =
                |part: &String| self.described_type.property(part).is_some_and(|property| property.is_nullable);
            let is_optional = navigation.foreign_key.iter().any(is_nullable);
            match navigation.on_delete {
                Some(OnDelete::Cascade) => arguments.push("on_delete = cascade".into()),
                Some(OnDelete::Restrict) if is_optional => arguments.push("on_delete = restrict".into()),
                _ => {}
            }
        } else if let Some((join, via, to)) = &navigation.through {
            let join = &self.identifiers.structs[join.as_str()];
            let side = |name: &String| raw(&join.fields[name.as_str()]).to_string();
            arguments.push(format!("through = {}, via = {}, to = {}", join.name, side(via), side(to)));
        } else {
            let owners: Vec<String> =
                self.description.lineage(self.described_type).map(TypeDescription::dotted_name).collect();
            let from_target = self.description.lineage(target).flat_map(|declaring| &declaring.navigations);
            let ways_back = from_target.filter(|other| other.is_to_parent && owners.contains(&other.target)).count();
            if ways_back > 1
                && let Some(to_parent) = inverse(target, self.dotted_name, navigation)
            {
                arguments.push(format!("via = {}", raw(&target_names.fields[to_parent.name.as_str()])));
            }
        }
        if let Some(rename) = self.rename(&navigation.name) {
            arguments.push(rename);
        }
        let word = if navigation.is_to_parent {
            "belongs_to"
        } else if navigation.is_collection {
            "has_many"
        } else {
            "has_one"
        };
        format!("{word}({})", arguments.join(", "))
    }

    fn rust_type(&self, property: &PropertyDescription) -> String {
        let single = match &property.property_type {
            PropertyType::Scalar(data_type) => scalar(*data_type),
            PropertyType::Enum(dotted_name) => &self.identifiers.enums[dotted_name.as_str()],
            PropertyType::Complex(dotted_name) => &self.identifiers.structs[dotted_name.as_str()].name,
            PropertyType::Unknown(_) => scalar(DataType::Json),
        };
        let present = if property.is_list { format!("Vec<{single}>") } else { single.to_owned() };
        if property.is_nullable { format!("Option<{present}>") } else { present }
    }
}

/// The Rust type of a field.
fn scalar(data_type: DataType) -> &'static str {
    match data_type {
        DataType::Bool => "bool",
        DataType::I8 => "i8",
        DataType::I16 => "i16",
        DataType::I32 => "i32",
        DataType::I64 => "i64",
        DataType::U8 => "u8",
        DataType::U16 => "u16",
        DataType::U32 => "u32",
        DataType::F32 => "f32",
        DataType::F64 => "f64",
        DataType::Decimal => "Decimal",
        DataType::Uuid => "Uuid",
        DataType::Bytes => "Vec<u8>",
        DataType::Timestamp => "Timestamp",
        DataType::OffsetTimestamp => "OffsetTimestamp",
        DataType::Date => "Date",
        DataType::Time => "Time",
        DataType::Duration => "SignedDuration",
        DataType::Json => "Json<breeze_core::JsonValue>",
        _ => "String",
    }
}
