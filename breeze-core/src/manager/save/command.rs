//! Sends a command. It travels as a save, and so has a save's id, record and reply.

use uuid::Uuid;

use crate::error::{Error, Result};
use crate::manager::EntityManager;
use crate::service::{Command, SaveOptions};
use crate::tracking::CommandOutput;

impl EntityManager {
    /// Has the service carry out a command in one transaction, and gives its output. The entities that it has changed
    /// come into the cache, unless they have pending changes. Those are not sent, so save them first.
    ///
    /// It runs at most once. If its reply is lost, the manager asks what became of it.
    ///
    /// ```
    /// # use breeze_core::{Command, prelude::*, service::MockService};
    /// # #[derive(Entity, Clone)] struct Invoice { #[entity(key)] id: i32, is_approved: bool }
    /// #[derive(serde::Serialize, serde::Deserialize)]
    /// struct Approve(i32);
    ///
    /// impl Command for Approve {
    ///     const NAME: &'static str = "Approve";
    ///     type Output = ();
    /// }
    ///
    /// # pollster::block_on(async {
    /// let service = MockService::new().command(|rows, Approve(id)| Ok(rows.put(Invoice { id, is_approved: true })));
    /// let manager = EntityManager::new(service);
    /// manager.execute_command(&Approve(7)).await?;
    /// assert!(manager.find::<Invoice>(7).unwrap().is_approved());
    /// # Ok::<(), breeze_core::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    /// Those of its handler, and as for [`save_changes`](Self::save_changes). After [`Error::OutcomeUnknown`], or a
    /// call that was dropped, the next call with the same argument counts as another try of it: if the first was carried
    /// out, that gives its output and runs nothing.
    pub async fn execute_command<C: Command>(&self, command: &C) -> Result<C::Output> {
        let argument = serde_json::to_value(command);
        let argument =
            argument.map_err(|error| Error::InvalidValue(format!("the argument of `{}`: {error}", C::NAME)))?;
        let output = self.output_of(C::NAME, argument).await?;
        let unreadable =
            |cause: String| Error::Malformed(format!("`{}` was carried out, but its output {cause}", C::NAME));
        let output = output.ok_or_else(|| unreadable("is missing".into()))?;
        serde_json::from_value(output).map_err(|error| unreadable(format!("cannot be read: {error}")))
    }

    async fn output_of(&self, name: &str, argument: serde_json::Value) -> Result<Option<serde_json::Value>> {
        let command = format!("{name} {argument}");
        self.settle_saves().await?;
        if let Some(earlier) = self.tracker.cache().command_outputs.take_unclaimed(&command) {
            return Ok(earlier.value);
        }
        let call = Call::begin(self);
        match self.send_command(&call.save_id, &command, &SaveOptions::default().resource(name).tag(argument)).await {
            Ok(_) => Ok(call.output().and_then(|output| output.value)),
            Err(Error::OutcomeUnknown(cause)) => {
                let settled = self.settle_saves().await;
                match call.output() {
                    Some(output) => Ok(output.value),
                    None if settled.is_ok() => Err(Error::Unreachable(cause)),
                    None => Err(Error::OutcomeUnknown(cause)),
                }
            }
            Err(refusal) => Err(refusal),
        }
    }
}

/// A call that is running. Until it is dropped, no other call can take its output.
struct Call<'a> {
    manager: &'a EntityManager,
    save_id: String,
}

impl<'a> Call<'a> {
    fn begin(manager: &'a EntityManager) -> Self {
        let save_id = Uuid::new_v4().to_string();
        manager.tracker.cache().command_outputs.begin_call(&save_id);
        Self { manager, save_id }
    }

    fn output(&self) -> Option<CommandOutput> {
        self.manager.tracker.cache().command_outputs.take(&self.save_id)
    }
}

impl Drop for Call<'_> {
    fn drop(&mut self) {
        self.manager.tracker.cache().command_outputs.end_call(&self.save_id);
    }
}
