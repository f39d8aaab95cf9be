//! Charts are read back as a person would read them: by their tick labels.

use roxmltree::{Document, Node};

use crate::text::csv_cell;
use crate::{Axis, Chart, Figure, Page, Series, count, number};

impl Chart {
    fn svg(&self) -> String {
        self.svg_and_csv().0
    }
}

fn chart(y: Axis, values: &[f64]) -> Chart {
    let points = values.iter().enumerate().map(|(index, &value)| (index as f64, value));
    Chart::new("title", Axis::linear("x"), y).with(Series::line("series", points))
}

/// The value and the height of each label of the upright axis.
fn ticks(svg: &Document) -> Vec<(f64, f64)> {
    let tick = |label: Node| {
        let parts =
            label.descendants().filter(Node::is_text).map(|part| part.text().unwrap().replace('−', "-"));
        let value = match &parts.collect::<Vec<_>>()[..] {
            [plain] => plain.clone(),
            [base, power] if base == "10" || base == "-10" => {
                format!("{}e{power}", base.trim_end_matches('0'))
            }
            [base, power] => format!("{}e{power}", base.strip_suffix("×10").unwrap()),
            other => panic!("{other:?}"),
        };
        // The baseline lies a little below the tick.
        (value.parse().unwrap(), label.attribute("y").unwrap().parse::<f64>().unwrap() - 48.0)
    };
    svg.descendants().filter(|node| node.attribute("text-anchor") == Some("end")).map(tick).collect()
}

/// The heights of the points of each stretch of the curve.
fn stretches(svg: &Document) -> Vec<Vec<f64>> {
    let heights = |path: Node| {
        let steps = path.attribute("d").unwrap().replace(['M', 'l'], " ").replace('-', " -");
        let steps = steps.split_whitespace().skip(1).step_by(2).map(|step| step.parse::<f64>().unwrap());
        steps.scan(0.0, |height, step| Some(*height + step).inspect(|&next| *height = next)).collect()
    };
    svg.descendants().filter(|node| node.attribute("stroke") == Some("#0072b2")).map(heights).collect()
}

#[test]
fn points_lie_where_the_labels_say() {
    let cases: [(bool, &[f64]); 10] = [
        (true, &[1e3, 2e-4, 3e-15]),
        (true, &[1e300, 1.0, 1e-300]),
        (true, &[3.0, 40.0, 17.0]),
        (true, &[0.02, 0.15, 0.011]),
        (true, &[1234.5, 1234.9, 1234.6]),
        (true, &[2e-9, 7e-9, 3e-9]),
        (false, &[-3.0, 0.25, 8.0]),
        (false, &[1e-13, -4e-13, 0.0]),
        (false, &[5e8, 5.0002e8, 5.0001e8]),
        (false, &[-1e299, 1e299, 3e298]),
    ];
    for (is_log, values) in cases {
        let svg = chart(Axis::log("y"), values);
        let svg =
            if is_log || values.iter().any(|&v| v < 0.0) { svg } else { chart(Axis::linear("y"), values) }
                .svg();
        let svg = Document::parse(&svg).unwrap();
        let (ticks, place) = (ticks(&svg), |value: f64| if is_log { value.log10() } else { value });
        assert!(ticks.len() >= 2, "{values:?}: {ticks:?}");
        let (first, last) = (ticks[0], ticks[ticks.len() - 1]);
        let height = |value| {
            first.1 + (place(value) - place(first.0)) / (place(last.0) - place(first.0)) * (last.1 - first.1)
        };
        for (value, drawn) in
            values.iter().copied().zip(stretches(&svg).concat()).chain(ticks.iter().copied())
        {
            assert!((height(value) - drawn).abs() < 3.0, "{value} of {values:?} is at {drawn}; {ticks:?}");
        }
    }
}

#[test]
fn zeros_have_their_own_line_and_what_is_not_finite_leaves_a_gap() {
    let svg = chart(Axis::log("y"), &[1.0, 0.1, f64::NAN, 0.1, 1e-5, 0.0, 0.0, f64::INFINITY]).svg();
    let svg = Document::parse(&svg).unwrap();
    let (stretches, zero) = (stretches(&svg), ticks(&svg)[0]);
    assert_eq!(stretches.iter().map(Vec::len).collect::<Vec<_>>(), [2, 2, 2]);
    assert!(zero.0 == 0.0 && stretches[2] == [zero.1; 2] && zero.1 > stretches[1][1]);
}

