//! The path of the property that an error is about, which has Rust names in a program and wire names in a reply.

use crate::metadata::{DataProperty, EntityType};

/// Which of its two names a property or a navigation is called by.
#[derive(Clone, Copy)]
pub(crate) enum NameKind {
    Rust,
    Wire,
}

/// A path such as `phones[1].number` with one kind of names. What is unknown stays as it is.
pub(crate) fn respelled(entity_type: &'static EntityType, path: &str, kind: NameKind) -> String {
    let mut fields = entity_type.fields();
    let mut steps = Vec::new();
    for step in path.split('.') {
        let (name, index) = step.split_at(step.find('[').unwrap_or(step.len()));
        let field = DataProperty::find(fields, name);
        fields = field.and_then(|field| field.shape().complex_type()).map_or(&[], EntityType::fields);
        steps.push(match (field, entity_type.find_navigation(name), kind) {
            (Some(field), _, NameKind::Rust) => format!("{}{index}", field.own_name()),
            (Some(field), _, NameKind::Wire) => format!("{}{index}", field.own_wire_name()),
            (None, Some(navigation), NameKind::Rust) => format!("{}{index}", navigation.name()),
            (None, Some(navigation), NameKind::Wire) => format!("{}{index}", navigation.wire_name()),
            (None, None, _) => step.to_owned(),
        });
    }
    steps.join(".")
}
