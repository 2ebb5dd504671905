//! What a tracked field can be: a property, an `Option` of one, a complex value, or a list.

use rust_decimal::Decimal;

use crate::error::{Error, Result};
use crate::metadata::Shape;
use crate::query::{Expr, Origin, PathBuilder};
use crate::value::{DataType, ListElement, Primitive, Property, Value, ValueRef};

/// A type that a tracked field can have: a [`Property`], a [`Complex`](super::Complex) type, a `Vec` of either, or an
/// `Option` of any of those.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be the type of a tracked field",
    label = "unsupported type",
    note = "for an enum or a newtype, use `#[derive(Property)]`; for a group of fields, `#[derive(Complex)]`",
    note = "related entities are no field: write `#[entity(has_many(lines: Line))]` on the struct, or `belongs_to` on a foreign key",
    note = "for a type from another crate, use `#[entity(with = module)]` or `Json<T>`; to leave the field out, `#[entity(skip)]`",
    note = "`u64`, `usize` and the 128-bit integers do not fit in a database's integer; use `i64` or `Decimal`"
)]
pub trait FieldType: Clone + Send + Sync + 'static {
    /// The shape, and whether it is nullable.
    #[doc(hidden)]
    const SHAPE: (Shape, bool);

    /// The type without its `Option`.
    #[doc(hidden)]
    type Present: FieldType;

    /// What stands for the field in a query.
    #[doc(hidden)]
    type Path<R: Origin>;

    #[doc(hidden)]
    fn path<R: Origin>(builder: PathBuilder) -> Self::Path<R>;

    #[doc(hidden)]
    fn read(&self) -> ValueRef<'_>;

    /// The reverse of `read`.
    #[doc(hidden)]
    fn load(value: Value) -> Result<Self, String>;
}

/// A field type that holds one value: a [`Property`] or an `Option` of one.
#[diagnostic::on_unimplemented(message = "this needs a single value, which `{Self}` is not")]
pub trait Scalar: FieldType {
    /// The type without its `Option`.
    type Base: Property;
}

macro_rules! plain_path {
    () => {
        type Path<R: Origin> = Expr<R, Self>;

        fn path<R: Origin>(builder: PathBuilder) -> Expr<R, Self> {
            Expr::from_builder(builder)
        }
    };
}

#[diagnostic::do_not_recommend]
impl<T: Property> FieldType for T {
    const SHAPE: (Shape, bool) = (Shape::Scalar(T::DATA_TYPE), false);
    type Present = T;
    plain_path!();

    #[inline]
    fn read(&self) -> ValueRef<'_> {
        self.__view()
    }

    #[inline]
    fn load(value: Value) -> Result<Self, String> {
        let stored = T::Stored::unwrap(value).map_err(|other| T::DATA_TYPE.mismatch(&other))?;
        T::from_stored(stored)
    }
}

/// A field type of which an `Option` is one too: every one that is not an `Option` itself.
pub trait Optional: FieldType {
    /// What stands for the `Option` in a query.
    type OptionPath<R: Origin>;

    /// Makes that.
    fn option_path<R: Origin>(builder: PathBuilder) -> Self::OptionPath<R>;
}

macro_rules! plain_option_path {
    () => {
        type OptionPath<R: Origin> = Expr<R, Option<Self>>;

        fn option_path<R: Origin>(builder: PathBuilder) -> Expr<R, Option<Self>> {
            Expr::from_builder(builder)
        }
    };
}

#[diagnostic::do_not_recommend]
impl<T: Property> Optional for T {
    plain_option_path!();
}

#[diagnostic::do_not_recommend]
impl<T: FieldType + ListElement> Optional for Vec<T> {
    plain_option_path!();
}

#[diagnostic::do_not_recommend]
impl<T: Optional> FieldType for Option<T> {
    const SHAPE: (Shape, bool) = (T::SHAPE.0, true);
    type Present = T;
    type Path<R: Origin> = T::OptionPath<R>;

    fn path<R: Origin>(builder: PathBuilder) -> T::OptionPath<R> {
        T::option_path::<R>(builder)
    }

