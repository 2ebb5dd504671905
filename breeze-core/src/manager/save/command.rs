//! Sends a command. It travels as a save, and so has a save's id, record and reply.

use crate::error::{Error, Result};
use crate::manager::EntityManager;
use crate::service::{Command, SaveOptions};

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
    /// Those of its handler, and as for [`save_changes`](Self::save_changes). After [`Error::OutcomeUnknown`], call it
    /// again with the same argument: if the first call was carried out, that gives its output and runs nothing.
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
        let claim = || {
            let outputs = &mut self.tracker.cache().unclaimed_outputs;
            outputs.iter().position(|(known, _)| *known == command).map(|position| outputs.remove(position).1)
        };
        self.settle_saves().await?;
        if let Some(output) = claim() {
            return Ok(output);
        }
        match self.send_command(&command, &SaveOptions::default().resource(name).tag(argument)).await {
            Err(Error::OutcomeUnknown(cause)) => match self.settle_saves().await {
                Ok(()) => claim().ok_or(Error::Unreachable(cause)),
                Err(_) => Err(Error::OutcomeUnknown(cause)),
            },
            outcome => Ok(outcome?.output),
        }
    }
}
