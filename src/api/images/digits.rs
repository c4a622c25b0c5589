//! The ten digits of the font DejaVu Sans, as SVG outlines and as pixels. The font is built in, so
//! an image looks the same on every machine. Each digit is prepared once.

#![expect(
    clippy::float_arithmetic,
    clippy::cast_possible_truncation,
    clippy::cast_sign_loss,
    reason = "these are small coordinates from a fixed font, not money"
)]

use std::sync::LazyLock;

use ab_glyph::{Font, FontRef, OutlineCurve, OutlinedGlyph, Point, PxScaleFactor, point};

/// The size of each digit's cell, in modules.
pub(super) const WIDTH: usize = 7;
pub(super) const HEIGHT: usize = 9;
/// The units of an outline in one module. They are so small that whole numbers will do.
pub(super) const OUTLINE_UNITS: usize = 25;
/// The modules in one unit of an outline, as SVG writes it.
pub(super) const OUTLINE_SCALE: &str = "0.04";
/// The pixels in one module.
pub(super) const PIXELS: usize = 3;
/// The darkest of the 16 shades that a pixel can have.
const FULL_INK: u8 = 15;
/// How far the baseline is below the top of the cell, in modules. It falls between two pixels.
const BASELINE: f32 = 25.0 / 3.0;

pub(super) struct Digit {
    /// SVG path commands, all relative, which begin at the top left corner of the cell.
    pub(super) outline: String,
    /// The column, the row and the ink of each pixel of the cell that is not white.
    pub(super) pixels: Vec<(usize, usize, u8)>,
}

static DIGITS: LazyLock<Option<Vec<Digit>>> = LazyLock::new(|| {
    let font = FontRef::try_from_slice(dejavu::sans::regular()).ok()?;
    ('0'..='9').map(|digit| prepare(&font, digit)).collect()
});

/// `None` unless `character` is an ASCII digit.
pub(super) fn get(character: u8) -> Option<&'static Digit> {
    DIGITS.as_ref()?.get(usize::from(character.checked_sub(b'0')?))
}

fn prepare(font: &FontRef<'_>, digit: char) -> Option<Digit> {
    let id = font.glyph_id(digit);
    let outline = font.outline(id)?;
    let modules_per_unit = WIDTH as f32 / font.h_advance_unscaled(id);
    let path = path_of(&outline.curves, modules_per_unit)?;

    let factor = modules_per_unit * PIXELS as f32;
    let placed = id.with_scale_and_position(1.0, point(0.0, BASELINE * PIXELS as f32));
    let glyph =
        OutlinedGlyph::new(placed, outline, PxScaleFactor { horizontal: factor, vertical: factor });
    let corner = glyph.px_bounds().min;
    let mut pixels = Vec::new();
    glyph.draw(|x, y, coverage| {
        let ink = (coverage.min(1.0) * f32::from(FULL_INK)).round() as u8;
        let column = corner.x as usize + x as usize;
        let row = corner.y as usize + y as usize;
        if ink > 0 && column < WIDTH * PIXELS && row < HEIGHT * PIXELS {
            pixels.push((column, row, ink));
        }
    });
    Some(Digit { outline: path, pixels })
}

/// `None` for a cubic curve, which no TrueType font has.
fn path_of(curves: &[OutlineCurve], modules_per_unit: f32) -> Option<String> {
    let place = |point: &Point| {
        let modules = [point.x * modules_per_unit, BASELINE - point.y * modules_per_unit];
        modules.map(|length| (length * OUTLINE_UNITS as f32).round() as i32)
    };
    let mut path = String::new();
    let mut pen = [0, 0];
    let mut add = |command: char, points: &[&Point]| {
        let places = Vec::from_iter(points.iter().copied().map(place));
        if places != [pen] {
            let offsets = places.iter().map(|[x, y]| format!("{} {}", x - pen[0], y - pen[1]));
            path.push(command);
            path.push_str(&Vec::from_iter(offsets).join(" ").replace(" -", "-"));
            pen = places.last().copied().unwrap_or(pen);
        }
    };
    // A move is left out if the pen is there already, so only a new contour begins with one.
    for curve in curves {
        match curve {
            OutlineCurve::Line(from, to) => {
                add('m', &[from]);
                add('l', &[to]);
            }
            OutlineCurve::Quad(from, control, to) => {
                add('m', &[from]);
                add('q', &[control, to]);
            }
            OutlineCurve::Cubic(..) => return None,
        }
    }
    Some(path)
}
