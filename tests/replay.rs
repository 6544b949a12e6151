//! Runs `magazine replay` as a user would.
#![cfg(all(feature = "cli", not(loom)))]

use serde_json::Value;
use std::io::Write;
use std::path::Path;
use std::process::{Command, Output, Stdio};
use std::{env, fs, thread};

fn command(flags: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_magazine"));
    command.arg("replay").args(flags.split_whitespace());
    command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    command
}

fn piped(trace: impl AsRef<[u8]>, flags: &str) -> Output {
    let mut child = command(flags).spawn().unwrap();
    let (mut stdin, trace) = (child.stdin.take().unwrap(), trace.as_ref());
    thread::scope(|scope| {
        // The write fails if the command refuses the trace early.
        scope.spawn(move || stdin.write_all(trace).ok());
        child.wait_with_output().unwrap()
    })
}

fn saved(name: &str, trace: impl AsRef<[u8]>, flags: &str) -> Output {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join(name), trace).unwrap();
    command(flags)
        .arg(name)
        .current_dir(&folder)
        .output()
        .unwrap()
}

#[track_caller]
fn printed(output: Output) -> String {
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8(output.stdout).unwrap()
}

#[track_caller]
fn assert_refused(output: Output, phrases: &[&str]) {
    let message = String::from_utf8(output.stderr).unwrap();
    assert!(
        matches!(output.status.code(), Some(1 | 2)),
        "not refused: {phrases:?} {message}"
    );
    assert!(output.stdout.is_empty(), "a result was printed");
    for phrase in phrases {
        assert!(message.contains(phrase), "{phrase:?} is not in {message:?}");
    }
}

/// Requests and hits, with room for every key.
#[track_caller]
fn counts(trace: impl AsRef<[u8]>, flags: &str) -> (u64, u64) {
    let output = piped(trace, &format!("-c 1000000 -p lru -f json {flags}"));
    let json: Value = serde_json::from_str(&printed(output)).unwrap();
    (
        json["requests"].as_u64().unwrap(),
        json["results"][0]["hits"].as_u64().unwrap(),
    )
}

/// Keys and sizes; small keys are the popular ones.
fn workload(length: usize) -> Vec<(u64, u64)> {
    let mut random = fastrand::Rng::with_seed(4);
    let keys = (0..length).map(|_| random.u64(0..30) * random.u64(0..30));
    keys.map(|key| (key, 10 + key * 37 % 200)).collect()
}

fn lines(requests: &[(u64, u64)], line: impl Fn(u64, u64) -> String) -> String {
    requests
        .iter()
        .map(|&(key, size)| line(key, size) + "\n")
        .collect()
}

fn keys(requests: &[(u64, u64)]) -> String {
    lines(requests, |key, _| key.to_string())
}

fn oracle(requests: &[(u64, u64)]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for &(key, size) in requests {
        // The time starts like a byte-order mark.
        bytes.extend(0xfeff_u32.to_le_bytes());
        bytes.extend(key.to_le_bytes());
        bytes.extend((size as u32).to_le_bytes());
        bytes.extend([-1, 9, i64::MAX][key as usize % 3].to_le_bytes());
    }
    bytes
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    zstd::encode_all(bytes, 1).unwrap()
}

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

/// The percentages of requests and of bytes that hit in a plain list in LRU order.
fn model_lru(requests: &[(u64, u64)], capacity: u64) -> (f64, f64) {
    let (mut cached, mut hits, mut hit_bytes) = (Vec::new(), 0, 0);
    let bytes = |requests: &[(u64, u64)]| requests.iter().map(|request| request.1).sum::<u64>();
    for &request in requests {
        if let Some(place) = cached.iter().position(|&other| other == request) {
            cached.remove(place);
            hits += 1;
            hit_bytes += request.1;
        }
        cached.push(request);
        while bytes(&cached) > capacity {
            cached.remove(0);
        }
    }
    (
        100.0 * f64::from(hits) / requests.len() as f64,
        100.0 * hit_bytes as f64 / bytes(requests) as f64,
    )
}

