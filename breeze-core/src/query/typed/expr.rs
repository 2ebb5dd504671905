//! A property or a function of properties, with the operators that its type allows.

use std::marker::PhantomData;

use jiff::civil::Date;
use rust_decimal::Decimal;

use super::predicate::same_scope;
use super::{Origin, PathBuilder, Predicate};
use crate::entity::Scalar;
use crate::error::{Error, Result};
use crate::query::{Filter, Function, Operator, Path, Selected, Term};
use crate::value::{DataType, Number, Property, Temporal, Value};

/// A value of type `T` in a query, reached from `R`.
///
/// Null equals null and nothing else, and is neither less nor greater than anything. Text is compared without regard
/// to case or trailing spaces, except that of keys, foreign keys and `exact` fields.
// The compiler shows the struct's first line to whoever writes `==` or `<`. No `PartialEq` can word that message,
// since its `eq` would then be chosen over ours on a `&&Expr`.
#[rustfmt::skip]
pub struct Expr<R, T> { // In a query, write `.eq(value)`, `.ne(..)`, `.lt(..)`, `.le(..)`, `.gt(..)` or `.ge(..)`.
    pub(super) node: Node,
    marker: PhantomData<fn() -> (R, T)>,
}

/// An expression without its types.
#[derive(Clone)]
pub struct Node {
    pub(super) term: Result<Term>,
    /// Where it is nothing but a path, that path, which can be selected even if it cannot be compared.
    pub(super) path: Option<Path>,
    /// The closure that its paths belong to, as [`PathBuilder`] counts them. A literal belongs to none.
    pub(super) scope: Option<usize>,
}

impl Node {
    pub(super) fn literal(value: Value) -> Self {
        Self { term: Ok(Term::Literal(value)), path: None, scope: None }
    }

    pub(super) fn computed(term: Result<Term>, scope: usize) -> Self {
        Self { term, path: None, scope: Some(scope) }
    }

    /// A term that is built from those of other nodes.
    pub(super) fn combine(arguments: Vec<Self>, build: impl FnOnce(Vec<Term>) -> Result<Term>) -> Self {
        let mut scope = None;
        for argument in &arguments {
            match same_scope(scope, argument.scope) {
                Ok(shared) => scope = shared,
                Err(mistake) => return Self { term: Err(mistake), path: None, scope: None },
            }
        }
        let terms: Result<Vec<Term>> = arguments.into_iter().map(|argument| argument.term).collect();
        Self { term: terms.and_then(build), path: None, scope }
    }

    /// The node as one of a type. That changes only a number of which `as_number` has said that it is a decimal.
    pub(super) fn of_type<T: Property>(self) -> Self {
        let is_other = |term: &Term| term.data_type().is_some_and(|own| own != DataType::Decimal);
        if T::DATA_TYPE == DataType::Decimal && self.term.as_ref().is_ok_and(is_other) {
            return Self { term: self.term.and_then(Term::into_decimal), path: None, ..self };
        }
        self
    }

    fn test<Root>(self, other: Self, build: impl FnOnce(Term, Term) -> Result<Filter>) -> Predicate<Root> {
        let filter = same_scope(self.scope, other.scope).and_then(|_| build(self.term?, other.term?));
        Predicate::scoped(filter, self.scope.unwrap_or_default())
    }
}

/// What a `T` can be compared with in a query on `Root`: a value of that type, a reference to one, or another property.
#[diagnostic::on_unimplemented(
    message = "a `{T}` in a query on `{Root}` cannot be compared with `{Self}`",
    label = "expected `{T}`",
    note = "give a value of the property's type, `None`, or another such property of the same entity"
)]
pub trait Operand<Root, T> {
    #[doc(hidden)]
    fn into_node(self) -> Node;
}

#[diagnostic::do_not_recommend]
impl<Root, T: Property> Operand<Root, T> for T {
    fn into_node(self) -> Node {
        Node::literal(self.into())
    }
}

