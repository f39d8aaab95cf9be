//! Points that move in the plane.

use super::Figure;
use crate::chart::COLOURS;
use crate::chart::svg::hex;
use crate::text::{csv_cell, escape, exact};
use crate::{Axis, Chart, Series};

/// Up to this many points have a colour each, and a place in the legend.
const MOST_NAMED: usize = COLOURS.len();

/// Where one point is in each frame. It is hidden where that is not finite.
pub struct Track {
    pub name: String,
    pub places: Vec<(f64, f64)>,
}

impl Figure {
    /// The paths of the points, on which they move while the page plays. `times` has the sample of each frame. The
    /// saved picture shows the last.
    pub fn animation(name: &str, title: &str, labels: [&str; 2], times: &[u64], tracks: &[Track]) -> Self {
        let is_named = tracks.len() <= MOST_NAMED;
        let path = |track: &Track| match is_named {
            true => Series::line(&track.name, track.places.iter().copied()),
            false => Series::faint(&track.name, track.places.iter().copied()).look(5),
        };
        let chart = Chart::new(title, Axis::linear(labels[0]), Axis::linear(labels[1]));
        let drawing = chart.plane().with_all(tracks.iter().map(path)).drawing();

        let radius = if is_named { 55 } else { 36 };
        let mut movers = String::from(r##"<g class="movers" stroke="#fff" stroke-width="10">"##);
        let mut frames = Vec::new();
        for (index, track) in tracks.iter().enumerate() {
            // Far outside the picture.
            let places = track.places.iter().map(|&place| drawing.locate(place).unwrap_or((-999, -999)));
            let (x, y) = places.clone().next_back().unwrap_or((-999, -999));
            let (fill, name) = (hex(COLOURS[if is_named { index } else { 0 }]), escape(&track.name));
            movers += &format!(
                r#"<circle cx="{x}" cy="{y}" r="{radius}" fill="{fill}"><title>{name}</title></circle>"#
            );
            frames.push(places.flat_map(<[i32; 2]>::from).collect::<Vec<_>>());
        }
        let svg = format!("{}{movers}</g></svg>", drawing.svg.trim_end_matches("</svg>"));

        let mut csv = format!("agent,t,{},{}\n", csv_cell(labels[0]), csv_cell(labels[1]));
        for track in tracks {
            let name = csv_cell(&track.name);
            for (t, &(x, y)) in times.iter().zip(&track.places) {
                csv += &format!("{name},{t},{},{}\n", exact(x), exact(y));
            }
        }
        let last = times.len().saturating_sub(1);
        let controls = format!(
            "<div class=\"player\" data-times=\"{times:?}\" data-places=\"{}\"><button type=\"button\">Play</button>\
             <input type=\"range\" aria-label=\"sample\" min=\"0\" max=\"{last}\" value=\"{last}\"><output></output></div>",
            format!("{frames:?}").replace(' ', "")
        );
        Self { controls, ..Self::new(name, title, svg, csv) }
    }
}
