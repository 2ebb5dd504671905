//! A JSON query, as the body of a POST.

#![no_main]

libfuzzer_sys::fuzz_target!(|body: &[u8]| breeze_fuzz::check_query("", Some(body)));
