//! Walks through a large JSON document whose shape is known, in one pass.
//!
//! It reads the punctuation and the plainest strings and numbers itself. That lets a reader test for the member that it
//! expects next, and keep a number's digits, neither of which serde can. Everything else goes to serde_json, which also
//! words any error of syntax.

use std::borrow::Cow;
use std::fmt::Display;

use rust_decimal::Decimal;
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::value::RawValue;

use super::parse::{excerpt, is_null, parse, unquoted};
use super::values::{read_property, read_spelling};
use crate::error::{Error, Result};
use crate::metadata::DataProperty;
use crate::value::{DataType, Value};

/// A place in a document. A copy can look ahead.
#[derive(Clone, Copy)]
pub(crate) struct Cursor<'a> {
    text: &'a str,
    position: usize,
    /// Whether an object or a list has just been opened.
    is_at_start: bool,
}

impl<'a> Cursor<'a> {
    /// Reads a whole document. Any error becomes [`Error::Malformed`], and says where it arose.
    pub fn read<T>(text: &'a str, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let mut cursor = Self::new(text);
        let cause = match read(&mut cursor) {
            Ok(value) if cursor.peek().is_none() => return Ok(value),
            Ok(_) => syntax_error(),
            Err(cause) => cause,
        };
        parse::<IgnoredAny>(text)?;
        let done = &text[..cursor.position];
        let (line, column) = (done.split('\n').count(), done.rsplit('\n').next().map_or(0, str::len));
        Err(Error::Malformed(format!("{cause} at line {line} column {column}")))
    }

    /// At the start of a value.
    pub fn new(text: &'a str) -> Self {
        Self { text, position: 0, is_at_start: false }
    }

    #[inline(always)]
    fn rest(&self) -> &'a [u8] {
        &self.text.as_bytes()[self.position..]
    }

    /// The next byte that is not white space.
    #[inline(always)]
    pub fn peek(&mut self) -> Option<u8> {
        loop {
            let byte = *self.text.as_bytes().get(self.position)?;
            if byte > b' ' || !matches!(byte, b' ' | b'\n' | b'\r' | b'\t') {
                return Some(byte);
            }
            self.position += 1;
        }
    }

    /// Passes over this very text, if it comes next.
    #[inline(always)]
    pub fn take(&mut self, text: &str) -> bool {
        let is_next = self.rest().starts_with(text.as_bytes());
        if is_next {
            self.position += text.len();
        }
        is_next
    }

    #[inline(always)]
    fn take_byte(&mut self, byte: u8) -> bool {
        let is_next = self.peek() == Some(byte);
        self.position += usize::from(is_next);
        is_next
    }

    /// Enters an object or a list, as the bracket says. `expected` is for the error if something else comes.
    #[inline]
    pub fn open(&mut self, bracket: u8, expected: impl Display) -> Result<()> {
        if !self.take_byte(bracket) {
            return Err(Error::Malformed(format!("expected {expected}, found {}", excerpt(self.raw()?))));
        }
        self.is_at_start = true;
        Ok(())
    }

    /// Goes to the next member or element, or past the closing bracket if there is none.
    #[inline(always)]
    pub fn has_next(&mut self, bracket: u8) -> Result<bool> {
        let is_first = std::mem::take(&mut self.is_at_start);
        if !is_first && self.take_byte(b',') {
            self.peek();
            return Ok(true);
        }
        if self.take_byte(bracket) {
            return Ok(false);
        }
        if is_first { Ok(true) } else { Err(syntax_error()) }
    }

    /// Reads the name of a member, and its colon.
    #[inline]
    pub fn name(&mut self) -> Result<Cow<'a, str>> {
        let name = self.string()?;
        if self.take_byte(b':') { Ok(name) } else { Err(syntax_error()) }
    }

    /// Reads an `$id`, a `$ref` or a `$type`: text, or a whole number as text. Null is empty.
    #[inline]
    pub fn label(&mut self) -> Result<Cow<'a, str>> {
        if self.peek() == Some(b'"') {
            return self.string();
        }
        match self.raw()? {
            raw if is_null(raw) => Ok(Cow::default()),
            raw if raw.get().parse::<i128>().is_ok() => Ok(raw.get().into()),
            raw => Err(Error::Malformed(format!("expected text or a whole number, found {}", excerpt(raw)))),
        }
    }

    #[inline(always)]
    fn string(&mut self) -> Result<Cow<'a, str>> {
        let [b'"', inside @ ..] = self.rest() else { return Err(syntax_error()) };
        let (start, length) = (self.position + 1, plain_length(inside));
        if inside.get(length) != Some(&b'"') {
            return unquoted(self.raw()?);
        }
        self.position = start + length + 1;
        Ok(self.text[start..start + length].into())
    }

    /// Passes over any value, and gives it as it is spelt.
    pub fn raw(&mut self) -> Result<&'a RawValue> {
        self.peek();
        let raw = <&RawValue>::deserialize(&mut serde_json::Deserializer::from_str(&self.text[self.position..]));
        let raw = raw.map_err(|_| syntax_error())?;
        self.position += raw.get().len();
        Ok(raw)
    }

    /// Reads a value of a property's type, or null.
    #[inline]
    pub fn value(&mut self, property: &DataProperty) -> Result<Value> {
        match (property.data_type(), self.peek()) {
            (None | Some(DataType::Json), _) => {}
            (Some(data_type), Some(b'"')) => {
                let text = self.string()?;
                let mismatch = || property.invalid(&data_type.mismatch(&Value::from(&*text)));
                return read_spelling(&text, data_type).ok_or_else(mismatch);
            }
            (Some(_), Some(b'n')) if self.take("null") => return Ok(Value::Null),
            (Some(data_type), _) => {
                if let Some(value) = self.plain_number(data_type) {
                    return Ok(value);
                }
            }
        }
        read_property(self.raw()?, property)
    }

    /// Reads a number that has no sign or exponent, and too few digits to overflow, if one of this type comes next.
    #[inline]
    fn plain_number(&mut self, data_type: DataType) -> Option<Value> {
        let (mut digits, mut length, mut point) = (0_i64, 0_usize, None);
        for &byte in self.rest() {
            match byte {
                b'0'..=b'9' if length < 18 => digits = digits * 10 + i64::from(byte - b'0'),
                b'.' if point.is_none() => point = Some(length),
                b'0'..=b'9' | b'.' | b'e' | b'E' => return None,
                _ => break,
            }
            length += 1;
        }
        let whole = point.unwrap_or(length);
        if whole == 0 || whole + 1 == length || (whole > 1 && self.rest()[0] == b'0') {
            return None;
        }
        let value = match (data_type, data_type.integer_range()) {
            (_, Some((_, max))) if point.is_none() && digits <= max => Value::Int(digits),
            (DataType::Decimal, _) => Value::Decimal(Decimal::new(digits, length.saturating_sub(whole + 1) as u32)),
            _ => data_type.parse(&self.text[self.position..][..length])?,
        };
        self.position += length;
        Some(value)
    }
}

