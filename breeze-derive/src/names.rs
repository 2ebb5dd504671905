//! The names that follow from a Rust name: on the wire, in SQL, and in generated code.

use heck::{ToKebabCase, ToLowerCamelCase, ToShoutySnakeCase, ToSnakeCase, ToUpperCamelCase};
use proc_macro2::Span;
use syn::ext::IdentExt;
use syn::{Ident, Path};

/// Respells a name.
pub type Case = fn(&str) -> String;

/// The values of `rename_all`.
pub const CASES: &[(&str, Case)] = &[
    ("PascalCase", str::to_upper_camel_case),
    ("camelCase", str::to_lower_camel_case),
    ("snake_case", str::to_snake_case),
    ("SCREAMING_SNAKE_CASE", str::to_shouty_snake_case),
    ("kebab-case", str::to_kebab_case),
    ("lowercase", str::to_lowercase),
    ("UPPERCASE", str::to_uppercase),
];

/// An identifier without its `r#`.
pub fn plain(ident: &Ident) -> String {
    ident.unraw().to_string()
}

/// The name at the end of a path.
pub fn last_name(path: &Path) -> String {
    path.segments.last().map_or_else(String::new, |last| plain(&last.ident))
}

/// The regular English plural. An irregular one is spelt out with `resource` and `table`.
pub fn plural(name: &str) -> String {
    match name.strip_suffix('y') {
        Some(stem) if !stem.is_empty() && !stem.ends_with(['a', 'e', 'i', 'o', 'u']) => format!("{stem}ies"),
        _ if name.ends_with(['s', 'x', 'z']) || name.ends_with("ch") || name.ends_with("sh") => format!("{name}es"),
        _ => format!("{name}s"),
    }
}

/// A span that errors show at the user's tokens, but that lints know to be generated.
pub fn generated_at(span: Span) -> Span {
    Span::call_site().located_at(span)
}

/// The user's identifier as the name of a generated item.
pub fn generated(ident: &Ident) -> Ident {
    let mut ident = ident.clone();
    ident.set_span(generated_at(ident.span()));
    ident
}

/// The name of a generated item that has something before or after the user's identifier.
pub fn affixed(prefix: &str, ident: &Ident, suffix: &str) -> Ident {
    Ident::new(&format!("{prefix}{}{suffix}", plain(ident)), generated_at(ident.span()))
}

#[cfg(test)]
mod tests {
    use super::{CASES, Ident, Span, affixed, plural};

    #[test]
    fn plurals_are_regular() {
        let cases = [
            ("Order", "Orders"),
            ("Category", "Categories"),
            ("Day", "Days"),
            ("Address", "Addresses"),
            ("Batch", "Batches"),
            ("Person", "Persons"),
            ("y", "ys"),
        ];
        for (name, expected) in cases {
            assert_eq!(plural(name), expected);
        }
    }

    #[test]
    fn each_case_respells_a_field() {
        let spellings: Vec<_> = CASES.iter().map(|(_, case)| case("order_id")).collect();
        assert_eq!(spellings, ["OrderId", "orderId", "order_id", "ORDER_ID", "order-id", "order_id", "ORDER_ID"]);
    }

    #[test]
    fn an_affixed_name_is_not_raw() {
        assert_eq!(affixed("set_", &Ident::new_raw("type", Span::call_site()), ""), "set_type");
    }
}
