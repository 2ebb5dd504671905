//! What the test binaries share.

#[cfg(doctest)]
mod manual;
