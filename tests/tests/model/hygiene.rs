//! Generated code works whatever the user's names are, and whatever else their module defines.

use breeze_core::prelude::*;
use breeze_core::{MetadataStore, Result};

#[derive(Entity, Clone, Default)]
struct Awkward {
    #[entity(key)]
    key: i32,
    r#type: String,
    #[entity(belongs_to(r#ref: Self))]
    r#fn: Option<i32>,
    path: i32,
    new: i32,
    delete: i32,
    state: i32,
    aspect: i32,
    clone: i32,
    value: i32,
    trail: i32,
    größe: i32,
    名前: String,
    freight: i32,
    #[entity(accessor = fixed_freight)]
    set_freight: i32,
    #[cfg(test)]
    #[cfg_attr(test, entity(rename = "Kept"))]
    present: i32,
    #[cfg(not(test))]
    #[entity(key)]
    absent: NoSuchType,
}

#[test]
fn keywords_and_the_names_of_methods_are_ordinary_fields() -> Result<()> {
    let manager = EntityManager::offline();
    let entity = manager.attach(Awkward { key: 1, new: 2, aspect: 3, clone: 4, ..Awkward::default() })?;
    entity.set_type("box");
    entity.set_ref(&entity)?;
    entity.set_größe(5);
    entity.set_名前("箱");
    entity.set_freight(6);
    entity.set_fixed_freight(7);
    assert_eq!([entity.new(), entity.aspect(), entity.clone(), entity.größe()], [2, 3, 4, 5]);
    assert_eq!((entity.freight(), entity.snapshot().set_freight, entity.名前()), (6, 7, "箱".into()));
    assert_eq!(EntityRef::aspect(&entity).state(), EntityState::Modified);

    let query = Awkward::query().filter(|awkward| awkward.r#ref().r#type().eq("box") & awkward.fixed_freight().eq(7));
    assert_eq!(*manager.execute_query_locally(&query)?, [entity]);
    Ok(())
}

#[test]
fn names_lose_their_raw_prefix_and_cfg_is_obeyed() -> Result<()> {
    let awkward = Awkward::entity_type();
    for (name, wire_name) in [("type", "Type"), ("größe", "Größe"), ("名前", "名前"), ("present", "Kept")] {
        assert_eq!(awkward.property(name)?.wire_name(), wire_name);
    }
    assert_eq!((awkward.navigation("ref")?.wire_name(), awkward.key().len()), ("Ref", 1));
    Ok(())
}

/// Imports nothing, and gives other meanings to the names that generated code might be tempted to use.
#[no_implicit_prelude]
mod hostile {
    #[expect(dead_code, non_camel_case_types, reason = "they are here to get in the way")]
    mod meanings {
        pub type Result<T> = T;
        pub enum Names {
            Some,
            None,
            Ok,
            Err,
        }
        pub struct Option;
        pub struct Vec;
        pub struct String;
        pub struct Value;
        pub struct Arc;
        pub struct Clone;
        pub struct Default;
        pub struct Into;
        pub struct str;
        pub struct usize;
        pub struct i64;
        pub mod core {}
        pub mod std {}
        pub mod breeze_core {}
    }
    #[expect(unused_imports, reason = "generated code uses none")]
    use self::meanings::{Names::*, *};

    #[derive(::breeze_core::Entity, ::core::clone::Clone)]
    #[entity(has_many(all: T), has_many(joined: T, through = Join), validate = value)]
    pub struct Entity {
        #[entity(key)]
        pub id: R,
        #[entity(required, length(min = 1), pattern = "a", default = "a")]
        pub text: ::std::string::String,
        pub origin: Origin,
        #[entity(skip)]
        pub scratch: u64,
    }

    #[derive(::breeze_core::Entity, ::core::clone::Clone)]
    pub struct T {
        #[entity(key, range(min = 1))]
        pub id: i32,
        #[entity(belongs_to(entity: Entity, on_delete = set_null))]
        pub entity_id: ::core::option::Option<R>,
    }

    #[derive(::breeze_core::Entity, ::core::clone::Clone)]
    pub struct Join {
        #[entity(key, belongs_to(entity: Entity))]
        pub entity_id: R,
        #[entity(key, belongs_to(t: T))]
        pub t_id: i32,
    }

    #[derive(::breeze_core::Property, ::core::clone::Clone)]
    pub struct R(pub i32);

    #[derive(::breeze_core::Complex, ::core::clone::Clone)]
    pub struct Origin {
        pub kind: Label,
    }

    #[derive(::breeze_core::Property, ::core::clone::Clone)]
    pub enum Label {
        Stored,
        Ok,
    }

    const fn value(entity: &Entity) -> ::core::result::Result<(), &'static ::core::primitive::str> {
        if entity.scratch == 0 { ::core::result::Result::Ok(()) } else { ::core::result::Result::Err("in use") }
    }
}

