//! `any` and `all` as subqueries, in which the members of one owner are tested only once.
//!
//! A plain `EXISTS` is run for every row. Where many rows lead to one owner, as siblings do to their parent, that would
//! take the square of their number, and one more power for each level. So a database that can remember answers keeps
//! one for each owner, and any other first finds all the owners that pass.

use breeze_core::__internal::{Filter, NavigationExt as _, Step};
use breeze_core::{Navigation, Result};

use super::builder::{QueryBuilder, Scope};
use super::picked::{self, Origin};
use crate::sql::{Alias, Expr, Rows, Select, Test};

/// The members of a collection that pass a filter, whatever their owner.
pub(super) struct PassingMembers {
    /// It has no columns yet, and the scope has its joins.
    select: Select,
    pub scope: Scope,
    /// The row at the end of the first step: a member, or what joins one to its owner.
    pub first: Alias,
    /// The values in that by which it points at the owner.
    pub foreign_key: Vec<Expr>,
}

impl QueryBuilder<'_> {
    /// The condition that some member of the collection at the end of the links passes `body`.
    pub fn any_member(&mut self, links: &[&'static Navigation], body: &Filter, scope: &mut Scope) -> Result<Expr> {
        let Some((collection, references)) = links.split_last() else { return Ok(Expr::FALSE) };
        let step = collection.first_step();
        let owner_key = Expr::key(self.follow(references, scope)?, step.source_properties());
        let origin = scope.origin.as_ref().and_then(|origin| origin.along(links));
        let members = self.passing_members(collection, body, origin, scope)?;

        if references.is_empty() && !scope.is_repeated {
            return Ok(Expr::Exists(members.of_owner(owner_key)));
        }
        if self.dialect.remembers_answers() {
            let select = members.of_owner(owner_key.clone());
            return Ok(Expr::RememberedExists { id: self.new_id(), key: owner_key, select });
        }
        // A policy is also asked of single rows, and an index serves those better.
        if scope.is_policy {
            return Ok(Expr::Exists(members.of_owner(owner_key)));
        }
        let owners = scope.origin.as_ref().and_then(|origin| origin.along(references));
        let passing_owners = self.passing_owners(*members, owners, step)?;
        let is_passing = Expr::InGathered(Box::new(Expr::Row(owner_key)), passing_owners);
        // `IS TRUE` keeps the database from making a join of it, which is better only if few owners pass.
        Ok(if picked::has_look_up(body) { is_passing } else { is_passing.is(Test::True) })
    }

    pub(super) fn passing_members(
        &mut self,
        collection: &'static Navigation,
        body: &Filter,
        origin: Option<Origin>,
        outer: &Scope,
    ) -> Result<Box<PassingMembers>> {
        let first = collection.first_step();
        let mut alias = self.new_alias();
        let (first_alias, foreign_key) = (alias, Expr::key(alias, first.target_properties()));
        let mut select = Select::default();
        select.from.push((Rows::of_type(first.target()), Some(alias)));
        let mut conditions = Vec::new();
        if let Some(is_visible) = self.visibility(alias, first, outer)? {
            conditions.push(is_visible);
        }
        if let Some(second) = collection.second_step() {
            let junction = alias;
            alias = self.new_alias();
            select.from.push((Rows::of_type(second.target()), Some(alias)));
            conditions.push(self.join_condition(junction, second, alias, outer)?);
        }

        let mut scope = Scope::new(alias, outer.exact_text);
        scope.is_policy = outer.is_policy;
        scope.is_repeated = collection.second_step().is_some();
        scope.origin = origin;
        conditions.push(self.condition(body, &mut scope)?);
        select.filter = Some(Expr::all_of(conditions));
        Ok(Box::new(PassingMembers { select, scope, first: first_alias, foreign_key }))
    }

    /// Selects the key of each owner that has one of the members. `owners` are the only ones that will be asked about.
    fn passing_owners(&mut self, members: PassingMembers, owners: Option<Origin>, step: Step) -> Result<Box<Select>> {
        let foreign_key = members.foreign_key.clone();
        let mut select = members.into_select();
        if let Some(owners) = owners
            && let Some(keys) = self.keys_reached(&owners, step)?
        {
            select = select.filter(Expr::Row(foreign_key.clone()).among(keys));
        }
        Ok(Box::new(Select { is_distinct: true, ..select.numbered(foreign_key) }))
    }
}

impl PassingMembers {
    pub fn into_select(self) -> Select {
        Select { joins: self.scope.joins, ..self.select }
    }

    /// Selects those that have the owner with this key.
    fn of_owner(self, owner_key: Vec<Expr>) -> Box<Select> {
        let has_owner = Expr::Row(self.foreign_key.clone()).equals(Expr::Row(owner_key));
        let mut select = self.into_select().filter(has_owner);
        select.columns = vec![Expr::Integer(1)];
        Box::new(select)
    }
}
