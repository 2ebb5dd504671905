//! When rules run, and what becomes of their errors.

use breeze_core::__internal::protocol::write_metadata;
use breeze_core::prelude::*;
use breeze_core::service::MockService;
use breeze_core::{
    EntityError, EntityKey, Error, MetadataStore, Result, Rule, ValidationError, ValidationOptions, Value, Violation,
};
use pollster::block_on;

use crate::model::*;
use crate::support::*;

#[derive(Entity, Clone, Debug, Default)]
#[entity(validate(is_a_period, depends_on(from, to)), validate = has_a_guest)]
struct Booking {
    #[entity(key, generated)]
    id: i32,
    from: i32,
    to: i32,
    #[entity(length(min = 2), validate = is_capitalised)]
    guest: Option<String>,
}

fn is_a_period(booking: &Booking) -> Result<(), Vec<Violation>> {
    if booking.from <= booking.to {
        return Ok(());
    }
    Err(vec![
        Violation::new("Too late").on("from").named("period"),
        Violation::new("Too early").on("to").named("period"),
    ])
}

fn has_a_guest(booking: &Booking) -> Result<(), String> {
    booking.guest.as_ref().map(drop).ok_or_else(|| "Nobody is coming".into())
}

#[allow(clippy::ref_option, reason = "a rule takes a reference to its field")]
fn is_capitalised(name: &Option<String>) -> Result<(), String> {
    if name.as_ref().is_some_and(|name| name.starts_with(char::is_lowercase)) {
        Err("Use a capital".into())
    } else {
        Ok(())
    }
}

fn nameless(id: i32) -> Customer {
    Customer { id, ..Customer::default() }
}

/// A manager with a model of its own, so that the rules which a test adds reach no other test.
fn isolated() -> EntityManager {
    EntityManager::offline().with_model(MetadataStore::new().register::<Customer>())
}

#[test]
fn a_failure_adds_an_error_that_says_all_about_it_and_a_pass_removes_it() -> Result<()> {
    let manager = EntityManager::offline();
    let entity = manager.attach(customer(1))?;
    entity.set_company_name("A name past the limit");
    let [error] = &entity.aspect().errors()[..] else { panic!("expected one error") };
    assert_eq!(error.message(), "'company_name' must be at most 12 characters long");
    assert_eq!((&*error.key(), error.property_name()), ("maxLength:company_name", Some("company_name")));
    assert_eq!(error.property_in(Customer::entity_type()), Some(Customer::entity_type().property("company_name")?));
    assert_eq!((error.rule().map(Rule::name), error.context("maxLength")), (Some("maxLength"), Some(&12.into())));
    assert!(!error.is_server_error() && entity.aspect().has_errors());

    entity.set_company_name("Short");
    assert!(!entity.aspect().has_errors());
    Ok(())
}

#[test]
fn validating_runs_every_property_rule_and_then_every_rule_of_the_type_even_when_detached() {
    let entity = BookingRef::new(Booking { from: 2, guest: Some("x".into()), ..Booking::default() });
    assert!(!entity.aspect().validate());
    let keys: Vec<String> = entity.aspect().errors().iter().map(ValidationError::key).collect();
    assert_eq!(keys, ["stringLength:guest", "is_capitalised:guest", "period:from", "period:to"]);

    entity.edit(|booking| (booking.to, booking.guest) = (2, None)).unwrap();
    assert!(!entity.aspect().validate());
    let [error] = &entity.aspect().errors()[..] else { panic!("expected one error") };
    assert_eq!((&*error.key(), error.property_name(), error.message()), ("has_a_guest", None, "Nobody is coming"));
    entity.set_guest("Ada");
    assert!(entity.aspect().validate());
}

#[test]
fn validating_one_property_leaves_the_other_errors_alone() -> Result<()> {
    let entity = CustomerRef::new(Customer { note: "too long".into(), ..nameless(1) });
    assert!(!entity.aspect().validate_property("note")?);
    assert_eq!(errors(&entity), ["maxLength:note"]);
    entity.set_note("");
    assert!(!entity.aspect().validate_property("CompanyName")? && entity.aspect().validate_property("country")?);
    assert_eq!(errors(&entity), ["maxLength:note", "required:company_name"]);
    assert_eq!(entity.aspect().property_errors("CompanyName").len(), 1);
    assert_refused(entity.aspect().validate_property("colour"), "`colour`");
    Ok(())
}

