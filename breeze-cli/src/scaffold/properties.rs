//! Decides which fields the structs have, and which of their attributes the derive can take.

use std::collections::HashSet;

use breeze_core::__internal::DataTypeExt as _;
use breeze_core::__internal::description::{
    Description, EnumDescription, PropertyDescription, PropertyType, RuleDescription, SourceKind, TypeDescription,
};
use breeze_core::{DataType, Rule, Value};

use crate::names::{NameScope, is_printable, is_wire_name};

/// How deep complex values may be inside each other. One that contains itself ends here too.
const MAX_NESTING: usize = 16;

/// Drops the enums and properties that the derive would refuse, and what it would refuse of the others.
pub fn keep_expressible(description: &mut Description, warnings: &mut Vec<String>) {
    replace_unfit_enums(description, warnings);
    for described_type in description.types.values_mut() {
        drop_unusable(described_type, description.source, warnings);
    }
    let fit = fit_complex_types(description, warnings);
    for described_type in description.types.values_mut() {
        if described_type.is_complex {
            described_type.key.clear();
        } else {
            drop_unfit_complex_values(described_type, &fit, warnings);
        }
        for position in 0..described_type.properties.len() {
            let path = path(described_type, &described_type.properties[position]);
            let is_key = described_type.key.contains(&described_type.properties[position].name);
            for loss in adjust(&mut described_type.properties[position], is_key, described_type.is_complex) {
                warnings.push(format!("{path} {loss}"));
            }
        }
        add_etag(described_type);
    }
}

/// Drops the enums that Rust cannot have, and makes text of each property whose enum is not there.
fn replace_unfit_enums(description: &mut Description, warnings: &mut Vec<String>) {
    description.enums.retain(|_, described| {
        let is_fit = can_be_enum(described);
        if !is_fit {
            warnings.push(format!("`{}` cannot be a Rust enum, so its values are text", described.name));
        }
        is_fit
    });
    for property in description.types.values_mut().flat_map(|described_type| &mut described_type.properties) {
        if matches!(&property.property_type, PropertyType::Enum(name) if !description.enums.contains_key(name)) {
            property.property_type = PropertyType::Scalar(DataType::Text);
        }
    }
}

/// Drops the properties whose name or type cannot be used.
fn drop_unusable(described_type: &mut TypeDescription, source: SourceKind, warnings: &mut Vec<String>) {
    let mut names = HashSet::new();
    let mut columns = HashSet::new();
    drop_properties(described_type, warnings, |property| {
        let is_new_column = match &property.column {
            Some(column) => is_printable(column) && columns.insert(column.to_ascii_lowercase()),
            None => true,
        };
        if !is_wire_name(&property.name) {
            return Some("its name cannot be used on the wire".into());
        }
        if !names.insert(property.name.clone()) || !is_new_column {
            return Some("its name cannot be told from another's".into());
        }
        match &property.property_type {
            PropertyType::Unknown(name) if source == SourceKind::Database || name == "Edm.Stream" => {
                Some(format!("its type `{name}` is not known"))
            }
            _ => None,
        }
    });
}

/// The dotted names of the complex types that can be structs, found from the innermost outwards.
///
/// A type is fit once all its properties are. In the later rounds one property is enough, and it loses the others.
fn fit_complex_types(description: &mut Description, warnings: &mut Vec<String>) -> HashSet<String> {
    let mut fit = HashSet::new();
    for round in 0..MAX_NESTING {
        for (name, described_type) in &mut description.types {
            if !described_type.is_complex || fit.contains(name) {
                continue;
            }
            let ready = described_type.properties.iter().filter(|property| !has_unfit_type(property, &fit)).count();
            if ready > 0 && (ready == described_type.properties.len() || round >= MAX_NESTING / 2) {
                drop_unfit_complex_values(described_type, &fit, warnings);
                fit.insert(name.clone());
            }
        }
    }
    fit
}

fn has_unfit_type(property: &PropertyDescription, fit: &HashSet<String>) -> bool {
    matches!(&property.property_type, PropertyType::Complex(name) if !fit.contains(name))
}

fn drop_unfit_complex_values(described_type: &mut TypeDescription, fit: &HashSet<String>, warnings: &mut Vec<String>) {
    drop_properties(described_type, warnings, |property| {
        has_unfit_type(property, fit).then(|| "its complex type is missing or empty, or contains itself".to_owned())
    });
}

fn can_be_enum(described: &EnumDescription) -> bool {
    let mut labels = HashSet::new();
    let are_distinct = described.variants.iter().all(|(label, _)| is_printable(label) && labels.insert(label));
    are_distinct && !labels.is_empty() && !described.is_flags && is_wire_name(&described.name)
}

