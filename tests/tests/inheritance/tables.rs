//! The table of a hierarchy: as other programs make it, and as it changes between releases.

use breeze_core::prelude::*;
use breeze_tests::databases::Database;
use breeze_tests::{model, on_each_database};

use crate::model::{named, stocked};
use crate::sql;
use crate::support::*;

mod entity_framework {
    use super::*;

    #[derive(Entity, Clone, Default)]
    #[entity(namespace = "Ef", table = "Blogs", type_column = "Discriminator", subtypes(RssBlog))]
    pub struct Blog {
        #[entity(key, column = "BlogId")]
        pub id: i32,
    }

    #[derive(Entity, Clone, Default)]
    pub struct RssBlog {
        #[entity(base)]
        pub blog: Blog,
        #[entity(column = "RssUrl")]
        pub rss_url: String,
    }

    #[derive(Entity, Clone, Default)]
    #[entity(namespace = "Ef", abstract, type_column = "kind", subtypes(Circle))]
    pub struct Shape {
        #[entity(key)]
        pub id: i32,
    }

    #[derive(Entity, Clone, Default)]
    #[entity(type_label = "2")]
    pub struct Circle {
        #[entity(base)]
        pub shape: Shape,
    }
}

mod rails {
    use super::*;

    #[derive(Entity, Clone, Default)]
    #[entity(namespace = "Rails", type_column = "type", subtypes(Car))]
    pub struct Vehicle {
        #[entity(key)]
        pub id: i64,
    }

    #[derive(Entity, Clone, Default)]
    #[entity(type_label = "Fleet::Car")]
    pub struct Car {
        #[entity(base)]
        pub vehicle: Vehicle,
        pub doors: i32,
    }
}

mod first {
    use super::*;

    #[derive(Entity, Clone, Default)]
    #[entity(namespace = "Zoo")]
    pub struct Animal {
        #[entity(key)]
        pub id: i32,
        pub name: String,
    }
}

macro_rules! release {
    ($name:ident, [$($base:tt)*], {$($dog:tt)*}) => {
        mod $name {
            use super::*;

            #[derive(Entity, Clone, Default)]
            #[entity(namespace = "Zoo", subtypes(Dog), $($base)*)]
            pub struct Animal {
                #[entity(key)]
                pub id: i32,
                pub name: String,
            }

            #[derive(Entity, Clone, Default)]
            pub struct Dog {
                #[entity(base)]
                pub animal: Animal,
                pub breed: String,
                $($dog)*
            }
        }
    };
}

release!(second, [], {});
release!(too_abstract, [abstract], {});
release!(without_default, [], { pub age: i32 });
release!(third, [], { #[entity(default = 3)] pub age: i32 });

on_each_database! {
    async fn a_hierarchy_has_one_table(database: Database) {
        let store = stocked(&database).await;
        assert!(sql::differences(&store).await.is_empty());
        assert!(store.plan_migration().await.unwrap().is_empty());
        let ddl = store.ddl().unwrap();
        assert!(!ddl.contains("\"cards\"") && ddl.matches("\"reference\"").count() == 1, "{ddl}");
    }

    async fn tables_of_entity_framework_are_read_and_written(database: Database) {
        use entity_framework::*;
        let script = r#"CREATE TABLE "Blogs" ("BlogId" integer PRIMARY KEY, "Discriminator" varchar(8) NOT NULL, "RssUrl" text);
            INSERT INTO "Blogs" VALUES (1, 'Blog', NULL), (2, 'RssBlog', 'feed');
            CREATE TABLE shapes (id integer PRIMARY KEY, kind integer NOT NULL); INSERT INTO shapes VALUES (1, 2)"#;
        let store = sql::after(&database, &model![Blog, Shape], script).await;
        assert!(store.check_schema().await.unwrap().iter().all(|difference| !difference.is_breaking()));
        let manager = EntityManager::new(store.clone());
        assert_eq!(named(manager.execute_query(&Blog::query()).await.unwrap()), ["Blog 1", "RssBlog 2"]);
        manager.add(Blog { id: 3 }).unwrap();
        manager.add(RssBlog { blog: Blog { id: 4 }, rss_url: "more".into() }).unwrap();
        manager.add(Circle { shape: Shape { id: 2 } }).unwrap();
        manager.save_changes().await.unwrap();
        let labels = sql::texts(&store, r#"SELECT "Discriminator" FROM "Blogs" ORDER BY "BlogId""#).await;
        assert_eq!(labels, ["Blog", "RssBlog", "Blog", "RssBlog"]);
        assert_eq!(named(manager.execute_query(&Circle::query()).await.unwrap()), ["Circle 1", "Circle 2"]);
    }

    async fn a_table_of_rails_is_read_and_written(database: Database) {
        use rails::*;
        let script = "CREATE TABLE vehicles (id bigint PRIMARY KEY, type varchar, doors integer);
            INSERT INTO vehicles VALUES (1, NULL, NULL), (2, 'Fleet::Car', 4)";
        let store = sql::after(&database, &model![Vehicle], script).await;
        assert!(store.plan_migration().await.unwrap().is_empty());
        let manager = EntityManager::new(store.clone());
        let others = manager.execute_query(&Vehicle::query().filter(|v| !v.is::<Car>())).await.unwrap();
        assert_eq!(named(others), ["Vehicle 1"]);
        manager.fetch::<Car>(2).await.unwrap().unwrap().set_doors(5);
        manager.add(Car { vehicle: Vehicle { id: 3 }, doors: 2 }).unwrap();
        manager.save_changes().await.unwrap();
        let rows = sql::texts(&store, "SELECT type || doors FROM vehicles ORDER BY id").await;
        assert_eq!(rows, ["null", "Fleet::Car5", "Fleet::Car2"]);
    }

    async fn a_plain_type_becomes_a_base_and_its_subtype_grows(database: Database) {
        let old = EntityManager::new(database.store(&model![first::Animal]).await);
        old.add(first::Animal { id: 1, name: "Owl".into() }).unwrap();
        old.save_changes().await.unwrap();
        let open_with = async |model| database.builder(&model).open().await.unwrap();
        sql::assert_refused(&open_with(model![too_abstract::Animal]).await, "id = 1 would have no type").await;

        let store = open_with(model![second::Animal]).await;
        let plan = store.migrate().await.unwrap();
        assert_eq!(sql::steps(&plan), ["add the column animals.breed", "add the column animals.discriminator"]);
        let manager = EntityManager::new(store.clone());
        manager.add(second::Dog { animal: second::Animal { id: 2, name: "Rex".into() }, breed: "Pug".into() }).unwrap();
        manager.save_changes().await.unwrap();

        // A client from before the subtypes takes a dog for an animal, and leaves it a dog.
        let api = Api::of(open(&store)).await;
        let old = api.manager().with_model(&model![first::Animal]);
        old.execute_query(&first::Animal::query()).await.unwrap()[1].set_name("Max");
        old.save_changes().await.unwrap();
        assert!(!old.has_changes());

        sql::assert_refused(&open_with(model![without_default::Animal]).await, "id = 2 would have no value").await;
        let store = open_with(model![third::Animal]).await;
        store.migrate().await.unwrap();
        let manager = EntityManager::new(store);
        assert_eq!(named(manager.execute_query(&third::Animal::query()).await.unwrap()), ["Animal 1", "Dog 2"]);
        let dog = manager.find::<third::Dog>(2).unwrap();
        assert_eq!((dog.name(), dog.breed(), dog.age()), ("Max".into(), "Pug".into(), 3));
    }
}
