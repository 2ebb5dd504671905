//! The steps of one world, to print if it fails, and the totals of all.

use std::collections::BTreeMap;
use std::fmt;

use super::row::{Cache, Entry, Key};

enum Line {
    Step(i32, &'static str, String),
    Now(Entry),
    Gone(Key),
}

#[derive(Default)]
pub struct Log {
    lines: Vec<Line>,
    /// How often each kind of step has been taken, in all worlds.
    pub totals: BTreeMap<&'static str, u64>,
}

impl Log {
    /// User 0 is the second program, or an intruder.
    pub fn step(&mut self, user: i32, action: &'static str, detail: String) {
        *self.totals.entry(action).or_default() += 1;
        self.lines.push(Line::Step(user, action, detail));
    }

    /// Notes what the last step did to a cache.
    pub fn differences(&mut self, before: &Cache, after: &Cache) {
        if before == after {
            return;
        }
        for key in before.keys().filter(|key| !after.contains_key(key)) {
            self.lines.push(Line::Gone(*key));
        }
        for (_, entry) in after.iter().filter(|(key, entry)| before.get(key) != Some(entry)) {
            self.lines.push(Line::Now(*entry));
        }
    }

    pub fn len(&self) -> usize {
        self.lines.len()
    }

    pub fn start_world(&mut self) {
        self.lines.clear();
    }
}

impl fmt::Display for Log {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut actor = 0;
        for line in &self.lines {
            match line {
                Line::Step(user, action, detail) => {
                    actor = *user;
                    writeln!(f, "user {user} {action} {detail}")?;
                }
                Line::Now(entry) => writeln!(f, "     {actor}     {entry:?}")?,
                Line::Gone(key) => writeln!(f, "     {actor}     {key:?} has left the cache")?,
            }
        }
        Ok(())
    }
}
