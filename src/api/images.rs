//! Draws Code 128 barcodes and QR codes as SVG and PNG, quiet zones included.

use barcoders::sym::code128::Code128;
use qrcode::canvas::{Canvas, MaskPattern};
use qrcode::{Color, EcLevel};

use crate::domain::payment::Symbology;

/// The quiet zones that the standards ask for, in modules.
const BAR_MARGIN: usize = 10;
const QR_MARGIN: usize = 4;
const BAR_HEIGHT: usize = 40;

/// The digits 0 to 9, five modules wide and seven high. The text under the bars is drawn with
/// them, so the images need no font.
const DIGITS: [[u8; 7]; 10] = [
    [14, 17, 17, 17, 17, 17, 14],
    [4, 12, 4, 4, 4, 4, 14],
    [14, 17, 1, 2, 4, 8, 31],
    [30, 1, 1, 14, 1, 1, 30],
    [2, 6, 10, 18, 31, 2, 2],
    [31, 16, 30, 1, 1, 17, 14],
    [6, 8, 16, 30, 17, 17, 14],
    [31, 1, 2, 4, 8, 8, 8],
    [14, 17, 17, 14, 17, 17, 14],
    [14, 17, 17, 15, 1, 2, 12],
];

/// A black-and-white picture, as bands of equal rows of modules.
pub(crate) struct Picture {
    width: usize,
    /// Each band's height, and which of its modules are dark.
    bands: Vec<(usize, Vec<bool>)>,
    /// The width of one module, in pixels.
    scale: usize,
}

impl Picture {
    /// `None` if the symbology cannot hold the text.
    pub(crate) fn new(symbology: Symbology, text: &str) -> Option<Self> {
        match symbology {
            Symbology::Code128 => Self::code128(text),
            Symbology::Qr => Self::qr(text),
        }
    }

    pub(crate) fn qr(text: &str) -> Option<Self> {
        let bits = qrcode::bits::encode_auto(text.as_bytes(), EcLevel::M).ok()?;
        let version = bits.version();
        let (data, checks) =
            qrcode::ec::construct_codewords(&bits.into_bytes(), version, EcLevel::M).ok()?;
        let mut canvas = Canvas::new(version, EcLevel::M);
        canvas.draw_all_functional_patterns();
        canvas.draw_data(&data, &checks);
        // Scanners accept any mask, so use a fixed one. Scoring all eight took longer than making a
        // reservation code.
        canvas.apply_mask(MaskPattern::Checkerboard);
        let width = usize::try_from(version.width()).ok()?;
        let mut picture = Self { width: width + 2 * QR_MARGIN, bands: Vec::new(), scale: 6 };
        picture.add(QR_MARGIN, &[]);
        let modules: Vec<bool> =
            canvas.into_colors().iter().map(|&color| color == Color::Dark).collect();
        modules.chunks(width).for_each(|row| picture.add(1, row));
        picture.add(QR_MARGIN, &[]);
        Some(picture)
    }

    fn code128(text: &str) -> Option<Self> {
        // These two letters are how the encoder is told to switch to code set B or C.
        const SET_B: char = '\u{181}';
        const SET_C: char = '\u{106}';
        let is_number = text.len() >= 2 && text.bytes().all(|byte| byte.is_ascii_digit());
        let marked = match text.split_at_checked(text.len() & !1).filter(|_| is_number) {
            Some((pairs, "")) => format!("{SET_C}{pairs}"),
            // Set C takes pairs of digits. Padding with a zero would change the number, so the odd
            // digit goes in set B.
            Some((pairs, last)) => format!("{SET_C}{pairs}{SET_B}{last}"),
            None if text.is_ascii() => format!("{SET_B}{text}"),
            None => return None,
        };
        let bars: Vec<bool> =
            Code128::new(marked).ok()?.encode().iter().map(|&bar| bar == 1).collect();
        let caption: Vec<_> =
            (0..7).filter(|_| is_number).map(|row| caption_row(text, row)).collect();
        let widest = caption.first().map_or(0, Vec::len).max(bars.len());
        let mut picture = Self { width: widest + 2 * BAR_MARGIN, bands: Vec::new(), scale: 3 };
        picture.add(5, &[]);
        picture.add(BAR_HEIGHT, &bars);
        picture.add(3, &[]);
        caption.iter().for_each(|row| picture.add(1, row));
        picture.add(4, &[]);
        Some(picture)
    }

