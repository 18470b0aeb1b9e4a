//! The `sctpx` command.

fn main() -> std::process::ExitCode {
    sctpx::cli::main()
}
