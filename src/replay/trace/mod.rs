//! Reads the requests of a trace, whatever its compression, encoding and format.

mod compression;
mod encoding;
mod format;
mod keys;
mod lines;
mod lis;
mod options;
mod oracle;
mod table;

pub use format::Format;
pub use options::TraceOptions;

use super::request::Request;
use anyhow::{Result, ensure};
use lines::Lines;
use std::io::{self, Cursor, Read};

type Bytes<'a> = Box<dyn Read + 'a>;

/// The reader of one format.
trait Requests {
    fn next_request(&mut self) -> Result<Option<Request>>;

    fn has_sizes(&self) -> bool {
        false
    }

    /// What it assumed, for the user to check.
    fn notes(&self) -> Vec<String> {
        Vec::new()
    }
}

pub struct Trace<'a> {
    requests: Box<dyn Requests + 'a>,
    format: Format,
    has_sizes: bool,
    is_empty_so_far: bool,
}

const NO_REQUESTS: &str = "the trace has no requests";

impl<'a> Trace<'a> {
    pub fn open(bytes: Bytes<'a>, name: &str, options: &TraceOptions) -> Result<Trace<'a>> {
        let (head, bytes) = peek(compression::decompress(bytes, name)?)?;
        let stated = options.format()?.or_else(|| Format::of_name(name));
        let is_binary = stated.map_or_else(
            || oracle::recognises(&head),
            |format| format == Format::OracleGeneral,
        );
        let (format, requests): (_, Box<dyn Requests>) = if is_binary {
            ensure!(
                options.skip_lines == 0,
                "--skip-lines is for text, not oracleGeneral records"
            );
            (Format::OracleGeneral, Box::new(oracle::Records::new(bytes)))
        } else {
            let mut lines = Lines::new(encoding::decode(bytes, &head, options.encoding));
            lines.skip(options.skip_lines)?;
            let sample = lines.sample()?;
            ensure!(!sample.is_empty(), NO_REQUESTS);
            match stated.map_or_else(|| Format::of_text(&sample), Ok)? {
                Format::Lis => (Format::Lis, Box::new(lis::Runs::new(lines))),
                Format::Csv => (
                    Format::Csv,
                    Box::new(table::Table::new(lines, &sample, options)?),
                ),
                format => (format, Box::new(keys::Keys::new(lines))),
            }
        };
        let has_sizes = requests.has_sizes() && !options.ignore_sizes;
        Ok(Trace {
            requests,
            format,
            has_sizes,
            is_empty_so_far: true,
        })
    }

    pub fn next_request(&mut self) -> Result<Option<Request>> {
        let Some(mut request) = self.requests.next_request()? else {
            ensure!(!self.is_empty_so_far, NO_REQUESTS);
            return Ok(None);
        };
        self.is_empty_so_far = false;
        if !self.has_sizes {
            request.size = 1;
        }
        Ok(Some(request))
    }

    pub fn format(&self) -> Format {
        self.format
    }

    pub fn has_sizes(&self) -> bool {
        self.has_sizes
    }

    pub fn notes(&self) -> Vec<String> {
        self.requests.notes()
    }
}

/// Text as UTF-8 with no byte-order mark, whichever Unicode encoding it has.
#[cfg(feature = "service")]
pub fn as_utf8(bytes: Bytes<'_>) -> io::Result<Bytes<'_>> {
    let (head, bytes) = peek(bytes)?;
    Ok(encoding::decode(bytes, &head, None))
}

/// The first few bytes, and a reader that still starts with them.
fn peek(mut bytes: Bytes<'_>) -> io::Result<(Vec<u8>, Bytes<'_>)> {
    let mut head = Vec::new();
    bytes.by_ref().take(256).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(bytes))))
}

/// Input quoted for a message: short, and with control characters escaped.
fn excerpt(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}
