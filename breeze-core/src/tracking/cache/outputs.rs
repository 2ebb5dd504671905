//! The outputs of the commands that have been carried out, until a call takes them.

use foldhash::HashSet;

#[derive(Default)]
pub(crate) struct CommandOutputs {
    /// The save ids of the calls that are running.
    awaited: HashSet<String>,
    outputs: Vec<CommandOutput>,
}

pub(crate) struct CommandOutput {
    pub save_id: String,
    /// Its name and its argument.
    pub command: String,
    pub value: Option<serde_json::Value>,
}

impl CommandOutputs {
    pub fn begin_call(&mut self, save_id: &str) {
        self.awaited.insert(save_id.to_owned());
    }

    pub fn end_call(&mut self, save_id: &str) {
        self.awaited.remove(save_id);
    }

    /// A save that has been imported twice counts once.
    pub fn add(&mut self, output: CommandOutput) {
        if self.outputs.iter().all(|known| known.save_id != output.save_id) {
            self.outputs.push(output);
        }
    }

    pub fn take(&mut self, save_id: &str) -> Option<CommandOutput> {
        let position = self.outputs.iter().position(|output| output.save_id == save_id)?;
        Some(self.outputs.remove(position))
    }

    /// That of an earlier call of the same command, which ended without it.
    pub fn take_unclaimed(&mut self, command: &str) -> Option<CommandOutput> {
        let is_unclaimed =
            |output: &CommandOutput| output.command == command && !self.awaited.contains(&output.save_id);
        let position = self.outputs.iter().position(is_unclaimed)?;
        Some(self.outputs.remove(position))
    }
}
