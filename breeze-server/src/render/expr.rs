//! The text of expressions.
//!
//! [`SqlWriter::expr`] is on the stack once for each level of a filter, so it only chooses, and other functions write.

use std::sync::Arc;

use breeze_core::__internal::Operation;
use breeze_core::{DataType, EnumType};

use super::statement::SqlWriter;
use super::{Renderer, Unsupported, alias_name, column_name, quote_text};
use crate::mapping::Column;
use crate::sql::{
    Alias, Comparison, Expr, Extreme, FunctionCall, IndexHint, Name, Parameter, Search, Select, Sign, SortKey, Test,
};

impl SqlWriter<'_> {
    pub fn expr(&mut self, expr: Expr) -> Result<String, Unsupported> {
        match expr {
            Expr::Column(alias, name) => Ok(qualified(alias, name)),
            Expr::Read(alias, column) => Ok(self.read(alias, column)),
            Expr::Key(alias, column) => Ok(self.renderer.key(qualified(Some(alias), Name::Column(column)), column)),
            Expr::Stored(value, column) => self.stored(*value, column),
            Expr::Parameter(parameter, data_type) => Ok(self.parameter(parameter, data_type)),
            Expr::Integer(number) => Ok(number.to_string()),
            Expr::Row(values) => self.row(values),
            Expr::And(conditions) => self.chain(conditions, "AND", "(1 = 1)"),
            Expr::Or(conditions) => self.chain(conditions, "OR", "(1 = 0)"),
            Expr::Not(condition) => self.not(*condition),
            Expr::Is(value, test) => self.test(*value, test),
            Expr::Compare(left, sign, right) => self.compare(*left, sign, *right),
            Expr::Exists(select) => self.exists(select),
            Expr::In(value, select) => self.among(*value, select),
            Expr::InGathered(value, select) => self.among_gathered(*value, select),
            Expr::Comparable(value, comparison) => self.comparable(*value, &comparison),
            Expr::Rank(label, enumeration) => self.rank(*label, enumeration),
            Expr::RankText(label, enumeration) => self.rank_text(*label, enumeration),
            Expr::Widen { number, from, to } => self.widen(*number, from, to),
            Expr::Call(call) => self.call(call),
            Expr::Hinted(condition, hint) => self.hinted(*condition, &hint),
            Expr::RememberedExists { id, key, select } => self.remembered(id, key, select),
            Expr::Shared(expr) => self.shared(expr),
            Expr::AllColumns => Ok("*".to_owned()),
            Expr::Named(value, name) => self.named(*value, name),
            Expr::RowNumber => Ok("row_number() OVER ()".to_owned()),
            Expr::CountRows => Ok("count(*)".to_owned()),
            Expr::Count(value) => self.around(*value, |_, value| format!("count({value})")),
            Expr::CountDistinct(value) => self.around(*value, |_, value| format!("count(DISTINCT {value})")),
            Expr::Sum(number, data_type) => self.around(*number, |renderer, number| renderer.sum(number, data_type)),
            Expr::Extreme(extreme) => self.extreme(*extreme),
            Expr::Exact(number, data_type) => {
                self.around(*number, |renderer, number| renderer.exact(number, data_type))
            }
            Expr::Arithmetic(operands, operation, data_type) => self.arithmetic(operands, operation, data_type),
            Expr::Fit(number, data_type) => self.around(*number, |renderer, number| renderer.fit(number, data_type)),
            Expr::If(parts) => self.choice(parts),
            Expr::Scalar(select) => self.select(select).map(|select| format!("({select})")),
            Expr::PlaceAmong(values, order) => self.place_among(values, order),
            Expr::Assert(condition) => self.around(*condition, |renderer, condition| renderer.assert(condition)),
            Expr::NextTime(time) => self.next_time(*time),
        }
    }

    /// Expressions with commas between them.
    pub fn list(&mut self, exprs: Vec<Expr>) -> Result<String, Unsupported> {
        Ok(self.texts(exprs)?.join(", "))
    }

    fn texts(&mut self, exprs: Vec<Expr>) -> Result<Vec<String>, Unsupported> {
        let mut texts = Vec::with_capacity(exprs.len());
        for expr in exprs {
            texts.push(self.expr(expr)?);
        }
        Ok(texts)
    }

    fn read(&self, alias: Option<Alias>, column: Column) -> String {
        let alias = alias.map(alias_name);
        self.renderer.read(prefixed(alias.as_deref(), Name::Column(column)), column, alias.as_deref())
    }

    pub fn stored(&mut self, value: Expr, column: Column) -> Result<String, Unsupported> {
        Ok(self.renderer.stored(self.expr(value)?, column))
    }

    fn parameter(&mut self, parameter: Parameter, data_type: Option<DataType>) -> String {
        let number = match parameter {
            Parameter::Value(value) => self.parameters.add(value),
            Parameter::OfRun(position) => position + 1,
        };
        self.renderer.placeholder(number, data_type)
    }

    fn row(&mut self, values: Vec<Expr>) -> Result<String, Unsupported> {
        Ok(format!("({})", self.list(values)?))
    }

    fn chain(&mut self, conditions: Vec<Expr>, operator: &str, if_empty: &str) -> Result<String, Unsupported> {
        if conditions.is_empty() {
            return Ok(if_empty.to_owned());
        }
        Ok(join_by_halves(&self.texts(conditions)?, operator))
    }

    fn not(&mut self, condition: Expr) -> Result<String, Unsupported> {
        Ok(format!("(NOT {})", self.expr(condition)?))
    }

    fn test(&mut self, value: Expr, test: Test) -> Result<String, Unsupported> {
        let test = match test {
            Test::Null => "IS NULL",
            Test::NotNull => "IS NOT NULL",
            Test::True => "IS TRUE",
            Test::NotTrue => "IS NOT TRUE",
        };
        Ok(format!("({} {test})", self.expr(value)?))
    }

    fn compare(&mut self, left: Expr, sign: Sign, right: Expr) -> Result<String, Unsupported> {
        let sign = match sign {
            Sign::Equal => "=",
            Sign::NotDistinct => "IS NOT DISTINCT FROM",
            Sign::Distinct => "IS DISTINCT FROM",
            Sign::Less => "<",
            Sign::LessOrEqual => "<=",
            Sign::Greater => ">",
            Sign::GreaterOrEqual => ">=",
        };
        Ok(format!("({} {sign} {})", self.expr(left)?, self.expr(right)?))
    }

    fn exists(&mut self, select: Box<Select>) -> Result<String, Unsupported> {
        Ok(format!("EXISTS ({})", self.select(select)?))
    }

    fn among(&mut self, value: Expr, select: Box<Select>) -> Result<String, Unsupported> {
        Ok(format!("({} IN ({}))", self.expr(value)?, self.select(select)?))
    }

    fn among_gathered(&mut self, value: Expr, select: Box<Select>) -> Result<String, Unsupported> {
        let value = self.expr(value)?;
        let columns = select.columns.len();
        let select = self.select(select)?;
        Ok(format!("({value} IN ({}))", self.renderer.gathered(select, columns)))
    }

    fn comparable(&mut self, value: Expr, comparison: &Comparison) -> Result<String, Unsupported> {
        Ok(self.renderer.comparable(self.expr(value)?, comparison))
    }

    fn rank(&mut self, label: Expr, enumeration: &EnumType) -> Result<String, Unsupported> {
        let label = self.expr(label)?;
        let mut text = format!("CASE {label}");
        for (label, rank) in enumeration.variants() {
            text += &format!(" WHEN {} THEN {rank}", quote_text(label));
        }
        Ok(text + " END")
    }

    fn rank_text(&mut self, label: Expr, enumeration: &EnumType) -> Result<String, Unsupported> {
        let label = self.expr(label)?;
        let mut text = format!("CASE {label}");
        let mut variants: Vec<_> = enumeration.variants().collect();
        variants.sort_by_key(|(_, rank)| *rank);
        for (place, (known, _)) in variants.into_iter().enumerate() {
            text += &format!(" WHEN {} THEN '0{place:05}'", quote_text(known));
        }
        Ok(format!("{text} ELSE '1' || {label} END"))
    }

    fn widen(&mut self, number: Expr, from: DataType, to: DataType) -> Result<String, Unsupported> {
        Ok(self.renderer.widen(self.expr(number)?, from, to))
    }

    fn call(&mut self, call: FunctionCall) -> Result<String, Unsupported> {
        let arguments = self.texts(call.arguments)?;
        Ok(self.renderer.call(call.function, &arguments, call.subject, call.collation))
    }

    fn hinted(&mut self, condition: Expr, hint: &IndexHint) -> Result<String, Unsupported> {
        let condition = self.expr(condition)?;
        let Some(search) = Search::of(&hint.filter, hint.exact_text) else { return Ok(condition) };
        let column = qualified(Some(hint.alias), Name::Column(Column::of(search.property)));
        match self.renderer.index_condition(&column, &search, &mut self.parameters) {
            Some(index_condition) => Ok(format!("({index_condition} AND {condition})")),
            None => Ok(condition),
        }
    }

    fn remembered(&mut self, id: usize, key: Vec<Expr>, select: Box<Select>) -> Result<String, Unsupported> {
        let key = self.list(key)?;
        Ok(self.renderer.remembered(id, &key, self.exists(select)?))
    }

    fn shared(&mut self, expr: Arc<Expr>) -> Result<String, Unsupported> {
        if let Some((_, text)) = self.shared.iter().rfind(|(written, _)| Arc::ptr_eq(written, &expr)) {
            return Ok(text.clone());
        }
        let text = self.expr(Expr::clone(&expr))?;
        self.shared.push((expr, text.clone()));
        Ok(text)
    }

    fn named(&mut self, value: Expr, name: Name) -> Result<String, Unsupported> {
        Ok(format!("{} AS {}", self.expr(value)?, name_text(name)))
    }

    /// What `write` makes of the text of one expression.
    fn around(
        &mut self,
        inner: Expr,
        write: impl FnOnce(&dyn Renderer, &str) -> String,
    ) -> Result<String, Unsupported> {
        Ok(write(self.renderer, &self.expr(inner)?))
    }

    fn extreme(&mut self, extreme: Extreme) -> Result<String, Unsupported> {
        let key = extreme.key.map(|key| self.expr(key)).transpose()?;
        let function = if extreme.is_greatest { "max" } else { "min" };
        Ok(self.renderer.extreme(function, key.as_deref(), &self.expr(extreme.value)?, extreme.data_type))
    }

    fn arithmetic(
        &mut self,
        operands: Box<[Expr]>,
        operation: Operation,
        data_type: DataType,
    ) -> Result<String, Unsupported> {
        let operands = self.texts(operands.into_vec())?;
        Ok(self.renderer.arithmetic(&operands[0], operation, &operands[1], data_type))
    }

    fn choice(&mut self, parts: Box<[Expr]>) -> Result<String, Unsupported> {
        let parts = self.texts(parts.into_vec())?;
        Ok(format!("CASE WHEN {} THEN {} ELSE {} END", parts[0], parts[1], parts[2]))
    }

    fn place_among(&mut self, values: Vec<Expr>, order: Vec<SortKey>) -> Result<String, Unsupported> {
        Ok(format!("dense_rank() OVER (PARTITION BY {}{})", self.list(values)?, self.order(order)?))
    }

    fn next_time(&mut self, time: Expr) -> Result<String, Unsupported> {
        let time = self.expr(time)?;
        Ok(self.renderer.next_time(&time, &mut self.parameters))
    }
}

