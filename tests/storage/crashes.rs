//! Kills, simulated power loss and SIGTERM.

use crate::harness::{Storage, backups, entry_files, eventually, folder, read_backup};
use crate::harness::{path_of, refused_start};
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::fs;
use std::io::Write;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

const JOURNAL: &str = "journal-v1.log";

/// A key's value and version, or `None` if it is absent.
type State = Option<(Value, u64)>;

/// One client, which alone writes its keys and so knows what they hold.
struct Writer {
    name: usize,
    random: fastrand::Rng,
    acknowledged: BTreeMap<String, State>,
    unanswered: Option<(String, State)>,
}

impl Writer {
    fn write_until_refused(&mut self, storage: &Storage, progress: &AtomicUsize) {
        loop {
            let number = self.random.usize(..6);
            let key = format!("{}:{number}{}", self.name, "x".repeat(number * 45));
            let old = self.acknowledged.entry(key.clone()).or_default().clone();
            let (new, reply) = if old.is_some() && self.random.u8(..4) == 0 {
                (None, storage.try_call("DELETE", &path_of(&key), ""))
            } else {
                let value = json!([self.random.u32(..), "v".repeat(self.random.usize(..6000))]);
                let body = json!({"key": key, "value": value}).to_string();
                let version = old.map_or(1, |(_, version)| version + 1);
                (
                    Some((value, version)),
                    storage.try_call("POST", "/api/data", &body),
                )
            };
            let Some(reply) = reply else {
                self.unanswered = Some((key, new));
                return;
            };
            assert!(reply.status < 300, "{}", reply.text);
            self.acknowledged.insert(key, new);
            progress.fetch_add(1, Relaxed);
        }
    }

    /// A write with no answer may have happened, unless `all_were_answered`.
    fn verify(&mut self, storage: &Storage, all_were_answered: bool) {
        let unanswered = self.unanswered.take().filter(|_| !all_were_answered);
        for (key, expected) in &mut self.acknowledged {
            let reply = storage.get(key);
            let found = (reply.status != 404).then(|| {
                let entry = reply.data();
                (
                    entry["value"].clone(),
                    entry["metadata"]["version"].as_u64().unwrap(),
                )
            });
            if unanswered != Some((key.clone(), found.clone())) {
                assert_eq!(&found, expected, "{key}");
            }
            *expected = found;
        }
    }
}

/// Interrupts writes, backups and compactions at random, and checks each restart.
fn interrupt_repeatedly(rounds: usize, is_graceful: bool) {
    let seed = fastrand::u64(..);
    println!("seed {seed}");
    let mut random = fastrand::Rng::with_seed(seed);
    let writers = (0..6).map(|name| Writer {
        name,
        random: random.fork(),
        acknowledged: BTreeMap::new(),
        unanswered: None,
    });
    let mut writers: Vec<_> = writers.collect();
    let folder = folder();
    let mut storage = Storage::start(folder.path());
    for round in 0..rounds {
        let progress = AtomicUsize::new(0);
        thread::scope(|scope| {
            let (storage, progress) = (&storage, &progress);
            for writer in &mut writers {
                scope.spawn(move || writer.write_until_refused(storage, progress));
            }
            for chore in ["/api/backup", "/api/compact"].into_iter().take(round % 3) {
                scope.spawn(move || {
                    while let Some(reply) = storage.try_call("POST", chore, "") {
                        assert_eq!(reply.status, 200, "{}", reply.text);
                    }
                });
            }
            eventually("some writes", || progress.load(Relaxed) >= 20);
            thread::sleep(Duration::from_micros(random.u64(..60_000)));
            storage.signal(if is_graceful { "TERM" } else { "KILL" });
        });
        assert_eq!(storage.wait().success(), is_graceful);

        storage = Storage::start(folder.path());
        let mut stored = 0;
        for writer in &mut writers {
            writer.verify(&storage, is_graceful);
            stored += writer.acknowledged.values().flatten().count();
        }
        assert_eq!(storage.stats()["totalKeys"], stored);
        assert_eq!(entry_files(folder.path()).len(), stored);
        let whole: Vec<_> = backups(folder.path())
            .iter()
            .map(|path| read_backup(path))
            .collect();
        if is_graceful {
            assert_eq!(whole.last().unwrap().len(), stored);
        }
    }
}

#[test]
fn acknowledged_writes_survive_kills() {
    interrupt_repeatedly(24, false);
}

#[test]
fn sigterm_answers_what_it_accepted_and_backs_up() {
    interrupt_repeatedly(4, true);
}

/// Power loss can undo anything but the journal, which alone was synced.
#[test]
fn the_journal_repairs_unsynced_files_and_may_end_torn() {
    let folder = folder();
    let storage = Storage::start(folder.path());
    for key in ["a", "b", "c"] {
        storage.set(key, json!("old"));
    }
    let files = entry_files(folder.path());
    let before_delete = fs::read(&files[2]).unwrap();
    storage.set("a", json!("new"));
    storage.delete("c");
    storage.kill();

    fs::write(&files[0], "").unwrap();
    fs::remove_file(&files[1]).unwrap();
    fs::write(&files[2], before_delete).unwrap();
    let journal = fs::File::options()
        .append(true)
        .open(folder.path().join(JOURNAL));
    journal.unwrap().write_all(b"0badc0de [{\"fi\0\0").unwrap();

    let storage = Storage::start(folder.path());
    let values = ["a", "b", "c"].map(|key| storage.value(key));
    assert_eq!(values, [Some(json!("new")), Some(json!("old")), None]);
    storage.set("d", json!(1));
    storage.kill();
    assert_eq!(Storage::start(folder.path()).keys(), ["a", "b", "d"]);
}

#[test]
fn a_journal_corrupt_in_the_middle_stops_the_start_and_undoes_nothing() {
    let folder = folder();
    let storage = Storage::start(folder.path());
    for value in ["first", "second", "third"] {
        storage.set("k", json!(value));
    }
    storage.kill();
    let journal = folder.path().join(JOURNAL);
    let corrupt = fs::read_to_string(&journal)
        .unwrap()
        .replace("second", "sec0nd");
    fs::write(&journal, corrupt).unwrap();

    let message = refused_start(folder.path());
    assert!(
        message.contains("line 2 of the journal is corrupt"),
        "{message}"
    );
    fs::remove_file(journal).unwrap();
    assert_eq!(
        Storage::start(folder.path()).value("k"),
        Some(json!("third"))
    );
}

#[test]
fn a_clear_survives_a_kill() {
    let folder = folder();
    let storage = Storage::start(folder.path());
    storage.set("before", json!(1));
    assert_eq!(storage.call("DELETE", "/api/storage", "").status, 200);
    storage.set("after", json!(2));
    storage.kill();
    assert_eq!(Storage::start(folder.path()).keys(), ["after"]);
}
