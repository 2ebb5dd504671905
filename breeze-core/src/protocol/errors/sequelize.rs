//! Breeze's server for Node passes on Sequelize's own error for a broken constraint. That names no type and no key.

use crate::error::{EntityError, Error};
use crate::json::parse::{RawObject, body_text, parse};
use crate::json::values::read_property;
use crate::service::Change;
use crate::validation::{Origin, ValidationError};

/// The entity errors in a body, if it is such an error.
pub(crate) fn read_sequelize_error(body: &[u8], changes: &[Change]) -> Option<Error> {
    let report: RawObject<'_> = body_text(body).and_then(parse).ok()?;
    let name = match &*report.text("name")? {
        "SequelizeUniqueConstraintError" => "unique",
        "SequelizeForeignKeyConstraintError" => "foreignKey",
        "SequelizeValidationError" => "constraint",
        _ => return None,
    };
    let items: Vec<RawObject<'_>> =
        report.list("errors").unwrap_or_default().into_iter().filter_map(|raw| RawObject::of(raw).ok()).collect();
    let entity = report.get("entity").and_then(|raw| RawObject::of(raw).ok()).unwrap_or_default();
    // Of two new rows with the same values, it is the later that fails.
    let culprit = changes.iter().rfind(|change| is_meant(change, &entity, &items));
    let error = |message: String, property: Option<String>| EntityError {
        key: culprit.map(Change::key),
        entity: None,
        error: ValidationError { property, origin: Origin::Server, ..ValidationError::new(name, message) },
    };
    let mut errors = Vec::new();
    for item in &items {
        let property = culprit.and_then(|change| change.entity_type().property(&item.text("path")?).ok());
        errors.push(error(
            item.text("message").unwrap_or_default().into_owned(),
            property.map(|property| property.name().to_owned()),
        ));
    }
    if errors.is_empty() {
        errors.push(error("The database refuses this".to_owned(), None));
    }
    Some(Error::validation("the server refused the save", errors))
}

/// Whether a change has all the values that the report gives. The server has dropped or replaced temporary keys.
fn is_meant(change: &Change, entity: &RawObject<'_>, items: &[RawObject<'_>]) -> bool {
    let listed = items.iter().filter_map(|item| Some((item.text("path")?, item.get("value")?)));
    let mut given: Vec<_> = entity.0.iter().filter(|(name, _)| !name.starts_with(['$', '_'])).cloned().collect();
    if given.is_empty() {
        given.extend(listed);
    }
    !given.is_empty()
        && given.iter().all(|(name, raw)| {
            let Ok(property) = change.entity_type().property(name) else { return false };
            let is_replaced = property.is_foreign_key() || (property.is_generated() && change.state.is_added());
            let is_exact =
                property.data_type().is_some_and(|data_type| !data_type.is_instant() && !data_type.is_float());
            is_replaced
                || !is_exact
                || read_property(raw, property).is_ok_and(|value| value == property.read(&*change.record))
        })
}
