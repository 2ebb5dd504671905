//! The grammar that all attributes share: a list of `word`, `word = value` and `word(...)`.
//!
//! A misspelt word is reported and then read as the word that was meant, so that `kye` does not also mean "no key".

use proc_macro2::{Delimiter, Group, TokenStream, TokenTree};
use syn::ext::IdentExt;
use syn::parse::{ParseStream, Parser};
use syn::{Attribute, Expr, Ident, LitStr, Meta, Token};

use super::places::{Place, example};
use super::value::Value;
use crate::errors::{Errors, nearest};
use crate::model::Name;

/// The words in one place, all of which are valid there.
pub struct Args<'a> {
    list: Vec<Arg<'a>>,
    place: &'static Place,
    errors: &'a Errors,
}

pub struct Arg<'a> {
    pub word: Ident,
    form: Form,
    pub errors: &'a Errors,
}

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
                other => errors.at(other, "`entity` needs a list in parentheses", "write it like `#[entity(key)]`"),
            }
        }
        args
    }

    fn read(&mut self, tokens: TokenStream) {
        let each = |input: ParseStream<'_>| {
            while !input.is_empty() {
                self.read_one(input)?;
            }
            Ok(())
        };
        if let Err(error) = each.parse2(tokens) {
            self.errors.push(error);
        }
    }

    fn read_one(&mut self, input: ParseStream<'_>) -> syn::Result<()> {
        if !input.peek(Ident::peek_any) {
            let stray: TokenTree = input.parse()?;
            self.errors.at(&stray, format!("expected a word, found `{stray}`"), self.place.alternatives(""));
            return if matches!(stray, TokenTree::Punct(p) if p.as_char() == ',') { Ok(()) } else { skip(input) };
        }
        let word = input.call(Ident::parse_any)?;
        let mut form = form(input)?;
        if input.peek(Ident::peek_any) {
            let next = input.fork().call(Ident::parse_any)?;
            self.errors.at(&next, format!("expected a comma before `{next}`"), "separate the words with commas");
        } else {
            if !input.is_empty() && !input.peek(Token![,]) {
                form = Form::Malformed;
            }
            skip(input)?;
        }
        if let Some(word) = self.recognise(word) {
            self.list.push(Arg { word, form, errors: self.errors });
        }
        Ok(())
    }

    fn recognise(&self, word: Ident) -> Option<Ident> {
        let (text, place) = (word.to_string(), self.place);
        if place.words().any(|valid| valid == text) {
            return Some(word);
        }
        if let Some(help) = place.redirection(&text) {
            self.errors.at(&word, format!("`{text}` cannot be used {}", place.phrase), help);
            return None;
        }
        let meant = place.synonym(&text).or_else(|| nearest(&text, place.words()));
        let help = meant.map_or_else(|| place.alternatives(&text), |meant| format!("did you mean `{meant}`?"));
        self.errors.at(&word, format!("unknown attribute `{text}`"), help);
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
            self.errors.at(repeat.word, format!("`{word}` is given twice"), "remove one");
        }
        first
    }

    /// The words that nothing has taken.
    pub fn rest(self) -> impl Iterator<Item = Ident> {
        self.list.into_iter().map(|arg| arg.word)
    }

    pub fn flag(&mut self, word: &str) -> Option<Ident> {
        let arg = self.take(word)?;
        if !arg.is_alone() {
            arg.misuse::<()>();
        }
        Some(arg.word)
    }

    pub fn text(&mut self, word: &str) -> Option<LitStr> {
        self.take(word)?.value()?.text()
    }

    pub fn name(&mut self, word: &str) -> Option<Name> {
        self.text(word).map(Name::given)
    }

    pub fn ident(&mut self, word: &str) -> Option<Ident> {
        self.take(word)?.value()?.ident()
    }

    /// `word(first, second)`
    pub fn idents(&mut self, word: &str) -> Option<Vec<Ident>> {
        let arg = self.take(word)?;
        let list = |input: ParseStream<'_>| input.parse_terminated(|input| input.parse::<Ident>(), Token![,]);
        let idents = if let Form::List(tokens) = &arg.form { list.parse2(tokens.clone()).ok() } else { None };
        let idents = idents.filter(|idents| !idents.is_empty()).or_else(|| arg.misuse());
        Some(idents.into_iter().flatten().collect())
    }
}

fn form(input: ParseStream<'_>) -> syn::Result<Form> {
    if input.parse::<Option<Token![=]>>()?.is_some() {
        // On a fork first, because a failed parse can leave errors behind in the stream.
        let is_valid = input.fork().parse::<Expr>().is_ok();
        return Ok(if is_valid { Form::Value(input.parse()?) } else { Form::Malformed });
    }
    let is_list = input.cursor().group(Delimiter::Parenthesis).is_some();
    Ok(if is_list { Form::List(input.parse::<Group>()?.stream()) } else { Form::Alone })
}

/// Moves past the next comma.
fn skip(input: ParseStream<'_>) -> syn::Result<()> {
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
        let Form::Value(expr) = &self.form else { return self.misuse() };
        Some(Value::new(self, (**expr).clone()))
    }

    /// `word` or `word(options)`
    pub fn options(&self, place: &'static Place) -> Option<Args<'a>> {
        match &self.form {
            Form::Alone => Some(self.nested(TokenStream::new(), place)),
            Form::List(tokens) => Some(self.nested(tokens.clone(), place)),
            _ => self.misuse(),
        }
    }

    /// `word = value` or `word(value, options)`
    pub fn value_and_options(&self, place: &'static Place) -> Option<(Value<'a>, Args<'a>)> {
        if matches!(self.form, Form::Value(_)) {
            return Some((self.value()?, self.nested(TokenStream::new(), place)));
        }
        match self.head_and_options(|input| input.parse(), place)? {
            (Expr::Assign(_), _) => self.misuse(),
            (expr, options) => Some((Value::new(self, expr), options)),
        }
    }

    /// `word(head, options)`
    pub fn head_and_options<T>(
        &self,
        head: fn(ParseStream<'_>) -> syn::Result<T>,
        place: &'static Place,
    ) -> Option<(T, Args<'a>)> {
        let Form::List(tokens) = &self.form else { return self.misuse() };
        let split = |input: ParseStream<'_>| {
            let head = head(input)?;
            if !input.is_empty() {
                input.parse::<Token![,]>()?;
            }
            Ok((head, input.parse()?))
        };
        let (head, rest) = split.parse2(tokens.clone()).ok().or_else(|| self.misuse())?;
        Some((head, self.nested(rest, place)))
    }

    fn nested(&self, tokens: TokenStream, place: &'static Place) -> Args<'a> {
        let mut args = Args { list: Vec::new(), place, errors: self.errors };
        args.read(tokens);
        args
    }

    /// Reports that what follows the word has the wrong form.
    fn misuse<T>(&self) -> Option<T> {
        self.errors.at(&self.word, format!("malformed `{}`", self.word), example(&self.word.to_string()));
        None
    }
}
