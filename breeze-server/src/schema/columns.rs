//! Compares a column with what the model has for it, one aspect a function.

use breeze_core::__internal::{DataPropertyExt as _, DataTypeExt as _, EnumTypeExt as _, ValueExt as _};
use breeze_core::{DataProperty, DataType, Shape, Value};

use super::difference::Aspect;
use crate::database::{Column, Dialect, Filling};
use crate::mapping;
use crate::sql::{ColumnDefinition, ColumnFill};

/// What is different, and whether that [breaks](super::SchemaDifference::is_breaking) anything.
pub(super) struct Finding {
    pub message: String,
    pub is_breaking: bool,
    pub aspect: Aspect,
}

impl Finding {
    pub fn new(message: impl Into<String>, is_breaking: bool) -> Self {
        Self { message: message.into(), is_breaking, aspect: Aspect::Other }
    }

    pub fn about(self, aspect: Aspect) -> Self {
        Self { aspect, ..self }
    }

    pub fn breaking(message: impl Into<String>) -> Self {
        Self::new(message, true)
    }

    pub fn harmless(message: impl Into<String>) -> Self {
        Self::new(message, false)
    }
}

/// A view does not say which of its columns can be null, or what fills them.
pub(super) fn compare(dialect: &dyn Dialect, wanted: &ColumnDefinition, found: &Column, is_view: bool) -> Vec<Finding> {
    let mut findings = Vec::from_iter(data_type(dialect, wanted, found));
    findings.extend(labels(wanted, found));
    if is_view {
        return findings;
    }
    findings.extend(nullability(wanted, found).map(|finding| finding.about(Aspect::Nullability)));
    if let Some(property) = wanted.column.property() {
        findings.extend(length(property, found));
        findings.extend(filling(property, wanted, found).map(|finding| finding.about(Aspect::Filling)));
    }
    findings
}

/// For a column that the model has nothing for.
pub(super) fn unknown(found: &Column) -> Finding {
    if !found.is_nullable && found.filling == Filling::Nothing {
        return Finding::breaking("the column is not in the model, and no row can be inserted without it");
    }
    Finding::harmless("the column is not in the model")
}

fn data_type(dialect: &dyn Dialect, wanted: &ColumnDefinition, found: &Column) -> Option<Finding> {
    use DataType as T;
    let (in_model, is_list) = match wanted.column.property().map(DataProperty::shape) {
        Some(Shape::List(Shape::Scalar(element))) if found.is_array => (*element, true),
        _ => (wanted.column.data_type(), false),
    };
    // Entity Framework can number the types.
    if matches!(wanted.column, mapping::Column::TypeLabel(_)) && found.data_type.is_some_and(DataType::is_integer) {
        return None;
    }
    let form = dialect.renderer().form(wanted.column);
    let usual = dialect.renderer().column_type(mapping::stored_type(form, in_model));
    let (remark, is_breaking) = match (in_model, found.data_type) {
        _ if found.is_array && !is_list && in_model != T::Json => ("", true),
        (_, Some(in_table)) if in_table == in_model || Some(in_table) == dialect.data_type(usual) => return None,
        (T::OffsetTimestamp, Some(T::Timestamp)) => return None,
        (T::Uuid, Some(T::Text)) if form.is_some() => return None,
        // SQLite lets a column have no type, and then it holds anything.
        _ if found.declared_type.is_empty() => return None,
        (_, Some(in_table)) if in_model.is_number() && in_table.is_number() && width(in_table) < width(in_model) => {
            (", so some values will be refused or rounded", false)
        }
        (_, Some(in_table)) if in_model.is_number() && in_table.is_number() => {
            (", so it can hold values that the field cannot", false)
        }
        (T::Uuid | T::Json, Some(T::Text)) | (T::Text, None | Some(T::Uuid | T::Json)) => ("", false),
        _ => ("", !found.is_array || is_list),
    };
    let declared = &found.declared_type;
    let finding =
        Finding::new(format!("the column is `{declared}` where the model has `{usual}`{remark}"), is_breaking);
    let can_be_converted = found.data_type.is_some() && !found.is_array;
    Some(if can_be_converted { finding.about(Aspect::Type) } else { finding })
}

/// Orders the types of number by how many digits they keep.
fn width(number: DataType) -> u32 {
    match number {
        DataType::F32 => 24,
        DataType::F64 => 53,
        _ => number.integer_range().map_or(96, |(_, most)| most.ilog2() + 1),
    }
}

