//! Indexes for the values that SQLite compares through our own functions, and conditions that let it use them.
//!
//! An index may use only what is built in, or other programs could not write to the file. So it is coarser than the
//! comparison: it gives ranges that hold every match, and the filter's own condition checks what is in them.

use std::collections::HashMap;
use std::sync::LazyLock;

use breeze_core::__internal::{DataPropertyExt as _, DataTypeExt as _, ValueExt as _, fold};
use breeze_core::{DataProperty, DataType, Decimal, SignedDuration, StoredAs, Value};

use super::{SqliteRenderer, is_compared_as_stored};
use crate::mapping::{self, Column, Mapping};
use crate::render::{Parameters, Renderer as _, column_name};
use crate::sql::{Search, Sought, ValueRows, first_text_after};

/// The most values to look up, beyond which reading the table once is as good.
const MOST_VALUES: usize = 256;

/// The most ranges for one text.
const MOST_SPELLINGS: usize = 16;

/// The keys from the first to the second, both included.
type Range = (Option<Value>, Option<Value>);

pub(super) fn index_expression(column: &str, property: &DataProperty) -> Option<String> {
    match property.data_type()? {
        DataType::Text if !property.is_exact() => Some(format!("{column} COLLATE NOCASE")),
        // The number of whole ten-thousandths.
        DataType::Decimal => Some(format!(
            "CAST(CASE WHEN typeof({column}) <> 'text' OR {column} LIKE '%e%' THEN {column} * 10000 \
             ELSE substr(replace({column}, '.', '') || '0000', 1, instr({column} || '.', '.') + 3) END AS INTEGER)"
        )),
        _ => None,
    }
}

pub(super) fn index_condition(
    renderer: &SqliteRenderer,
    column: &str,
    search: &Search<'_>,
    parameters: &mut Parameters,
) -> Option<String> {
    let data_type = search.property.data_type()?;
    let form = renderer.form(Column::of(search.property)).filter(|form| mapping::keeps_order(*form, data_type));
    let ranges = match (form, search.sought) {
        (Some(_), _) if data_type == DataType::Bool && !search.property.is_indexed() => return None,
        (Some(form), Sought::Among(values)) if matches!(data_type, DataType::Uuid | DataType::Bool) => {
            let types = vec![mapping::stored_type(Some(form), data_type)];
            let values = values.iter().map(|value| mapping::in_form(form, value)).collect();
            let list = renderer.value_rows(ValueRows { types, values }, parameters);
            return Some(format!("{column} IN (SELECT c0 FROM ({list}))"));
        }
        (_, Sought::Among(values)) if values.len() > MOST_VALUES => return None,
        (Some(form), sought) => around(sought, |value| range_in_form(form, data_type, value))?,
        (None, _) => ranges(search)?,
    };
    let key = index_key(column, search.property);
    if ranges.len() > 1 && search.property.data_type() == Some(DataType::Text) {
        // SQLite uses no index for an `OR` that has a `COLLATE` in it.
        return Some(format!("{key} IN ({})", select_keys_within(renderer, ranges, search.property, parameters)));
    }
    let mut alternatives = Vec::new();
    for (start, end) in ranges {
        let mut bounds = Vec::new();
        for (sign, bound) in [(">=", start), ("<=", end)] {
            if let Some(bound) = bound {
                // Otherwise SQLite would rather read the whole table in the order of its key than sort what it finds.
                bounds.push(format!("likelihood({key} {sign} ?{}, 0.001)", parameters.add(bound)));
            }
        }
        alternatives.push(bounds.join(" AND "));
    }
    Some(format!("({})", alternatives.join(" OR ")))
}

/// What the index of a property is ordered by.
fn index_key(column: &str, property: &DataProperty) -> String {
    match index_expression(column, property) {
        Some(expression) => expression,
        // A column that a migration made may have a collation of its own.
        None if property.data_type() == Some(DataType::Text) => format!("{column} COLLATE BINARY"),
        None => column.to_owned(),
    }
}

/// A `SELECT` of the keys in the index of a text that are within any of the ranges.
fn select_keys_within(
    renderer: &SqliteRenderer,
    ranges: Vec<Range>,
    property: &'static DataProperty,
    parameters: &mut Parameters,
) -> String {
    let bounds = ranges.into_iter().flat_map(|(start, end)| [start, end]).map(Option::unwrap_or_default);
    let list = renderer.value_rows(ValueRows { types: vec![DataType::Text; 2], values: bounds.collect() }, parameters);
    let table = renderer.table(&Mapping::of(property.owner()).table());
    let key = index_key(&format!("stored.{}", column_name(Column::of(property))), property);
    format!(
        "SELECT {key} FROM ({list}) AS sought CROSS JOIN {table} AS stored \
         WHERE {key} >= sought.c0 AND {key} <= sought.c1"
    )
}

fn ranges(search: &Search<'_>) -> Option<Vec<Range>> {
    let Search { property, sought, .. } = *search;
    match (property.data_type()?, sought) {
        (DataType::Text, Sought::Prefix(prefix)) if property.is_exact() => Some(vec![starting_with(prefix)?]),
        _ if !property.is_indexed() || property.unaccent().is_some() => None,
        (DataType::Text, _) if property.is_exact() => as_stored(DataType::Text, sought),
        (DataType::Text, Sought::Prefix(prefix)) => text_ranges(prefix, false),
        (DataType::Text, Sought::Among(values)) => {
            let mut ranges = Vec::new();
            for value in values {
                ranges.extend(text_ranges(value.as_str()?, true)?);
            }
            Some(ranges)
        }
        (DataType::Decimal, _) => around(sought, decimal_range),
        (data_type @ (DataType::Timestamp | DataType::Date | DataType::Time), _) if is_compared_as_stored(property) => {
            as_stored(data_type, sought)
        }
        (data_type, _) if data_type.is_number() || data_type == DataType::Uuid => as_stored(data_type, sought),
        (DataType::Timestamp | DataType::OffsetTimestamp | DataType::Date, _) => {
            // Numbers of seconds, and years with a sign, are before every digit.
            Some([around(sought, day_range)?, vec![(None, Some(".".into()))]].concat())
        }
        _ => None,
    }
}

