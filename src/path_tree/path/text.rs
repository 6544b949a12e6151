//! Paths as dotted text.

use super::{Id, Path, Segment, check_length};
use crate::path_tree::Error;
use std::fmt::{self, Write};
use std::str::FromStr;

/// What ends a bare name in dotted text.
const MARKS: &[char] = &['.', '/', '[', ']', '"'];

/// What ends a bare name in a segment that stands alone, where a dot is a letter.
const LONE_MARKS: &[char] = MARKS.split_at(1).1;

impl FromStr for Path {
    type Err = Error;

    fn from_str(text: &str) -> Result<Path, Error> {
        let mut parser = Parser::new(text, MARKS)?;
        let mut segments = vec![parser.segment()?];
        while parser.eat('.') {
            segments.push(parser.segment()?);
        }
        parser.end("expected `.` or the end")?;
        Path::of_short_text(segments)
    }
}

pub(super) fn parse_lone(text: &str) -> Result<Segment, Error> {
    let mut parser = Parser::new(text, LONE_MARKS)?;
    let segment = parser.segment()?;
    parser.end("expected the end of the segment")?;
    Ok(segment)
}

pub(super) fn print_lone(segment: &Segment) -> String {
    fmt::from_fn(|f| write_segment(f, segment, LONE_MARKS)).to_string()
}

pub(super) fn check_printed_length(path: &Path) -> Result<(), Error> {
    // Names first, so that a huge one is refused without being printed.
    check_length(
        path.segments
            .iter()
            .map(|segment| segment.name().len())
            .sum(),
    )?;
    check_length(path.to_string().len())
}

struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
    marks: &'static [char],
}

impl<'a> Parser<'a> {
    fn new(text: &'a str, marks: &'static [char]) -> Result<Self, Error> {
        check_length(text.len())?;
        Ok(Parser {
            text,
            rest: text,
            marks,
        })
    }

    fn segment(&mut self) -> Result<Segment, Error> {
        let name = self.word("expected a name")?;
        if self.eat('/') {
            return Ok(Segment::Id(
                name,
                Id::from_text(&self.word("expected an id")?),
            ));
        }
        if !self.eat('[') {
            return Ok(Segment::Field(name));
        }
        let digits = self.take_until(|c| !c.is_ascii_digit());
        if !self.eat(']') {
            return Err(self.error("expected digits or `]`"));
        }
        Ok(match digits {
            "" => Segment::Append(name),
            // One that overflows is refused with the others that are too high.
            _ => Segment::Index(name, digits.parse().unwrap_or(usize::MAX)),
        })
    }

    fn word(&mut self, if_absent: &'static str) -> Result<String, Error> {
        if self.eat('"') {
            return self.rest_of_quoted();
        }
        let marks = self.marks;
        match self.take_until(|c| marks.contains(&c)) {
            "" => Err(self.error(if_absent)),
            word => Ok(word.to_owned()),
        }
    }

    fn rest_of_quoted(&mut self) -> Result<String, Error> {
        let mut word = String::new();
        loop {
            word.push_str(self.take_until(|c| c == '"' || c == '\\'));
            if self.eat('"') {
                return Ok(word);
            }
            if !self.eat('\\') {
                return Err(self.error("expected a closing `\"`"));
            }
            match ['"', '\\'].into_iter().find(|&c| self.eat(c)) {
                Some(escaped) => word.push(escaped),
                None => return Err(self.error("expected `\"` or `\\` after `\\`")),
            }
        }
    }

    fn take_until(&mut self, stop: impl Fn(char) -> bool) -> &'a str {
        let taken;
        (taken, self.rest) = self
            .rest
            .split_at(self.rest.find(stop).unwrap_or(self.rest.len()));
        taken
    }

    fn eat(&mut self, mark: char) -> bool {
        let rest = self.rest.strip_prefix(mark);
        self.rest = rest.unwrap_or(self.rest);
        rest.is_some()
    }

    fn end(&self, otherwise: &'static str) -> Result<(), Error> {
        match self.rest {
            "" => Ok(()),
            _ => Err(self.error(otherwise)),
        }
    }

    fn error(&self, problem: &'static str) -> Error {
        Error::Syntax {
            text: self.text.to_owned(),
            offset: self.text.len() - self.rest.len(),
            problem,
        }
    }
}

fn write_word(f: &mut fmt::Formatter<'_>, word: &str, marks: &[char]) -> fmt::Result {
    if !word.is_empty() && !word.contains(marks) {
        return f.write_str(word);
    }
    write!(f, "\"{}\"", word.replace('\\', "\\\\").replace('"', "\\\""))
}

fn write_segment(f: &mut fmt::Formatter<'_>, segment: &Segment, marks: &[char]) -> fmt::Result {
    write_word(f, segment.name(), marks)?;
    match segment {
        Segment::Field(_) => Ok(()),
        Segment::Index(_, index) => write!(f, "[{index}]"),
        Segment::Append(_) => f.write_str("[]"),
        Segment::Id(_, id) => {
            f.write_char('/')?;
            write_word(f, &id.to_string(), marks)
        }
    }
}

impl fmt::Display for Segment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_segment(f, self, MARKS)
    }
}

impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (at, segment) in self.segments.iter().enumerate() {
            write!(f, "{}{segment}", if at == 0 { "" } else { "." })?;
        }
        Ok(())
    }
}

impl fmt::Debug for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Path({self})")
    }
}
