//! Which word may stand where, how each is written, and what to tell someone who puts one elsewhere.

use crate::errors::suggestion;

/// An item or an attribute that takes a list of words.
pub struct Place {
    /// Follows "cannot be used".
    pub phrase: &'static str,
    words: &'static [&'static [&'static str]],
}

const fn place(phrase: &'static str, words: &'static [&'static [&'static str]]) -> Place {
    Place { phrase, words }
}

pub const RULES: &[&str] = &[
    "required",
    "max_length",
    "length",
    "range",
    "pattern",
    "email",
    "phone",
    "url",
    "credit_card",
    "compare",
    "validate",
];
const TYPE: &[&str] = &["rename", "rename_all", "was", "crate"];
const STRUCT: &[&str] = &["namespace", "validate", "path_type"];
const ENTITY_ONLY: &[&str] =
    &["table", "schema", "resource", "read_only", "serialize", "init", "ref_type", "belongs_to", "has_one", "has_many"];
const HIERARCHY: &[&str] = &["abstract", "subtypes", "kind_type", "type_column", "type_label"];
const STORAGE: &[&str] = &[
    "generated",
    "computed",
    "default",
    "unmapped",
    "unique",
    "index",
    "exact",
    "ignore_accents",
    "with",
    "stored_as",
];
const NAMING: &[&str] = &["rename", "was", "column", "accessor", "display_name", "format"];
const ENTITY_FIELD_ONLY: &[&str] = &["key", "belongs_to", "concurrency", "link", "skip", "base"];

pub const ENTITY: Place = place("on a struct", &[TYPE, STRUCT, ENTITY_ONLY, &["unique", "index"], HIERARCHY]);
pub const COMPLEX: Place = place("on a complex type", &[TYPE, STRUCT]);
pub const FIELD: Place = place("on a field", &[ENTITY_FIELD_ONLY, STORAGE, NAMING, RULES]);
pub const MEMBER: Place = place("on a field of a complex type", &[STORAGE, NAMING, RULES]);
pub const ENUM: Place = place("on an enum", &[TYPE]);
pub const VARIANT: Place = place("on a variant", &[&["rename", "was", "other"]]);
pub const DOCUMENT: Place = place("on an enum with data, whose names are serde's", &[&["crate"]]);
pub const DOCUMENT_VARIANT: Place = place("in an enum with data, whose names are serde's", &[]);
pub const NEWTYPE: Place = place("on a newtype", &[&["crate"]]);
pub const INNER: Place = place("inside a newtype", &[]);

pub const FIELD_RELATION: Place = place("in a field's `belongs_to`", &[&["on_delete", "rename", "was"]]);
pub const STRUCT_RELATION: Place = place("in `belongs_to`", &[&["foreign_key", "on_delete", "rename", "was"]]);
pub const HAS_ONE: Place = place("in `has_one`", &[&["via", "rename", "was"]]);
pub const HAS_MANY: Place = place("in `has_many`", &[&["via", "through", "to", "rename", "was"]]);

pub const PLAIN_RULE: Place = place("in this rule", &[&["message"]]);
pub const REQUIRED: Place = place("in `required`", &[&["allow_empty", "message"]]);
pub const BOUNDED: Place = place("in this rule", &[&["min", "max", "message"]]);
pub const PATTERN: Place = place("in `pattern`", &[&["name", "message"]]);
pub const VALIDATE: Place = place("in `validate`", &[&["depends_on", "name", "message"]]);

