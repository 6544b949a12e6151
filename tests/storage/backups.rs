//! Making and pruning backups.

use crate::harness::{Storage, backups, eventually, folder, read_backup};
use serde_json::json;
use std::fs;

#[test]
fn a_backup_has_the_live_entries() {
    let folder = folder();
    let storage = Storage::start(folder.path());
    assert!(read_backup(&storage.back_up()).is_empty());
    storage.set("a", json!({"b": [1]}));
    storage.post(json!({"key": "gone", "value": 1, "expiresAt": 1}));
    let backup = storage.back_up();
    assert_eq!(read_backup(&backup), [storage.get("a").data()]);

    let name = backup
        .strip_prefix(folder.path())
        .unwrap()
        .to_str()
        .unwrap();
    let shape = name.replace(|digit: char| digit.is_ascii_digit(), "0");
    assert_eq!(shape, "backup_0000-00-00T00-00-00-000Z.json");
}

#[test]
fn old_backups_are_pruned_and_renamed_ones_stay() {
    let folder = folder();
    let renamed = folder.path().join("backup_before-the-move.json");
    fs::write(&renamed, "[]").unwrap();
    let storage = Storage::start_with(folder.path(), &[("BACKUP_KEEP", "2")]);
    let made: Vec<_> = (0..5).map(|_| storage.back_up()).collect();
    assert_eq!(backups(folder.path()), [&*made[3], &made[4], &renamed]);
}

#[test]
fn backups_are_made_at_the_interval() {
    let folder = folder();
    let _storage = Storage::start_with(folder.path(), &[("BACKUP_INTERVAL", "50")]);
    eventually("two backups", || backups(folder.path()).len() >= 2);
}

#[test]
fn compaction_keeps_versions_and_removes_expired_files() {
    let folder = folder();
    let storage = Storage::start(folder.path());
    storage.set("k", json!(1));
    storage.set("k", json!(2));
    storage.post(json!({"key": "gone", "value": 1, "expiresAt": 1}));
    let before = storage.get("k").data();
    assert_eq!(storage.call("POST", "/api/compact", "").status, 200);
    assert_eq!(crate::harness::entry_files(folder.path()).len(), 1);
    assert_eq!(fs::read(folder.path().join("journal-v1.log")).unwrap(), b"");
    storage.kill();
    assert_eq!(Storage::start(folder.path()).get("k").data(), before);
}
