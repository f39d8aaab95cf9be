#![no_main]

#[path = "../../crates/model/tests/model/fuzzed.rs"]
mod fuzzed;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    _ = match std::str::from_utf8(input) {
        Ok(text) => fuzzed::compile(text),
        Err(_) => fuzzed::compile(&fuzzed::spell(input)),
    };
});
