//! Totals as expressions, and the `SELECT` that gathers rows into groups.
//!
//! What a total is worked out of is a column of a subquery, so that it is written once however often it is needed.

use breeze_core::__internal::{
    Aggregate, Collation, DataTypeExt as _, NavigationExt as _, Operation, Sum, Summary, Term, Total,
};
use breeze_core::{DataType, Error, Result};

use super::builder::{QueryBuilder, Scope};
use super::condition::{Purpose, comparable, comparison_of, type_of, widened};
use crate::sql::{Comparison, Expr, Extreme, Join, Rows, Select, Test};

impl QueryBuilder<'_> {
    /// The columns that the rows of a scope need for a summary: one for each of its slots.
    pub fn inputs(&mut self, summary: &Summary, scope: &mut Scope) -> Result<Vec<Expr>> {
        let mut inputs = Vec::new();
        for key in &summary.keys {
            inputs.push(self.term(key, scope)?);
        }
        for total in &summary.totals {
            inputs.push(self.input(total, scope)?);
        }
        Ok(inputs)
    }

    /// Selects the slots of each group, from rows that have its [`inputs`](Self::inputs).
    pub fn grouped(&mut self, summary: &Summary, mut rows: Select, exact_text: bool) -> Select {
        // Folding a text costs more than all else for a row. So rows are first gathered by their own spellings.
        let is_folded =
            |key: &Term| Collation::of(key, None, exact_text) != Collation::Plain && type_of(key) == DataType::Text;
        let in_two_steps = summary.keys.iter().any(is_folded) && summary.totals.iter().all(can_be_merged);
        if in_two_steps {
            let scope = Scope::new(self.new_alias(), exact_text);
            rows = gather(summary, rows, &Scope::new(scope.alias, true), |total, input| match total.aggregate {
                Aggregate::Sum => Expr::Sum(Box::new(input), total.input_type()),
                _ => aggregated(total, input, &scope),
            });
        }
        let scope = Scope::new(self.new_alias(), exact_text);
        gather(summary, rows, &scope, |total, input| match total.aggregate {
            Aggregate::Count if in_two_steps => Expr::Sum(Box::new(input), DataType::I64).fit(DataType::I64),
            _ => aggregated(total, input, &scope),
        })
    }

    /// What one row adds to a total.
    pub fn input(&mut self, total: &Total, scope: &mut Scope) -> Result<Expr> {
        match (&total.term, total.aggregate) {
            (None, _) => Ok(Expr::Integer(1)),
            (Some(term @ (Term::Arithmetic(_) | Term::Call(..))), Aggregate::Sum | Aggregate::Average)
                if !total.input_type().is_float() =>
            {
                self.exact(term, scope)
            }
            (Some(term), _) => self.term(term, scope),
        }
    }

    /// A subquery for each row would take the square of their number where many lead to one owner. There the totals of
    /// all owners are worked out once, and joined.
    pub(super) fn collection_total(&mut self, total: &Total, scope: &mut Scope) -> Result<Expr> {
        let Some((collection, references)) = total.over.split_last() else {
            return Err(Error::InvalidQuery(format!("{total} is a total of a group, and here is a single row")));
        };
        let step = collection.first_step();
        let owner_key = Expr::key(self.follow(references, scope)?, step.source_properties());
        let origin = scope.origin.as_ref().and_then(|origin| origin.along(&total.over));
        let mut members = self.passing_members(collection, &total.filter, origin, scope)?;
        let foreign_key = members.foreign_key.clone();
        let mut columns = vec![self.input(total, &mut members.scope)?];
        columns.extend(foreign_key.clone());
        // A many-to-many can join one member twice.
        let is_distinct = collection.second_step().is_some();
        if is_distinct {
            columns.extend(Expr::key(members.scope.alias, collection.target().key()));
        }
        let rows = Select { is_distinct, ..members.into_select() }.numbered(columns);
        let inner = Scope::new(self.new_alias(), scope.exact_text);
        let value = aggregated(total, Expr::at(inner.alias, 0), &inner);
        // A policy is also asked of single rows, and an index serves those better.
        if scope.is_policy || !(scope.is_repeated || is_repeated(total)) {
            let of_owner = rows.filter(Expr::Row(foreign_key).equals(Expr::Row(owner_key)));
            return Ok(Expr::Scalar(Box::new(of_owner.nested(inner.alias).numbered([value]))));
        }

        let mut rows = rows;
        if let Some(owners) = scope.origin.as_ref().and_then(|origin| origin.along(references))
            && let Some(keys) = self.keys_reached(&owners, step)?
        {
            rows = rows.filter(Expr::Row(foreign_key).among(keys));
        }
        let key_in = |alias| (1..=owner_key.len()).map(|position| Expr::at(alias, position)).collect::<Vec<_>>();
        let by_owner = Select { group: key_in(inner.alias), ..rows.nested(inner.alias) };
        let by_owner = by_owner.numbered([value].into_iter().chain(key_in(inner.alias)));
        let alias = self.new_alias();
        let condition = Expr::Row(key_in(alias)).equals(Expr::Row(owner_key));
        scope.joins.push(Join { rows: Rows::Select(Box::new(by_owner)), alias, condition });
        Ok(match total.aggregate {
            Aggregate::Min | Aggregate::Max | Aggregate::Average => Expr::at(alias, 0),
            Aggregate::Count | Aggregate::CountDistinct | Aggregate::Sum => {
                Expr::If(Box::new([Expr::at(alias, 1).is(Test::Null), Expr::Integer(0), Expr::at(alias, 0)]))
            }
        })
    }
}

