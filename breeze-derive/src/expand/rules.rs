//! The function that makes the rules of a field or a struct.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;

use super::option;
use crate::model::{Bounds, Constant, Field, Model, Rule, Test};
use crate::names::{generated_at, plain};

/// A closure that gives the rules, if there are any.
pub fn list(model: &Model, rules: &[Rule], field: Option<&Field>) -> Option<TokenStream> {
    if rules.is_empty() {
        return None;
    }
    let rules = rules.iter().map(|rule| expression(model, rule, field));
    Some(quote!(|| __private::rule_list([#(#rules),*])))
}

/// The expression that makes one rule, with its options.
fn expression(model: &Model, rule: &Rule, field: Option<&Field>) -> TokenStream {
    let mut code = constructor(model, rule, field);
    // The constructor for a function takes the name itself.
    if let Some(name) = &rule.name
        && !matches!(rule.test, Test::Function(_))
    {
        code.extend(quote!(.named(#name)));
    }
    if let Some(message) = &rule.message {
        code.extend(quote!(.with_message(#message)));
    }
    for dependency in rule.depends_on.iter().map(plain) {
        code.extend(quote!(.depends_on(#dependency)));
    }
    code
}

fn constructor(model: &Model, rule: &Rule, field: Option<&Field>) -> TokenStream {
    let word = &rule.word;
    match &rule.test {
        Test::Required { allow_empty: true } => quote!(__breeze::Rule::required_allowing_empty()),
        Test::Required { allow_empty: false } | Test::Format => quote!(__breeze::Rule::#word()),
        Test::MaxLength(max) => quote!(__breeze::Rule::max_length(#max)),
        Test::Length(Bounds { min, max }) => {
            let min = option(min.as_ref().map(|min| &min.expr));
            let max = option(max.as_ref().map(|max| &max.expr));
            quote!(__breeze::Rule::length(#min, #max))
        }
        Test::Range(Bounds { min, max }) => {
            let min = bound(min.as_deref(), field);
            let max = bound(max.as_deref(), field);
            quote!(__breeze::Rule::range(#min, #max))
        }
        Test::Pattern(pattern) => quote!(__private::pattern_rule(#pattern)),
        Test::Compare(other) => {
            let other = plain(other);
            quote!(__breeze::Rule::compare(#other))
        }
        Test::Function(function) => {
            let name = rule.identity();
            let owner = &model.ident;
            let span = generated_at(function.span());
            let subject = match field {
                Some(Field { ident, .. }) => quote_spanned!(span=> &__owner.#ident),
                None => quote_spanned!(span=> __owner),
            };
            let result = quote_spanned!(span=> __private::RuleResult::into_rule_result(#function(#subject)));
            quote!(__breeze::Rule::for_type(#name, |__owner: &#owner| #result))
        }
    }
}

fn bound(bound: Option<&Constant>, field: Option<&Field>) -> TokenStream {
    let (Some(bound), Some(field)) = (bound, field) else { return quote!(__breeze::Value::Null) };
    // A rule is made once, so a bound such as `Timestamp::now()` would go stale. `const` refuses it.
    let expr = &bound.expr;
    field.constant(bound, quote_spanned!(generated_at(expr.span())=> const { #expr }))
}
