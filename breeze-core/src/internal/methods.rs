//! Gives the sibling crates some methods that public types keep from users.
//!
//! Each is a `pub(crate)` method of its type, and a trait here passes the call on. So a user's editor never offers it.

use std::cmp::Ordering;
use std::sync::Arc;

use jiff::Timestamp;

use crate::entity::Record;
use crate::error::{Error, Result};
use crate::metadata::{
    DataProperty, EntityKey, EntityType, KeyGeneration, MetadataStore, Navigation, Relation, Step, StoredAs,
};
use crate::query::{Filter, Item, Plan, Predicate, Query};
use crate::validation::ValidationError;
use crate::value::{DataType, EnumType, Key, Unaccent, Value, ValueRef};

/// Declares a trait, and implements each of its methods by calling the type's own.
macro_rules! pass_on {
    (
        $(#[$doc:meta])+
        $name:ident for $owner:ty {$(
            $(#[$method_doc:meta])+
            fn $method:ident $(<$lifetime:lifetime>)? (self: $receiver:ty $(, $argument:ident: $type:ty)*) -> $result:ty;
        )+}
    ) => {
        $(#[$doc])+
        pub trait $name {$(
            $(#[$method_doc])+
            fn $method $(<$lifetime>)? (self: $receiver $(, $argument: $type)*) -> $result;
        )+}

        impl $name for $owner {$(
            #[inline]
            fn $method $(<$lifetime>)? (self: $receiver $(, $argument: $type)*) -> $result {
                <$owner>::$method(self $(, $argument)*)
            }
        )+}
    };
}

pass_on! {
    /// More of an [`EntityType`].
    EntityTypeExt for EntityType {
        /// The qualified name with the Rust module, for a message that must tell two types of one name apart.
        fn located(self: &Self) -> String;
        /// Each short name that it has or has had, in its short, qualified and dotted forms.
        fn names(self: &'static Self) -> &'static [String];
        /// The resources that follow from its names, if it has had several.
        fn resource_aliases(self: &Self) -> &'static [&'static str];
        /// Whether this is its resource, or was, in any letter case.
        fn has_resource(self: &Self, name: &str) -> bool;
        /// The names that its table had in earlier releases, oldest first.
        fn earlier_tables(self: &Self) -> &'static [&'static str];
        /// The properties of each `unique(a, b)` or, if not `is_unique`, each `index(a, b)`.
        fn indexes(self: &'static Self, is_unique: bool) -> Vec<Vec<&'static DataProperty>>;
        /// The type at the top of its hierarchy, or else itself.
        fn root(self: &'static Self) -> &'static EntityType;
        /// This type, and then each base above it.
        fn lineage(self: &'static Self) -> impl Iterator<Item = &'static EntityType> + Clone;
        /// This type and all that inherit from it, each after its base.
        fn family(self: &'static Self) -> Vec<&'static EntityType>;
        /// The column that tells the types of its hierarchy apart, if it is in one.
        fn type_column(self: &'static Self) -> Option<&'static str>;
        /// What its own rows can have in that column. The first is written.
        fn type_labels(self: &Self) -> &'static [&'static str];
        /// Checks that an entity can be of exactly this type.
        fn check_concrete(self: &'static Self) -> Result<()>;
        /// The foreign keys that the type has or inherits.
        fn relations(self: &'static Self) -> &'static [Relation];
        /// Whether it or a base is marked `read_only`.
        fn is_read_only(self: &Self) -> bool;
        /// Who makes the keys of new entities.
        fn key_generation(self: &Self) -> KeyGeneration;
        /// The key property, if a new entity gets its value from the server.
        fn generated_key(self: &'static Self) -> Option<&'static DataProperty>;
        /// The properties that have a column.
        fn mapped(self: &'static Self) -> impl Iterator<Item = &'static DataProperty> + Clone;
        /// The key that a struct has.
        fn key_of(self: &'static Self, record: &dyn Record) -> Key;
        /// Makes a struct from one value for each property, which it takes out of the slice.
        fn build(self: &'static Self, values: &mut [Option<Value>]) -> Result<Arc<dyn Record>>;
        /// The same, whose error is the field that refused its value, and why.
        fn try_build(self: &'static Self, values: &mut [Option<Value>])
            -> Result<Arc<dyn Record>, (&'static DataProperty, String)>;
    }
}

pass_on! {
    /// More of a [`DataProperty`].
    DataPropertyExt for DataProperty {
        /// The type that declares it.
        fn owner(self: &Self) -> &'static EntityType;
        /// Its position in [`EntityType::properties`].
        fn index(self: &Self) -> usize;
        /// The names that its column had in earlier releases, oldest first.
        fn earlier_columns(self: &Self) -> &[String];
        /// Whether it is `unique`, alone or together with others.
        fn is_in_unique(self: &Self) -> bool;
        /// Its `stored_as`.
        fn stored_as(self: &Self) -> Option<StoredAs>;
        /// The rule by which queries ignore its accents, if they do.
        fn unaccent(self: &Self) -> Option<Unaccent>;
        /// Whether it is marked `index`.
        fn is_indexed(self: &Self) -> bool;
        /// The SQL expression that a computed column is created with.
        fn formula(self: &Self) -> Option<&'static str>;
        /// Whether it has a `default`.
        fn has_default(self: &Self) -> bool;
        /// Whether its value comes from the server, so that the client's is neither validated nor written.
        fn is_filled_by_server(self: &Self) -> bool;
        /// The property itself or, for a complex one, the single values in it.
        fn leaves(self: &Self) -> Vec<&DataProperty>;
        /// Whether it is inside an `Option` of a complex value, and so cannot be written by itself.
        fn is_part(self: &Self) -> bool;
        /// The properties that have its columns: itself, or the mapped single values in it.
        fn stored_parts(self: &Self) -> smallvec::SmallVec<[&DataProperty; 1]>;
        /// Makes its value of those of its stored parts.
        fn join_parts(self: &Self, values: &mut dyn Iterator<Item = Value>) -> Value;
        /// Its value in a struct.
        fn read<'a>(self: &Self, record: &'a dyn Record) -> ValueRef<'a>;
        /// Stores a value of its type in a struct.
        fn write(self: &Self, record: &mut dyn Record, value: Value) -> Result<()>;
        /// Converts a value to its type, if nothing is lost.
        fn convert(self: &Self, value: Value) -> Result<Value>;
        /// The error that a value does not fit it.
        fn invalid(self: &Self, message: &str) -> Error;
    }
}

pass_on! {
    /// More of a [`Navigation`].
    NavigationExt for Navigation {
        /// The type that has it.
        fn owner(self: &Self) -> &'static EntityType;
        /// The step to its target or, for a many-to-many, to the join entity.
        fn first_step(self: &Self) -> Step;
        /// The step from the join entity to the target, for a many-to-many.
        fn second_step(self: &Self) -> Option<Step>;
        /// Its one or two steps.
        fn steps(self: &Self) -> impl Iterator<Item = Step>;
    }
}

pass_on! {
    /// More of a [`MetadataStore`].
    MetadataStoreExt for MetadataStore {
        /// Checks that a type is part of this model.
        fn admit(self: &Self, entity_type: &'static EntityType) -> Result<()>;
        /// Runs every rule that needs nothing but the struct.
        fn validate(self: &Self, record: &dyn Record) -> Vec<ValidationError>;
    }
}

pass_on! {
    /// More of an [`EntityKey`].
    EntityKeyExt for EntityKey {
        /// The key without its type.
        fn parts(self: &Self) -> &Key;
    }
}

pass_on! {
    /// More of a [`ValidationError`].
    ValidationErrorExt for ValidationError {
        /// The property that the error is about, if that holds a NaN.
        fn property_with_nan(self: &Self, record: &dyn Record) -> Option<&'static DataProperty>;
        /// Logs a warning if it names a property that the type does not have.
        fn check_property(self: &Self, entity_type: &'static EntityType) -> ();
    }
}

pass_on! {
    /// More of a [`Value`].
    ValueExt for ValueRef<'_> {
        /// The value as a message shows it, cut short.
        fn excerpt(self: &Self) -> String;
        /// Orders two values, with null first.
        fn compare(self: &Self, other: &ValueRef<'_>) -> Ordering;
        /// The instant, if it is a timestamp of either kind.
        fn as_instant(self: &Self) -> Option<Timestamp>;
        /// The nearest float, if it is a number.
        fn as_f64(self: &Self) -> Option<f64>;
    }
}

pass_on! {
    /// More of a [`DataType`].
    DataTypeExt for DataType {
        /// Reads a value of this type from text.
        fn parse(self: Self, text: &str) -> Option<Value>;
        /// Converts a value to this type, if nothing is lost.
        fn convert(self: Self, value: Value) -> Result<Value, String>;
        /// Says that a value is not of this type.
        fn mismatch(self: Self, found: &Value) -> String;
        /// The smallest and largest value of an integer type.
        fn integer_range(self: Self) -> Option<(i64, i64)>;
        /// Whether it is `f32` or `f64`.
        fn is_float(self: Self) -> bool;
        /// Whether it is a timestamp of either kind.
        fn is_instant(self: Self) -> bool;
    }
}

pass_on! {
    /// More of an [`EnumType`].
    EnumTypeExt for EnumType {
        /// Each further label that is read, with the one that is written for it.
        fn aliases(self: &Self) -> &'static [(&'static str, &'static str)];
        /// Whether it has a variant for any other label.
        fn is_open(self: &Self) -> bool;
        /// The discriminant of the variant with this label.
        fn number(self: &Self, label: &str) -> Option<i64>;
    }
}

pass_on! {
    /// More of a [`StoredAs`].
    StoredAsExt for StoredAs {
        /// Whether values of a type can be stored so.
        fn suits(self: Self, data_type: DataType) -> bool;
        /// The word of the attribute.
        fn word(self: Self) -> &'static str;
    }
}

/// More of a [`Query`].
pub trait QueryExt {
    /// The plan, with the query's own text option in it.
    fn to_plan(&self) -> Result<Plan>;
}

impl<T, Out> QueryExt for Query<T, Out> {
    fn to_plan(&self) -> Result<Plan> {
        Self::to_plan(self)
    }
}

/// Reads one result of a query.
pub fn read_result<T, Out>(query: &Query<T, Out>, item: Item) -> Result<Out> {
    (query.read)(item)
}

/// More of a [`Predicate`].
pub trait PredicateExt {
    /// The condition without its type.
    fn into_filter(self) -> Result<Filter>;
}

impl<T> PredicateExt for Predicate<T> {
    fn into_filter(self) -> Result<Filter> {
        Self::into_filter(self)
    }
}

/// More of an [`Item`].
pub trait ItemExt<E> {
    /// Replaces each entity. One that `replace` drops leaves its list, and becomes null in a record.
    fn filter_map<T>(self, replace: &mut impl FnMut(E) -> Option<Item<T>>) -> Option<Item<T>>;
}

impl<E> ItemExt<E> for Item<E> {
    fn filter_map<T>(self, replace: &mut impl FnMut(E) -> Option<Item<T>>) -> Option<Item<T>> {
        Self::filter_map(self, replace)
    }
}
