//! Compiles and runs the programs of the released manual.

#[doc = include_str!("0.1.0/manual.md")]
mod programs {}
