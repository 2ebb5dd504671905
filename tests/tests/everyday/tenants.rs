//! One policy for every type of a tenant, and children that take their parent's.

use breeze_core::prelude::*;
use breeze_core::{Error, ErrorKind};
use breeze_server::{Access, Context, When};
use breeze_tests::databases::Database;
use breeze_tests::on_each_database;

use crate::office::*;

on_each_database! {
    async fn a_tenant_reads_and_writes_only_its_own_rows_and_their_children(database: Database) {
        let store = stocked(&database).await;
        let service = for_tenants(&store).build().unwrap();
        let manager = as_tenant(&service, 2);
        assert_eq!(manager.execute_query(&Line::query().select(|l| l.id())).await.unwrap().to_vec(), [3]);
        let nobody = EntityManager::new(service.as_caller(Context::new()));
        assert_eq!(nobody.count(&Line::query()).await.unwrap_err().kind(), ErrorKind::Unauthenticated);

        let new = manager.add(Invoice::default()).unwrap();
        new.lines().add(Line::default()).unwrap();
        manager.save_changes().await.unwrap();
        assert_eq!(new.tenant_id(), 2);

        type Edit = fn(&EntityManager);
        let attempts: [(Edit, ErrorKind); 4] = [
            (|manager| _ = manager.add(invoice(0, 1)).unwrap(), ErrorKind::Forbidden),
            (|manager| manager.attach(invoice(3, 2)).unwrap().set_tenant_id(1), ErrorKind::Forbidden),
            (|manager| _ = manager.add(line(0, 1)).unwrap(), ErrorKind::Validation),
            (|manager| manager.attach(line(1, 1)).unwrap().set_amount(0), ErrorKind::Conflict),
        ];
        for (attempt, expected) in attempts {
            let manager = manager.empty_copy();
            attempt(&manager);
            assert_eq!(manager.save_changes().await.unwrap_err().kind(), expected);
        }
    }

    async fn a_child_takes_each_of_its_parents_policies_also_in_a_subscription(database: Database) {
        let store = stocked(&database).await;
        store.track_changes().await.unwrap();
        let frozen = for_tenants(&store).policy::<Invoice>(When::BeforeUpdate, |_, i| Ok(i.net().ne(10)));
        let service = frozen.subscriptions(true).build().unwrap();
        let (first, second) = (as_tenant(&service, 1), as_tenant(&service, 2));
        let lines = [first.subscribe(&Line::query()).await.unwrap(), second.subscribe(&Line::query()).await.unwrap()];
        assert_eq!((lines[0].len(), lines[1].len()), (2, 1));
        for lines in &lines {
            lines.results()[0].set_amount(0);
        }
        assert_eq!(first.save_changes().await.unwrap_err().kind(), ErrorKind::Forbidden);
        second.save_changes().await.unwrap();
    }
}

#[tokio::test]
async fn building_names_what_is_left_open() {
    let database = Database::sqlite();
    let store = stocked(&database).await;
    let refusal = |builder: breeze_server::ServiceBuilder| match builder.build() {
        Err(Error::Model(message)) => message,
        other => panic!("{other:?}"),
    };
    let with_more = || for_tenants(&store).expose::<Tag>(Access::Read).expose::<Tagging>(Access::Read);
    assert!(refusal(with_more()).starts_with("every tenant could reach Tag, Tagging;"));
    assert!(
        refusal(with_more().inherit_policy::<Tagging, Tag>()).starts_with("every tenant could reach Tag, Tagging;")
    );
    assert!(with_more().shared::<Tag>().inherit_policy::<Tagging, Invoice>().build().is_ok());
    assert!(refusal(for_tenants(&store).inherit_policy::<Invoice, Line>()).contains("exactly one `belongs_to`"));
    assert!(refusal(for_tenants(&store).tenant("tennant", |_| Ok(1))).contains("no type has the field `tennant`"));
}

#[tokio::test]
async fn a_tenant_that_is_filled_in_does_not_open_a_hidden_parent() {
    #[derive(Entity, Clone)]
    struct Folder {
        #[entity(key)]
        tenant_id: i32,
        #[entity(key)]
        number: i32,
    }

    #[derive(Entity, Clone)]
    #[entity(belongs_to(folder: Folder, foreign_key(tenant_id, folder_number)))]
    struct Page {
        #[entity(key, generated)]
        id: i32,
        tenant_id: i32,
        folder_number: i32,
    }

    let (database, model) = (Database::sqlite(), breeze_tests::model![Folder, Page]);
    let store = database.store(&model).await;
    let folders = [1, 2].map(|number| Folder { tenant_id: 5, number });
    store.transaction(async |transaction| transaction.insert(folders.clone()).await).await.unwrap();
    let service = breeze_server::Service::builder(store)
        .expose_all(Access::ReadWrite)
        .tenant("tenant_id", |_| Ok(5))
        .policy::<Folder>(When::Read, |_, folder| Ok(folder.number().eq(1)))
        .build()
        .unwrap();
    for (folder_number, expected) in [(1, Ok(5)), (2, Err(ErrorKind::Validation))] {
        let manager = EntityManager::new(service.as_caller(Context::new())).with_model(&model);
        let page = manager.add(Page { id: 0, tenant_id: 0, folder_number }).unwrap();
        assert_eq!(manager.save_changes().await.map(|_| page.tenant_id()).map_err(|error| error.kind()), expected);
    }
}
