//! Streams the lines of a text file, whatever its compression, encoding and line ends.

use std::io::Read;

use encoding_rs::{Decoder, Encoding, UTF_16BE, UTF_16LE, WINDOWS_1251, WINDOWS_1252};
use flate2::bufread::MultiGzDecoder;

use super::limits::{MAX_LINES, MAX_UNPACKED_BYTES};
use super::problem::Problem;

/// The most bytes in one row.
pub(super) const MAX_ROW_BYTES: usize = 256 << 10;
const CHUNK_BYTES: u64 = 32 << 10;

pub(super) struct Lines<'a> {
    source: Box<dyn Read + 'a>,
    unpacked_bytes: u64,
    utf16: Option<Decoder>,
    /// The encoding of lines that are not valid UTF-8.
    code_page: &'static Encoding,
    chunk: Vec<u8>,
    consumed: usize,
    raw_line: Vec<u8>,
    follows_carriage_return: bool,
    /// The number of the last line that was read.
    pub(super) number: usize,
    /// Whether the last line that was read ended with a line break.
    pub(super) has_line_break: bool,
}

impl<'a> Lines<'a> {
    pub(super) fn new(file: &'a [u8]) -> Self {
        Self {
            source: unpacked(file),
            unpacked_bytes: 0,
            utf16: None,
            code_page: WINDOWS_1252,
            chunk: Vec::new(),
            consumed: 0,
            raw_line: Vec::new(),
            follows_carriage_return: false,
            number: 0,
            has_line_break: false,
        }
    }

    /// Replaces `line` with the next line, without its line break. Returns false at the end.
    pub(super) fn read(&mut self, line: &mut String) -> Result<bool, Problem> {
        let has_line_break = self.read_raw_line()?;
        if !has_line_break && matches!(self.raw_line.as_slice(), b"" | b"\x1a") {
            return Ok(false);
        }
        self.has_line_break = has_line_break;
        self.number += 1;
        if self.number > MAX_LINES {
            return Err(Problem::of_file(format!(
                "the file has more than {MAX_LINES} lines; export a shorter period"
            )));
        }
        // Joined files have a byte-order mark at the start of each part.
        let raw = self.raw_line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&self.raw_line);
        line.clear();
        if let Ok(text) = str::from_utf8(raw) {
            line.push_str(text);
        } else {
            if has_cyrillic_word(raw) {
                self.code_page = WINDOWS_1251;
            }
            line.push_str(&self.code_page.decode_without_bom_handling(raw).0);
        }
        Ok(true)
    }

    /// Returns whether a line break, rather than the end of the file, ended the line.
    fn read_raw_line(&mut self) -> Result<bool, Problem> {
        self.raw_line.clear();
        while self.consumed < self.chunk.len() || self.refill()? {
            let rest = self.chunk.get(self.consumed..).unwrap_or_default();
            if std::mem::take(&mut self.follows_carriage_return) && rest.starts_with(b"\n") {
                self.consumed += 1;
                continue;
            }
            let end = rest.iter().position(|byte| matches!(byte, b'\n' | b'\r'));
            let (text, after) = rest.split_at(end.unwrap_or(rest.len()));
            self.raw_line.extend_from_slice(text);
            self.consumed += text.len();
            if self.raw_line.len() > MAX_ROW_BYTES {
                return Err(row_too_long(self.number + 1));
            }
            if let Some(line_break) = after.first() {
                self.follows_carriage_return = *line_break == b'\r';
                self.consumed += 1;
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Loads the next chunk, in UTF-8 if the file is in UTF-16. Returns false at the end.
    fn refill(&mut self) -> Result<bool, Problem> {
        self.chunk.clear();
        self.consumed = 0;
        let size =
            self.source.by_ref().take(CHUNK_BYTES).read_to_end(&mut self.chunk).map_err(|_| {
                Problem::of_file("the gzip file is damaged or cut short; download it again")
            })?;
        if self.unpacked_bytes == 0 {
            self.utf16 = utf16_encoding(&self.chunk).map(Encoding::new_decoder_with_bom_removal);
        }
        self.unpacked_bytes += size as u64;
        if self.unpacked_bytes > MAX_UNPACKED_BYTES {
            return Err(Problem::of_file(format!(
                "the file holds more than {} GiB of text; export a shorter period",
                MAX_UNPACKED_BYTES >> 30
            )));
        }
        if let Some(decoder) = &mut self.utf16 {
            // With this capacity the decoder always takes the whole chunk.
            let capacity = decoder.max_utf8_buffer_length(size).unwrap_or_default();
            let mut text = String::with_capacity(capacity);
            let _ = decoder.decode_to_string(&self.chunk, &mut text, false);
            self.chunk = text.into_bytes();
        }
        Ok(size > 0)
    }
}

pub(super) fn row_too_long(line: usize) -> Problem {
    let message = format!(
        "the row is longer than {} KiB; check that the file is a table and that its quotes close",
        MAX_ROW_BYTES >> 10
    );
    Problem::on_line(line, message)
}

pub(super) fn unpacked(file: &[u8]) -> Box<dyn Read + '_> {
    if file.starts_with(b"\x1f\x8b") { Box::new(MultiGzDecoder::new(file)) } else { Box::new(file) }
}

/// Without a byte-order mark, UTF-16 shows in the zero byte of each digit and separator.
fn utf16_encoding(start: &[u8]) -> Option<&'static Encoding> {
    let zeros = |first| start.iter().skip(first).step_by(2).filter(|byte| **byte == 0).count();
    match start {
        [0xff, 0xfe, ..] => Some(UTF_16LE),
        [0xfe, 0xff, ..] => Some(UTF_16BE),
        _ if zeros(1) > zeros(0) + start.len() / 16 => Some(UTF_16LE),
        _ if zeros(0) > zeros(1) + start.len() / 16 => Some(UTF_16BE),
        _ => None,
    }
}

/// Western words almost never have four accented letters in a row. A wrong guess changes only
/// letters, because digits, separators and the non-breaking space are alike in both code pages.
fn has_cyrillic_word(line: &[u8]) -> bool {
    line.windows(4).any(|letters| letters.iter().all(|byte| *byte >= 0xc0))
}
