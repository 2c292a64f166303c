/// A command makes many small allocations. With the C library's allocator, a check or an info
/// costs about 7% more CPU under load.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    epp2rpp::run()
}