fn path(owner: &TypeDescription, property: &PropertyDescription) -> String {
    format!("`{}.{}`", owner.table.as_ref().unwrap_or(&owner.name), property.column.as_ref().unwrap_or(&property.name))
}

/// Drops each property that there is a reason against.
fn drop_properties(
    described_type: &mut TypeDescription,
    warnings: &mut Vec<String>,
    mut reason: impl FnMut(&PropertyDescription) -> Option<String>,
) {
    for property in std::mem::take(&mut described_type.properties) {
        match reason(&property) {
            Some(reason) => warnings.push(format!("{} is left out: {reason}", path(described_type, &property))),
            None => described_type.properties.push(property),
        }
    }
}

/// Leaves a property only what its type and its place allow, and says what it has lost.
fn adjust(property: &mut PropertyDescription, is_key: bool, is_in_complex: bool) -> Vec<String> {
    let mut losses = Vec::new();
    match &property.property_type {
        // Some servers write every column of a row, so the value must go back as it came.
        PropertyType::Unknown(name) => {
            losses.push(format!("has the type `{name}`, which is not known, so it is kept as JSON"));
            property.property_type = PropertyType::Scalar(DataType::Json);
        }
        // `Vec<u8>` is binary data.
        PropertyType::Scalar(DataType::U8) if property.is_list => {
            property.property_type = PropertyType::Scalar(DataType::I16)
        }
        PropertyType::Scalar(DataType::OffsetTimestamp) if is_key => {
            property.property_type = PropertyType::Scalar(DataType::Timestamp)
        }
        _ => {}
    }
    let is_single = !property.is_list && !matches!(property.property_type, PropertyType::Complex(_));
    property.is_computed &= is_single && !is_key;
    property.is_generated &= is_single && !is_key && !property.is_computed;
    property.is_unique &= is_single;
    let advances = |data_type: DataType| {
        data_type.is_integer()
            || data_type.is_instant()
            || matches!(data_type, DataType::Uuid | DataType::Bytes | DataType::Decimal)
    };
    let can_be_token = property.is_computed
        || matches!(property.property_type, PropertyType::Scalar(data_type) if advances(data_type));
    if property.is_concurrency && (!can_be_token || !is_single || is_key || is_in_complex) {
        property.is_concurrency = false;
        losses.push("cannot be a concurrency value, so it is an ordinary one".into());
    }
    let mut seen: Vec<RuleDescription> = Vec::new();
    for rule in std::mem::take(&mut property.rules) {
        let is_first = !seen.iter().any(|earlier| is_same_attribute(earlier, &rule));
        if is_first && is_expressible(&rule, &property.property_type, property.max_length) {
            property.rules.push(rule.clone());
        } else if !seen.contains(&rule) {
            losses.push(format!("loses the rule `{rule}`, which the derive would refuse"));
        }
        seen.push(rule);
    }
    losses
}

/// Whether two rules would be one attribute given twice.
fn is_same_attribute(first: &RuleDescription, second: &RuleDescription) -> bool {
    match (first, second) {
        (RuleDescription::Format(first), RuleDescription::Format(second)) => first == second,
        _ => std::mem::discriminant(first) == std::mem::discriminant(second),
    }
}

fn is_expressible(rule: &RuleDescription, property_type: &PropertyType, max_length: Option<u32>) -> bool {
    match (rule, property_type) {
        (RuleDescription::Pattern(pattern), _) => Rule::pattern(pattern).is_ok(),
        (RuleDescription::MinLength(min), _) => max_length.is_none_or(|max| *min <= max),
        (RuleDescription::Range(min, max), PropertyType::Scalar(data_type)) => {
            let fits = min.iter().chain(max).all(|bound| data_type.convert(Value::Decimal(*bound)).is_ok());
            fits && min.zip(*max).is_none_or(|(min, max)| min <= max)
        }
        _ => true,
    }
}

/// Adds the field in which `ODataService` keeps an ETag.
fn add_etag(described_type: &mut TypeDescription) {
    if !described_type.has_etag || described_type.is_complex {
        return;
    }
    let is_taken = |name: &str| {
        described_type.properties.iter().any(|property| property.name.eq_ignore_ascii_case(name))
            || described_type.navigations.iter().any(|navigation| navigation.name.eq_ignore_ascii_case(name))
    };
    let name = NameScope::default().claim_where("Etag", |_, name| !is_taken(name));
    let etag = PropertyDescription::new(name, PropertyType::Scalar(DataType::Text));
    described_type.properties.push(PropertyDescription { is_concurrency: true, is_computed: true, ..etag });
}
