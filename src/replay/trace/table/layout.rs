//! Works out a table's delimiter, first row and columns from its first lines.

use super::columns::{Column, KEY, SIZE, listing, same_name};
use super::fields::{Row, rows};
use super::header::{self, DELIMITERS};
use crate::replay::trace::lines::Line;
use crate::replay::trace::{NO_REQUESTS, TraceOptions};
use anyhow::{Context, Result, bail, ensure};
use std::cmp::Reverse;

pub struct Layout {
    pub delimiter: char,
    /// Lines above this one are titles.
    pub first_line: u64,
    /// The two differ if the first row ends in empty fields.
    pub min_width: usize,
    pub max_width: usize,
    pub key: usize,
    pub size: Option<usize>,
    header: Option<Row>,
}

/// A table's header, or its first request if it has none.
struct FirstRow {
    row: Row,
    delimiter: char,
    is_header: bool,
}

impl Layout {
    pub fn find(sample: &[Line], options: &TraceOptions) -> Result<Layout> {
        let delimiters = match options.delimiter.or_else(|| declared_delimiter(&sample[0])) {
            Some(delimiter) => vec![delimiter],
            None => DELIMITERS.to_vec(),
        };
        let FirstRow {
            row,
            delimiter,
            is_header,
        } = match first_row_by_name(sample, &delimiters, options) {
            Some(first) => first,
            None => first_row_by_shape(sample, &delimiters, options)?,
        };

        let key = match &options.key_column {
            Some(column) => KEY.resolve(column, &row, is_header)?,
            None if row.filled_width() == 1 => 0,
            None => KEY.by_usual_name(&row)?.filter(|_| is_header).with_context(|| {
                format!(
                    "line {}: cannot tell which of {} is the key; pass --key-column with a name or number",
                    row.line,
                    listing(&row)
                )
            })?,
        };
        let size = match &options.size_column {
            Some(column) => Some(SIZE.resolve(column, &row, is_header)?),
            // Whoever names the key column names all that they want.
            None if !is_header || options.ignore_sizes || options.key_column.is_some() => None,
            None => SIZE.by_usual_name(&row)?,
        };
        ensure!(
            size != Some(key),
            "column {} cannot be both the key and the size",
            key + 1
        );
        Ok(Layout {
            delimiter,
            first_line: if is_header { row.line } else { 1 },
            min_width: row.filled_width(),
            max_width: row.width(),
            key,
            size,
            header: is_header.then_some(row),
        })
    }

    /// Files joined end to end repeat their header. In a table of one column,
    /// though, a repeat is as likely to be a key.
    pub fn is_header(&self, row: &Row) -> bool {
        self.header.as_ref().is_some_and(|header| {
            row.line == header.line || (header.width() > 1 && row.fields().eq(header.fields()))
        })
    }
}

/// Excel's `sep=;` line.
fn declared_delimiter(first: &Line) -> Option<char> {
    first.text.strip_prefix("sep=")?.parse().ok()
}

fn first_row_by_name(
    sample: &[Line],
    delimiters: &[char],
    options: &TraceOptions,
) -> Option<FirstRow> {
    if options.no_header {
        return None;
    }
    let names_columns = |row: &Row| match (&options.key_column, &options.size_column) {
        (Some(Column::Name(wanted)), _) | (_, Some(Column::Name(wanted))) => {
            row.fields().any(|name| same_name(name, wanted))
        }
        (Some(Column::Index(key)), _) => KEY.is_usual_name(row.field(*key)),
        (None, _) => row.fields().any(|name| KEY.is_usual_name(name)),
    };
    let header = header::find_by_name(sample, delimiters, names_columns)?;
    let is_named_by_user = matches!(options.key_column, Some(Column::Name(_)));
    // In a single column, titles and keys look alike, so a guess is not enough.
    let is_sure = header.row.line == sample[0].number
        || header.row.width() > 1
        || header.by_shape == Some(true)
        || is_named_by_user;
    is_sure.then_some(FirstRow {
        row: header.row,
        delimiter: header.delimiter,
        is_header: true,
    })
}

fn first_row_by_shape(
    sample: &[Line],
    delimiters: &[char],
    options: &TraceOptions,
) -> Result<FirstRow> {
    let tables = delimiters.iter().map(|&delimiter| {
        let rows = rows(sample, delimiter);
        let (width, count) = commonest_width(&rows);
        (delimiter, rows, width, count)
    });
    let (delimiter, rows, width, _) = tables
        .min_by_key(|&(_, _, width, count)| (width < 2, Reverse(count)))
        .context(NO_REQUESTS)?;
    // A spreadsheet pads a title to the table's width, but fills only one field.
    let is_full = |row: &Row| {
        row.width() == width
            && row.fields().filter(|field| !field.is_empty()).count() >= width.min(2)
    };
    let index = rows.iter().position(is_full).unwrap_or(0);
    let Some((row, below)) = rows[index..].split_first() else {
        // Every row is empty or malformed, and the second deserves its own message.
        Row::default().read(sample[0].clone(), delimiter, || Ok(None))?;
        bail!(NO_REQUESTS);
    };

    let needs_no_verdict = match options.key_column {
        Some(Column::Index(_)) => false,
        Some(Column::Name(_)) => true,
        None => width > 1,
    };
    let is_header = match header::is_header(row, below) {
        _ if options.header || options.no_header => options.header,
        Some(verdict) => verdict,
        // The search for the key column fails next, with a better message.
        None if needs_no_verdict => true,
        None => bail!(
            "line {}: cannot tell whether {} is a header or a request; pass --header or --no-header",
            row.line,
            listing(row)
        ),
    };
    Ok(FirstRow {
        row: row.clone(),
        delimiter,
        is_header,
    })
}

/// The width that most rows have, and how many have it.
fn commonest_width(rows: &[Row]) -> (usize, usize) {
    let count = |width| rows.iter().filter(|row| row.width() == width).count();
    rows.iter()
        .map(|row| (row.width(), count(row.width())))
        .max_by_key(|&(width, count)| (count, width))
        .unwrap_or_default()
}
