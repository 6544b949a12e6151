//! The command line.

use std::fmt;
use std::path::PathBuf;

use bytesize::ByteSize;
use clap::Parser;

use super::{Bounds, Place};

/// Stores places on disk and queries them, through a cache far smaller than the data.
#[derive(Debug, Parser)]
pub struct Args {
    /// Columns name, latitude, longitude and, optionally, country [default: generated places]
    #[arg(value_name = "PLACES.csv")]
    pub file: Option<PathBuf>,

    /// Memory for cached pages, such as 65536, 512KiB or 2MiB
    #[arg(long, value_name = "SIZE", default_value = "2MiB")]
    #[arg(value_parser = parse_budget, allow_hyphen_values = true)]
    pub budget: u64,

    /// Find the places with exactly this name
    #[arg(long, conflicts_with = "within")]
    name: Option<String>,

    /// Find the places in this box, edges included
    #[arg(long, value_name = "LAT_MIN,LON_MIN,LAT_MAX,LON_MAX")]
    #[arg(allow_hyphen_values = true)]
    within: Option<Bounds>,
}

impl Args {
    pub fn query(&self) -> Option<Query> {
        let by_name = self.name.as_ref().map(|name| name.trim().to_owned());
        by_name.map(Query::Name).or(self.within.map(Query::Within))
    }
}

fn parse_budget(text: &str) -> Result<u64, &'static str> {
    match text.trim().parse::<ByteSize>() {
        Ok(size) => Ok(size.as_u64()),
        Err(_) => Err("expected a size of 0 bytes or more, such as 65536, 512KiB or 2MiB"),
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Query {
    Name(String),
    Within(Bounds),
}

impl Query {
    /// One query of each kind that finds `place`, for a run that asks for none.
    pub fn samples(place: &Place) -> [Query; 2] {
        let (latitude, longitude) = (place.latitude.floor(), place.longitude.floor());
        let square_degree = Bounds {
            min: [latitude, longitude],
            max: [latitude + 1.0, longitude + 1.0],
        };
        [
            Query::Name(place.name.clone()),
            Query::Within(square_degree),
        ]
    }
}

impl fmt::Display for Query {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Query::Name(name) => write!(f, "--name {name:?}"),
            Query::Within(Bounds { min, max }) => {
                write!(f, "--within {},{},{},{}", min[0], min[1], max[0], max[1])
            }
        }
    }
}
