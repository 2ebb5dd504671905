//! `Property` for an enum or a newtype.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Member, Type};

use super::{assuming, scope};
use crate::model::{Name, Property, PropertyForm, Variant};

pub fn property(property: &Property) -> TokenStream {
    let ident = &property.ident;
    let items = match &property.form {
        PropertyForm::Enum { name, variants } => enumeration(name, variants),
        PropertyForm::Newtype { member, inner } => newtype(member, inner),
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

fn enumeration(name: &Name, variants: &[Variant]) -> TokenStream {
    let name = &name.text;
    let idents: Vec<_> = variants.iter().map(|variant| &variant.ident).collect();
    let labels: Vec<_> = variants.iter().map(|variant| &variant.label.text).collect();
    let default = variants.iter().position(|variant| variant.is_default).unwrap_or(0);
    quote! {
        type Stored = __private::Label;

        const DATA_TYPE: __breeze::DataType = __breeze::DataType::Enum(&__private::enum_type(
            #name,
            &[#(#labels),*],
            &[#(Self::#idents as ::core::primitive::i64),*],
            #default,
        ));

        #[inline]
        fn to_stored(&self) -> __private::Label {
            __private::Label(::std::borrow::Cow::Borrowed(match self {
                #(Self::#idents => #labels,)*
            }))
        }

        fn from_stored(__label: __private::Label) -> __private::LoadResult<Self> {
            match &*__label.0 {
                #(#labels => ::core::result::Result::Ok(Self::#idents),)*
                __other => __private::unknown_label(__other),
            }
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
