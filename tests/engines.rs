#![cfg(not(loom))]
//! The `engines` example: its trees against plain scans, its reader and its command line.

#[expect(dead_code, reason = "the tests call `run`, not `main`")]
#[path = "../examples/engines/main.rs"]
mod engines;

use std::io::{ErrorKind, Write};
use std::path::Path;
use std::{env, thread};

use clap::Parser;
use fastrand::Rng;
use magazine::Pool;
use tempfile::{NamedTempFile, tempdir};

use engines::btree::BTree;
use engines::places::{self, Args, Bounds, MAX_TEXT_BYTES, Place, Query};
use engines::rtree::RTree;

const PAGE: u64 = 4096;
const WORLD: Bounds = Bounds {
    min: [-90.0, -180.0],
    max: [90.0, 180.0],
};

fn place(name: &str, country: &str, latitude: f64, longitude: f64) -> Place {
    Place {
        name: name.to_owned(),
        country: country.to_owned(),
        latitude,
        longitude,
    }
}

fn file_with(bytes: impl AsRef<[u8]>) -> NamedTempFile {
    let mut file = NamedTempFile::new().unwrap();
    file.write_all(bytes.as_ref()).unwrap();
    file
}

fn open(pool: &Pool, folder: &Path) -> (BTree, RTree) {
    (
        BTree::open(pool, "names", &folder.join("names")).unwrap(),
        RTree::open(pool, "areas", &folder.join("areas")).unwrap(),
    )
}

mod trees {
    use super::*;

    /// Mixes in what strains a split: one name and one point over many pages, and the longest text.
    fn awkward_places(seed: u64, count: usize) -> Vec<Place> {
        let mut rng = Rng::with_seed(seed);
        let mut places: Vec<Place> = places::generate(seed).take(count).collect();
        for place in &mut places {
            match rng.u8(..10) {
                0 | 1 => place.name = "Midway".to_owned(),
                2 | 3 => (place.latitude, place.longitude) = (-12.5, 0.0),
                4 | 5 => place.name = format!("{:x>MAX_TEXT_BYTES$}", rng.u8(..)),
                _ => {}
            }
            if rng.u8(..8) == 0 {
                place.country = "y".repeat(MAX_TEXT_BYTES);
            }
        }
        places
    }

    fn sorted(mut places: Vec<Place>) -> Vec<Place> {
        places.sort_by_cached_key(|place| {
            let point = (place.latitude.to_bits(), place.longitude.to_bits());
            (point, place.name.clone(), place.country.clone())
        });
        places
    }

    fn assert_match_scans(btree: &BTree, rtree: &RTree, places: &[Place], seed: u64) {
        let scan = |test: &dyn Fn(&&Place) -> bool| places.iter().filter(test).cloned().collect();
        let mut rng = Rng::with_seed(seed);
        let mut pick = || &places[rng.usize(..places.len())];

        let present: Vec<&str> = (0..40).map(|_| pick().name.as_str()).collect();
        for name in present
            .into_iter()
            .chain(["Midway", "Midwa", "", "\u{10ffff}"])
        {
            let expected: Vec<Place> = scan(&|place| place.name == name);
            assert_eq!(btree.find(name).unwrap(), expected, "seed {seed}, {name:?}");
        }

        // Corners taken from the data put places exactly on the edges.
        let around = |a: &Place, b: &Place| Bounds {
            min: [a.latitude.min(b.latitude), a.longitude.min(b.longitude)],
            max: [a.latitude.max(b.latitude), a.longitude.max(b.longitude)],
        };
        let mut boxes = vec![WORLD];
        for _ in 0..8 {
            let (a, b) = (pick(), pick());
            boxes.extend([around(a, b), around(a, a)]);
        }
        for bounds @ Bounds { min, max } in boxes {
            let expected = scan(&|place| {
                (min[0]..=max[0]).contains(&place.latitude)
                    && (min[1]..=max[1]).contains(&place.longitude)
            });
            let found = rtree.within(bounds).unwrap();
            assert_eq!(sorted(found), sorted(expected), "seed {seed}, {bounds:?}");
        }
    }

