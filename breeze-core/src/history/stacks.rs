//! The steps to undo and to redo, and which step an operation belongs to.
//!
//! Undoing is an operation like any other, so its own record is the step that redoes.

use std::collections::VecDeque;
use std::sync::Mutex;

use super::HistoryChanged;
use super::record::{Deltas, deltas};
use super::revert::revert;
use super::step::Step;
use crate::error::Result;
use crate::lock::lock;
use crate::metadata::RealKeys;
use crate::tracking::{Cache, Cause, ChangeSet, Layer, Listeners, Operation, Outbox, Round, round};

const DEFAULT_LIMIT: usize = 100;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Side {
    Undo,
    Redo,
}

pub(super) struct Stacks {
    undo: VecDeque<Step>,
    redo: VecDeque<Step>,
    pub limit: usize,
    /// The id of each open checkpoint, oldest first, with the number of steps before it.
    checkpoints: Vec<(u64, usize)>,
    next_checkpoint: u64,
    /// The calls of `step` that have not returned.
    groups: usize,
    /// Whether those calls have begun the newest step.
    is_group_begun: bool,
    /// When the newest step was made, and where it went. What handlers do about it in that round is part of it.
    newest: Option<(Round, Side)>,
    pub listeners: Listeners<HistoryChanged>,
    /// Whether undo and redo were possible when the listeners were last told.
    told: (bool, bool),
}

impl Layer for Mutex<Stacks> {
    fn committed(&self, changes: &ChangeSet<'_>, _: &Cache, outbox: &mut Outbox) {
        let mut stacks = lock(self);
        if !changes.cause().is_edit() {
            stacks.learn_of_save(&changes.new_keys());
        } else if changes.cause() != undo_cause(self) {
            stacks.record(deltas(changes));
        }
        stacks.trim_and_report(outbox);
    }
}

/// The cause of a history's own operations. To the manager's other histories they are edits.
pub(super) fn undo_cause(stacks: &Mutex<Stacks>) -> Cause {
    Cause::Undo { history: std::ptr::from_ref(stacks).addr() }
}

impl Stacks {
    pub fn new() -> Self {
        Self {
            undo: VecDeque::new(),
            redo: VecDeque::new(),
            limit: DEFAULT_LIMIT,
            checkpoints: Vec::new(),
            next_checkpoint: 0,
            groups: 0,
            is_group_begun: false,
            newest: None,
            listeners: Listeners::default(),
            told: (false, false),
        }
    }

    fn side(&mut self, side: Side) -> &mut VecDeque<Step> {
        if side == Side::Undo { &mut self.undo } else { &mut self.redo }
    }

    /// Whether there is a step to take from a side. Undo stops at the newest checkpoint.
    pub fn has_step(&self, side: Side) -> bool {
        match side {
            Side::Undo => self.undo.len() > self.checkpoints.last().map_or(0, |(_, steps)| *steps),
            Side::Redo => !self.redo.is_empty(),
        }
    }

    fn record(&mut self, mut deltas: Deltas) {
        if deltas.is_empty() {
            return;
        }
        // Undoing an add takes it back, as a reject does. That matters if a save of it turns out to be stored.
        for delta in deltas.iter_mut().filter(|delta| delta.before.status.state.is_detached()) {
            delta.before.status.is_withdrawn = delta.after.status.state.is_added();
        }
        let reacts_to = self.newest.filter(|(made, _)| *made == round()).map(|(_, side)| side);
        match reacts_to.or(self.is_group_begun.then_some(Side::Undo)) {
            Some(side) if self.has_step(side) => {
                if let Some(step) = self.side(side).back_mut() {
                    step.push(deltas);
                }
                self.newest = Some((round(), side));
            }
            _ => {
                self.redo.clear();
                self.push(Side::Undo, deltas);
                self.is_group_begun = self.groups > 0;
            }
        }
    }

    fn push(&mut self, side: Side, deltas: Deltas) {
        self.side(side).push_back(Step::from_iter([deltas]));
        self.newest = Some((round(), side));
    }