#[test]
fn lru_matches_a_model_in_the_order_asked() {
    let requests: Vec<_> = workload(20_000)
        .into_iter()
        .map(|(key, _)| (key, 1))
        .collect();
    let mut expected = "capacity\tlru\n".to_owned();
    for capacity in [50, 1, 10] {
        expected += &format!("{capacity}\t{:.2}\n", model_lru(&requests, capacity).0);
    }
    let flags = "--capacity 50,1,10 --policy lru --format tsv";
    assert_eq!(printed(piped(keys(&requests), flags)), expected);
}

#[test]
fn sizes_match_a_model_in_every_format() {
    let requests = workload(2000);
    let (hits, bytes) = model_lru(&requests, 4096);
    let expected = format!("capacity\tlru\tlru_bytes\n4096\t{hits:.2}\t{bytes:.2}\n");
    let rows = lines(&requests, |key, size| format!("GET,{size},{key}"));
    for (trace, flags) in [
        (oracle(&requests), ""),
        (zstd(&oracle(&requests)), ""),
        (format!("op,obj_size,obj_id\n{rows}").into(), ""),
        (
            format!("op,cost,item\n{rows}").into(),
            "--key-column ITEM --size-column cost",
        ),
        (
            format!("op,cost,item\n{rows}").into(),
            "--key-column 3 --size-column 2",
        ),
        (
            rows.replace(',', ":").into(),
            "--delimiter : --key-column 3 --size-column 2",
        ),
        (rows.into(), "--key-column 3 --size-column 2"),
    ] {
        let output = piped(trace, &format!("-c 4KiB -p lru -f tsv {flags}"));
        assert_eq!(printed(output), expected, "{flags}");
    }
}

#[test]
fn formats_and_compressions_agree() {
    let requests = workload(1500);
    let flags = "-c 20,100 -f tsv --ignore-sizes";
    let plain = keys(&requests).into_bytes();
    let expected = printed(piped(&plain, flags));
    let (front, back) = plain.split_at(1001);
    let skippable_frame = b"\x50\x2a\x4d\x18\x01\0\0\0x".to_vec();
    for (name, trace) in [
        ("two.gz", [gzip(front), gzip(back)].concat()),
        (
            "two.zst",
            [skippable_frame, zstd(front), zstd(back)].concat(),
        ),
        ("unpacked.gz", plain.clone()),
        (
            "t.LIS.gz",
            gzip(lines(&requests, |key, _| format!("{key} 1 0 0")).as_bytes()),
        ),
        ("t.oracleGeneral.bin", oracle(&requests)),
        (
            "t.csv",
            format!("Monday\n\nKey\n{}", keys(&requests)).into(),
        ),
        (
            "t.tsv",
            format!(
                "size\tkey\n{}",
                lines(&requests, |key, size| format!("{size}\t{key}"))
            )
            .into(),
        ),
    ] {
        assert_eq!(printed(saved(name, &trace, flags)), expected, "{name}");
        assert_eq!(printed(piped(&trace, flags)), expected, "{name}, piped");
    }
}

#[test]
fn a_cell_does_not_depend_on_the_others() {
    let trace = keys(&workload(5000));
    let alone = printed(piped(&trace, "-c 60 -p adaptive -f tsv"));
    let among = printed(piped(&trace, "-c 7,200,60 -p lru,adaptive -f tsv"));
    assert_eq!(alone.rsplit('\t').next(), among.rsplit('\t').next());
}

#[test]
fn adaptive_keeps_part_of_a_loop() {
    let trace: String = (0..6000).map(|step| format!("{}\n", step % 300)).collect();
    let json: Value = serde_json::from_str(&printed(piped(trace, "-c 200 -f json"))).unwrap();
    let [lru, adaptive] = [0, 1].map(|cell| json["results"][cell]["hit_percent"].as_f64().unwrap());
    assert!(lru == 0.0 && adaptive > 30.0, "{json}");
}

#[test]
fn keys_are_whole_texts() {
    assert_eq!(
        counts("7\n007\n+7\n7.0\nA\na\n*\n\n 7 \nGET /a, b\n", ""),
        (8, 1)
    );
    assert_eq!(counts("a,b\na,c\na,b", "--input-format keys"), (3, 1));
    assert_eq!(counts("10 3 0 0\n5 0 0 1\n11 3 0 2\n", ""), (6, 2));
    assert_eq!(counts("18446744073709551615 1 0 0\n", ""), (1, 0));
    assert_eq!(
        counts(
            "n,key\n1,\"a,\"\"\n\nb\"\n2,\"a,\"\"\nb\"\n3,\"a,\"\"\r\n\r\nb\"\n",
            ""
        ),
        (3, 1)
    );
    assert_eq!(counts("1,a\n2,key\n3,a\n", "--key-column 2"), (3, 1));
}

