//! Writes the module, with an attribute only where the derive's default would be wrong.

use std::collections::HashSet;

use breeze_core::__internal::KeyGeneration;
use breeze_core::__internal::description::{Check, Description, Enumeration, Kind, Link, Member, Structure};
use breeze_core::{DataType, OnDelete};
use heck::ToSnakeCase;

use super::identifiers::{DEFAULT_CASE, Identifiers, Struct};
use super::layout::{Code, INDENT};
use super::relations::inverse;
use crate::names::{self, Scope, raw, regular_plural};

pub fn module(description: &Description) -> String {
    let identifiers = Identifiers::new(description);
    let mut code = Code::default();
    code.line("// Written by `breeze scaffold`, and yours to edit.\n\nuse breeze_core::prelude::*;");
    for (id, structure) in &description.types {
        let own = &identifiers.structs[id.as_str()];
        Writer { description, identifiers: &identifiers, id, structure, own }.write(&mut code);
    }
    for (id, enumeration) in &description.enums {
        write_enum(&mut code, enumeration, &identifiers.enums[id.as_str()]);
    }
    code.0
}

/// `word = "text"`, with the text escaped.
fn setting(word: &str, text: &str) -> String {
    format!("{word} = {text:?}")
}

fn unless_default(word: &str, text: &str, default: &str) -> Option<String> {
    (text != default && !text.is_empty()).then(|| setting(word, text))
}

fn write_enum(code: &mut Code, enumeration: &Enumeration, name: &str) {
    let numbers = || enumeration.variants.iter().map(|(_, number)| *number);
    let are_distinct = numbers().collect::<HashSet<_>>().len() == enumeration.variants.len();
    let is_numbered = are_distinct && numbers().zip(0..).any(|(number, position)| number != position);
    code.line("\n#[derive(Property, Clone, Copy, Debug, Default, PartialEq, Eq)]");
    if is_numbered && numbers().any(|number| i32::try_from(number).is_err()) {
        code.line("#[repr(i64)]");
    }
    code.attributes("", unless_default("rename", &enumeration.name, name).as_slice());
    code.line(&format!("pub enum {name} {{\n{INDENT}#[default]"));
    let mut scope = Scope::default();
    for (label, number) in &enumeration.variants {
        let variant = scope.claim(&names::variant(label));
        code.attributes(INDENT, unless_default("rename", label, &variant).as_slice());
        code.line(&if is_numbered { format!("{INDENT}{variant} = {number},") } else { format!("{INDENT}{variant},") });
    }
    code.line("}");
}

/// Writes one struct.
struct Writer<'a> {
    description: &'a Description,
    identifiers: &'a Identifiers<'a>,
    id: &'a str,
    structure: &'a Structure,
    own: &'a Struct<'a>,
}