    fn learn_of_save(&mut self, keys: &RealKeys) {
        if keys.is_empty() {
            return;
        }
        let replaced = keys.replaced_values();
        for step in self.undo.iter_mut().chain(&mut self.redo) {
            step.change_holders(&replaced, |delta| delta.learn_of_save(keys));
        }
    }

    /// Lets nothing more join the newest step.
    fn close_step(&mut self) {
        self.newest = None;
        self.is_group_begun = false;
    }

    /// Undoes or redoes a step, and says whether there was one.
    pub fn take_step(&mut self, operation: &mut Operation<'_>, side: Side) -> Result<bool> {
        if !self.has_step(side) {
            return Ok(false);
        }
        let kept = self.side(side).len() - 1;
        self.revert(operation, side, kept)?;
        let other_side = if side == Side::Undo { Side::Redo } else { Side::Undo };
        self.push(other_side, deltas(operation.changes()));
        Ok(true)
    }

    /// Reverts all but the oldest steps of a side. If that fails, they stay.
    fn revert(&mut self, operation: &mut Operation<'_>, side: Side, kept: usize) -> Result<()> {
        let replaced = revert(operation, self.side(side).range(kept..).flat_map(Step::operations).cloned().collect())?;
        self.side(side).truncate(kept);
        for keys in &replaced {
            let values = keys.replaced_values();
            for step in self.side(side) {
                step.change_holders(&values, |delta| delta.replace_keys(keys));
            }
        }
        self.close_step();
        Ok(())
    }

    pub fn begin_group(&mut self) {
        self.groups += 1;
    }

    pub fn end_group(&mut self) {
        self.groups -= 1;
        self.is_group_begun &= self.groups > 0;
    }

    pub fn open_checkpoint(&mut self) -> u64 {
        self.close_step();
        self.next_checkpoint += 1;
        self.checkpoints.push((self.next_checkpoint, self.undo.len()));
        self.next_checkpoint
    }

    /// Closes a checkpoint, if it is open. Its steps become one, unless a later checkpoint still counts them.
    pub fn commit(&mut self, id: u64) {
        let Some(position) = self.checkpoints.iter().position(|(open, _)| *open == id) else { return };
        let (_, kept) = self.checkpoints.remove(position);
        if position == self.checkpoints.len() && kept < self.undo.len() {
            let step = self.undo.drain(kept..).flat_map(Step::into_operations).collect();
            self.undo.push_back(step);
        }
    }

    /// Reverts the steps since a checkpoint and closes it, if it is open.
    pub fn roll_back(&mut self, operation: &mut Operation<'_>, id: u64) -> Result<()> {
        let Some(position) = self.checkpoints.iter().position(|(open, _)| *open == id) else { return Ok(()) };
        let kept = self.checkpoints[position].1;
        self.revert(operation, Side::Undo, kept)?;
        self.checkpoints.remove(position);
        for (_, steps) in &mut self.checkpoints[position..] {
            *steps = kept;
        }
        self.redo.clear();
        Ok(())
    }

    /// Forgets the steps that no open checkpoint needs.
    pub fn clear(&mut self) {
        self.forget_oldest(usize::MAX);
        self.redo.clear();
        self.close_step();
    }

    fn forget_oldest(&mut self, most: usize) {
        let count = most.min(self.checkpoints.first().map_or(self.undo.len(), |(_, steps)| *steps));
        self.undo.drain(..count);
        for (_, steps) in &mut self.checkpoints {
            *steps -= count;
        }
    }

    /// Keeps to the limit, and tells the listeners if what is possible has changed.
    pub fn trim_and_report(&mut self, outbox: &mut Outbox) {
        // The steps of a checkpoint may yet become one or none, so they push out no older ones.
        if self.checkpoints.is_empty() {
            self.forget_oldest(self.undo.len().saturating_sub(self.limit));
        }
        let (can_undo, can_redo) = (self.has_step(Side::Undo), self.has_step(Side::Redo));
        if self.told != (can_undo, can_redo) {
            self.told = (can_undo, can_redo);
            outbox.post(&self.listeners, || HistoryChanged { can_undo, can_redo });
        }
    }
}
