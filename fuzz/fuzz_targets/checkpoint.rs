#![no_main]

// The runtime turns a panic on a loaded state into a refusal, which libFuzzer's hook would not wait for.
libfuzzer_sys::fuzz_target!(init: std::panic::set_hook(Box::new(|_| {})), |input: &[u8]| {
    proxmesh_runtime::fuzz::checkpoint(input);
});
