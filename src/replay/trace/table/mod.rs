//! CSV and its kin: a column of keys, and perhaps one of sizes.

mod columns;
mod fields;
mod header;
mod layout;

pub use columns::Column;
pub use header::{Resemblance, resemblance};

use super::lines::{Line, Lines};
use super::{Requests, TraceOptions, excerpt};
use crate::replay::request::{Key, Request};
use anyhow::{Context, Result, bail, ensure};
use fields::Row;
use layout::Layout;
use magazine::MAX_HEFT;

pub struct Table<'a> {
    lines: Lines<'a>,
    layout: Layout,
    row: Row,
}

impl<'a> Table<'a> {
    pub fn new(lines: Lines<'a>, sample: &[Line], options: &TraceOptions) -> Result<Table<'a>> {
        Ok(Table {
            lines,
            layout: Layout::find(sample, options)?,
            row: Row::default(),
        })
    }

    fn request(&self) -> Result<Request> {
        let (row, layout) = (&self.row, &self.layout);
        ensure!(
            row.width() >= layout.min_width && row.filled_width() <= layout.max_width,
            "expected {} fields separated by {:?}, found {}; if the row is whole, \
             check --delimiter and --skip-lines",
            layout.min_width,
            layout.delimiter,
            row.width()
        );
        let key = row.field(layout.key);
        ensure!(
            !key.is_empty(),
            "the key in column {} is empty",
            layout.key + 1
        );
        let size = layout.size.map(|column| parse_size(row.field(column)));
        Ok(Request {
            key: Key::from_text(key),
            size: size.transpose()?.unwrap_or(1),
        })
    }
}

impl Requests for Table<'_> {
    fn next_request(&mut self) -> Result<Option<Request>> {
        while let Some(line) = self.lines.next_line()? {
            let number = line.number;
            if number < self.layout.first_line {
                continue;
            }
            self.row
                .read(line, self.layout.delimiter, || self.lines.next_line())?;
            if self.row.filled_width() > 0 && !self.layout.is_header(&self.row) {
                return self
                    .request()
                    .map(Some)
                    .with_context(|| format!("line {number}"));
            }
        }
        Ok(None)
    }

    fn has_sizes(&self) -> bool {
        self.layout.size.is_some()
    }

    fn notes(&self) -> Vec<String> {
        self.lines.notes()
    }
}

/// Also takes `12.0` and `1.2E+03`, as spreadsheets write them, but not `1.000`,
/// which may be one or a thousand.
fn parse_size(text: &str) -> Result<u64> {
    let whole = text
        .strip_suffix(".0")
        .or(text.strip_suffix(".00"))
        .unwrap_or(text);
    let size = match (whole.parse::<u64>(), text.parse::<f64>()) {
        (Ok(size), _) => size,
        (_, Ok(size)) if text.contains(['e', 'E']) && size >= 0.0 && size.fract() == 0.0 => {
            size as u64
        }
        _ => bail!(
            "the size {} is not a whole number of bytes in plain digits; \
             --size-column picks another column, and --ignore-sizes none",
            excerpt(text)
        ),
    };
    ensure!(
        size <= MAX_HEFT,
        "the size {} passes the limit of {MAX_HEFT} bytes",
        excerpt(text)
    );
    Ok(size)
}
