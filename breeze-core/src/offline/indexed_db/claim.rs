//! A lock among the tabs of one site. The browser releases it when its tab closes, reloads or crashes.

use std::time::Duration;

use futures_channel::oneshot;
use js_sys::Promise;
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::{JsFuture, future_to_promise};
use web_sys::{AbortSignal, DomException};

use super::{failure, option};
use crate::error::{Error, Result};

// `web-sys` has Web Locks only behind a compiler flag.
#[wasm_bindgen]
extern "C" {
    type LockManager;

    #[wasm_bindgen(thread_local_v2, js_namespace = navigator, js_name = locks)]
    static LOCKS: Option<LockManager>;

    #[wasm_bindgen(method)]
    fn request(this: &LockManager, name: &str, options: &JsValue, holder: &JsValue) -> Promise;
}

/// Holds a lock until it is dropped.
#[derive(Debug)]
pub(super) struct Claim {
    _release: oneshot::Sender<()>,
}

impl Claim {
    /// Takes the lock of this name, unless another still holds it after a wait.
    pub async fn take(name: &str, wait: Duration) -> Result<Option<Self>> {
        let options = match wait.as_millis() {
            0 => option("ifAvailable", &JsValue::TRUE),
            millis => option("signal", &AbortSignal::timeout_with_f64(millis as f64)),
        };
        let ((grant, granted), (release, released)) = (oneshot::channel(), oneshot::channel::<()>());
        // The browser keeps the lock until the promise that this gives is settled.
        let holder = Closure::once_into_js(move |lock: JsValue| {
            _ = grant.send(lock.is_truthy());
            future_to_promise(async { Ok(released.await.is_ok().into()) })
        });
        let request = LOCKS.with(|locks| locks.as_ref().map(|locks| locks.request(name, &options, &holder)));
        let insecure = || Error::Storage("the browser keeps tabs apart only on pages from HTTPS or localhost".into());
        // A request that fails never calls the holder, and one that succeeds ends only with the lock.
        let answer = future_to_promise(async { Ok((granted.await == Ok(true)).into()) });
        let outcomes = js_sys::Array::of2(&answer, &request.ok_or_else(insecure)?.into());
        match JsFuture::from(Promise::race(&outcomes)).await {
            Ok(is_granted) => Ok(is_granted.is_truthy().then_some(Self { _release: release })),
            Err(thrown) if thrown.dyn_ref::<DomException>().is_some_and(|error| error.name() == "TimeoutError") => {
                Ok(None)
            }
            Err(thrown) => Err(failure(&thrown)),
        }
    }
}
