//! How values are laid out in a page, and how much of it they take.

use std::io::{self, ErrorKind, Read, Write};

use super::page_file::PAGE_SIZE;
use super::places::{Bounds, Place};

pub trait Codec: Sized {
    fn encode(&self, out: &mut impl Write) -> io::Result<()>;

    fn decode(input: &mut &[u8]) -> io::Result<Self>;

    fn encoded_len(&self) -> usize {
        let mut counter = ByteCounter(0);
        self.encode(&mut counter).expect("counting cannot fail");
        counter.0
    }
}

/// Refuses an entry so large that half of a split node might still overflow its page.
pub fn check_entry_len(entry: &impl Codec) -> io::Result<()> {
    let (len, limit) = (entry.encoded_len(), PAGE_SIZE / 3);
    if len > limit {
        let message = format!("an entry of {len} bytes is over the limit of {limit}");
        return Err(io::Error::new(ErrorKind::InvalidInput, message));
    }
    Ok(())
}

/// Takes the later half of `entries`, by bytes, since they differ in length.
pub fn split_in_half<T: Codec>(entries: &mut Vec<T>) -> Vec<T> {
    let (half, mut len) = (entries.encoded_len() / 2, 0);
    let kept = entries.iter().take_while(|entry| {
        len += entry.encoded_len();
        len <= half
    });
    let later = entries.split_off(kept.count());
    entries.shrink_to_fit();
    later
}

/// An estimate of the memory behind `entries`: their slots, and their bytes for the strings.
pub fn heft_of<T: Codec>(entries: &Vec<T>) -> u64 {
    (entries.capacity() * size_of::<T>() + entries.encoded_len()) as u64
}

pub fn corrupt(what: &str) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, format!("corrupt page: {what}"))
}

macro_rules! little_endian {
    ($($number:ty),*) => {$(
        impl Codec for $number {
            fn encode(&self, out: &mut impl Write) -> io::Result<()> {
                out.write_all(&self.to_le_bytes())
            }

            fn decode(input: &mut &[u8]) -> io::Result<Self> {
                let mut bytes = [0; size_of::<Self>()];
                input.read_exact(&mut bytes)?;
                Ok(Self::from_le_bytes(bytes))
            }
        }
    )*};
}
little_endian!(u8, u16, u64, f64);

impl Codec for String {
    fn encode(&self, out: &mut impl Write) -> io::Result<()> {
        (self.len() as u16).encode(out)?;
        out.write_all(self.as_bytes())
    }

    fn decode(input: &mut &[u8]) -> io::Result<Self> {
        let len = usize::from(u16::decode(input)?);
        let bytes = input.split_off(..len).ok_or(ErrorKind::UnexpectedEof)?;
        String::from_utf8(bytes.to_vec()).map_err(|_| corrupt("text is not UTF-8"))
    }
}

impl<T: Codec> Codec for Vec<T> {
    fn encode(&self, out: &mut impl Write) -> io::Result<()> {
        (self.len() as u16).encode(out)?;
        self.iter().try_for_each(|entry| entry.encode(out))
    }

    fn decode(input: &mut &[u8]) -> io::Result<Self> {
        let len = usize::from(u16::decode(input)?);
        // Room for one more, or the first insert would double the node's heft.
        let mut entries = Vec::with_capacity(len + 1);
        for _ in 0..len {
            entries.push(T::decode(input)?);
        }
        Ok(entries)
    }
}

impl<A: Codec, B: Codec> Codec for (A, B) {
    fn encode(&self, out: &mut impl Write) -> io::Result<()> {
        self.0.encode(out)?;
        self.1.encode(out)
    }

    fn decode(input: &mut &[u8]) -> io::Result<Self> {
        Ok((A::decode(input)?, B::decode(input)?))
    }
}

impl Codec for Place {
    fn encode(&self, out: &mut impl Write) -> io::Result<()> {
        self.name.encode(out)?;
        self.country.encode(out)?;
        (self.latitude, self.longitude).encode(out)
    }

    fn decode(input: &mut &[u8]) -> io::Result<Self> {
        let (name, country) = Codec::decode(input)?;
        let (latitude, longitude) = Codec::decode(input)?;
        Ok(Place {
            name,
            country,
            latitude,
            longitude,
        })
    }
}

impl Codec for Bounds {
    fn encode(&self, out: &mut impl Write) -> io::Result<()> {
        (self.min[0], self.min[1]).encode(out)?;
        (self.max[0], self.max[1]).encode(out)
    }

    fn decode(input: &mut &[u8]) -> io::Result<Self> {
        let (min, max): ((f64, f64), (f64, f64)) = Codec::decode(input)?;
        Ok(Bounds {
            min: min.into(),
            max: max.into(),
        })
    }
}

struct ByteCounter(usize);

impl Write for ByteCounter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0 += bytes.len();
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
