//! `any` and `all` as SQL, in which the members of one owner are tested only once.
//!
//! A plain `EXISTS` is run for every row. Where many rows lead to one owner, as siblings do to their parent, that would
//! take the square of their number, and one more power for each level. So a database that can remember answers keeps
//! one for each owner, and any other first finds all the owners that pass.

use breeze_core::__internal::{Filter, NavigationExt as _};
use breeze_core::{Navigation, Result};

use super::condition::{Scope, Writer, all};
use super::{listed, picked};

impl Writer<'_> {
    /// The condition that some member of the collection at the end of the links passes `body`.
    pub fn any(&mut self, links: &[&'static Navigation], body: &Filter, scope: &mut Scope) -> Result<String> {
        let Some((collection, references)) = links.split_last() else { return Ok("(1 = 0)".to_owned()) };
        let (owner, first) = (self.follow(references, scope)?, collection.first_step());
        let mut reached = self.alias();
        let mut tables = vec![format!("{} AS {reached}", self.dialect.table(first.target()))];
        let mut conditions = Vec::from_iter(self.visible(&reached, first, scope)?);
        let own = listed(first.source_properties().iter().map(|part| self.column(&owner, part)));
        let parts: Vec<String> = first.target_properties().iter().map(|part| self.column(&reached, part)).collect();
        if let Some(second) = collection.second_step() {
            let alias = self.alias();
            tables.push(format!("{} AS {alias}", self.dialect.table(second.target())));
            conditions.push(self.link(&reached, second, &alias, scope)?);
            reached = alias;
        }
        let mut inner = Scope::new(reached, scope.exact);
        inner.is_policy = scope.is_policy;
        inner.is_repeated = collection.second_step().is_some();
        inner.origin = scope.origin.as_ref().and_then(|origin| origin.along(links));
        conditions.push(self.condition(body, &mut inner)?);
        // The last table is the one that the joins start from, so it must come just before them.
        let mut rows = format!("FROM {}{} WHERE {}", tables.join(", "), inner.joins, all(&conditions));

        let theirs = parts.join(", ");
        let exists = format!("EXISTS (SELECT 1 {rows} AND ({theirs}) = ({own}))");
        if references.is_empty() && !scope.is_repeated {
            return Ok(exists);
        }
        if let Some(remembered) = self.dialect.remembered(self.number(), &own, &exists) {
            return Ok(remembered);
        }
        // A policy is also asked of single rows, and an index serves those better.
        if scope.is_policy {
            return Ok(exists);
        }

        if let Some(origin) = scope.origin.as_ref().and_then(|origin| origin.along(references))
            && let Some(owners) = self.keys_reached(&origin, first)?
        {
            rows += &format!(" AND ({theirs}) IN ({owners})");
        }
        let named = listed(parts.iter().enumerate().map(|(position, part)| format!("{part} AS c{position}")));
        let passing = self.dialect.gathered(format!("SELECT DISTINCT {named} {rows}"), parts.len());
        // `IS TRUE` keeps the database from making a join of it, which is better only if few owners pass.
        let is_true = if picked::has_look_up(body) { "" } else { " IS TRUE" };
        Ok(format!("((({own}) IN ({passing})){is_true})"))
    }
}
