//! The `sqlite` example's answers.

#[expect(dead_code, reason = "the tests call `run`, not `main`")]
#[path = "../../examples/sqlite.rs"]
mod program;

use std::path::Path;
use std::{env, fs};

use clap::Parser;

use crate::process::each_in_own_process;
use program::places::Args;

fn output(file: &Path, query: [&str; 2]) -> String {
    let mut args = Args::parse_from(["sqlite"].into_iter().chain(query));
    args.file = Some(file.to_owned());
    let mut out = Vec::new();
    program::run(&args, &mut out).unwrap();
    String::from_utf8(out).unwrap()
}

fn assert_matches(cases: &[([&str; 2], usize)], output: impl Fn([&str; 2]) -> String) {
    let outputs = each_in_own_process(cases, |&(query, _)| output(query));
    for ((query, count), output) in cases.iter().zip(outputs) {
        assert_eq!(
            output.lines().last().unwrap(),
            format!("{count} matches"),
            "{query:?}"
        );
    }
}

#[test]
fn text_stays_text_and_edges_are_exact() {
    const PLACES: &str = "name,country,latitude,longitude\n\
        L'Aquila,IT,42.35,13.4\n\
        L'Aquila,../up,42.3500001,13.4\n\
        007,,-1,-2\n\
        Mariehamn,Åland,60.1,19.9\n";
    let cases = [
        (["--name", "L'Aquila"], 2),
        (["--name", "' OR ''='"], 0),
        (["--name", "7"], 0),
        (["--within", "42.35,13.4,42.35,13.4"], 1),
        (["--within", "-90,-180,90,180"], 4),
    ];
    assert_matches(&cases, |query| {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("places.csv");
        fs::write(&file, PLACES).unwrap();
        output(&file, query)
    });
}

#[test]
#[ignore = "needs MAGAZINE_DATA, a folder that holds data/places.csv.gz"]
fn real_places_give_the_known_answers() {
    let data =
        env::var_os("MAGAZINE_DATA").expect("set MAGAZINE_DATA to the folder that holds data/");
    let file = Path::new(&data).join("data/places.csv.gz");
    let cases = [
        (["--name", "San José"], 27),
        (["--within", "45,5,48,11"], 5569),
    ];
    assert_matches(&cases, |query| output(&file, query));
}
