//! Draws Code 128 barcodes and QR codes as SVG and PNG, quiet zones included.

mod digits;

use barcoders::sym::code128::Code128;
use qrcode::canvas::{Canvas, MaskPattern};
use qrcode::{Color, EcLevel};

use self::digits::Digit;
use crate::domain::payment::Symbology;

/// The quiet zones that the standards ask for, in modules.
const BAR_MARGIN: usize = 10;
const QR_MARGIN: usize = 4;
const BAR_HEIGHT: usize = 40;
/// The white above and below the bars.
const BAR_PADDING: usize = 5;
const CAPTION_TOP: usize = BAR_PADDING + BAR_HEIGHT + 2;
/// The space between two groups of digits.
const GROUP_GAP: usize = 3;

/// A black-and-white picture, as bands of equal rows of modules.
pub(crate) struct Picture {
    width: usize,
    /// Each band's height, and which of its modules are dark.
    bands: Vec<(usize, Vec<bool>)>,
    /// The digits under the bars, each with the module at which it begins.
    caption: Vec<(usize, &'static Digit)>,
    /// The width of one module, in pixels.
    scale: usize,
}

impl Picture {
    /// `None` if the symbology cannot hold the text.
    pub(crate) fn new(symbology: Symbology, text: &str) -> Option<Self> {
        let picture = Self::without_caption(symbology, text)?;
        Some(if symbology == Symbology::Code128 { picture.with_caption(text) } else { picture })
    }

    pub(crate) fn without_caption(symbology: Symbology, text: &str) -> Option<Self> {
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
        let mut picture = Self::blank(width + 2 * QR_MARGIN, 6);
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
        let mut picture = Self::blank(bars.len() + 2 * BAR_MARGIN, digits::PIXELS);
        picture.add(BAR_PADDING, &[]);
        picture.add(BAR_HEIGHT, &bars);
        picture.add(BAR_PADDING, &[]);
        Some(picture)
    }

    fn blank(width: usize, scale: usize) -> Self {
        Self { width, bands: Vec::new(), caption: Vec::new(), scale }
    }

    /// Writes `text` under the bars, in threes, for a cashier to type when the scanner fails. Only a
    /// number is written.
    fn with_caption(mut self, text: &str) -> Self {
        let place = |(index, character): (usize, u8)| {
            Some((index * digits::WIDTH + index / 3 * GROUP_GAP, digits::get(character)?))
        };
        let caption = Option::<Vec<_>>::from_iter(text.bytes().enumerate().map(place));
        let caption = caption.unwrap_or_default();
        let Some(length) = caption.last().map(|(x, _)| x + digits::WIDTH) else { return self };
        self.width = self.width.max(length + 2 * BAR_MARGIN);
        for (height, row) in std::mem::take(&mut self.bands) {
            self.add(height, &row);
        }
        self.add(digits::HEIGHT, &[]);
        let left = (self.width - length) / 2;
        self.caption = caption.into_iter().map(|(x, digit)| (left + x, digit)).collect();
        self
    }

    /// Adds a band with `modules` in its middle.
    fn add(&mut self, height: usize, modules: &[bool]) {
        let mut row = vec![false; (self.width - modules.len()) / 2];
        row.extend(modules);
        row.resize(self.width, false);
        self.bands.push((height, row));
    }

    /// The width and the height, in modules.
    pub(crate) fn size(&self) -> (usize, usize) {
        (self.width, self.bands.iter().map(|(height, _)| height).sum())
    }

    /// The picture as SVG. It holds only numbers, so no text from a user or a provider can become
    /// markup.
    pub(crate) fn svg(&self) -> String {
        let (width, height) = self.size();
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{}\" height=\"{}\" \
             viewBox=\"0 0 {width} {height}\" shape-rendering=\"crispEdges\">\
             <rect width=\"{width}\" height=\"{height}\" fill=\"#fff\"/>\
             <path fill=\"#000\" d=\"{}\"/>{}</svg>",
            width * self.scale,
            height * self.scale,
            self.path(),
            self.caption_svg(),
        )
    }

    /// The dark modules, as the commands of an SVG path in which a module is one unit.
    pub(crate) fn path(&self) -> String {
        let mut path = String::new();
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
                        path.push_str(command);
                        path.push_str(digits.format(number));
                    }
                    path.push('z');
                }
                x += wide;
            }
            y += tall;
        }
        path
    }

    fn caption_svg(&self) -> String {
        if self.caption.is_empty() {
            return String::new();
        }
        let units = digits::OUTLINE_UNITS;
        let outline = |(x, digit): &(usize, &Digit)| {
            format!("M{} {}{}", x * units, CAPTION_TOP * units, digit.outline)
        };
        format!(
            "<path fill=\"#000\" shape-rendering=\"geometricPrecision\" transform=\"scale({})\" \
             d=\"{}\"/>",
            digits::OUTLINE_SCALE,
            self.caption.iter().map(outline).collect::<String>(),
        )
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
        let (width, height) = self.size();
        let width = width * self.scale;
        let height = height * self.scale;
        // Only the edges of digits need shades of grey.
        let depth = if self.caption.is_empty() { png::BitDepth::One } else { png::BitDepth::Four };
        let pixels =
            if depth == png::BitDepth::One { self.pixels::<1>() } else { self.pixels::<4>() };
        let mut file = Vec::new();
        let mut encoder =
            png::Encoder::new(&mut file, width.try_into().ok()?, height.try_into().ok()?);
        encoder.set_color(png::ColorType::Grayscale);
        encoder.set_depth(depth);
        encoder.set_compression(png::Compression::Fast);
        // Most rows repeat the row above, which this filter compresses best.
        encoder.set_filter(png::Filter::Up);
        let mut writer = encoder.write_header().ok()?;
        writer.write_image_data(&pixels).and_then(|()| writer.finish()).ok()?;
        Some(file)
    }

    /// The rows of grey pixels, each pixel of so many `BITS`.
    fn pixels<const BITS: usize>(&self) -> Vec<u8> {
        let darken = |line: &mut [u8], x: usize, ink: u8| {
            line[x * BITS / 8] &= !(ink << (8 - BITS - x * BITS % 8));
        };
        let black = u8::MAX >> (8 - BITS);
        let line_bytes = (self.width * self.scale * BITS).div_ceil(8);
        let mut pixels = Vec::with_capacity(line_bytes * self.size().1 * self.scale);
        for (tall, row) in &self.bands {
            let start = pixels.len();
            pixels.resize(start + line_bytes, u8::MAX);
            for module in (0..row.len()).filter(|&module| row[module]) {
                for x in module * self.scale..(module + 1) * self.scale {
                    darken(&mut pixels[start..], x, black);
                }
            }
            (1..tall * self.scale)
                .for_each(|_| pixels.extend_from_within(start..start + line_bytes));
        }
        for (left, digit) in &self.caption {
            for &(x, y, ink) in &digit.pixels {
                let line = &mut pixels[(CAPTION_TOP * self.scale + y) * line_bytes..];
                darken(line, left * self.scale + x, ink);
            }
        }
        pixels
    }
}
