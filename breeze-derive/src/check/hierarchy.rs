//! Refuses what a base or a subtype cannot say. What takes both to see is checked by `expand::hierarchy`.

use std::collections::HashSet;

use crate::errors::Errors;
use crate::model::{Hierarchy, Model};
use crate::names::{last_name, plain};

pub fn model(model: &Model, errors: &Errors) {
    check_subtypes(model, errors);
    let Some(base) = model.base() else { return };
    let (name, field) = (&model.ident, &base.ident);
    if let Some(key) = model.key().next() {
        let help = "remove `key`; for a second value that no two rows share, write `unique`";
        errors.report(&key.key, format!("`{name}` has the key of its base, `{field}`"), help);
    }
    for given in [&model.table, &model.schema, &model.hierarchy.type_column].into_iter().flatten() {
        let help = "say this on the type at the top of the hierarchy";
        errors.report(&given.source, format!("`{name}` is stored in the table of its base"), help);
    }
    for index in model.indexes.iter().filter(|index| !index.fields.is_empty()) {
        if index.fields.iter().all(|part| model.field(part).is_none()) {
            let problem = format!("this `{}` has no field of `{name}` itself", index.word);
            errors.report(&index.word, problem, "put it on the base, since it holds for every row of the table");
        }
    }
}

fn check_subtypes(model: &Model, errors: &Errors) {
    let Hierarchy { base, subtypes, is_abstract, kind_type, type_column, type_label } = &model.hierarchy;
    let name = &model.ident;
    let mut seen = HashSet::from([plain(name)]);
    for subtype in subtypes {
        if !seen.insert(last_name(subtype)) {
            let help = "list each other type once, and give each a name of its own";
            errors.report(subtype, format!("`{}` is in this hierarchy twice", last_name(subtype)), help);
        }
    }
    if let (Some(_), Some(label)) = (is_abstract, type_label) {
        errors.report(&label.source, format!("`{name}` is `abstract`, so no row has its label"), "remove one");
    }
    if !subtypes.is_empty() {
        return;
    }
    let help = "list them, as in `subtypes(Card, Transfer)`, or remove this";
    let problem = format!("`{name}` has no subtypes");
    if let Some(word) = is_abstract.as_ref().or(kind_type.as_ref()) {
        errors.report(word, problem, help);
    } else if let Some(given) = type_column.as_ref().or(type_label.as_ref()).filter(|_| base.is_none()) {
        errors.report(&given.source, problem, help);
    }
}
