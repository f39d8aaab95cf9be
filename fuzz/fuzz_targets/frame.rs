#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| drop(proxmesh_runtime::fuzz::frame(input)));
