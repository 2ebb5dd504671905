//! The grammar that all attributes share: a list of `word`, `word = value` and `word(...)`.
//!
//! A misspelt word is reported and then read as the word that was meant, so that `kye` does not also mean "no key".

use proc_macro2::{Delimiter, Group, TokenStream, TokenTree};
use syn::ext::IdentExt;
use syn::parse::{Parse, ParseStream, Parser};
use syn::{Attribute, Expr, Ident, LitStr, Meta, Token};

use super::places::{Place, example};
use super::value::Value;
use crate::errors::{Errors, nearest};
use crate::model::{EarlierName, Name, WireNames};
use crate::names::Case;

/// The words in one place, all of which are valid there.
pub struct Args<'a> {
    list: Vec<Arg<'a>>,
    place: &'static Place,
    errors: &'a Errors,
}

/// One word, with what follows it.
pub struct Arg<'a> {
    pub word: Ident,
    form: Form,
    pub errors: &'a Errors,
}

/// What follows a word.
enum Form {
    Alone,
    Value(Box<Expr>),
    List(TokenStream),
    Malformed,
}

impl<'a> Args<'a> {
    /// The words in all the `#[entity(...)]` of an item.
    pub fn of(attributes: &[Attribute], place: &'static Place, errors: &'a Errors) -> Self {
        let mut args = Self { list: Vec::new(), place, errors };
        for attribute in attributes.iter().filter(|attribute| attribute.path().is_ident("entity")) {
            match &attribute.meta {
                Meta::List(list) => args.read(list.tokens.clone()),
                other => errors.report(other, "`entity` needs a list in parentheses", "write it like `#[entity(key)]`"),
            }
        }
        args
    }

    fn read(&mut self, tokens: TokenStream) {
        let read_all = |input: ParseStream<'_>| {
            while !input.is_empty() {
                self.read_one(input)?;
            }
            Ok(())
        };
        if let Err(error) = read_all.parse2(tokens) {
            self.errors.push(error);
        }
    }

    fn read_one(&mut self, input: ParseStream<'_>) -> syn::Result<()> {
        if !input.peek(Ident::peek_any) {
            let stray: TokenTree = input.parse()?;
            self.errors.report(&stray, format!("expected a word, found `{stray}`"), self.place.alternatives(""));
            let is_comma = matches!(stray, TokenTree::Punct(punct) if punct.as_char() == ',');
            if !is_comma {
                skip_past_comma(input)?;
            }
            return Ok(());
        }
        let word = input.call(Ident::parse_any)?;
        let mut form = parse_form(input)?;
        if input.peek(Ident::peek_any) {
            let next = input.fork().call(Ident::parse_any)?;
            self.errors.report(&next, format!("expected a comma before `{next}`"), "separate the words with commas");
        } else {
            if !input.is_empty() && !input.peek(Token![,]) {
                form = Form::Malformed;
            }
            skip_past_comma(input)?;
        }
        if let Some(word) = self.recognise(word) {
            self.list.push(Arg { word, form, errors: self.errors });
        }
        Ok(())
    }

    /// The word if it is valid here. Otherwise it is reported, and this gives the word that was meant, if any.
    fn recognise(&self, word: Ident) -> Option<Ident> {
        let (text, place) = (word.to_string(), self.place);
        if place.words().any(|valid| valid == text) {
            return Some(word);
        }
        if let Some(help) = place.redirection(&text) {
            self.errors.report(&word, format!("`{text}` cannot be used {}", place.phrase), help);
            return None;
        }
        let meant = place.synonym(&text).or_else(|| nearest(&text, place.words()));
        let help = meant.map_or_else(|| place.alternatives(&text), |meant| format!("did you mean `{meant}`?"));
        self.errors.report(&word, format!("unknown attribute `{text}`"), help);
        meant.map(|meant| Ident::new(meant, word.span()))
    }

    /// Every use of these words, in the order written.
    pub fn take_all(&mut self, words: &[&str]) -> Vec<Arg<'a>> {
        self.list.extract_if(.., |arg| words.iter().any(|word| arg.word == word)).collect()
    }

    /// A word that may be used once.
    pub fn take(&mut self, word: &str) -> Option<Arg<'a>> {
        let mut uses = self.take_all(&[word]).into_iter();
        let first = uses.next();
        for repeat in uses {
            self.errors.report(repeat.word, format!("`{word}` is given twice"), "remove one");
        }
        first
    }

    /// The words that nothing has taken.
    pub fn rest(self) -> impl Iterator<Item = Ident> {
        self.list.into_iter().map(|arg| arg.word)
    }

    /// `word`
    pub fn flag(&mut self, word: &str) -> Option<Ident> {
        let arg = self.take(word)?;
        if !arg.is_alone() {
            arg.report_malformed();
        }
        Some(arg.word)
    }

    /// `word = "text"`
    pub fn text(&mut self, word: &str) -> Option<LitStr> {
        self.take(word)?.value()?.text()
    }

    /// `word = "Name"`
    pub fn name(&mut self, word: &str) -> Option<Name> {
        self.text(word).map(Name::given)
    }

    /// Each `was = "name"`, in the order written.
    pub fn earlier_names(&mut self) -> Vec<Name> {
        self.take_all(&["was"]).iter().filter_map(|arg| arg.value()?.text()).map(Name::given).collect()
    }

    /// What `rename` and `was` make of the name of a field, a navigation or a variant.
    pub fn wire_names(&mut self, ident: &Ident, case: Case) -> WireNames {
        let derived = Name::derived(ident, case);
        let earlier = |rust: Name| EarlierName { wire: case(rust.text.trim_start_matches("r#")), rust };
        let was: Vec<EarlierName> = self.earlier_names().into_iter().map(earlier).collect();
        let oldest = was.first().map(|oldest| Name { text: oldest.wire.clone(), source: oldest.rust.source.clone() });
        WireNames { derived: derived.text.clone(), written: self.name("rename").or(oldest).unwrap_or(derived), was }
    }

    /// `word = name`
    pub fn ident(&mut self, word: &str) -> Option<Ident> {
        self.take(word)?.value()?.ident()
    }

    /// `word(first, second)`
    pub fn idents(&mut self, word: &str) -> Option<Vec<Ident>> {
        Some(self.take(word)?.list())
    }
}

