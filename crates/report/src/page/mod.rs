//! A page that needs nothing but itself.

mod animation;

use proxmesh_engine::store::GENERATOR;

use crate::Chart;
use crate::text::{escape, runs};
pub use animation::Track;

/// Forbids every request, whatever a later change lets into the page.
const POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:";

/// How many bytes of CSV a page holds. Beyond that, the largest are left to [`Page::figure_texts`].
const MOST_CSV: usize = 2_000_000;
/// A longer table that can be folded starts so.
const MOST_UNFOLDED: usize = 12;

/// A title, a lead sentence and sections. Figures that follow each other stand side by side where there is room.
pub struct Page {
    title: String,
    lead: String,
    sections: Vec<String>,
    blocks: Vec<Block>,
}

enum Block {
    Html(String),
    Figure(Figure),
}

/// A picture with its data.
pub struct Figure {
    name: String,
    title: String,
    note: String,
    svg: String,
    csv: String,
    /// Markup between the picture and its caption.
    controls: String,
    is_small: bool,
}

impl Figure {
    /// `name` is for its files, and is cut down to letters, digits and dashes. `svg` is taken as it is, so it must
    /// come from this crate.
    pub fn new(name: &str, title: impl Into<String>, svg: String, csv: String) -> Self {
        let (note, controls) = Default::default();
        Self { name: slug(name), title: title.into(), note, svg, csv, controls, is_small: false }
    }

    pub fn of(name: &str, chart: &Chart) -> Self {
        let (svg, csv) = chart.svg_and_csv();
        Self::new(name, &chart.title, svg, csv)
    }

    /// More of the caption, after the title.
    #[must_use]
    pub fn note(self, note: impl Into<String>) -> Self {
        Self { note: note.into(), ..self }
    }

    /// For one of a series of pictures, of which three fit in a row.
    #[must_use]
    pub fn small(self) -> Self {
        Self { is_small: true, ..self }
    }

    fn html(&self, longest_csv: usize) -> String {
        let Self { name, svg, controls, .. } = self;
        let csv = match percent_encoded(&self.csv) {
            csv if csv.len() > longest_csv => "its CSV is only in <code>figures/</code>".into(),
            csv => {
                format!("<a download=\"{name}.csv\" href=\"data:text/csv;charset=utf-8,{csv}\">save CSV</a>")
            }
        };
        let class = if self.is_small { " class=\"small\"" } else { "" };
        format!(
            "<figure id=\"figure-{name}\"{class}>{svg}{controls}<figcaption><b>{}.</b> {} <span class=\"save\">\
             <a download=\"{name}.svg\">save SVG</a> {csv}</span></figcaption></figure>\n",
            prose(self.title.trim_end_matches('.')),
            prose(&self.note)
        )
    }
}

impl Page {
    pub fn new(title: impl Into<String>, lead: impl Into<String>) -> Self {
        Self { title: title.into(), lead: lead.into(), sections: Vec::new(), blocks: Vec::new() }
    }

    pub fn section(&mut self, title: &str) -> &mut Self {
        self.sections.push(prose(title));
        self.markup(format!("<h2 id=\"section-{}\">{}</h2>", self.sections.len(), prose(title)))
    }

    /// What stands between backticks is set as code.
    pub fn paragraph(&mut self, text: &str) -> &mut Self {
        let parts: Vec<&str> = text.split('`').collect();
        let set = |(index, part): (usize, &&str)| match index % 2 {
            0 => prose(part),
            _ if index + 1 == parts.len() => format!("`{}", prose(part)),
            _ => format!("<code>{}</code>", escape(part)),
        };
        self.markup(format!("<p>{}</p>", parts.iter().enumerate().map(set).collect::<String>()))
    }

    /// A few figures, each under its name.
    pub fn facts(
        &mut self,
        facts: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>,
    ) -> &mut Self {
        let fact =
            |name: &str, value: &str| format!("<div><dt>{}</dt><dd>{}</dd></div>", prose(name), prose(value));
        let facts: String =
            facts.into_iter().map(|(name, value)| fact(name.as_ref(), value.as_ref())).collect();
        self.markup(format!("<dl>{facts}</dl>"))
    }

    /// Columns that hold only numbers are set to the right.
    pub fn table(
        &mut self,
        headings: &[impl AsRef<str>],
        rows: impl IntoIterator<Item = Vec<String>>,
    ) -> &mut Self {
        let rows: Vec<Vec<String>> = rows.into_iter().collect();
        let is_number = |cell: &String| {
            cell.len() < 40 && !cell.starts_with(|first: char| first.is_alphabetic() || first == '[')
        };
        let is_numeric =
            |column: usize| column > 0 && rows.iter().filter_map(|row| row.get(column)).all(is_number);
        let classes: Vec<&str> =
            (0..headings.len()).map(|column| if is_numeric(column) { " class=\"n\"" } else { "" }).collect();
        let row = |tag: &str, cells: &mut dyn Iterator<Item = &str>| {
            let cells =
                cells.zip(&classes).map(|(cell, class)| format!("<{tag}{class}>{}</{tag}>", prose(cell)));
            format!("<tr>{}</tr>\n", cells.collect::<String>())
        };
        let head = row("th", &mut headings.iter().map(AsRef::as_ref));
        let body: String =
            rows.iter().map(|cells| row("td", &mut cells.iter().map(String::as_str))).collect();
        self.markup(format!(
            "<div class=\"table\"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>"
        ))
    }

