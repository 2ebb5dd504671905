//! Each rule's attribute, with its options.

use breeze_core::prelude::*;
use breeze_core::{Result, ValidationError, Violation};

use crate::broken_rules;

const SHORT: u32 = 3;

#[derive(Entity, Clone, Default)]
#[entity(validate(Self::is_a_period, depends_on(from, to)))]
struct Form {
    #[entity(key)]
    id: i32,
    #[entity(required(message = "Give your %displayName%"), display_name = "full name")]
    #[entity(max_length(SHORT, message = "%value% is over %maxLength%"))]
    name: String,
    #[entity(required(allow_empty), length(max = 2))]
    note: Option<String>,
    #[entity(pattern = "^[0-9]+$", pattern("^1", name = "northern"), length(min = 2, max = 4))]
    code: Option<String>,
    #[entity(email)]
    email: String,
    #[entity(unmapped, compare = email)]
    email_again: Option<String>,
    #[entity(phone)]
    phone: String,
    #[entity(url)]
    site: String,
    #[entity(credit_card)]
    card: String,
    #[entity(range(min = -0.5, max = 0.1))]
    price: Decimal,
    #[entity(range(max = 9_007_199_254_740_992))]
    count: i64,
    #[entity(validate = is_lower_case, validate(is_lower_case, name = "again", message = "Not %value%"))]
    word: String,
    #[entity(range(min = Date::constant(2000, 1, 1)))]
    from: Option<Date>,
    to: Option<Date>,
}

impl Form {
    fn is_a_period(&self) -> Result<(), Vec<Violation>> {
        if self.from.zip(self.to).is_none_or(|(from, to)| from <= to) {
            return Ok(());
        }
        Err(vec![Violation::new("Too late").on("from").named("period"), Violation::new("Too early").on("to")])
    }
}

fn is_lower_case(text: &str) -> Result<(), &str> {
    if text.contains(char::is_uppercase) { Err(text) } else { Ok(()) }
}

fn valid() -> Form {
    Form { id: 1, name: "Ann".into(), note: Some(String::new()), ..Form::default() }
}

fn messages(form: &FormRef) -> Vec<String> {
    form.aspect().errors().iter().map(ValidationError::to_string).collect()
}

#[test]
fn each_rule_refuses_what_it_should_and_nothing_else() -> Result<()> {
    let cases: [(_, _, &[&str]); 21] = [
        ("name", "", &["required:name"]),
        ("name", "Anna", &["maxLength:name"]),
        ("note", "abc", &["stringLength:note"]),
        ("code", "12", &[]),
        ("code", "1", &["stringLength:code"]),
        ("code", "1x", &["regularExpression:code"]),
        ("code", "22", &["northern:code"]),
        ("email", "ann", &["emailAddress:email"]),
        ("email_again", "", &[]),
        ("email_again", "ann", &["compare:email_again"]),
        ("phone", "5", &["phone:phone"]),
        ("site", "example.com", &["url:site"]),
        ("card", "1", &["creditCard:card"]),
        ("price", "-0.5", &[]),
        ("price", "0.1", &[]),
        ("price", "0.1000000000000000001", &["range:price"]),
        ("count", "9007199254740992", &[]),
        ("count", "9007199254740993", &["range:count"]),
        ("word", "Up", &["is_lower_case:word", "again:word"]),
        ("from", "2000-01-01", &[]),
        ("from", "1999-12-31", &["range:from"]),
    ];
    for (property, value, expected) in cases {
        let form = FormRef::new(valid());
        form.aspect().set_property(property, value)?;
        assert_eq!(broken_rules(&form), expected, "{property} = {value}");
    }
    assert_eq!(broken_rules(&FormRef::new(Form { note: None, ..valid() })), ["required:note"]);
    Ok(())
}

#[test]
fn a_message_is_a_template() -> Result<()> {
    let manager = EntityManager::offline();
    let form = manager.attach(valid())?;
    form.set_name("");
    assert_eq!(messages(&form), ["Give your full name"]);
    form.set_name("Anna");
    form.set_word("Up");
    assert_eq!(messages(&form), ["Anna is over 3", "Up", "Not Up"]);
    Ok(())
}

#[test]
fn a_rule_of_the_struct_runs_when_a_field_that_it_depends_on_is_set() -> Result<()> {
    let manager = EntityManager::offline();
    let form = manager.attach(Form { from: Some(Date::constant(2020, 1, 2)), ..valid() })?;
    form.set_to(Date::constant(2020, 1, 1));
    let keys: Vec<_> = form.aspect().errors().iter().map(ValidationError::key).collect();
    assert_eq!(keys, ["period:from", "is_a_period:to"]);
    form.set_from(None);
    assert_eq!(messages(&form), [""; 0]);
    Ok(())
}
