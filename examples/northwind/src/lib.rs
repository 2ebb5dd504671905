//! A Breeze server for Northwind Traders, and a tour of what a client can do with it.
//!
//! The structs are in the crate `northwind-model`. The client's side is [`tour`], and the server's [`server`].

/// Runs a statement once for each entity type, which it knows as `$E`. Parents come before their children.
macro_rules! for_each_type {
    ($E:ident => $statement:expr) => {
        for_each_type!($E => $statement;
            Category Supplier Product Customer Employee PreviousEmployee Region Territory EmployeeTerritory
            Order OrderDetail InternationalOrder User Role UserRole Comment TimeGroup TimeLimit UnusualDate
        )
    };
    ($E:ident => $statement:expr; $($name:ident)+) => {$({
        type $E = northwind_model::$name;
        $statement;
    })+};
}

pub mod database;
pub mod reports;
mod sample;
mod seed;
pub mod server;
pub mod test_endpoints;
pub mod tour;

/// Any error, for a program that only reports it.
pub type Failure = Box<dyn std::error::Error + Send + Sync>;
