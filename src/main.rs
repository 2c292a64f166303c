fn main() -> std::process::ExitCode {
    epp2rpp::run()
}