    /// Adds a band with `modules` in its middle.
    fn add(&mut self, height: usize, modules: &[bool]) {
        let mut row = vec![false; (self.width - modules.len()) / 2];
        row.extend(modules);
        row.resize(self.width, false);
        self.bands.push((height, row));
    }

    fn height(&self) -> usize {
        self.bands.iter().map(|(height, _)| height).sum()
    }

    /// The picture as SVG. It holds only numbers, so no text from a user or a provider can become
    /// markup.
    pub(crate) fn svg(&self) -> String {
        let width = self.width;
        let height = self.height();
        let mut svg = format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{}\" height=\"{}\" \
             viewBox=\"0 0 {width} {height}\" shape-rendering=\"crispEdges\">\
             <rect width=\"{width}\" height=\"{height}\" fill=\"#fff\"/><path fill=\"#000\" d=\"",
            width * self.scale,
            height * self.scale,
        );
        let mut y = 0;
        let mut digits = itoa::Buffer::new();
        for (tall, row) in &self.bands {
            let mut x = 0;
            for run in row.chunk_by(|a, b| a == b) {
                let wide = run.len();
                if run.first() == Some(&true) {
                    for (command, number) in
                        [("M", x), (" ", y), ("h", wide), ("v", *tall), ("H", x)]
                    {
                        svg.push_str(command);
                        svg.push_str(digits.format(number));
                    }
                    svg.push('z');
                }
                x += wide;
            }
            y += tall;
        }
        svg + "\"/></svg>"
    }

    /// The picture for a terminal: two rows of modules on each line, black on white whatever the
    /// terminal's colours.
    pub(crate) fn blocks(&self) -> String {
        let rows = self.bands.iter().flat_map(|(height, row)| std::iter::repeat_n(row, *height));
        let line = |pair: &[&Vec<bool>]| {
            let block = |x: usize| match (pair[0][x], pair.get(1).is_some_and(|row| row[x])) {
                (true, true) => '█',
                (true, false) => '▀',
                (false, true) => '▄',
                (false, false) => ' ',
            };
            format!("\x1b[30;107m{}\x1b[0m", (0..self.width).map(block).collect::<String>())
        };
        Vec::from_iter(Vec::from_iter(rows).chunks(2).map(line)).join("\n")
    }

    pub(crate) fn png(&self) -> Option<Vec<u8>> {
        let width = self.width * self.scale;
        let height = self.height() * self.scale;
        let mut pixels = Vec::with_capacity(width.div_ceil(8) * height);
        for (tall, row) in &self.bands {
            let mut line = vec![0xff_u8; width.div_ceil(8)];
            let dark = (0..self.width).filter(|&module| row[module]);
            for x in dark.flat_map(|module| module * self.scale..(module + 1) * self.scale) {
                line[x / 8] &= !(0x80 >> (x % 8));
            }
            (0..tall * self.scale).for_each(|_| pixels.extend(&line));
        }
        let mut file = Vec::new();
        let mut encoder =
            png::Encoder::new(&mut file, width.try_into().ok()?, height.try_into().ok()?);
        encoder.set_color(png::ColorType::Grayscale);
        encoder.set_depth(png::BitDepth::One);
        encoder.set_compression(png::Compression::Fast);
        // Most rows repeat the row above, which this filter compresses best.
        encoder.set_filter(png::Filter::Up);
        let mut writer = encoder.write_header().ok()?;
        writer.write_image_data(&pixels).and_then(|()| writer.finish()).ok()?;
        Some(file)
    }
}

/// One row of the digits, in threes, for a cashier to type when the scanner fails.
fn caption_row(digits: &str, row: usize) -> Vec<bool> {
    let mut modules = Vec::new();
    for (index, digit) in digits.bytes().enumerate() {
        let gap = match index {
            0 => 0,
            _ if index % 3 == 0 => 5,
            _ => 1,
        };
        modules.extend(std::iter::repeat_n(false, gap));
        let bits = DIGITS[usize::from(digit - b'0')][row];
        modules.extend((0..5).rev().map(|bit| bits >> bit & 1 == 1));
    }
    modules
}
