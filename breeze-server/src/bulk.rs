//! Updates and deletes all the rows of a query, in one statement.

use breeze_core::__internal::{DataPropertyExt as _, EntityTypeExt as _, Plan, Term, assignments};
use breeze_core::typed::{Assignments, PathOf};
use breeze_core::{DataProperty, DataType, Entity, Error, Query, Result, Shape};

use crate::access::Guard;
use crate::query::{RowSource, Selection};
use crate::read::table_plan;
use crate::transaction::Transaction;

/// Like the transaction's own SQL, these pass by policies, hooks and rules, and no cache learns of them.
impl Transaction {
    /// Gives new values to the rows of a query, and gives their number. It advances their concurrency values.
    ///
    /// ```standalone_crate
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Product { #[entity(key)] id: i32, price: Decimal, is_new: bool }
    /// # pollster::block_on(async {
    /// # let store = breeze_server::Store::open("sqlite::memory:").await?;
    /// # store.create_tables().await?;
    /// # let manager = EntityManager::new(store.clone());
    /// # manager.add(Product { id: 1, price: 4.into(), is_new: true })?;
    /// # manager.save_changes().await?;
    /// let cheap = Product::query().filter(|p| p.price().lt(5));
    /// let raise = |p: &ProductPath| (p.price().assign(p.price() * 2), p.is_new().assign(false));
    /// assert_eq!(store.transaction(async |transaction| transaction.update_where(&cheap, raise).await).await?, 1);
    /// # Ok::<(), breeze_core::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    /// [`Error::InvalidQuery`] if it assigns a key or a property that the database fills, or if some row's new value does
    /// not fit its property, as after an overflow or a division by zero. [`Error::Database`] if a constraint refuses one.
    #[doc(alias("update_many", "ExecuteUpdate"))]
    pub async fn update_where<E: Entity, Out, A: Assignments<E>>(
        &self,
        query: &Query<E, Out>,
        assign: impl FnOnce(&PathOf<E>) -> A,
    ) -> Result<u64> {
        let (plan, assigned) = (writable_plan(query)?, checked_assignments(assign)?);
        let selection = Selection { source: &RowSource::Table, plan: &plan, guard: &Guard::trusted() };
        Ok(self.run(selection.update(self.dialect(), &assigned)?).await?.changed)
    }

    /// Deletes the rows of a query, and gives their number. The database's foreign keys decide about their children.
    ///
    /// # Errors
    /// If the query is invalid or is a named one, or the database fails or refuses.
    #[doc(alias("delete_many", "ExecuteDelete"))]
    pub async fn delete_where<E: Entity, Out>(&self, query: &Query<E, Out>) -> Result<u64> {
        let selection = Selection { source: &RowSource::Table, plan: &writable_plan(query)?, guard: &Guard::trusted() };
        Ok(self.run(selection.delete(self.dialect())?).await?.changed)
    }
}

pub(crate) fn checked_assignments<E: Entity, A: Assignments<E>>(
    assign: impl FnOnce(&PathOf<E>) -> A,
) -> Result<Vec<(&'static DataProperty, Term)>> {
    let assigned = assignments::<E, A>(assign)?;
    if assigned.is_empty() {
        return Err(Error::InvalidQuery("`update_where` needs a property to assign".into()));
    }
    for (position, (property, term)) in assigned.iter().enumerate() {
        let is_repeated = assigned[..position].iter().any(|(earlier, _)| earlier == property);
        if let Some(reason) = if is_repeated { Some("it is given twice") } else { refusal(property, term) } {
            return Err(Error::InvalidQuery(format!("{property} cannot be assigned: {reason}")));
        }
    }
    Ok(assigned)
}

pub(crate) fn writable_plan<E: Entity, Out>(query: &Query<E, Out>) -> Result<Plan> {
    let plan = table_plan(query)?;
    plan.check_mapped()?;
    if E::entity_type().is_read_only() {
        return Err(Error::InvalidQuery(format!("{} is `read_only`", E::entity_type())));
    }
    if plan.output.grouping().is_some() {
        return Err(Error::InvalidQuery("distinct values are no rows, so they cannot be updated or deleted".into()));
    }
    Ok(plan)
}

/// Why a property cannot be given a value, if it cannot.
fn refusal(property: &DataProperty, term: &Term) -> Option<&'static str> {
    let mut is_unmapped = property.is_unmapped();
    term.visit(&mut |_, read| is_unmapped |= read.is_some_and(DataProperty::is_unmapped));
    let is_matched_by_text =
        property.data_type() == Some(DataType::Decimal) && (property.is_in_unique() || property.is_foreign_key());
    if is_unmapped {
        Some("an unmapped property has no column")
    } else if property.is_part() || matches!(property.shape(), Shape::Complex(_)) {
        Some("an `Option` of a complex value is written as a whole, by `update`")
    } else if property.is_key() {
        Some("a stored key never changes")
    } else if property.is_computed() {
        Some("the database computes it")
    } else if is_matched_by_text && term.as_literal().is_none() {
        Some("a decimal that is unique or a foreign key takes only a constant")
    } else {
        None
    }
}