#[diagnostic::do_not_recommend]
impl<Root, T: Property> Operand<Root, T> for &T {
    fn into_node(self) -> Node {
        Node::literal(self.__view().into_owned())
    }
}

#[diagnostic::do_not_recommend]
impl<Root, T: Property> Operand<Root, T> for Option<T> {
    fn into_node(self) -> Node {
        Node::literal(self.into())
    }
}

#[diagnostic::do_not_recommend]
impl<R: Origin, T: Property> Operand<R::Root, T> for Expr<R, T> {
    fn into_node(self) -> Node {
        self.node
    }
}

#[diagnostic::do_not_recommend]
impl<R: Origin, T: Property> Operand<R::Root, T> for Expr<R, Option<T>> {
    fn into_node(self) -> Node {
        self.node
    }
}

/// Arithmetic and totals give the widest type of their kind, which must compare with the narrower ones.
macro_rules! widths {
    (@operand $given:ty => $property:ty) => {
        #[diagnostic::do_not_recommend]
        impl<R: Origin> Operand<R::Root, $property> for Expr<R, $given> {
            fn into_node(self) -> Node {
                self.node
            }
        }
    };
    ($($wide:ty: $($narrow:ty),+;)+) => {$($(
        widths!(@operand $wide => $narrow);
        widths!(@operand Option<$wide> => $narrow);
        widths!(@operand $narrow => $wide);
        widths!(@operand Option<$narrow> => $wide);
    )+)+};
}

widths! {
    i64: i8, i16, i32, u8, u16, u32;
    f64: f32;
}

macro_rules! literals {
    ($($given:ty => $property:ty: $value:expr;)+) => {$(
        #[diagnostic::do_not_recommend]
        impl<Root> Operand<Root, $property> for $given {
            fn into_node(self) -> Node {
                Node::literal($value(self))
            }
        }
    )+};
}

literals! {
    &str => String: Value::from;
    &&str => String: |text: &&str| Value::from(*text);
    i32 => Decimal: Value::from;
    f64 => Decimal: Value::from;
    i32 => f32: Value::from;
    i32 => f64: Value::from;
}

impl<R, T> Expr<R, T> {
    pub(crate) fn from_builder(builder: PathBuilder) -> Self {
        Self::from_node(Node {
            term: Term::property(builder.path.clone()),
            path: Some(builder.path),
            scope: Some(builder.scope),
        })
    }

    pub(super) fn from_node(node: Node) -> Self {
        Self { node, marker: PhantomData }
    }

    fn call<Out>(&self, function: Function, more: impl IntoIterator<Item = Node>) -> Expr<R, Out> {
        Expr::from_node(Node::combine([self.node.clone()].into_iter().chain(more).collect(), |terms| {
            Term::call(function, terms)
        }))
    }

    pub(crate) fn term(&self) -> Result<Term> {
        self.node.term.clone()
    }

    /// What selects it. A computed value has no name yet.
    pub(crate) fn selected(&self) -> Result<Selected> {
        if let Some(path) = &self.node.path {
            return Ok(Selected::Path(path.clone()));
        }
        let term = self.term()?;
        term.varying_type()?;
        Ok(Selected::Computed(String::new(), term))
    }
}

