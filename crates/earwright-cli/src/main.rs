//! The `earwright` command.

fn main() -> std::process::ExitCode {
    earwright_cli::main()
}