    /// Builds in two sittings, so that a reopened tree is grown as well as read.
    fn build_and_check(pool: &Pool, seed: u64) {
        let folder = tempdir().unwrap();
        let places = awkward_places(seed, 2400);
        for (start, end) in [(0, 1200), (1200, 2400)] {
            let (mut btree, mut rtree) = open(pool, folder.path());
            for place in &places[start..end] {
                btree.insert(place.clone()).unwrap();
                rtree.insert(place.clone()).unwrap();
            }
            assert_match_scans(&btree, &rtree, &places[..end], seed);
            btree.close().unwrap();
            rtree.close().unwrap();
        }
        let (btree, rtree) = open(pool, folder.path());
        // More leaves than one branch can list, so branches have split too.
        assert!(btree.file_size().min(rtree.file_size()) > 110 * PAGE);
        assert_match_scans(&btree, &rtree, &places, seed);
    }

    #[test]
    fn match_scans_with_any_budget() {
        for (seed, budget) in [(1, 0), (2, PAGE), (3, 8 * PAGE), (4, u64::MAX)] {
            let pool = Pool::new(budget);
            build_and_check(&pool, seed);
            assert_eq!(pool.heft(), 0);
            pool.assert_no_leaks();
        }
    }

    #[test]
    fn match_scans_while_threads_evict_each_others_pages() {
        let pool = &Pool::new(8 * PAGE);
        thread::scope(|threads| {
            for seed in [5, 6] {
                threads.spawn(move || build_and_check(pool, seed));
            }
        });
        pool.assert_no_leaks();
    }

    #[test]
    fn stay_within_the_budget_while_they_grow() {
        let (pool, folder) = (Pool::new(32 * PAGE), tempdir().unwrap());
        let (mut btree, mut rtree) = open(&pool, folder.path());
        for place in places::generate(7).take(5000) {
            btree.insert(place.clone()).unwrap();
            rtree.insert(place).unwrap();
            assert!(pool.heft() <= 32 * PAGE, "{}", pool.report());
        }
        assert!(btree.file_size() + rtree.file_size() > 96 * PAGE);
    }

    #[test]
    fn refuse_a_place_too_large_for_a_page() {
        let (pool, folder) = (Pool::new(PAGE), tempdir().unwrap());
        let (mut btree, mut rtree) = open(&pool, folder.path());
        let huge = place(&"x".repeat(70_000), "", 0.0, 0.0);
        assert_eq!(
            btree.insert(huge.clone()).unwrap_err().kind(),
            ErrorKind::InvalidInput
        );
        assert_eq!(
            rtree.insert(huge.clone()).unwrap_err().kind(),
            ErrorKind::InvalidInput
        );
        assert_eq!(btree.find(&huge.name).unwrap(), []);
        assert_eq!(rtree.within(WORLD).unwrap(), []);
    }

    #[test]
    fn refuse_the_file_of_the_other_tree() {
        let (pool, folder) = (Pool::new(PAGE), tempdir().unwrap());
        drop(open(&pool, folder.path()));
        let mistaken = BTree::open(&pool, "names", &folder.path().join("areas")).unwrap();
        assert_eq!(
            mistaken.find("Oslo").unwrap_err().kind(),
            ErrorKind::InvalidData
        );
    }
}

mod reader {
    use super::*;

    const CLEAN: &str = "name,country,latitude,longitude\n\
                         Tromsø,NO,69.65,18.96\n\
                         \"Lima, Centro\",PE,-12.05,-77.04\n";

    fn read(bytes: impl AsRef<[u8]>) -> Result<Vec<Place>, String> {
        let places = places::read(file_with(bytes).path()).and_then(Iterator::collect);
        places.map_err(|error| format!("{error:#}"))
    }

    #[track_caller]
    fn assert_refused(bytes: impl AsRef<[u8]>, expected: &str) {
        let message = read(bytes).unwrap_err();
        assert!(message.contains(expected), "{message:?} lacks {expected:?}");
    }

    fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
        text.encode_utf16().flat_map(to_bytes).collect()
    }

    #[test]
    fn reads_a_file_however_it_was_saved() {
        let marked = format!("\u{feff}{CLEAN}");
        let semicolons = "name;country;latitude;longitude\n\
                          Tromsø;NO;69,65;18,96\nLima, Centro;PE;-12,05;−77,04\n";
        let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
        gzip.write_all(CLEAN.as_bytes()).unwrap();
        let files: Vec<(&str, Vec<u8>)> = vec![
            ("clean", CLEAN.into()),
            ("byte-order mark", marked.clone().into()),
            ("UTF-16LE", utf16(&marked, u16::to_le_bytes)),
            ("UTF-16BE", utf16(&marked, u16::to_be_bytes)),
            ("gzip", gzip.finish().unwrap()),
            ("CRLF", CLEAN.replace('\n', "\r\n").into()),
            ("CR", CLEAN.replace('\n', "\r").into()),
            ("no last line end", CLEAN.trim_end().into()),
            ("semicolons", semicolons.into()),
            ("tabs", semicolons.replace(';', "\t").into()),
            (
                "sep=",
                format!("sep=~\n{}", semicolons.replace(';', "~")).into(),
            ),
            ("padding", semicolons.replace(';', " ;\u{a0}").into()),
            ("empty rows", CLEAN.replace('\n', "\n\n,,,\n  \n").into()),
            ("empty columns", CLEAN.replace('\n', ",,\n").into()),
            ("title", format!("Places, by \"name\n\n{CLEAN}").into()),
            (
                "other headers",
                "LNG,Note,Name,Lat,COUNTRY\n18.96,\"two\nlines\",Tromsø,69.65,NO\n\
                 -77.04,,\"Lima, Centro\",\"-12,05\",\"PE\""
                    .into(),
            ),
        ];
        let expected = vec![
            place("Tromsø", "NO", 69.65, 18.96),
            place("Lima, Centro", "PE", -12.05, -77.04),
        ];
        for (form, bytes) in files {
            assert_eq!(read(bytes).as_ref(), Ok(&expected), "{form}");
        }
    }

    #[test]
    fn reads_quotes_after_a_space() {
        let places = read("\"lat\", \"lon\", \"name\"\n1, \"2\", \"Oslo\"\n");
        assert_eq!(places, Ok(vec![place("Oslo", "", 1.0, 2.0)]));
    }

    #[test]
    fn suspects_a_stray_quote_that_joins_rows() {
        let text = CLEAN.replace("Tromsø", "\"Tromsø");
        assert_refused(&text, "line 2: ");
        assert_refused(&text, "a quote carries this row over several lines");
    }

    #[test]
    fn needs_no_country() {
        let places = read("name,latitude,longitude\nPole,-90,180");
        assert_eq!(places, Ok(vec![place("Pole", "", -90.0, 180.0)]));
    }

    #[test]
    fn names_the_line_and_cause_of_a_bad_row() {
        let too_long = format!("{},NO,1,2", "x".repeat(MAX_TEXT_BYTES + 1));
        for (row, cause) in [
            ("Oslo,NO,north,2", "the latitude \"north\" is not a number"),
            (
                "Oslo,NO,NaN,2",
                "the latitude NaN is not between -90 and 90",
            ),
            (
                "Oslo,NO,1,180.5",
                "the longitude 180.5 is not between -180 and 180",
            ),
            ("Oslo,NO,1,", "the longitude is empty"),
            (" ,NO,1,2", "the name is empty"),
            ("Oslo,1,2", "the row has only 3 of the header's 4 cells"),
            (
                "Oslo,NO,59,91,10,75",
                "the row has 6 cells and the header 4",
            ),
            (
                "Oslo,NO,1,\"2",
                "a quote opens in this row and never closes",
            ),
            (&too_long, "the name has 513 bytes; the limit is 512"),
        ] {
            let text = format!("Title\n\n{CLEAN}\"Two\nlines\",NO,1,2\n\n\n{row}\nBergen,NO,3,4\n");
            for line_end in ["\n", "\r\n", "\r"] {
                assert_refused(text.replace('\n', line_end), &format!("line 10: {cause}"));
            }
        }
    }

    #[test]
    fn says_what_is_wrong_with_a_header() {
        assert_refused("", "found no header");
        assert_refused("Oslo,NO,1,2\n", "found no header");
        assert_refused(
            "Title\nname;latitude;x\n",
            "line 2: the header has no longitude column",
        );
        assert_refused(
            "name,lat,lon,NAME\n",
            "line 1: columns 1 and 4 both give the name",
        );
    }

    #[test]
    fn does_not_guess_an_unmarked_encoding() {
        let (legacy, ..) = encoding_rs::WINDOWS_1252.encode(CLEAN);
        assert_refused(&legacy, "line 2: the name \"Troms\u{fffd}\" is not UTF-8");
        assert_refused(&legacy, "save it as CSV in UTF-8");
        assert_refused(
            utf16(CLEAN, u16::to_le_bytes),
            "UTF-16 with no byte-order mark",
        );
    }
}

