//! Filters and terms as SQL, with the joins that their paths need and the read policy of each table that they reach.
//!
//! A query's logic has two values and SQL's has three. A condition here may be null where the filter is false, which
//! `AND`, `OR` and `WHERE` all treat as false. Only negation must take care, so it is `IS NOT TRUE`.

use breeze_core::__internal::{
    Collation, DataPropertyExt as _, DataTypeExt as _, Filter, Key, NavigationExt as _, Operator, Step, Term,
};
use breeze_core::{DataProperty, DataType, EntityType, Navigation, Result, Value};

use super::picked::Origin;
use super::{columns, joined, listed, search};
use crate::access::{Guard, When};
use crate::database::{Comparison, Dialect, quote, quote_text};

/// Writes the parts of one statement, and gathers its parameters. Each part that it gives must be used.
pub(super) struct Writer<'a> {
    pub dialect: &'static dyn Dialect,
    pub parameters: Vec<Value>,
    /// The alias of rows that come from a user's SQL or from memory, and so are in no index.
    pub outside: Option<String>,
    guard: &'a Guard,
    /// How many subqueries have been confined to what is reached from the picked rows.
    pub confined: usize,
    aliases: usize,
}

/// A table that paths start from, and the tables that they have joined to it.
pub(super) struct Scope {
    pub alias: String,
    pub joins: String,
    /// Whether all text compares exactly.
    pub exact: bool,
    /// Each join: the alias that it starts from, the reference that it follows, and its own alias.
    joined: Vec<(String, &'static Navigation, String)>,
    /// A policy sees every row, since otherwise two policies could each depend on the other.
    pub is_policy: bool,
    /// Whether the statement can come to one of its rows many times, as it does to a parent or along a many-to-many.
    pub is_repeated: bool,
    /// How its rows are reached from those that the query picks, if it picks some.
    pub origin: Option<Origin>,
}

impl Scope {
    pub fn new(alias: String, exact: bool) -> Self {
        Self {
            alias,
            joins: String::new(),
            exact,
            joined: Vec::new(),
            is_policy: false,
            is_repeated: false,
            origin: None,
        }
    }
}

impl<'a> Writer<'a> {
    pub fn new(dialect: &'static dyn Dialect, guard: &'a Guard) -> Self {
        Self { dialect, parameters: Vec::new(), outside: None, guard, confined: 0, aliases: 0 }
    }

    /// A number that nothing else in the statement has.
    pub fn number(&mut self) -> usize {
        self.aliases += 1;
        self.aliases
    }

    pub fn alias(&mut self) -> String {
        format!("t{}", self.number())
    }

    pub fn bind(&mut self, value: Value, data_type: DataType) -> String {
        self.dialect.bind(&mut self.parameters, value, data_type)
    }

    pub fn column(&self, alias: &str, property: &DataProperty) -> String {
        let column = self.dialect.read([alias, ".", &quote(property.column())].concat(), columns::data_type(property));
        if property.formula().is_some() { self.dialect.read_computed(column, alias, property) } else { column }
    }

    /// The condition that the row of an alias passes its type's policy, if there is one.
    pub fn policy(&mut self, alias: &str, entity_type: &'static EntityType, when: When) -> Result<Option<String>> {
        self.policy_in(Scope::new(alias.to_owned(), true), entity_type, when)
    }

    fn policy_in(&mut self, mut scope: Scope, entity_type: &'static EntityType, when: When) -> Result<Option<String>> {
        let Some(filter) = self.guard.policy(entity_type, when)? else { return Ok(None) };
        scope.is_policy = true;
        let condition = self.condition(&filter, &mut scope)?;
        if scope.joins.is_empty() {
            return Ok(Some(condition));
        }
        // The condition may stand in the `ON` of a join, so it brings its own joins along.
        Ok(Some(format!("EXISTS (SELECT 1 FROM (SELECT 1) AS {}{} WHERE {condition})", self.alias(), scope.joins)))
    }

