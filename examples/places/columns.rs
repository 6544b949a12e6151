//! Turns a row into a place, by the columns that the header names.

use anyhow::{Context, Result, anyhow, bail, ensure};
use csv::ByteRecord;

use super::{MAX_TEXT_BYTES, Place};

// Each column's usual header, then its other spellings.
const NAME: &[&str] = &["name"];
const COUNTRY: &[&str] = &["country"];
const LATITUDE: &[&str] = &["latitude", "lat"];
const LONGITUDE: &[&str] = &["longitude", "lon", "lng", "long"];

pub struct Columns {
    name: usize,
    country: Option<usize>,
    latitude: usize,
    longitude: usize,
    count: usize,
}

impl Columns {
    pub fn new(header: &ByteRecord) -> Result<Columns> {
        let optional = |spellings: &[&str]| match positions(header, spellings)[..] {
            [] => Ok(None),
            [only] => Ok(Some(only)),
            [first, second, ..] => bail!(
                "columns {} and {} both give the {}; rename one",
                first + 1,
                second + 1,
                spellings[0]
            ),
        };
        let required = |spellings: &[&str]| {
            optional(spellings)?.with_context(|| format!("no {} column", spellings[0]))
        };
        Ok(Columns {
            name: required(NAME)?,
            country: optional(COUNTRY)?,
            latitude: required(LATITUDE)?,
            longitude: required(LONGITUDE)?,
            count: filled_len(header),
        })
    }

    /// The place in `row`, or `None` if all its cells are blank.
    pub fn place(&self, row: &ByteRecord) -> Result<Option<Place>> {
        // Only an open quote takes the file's last line end into a cell.
        ensure!(
            !row.as_slice().ends_with(b"\n"),
            "a quote opens in this row and never closes"
        );
        self.place_in_cells(row).map_err(|error| {
            if row.as_slice().contains(&b'\n') {
                anyhow!("{error} (a quote carries this row over several lines; is it left open?)")
            } else {
                error
            }
        })
    }

    fn place_in_cells(&self, row: &ByteRecord) -> Result<Option<Place>> {
        let filled = filled_len(row);
        if filled == 0 {
            return Ok(None);
        }
        // With a cell too many or too few, the others may sit under the wrong headers.
        let count = self.count;
        ensure!(
            filled <= count,
            "the row has {filled} cells and the header {count}; quote cells that contain the delimiter"
        );
        ensure!(
            row.len() >= count,
            "the row has only {} of the header's {count} cells",
            row.len()
        );
        let name = text(&row[self.name], "name")?;
        ensure!(!name.is_empty(), "the name is empty");
        let country = self
            .country
            .map_or(Ok(""), |at| text(&row[at], "country"))?;
        Ok(Some(Place {
            name: name.to_owned(),
            country: country.to_owned(),
            latitude: degrees(&row[self.latitude], "latitude", 90.0)?,
            longitude: degrees(&row[self.longitude], "longitude", 180.0)?,
        }))
    }
}

/// The required columns that `header` lacks.
pub fn missing_headers(header: &ByteRecord) -> Vec<&'static str> {
    [NAME, LATITUDE, LONGITUDE]
        .into_iter()
        .filter(|spellings| positions(header, spellings).is_empty())
        .map(|spellings| spellings[0])
        .collect()
}

fn positions(header: &ByteRecord, spellings: &[&str]) -> Vec<usize> {
    let title = |at: usize| unpadded(&String::from_utf8_lossy(&header[at])).to_lowercase();
    (0..header.len())
        .filter(|&at| spellings.contains(&title(at).as_str()))
        .collect()
}

/// The number of cells, not counting blank ones at the end.
fn filled_len(row: &ByteRecord) -> usize {
    let last = row.iter().rposition(|cell| !cell.trim_ascii().is_empty());
    last.map_or(0, |at| at + 1)
}

/// The parser leaves a cell's quotes in place when a space comes before them.
fn unpadded(cell: &str) -> &str {
    let trimmed = cell.trim();
    match trimmed
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'))
    {
        Some(quoted) if cell.starts_with(' ') => quoted.trim(),
        _ => trimmed,
    }
}

fn text<'a>(cell: &'a [u8], column: &str) -> Result<&'a str> {
    let Ok(text) = str::from_utf8(cell).map(unpadded) else {
        bail!(
            "the {column} {:?} is not UTF-8, and the file does not say which code page it uses; \
             save it as CSV in UTF-8",
            String::from_utf8_lossy(cell).trim()
        );
    };
    let len = text.len();
    ensure!(
        len <= MAX_TEXT_BYTES,
        "the {column} has {len} bytes; the limit is {MAX_TEXT_BYTES}"
    );
    Ok(text)
}

fn degrees(cell: &[u8], column: &str, limit: f64) -> Result<f64> {
    let text = text(cell, column)?;
    ensure!(!text.is_empty(), "the {column} is empty");
    // Degrees never reach a thousand, so a comma can only be a decimal one.
    let Ok(degrees) = text.replace(',', ".").replace('−', "-").parse::<f64>() else {
        bail!("the {column} {text:?} is not a number of degrees, such as -33.87");
    };
    ensure!(
        degrees.abs() <= limit,
        "the {column} {text} is not between -{limit} and {limit}"
    );
    Ok(degrees)
}