#[test]
fn a_module_with_no_imports_and_its_own_prelude_names_works() -> Result<()> {
    use hostile::{Entity, Label, Origin, R, T};
    let manager = EntityManager::offline();
    let parent =
        manager.attach(Entity { id: R(1), text: "b".into(), origin: Origin { kind: Label::Ok }, scratch: 1 })?;
    let child = manager.attach(T { id: 1, entity_id: Some(R(1)) })?;
    assert_eq!(parent.all().to_vec(), [child]);
    assert_eq!(crate::broken_rules(&parent), ["regularExpression:text", "value"]);
    Ok(())
}

#[test]
fn a_model_can_be_written_by_a_macro_and_name_the_library_another_way() -> Result<()> {
    mod facade {
        pub use breeze_core as tracking;
    }
    macro_rules! entity {
        ($name:ident, $field:ident: $ty:ty, $limit:expr, $wire:literal, $parent:ty, $($more:meta)?) => {
            #[derive(facade::tracking::Entity, Clone)]
            #[entity(crate = facade::tracking)]
            struct $name {
                #[entity(key, belongs_to(parent: $parent))]
                id: i32,
                #[entity(max_length = $limit, rename = $wire, $($more)?)]
                $field: $ty,
            }
        };
    }
    entity!(Made, text: Option<String>, 2, "Words", Awkward, required);

    let made = MadeRef::new(Made { id: 1, text: None });
    assert_eq!(crate::broken_rules(&made), ["required:text"]);
    made.aspect().set_property("Words", "abc")?;
    assert_eq!((crate::broken_rules(&made), made.text()), (vec!["maxLength:text".into()], Some("abc".into())));
    Ok(())
}

/// Nothing here is used, and a public struct mentions types that are not public.
pub mod unused {
    use breeze_core::prelude::*;

    #[derive(Entity, Clone)]
    #[entity(has_many(secrets: Secret))]
    pub struct Forgotten {
        #[entity(key)]
        id: i32,
        kind: Kind,
        place: Place,
        #[deprecated]
        pub old: i32,
    }

    #[derive(Entity, Clone)]
    struct Secret {
        #[entity(key, belongs_to(owner: Forgotten))]
        pub id: i32,
    }

    #[derive(Property, Clone)]
    enum Kind {
        Only,
    }

    #[derive(Complex, Clone)]
    struct Place {
        city: String,
    }
}

#[test]
fn a_type_that_no_code_names_is_registered() -> Result<()> {
    assert_eq!(MetadataStore::global().entity_type("Secret")?.navigation("owner")?.target().name(), "Forgotten");
    Ok(())
}

#[test]
fn a_model_can_be_split_over_two_crates() -> Result<()> {
    use northwind_model::{Location, Product, RoleType};

    #[derive(Entity, Clone, Default)]
    struct Review {
        #[entity(key, generated)]
        id: i32,
        #[entity(belongs_to(product: Product))]
        product_id: i32,
        written_in: Location,
        role: RoleType,
    }

    let manager = EntityManager::offline();
    let tea = manager.attach(Product { product_id: 1, product_name: Some("Tea".into()), ..Product::default() })?;
    let review = manager.add(Review::default())?;
    review.set_product(&tea)?;
    let query = Review::query().filter(|r| r.product().product_name().eq("tea") & r.written_in().city().is_null());
    assert_eq!(*manager.execute_query_locally(&query)?, [review]);
    // This crate never names that type.
    assert_eq!(MetadataStore::global().entity_type("TimeGroup")?.namespace(), "Foo");
    Ok(())
}