#[test]
fn extra_context_reaches_the_rule_and_its_message() -> Result<()> {
    let manager = isolated();
    let rule = Rule::new("allowed", |subject| subject.context("banned").is_none_or(|banned| banned != subject.value()));
    manager.model().add_rule::<Customer>("company_name", rule.with_message("%banned% is banned"))?;
    let aspect = manager.attach(customer(1))?.aspect();
    assert!(!aspect.validate_property_with("company_name", [("banned", "Fjord")])?);
    assert_eq!(aspect.errors()[0].message(), "Fjord is banned");
    assert!(aspect.validate_property("company_name")?);
    Ok(())
}

#[test]
fn each_switch_decides_one_kind_of_automatic_validation() -> Result<()> {
    let all = ValidationOptions::default;
    let cases = [
        (all(), [true, true, false, true]),
        (all().on_attach(false), [false, true, false, true]),
        (all().on_property_change(false), [true, false, false, true]),
        (all().on_query(true), [true, true, true, true]),
        (all().on_save(false), [true, true, false, false]),
    ];
    for (options, expected) in cases {
        let manager = EntityManager::new(MockService::new().with([nameless(3)]));
        manager.set_validation_options(options);
        let (attached, set) = (manager.attach(nameless(1))?, manager.add(customer(0))?);
        set.set_company_name("");
        let all = [attached, set, block_on(manager.fetch::<Customer>(3))?.unwrap()];
        let [on_attach, on_set, on_query] = all.each_ref().map(|entity| entity.aspect().has_errors());
        assert_eq!([on_attach, on_set, on_query, block_on(manager.save_changes()).is_err()], expected, "{options:?}");
        assert!(all.iter().all(|entity| !entity.aspect().validate()));
    }
    Ok(())
}

#[test]
fn an_import_does_not_validate() -> Result<()> {
    let (source, manager) = (EntityManager::offline(), EntityManager::offline());
    assert!(source.add(nameless(1))?.aspect().has_errors());
    manager.set_validation_options(ValidationOptions::default().on_query(true));
    manager.import(&source.export_all()?)?;
    assert!(errors(manager.find::<Customer>(1).unwrap()).is_empty());
    Ok(())
}

#[test]
fn a_set_runs_the_rules_of_its_property_and_those_that_depend_on_it() -> Result<()> {
    let manager = EntityManager::offline();
    let entity = manager.add(Booking { guest: Some("Ada".into()), ..Booking::default() })?;
    entity.set_guest(None);
    assert!(errors(&entity).is_empty(), "that rule depends on no property");
    entity.set_from(2);
    assert_eq!(errors(&entity), ["period:from", "period:to"]);
    entity.aspect().validate();
    entity.set_to(2);
    assert_eq!(errors(&entity), ["has_a_guest"]);
    Ok(())
}

#[test]
fn an_error_added_by_hand_stops_validation_and_saves_until_it_is_removed() -> Result<()> {
    let manager = EntityManager::new(MockService::new());
    let entity = manager.add(customer(0))?;
    let aspect = entity.aspect();
    let [older, newer] = ["Older", "Newer"].map(|message| ValidationError::new("taken", message).on("company_name"));
    aspect.add_error(older.clone());
    aspect.add_error(newer.clone());
    entity.set_company_name("Other");
    assert_eq!(aspect.errors().iter().map(ValidationError::message).collect::<Vec<_>>(), ["Newer"]);
    assert!(!aspect.validate());
    assert!(matches!(block_on(manager.save_changes()), Err(Error::Validation { .. })));

    assert!(!aspect.remove_error(&older) && aspect.remove_error(&newer) && !aspect.has_errors());
    aspect.add_error(older);
    assert!(aspect.remove_error_by_key("taken:company_name") && !aspect.remove_error_by_key("taken:company_name"));
    aspect.add_error(ValidationError::new("closed", "Closed"));
    aspect.clear_errors();
    assert!(aspect.validate());
    block_on(manager.save_changes()).map(drop)
}

#[test]
fn a_reject_and_a_merge_remove_the_errors_that_no_longer_hold_and_a_detach_all() -> Result<()> {
    let manager = EntityManager::new(MockService::new().with([customer(1)]));
    let entity = manager.attach(nameless(1))?;
    entity.aspect().add_error(ValidationError::new("mine", "Mine"));
    entity.set_note("too long");
    entity.aspect().reject_changes()?;
    assert_eq!(errors(&entity), ["mine", "required:company_name"]);
    block_on(manager.fetch::<Customer>(1))?;
    assert_eq!(errors(&entity), ["mine"]);
    entity.aspect().detach()?;
    assert!(errors(&entity).is_empty());
    Ok(())
}

