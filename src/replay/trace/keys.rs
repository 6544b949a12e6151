//! One key a line.

use super::Requests;
use super::lines::Lines;
use crate::replay::request::{Key, Request};
use anyhow::Result;

/// The LIRS traces separate their phases with this line.
const MARKER: &str = "*";

pub struct Keys<'a> {
    lines: Lines<'a>,
}

impl<'a> Keys<'a> {
    pub fn new(lines: Lines<'a>) -> Keys<'a> {
        Keys { lines }
    }
}

impl Requests for Keys<'_> {
    fn next_request(&mut self) -> Result<Option<Request>> {
        while let Some(line) = self.lines.next_line()? {
            let key = line.text.trim_ascii();
            if !key.is_empty() && key != MARKER {
                return Ok(Some(Request::without_size(Key::from_text(key))));
            }
        }
        Ok(None)
    }

    fn notes(&self) -> Vec<String> {
        self.lines.notes()
    }
}
