//! What a projection can select, and the Rust type that each thing comes back as.

use super::{Expr, Many, Origin, TypePath};
use crate::entity::{Entity, Fetched, FieldType, Queryable};
use crate::error::Result;
use crate::query::{Item, Path};
use crate::value::Value;

/// A property, a complex value, a navigation, or a tuple of those.
///
/// A value that is reached through a reference comes back as an `Option`, a reference as an `Option` of a handle,
/// and a collection as a `Vec` of handles.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be selected",
    note = "select a property, a navigation, or a tuple of up to twelve of those"
)]
pub trait Selection {
    /// The type that the query is about.
    type Root;

    /// What comes back for each row.
    type Output: Send + 'static;

    #[doc(hidden)]
    fn paths(self, paths: &mut Vec<Result<Path>>);

    /// Reads as many items as there are paths.
    #[doc(hidden)]
    fn read(items: &mut dyn Iterator<Item = Fetched>) -> Result<Self::Output>;
}

fn next_item(items: &mut dyn Iterator<Item = Fetched>) -> Fetched {
    items.next().unwrap_or(Item::Value(Value::Null))
}

impl<R: Origin, T: FieldType> Selection for Expr<R, T> {
    type Root = R::Root;
    type Output = R::Field<T>;

    fn paths(self, paths: &mut Vec<Result<Path>>) {
        paths.push(self.path());
    }

    fn read(items: &mut dyn Iterator<Item = Fetched>) -> Result<Self::Output> {
        R::field(next_item(items))
    }
}

#[diagnostic::do_not_recommend]
impl<P: TypePath> Selection for P {
    type Root = <P::Origin as Origin>::Root;
    type Output = <P::Origin as Origin>::Maybe<<P::Target as Queryable>::Row>;

    fn paths(self, paths: &mut Vec<Result<Path>>) {
        paths.push(Ok(self.builder().path.clone()));
    }

    fn read(items: &mut dyn Iterator<Item = Fetched>) -> Result<Self::Output> {
        P::Origin::maybe(next_item(items), P::Target::row)
    }
}

impl<R: Origin, E: Entity> Selection for Many<R, E> {
    type Root = R::Root;
    type Output = Vec<E::Ref>;

    fn paths(self, paths: &mut Vec<Result<Path>>) {
        paths.push(Ok(self.builder.path));
    }

    fn read(items: &mut dyn Iterator<Item = Fetched>) -> Result<Self::Output> {
        match next_item(items) {
            Item::List(entities) => entities.into_iter().map(E::row).collect(),
            Item::Value(Value::Null) => Ok(Vec::new()),
            other => Err(other.mismatch("a list")),
        }
    }
}

macro_rules! tuples {
    ($first:ident) => {};
    ($first:ident $($rest:ident)+) => {
        impl<$first: Selection, $($rest: Selection<Root = $first::Root>),+> Selection for ($first, $($rest),+) {
            type Root = $first::Root;
            type Output = ($first::Output, $($rest::Output),+);

            #[allow(non_snake_case, reason = "each variable is named for its type")]
            fn paths(self, paths: &mut Vec<Result<Path>>) {
                let ($first, $($rest),+) = self;
                $first.paths(paths);
                $($rest.paths(paths);)+
            }

            fn read(items: &mut dyn Iterator<Item = Fetched>) -> Result<Self::Output> {
                Ok(($first::read(items)?, $($rest::read(items)?),+))
            }
        }

        tuples!($($rest)+);
    };
}

tuples!(A B C D E F G H I J K L);