fn labels(wanted: &ColumnDefinition, found: &Column) -> Vec<Finding> {
    let DataType::Enum(enumeration) = wanted.column.data_type() else { return Vec::new() };
    if found.labels.is_empty() {
        return Vec::new();
    }
    let mut findings = Vec::new();
    for (label, _) in enumeration.variants() {
        if !found.labels.iter().any(|known| known == label) {
            let finding = Finding::breaking(format!("the type `{}` has no label `{label}`", found.declared_type));
            findings.push(finding.about(Aspect::MissingLabel(label)));
        }
    }
    for label in &found.labels {
        let is_alias = enumeration.aliases().iter().any(|(alias, _)| alias == label);
        if enumeration.number(label).is_none() && !is_alias && !enumeration.is_open() {
            findings
                .push(Finding::breaking(format!("`{}` has no variant for the label `{label}`", enumeration.name())));
        }
    }
    findings
}

fn nullability(wanted: &ColumnDefinition, found: &Column) -> Option<Finding> {
    if matches!(wanted.column, mapping::Column::TypeLabel(_)) {
        return None;
    }
    if wanted.column.is_of_subtype() {
        let is_in_the_way = !found.is_nullable && found.filling == Filling::Nothing;
        return is_in_the_way
            .then(|| Finding::breaking("the column cannot be null, but only some subtypes have a value for it"));
    }
    let is_required =
        wanted.column.property().is_some_and(|property| property.rules().iter().any(|rule| rule.name() == "required"));
    match (wanted.column.is_nullable(), found.is_nullable) {
        (false, true) if found.filling != Filling::Computed => Some(Finding::harmless(
            "the column can be null, and the field is no `Option`, so such a row cannot be read",
        )),
        (true, false) if !is_required && !wanted.column.property().is_some_and(DataProperty::is_filled_by_server) => {
            Some(Finding::harmless("the column cannot be null, but the model allows that"))
        }
        _ => None,
    }
}

fn length(property: &DataProperty, found: &Column) -> Option<Finding> {
    if property.data_type() != Some(DataType::Text) {
        return None;
    }
    let most = found.max_length?;
    let allowed = match property.rules().iter().find_map(|rule| rule.parameter("maxLength")) {
        Some(Value::Int(allowed)) if *allowed == i64::from(most) => return None,
        Some(Value::Int(allowed)) => Some(*allowed),
        _ => None,
    };
    let shown = allowed.map_or_else(|| "any number".to_owned(), |allowed| allowed.to_string());
    let finding = Finding::harmless(format!("the column is for {most} characters, but the model allows {shown}"));
    // A model that states no length has not asked for more.
    Some(if allowed > Some(most.into()) { finding.about(Aspect::Type) } else { finding })
}

fn filling(property: &DataProperty, wanted: &ColumnDefinition, found: &Column) -> Option<Finding> {
    let is_written = !property.is_filled_by_server();
    // The store makes a UUID for a key by itself.
    let is_left_out = !is_written
        && wanted.fill != ColumnFill::Nothing
        && !(property.is_key() && wanted.column.data_type() == DataType::Uuid);
    Some(match &found.filling {
        Filling::Computed if !property.is_computed() => {
            Finding::new("the database computes the column, but the field is not `computed`", is_written)
        }
        Filling::IdentityAlways if is_written => {
            Finding::breaking("the database always numbers the column, but the field is not `generated`")
        }
        Filling::Nothing if is_left_out && (!found.is_nullable || matches!(wanted.fill, ColumnFill::Computed(_))) => {
            let message = "the model leaves the column to the database, where only a trigger could fill it";
            Finding::new(message, wanted.fill == ColumnFill::Identity)
        }
        Filling::Default(sql) if property.has_default() && is_other_constant(sql, property) => {
            Finding::harmless(format!("the default is {sql}, but {} in the model", property.default_value().excerpt()))
        }
        _ => return None,
    })
}

/// Whether a default such as `'open'::text` or `(-1)` is a constant, and not the property's.
fn is_other_constant(sql: &str, property: &DataProperty) -> bool {
    let bare = match sql.rsplit_once("::") {
        Some((value, cast)) if !cast.contains('\'') => value,
        _ => sql,
    };
    let bare = bare.trim_matches(['(', ')']);
    let constant = match (bare.strip_prefix('\'').and_then(|rest| rest.strip_suffix('\'')), property.data_type()) {
        (_, Some(DataType::Bool)) if ["0", "1"].contains(&bare) => Some(Value::Bool(bare == "1")),
        (Some(text), Some(data_type)) => data_type.parse(&text.replace("''", "'")),
        (None, Some(data_type)) if data_type.is_number() || data_type == DataType::Bool => data_type.parse(bare),
        _ => None,
    };
    constant.is_some_and(|constant| constant != property.default_value())
}
