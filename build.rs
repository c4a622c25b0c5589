//! Compiles the protos with `protox`, so that building needs no `protoc`, and lists the files of
//! the web pages that are compiled in.

use std::io;
use std::path::{Path, PathBuf};

/// Messages whose generated `Debug` would print a secret; `src/v1.rs` gives them a blank one.
const SECRET_MESSAGES: &[&str] = &[
    ".tillway.v1.Card",
    ".tillway.v1.ReconcileRequest",
    ".tillway.v1.SavedCard",
    ".tillway.v1.WalletCode",
    ".tillway.v1.Verification",
    ".tillway.v1.WalletToken",
];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo:rerun-if-changed=proto");
    let mut compiler = protox::Compiler::new(["proto"])?;
    compiler.include_imports(true).include_source_info(true).open_files([
        "tillway/v1/payment_service.proto",
        "tillway/v1/wallet_service.proto",
        "tillway/v1/support_service.proto",
        "tillway/v1/admin_service.proto",
        "tillway/v1/finance_service.proto",
        "tillway/v1/reconciliation_service.proto",
        "tillway/v1/webhook_service.proto",
    ])?;

    let out_dir = PathBuf::from(std::env::var("OUT_DIR")?);
    std::fs::write(out_dir.join("descriptor.bin"), compiler.encode_file_descriptor_set())?;
    tonic_prost_build::configure()
        .build_server(false)
        .btree_map(".")
        .bytes(".tillway.v1.ReconcileRequest.file")
        .enum_attribute(".", "#[non_exhaustive]")
        .skip_debug(SECRET_MESSAGES.iter().copied())
        .compile_fds(compiler.file_descriptor_set())?;

    embed_page("src/api/console/web", &out_dir.join("console_files.rs"))?;
    embed_page("src/sandbox/page", &out_dir.join("sandbox_files.rs"))?;

    // The servers' traits are kept private, since each new RPC would break whoever implements them.
    std::fs::create_dir_all(out_dir.join("servers"))?;
    tonic_prost_build::configure()
        .build_client(false)
        .codec_path("crate::api::grpc::codec::SmallBuffers")
        .extern_path(".tillway.v1", "crate::v1")
        .out_dir(out_dir.join("servers"))
        .compile_fds(compiler.file_descriptor_set())?;
    Ok(())
}

/// Writes a slice with the name and the text of each file of the page in `directory`.
fn embed_page(directory: &str, target: &Path) -> io::Result<()> {
    println!("cargo:rerun-if-changed={directory}");
    let mut names = page_files(Path::new(directory), "")?;
    names.sort();
    let entries = names.iter().map(|name| {
        let path = format!("/{directory}/{name}");
        format!("({name:?}, include_str!(concat!(env!(\"CARGO_MANIFEST_DIR\"), {path:?}))),\n")
    });
    std::fs::write(target, format!("&[\n{}]", String::from_iter(entries)))
}

/// The files that a browser can use, by their names below `directory`, each after `prefix`.
fn page_files(directory: &Path, prefix: &str) -> io::Result<Vec<String>> {
    let mut names = Vec::new();
    for entry in std::fs::read_dir(directory)? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        let is_for_browsers = [".css", ".html", ".js", ".svg"].iter().any(|it| name.ends_with(it));
        if entry.file_type()?.is_dir() {
            names.extend(page_files(&entry.path(), &format!("{prefix}{name}/"))?);
        } else if is_for_browsers && !name.starts_with('.') {
            names.push(format!("{prefix}{name}"));
        }
    }
    Ok(names)
}