#[test]
fn any_values_make_a_sound_picture() {
    let odd =
        [0.0, -0.0, 1.0, 1.0 + 1e-15, -1.0, 5e-324, 1e-310, f64::MAX, f64::MIN, f64::NAN, f64::INFINITY];
    for (a, b) in odd.into_iter().flat_map(|a| odd.map(|b| (a, b))) {
        for axis in
            [Axis::linear("v"), Axis::log("v"), Axis::named("v", ["a", "b"]), Axis::named("", [""; 0])]
        {
            let series = [
                Series::line("line", [(a, b), (b, a)]).band([(a, b), (b, a)]),
                Series::dots("dots", [(a, a)]).band([(b, a)]),
                Series::bars("bars", [a, b]),
                Series::line("none", []),
            ];
            for series in series {
                let chart = Chart::new("", axis.clone(), axis.clone()).with(series);
                for svg in [chart.svg(), chart.plane().svg()] {
                    assert!(Document::parse(&svg).is_ok() && svg.len() < 12_000, "{a} {b} {axis:?}: {svg}");
                    assert!(!svg.contains("NaN") && !svg.contains("inf"), "{a} {b} {axis:?}: {svg}");
                }
            }
        }
    }
}

#[test]
fn a_long_series_is_thinned_and_keeps_its_ends_and_spikes() {
    let mut values: Vec<f64> = (0..100_000).map(|round| 2.0 + f64::from(round).sin()).collect();
    (values[31_415], values[77_777]) = (50.0, 0.25);
    let chart = chart(Axis::log("y"), &values);
    let (svg, csv) = chart.svg_and_csv();
    assert!(svg.len() < 20_000 && csv.lines().count() < 1300);
    assert!([",0,2\n", ",31415,50\n", ",77777,0.25\n", ",99999,"].iter().all(|row| csv.contains(row)));
}

#[test]
fn text_stays_text() {
    let hostile = "<a b=\"c\">&\0\u{1b}]]>'";
    let chart = Chart::new(hostile, Axis::linear(hostile), Axis::named(hostile, [hostile]))
        .with_all([Series::bars(hostile, [1.0]), Series::bars("=1+1", [2.0])]);
    assert!(Document::parse(&chart.svg()).unwrap().descendants().all(|node| !node.has_tag_name("a")));
    let mut page = Page::new(hostile, hostile);
    page.section(hostile).paragraph(&format!("{hostile}`{hostile}`")).facts([(hostile, hostile)]);
    page.table(&[hostile], [vec![hostile.into()]])
        .figure(Figure::of("../x", &chart).note(hostile))
        .chart("X", &chart);
    let html = page.html();
    assert!(!html.contains("<a b") && !html.contains('\0'));
    assert_eq!(
        proxmesh_engine::store::figure_files(&html, "f".as_ref()).unwrap(),
        ["f/x.svg", "f/x.csv", "f/x-2.svg", "f/x-2.csv"].map(std::path::PathBuf::from)
    );

    let cells = ["=1", " +1", "-a", "@b", "\tc", "d,\"e\"", "f;=1", "plain"].map(csv_cell);
    assert_eq!(cells, ["'=1", "' +1", "'-a", "'@b", "\"'\tc\"", "\"d,\"\"e\"\"\"", "\"f;=1\"", "plain"]);
}

#[test]
fn a_page_leaves_out_the_largest_tables_of_data_that_do_not_fit() {
    let mut page = Page::new("", "");
    for (name, bytes) in [("a", 1_500_000), ("b", 900_000), ("c", 10)] {
        page.figure(Figure::new(name, "", String::new(), "1".repeat(bytes)));
    }
    let html = page.html();
    assert_eq!(["a", "b", "c"].map(|name| html.contains(&format!("{name}.csv"))), [false, true, true]);
}

#[test]
fn numbers_are_readable() {
    let shown =
        [0.0, -0.01234, 99.96, 123_456.7, 1e-6, -4.56e12, f64::NEG_INFINITY].map(|value| number(value, 3));
    assert_eq!(shown, ["0", "−0.0123", "100", "123457", "10⁻⁶", "−4.56×10¹²", "−∞"]);
    assert_eq!([7, 1000, 12_003_040].map(count), ["7", "1,000", "12,003,040"]);
}

#[test]
fn the_files_of_a_page_are_found_again_however_long_their_names() {
    let (mut page, long) = (Page::new("", ""), "a".repeat(79));
    for end in [" b", " c"] {
        page.figure(Figure::new(&format!("{long}{end}"), "", String::new(), String::new()));
    }
    let html = page.html() + "<figure id=\"figure-../other\">";
    let expected = ["-.svg", "-.csv", "--2.svg", "--2.csv"].map(|end| format!("f/{long}{end}"));
    assert_eq!(
        proxmesh_engine::store::figure_files(&html, "f".as_ref()).unwrap(),
        expected.map(std::path::PathBuf::from)
    );
}
