//! The query string of a URL: OData options and parameters.

#![no_main]

libfuzzer_sys::fuzz_target!(|url: &str| breeze_fuzz::check_query(url, None));
