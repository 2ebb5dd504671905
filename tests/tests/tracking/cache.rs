//! The manager as a cache: putting entities in, finding them and letting them go.

use breeze_core::prelude::*;
use breeze_core::service::MockService;
use breeze_core::{
    AnyEntity, EntityKey, EntityState::*, Error, MergeStrategy, MetadataStore, QueryOptions, Result, SaveOptions,
    ValidationOptions,
};
use pollster::block_on;

use crate::model::*;
use crate::support::*;

#[test]
fn everything_local_works_without_a_request() -> Result<()> {
    let service = MockService::new();
    for manager in [EntityManager::new(service.clone()), EntityManager::offline()] {
        let (stored, new) = (manager.attach(order(1, None))?, manager.add(Order { freight: 5, ..order(0, None) })?);
        assert_eq!(manager.find::<Order>(1), Some(stored));
        assert_eq!(*manager.execute_query_locally(&Order::query().filter(|o| o.freight().gt(1)))?, [new]);
    }
    assert!(service.queries().is_empty() && service.saves().is_empty());
    assert!(matches!(block_on(EntityManager::offline().fetch::<Order>(1)), Err(Error::Unreachable(_))));
    Ok(())
}

#[test]
fn the_metadata_of_a_service_is_fetched_on_request() -> Result<()> {
    assert_eq!(block_on(EntityManager::new(Slow(MockService::new())).fetch_metadata())?, Slow::METADATA);
    assert_refused(block_on(EntityManager::new(MockService::new()).fetch_metadata()), "has no metadata");
    Ok(())
}

#[test]
fn create_takes_a_type_name_first_values_related_entities_and_a_state() -> Result<()> {
    let manager = EntityManager::offline();
    let (parent, child, label) = (manager.attach(customer(1))?, LineRef::new(line(0, 2)), manager.attach(tag("a"))?);
    let new = manager.create("Order")?.set("freight", "5")?.link("customer", &parent)?;
    let created = new.link("lines", &child)?.link("tags", &label)?.add()?.downcast::<Order>().unwrap();
    assert_eq!((state(&created), &*created.snapshot()), (Added, &Order { freight: 5, ..order(-1, 1) }));
    assert_eq!((child.order(), created.tags().to_vec()), (Some(created), vec![label]));

    let stored = manager.create("Order")?.set("OrderID", 7)?.link("customer", &parent)?.attach_as(Unchanged)?;
    assert_eq!((state(&stored), parent.orders().len()), (Unchanged, 2));
    Ok(())
}

#[test]
fn a_create_that_fails_adds_nothing() -> Result<()> {
    let manager = EntityManager::offline();
    assert_refused(manager.create("Spaceship"), "no entity type `Spaceship`");
    assert_refused(manager.create("Order")?.set("weight", 1), "Order has no property `weight`");
    assert_refused(manager.create("Order")?.link("customer", TagRef::new(tag("a"))), "found Tag");

    manager.attach(order(1, None))?;
    let parent = CustomerRef::new(customer(0));
    assert_refused(manager.create("Order")?.set("id", 1)?.link("customer", &parent)?.add(), "already has Order 1");
    assert_eq!((state(&parent), parent.id(), manager.has_changes()), (Detached, 0, false));
    Ok(())
}

#[test]
fn a_manager_refuses_foreign_entities_unknown_types_and_the_state_detached() -> Result<()> {
    let (manager, other) = (EntityManager::offline(), EntityManager::offline());
    let foreign = other.attach(customer(1))?;
    assert_refused(manager.add(&foreign), "another manager");
    assert_refused(manager.attach(&foreign), "another manager");
    assert_refused(manager.detach(&foreign), "another manager");
    assert_refused(manager.attach_as(customer(2), Detached, MergeStrategy::Disallowed), "as Detached");

    let narrow = manager.with_model(MetadataStore::new().register::<Folder>());
    narrow.attach(folder(1, None))?;
    assert_refused(narrow.attach(customer(1)), "is not in this model");
    assert_refused(narrow.create("Customer"), "`Customer`");
    Ok(())
}

#[test]
fn detaching_drops_the_pending_change_and_says_whether_it_did_anything() -> Result<()> {
    let manager = EntityManager::offline();
    let entity = manager.add(customer(1))?;
    assert!(manager.detach(&entity)? && !manager.has_changes());
    assert!(!manager.detach(&entity)? && !entity.aspect().detach()?);
    Ok(())
}

#[test]
fn clear_detaches_everything_and_keeps_the_options() -> Result<()> {
    let manager = EntityManager::offline();
    manager.set_validation_options(ValidationOptions::default().on_attach(false));
    let (parent, child) = (manager.add(customer(1))?, manager.attach(order(10, 1))?);
    manager.clear()?;
    assert_eq!((state(&parent), state(&child), child.customer_id()), (Detached, Detached, Some(1)));
    assert!(manager.entities_where(&[], &[]).is_empty() && !manager.has_changes());

    let again = manager.attach(Customer { id: 1, ..Customer::default() })?;
    assert!(errors(&again).is_empty() && again.orders().is_empty());
    Ok(())
}

