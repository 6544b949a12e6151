//! The heft of a trace's distinct keys, estimated in bounded memory.

use super::trace::Trace;
use anyhow::Result;
use foldhash::quality::FixedState;
use std::collections::HashMap;
use std::hash::BuildHasher;

/// Enough to count keys to about 1%.
const MAX_SAMPLE: usize = 1 << 15;

/// Samples the keys whose hashes start with enough zeros, and asks for one more
/// zero whenever the sample is full.
pub fn estimate(trace: &mut Trace) -> Result<u64> {
    let hasher = FixedState::default();
    let mut heft_by_hash = HashMap::<u64, u64, FixedState>::default();
    let mut zeros = 0;
    while let Some(request) = trace.next_request()? {
        let hash = hasher.hash_one(&request.key);
        if hash.leading_zeros() >= zeros {
            heft_by_hash.entry(hash).or_insert(request.heft());
        }
        if heft_by_hash.len() > MAX_SAMPLE {
            zeros += 1;
            heft_by_hash.retain(|hash, _| hash.leading_zeros() >= zeros);
        }
    }
    let sampled = heft_by_hash.into_values().fold(0, u64::saturating_add);
    Ok(sampled.saturating_mul(1 << zeros))
}
