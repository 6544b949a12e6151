//! A file as lines of UTF-8, whatever its byte-order mark, line ends or compression.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Bytes, Read};
use std::mem;
use std::path::Path;

use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::bufread::MultiGzDecoder;

const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

pub struct Text {
    bytes: Bytes<BufReader<Box<dyn Read>>>,
    after_carriage_return: bool,
    unread: VecDeque<u8>,
}

impl Text {
    pub fn open(path: &Path) -> io::Result<Text> {
        let mut file = BufReader::new(File::open(path)?);
        let unpacked: Box<dyn Read> = if file.fill_buf()?.starts_with(&GZIP_MAGIC) {
            Box::new(MultiGzDecoder::new(file))
        } else {
            Box::new(file)
        };
        // Invalid UTF-8 passes through, so that it can be reported with its line.
        let decoded: Box<dyn Read> = Box::new(
            DecodeReaderBytesBuilder::new()
                .utf8_passthru(true)
                .strip_bom(true)
                .build(unpacked),
        );
        Ok(Text {
            bytes: BufReader::new(decoded).bytes(),
            after_carriage_return: false,
            unread: VecDeque::new(),
        })
    }

    /// The next line, without its LF, CRLF or CR.
    pub fn next_line(&mut self) -> io::Result<Option<Vec<u8>>> {
        let mut line = Vec::new();
        for byte in &mut self.bytes {
            let byte = byte?;
            let after_carriage_return =
                mem::replace(&mut self.after_carriage_return, byte == b'\r');
            match byte {
                b'\n' if after_carriage_return => {}
                b'\n' | b'\r' => return Ok(Some(line)),
                _ => line.push(byte),
            }
        }
        Ok((!line.is_empty()).then_some(line))
    }
}

/// Gives the remaining lines, each ending in a space and LF. Without the space the CSV parser
/// would skip empty lines and give the next row the number of the first one skipped.
impl Read for Text {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.unread.is_empty()
            && let Some(line) = self.next_line()?
        {
            self.unread.extend(line);
            self.unread.extend(b" \n");
        }
        self.unread.read(out)
    }
}