pub(super) fn name_text(name: Name) -> String {
    match name {
        Name::Column(column) => column_name(column),
        Name::Position(position) => format!("c{position}"),
        Name::RowOrder => "breeze_place".to_owned(),
        Name::Place => "place".to_owned(),
    }
}

fn qualified(alias: Option<Alias>, name: Name) -> String {
    prefixed(alias.map(alias_name).as_deref(), name)
}

fn prefixed(alias: Option<&str>, name: Name) -> String {
    match alias {
        Some(alias) => [alias, ".", &name_text(name)].concat(),
        None => name_text(name),
    }
}

/// Joins one or more conditions. A database would nest a plain chain one level for each operator, and limits the depth.
fn join_by_halves(conditions: &[String], operator: &str) -> String {
    if let [condition] = conditions {
        return condition.clone();
    }
    let (first, second) = conditions.split_at(conditions.len() / 2);
    format!("({} {operator} {})", join_by_halves(first, operator), join_by_halves(second, operator))
}

#[cfg(test)]
mod tests {
    use super::join_by_halves;

    #[test]
    fn a_chain_nests_by_halves() {
        for (letters, expected) in [("a", "a"), ("ab", "(a OR b)"), ("abcde", "((a OR b) OR (c OR (d OR e)))")] {
            let conditions: Vec<String> = letters.chars().map(String::from).collect();
            assert_eq!(join_by_halves(&conditions, "OR"), expected);
        }
    }
}
