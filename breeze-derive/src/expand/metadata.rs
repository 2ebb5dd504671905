//! The `static` that describes a struct, and its registration.

use heck::ToSnakeCase;
use proc_macro2::TokenStream;
use quote::{ToTokens, quote, quote_spanned};
use syn::Ident;
use syn::spanned::Spanned;

use super::{hierarchy, option, rules};
use crate::model::{Field, Kind, Link, Model, Name, Navigation, StoredAs};
use crate::names::{generated_at, plain, plural};

pub fn entity_type(model: &Model) -> TokenStream {
    let ident = &model.ident;
    let given = |name: &Option<Name>| name.as_ref().map(|name| name.text.clone());
    let name = &model.name.text;
    let wire_name = &model.wire_name;
    let namespace = match model.base() {
        Some(_) => {
            let outline = hierarchy::outline_of(ident);
            quote!(#outline.namespace)
        }
        None => given(&model.namespace).unwrap_or_else(|| "Model".to_owned()).to_token_stream(),
    };
    let resource = given(&model.resource).unwrap_or_else(|| plural(wire_name));
    let table = given(&model.table).unwrap_or_else(|| plural(&plain(ident).to_snake_case()));
    let mut aliases: Vec<String> = model.was.iter().map(|name| name.text.clone()).collect();
    let earlier_tables: Vec<String> = aliases.iter().map(|name| plural(&name.to_snake_case())).collect();
    if !aliases.is_empty() {
        aliases.push(plain(ident));
    }
    let resource_aliases = aliases.iter().map(|name| plural(name));
    let indexes = model.indexes.iter().map(|index| {
        let fields = index.fields.iter().filter_map(|field| hierarchy::field_position(model, field));
        let is_unique = index.word == "unique";
        quote!(__private::IndexSpec { fields: &[#(#fields),*], is_unique: #is_unique })
    });
    let schema = option(given(&model.schema));
    let is_complex = model.kind == Kind::Complex;
    let is_read_only = model.read_only.is_some();
    let key_generation = match model.key().next() {
        Some(key) if key.by_server.is_some() => quote!(Server),
        Some(key) if key.generated.is_some() => quote!(Store),
        _ => quote!(Client),
    };
    let fields = model.fields.iter().map(|field| field_spec(model, field));
    let relations = relation_specs(model);
    let navigations =
        model.navigations.iter().enumerate().map(|(position, navigation)| navigation_spec(model, navigation, position));
    let rules = option(rules::list(model, &model.rules, None));
    let init = option(model.init.as_ref().map(|init| {
        let span = generated_at(init.span());
        quote_spanned!(span=> |__record| __private::run_initialiser::<#ident>(__record, #init))
    }));
    let hierarchy = option(hierarchy::spec(model));
    let registration = (!is_complex).then(|| registration(ident));

    quote! {
        static __TYPE: __breeze::EntityType = __private::entity_type(__private::TypeSpec {
            name: #name,
            wire_name: #wire_name,
            aliases: &[#(#aliases),*],
            namespace: #namespace,
            module: ::core::module_path!(),
            resource: #resource,
            resource_aliases: &[#(#resource_aliases),*],
            table: #table,
            earlier_tables: &[#(#earlier_tables),*],
            schema: #schema,
            is_complex: #is_complex,
            is_read_only: #is_read_only,
            key_generation: __private::KeyGeneration::#key_generation,
            fields: &[#(#fields),*],
            relations: &[#(#relations),*],
            navigations: &[#(#navigations),*],
            indexes: &[#(#indexes),*],
            rules: #rules,
            build: |__values| __private::into_shared_record(__build(__values)),
            init: #init,
            hierarchy: #hierarchy,
        });
        #registration
    }
}

fn registration(ident: &Ident) -> TokenStream {
    let name = plain(ident);
    quote! {
        __private::inventory::submit!(__private::Registration(|| &__TYPE));

        // The wasm linker drops a registration unless something beside it is exported.
        #[cfg(target_family = "wasm")]
        #[unsafe(export_name = ::core::concat!(
            "__breeze ", ::core::module_path!(), "::", #name, " ", ::core::line!(), " ",
            ::core::env!("CARGO_PKG_VERSION")
        ))]
        extern "C" fn __keep() {}
    }
}

fn field_spec(model: &Model, field: &Field) -> TokenStream {
    let (name, wire_name, column) = (&field.name, &field.wire.written.text, field.column_name());
    let field_type = field.field_type();
    let plain = quote!(__private::FieldSpec::new(#name, #wire_name, #column, #field_type::SHAPE));

    // Each flag is a member of the spec, under the same word.
    let Field { key, generated, computed, concurrency, unmapped, unique, index, exact, link, .. } = field;
    let flags = [key, generated, computed, concurrency, unmapped, unique, index, exact, link].into_iter().flatten();
    let mut members: Vec<_> = flags.map(|flag| quote!(#flag: true)).collect();
    if field.ignore_accents.is_some() {
        members.push(quote!(unaccent: ::core::option::Option::Some(__private::Unaccent::RULE)));
    }
    if !field.wire.was.is_empty() {
        let aliases = field.wire.aliases();
        let earlier_columns = field.wire.was.iter().map(|earlier| earlier.rust.text.trim_start_matches("r#"));
        members.push(quote!(aliases: &[#(#aliases),*]));
        members.push(quote!(earlier_columns: &[#(#earlier_columns),*]));
    }
    if let Some(display_name) = &field.display_name {
        members.push(quote!(display_name: ::core::option::Option::Some(#display_name)));
    }
    if let Some(format) = &field.format {
        members.push(quote!(format: ::core::option::Option::Some(#format)));
    }
    if let Some(StoredAs { variant, .. }) = &field.stored_as {
        members.push(quote!(stored_as: ::core::option::Option::Some(__breeze::StoredAs::#variant)));
    }
    if let Some(formula) = &field.formula {
        members.push(quote!(formula: ::core::option::Option::Some(#formula)));
    }
    if let Some(default) = &field.default {
        let value = field.constant(default, &default.expr);
        members.push(quote!(default: ::core::option::Option::Some(|| #value)));
    }
    if let Some(rules) = rules::list(model, &field.rules, Some(field)) {
        members.push(quote!(rules: ::core::option::Option::Some(#rules)));
    }
    if members.is_empty() { plain } else { quote!(__private::FieldSpec { #(#members,)* ..#plain }) }
}

fn relation_specs(model: &Model) -> impl Iterator<Item = TokenStream> {
    model.relations().map(|(navigation, relation)| {
        let (name, parent) = (plain(&navigation.ident), &navigation.target);
        let foreign_key = relation.foreign_key.iter().filter_map(|part| hierarchy::field_position(model, part));
        let on_delete = option(relation.on_delete.as_ref().map(|variant| quote!(__breeze::OnDelete::#variant)));
        quote!(__private::RelationSpec {
            name: #name,
            parent: <#parent as __private::RelatedEntity>::TYPE,
            foreign_key: &[#(#foreign_key),*],
            on_delete: #on_delete,
        })
    })
}

fn navigation_spec(model: &Model, navigation: &Navigation, position: usize) -> TokenStream {
    let (name, wire_name, target) = (plain(&navigation.ident), &navigation.wire.written.text, &navigation.target);
    let link = match &navigation.link {
        Link::BelongsTo(_) => {
            let position = hierarchy::position(model, quote!(relations), position);
            quote!(BelongsTo(#position))
        }
        Link::HasOne { via } | Link::HasMany { via } => {
            let variant = if navigation.is_collection() { quote!(HasMany) } else { quote!(HasOne) };
            let found = relations_to(target, &model.ident, via.as_ref());
            quote!(#variant(#found.first))
        }
        Link::Through { join, via, to } => {
            let to_owner = relations_to(join, &model.ident, via.as_ref());
            let to_target = relations_to(join, target, to.as_ref());
            quote!(Through {
                join: <#join as __private::RelatedEntity>::TYPE,
                to_owner: #to_owner.first,
                to_target: #to_target.first,
            })
        }
    };
    let aliases = navigation.wire.aliases();
    quote!(__private::NavigationSpec {
        name: #name,
        wire_name: #wire_name,
        aliases: &[#(#aliases),*],
        target: <#target as __private::RelatedEntity>::TYPE,
        link: __private::Link::#link,
    })
}

/// Searches the `belongs_to` of a child for those that point at a parent, while the program is compiled.
pub fn relations_to(child: &dyn ToTokens, parent: &dyn ToTokens, name: Option<&Ident>) -> TokenStream {
    let name = option(name.map(plain));
    let (child, parent) = (hierarchy::outline_of(child), hierarchy::outline_of(parent));
    quote!(#child.relations_to(#parent, #name))
}
