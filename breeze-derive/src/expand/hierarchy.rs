//! What only the types of a hierarchy have: conversions between their handles, the enum of subtypes, and the checks that
//! a base and its subtypes agree.
//!
//! A subtype's fields, navigations and relations come after those of its base, so a position in the base holds for both.
//! Its handle and its path each wrap the base's, and reach that one's accessors through `Deref`.

use std::collections::HashSet;

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{Ident, Path};

use super::accessors::{Accessors, doc, spelling};
use super::assertions::requirement;
use super::option;
use crate::model::{Base, Model};
use crate::names::{generated, generated_at, last_name, plain};

/// The position of one of a struct's own `fields`, `navigations` or `relations`, counting those that it inherits.
pub fn position(model: &Model, list: TokenStream, own: usize) -> TokenStream {
    let Some(Base { ty, .. }) = model.base() else { return quote!(#own) };
    let base = outline_of(ty);
    quote!((const { #base.#list() + #own }))
}

/// The position of a field by its name, which may be an inherited one.
pub fn field_position(model: &Model, name: &Ident) -> Option<TokenStream> {
    if let Some(own) = model.position(name) {
        return Some(position(model, quote!(fields), own));
    }
    let (base, name) = (outline_of(&model.base()?.ty), plain(name));
    Some(quote!(#base.position_of(#name)))
}

pub fn outline_of(ty: &dyn ToTokens) -> TokenStream {
    quote!(<#ty as __private::RelatedEntity>::OUTLINE)
}

/// What other types' generated code may ask about this one while it is compiled.
pub fn outline(model: &Model, is_faulty: bool) -> TokenStream {
    let base = option(model.base().map(|base| outline_of(&base.ty)));
    let parents = model.relations().map(|(navigation, _)| {
        let (name, parent) = (plain(&navigation.ident), &navigation.target);
        quote!((#name, <#parent as __private::RelatedEntity>::IDENTITY))
    });
    let namespace = match (&model.namespace, model.base()) {
        (Some(given), _) => given.text.to_token_stream(),
        (None, Some(base)) => {
            let base = outline_of(&base.ty);
            quote!(#base.namespace)
        }
        (None, None) => quote!("Model"),
    };
    let field_names = model.fields.iter().map(|field| &field.name);
    let navigation_count = model.navigations.len();
    let subtypes = &model.hierarchy.subtypes;
    // Only a subtype asks for these.
    let members = if subtypes.is_empty() { Vec::new() } else { members(model) };
    let names = members.iter().flat_map(|member| &member.names);
    let columns = members.iter().filter_map(|member| member.column).chain(model.type_column());
    let label = option(label(model));
    quote!(&__private::Outline {
        identity: <Self as __private::RelatedEntity>::IDENTITY,
        is_faulty: #is_faulty,
        namespace: #namespace,
        label: #label,
        base: #base,
        subtypes: &[#(<#subtypes as __private::RelatedEntity>::IDENTITY),*],
        parents: &[#(#parents),*],
        field_names: &[#(#field_names),*],
        navigation_count: #navigation_count,
        names: &[#(#names),*],
        columns: &[#(#columns),*],
    })
}

/// What its rows have in the column of types.
fn label(model: &Model) -> Option<&str> {
    let hierarchy = &model.hierarchy;
    let has_label = hierarchy.is_abstract.is_none() && (hierarchy.base.is_some() || !hierarchy.subtypes.is_empty());
    has_label.then(|| hierarchy.type_label.as_ref().map_or(model.wire_name.as_str(), |label| &label.text))
}

/// The `HierarchySpec`, for a type that is in a hierarchy.
pub fn spec(model: &Model) -> Option<TokenStream> {
    let subtypes = &model.hierarchy.subtypes;
    if subtypes.is_empty() && model.base().is_none() {
        return None;
    }
    let base = option(model.base().map(|Base { ty, .. }| quote!(<#ty as __private::RelatedEntity>::TYPE)));
    let mut labels: Vec<String> = label(model).map(str::to_owned).into_iter().collect();
    if !labels.is_empty() && !model.was.is_empty() {
        labels.extend(model.was.iter().map(|name| name.text.clone()).chain([plain(&model.ident)]));
    }
    let type_column = model.type_column().unwrap_or_default();
    Some(quote!(&__private::HierarchySpec {
        base: #base,
        subtypes: &[#(<#subtypes as __private::RelatedEntity>::TYPE),*],
        type_column: #type_column,
        labels: &[#(#labels),*],
    }))
}

/// A variant of the enum of subtypes, and its type.
fn variants(model: &Model) -> Vec<(Ident, &Path)> {
    let mut seen = HashSet::from([plain(&model.ident)]);
    let distinct = model.hierarchy.subtypes.iter().filter(|subtype| seen.insert(last_name(subtype)));
    distinct.filter_map(|subtype| Some((generated(&subtype.segments.last()?.ident), subtype))).collect()
}

/// The enum of a base's subtypes, such as `PaymentKind`.
pub fn kind_definition(model: &Model) -> Option<TokenStream> {
    let Model { ident, vis, krate, ref_type, hierarchy, .. } = model;
    if hierarchy.subtypes.is_empty() {
        return None;
    }
    let mut cases = Vec::new();
    if hierarchy.is_abstract.is_none() {
        let (docs, variant) = (doc("It is of no subtype."), generated(ident));
        cases.push(quote!(#docs #variant(#ref_type)));
    }
    for (variant, subtype) in variants(model) {
        let docs = doc(&format!("It is of the type `{}`, or of one below that.", variant.unraw()));
        cases.push(quote!(#docs #variant(<#subtype as #krate::Entity>::Ref)));
    }
    let (docs, name) =
        (doc(&format!("A tracked [`{}`], by the subtype that it has.", plain(ident))), model.kind_type());
    Some(quote! {
        #docs
        #[derive(::core::clone::Clone, ::core::fmt::Debug, ::core::cmp::PartialEq, ::core::cmp::Eq, ::core::hash::Hash)]
        #vis enum #name { #(#cases),* }
    })
}

/// `kind`, `is` and `downcast`, for a base. A field of one of those names keeps its getter.
pub fn handle_accessors(model: &Model, accessors: &mut Accessors) {
    if model.hierarchy.subtypes.is_empty() {
        return;
    }
    let kind = model.kind_type();
    let mut add = |docs: &str, name: &str, rest: TokenStream| {
        accessors.add(&doc(docs), &model.vis, &Ident::new(name, model.ident.span()), &rest);
    };
    let clone = quote!(<Self as ::core::clone::Clone>::clone(self));
    add("The same entity as its subtype, to `match` on.", "kind", quote!((&self) -> #kind { #kind::from(#clone) }));
    let below = quote!(<__T: __breeze::Entity<Ref: __breeze::typed::Is<Self>>>);
    let downcast = quote!(__breeze::AsEntity::as_entity(self).downcast::<__T>());
    add(
        "Whether it is of this subtype.",
        "is",
        quote!(#below(&self) -> ::core::primitive::bool { #downcast.is_some() }),
    );
    let rest = quote!(#below(&self) -> ::core::option::Option<__T::Ref> { #downcast });
    add("The same entity as this subtype, if it is one.", "downcast", rest);
}

/// `is` and `downcast` in a query on a base.
pub fn path_accessors(model: &Model, accessors: &mut Accessors) {
    if model.hierarchy.subtypes.is_empty() {
        return;
    }
    let handle = &model.ref_type;
    let mut add = |docs: &str, name: &str, rest: TokenStream| {
        accessors.add(&doc(docs), &model.vis, &Ident::new(name, model.ident.span()), &rest);
    };
    let below = quote!(<__T: __breeze::Entity<Ref: __breeze::typed::Is<#handle>>>);
    let cast = quote!(__breeze::typed::TypePath::builder(self).cast::<__R, __T>());
    let rest =
        quote!(#below(&self) -> __breeze::Predicate<__R::Root> { !__breeze::typed::TypePath::is_missing(&#cast) });
    add("True where the entity is of this subtype.", "is", rest);
    let rest = quote!(#below(&self) -> <__T as __private::Queryable>::Path<__breeze::typed::Via<__R::Root>> { #cast });
    add("Leads to the same entity as this subtype. For any other, it leads to none.", "downcast", rest);
}

pub fn impls(model: &Model) -> TokenStream {
    let mut code = TokenStream::new();
    if let Some(base) = model.base() {
        code.extend(subtype_impls(model, base));
        code.extend(subtype_checks(model, base));
    }
    if !model.hierarchy.subtypes.is_empty() {
        code.extend(base_impls(model));
        code.extend(base_checks(model));
    }
    code
}

fn subtype_impls(model: &Model, Base { ty, .. }: &Base) -> TokenStream {
    let (handle, path) = (generated(&model.ref_type), generated(&model.path_type));
    let base = quote!(<#ty as __breeze::Entity>::Ref);
    let references = [quote!(#handle), quote!(&#handle)];
    quote! {
        #[automatically_derived]
        impl ::core::ops::Deref for #handle {
            type Target = #base;

            #[inline]
            fn deref(&self) -> &#base {
                &self.__base
            }
        }

        #[automatically_derived]
        impl<__R: __breeze::typed::Origin> ::core::ops::Deref for #path<__R> {
            type Target = <#ty as __private::Queryable>::Path<__R>;

            fn deref(&self) -> &Self::Target {
                &self.__base
            }
        }

        #[automatically_derived]
        #[diagnostic::do_not_recommend]
        impl<__H> __breeze::typed::Is<__H> for #handle where #base: __breeze::typed::Is<__H> {}

        #[automatically_derived]
        impl<__H> __private::Below<__H> for #handle where #base: __breeze::typed::Is<__H> {}

        #(#[automatically_derived]
        #[diagnostic::do_not_recommend]
        impl<__H> __private::AsReference<__H> for #references where #base: __breeze::typed::Is<__H> {
            fn as_reference(&self) -> ::core::option::Option<&__breeze::AnyEntity> {
                ::core::option::Option::Some(__breeze::AsEntity::as_entity(self))
            }
        })*
    }
}

fn base_impls(model: &Model) -> TokenStream {
    let (handle, kind) = (generated(&model.ref_type), model.kind_type());
    let cases = variants(model).into_iter().map(|(variant, subtype)| {
        quote! {
            if let ::core::option::Option::Some(__found) = __breeze::AsEntity::as_entity(&__handle).downcast::<#subtype>() {
                return Self::#variant(__found);
            }
        }
    });
    let itself = generated(&model.ident);
    let otherwise = match model.hierarchy.is_abstract {
        Some(_) => quote!(__private::no_subtype(__breeze::AsEntity::as_entity(&__handle))),
        None => quote!(Self::#itself(__handle)),
    };
    quote! {
        #[automatically_derived]
        impl<__H: __private::Below<#handle>> ::core::convert::From<__H> for #handle {
            #[inline]
            fn from(__handle: __H) -> Self {
                __breeze::EntityRef::wrap(::core::convert::Into::into(__handle))
            }
        }

        #[automatically_derived]
        impl ::core::convert::From<#handle> for #kind {
            fn from(__handle: #handle) -> Self {
                #(#cases)*
                #otherwise
            }
        }
    }
}

/// The names that a field or a navigation takes up in a hierarchy.
struct Member<'a> {
    ident: &'a Ident,
    names: Vec<String>,
    column: Option<&'a str>,
}

fn members(model: &Model) -> Vec<Member<'_>> {
    let mut members = Vec::new();
    for field in &model.fields {
        let mut names = vec![field.name.clone(), plain(&field.accessor), field.wire.written.text.clone()];
        names.extend(field.wire.aliases().into_iter().map(str::to_owned));
        members.push(Member {
            ident: &field.ident,
            names,
            column: field.unmapped.is_none().then(|| field.column_name()),
        });
    }
    for navigation in &model.navigations {
        let mut names = vec![plain(&navigation.ident), navigation.wire.written.text.clone()];
        names.extend(navigation.wire.aliases().into_iter().map(str::to_owned));
        members.push(Member { ident: &navigation.ident, names, column: None });
    }
    members
}

fn subtype_checks(model: &Model, Base { ty, .. }: &Base) -> TokenStream {
    let (name, base_name, base) = (plain(&model.ident), spelling(ty), outline_of(ty));
    let itself = outline_of(&model.ident);
    let mut code = requirement(
        ty.span(),
        &quote!(#base.lists(#itself)),
        &format!("`{base_name}` does not list `{name}` as a subtype"),
        &format!("put `#[entity(subtypes({name}))]` on `{base_name}`, or add it to the list that is there"),
    );
    // A second key is reported as that.
    let is_key = |member: &Member<'_>| model.field(member.ident).is_some_and(|field| field.key.is_some());
    for Member { ident, names, column } in members(model).iter().filter(|member| !is_key(member)) {
        let has_name = quote!(#base.has_any_name(&[#(#names),*]));
        let problem = format!("`{name}` inherits a member with the name of `{}`", plain(ident));
        code.extend(requirement(ident.span(), &quote!(!#has_name), &problem, "remove this one, or rename it"));
        if let Some(column) = column {
            let problem = format!("the base of `{name}` already uses the column `{column}`");
            let is_free = quote!(#has_name || !#base.has_column(#column));
            code.extend(requirement(
                ident.span(),
                &is_free,
                &problem,
                "give this field another with `column = \"...\"`",
            ));
        }
    }
    let rules = model.fields.iter().flat_map(|field| &field.rules).chain(&model.rules);
    let named = rules.flat_map(|rule| &rule.depends_on).chain(model.indexes.iter().flat_map(|index| &index.fields));
    for ident in named.filter(|ident| model.field(ident).is_none()) {
        let field = plain(ident);
        let problem = format!("`{name}` has no tracked field `{field}`");
        code.extend(requirement(
            ident.span(),
            &quote!(#base.has_field(#field)),
            &problem,
            "name one that it has or inherits",
        ));
    }
    code
}

fn base_checks(model: &Model) -> TokenStream {
    let (name, itself) = (plain(&model.ident), outline_of(&model.ident));
    let subtypes: Vec<&Path> = variants(model).into_iter().map(|(_, subtype)| subtype).collect();
    let mut code = TokenStream::new();
    for (position, subtype) in subtypes.iter().enumerate() {
        let (subtype_name, outline) = (last_name(subtype), outline_of(subtype));
        let span = generated_at(subtype.span());
        code.extend(requirement(
            span,
            &quote!(#outline.has_base(#itself)),
            &format!("`{subtype_name}` does not have `{name}` as its base"),
            &format!("give `{subtype_name}` a field `#[entity(base)] base: {name}`, or take it off this list"),
        ));
        let earlier = subtypes[..position].iter().map(|other| outline_of(other));
        code.extend(requirement(
            span,
            &quote!(!#outline.has_label_of(&[#itself, #(#earlier),*])),
            &format!("`{subtype_name}` has the label of another type of its hierarchy"),
            "give each its own with `type_label = \"...\"`",
        ));
    }
    code
}
