//! A rule: a name, a test, and the context that holds its parameters and message.

use std::any::Any;
use std::borrow::Cow;
use std::cell::OnceCell;
use std::fmt;
use std::sync::Arc;

use super::{ValidationError, Violation, Violations, message};
use crate::entity::Record;
use crate::value::{Value, ValueRef};

type Test = dyn Fn(&Subject<'_>) -> Vec<Violation> + Send + Sync;

/// A validation rule. Attributes declare most rules; [`MetadataStore::add_rule`](crate::MetadataStore::add_rule)
/// adds more at run time. One rule can serve many properties.
///
/// ```
/// # use breeze_core::{Rule, Value};
/// fn multiple_of(step: i64) -> Rule {
///     Rule::new("multipleOf", move |subject| !matches!(subject.value(), Value::Int(n) if n % step != 0))
///         .with_parameter("step", step)
///         .with_message("%displayName% must be a multiple of %step%")
/// }
/// assert_eq!(multiple_of(6).parameter("step"), Some(&Value::Int(6)));
/// ```
#[derive(Clone)]
pub struct Rule {
    test: Arc<Test>,
    details: Arc<RuleDetails>,
}

#[derive(Clone)]
struct RuleDetails {
    name: Cow<'static, str>,
    parameters: Vec<(Cow<'static, str>, Value)>,
    default_message: Cow<'static, str>,
    message: Option<String>,
    depends_on: Vec<String>,
    is_stock: bool,
}

/// What a rule is asked about.
pub struct Subject<'a> {
    pub(crate) value: &'a ValueRef<'a>,
    /// Made only for a rule that asks for it. The stock rules borrow.
    pub(crate) copy: OnceCell<Value>,
    pub(crate) owner: &'a dyn Record,
    pub(crate) sibling: &'a dyn Fn(&str) -> Option<Value>,
    pub(crate) rule: &'a Rule,
    pub(crate) extra: &'a [(String, Value)],
}

impl<'a> Subject<'a> {
    /// The property's value. For a rule on a type it is null; use [`owner`](Self::owner).
    ///
    /// For a rule on a navigation it is the related entity's values, or a list of those.
    pub fn value(&self) -> &Value {
        self.copy.get_or_init(|| self.value.clone().into_owned())
    }

    /// The entity or complex value that is being validated, if it is a `T` or inherits from one.
    pub fn owner<T: Any>(&self) -> Option<&'a T> {
        self.owner.downcast()
    }

    /// The value of another field of the same struct.
    pub fn sibling(&self, name: &str) -> Option<Value> {
        (self.sibling)(name)
    }

    /// An entry of the context given to this validation, or else a parameter of the rule.
    pub fn context(&self, name: &str) -> Option<&'a Value> {
        self.rule.context(self.extra, name)
    }
}

