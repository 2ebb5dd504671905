//! Commands: typed, as the caller, and at most once.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use breeze_core::prelude::*;
use breeze_core::service::{MockService, QueryReply, QueryRequest, SaveReply, SaveRequest, SettleRequest, Settlement};
use breeze_core::{BoxFuture, DataService, EntityKey, Error, ErrorKind, HttpService, Result};
use breeze_server::{Access, CommandCall, Context, Hooks, Session, When};
use breeze_tests::databases::{Database, Server};
use breeze_tests::on_each_database;

use crate::office::*;

async fn raise(call: CommandCall, Raise(id): Raise) -> Result<i32> {
    let invoice = call.find::<Invoice>(id).await?.ok_or_else(|| Error::server(404, "no such invoice"))?;
    Ok(call.update(Invoice { net: invoice.net + 1, ..invoice }).await?.net)
}

/// It loses so many replies, to saves and to the questions about them.
struct Lossy(Session, Arc<AtomicUsize>);

impl Lossy {
    fn pass<T>(&self, reply: Result<T>, lost: fn(String) -> Error) -> Result<T> {
        if self.1.fetch_update(SeqCst, SeqCst, |left| left.checked_sub(1)).is_ok() {
            Err(lost("lost".into()))
        } else {
            reply
        }
    }
}

impl DataService for Lossy {
    fn query(&self, request: QueryRequest) -> BoxFuture<'_, Result<QueryReply>> {
        self.0.query(request)
    }

    fn save(&self, request: SaveRequest) -> BoxFuture<'_, Result<SaveReply>> {
        Box::pin(async { self.pass(self.0.save(request).await, Error::OutcomeUnknown) })
    }

    fn settle(&self, request: SettleRequest) -> BoxFuture<'_, Result<Settlement>> {
        Box::pin(async { self.pass(self.0.settle(request).await, Error::Unreachable) })
    }
}

/// It loses the reply to every save.
struct Forgetful(Session);

impl DataService for Forgetful {
    fn query(&self, request: QueryRequest) -> BoxFuture<'_, Result<QueryReply>> {
        self.0.query(request)
    }

    fn save(&self, request: SaveRequest) -> BoxFuture<'_, Result<SaveReply>> {
        Box::pin(async { self.0.save(request).await.and(Err(Error::OutcomeUnknown("lost".into()))) })
    }

    fn settle(&self, request: SettleRequest) -> BoxFuture<'_, Result<Settlement>> {
        self.0.settle(request)
    }
}

