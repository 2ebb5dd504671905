//! Who may call. The service exposes neither of these types.

use axum::Json;
use axum::extract::{Request, State};
use axum::http::header::AUTHORIZATION;
use breeze_core::prelude::*;
use breeze_core::{Error, Result};
use breeze_server::{Caller, Store};
use sha2::{Digest as _, Sha256};

use crate::model::Credentials;

const SESSION_LENGTH: SignedDuration = SignedDuration::from_hours(12);

/// Someone who works for a firm. The one who is calling is among each request's extensions.
#[derive(Entity, Clone)]
pub struct Account {
    /// The name to sign in with.
    #[entity(key)]
    pub name: String,
    /// The tenant.
    pub firm_id: i32,
    /// Whether they can approve invoices.
    pub is_manager: bool,
    password_hash: String,
}

#[derive(Entity, Clone)]
struct Session {
    #[entity(key)]
    token_hash: String,
    #[entity(belongs_to(account: Account, on_delete = cascade))]
    account_name: String,
    ends: Timestamp,
}

/// Gives a database that has no accounts a clerk and a manager for each of two firms.
///
/// # Errors
/// If the database fails.
pub async fn add_demo_accounts(store: &Store) -> Result<()> {
    store
        .transaction(async |transaction| {
            if transaction.count(&Account::query()).await? > 0 {
                return Ok(());
            }
            let password_hash = password_auth::generate_hash("demo");
            for (firm_id, firm) in [(1, "north"), (2, "south")] {
                let account = |role: &str| Account {
                    name: format!("{role}@{firm}"),
                    firm_id,
                    is_manager: role == "manager",
                    password_hash: password_hash.clone(),
                };
                transaction.insert(["clerk", "manager"].map(account)).await?;
            }
            Ok(())
        })
        .await
}

/// Gives a token for the `Authorization` header.
pub(crate) async fn sign_in(State(store): State<Store>, Json(given): Json<Credentials>) -> Result<String> {
    let account = store.transaction(async |transaction| transaction.find::<Account>(&given.name).await).await?;
    let check = move || {
        account.filter(|account| password_auth::verify_password(given.password, &account.password_hash).is_ok())
    };
    let account = tokio::task::spawn_blocking(check).await.map_err(Error::other)?;
    let account = account.ok_or_else(|| Error::Unauthenticated("the name or the password is wrong".into()))?;

    let (token, now) = (Uuid::new_v4().to_string(), Timestamp::now());
    let session = Session { token_hash: hash(&token), account_name: account.name, ends: now + SESSION_LENGTH };
    store
        .transaction(async |transaction| {
            transaction.delete_where(&Session::query().filter(|s| s.ends().lt(now))).await?;
            transaction.insert([session]).await
        })
        .await?;
    Ok(token)
}

/// Puts the caller's account among the request's extensions.
pub(crate) async fn authenticate(State(store): State<Store>, mut request: Request) -> Result<Request> {
    let header = request.headers().get(AUTHORIZATION).and_then(|header| header.to_str().ok());
    let token_hash = hash(header.and_then(|header| header.strip_prefix("Bearer ")).unwrap_or_default());
    let account = store
        .transaction(async |transaction| match transaction.find::<Session>(token_hash).await? {
            Some(session) if session.ends > Timestamp::now() => transaction.find::<Account>(session.account_name).await,
            _ => Ok(None),
        })
        .await?;
    let account = account.ok_or_else(|| Error::Unauthenticated("sign in first".into()))?;
    request.extensions_mut().insert(Caller::new(&account.name));
    request.extensions_mut().insert(account);
    Ok(request)
}

fn hash(token: &str) -> String {
    format!("{:x}", Sha256::digest(token))
}