#[test]
fn a_rule_is_added_at_run_time_to_properties_navigations_and_types_and_removed_again() -> Result<()> {
    let manager = isolated();
    let (model, odd) =
        (manager.model(), Rule::new("odd", |subject| matches!(subject.value(), Value::Int(n) if n % 2 == 1)));
    model.add_rule::<Order>("freight", odd.clone())?;
    model.add_rule::<Order>("seller_id", odd)?;
    model.add_rule::<Order>("customer", Rule::required())?;
    model.add_type_rule::<Order>(Rule::for_type(
        "small",
        |order: &Order| if order.id < 9 { Ok(()) } else { Err("Big") },
    ));
    let entity = manager.attach(order(10, None))?;
    assert_eq!(errors(&entity), ["odd:freight", "odd:seller_id", "required:customer", "small"]);
    assert!(errors(EntityManager::offline().attach(order(10, None))?).is_empty());

    entity.set_customer(&manager.attach(customer(1))?)?;
    assert_eq!(errors(&entity), ["odd:freight", "odd:seller_id", "small"]);
    assert!(model.remove_rule::<Order>("freight", "odd")? && model.remove_type_rule::<Order>("small"));
    entity.aspect().validate();
    assert_eq!(errors(&entity), ["odd:seller_id"]);
    assert_refused(model.add_rule::<Order>("weight", Rule::required()), "`weight`");
    Ok(())
}

#[test]
fn served_metadata_leaves_out_the_rules_that_other_clients_do_not_know() {
    let model = MetadataStore::new();
    let served = write_metadata(&model.register::<Booking>().entity_types(), &model, &model);
    assert!(served.contains("stringLength"));
    assert!(["is_capitalised", "is_a_period", "has_a_guest"].iter().all(|rule| !served.contains(rule)), "{served}");
}

#[test]
fn a_verdict_on_a_value_that_has_changed_meanwhile_is_dropped() -> Result<()> {
    let manager = isolated();
    let entity = manager.attach(order(1, None))?;
    let same = entity.clone();
    let corrects = Rule::new("lucky", move |subject| {
        let is_unlucky = *subject.value() == Value::Int(13);
        if is_unlucky {
            same.set_freight(14);
        }
        !is_unlucky
    });
    manager.model().add_rule::<Order>("freight", corrects)?;
    entity.set_freight(13);
    assert_eq!((entity.freight(), errors(&entity).len()), (14, 0));
    Ok(())
}

/// A Modified customer whose save the server has refused, along with an entity that is not cached.
fn refused() -> Result<(EntityManager, CustomerRef, Vec<EntityError>)> {
    let service = MockService::new().with([customer(1)]);
    let manager = EntityManager::new(service.clone());
    let entity = manager.attach(customer(1))?;
    entity.set_company_name("Taken");
    let taken =
        |id| EntityError::new(EntityKey::of::<Customer>(id), ValidationError::new("taken", "Taken").on("company_name"));
    service.fail_next(Error::validation("no", [taken(1), taken(2)]));
    let Err(Error::Validation { errors, .. }) = block_on(manager.save_changes()) else { panic!("expected a refusal") };
    Ok((manager, entity, errors))
}

#[test]
fn server_errors_are_all_listed_and_put_on_the_entities_that_are_cached() -> Result<()> {
    let (_manager, entity, listed) = refused()?;
    assert_eq!(listed.iter().map(EntityError::entity).collect::<Vec<_>>(), [Some(&entity.clone().into()), None]);
    assert_eq!(errors(&entity), ["taken:company_name"]);
    assert!(entity.aspect().errors()[0].is_server_error());
    Ok(())
}

#[test]
fn server_errors_outlast_edits_and_go_with_the_next_save_reject_or_merge() -> Result<()> {
    let endings: [fn(&EntityManager, &CustomerRef) -> Result<()>; 3] = [
        |manager, _| block_on(manager.save_changes()).map(drop),
        |_, entity| entity.aspect().reject_changes(),
        |manager, entity| entity.aspect().set_unchanged().and(block_on(manager.fetch::<Customer>(1)).map(drop)),
    ];
    for end in endings {
        let (manager, entity, _) = refused()?;
        entity.set_company_name("Free");
        entity.aspect().validate();
        assert_eq!(errors(&entity), ["taken:company_name"]);
        end(&manager, &entity)?;
        assert!(errors(&entity).is_empty());
    }
    Ok(())
}
