#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    epp2rpp::fuzz::extension(input);
});
