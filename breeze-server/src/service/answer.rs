//! What a named query can answer with, and how a client's clauses apply on top of that.

use std::sync::Arc;

use breeze_core::__internal::{Path, Plan, QueryReplyExt as _, Record};
use breeze_core::service::QueryReply;
use breeze_core::typed::Queryable;
use breeze_core::{DataProperty, Entity, EntityType, Error, Navigation, Query, Result};

use super::{Data, subtypes};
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
    fn into_query_answer(self) -> Result<QueryAnswer>;
}

/// Answers a named query with the first result alone, or null, and not with a list.
#[derive(Clone, Debug)]
pub struct Single<A>(pub A);

/// An [`Answer`] without its Rust type. No other crate can name this, which seals [`Answer`].
pub enum QueryAnswer {
    Rows(RowSource),
    Data(Data),
    First(Box<QueryAnswer>),
}

impl<E: Entity, Out: 'static> Answer for Query<E, Out> {
    fn root() -> Option<&'static EntityType> {
        Some(E::entity_type())
    }

    fn into_query_answer(self) -> Result<QueryAnswer> {
        Ok(QueryAnswer::Rows(RowSource::Plan(Box::new(read::table_plan(&self)?))))
    }
}

impl<T: Queryable> Answer for SqlRows<T> {
    fn root() -> Option<&'static EntityType> {
        Some(T::describe())
    }

    fn into_query_answer(self) -> Result<QueryAnswer> {
        Ok(QueryAnswer::Rows(RowSource::Sql(self.sql)))
    }
}

impl<T: Queryable> Answer for Vec<T> {
    fn root() -> Option<&'static EntityType> {
        Some(T::describe())
    }

    fn into_query_answer(self) -> Result<QueryAnswer> {
        Ok(QueryAnswer::Rows(RowSource::Memory(self.into_iter().map(|row| Arc::new(row) as Arc<dyn Record>).collect())))
    }
}

impl Answer for Data {
    fn root() -> Option<&'static EntityType> {
        None
    }

    fn into_query_answer(self) -> Result<QueryAnswer> {
        Ok(QueryAnswer::Data(self))
    }
}

impl<A: Answer> Answer for Single<A> {
    fn root() -> Option<&'static EntityType> {
        A::root()
    }

    fn into_query_answer(self) -> Result<QueryAnswer> {
        Ok(QueryAnswer::First(Box::new(self.0.into_query_answer()?)))
    }
}

impl QueryAnswer {
    /// Applies the client's plan. It fails if the reply would hold more than `most` entities.
    pub(super) async fn reply(
        mut self,
        transaction: &Transaction,
        guard: &Guard,
        plan: &Plan,
        most: usize,
        destination: Destination,
    ) -> Result<QueryReply> {
        let mut plan = plan.clone();
        let mut is_single = false;
        let mut reply = loop {
            match self {
                Self::First(inner) => {
                    plan.page.keep_first();
                    is_single = true;
                    self = *inner;
                }
                Self::Data(data) => break data.reply(transaction, guard, &plan, most).await?,
                Self::Rows(mut source) => {
                    if let RowSource::Memory(records) = source {
                        source = RowSource::Memory(subtypes::restore(transaction, plan.root()?, records).await?);
                    }
                    if let RowSource::Plan(server_plan) = &source {
                        inherit(&mut plan, server_plan, transaction, guard)?;
                    }
                    check_keyset(&plan, &source)?;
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

/// A page that starts after an entity takes ties to go by the key. Where they do not, it would repeat and miss rows.
fn check_keyset(plan: &Plan, source: &RowSource) -> Result<()> {
    let has_own_order = match source {
        RowSource::Table => false,
        RowSource::Plan(own) => !own.order.is_empty(),
        RowSource::Sql(_) | RowSource::Memory(_) => true,
    };
    if has_own_order && !plan.has_total_order() && plan.stretches().is_some() {
        let advice =
            "this named query has its own order for ties; for `after`, end the `order_by` of every page with the key";
        return Err(Error::InvalidQuery(advice.into()));
    }
    Ok(())
}

/// Gives the client's plan the expand of the server's own, and its select if the client has none.
fn inherit(plan: &mut Plan, server_plan: &Plan, transaction: &Transaction, guard: &Guard) -> Result<()> {
    server_plan.check_mapped().map_err(|error| Error::Model(error.to_string()))?;
    let view = guard.view(transaction.model());
    let mut hidden = None;
    let mut check = |links: &[&'static Navigation], property: Option<&'static DataProperty>| {
        if !links.iter().all(|link| view.shows_navigation(link))
            || property.is_some_and(|property| !view.shows_property(property))
        {
            hidden = Some(Path { links: links.to_vec(), property });
        }
    };
    server_plan.output.visit(&mut check);
    for path in server_plan.output.expand().paths() {
        check(&path.links, None);
    }
    if let Some(path) = hidden {
        return Err(Error::Model(format!("a named query brings `{}`, which is not exposed", path.name("."))));
    }
    if server_plan.output.grouping().is_some() {
        return Err(Error::Model(
            "a named query cannot answer with a distinct query; give what `Call::values` gives for it".into(),
        ));
    }
    if plan.output.selected().is_empty() {
        plan.output.select(server_plan.output.selected().to_vec());
    }
    if let Some(expand) = plan.output.expand_mut() {
        expand.add(server_plan.output.expand());
    }
    plan.check()
}
