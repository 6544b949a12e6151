//! Finds the table in a CSV file and walks its rows.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use csv::ReaderBuilder;

use super::Place;
use super::columns::{Columns, missing_headers};
use super::text::Text;

/// How far down a header is looked for, past titles and notes.
const MAX_HEADER_LINE: u64 = 100;

/// The places in a CSV file, one at a time. An error names the file, the line and the cause.
pub fn read(path: &Path) -> Result<impl Iterator<Item = Result<Place>> + use<>> {
    let file = path.display().to_string();
    let mut text = Text::open(path).with_context(|| format!("cannot read {file}"))?;
    let header = find_header(&mut text).with_context(|| file.clone())?;
    let rows = parser(header.delimiter)
        .from_reader(text)
        .into_byte_records();
    let places = rows.map(move |row| {
        let row = row.with_context(|| format!("cannot read {file}"))?;
        let line = header.line + row.position().map_or(0, |position| position.line());
        header
            .columns
            .place(&row)
            .with_context(|| format!("{file}, line {line}"))
    });
    Ok(places.filter_map(Result::transpose))
}

struct Header {
    line: u64,
    delimiter: u8,
    columns: Columns,
}

/// The header is the first line that some delimiter splits into the columns needed.
fn find_header(text: &mut Text) -> Result<Header> {
    let mut delimiters = b",;\t|".to_vec();
    let mut nearest_miss: Option<(u64, Vec<&str>)> = None;
    for line in 1..=MAX_HEADER_LINE {
        let Some(bytes) = text.next_line()? else {
            break;
        };
        ensure!(
            !bytes.contains(&0),
            "this is a workbook, other binary data or UTF-16 with no byte-order mark; \
             save it as CSV in UTF-8"
        );
        if let [b's', b'e', b'p', b'=', declared] = bytes[..] {
            delimiters = vec![declared];
        }
        for &delimiter in &delimiters {
            let mut cells = csv::ByteRecord::new();
            parser(delimiter)
                .from_reader(&bytes[..])
                .read_byte_record(&mut cells)?;
            let missing = missing_headers(&cells);
            if missing.is_empty() {
                let columns = Columns::new(&cells).with_context(|| format!("line {line}"))?;
                return Ok(Header {
                    line,
                    delimiter,
                    columns,
                });
            }
            if missing.len() < nearest_miss.as_ref().map_or(3, |(_, fewest)| fewest.len()) {
                nearest_miss = Some((line, missing));
            }
        }
    }
    match nearest_miss {
        Some((line, missing)) => {
            bail!(
                "line {line}: the header has no {} column",
                missing.join(" or ")
            )
        }
        None => bail!("found no header; start the file with one such as name,latitude,longitude"),
    }
}

fn parser(delimiter: u8) -> ReaderBuilder {
    let mut builder = ReaderBuilder::new();
    builder
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true);
    builder
}
