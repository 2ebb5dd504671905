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

    /// Counts some values, and fails if that takes the request past its limit.
    pub fn spend(&mut self, values: usize) -> Result<()> {
        self.spent = self.spent.saturating_add(values);
        if self.spent > self.limit {
            let limit = self.limit;
            return Err(Error::LimitExceeded(format!("the request holds more than the limit of {limit} values")));
        }
        Ok(())
    }

    /// Counts each value of a JSON text as one.
    pub fn count_json(&mut self, json: &[u8]) -> Result<()> {
        self.spend(JsonCounts::of(json).values)
    }

    /// Raises each value in a part of a text that has been counted to its weight.
    pub fn weigh_document(&mut self, json: &str) -> Result<()> {
        let JsonCounts { values, objects } = JsonCounts::of(json.as_bytes());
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

/// How much a JSON text holds.
struct JsonCounts {
    /// Objects and lists are values too. The names of members are not.
    values: usize,
    objects: usize,
}

impl JsonCounts {
    /// The text need not be valid. The count is right as far as a parser would get.
    fn of(mut json: &[u8]) -> Self {
        let mut values = 1;
        let mut objects = 0;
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

#[cfg(test)]
mod tests {
    use super::{Budget, JsonCounts};

    #[test]
    fn values_and_objects_are_counted_without_parsing() {
        let cases = [
            ("1", 1, 0),
            ("[]", 1, 0),
            ("[ ]", 1, 0),
            ("[1,2,3]", 4, 0),
            (r#"{"a":1,"b":{}}"#, 3, 2),
            (r#"["a,[{","\",{"]"#, 3, 0),
            (r#"["\\",1]"#, 3, 0),
            (r#"["never closed,,"#, 2, 0),
        ];
        for (json, values, objects) in cases {
            let counts = JsonCounts::of(json.as_bytes());
            assert_eq!((counts.values, counts.objects), (values, objects), "{json}");
        }
    }

    #[test]
    fn the_limit_itself_can_be_spent() {
        let mut budget = Budget::new(3);
        budget.spend(3).unwrap();
        assert_eq!(budget.spend(1).unwrap_err().to_string(), "the request holds more than the limit of 3 values");
    }

    #[test]
    fn text_weighs_only_if_it_may_be_a_document() {
        for (text, spent) in [("plain", 0), ("[1]", 8), (r#" {"a":1}"#, 20)] {
            let mut budget = Budget::new(100);
            budget.weigh_text(text).unwrap();
            assert_eq!(budget.spent, spent, "{text}");
        }
    }
}
