//! The attributes that say how a field is stored and tracked.

use std::sync::Arc;

use breeze_core::__internal::EntityTypeExt as _;
use breeze_core::prelude::*;
use breeze_core::{DataProperty, Result, Value};

#[derive(Entity, Clone, Default)]
#[entity(init = Self::welcome)]
struct Account {
    #[entity(key, generated)]
    id: i64,
    #[entity(unique, exact, display_name = "User name")]
    name: String,
    #[entity(generated)]
    created_at: Timestamp,
    #[entity(computed)]
    score: i32,
    #[entity(concurrency)]
    version: Uuid,
    #[entity(default = 1234567890123456789.000000001, format = "currency")]
    credit: Decimal,
    #[entity(default = "en")]
    language: Option<String>,
    #[entity(default = -3)]
    level: i8,
    #[entity(default = Date::constant(2000, 1, 1))]
    since: Date,
    #[entity(unmapped)]
    greeting: String,
    #[entity(skip)]
    history: Arc<Vec<usize>>,
    #[entity(skip, default = 7)]
    attempts: usize,
}

impl Account {
    fn welcome(&mut self) {
        self.greeting = format!("Hello, {}", self.name);
    }
}

fn properties_where(test: fn(&DataProperty) -> bool) -> Vec<&'static str> {
    Account::entity_type()
        .properties()
        .iter()
        .filter(|property| test(property))
        .map(|property| property.name())
        .collect()
}

#[test]
fn each_flag_marks_its_own_field() {
    assert_eq!(properties_where(DataProperty::is_key), ["id"]);
    assert_eq!(properties_where(DataProperty::is_generated), ["id", "created_at"]);
    assert_eq!(properties_where(DataProperty::is_computed), ["score"]);
    assert_eq!(properties_where(DataProperty::is_concurrency), ["version"]);
    assert_eq!(properties_where(DataProperty::is_unique), ["name"]);
    assert_eq!(properties_where(DataProperty::is_exact), ["id", "name"]);
    assert_eq!(properties_where(DataProperty::is_unmapped), ["greeting"]);
    assert_eq!(properties_where(DataProperty::is_nullable), ["language"]);
    assert_eq!(properties_where(|property| property.display_name() == "User name"), ["name"]);
    assert_eq!(properties_where(|property| property.format() == Some("currency")), ["credit"]);
}

#[test]
fn a_default_has_the_type_of_its_field_and_every_digit() -> Result<()> {
    let default = |name| Account::entity_type().property(name).map(DataProperty::default_value);
    assert_eq!(
        default("credit")?,
        Value::from(Decimal::from_i128_with_scale(1_234_567_890_123_456_789_000_000_001, 9))
    );
    assert_eq!(default("language")?, Value::from("en"));
    assert_eq!(default("level")?, Value::from(-3));
    assert_eq!(default("since")?, Value::from(Date::constant(2000, 1, 1)));
    Ok(())
}

#[test]
fn the_initialiser_sees_the_first_values() {
    assert_eq!(AccountRef::new(Account { name: "Ann".into(), ..Account::default() }).greeting(), "Hello, Ann");
}

#[test]
fn a_skipped_field_is_kept_but_not_tracked() -> Result<()> {
    let manager = EntityManager::offline();
    let account = manager.attach(Account { id: 1, ..Account::default() })?;
    account.edit(|account| account.history = Arc::new(vec![4]))?;
    assert_eq!((account.aspect().state(), account.snapshot().history.as_slice()), (EntityState::Unchanged, &[4][..]));
    assert!(Account::entity_type().property("history").is_err());
    Ok(())
}

#[test]
fn an_entity_made_from_values_has_the_defaults_of_its_skipped_fields() -> Result<()> {
    let entity_type = Account::entity_type();
    let record = entity_type.build(&mut vec![None; entity_type.properties().len()])?;
    let made = record.downcast::<Account>().map(|made| (made.attempts, made.history.len(), made.level));
    assert_eq!(made, Some((7, 0, -3)));
    Ok(())
}

#[test]
fn a_number_can_be_spelt_in_any_way_that_rust_allows() {
    #[derive(Entity, Clone)]
    struct Numbers {
        #[entity(key, default = 0xFF_u8)]
        hexadecimal: i64,
        #[entity(default = 1.)]
        bare_point: Decimal,
        #[entity(default = -1.5E3)]
        exponent: Decimal,
        #[entity(default = 1e+28)]
        large: Decimal,
        #[entity(default = 1e-28)]
        small: Decimal,
        #[entity(default = 79_228_162_514_264_337_593_543_950_335)]
        largest: Decimal,
        #[entity(default = 2)]
        whole: f32,
        #[entity(default = 1e-60)]
        nothing: f32,
    }
    let defaults: Vec<_> =
        Numbers::entity_type().properties().iter().map(|property| property.default_value()).collect();
    let decimal = |integer, places| Value::from(Decimal::from_i128_with_scale(integer, places));
    let decimals = [decimal(1, 0), decimal(-1500, 0), decimal(10_i128.pow(28), 0), decimal(1, 28), Decimal::MAX.into()];
    assert_eq!(defaults, [&[255.into()], decimals.as_slice(), &[2_f32.into(), 0_f32.into()]].concat());
}
