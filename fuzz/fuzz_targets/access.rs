#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| mrctop::fuzz_format("access", input));
