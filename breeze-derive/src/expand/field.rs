//! Converts between a field and a `Value`, through the field's `with` module if it has one.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote, quote_spanned};
use syn::spanned::Spanned;

use crate::model::{Constant, Field, With};
use crate::names::generated_at;

impl Field {
    /// The type that metadata and queries see.
    pub(super) fn stored_type(&self) -> TokenStream {
        let Some(With { module, is_optional }) = &self.with else { return self.ty.to_token_stream() };
        let stored = quote_spanned!(generated_at(module.span())=> #module::Stored);
        if *is_optional { quote!(::core::option::Option<#stored>) } else { stored }
    }

    /// `<Type as FieldType>`
    pub(super) fn field_type(&self) -> TokenStream {
        let stored = self.stored_type();
        quote!(<#stored as __private::FieldType>)
    }

    /// The `ValueRef` of a reference to a value of the field's type.
    pub(super) fn view(&self, reference: &TokenStream) -> TokenStream {
        let field_type = self.field_type();
        let Some(With { module, is_optional }) = &self.with else { return quote!(#field_type::read(#reference)) };
        let stored = if *is_optional {
            quote_spanned!(generated_at(module.span())=>
                ::core::option::Option::as_ref(#reference).map(|__value| #module::to_stored(__value))
            )
        } else {
            quote_spanned!(generated_at(module.span())=> #module::to_stored(#reference))
        };
        quote!(#field_type::read(&#stored).into_owned())
    }

    /// The `Value` of anything that the field's setter takes.
    pub(super) fn value_of(&self, given: impl ToTokens) -> TokenStream {
        let ty = &self.ty;
        let view = self.view(&quote!(&__private::IntoField::<#ty>::into_field(#given)));
        if self.with.is_some() { view } else { quote!(#view.into_owned()) }
    }

    /// A `Result` with the field's type, from a `Value`.
    pub(super) fn load(&self, value: &TokenStream) -> TokenStream {
        let field_type = self.field_type();
        let stored = quote!(#field_type::load(#value));
        let Some(With { module, is_optional }) = &self.with else { return stored };
        let convert = if *is_optional {
            quote_spanned!(generated_at(module.span())=> |__stored| __stored.map(#module::from_stored).transpose())
        } else {
            quote_spanned!(generated_at(module.span())=> #module::from_stored)
        };
        quote!(#stored.and_then(#convert))
    }

    /// The `Value` of a `default` or a bound.
    pub(super) fn constant(&self, constant: &Constant, expr: impl ToTokens) -> TokenStream {
        let Some(number) = &constant.number else { return self.value_of(expr) };
        let (field_type, digits) = (self.field_type(), &number.digits);
        quote!(__private::parse_number_literal(#field_type::SHAPE, #digits))
    }
}
