//! Expressions: the values and conditions of a statement.

use std::sync::Arc;

use breeze_core::__internal::{Collation, Function, Operation};
use breeze_core::{DataProperty, DataType, EnumType, Value};

use super::{IndexHint, Select, SortKey};
use crate::mapping::Column;

/// The name of some rows within one statement.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Alias(pub usize);

/// The name of a column of a table or of a subquery.
#[derive(Clone, Copy)]
pub(crate) enum Name {
    Column(Column),
    /// A column of a subquery, by its position from 0.
    Position(usize),
    /// The column that keeps the order of rows which come from no table.
    RowOrder,
    /// The last column of [`ValueRows`](super::ValueRows).
    Place,
}

#[derive(Clone)]
pub(crate) enum Expr {
    /// A column as the database has it, with its own type and its own idea of what is equal.
    Column(Option<Alias>, Name),
    /// A column as a value of its property's type.
    Read(Option<Alias>, Column),
    /// A column of a key or a foreign key, to compare with another such or with an [`Expr::Stored`], through its index.
    Key(Alias, Column),
    /// A value of a column's type, as that column holds it.
    Stored(Box<Expr>, Column),
    /// A bound value. Without a type, it takes that of the column which it is stored in or compared with.
    Parameter(Parameter, Option<DataType>),
    /// A constant that is part of the statement's shape. It never comes from a client.
    Integer(u64),
    /// Several values, to compare with as many others.
    Row(Vec<Expr>),

    /// True if there are none.
    And(Vec<Expr>),
    /// False if there are none.
    Or(Vec<Expr>),
    Not(Box<Expr>),
    Is(Box<Expr>, Test),
    Compare(Box<Expr>, Sign, Box<Expr>),
    Exists(Box<Select>),
    In(Box<Expr>, Box<Select>),
    /// `In`, with a subquery that is run only once and then searched without being read through. Its columns are named
    /// by position.
    InGathered(Box<Expr>, Box<Select>),

