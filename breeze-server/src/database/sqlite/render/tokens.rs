//! Splits a user's SQL into tokens as SQLite does, so that a rewrite never reaches into a string or a comment.

/// The operators that compare their two sides.
pub(super) const COMPARISONS: [&str; 8] = ["=", "==", "<>", "!=", "<", "<=", ">", ">="];

#[derive(Clone, Copy, Default)]
pub(super) struct Token<'a> {
    /// The white space and comments before it.
    pub lead: &'a str,
    pub text: &'a str,
}

impl Token<'_> {
    /// Whether it is one of these keywords or symbols, in any letter case.
    pub fn is_any(self, texts: &[&str]) -> bool {
        texts.iter().any(|text| self.text.eq_ignore_ascii_case(text))
    }

    /// Whether it is this identifier, quoted or not.
    pub fn is_name(self, name: &str) -> bool {
        for (open, close) in [("\"", "\""), ("`", "`"), ("[", "]")] {
            if let Some(inside) = self.text.strip_prefix(open).and_then(|rest| rest.strip_suffix(close)) {
                return inside.replace(&close.repeat(2), close).eq_ignore_ascii_case(name);
            }
        }
        self.text.eq_ignore_ascii_case(name)
    }
}

pub(super) struct Tokens<'a>(pub Vec<Token<'a>>);

impl<'a> Tokens<'a> {
    /// Any text splits. What is wrong with it is for SQLite to say.
    pub fn of(sql: &'a str) -> Self {
        let mut tokens = Vec::new();
        let mut rest = sql;
        loop {
            let start = skip_blanks(rest);
            if start.is_empty() {
                return Self(tokens);
            }
            let (text, after) = start.split_at(token_length(start));
            tokens.push(Token { lead: &rest[..rest.len() - start.len()], text });
            rest = after;
        }
    }

    /// The token at a position, or an empty one past the end.
    pub fn at(&self, position: usize) -> Token<'a> {
        self.0.get(position).copied().unwrap_or_default()
    }

    /// The token before a position, or an empty one at the start.
    pub fn before(&self, position: usize) -> Token<'a> {
        if position == 0 { Token::default() } else { self.at(position - 1) }
    }
}

fn skip_blanks(mut text: &str) -> &str {
    loop {
        text = text.trim_ascii_start();
        let (comment, end) = match text.split_at_checked(2) {
            Some(("--", comment)) => (comment, "\n"),
            Some(("/*", comment)) => (comment, "*/"),
            _ => return text,
        };
        text = comment.split_once(end).map_or("", |(_, after)| after);
    }
}

/// The length of the token at the start of a text that is not empty.
fn token_length(text: &str) -> usize {
    let bytes = text.as_bytes();
    let is_in_word = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'$') || !byte.is_ascii();
    let run_of = |belongs: &dyn Fn(u8) -> bool| 1 + bytes[1..].iter().take_while(|byte| belongs(**byte)).count();
    match bytes {
        [quote @ (b'\'' | b'"' | b'`'), ..] => quoted_length(bytes, *quote),
        [b'[', ..] => text.find(']').map_or(text.len(), |end| end + 1),
        [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => run_of(&|byte| is_in_word(byte) || byte == b'.'),
        [first, ..] if is_in_word(*first) || *first == b'?' => run_of(&is_in_word),
        [b'<' | b'>' | b'=' | b'!' | b'|', ..] => run_of(&|byte| matches!(byte, b'<' | b'>' | b'=' | b'|')),
        _ => 1,
    }
}

/// A quote that is doubled stands for itself.
fn quoted_length(bytes: &[u8], quote: u8) -> usize {
    let mut position = 1;
    while position < bytes.len() {
        if bytes[position] == quote {
            position += 1;
            if bytes.get(position) != Some(&quote) {
                break;
            }
        }
        position += 1;
    }
    position
}

#[cfg(test)]
mod tests {
    use super::Tokens;

    #[test]
    fn strings_and_comments_are_not_split() {
        let cases: [(&str, &[&str]); 5] = [
            ("a<=$1||1.5", &["a", "<=", "$1", "||", "1.5"]),
            ("'it''s $1' x", &["'it''s $1'", "x"]),
            ("a -- $1\n/* $2 */ b", &["a", "b"]),
            ("[a b](`c`)", &["[a b]", "(", "`c`", ")"]),
            ("'open", &["'open"]),
        ];
        for (sql, expected) in cases {
            assert_eq!(Tokens::of(sql).0.iter().map(|token| token.text).collect::<Vec<_>>(), expected);
        }
    }

    #[test]
    fn a_name_is_known_in_any_quotes_and_case() {
        for (sql, expected) in [("PRICE", true), ("\"price\"", true), ("[Price]", true), ("'price'", false)] {
            assert_eq!(Tokens::of(sql).at(0).is_name("price"), expected, "{sql}");
        }
    }
}
