//! Starts work that goes on in the background, whatever executor the program has.

use std::io;

/// Runs a task on a thread with this name.
#[cfg(not(target_family = "wasm"))]
pub(crate) fn spawn(name: &str, task: impl Future<Output = ()> + Send + 'static) -> io::Result<()> {
    std::thread::Builder::new().name(name.into()).spawn(|| pollster::block_on(task)).map(drop)
}

/// Runs a task on the page's event loop.
#[cfg(target_family = "wasm")]
pub(crate) fn spawn(_name: &str, task: impl Future<Output = ()> + Send + 'static) -> io::Result<()> {
    wasm_bindgen_futures::spawn_local(task);
    Ok(())
}

/// Runs a task that may send HTTP requests. Those need Tokio, so it goes to the caller's runtime if there is one.
pub(crate) fn spawn_for_requests(name: &str, task: impl Future<Output = ()> + Send + 'static) -> io::Result<()> {
    #[cfg(all(feature = "http", not(target_family = "wasm")))]
    if let Ok(runtime) = tokio::runtime::Handle::try_current() {
        runtime.spawn(task);
        return Ok(());
    }
    spawn(name, task)
}
