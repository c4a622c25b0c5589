//! Encodings, separators, line ends, compression and files that are not tables.

use encoding_rs::{WINDOWS_1251, WINDOWS_1252};

use super::super::MAX_LINES;
use super::{HEADER, assert_refused, gzip, read_all, rows};

#[test]
fn every_encoding_separator_and_line_end_gives_the_same_rows() {
    for separator in [",", ";", "\t", "|"] {
        for line_end in ["\n", "\r\n", "\r"] {
            let text = format!("{HEADER}\n\na,1.50,2026-12-31,\"Jörg\n€\"\nb,2,2026-12-30,\n");
            let text = text.replace(',', separator).replace('\n', line_end);
            let mut files = vec![WINDOWS_1252.encode(&text).0.into_owned()];
            for text in [format!("\u{feff}{text}"), text] {
                files.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
                files.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
                files.push(text.into_bytes());
            }
            for file in files {
                let expected = ["3 a 150 2026-12-31 Jörg\n€", "5 b 200 2026-12-30"];
                assert_eq!(rows(gzip(&file)), expected);
                assert_eq!(rows(file), expected);
            }
        }
    }
}

#[test]
fn characters_and_line_ends_survive_chunk_boundaries() {
    let text = format!("{HEADER}\r\n{}", "a,1,2026-12-31,😀x\r\n".repeat(20_000));
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let expected: Vec<_> = (2..20_002).map(|line| format!("{line} a 100 2026-12-31 😀x")).collect();
    assert!(rows(text) == expected && rows(utf16) == expected);
}

#[test]
fn cyrillic_code_page_is_recognised() {
    let text = "Номер;Amount;Time;Note\na;1,50;31.12.2026;да\nИтого;1,50;;\n";
    assert_eq!(rows(WINDOWS_1251.encode(text).0), ["2 a 150 2026-12-31 да"]);
}

#[test]
fn declared_separator_is_used() {
    assert_eq!(rows("sep=^\nId^Amount^Time\na^1^2026-12-31\n"), ["3 a 100 2026-12-31"]);
}

#[test]
fn other_formats_say_what_to_send() {
    let cases: [(&[u8], &str); 9] = [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n", "empty"),
        (b"%PDF-1.7", "PDF"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", ".xls"),
        (b"\n<!DOCTYPE html>\n<p>Forbidden, sorry</p>", "HTML"),
        (b"{\"error\": \"no\", \"code\": \"x\"}", "JSON"),
        (b"\x00\x01\x02\x03", "neither text"),
        (b"\xff\xfe\0\0I\0\0\0", "UTF-32"),
        (&gzip(&gzip(b"Id")), "unpack it first"),
    ];
    for (file, words) in cases {
        assert_refused(file, 0, words);
    }
}

#[test]
fn gzip_that_is_cut_short_is_refused() {
    let file = gzip(format!("{HEADER}\n{}", "a,1,2026-12-31,\n".repeat(5_000)).as_bytes());
    assert_refused(&file[..file.len() - 4], 0, "cut short");
}

#[test]
fn the_last_line_needs_no_line_break() {
    assert_eq!(read_all("Id,Amount,Time\na,1,2026-12-31").unwrap().1, 1);
    assert_eq!(read_all("Id,Amount,Time\n").unwrap().1, 0);
}

#[test]
fn line_count_and_row_length_are_bounded() {
    assert_refused(format!("{HEADER}{}", "\n".repeat(MAX_LINES + 1)), 0, "more than 2000000 lines");
    assert_refused(format!("{HEADER}\n{}", "x".repeat(300_000)), 2, "longer than");
    assert_refused(format!("{HEADER}\n\"{}", "x\n".repeat(300_000)), 2, "longer than");
}
