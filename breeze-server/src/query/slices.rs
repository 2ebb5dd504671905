//! The statement for an expand that filters, sorts or pages a collection, which serves all its owners at once.

use breeze_core::__internal::{Key, NavigationExt as _, Plan};
use breeze_core::{Navigation, Result};

use super::builder::{QueryBuilder, Scope};
use super::condition::row_count;
use crate::access::Guard;
use crate::database::Dialect;
use crate::mapping::{Column, Mapping};
use crate::sql::{Expr, Rows, Select, Sign, SortKey, Statement};

/// Selects at most `most` rows at the end of the collection's first step, each owner's in the slice's order.
pub(crate) fn select_slice(
    dialect: &dyn Dialect,
    guard: &Guard,
    collection: &'static Navigation,
    slice: &Plan,
    owners: &[Key],
    most: usize,
) -> Result<Statement> {
    let step = collection.first_step();
    let mut builder = QueryBuilder::new(dialect, guard);
    let outer = Scope::new(builder.new_alias(), slice.exact_text);
    let mut members = builder.passing_members(collection, &slice.filter, None, &outer)?;
    let mut order = Vec::new();
    for sort in &slice.order {
        order.push(builder.sort_key(&sort.term, sort.descending, &mut members.scope)?);
    }
    order.extend(builder.key_order(members.scope.alias, collection.target().key()));

    // Only the keys are sorted, and the rows that are wanted are then found by those.
    let key = step.target().key();
    let mut ranked = vec![Expr::PlaceAmong(members.foreign_key.clone(), order)];
    ranked.extend(Expr::key(members.first, key));
    let has_owner = builder.has_key(members.first, step.target_properties(), owners.iter());
    let (places, rows) = (builder.new_alias(), builder.new_alias());
    let mut select = members.into_select().filter(has_owner).numbered(ranked).nested(places);
    select.from.push((Rows::of_type(step.target()), Some(rows)));

    let place = || Expr::at(places, 0);
    let ranked_key = (1..=key.len()).map(|position| Expr::at(places, position)).collect();
    let mut conditions = vec![Expr::Row(Expr::key(rows, key)).equals(Expr::Row(ranked_key))];
    if slice.page.skip > 0 {
        conditions.push(place().compare(Sign::Greater, row_count(slice.page.skip)));
    }
    if let Some(take) = slice.page.take {
        conditions.push(place().compare(Sign::LessOrEqual, row_count(take.saturating_add(slice.page.skip))));
    }
    let columns = Mapping::of(step.target()).columns();
    let select = Select {
        columns: columns.iter().map(|&column| Expr::Read(Some(rows), column)).collect(),
        order: vec![SortKey::ascending(place())],
        limit: Some(row_count(most as u64)),
        ..select.filter(Expr::all_of(conditions))
    };
    Ok(Statement::select(select, Column::data_types(&columns)))
}
