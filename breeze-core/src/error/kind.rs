//! An error's variant, without its contents.

use super::Error;

macro_rules! kinds {
    ($($name:ident),+) => {
        /// Which variant an [`Error`] is, to compare and to copy.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum ErrorKind {$(
            #[doc = concat!("That of [`Error::", stringify!($name), "`].")]
            $name,
        )+}

        impl Error {
            /// Its variant.
            pub fn kind(&self) -> ErrorKind {
                match self {
                    $(Self::$name { .. } => ErrorKind::$name,)+
                }
            }
        }
    };
}

kinds!(
    Validation,
    Conflict,
    OutcomeUnknown,
    Unauthenticated,
    Forbidden,
    Unreachable,
    Server,
    Database,
    Storage,
    DuplicateKey,
    UnknownName,
    InvalidValue,
    InvalidOperation,
    InvalidQuery,
    Malformed,
    LimitExceeded,
    Model,
    Other
);
