//! Every mistake in a model, or in its use, is one compile error on the offending token.
//!
//! Each file in `cases/` holds related mistakes, and the `.stderr` beside it all that the compiler says. To change a
//! message, run this with `TRYBUILD=overwrite` and read the difference.

#[test]
fn each_mistake_is_one_error_that_says_what_to_write() {
    trybuild::TestCases::new().compile_fail("tests/compile_errors/cases/*.rs");
}
