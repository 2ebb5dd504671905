//! Tests for the well-known formats: e-mail addresses, telephone numbers, URLs and card numbers.

use std::net::Ipv4Addr;
use std::sync::LazyLock;

use regex_lite::Regex;

pub(super) fn is_email(text: &str) -> bool {
    let Some((local, domain)) = text.rsplit_once('@') else { return false };
    let is_atom = |atom: &str| {
        !atom.is_empty() && atom.chars().all(|c| is_letter_or_digit(c) || "!#$%&'*+-/=?^_`{|}~".contains(c))
    };
    (is_quoted(local) || local.split('.').all(is_atom)) && domain.contains('.') && is_host_name(domain)
}

/// A local part in quotes, in which a backslash protects the next character.
fn is_quoted(local: &str) -> bool {
    let Some(inner) = local.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) else { return false };
    let mut chars = inner.chars();
    while let Some(c) = chars.next() {
        if c == '"' || c.is_control() || (c == '\\' && chars.next().is_none()) {
            return false;
        }
    }
    true
}

/// Labels joined by dots, of which the last starts and ends with a letter.
fn is_host_name(host: &str) -> bool {
    let is_label = |label: &str| {
        label.starts_with(is_letter_or_digit)
            && label.ends_with(is_letter_or_digit)
            && label.chars().all(|c| is_letter_or_digit(c) || "-_~".contains(c))
    };
    let is_letter = |c: char| is_letter_or_digit(c) && !c.is_ascii_digit();
    let last = host.rsplit('.').next().unwrap_or(host);
    host.split('.').all(is_label) && last.starts_with(is_letter) && last.ends_with(is_letter)
}

/// An ASCII letter or digit, or any visible character beyond ASCII, as international names have.
fn is_letter_or_digit(c: char) -> bool {
    c.is_ascii_alphanumeric() || !(c.is_ascii() || c.is_whitespace() || c.is_control())
}

pub(super) fn is_phone(text: &str) -> bool {
    static PHONE: LazyLock<Option<Regex>> = LazyLock::new(|| {
        let country = r"(?:\+|0+[-/. ]?)[1-9]\d*[-/. ]?";
        let area = r"\(\d+\)[-/. ]?";
        Regex::new(&format!(r"^(?:{country})?(?:{area})?\d(?:[-/. ]?\d)+$")).ok()
    });
    PHONE.as_ref().is_some_and(|phone| phone.is_match(text))
}

pub(super) fn is_url(text: &str) -> bool {
    let Some(("http" | "https" | "ftp", rest)) = text.split_once("://") else { return false };
    let (authority, tail) = rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
    let (user, address) = authority.rsplit_once('@').unwrap_or(("", authority));
    let (host, port) = address.split_once(':').unwrap_or((address, ""));
    let (resource, fragment) = tail.split_once('#').unwrap_or((tail, ""));
    let is_host = host.parse::<Ipv4Addr>().is_ok() || is_host_name(host.strip_suffix('.').unwrap_or(host));
    let is_port = port.bytes().all(|digit| digit.is_ascii_digit());
    let is_user = !user.contains('@') && is_url_text(user);
    is_host && is_port && is_user && is_url_text(resource) && is_url_text(fragment)
}

/// Text in which everything that a URL reserves is percent-encoded.
fn is_url_text(text: &str) -> bool {
    let is_escape = |rest: &str| rest.get(..2).is_some_and(|hex| hex.bytes().all(|digit| digit.is_ascii_hexdigit()));
    text.chars().all(|c| is_letter_or_digit(c) || "-._~!$&'()*+,;=:@/?%".contains(c))
        && text.split('%').skip(1).all(is_escape)
}

/// Digits with a correct Luhn checksum, among which dashes and white space are ignored.
pub(super) fn is_credit_card(text: &str) -> bool {
    let mut has_digits = false;
    let mut checksum = 0;
    let from_the_right = text.chars().rev().filter(|c| *c != '-' && !c.is_whitespace());
    for (place, character) in from_the_right.enumerate() {
        let Some(digit) = character.to_digit(10) else { return false };
        let weighted = if place % 2 == 1 { digit * 2 } else { digit };
        checksum = (checksum + weighted / 10 + weighted % 10) % 10;
        has_digits = true;
    }
    has_digits && checksum == 0
}

#[cfg(test)]
mod tests {
    use super::{is_credit_card, is_email, is_phone, is_url};

    fn check(format: fn(&str) -> bool, valid: &[&str], invalid: &[&str]) {
        for text in valid {
            assert!(format(text), "{text} is refused");
        }
        for text in invalid {
            assert!(!format(text), "{text} is accepted");
        }
    }

    #[test]
    fn email_addresses() {
        check(
            is_email,
            &["a.b+c@example.com", "\"a b\"@example.com", "åse@bø.example"],
            &["a", "a@example", "a..b@example.com", "a@example.1"],
        );
    }

    #[test]
    fn telephone_numbers() {
        check(is_phone, &["555-0100", "+47 (22) 55.01.00"], &["5", "555--0100", "call me"]);
    }

    #[test]
    fn urls() {
        check(
            is_url,
            &["https://example.com", "ftp://me@192.0.2.1:21/a%20b?c#d"],
            &["example.com", "http://example.com:x", "http://example.com/a b", "http://example.com/%2"],
        );
    }

    #[test]
    fn card_numbers() {
        check(is_credit_card, &["4111 1111-1111 1111", "79927398713"], &["4111111111111112", "-", "0x"]);
    }
}
