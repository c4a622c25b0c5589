//! Reads barcode images back with a port of ZXing, which shares nothing with the encoders.

use resvg::{tiny_skia, usvg};
use rxing::BarcodeFormat;

use super::v1;

fn scan(pixmap: &tiny_skia::Pixmap, format: BarcodeFormat) -> String {
    let luma = pixmap.pixels().iter().map(|pixel| pixel.red()).collect();
    let found = rxing::helpers::detect_in_luma(luma, pixmap.width(), pixmap.height(), Some(format));
    found.unwrap().getText().to_owned()
}

/// Fails unless both images hold `text`, with a white margin.
pub(crate) fn assert_scans_as(barcode: &v1::Barcode, symbology: v1::Symbology, text: &str) {
    assert_eq!((barcode.symbology(), barcode.text.as_str()), (symbology, text));
    let tree =
        usvg::Tree::from_str(&barcode.svg, &Default::default(), &Default::default()).unwrap();
    let size = tree.size().to_int_size();
    let mut svg = tiny_skia::Pixmap::new(size.width(), size.height()).unwrap();
    resvg::render(&tree, tiny_skia::Transform::identity(), &mut svg.as_mut());
    let png = tiny_skia::Pixmap::decode_png(&barcode.png).unwrap();
    // Ten modules of three pixels, or four of six.
    let (format, margin) = match symbology {
        v1::Symbology::Qr => (BarcodeFormat::QR_CODE, 24),
        _ => (BarcodeFormat::CODE_128, 30),
    };
    for image in [svg, png] {
        assert_eq!(scan(&image, format), text);
        let sides = (0..margin).chain(image.width() - margin..image.width());
        let mut quiet = sides.flat_map(|x| (0..image.height()).map(move |y| (x, y)));
        assert!(quiet.all(|(x, y)| image.pixel(x, y).unwrap().red() == 255));
    }
}

/// Reads a QR code that is drawn with half blocks.
pub(crate) fn scan_terminal(text: &str) -> String {
    let lines =
        text.lines().filter_map(|line| line.strip_prefix("\x1b[30;107m")?.strip_suffix("\x1b[0m"));
    let rows = lines.flat_map(|line| {
        ["█▀", "█▄"].map(|dark| {
            Vec::from_iter(line.chars().map(|c| if dark.contains(c) { 0 } else { 255 }))
        })
    });
    let rows: Vec<Vec<u8>> = rows.collect();
    let luma =
        rows.iter().flat_map(|row| [row; 4]).flatten().flat_map(|&shade| [shade; 4]).collect();
    let [width, height] =
        [rows[0].len(), rows.len()].map(|modules| u32::try_from(4 * modules).unwrap());
    rxing::helpers::detect_in_luma(luma, width, height, Some(BarcodeFormat::QR_CODE))
        .unwrap()
        .getText()
        .to_owned()
}
