//! The `tillway` command.

fn main() -> std::process::ExitCode {
    tillway::run_cli()
}
