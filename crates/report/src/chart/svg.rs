//! SVG for plotters to draw on. Its own backend has whole pixels, no dashes and no superscripts, and spells out every
//! point. Here a unit is a tenth of a pixel, and a path is a list of small steps.

use std::cell::RefCell;
use std::convert::Infallible;

use plotters_backend::text_anchor::{HPos, VPos};
use plotters_backend::{
    BackendColor, BackendCoord, BackendStyle, BackendTextStyle, DrawingBackend, DrawingErrorKind,
    FontTransform,
};

use crate::text::{escape, runs};

/// The width of every picture.
pub(crate) const WIDTH: i32 = 4400;
/// The size of the font, which is 8 points where a picture fills a column of 3.5 inches.
pub(crate) const EM: i32 = 138;

/// The body of a picture.
#[derive(Default)]
pub(crate) struct SvgBackend(RefCell<String>);

type Drawn = Result<(), DrawingErrorKind<Infallible>>;

impl SvgBackend {
    pub fn push(&self, markup: &str) {
        self.0.borrow_mut().push_str(markup);
    }

    /// `y` is the baseline, and `anchor` is `start`, `middle` or `end`.
    pub fn text(&self, (x, y): BackendCoord, anchor: &str, attributes: &str, text: &str) {
        self.push(&format!(r#"<text x="{x}" y="{y}" text-anchor="{anchor}"{attributes}>"#));
        let rise = EM * 2 / 5;
        for (index, (is_raised, run)) in runs(text).iter().enumerate() {
            let run = escape(run);
            self.push(&match (is_raised, index) {
                (true, _) => format!(r#"<tspan dy="-{rise}" font-size="{}">{run}</tspan>"#, EM * 3 / 4),
                (false, 0) => run,
                (false, _) => format!(r#"<tspan dy="{rise}">{run}</tspan>"#),
            });
        }
        self.push("</text>");
    }

    pub fn finish(self, title: &str, height: i32) -> String {
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{}\" height=\"{}\" viewBox=\"0 0 {WIDTH} {height}\" \
             role=\"img\" font-family=\"Helvetica,Arial,'Liberation Sans',sans-serif\" font-size=\"{EM}\" \
             fill=\"#222\" stroke-linejoin=\"round\"><title>{}</title>\
             <rect width=\"{WIDTH}\" height=\"{height}\" fill=\"#fff\"/>{}</svg>",
            WIDTH / 10,
            f64::from(height) / 10.0,
            escape(title),
            self.0.into_inner()
        )
    }
}

/// The `d` of a path through the points.
pub(crate) fn steps(points: impl IntoIterator<Item = BackendCoord>) -> String {
    let mut points = points.into_iter();
    let Some(mut last) = points.next() else { return String::new() };
    let mut path = format!("M{} {}l0 0", last.0, last.1);
    for point in points {
        if point != last {
            path += &format!(" {} {}", point.0 - last.0, point.1 - last.1);
        }
        last = point;
    }
    path.replacen("l0 0 ", "l", 1).replace(" -", "-")
}

pub(crate) fn hex((red, green, blue): (u8, u8, u8)) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}

fn paint(part: &str, colour: BackendColor) -> String {
    let opacity =
        if colour.alpha < 1.0 { format!(r#" {part}-opacity="{}""#, colour.alpha) } else { String::new() };
    format!(r#"{part}="{}"{opacity}"#, hex(colour.rgb))
}

/// A sheet of this height.
pub(super) struct Sheet<'a>(pub &'a SvgBackend, pub i32);

impl DrawingBackend for Sheet<'_> {
    type ErrorType = Infallible;

    fn get_size(&self) -> (u32, u32) {
        (WIDTH as u32, self.1 as u32)
    }

    fn ensure_prepared(&mut self) -> Drawn {
        Ok(())
    }

    fn present(&mut self) -> Drawn {
        Ok(())
    }

    fn draw_pixel(&mut self, point: BackendCoord, colour: BackendColor) -> Drawn {
        self.draw_rect(point, (point.0 + 1, point.1 + 1), &colour, true)
    }

    fn draw_line<S: BackendStyle>(&mut self, from: BackendCoord, to: BackendCoord, style: &S) -> Drawn {
        self.draw_path([from, to], style)
    }

    fn draw_rect<S: BackendStyle>(
        &mut self,
        a: BackendCoord,
        b: BackendCoord,
        style: &S,
        fill: bool,
    ) -> Drawn {
        let corners = [a, (b.0, a.1), b, (a.0, b.1), a];
        if fill { self.fill_polygon(corners, style) } else { self.draw_path(corners, style) }
    }

    fn draw_path<S: BackendStyle, I: IntoIterator<Item = BackendCoord>>(
        &mut self,
        path: I,
        style: &S,
    ) -> Drawn {
        let (stroke, width) = (paint("stroke", style.color()), style.stroke_width());
        self.0.push(&format!(r#"<path fill="none" {stroke} stroke-width="{width}" d="{}"/>"#, steps(path)));
        Ok(())
    }

    fn fill_polygon<S: BackendStyle, I: IntoIterator<Item = BackendCoord>>(
        &mut self,
        path: I,
        style: &S,
    ) -> Drawn {
        self.0.push(&format!(r#"<path {} d="{}z"/>"#, paint("fill", style.color()), steps(path)));
        Ok(())
    }

    fn draw_text<S: BackendTextStyle>(&mut self, text: &str, style: &S, (x, y): BackendCoord) -> Drawn {
        let anchor = match style.anchor().h_pos {
            HPos::Left => "start",
            HPos::Center => "middle",
            HPos::Right => "end",
        };
        let drop = match style.anchor().v_pos {
            VPos::Top => EM * 4 / 5,
            VPos::Center => EM * 7 / 20,
            VPos::Bottom => -EM / 4,
        };
        let turn = match style.transform() {
            FontTransform::Rotate270 => format!(r#" transform="rotate(-90 {x} {y})""#),
            _ => String::new(),
        };
        if !text.is_empty() {
            self.0.text((x, y + drop), anchor, &turn, text);
        }
        Ok(())
    }
}
