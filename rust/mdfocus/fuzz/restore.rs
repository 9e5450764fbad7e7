//! Fuzzes the snapshot readers past the checksum. `docs/guarantees.md` has the command.

#![no_main]

#[path = "../tests/mutations/property.rs"]
mod property;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    property::check(&property::resealed(bytes));
});
