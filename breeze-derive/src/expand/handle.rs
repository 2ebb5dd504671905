//! The tracked handle, such as `OrderRef`, and its accessors.

use proc_macro2::TokenStream;
use quote::quote;

use super::accessors::{Accessors, doc};
use super::{assuming, hierarchy, if_clone};
use crate::model::{Base, Field, Model, Navigation};
use crate::names::{affixed, generated, plain};

pub fn definition(model: &Model) -> TokenStream {
    let Model { ident, vis, krate, .. } = model;
    let name = generated(&model.ref_type);
    let docs = format!("A tracked [`{}`]. Clones are the same entity, and handles compare by identity.", plain(ident));
    let field = match model.base() {
        Some(Base { ty, .. }) => quote!(__base: <#ty as #krate::Entity>::Ref),
        None => quote!(__entity: #krate::AnyEntity),
    };
    quote! {
        #[doc = #docs]
        #[derive(::core::clone::Clone, ::core::cmp::PartialEq, ::core::cmp::Eq, ::core::hash::Hash)]
        #vis struct #name {
            #field,
        }
    }
}

/// A reference to the entity behind `self`.
fn entity_of_self(model: &Model) -> TokenStream {
    match model.base() {
        Some(_) => quote!(__breeze::AsEntity::as_entity(&self.__base)),
        None => quote!(&self.__entity),
    }
}

pub fn impls(model: &Model) -> TokenStream {
    let (ident, handle) = (&model.ident, generated(&model.ref_type));
    let mut accessors = Accessors::default();
    for (position, field) in model.fields.iter().enumerate() {
        field_accessors(model, field, position, &mut accessors);
    }
    for (position, navigation) in model.navigations.iter().enumerate() {
        navigation_accessors(model, navigation, position, &mut accessors);
    }
    hierarchy::handle_accessors(model, &mut accessors);
    let entity = entity_of_self(model);
    let (wrapped, unwrapped) = match model.base() {
        Some(_) => {
            (quote!(__base: __breeze::EntityRef::wrap(__entity)), quote!(::core::convert::From::from(__handle.__base)))
        }
        None => (quote!(__entity), quote!(__handle.__entity)),
    };
    let if_clone = if_clone(model);
    let serialize = model.serialize.as_ref().map(|_| {
        quote! {
            #[automatically_derived]
            impl __private::serde::Serialize for #handle {
                fn serialize<__S: __private::serde::Serializer>(&self, __serializer: __S) -> ::core::result::Result<__S::Ok, __S::Error> {
                    <#ident as __private::serde::Serialize>::serialize(&__breeze::EntityRef::snapshot(self), __serializer)
                }
            }
        }
    });
    let trackable = [quote!(#handle), quote!(&#handle)];
    quote! {
        impl #handle {
            #accessors
        }

        #serialize

        #[automatically_derived]
        impl __breeze::EntityRef for #handle #if_clone {
            type Entity = #ident;

            #[inline]
            fn wrap(__entity: __breeze::AnyEntity) -> Self {
                Self { #wrapped }
            }
        }

        #[automatically_derived]
        impl __breeze::AsEntity for #handle {
            #[inline]
            fn as_entity(&self) -> &__breeze::AnyEntity {
                #entity
            }
        }

        #(#[automatically_derived]
        impl __private::Trackable for #trackable {
            type Ref = #handle;

            #[inline]
            fn into_entity(self) -> __breeze::AnyEntity {
                ::core::clone::Clone::clone(#entity)
            }

            #[inline]
            fn wrap_entity(__entity: __breeze::AnyEntity) -> #handle {
                #handle { #wrapped }
            }
        })*

        #[automatically_derived]
        impl ::core::convert::From<#handle> for __breeze::AnyEntity {
            #[inline]
            fn from(__handle: #handle) -> Self {
                #unwrapped
            }
        }

        #[automatically_derived]
        impl ::core::fmt::Debug for #handle {
            fn fmt(&self, __formatter: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                ::core::fmt::Debug::fmt(#entity, __formatter)
            }
        }
    }
}

fn field_accessors(model: &Model, field: &Field, position: usize, accessors: &mut Accessors) {
    let (owner, entity) = (&model.ident, entity_of_self(model));
    let position = hierarchy::position(model, quote!(fields), position);
    let Field { ident, ty, vis, accessor, .. } = field;
    let read = quote!(|__record: &#owner| <#ty as ::core::clone::Clone>::clone(&__record.#ident));
    let getter = quote!((&self) -> #ty { __private::get_field(#entity, #position, #read) });
    accessors.add(&field.documentation(), vis, accessor, &getter);
    if model.read_only.is_some() && field.unmapped.is_none() {
        return;
    }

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
        quote!(#parameters -> __breeze::Result<()> { __private::try_set_field(#entity, #position, #value) })
    } else {
        quote!(#parameters { __private::set_field(#entity, #position, #value); })
    };
    accessors.add(&doc(&docs), vis, &affixed("set_", accessor, ""), &setter);
}

fn navigation_accessors(model: &Model, navigation: &Navigation, position: usize, accessors: &mut Accessors) {
    let (entity, position) = (entity_of_self(model), hierarchy::position(model, quote!(navigations), position));
    let Navigation { ident, vis, target, .. } = navigation;
    let docs = navigation.documentation();
    let other = quote!(<#target as __breeze::Entity>::Ref);
    let if_entity = assuming(target, &quote!(__breeze::Entity));
    if navigation.is_collection() {
        let getter = quote!((&self) -> __breeze::Collection<#other> #if_entity {
            __private::get_collection(#entity, #position)
        });
        accessors.add(&docs, vis, ident, &getter);
        return;
    }
    let getter = quote!((&self) -> ::core::option::Option<#other> #if_entity {
        __private::get_reference::<#target>(#entity, #position)
    });
    accessors.add(&docs, vis, ident, &getter);
    if model.read_only.is_some() {
        return;
    }

    let docs = format!(
        "Sets [`{0}`](Self::{0}) to a handle, or to `None`.\n\n\
         # Errors\nIf the relation cannot be changed in that way, as when the two are in different managers.",
        plain(ident)
    );
    let setter = quote! {
        (&self, other: impl __private::AsReference<#other>) -> __breeze::Result<()> #if_entity {
            __private::set_reference(#entity, #position, __private::AsReference::as_reference(&other))
        }
    };
    accessors.add(&doc(&docs), vis, &affixed("set_", ident, ""), &setter);
}
