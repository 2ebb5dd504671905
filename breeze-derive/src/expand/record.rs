//! The traits of the user's own struct: access to its fields by position, and `Entity` or `Complex`.

use proc_macro2::TokenStream;
use quote::quote;

use super::{if_clone, option};
use crate::model::{Kind, Model, Skipped};
use crate::names::plain;

pub fn record(model: &Model) -> TokenStream {
    let Model { ident, ref_type, path_type, .. } = model;
    let reads = model.fields.iter().enumerate().map(|(position, field)| {
        let member = &field.ident;
        let view = field.view(&quote!(&self.#member));
        quote!(#position => #view,)
    });
    let writes = model.fields.iter().enumerate().map(|(position, field)| {
        let member = &field.ident;
        let loaded = field.load(&quote!(__value));
        quote!(#position => __private::assign_field(&mut self.#member, #loaded),)
    });
    let build = build(model);
    let if_clone = if_clone(model);
    let (row_type, row) = match model.kind {
        Kind::Entity => (quote!(#ref_type), quote!(entity_row)),
        Kind::Complex => (quote!(Self), quote!(value_row)),
    };
    quote! {
        fn __build(__values: &mut [::core::option::Option<__breeze::Value>]) -> __private::BuildResult<#ident> {
            #build
        }

        #[automatically_derived]
        impl __private::Record for #ident {
            fn record_type(&self) -> &'static __breeze::EntityType {
                &__TYPE
            }

            fn read_field(&self, __position: ::core::primitive::usize) -> __breeze::ValueRef<'_> {
                match __position {
                    #(#reads)*
                    _ => __private::no_such_field(),
                }
            }

            fn write_field(
                &mut self,
                __position: ::core::primitive::usize,
                __value: __breeze::Value,
            ) -> __private::LoadResult<()> {
                match __position {
                    #(#writes)*
                    _ => __private::no_such_field(),
                }
            }

            fn clone_record(&self) -> ::std::sync::Arc<dyn __private::Record> {
                ::std::sync::Arc::new(<#ident as ::core::clone::Clone>::clone(self))
            }
        }

        #[automatically_derived]
        impl __private::Queryable for #ident #if_clone {
            type Path<__R: __breeze::typed::Origin> = #path_type<__R>;
            type Row = #row_type;

            fn describe() -> &'static __breeze::EntityType {
                &__TYPE
            }

            fn row(__item: __breeze::Item<__breeze::AnyEntity>) -> __breeze::Result<#row_type> {
                __private::#row::<Self>(__item)
            }
        }
    }
}

fn build(model: &Model) -> TokenStream {
    if !model.has_named_fields {
        return quote!(__private::no_such_field());
    }
    let tracked = model.fields.iter().enumerate().map(|(position, field)| {
        let member = &field.ident;
        let loaded = field.load(&quote!(__private::take_field_value(__values, #position)));
        quote!(#member: __private::with_field_position(#position, #loaded)?)
    });
    let skipped = model.skipped.iter().map(|Skipped { ident, ty, default }| match default {
        Some(default) => quote!(#ident: __private::IntoField::<#ty>::into_field(#default)),
        None => quote!(#ident: <#ty as __private::Untracked>::initial()),
    });
    let ident = &model.ident;
    quote!(::core::result::Result::Ok(#ident { #(#tracked,)* #(#skipped,)* }))
}

pub fn entity(model: &Model, is_faulty: bool) -> TokenStream {
    let Model { ident, ref_type, .. } = model;
    let name = plain(ident);
    let key_parts: Vec<_> = model.key().map(|part| part.stored_type()).collect();
    let key = match key_parts.as_slice() {
        _ if is_faulty => quote!(__private::UnknownKey),
        [only] => only.clone(),
        parts => quote!((#(#parts),*)),
    };
    let parents = model.relations().map(|(navigation, _)| {
        let (name, parent) = (plain(&navigation.ident), &navigation.target);
        quote!((#name, <#parent as __private::RelatedEntity>::IDENTITY))
    });
    let parents = option((!is_faulty).then(|| quote!(&[#(#parents),*])));
    let skipped = model.skipped.iter().map(|field| &field.ident);
    let copy = quote!(|__to, __from| { #(::core::clone::Clone::clone_from(&mut __to.#skipped, &__from.#skipped);)* });
    let copy = option((!model.skipped.is_empty()).then_some(copy));
    let if_clone = if_clone(model);
    quote! {
        #[automatically_derived]
        impl __breeze::Entity for #ident #if_clone {
            type Ref = #ref_type;
            type Key = #key;
            const COPY_UNTRACKED: ::core::option::Option<fn(&mut Self, &Self)> = #copy;
        }

        #[automatically_derived]
        impl __private::RelatedEntity for #ident {
            type Key = #key;
            const TYPE: fn() -> &'static __breeze::EntityType = || &__TYPE;
            const IDENTITY: &'static ::core::primitive::str = ::core::concat!(::core::module_path!(), "::", #name);
            const PARENTS: __private::Parents = #parents;
        }
    }
}

pub fn complex(model: &Model) -> TokenStream {
    let Model { ident, path_type, .. } = model;
    let if_clone = if_clone(model);
    quote! {
        #[automatically_derived]
        impl __breeze::Complex for #ident #if_clone {}

        #[automatically_derived]
        impl __breeze::typed::ListElement for #ident {}

        #[automatically_derived]
        impl __private::FieldType for #ident #if_clone {
            const SHAPE: __private::FieldShape =
                (__breeze::Shape::Complex(<Self as __private::Queryable>::describe), false);
            type Present = Self;
            type Path<__R: __breeze::typed::Origin> = #path_type<__R>;

            fn path<__R: __breeze::typed::Origin>(__path: __private::PathBuilder) -> #path_type<__R> {
                __breeze::typed::TypePath::from_builder(__path)
            }

            fn read(&self) -> __breeze::ValueRef<'_> {
                <dyn __private::Record>::to_value(self)
            }

            fn load(__value: __breeze::Value) -> __private::LoadResult<Self> {
                __private::load_complex(__value, __build)
            }
        }
    }
}
