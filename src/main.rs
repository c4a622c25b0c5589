//! The `tillway` command.

/// The system's allocator took a third of the service's time under load.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    tillway::run_cli()
}