impl Writer<'_> {
    fn write(&self, code: &mut Code) {
        let derive = if self.structure.is_complex { "Complex" } else { "Entity" };
        code.line(&format!("\n#[derive({derive}, Clone, Debug, Default, PartialEq)]"));
        code.attributes("", &self.type_arguments());
        for link in self.structure.links.iter().filter(|link| !link.is_up || link.foreign_key.len() > 1) {
            code.attributes("", &[self.relation(link)]);
        }
        code.line(&format!("pub struct {} {{", self.own.name));
        for member in &self.structure.members {
            code.attributes(INDENT, &self.field_arguments(member));
            code.field(&raw(self.field(&member.name)), &self.rust_type(member));
        }
        code.line("}");
    }

    fn field(&self, wire_name: &str) -> &str {
        &self.own.fields[wire_name]
    }

    fn rename(&self, wire_name: &str) -> Option<String> {
        unless_default("rename", wire_name, &self.own.case.1(self.field(wire_name)))
    }

    fn type_arguments(&self) -> Vec<String> {
        let (Structure { name, namespace, resource, table, schema, .. }, own) = (self.structure, self.own);
        let given = |word, text: &Option<String>, default: String| unless_default(word, text.as_ref()?, &default);
        let settings = [
            unless_default("rename", name, &own.name),
            unless_default("namespace", namespace.trim_matches('.'), "Model"),
            given("resource", resource, regular_plural(name)).filter(|_| !self.structure.is_complex),
            given("table", table, regular_plural(&own.name.to_snake_case())),
            given("schema", schema, String::new()),
            unless_default("rename_all", own.case.0, DEFAULT_CASE.0),
        ];
        settings
            .into_iter()
            .flatten()
            .chain(own.companions.iter().map(|(word, name)| format!("{word} = {name}")))
            .collect()
    }

    fn field_arguments(&self, member: &Member) -> Vec<String> {
        let is_key = self.structure.key.contains(&member.name);
        let generation = self.structure.key_generation.filter(|_| is_key);
        let flags = [
            ("key", is_key),
            ("generated", member.is_generated || generation == Some(KeyGeneration::Store)),
            ("generated = server", generation == Some(KeyGeneration::Server)),
            ("concurrency", member.is_concurrency),
            ("computed", member.is_computed),
            ("unique", member.is_unique),
        ];
        let mut arguments: Vec<String> =
            flags.iter().filter(|(_, is_set)| *is_set).map(|(word, _)| (*word).into()).collect();
        arguments.extend(self.rename(&member.name));
        arguments.extend(
            member.column.as_ref().and_then(|column| unless_default("column", column, self.field(&member.name))),
        );
        arguments.extend(member.checks.iter().map(Check::to_string));
        arguments.extend(member.max_length.map(|limit| format!("max_length = {limit}")));
        arguments.extend(member.display_name.as_ref().and_then(|name| unless_default("display_name", name, "")));
        let parents =
            self.structure.links.iter().filter(|link| link.is_up && link.foreign_key == [member.name.as_str()]);
        arguments.extend(parents.map(|link| self.relation(link)));
        arguments
    }

    fn relation(&self, link: &Link) -> String {
        let (target, far) = (&self.description.types[&link.target], &self.identifiers.structs[link.target.as_str()]);
        let mut arguments = vec![format!("{}: {}", raw(self.field(&link.name)), far.name)];
        if link.is_up {
            let parts: Vec<_> = link.foreign_key.iter().map(|part| raw(self.field(part))).collect();
            arguments.extend((parts.len() > 1).then(|| format!("foreign_key({})", parts.join(", "))));
            let is_optional =
                link.foreign_key.iter().any(|part| self.structure.member(part).is_some_and(|own| own.is_nullable));
            match link.on_delete {
                Some(OnDelete::Cascade) => arguments.push("on_delete = cascade".into()),
                Some(OnDelete::Restrict) if is_optional => arguments.push("on_delete = restrict".into()),
                _ => {}
            }
        } else if target.links.iter().filter(|up| up.is_up && up.target == self.id).count() > 1 {
            arguments.extend(
                inverse(target, self.id, link).map(|up| format!("via = {}", raw(&far.fields[up.name.as_str()]))),
            );
        }
        arguments.extend(self.rename(&link.name));
        let word = match link {
            Link { is_up: true, .. } => "belongs_to",
            Link { is_collection: true, .. } => "has_many",
            _ => "has_one",
        };
        format!("{word}({})", arguments.join(", "))
    }

    fn rust_type(&self, member: &Member) -> String {
        let single = match &member.kind {
            Kind::Scalar(data_type) => scalar(*data_type),
            Kind::Enum(id) => &self.identifiers.enums[id.as_str()],
            Kind::Complex(id) => &self.identifiers.structs[id.as_str()].name,
            Kind::Unknown(_) => scalar(DataType::Json),
        };
        match member {
            Member { is_list: true, .. } => format!("Vec<{single}>"),
            Member { is_nullable: true, .. } => format!("Option<{single}>"),
            _ => single.to_owned(),
        }
    }
}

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
