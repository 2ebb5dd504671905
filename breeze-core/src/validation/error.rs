//! What a rule reports, and what an entity holds as a result.

use std::fmt;

use super::Rule;
use crate::value::Value;

/// One thing that is wrong with an entity.
#[derive(Clone, Debug)]
pub struct ValidationError {
    pub(crate) name: String,
    pub(crate) message: String,
    pub(crate) property: Option<String>,
    pub(crate) origin: Origin,
    /// The context in which a rule ran, and then the rule's own parameters.
    pub(crate) parameters: Vec<(String, Value)>,
}

/// Where an error came from, which decides what removes it.
#[derive(Clone, Debug)]
pub(crate) enum Origin {
    /// A rule failed. Running it again on the same property (an index, or none for the whole entity) replaces
    /// the error.
    Rule { rule: Rule, property: Option<usize> },
    /// The application added it.
    Application,
    /// What was typed for the property is no value of it. It lasts until the property is set or rejected.
    Input,
    /// The server reported it.
    Server,
    /// The manager refused a save. It lasts as long as one from the server.
    Save,
}

impl ValidationError {
    /// An error of your own, about a whole entity. Give it to [`add_error`](crate::EntityAspect::add_error).
    pub fn new(name: impl Into<String>, message: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            message: message.into(),
            property: None,
            origin: Origin::Application,
            parameters: Vec::new(),
        }
    }

    /// Makes the error about one property, given by its Rust name or path. [`field!`](crate::field) has the compiler
    /// check that name. One that the entity does not have is logged as a warning.
    #[must_use]
    pub fn on(mut self, property: impl Into<String>) -> Self {
        self.property = Some(property.into());
        self
    }

    /// Adds a parameter, or replaces the one with this name. A server sends it along with the error.
    #[must_use]
    pub fn with_parameter(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.parameters.retain(|(known, _)| known != name);
        self.parameters.push((name.to_owned(), value.into()));
        self
    }

    /// The rule's name, such as `required`, or the name that the error was given.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// A sentence to show to the user.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The Rust name of the property, such as `city`, `location.city` or `phones[1]`; none for the whole entity.
    pub fn property_name(&self) -> Option<&str> {
        self.property.as_deref()
    }

    /// The name and property together, as in `required:company_name`. An entity holds one error for each key.
    pub fn key(&self) -> String {
        match &self.property {
            Some(property) => format!("{}:{property}", self.name),
            None => self.name.clone(),
        }
    }

    /// The rule that failed, if the error came from one.
    pub fn rule(&self) -> Option<&Rule> {
        if let Origin::Rule { rule, .. } = &self.origin { Some(rule) } else { None }
    }

    /// An entry of the context in which the rule failed, such as `maxLength`.
    pub fn context(&self, name: &str) -> Option<&Value> {
        self.parameters().find(|(known, _)| *known == name).map(|(_, value)| value)
    }

    /// Every such entry, whether the client or the server has found the error.
    pub fn parameters(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.parameters.iter().map(|(name, value)| (name.as_str(), value))
    }

    /// The message in your own words, as for another language. Each `%name%` in them is filled with that parameter.
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # #[derive(Entity, Clone)] struct Town { #[entity(key)] id: i32, #[entity(max_length = 5)] name: String }
    /// let manager = EntityManager::offline();
    /// let town = manager.attach(Town { id: 1, name: "Hamburg".into() })?;
    /// let error = &town.aspect().errors()[0];
    /// let words = match error.name() {
    ///     "maxLength" => "Höchstens %maxLength% Zeichen",
    ///     _ => "Ungültig",
    /// };
    /// assert_eq!(error.translate(words), "Höchstens 5 Zeichen");
    /// # Ok::<(), breeze_core::Error>(())
    /// ```
    pub fn translate(&self, words: &str) -> String {
        super::message::fill(words, |name| self.context(name).map(Value::to_string))
    }

    /// Whether the server reported it.
    pub fn is_server_error(&self) -> bool {
        matches!(self.origin, Origin::Server)
    }

    /// Whether the error is about this property or about something inside it.
    pub(crate) fn concerns(&self, property: &str) -> bool {
        let Some(path) = &self.property else { return false };
        let Some(rest) = path.strip_prefix(property) else { return false };
        rest.is_empty() || rest.starts_with(['.', '['])
    }

    /// The parts of [`key`](Self::key), without the allocation.
    pub(crate) fn slot(&self) -> (&str, Option<&str>) {
        (&self.name, self.property.as_deref())
    }
}

impl PartialEq for ValidationError {
    fn eq(&self, other: &Self) -> bool {
        self.slot() == other.slot()
            && self.message == other.message
            && self.is_server_error() == other.is_server_error()
    }
}

impl Eq for ValidationError {}

impl fmt::Display for ValidationError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

/// One finding of a custom rule: a message, and optionally the property that it is about and a name.
///
/// ```
/// # use breeze_core::{Violation, prelude::*};
/// #[derive(Entity, Clone)]
/// #[entity(validate = is_a_period)]
/// struct Booking {
///     #[entity(key)]
///     id: i32,
///     from: Date,
///     to: Date,
/// }
///
/// fn is_a_period(booking: &Booking) -> Result<(), Vec<Violation>> {
///     if booking.from <= booking.to {
///         return Ok(());
///     }
///     Err(vec![Violation::new("Too late").on("from").named("period"), Violation::new("Too early").on("to")])
/// }
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Violation {
    pub(crate) message: Option<String>,
    pub(crate) property: Option<String>,
    /// The error's name, in place of the rule's.
    pub(crate) code: Option<String>,
}

impl Violation {
    /// A finding with this message.
    pub fn new(message: impl Into<String>) -> Self {
        Self { message: Some(message.into()), property: None, code: None }
    }

    /// Names the field that it is about, by its Rust name.
    #[must_use]
    pub fn on(mut self, property: impl Into<String>) -> Self {
        self.property = Some(property.into());
        self
    }

    /// Gives the error this name in place of the rule's.
    #[must_use]
    pub fn named(mut self, name: impl Into<String>) -> Self {
        self.code = Some(name.into());
        self
    }
}

/// What a custom rule can fail with: a message, a [`Violation`] or several.
#[diagnostic::on_unimplemented(
    message = "a rule cannot fail with `{Self}`",
    note = "return `Result<(), String>`, `Result<(), Violation>` or `Result<(), Vec<Violation>>`"
)]
pub trait Violations {
    /// The findings.
    fn into_violations(self) -> Vec<Violation>;
}

impl Violations for Vec<Violation> {
    fn into_violations(self) -> Vec<Violation> {
        self
    }
}

impl Violations for Violation {
    fn into_violations(self) -> Vec<Violation> {
        vec![self]
    }
}

impl Violations for String {
    fn into_violations(self) -> Vec<Violation> {
        vec![Violation::new(self)]
    }
}

impl Violations for &str {
    fn into_violations(self) -> Vec<Violation> {
        vec![Violation::new(self)]
    }
}

#[cfg(test)]
mod tests {
    use super::ValidationError;

    #[test]
    fn an_error_concerns_its_property_and_those_around_it() {
        let cases =
            [("phone", true), ("phone.area", true), ("phone[1]", true), ("phones", false), ("home.phone", false)];
        for (path, expected) in cases {
            assert_eq!(ValidationError::new("rule", "").on(path).concerns("phone"), expected, "{path}");
        }
    }
}
