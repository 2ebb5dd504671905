//! What each stock rule passes, and what it says when it does not.

use breeze_core::prelude::*;
use breeze_core::{MetadataStore, Result, Rule, Value};

use crate::support::*;

#[derive(Entity, Clone, Default)]
struct Form {
    #[entity(key)]
    code: String,
    #[entity(required)]
    required: Option<String>,
    #[entity(required(allow_empty))]
    present: Option<String>,
    #[entity(required)]
    count: Option<i32>,
    #[entity(required)]
    agreed: Option<bool>,
    plain: String,
    #[entity(max_length = 2, display_name = "Initials")]
    short: Option<String>,
    #[entity(length(min = 2, max = 3))]
    bounded: Option<String>,
    #[entity(length(min = 2))]
    long: Option<String>,
    #[entity(range(min = 1, max = 9))]
    digit: Option<i32>,
    #[entity(range(max = 0.1))]
    rate: Option<Decimal>,
    #[entity(range(min = Date::constant(2000, 1, 1)))]
    day: Option<Date>,
    real: Option<f64>,
    byte: u8,
    duration: Option<SignedDuration>,
    #[entity(pattern = "b+")]
    loose: Option<String>,
    #[entity(pattern("^[0-9]{4}$", name = "postalCode", message = "%value% is no postal code"))]
    postal: Option<String>,
    #[entity(email)]
    email: Option<String>,
    #[entity(phone)]
    phone: Option<String>,
    #[entity(url)]
    url: Option<String>,
    #[entity(credit_card)]
    card: Option<String>,
    #[entity(compare = plain)]
    again: Option<String>,
    #[entity(
        range(min = 18, message = "%displayName%: %value% < %minValue%%unknown%, 100% sure"),
        display_name = "Age"
    )]
    age: Option<i32>,
}

/// The messages that a value gets.
fn messages(property: &str, value: impl Into<Value>) -> Vec<String> {
    let aspect = FormRef::new(Form::default()).aspect();
    aspect.set_property(property, value).unwrap();
    aspect.validate_property(property).unwrap();
    aspect.errors().iter().map(ToString::to_string).collect()
}

#[track_caller]
fn check(property: &str, passing: &[&str], failing: &[&str]) {
    for (texts, errors) in [(passing, 0), (failing, 1)] {
        texts.iter().for_each(|text| assert_eq!(messages(property, *text).len(), errors, "{property}: `{text}`"));
    }
}

#[test]
fn required_fails_for_null_and_empty_text_alone() {
    check("required", &[" ", "a"], &[""]);
    check("present", &[""], &[]);
    check("count", &["0"], &[]);
    check("agreed", &["false"], &[]);
    for property in ["required", "present", "count", "agreed"] {
        assert_eq!(messages(property, Value::Null), [format!("'{property}' is required")]);
    }
}

#[test]
fn a_key_is_required_once_and_other_text_may_be_empty() {
    #[derive(Entity, Clone)]
    struct Country {
        #[entity(key, required)]
        code: String,
    }
    check("code", &["a"], &[""]);
    check("plain", &[""], &[]);
    assert_eq!(Country::entity_type().key()[0].rules().len(), 1);
}

#[test]
fn every_other_rule_passes_null() {
    let others = ["short", "bounded", "digit", "day", "real", "loose", "email", "phone", "url", "card", "again"];
    others.iter().for_each(|property| assert!(messages(property, Value::Null).is_empty(), "{property}"));
}

#[test]
fn rules_for_text_fail_anything_else() -> Result<()> {
    let (length, pattern) = (Rule::length(None, Some(9)), Rule::pattern("0")?);
    for rule in [Rule::max_length(9), length, pattern, Rule::email(), Rule::phone(), Rule::url(), Rule::credit_card()] {
        let manager = EntityManager::offline().with_model(MetadataStore::new().register::<Form>());
        manager.model().add_rule::<Form>("byte", rule.clone())?;
        assert!(!manager.attach(Form::default())?.aspect().validate_property("byte")?, "{rule:?}");
    }
    Ok(())
}

#[test]
fn lengths_count_unicode_scalar_values() {
    check("short", &["", "ab", "😀😀"], &["abc", "😀😀😀"]);
    check("bounded", &["ab", "æøå"], &["", "😀", "abcd"]);
    check("long", &["ab", "abcdefghij"], &["a"]);
}

