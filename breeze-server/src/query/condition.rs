//! Filters and orders as expressions.
//!
//! A query's logic has two values and SQL's has three. A condition here may be null where the filter is false, which
//! `AND`, `OR` and `WHERE` all treat as false. Only negation must take care, so it is `IS NOT TRUE`.

use breeze_core::__internal::EnumTypeExt as _;
use breeze_core::__internal::{Collation, DataTypeExt as _, Filter, Key, Operator, Term};
use breeze_core::{DataProperty, DataType, Result, SignedDuration, Timestamp, Value};

use super::builder::{QueryBuilder, Scope};
use super::subtypes;
use crate::mapping::{self, Column};
use crate::sql::{
    Alias, Comparison, Expr, IndexHint, Name, Rows, Search, Select, Sign, SortKey, Test, ValueRows, is_never,
};

/// What a value is compared for. An enum is equal by its label, and ordered by its rank.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Equality,
    Order,
}

impl QueryBuilder<'_> {
    pub fn condition(&mut self, filter: &Filter, scope: &mut Scope) -> Result<Expr> {
        if let Some((references, subtype, is_wanted)) = filter.as_type_test() {
            let is_of_subtype = subtypes::is_of_subtype(self.follow(references, scope)?, subtype).unwrap_or(Expr::TRUE);
            return Ok(if is_wanted { is_of_subtype } else { negated(is_of_subtype) });
        }
        match filter {
            Filter::And(parts) => self.conditions(parts, scope).map(Expr::all_of),
            Filter::Or(parts) => self.conditions(parts, scope).map(Expr::any_of),
            Filter::Not(inner) => self.condition(inner, scope).map(negated),
            Filter::Compare(left, operator, right) => {
                let condition = self.compare(left, *operator, right, scope)?;
                self.with_index_hint(condition, filter, scope)
            }
            Filter::In(term, set) => {
                let condition = self.among(term, &set.values, scope)?;
                self.with_index_hint(condition, filter, scope)
            }
            Filter::Keys(properties, keys) => Ok(self.has_key(scope.alias, properties, keys.iter())),
            Filter::Any(links, body) => self.any_member(links, body, scope),
        }
    }

    fn conditions(&mut self, filters: &[Filter], scope: &mut Scope) -> Result<Vec<Expr>> {
        let mut conditions = Vec::with_capacity(filters.len());
        for filter in filters {
            conditions.push(self.condition(filter, scope)?);
        }
        Ok(conditions)
    }

    /// A filter's condition, with a hint if an index could serve it.
    fn with_index_hint(&mut self, condition: Expr, filter: &Filter, scope: &mut Scope) -> Result<Expr> {
        let Some(search) = Search::of(filter, scope.exact_text) else { return Ok(condition) };
        let alias = self.follow(search.links, scope)?;
        if self.unindexed_rows == Some(alias) {
            return Ok(condition);
        }
        let hint = IndexHint { alias, filter: filter.clone(), exact_text: scope.exact_text };
        Ok(Expr::Hinted(Box::new(condition), Box::new(hint)))
    }

    /// The condition that the properties, taken together, are one of the keys.
    pub fn has_key<'k>(
        &mut self,
        alias: Alias,
        properties: &[&'static DataProperty],
        keys: impl Iterator<Item = &'k Key>,
    ) -> Expr {
        let values: Vec<Value> = keys.flat_map(|key| mapping::stored_key(properties, key)).collect();
        let columns = Column::of_each(properties);
        let hinted = columns.iter().position(|&column| self.dialect.needs_hint_for_keys(column));
        let hint = hinted.filter(|_| self.unindexed_rows != Some(alias)).and_then(|part| {
            let sought: Vec<Value> = values.iter().skip(part).step_by(columns.len()).cloned().collect();
            let filter = Filter::among(Term::Property(Vec::new(), properties[part]), sought).ok()?;
            Some(IndexHint { alias, filter, exact_text: true })
        });
        let row = Expr::Row(Expr::key(alias, properties));
        let condition = if values.len() == columns.len() {
            let part = |(value, &column): (Value, &Column)| Expr::value(value, column.data_type()).stored_in(column);
            row.equals(Expr::Row(values.into_iter().zip(&columns).map(part).collect()))
        } else {
            let part = |(position, &column)| Expr::Column(None, Name::Position(position)).stored_in(column);
            let rows = Rows::Values(ValueRows { types: Column::data_types(&columns), values });
            row.among(Select::new(columns.iter().enumerate().map(part).collect(), rows, Some(self.new_alias())))
        };
        match hint {
            Some(hint) => Expr::Hinted(Box::new(condition), Box::new(hint)),
            None => condition,
        }
    }

    fn compare(&mut self, left: &Term, operator: Operator, right: &Term, scope: &mut Scope) -> Result<Expr> {
        let literal = right.as_literal();
        if literal.is_some_and(Value::is_null) {
            return Ok(match operator {
                Operator::Eq => self.term(left, scope)?.is(Test::Null),
                Operator::Ne => self.term(left, scope)?.is(Test::NotNull),
                _ => Expr::FALSE,
            });
        }
        if literal.is_some_and(is_never) {
            let before = Term::Literal((Timestamp::MAX - SignedDuration::from_nanos(1)).into());
            return match operator {
                Operator::Eq | Operator::Ge => self.compare(left, Operator::Gt, &before, scope),
                Operator::Ne => self.compare(left, Operator::Gt, &before, scope).map(negated),
                Operator::Lt => self.compare(left, Operator::Le, &before, scope),
                Operator::Le => Ok(self.term(left, scope)?.is(Test::NotNull)),
                Operator::Gt => Ok(Expr::FALSE),
            };
        }
        if let Some(before) = literal.and_then(|value| self.dialect.truncated(value)) {
            return match operator {
                Operator::Eq => Ok(Expr::FALSE),
                Operator::Ne => Ok(Expr::TRUE),
                Operator::Lt | Operator::Le => self.compare(left, Operator::Le, &Term::Literal(before), scope),
                Operator::Gt | Operator::Ge => self.compare(left, Operator::Gt, &Term::Literal(before), scope),
            };
        }

        let left_type = type_of(left);
        let right_type = right.data_type().unwrap_or(left_type);
        let comparison = Comparison {
            data_type: common_type(left_type, right_type),
            collation: Collation::of(left, Some(right), scope.exact_text),
            property: if literal.is_some() { property_of(left) } else { None },
        };
        let (sign, purpose) = match operator {
            Operator::Eq if literal.is_some() => (Sign::Equal, Purpose::Equality),
            Operator::Eq => (Sign::NotDistinct, Purpose::Equality),
            Operator::Ne => (Sign::Distinct, Purpose::Equality),
            Operator::Lt => (Sign::Less, Purpose::Order),
            Operator::Le => (Sign::LessOrEqual, Purpose::Order),
            Operator::Gt => (Sign::Greater, Purpose::Order),
            Operator::Ge => (Sign::GreaterOrEqual, Purpose::Order),
        };
        let left = widened(self.operand(left, left_type, scope)?, left_type, comparison.data_type);
        let right = widened(self.operand(right, right_type, scope)?, right_type, comparison.data_type);
        Ok(comparable(left, comparison, purpose).compare(sign, comparable(right, comparison, purpose)))
    }

    fn among(&mut self, term: &Term, values: &[Value], scope: &mut Scope) -> Result<Expr> {
        if let Some(never) = values.iter().find(|value| is_never(value)) {
            let others: Vec<Value> = values.iter().filter(|value| !is_never(value)).cloned().collect();
            let is_never = self.compare(term, Operator::Eq, &Term::Literal(never.clone()), scope)?;
            return Ok(Expr::Or(vec![is_never, self.among(term, &others, scope)?]));
        }
        let value = self.term(term, scope)?;
        let comparison = comparison_of(term, scope);
        let can_match = |value: &&Value| !value.is_null() && self.dialect.truncated(value).is_none();
        let rows =
            ValueRows { types: vec![comparison.data_type], values: values.iter().filter(can_match).cloned().collect() };
        let listed = comparable(Expr::Column(None, Name::Position(0)), comparison, Purpose::Equality);
        let list = Select::new(vec![listed], Rows::Values(rows), Some(self.new_alias()));
        if !values.iter().any(Value::is_null) {
            return Ok(comparable(value, comparison, Purpose::Equality).among(list));
        }
        let value = value.shared();
        let is_listed = comparable(value.clone(), comparison, Purpose::Equality).among(list);
        Ok(Expr::Or(vec![is_listed, value.is(Test::Null)]))
    }

    pub fn sort_key(&mut self, term: &Term, is_descending: bool, scope: &mut Scope) -> Result<SortKey> {
        let value = match self.term(term, scope)? {
            Expr::Read(alias, column) if self.is_sorted_as_stored(column) => Expr::Column(alias, Name::Column(column)),
            value => comparable(value, comparison_of(term, scope), Purpose::Order),
        };
        let is_nullable = match term {
            Term::Property(links, property) => !links.is_empty() || property.is_nullable(),
            _ => true,
        };
        Ok(SortKey { value, is_descending, is_nullable })
    }

    /// The order of a key, which goes by the plain value of each part.
    pub fn key_order(&self, alias: Alias, key: &[&'static DataProperty]) -> Vec<SortKey> {
        let sort_key = |&part: &&'static DataProperty| {
            let column = Column::of(part);
            if self.is_sorted_as_stored(column) {
                return SortKey::ascending(Expr::Key(alias, column));
            }
            let comparison =
                Comparison { data_type: column.data_type(), collation: Collation::Plain, property: Some(part) };
            SortKey::ascending(comparable(Expr::property(alias, part), comparison, Purpose::Equality))
        };
        key.iter().map(sort_key).collect()
    }

    /// Whether a column has a form of its own in which it sorts rightly, and so through its index.
    fn is_sorted_as_stored(&self, column: Column) -> bool {
        self.dialect.renderer().form(column).is_some_and(|form| mapping::keeps_order(form, column.data_type()))
    }
}

