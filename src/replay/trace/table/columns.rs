//! Finds a column by its number, its name, or a name that is usual for it.

use super::fields::Row;
use crate::replay::trace::excerpt;
use anyhow::{Result, bail, ensure};
use std::str::FromStr;

#[derive(Clone)]
pub enum Column {
    /// From 0.
    Index(usize),
    Name(String),
}

impl FromStr for Column {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Column, Self::Err> {
        match text.parse::<usize>() {
            Ok(0) => Err("columns are numbered from 1"),
            Ok(number) => Ok(Column::Index(number - 1)),
            Err(_) if simplified(text).is_empty() => Err("expected a column's name or number"),
            Err(_) => Ok(Column::Name(text.to_owned())),
        }
    }
}

/// What a column is for.
pub struct Role {
    flag: &'static str,
    /// Simplified. The first wins over the others.
    usual_names: &'static [&'static str],
}

pub const KEY: Role = Role {
    flag: "--key-column",
    usual_names: &[
        "key", "cachekey", "id", "objid", "objectid", "object", "url", "uri", "path", "page",
        "block", "lba",
    ],
};

pub const SIZE: Role = Role {
    flag: "--size-column",
    usual_names: &[
        "size",
        "bytes",
        "sizebytes",
        "objsize",
        "objectsize",
        "heft",
    ],
};

impl Role {
    pub fn is_usual_name(&self, name: &str) -> bool {
        self.usual_names.contains(&simplified(name).as_str())
    }

    pub fn by_usual_name(&self, header: &Row) -> Result<Option<usize>> {
        match self.only_column(header, |name| simplified(name) == self.usual_names[0])? {
            None => self.only_column(header, |name| self.is_usual_name(name)),
            found => Ok(found),
        }
    }

    /// `first` is the header if `is_header`, and else the first request.
    pub fn resolve(&self, column: &Column, first: &Row, is_header: bool) -> Result<usize> {
        let (flag, line) = (self.flag, first.line);
        match column {
            Column::Index(index) => {
                ensure!(
                    *index < first.width(),
                    "line {line}: {flag} is {}, but the last column is {}; check it and --delimiter",
                    index + 1,
                    first.width()
                );
                Ok(*index)
            }
            Column::Name(wanted) => {
                match self.only_column(first, |name| same_name(name, wanted))? {
                    Some(index) if is_header => Ok(index),
                    _ => bail!(
                        "line {line}: no header names a column {wanted:?}; the row has {}; give {flag} another name or a number",
                        listing(first)
                    ),
                }
            }
        }
    }

    fn only_column(&self, header: &Row, matches: impl Fn(&str) -> bool) -> Result<Option<usize>> {
        let mut found = (0..header.width()).filter(|&column| matches(header.field(column)));
        match (found.next(), found.next()) {
            (Some(one), Some(other)) => bail!(
                "line {}: columns {} ({}) and {} ({}) both fit; choose with {}",
                header.line,
                one + 1,
                excerpt(header.field(one)),
                other + 1,
                excerpt(header.field(other)),
                self.flag
            ),
            (only, _) => Ok(only),
        }
    }
}

pub fn same_name(one: &str, other: &str) -> bool {
    simplified(one) == simplified(other)
}

/// Makes `Object ID`, `object_id` and `# object-id` one name.
fn simplified(name: &str) -> String {
    name.chars()
        .filter(|c| c.is_alphanumeric())
        .flat_map(char::to_lowercase)
        .collect()
}

/// A row's first fields, for a message.
pub fn listing(row: &Row) -> String {
    row.fields()
        .take(20)
        .map(excerpt)
        .collect::<Vec<_>>()
        .join(", ")
}