on_each_database! {
    async fn it_runs_as_the_caller_over_http_and_its_entities_come_back(database: Database) {
        let store = stocked(&database).await;
        let service = for_tenants(&store).expose::<Invoice>(Access::Read).read_only::<Invoice>("net").command(raise);
        let server = Server::start(service.build().unwrap().router().layer(axum::Extension(Tenant(1)))).await;
        let manager = EntityManager::new(HttpService::new(server.url()).unwrap());
        let invoice = manager.fetch::<Invoice>(1).await.unwrap().unwrap();
        assert_eq!(manager.execute_command(&Raise(1)).await.unwrap(), 11);
        assert_eq!((invoice.net(), invoice.version(), manager.has_changes()), (11, 1, false));
        assert!(matches!(manager.execute_command(&Raise(3)).await, Err(Error::Server { status: 404, .. })));

        let raises = futures_util::future::try_join_all((0..8).map(|_| manager.execute_command(&Raise(2)))).await;
        let mut raised = raises.unwrap();
        raised.sort_unstable();
        assert_eq!(raised, Vec::from_iter(21..29));
    }

    async fn it_runs_once_however_many_replies_are_lost(database: Database) {
        let store = stocked(&database).await;
        let service = for_tenants(&store).command(raise).build().unwrap();
        let losses = Arc::new(AtomicUsize::new(1));
        let manager = EntityManager::new(Lossy(service.as_caller(Context::new().with(Tenant(1))), Arc::clone(&losses)));
        assert_eq!(manager.execute_command(&Raise(1)).await.unwrap(), 11);

        losses.store(2, SeqCst);
        assert_eq!(manager.execute_command(&Raise(1)).await.unwrap_err().kind(), ErrorKind::OutcomeUnknown);
        let restarted = manager.empty_copy();
        restarted.import(&manager.export_all().unwrap()).unwrap();
        assert_eq!(restarted.fetch::<Invoice>(1).await.unwrap().unwrap().net(), 12);
        assert_eq!(restarted.execute_command(&Raise(1)).await.unwrap(), 12);
        assert_eq!(restarted.execute_command(&Raise(1)).await.unwrap(), 13);
    }

    async fn equal_calls_that_lose_their_replies_together_each_get_their_own_output(database: Database) {
        let store = stocked(&database).await;
        let service = for_tenants(&store).command(raise).build().unwrap();
        let manager = EntityManager::new(Forgetful(service.as_caller(Context::new().with(Tenant(1)))));
        let raises = futures_util::future::try_join_all((0..4).map(|_| manager.execute_command(&Raise(1)))).await;
        let mut raised = raises.unwrap();
        raised.sort_unstable();
        assert_eq!(raised, [11, 12, 13, 14]);
        assert_eq!(manager.execute_command(&Raise(1)).await.unwrap(), 15);
    }

    async fn its_bulk_writes_obey_policies_and_reach_the_hooks_and_the_cache(database: Database) {
        let store = stocked(&database).await;
        let commits = Arc::new(Mutex::new(Vec::new()));
        let noted = Arc::clone(&commits);
        let service = for_tenants(&store)
            .hooks(Hooks::new().after_commit(move |committed| noted.lock().unwrap().push(committed.changes().len())))
            .command(|call, Raise(by)| async move {
                let raise = |i: &InvoicePath| (i.net().assign(i.net() + by), i.title().assign("raised"));
                let updated = call.update_where(&Invoice::query(), raise).await?;
                let deleted = call.delete_where(&Line::query().filter(|l| l.id().ne(2))).await?;
                assert!(!call.delete::<Invoice>(3).await?);
                assert_eq!(call.insert([Invoice::default()]).await?[0].tenant_id, 1);
                Ok((10 * updated + deleted) as i32)
            });
        let manager = as_tenant(&service.build().unwrap(), 1);
        let gone = manager.fetch::<Line>(1).await.unwrap().unwrap();
        assert_eq!(manager.execute_command(&Raise(5)).await.unwrap(), 21);

        let nets: Vec<i32> = stored::<Invoice>(&store).await.iter().map(|invoice| invoice.net).collect();
        assert_eq!((nets, stored::<Line>(&store).await.len()), (vec![15, 25, 30, 0], 2));
        assert_eq!((gone.aspect().state(), manager.entities::<Invoice>().len()), (EntityState::Detached, 3));
        assert_eq!(*commits.lock().unwrap(), [4]);
    }

    async fn a_write_that_a_policy_refuses_fails_it_even_if_the_handler_goes_on(database: Database) {
        let store = stocked(&database).await;
        let service = for_tenants(&store)
            .policy::<Invoice>(When::AfterUpdate, |_, i| Ok(i.net().lt(100)))
            .command(|call, Raise(net)| async move { Ok(call.update(Invoice { net, ..invoice(1, 1) }).await.map_or(0, |i| i.net)) });
        let refusal = as_tenant(&service.build().unwrap(), 1).execute_command(&Raise(100)).await.unwrap_err();
        assert_eq!((refusal.kind(), stored::<Invoice>(&store).await[0].net), (ErrorKind::Forbidden, 10));
    }
}

#[tokio::test]
async fn a_mock_answers_named_queries_and_commands() {
    let service = MockService::new()
        .with([invoice(1, 1), invoice(2, 1), invoice(3, 2)])
        .with([line(1, 2)])
        .named_query("Above", |service, query| {
            let least: i32 = query.parameter("least")?;
            Ok(service.rows::<Invoice>().into_iter().filter(|invoice| invoice.net > least).collect())
        })
        .command(|service, Raise(id)| {
            service.put(line(9, 2));
            if service.remove(&EntityKey::of::<Invoice>(id)) { Ok(id) } else { Err(Error::Forbidden("no".into())) }
        });
    let manager = EntityManager::new(service.clone());
    let above = Query::<Invoice>::named("Above").parameter("least", 10).take(1).expand(|i| i.lines());
    let found = manager.execute_query(&above).await.unwrap();
    assert_eq!((found.len(), found[0].id(), found[0].lines().len()), (1, 2, 1));

    assert!(manager.execute_command(&Raise(7)).await.is_err());
    assert_eq!(service.rows::<Line>().len(), 1);
    assert_eq!(manager.execute_command(&Raise(2)).await.unwrap(), 2);
    assert_eq!(found[0].aspect().state(), EntityState::Detached);
    assert!(EntityManager::new(MockService::new()).execute_command(&Raise(1)).await.is_err());
}