mod command_line {
    use super::*;

    fn parse(words: &[&str]) -> Result<Args, clap::Error> {
        Args::try_parse_from(["engines"].iter().chain(words))
    }

    fn output(file: &Path, words: &[&str]) -> String {
        let mut args = parse(words).unwrap();
        args.file = Some(file.to_owned());
        let mut out = Vec::new();
        engines::run(&args, &mut out).unwrap();
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn takes_negative_bounds_and_binary_sizes() {
        let args = parse(&["--within", "-35,110,-10,155", "--budget", "2MiB"]).unwrap();
        let bounds = Bounds {
            min: [-35.0, 110.0],
            max: [-10.0, 155.0],
        };
        assert_eq!(args.query(), Some(Query::Within(bounds)));
        assert_eq!(args.budget, 2 * 1024 * 1024);
    }

    #[test]
    fn says_what_is_wrong_with_an_argument() {
        for (words, cause) in [
            ("--within 48,5,45,11", "LAT_MIN 48 is above LAT_MAX 45"),
            ("--within 45,11,48,5", "LON_MIN 11 is above LON_MAX 5"),
            ("--within 45,5,NaN,11", "\"NaN\" is not a finite number"),
            ("--within -inf,5,48,11", "\"-inf\" is not a finite number"),
            ("--within 45,5,48", "expected 4 numbers"),
            ("--budget -1", "expected a size"),
            ("--budget 2pages", "expected a size"),
            ("--name Oslo --within 1,2,3,4", "cannot be used with"),
        ] {
            let words: Vec<&str> = words.split(' ').collect();
            let message = parse(&words).unwrap_err().to_string();
            assert!(message.contains(cause), "{message:?} lacks {cause:?}");
        }
    }

    #[test]
    fn ends_a_query_with_the_number_of_matches() {
        let file = file_with("name,latitude,longitude\nAlba,-1,2\nBrig,3,4\nAlba,5,6\n");
        for (words, last_line) in [
            (["--name", "Alba"], "\n2 matches\n"),
            (["--name", "alba"], "\n0 matches\n"),
            (["--within", "-1,2,-1,2"], "\n1 matches\n"),
        ] {
            let output = output(file.path(), &words);
            assert!(output.ends_with(last_line), "{output}");
        }
    }

    #[test]
    fn tries_both_trees_when_given_no_query() {
        let file = file_with("name,latitude,longitude\nAlba,-0.5,2.5\nBrig,-1,3\nCork,5,6\n");
        let output = output(file.path(), &[]);
        assert!(output.contains("--name \"Alba\" finds 1\n"), "{output}");
        assert!(output.contains("--within -1,2,0,3 finds 2\n"), "{output}");
    }
}

#[test]
#[ignore = "needs MAGAZINE_DATA, a folder that holds data/places.csv.gz"]
fn real_places_give_the_known_answers() {
    let data =
        env::var_os("MAGAZINE_DATA").expect("set MAGAZINE_DATA to the folder that holds data/");
    let (pool, folder) = (Pool::new(2 << 20), tempdir().unwrap());
    let (mut btree, mut rtree) = open(&pool, folder.path());
    for place in places::read(&Path::new(&data).join("data/places.csv.gz")).unwrap() {
        let place = place.unwrap();
        btree.insert(place.clone()).unwrap();
        rtree.insert(place).unwrap();
    }
    btree.close().unwrap();
    rtree.close().unwrap();

    let (btree, rtree) = open(&pool, folder.path());
    for (name, count) in [("Springfield", 21), ("San José", 27), ("Zürich", 1)] {
        assert_eq!(btree.find(name).unwrap().len(), count, "{name}");
    }
    for (bounds, count) in [("45,5,48,11", 5569), ("-35,110,-10,155", 2780)] {
        assert_eq!(
            rtree.within(bounds.parse().unwrap()).unwrap().len(),
            count,
            "{bounds}"
        );
    }
    assert_eq!(rtree.within(WORLD).unwrap().len(), 170_391);
    pool.assert_no_leaks();
}
