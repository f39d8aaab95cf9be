#![no_main]

use std::sync::LazyLock;

use tempfile::TempDir;

#[path = "../../crates/formats/tests/plan/fuzzed.rs"]
mod fuzzed;

static FOLDER: LazyLock<TempDir> = LazyLock::new(|| TempDir::new().unwrap());

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    // A plan names files. These would lead out of the folder.
    if !input.windows(2).any(|pair| matches!(pair, b"\"/" | b"'/" | b"=/" | b"..")) {
        _ = fuzzed::read_in_every_role(FOLDER.path(), input);
    }
});
