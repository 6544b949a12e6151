//! What a replay found.

use super::PolicyName;
use super::request::Request;
use super::trace::Format;

pub struct Results {
    pub name: String,
    pub format: Format,
    pub has_sizes: bool,
    /// What the reader assumed about the trace.
    pub notes: Vec<String>,
    pub policies: Vec<PolicyName>,
    pub total: Tally,
    pub rows: Vec<Row>,
}

pub struct Row {
    pub capacity: u64,
    /// One for each policy.
    pub hits: Vec<Tally>,
}

#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub requests: u64,
    pub bytes: u128,
}

impl Tally {
    pub fn add(&mut self, request: &Request) {
        self.requests += 1;
        self.bytes += u128::from(request.size);
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Ratio {
    Hits,
    ByteHits,
}

impl Ratio {
    pub fn title(self) -> &'static str {
        match self {
            Ratio::Hits => "Hit ratio",
            Ratio::ByteHits => "Byte hit ratio",
        }
    }

    pub fn percent(self, hits: Tally, total: Tally) -> f64 {
        match self {
            Ratio::Hits => 100.0 * hits.requests as f64 / total.requests as f64,
            Ratio::ByteHits => 100.0 * hits.bytes as f64 / total.bytes.max(1) as f64,
        }
    }
}

impl Results {
    /// The ratios that mean something for this trace.
    pub fn ratios(&self) -> &'static [Ratio] {
        if self.has_sizes {
            &[Ratio::Hits, Ratio::ByteHits]
        } else {
            &[Ratio::Hits]
        }
    }
}