    #[inline]
    fn read(&self) -> ValueRef<'_> {
        let value = self.as_ref().map_or(ValueRef::Null, T::read);
        // A document that JSON cannot hold is written as `null` too. That one must be refused, not taken for `None`.
        if matches!(T::SHAPE.0, Shape::Scalar(DataType::Json))
            && value.is_null_document()
            && T::load(value.clone().into_owned()).is_ok()
        {
            return ValueRef::Null;
        }
        value
    }

    #[inline]
    fn load(value: Value) -> Result<Self, String> {
        if value.is_null() { Ok(None) } else { T::load(value).map(Some) }
    }
}

#[diagnostic::do_not_recommend]
impl<T: FieldType + ListElement> FieldType for Vec<T> {
    const SHAPE: (Shape, bool) = (Shape::List(&T::SHAPE.0), false);
    type Present = Self;
    plain_path!();

    fn read(&self) -> ValueRef<'_> {
        ValueRef::List(self.iter().map(T::read).collect())
    }

    fn load(value: Value) -> Result<Self, String> {
        match value {
            Value::List(items) => items.into_iter().map(T::load).collect(),
            other => Err(format!("expected a list, found {}", other.excerpt())),
        }
    }
}

#[diagnostic::do_not_recommend]
impl<T: Property> Scalar for T {
    type Base = T;
}

#[diagnostic::do_not_recommend]
impl<T: Property> Scalar for Option<T> {
    type Base = T;
}

impl<T: FieldType> From<T> for Value {
    #[inline]
    fn from(value: T) -> Self {
        value.read().into_owned()
    }
}

impl ValueRef<'_> {
    /// Converts the value to a Rust type, if nothing is lost.
    ///
    /// ```
    /// # use breeze_core::Value;
    /// assert_eq!(Value::from("12").to::<i16>()?, 12);
    /// assert!(Value::from(12.5).to::<i16>().is_err());
    /// # Ok::<(), breeze_core::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::InvalidValue`] if the value is not one of that type.
    pub fn to<T: FieldType>(&self) -> Result<T> {
        let (shape, is_nullable) = T::SHAPE;
        let converted = match self.clone().into_owned() {
            Value::Null => Ok(Value::Null),
            value => shape.convert_field(value, is_nullable),
        };
        converted.and_then(T::load).map_err(Error::InvalidValue)
    }
}

/// What a setter takes for a field of type `T`: a `T`, `&str` for text, an integer literal for a `Decimal`, and a bare
/// value for an `Option`.
#[diagnostic::on_unimplemented(
    message = "a field of type `{T}` cannot be set to `{Self}`",
    label = "expected `{T}`",
    note = "a setter takes the field's type, `&str` for text, and a bare value or `None` for an `Option`",
    note = "write `\"text\"` in place of `Some(\"text\")`, and `.map(String::from)` after an `Option<&str>`",
    note = "a `Decimal` takes an integer or `\"1.5\".parse::<Decimal>()?`, but no float; for other numbers use `as` or `from`"
)]
pub trait IntoField<T> {
    #[doc(hidden)]
    fn into_field(self) -> T;
}

#[diagnostic::do_not_recommend]
impl<T> IntoField<T> for T {
    #[inline]
    fn into_field(self) -> T {
        self
    }
}

#[diagnostic::do_not_recommend]
impl<T> IntoField<Option<T>> for T {
    #[inline]
    fn into_field(self) -> Option<T> {
        Some(self)
    }
}

macro_rules! conversions {
    ($($given:ty => $field:ty),+) => {$(
        #[diagnostic::do_not_recommend]
        impl IntoField<$field> for $given {
            #[inline]
            fn into_field(self) -> $field {
                self.into()
            }
        }

        #[diagnostic::do_not_recommend]
        impl IntoField<Option<$field>> for $given {
            #[inline]
            fn into_field(self) -> Option<$field> {
                Some(self.into())
            }
        }
    )+};
}

conversions!(&str => String, &String => String, i32 => Decimal);
