//! The ways in which people save a table, in any combination.

use proptest::prelude::*;
use proptest::sample::select;

use crate::*;

#[derive(Clone, Debug)]
struct Habits {
    title: &'static [&'static str],
    header: bool,
    /// A first column of text.
    sites: bool,
    capitals: bool,
    empty_rows: bool,
    commas: bool,
}

impl Habits {
    fn any() -> impl Strategy<Value = Self> {
        let titles: Vec<&[&str]> = vec![
            &[],
            &["Yearly report"],
            &["Målinger 2024", ""],
            &["", "Prices, east; west", "# a, note", ""],
            &["Report", "by Kim"],
        ];
        (select(titles), any::<[bool; 5]>()).prop_map(
            |(title, [header, sites, capitals, empty_rows, commas])| {
                // Without a header, a title above a column of text may be a row whose values are missing.
                Self { title, header, sites: sites && header, capitals, empty_rows, commas }
            },
        )
    }

    /// The rows of cells. An empty row has none, and a title one.
    fn cells(&self, rows: &[[f64; 3]]) -> Vec<Vec<String>> {
        let start = usize::from(!self.sites);
        let alone = |text: &&str| Vec::from_iter((!text.is_empty()).then(|| (*text).to_owned()));
        let mut cells: Vec<_> = self.title.iter().map(alone).collect();
        if self.header {
            let spelled = |name: &&str| if self.capitals { name.to_uppercase() } else { (*name).to_owned() };
            cells.push(["site", "größe", "€", "c"][start..].iter().map(spelled).collect());
        }
        for row in rows {
            let numbers =
                row.map(|value| format!("{value:.2}").replace('.', if self.commas { "," } else { "." }));
            cells.push(["Køge".to_owned()].into_iter().chain(numbers).skip(start).collect());
            cells.extend(self.empty_rows.then(Vec::new));
        }
        cells
    }

    fn sources(&self) -> Vec<Source> {
        let names = ["größe", "€", "c"].map(|name| Column::Name(name.into()));
        let by_name = self.header.then(|| Source { columns: Some(Columns::Many(names.into())), ..all() });
        let whole = Source { except: indexed(0).columns.filter(|_| self.sites), ..all() };
        // A few random rows can make the first one look like a header of numbers.
        let whole = Source { header: (!self.header).then_some(false), ..whole };
        let sources = [whole].into_iter().chain(by_name);
        sources.map(|source| if self.empty_rows { skipping(source) } else { source }).collect()
    }
}

fn numbers() -> impl Strategy<Value = Vec<[f64; 3]>> {
    prop::collection::vec(
        prop::array::uniform3((-300_000..300_000).prop_map(|cents| f64::from(cents) / 100.0)),
        1..6,
    )
}

fn encoded(text: &str, encoding: &str) -> Vec<u8> {
    let marked = format!("\u{feff}{text}");
    match encoding {
        "marked" => marked.into(),
        "little" => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        "big" => marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        "windows" => text.chars().map(|c| if c == '€' { 0x80 } else { c as u8 }).collect(),
        _ => text.into(),
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn any_mix_in_a_csv_file_gives_the_same_numbers(
        rows in numbers(),
        mut habits in Habits::any(),
        separator in select(vec![",", ", ", ";", " ; ", "\t", "|", "  "]),
        end in select(vec!["\n", "\r\n", "\r", "\r\r\n", "\n# a, note\n"]),
        encoding in select(vec!["plain", "marked", "little", "big", "windows"]),
        [declared, quotes, trailing, rectangular] in any::<[bool; 4]>(),
    ) {
        habits.commas &= quotes || !separator.contains(',');
        let mark = separator.trim_matches(' ').chars().next().unwrap_or(' ');
        let mut text = if declared { format!("sep={mark}{end}") } else { String::new() };
        for mut row in habits.cells(&rows) {
            let is_quoted = |cell: &str| !cell.starts_with('#') && (quotes || cell.contains(mark));
            row.iter_mut().filter(|cell| is_quoted(cell)).for_each(|cell| *cell = format!("\"{cell}\""));
            if rectangular {
                row.resize(3 + usize::from(habits.sites), String::new());
            }
            text += &(row.join(separator) + if trailing { separator } else { "" } + end);
        }
        for source in habits.sources() {
            let source = Source { encoding: Encoding::for_label(b"latin1").filter(|_| encoding == "windows"), ..source };
            let table = read("a.csv", encoded(&text, encoding), source);
            prop_assert_eq!(table.map(|table| (*table.array).clone()), Ok(matrix(&rows)), "{}", text);
        }
    }

    #[test]
    fn any_mix_in_a_sheet_gives_the_same_numbers(
        rows in numbers(),
        habits in Habits::any(),
        (title_margin, margin) in (0..3usize).prop_flat_map(|margin| (0..=margin, Just(margin))),
        as_text in any::<bool>(),
    ) {
        let line = |row: &Vec<String>| {
            let cells: Vec<_> = row.iter().map(|cell| if as_text { format!("'{cell}") } else { cell.clone() }).collect();
            "|".repeat(if row.len() == 1 { title_margin } else { margin }) + &cells.join("|") + "\n"
        };
        let text: String = habits.cells(&rows).iter().map(line).collect();
        for source in habits.sources() {
            let table = read("a.xlsx", workbooks::workbook(&text), source);
            prop_assert_eq!(table.map(|table| (*table.array).clone()), Ok(matrix(&rows)), "{}", text);
        }
    }

    #[test]
    fn a_missing_value_is_never_passed_over(
        rows in numbers(),
        habits in Habits::any(),
        missing in select(vec!["", "NaN", "#N/A", "?", "about 1.5"]),
        (row, column) in (any::<prop::sample::Index>(), 1..=3usize),
    ) {
        let mut cells = habits.cells(&rows);
        let mut data: Vec<_> = cells.iter_mut().filter(|row| row.len() > 1).skip(habits.header.into()).collect();
        // Without a header or another row, an empty cell at the edge leaves no trace.
        prop_assume!(habits.header || data.len() > 1);
        let row = row.get_mut(&mut data);
        *row.iter_mut().nth_back(column - 1).unwrap() = missing.into();
        let text: String = cells.iter().map(|row| row.join("|") + "\n").collect();
        for source in habits.sources() {
            prop_assert!(read("a.csv", &text, source.clone()).is_err_and(|error| error.line.is_some()), "{}", text);
            prop_assert!(read("a.xlsx", workbooks::workbook(&text), source).is_err(), "{}", text);
        }
    }
}
