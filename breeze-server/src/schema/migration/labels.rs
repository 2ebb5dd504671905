//! Finds the rows of a hierarchy's table that a migration would leave without their type, or without its values.

use breeze_core::__internal::DataPropertyExt as _;
use breeze_core::EntityType;

use crate::mapping::{Column, Mapping};
use crate::sql::RowTest;

/// Each test that no row may pass, with what is wrong with one that does. `found` gives the present name of a column,
/// if the table has it.
pub(super) fn tests(
    root: &'static EntityType,
    found: impl Fn(Column) -> Option<String>,
) -> Vec<(RowTest, &'static str)> {
    let mapping = Mapping::of(root);
    let Some(type_column) = mapping.type_column() else { return Vec::new() };
    let of_subtypes = mapping.properties().into_iter().filter(|&property| Column::of(property).is_of_subtype());
    let of_subtypes = of_subtypes.filter_map(|property| Some((property, found(Column::of(property))?)));
    let Some(type_column) = found(type_column) else {
        let problem = "has a value of a subtype, but would become a row of the base; \
                       name the column that has its type with `type_column`, or add that with SQL of your own";
        return of_subtypes.map(|(_, name)| (RowTest::IsNotNull(name), problem)).collect();
    };
    let mut labels = mapping.type_labels();
    let mut tests = Vec::new();
    if root.is_abstract() {
        tests.push((RowTest::IsNull(type_column.clone()), "has no type, and the base is abstract"));
    } else {
        labels.push("");
    }
    let problem = "has a label that no type has; change it with SQL of your own, or keep it with `type_label`";
    tests.push((RowTest::HasOtherLabel(type_column.clone(), labels), problem));
    for (property, name) in of_subtypes.filter(|(property, _)| !property.is_nullable()) {
        let is_of_its_type = RowTest::HasLabel(type_column.clone(), Mapping::of(property.owner()).type_labels());
        let problem = "has null for a field of its subtype; fill it in, or make the field an `Option`";
        tests.push((RowTest::All(vec![is_of_its_type, RowTest::IsNull(name)]), problem));
    }
    tests
}
