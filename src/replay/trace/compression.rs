//! Undoes gzip and zstd, which it knows by their first bytes.

use super::{Bytes, peek};
use anyhow::{Result, bail, ensure};
use flate2::read::MultiGzDecoder;
use std::cell::Cell;
use std::io::{self, ErrorKind, Read};
use std::rc::Rc;

const GZIP: &[u8] = b"\x1f\x8b\x08";
const ZSTD: &[u8] = b"\x28\xb5\x2f\xfd";

pub fn decompress<'a>(bytes: Bytes<'a>, name: &str) -> Result<Bytes<'a>> {
    let (head, bytes) = peek(bytes)?;
    if let Some(container) = unsupported_container(&head) {
        bail!("this is {container}, and only gzip and zstd are read; unpack or export it first");
    }
    let name = name.to_lowercase();
    for (method, magic, extension) in [("gzip", GZIP, ".gz"), ("zstd", ZSTD, ".zst")] {
        let length = head.len();
        let is_cut = length < magic.len() && magic.starts_with(&head);
        ensure!(
            !(is_cut && (length > 1 || name.ends_with(extension))),
            "the {method} data is truncated at byte {length}"
        );
    }

    // Parallel zstd starts with a skippable frame.
    let is_zstd = head.starts_with(ZSTD) || matches!(head[..], [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..]);
    if !is_zstd && !head.starts_with(GZIP) {
        return Ok(bytes);
    }
    let consumed = Rc::new(Cell::new(0));
    let counted = Counted {
        bytes,
        consumed: Rc::clone(&consumed),
    };
    let (method, decoder): (_, Bytes) = if is_zstd {
        ("zstd", Box::new(zstd::Decoder::new(counted)?))
    } else {
        ("gzip", Box::new(MultiGzDecoder::new(counted)))
    };
    Ok(Box::new(Decompressed {
        method,
        decoder,
        consumed,
    }))
}

fn unsupported_container(head: &[u8]) -> Option<&'static str> {
    match head {
        [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some("xz data"),
        [b'B', b'Z', b'h', _, b'1', b'A', b'Y', b'&', ..] => Some("bzip2 data"),
        [0x04, 0x22, 0x4d, 0x18, ..] => Some("lz4 data"),
        [b'P', b'K', 3, 4, ..] => Some("a zip archive or a workbook"),
        _ => None,
    }
}

struct Counted<'a> {
    bytes: Bytes<'a>,
    consumed: Rc<Cell<u64>>,
}

impl Read for Counted<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        // Small reads keep the place of an error close, and the progress bar smooth.
        let most = buffer.len().min(8 * 1024);
        let length = self.bytes.read(&mut buffer[..most])?;
        self.consumed.update(|consumed| consumed + length as u64);
        Ok(length)
    }
}

/// Adds the place in the compressed file to a decoder's errors.
struct Decompressed<'a> {
    method: &'static str,
    decoder: Bytes<'a>,
    consumed: Rc<Cell<u64>>,
}

impl Read for Decompressed<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.decoder.read(buffer).map_err(|error| {
            let (method, place) = (self.method, self.consumed.get());
            io::Error::other(match error.kind() {
                ErrorKind::UnexpectedEof => {
                    format!("the {method} data is truncated at byte {place}")
                }
                _ => format!("cannot decompress the {method} data before byte {place}: {error}"),
            })
        })
    }
}
