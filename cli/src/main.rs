//! The `motenet` command.

fn main() -> std::process::ExitCode {
    motenet::main()
}
