//! Tells a table's header from the titles above it and the requests below.

use super::columns::{KEY, same_name};
use super::fields::{Row, rows};
use crate::replay::trace::lines::Line;

/// In order of preference: a comma is often found inside the others' fields.
pub const DELIMITERS: [char; 4] = ['\t', ';', ',', '|'];

pub struct Header {
    pub row: Row,
    pub delimiter: char,
    /// Whether at least half of the rows below it have its width.
    pub fits_rows: bool,
    /// What [`is_header`] says of it, whatever its names.
    pub by_shape: Option<bool>,
}

/// Looks for the row that `names_columns`, under each delimiter.
pub fn find_by_name(
    sample: &[Line],
    delimiters: &[char],
    names_columns: impl Fn(&Row) -> bool,
) -> Option<Header> {
    let mut candidates = Vec::new();
    for &delimiter in delimiters {
        let rows = rows(sample, delimiter);
        // Below a request, a row that reads `key` is another request.
        let searched = if starts_with_request(&rows) {
            1
        } else {
            rows.len()
        };
        for (index, row) in rows.iter().enumerate().take(searched) {
            if names_columns(row) && !has_number(row) {
                let below = &rows[index + 1..];
                let fitting = below.iter().filter(|other| fits(row, other)).count();
                candidates.push(Header {
                    row: row.clone(),
                    delimiter,
                    fits_rows: 2 * fitting >= below.len(),
                    by_shape: is_header(row, below),
                });
            }
        }
    }
    candidates
        .into_iter()
        .min_by_key(|header| (header.row.width() == 1, !header.fits_rows, header.row.line))
}

fn fits(header: &Row, row: &Row) -> bool {
    row.width() >= header.filled_width() && row.filled_width() <= header.width()
}

/// Whether the first row has numbers, and just where the last one has them.
fn starts_with_request(rows: &[Row]) -> bool {
    let [first, .., last] = rows else {
        return false;
    };
    has_number(first)
        && first
            .fields()
            .map(is_number)
            .eq(last.fields().map(is_number))
}

/// Judges a row of unknown names by the rows below it. `None` if it cannot tell.
pub fn is_header(row: &Row, below: &[Row]) -> Option<bool> {
    let mostly_numbers = |column| {
        2 * below
            .iter()
            .filter(|other| is_number(other.field(column)))
            .count()
            > below.len()
    };
    if has_number(row) {
        Some(false)
    } else if (0..row.width()).any(mostly_numbers) {
        Some(true)
    } else if below.iter().any(|other| other.fields().eq(row.fields())) {
        Some(false)
    } else {
        None
    }
}

fn has_number(row: &Row) -> bool {
    row.fields().any(is_number)
}

fn is_number(field: &str) -> bool {
    field.parse::<f64>().is_ok() && field.contains(|c: char| c.is_ascii_digit())
}

/// How much text of no stated format looks like a table.
pub enum Resemblance<'a> {
    None,
    Possible(&'a Line),
    Certain,
}

pub fn resemblance(sample: &[Line]) -> Resemblance<'_> {
    let names_key = |row: &Row| row.fields().any(|name| KEY.is_usual_name(name));
    if let Some(header) = find_by_name(sample, &DELIMITERS, names_key) {
        if (header.row.width() > 1 && header.fits_rows) || header.by_shape == Some(true) {
            return Resemblance::Certain;
        }
        let starts_with_key =
            header.row.line == sample[0].number && same_name(header.row.field(0), "key");
        if starts_with_key && header.by_shape.is_none() {
            return Resemblance::Possible(&sample[0]);
        }
    }
    // The first half may hold titles. Keys are often joined with `|`, so that is no sign.
    let tail = &sample[(sample.len() - 1) / 2..];
    let is_regular = |delimiter| {
        let rows = rows(tail, delimiter);
        4 * rows.len() >= 3 * tail.len()
            && rows
                .iter()
                .all(|row| row.filled_width() > 1 && row.width() == rows[0].width())
    };
    if ['\t', ';', ','].into_iter().any(is_regular) {
        Resemblance::Possible(&tail[0])
    } else {
        Resemblance::None
    }
}
