//! Compiles the protos with `protox`, so that building needs no `protoc`.

use std::path::PathBuf;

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

    // The servers' traits are kept private, since each new RPC would break whoever implements them.
    std::fs::create_dir_all(out_dir.join("servers"))?;
    tonic_prost_build::configure()
        .build_client(false)
        .extern_path(".tillway.v1", "crate::v1")
        .out_dir(out_dir.join("servers"))
        .compile_fds(compiler.file_descriptor_set())?;
    Ok(())
}
