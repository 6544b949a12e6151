//! The real services on loopback, under wrk: cached reads beside a bare axum route,
//! durable writes, and stats and a backup with many keys.
//!
//! `cargo bench -p magazine --features service --bench service [-- SECONDS [KEYS]]`

#[path = "../tests/support/service.rs"]
mod support;

use axum::http::{HeaderMap, HeaderName};
use axum::serve::ListenerExt;
use serde_json::json;
use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};
use support::{Client, Reply, Service};
use tempfile::TempDir;

/// Rivals take turns, so that a change in the machine's load falls on all of them.
const ROUNDS: usize = 5;
const READ_CONNECTIONS: usize = 64;
const WRITERS: usize = 32;
const NO_TIMED_BACKUPS: (&str, &str) = ("BACKUP_INTERVAL", "0");

const WRITE_SCRIPT: &str = r#"
local count, headers = 0, {["Content-Type"] = "application/json"}
function request()
  count = count + 1
  local body = '{"key":"key' .. count % 1000 .. '","value":"' .. string.rep("x", 100) .. '"}'
  return wrk.format("POST", nil, headers, body)
end
"#;

fn main() {
    let mut numbers = std::env::args()
        .skip(1)
        .filter(|argument| argument != "--bench")
        .map(|argument| {
            argument
                .parse()
                .expect("the arguments are SECONDS and KEYS")
        });
    let seconds = numbers.next().unwrap_or(3);
    let keys = numbers.next().unwrap_or(100_000);
    // Not the system's temporary folder, which may be in memory, where a sync is free.
    let folder = TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    println!("Medians of {ROUNDS} rounds of {seconds} s.");
    cached_reads(folder.path(), seconds);
    durable_writes(folder.path(), seconds);
    many_keys(folder.path(), keys);
}

fn cached_reads(folder: &Path, seconds: usize) {
    const PATH: &str = "/api/keys/user:123";
    let storage = Service::storage(&folder.join("reads"), &[NO_TIMED_BACKUPS]);
    let plain = Service::cache(&storage.url(), &[]);
    let guards = [
        ("AUTH_TOKEN", "token"),
        ("RATE_LIMIT_MAX_REQUESTS", "1000000000"),
    ];
    let guarded = Service::cache(&storage.url(), &guards);
    for cache in [&plain, &guarded] {
        let client = cache.client().with("authorization", "Bearer token");
        client
            .post(
                "/api/keys",
                json!({"key": "user:123", "value": "x".repeat(100)}),
            )
            .data();
    }
    let reply = plain.client().get(PATH);
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let same_bytes = runtime.block_on(bare_route(&reply, |name| {
        !["date", "connection", "content-length"].contains(&name)
    }));
    let same_body = runtime.block_on(bare_route(&reply, |name| name == "content-type"));

    let urls = [same_bytes, same_body, plain.url(), guarded.url()].map(|url| url + PATH);
    let [same_bytes, same_body, plain, guarded] = medians(urls.each_ref().map(|url| {
        move || {
            wrk(
                url,
                READ_CONNECTIONS,
                seconds,
                &["-H", "Authorization: Bearer token"],
            )
        }
    }));
    println!("\nGET of a cached key, {READ_CONNECTIONS} connections");
    for (name, rate) in [
        ("bare axum, same bytes", same_bytes),
        ("bare axum, same body, no security headers", same_body),
        ("cache", plain),
        ("cache, with a token and a rate limit", guarded),
    ] {
        let ratios = (rate / same_bytes, rate / same_body);
        println!(
            "  {name:42}{rate:8.0}/s  {:.2} of the first, {:.2} of the second",
            ratios.0, ratios.1
        );
    }
}

/// Serves the body of `reply` and the headers that `keep` accepts. Returns its URL.
async fn bare_route(reply: &Reply, keep: fn(&str) -> bool) -> String {
    let kept = reply.headers.iter().filter(|(name, _)| keep(name));
    let headers: HeaderMap = kept
        .map(|(name, value)| (name.parse::<HeaderName>().unwrap(), value.parse().unwrap()))
        .collect();
    let (headers, body): (&HeaderMap, &str) =
        (Box::leak(Box::new(headers)), reply.text.clone().leak());
    let route = axum::routing::get(move || async move { (headers.clone(), body) });
    let router = axum::Router::new().route("/api/keys/{key}", route);
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let listener = listener.tap_io(|stream| stream.set_nodelay(true).unwrap());
    tokio::spawn(axum::serve(listener, router).into_future());
    url
}

