//! The model of Northwind Traders, a fictional food wholesaler. It holds structs only, so a server, a desktop program
//! and a browser can all depend on it.
//!
//! The namespace, `Foo`, and the names on the wire are those of the server that Breeze's own tests run against.

#![deny(missing_docs)]
#![warn(clippy::pedantic)]

mod accounts;
mod catalogue;
mod sales;
mod staff;
mod times;

pub use self::accounts::*;
pub use self::catalogue::*;
pub use self::sales::*;
pub use self::staff::*;
pub use self::times::*;
