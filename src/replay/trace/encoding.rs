//! Turns text of a known encoding into UTF-8, and refuses malformed text.

use super::Bytes;
use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_16BE, UTF_16LE};
use std::io::{self, BufRead, BufReader, Read};

/// Passes the bytes on as they are if nothing tells their encoding.
pub fn decode<'a>(bytes: Bytes<'a>, head: &[u8], stated: Option<&'static Encoding>) -> Bytes<'a> {
    let marked = Encoding::for_bom(head).map(|(encoding, _)| encoding);
    match marked.or(stated).or_else(|| unmarked_utf16(head)) {
        None => bytes,
        Some(encoding) => Box::new(Decoded {
            bytes: BufReader::new(bytes),
            decoder: encoding.new_decoder_with_bom_removal(),
            state: State::Reading,
        }),
    }
}

/// In UTF-16 that is largely ASCII, zeros gather on one side of the byte pairs.
/// A line end must be among them, lest one stray NUL in a short file decide.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let (pairs, _) = head.as_chunks::<2>();
    let zeros = |side: usize| pairs.iter().filter(|pair| pair[side] == 0).count();
    [(UTF_16LE, 1, b"\n\0"), (UTF_16BE, 0, b"\0\n")]
        .into_iter()
        .find(|&(_, high, line_end)| {
            pairs.contains(line_end) && zeros(high) > 1 + pairs.len() / 4 + 4 * zeros(1 - high)
        })
        .map(|(encoding, ..)| encoding)
}

struct Decoded<'a> {
    bytes: BufReader<Bytes<'a>>,
    decoder: Decoder,
    state: State,
}

enum State {
    Reading,
    Ended,
    /// Reported once the text before it is read, so that the line is right.
    Failed(&'static str),
}

/// The buffer must have room for one character.
impl Read for Decoded<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.state {
                State::Reading => {}
                State::Ended => return Ok(0),
                State::Failed(fault) => {
                    let encoding = self.decoder.encoding().name();
                    return Err(io::Error::other(format!("the {encoding} text {fault}")));
                }
            }
            let input = self.bytes.fill_buf()?;
            let is_last = input.is_empty();
            let (result, read, written) = self
                .decoder
                .decode_to_utf8_without_replacement(input, buffer, is_last);
            self.bytes.consume(read);
            self.state = match (result, is_last) {
                (DecoderResult::Malformed(..), true) => {
                    State::Failed("is truncated inside a character")
                }
                (DecoderResult::Malformed(..), false) => State::Failed("has an invalid character"),
                (DecoderResult::InputEmpty, true) => State::Ended,
                _ => State::Reading,
            };
            if written > 0 {
                return Ok(written);
            }
        }
    }
}
