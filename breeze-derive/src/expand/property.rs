//! `Property` for an enum or a newtype.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Ident, Member, Type};

use super::{assuming, scope};
use crate::model::{Name, Property, PropertyForm, Variant};

pub fn property(property: &Property) -> TokenStream {
    let ident = &property.ident;
    let items = match &property.form {
        PropertyForm::Enum { name, variants, other } => enumeration(name, variants, other.as_ref()),
        PropertyForm::Newtype { member, inner } => newtype(member, inner),
        PropertyForm::Document => document(ident),
        PropertyForm::Refused => stub(),
    };
    let (if_property, check) = match &property.form {
        PropertyForm::Newtype { inner, .. } => (
            Some(assuming(inner, &quote!(__breeze::Property))),
            Some(quote!(const _: __breeze::DataType = <#inner as __breeze::Property>::DATA_TYPE;)),
        ),
        _ => (None, None),
    };
    let impls = quote! {
        #check

        #[automatically_derived]
        impl __breeze::Property for #ident #if_property {
            #items
        }

        #[automatically_derived]
        impl __breeze::typed::ListElement for #ident {}
    };
    scope(&property.krate, &impls)
}

fn enumeration(name: &Name, variants: &[Variant], other: Option<&Ident>) -> TokenStream {
    let name = &name.text;
    let idents: Vec<_> = variants.iter().map(|variant| &variant.ident).collect();
    let labels: Vec<_> = variants.iter().map(|variant| &variant.label.written.text).collect();
    let default = variants.iter().position(|variant| variant.is_default).unwrap_or(0);
    let mut numbers = Vec::new();
    let mut aliases = Vec::new();
    for (Variant { ident, label, number, .. }, written) in variants.iter().zip(&labels) {
        numbers.push(if other.is_some() { number.clone() } else { quote!(Self::#ident as ::core::primitive::i64) });
        aliases.extend(label.aliases().into_iter().map(|alias| quote!((#alias, #written))));
    }
    let is_open = other.is_some();
    let to_unknown = other.map(|other| {
        quote!(Self::#other(__label) => ::std::borrow::Cow::Owned(<::std::string::String as ::core::clone::Clone>::clone(__label)),)
    });
    let from_unknown = match other {
        Some(other) => quote!(::core::result::Result::Ok(Self::#other(::core::convert::From::from(__other)))),
        None => quote!(__private::unknown_label(__other)),
    };
    quote! {
        type Stored = __private::Label;

        const DATA_TYPE: __breeze::DataType = __breeze::DataType::Enum(&__private::enum_type(
            #name,
            &[#(#labels),*],
            &[#(#numbers),*],
            #default,
            &[#(#aliases),*],
            #is_open,
        ));

        #[inline]
        fn to_stored(&self) -> __private::Label {
            __private::Label(match self {
                #(Self::#idents => ::std::borrow::Cow::Borrowed(#labels),)*
                #to_unknown
            })
        }

        fn from_stored(__label: __private::Label) -> __private::LoadResult<Self> {
            match &*__label.0 {
                #(#labels => ::core::result::Result::Ok(Self::#idents),)*
                __other => #from_unknown,
            }
        }
    }
}

fn document(ident: &Ident) -> TokenStream {
    quote! {
        type Stored = __private::JsonText;

        fn to_stored(&self) -> __private::JsonText {
            <#ident as __private::Document>::write(self)
        }

        fn from_stored(__text: __private::JsonText) -> __private::LoadResult<Self> {
            <#ident as __private::Document>::read(&__text)
        }
    }
}

fn newtype(member: &Member, inner: &Type) -> TokenStream {
    let inner = quote!(<#inner as __breeze::Property>);
    quote! {
        type Stored = #inner::Stored;

        const DATA_TYPE: __breeze::DataType = #inner::DATA_TYPE;

        #[inline]
        fn to_stored(&self) -> #inner::Stored {
            #inner::to_stored(&self.#member)
        }

        #[inline]
        fn from_stored(__stored: #inner::Stored) -> __private::LoadResult<Self> {
            #inner::from_stored(__stored).map(|__inner| Self { #member: __inner })
        }

        #[inline]
        fn __view(&self) -> __breeze::ValueRef<'_> {
            #inner::__view(&self.#member)
        }
    }
}

/// Stands beside an error, so that fields of this type add none of their own. It is never run.
fn stub() -> TokenStream {
    quote! {
        type Stored = __private::Label;

        fn to_stored(&self) -> __private::Label {
            ::core::unreachable!()
        }

        fn from_stored(_: __private::Label) -> __private::LoadResult<Self> {
            ::core::unreachable!()
        }
    }
}
