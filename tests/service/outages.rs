//! The cache while its storage is down or hung, and afterwards.

use crate::stack::Stack;
use crate::support::{Client, Service, eventually};
use serde_json::json;
use std::fs;

const KEYS: [&str; 5] = ["kept", "retimed", "put", "posted", "deleted"];

fn stack_that_missed_writes() -> Stack {
    let mut stack = Stack::start(&[]);
    let cache = stack.cache.client();
    KEYS.iter().for_each(|key| cache.persist(key, "old"));
    stack.storage.kill();
    cache.put("/api/keys/retimed", json!({"ttl": 900})).data();
    cache.put("/api/keys/retimed", json!({"ttl": 0})).data();
    cache.put("/api/keys/put", json!({"value": "new"})).data();
    cache.put("/api/keys/put", json!({"ttl": 900})).data();
    assert!(!cache.create(json!({"key": "posted", "value": "new", "persist": true})));
    cache.delete("/api/keys/deleted").data();
    stack
}

fn wait_for_repairs(cache: &Client) {
    eventually("nothing is pending", || {
        cache.metric("magazine_cache_pending_keys") == 0
    });
}

#[test]
fn the_cache_serves_through_an_outage_and_then_repairs_the_storage() {
    let mut stack = stack_that_missed_writes();
    let cache = stack.cache.client();
    assert_eq!(cache.fetched("posted"), Some(json!("new")));
    assert_eq!(cache.get("/api/keys/other?fallback=true").status, 503);

    stack.restart_storage();
    wait_for_repairs(&cache);
    let (old, new) = (Some(json!("old")), Some(json!("new")));
    assert_eq!(
        KEYS.map(|key| stack.stored(key)),
        [old.clone(), old, new.clone(), new, None]
    );
    let notes = stack.folder.path().join("pending");
    eventually("the notes are gone", || {
        fs::read_dir(&notes).unwrap().count() == 0
    });
}

#[test]
fn missed_writes_are_remembered_across_restarts_of_the_cache() {
    let mut stack = stack_that_missed_writes();
    stack.restart_cache();
    stack.restart_cache();
    stack.restart_storage();
    let (cache, old) = (stack.cache.client(), Some(json!("old")));
    assert_eq!(
        KEYS.map(|key| cache.fetched(key)),
        [old.clone(), old, None, None, None]
    );
    let retimed = stack.storage.client().get("/api/data/retimed").data();
    assert_eq!(retimed["metadata"].get("expiresAt"), None);
}

#[test]
fn a_repair_spares_what_someone_else_wrote_later() {
    let mut stack = stack_that_missed_writes();
    stack.cache.kill();
    stack.restart_storage();
    stack
        .storage
        .client()
        .post("/api/data", json!({"key": "deleted", "value": "later"}))
        .data();
    stack.restart_cache();
    assert_eq!(
        stack.cache.client().fetched("deleted"),
        Some(json!("later"))
    );
}

#[test]
fn a_write_that_times_out_cannot_overtake_a_later_delete() {
    let stack = Stack::start(&[]);
    let cache = stack.cache.client();
    cache.persist("a", "old");
    stack.storage.signal("STOP");
    assert!(!cache.create(json!({"key": "a", "value": "late", "persist": true})));
    cache.delete("/api/keys/a").data();
    assert_eq!(cache.get("/api/keys/a?fallback=true").status, 503);

    stack.storage.signal("CONT");
    wait_for_repairs(&cache);
    assert_eq!((cache.fetched("a"), stack.stored("a")), (None, None));
}

#[test]
fn a_wrong_storage_path_is_not_taken_for_a_missing_key() {
    let stack = Stack::start(&[]);
    let lost = Service::cache(&format!("{}/wrong", stack.storage.url()), &[]);
    assert_eq!(lost.client().get("/api/keys/a?fallback=true").status, 503);
}