macro_rules! comparisons {
    ($($(#[$doc:meta])+ $name:ident: $operator:ident;)+) => {$(
        $(#[$doc])+
        pub fn $name(&self, other: impl Operand<R::Root, T::Base>) -> Predicate<R::Root> {
            self.node.clone().test(other.into_node(), |left, right| Filter::compare(left, Operator::$operator, right))
        }
    )+};
}

impl<R: Origin, T: Scalar> Expr<R, T> {
    comparisons! {
        /// Is equal to.
        #[doc(alias = "equals")]
        eq: Eq;
        /// Is not equal to. Null is not equal to any value.
        #[doc(alias("neq", "not_eq"))]
        ne: Ne;
        /// Is less than.
        lt: Lt;
        /// Is less than or equal to.
        #[doc(alias = "lte")]
        le: Le;
        /// Is greater than.
        gt: Gt;
        /// Is greater than or equal to.
        #[doc(alias = "gte")]
        ge: Ge;
    }

    /// Is from one value to another, both included.
    pub fn between(
        &self,
        low: impl Operand<R::Root, T::Base>,
        high: impl Operand<R::Root, T::Base>,
    ) -> Predicate<R::Root> {
        self.ge(low) & self.le(high)
    }

    /// Is null, or is reached through a missing parent.
    #[doc(alias = "is_none")]
    pub fn is_null(&self) -> Predicate<R::Root> {
        self.eq(None::<T::Base>)
    }

    /// Is not null.
    #[doc(alias = "is_some")]
    pub fn is_not_null(&self) -> Predicate<R::Root> {
        self.ne(None::<T::Base>)
    }

    /// The value or, where it is null, a default.
    #[doc(alias = "coalesce")]
    pub fn unwrap_or(&self, default: impl Operand<R::Root, T::Base>) -> Expr<R::Root, T::Base> {
        let arguments = vec![self.typed_node(), default.into_node().of_type::<T::Base>()];
        Expr::from_node(Node::combine(arguments, |terms| Term::call(Function::Coalesce, terms)))
    }

    /// Its node, whose term has the type that the compiler takes it to have.
    pub(super) fn typed_node(&self) -> Node {
        self.node.clone().of_type::<T::Base>()
    }

    pub(crate) fn typed_term(&self) -> Result<Term> {
        self.typed_node().term
    }

    /// Equals one of the values. No values match nothing.
    #[doc(alias("in", "in_", "eq_any", "one_of"))]
    pub fn is_in(&self, values: impl IntoIterator<Item = impl Operand<R::Root, T::Base>>) -> Predicate<R::Root> {
        let literal = |node: Node| match node.term? {
            Term::Literal(value) => Ok(value),
            other => Err(Error::InvalidQuery(format!("`is_in` takes values, which {other} is not"))),
        };
        let values: Result<Vec<Value>> = values.into_iter().map(|value| literal(value.into_node())).collect();
        Predicate::scoped(
            values.and_then(|values| Filter::among(self.term()?, values)),
            self.node.scope.unwrap_or_default(),
        )
    }

    /// Sorts from the smallest, with nulls first. A bare property sorts this way too.
    pub fn asc(&self) -> SortKey<R::Root> {
        SortKey { term: self.term(), descending: false, root: PhantomData }
    }

    /// Sorts from the largest, with nulls last.
    pub fn desc(&self) -> SortKey<R::Root> {
        SortKey { descending: true, ..self.asc() }
    }
}

impl<R: Origin, T: Scalar<Base = bool>> Expr<R, T> {
    /// Is true. Null is not.
    pub fn is_true(&self) -> Predicate<R::Root> {
        self.eq(true)
    }

    /// Is false. Null is not.
    pub fn is_false(&self) -> Predicate<R::Root> {
        self.eq(false)
    }
}

/// The functions of text. Each gives null for null, and positions count characters from 0.
impl<R: Origin, T: Scalar<Base: Property<Stored = String>>> Expr<R, T> {
    fn search(&self, operator: &str, part: Node) -> Predicate<R::Root> {
        self.node.clone().test(part, |text, part| Filter::named(text, operator, part))
    }

    /// Has this text in it. `%` and `_` are ordinary characters.
    #[doc(alias("like", "ilike"))]
    pub fn contains(&self, part: impl Operand<R::Root, String>) -> Predicate<R::Root> {
        self.search("contains", part.into_node())
    }

    /// Starts with this text.
    pub fn starts_with(&self, part: impl Operand<R::Root, String>) -> Predicate<R::Root> {
        self.search("startswith", part.into_node())
    }

    /// Ends with this text.
    pub fn ends_with(&self, part: impl Operand<R::Root, String>) -> Predicate<R::Root> {
        self.search("endswith", part.into_node())
    }

    /// The text in lower case.
    #[doc(alias = "to_lowercase")]
    pub fn to_lower(&self) -> Expr<R, Option<String>> {
        self.call(Function::ToLower, [])
    }

    /// The text in upper case.
    #[doc(alias = "to_uppercase")]
    pub fn to_upper(&self) -> Expr<R, Option<String>> {
        self.call(Function::ToUpper, [])
    }

    /// The text without the spaces at its ends.
    pub fn trim(&self) -> Expr<R, Option<String>> {
        self.call(Function::Trim, [])
    }

    /// The number of characters.
    #[doc(alias = "len")]
    pub fn length(&self) -> Expr<R, Option<i32>> {
        self.call(Function::Length, [])
    }

    /// This text followed by another.
    pub fn concat(&self, other: impl Operand<R::Root, String>) -> Expr<R, Option<String>> {
        self.call(Function::Concat, [other.into_node()])
    }

    /// The text with every exact occurrence of `find` replaced.
    pub fn replace(
        &self,
        find: impl Operand<R::Root, String>,
        with: impl Operand<R::Root, String>,
    ) -> Expr<R, Option<String>> {
        self.call(Function::Replace, [find.into_node(), with.into_node()])
    }

    /// At most `length` characters, from `start`. A negative number counts as 0.
    pub fn substring(
        &self,
        start: impl Operand<R::Root, i32>,
        length: impl Operand<R::Root, i32>,
    ) -> Expr<R, Option<String>> {
        self.call(Function::Substring, [start.into_node(), length.into_node()])
    }

    /// Where this part first occurs, or -1.
    pub fn index_of(&self, part: impl Operand<R::Root, String>) -> Expr<R, Option<i32>> {
        self.call(Function::IndexOf, [part.into_node()])
    }
}

macro_rules! functions {
    ($result:ty: $($(#[$doc:meta])+ $name:ident: $function:ident;)+) => {$(
        $(#[$doc])+
        pub fn $name(&self) -> Expr<R, $result> {
            self.call(Function::$function, [])
        }
    )+};
}

impl<R: Origin, T: Scalar<Base: Property<Stored: Number>>> Expr<R, T> {
    functions! { T:
        /// The nearest whole number, with halves away from zero.
        round: Round;
        /// The whole number at or below.
        floor: Floor;
        /// The whole number at or above.
        ceiling: Ceiling;
    }

    /// The same number, as one that can be compared with a property of any number type, and is a decimal in arithmetic.
    pub fn as_number(&self) -> Expr<R, Option<Decimal>> {
        Expr::from_node(Node { path: None, ..self.node.clone() })
    }
}

/// The parts of a date or time. Those of an instant are taken in UTC, and the time of a date is midnight.
impl<R: Origin, T: Scalar<Base: Property<Stored: Temporal>>> Expr<R, T> {
    functions! { Option<i32>:
        /// The year.
        year: Year;
        /// The month, from 1 to 12.
        month: Month;
        /// The day of the month.
        day: Day;
        /// The hour, from 0 to 23.
        hour: Hour;
        /// The minute.
        minute: Minute;
        /// The second.
        second: Second;
        /// The quarter of the year, from 1 to 4.
        quarter: Quarter;
        /// The day of the week, from 1 for Monday to 7.
        weekday: Weekday;
    }

    functions! { Option<Date>:
        /// The date, without the time.
        date: Date;
    }
}

impl<R, T> Clone for Expr<R, T> {
    fn clone(&self) -> Self {
        Self::from_node(self.node.clone())
    }
}

/// One thing to sort a query on `T` by, and the direction.
pub struct SortKey<T> {
    pub(crate) term: Result<Term>,
    pub(crate) descending: bool,
    root: PhantomData<fn() -> T>,
}

impl<R: Origin, T: Scalar> From<Expr<R, T>> for SortKey<R::Root> {
    fn from(value: Expr<R, T>) -> Self {
        value.asc()
    }
}
