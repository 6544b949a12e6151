//! The flags that settle how a trace is read.

use super::Format;
use super::table::Column;
use anyhow::{Result, ensure};
use clap::Args;
use encoding_rs::Encoding;

#[derive(Args)]
pub struct TraceOptions {
    /// The trace's format [default: from its name or content]
    #[arg(long, ignore_case = true, value_name = "FORMAT")]
    input_format: Option<Format>,

    /// A table's column of keys, by name or by number from 1
    #[arg(long, value_name = "COLUMN")]
    pub(super) key_column: Option<Column>,

    /// A table's column of sizes in bytes, by name or by number from 1
    #[arg(long, value_name = "COLUMN")]
    pub(super) size_column: Option<Column>,

    /// Count entries, even if the trace has sizes
    #[arg(long, conflicts_with = "size_column")]
    pub(super) ignore_sizes: bool,

    /// What separates a table's fields: one character, or `tab`
    #[arg(long, value_parser = parse_delimiter, value_name = "CHARACTER")]
    pub(super) delimiter: Option<char>,

    /// The table's first full row names its columns
    #[arg(long)]
    pub(super) header: bool,

    /// The table's first row is a request
    #[arg(long, conflicts_with = "header")]
    pub(super) no_header: bool,

    /// Ignore this many lines at the start
    #[arg(long, default_value_t = 0, value_name = "COUNT")]
    pub(super) skip_lines: u64,

    /// The encoding of text with no byte-order mark, such as windows-1251 or shift_jis
    #[arg(long, value_parser = parse_encoding, value_name = "NAME")]
    pub(super) encoding: Option<&'static Encoding>,
}

impl TraceOptions {
    /// The format that the flags state or imply.
    pub(super) fn format(&self) -> Result<Option<Format>> {
        let describes_table = self.key_column.is_some()
            || self.size_column.is_some()
            || self.delimiter.is_some()
            || self.header
            || self.no_header;
        if !describes_table {
            return Ok(self.input_format);
        }
        ensure!(
            matches!(self.input_format, None | Some(Format::Csv)),
            "the flags for columns, delimiters and headers need --input-format csv"
        );
        Ok(Some(Format::Csv))
    }
}

fn parse_delimiter(text: &str) -> Result<char, &'static str> {
    match text.parse() {
        _ if matches!(text, "tab" | "\\t") => Ok('\t'),
        Ok('"' | '\r' | '\n') | Err(_) => {
            Err("expected `tab`, or one character that is not a quote or a line end")
        }
        Ok(delimiter) => Ok(delimiter),
    }
}

fn parse_encoding(name: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label_no_replacement(name.as_bytes())
        .ok_or("expected a name such as utf-8, utf-16le, windows-1252, gbk, shift_jis or euc-kr")
}
