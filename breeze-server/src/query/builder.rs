//! What the parts of one query share: its aliases, the joins that its paths need, and the policies of its tables.

use breeze_core::__internal::{EntityTypeExt as _, NavigationExt as _, Step};
use breeze_core::{EntityType, Navigation, Result};

use super::picked::Origin;
use super::subtypes;
use crate::access::{Guard, When};
use crate::database::Dialect;
use crate::sql::{Alias, Expr, Join, Rows, Select, Test};

/// Builds the tree of one statement. The other files of this module give it a method for each kind of filter.
pub(super) struct QueryBuilder<'a> {
    pub dialect: &'a dyn Dialect,
    /// The alias of rows that come from a user's SQL or from memory, and so are in no index.
    pub unindexed_rows: Option<Alias>,
    /// How many subqueries have been confined to what is reached from the picked rows.
    pub confined_subqueries: usize,
    guard: &'a Guard,
    last_id: usize,
}

/// A table that paths start from, and the tables that they have joined to it.
pub(super) struct Scope {
    pub alias: Alias,
    pub joins: Vec<Join>,
    /// Whether all text compares exactly.
    pub exact_text: bool,
    /// A policy sees every row, since otherwise two policies could each depend on the other.
    pub is_policy: bool,
    /// Whether the statement can come to one of its rows many times, as it does to a parent or along a many-to-many.
    pub is_repeated: bool,
    /// How its rows are reached from those that the query picks, if it picks some.
    pub origin: Option<Origin>,
    followed: Vec<FollowedReference>,
}

/// What one of a scope's joins is for.
struct FollowedReference {
    source: Alias,
    navigation: &'static Navigation,
    target: Alias,
}

impl Scope {
    pub fn new(alias: Alias, exact_text: bool) -> Self {
        Self {
            alias,
            joins: Vec::new(),
            exact_text,
            is_policy: false,
            is_repeated: false,
            origin: None,
            followed: Vec::new(),
        }
    }

    /// Selects from the scope's rows and its joins.
    pub fn into_select(self, columns: Vec<Expr>, rows: Rows) -> Select {
        Select { joins: self.joins, ..Select::new(columns, rows, Some(self.alias)) }
    }
}

impl<'a> QueryBuilder<'a> {
    pub fn new(dialect: &'a dyn Dialect, guard: &'a Guard) -> Self {
        Self { dialect, unindexed_rows: None, confined_subqueries: 0, guard, last_id: 0 }
    }

    /// A number, from 1, that nothing else in the statement has.
    pub fn new_id(&mut self) -> usize {
        self.last_id += 1;
        self.last_id
    }

    pub fn new_alias(&mut self) -> Alias {
        Alias(self.new_id())
    }

    /// The alias of the table at the end of some references. Where a row is missing or hidden, its columns are null.
    pub fn follow(&mut self, links: &[&'static Navigation], scope: &mut Scope) -> Result<Alias> {
        let mut source = scope.alias;
        for &navigation in links {
            let known = scope.followed.iter().find(|known| known.source == source && known.navigation == navigation);
            if let Some(known) = known {
                source = known.target;
                continue;
            }
            let target = self.new_alias();
            let condition = self.join_condition(source, navigation.first_step(), target, scope)?;
            scope.joins.push(Join { rows: Rows::of_type(navigation.target()), alias: target, condition });
            scope.followed.push(FollowedReference { source, navigation, target });
            source = target;
        }
        Ok(source)
    }

    /// The condition that the row of `target` is at the end of a step from that of `source`, and may be read.
    pub fn join_condition(&mut self, source: Alias, step: Step, target: Alias, scope: &Scope) -> Result<Expr> {
        let mut conditions = Vec::new();
        for (to, from) in
            Expr::key(target, step.target_properties()).into_iter().zip(Expr::key(source, step.source_properties()))
        {
            conditions.push(to.equals(from));
        }
        if let Some(is_visible) = self.visibility(target, step, scope)? {
            conditions.push(is_visible);
        }
        Ok(Expr::all_of(conditions))
    }

    /// The condition, if there is one, that paths from a scope may reach the row of an alias by a step.
    pub fn visibility(&mut self, alias: Alias, step: Step, scope: &Scope) -> Result<Option<Expr>> {
        if scope.is_policy {
            return Ok(subtypes::is_of_subtype(alias, step.target()));
        }
        self.admission(alias, step.is_up, step.target(), When::Read)
    }

    /// The condition, if there is one, that the row of an alias is of a type and passes the policies of its own.
    pub fn policy(&mut self, alias: Alias, entity_type: &'static EntityType, when: When) -> Result<Option<Expr>> {
        self.admission(alias, false, entity_type, when)
    }

    fn admission(
        &mut self,
        alias: Alias,
        is_repeated: bool,
        entity_type: &'static EntityType,
        when: When,
    ) -> Result<Option<Expr>> {
        let scope = || Scope { is_repeated, ..Scope::new(alias, true) };
        let mut conditions = Vec::from_iter(subtypes::is_of_subtype(alias, entity_type));
        for declaring in entity_type.lineage() {
            conditions.extend(self.declared_policy(scope(), declaring, when)?);
        }
        let hidden = self.guard.hidden_subtypes(entity_type);
        if !hidden.is_empty() {
            conditions.push(subtypes::is_exactly(alias, entity_type, &hidden).is(Test::NotTrue));
        }
        for subtype in entity_type.subtypes().into_iter().flat_map(EntityType::family) {
            if let Some(passes) = self.declared_policy(scope(), subtype, when)?
                && let Some(applies) = subtypes::is_of_subtype(alias, subtype)
            {
                conditions.push(Expr::Or(vec![applies.is(Test::NotTrue), passes]));
            }
        }
        Ok((!conditions.is_empty()).then(|| Expr::all_of(conditions)))
    }

    fn declared_policy(&mut self, scope: Scope, entity_type: &'static EntityType, when: When) -> Result<Option<Expr>> {
        let mut conditions = Vec::new();
        if let Some(step) = self.guard.parent(entity_type) {
            let parent = self.new_alias();
            let from_policy = Scope { is_policy: true, ..Scope::new(scope.alias, true) };
            let mut passes = vec![self.join_condition(scope.alias, step, parent, &from_policy)?];
            passes.extend(self.admission(parent, true, step.target(), when)?);
            let select = Select::new(vec![Expr::Integer(1)], Rows::of_type(step.target()), Some(parent));
            conditions.push(Expr::Exists(Box::new(select.filter(Expr::all_of(passes)))));
        }
        conditions.extend(self.own_policy(scope, entity_type, when)?);
        Ok((!conditions.is_empty()).then(|| Expr::all_of(conditions)))
    }

    fn own_policy(&mut self, mut scope: Scope, entity_type: &'static EntityType, when: When) -> Result<Option<Expr>> {
        let Some(filter) = self.guard.policy(entity_type, when)? else { return Ok(None) };
        scope.is_policy = true;
        let condition = self.condition(&filter, &mut scope)?;
        if scope.joins.is_empty() {
            return Ok(Some(condition));
        }
        // The condition may stand in the `ON` of a join, so it brings its own joins along.
        let single_row = Rows::Select(Box::new(Select { columns: vec![Expr::Integer(1)], ..Select::default() }));
        let select =
            Select { joins: scope.joins, ..Select::new(vec![Expr::Integer(1)], single_row, Some(self.new_alias())) };
        Ok(Some(Expr::Exists(Box::new(select.filter(condition)))))
    }
}
