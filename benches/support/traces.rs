//! Public access traces and their reference hit ratios, from the folder in `MAGAZINE_DATA`.

use magazine::{Options, Policy, Pool};
use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read};
use std::path::PathBuf;

pub struct Trace {
    pub name: String,
    pub keys: Vec<u64>,
    /// Capacities, each with its reference hit ratio under LRU, in percent.
    pub cells: Vec<(usize, f64)>,
}

fn folder() -> PathBuf {
    let data =
        std::env::var_os("MAGAZINE_DATA").expect("MAGAZINE_DATA names the folder with `traces/`");
    PathBuf::from(data).join("traces")
}

fn read_keys(name: &str) -> Vec<u64> {
    let files = fs::read_dir(folder()).expect("the traces are there");
    let file_name = files
        .map(|file| {
            file.expect("the folder can be read")
                .file_name()
                .to_string_lossy()
                .into_owned()
        })
        .find(|file_name| file_name.starts_with(&format!("{name}.")))
        .expect("each trace of the table is there");
    let file = File::open(folder().join(&file_name)).expect("the trace opens");
    let text: Box<dyn Read> = match file_name.ends_with(".zst") {
        true => Box::new(zstd::Decoder::new(file).expect("it is zstd")),
        false => Box::new(flate2::read::GzDecoder::new(file)),
    };

    let (mut keys, mut numbers) = (Vec::new(), HashMap::new());
    for line in BufReader::new(text).lines() {
        let line = line.expect("the trace is whole");
        if file_name.contains(".lis") {
            let mut fields = line
                .split_whitespace()
                .map(|field| field.parse::<u64>().expect("a number"));
            if let (Some(first), Some(count)) = (fields.next(), fields.next()) {
                keys.extend(first..first + count);
            }
        } else if !matches!(line.trim(), "" | "*") {
            let next = numbers.len() as u64;
            keys.push(*numbers.entry(line).or_insert(next));
        }
    }
    keys
}

pub fn all() -> Vec<Trace> {
    let table = fs::read_to_string(folder().join("reference.tsv")).expect("the table is there");
    let rows: Vec<Vec<&str>> = table.lines().map(|row| row.split('\t').collect()).collect();
    let lru = rows[0]
        .iter()
        .position(|title| *title == "lru")
        .expect("an lru column");
    let cell = |row: &Vec<&str>| {
        (
            row[1].parse().expect("a capacity"),
            row[lru].parse().expect("a ratio"),
        )
    };
    let trace = |rows: &[Vec<&str>]| Trace {
        name: rows[0][0].to_owned(),
        keys: read_keys(rows[0][0]),
        cells: rows.iter().map(cell).collect(),
    };
    rows[1..].chunk_by(|a, b| a[0] == b[0]).map(trace).collect()
}

/// The percentage of keys for which `hits` is true. It inserts on a miss.
pub fn percent(keys: &[u64], mut hits: impl FnMut(u64) -> bool) -> f64 {
    100.0 * keys.iter().filter(|key| hits(**key)).count() as f64 / keys.len() as f64
}

pub fn through_pool(keys: &[u64], capacity: usize, policy: Policy) -> f64 {
    let pool = Pool::builder()
        .max_heft(capacity as u64)
        .policy(policy)
        .track_holds(false)
        .build();
    let cache = pool.magazine_with("trace", Options::new().untimed().hash_seed(0));
    percent(keys, |key| {
        let hit = cache.hold(&key).is_some();
        if !hit {
            cache.insert(key, (), 1);
        }
        hit
    })
}
