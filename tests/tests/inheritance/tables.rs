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
release!(relabelled, [type_label = "Beast"], {});
release!(other_column, [type_column = "kind"], {});
release!(without_default, [], { pub age: i32 });
release!(third, [], { #[entity(default = 3)] pub age: i32 });

macro_rules! siblings {
    ($name:ident, [$($on_dog:tt)*], {$($dog:tt)*}, {$($cat:tt)*}) => {
        mod $name {
            use super::*;

            #[derive(Entity, Clone, Default)]
            #[entity(namespace = "Pets", subtypes(Dog, Cat))]
            pub struct Animal {
                #[entity(key)]
                pub id: i32,
            }

            #[derive(Entity, Clone, Default)]
            #[entity($($on_dog)*)]
            pub struct Dog {
                #[entity(base)]
                pub animal: Animal,
                $($dog)*
            }

            #[derive(Entity, Clone, Default)]
            pub struct Cat {
                #[entity(base)]
                pub animal: Animal,
                $($cat)*
            }
        }
    };
}

siblings!(apart, [], { pub breed: String }, { pub chip: String });
siblings!(sharing, [], { pub breed: String }, { pub chip: String, #[entity(default = "Manx")] pub breed: String });
siblings!(renamed, [], { #[entity(was = "breed")] pub race: String }, { pub breed: String });
siblings!(one_sided, [unique(breed, chip)], { pub breed: String, pub chip: String }, { pub breed: String, pub chip: String });

on_each_database! {
    async fn a_migration_leaves_each_row_its_type(database: Database) {
        let store = database.store(&model![second::Animal]).await;
        sql::run(&store, "INSERT INTO animals (id, name, breed, discriminator) VALUES (1, 'Owl', NULL, 'Animal'), (2, 'Rex', 'Pug', 'Dog')").await;
        let open_with = async |model| database.builder(&model).open().await.unwrap();
        for model in [model![too_abstract::Animal], model![relabelled::Animal]] {
            sql::assert_refused(&open_with(model).await, "id = 1 has a label that no type has").await;
        }
        let store = open_with(model![other_column::Animal]).await;
        assert_eq!(sql::steps(&store.migrate().await.unwrap()), ["rename the column animals.discriminator to kind"]);
        let animals = EntityManager::new(store).execute_query(&other_column::Animal::query()).await.unwrap();
        assert_eq!(named(animals), ["Animal 1", "Dog 2"]);
        sql::assert_refused(&open_with(model![second::Animal]).await, "id = 2 has a value of a subtype").await;
    }

    async fn siblings_share_a_column_only_on_the_same_terms(database: Database) {
        let store = database.store(&model![apart::Animal]).await;
        sql::run(&store, "INSERT INTO animals (id, chip, discriminator) VALUES (1, 'C', 'Cat')").await;
        let open_with = async |model| database.builder(&model).open().await.unwrap();
        sql::assert_refused(&open_with(model![sharing::Animal]).await, "id = 1 has null for a field of its subtype").await;
        let refusal = async |model| open_with(model).await.migrate().await.unwrap_err().to_string();
        assert!(refusal(model![renamed::Animal]).await.contains("which Cat.breed still has"));
        assert!(refusal(model![one_sided::Animal]).await.contains("would hold for Cat too"));
    }

    async fn undo_passes_over_a_row_that_has_become_another_type(database: Database) {
        let store = database.store(&model![apart::Animal]).await;
        sql::run(&store, "INSERT INTO animals (id, breed, discriminator) VALUES (1, 'Pug', 'Dog')").await;
        let manager = EntityManager::new(store.clone());
        let history = manager.history();
        manager.fetch::<apart::Dog>(1).await.unwrap().unwrap().set_breed("Lab");
        manager.save_changes().await.unwrap();
        sql::run(&store, "UPDATE animals SET discriminator = 'Cat', chip = 'C', breed = NULL").await;
        manager.execute_query(&apart::Animal::query()).await.unwrap();
        history.undo().unwrap();
        assert_eq!((manager.find::<apart::Cat>(1).unwrap().chip().as_str(), manager.has_changes()), ("C", false));
    }

    async fn an_edited_entity_of_the_base_stays_in_the_results(database: Database) {
        let store = database.store(&model![apart::Animal]).await;
        sql::run(&store, "INSERT INTO animals (id, breed, discriminator) VALUES (1, 'Pug', 'Dog')").await;
        let manager = EntityManager::new(store);
        manager.attach(apart::Animal { id: 1 }).unwrap().aspect().set_modified().unwrap();
        assert_eq!(named(manager.execute_query(&apart::Animal::query()).await.unwrap()), ["Animal 1"]);
        assert!(manager.execute_query(&apart::Dog::query()).await.unwrap().is_empty());
    }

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
