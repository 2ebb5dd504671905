//! A position in the text of an expression.

use super::reader::{invalid, short};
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

    pub fn expected(&self, what: &str) -> Error {
        match self.rest.trim() {
            "" => invalid(format!("expected {what}, but the expression ends")),
            rest => invalid(format!("expected {what}, found `{}`", short(rest))),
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
        recognise(ahead.word()).inspect(|_| *self = ahead)
    }

    pub fn keyword(&mut self, keyword: &str) -> bool {
        self.peek();
        // The first test keeps a long word from being scanned at every level.
        let starts = self.rest.get(..keyword.len()).is_some_and(|start| start.eq_ignore_ascii_case(keyword));
        starts && self.known(|word| (word.len() == keyword.len()).then_some(())).is_some()
    }

    /// Text in single or double quotes, inside which its own quote is doubled.
    pub fn quoted(&mut self) -> Result<Option<String>> {
        let Some(quote @ ('\'' | '"')) = self.peek() else { return Ok(None) };
        let start = self.rest;
        let mut text = String::new();
        loop {
            let (part, rest) = self.rest[1..]
                .split_once(quote)
                .ok_or_else(|| invalid(format!("the quote in `{}` is never closed", short(start))))?;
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
pub(super) fn items(list: &str, separator: char) -> impl Iterator<Item = &str> {
    let (mut depth, mut is_quoted) = (0_i64, false);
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
