//! Traces in, hit ratios out.

mod capacity;
mod cells;
mod footprint;
pub mod output;
mod request;
mod results;
mod source;
mod trace;

pub use capacity::Capacity;
pub use cells::PolicyName;
pub use source::Source;
pub use trace::TraceOptions;
#[cfg(feature = "service")]
pub use trace::as_utf8;

use anyhow::{Context, Result, ensure};
use cells::MAX_CELLS;
use results::Results;
use trace::Trace;

/// Replays the trace under each policy at each capacity. Given no capacities,
/// it reads the trace once more beforehand, to choose some.
pub fn run(
    source: Source,
    options: &TraceOptions,
    capacities: &[Capacity],
    policies: &[PolicyName],
) -> Result<Results> {
    for (index, policy) in policies.iter().enumerate() {
        ensure!(
            !policies[..index].contains(policy),
            "--policy names {policy} twice"
        );
    }
    let cells = capacities.len() * policies.len();
    ensure!(
        cells <= MAX_CELLS,
        "{cells} pairs of capacity and policy pass the limit of {MAX_CELLS}; split the run"
    );
    let name = source.name().to_owned();
    replay(source, options, capacities, policies).context(name)
}

fn replay(
    mut source: Source,
    options: &TraceOptions,
    capacities: &[Capacity],
    policies: &[PolicyName],
) -> Result<Results> {
    let name = source.name().to_owned();
    let mut hefts = Vec::new();
    if capacities.is_empty() {
        let mut trace = Trace::open(source.preview()?, &name, options)?;
        hefts = capacity::spread_below(footprint::estimate(&mut trace)?, trace.has_sizes());
    }
    let mut trace = Trace::open(source.read()?, &name, options)?;
    for capacity in capacities {
        hefts.push(capacity.heft(trace.has_sizes())?);
    }
    let (total, rows) = cells::replay(&mut trace, &hefts, policies)?;
    Ok(Results {
        name,
        format: trace.format(),
        has_sizes: trace.has_sizes(),
        notes: trace.notes(),
        policies: policies.to_vec(),
        total,
        rows,
    })
}