/// A number of rows, for a limit or an offset.
pub(super) fn row_count(count: u64) -> Expr {
    Expr::value(Value::Int(count.try_into().unwrap_or(i64::MAX)), DataType::I64)
}

fn negated(condition: Expr) -> Expr {
    match condition {
        // It is never null, and in this form a database can make a join of it.
        Expr::Exists(_) => Expr::Not(Box::new(condition)),
        _ => condition.is(Test::NotTrue),
    }
}

pub(super) fn widened(value: Expr, from: DataType, to: DataType) -> Expr {
    if from != to && matches!(to, DataType::Decimal | DataType::F64) {
        return Expr::Widen { number: Box::new(value), from, to };
    }
    value
}

pub(super) fn comparable(value: Expr, comparison: Comparison, purpose: Purpose) -> Expr {
    let DataType::Enum(enumeration) = comparison.data_type else {
        return Expr::Comparable(Box::new(value), comparison);
    };
    let as_text = Comparison { data_type: DataType::Text, collation: Collation::Plain, ..comparison };
    if purpose != Purpose::Order {
        return Expr::Comparable(Box::new(value), as_text);
    }
    if enumeration.is_open() {
        Expr::Comparable(Box::new(Expr::RankText(Box::new(value), enumeration)), as_text)
    } else {
        Expr::Rank(Box::new(value), enumeration)
    }
}

