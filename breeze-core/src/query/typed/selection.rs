//! What a projection can select, and the Rust type that each thing comes back as.

use rust_decimal::Decimal;

use super::{Expr, Many, Origin, TypePath};
use crate::entity::{Entity, Fetched, FieldType, Queryable};
use crate::error::{Error, Result};
use crate::metadata::Shape;
use crate::query::{Item, Selected};
use crate::value::{DataType, Value};

/// Reads as many items as were selected.
type Reader<Out> = Box<dyn Fn(&mut dyn Iterator<Item = Fetched>) -> Result<Out> + Send + Sync>;

/// A value, a complex value, a navigation, a tuple of those, or a struct from [`project!`](crate::project).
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
    fn select(self, selected: &mut Vec<Result<Selected>>) -> Reader<Self::Output>;
}

fn next_item(items: &mut dyn Iterator<Item = Fetched>) -> Fetched {
    items.next().unwrap_or(Item::Value(Value::Null))
}

impl<R: Origin, T: FieldType> Selection for Expr<R, T> {
    type Root = R::Root;
    type Output = R::Field<T>;

    fn select(mut self, selected: &mut Vec<Result<Selected>>) -> Reader<Self::Output> {
        if matches!(T::SHAPE.0, Shape::Scalar(DataType::Decimal)) {
            self.node = self.node.of_type::<Decimal>();
        }
        let member = self.selected();
        let computed = member.as_ref().ok().and_then(Selected::term).map(|term| term.excerpt());
        selected.push(member);
        Box::new(move |items| match (next_item(items), &computed) {
            (null @ Item::Value(Value::Null), Some(term)) => R::field::<T>(null).map_err(|_| {
                Error::InvalidQuery(format!("{term} is null; if it is a number, it may be too large for its type"))
            }),
            (item, _) => R::field::<T>(item),
        })
    }
}

#[diagnostic::do_not_recommend]
impl<P: TypePath> Selection for P {
    type Root = <P::Origin as Origin>::Root;
    type Output = <P::Origin as Origin>::Maybe<<P::Target as Queryable>::Row>;

    fn select(self, selected: &mut Vec<Result<Selected>>) -> Reader<Self::Output> {
        selected.push(Ok(Selected::Path(self.builder().path.clone())));
        let read: fn(Fetched) -> Result<Self::Output> = |item| P::Origin::maybe(item, P::Target::row);
        Box::new(move |items| read(next_item(items)))
    }
}

impl<R: Origin, E: Entity> Selection for Many<R, E> {
    type Root = R::Root;
    type Output = Vec<E::Ref>;

    fn select(self, selected: &mut Vec<Result<Selected>>) -> Reader<Self::Output> {
        selected.push(match self.filter {
            Ok(filter) if filter.is_true() => Ok(Selected::Path(self.builder.path)),
            _ => Err(Error::InvalidQuery("a filtered collection can be expanded or totalled, but not selected".into())),
        });
        Box::new(|items| match next_item(items) {
            Item::List(entities) => entities.into_iter().map(E::row).collect(),
            Item::Value(Value::Null) => Ok(Vec::new()),
            other => Err(other.mismatch("a list")),
        })
    }
}

macro_rules! tuples {
    ($first:ident) => {};
    ($first:ident $($rest:ident)+) => {
        impl<$first: Selection, $($rest: Selection<Root = $first::Root>),+> Selection for ($first, $($rest),+) {
            type Root = $first::Root;
            type Output = ($first::Output, $($rest::Output),+);

            #[allow(non_snake_case, reason = "each variable is named for its type")]
            fn select(self, selected: &mut Vec<Result<Selected>>) -> Reader<Self::Output> {
                let ($first, $($rest),+) = self;
                let ($first, $($rest),+) = ($first.select(selected), $($rest.select(selected)),+);
                Box::new(move |items| Ok(($first(items)?, $($rest(items)?),+)))
            }
        }
        tuples!($($rest)+);
    };
}

tuples!(A B C D E F G H I J K L);

/// What [`project!`](crate::project) makes: a selection whose results are `Out`.
pub struct Projection<S: Selection, Out> {
    selection: S,
    /// The name on the wire of a single computed value.
    name: &'static str,
    build: fn(S::Output) -> Out,
}

/// A selection that is made into a struct.
pub fn projection<S: Selection, Out>(selection: S, build: fn(S::Output) -> Out) -> Projection<S, Out> {
    Projection { selection, name: "", build }
}

/// The selection for one field of that.
pub fn named_field<S: Selection>(name: &'static str, selection: S) -> Projection<S, S::Output> {
    Projection { selection, name: name.trim_start_matches("r#"), build: |value| value }
}

impl<S: Selection, Out: Send + 'static> Selection for Projection<S, Out> {
    type Root = S::Root;
    type Output = Out;

    fn select(self, selected: &mut Vec<Result<Selected>>) -> Reader<Out> {
        let start = selected.len();
        let (read, build) = (self.selection.select(selected), self.build);
        if let [Ok(Selected::Computed(name, _))] = &mut selected[start..]
            && name.is_empty()
        {
            self.name.clone_into(name);
        }
        Box::new(move |items| read(items).map(build))
    }
}