    pub fn condition(&mut self, filter: &Filter, scope: &mut Scope) -> Result<String> {
        Ok(match filter {
            Filter::And(parts) | Filter::Or(parts) => {
                let parts = parts.iter().map(|part| self.condition(part, scope)).collect::<Result<Vec<_>>>()?;
                if matches!(filter, Filter::And(_)) { all(&parts) } else { balanced(&parts, "OR", "(1 = 0)") }
            }
            Filter::Not(inner) => match self.condition(inner, scope)? {
                // It is never null, and in this form a database can make a join of it.
                exists if exists.starts_with("EXISTS") => format!("(NOT {exists})"),
                other => format!("({other} IS NOT TRUE)"),
            },
            Filter::Compare(left, operator, right) => {
                self.compare(left, *operator, right, scope).and_then(|own| self.narrowed(own, filter, scope))?
            }
            Filter::In(term, set) => {
                self.among(term, &set.values, scope).and_then(|own| self.narrowed(own, filter, scope))?
            }
            Filter::Keys(properties, keys) => self.has_key(&scope.alias, properties, keys.iter()),
            Filter::Any(links, body) => self.any(links, body, scope)?,
        })
    }

    /// A filter's condition, with another that changes no answer but leads the database to an index.
    fn narrowed(&mut self, condition: String, filter: &Filter, scope: &mut Scope) -> Result<String> {
        let is_table = self.outside.as_ref() != Some(&scope.alias);
        let search = search::of(filter, scope.exact).filter(|(links, _)| is_table || !links.is_empty());
        let Some((links, search)) = search else { return Ok(condition) };
        let column = format!("{}.{}", self.follow(links, scope)?, quote(search.property.column()));
        Ok(match self.dialect.narrow(&column, &search, &mut self.parameters) {
            Some(narrow) => format!("({narrow} AND {condition})"),
            None => condition,
        })
    }

    /// The condition that the properties, taken together, are one of the keys.
    pub fn has_key<'k>(
        &mut self,
        alias: &str,
        properties: &[&DataProperty],
        keys: impl Iterator<Item = &'k Key>,
    ) -> String {
        let values: Vec<Value> = keys.flat_map(|key| columns::stored_key(properties, key)).collect();
        let (own, types) = (listed(properties.iter().map(|p| self.column(alias, p))), columns::data_types(properties));
        if values.len() == properties.len() {
            let only = values.into_iter().zip(types).map(|(value, data_type)| self.bind(value, data_type));
            return format!("(({own}) = ({}))", listed(only));
        }
        let list = self.dialect.list(&mut self.parameters, &types, values);
        let names = listed((0..properties.len()).map(|position| format!("c{position}")));
        format!("(({own}) IN (SELECT {names} FROM ({list}) AS {}))", self.alias())
    }

