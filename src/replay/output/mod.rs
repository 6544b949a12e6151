//! Results as text and as a picture.

mod plot;
mod text;

pub use plot::svg;
pub use text::{json, table, tsv};

use super::capacity::grouped;
use super::results::Results;
use std::path::Path;

/// The file's name, without what a terminal would obey or XML would refuse.
fn title(results: &Results) -> String {
    let name = Path::new(&results.name).file_name().unwrap_or_default();
    let is_unprintable = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    name.to_string_lossy().replace(is_unprintable, "\u{fffd}")
}

fn summary(results: &Results) -> String {
    let requests = results.total.requests;
    let mut summary = format!(
        "{} request{}",
        grouped(requests),
        if requests == 1 { "" } else { "s" }
    );
    if results.has_sizes {
        let bytes = results.total.bytes.try_into().unwrap_or(u64::MAX);
        summary += &format!(" for {}", bytesize::ByteSize(bytes));
    }
    summary
}
