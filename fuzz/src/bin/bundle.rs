//! A save bundle. One that is accepted must be accepted again once it has been written.

#![no_main]

use breeze_core::__internal::protocol::read_bundle;
use breeze_core::MetadataStore;
use breeze_fuzz as _;

libfuzzer_sys::fuzz_target!(|body: &[u8]| {
    if let Ok(request) = read_bundle(body, MetadataStore::global(), 100, 100_000) {
        read_bundle(request.to_json().as_bytes(), MetadataStore::global(), 100, usize::MAX).unwrap();
    }
});
