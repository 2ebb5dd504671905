//! The conditions that pick the rows of some types out of the table of their hierarchy.

use breeze_core::__internal::EntityTypeExt as _;
use breeze_core::{DataType, EntityType};

use crate::mapping::Mapping;
use crate::sql::{Alias, Expr};

/// The condition that the row of an alias is of a subtype, or of one below that. Any other type needs none.
pub(super) fn is_of_subtype(alias: Alias, entity_type: &'static EntityType) -> Option<Expr> {
    entity_type.base()?;
    Some(has_label(alias, entity_type, Mapping::of(entity_type).type_labels()))
}

/// The condition that the row of an alias is of exactly one of some subtypes in the hierarchy of a type.
pub(super) fn is_exactly(alias: Alias, entity_type: &'static EntityType, subtypes: &[&'static EntityType]) -> Expr {
    has_label(alias, entity_type, subtypes.iter().flat_map(|subtype| subtype.type_labels()).copied().collect())
}

fn has_label(alias: Alias, entity_type: &'static EntityType, labels: Vec<&str>) -> Expr {
    let Some(column) = Mapping::of(entity_type).type_column() else { return Expr::FALSE };
    let equals = |label: &str| Expr::Read(Some(alias), column).equals(Expr::value(label.into(), DataType::Text));
    Expr::any_of(labels.into_iter().map(equals).collect())
}
