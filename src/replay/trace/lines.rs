//! Splits text into numbered lines of bounded length.

use super::Bytes;
use anyhow::{Context, Result, bail, ensure};
use encoding_rs::WINDOWS_1252;
use std::collections::VecDeque;
use std::io::{BufRead, BufReader};

pub const MAX_LINE_BYTES: usize = 64 * 1024;

/// How many lines that are not blank tell a trace's format and a table's layout.
const SAMPLE_LINES: usize = 64;
/// Bounds the blank lines that wait with the sample.
const MAX_LINES_AHEAD: usize = 4096;

#[derive(Clone)]
pub struct Line {
    pub number: u64,
    pub text: String,
}

pub struct Lines<'a> {
    bytes: BufReader<Bytes<'a>>,
    /// Sampled, and still to be given out.
    ahead: VecDeque<Line>,
    lines_read: u64,
    after_carriage_return: bool,
    /// The first line that has UTF-8 beyond ASCII.
    first_utf8: Option<u64>,
    /// The first line that is not UTF-8.
    first_legacy: Option<u64>,
}

impl<'a> Lines<'a> {
    pub fn new(bytes: Bytes<'a>) -> Lines<'a> {
        Lines {
            bytes: BufReader::new(bytes),
            ahead: VecDeque::new(),
            lines_read: 0,
            after_carriage_return: false,
            first_utf8: None,
            first_legacy: None,
        }
    }

    pub fn skip(&mut self, count: u64) -> Result<()> {
        while self.lines_read < count && self.read_bytes()?.is_some() {}
        Ok(())
    }

    /// The first lines that are not blank. They are still to come afterwards.
    pub fn sample(&mut self) -> Result<Vec<Line>> {
        let mut sample = Vec::new();
        while sample.len() < SAMPLE_LINES
            && self.ahead.len() < MAX_LINES_AHEAD
            && let Some(line) = self.read_line()?
        {
            if !line.text.trim_ascii().is_empty() {
                sample.push(line.clone());
            }
            if !sample.is_empty() {
                self.ahead.push_back(line);
            }
        }
        Ok(sample)
    }

    pub fn next_line(&mut self) -> Result<Option<Line>> {
        match self.ahead.pop_front() {
            Some(line) => Ok(Some(line)),
            None => self.read_line(),
        }
    }

    pub fn notes(&self) -> Vec<String> {
        Vec::from_iter(self.first_legacy.map(|line| {
            format!("line {line} is not UTF-8, so the text was read as windows-1252; --encoding names another")
        }))
    }

    fn read_line(&mut self) -> Result<Option<Line>> {
        let Some(bytes) = self.read_bytes()? else {
            return Ok(None);
        };
        let number = self.lines_read;
        ensure!(
            !bytes.contains(&0),
            "line {number}: a NUL byte is not text; for binary records pass \
             --input-format oracle-general, and for UTF-16 --encoding utf-16le"
        );
        let mut text = match String::from_utf8(bytes) {
            Ok(text) if text.is_ascii() => text,
            Ok(text) => {
                self.first_utf8.get_or_insert(number);
                text
            }
            // This code page gives each byte a character of its own, so keys stay
            // distinct even if the file is in another.
            Err(error) => {
                self.first_legacy.get_or_insert(number);
                WINDOWS_1252
                    .decode_without_bom_handling(error.as_bytes())
                    .0
                    .into_owned()
            }
        };
        if let (Some(utf8), Some(legacy)) = (self.first_utf8, self.first_legacy) {
            bail!(
                "line {legacy} is not UTF-8, but line {utf8} is; name the encoding with \
                 --encoding (windows-1252 compares keys byte for byte)"
            );
        }
        // Files joined end to end keep their byte-order marks.
        if text.starts_with('\u{feff}') {
            text.remove(0);
        }
        Ok(Some(Line { number, text }))
    }

    /// A line ends at LF, CRLF, CR or the end of the input.
    fn read_bytes(&mut self) -> Result<Option<Vec<u8>>> {
        let number = self.lines_read + 1;
        let mut line = Vec::new();
        loop {
            let buffer = self
                .bytes
                .fill_buf()
                .with_context(|| format!("line {number}"))?;
            if buffer.is_empty() {
                if line.is_empty() {
                    return Ok(None);
                }
                break;
            }
            if std::mem::take(&mut self.after_carriage_return) && buffer[0] == b'\n' {
                self.bytes.consume(1);
                continue;
            }
            let end = buffer.iter().position(|byte| matches!(byte, b'\n' | b'\r'));
            let length = end.unwrap_or(buffer.len());
            ensure!(
                line.len() + length <= MAX_LINE_BYTES,
                "line {number}: longer than the limit of {MAX_LINE_BYTES} bytes"
            );
            line.extend_from_slice(&buffer[..length]);
            if let Some(end) = end {
                self.after_carriage_return = buffer[end] == b'\r';
                self.bytes.consume(end + 1);
                break;
            }
            self.bytes.consume(length);
        }
        self.lines_read = number;
        Ok(Some(line))
    }
}
