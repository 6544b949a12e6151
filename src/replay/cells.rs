//! Runs a trace through one pool for each *cell*: a capacity and a policy.
//!
//! Pools on one thread share its counter of uses. So each cell has a thread of
//! its own, and its result does not depend on which others were asked for.

use super::request::{Key, Request};
use super::results::{Row, Tally};
use super::trace::Trace;
use anyhow::{Context, Result};
use clap::ValueEnum;
use magazine::{Options, Policy, Pool};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver};
use std::{fmt, panic, thread};

pub const MAX_CELLS: usize = 128;

/// Any fixed seed makes results repeat.
const HASH_SEED: u64 = 0;

// Together these bound the memory between the reader and the slowest cell.
const BATCH_REQUESTS: usize = 16 * 1024;
const BATCH_KEY_BYTES: usize = 1 << 20;
const QUEUED_BATCHES: usize = 2;

type Batch = Arc<Vec<Request>>;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum PolicyName {
    Lru,
    Adaptive,
}

impl From<PolicyName> for Policy {
    fn from(name: PolicyName) -> Policy {
        match name {
            PolicyName::Lru => Policy::Lru,
            PolicyName::Adaptive => Policy::Adaptive,
        }
    }
}

impl fmt::Display for PolicyName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            PolicyName::Lru => "lru",
            PolicyName::Adaptive => "adaptive",
        })
    }
}

/// Returns the tally of the whole trace, and the hits at each capacity.
pub fn replay(
    trace: &mut Trace,
    capacities: &[u64],
    policies: &[PolicyName],
) -> Result<(Tally, Vec<Row>)> {
    thread::scope(|scope| {
        let (mut feeds, mut cells) = (Vec::new(), Vec::new());
        for &capacity in capacities {
            for &policy in policies {
                let (feed, batches) = mpsc::sync_channel(QUEUED_BATCHES);
                let cell = thread::Builder::new()
                    .spawn_scoped(scope, move || count_hits(capacity, policy.into(), batches))
                    .context("cannot start a thread for each capacity and policy")?;
                feeds.push(feed);
                cells.push(cell);
            }
        }

        let mut total = Tally::default();
        while let Some(batch) = next_batch(trace)? {
            batch.iter().for_each(|request| total.add(request));
            // Only a cell that panicked hangs up, and joining it reports that.
            if feeds.iter().any(|feed| feed.send(batch.clone()).is_err()) {
                break;
            }
        }
        drop(feeds);

        let mut hits = cells.into_iter().map(|cell| {
            cell.join()
                .unwrap_or_else(|cause| panic::resume_unwind(cause))
        });
        let rows = capacities.iter().map(|&capacity| Row {
            capacity,
            hits: hits.by_ref().take(policies.len()).collect(),
        });
        Ok((total, rows.collect()))
    })
}

fn next_batch(trace: &mut Trace) -> Result<Option<Batch>> {
    let mut batch = Vec::with_capacity(BATCH_REQUESTS);
    let mut key_bytes = 0;
    while batch.len() < BATCH_REQUESTS
        && key_bytes < BATCH_KEY_BYTES
        && let Some(request) = trace.next_request()?
    {
        key_bytes += request.key.allocated_bytes();
        batch.push(request);
    }
    Ok((!batch.is_empty()).then(|| Arc::new(batch)))
}

fn count_hits(capacity: u64, policy: Policy, batches: Receiver<Batch>) -> Tally {
    let pool = Pool::builder()
        .max_heft(capacity)
        .policy(policy)
        .track_holds(false)
        .build();
    let cache =
        pool.magazine_with::<Key, ()>("trace", Options::new().untimed().hash_seed(HASH_SEED));
    let mut hits = Tally::default();
    for batch in batches {
        for request in batch.iter() {
            if cache.hold(&request.key).is_some() {
                hits.add(request);
            } else {
                cache.insert(request.key.clone(), (), request.heft());
            }
        }
    }
    hits
}
