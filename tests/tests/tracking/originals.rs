//! Original values, and the reject and accept that end them.

use breeze_core::prelude::*;
use breeze_core::service::MockService;
use breeze_core::{AnyEntity, EntityAspect, EntityState::*, Result, Value};
use pollster::block_on;

use crate::model::*;
use crate::support::*;

#[test]
fn the_first_edit_of_a_property_records_its_earlier_value() -> Result<()> {
    let manager = EntityManager::offline();
    let entity = manager.attach(customer(1))?;
    assert!(entity.aspect().original_values().is_empty());
    entity.set_country("Chile");
    entity.set_company_name("Andes");
    entity.set_country("Peru");

    let values = entity.aspect().original_values();
    assert_eq!((values.len(), values.get("country"), values.get("id")), (2, Some(&Value::Null), None));
    assert_eq!([values.get("company_name"), values.get("CompanyName")], [Some(&"Fjord".into()); 2]);
    assert_eq!(entity.original(), customer(1));
    Ok(())
}

#[test]
fn added_and_detached_entities_have_none() -> Result<()> {
    let manager = EntityManager::offline();
    let (added, forced, detached) =
        (manager.add(customer(1))?, manager.attach(customer(2))?, manager.attach(customer(3))?);
    [&added, &forced, &detached].iter().for_each(|entity| entity.set_country("Chile"));
    forced.aspect().set_added()?;
    detached.aspect().detach()?;
    detached.set_company_name("Andes");
    assert_eq!([&added, &forced, &detached].map(|entity| originals(entity).len()), [0; 3]);
    Ok(())
}

#[test]
fn a_deleted_entity_keeps_and_gains_originals_which_a_reject_restores() -> Result<()> {
    let manager = EntityManager::offline();
    let entity = manager.attach(order(1, None))?;
    entity.set_freight(5);
    entity.aspect().set_deleted()?;
    entity.set_customer_id(9)?;
    assert_eq!(originals(&entity), ["freight=0", "customer_id=null"]);

    entity.aspect().reject_changes()?;
    assert_eq!((state(&entity), &*entity.snapshot()), (Unchanged, &order(1, None)));
    assert!(originals(&entity).is_empty());
    Ok(())
}

#[test]
fn rejecting_on_the_manager_rejects_and_returns_all_that_were_pending() -> Result<()> {
    let manager = EntityManager::offline();
    let all = [manager.add(customer(1))?, manager.attach(customer(2))?, manager.attach(customer(3))?];
    manager.attach(customer(4))?;
    all.iter().for_each(|entity| entity.set_company_name("Edited"));
    all[2].aspect().set_deleted()?;

    assert_eq!(manager.reject_changes()?, all.clone().map(AnyEntity::from));
    assert!(!manager.has_changes());
    assert_eq!(all.each_ref().map(state), [Detached, Unchanged, Unchanged]);
    assert_eq!(all.each_ref().map(CustomerRef::company_name), ["Edited", "Fjord", "Fjord"]);
    Ok(())
}

#[test]
fn accepting_or_forcing_unchanged_leaves_nothing_to_reject_or_save() -> Result<()> {
    for settle in [EntityAspect::accept_changes, EntityAspect::set_unchanged] {
        let service = MockService::new();
        let manager = EntityManager::new(service.clone());
        let both = [manager.add(customer(1))?, manager.attach(customer(2))?];
        both.iter().for_each(|entity| entity.set_company_name("Kept"));
        manager.changes().iter().try_for_each(|entity| settle(&entity.aspect()))?;
        block_on(manager.save_changes())?;
        both.iter().try_for_each(|entity| entity.aspect().reject_changes())?;
        assert_eq!(both.each_ref().map(CustomerRef::company_name), ["Kept"; 2]);
        assert!(service.saves().is_empty());
    }
    Ok(())
}

#[test]
fn an_accepted_temporary_key_becomes_an_ordinary_value() -> Result<()> {
    let service = MockService::new();
    let manager = EntityManager::new(service.clone());
    let parent = manager.add(customer(0))?;
    let child = parent.orders().add(Order::default())?;
    parent.aspect().accept_changes()?;
    assert_eq!((parent.id(), parent.aspect().has_temporary_key()), (-1, false));

    block_on(manager.save_changes())?;
    assert_eq!((service.rows::<Order>(), child.customer()), (vec![order(1, -1)], Some(parent)));
    Ok(())
}

#[test]
fn forcing_modified_records_nothing_and_saves_every_property() -> Result<()> {
    let service = MockService::new().with([Customer { id: 1, country: Some("Chile".into()), ..Customer::default() }]);
    let manager = EntityManager::new(service.clone());
    let entity = manager.attach(customer(1))?;
    entity.aspect().set_modified()?;
    assert!(originals(&entity).is_empty() && manager.has_changes());

    block_on(manager.save_changes())?;
    assert_eq!(service.rows::<Customer>(), [customer(1)]);
    Ok(())
}
