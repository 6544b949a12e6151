//! libCacheSim's oracleGeneral format: packed little-endian records of a `u32`
//! time, a `u64` key, a `u32` size and the `i64` position of the key's next request.

use super::{Bytes, Requests};
use crate::replay::request::{Key, Request};
use anyhow::{Context, Result, ensure};
use std::array;
use std::io::{BufReader, Read};

const RECORD_BYTES: usize = 24;
const KEY_OFFSET: usize = 4;
const SIZE_OFFSET: usize = 12;
const NEXT_OFFSET: usize = 16;

type Record = [u8; RECORD_BYTES];

/// Text never passes, as it has no two zero bytes or eight 0xFF in a row.
pub fn recognises(head: &[u8]) -> bool {
    head.first_chunk().is_some_and(is_plausible)
}

/// The format has no signature. A position is small, or else says "never", which
/// is enough to notice another layout or lost bytes.
fn is_plausible(record: &Record) -> bool {
    let next = i64::from_le_bytes(field(record, NEXT_OFFSET));
    (-2..1 << 48).contains(&next) || next == i64::MAX
}

fn field<const N: usize>(record: &Record, offset: usize) -> [u8; N] {
    array::from_fn(|index| record[offset + index])
}

pub struct Records<'a> {
    bytes: BufReader<Bytes<'a>>,
    buffer: Vec<u8>,
    records_read: u64,
}

impl<'a> Records<'a> {
    pub fn new(bytes: Bytes<'a>) -> Records<'a> {
        Records {
            bytes: BufReader::new(bytes),
            buffer: Vec::new(),
            records_read: 0,
        }
    }

    fn read_record(&mut self) -> Result<Option<Request>> {
        self.buffer.clear();
        let length = self
            .bytes
            .by_ref()
            .take(RECORD_BYTES as u64)
            .read_to_end(&mut self.buffer)?;
        let Some(record) = self.buffer.first_chunk() else {
            ensure!(
                length == 0,
                "truncated after {length} of its {RECORD_BYTES} bytes"
            );
            return Ok(None);
        };
        ensure!(
            is_plausible(record),
            "its next-request field is impossible, so the file is damaged or is not \
             oracleGeneral; --input-format names another format"
        );
        self.records_read += 1;
        Ok(Some(Request {
            key: Key::Number(u64::from_le_bytes(field(record, KEY_OFFSET))),
            size: u32::from_le_bytes(field(record, SIZE_OFFSET)).into(),
        }))
    }
}

impl Requests for Records<'_> {
    fn next_request(&mut self) -> Result<Option<Request>> {
        let before = self.records_read;
        self.read_record().with_context(|| {
            format!(
                "record {} at byte {}",
                before + 1,
                before * RECORD_BYTES as u64
            )
        })
    }

    fn has_sizes(&self) -> bool {
        true
    }
}
