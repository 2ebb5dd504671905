//! The type that a query's closures are given, such as `OrderPath`.

use proc_macro2::TokenStream;
use quote::quote;

use super::accessors::Accessors;
use super::{assuming, hierarchy, if_clone};
use crate::model::{Base, Model, Navigation};
use crate::names::{generated, plain};

pub fn definition(model: &Model) -> TokenStream {
    let Model { ident, vis, krate, .. } = model;
    let name = generated(&model.path_type);
    let docs =
        format!("Stands for a [`{}`] in a query. The parameter says where the path to it started.", plain(ident));
    if let Some(Base { ty, .. }) = model.base() {
        return quote! {
            #[doc = #docs]
            #vis struct #name<__R: #krate::typed::Origin = #ident> {
                __base: <#ty as #krate::__private::Queryable>::Path<__R>,
            }
        };
    }
    quote! {
        #[doc = #docs]
        #vis struct #name<__R = #ident> {
            __path: #krate::__private::PathBuilder,
            __origin: ::core::marker::PhantomData<fn() -> __R>,
        }
    }
}

pub fn impls(model: &Model) -> TokenStream {
    let (ident, path) = (&model.ident, generated(&model.path_type));
    let (builder, fields, bound) = match model.base() {
        Some(_) => (
            quote!(__breeze::typed::TypePath::builder(&self.__base)),
            quote!(__base: __breeze::typed::TypePath::from_builder(__path)),
            Some(quote!(: __breeze::typed::Origin)),
        ),
        None => (quote!(&self.__path), quote!(__path, __origin: ::core::marker::PhantomData), None),
    };
    let mut accessors = Accessors::default();
    for (position, field) in model.fields.iter().enumerate() {
        let (field_type, position) = (field.field_type(), hierarchy::position(model, quote!(fields), position));
        let if_supported = assuming(&field.stored_type(), &quote!(__private::FieldType));
        let rest = quote!((&self) -> #field_type::Path<__R> #if_supported {
            #field_type::path::<__R>(__private::PathBuilder::field(#builder, #position))
        });
        accessors.add(&field.documentation(), &field.vis, &field.accessor, &rest);
    }
    for (position, navigation) in model.navigations.iter().enumerate() {
        let Navigation { ident, vis, target, .. } = navigation;
        let position = hierarchy::position(model, quote!(navigations), position);
        let if_entity = assuming(target, &quote!(__breeze::Entity));
        let rest = if navigation.is_collection() {
            quote!((&self) -> __breeze::typed::Many<__R, #target> #if_entity { __private::PathBuilder::collection(#builder, #position) })
        } else {
            quote!((&self) -> <#target as __private::Queryable>::Path<__breeze::typed::Via<__R::Root>> #if_entity {
                __private::PathBuilder::reference(#builder, #position)
            })
        };
        accessors.add(&navigation.documentation(), vis, ident, &rest);
    }
    hierarchy::path_accessors(model, &mut accessors);
    let if_clone = if_clone(model);
    quote! {
        impl<__R: __breeze::typed::Origin> #path<__R> {
            #accessors
        }

        #[automatically_derived]
        impl<__R: __breeze::typed::Origin> __breeze::typed::TypePath for #path<__R> #if_clone {
            type Target = #ident;
            type Origin = __R;

            fn from_builder(__path: __private::PathBuilder) -> Self {
                Self { #fields }
            }

            fn builder(&self) -> &__private::PathBuilder {
                #builder
            }
        }

        #[automatically_derived]
        impl<__R #bound> ::core::fmt::Debug for #path<__R> {
            fn fmt(&self, __formatter: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                ::core::fmt::Debug::fmt(#builder, __formatter)
            }
        }
    }
}
