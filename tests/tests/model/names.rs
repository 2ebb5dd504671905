//! The names that a struct gets on the wire and in SQL.

use breeze_core::EntityType;
use breeze_core::prelude::*;

#[derive(Entity, Clone)]
struct ProductCategory {
    #[entity(key)]
    id: i32,
    company_name: String,
    address_line_2: String,
}

#[derive(Entity, Clone)]
#[entity(rename = "Person", namespace = "Acme.Staff", resource = "People", table = "tbl person", schema = "hr")]
#[entity(rename_all = "camelCase", has_many(direct_reports: Self, rename = "Team"))]
#[entity(ref_type = TrackedWorker, path_type = WorkerFields)]
struct Worker {
    #[entity(key, rename = "ID", column = "Person No")]
    id: i32,
    #[entity(belongs_to(line_manager: Self))]
    manager_id: Option<i32>,
}

fn type_names(of: &'static EntityType) -> (&'static str, &'static str, &'static str, Option<&'static str>) {
    (of.qualified_name(), of.resource(), of.table(), of.schema())
}

fn field_names(of: &'static EntityType) -> Vec<(&'static str, &'static str)> {
    of.properties().iter().map(|property| (property.wire_name(), property.column())).collect()
}

#[test]
fn names_follow_from_the_rust_names() {
    let category = ProductCategory::entity_type();
    assert_eq!(type_names(category), ("ProductCategory:#Model", "ProductCategories", "product_categories", None));
    assert_eq!(
        field_names(category),
        [("Id", "id"), ("CompanyName", "company_name"), ("AddressLine2", "address_line_2")]
    );
}

#[test]
fn every_name_can_be_given() {
    let worker = Worker::entity_type();
    assert_eq!(type_names(worker), ("Person:#Acme.Staff", "People", "tbl person", Some("hr")));
    assert_eq!(field_names(worker), [("ID", "Person No"), ("managerId", "manager_id")]);
    let navigations: Vec<_> =
        worker.navigations().iter().map(|navigation| (navigation.name(), navigation.wire_name())).collect();
    assert_eq!(navigations, [("line_manager", "lineManager"), ("direct_reports", "Team")]);
}

#[test]
fn the_generated_types_can_be_named() -> breeze_core::Result<()> {
    let manager = EntityManager::offline();
    let worker: TrackedWorker = manager.attach(Worker { id: 1, manager_id: None })?;
    let query = Worker::query().filter(|worker: &WorkerFields| worker.manager_id().is_null());
    assert_eq!(*manager.execute_query_locally(&query)?, [worker]);
    Ok(())
}

#[test]
fn plurals_are_the_regular_english_ones() {
    macro_rules! resources {
        ($($name:ident),+) => {[$({
            #[derive(Entity, Clone)]
            struct $name {
                #[entity(key)]
                id: i32,
            }
            $name::entity_type().resource()
        }),+]};
    }
    assert_eq!(
        resources!(Day, Address, Tax, Batch, Dish, Month),
        ["Days", "Addresses", "Taxes", "Batches", "Dishes", "Months"]
    );
}