#[test]
fn a_range_includes_its_bounds() {
    check("digit", &["1", "9"], &["0", "10"]);
    check("rate", &["-5", "0.10"], &["0.1000000000000000000000000001"]);
    check("day", &["2000-01-01", "2100-01-01"], &["1999-12-31"]);
}

#[test]
fn a_field_holds_values_of_its_type_alone_and_a_number_is_not_nan() {
    assert_eq!(messages("real", f64::NAN), ["'real' must be a number"]);
    let aspect = FormRef::new(Form::default()).aspect();
    let cases = [("byte", "255", "256"), ("byte", "0", "-1"), ("digit", "2147483647", "2147483648")];
    let others = [("agreed", "true", "maybe"), ("day", "2024-02-29", "2023-02-29"), ("duration", "PT1H", "P")];
    for (property, good, bad) in cases.into_iter().chain(others) {
        assert!(aspect.set_property(property, good).is_ok(), "{good}");
        assert_refused(aspect.set_property(property, bad), property);
    }
}

#[test]
fn a_pattern_matches_anywhere_unless_it_is_anchored() {
    check("loose", &["", "abba"], &["ABBA", "c"]);
    check("postal", &["0150"], &["01500", "0150\n"]);
    let entity = FormRef::new(Form { postal: Some("x".into()), ..Form::default() });
    entity.aspect().validate_property("postal").unwrap();
    assert_eq!(errors(&entity), ["postalCode:postal"]);
    assert_refused(Rule::pattern("("), "not a valid pattern");
}

#[test]
fn a_card_number_has_a_luhn_checksum() {
    check("card", &["", "4111 1111-1111\t1111", "79927398713", "0"], &["4111111111111112", "- ", "4111x", "٠"]);
}

#[test]
fn an_email_address_has_a_local_part_and_a_dotted_domain() {
    let good = ["", "a@b.c", "first.last+tag@mail.example.org", "\"a b@c\"@d.ee", "åse@blåbær.no"];
    check("email", &good, &["a@b", "a..b@c.de", "a@b.1", "@b.c", ".a@b.c", "a b@c.de", "a@b..c", "a@b@c.de", "a"]);
}

#[test]
fn a_telephone_number_is_groups_of_digits() {
    let good = ["", "+1 (510) 555-1212", "55", "030-0074321", "(5) 555-4729", "88.60.15.31", "0047 22/334455"];
    check("phone", &good, &["5", "555-", "+0 55", "1 ext 2", "55--55", "(55", "+"]);
}

#[test]
fn a_url_has_a_known_scheme_and_a_host() {
    let good = ["", "http://x", "ftp://user:pw@example.com:21/a%20b?c=d#e", "https://192.0.2.1/"];
    check(
        "url",
        &good,
        &["example.com", "HTTP://x", "file://x", "http://", "http://a b", "http://x:y", "http://1.2.3"],
    );
}

#[test]
fn compare_runs_again_when_either_property_is_set() -> Result<()> {
    let manager = EntityManager::offline();
    let entity = manager.attach(Form::default())?;
    let messages = || entity.aspect().property_errors("again").iter().map(ToString::to_string).collect::<Vec<_>>();
    entity.set_again("secret");
    assert_eq!(messages(), ["'again' must be the same as 'plain'"]);
    entity.set_plain("secret");
    assert!(messages().is_empty());
    entity.set_plain("other");
    assert_eq!(messages().len(), 1);
    Ok(())
}

#[test]
fn a_message_names_the_property_and_what_was_expected() {
    let cases = [
        ("short", "abc", "'Initials' must be at most 2 characters long"),
        ("bounded", "a", "'bounded' must be 2 to 3 characters long"),
        ("long", "a", "'long' must be at least 2 characters long"),
        ("digit", "0", "'digit' must be between 1 and 9"),
        ("day", "1999-01-01", "'day' must be at least 2000-01-01"),
        ("loose", "a", "'loose' must match b+, which 'a' does not"),
        ("email", "a", "'email' must be an e-mail address, which 'a' is not"),
    ];
    for (property, value, message) in cases {
        assert_eq!(messages(property, value), [message]);
    }
}

#[test]
fn a_template_is_filled_in_once() {
    assert_eq!(messages("age", 7), ["Age: 7 < 18, 100% sure"]);
    assert_eq!(messages("postal", "%displayName%"), ["%displayName% is no postal code"]);
}
