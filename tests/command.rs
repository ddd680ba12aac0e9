//! The `earwright` command, where the tests can find it.

fn main() -> std::process::ExitCode {
    earwright_cli::main()
}
