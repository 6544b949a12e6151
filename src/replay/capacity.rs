//! Capacities, as people type and read them.

use anyhow::{Result, ensure};
use bytesize::ByteSize;
use std::str::FromStr;

/// How many capacities are tried when none is given.
const DEFAULT_COUNT: usize = 8;

#[derive(Clone, Debug)]
pub struct Capacity {
    typed: String,
    amount: u64,
    has_unit: bool,
}

impl Capacity {
    pub fn heft(&self, trace_has_sizes: bool) -> Result<u64> {
        ensure!(
            trace_has_sizes || !self.has_unit,
            "the capacity {} is in bytes, but the trace is read without sizes; \
             give a number of entries, or name a table's sizes with --size-column",
            self.typed
        );
        Ok(self.amount)
    }
}

impl FromStr for Capacity {
    type Err = &'static str;

    fn from_str(typed: &str) -> Result<Capacity, Self::Err> {
        let typed = typed.trim();
        let has_unit = typed.ends_with(char::is_alphabetic);
        let amount = if has_unit {
            // An amount that overflows comes back as the maximum.
            let bytes = typed.parse().ok().map(|ByteSize(bytes)| bytes);
            bytes.filter(|&bytes| bytes < u64::MAX)
        } else {
            typed.parse().ok()
        };
        match amount {
            None => Err("expected a whole number such as 5000 or a size such as 64MiB, below 2^64"),
            Some(0) => Err("a capacity is at least 1, and commas separate capacities"),
            Some(amount) => Ok(Capacity {
                typed: typed.to_owned(),
                amount,
                has_unit,
            }),
        }
    }
}

/// The largest round capacities up to `footprint`, past which nothing is evicted.
pub fn spread_below(footprint: u64, in_bytes: bool) -> Vec<u64> {
    let (base, steps): (u64, &[u64]) = if in_bytes {
        (2, &[1])
    } else {
        (10, &[1, 2, 5])
    };
    let mut round: Vec<u64> = (0..)
        .map_while(|power| base.checked_pow(power))
        .flat_map(|scale| steps.iter().filter_map(move |step| step.checked_mul(scale)))
        .take_while(|&capacity| capacity <= footprint)
        .collect();
    round.split_off(round.len().saturating_sub(DEFAULT_COUNT))
}

/// An exact, short form: `15,000`, `64 MiB` or `5 MB`.
pub fn label(capacity: u64, in_bytes: bool) -> String {
    use bytesize::{GB, GIB, KB, KIB, MB, MIB, TB, TIB};
    if !in_bytes {
        return grouped(capacity);
    }
    let units = [
        (TIB, "TiB"),
        (TB, "TB"),
        (GIB, "GiB"),
        (GB, "GB"),
        (MIB, "MiB"),
        (MB, "MB"),
        (KIB, "KiB"),
        (KB, "kB"),
    ];
    let (scale, unit) = units
        .into_iter()
        .find(|&(scale, _)| capacity.is_multiple_of(scale))
        .unwrap_or((1, "B"));
    format!("{} {unit}", grouped(capacity / scale))
}

pub fn grouped(number: u64) -> String {
    indicatif::HumanCount(number).to_string()
}
