//! Decides which fields the structs have, and which of their attributes the derive can take.

use std::collections::HashSet;

use breeze_core::__internal::DataTypeExt as _;
use breeze_core::__internal::description::{Check, Description, Enumeration, Kind, Member, Source, Structure};
use breeze_core::{DataType, Rule, Value};

use crate::names::{Scope, is_printable, is_wire_name};

/// How deep complex values may be inside each other. One that contains itself ends here too.
const MAX_NESTING: usize = 16;

pub fn keep_expressible(description: &mut Description, warnings: &mut Vec<String>) {
    let Description { source, types, enums, .. } = description;
    enums.retain(|_, own| {
        let is_fit = can_be_enum(own);
        warnings.extend((!is_fit).then(|| format!("`{}` cannot be a Rust enum, so its values are text", own.name)));
        is_fit
    });
    for structure in types.values_mut() {
        let (mut names, mut columns) = (HashSet::new(), HashSet::new());
        retain(structure, warnings, |member| {
            if matches!(&member.kind, Kind::Enum(name) if !enums.contains_key(name)) {
                member.kind = Kind::Scalar(DataType::Text);
            }
            let is_new_column =
                member.column.as_ref().is_none_or(|own| is_printable(own) && columns.insert(own.to_ascii_lowercase()));
            match &member.kind {
                _ if !is_wire_name(&member.name) => Some("its name cannot be used on the wire".into()),
                _ if !names.insert(member.name.clone()) || !is_new_column => {
                    Some("its name cannot be told from another's".into())
                }
                Kind::Unknown(name) if *source == Source::Database || name == "Edm.Stream" => {
                    Some(format!("its type `{name}` is not known"))
                }
                _ => None,
            }
        });
    }

    // A complex type is fit once it has a member that is. Only those that were fit before it stay inside it.
    let mut fit = HashSet::new();
    let is_fit =
        |member: &Member, fit: &HashSet<String>| !matches!(&member.kind, Kind::Complex(name) if !fit.contains(name));
    let unfit = |member: &mut Member, fit: &HashSet<String>| {
        (!is_fit(member, fit)).then(|| "its complex type is missing or empty, or contains itself".to_owned())
    };
    for round in 0..MAX_NESTING {
        for (name, own) in types.iter_mut().filter(|(_, own)| own.is_complex && !own.members.is_empty()) {
            let ready = own.members.iter().filter(|member| is_fit(member, &fit)).count();
            if !fit.contains(name) && (ready == own.members.len() || (ready > 0 && round >= MAX_NESTING / 2)) {
                retain(own, warnings, |member| unfit(member, &fit));
                fit.insert(name.clone());
            }
        }
    }
    for structure in types.values_mut() {
        if structure.is_complex {
            structure.key.clear();
        } else {
            retain(structure, warnings, |member| unfit(member, &fit));
        }
        for position in 0..structure.members.len() {
            let path = path(structure, &structure.members[position]);
            let is_key = structure.key.contains(&structure.members[position].name);
            let notes = adjust(&mut structure.members[position], is_key, structure.is_complex);
            warnings.extend(notes.into_iter().map(|note| format!("{path} {note}")));
        }
        add_etag(structure);
    }
}

fn can_be_enum(enumeration: &Enumeration) -> bool {
    let mut labels = HashSet::new();
    let are_distinct = enumeration.variants.iter().all(|(label, _)| is_printable(label) && labels.insert(label));
    are_distinct && !labels.is_empty() && !enumeration.is_flags && is_wire_name(&enumeration.name)
}

fn path(owner: &Structure, member: &Member) -> String {
    format!("`{}.{}`", owner.table.as_ref().unwrap_or(&owner.name), member.column.as_ref().unwrap_or(&member.name))
}

/// Drops each member that there is a reason against.
fn retain(
    structure: &mut Structure,
    warnings: &mut Vec<String>,
    mut reason: impl FnMut(&mut Member) -> Option<String>,
) {
    for mut member in std::mem::take(&mut structure.members) {
        match reason(&mut member) {
            Some(reason) => warnings.push(format!("{} is left out: {reason}", path(structure, &member))),
            None => structure.members.push(member),
        }
    }
}

/// Leaves a member only what its type and its place allow, and says what it has lost.
fn adjust(member: &mut Member, is_key: bool, is_in_complex: bool) -> Vec<String> {
    let mut notes = Vec::new();
    match &member.kind {
        // Some servers write every column of a row, so the value must go back as it came.
        Kind::Unknown(name) => {
            notes.push(format!("has the type `{name}`, which is not known, so it is kept as JSON"));
            member.kind = Kind::Scalar(DataType::Json);
        }
        Kind::Scalar(DataType::OffsetTimestamp) if is_key => member.kind = Kind::Scalar(DataType::Timestamp),
        _ => {}
    }
    let is_single = !member.is_list && !matches!(member.kind, Kind::Complex(_));
    member.is_computed &= is_single && !is_key;
    member.is_generated &= is_single && !is_key && !member.is_computed;
    member.is_unique &= is_single;
    let advances = |data_type: DataType| {
        data_type.is_integer()
            || data_type.is_instant()
            || matches!(data_type, DataType::Uuid | DataType::Bytes | DataType::Decimal)
    };
    let can_be_token = member.is_computed || matches!(member.kind, Kind::Scalar(data_type) if advances(data_type));
    if member.is_concurrency && (!can_be_token || !is_single || is_key || is_in_complex) {
        member.is_concurrency = false;
        notes.push("cannot be a concurrency value, so it is an ordinary one".into());
    }
    let (mut seen, kind, max_length) = (Vec::new(), member.kind.clone(), member.max_length);
    member.checks.retain(|check| {
        let is_first = seen.iter().all(|own: &Check| match (own, check) {
            (Check::Format(own), Check::Format(other)) => own != other,
            _ => std::mem::discriminant(own) != std::mem::discriminant(check),
        });
        let is_kept = is_first && is_expressible(check, &kind, max_length);
        if !is_kept && !seen.contains(check) {
            notes.push(format!("loses the rule `{check}`, which the derive would refuse"));
        }
        seen.push(check.clone());
        is_kept
    });
    notes
}

fn is_expressible(check: &Check, kind: &Kind, max_length: Option<u32>) -> bool {
    match (check, kind) {
        (Check::Pattern(pattern), _) => Rule::pattern(pattern).is_ok(),
        (Check::MinLength(min), _) => max_length.is_none_or(|max| *min <= max),
        (Check::Range(min, max), Kind::Scalar(data_type)) => {
            let fits = min.iter().chain(max).all(|bound| data_type.convert(Value::Decimal(*bound)).is_ok());
            fits && min.zip(*max).is_none_or(|(min, max)| min <= max)
        }
        _ => true,
    }
}

/// Adds the field in which `ODataService` keeps an ETag.
fn add_etag(structure: &mut Structure) {
    if structure.has_etag && !structure.is_complex {
        let taken = || structure.members.iter().map(|own| &own.name).chain(structure.links.iter().map(|own| &own.name));
        let name = Scope::default().claim_where("Etag", |_, name| taken().all(|own| !own.eq_ignore_ascii_case(name)));
        structure.members.push(Member {
            is_concurrency: true,
            is_computed: true,
            ..Member::new(name, Kind::Scalar(DataType::Text))
        });
    }
}
