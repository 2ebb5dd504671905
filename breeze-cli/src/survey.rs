//! Looks at the rows for what a column's declared type does not say.

use breeze_core::__internal::StoredAsExt as _;
use breeze_core::{DataType, StoredAs};
use breeze_server::__internal::{Column, Inspector, Survey, Table};

/// What the rows of a column are.
#[derive(Clone, Copy)]
pub enum Finding {
    /// Values of this type, in this form.
    Values(DataType, Option<StoredAs>),
    /// Some are values that the declared type allows and no field of that type can hold.
    Unfit,
    Nothing,
}

/// One finding for each column of each table.
pub async fn findings(inspector: &Inspector, tables: &[Table]) -> Vec<Vec<Finding>> {
    let mut surveys = Vec::new();
    for table in tables {
        let mut of_table = Vec::new();
        for column in &table.columns {
            of_table.push(survey(inspector, table, column).await);
        }
        surveys.push(of_table);
    }
    let all: Vec<(&Column, DataType, &Survey)> =
        (tables.iter().flat_map(|table| &table.columns).zip(surveys.iter().flatten()))
            .filter_map(|(column, found)| found.as_ref().map(|(data_type, survey)| (column, *data_type, survey)))
            .collect();
    let of_table = |(table, surveys): (&Table, &Vec<_>)| {
        table.columns.iter().zip(surveys).map(|(column, found)| finding(table, column, found, &all)).collect()
    };
    tables.iter().zip(&surveys).map(of_table).collect()
}

/// The type that the column's values are of, with the survey that shows it.
async fn survey(inspector: &Inspector, table: &Table, column: &Column) -> Option<(DataType, Survey)> {
    use DataType as T;
    let declared = column.data_type?;
    let candidates: &[DataType] = match declared {
        _ if table.schema.is_some() => &[],
        T::Text => &[T::Uuid, T::Timestamp, T::OffsetTimestamp],
        T::Bytes => &[T::Uuid],
        T::Timestamp => &[T::Timestamp, T::OffsetTimestamp],
        _ => &[],
    };
    let is_in_key =
        table.key.contains(&column.name) || table.foreign_keys.iter().any(|key| key.columns.contains(&column.name));
    for &candidate in candidates {
        let survey = inspector.survey(table, column, candidate).await;
        // A hash can have the length of a UUID.
        let may_be_hash =
            [StoredAs::UuidSimple, StoredAs::UuidBytes].into_iter().any(|form| survey.count_in(Some(form)) > 0);
        if survey.count() > 0 && survey.is_known() && (is_in_key || survey.is_typical() || !may_be_hash) {
            return Some((candidate, survey));
        }
    }
    Some((declared, inspector.survey(table, column, declared).await))
}

/// One program has usually written the whole database. So where a column's own rows leave a doubt, or it has none,
/// `all` the others decide.
fn finding(
    table: &Table,
    column: &Column,
    found: &Option<(DataType, Survey)>,
    all: &[(&Column, DataType, &Survey)],
) -> Finding {
    let Some((mut data_type, survey)) = found.as_ref().map(|(data_type, survey)| (*data_type, survey)) else {
        return Finding::Nothing;
    };
    if table.schema.is_some() {
        return if survey.is_known() { Finding::Nothing } else { Finding::Unfit };
    }
    let is_like_a_uuid = |(other, other_type, _): &(&Column, DataType, &Survey)| {
        *other_type == DataType::Uuid && other.declared_type == column.declared_type
    };
    if column.declared_type.eq_ignore_ascii_case("char(32)")
        && table.key == [column.name.as_str()]
        && all.iter().any(is_like_a_uuid)
    {
        data_type = if survey.count() == 0 { DataType::Uuid } else { data_type };
    }
    let everywhere = |form: Option<StoredAs>| -> u64 { all.iter().map(|(.., survey)| survey.count_in(form)).sum() };
    let alike = |form: Option<StoredAs>| -> u64 {
        all.iter().filter(|(_, other, _)| *other == data_type).map(|(.., survey)| survey.count_in(form)).sum()
    };
    let suits = |form: &Option<StoredAs>| form.is_none_or(|form| form.suits(data_type));
    let votes =
        |form: &Option<StoredAs>| (survey.count_in(*form), alike(*form), form.map_or(0, |form| everywhere(Some(form))));
    Finding::Values(data_type, Survey::forms().rev().filter(suits).max_by_key(votes).flatten())
}