#[test]
fn entities_and_changes_are_listed_by_type_and_state() -> Result<()> {
    let manager = EntityManager::offline();
    let (clean, deleted, added) = (manager.attach(customer(1))?, manager.attach(customer(2))?, manager.add(tag("a"))?);
    let other = manager.attach(order(10, None))?;
    deleted.aspect().set_deleted()?;
    assert_eq!(manager.find::<Customer>(2), Some(deleted.clone()));
    assert_eq!(manager.find_any(&EntityKey::of::<Tag>("a")), Some(added.clone().into()));
    assert_eq!(manager.entities::<Customer>(), [clean.clone(), deleted.clone()]);
    assert_eq!((manager.entities::<Folder>(), manager.changes_of::<Customer>()), (vec![], vec![deleted.clone()]));
    assert!(manager.has_changes_of::<Tag>() && !manager.has_changes_of::<Order>());

    let [clean, deleted, added, other]: [AnyEntity; 4] = [clean.into(), deleted.into(), added.into(), other.into()];
    let (customers, tags) = (Customer::entity_type(), Tag::entity_type());
    assert_eq!(manager.changes(), [deleted.clone(), added.clone()]);
    assert_eq!(manager.entities_where(&[], &[Unchanged]), [clean.clone(), other]);
    assert_eq!(manager.entities_where(&[customers, tags], &[Unchanged, Added]), [clean, added]);
    assert_eq!(manager.entities_where(&[customers], &[Added, Deleted]), [deleted]);
    Ok(())
}

#[test]
fn a_type_has_a_short_and_a_qualified_name() -> Result<()> {
    for name in ["Order", "Order:#Model", "Model.Order"] {
        assert_eq!(EntityManager::offline().model().entity_type(name)?, Order::entity_type());
    }
    assert_refused(MetadataStore::global().entity_type("Order:#Other"), "`Order:#Other`");
    Ok(())
}

#[test]
fn fetch_asks_the_service_and_merges_its_answer() -> Result<()> {
    let service = MockService::new().with([customer(1)]);
    let manager = EntityManager::new(service.clone());
    let cached = manager.attach(Customer { company_name: "Stale".into(), ..customer(1) })?;
    assert_eq!(block_on(manager.fetch::<Customer>(1))?, Some(cached.clone()));
    assert_eq!((block_on(manager.fetch::<Customer>(2))?, cached.company_name()), (None, "Fjord".into()));
    assert_eq!(service.queries().len(), 2);
    Ok(())
}

#[test]
fn fetch_cache_first_asks_only_for_what_the_cache_cannot_answer() -> Result<()> {
    let service = MockService::new().with([customer(1)]);
    let manager = EntityManager::new(service.clone());
    let fetch = |options| {
        manager.set_query_options(options);
        let fetched = block_on(manager.fetch_cache_first::<Customer>(1)).unwrap();
        (fetched.is_from_cache(), fetched.into_entity().map(state), service.queries().len())
    };
    let plain = QueryOptions::default;
    assert_eq!(fetch(plain()), (false, Some(Unchanged), 1));
    assert_eq!(fetch(plain()), (true, Some(Unchanged), 1));
    manager.entities::<Customer>()[0].aspect().set_deleted()?;
    assert_eq!(fetch(plain()), (true, None, 1));
    assert_eq!(fetch(plain().include_deleted(true)), (true, Some(Deleted), 1));
    assert_eq!(fetch(plain().merge_strategy(MergeStrategy::OverwriteChanges)), (false, Some(Unchanged), 2));
    Ok(())
}

#[test]
fn an_empty_copy_shares_the_service_model_and_options_and_nothing_else() -> Result<()> {
    let service = MockService::new().with([customer(1)]);
    let manager = EntityManager::new(service).with_model(MetadataStore::new().register::<Customer>());
    manager.set_validation_options(ValidationOptions::default().on_property_change(false).on_save(false));
    let cached = block_on(manager.fetch::<Customer>(1))?.unwrap();
    let log = Log::new().manager(&manager);

    let copy = manager.empty_copy();
    assert!(copy.entities_where(&[], &[]).is_empty() && copy.attach(folder(1, None)).is_err());
    let twin = block_on(copy.fetch::<Customer>(1))?.unwrap();
    twin.set_company_name("");
    block_on(copy.save_changes())?;
    assert_ne!(twin, cached);
    assert_eq!((cached.company_name(), state(&cached)), ("Fjord".into(), Unchanged));
    log.assert(&[]);
    Ok(())
}

#[test]
fn one_manager_caches_and_saves_entities_of_several_services() -> Result<()> {
    let (default_service, other) = (MockService::new().with([customer(1)]), MockService::new().with([order(10, 1)]));
    let manager = EntityManager::new(default_service.clone());
    let parent = block_on(manager.fetch::<Customer>(1))?;
    let children = block_on(manager.execute_query_on(&other, &Order::query()))?;
    assert_eq!(children[0].customer(), parent);

    children[0].set_freight(5);
    block_on(manager.save_changes_with(SaveOptions::default().service(other.clone())))?;
    assert_eq!((default_service.saves().len(), other.rows::<Order>()[0].freight), (0, 5));
    Ok(())
}

#[test]
fn a_query_that_fails_half_way_leaves_the_cache_as_it_was() -> Result<()> {
    let manager = EntityManager::new(MockService::new().with([1, 2].map(customer)));
    let cached = manager.attach(customer(2))?;
    let log = Log::new().manager(&manager);
    manager.set_query_options(QueryOptions::default().merge_strategy(MergeStrategy::Disallowed));
    assert_refused(block_on(manager.execute_query(&Customer::query())), "already has Customer 2");
    assert_eq!(manager.entities::<Customer>(), [cached]);
    log.assert(&[]);
    Ok(())
}
