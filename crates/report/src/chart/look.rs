//! What tells series apart, also in grey and to colour-blind eyes.

use plotters::style::{Color, RGBColor, ShapeStyle};

use super::svg::{SvgBackend, hex};
use super::{Mark, Series};

/// The palette of Okabe and Ito, with a wine red for its yellow, which is too faint on white.
pub(crate) const COLOURS: [(u8, u8, u8); 8] = [
    (0x00, 0x72, 0xb2),
    (0xd5, 0x5e, 0x00),
    (0x00, 0x9e, 0x73),
    (0xcc, 0x79, 0xa7),
    (0xe6, 0x9f, 0x00),
    (0x56, 0xb4, 0xe9),
    (0x33, 0x33, 0x33),
    (0x88, 0x22, 0x55),
];
/// Seven, so that a colour comes back with other dashes.
const DASHES: [&str; 7] = ["none", "70 30", "18 24", "90 26 18 26", "36 26", "130 36", "70 22 18 22 18 22"];

pub(super) struct Look {
    pub colour: RGBColor,
    pub stroke: ShapeStyle,
    pub dashes: &'static str,
    index: usize,
}

impl Look {
    pub fn of(series: &Series) -> Self {
        let index = series.look.unwrap_or(0);
        let (red, green, blue) = COLOURS[index % COLOURS.len()];
        let colour = RGBColor(red, green, blue);
        let (stroke, dashes) = match series.mark {
            Mark::Reference => (RGBColor(0x33, 0x33, 0x33).stroke_width(10), DASHES[1 + index % 4]),
            Mark::Faint => (colour.mix(0.55).stroke_width(10), DASHES[0]),
            _ => (colour.stroke_width(17), DASHES[index % DASHES.len()]),
        };
        Self { colour, stroke, dashes, index }
    }

    /// Every other series of bars is pale, which tells them apart in grey.
    pub fn fill(&self) -> ShapeStyle {
        self.colour.mix(if self.index.is_multiple_of(2) { 1.0 } else { 0.5 }).filled()
    }

    /// A mark at each place, smaller if they are many.
    pub fn marks(&self, svg: &SvgBackend, places: &[(i32, i32)]) {
        if places.is_empty() {
            return;
        }
        let r = if places.len() > 60 { 16 } else { 32 };
        let (d, long) = (2 * r, r * 4 / 3);
        let shape = match self.index % 5 {
            0 => format!("m-{r} 0a{r} {r} 0 1 0 {d} 0a{r} {r} 0 1 0-{d} 0"),
            1 => format!("m-{r}-{r}h{d}v{d}h-{d}z"),
            2 => format!("m0-{long}l{long} {}h-{}z", long + r, 2 * long),
            3 => format!("m0-{long}l{long} {long}-{long} {long}-{long}-{long}z"),
            _ => format!("m0 {long}l{long}-{}h-{}z", long + r, 2 * long),
        };
        let path: String = places.iter().map(|(x, y)| format!("M{x} {y}{shape}")).collect();
        svg.push(&format!(r#"<path fill="{}" d="{path}"/>"#, hex(self.colour.rgb())));
    }
}
