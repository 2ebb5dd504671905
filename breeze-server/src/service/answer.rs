//! What a named query can answer with, and how a client's clauses apply on top of that.

use std::sync::Arc;

use breeze_core::__internal::{Plan, QueryReplyExt as _, Record};
use breeze_core::service::QueryReply;
use breeze_core::typed::Queryable;
use breeze_core::{Entity, EntityType, Error, Query, Result};

use super::Data;
use crate::access::Guard;
use crate::query::{RowSource, Selection};
use crate::read::{self, Destination};
use crate::sql::SqlRows;
use crate::transaction::Transaction;

/// What a [named query](crate::ServiceBuilder::named_query) can give.
///
/// | answer | the client's clauses |
/// | --- | --- |
/// | a [`Query`] | apply after its filter and page. Its order settles ties, and its expand and select are kept |
/// | [`SqlRows`] of an entity or a `#[derive(Complex)]` struct | apply in SQL, around the statement |
/// | a `Vec` of those | apply likewise; the rows are sent to the database for that |
/// | [`Data`] | only skip, take and the count apply, to a list |
/// | a [`Single`] of any of these | as for what it holds |
#[diagnostic::on_unimplemented(
    message = "a named query cannot answer with `{Self}`",
    note = "give a `Query`, `SqlRows`, a `Vec` of entities or complex values, `Data`, or a `Single` of one of those"
)]
pub trait Answer: Send + 'static {
    /// The type of the rows.
    #[doc(hidden)]
    fn root() -> Option<&'static EntityType>;

    #[doc(hidden)]
    fn found(self) -> Result<Found>;
}

/// Answers a named query with the first result alone, or null, and not with a list.
#[derive(Clone, Debug)]
pub struct Single<A>(pub A);

/// No other crate can name this, which seals [`Answer`].
pub enum Found {
    Rows(RowSource),
    Data(Data),
    First(Box<Found>),
}

impl<E: Entity, Out: 'static> Answer for Query<E, Out> {
    fn root() -> Option<&'static EntityType> {
        Some(E::entity_type())
    }

    fn found(self) -> Result<Found> {
        Ok(Found::Rows(RowSource::Plan(Box::new(read::table_plan(&self)?))))
    }
}

impl<T: Queryable> Answer for SqlRows<T> {
    fn root() -> Option<&'static EntityType> {
        Some(T::describe())
    }

    fn found(self) -> Result<Found> {
        Ok(Found::Rows(RowSource::Sql(self.sql)))
    }
}

impl<T: Queryable> Answer for Vec<T> {
    fn root() -> Option<&'static EntityType> {
        Some(T::describe())
    }

    fn found(self) -> Result<Found> {
        Ok(Found::Rows(RowSource::Memory(self.into_iter().map(|row| Arc::new(row) as Arc<dyn Record>).collect())))
    }
}

impl Answer for Data {
    fn root() -> Option<&'static EntityType> {
        None
    }

    fn found(self) -> Result<Found> {
        Ok(Found::Data(self))
    }
}

impl<A: Answer> Answer for Single<A> {
    fn root() -> Option<&'static EntityType> {
        A::root()
    }

    fn found(self) -> Result<Found> {
        Ok(Found::First(Box::new(self.0.found()?)))
    }
}

impl Found {
    /// Applies the client's plan. It fails if the reply would hold more than `most` entities.
    pub(super) async fn reply(
        mut self,
        transaction: &Transaction,
        guard: &Guard,
        plan: &Plan,
        most: usize,
        destination: Destination,
    ) -> Result<QueryReply> {
        let (mut plan, mut is_single) = (plan.clone(), false);
        let mut reply = loop {
            match self {
                Self::First(inner) => {
                    plan.page.keep_first();
                    is_single = true;
                    self = *inner;
                }
                Self::Data(data) => break data.reply(transaction, guard, &plan, most).await?,
                Self::Rows(source) => {
                    if let RowSource::Plan(own) = &source {
                        inherit(&mut plan, own, transaction, guard)?;
                    }
                    let selection = Selection { source: &source, plan: &plan, guard };
                    break read::answer(transaction, selection, most, destination).await?;
                }
            }
        };
        if is_single {
            reply.make_single();
        }
        Ok(reply)
    }
}

/// Gives the client's plan the expand of the server's own, and its select if the client has none.
fn inherit(plan: &mut Plan, own: &Plan, transaction: &Transaction, guard: &Guard) -> Result<()> {
    own.check_mapped().map_err(|error| Error::Model(error.to_string()))?;
    let view = guard.view(transaction.model());
    let expanded = own.output.expand().paths();
    for path in own.output.paths().iter().chain(&expanded) {
        let is_shown = path.links.iter().all(|link| view.shows_navigation(link));
        if !is_shown || path.property.is_some_and(|property| !view.shows_property(property)) {
            return Err(Error::Model(format!("a named query brings `{}`, which is not exposed", path.name("."))));
        }
    }
    expanded.iter().for_each(|path| plan.output.expand_along(&path.links));
    if plan.output.paths().is_empty() {
        plan.output.select(own.output.paths().to_vec());
    }
    Ok(())
}
