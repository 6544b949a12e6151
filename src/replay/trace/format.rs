//! Tells a trace's format from its name or its first lines.

use super::lines::Line;
use super::{excerpt, lis, table};
use anyhow::{Result, bail};
use clap::ValueEnum;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Format {
    /// One key a line
    Keys,
    /// Runs of keys: `first count ignored ignored`
    Lis,
    /// libCacheSim's binary records
    #[value(alias = "oracleGeneral")]
    OracleGeneral,
    /// A table, with any delimiter
    #[value(alias = "tsv")]
    Csv,
}

impl Format {
    pub fn description(self) -> &'static str {
        match self {
            Format::Keys => "one key a line",
            Format::Lis => ".lis runs",
            Format::OracleGeneral => "oracleGeneral records",
            Format::Csv => "a table",
        }
    }

    pub(super) fn of_name(name: &str) -> Option<Format> {
        let name = name.to_lowercase();
        let (_, extensions) = name.split_once('.')?;
        let is_neutral = |extension: &&str| matches!(*extension, "gz" | "zst" | "zstd" | "bin");
        match extensions
            .rsplit('.')
            .find(|extension| !is_neutral(extension))?
        {
            "keys" => Some(Format::Keys),
            "lis" => Some(Format::Lis),
            "oraclegeneral" => Some(Format::OracleGeneral),
            "csv" | "tsv" => Some(Format::Csv),
            _ => None,
        }
    }

    /// Goes by most of the lines, so that a damaged one is an error later on and
    /// does not turn the whole trace into keys.
    pub(super) fn of_text(sample: &[Line]) -> Result<Format> {
        let runs = sample.iter().filter(|line| lis::recognises(&line.text));
        if 2 * runs.count() >= sample.len() {
            return Ok(Format::Lis);
        }
        match table::resemblance(sample) {
            table::Resemblance::None => Ok(Format::Keys),
            table::Resemblance::Certain => Ok(Format::Csv),
            table::Resemblance::Possible(line) => bail!(
                "line {}: {} may be one key or a row of a table; pass --input-format keys \
                 for whole lines, or --key-column with a name or number",
                line.number,
                excerpt(&line.text)
            ),
        }
    }
}