impl Rule {
    /// A rule that passes when `test` is true.
    pub fn new(
        name: impl Into<Cow<'static, str>>,
        test: impl Fn(&Subject<'_>) -> bool + Send + Sync + 'static,
    ) -> Self {
        let failure = Violation { message: None, property: None, code: None };
        Self::reporting(name, move |subject| if test(subject) { Vec::new() } else { vec![failure.clone()] })
    }

    /// A rule for a whole entity or complex value of type `T`, as `#[entity(validate = function)]` makes.
    pub fn for_type<T: Any, V: Violations>(
        name: impl Into<Cow<'static, str>>,
        test: impl Fn(&T) -> Result<(), V> + Send + Sync + 'static,
    ) -> Self {
        Self::reporting(name, move |subject| {
            let Some(owner) = subject.owner() else { return Vec::new() };
            match test(owner) {
                Ok(()) => Vec::new(),
                Err(failure) => failure.into_violations(),
            }
        })
    }

    fn reporting(
        name: impl Into<Cow<'static, str>>,
        test: impl Fn(&Subject<'_>) -> Vec<Violation> + Send + Sync + 'static,
    ) -> Self {
        let details = RuleDetails {
            name: name.into(),
            parameters: Vec::new(),
            default_message: "'%displayName%' is not valid".into(),
            message: None,
            depends_on: Vec::new(),
            is_stock: false,
        };
        Self { test: Arc::new(test), details: Arc::new(details) }
    }

    /// Marks a rule as one of the library's own, whose name and parameters other clients may know.
    pub(super) fn stock(mut self, default_message: &'static str) -> Self {
        let details = Arc::make_mut(&mut self.details);
        details.default_message = default_message.into();
        details.is_stock = true;
        self
    }

    /// Replaces the message. `%displayName%`, `%value%` and `%name%` for any parameter are filled in.
    #[must_use]
    pub fn with_message(mut self, template: impl Into<String>) -> Self {
        Arc::make_mut(&mut self.details).message = Some(template.into());
        self
    }

    /// Adds a parameter, for the test and the message to use.
    #[must_use]
    pub fn with_parameter(mut self, name: impl Into<Cow<'static, str>>, value: impl Into<Value>) -> Self {
        Arc::make_mut(&mut self.details).parameters.push((name.into(), value.into()));
        self
    }

    /// Gives the rule, and so its errors, another name.
    #[must_use]
    pub fn named(mut self, name: impl Into<Cow<'static, str>>) -> Self {
        let details = Arc::make_mut(&mut self.details);
        details.name = name.into();
        details.is_stock = false;
        self
    }

    /// Runs the rule again whenever the field with this Rust name is set.
    #[must_use]
    pub fn depends_on(mut self, field: impl Into<String>) -> Self {
        Arc::make_mut(&mut self.details).depends_on.push(field.into());
        self
    }

    /// The rule's name, such as `maxLength`.
    pub fn name(&self) -> &str {
        &self.details.name
    }

    /// The parameter with this name.
    pub fn parameter(&self, name: &str) -> Option<&Value> {
        self.parameters().find(|(parameter, _)| *parameter == name).map(|(_, value)| value)
    }

    /// Every parameter, with its name.
    pub fn parameters(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.details.parameters.iter().map(|(name, value)| (name.as_ref(), value))
    }

    /// An entry of the context that a validation was given, or else a parameter.
    pub(super) fn context<'a>(&'a self, extra: &'a [(String, Value)], name: &str) -> Option<&'a Value> {
        match extra.iter().find(|(entry, _)| entry == name) {
            Some((_, value)) => Some(value),
            None => self.parameter(name),
        }
    }

    pub(crate) fn custom_message(&self) -> Option<&str> {
        self.details.message.as_deref()
    }

    pub(crate) fn dependencies(&self) -> &[String] {
        &self.details.depends_on
    }

    pub(crate) fn is_stock(&self) -> bool {
        self.details.is_stock
    }

    /// Whether the two are clones of one rule.
    pub(crate) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.details, &other.details)
    }
}

impl Subject<'_> {
    /// Runs the rule.
    #[inline]
    pub(crate) fn violations(&self) -> Vec<Violation> {
        (self.rule.test)(self)
    }

    /// Words a finding about the property at `path`, which is empty for the entity itself.
    pub(crate) fn error(
        &self,
        violation: Violation,
        path: &str,
        display_name: &str,
        index: Option<usize>,
    ) -> ValidationError {
        let details = &self.rule.details;
        let fill = |template: &str| {
            message::fill(template, |name| match name {
                "displayName" => Some(display_name.to_owned()),
                "value" => Some(self.value.to_string()),
                _ => self.context(name).map(Value::to_string),
            })
        };
        let message = match &details.message {
            Some(template) => fill(template),
            None => violation.message.unwrap_or_else(|| fill(&details.default_message)),
        };
        let property = match violation.property {
            Some(member) if !path.is_empty() => Some(format!("{path}.{member}")),
            Some(member) => Some(member),
            None if !path.is_empty() => Some(path.to_owned()),
            None => None,
        };
        let mut parameters = self.extra.to_vec();
        for (name, value) in
            self.rule.parameters().filter(|(name, _)| self.extra.iter().all(|(given, _)| given != name))
        {
            parameters.push((name.to_owned(), value.clone()));
        }
        ValidationError {
            name: violation.code.unwrap_or_else(|| details.name.to_string()),
            message,
            property,
            origin: super::Origin::Rule { rule: self.rule.clone(), property: index },
            parameters,
        }
    }
}

impl fmt::Debug for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut rule = f.debug_struct(self.name());
        for (name, value) in self.parameters() {
            rule.field(name, &value.quoted());
        }
        rule.finish()
    }
}
