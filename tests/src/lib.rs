//! What the test binaries share.

pub mod databases;
#[cfg(doctest)]
mod manual;