    fn compare(&mut self, left: &Term, operator: Operator, right: &Term, scope: &mut Scope) -> Result<String> {
        let is_equality = matches!(operator, Operator::Eq | Operator::Ne);
        if right.as_literal().is_some_and(Value::is_null) {
            return Ok(match operator {
                Operator::Eq => format!("({} IS NULL)", self.term(left, scope)?),
                Operator::Ne => format!("({} IS NOT NULL)", self.term(left, scope)?),
                _ => "(1 = 0)".to_owned(),
            });
        }
        if let Some(before) = right.as_literal().and_then(|value| self.dialect.truncated(value)) {
            return match operator {
                Operator::Eq => Ok("(1 = 0)".to_owned()),
                Operator::Ne => Ok("(1 = 1)".to_owned()),
                Operator::Lt | Operator::Le => self.compare(left, Operator::Le, &Term::Literal(before), scope),
                Operator::Gt | Operator::Ge => self.compare(left, Operator::Gt, &Term::Literal(before), scope),
            };
        }
        let left_type = type_of(left);
        let right_type = right.data_type().unwrap_or(left_type);
        let comparison = Comparison {
            data_type: common_type(left_type, right_type),
            collation: Collation::of(left, Some(right), scope.exact),
            column: right.as_literal().and(column_of(left)),
        };
        let mut side = |term: &Term, own: DataType| {
            let mut value = self.operand(term, own, scope)?;
            if own != comparison.data_type && matches!(comparison.data_type, DataType::Decimal | DataType::F64) {
                value = self.dialect.widen(&value, own, comparison.data_type);
            }
            Result::<_>::Ok(self.comparable(&value, comparison, is_equality))
        };
        let (first, second) = (side(left, left_type)?, side(right, right_type)?);
        let sign = match operator {
            Operator::Eq if right.as_literal().is_some() => "=",
            Operator::Eq => "IS NOT DISTINCT FROM",
            Operator::Ne => "IS DISTINCT FROM",
            Operator::Lt => "<",
            Operator::Le => "<=",
            Operator::Gt => ">",
            Operator::Ge => ">=",
        };
        Ok(format!("({first} {sign} {second})"))
    }

    fn among(&mut self, term: &Term, values: &[Value], scope: &mut Scope) -> Result<String> {
        let (value, comparison) = (self.term(term, scope)?, comparison_of(term, scope));
        let can_match = |value: &&Value| !value.is_null() && self.dialect.truncated(value).is_none();
        let present = values.iter().filter(can_match).cloned().collect();
        let list = self.dialect.list(&mut self.parameters, &[comparison.data_type], present);
        let [own, listed] = [&value, "c0"].map(|value| self.comparable(value, comparison, true));
        let or_null = if values.iter().any(Value::is_null) { format!(" OR {value} IS NULL") } else { String::new() };
        Ok(format!("({own} IN (SELECT {listed} FROM ({list}) AS {}){or_null})", self.alias()))
    }

    /// An item of `ORDER BY`. Nulls come first when ascending.
    pub fn sort_key(&mut self, term: &Term, descending: bool, scope: &mut Scope) -> Result<String> {
        let value = self.term(term, scope)?;
        let key = self.comparable(&value, comparison_of(term, scope), false);
        let is_never_null = matches!(term, Term::Property(links, own) if links.is_empty() && !own.is_nullable());
        Ok(match (descending, is_never_null) {
            (false, true) => key,
            (true, true) => format!("{key} DESC"),
            (false, false) => format!("{key} NULLS FIRST"),
            (true, false) => format!("{key} DESC NULLS LAST"),
        })
    }

    /// The item of `ORDER BY` for a part of the key, which goes by its plain value.
    pub fn key_order(&self, alias: &str, part: &'static DataProperty) -> String {
        let data_type = columns::data_type(part);
        let comparison = Comparison { data_type, collation: Collation::Plain, column: Some(part) };
        self.comparable(&self.column(alias, part), comparison, true)
    }

    /// `by_label` takes an enum as text, where the order of its variants does not matter.
    fn comparable(&self, value: &str, comparison: Comparison, by_label: bool) -> String {
        match comparison.data_type {
            DataType::Enum(_) if by_label => {
                let as_text = Comparison { data_type: DataType::Text, collation: Collation::Plain, ..comparison };
                self.dialect.comparable(value, &as_text)
            }
            DataType::Enum(enumeration) => {
                let ranks =
                    enumeration.variants().map(|(label, rank)| format!("WHEN {} THEN {rank}", quote_text(label)));
                format!("CASE {value} {} END", joined(ranks, " "))
            }
            _ => self.dialect.comparable(value, &comparison),
        }
    }

    pub fn term(&mut self, term: &Term, scope: &mut Scope) -> Result<String> {
        self.operand(term, type_of(term), scope)
    }

