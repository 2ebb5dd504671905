//! Where a durable cache is kept.

use crate::error::{Error, Result};
use crate::service::BoxFuture;

/// Starts the task that writes to a [`Storage`].
pub type Spawner = Box<dyn FnOnce(BoxFuture<'static, ()>) -> Result<()> + Send>;

/// Keeps a list of records for an owner, across runs of the program. A record is one line of text.
///
/// One task makes all the calls, each after the one before has ended. A write has ended only when it would survive a
/// crash, and a crash during one leaves the records either as they were or as they should become. Failures are
/// [`Error::Storage`](crate::Error::Storage).
pub trait Storage: Send + 'static {
    /// Gives what starts that task, which runs until the cache is closed. By default it gets a thread of its own, or
    /// in a browser the page's event loop. A storage that needs a runtime such as Tokio spawns it there.
    fn spawner(&self) -> Spawner {
        Box::new(spawn)
    }

    /// Claims an owner's records until the storage is dropped, and gives them, oldest first. No two may hold the
    /// same records at once, in one process or in several. A second must either fail, as with a file, or get a list of
    /// its own, as a second browser tab does.
    fn open<'a>(&'a mut self, owner: &'a str) -> BoxFuture<'a, Result<Vec<String>>>;

    /// Adds a record after the others. The first write, and the first after a failure, is never an `append`.
    fn append(&mut self, record: String) -> BoxFuture<'_, Result<()>>;

    /// Puts one record in the place of all.
    fn replace(&mut self, record: String) -> BoxFuture<'_, Result<()>>;

    /// Erases an owner's records, even if they are damaged or have not been opened. It must fail while another
    /// holds them.
    fn purge<'a>(&'a mut self, owner: &'a str) -> BoxFuture<'a, Result<()>>;

    /// Gives a storage that holds nothing yet, and that can open the records which this one has opened, once this one
    /// is dropped. With it, a save that is made after the cache was closed is recorded, and is not made again after a
    /// restart. By default there is none: such a save is then recorded only if the cache was dropped, not closed.
    fn successor(&self) -> Option<Box<dyn Storage>> {
        None
    }
}

fn spawn(task: BoxFuture<'static, ()>) -> Result<()> {
    crate::task::spawn("breeze-storage", task)
        .map_err(|error| Error::Storage(format!("cannot start a thread: {error}")))
}
