//! Excel's `.xlsx` workbooks: picks a sheet, whose cells are then read like those of a CSV file.
//!
//! `calamine` also knows `.xls` and `.ods`, but only as whole rectangles, which one far-away cell makes huge.

mod archive;
mod sheet;

use std::collections::BTreeMap;
use std::fmt::Display;
use std::io::Cursor;

use calamine::{Reader, SheetType, SheetVisible, Xlsx};

use crate::data::error::{DataError, Result, listed, quoted, suggestion};
use crate::data::grid::{self, Cells, column_letters};
use crate::data::labels::{Labels, formula_complaint};
use crate::data::limits::max_unpacked;
use crate::data::names::same_name;
use crate::data::number::{is_formula, is_number};
use crate::data::{Sheet, Source, Table};

pub(crate) struct Workbook {
    xlsx: Xlsx<Cursor<Vec<u8>>>,
    awaits_calculation: bool,
    /// The sheets that have been read, by name.
    sheets: BTreeMap<String, Cells>,
    /// How many bytes they may take together.
    limit: usize,
}

impl Workbook {
    pub fn open(bytes: Vec<u8>) -> Result<Self> {
        let limit = max_unpacked(bytes.len());
        let awaits_calculation = archive::inspect(&bytes, limit)?;
        let xlsx = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
        Ok(Self { xlsx, awaits_calculation, sheets: BTreeMap::new(), limit })
    }

    pub fn table(&mut self, source: &Source) -> Result<Table> {
        source.allow_only(&[&grid::OPTIONS[..], &["sheet"]].concat(), "a workbook")?;
        let labels = Labels::new(&source.labels)?;
        let is_data = |cell: &str| {
            is_number(cell) || is_formula(cell) || !cell.is_empty() && labels.get(cell).is_some()
        };
        let name = match &source.sheet {
            Some(sheet) => self.name_of(sheet)?,
            None => self.only_sheet_with(is_data)?,
        };
        grid::table(self.cells(&name)?, source).map_err(|error| in_sheet(&name, error))
    }

    /// The name and cells of this sheet, or else of the only one that holds anything. All of them must have a value.
    pub fn into_sheet(mut self, sheet: Option<&Sheet>) -> Result<(String, Cells)> {
        let name = match sheet {
            Some(sheet) => self.name_of(sheet)?,
            None => self.only_sheet_with(|cell| !cell.is_empty())?,
        };
        for row in self.cells(&name)?.rows() {
            if let Some(column) = row.columns().find(|&column| is_formula(row.get(column))) {
                let why = formula_complaint(row.get(column));
                let message = format!("cell {}{}: {why}", column_letters(column), row.line());
                return Err(in_sheet(&name, DataError::new(message)));
            }
        }
        Ok(self.sheets.remove_entry(&name).expect("the sheet has been read"))
    }

    fn visible(&self) -> impl Iterator<Item = &calamine::Sheet> + Clone {
        self.xlsx.sheets_metadata().iter().filter(|sheet| sheet.visible == SheetVisible::Visible)
    }

    fn name_of(&self, sheet: &Sheet) -> Result<String> {
        let name = match sheet {
            Sheet::Index(index) => {
                let mut names = self.visible().map(|sheet| sheet.name.as_str());
                let all = listed(names.clone());
                names
                    .nth(*index)
                    .ok_or_else(|| format!("there is no sheet {index}; counted from 0, there are {all}"))
            }
            Sheet::Name(name) => {
                let names = self.xlsx.sheets_metadata().iter().map(|sheet| sheet.name.as_str());
                (names.clone().find(|known| known == name))
                    .or_else(|| names.clone().find(|known| same_name(known, name)))
                    .ok_or_else(|| format!("no sheet is named {}; {}", quoted(name), suggestion(name, names)))
            }
        };
        name.map(str::to_owned).map_err(DataError::new)
    }

    /// Hidden sheets, charts and sheets of mere notes do not count.
    fn only_sheet_with(&mut self, is_data: impl Fn(&str) -> bool) -> Result<String> {
        let worksheets = self.visible().filter(|sheet| sheet.typ == SheetType::WorkSheet);
        let (mut with_data, mut with_text) = (Vec::new(), Vec::new());
        for name in worksheets.map(|sheet| sheet.name.clone()).collect::<Vec<_>>() {
            let mut rows = self.cells(&name)?.rows();
            if rows.len() > 0 {
                let has_data = rows.any(|row| row.iter().any(&is_data));
                if has_data { &mut with_data } else { &mut with_text }.push(name);
            }
        }
        match &if with_data.is_empty() { with_text } else { with_data }[..] {
            [] => Err(DataError::new("every visible sheet is empty")),
            [name] => Ok(name.clone()),
            names => Err(DataError::new(format!(
                "several sheets hold data: {}; choose one, as with `sheet = {}`",
                listed(names.iter().map(String::as_str)),
                quoted(&names[0])
            ))),
        }
    }

    fn cells(&mut self, name: &str) -> Result<&Cells> {
        if !self.sheets.contains_key(name) {
            let taken = self.sheets.values().map(Cells::bytes).sum();
            let cells = self.read_sheet(name, taken).map_err(|error| in_sheet(name, error))?;
            self.sheets.insert(name.to_owned(), cells);
        }
        Ok(&self.sheets[name])
    }
}

pub(crate) fn in_sheet(name: &str, error: DataError) -> DataError {
    let row = error.line.map_or(String::new(), |row| format!(", row {row}"));
    DataError::new(format!("sheet {}{row}: {}", quoted(name), error.message))
}

fn damaged(cause: impl Display) -> DataError {
    let cause: String = cause.to_string().chars().take(120).collect();
    DataError::new(format!("the workbook is damaged ({cause}); save it again as .xlsx"))
}
