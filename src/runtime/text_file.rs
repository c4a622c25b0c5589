//! Reads small text files as editors save them, and writes private ones safely.

use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

const MAX_BYTES: u32 = 1 << 20;

/// Reads UTF-8 or UTF-16, with or without a byte-order mark, and with any line endings. An error
/// names the file but never quotes its contents.
pub(crate) fn read(path: &Path) -> Result<String, String> {
    let name = path.display();
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(u64::from(MAX_BYTES) + 1).read_to_end(&mut bytes))
        .map_err(|error| format!("cannot read {name}: {error}"))?;
    if !u32::try_from(bytes.len()).is_ok_and(|length| length <= MAX_BYTES) {
        return Err(format!("{name} is larger than 1 MiB"));
    }
    let (encoding, mark) = Encoding::for_bom(&bytes).unwrap_or(match bytes[..] {
        [1..=255, 0, ..] => (UTF_16LE, 0),
        [0, 1..=255, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    let text = (encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]))
        .filter(|text| !text.contains('\0'))
        .ok_or_else(|| format!("{name} is neither UTF-8 nor UTF-16 text: save it as UTF-8"))?;
    Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"))
}

/// Replaces `path` in one step with a synced file that only its owner can read.
pub(crate) fn write_private(path: &Path, text: &str) -> Result<(), String> {
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let draft = path.with_added_extension("part");
    (options.write(true).create(true).truncate(true).open(&draft))
        .and_then(|mut file| file.write_all(text.as_bytes()).and_then(|()| file.sync_all()))
        .and_then(|()| std::fs::rename(&draft, path))
        .map_err(|error| format!("cannot write {}: {error}", path.display()))
}
