//! Splits lines into fields.
//!
//! The csv crate would accept a quote that never closes, and so turn a truncated
//! file into a shorter trace. Here that is an error.

use crate::replay::trace::lines::{Line, MAX_LINE_BYTES};
use anyhow::{Result, bail, ensure};

#[derive(Clone, Default)]
pub struct Row {
    /// The line on which it starts.
    pub line: u64,
    /// The fields, end to end.
    text: String,
    ends: Vec<usize>,
}

impl Row {
    /// Replaces the row. It calls `next_line` while a quoted field is open.
    pub fn read(
        &mut self,
        mut line: Line,
        delimiter: char,
        mut next_line: impl FnMut() -> Result<Option<Line>>,
    ) -> Result<()> {
        self.line = line.number;
        self.text.clear();
        self.ends.clear();
        let is_padding = |c: char| c.is_ascii_whitespace() && c != delimiter;
        let mut rest = line.text.as_str();
        loop {
            rest = rest.trim_start_matches(is_padding);
            if let Some(quoted) = rest.strip_prefix('"') {
                rest = quoted;
                loop {
                    if let Some(after) = self.push_quoted(rest) {
                        rest = after.trim_start_matches(is_padding);
                        break;
                    }
                    line = self.continue_quoted(next_line()?)?;
                    rest = &line.text;
                }
            } else {
                let (field, after) = rest.split_at(rest.find(delimiter).unwrap_or(rest.len()));
                self.text.push_str(field.trim_ascii_end());
                rest = after;
            }
            self.ends.push(self.text.len());
            match rest.strip_prefix(delimiter) {
                Some(after) => rest = after,
                None if rest.is_empty() => return Ok(()),
                None => bail!(
                    "line {}: text follows the closing quote of field {}; a quote inside a field is written twice",
                    self.line,
                    self.width()
                ),
            }
        }
    }

    /// Returns what follows the closing quote, if that is on this line.
    fn push_quoted<'a>(&mut self, mut rest: &'a str) -> Option<&'a str> {
        while let Some((inside, after)) = rest.split_once('"') {
            self.text.push_str(inside);
            let Some(after_doubled) = after.strip_prefix('"') else {
                return Some(after);
            };
            self.text.push('"');
            rest = after_doubled;
        }
        self.text.push_str(rest);
        None
    }

    fn continue_quoted(&mut self, next: Option<Line>) -> Result<Line> {
        let start = self.line;
        let Some(next) = next else {
            bail!(
                "line {start}: a quoted field is never closed, so the file is truncated or malformed"
            );
        };
        self.text.push('\n');
        ensure!(
            self.text.len() + self.ends.len() + next.text.len() <= MAX_LINE_BYTES,
            "line {start}: a quoted field is not closed within the limit of {MAX_LINE_BYTES} bytes"
        );
        Ok(next)
    }

    pub fn width(&self) -> usize {
        self.ends.len()
    }

    /// The width without the empty fields at the end.
    pub fn filled_width(&self) -> usize {
        (0..self.width())
            .rfind(|&column| !self.field(column).is_empty())
            .map_or(0, |last| last + 1)
    }

    /// Empty past the row's end.
    pub fn field(&self, column: usize) -> &str {
        let Some(&end) = self.ends.get(column) else {
            return "";
        };
        let start = column.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.text[start..end]
    }

    pub fn fields(&self) -> impl Iterator<Item = &str> {
        (0..self.width()).map(|column| self.field(column))
    }
}

/// The rows of a sample, leaving out those that are empty or malformed.
pub fn rows(sample: &[Line], delimiter: char) -> Vec<Row> {
    let mut rows = Vec::new();
    let mut lines = sample.iter().cloned();
    while let Some(line) = lines.next() {
        let (mut row, mut further) = (Row::default(), lines.clone());
        if row.read(line, delimiter, || Ok(further.next())).is_ok() && row.filled_width() > 0 {
            rows.push(row);
            lines = further;
        }
    }
    rows
}
