//! Runs the calling test again in child processes.

use std::path::Path;
use std::process::{self, Command, Output};
use std::{env, fs, thread};

const CASE: &str = "MAGAZINE_TEST_CASE";
const FOLDER: &str = "TMPDIR";
const ANSWER: &str = "answer";

/// Runs `work` on each case in a fresh process, and returns the answers. A child
/// ends inside this call, so a test can make it only once.
pub fn each_in_own_process<C>(cases: &[C], work: impl Fn(&C) -> String) -> Vec<String> {
    if let Ok(case) = env::var(CASE) {
        let answer = work(&cases[case.parse::<usize>().unwrap()]);
        fs::write(
            Path::new(&env::var_os(FOLDER).unwrap()).join(ANSWER),
            answer,
        )
        .unwrap();
        process::exit(0);
    }
    (0..cases.len()).map(answer_of_child).collect()
}

pub fn in_own_process(work: impl Fn()) {
    each_in_own_process(&[()], |()| {
        work();
        String::new()
    });
}

/// Runs `work` in a fresh process, which must fail, and returns its standard error.
pub fn last_words(work: impl Fn()) -> String {
    if env::var_os(CASE).is_some() {
        work();
        process::exit(0);
    }
    let child = run_child(0, tempfile::tempdir().unwrap().path());
    assert!(!child.status.success(), "the child lived");
    String::from_utf8_lossy(&child.stderr).into_owned()
}

fn answer_of_child(case: usize) -> String {
    let folder = tempfile::tempdir().unwrap();
    let child = run_child(case, folder.path());
    let errors = String::from_utf8_lossy(&child.stderr);
    assert!(
        child.status.success(),
        "case {case}: {}\n{errors}",
        child.status
    );
    fs::read_to_string(folder.path().join(ANSWER)).expect("the child did not run the test")
}

/// The child keeps its files in `folder`, so that even one that aborts leaves none.
fn run_child(case: usize, folder: &Path) -> Output {
    // The harness names each test's thread after the test.
    let test = thread::current().name().unwrap().to_owned();
    Command::new(env::current_exe().unwrap())
        .args([&test, "--exact", "--include-ignored", "--nocapture"])
        .env(CASE, case.to_string())
        .env(FOLDER, folder)
        .output()
        .unwrap()
}
