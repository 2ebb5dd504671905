//! Gathers the methods of a generated type, with their documentation.

use std::collections::HashSet;

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::{Ident, Visibility};

use crate::model::{Field, Link, Navigation};
use crate::names::{generated, plain};

#[derive(Default)]
pub struct Accessors {
    names: HashSet<String>,
    code: TokenStream,
}

impl Accessors {
    /// `rest` is all that follows the method's name. A second method of one name, which has been refused, is left out.
    pub fn add(&mut self, docs: &TokenStream, vis: &Visibility, name: &Ident, rest: &TokenStream) {
        if self.names.insert(plain(name)) {
            let name = generated(name);
            self.code.extend(quote!(#docs #[inline] #vis fn #name #rest));
        }
    }
}

impl ToTokens for Accessors {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        self.code.to_tokens(tokens);
    }
}

pub fn doc(text: &str) -> TokenStream {
    quote!(#[doc = #text])
}

impl Field {
    /// The field's own documentation, or else a line that names it.
    pub(super) fn documentation(&self) -> TokenStream {
        let docs = &self.docs;
        if docs.is_empty() { doc(&format!("The field `{}`.", self.name)) } else { quote!(#(#docs)*) }
    }
}

impl Navigation {
    pub(super) fn documentation(&self) -> TokenStream {
        let target = spelling(&self.target);
        doc(&match &self.link {
            Link::BelongsTo(_) => format!("The `{target}` that this entity belongs to."),
            Link::HasOne { .. } => format!("The `{target}` that belongs to this entity."),
            Link::HasMany { .. } => format!("Each `{target}` that belongs to this entity."),
            Link::Through { join, .. } => format!("Each `{target}` that `{}` joins to this entity.", spelling(join)),
        })
    }
}

/// A type as people write it.
pub fn spelling(ty: &dyn ToTokens) -> String {
    ty.to_token_stream().to_string().replace(' ', "")
}
