//! Commands. One arrives as a save with no entities, whose tag is its argument, and is answered as a save is.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use async_lock::Mutex;
use breeze_core::__internal::{
    DataPropertyExt as _, EntityTypeExt as _, Filter, Key, Page, Plan, Record, Row, SaveReplyExt as _, Term, save_reply,
};
use breeze_core::service::{SaveReply, SaveRequest};
use breeze_core::typed::{Assignments, IntoKey, PathOf};
use breeze_core::{BoxFuture, Command, Entity, EntityKey, Error, JsonValue, Query, Result, Value};
use indexmap::IndexMap;

use super::{Service, Session};
use crate::access::{Guard, When};
use crate::bulk;
use crate::context::Context;
use crate::query::{Lookup, RowSource, Selection};
use crate::read;
use crate::save::{self, Edit, Hooks, Refusal, SavedChange, Writer};
use crate::transaction::Transaction;

pub(super) type Handler = Box<dyn Fn(CommandCall, JsonValue) -> BoxFuture<'static, Result<JsonValue>> + Send + Sync>;

pub(super) fn erased<C, Work>(handler: impl Fn(CommandCall, C) -> Work + Send + Sync + 'static) -> Handler
where
    C: Command,
    Work: Future<Output = Result<C::Output>> + Send + 'static,
{
    Box::new(move |call, argument| {
        let work = serde_json::from_value(argument).map(|command| handler(call, command));
        Box::pin(async move {
            let work = work.map_err(|error| Error::Malformed(format!("the argument of `{}`: {error}", C::NAME)))?;
            serde_json::to_value(work.await?).map_err(Error::other)
        })
    })
}

/// One run of a [command](crate::ServiceBuilder::command): its caller, and the database as that caller may use it.
///
/// Its reads and writes obey the caller's policies. Each write is a small save: the service's hooks, the model's rules
/// and cascades all apply, and the rows go to the caller's cache. Being the server's own code, it needs no
/// [`Access`](crate::Access), and can set what is hidden or read-only.
pub struct CommandCall(Arc<CommandState>);

struct CommandState {
    service: Service,
    transaction: Transaction,
    guard: Guard,
    request: SaveRequest,
    has_waited: Arc<AtomicBool>,
    written: Mutex<Written>,
}

#[derive(Default)]
struct Written {
    /// The last that the caller may be told of each row. None says that it is gone.
    rows: IndexMap<EntityKey, Option<Row>>,
    changes: Vec<SavedChange>,
    /// The error of a write that has failed, and may have left some of its rows written.
    failure: Option<Error>,
}

/// Each fails if the query is invalid or is a named one, or the database fails.
#[allow(clippy::missing_errors_doc, reason = "said once, above")]
impl CommandCall {
    /// Who is calling.
    pub fn context(&self) -> &Context {
        self.0.guard.context()
    }

    /// The transaction itself, for SQL of your own. No policy or hook applies there, and the caller is not told.
    pub fn transaction(&self) -> &Transaction {
        &self.0.transaction
    }

    /// The entity with this key, if the caller may see it. No one else can change it until the command has ended.
    pub async fn find<E: Entity>(&self, key: impl IntoKey<E::Key>) -> Result<Option<E>> {
        let keys = [key.into_key()];
        let lookup = Lookup::by_key(E::entity_type(), &keys).passing(&self.0.guard, When::Read).locking();
        Ok(read::downcast(self.transaction().load(lookup).await?).pop())
    }

    /// The entities that a query gives and the caller may see. Its expand and select do not count.
    pub async fn query<E: Entity, Out>(&self, query: &Query<E, Out>) -> Result<Vec<E>> {
        read::structs(self.transaction(), &self.0.guard, &RowSource::Table, &read::table_plan(query)?).await
    }

    /// The results of a query that selects values, from the rows that the caller may see.
    pub async fn values<T, Out>(&self, query: &Query<T, Out>) -> Result<Vec<Out>> {
        read::values(self.transaction(), &self.0.guard, query).await
    }

    /// How many of the rows that the caller may see pass a query's filter.
    pub async fn count<E: Entity, Out>(&self, query: &Query<E, Out>) -> Result<usize> {
        read::count(self.transaction(), self.selection(&read::table_plan(query)?)).await
    }
}

/// Each fails as a save does. The command then fails too, even if its handler goes on.
#[allow(clippy::missing_errors_doc, reason = "said once, above")]
impl CommandCall {
    /// Inserts entities, and gives them back as they are stored.
    pub async fn insert<E: Entity>(&self, entities: impl IntoIterator<Item = E>) -> Result<Vec<E>> {
        let edits = entities.into_iter().map(|entity| Edit::Insert(Arc::new(entity))).collect();
        Ok(read::downcast(self.write(edits).await?))
    }

    /// Writes the properties in which an entity differs from its row, and gives it back as it is stored. It is a
    /// conflict if the row is missing or has another concurrency value.
    pub async fn update<E: Entity>(&self, entity: E) -> Result<E> {
        let stored = self.write(vec![Edit::Update(Arc::new(entity.clone()))]).await?;
        Ok(read::downcast(stored).pop().unwrap_or(entity))
    }

    /// Deletes the entity with this key, and says whether there was one that the caller may see.
    pub async fn delete<E: Entity>(&self, key: impl IntoKey<E::Key>) -> Result<bool> {
        Ok(self.delete_where(&Query::<E>::from_keys([key])).await? > 0)
    }

    /// Gives new values to those rows of a query that the caller may see, and gives their number. They are loaded, so
    /// there can be no more than a [save may have](crate::Limits::bundle_entities).
    pub async fn update_where<E: Entity, Out, A: Assignments<E>>(
        &self,
        query: &Query<E, Out>,
        assign: impl FnOnce(&PathOf<E>) -> A,
    ) -> Result<u64> {
        let assigned = bulk::checked_assignments(assign)?;
        let terms: Vec<&Term> =
            assigned.iter().map(|(_, term)| term).filter(|term| term.as_literal().is_none()).collect();
        let (rows, computed) = self.locked(bulk::writable_plan(query)?, &terms).await?;
        let mut computed = computed.into_iter();
        let mut edits = Vec::with_capacity(rows.len());
        for mut row in rows {
            for (property, term) in &assigned {
                let value = term.as_literal().cloned().or_else(|| computed.next()).unwrap_or_default();
                property.write(<dyn Record>::make_mut(&mut row), property.convert(value)?)?;
            }
            edits.push(Edit::Update(row));
        }
        self.write_counting(edits).await
    }

    /// Likewise deletes them.
    pub async fn delete_where<E: Entity, Out>(&self, query: &Query<E, Out>) -> Result<u64> {
        let (rows, _) = self.locked(bulk::writable_plan(query)?, &[]).await?;
        self.write_counting(rows.into_iter().map(Edit::Delete).collect()).await
    }
}

impl CommandCall {
    fn selection<'a>(&'a self, plan: &'a Plan) -> Selection<'a> {
        Selection { source: &RowSource::Table, plan, guard: &self.0.guard }
    }

    /// The rows of a plan and the values of some terms for each, as they are once no one else can change them.
    async fn locked(&self, mut plan: Plan, terms: &[&Term]) -> Result<(Vec<Arc<dyn Record>>, Vec<Value>)> {
        let (root, most) = (plan.root()?, self.0.service.0.limits.bundle_entities);
        let found = read::page(self.transaction(), self.selection(&plan), most.saturating_add(1)).await?;
        if found.len() > most {
            return Err(Error::LimitExceeded(format!(
                "a command would write more than the limit of {most} entities at once"
            )));
        }
        let keys: Vec<Key> = found.iter().map(|row| root.key_of(&**row)).collect();
        self.transaction().load_keys(Lookup::by_key(root, &keys).locking()).await?;
        plan.page = Page::default();
        plan.restrict(Filter::keys(root.key(), keys));
        read::page_with(self.transaction(), self.selection(&plan), terms, usize::MAX).await
    }

    async fn write_counting(&self, edits: Vec<Edit>) -> Result<u64> {
        let count = edits.len() as u64;
        self.write(edits).await?;
        Ok(count)
    }

    async fn write(&self, edits: Vec<Edit>) -> Result<Vec<Arc<dyn Record>>> {
        let CommandState { service, transaction, guard, request, has_waited, written } = &*self.0;
        if edits.is_empty() {
            return Ok(Vec::new());
        }
        let written = &mut *written.lock().await;
        // It stands if this future is dropped.
        let earlier = written.failure.replace(Error::Model("a command has left a write unfinished".into()));
        let hooks: Vec<&Hooks> = service.0.hooks.iter().collect();
        let outcome = Writer { transaction, guard, hooks: &hooks, request, has_waited }.write(edits).await;
        written.failure = earlier.or_else(|| outcome.as_ref().err().cloned());
        let (stored, reply, changes) = outcome?;
        let (rows, deleted) = reply.into_rows();
        written.rows.extend(rows.into_iter().map(|row| (row.key(), Some(row))));
        written.rows.extend(deleted.into_iter().map(|key| (key, None)));
        written.changes.extend(changes);
        Ok(stored)
    }
}

impl Session {
    pub(super) async fn run_command(&self, handler: &Handler, request: &SaveRequest) -> Result<SaveReply, Refusal> {
        let has_waited = &Arc::default();
        let carry_out = |transaction: Transaction| async move {
            if !request.changes().is_empty() {
                return Err(Error::Malformed(format!("`{}` is a command, and takes no entities", request.resource())));
            }
            let state = Arc::new(CommandState {
                service: self.service.clone(),
                transaction,
                guard: self.guard.for_command(),
                request: request.clone(),
                has_waited: Arc::clone(has_waited),
                written: Mutex::default(),
            });
            let output = handler(CommandCall(Arc::clone(&state)), request.tag().cloned().unwrap_or_default()).await?;
            let Written { rows, changes, failure } = std::mem::take(&mut *state.written.lock().await);
            if let Some(error) = failure {
                return Err(error);
            }
            let hooks: Vec<&Hooks> = self.service.0.hooks.iter().collect();
            save::announce(&state.transaction, &self.guard, &hooks, request, changes).await;
            let deleted = rows.iter().filter(|(_, row)| row.is_none()).map(|(key, _)| key.clone()).collect();
            let mut reply = save_reply(rows.into_values().flatten().collect(), Vec::new(), deleted);
            reply.output(output);
            Ok(reply)
        };
        save::run_once(self.service.store(), &self.guard, request, carry_out).await
    }
}

impl fmt::Debug for CommandCall {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("CommandCall").field(&self.0.request.resource()).finish()
    }
}