/// How many bytes come before the first quote, backslash or control character.
#[inline]
fn plain_length(bytes: &[u8]) -> usize {
    const ONES: u64 = u64::MAX / 255;
    // Sets the top bit of the first of eight bytes that is below a limit, and of none before it.
    let below = |word: u64, limit: u64| word.wrapping_sub(ONES * limit) & !word & (ONES << 7);
    let (words, tail) = bytes.as_chunks::<8>();
    for (position, word) in words.iter().enumerate() {
        let word = u64::from_le_bytes(*word);
        let found = below(word ^ (ONES * 0x22), 1) | below(word ^ (ONES * 0x5c), 1) | below(word, 0x20);
        if found != 0 {
            return position * 8 + found.trailing_zeros() as usize / 8;
        }
    }
    words.len() * 8 + tail.iter().take_while(|byte| !matches!(byte, b'"' | b'\\' | ..b' ')).count()
}

/// [`Cursor::read`] replaces it with serde_json's.
#[cold]
fn syntax_error() -> Error {
    Error::Malformed("it is not JSON".into())
}

#[cfg(test)]
mod tests {
    use super::{Cursor, DataType, plain_length};

    #[test]
    fn plain_text_ends_at_a_quote_an_escape_or_a_control_character() {
        for length in 0..20 {
            for byte in 0..=u8::MAX {
                let bytes = [vec![0xc3; length], vec![byte], b"a!\"".to_vec()].concat();
                let is_end = byte == b'"' || byte == b'\\' || byte < b' ';
                assert_eq!(plain_length(&bytes), if is_end { length } else { length + 3 }, "{byte} after {length}");
            }
        }
    }

    #[test]
    fn a_plain_number_is_read_as_its_text_would_be() {
        let cases =
            ["0", "7", "120", "0.5", "12.50", "0.000", "255", "256", "123456789012345678", "1234567890.1234567"];
        for data_type in [DataType::U8, DataType::I64, DataType::Decimal, DataType::F32, DataType::Text] {
            for text in cases {
                let read = Cursor::new(text).plain_number(data_type).map(|value| value.to_string());
                assert_eq!(read, data_type.parse(text).map(|value| value.to_string()), "{text} as {data_type}");
            }
        }
    }

    #[test]
    fn any_other_number_is_left_to_serde() {
        for text in ["", "-1", "01", "1.", ".5", "1.2.3", "1e3", "1234567890123456789", "true"] {
            assert_eq!(Cursor::new(text).plain_number(DataType::Decimal), None, "{text}");
        }
    }

    #[test]
    fn it_takes_the_lists_that_serde_takes() {
        let list = |cursor: &mut Cursor<'static>| {
            cursor.open(b'[', "a list")?;
            while cursor.has_next(b']')? {
                cursor.label()?;
            }
            Ok(())
        };
        for text in
            ["[]", " [ 1 ,\n\"a\\\"\" ] ", "[1,]", "[,1]", "[1 2]", "[\"a\n\"]", "[\"a", "[1] 2", "[nul]", "[1}"]
        {
            let expected = serde_json::from_str::<serde_json::Value>(text).map(drop).is_ok();
            assert_eq!(Cursor::read(text, list).is_ok(), expected, "{text}");
        }
    }
}
