//! The `.lis` format of the ARC traces: each line is a run of consecutive keys.

use super::lines::Lines;
use super::{Requests, excerpt};
use crate::replay::request::{Key, Request};
use anyhow::{Context, Result, bail, ensure};
use std::ops::Range;

/// Far above any disk request, and quick to replay.
const MAX_COUNT: u64 = 1 << 20;

/// Four numbers between tabs could as well be a table, so they do not count.
pub fn recognises(line: &str) -> bool {
    line.trim_ascii()
        .bytes()
        .all(|byte| byte.is_ascii_digit() || byte == b' ')
        && line.split_ascii_whitespace().count() == 4
}

pub struct Runs<'a> {
    lines: Lines<'a>,
    first: u64,
    offsets: Range<u64>,
}

impl<'a> Runs<'a> {
    pub fn new(lines: Lines<'a>) -> Runs<'a> {
        Runs {
            lines,
            first: 0,
            offsets: 0..0,
        }
    }
}

impl Requests for Runs<'_> {
    fn next_request(&mut self) -> Result<Option<Request>> {
        loop {
            if let Some(offset) = self.offsets.next() {
                return Ok(Some(Request::without_size(Key::Number(
                    self.first + offset,
                ))));
            }
            let Some(line) = self.lines.next_line()? else {
                return Ok(None);
            };
            if !line.text.trim_ascii().is_empty() {
                let (first, count) =
                    parse_run(&line.text).with_context(|| format!("line {}", line.number))?;
                (self.first, self.offsets) = (first, 0..count);
            }
        }
    }
}

fn parse_run(line: &str) -> Result<(u64, u64)> {
    let mut fields = line.split_ascii_whitespace();
    let [Some(first), Some(count), Some(_), Some(_), None] = std::array::from_fn(|_| fields.next())
    else {
        bail!(
            "expected the four fields `first count ignored ignored`, found {}; \
             --skip-lines passes over a title, and --input-format names another format",
            excerpt(line)
        );
    };
    let Ok(first) = first.parse::<u64>() else {
        bail!(
            "the first key {} is not a whole number below 2^64",
            excerpt(first)
        );
    };
    let Ok(count @ ..=MAX_COUNT) = count.parse::<u64>() else {
        bail!(
            "the count {} is not a whole number within the limit of {MAX_COUNT}",
            excerpt(count)
        );
    };
    ensure!(
        first.checked_add(count.saturating_sub(1)).is_some(),
        "{count} keys from {first} pass the largest key, 2^64 - 1"
    );
    Ok((first, count))
}