    /// `data_type` is the type that a literal has there.
    fn operand(&mut self, term: &Term, data_type: DataType, scope: &mut Scope) -> Result<String> {
        match term {
            Term::Property(links, property) => self.follow(links, scope).map(|alias| self.column(&alias, property)),
            Term::Literal(value) => Ok(self.bind(value.clone(), data_type)),
            Term::Call(function, arguments) => {
                let argument = |(position, argument)| {
                    self.operand(
                        argument,
                        if function.takes_text(position) { DataType::Text } else { DataType::I32 },
                        scope,
                    )
                };
                let values = arguments.iter().enumerate().map(argument).collect::<Result<Vec<_>>>()?;
                Ok(self.dialect.call(*function, &values, type_of(&arguments[0]), scope.exact || term.is_exact()))
            }
        }
    }

    /// The alias of the table at the end of some references. Where a row is missing or hidden, its columns are null.
    pub fn follow(&mut self, links: &[&'static Navigation], scope: &mut Scope) -> Result<String> {
        let mut reached = scope.alias.clone();
        for &link in links {
            if let Some((.., alias)) = scope.joined.iter().find(|(from, own, _)| *from == reached && *own == link) {
                reached = alias.clone();
                continue;
            }
            let alias = self.alias();
            let condition = self.link(&reached, link.first_step(), &alias, scope)?;
            scope.joins += &format!(" LEFT JOIN {} AS {alias} ON {condition}", self.dialect.table(link.target()));
            scope.joined.push((reached, link, alias.clone()));
            reached = alias;
        }
        Ok(reached)
    }

    /// The condition that the row of `target` is at the end of a step from that of `source`, and may be read.
    pub fn link(&mut self, source: &str, step: Step, target: &str, scope: &Scope) -> Result<String> {
        let pairs = step.target_properties().iter().zip(step.source_properties());
        let mut parts: Vec<String> =
            pairs.map(|(to, from)| format!("{} = {}", self.column(target, to), self.column(source, from))).collect();
        parts.extend(self.visible(target, step, scope)?);
        Ok(parts.join(" AND "))
    }

    /// The condition, if there is one, that paths from a scope may reach the row of an alias by a step.
    pub fn visible(&mut self, alias: &str, step: Step, scope: &Scope) -> Result<Option<String>> {
        if scope.is_policy {
            return Ok(None);
        }
        self.policy_in(
            Scope { is_repeated: step.is_up, ..Scope::new(alias.to_owned(), true) },
            step.target(),
            When::Read,
        )
    }
}

/// The condition that all of these hold.
pub(super) fn all(conditions: &[String]) -> String {
    balanced(conditions, "AND", "(1 = 1)")
}

/// Joins by halves, because a database nests a chain one level for each operator, and limits the depth.
fn balanced(parts: &[String], operator: &str, if_empty: &str) -> String {
    match parts {
        [] => if_empty.to_owned(),
        [only] => only.clone(),
        _ => {
            let (first, second) = parts.split_at(parts.len() / 2);
            format!("({} {operator} {})", balanced(first, operator, if_empty), balanced(second, operator, if_empty))
        }
    }
}

/// The only literals that stand where no other term gives them a type are a function's text.
fn type_of(term: &Term) -> DataType {
    term.data_type().unwrap_or(DataType::Text)
}

fn column_of(term: &Term) -> Option<&'static DataProperty> {
    if let Term::Property(_, property) = term { Some(property) } else { None }
}

fn comparison_of(term: &Term, scope: &Scope) -> Comparison {
    Comparison { data_type: type_of(term), collation: Collation::of(term, None, scope.exact), column: column_of(term) }
}

/// The type in which values of two types are compared.
fn common_type(left: DataType, right: DataType) -> DataType {
    match (left, right) {
        _ if left == right => left,
        _ if left.is_float() || right.is_float() => DataType::F64,
        (DataType::Decimal, _) | (_, DataType::Decimal) => DataType::Decimal,
        _ if left.is_instant() => DataType::OffsetTimestamp,
        _ => DataType::I64,
    }
}
