//! `magazine restore`.

use crate::harness::{Storage, folder, restore};
use serde_json::{Value, json};
use std::fs;

fn entry(key: &str, value: Value) -> Value {
    let metadata = json!({"createdAt": 10, "updatedAt": 20, "version": 7});
    json!({"key": key, "value": value, "metadata": metadata})
}

#[test]
fn a_backup_restores_in_any_unicode_encoding() {
    // Neighbours in one batch, so the first two compete for one name.
    let entries = [
        entry("aaab?", json!(0)),
        entry("aaab?>", json!("Zoë")),
        entry("😀", json!([])),
    ];
    let text = format!("{:#}", json!(entries)).replace('\n', "\r\n");
    let marked = format!("\u{feff}{text}");
    let utf16 = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for contents in [text.into_bytes(), marked.into_bytes(), utf16] {
        let folder = folder();
        let (backup, data) = (folder.path().join("backup"), folder.path().join("new/data"));
        fs::write(&backup, contents).unwrap();
        assert!(
            restore(&backup, &data, &[])
                .unwrap()
                .contains("restored: 3")
        );
        let storage = Storage::start(&data);
        for entry in &entries {
            assert_eq!(&storage.get(entry["key"].as_str().unwrap()).data(), entry);
        }
    }
}

#[test]
fn a_large_backup_restores_without_its_expired_entries() {
    let mut entries: Vec<_> = (0..1200).map(|n| entry(&n.to_string(), json!(n))).collect();
    entries[5]["metadata"]["expiresAt"] = json!(30);
    let folder = folder();
    let (backup, data) = (folder.path().join("backup"), folder.path().join("data"));
    fs::write(&backup, json!(entries).to_string()).unwrap();
    assert!(restore(&backup, &data, &[]).unwrap().contains("expired: 1"));
    let storage = Storage::start(&data);
    assert_eq!(storage.stats()["totalKeys"], 1199);
    assert_eq!(
        (storage.value("5"), storage.value("1199")),
        (None, Some(json!(1199)))
    );
}

#[test]
fn a_bad_backup_is_explained_and_changes_nothing() {
    let good = entry("good", json!(1));
    let after_good = |bad: Value| json!([good, bad]).to_string();
    for (contents, cause) in [
        (String::new(), "empty"),
        (format!("[{good},"), "cut short"),
        (format!("[{good}] []"), "trailing"),
        (good.to_string(), "an array of entries"),
        (after_good(good.clone()), "\"good\" appears twice"),
        (after_good(json!({"key": "k", "value": 1})), "metadata"),
        (after_good(entry("", json!(1))), "ey must"),
        (after_good(entry("k", json!(null))), "null"),
        (
            after_good(entry("k", json!("x".repeat(99)))),
            "--max-file-size",
        ),
    ] {
        let folder = folder();
        let (backup, data) = (folder.path().join("backup"), folder.path().join("data"));
        fs::write(&backup, contents).unwrap();
        let message = restore(&backup, &data, &["--max-file-size", "100"]).unwrap_err();
        assert!(message.contains(cause), "{message}");
        assert!(!data.exists());
    }
}

#[test]
fn stored_keys_are_overwritten_only_by_force_and_never_under_a_service() {
    let folder = folder();
    let (backup, data) = (folder.path().join("backup"), folder.path().join("data"));
    let entries = json!([entry("added", json!(1)), entry("both", json!("theirs"))]);
    fs::write(&backup, entries.to_string()).unwrap();
    let storage = Storage::start(&data);
    storage.set("both", json!("ours"));
    storage.set("kept", json!(2));
    assert!(
        restore(&backup, &data, &["--force"])
            .unwrap_err()
            .contains("in use")
    );
    storage.kill();

    assert!(
        restore(&backup, &data, &[])
            .unwrap_err()
            .contains("--force")
    );
    let storage = Storage::start(&data);
    assert_eq!(
        (storage.value("added"), storage.value("both")),
        (None, Some(json!("ours")))
    );
    storage.kill();

    assert!(
        restore(&backup, &data, &["--force"])
            .unwrap()
            .contains("Overwritten: 1")
    );
    let storage = Storage::start(&data);
    assert_eq!(storage.keys(), ["added", "both", "kept"]);
    assert_eq!(storage.value("both"), Some(json!("theirs")));
}
