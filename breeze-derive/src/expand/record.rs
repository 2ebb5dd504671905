//! The traits of the user's own struct: access to its fields by position, and `Entity` or `Complex`.

use proc_macro2::TokenStream;
use quote::quote;

use super::{hierarchy, if_clone, option};
use crate::model::{Base, Kind, Model, Skipped};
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
    let (mut read_inherited, mut write_inherited, mut base_methods) = (None, None, None);
    if let Some(Base { ident: base, .. }) = model.base() {
        let inherited = hierarchy::position(model, quote!(fields), 0);
        let or_else = |call: TokenStream| quote!(let ::core::option::Option::Some(__position) = __position.checked_sub(#inherited) else { return #call };);
        read_inherited = Some(or_else(quote!(__private::Record::read_field(&self.#base, __position))));
        write_inherited = Some(or_else(quote!(__private::Record::write_field(&mut self.#base, __position, __value))));
        base_methods = Some(quote! {
            fn base_record(&self) -> ::core::option::Option<&dyn __private::Record> {
                ::core::option::Option::Some(&self.#base)
            }

            fn base_record_mut(&mut self) -> ::core::option::Option<&mut dyn __private::Record> {
                ::core::option::Option::Some(&mut self.#base)
            }
        });
    }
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
                #read_inherited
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
                #write_inherited
                match __position {
                    #(#writes)*
                    _ => __private::no_such_field(),
                }
            }

            #base_methods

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
        let (member, position) = (&field.ident, hierarchy::position(model, quote!(fields), position));
        let loaded = field.load(&quote!(__private::take_field_value(__values, #position)));
        quote!(#member: __private::with_field_position(#position, #loaded)?)
    });
    let skipped = model.skipped.iter().map(|Skipped { ident, ty, default }| match default {
        Some(default) => quote!(#ident: __private::IntoField::<#ty>::into_field(#default)),
        None => quote!(#ident: <#ty as __private::Untracked>::initial()),
    });
    let ident = &model.ident;
    let base =
        model.base().map(|Base { ident, ty, .. }| quote!(#ident: <#ty as __private::RelatedEntity>::BUILD(__values)?,));
    quote!(::core::result::Result::Ok(#ident { #base #(#tracked,)* #(#skipped,)* }))
}

pub fn entity(model: &Model, is_faulty: bool) -> TokenStream {
    let Model { ident, ref_type, .. } = model;
    let name = plain(ident);
    let key_parts: Vec<_> = model.key().map(|part| part.stored_type()).collect();
    let key = match (model.base(), key_parts.as_slice()) {
        _ if is_faulty => quote!(__private::UnknownKey),
        (Some(Base { ty, .. }), _) => quote!(<#ty as __private::RelatedEntity>::Key),
        (None, [only]) => only.clone(),
        (None, parts) => quote!((#(#parts),*)),
    };
    let outline = hierarchy::outline(model, is_faulty);
    let mut copies: Vec<TokenStream> = Vec::new();
    for Skipped { ident, .. } in &model.skipped {
        copies.push(quote!(::core::clone::Clone::clone_from(&mut __to.#ident, &__from.#ident);));
    }
    if let Some(Base { ident, ty, .. }) = model.base() {
        copies.push(quote!(if let ::core::option::Option::Some(__copy) = <#ty as __breeze::Entity>::COPY_UNTRACKED {
            __copy(&mut __to.#ident, &__from.#ident);
        }));
    }
    let copy = option((!copies.is_empty()).then(|| quote!(|__to, __from| { #(#copies)* })));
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
            const OUTLINE: &'static __private::Outline = #outline;
            const BUILD: __private::BuildStruct<Self> = __build;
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
        impl __private::Optional for #ident #if_clone {
            type OptionPath<__R: __breeze::typed::Origin> = #path_type<__breeze::typed::Via<__R::Root>>;

            fn option_path<__R: __breeze::typed::Origin>(__path: __private::PathBuilder) -> Self::OptionPath<__R> {
                __breeze::typed::TypePath::from_builder(__path)
            }
        }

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