fn parse_form(input: ParseStream<'_>) -> syn::Result<Form> {
    if input.parse::<Option<Token![=]>>()?.is_some() {
        // On a fork first, because a failed parse can leave errors behind in the stream.
        let is_valid = input.fork().parse::<Expr>().is_ok();
        return Ok(if is_valid { Form::Value(input.parse()?) } else { Form::Malformed });
    }
    let is_list = input.cursor().group(Delimiter::Parenthesis).is_some();
    Ok(if is_list { Form::List(input.parse::<Group>()?.stream()) } else { Form::Alone })
}

/// Moves past the next comma.
fn skip_past_comma(input: ParseStream<'_>) -> syn::Result<()> {
    while !input.is_empty() && input.parse::<Option<Token![,]>>()?.is_none() {
        input.parse::<TokenTree>()?;
    }
    Ok(())
}

impl<'a> Arg<'a> {
    pub fn is_alone(&self) -> bool {
        matches!(self.form, Form::Alone)
    }

    /// `word = value`
    pub fn value(&self) -> Option<Value<'a>> {
        let Form::Value(expr) = &self.form else { return self.malformed() };
        Some(Value::new(self, (**expr).clone()))
    }

    /// `word(first, second)`. If that is malformed there are none, so that the word is not also reported as missing.
    pub fn list<T: Parse>(&self) -> Vec<T> {
        let list = |input: ParseStream<'_>| input.parse_terminated(T::parse, Token![,]);
        if let Form::List(tokens) = &self.form
            && let Ok(items) = list.parse2(tokens.clone())
            && !items.is_empty()
        {
            return items.into_iter().collect();
        }
        self.report_malformed();
        Vec::new()
    }

    /// `word` or `word(options)`
    pub fn options(&self, place: &'static Place) -> Option<Args<'a>> {
        match &self.form {
            Form::Alone => Some(self.nested(TokenStream::new(), place)),
            Form::List(tokens) => Some(self.nested(tokens.clone(), place)),
            _ => self.malformed(),
        }
    }

    /// `word = value` or `word(value, options)`
    pub fn value_and_options(&self, place: &'static Place) -> Option<(Value<'a>, Args<'a>)> {
        if matches!(self.form, Form::Value(_)) {
            return Some((self.value()?, self.nested(TokenStream::new(), place)));
        }
        match self.head_and_options(|input| input.parse(), place)? {
            (Expr::Assign(_), _) => self.malformed(),
            (expr, options) => Some((Value::new(self, expr), options)),
        }
    }

    /// `word(head, options)`
    pub fn head_and_options<T>(
        &self,
        head: fn(ParseStream<'_>) -> syn::Result<T>,
        place: &'static Place,
    ) -> Option<(T, Args<'a>)> {
        let Form::List(tokens) = &self.form else { return self.malformed() };
        let split = |input: ParseStream<'_>| {
            let head = head(input)?;
            if !input.is_empty() {
                input.parse::<Token![,]>()?;
            }
            Ok((head, input.parse()?))
        };
        let Ok((head, rest)) = split.parse2(tokens.clone()) else { return self.malformed() };
        Some((head, self.nested(rest, place)))
    }

    fn nested(&self, tokens: TokenStream, place: &'static Place) -> Args<'a> {
        let mut args = Args { list: Vec::new(), place, errors: self.errors };
        args.read(tokens);
        args
    }

    /// Reports that what follows the word has the wrong form.
    fn report_malformed(&self) {
        self.errors.report(&self.word, format!("malformed `{}`", self.word), example(&self.word.to_string()));
    }

    /// The same, for a caller that then has nothing to give.
    fn malformed<T>(&self) -> Option<T> {
        self.report_malformed();
        None
    }
}

#[cfg(test)]
mod tests {
    use super::{Args, Errors};
    use crate::parse::places;

    /// The words that are read on a field, and the errors as code.
    fn read(source: &str) -> (Vec<String>, String) {
        let errors = Errors::default();
        let mut args = Args::of(&[], &places::FIELD, &errors);
        args.read(source.parse().unwrap());
        let words = args.rest().map(|word| word.to_string()).collect();
        (words, errors.followed_by(None).to_string())
    }

    #[test]
    fn the_three_forms_are_read() {
        let (words, errors) = read("key, default = f(1, 2), range(min = 1, max = 9),");
        assert_eq!(words, ["key", "default", "range"]);
        assert_eq!(errors, "");
    }

    #[test]
    fn reading_goes_on_after_a_mistake() {
        let cases: [(&str, &[&str], &str); 5] = [
            ("kye, index", &["key", "index"], "did you mean `key`?"),
            ("primary_key", &["key"], "did you mean `key`?"),
            ("key index", &["key", "index"], "expected a comma before `index`"),
            ("40, index", &["index"], "expected a word, found `40`"),
            ("table = \"t\", index", &["index"], "`table` cannot be used on a field"),
        ];
        for (source, expected_words, expected_error) in cases {
            let (words, errors) = read(source);
            assert_eq!(words, expected_words);
            assert!(errors.contains(expected_error), "{source}: {errors}");
        }
    }
}