/// The only literals that stand where no other term gives them a type are a function's text.
pub(super) fn type_of(term: &Term) -> DataType {
    term.data_type().unwrap_or(DataType::Text)
}

fn property_of(term: &Term) -> Option<&'static DataProperty> {
    if let Term::Property(_, property) = term { Some(property) } else { None }
}

pub(super) fn comparison_of(term: &Term, scope: &Scope) -> Comparison {
    let collation = Collation::of(term, None, scope.exact_text);
    Comparison { data_type: type_of(term), collation, property: property_of(term) }
}

/// The type in which values of two types are compared.
fn common_type(left: DataType, right: DataType) -> DataType {
    if left == right {
        left
    } else if left.is_float() || right.is_float() {
        DataType::F64
    } else if left == DataType::Decimal || right == DataType::Decimal {
        DataType::Decimal
    } else if left.is_instant() {
        DataType::OffsetTimestamp
    } else {
        DataType::I64
    }
}

#[cfg(test)]
mod tests {
    use breeze_core::DataType::{Decimal, F32, F64, I16, I64, OffsetTimestamp, Text, Timestamp, U32};

    use super::common_type;

    #[test]
    fn two_types_are_compared_in_one_that_holds_both() {
        for (left, right, expected) in [
            (Text, Text, Text),
            (I16, U32, I64),
            (I16, Decimal, Decimal),
            (Decimal, F32, F64),
            (Timestamp, OffsetTimestamp, OffsetTimestamp),
        ] {
            assert_eq!(common_type(left, right), expected);
        }
    }
}
