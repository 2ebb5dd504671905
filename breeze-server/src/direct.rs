//! A store as the service of a manager in the same program, with no policies, hooks or limits.

use breeze_core::__internal::protocol::Poll;
use breeze_core::__internal::{EntityTypeExt as _, MetadataStoreExt as _, Plan, QueryRequestExt as _, protocol};
use breeze_core::service::{
    QueryReply, QueryRequest, SaveReply, SaveRequest, SettleRequest, Settlement, SyncReply, SyncRequest,
};
use breeze_core::{BoxFuture, DataService, Error, Result};

use crate::access::Guard;
use crate::database::Mode;
use crate::query::{RowSource, Selection};
use crate::service::Subscriber;
use crate::store::Store;
use crate::{read, save};

impl DataService for Store {
    fn query(&self, request: QueryRequest) -> BoxFuture<'_, Result<QueryReply>> {
        Box::pin(async move {
            let plan = request.plan();
            self.admit(plan)?;
            let selection = Selection { source: &RowSource::Table, plan, guard: &Guard::trusted() };
            self.attempt(Mode::Read, |transaction| async move {
                read::answer(&transaction, selection, usize::MAX, read::Destination::Manager).await
            })
            .await
        })
    }

    fn save(&self, request: SaveRequest) -> BoxFuture<'_, Result<SaveReply>> {
        Box::pin(async move {
            if !request.resource().eq_ignore_ascii_case(protocol::SAVE_CHANGES) {
                return Err(needs_a_service(request.resource()));
            }
            save::run(self, &Guard::trusted(), &[], &request).await.map_err(|refusal| refusal.error)
        })
    }

    fn settle(&self, request: SettleRequest) -> BoxFuture<'_, Result<Settlement>> {
        Box::pin(async move { save::settle(self, &Guard::trusted(), &request).await })
    }

    fn metadata(&self) -> BoxFuture<'_, Result<String>> {
        Box::pin(async { Ok(protocol::write_metadata(&self.model().entity_types(), self.model(), self.model())) })
    }

    fn sync(&self, request: SyncRequest) -> BoxFuture<'_, Result<SyncReply>> {
        Box::pin(async move {
            let mut poll = Poll::of(&request);
            for query in &mut poll.queries {
                if let Ok(plan) = &query.plan
                    && let Err(error) = self.admit(plan)
                {
                    query.plan = Err(error);
                }
            }
            Subscriber { store: self, guard: &Guard::trusted(), service: None }.reply_to(&request, &mut poll).await
        })
    }
}

impl Store {
    /// Fails unless a query is for the whole set of a type that the store can hold.
    fn admit(&self, plan: &Plan) -> Result<()> {
        match plan.source.entity_type {
            Some(root) if !root.is_complex() && root.has_resource(plan.resource()) => {
                self.model().admit(root).map(drop)
            }
            _ => Err(needs_a_service(plan.resource())),
        }
    }
}

fn needs_a_service(resource: &str) -> Error {
    Error::server(404, format!("there is no resource `{resource}`: named queries and saves belong to a `Service`"))
}
