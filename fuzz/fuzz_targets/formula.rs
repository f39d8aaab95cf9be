#![no_main]

#[path = "../../crates/model/tests/model/fuzzed.rs"]
mod fuzzed;

libfuzzer_sys::fuzz_target!(|input: &[u8]| drop(fuzzed::compile(&String::from_utf8_lossy(input))));
