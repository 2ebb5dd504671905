//! Gathers the mistakes that every stage finds, so that they are reported together.

use std::cell::RefCell;
use std::fmt::Display;

use proc_macro2::TokenStream;
use quote::ToTokens;

/// The mistakes found so far.
#[derive(Default)]
pub struct Errors(RefCell<Vec<syn::Error>>);

impl Errors {
    /// Notes what is wrong with some tokens, and what to write instead.
    pub fn report(&self, tokens: impl ToTokens, problem: impl Display, help: impl Display) {
        self.push(syn::Error::new_spanned(tokens, wording(problem, help)));
    }

    pub fn push(&self, error: syn::Error) {
        self.0.borrow_mut().push(error);
    }

    pub fn is_empty(&self) -> bool {
        self.0.borrow().is_empty()
    }

    /// The errors, followed by whatever code could be generated in spite of them.
    pub fn followed_by(self, code: Option<TokenStream>) -> TokenStream {
        self.0.into_inner().into_iter().map(syn::Error::into_compile_error).chain(code).collect()
    }
}

/// The one layout of a message, whether the macro reports it or a generated check does.
pub fn wording(problem: impl Display, help: impl Display) -> String {
    format!("{problem}\nhelp: {help}")
}

/// The word that was most likely meant, if any is close.
pub fn nearest<'a>(given: &str, valid: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let given = given.to_lowercase();
    let distances = valid.into_iter().map(|word| (strsim::osa_distance(&given, &word.to_lowercase()), word));
    let close = distances.filter(|(distance, _)| *distance <= given.chars().count() / 3);
    close.min_by_key(|(distance, _)| *distance).map(|(_, word)| word)
}

/// Offers the nearest valid word, or else all of them.
pub fn suggestion(given: &str, valid: &[&str]) -> String {
    if let Some(word) = nearest(given, valid.iter().copied()) {
        return format!("did you mean `{word}`?");
    }
    let quoted: Vec<_> = valid.iter().map(|word| format!("`{word}`")).collect();
    match quoted.as_slice() {
        [] => "remove it".to_owned(),
        [only] => format!("expected {only}"),
        [most @ .., last] => format!("expected {} or {last}", most.join(", ")),
    }
}

#[cfg(test)]
mod tests {
    use super::suggestion;

    #[test]
    fn a_suggestion_is_the_nearest_word_or_the_whole_list() {
        let cases: [(&str, &[&str], &str); 5] = [
            ("kye", &["key", "index"], "did you mean `key`?"),
            ("KEY", &["key"], "did you mean `key`?"),
            ("zzz", &["key", "index", "skip"], "expected `key`, `index` or `skip`"),
            ("zzz", &["key"], "expected `key`"),
            ("zzz", &[], "remove it"),
        ];
        for (given, valid, expected) in cases {
            assert_eq!(suggestion(given, valid), expected);
        }
    }
}