/// Groups rows that have a column for each slot, by the keys as they compare in a scope, which is theirs.
fn gather(summary: &Summary, rows: Select, scope: &Scope, aggregate: impl Fn(&Total, Expr) -> Expr) -> Select {
    let mut select = rows.nested(scope.alias);
    let mut slots = Vec::new();
    for key in &summary.keys {
        let (value, comparison) = (Expr::at(scope.alias, slots.len()), of_column(key, scope));
        select.group.push(comparable(value.clone(), comparison, Purpose::Equality));
        slots.push(match comparison.data_type {
            DataType::Text if comparison.collation != Collation::Plain => Expr::Extreme(Box::new(Extreme {
                is_greatest: false,
                key: None,
                value: as_plain_text(value),
                data_type: DataType::Text,
            })),
            DataType::Text | DataType::Enum(_) => as_plain_text(value),
            _ => value,
        });
    }
    for total in &summary.totals {
        slots.push(aggregate(total, Expr::at(scope.alias, slots.len())));
    }
    select.numbered(slots)
}

/// Whether the total of a group follows from those of its parts.
fn can_be_merged(total: &Total) -> bool {
    match total.aggregate {
        Aggregate::Count | Aggregate::Min | Aggregate::Max => true,
        Aggregate::Sum => !total.input_type().is_float(),
        Aggregate::CountDistinct | Aggregate::Average => false,
    }
}

/// Whether it, or a total inside it, is of a collection that many rows can lead to.
fn is_repeated(total: &Total) -> bool {
    let has_shared_members = total.over.last().is_some_and(|collection| collection.second_step().is_some());
    let mut found = total.over.len() > 1;
    total.each_inner(&mut |inner| found |= has_shared_members || is_repeated(inner));
    found
}

/// A total of the rows of a scope, in which `input` is its [input](QueryBuilder::input).
pub(super) fn aggregated(total: &Total, input: Expr, scope: &Scope) -> Expr {
    let Some(term) = &total.term else { return Expr::CountRows };
    let data_type = total.input_type();
    let sum = Expr::Sum(Box::new(input.clone()), data_type);
    let count = Expr::Count(Box::new(input.clone()));
    match total.aggregate {
        Aggregate::Count => count,
        Aggregate::CountDistinct => {
            Expr::CountDistinct(Box::new(comparable(input, of_column(term, scope), Purpose::Equality)))
        }
        Aggregate::Sum => sum.fit(Sum::type_for(data_type)),
        Aggregate::Average if data_type.is_float() => {
            let operands = [sum.fit(DataType::F64), widened(count, DataType::I64, DataType::F64)];
            Expr::Arithmetic(Box::new(operands), Operation::Divide, DataType::F64)
        }
        Aggregate::Average => {
            let operands = [Expr::Exact(Box::new(sum), DataType::Decimal), Expr::Exact(Box::new(count), DataType::I64)];
            Expr::Arithmetic(Box::new(operands), Operation::Divide, DataType::Decimal).fit(DataType::Decimal)
        }
        Aggregate::Min | Aggregate::Max => {
            let (key, value) = match data_type {
                DataType::Enum(enumeration) => {
                    (as_plain_text(Expr::RankText(Box::new(input.clone()), enumeration)), as_plain_text(input))
                }
                DataType::Text => {
                    (comparable(input.clone(), of_column(term, scope), Purpose::Order), as_plain_text(input))
                }
                _ => (comparable(input.clone(), of_column(term, scope), Purpose::Order), input),
            };
            Expr::Extreme(Box::new(Extreme {
                is_greatest: total.aggregate == Aggregate::Max,
                key: Some(key),
                value,
                data_type,
            }))
        }
    }
}

/// How a term compares once it is a column of a subquery, which no index has.
fn of_column(term: &Term, scope: &Scope) -> Comparison {
    Comparison { property: None, ..comparison_of(term, scope) }
}

fn as_plain_text(value: Expr) -> Expr {
    Expr::Comparable(
        Box::new(value),
        Comparison { data_type: DataType::Text, collation: Collation::Plain, property: None },
    )
}
