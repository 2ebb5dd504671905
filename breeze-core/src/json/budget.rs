//! Counts the values of a request against its limit, before any of them is built.
//!
//! A size in bytes says little about memory: `0,` is two bytes and becomes a value of 32, and `{"":0}` is six and
//! becomes a map of 640. So a request's text is counted first, in one pass that keeps nothing.

use crate::error::{Error, Result};

/// What a value counts as in a filter, a parameter, a document or a list, where it is copied several times on its way.
pub const VALUE_WEIGHT: usize = 4;
/// Likewise for an object, which becomes a map.
pub const OBJECT_WEIGHT: usize = 16;

/// The values that one request may still hold.
pub(crate) struct Budget {
    limit: usize,
    spent: usize,
}

impl Budget {
    pub fn new(limit: usize) -> Self {
        Self { limit, spent: 0 }
    }

    pub fn spend(&mut self, values: usize) -> Result<()> {
        self.spent = self.spent.saturating_add(values);
        if self.spent > self.limit {
            return Err(Error::LimitExceeded(format!(
                "the request holds more than the limit of {} values",
                self.limit
            )));
        }
        Ok(())
    }

    /// Counts each value of a JSON text as one.
    pub fn count_json(&mut self, json: &[u8]) -> Result<()> {
        self.spend(Tally::of(json).values)
    }

    /// Raises each value in a part of a text that has been counted to its weight.
    pub fn weigh_document(&mut self, json: &str) -> Result<()> {
        let Tally { values, objects } = Tally::of(json.as_bytes());
        self.spend(values.saturating_mul(VALUE_WEIGHT - 1))?;
        self.spend(objects.saturating_mul(OBJECT_WEIGHT - VALUE_WEIGHT))
    }

    /// Adds the weight of a string that has been counted, and whose content may yet be read as a document.
    pub fn weigh_text(&mut self, text: &str) -> Result<()> {
        if !text.trim_ascii_start().starts_with(['{', '[']) {
            return Ok(());
        }
        self.count_json(text.as_bytes())?;
        self.weigh_document(text)
    }
}

struct Tally {
    /// Objects and lists are values too. The names of members are not.
    values: usize,
    objects: usize,
}

impl Tally {
    /// The text need not be valid. The count is right as far as a parser would get.
    fn of(mut json: &[u8]) -> Self {
        let (mut values, mut objects) = (1, 0);
        while let [byte, rest @ ..] = json {
            json = rest;
            match byte {
                b'"' => json = after_string(json),
                b',' => values += 1,
                b'{' | b'[' => {
                    // No comma comes before the first item.
                    json = json.trim_ascii_start();
                    if !matches!(json, [b'}' | b']', ..]) {
                        values += 1;
                    }
                    if *byte == b'{' {
                        objects += 1;
                    }
                }
                _ => {}
            }
        }
        Self { values, objects }
    }
}

/// What follows the quote that closes a string.
fn after_string(mut json: &[u8]) -> &[u8] {
    loop {
        match json {
            [] => return json,
            [b'"', rest @ ..] => return rest,
            [b'\\', _, rest @ ..] | [_, rest @ ..] => json = rest,
        }
    }
}
