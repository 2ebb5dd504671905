//! The checks that need types, as constants that fail to compile.
//!
//! Each is an item of its own, so that all are reported, and each has the span of the word that asked for it.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::Ident;
use syn::spanned::Spanned;

use super::accessors::spelling;
use super::metadata::relations_to;
use super::option;
use crate::errors::wording;
use crate::model::{Constant, Field, Link, Model, Navigation, Relation, Rule, StoredAs, Test};
use crate::names::generated_at;

pub fn all(model: &Model) -> TokenStream {
    let mut checks = Checks { model, code: TokenStream::new() };
    for field in &model.fields {
        checks.flags(field);
        if let Some(default) = &field.default {
            checks.number(field, default);
        }
        for rule in &field.rules {
            checks.rule(field, rule);
        }
    }
    for navigation in &model.navigations {
        checks.navigation(navigation);
    }
    checks.code
}

struct Checks<'a> {
    model: &'a Model,
    code: TokenStream,
}

impl Checks<'_> {
    fn flags(&mut self, field: &Field) {
        if let Some(key) = &field.key {
            let help = "use an integer, `Uuid`, text, a decimal, a date or an enum, and not an `Option`";
            self.require_of_field(
                field,
                key,
                quote!(KeyPart),
                "a value that is always there and compares exactly",
                help,
            );
            if let Some(generated) = &field.generated {
                let help = "remove `generated`, and set the key before adding the entity";
                self.require_of_field(
                    field,
                    generated,
                    quote!(GeneratedKey),
                    "a key that is an integer, a `Uuid` or text",
                    help,
                );
            }
        } else if let Some(generated) = &field.generated {
            self.require_of_field(field, generated, quote!(Single), "a single value", HELP_FOR_SINGLE);
        }
        if let Some(word) = &field.concurrency {
            let help = "use an integer, a decimal, a `Uuid`, a `Timestamp` or `Vec<u8>`";
            // What the server always fills in, such as an ETag, needs no next value.
            if field.computed.is_none() {
                self.require_of_field(field, word, quote!(Concurrency), "a value that a save can advance", help);
            }
        }
        for word in [&field.computed, &field.unique, &field.index].into_iter().flatten() {
            self.require_of_field(field, word, quote!(Single), "a single value", HELP_FOR_SINGLE);
        }
        if let Some(StoredAs { word, variant, needs }) = &field.stored_as {
            let requirement = quote!(Stored(__breeze::StoredAs::#variant));
            self.require_of_field(
                field,
                word,
                requirement,
                needs,
                "choose a form for that type, or remove `stored_as`",
            );
        }
        for word in [&field.exact, &field.ignore_accents].into_iter().flatten() {
            self.require_of_field(field, word, quote!(Text), "text", "remove it; other types always compare exactly");
        }
    }

    fn rule(&mut self, field: &Field, rule: &Rule) {
        match &rule.test {
            Test::MaxLength(_) | Test::Length(_) | Test::Pattern(_) | Test::Format => {
                let help = "use `range` for a number or a date, and `validate = function` for anything else";
                self.require_of_field(field, &rule.word, quote!(Text), "text", help);
            }
            Test::Range(bounds) => {
                let help = "use `length` for text, and `validate = function` for anything else";
                self.require_of_field(field, &rule.word, quote!(Ordered), "a number, a date or a time", help);
                let is_ordered = meets(field, &quote!(Ordered));
                for bound in bounds.given() {
                    self.number_unless(field, bound, &quote!(!#is_ordered));
                }
            }
            Test::Compare(name) => {
                let Some(other) = self.model.field(name) else { return };
                let (field_type, other_type) = (field.field_type(), other.field_type());
                self.require_trait(name.span(), &quote!(#field_type::Present), &quote!(SameAs<#other_type::Present>));
            }
            Test::Required { .. } | Test::Function(_) => {}
        }
    }

    fn number(&mut self, field: &Field, constant: &Constant) {
        self.number_unless(field, constant, &quote!(false));
    }

    /// A number literal must fit the field, unless another check has already refused the field's type.
    fn number_unless(&mut self, field: &Field, constant: &Constant, is_refused: &TokenStream) {
        let Some(number) = &constant.number else { return };
        let (whole, size, is_decimal) = (option(number.whole), number.approximately, number.is_decimal);
        let fits = meets(field, &quote!(Holding { whole: #whole, size: #size, is_decimal: #is_decimal }));
        let problem = format!("`{}` cannot hold {}", field.name, number.digits);
        let help = format!("give a value of its type, `{}`", spelling(&field.ty));
        self.require(constant.expr.span(), &quote!(#is_refused || #fits), &problem, &help);
    }

    fn navigation(&mut self, navigation: &Navigation) {
        let (owner, target) = (&self.model.ident, &navigation.target);
        match &navigation.link {
            Link::BelongsTo(relation) => self.foreign_key(navigation, relation),
            Link::HasMany { via } => self.one_relation(target, owner, "via", via.as_ref()),
            Link::HasOne { via } => {
                self.one_relation(target, owner, "via", via.as_ref());
                let found = relations_to(target, owner, via.as_ref());
                let problem = "a `has_one` must be between the two types that its `belongs_to` is between";
                let help = "move it to the type that the `belongs_to` names, and name the type that declares that";
                self.require(target.span(), &quote!(#found.count != 1 || !#found.is_inherited), problem, help);
            }
            Link::Through { join, via, to } => {
                let is_to_itself = spelling(target) == spelling(owner);
                if is_to_itself && (via.is_none() || to.is_none() || via == to) {
                    let problem = format!("`{}` joins `{owner}` to itself, so it has two directions", spelling(join));
                    let help = "name its `belongs_to` to this entity with `via = ...`, and the other with `to = ...`";
                    self.require(join.span(), &quote!(false), &problem, help);
                    return;
                }
                self.one_relation(join, owner, "via", via.as_ref());
                self.one_relation(join, target, "to", to.as_ref());
            }
        }
    }

    fn foreign_key(&mut self, navigation: &Navigation, relation: &Relation) {
        let parts: Option<Vec<_>> = relation.foreign_key.iter().map(|part| self.model.field(part)).collect();
        let Some(parts) = parts.filter(|parts| !parts.is_empty()) else { return };
        let types: Vec<_> = parts.iter().map(|part| part.field_type()).collect();
        let (key_type, span) = match types.as_slice() {
            [only] => (quote!(#only::Present), parts[0].ty.span()),
            _ => (quote!((#(#types::Present),*)), relation.foreign_key[0].span()),
        };
        let parent = &navigation.target;
        self.require_trait(span, &key_type, &quote!(PointsAt<#parent, <#parent as __private::RelatedEntity>::Key>));

        if let Some(set_null) = relation.on_delete.as_ref().filter(|action| *action == "SetNull") {
            let is_nullable = parts.iter().map(|part| meets(part, &quote!(Nullable)));
            let help = "make it an `Option`, or use `cascade` or `restrict`";
            self.require(set_null.span(), &quote!(#(#is_nullable)||*), "this foreign key cannot be null", help);
        }
    }

    /// The child must have exactly one `belongs_to` to the parent, or the one that `word = name` chooses.
    fn one_relation(&mut self, child: &dyn ToTokens, parent: &dyn ToTokens, word: &str, name: Option<&Ident>) {
        let found = relations_to(child, parent, name);
        let span = name.map_or_else(|| child.span(), Ident::span);
        let (child, parent) = (spelling(child), spelling(parent));
        let wanted = format!("belongs_to({}: {parent})", name.map_or_else(|| "...".to_owned(), Ident::to_string));
        let help = format!("put `#[entity({wanted})]` on the field of `{child}` that holds the key of `{parent}`");
        self.require(span, &quote!(#found.count > 0), &format!("`{child}` has no `{wanted}`"), &help);
        if name.is_none() {
            let help = format!("choose one by its name, with `{word} = ...`");
            self.require(span, &quote!(#found.count < 2), &format!("`{child}` has more than one `{wanted}`"), &help);
        }
    }

    fn require_of_field(&mut self, field: &Field, word: &Ident, requirement: TokenStream, what: &str, help: &str) {
        let problem = format!("`{word}` needs {what}, and `{}` is `{}`", field.name, spelling(&field.ty));
        self.require(word.span(), &meets(field, &requirement), &problem, help);
    }

    fn require(&mut self, span: Span, condition: &TokenStream, problem: &str, help: &str) {
        self.code.extend(requirement(span, condition, problem, help));
    }

    /// A type must have a trait of `__private`, whose own message says what is wrong if it does not.
    fn require_trait(&mut self, span: Span, ty: &TokenStream, bound: &TokenStream) {
        let span = generated_at(span);
        let ty = quote_spanned!(span=> __private::SpannedType<#ty>);
        self.code.extend(quote_spanned!(span=> const _: () = <#ty as __private::#bound>::HOLDS;));
    }
}

/// A constant that fails to compile unless the condition holds.
pub fn requirement(span: Span, condition: &TokenStream, problem: &str, help: &str) -> TokenStream {
    let message = wording(problem, help);
    quote_spanned!(generated_at(span)=> const _: () = __private::require(#condition, #message);)
}

const HELP_FOR_SINGLE: &str = "remove it, or put it on a field of the complex type";

fn meets(field: &Field, requirement: &TokenStream) -> TokenStream {
    let field_type = field.field_type();
    quote!(__private::meets_requirement(#field_type::SHAPE, __private::Requirement::#requirement))
}
