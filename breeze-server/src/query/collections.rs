//! `any` and `all` as subqueries, in which the members of one owner are tested only once.
//!
//! A plain `EXISTS` is run for every row. Where many rows lead to one owner, as siblings do to their parent, that would
//! take the square of their number, and one more power for each level. So a database that can remember answers keeps
//! one for each owner, and any other first finds all the owners that pass.

use breeze_core::__internal::{Filter, NavigationExt as _, Step};
use breeze_core::{Navigation, Result};

use super::builder::{QueryBuilder, Scope};
use super::picked::{self, Origin};
use crate::sql::{Expr, Name, Rows, Select, Test};

/// The members of a collection that pass a filter, whatever their owner.
struct PassingMembers {
    /// It has no columns yet.
    select: Box<Select>,
    /// The values in it by which a member points at its owner.
    foreign_key: Vec<Expr>,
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
        let passing_owners = self.passing_owners(members, owners, step)?;
        let is_passing = Expr::InGathered(Box::new(Expr::Row(owner_key)), passing_owners);
        // `IS TRUE` keeps the database from making a join of it, which is better only if few owners pass.
        Ok(if picked::has_look_up(body) { is_passing } else { is_passing.is(Test::True) })
    }

    fn passing_members(
        &mut self,
        collection: &'static Navigation,
        body: &Filter,
        origin: Option<Origin>,
        outer: &Scope,
    ) -> Result<PassingMembers> {
        let first = collection.first_step();
        let mut alias = self.new_alias();
        let foreign_key = Expr::key(alias, first.target_properties());
        let mut select = Box::<Select>::default();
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
        select.joins = scope.joins;
        select.filter = Some(Expr::all_of(conditions));
        Ok(PassingMembers { select, foreign_key })
    }

    /// Selects the key of each owner that has one of the members. `owners` are the only ones that will be asked about.
    fn passing_owners(&mut self, members: PassingMembers, owners: Option<Origin>, step: Step) -> Result<Box<Select>> {
        let mut select = *members.select;
        if let Some(owners) = owners
            && let Some(keys) = self.keys_reached(&owners, step)?
        {
            select = select.filter(Expr::Row(members.foreign_key.clone()).among(keys));
        }
        let parts = members.foreign_key.into_iter().enumerate();
        select.columns = parts.map(|(position, part)| part.named(Name::Position(position))).collect();
        select.is_distinct = true;
        Ok(Box::new(select))
    }
}

impl PassingMembers {
    /// Selects those that have the owner with this key.
    fn of_owner(self, owner_key: Vec<Expr>) -> Box<Select> {
        let mut select = self.select.filter(Expr::Row(self.foreign_key).equals(Expr::Row(owner_key)));
        select.columns = vec![Expr::Integer(1)];
        Box::new(select)
    }
}