    /// A table that folds away under its title.
    pub fn folded_table(
        &mut self,
        title: &str,
        headings: &[impl AsRef<str>],
        rows: Vec<Vec<String>>,
    ) -> &mut Self {
        let open = if rows.len() <= MOST_UNFOLDED { " open" } else { "" };
        self.markup(format!("<details{open}><summary>{}</summary>", prose(title)));
        self.table(headings, rows).markup("</details>".into())
    }

    /// `name` is for its files.
    pub fn chart(&mut self, name: &str, chart: &Chart) -> &mut Self {
        self.figure(Figure::of(name, chart))
    }

    /// A name that is taken gets a number.
    pub fn figure(&mut self, mut figure: Figure) -> &mut Self {
        let (stem, mut number) = (figure.name.clone(), 1);
        while self.figures().any(|other| other.name == figure.name) {
            number += 1;
            figure.name = format!("{stem}-{number}");
        }
        self.blocks.push(Block::Figure(figure));
        self
    }

    fn markup(&mut self, html: String) -> &mut Self {
        self.blocks.push(Block::Html(html + "\n"));
        self
    }

    fn figures(&self) -> impl Iterator<Item = &Figure> {
        self.blocks
            .iter()
            .filter_map(|block| if let Block::Figure(figure) = block { Some(figure) } else { None })
    }

    /// The length of the longest that the page has room for.
    fn longest_csv(&self) -> usize {
        let mut lengths: Vec<usize> =
            self.figures().map(|figure| percent_encoded(&figure.csv).len()).collect();
        lengths.sort_unstable();
        let mut total = 0;
        let first_too_many = lengths.into_iter().find(|length| {
            total += length;
            total > MOST_CSV
        });
        first_too_many.map_or(usize::MAX, |length| length - 1)
    }

    pub fn html(&self) -> String {
        self.document(POLICY, "", "")
    }

    /// For a server. Until one of them `has_ended`, the page keeps asking for its successor at its own address.
    pub fn live_html(&self, has_ended: bool) -> String {
        let policy = format!("{POLICY}; connect-src 'self'");
        self.document(&policy, if has_ended { " data-ended" } else { "" }, include_str!("live.js"))
    }

    /// `attributes` are the body's, and `script` follows that of every page.
    fn document(&self, policy: &str, attributes: &str, script: &str) -> String {
        let (mut body, longest_csv) = (String::new(), self.longest_csv());
        for group in self.blocks.chunk_by(|a, b| matches!((a, b), (Block::Figure(_), Block::Figure(_)))) {
            let html = |block: &Block| match block {
                Block::Html(html) => html.clone(),
                Block::Figure(figure) => figure.html(longest_csv),
            };
            let html: String = group.iter().map(html).collect();
            body += &if let [Block::Html(_)] = group {
                html
            } else {
                format!("<div class=\"figures\">{html}</div>\n")
            };
        }
        let link = |(title, number): (&String, usize)| format!("<a href=\"#section-{number}\">{title}</a> ");
        let links: String = self.sections.iter().zip(1..).map(link).collect();
        format!(
            "<!doctype html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">{GENERATOR}\
             <meta http-equiv=\"Content-Security-Policy\" content=\"{policy}\">\
             <meta name=\"viewport\" content=\"width=device-width,initial-scale=1\"><link rel=\"icon\" href=\"data:,\">\
             <title>{title}</title>\n<style>\n{}</style></head>\n<body{attributes}><header><h1>{title}</h1>\
             <p class=\"lead\">{}</p><nav>{links}</nav></header>\n<main>\n{body}</main>\n<script>\n{}{script}</script></body></html>\n",
            include_str!("page.css"),
            prose(&self.lead),
            include_str!("page.js"),
            title = escape(&self.title),
        )
    }

    /// `NAME.svg` and `NAME.csv` of each figure, with their texts.
    pub fn figure_texts(&self) -> Vec<(String, &str)> {
        let texts = self.figures().flat_map(|figure| {
            [("svg", &figure.svg), ("csv", &figure.csv)]
                .map(|(extension, text)| (format!("{}.{extension}", figure.name), text.as_str()))
        });
        texts.collect()
    }
}

/// Escaped, with real superscripts.
fn prose(text: &str) -> String {
    let set = |(is_raised, run): &(bool, String)| match is_raised {
        true => format!("<sup>{run}</sup>"),
        false => escape(run),
    };
    runs(text).iter().map(set).collect()
}

fn slug(name: &str) -> String {
    let words: Vec<&str> =
        name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
    if words.is_empty() { "figure".into() } else { words.join("-").to_lowercase().chars().take(80).collect() }
}

fn percent_encoded(text: &str) -> String {
    let mut encoded = String::with_capacity(text.len());
    for byte in text.bytes() {
        match byte {
            b'0'..=b'9' | b'a'..=b'z' | b'A'..=b'Z' | b',' | b'.' | b'-' | b'_' | b'=' => {
                encoded.push(byte.into())
            }
            _ => encoded += &format!("%{byte:02X}"),
        }
    }
    encoded
}
