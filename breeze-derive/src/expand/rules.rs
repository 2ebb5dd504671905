//! The function that makes the rules of a field or a struct.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;

use super::option;
use crate::model::{Bounds, Constant, Field, Model, Rule, Test};
use crate::names::{generated_at, plain};

/// A closure that gives the rules, if there are any.
pub fn list(model: &Model, rules: &[Rule], field: Option<&Field>) -> Option<TokenStream> {
    let each = rules.iter().map(|rule| {
        let constructor = constructor(model, rule, field);
        let name = rule.name.iter().filter(|_| !matches!(rule.test, Test::Function(_)));
        let (message, depends_on) = (rule.message.iter(), rule.depends_on.iter().map(plain));
        quote!(#constructor #(.named(#name))* #(.with_message(#message))* #(.depends_on(#depends_on))*)
    });
    (!rules.is_empty()).then(|| quote!(|| __private::rules([#(#each),*])))
}

fn constructor(model: &Model, rule: &Rule, field: Option<&Field>) -> TokenStream {
    let word = &rule.word;
    match &rule.test {
        Test::Required { allow_empty: true } => quote!(__breeze::Rule::required_allowing_empty()),
        Test::Required { allow_empty: false } | Test::Format => quote!(__breeze::Rule::#word()),
        Test::MaxLength(max) => quote!(__breeze::Rule::max_length(#max)),
        Test::Length(Bounds { min, max }) => {
            let [min, max] = [min, max].map(|bound| option(bound.as_ref().map(|bound| &bound.expr)));
            quote!(__breeze::Rule::length(#min, #max))
        }
        Test::Range(Bounds { min, max }) => {
            let [min, max] = [min, max].map(|side| bound(side.as_deref(), field));
            quote!(__breeze::Rule::range(#min, #max))
        }
        Test::Pattern(pattern) => quote!(__private::pattern(#pattern)),
        Test::Compare(other) => {
            let other = plain(other);
            quote!(__breeze::Rule::compare(#other))
        }
        Test::Function(function) => {
            let (name, owner, member) = (rule.identity(), &model.ident, field.map(|field| &field.ident));
            let span = generated_at(function.span());
            let subject =
                member.map_or(quote_spanned!(span=> __owner), |member| quote_spanned!(span=> &__owner.#member));
            let verdict = quote_spanned!(span=> __private::Verdict::findings(#function(#subject)));
            quote!(__breeze::Rule::for_type(#name, |__owner: &#owner| #verdict))
        }
    }
}

fn bound(bound: Option<&Constant>, field: Option<&Field>) -> TokenStream {
    let (Some(bound), Some(field)) = (bound, field) else { return quote!(__breeze::Value::Null) };
    // A rule is made once, so a bound such as `Timestamp::now()` would go stale. `const` refuses it.
    let expr = &bound.expr;
    field.constant(bound, quote_spanned!(generated_at(expr.span())=> const { #expr }))
}