    /// A value in the form that comparing and sorting treat as a query must treat it.
    Comparable(Box<Expr>, Comparison),
    /// The number of the variant that has a label.
    Rank(Box<Expr>, &'static EnumType),
    /// Text that sorts as that does, with unknown labels last.
    RankText(Box<Expr>, &'static EnumType),
    /// A number as a [`DataType::Decimal`] or as the nearest [`DataType::F64`].
    Widen {
        number: Box<Expr>,
        from: DataType,
        to: DataType,
    },
    Call(FunctionCall),

    /// A condition, with a hint that changes no answer but may lead the database to an index.
    Hinted(Box<Expr>, Box<IndexHint>),
    /// `Exists`, worked out only once for each value of `key`, where the database can remember answers. It must depend
    /// on nothing else. `id` tells it from the others of its statement.
    RememberedExists {
        id: usize,
        key: Vec<Expr>,
        select: Box<Select>,
    },
    /// An expression that stands in several places, and whose parameters are bound only once.
    Shared(Arc<Expr>),

    /// Every column, in the list of a `SELECT`.
    AllColumns,
    /// An item in the list of a `SELECT`, under a name.
    Named(Box<Expr>, Name),
    /// The number of a row, in the order in which the rows come.
    RowNumber,
    CountRows,
    /// The number of values that are not null.
    Count(Box<Expr>),
    CountDistinct(Box<Expr>),
    /// The total of exact numbers, or of floats if the type says so, for a `Fit`. It is zero for no rows.
    Sum(Box<Expr>, DataType),
    Extreme(Box<Extreme>),
    /// A number of a type as an exact one, which can have any number of digits.
    Exact(Box<Expr>, DataType),
    /// What [`Operation`] gives for two `F64`, or else for two exact numbers of the type.
    Arithmetic(Box<[Expr; 2]>, Operation, DataType),
    /// An exact number as an `I64`, a `Decimal` or an `F64`, or null if it is too large. For `F32` it takes an `F64`.
    Fit(Box<Expr>, DataType),
    /// A condition, the value where it is true, and the value otherwise.
    If(Box<[Expr; 3]>),
    /// The one value of a subquery.
    Scalar(Box<Select>),
    /// The place of a row, from 1, among those that have the same values. Rows that tie share it.
    PlaceAmong(Vec<Expr>, Vec<SortKey>),
    /// True where a condition is. Elsewhere the statement fails as [`DOES_NOT_FIT`](super::DOES_NOT_FIT).
    Assert(Box<Expr>),
    /// The time that follows this one as a concurrency value.
    NextTime(Box<Expr>),
}

/// The value of the row with the least or the greatest key and then value, of those in which it is not null.
#[derive(Clone)]
pub(crate) struct Extreme {
    pub is_greatest: bool,
    /// None where the value is its own key.
    pub key: Option<Expr>,
    pub value: Expr,
    pub data_type: DataType,
}

#[derive(Clone)]
pub(crate) enum Parameter {
    Value(Value),
    /// The value at this position, from 0, in each of the statement's [runs](super::Statement::runs).
    OfRun(usize),
}

#[derive(Clone, Copy)]
pub(crate) enum Test {
    Null,
    NotNull,
    True,
    NotTrue,
}

#[derive(Clone, Copy)]
pub(crate) enum Sign {
    Equal,
    /// Equal, or both null.
    NotDistinct,
    /// Unequal, or only one of them null.
    Distinct,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

/// How values are compared or ordered. Both sides of a comparison get the same one.
#[derive(Clone, Copy)]
pub(crate) struct Comparison {
    pub data_type: DataType,
    /// Never [`Collation::Ranked`], for which there is [`Expr::Rank`].
    pub collation: Collation,
    /// The property, where one is sorted on or compared with constants, so that its index could serve.
    #[cfg_attr(not(feature = "sqlite"), allow(dead_code, reason = "only SQLite compares some columns as stored"))]
    pub property: Option<&'static DataProperty>,
}

/// What [`Function::apply`] computes.
#[derive(Clone)]
pub(crate) struct FunctionCall {
    pub function: Function,
    pub arguments: Vec<Expr>,
    /// The type of the first argument.
    pub subject: DataType,
    /// How a search compares text.
    pub collation: Collation,
}

impl Expr {
    pub const TRUE: Self = Self::And(Vec::new());
    pub const FALSE: Self = Self::Or(Vec::new());

    /// A column of the statement's only table, as the database has it.
    pub fn column(column: Column) -> Self {
        Self::Column(None, Name::Column(column))
    }

    /// The value of a property in the row of an alias.
    pub fn property(alias: Alias, property: &'static DataProperty) -> Self {
        Self::Read(Some(alias), Column::of(property))
    }

    /// The parts of a key or a foreign key in the row of an alias.
    pub fn key(alias: Alias, parts: &[&'static DataProperty]) -> Vec<Self> {
        parts.iter().map(|part| Self::Key(alias, Column::of(part))).collect()
    }

    /// A column of the subquery with an alias.
    pub fn at(alias: Alias, position: usize) -> Self {
        Self::Column(Some(alias), Name::Position(position))
    }

    pub fn fit(self, data_type: DataType) -> Self {
        Self::Fit(Box::new(self), data_type)
    }

    pub fn stored_in(self, column: Column) -> Self {
        Self::Stored(Box::new(self), column)
    }

    pub fn value(value: Value, data_type: DataType) -> Self {
        Self::Parameter(Parameter::Value(value), Some(data_type))
    }

    /// A value that takes the type of its column.
    pub fn column_value(value: impl Into<Value>) -> Self {
        Self::Parameter(Parameter::Value(value.into()), None)
    }

    /// A value of each run, which takes the type of its column.
    pub fn run_value(position: usize) -> Self {
        Self::Parameter(Parameter::OfRun(position), None)
    }

    /// The condition that the columns hold the values of each run, from the position `first` on.
    pub fn equal_to_run(columns: &[Column], first: usize) -> Self {
        let equals = |(&column, position)| Self::column(column).equals(Self::run_value(position).stored_in(column));
        Self::all_of(columns.iter().zip(first..).map(equals).collect())
    }

    pub fn all_of(mut conditions: Vec<Self>) -> Self {
        if conditions.len() == 1 { conditions.remove(0) } else { Self::And(conditions) }
    }

    pub fn any_of(mut conditions: Vec<Self>) -> Self {
        if conditions.len() == 1 { conditions.remove(0) } else { Self::Or(conditions) }
    }

    pub fn compare(self, sign: Sign, other: Self) -> Self {
        Self::Compare(Box::new(self), sign, Box::new(other))
    }

    pub fn equals(self, other: Self) -> Self {
        self.compare(Sign::Equal, other)
    }

    pub fn is(self, test: Test) -> Self {
        Self::Is(Box::new(self), test)
    }

    pub fn among(self, select: Select) -> Self {
        Self::In(Box::new(self), Box::new(select))
    }

    pub fn named(self, name: Name) -> Self {
        Self::Named(Box::new(self), name)
    }

    /// Makes the clones of this expression share its parameters.
    pub fn shared(self) -> Self {
        Self::Shared(Arc::new(self))
    }
}
