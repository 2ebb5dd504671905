//! The tracked handle, such as `OrderRef`, and its accessors.

use proc_macro2::TokenStream;
use quote::quote;

use super::accessors::{Accessors, doc};
use super::{assuming, if_clone};
use crate::model::{Field, Model, Navigation};
use crate::names::{affixed, generated, plain};

pub fn definition(model: &Model) -> TokenStream {
    let Model { ident, vis, krate, .. } = model;
    let name = generated(&model.ref_type);
    let docs = format!("A tracked [`{}`]. Clones are the same entity, and handles compare by identity.", plain(ident));
    quote! {
        #[doc = #docs]
        #[derive(::core::clone::Clone, ::core::cmp::PartialEq, ::core::cmp::Eq, ::core::hash::Hash)]
        #vis struct #name {
            __entity: #krate::AnyEntity,
        }
    }
}

pub fn impls(model: &Model) -> TokenStream {
    let (ident, handle) = (&model.ident, generated(&model.ref_type));
    let mut accessors = Accessors::default();
    for (position, field) in model.fields.iter().enumerate() {
        field_accessors(model, field, position, &mut accessors);
    }
    for (position, navigation) in model.navigations.iter().enumerate() {
        navigation_accessors(navigation, position, &mut accessors);
    }
    let if_clone = if_clone(model);
    let trackable = [quote!(#handle), quote!(&#handle)];
    quote! {
        impl #handle {
            #accessors
        }

        #[automatically_derived]
        impl __breeze::EntityRef for #handle #if_clone {
            type Entity = #ident;

            #[inline]
            fn wrap(__entity: __breeze::AnyEntity) -> Self {
                Self { __entity }
            }
        }

        #[automatically_derived]
        impl __breeze::AsEntity for #handle {
            #[inline]
            fn as_entity(&self) -> &__breeze::AnyEntity {
                &self.__entity
            }
        }

        #(#[automatically_derived]
        impl __private::Trackable for #trackable {
            type Ref = #handle;

            #[inline]
            fn into_entity(self) -> __breeze::AnyEntity {
                ::core::clone::Clone::clone(&self.__entity)
            }

            #[inline]
            fn wrap_entity(__entity: __breeze::AnyEntity) -> #handle {
                #handle { __entity }
            }
        })*

        #[automatically_derived]
        impl ::core::convert::From<#handle> for __breeze::AnyEntity {
            #[inline]
            fn from(__handle: #handle) -> Self {
                __handle.__entity
            }
        }

        #[automatically_derived]
        impl ::core::fmt::Debug for #handle {
            fn fmt(&self, __formatter: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                ::core::fmt::Debug::fmt(&self.__entity, __formatter)
            }
        }
    }
}

fn field_accessors(model: &Model, field: &Field, position: usize, accessors: &mut Accessors) {
    let owner = &model.ident;
    let Field { ident, ty, vis, accessor, .. } = field;
    let read = quote!(|__record: &#owner| <#ty as ::core::clone::Clone>::clone(&__record.#ident));
    let getter = quote!((&self) -> #ty { __private::get_field(&self.__entity, #position, #read) });
    accessors.add(&field.documentation(), vis, accessor, &getter);

    let failure = if field.key.is_some() {
        Some("If the entity is already stored, or another one has that key.")
    } else if model.is_foreign_key(field) {
        Some("If the relation cannot be changed in that way.")
    } else {
        None
    };
    let parameters = quote!((&self, value: impl __private::IntoField<#ty>));
    let value = field.value_of(quote!(value));
    let mut docs = format!("Sets [`{0}`](Self::{0}).", plain(accessor));
    let setter = if let Some(failure) = failure {
        docs += &format!("\n\n# Errors\n{failure}");
        quote!(#parameters -> __breeze::Result<()> { __private::try_set_field(&self.__entity, #position, #value) })
    } else {
        quote!(#parameters { __private::set_field(&self.__entity, #position, #value); })
    };
    accessors.add(&doc(&docs), vis, &affixed("set_", accessor, ""), &setter);
}

fn navigation_accessors(navigation: &Navigation, position: usize, accessors: &mut Accessors) {
    let Navigation { ident, vis, target, .. } = navigation;
    let docs = navigation.documentation();
    let other = quote!(<#target as __breeze::Entity>::Ref);
    let if_entity = assuming(target, &quote!(__breeze::Entity));
    if navigation.is_collection() {
        let getter = quote!((&self) -> __breeze::Collection<#other> #if_entity {
            __private::get_collection(&self.__entity, #position)
        });
        accessors.add(&docs, vis, ident, &getter);
        return;
    }
    let getter = quote!((&self) -> ::core::option::Option<#other> #if_entity {
        __private::get_reference::<#target>(&self.__entity, #position)
    });
    accessors.add(&docs, vis, ident, &getter);

    let docs = format!(
        "Sets [`{0}`](Self::{0}) to a handle, or to `None`.\n\n\
         # Errors\nIf the relation cannot be changed in that way, as when the two are in different managers.",
        plain(ident)
    );
    let setter = quote! {
        (&self, other: impl __private::AsReference<#other>) -> __breeze::Result<()> #if_entity {
            __private::set_reference(&self.__entity, #position, __private::AsReference::as_reference(&other))
        }
    };
    accessors.add(&doc(&docs), vis, &affixed("set_", ident, ""), &setter);
}
