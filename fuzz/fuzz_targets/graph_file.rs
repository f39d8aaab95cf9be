#![no_main]

#[path = "../../crates/formats/tests/graph/fuzzed.rs"]
mod fuzzed;

libfuzzer_sys::fuzz_target!(|input: &[u8]| fuzzed::read_in_every_format(&String::from_utf8_lossy(input)));