fn durable_writes(folder: &Path, seconds: usize) {
    let storage = Service::storage(&folder.join("writes"), &[NO_TIMED_BACKUPS]);
    let script = folder.join("write.lua");
    fs::write(&script, WRITE_SCRIPT).unwrap();
    let (url, script) = (&(storage.url() + "/api/data"), script.to_str().unwrap());
    let [one, many] =
        medians([1, WRITERS].map(|writers| move || wrk(url, writers, seconds, &["-s", script])));
    println!("\nDurable writes");
    println!(
        "  1 writer {one:.0}/s, {WRITERS} writers {many:.0}/s: {:.2} times",
        many / one
    );
}

fn many_keys(folder: &Path, keys: usize) {
    let storage = Service::storage(&folder.join("many"), &[NO_TIMED_BACKUPS]);
    let client = storage.client();
    let few = keys / 100;
    fill(&client, 0..few);
    let with_few = stats_time(&client, few);
    fill(&client, few..keys);
    let with_all = stats_time(&client, keys);
    println!("\nStats");
    println!(
        "  {few} keys {with_few:.0?}, {keys} keys {with_all:.0?}: {:.2} times",
        with_all.div_duration_f64(with_few)
    );

    // Makes the peak start again from the present size.
    fs::write(format!("/proc/{}/clear_refs", storage.id()), "5").unwrap();
    let (before, started) = (peak_memory(&storage), Instant::now());
    let backup = client.post("/api/backup", "").data();
    let (time, growth) = (started.elapsed(), peak_memory(&storage) - before);
    let size = fs::metadata(backup["backupPath"].as_str().unwrap())
        .unwrap()
        .len() as f64;
    println!("\nBackup of {keys} keys");
    println!(
        "  {:.1} MB in {time:.2?}; peak memory grew by {:.1} MB: {:.2} of the file",
        size / 1e6,
        growth / 1e6,
        growth / size
    );
}

fn fill(client: &Client, keys: std::ops::Range<usize>) {
    std::thread::scope(|scope| {
        for writer in 0..WRITERS {
            let keys = keys.clone().skip(writer).step_by(WRITERS);
            scope.spawn(move || {
                let mut stream = client.connect().unwrap();
                for key in keys {
                    let body = json!({"key": format!("key{key}"), "value": "x".repeat(1000)});
                    let reply = client.send_on(&mut stream, "POST", "/api/data", &body.to_string());
                    assert_eq!(reply.unwrap().status, 201);
                }
            });
        }
    });
}

fn stats_time(client: &Client, keys: usize) -> Duration {
    let mut stream = client.connect().unwrap();
    let mut times = [(); 501].map(|()| {
        let started = Instant::now();
        let stats = client.send_on(&mut stream, "GET", "/api/stats", "");
        let time = started.elapsed();
        assert_eq!(stats.unwrap().data()["totalKeys"], keys);
        time
    });
    times.sort();
    times[times.len() / 2]
}

/// In bytes.
fn peak_memory(service: &Service) -> f64 {
    let status = fs::read_to_string(format!("/proc/{}/status", service.id())).unwrap();
    number_after("VmHWM:", &status) * 1024.0
}

/// Requests a second, all of which must succeed.
fn wrk(url: &str, connections: usize, seconds: usize, options: &[&str]) -> f64 {
    let output = Command::new("wrk")
        .args([
            "-t1",
            &format!("-c{connections}"),
            &format!("-d{seconds}s"),
            "--timeout",
            "60s",
        ])
        .args(options)
        .arg(url)
        .output()
        .expect("this benchmark needs wrk");
    let report = String::from_utf8_lossy(&output.stdout);
    assert!(
        !report.contains("Non-2xx") && !report.contains("Socket errors"),
        "{report}"
    );
    number_after("Requests/sec:", &report)
}

fn number_after(label: &str, text: &str) -> f64 {
    let mut words = text.split_whitespace().skip_while(|word| *word != label);
    let number = words.nth(1).and_then(|word| word.parse().ok());
    number.unwrap_or_else(|| panic!("no {label} in {text}"))
}

fn medians<const N: usize>(rivals: [impl Fn() -> f64; N]) -> [f64; N] {
    let rounds = [(); ROUNDS].map(|()| rivals.each_ref().map(|measure| measure()));
    std::array::from_fn(|rival| {
        let mut rates = rounds.map(|round| round[rival]);
        rates.sort_by(f64::total_cmp);
        rates[ROUNDS / 2]
    })
}
