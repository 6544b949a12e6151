//! Results for people to read, and for programs.

use super::{summary, title};
use crate::replay::capacity;
use crate::replay::results::{Ratio, Results, Row};
use serde_json::json;

pub fn table(results: &Results) -> String {
    let first = if results.has_sizes {
        "capacity"
    } else {
        "entries"
    };
    let mut grid = vec![headings(results, first, " bytes")];
    for row in &results.rows {
        let mut cells = vec![capacity::label(row.capacity, results.has_sizes)];
        cells.extend(percentages(results, row).map(|percent| format!("{percent:.2}%")));
        grid.push(cells);
    }
    let widths: Vec<usize> = (0..grid[0].len())
        .map(|column| {
            grid.iter()
                .map(|cells| cells[column].len())
                .fold(0, usize::max)
        })
        .collect();

    let mut text = format!(
        "{}: {}, read as {}\n\n{}\n",
        title(results),
        summary(results),
        results.format.description(),
        if results.has_sizes {
            "Hit ratio, of requests and of bytes"
        } else {
            "Hit ratio"
        }
    );
    for cells in grid {
        let padded = cells
            .iter()
            .zip(&widths)
            .map(|(cell, width)| format!("{cell:>width$}"));
        text += &padded.collect::<Vec<_>>().join("   ");
        text.push('\n');
    }
    text
}

pub fn tsv(results: &Results) -> String {
    let mut text = headings(results, "capacity", "_bytes").join("\t") + "\n";
    for row in &results.rows {
        text += &row.capacity.to_string();
        text.extend(percentages(results, row).map(|percent| format!("\t{percent:.2}")));
        text.push('\n');
    }
    text
}

pub fn json(results: &Results) -> String {
    // As a float, since a sum of sizes can pass 64 bits.
    let bytes = |bytes: u128| {
        u64::try_from(bytes).map_or_else(|_| json!(bytes as f64), |bytes| json!(bytes))
    };
    let mut cells = Vec::new();
    for row in &results.rows {
        for (policy, &hits) in results.policies.iter().zip(&row.hits) {
            let mut cell = json!({
                "capacity": row.capacity,
                "policy": policy.to_string(),
                "hits": hits.requests,
                "hit_percent": Ratio::Hits.percent(hits, results.total),
            });
            if results.has_sizes {
                cell["hit_bytes"] = bytes(hits.bytes);
                cell["byte_hit_percent"] = Ratio::ByteHits.percent(hits, results.total).into();
            }
            cells.push(cell);
        }
    }
    let mut document = json!({
        "trace": results.name,
        "requests": results.total.requests,
        "capacity_unit": if results.has_sizes { "bytes" } else { "entries" },
        "results": cells,
    });
    if results.has_sizes {
        document["bytes"] = bytes(results.total.bytes);
    }
    format!("{document:#}\n")
}

fn headings(results: &Results, first: &str, bytes_suffix: &str) -> Vec<String> {
    let mut headings = vec![first.to_owned()];
    for &ratio in results.ratios() {
        let suffix = if ratio == Ratio::ByteHits {
            bytes_suffix
        } else {
            ""
        };
        headings.extend(
            results
                .policies
                .iter()
                .map(|policy| format!("{policy}{suffix}")),
        );
    }
    headings
}

/// In the order of the headings.
fn percentages(results: &Results, row: &Row) -> impl Iterator<Item = f64> {
    results.ratios().iter().flat_map(|ratio| {
        row.hits
            .iter()
            .map(|&hits| ratio.percent(hits, results.total))
    })
}
