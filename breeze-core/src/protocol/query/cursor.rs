//! A position in the text of an expression.

use super::reader::{excerpt, invalid_query};
use crate::error::{Error, Result};

/// Each method passes over white space first, and moves on only if it finds what it looks for.
#[derive(Clone, Copy)]
pub(super) struct Cursor<'a> {
    pub rest: &'a str,
}

impl<'a> Cursor<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { rest: text }
    }

    pub fn peek(&mut self) -> Option<char> {
        self.rest = self.rest.trim_start();
        self.rest.chars().next()
    }

    /// Takes the symbol if it is next, and says whether it was.
    pub fn eat(&mut self, symbol: char) -> bool {
        let found = self.peek() == Some(symbol);
        if found {
            self.rest = &self.rest[symbol.len_utf8()..];
        }
        found
    }

    pub fn expect(&mut self, symbol: char) -> Result<()> {
        if self.eat(symbol) { Ok(()) } else { Err(self.expected(&format!("`{symbol}`"))) }
    }

    pub fn expect_end(&mut self) -> Result<()> {
        if self.peek().is_none() { Ok(()) } else { Err(self.expected("the end of the expression")) }
    }

    /// The error that something else is next.
    pub fn expected(&self, what: &str) -> Error {
        match self.rest.trim() {
            "" => invalid_query(format!("expected {what}, but the expression ends")),
            rest => invalid_query(format!("expected {what}, found `{}`", excerpt(rest))),
        }
    }

    /// Takes everything before the first character that ends it, white space included.
    pub fn until(&mut self, ends: impl Fn(char) -> bool) -> &'a str {
        let (taken, rest) = self.rest.split_at(self.rest.find(ends).unwrap_or(self.rest.len()));
        self.rest = rest;
        taken
    }

    /// A name, a path or a value without quotes. It is empty if none is next.
    pub fn word(&mut self) -> &'a str {
        self.peek();
        self.until(|c| c.is_whitespace() || matches!(c, '(' | ')' | ',' | '\''))
    }

    /// The next word, if `recognise` knows it.
    pub fn known<T>(&mut self, recognise: impl FnOnce(&'a str) -> Option<T>) -> Option<T> {
        self.peek();
        let mut ahead = *self;
        let recognised = recognise(ahead.word())?;
        *self = ahead;
        Some(recognised)
    }

    /// Takes the next word if it is this one in any letter case, and says whether it was.
    pub fn keyword(&mut self, keyword: &str) -> bool {
        self.peek();
        // The first test keeps a long word from being scanned at every level.
        let starts = self.rest.get(..keyword.len()).is_some_and(|start| start.eq_ignore_ascii_case(keyword));
        if !starts {
            return false;
        }
        let mut ahead = *self;
        if ahead.word().len() != keyword.len() {
            return false;
        }
        *self = ahead;
        true
    }

    /// Text in single or double quotes, inside which its own quote is doubled.
    pub fn quoted(&mut self) -> Result<Option<String>> {
        let Some(quote @ ('\'' | '"')) = self.peek() else { return Ok(None) };
        let start = self.rest;
        let mut text = String::new();
        loop {
            let (part, rest) = self.rest[1..]
                .split_once(quote)
                .ok_or_else(|| invalid_query(format!("the quote in `{}` is never closed", excerpt(start))))?;
            text.push_str(part);
            self.rest = rest;
            if !rest.starts_with(quote) {
                return Ok(Some(text));
            }
            text.push(quote);
        }
    }
}

/// Splits a list at each separator that is outside quotes and parentheses. A blank list has no items.
pub(super) fn split_list(list: &str, separator: char) -> impl Iterator<Item = &str> {
    let mut depth = 0_i64;
    let mut is_quoted = false;
    let separates = move |c: char| {
        match c {
            '\'' => is_quoted = !is_quoted,
            '(' if !is_quoted => depth += 1,
            ')' if !is_quoted => depth -= 1,
            _ => {}
        }
        c == separator && depth == 0 && !is_quoted
    };
    let is_blank = list.trim().is_empty();
    list.split(separates).filter(move |_| !is_blank).map(str::trim)
}

#[cfg(test)]
mod tests {
    use super::{Cursor, split_list};

    #[test]
    fn a_keyword_is_a_whole_word_in_any_case() {
        let cases = [(" OR x", true, " x"), ("or(x)", true, "(x)"), ("order", false, "order"), ("€", false, "€")];
        for (text, is_taken, rest) in cases {
            let mut cursor = Cursor::new(text);
            assert_eq!((cursor.keyword("or"), cursor.rest), (is_taken, rest), "{text}");
        }
    }

    #[test]
    fn a_word_ends_at_space_or_punctuation() {
        for (text, word) in [(" a/b.c eq", "a/b.c"), ("f(x)", "f"), ("guid'1'", "guid"), (",x", "")] {
            assert_eq!(Cursor::new(text).word(), word);
        }
    }

    #[test]
    fn a_quote_inside_text_is_doubled() {
        let cases = [("'it''s' x", Some("it's")), ("\"a'b\"", Some("a'b")), ("''", Some("")), ("bare", None)];
        for (text, expected) in cases {
            assert_eq!(Cursor::new(text).quoted().unwrap().as_deref(), expected);
        }
        let error = Cursor::new("'a''").quoted().unwrap_err();
        assert_eq!(error.to_string(), "invalid query: the quote in `'a''` is never closed");
    }

    #[test]
    fn a_list_is_not_split_inside_quotes_or_parentheses() {
        let cases: [(&str, &[&str]); 4] =
            [("a, b", &["a", "b"]), ("f(a,b),'c,('", &["f(a,b)", "'c,('"]), ("a,", &["a", ""]), ("  ", &[])];
        for (list, expected) in cases {
            assert_eq!(split_list(list, ',').collect::<Vec<_>>(), expected);
        }
    }
}