/// The column's own order serves. SQLite finds the index by itself, except for a range with one end.
fn as_stored(data_type: DataType, sought: Sought<'_>) -> Option<Vec<Range>> {
    let bound = |value: &Value| data_type.convert(value.clone()).ok().map(Some);
    match sought {
        Sought::AtLeast(value) => Some(vec![(bound(value)?, None)]),
        Sought::AtMost(value) => Some(vec![(None, bound(value)?)]),
        Sought::Among(_) | Sought::Prefix(_) => None,
    }
}

/// `near` gives two keys that a value's own is between.
fn around(sought: Sought<'_>, near: impl Fn(&Value) -> Option<(Value, Value)>) -> Option<Vec<Range>> {
    match sought {
        Sought::Among(values) => {
            let range = |value| near(value).map(|(start, end)| (Some(start), Some(end)));
            values.iter().map(range).collect()
        }
        Sought::AtLeast(value) => Some(vec![(Some(near(value)?.0), None)]),
        Sought::AtMost(value) => Some(vec![(None, Some(near(value)?.1))]),
        Sought::Prefix(_) => None,
    }
}

/// A time's range is its whole second, however many digits follow that.
fn range_in_form(form: StoredAs, data_type: DataType, value: &Value) -> Option<(Value, Value)> {
    match mapping::in_form(form, &data_type.convert(value.clone()).ok()?) {
        Value::Int(number) => Some((number.into(), (number + 1).into())),
        // Years with a sign are not in order.
        Value::Text(text) if text.starts_with('-') => None,
        Value::Text(text) if text.contains(':') => {
            let second = text.split(['.', '+', 'Z']).next()?;
            Some((second.into(), format!("{second}~").into()))
        }
        other => Some((other.clone(), other)),
    }
}

/// It leaves room for the rounding of a column that holds floats.
fn decimal_range(value: &Value) -> Option<(Value, Value)> {
    let Value::Decimal(number) = value else { return None };
    let key = i64::try_from(number.checked_mul(Decimal::from(10_000))?.trunc()).ok()?;
    let room = 2 + (key.checked_abs()? >> 50);
    Some((key.checked_sub(room)?.into(), key.checked_add(room)?.into()))
}

/// However a time is spelt it starts with its date, which an offset moves by less than two days.
fn day_range(value: &Value) -> Option<(Value, Value)> {
    let instant = DataType::Timestamp.convert(value.clone()).ok()?.as_instant()?;
    let day = |days: i64| {
        let text = instant.checked_add(SignedDuration::from_hours(24 * days)).ok()?.to_string();
        let (date, _) = text.split_once('T')?;
        (!date.starts_with('-')).then(|| Value::from(date))
    };
    Some((day(-2)?, day(3)?))
}

/// `NOCASE` knows only ASCII, so there is a range for each other way to spell the start of the text.
fn text_ranges(text: &str, is_whole: bool) -> Option<Vec<Range>> {
    let folded = fold(text);
    let mut spellings = vec![String::new()];
    let mut rest = &*folded;
    while let Some(first) = rest.chars().next().filter(|first| *first != '\0') {
        // `İ` is the one letter whose lower case is two characters.
        let unit = if rest.starts_with("i\u{307}") { "i\u{307}" } else { &rest[..first.len_utf8()] };
        let capitals = CAPITALS.get(unit).map_or(&[][..], Vec::as_slice);
        if spellings.len() * (capitals.len() + 1) > MOST_SPELLINGS {
            break;
        }
        let mut others = Vec::new();
        for capital in capitals {
            others.extend(spellings.iter().map(|spelling| format!("{spelling}{capital}")));
        }
        for spelling in &mut spellings {
            spelling.push_str(unit);
        }
        spellings.extend(others);
        rest = &rest[unit.len()..];
    }
    if is_whole && rest.is_empty() {
        // Only spaces can follow.
        return Some(
            spellings
                .iter()
                .map(|spelling| (Some(spelling.as_str().into()), Some(format!("{spelling}!").into())))
                .collect(),
        );
    }
    let dotted = spellings.iter().filter_map(|spelling| Some(format!("{}İ", spelling.strip_suffix('i')?)));
    spellings.iter().cloned().chain(dotted).map(|spelling| starting_with(&spelling)).collect()
}

fn starting_with(prefix: &str) -> Option<Range> {
    Some((Some(prefix.into()), Some(first_text_after(prefix)?.into())))
}

/// For each lower-case form, the letters outside ASCII that have it. Unicode has them in its first two planes.
static CAPITALS: LazyLock<HashMap<String, Vec<char>>> = LazyLock::new(|| {
    let mut capitals = HashMap::<String, Vec<char>>::new();
    for letter in ('\u{80}'..'\u{20000}').filter(|letter| letter.to_lowercase().next() != Some(*letter)) {
        capitals.entry(letter.to_lowercase().collect()).or_default().push(letter);
    }
    capitals
});

#[cfg(test)]
mod tests {
    use super::text_ranges;

    #[test]
    fn each_spelling_outside_ascii_has_a_range() {
        let range = |start: &str, end: &str| (Some(start.into()), Some(end.into()));
        assert_eq!(text_ranges("AB", false), Some(vec![range("ab", "ac")]));
        assert_eq!(text_ranges("é", true), Some(vec![range("é", "é!"), range("É", "É!")]));
    }
}
