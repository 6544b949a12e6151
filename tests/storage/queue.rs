//! The write queue, behind a disk that has stalled.

use crate::harness::{Storage, eventually, folder};
use rustix::fs::{CWD, Mode, mkfifoat};
use rustix::process::{Resource, getrlimit, setrlimit};
use serde_json::json;
use std::fs;

#[test]
fn a_full_queue_refuses_writes_and_its_backlog_shares_a_sync() {
    let folder = folder();
    // Each queued write keeps a connection open, and the service inherits this limit.
    let mut open_files = getrlimit(Resource::Nofile);
    open_files.current = open_files.maximum;
    setrlimit(Resource::Nofile, open_files).unwrap();
    let storage = Storage::start_with(folder.path(), &[("MAX_CONNECTIONS", "4096")]);
    storage.set("b", json!("readable"));
    // The writer blocks on this pipe until it is read.
    let stall = folder.path().join("partition_6/.staged-0");
    mkfifoat(CWD, &stall, Mode::RWXU).unwrap();
    for number in 1..=1024 {
        let _client = storage.begin_post(json!({"key": "a", "value": number}));
        eventually("the write is queued", || {
            storage.stats()["writeQueueLength"] == number
        });
    }

    let refused = storage.post(json!({"key": "a", "value": 0}));
    assert_eq!(
        (refused.status, refused.header("retry-after")),
        (503, Some("1"))
    );
    assert_eq!(storage.value("b"), Some(json!("readable")));

    fs::read(&stall).unwrap();
    eventually("the queue is empty", || {
        storage.stats()["writeQueueLength"] == 0
    });
    let entry = storage.get("a").data();
    assert_eq!(
        [&entry["value"], &entry["metadata"]["version"]],
        [1024, 1024]
    );
    let journal = fs::read_to_string(folder.path().join("journal-v1.log")).unwrap();
    assert_eq!(journal.lines().count(), 3);
}