#[test]
fn empty_and_oversized_objects_are_bounded() {
    let flags = "-c 2 -p lru -f tsv";
    let empty = piped("key,size\na,0\nb,0\nc,0\na,0\na,0\n", flags);
    assert!(printed(empty).ends_with("2\t20.00\t0.00\n"));
    let oversized = piped("key,size\na,1\nbig,4\nbig,4\na,1\n", flags);
    assert!(printed(oversized).ends_with("2\t25.00\t10.00\n"));
}

#[test]
fn tables_as_people_save_them() {
    let rows = lines(&workload(300), |key, size| format!("café {key},{size}"));
    let clean = format!("key,size\n{rows}");
    let marked = format!("\u{feff}{clean}");
    let flags = "-c 2KiB -f tsv";
    let expected = printed(piped(&clean, flags));
    let variants: [Vec<u8>; _] = [
        marked.clone().into(),
        utf16(&marked.replace(',', "\t"), u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(&clean, u16::to_le_bytes),
        encoding_rs::WINDOWS_1252.encode(&clean).0.into(),
        clean.replace('\n', "\r\n").into(),
        clean.replace('\n', "\r").into(),
        clean.replace('\n', "\n,\n \n").into(),
        clean.replace('\n', ",\n").into(),
        clean.replace(',', " ; ").into(),
        clean
            .replace("café", "\"café")
            .replace(',', "\", ")
            .replacen("key\"", "KEY", 1)
            .into(),
        format!("sep=;\n{}", clean.replace(',', ";")).into(),
        format!("Key\nMonday's \"trace,\nRows,300 in all\n\nKey,Size\n{rows}").into(),
        format!("key,size\n{}", rows.replace('\n', ".0\n")).into(),
        format!(
            "key,size\n{}",
            rows.replacen('\n', "\n\u{feff}key,size\n", 1)
        )
        .into(),
    ];
    for (index, variant) in variants.iter().enumerate() {
        assert_eq!(printed(piped(variant, flags)), expected, "variant {index}");
        assert_eq!(
            printed(saved("t.csv", variant, flags)),
            expected,
            "variant {index}"
        );
    }
}

#[test]
fn a_stated_encoding_is_used() {
    // The second byte of the character is `|`.
    let (trace, ..) = encoding_rs::SHIFT_JIS.encode("番号|鍵\n1|ポ\n2|ポ\n");
    assert_eq!(
        counts(&trace, "--key-column 鍵 --encoding shift_jis"),
        (2, 1)
    );
    assert_refused(piped(&trace, "--encoding utf-8"), &["line 1", "UTF-8"]);
}

#[test]
fn ambiguity_names_the_flag_that_settles_it() {
    let cases: [(&[u8], _, _, _); _] = [
        (b"1,a\n2,a\n", "", "--key-column", "--key-column 2"),
        (
            b"url,id\na,1\na,2\n",
            "",
            "--key-column",
            "--key-column url",
        ),
        (
            b"op,name\nget,a\nput,a\n",
            "--key-column 2",
            "--header",
            "--header",
        ),
        (
            b"get,a\nput,a\n",
            "--key-column 2",
            "--no-header",
            "--no-header",
        ),
        (
            b"Monday\n1 1 0 0\n1 1 0 0\n",
            "",
            "--skip-lines",
            "--skip-lines 1",
        ),
        (
            b"key,size\na,1.000\na,1.000\n",
            "",
            "--ignore-sizes",
            "--ignore-sizes",
        ),
    ];
    for (trace, flags, advice, cure) in cases {
        assert_refused(piped(trace, flags), &["line ", advice]);
        assert_eq!(counts(trace, &format!("{flags} {cure}")), (2, 1), "{cure}");
    }
    let mixed = b"\xc3\xa9\n\xe9\n\xe9\n";
    assert_refused(piped(mixed, ""), &["line 2", "--encoding"]);
    assert_eq!(counts(mixed, "--encoding windows-1252"), (3, 1));
}

#[test]
fn truncation_is_an_error_with_its_place() {
    let text = keys(&workload(3000));
    for (method, whole) in [
        ("gzip", gzip(text.as_bytes())),
        ("zstd", zstd(text.as_bytes())),
    ] {
        for length in [2, 5, whole.len() / 2, whole.len() - 1] {
            let place = format!("{method} data is truncated at byte {length}");
            assert_refused(piped(&whole[..length], "-c 5"), &[&place]);
        }
    }
    let wide = utf16("\u{feff}a\nb\n🦀", u16::to_le_bytes);
    for lost in [1, 2] {
        assert_refused(
            piped(&wide[..wide.len() - lost], ""),
            &["line 3", "UTF-16LE", "truncated"],
        );
    }
    assert_refused(
        piped(&oracle(&workload(3))[..60], ""),
        &["record 3 at byte 48", "truncated"],
    );
    assert_refused(
        piped("n,key\n1,a\n2,\"b\n3,c\n", ""),
        &["line 3", "never closed"],
    );
    assert_refused(
        piped("key,n\r\na,1\r\n\r\nb", ""),
        &["line 4", "expected 2 fields"],
    );
    assert_refused(piped("1 1 0 0\n2 1", ""), &["line 2", "four fields"]);
}

#[test]
fn malformed_traces_are_refused() {
    let mut damaged = gzip(b"a\nb\n");
    let checksum = damaged.len() - 8;
    damaged[checksum] ^= 1;
    assert_refused(piped(damaged, ""), &["gzip", "checksum"]);
    assert_refused(
        saved("t.oracleGeneral", "some text\n".repeat(12), ""),
        &["t.oracleGeneral", "record 1"],
    );
    for (trace, phrases) in [
        ("", ["standard input", "no requests"]),
        ("key,size\n", ["standard input", "no requests"]),
        ("key,size\na,1\nb,-1\n", ["line 3", "\"-1\""]),
        ("key,size\na,1\n,1\n", ["line 3", "empty"]),
        ("key,size\na,1\nb,1,200\n", ["line 3", "found 3"]),
        ("key,size\na,1\n\"b\"c,1\n", ["line 3", "closing quote"]),
        ("key,size\na,1e15\n", ["line 2", "limit"]),
        ("18446744073709551615 2 0 0\n", ["line 1", "largest key"]),
        ("a\nb\0\n", ["line 2", "NUL"]),
        ("PK\x03\x04", ["zip", "gzip and zstd"]),
    ] {
        assert_refused(piped(trace, ""), &phrases);
    }
}

#[test]
fn limits_are_enforced_before_the_input_ends() {
    assert_eq!(counts("k".repeat(65_536), ""), (1, 0));
    for (start, filler, limit) in [
        ("", "k", "limit of 65536"),
        ("key,n\na,1\n\"", "k,1\n", "limit of 65536"),
        ("1 1048577 0 0\n", "1 1 0 0\n", "limit of 1048576"),
    ] {
        let mut child = command("").spawn().unwrap();
        let mut stdin = child.stdin.take().unwrap();
        stdin.write_all(start.as_bytes()).unwrap();
        let block = filler.repeat(4096);
        assert!(
            (0..1000).any(|_| stdin.write_all(block.as_bytes()).is_err()),
            "still reading"
        );
        assert_refused(child.wait_with_output().unwrap(), &[limit]);
    }
}

#[test]
fn bad_arguments_are_refused() {
    let too_many = format!("-c {}", ["5"; 65].join(","));
    for (flags, phrase) in [
        ("-c 64MiB", "--size-column"),
        ("-c 1,000", "at least 1"),
        ("-c 1.5", "whole number"),
        ("-c 99999999TiB", "below 2^64"),
        ("-p lru,lru", "twice"),
        ("--key-column 0", "from 1"),
        ("--key-column 3", "last column is 2"),
        ("--key-column name", "\"n\", \"key\""),
        ("--plot curves.png", ".svg"),
        ("--plot absent/curves.svg", "folder"),
        ("absent.csv", "cannot open absent.csv"),
        (&too_many, "limit of 128"),
    ] {
        assert_refused(piped("n,key\n1,a\n", flags), &[phrase]);
    }
}

#[test]
fn capacities_follow_the_trace_if_none_are_given() {
    let capacities = |output| -> Vec<u64> {
        let text = printed(output);
        assert!(text.starts_with("capacity\tlru\tadaptive"), "{text}");
        text.lines()
            .skip(1)
            .map(|row| row.split('\t').next().unwrap().parse().unwrap())
            .collect()
    };
    let trace: String = (0..1200).map(|step| format!("{}\n", step % 600)).collect();
    assert_eq!(
        capacities(piped(&trace, "-f tsv")),
        [2, 5, 10, 20, 50, 100, 200, 500]
    );
    assert_eq!(
        printed(saved("t", &trace, "-f tsv")),
        printed(piped(&trace, "-f tsv"))
    );
    let sized = capacities(piped("key,size\na,3000\nb,2000\na,3000\n", "-f tsv"));
    assert_eq!(sized, [32, 64, 128, 256, 512, 1024, 2048, 4096]);
}

#[test]
fn the_default_output_is_a_table() {
    let output = saved("t.txt", "a\nb\na\na\n", "-c 1,2000 -p lru");
    assert!(output.stderr.is_empty(), "a progress bar needs a terminal");
    let expected = "t.txt: 4 requests, read as one key a line\n\nHit ratio\nentries      lru\n      1   25.00%\n  2,000   50.00%\n";
    assert_eq!(printed(output), expected);
}

#[test]
#[cfg(unix)]
fn the_plot_has_each_curve_and_keeps_the_name_as_text() {
    let folder = tempfile::tempdir().unwrap();
    let name = "<script>&\x01.csv";
    fs::write(folder.path().join(name), "key,size\na,5\nb,5\na,5\n").unwrap();
    printed(
        command("-c 10,5 --plot p.svg")
            .arg(name)
            .current_dir(&folder)
            .output()
            .unwrap(),
    );
    let svg = fs::read_to_string(folder.path().join("p.svg")).unwrap();
    assert!(svg.contains("&lt;script&gt;&amp;\u{fffd}.csv") && !svg.contains("<script"));
    assert_eq!(svg.matches("<polyline").count(), 4);
    let points = svg
        .split("points=\"")
        .nth(1)
        .unwrap()
        .split('"')
        .next()
        .unwrap();
    let numbers: Vec<f64> = points
        .split([' ', ','])
        .map(|number| number.parse().unwrap())
        .collect();
    assert!(
        numbers[0] < numbers[2] && numbers[1] > numbers[3],
        "the curve rises: {points}"
    );
}

#[test]
fn a_closed_output_is_no_error() {
    let mut child = command("-c 5").spawn().unwrap();
    drop(child.stdout.take());
    child.stdin.take().unwrap().write_all(b"a\n").unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(
        output.status.success() && output.stderr.is_empty(),
        "{output:?}"
    );
}

fn published(name: &str, flags: &str) -> String {
    let data =
        env::var_os("MAGAZINE_DATA").expect("MAGAZINE_DATA names the folder that holds `traces`");
    printed(
        command(flags)
            .arg(Path::new(&data).join("traces").join(name))
            .output()
            .unwrap(),
    )
}

#[test]
#[ignore = "needs MAGAZINE_DATA"]
fn oltp_gives_the_known_lru_ratios() {
    let output = published(
        "OLTP.lis.zst",
        "--capacity 1000,5000,15000 --policy lru --format tsv",
    );
    assert_eq!(
        output,
        "capacity\tlru\n1000\t32.83\n5000\t53.65\n15000\t64.63\n"
    );
}

#[test]
#[ignore = "needs MAGAZINE_DATA"]
fn small_traces_give_the_known_counts_and_ratios() {
    for (name, capacity, requests, ratio) in [
        ("gli.trace.gz", 1000, "6,015 requests", "11.21%"),
        ("multi2.trace.gz", 600, "26,311 requests", "37.13%"),
        ("web12.trace.zst", 300, "95,607 requests", "49.01%"),
    ] {
        let output = published(name, &format!("-c {capacity} -p lru"));
        assert!(
            output.contains(requests) && output.contains(ratio),
            "{output}"
        );
    }
}