impl Place {
    pub fn words(&self) -> impl Iterator<Item = &'static str> {
        self.words.iter().copied().flatten().copied()
    }

    /// Where a word that is known, but not here, belongs.
    pub fn redirection(&self, word: &str) -> Option<&'static str> {
        let is_in = |place: &Place| place.words().any(|valid| valid == word);
        let is_complex = [COMPLEX.phrase, MEMBER.phrase].contains(&self.phrase);
        Some(match word {
            "on_delete" => "it goes in the child's `belongs_to`, as in `belongs_to(order: Order, on_delete = cascade)`",
            "foreign_key" => {
                "a foreign key is a field with `belongs_to(order: Order)`, or several that the struct names in \
                 `belongs_to(line: Line, foreign_key(order_id, number))`"
            }
            "through" | "via" => "it goes in `has_many`, as in `has_many(tags: Tag, through = OrderTag, via = order)`",
            "depends_on" => "it goes in `validate`, as in `validate(function, depends_on(first, second))`",
            "message" => "it goes in a rule, as in `max_length(40, message = \"Too long\")`",
            "min" | "max" => "it goes in `range` or `length`, as in `range(min = 1, max = 9)`",
            "other" => "it goes on a variant of an enum, as in `#[entity(other)] Other(String)`",
            "base" if !is_complex => {
                "it goes on the field that holds the base, as in `#[entity(base)] payment: Payment`"
            }
            "skip" if is_complex => "a complex value is tracked member by member; use `unmapped` to keep one unsaved",
            _ if is_complex && [ENTITY_ONLY, ENTITY_FIELD_ONLY, HIERARCHY].concat().contains(&word) => {
                "a complex value is part of the entity that holds it; say this there, or use `#[derive(Entity)]`"
            }
            _ if is_in(&FIELD) => "it goes on a field of an entity",
            _ if is_in(&ENTITY) => "it goes on an entity's struct, under `#[derive(Entity)]`",
            _ => return None,
        })
    }

    /// What to write for a word that is unknown and close to no other.
    pub fn alternatives(&self, word: &str) -> String {
        let words: Vec<_> = self.words().collect();
        suggestion(word, &words)
    }

    /// Our word for one that other libraries use.
    pub fn synonym(&self, word: &str) -> Option<&'static str> {
        let ours = match word {
            "id" | "pk" | "primary_key" => "key",
            "auto" | "auto_increment" | "identity" => "generated",
            "column_name" => "column",
            "table_name" => "table",
            "label" | "name" => "rename",
            "alias" | "renamed_from" => "was",
            "ignore" => "skip",
            "not_mapped" | "transient" => "unmapped",
            "version" => "concurrency",
            "regex" => "pattern",
            "custom" => "validate",
            "inverse" => "via",
            "discriminator" | "inheritance_column" => "type_column",
            "discriminator_value" => "type_label",
            "extends" | "inherits" | "flatten" => "base",
            _ => return None,
        };
        self.words().find(|valid| *valid == ours)
    }
}

/// A correct use of a word.
pub fn example(word: &str) -> String {
    let rest = match word {
        "rename" => " = \"OrderID\"",
        "rename_all" => " = \"camelCase\"",
        "was" => " = \"earlier_name\"",
        "crate" => " = my_library::breeze",
        "namespace" => " = \"Sales\"",
        "resource" => " = \"People\"",
        "table" => " = \"people\"",
        "schema" => " = \"sales\"",
        "column" => " = \"order_no\"",
        "display_name" => " = \"Company name\"",
        "format" => " = \"currency\"",
        "message" => " = \"%displayName% is wrong\"",
        "name" => " = \"postalCode\"",
        "pattern" => " = \"^[0-9]{5}$\"",
        "ref_type" => " = OrderHandle",
        "path_type" => " = OrderFields",
        "kind_type" => " = PaymentMethod",
        "type_column" => " = \"type\"",
        "type_label" => " = \"card\"",
        "subtypes" => "(Card, Transfer)",
        "accessor" => " = other_name",
        "init" | "validate" => " = function",
        "with" => " = module",
        "stored_as" => " = unix_millis",
        "default" | "min" | "max" => " = 1",
        "max_length" => " = 40",
        "compare" => " = other_field",
        "length" | "range" => "(min = 1, max = 9)",
        "depends_on" | "foreign_key" => "(first, second)",
        "belongs_to" => "(customer: Customer)",
        "has_one" => "(invoice: Invoice)",
        "has_many" => "(orders: Order)",
        "through" => " = OrderTag",
        "via" => " = order",
        "to" => " = tag",
        "on_delete" => " = cascade",
        "required" | "email" | "phone" | "url" | "credit_card" => {
            return format!("write `{word}` alone, or `{word}(message = \"...\")`");
        }
        "computed" => return "write `computed` alone, or `computed = \"price * quantity\"`".to_owned(),
        "unique" | "index" => {
            return format!("write `{word}` alone on a field, or `{word}(first, second)` on the struct");
        }
        "generated" => return "write `generated` alone, or `generated = server`".to_owned(),
        _ => return format!("write `{word}` alone"),
    };
    format!("write it like `{word}{rest}`")
}
