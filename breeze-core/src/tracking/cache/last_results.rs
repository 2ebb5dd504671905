//! The last results of a manager's subscriptions, which a durable cache keeps for the next run.
//!
//! These are facts about the server, which no rollback takes back. So they are no part of a change set.

use std::sync::Arc;

use indexmap::IndexMap;

/// The most queries whose results are kept. Those that were answered longest ago go first.
const MOST_QUERIES: usize = 200;

/// Results as text, by the text of their query. It is empty unless the manager has a durable cache.
#[derive(Default)]
pub(crate) struct LastResults {
    is_kept: bool,
    by_query: IndexMap<String, LastResult>,
}

pub(crate) struct LastResult {
    pub text: Arc<str>,
    pub is_from_earlier_run: bool,
}

impl LastResults {
    /// Takes what a durable cache has restored, and keeps results from now on.
    pub fn restore(&mut self, stored: Vec<(String, Option<Arc<str>>)>) {
        self.is_kept = true;
        for (query, text) in stored {
            match text {
                Some(text) => self.insert(query, LastResult { text, is_from_earlier_run: true }),
                None => _ = self.by_query.shift_remove(&query),
            }
        }
    }

    pub fn get(&self, query: &str) -> Option<&LastResult> {
        self.by_query.get(query)
    }

    pub fn set(&mut self, query: &str, write: impl FnOnce() -> String) {
        if self.is_kept {
            self.insert(query.to_owned(), LastResult { text: write().into(), is_from_earlier_run: false });
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (&String, &Arc<str>)> {
        self.by_query.iter().map(|(query, result)| (query, &result.text))
    }

    pub fn clear(&mut self) {
        self.by_query.clear();
    }

    fn insert(&mut self, query: String, result: LastResult) {
        self.by_query.shift_remove(&query);
        self.by_query.insert(query, result);
        if self.by_query.len() > MOST_QUERIES {
            self.by_query.shift_remove_index(0);
        }
    }
}
