//! A fallback gives the last value written, or none.

use crate::stack::Stack;
use crate::support::eventually;
use serde_json::json;
use std::thread;

#[test]
fn nothing_stale_deleted_or_expired_returns_after_a_restart() {
    let mut stack = Stack::start(&[]);
    let cache = stack.cache.client();
    for key in ["kept", "put", "posted", "deleted", "evicted", "shortened"] {
        cache.persist(key, "old");
    }
    cache.put("/api/keys/put", json!({"value": "new"})).data();
    cache.set("posted", "new");
    cache.delete("/api/keys/deleted").data();
    cache
        .put("/api/keys/shortened", json!({"ttl": 0.05}))
        .data();
    eventually("it expires", || cache.cached("shortened").is_none());
    cache.delete("/api/cache").data();
    cache.delete("/api/keys/evicted").data();

    stack.restart_cache();
    let cache = stack.cache.client();
    assert_eq!(cache.cached("kept"), None);
    assert_eq!(
        ["kept", "put", "posted", "deleted", "evicted", "shortened"].map(|key| cache.fetched(key)),
        [
            Some(json!("old")),
            Some(json!("new")),
            Some(json!("new")),
            None,
            None,
            None
        ]
    );
}

#[test]
fn a_fallback_keeps_the_deadline_and_a_new_value_restarts_the_ttl() {
    let mut stack = Stack::start(&[]);
    let storage = stack.storage.client();
    let deadline = |key: &str| {
        storage.get(&format!("/api/data/{key}")).data()["metadata"]["expiresAt"].as_u64()
    };
    stack.cache.client().persist("a", 1);
    let first = deadline("a").unwrap();
    stack
        .cache
        .client()
        .put("/api/keys/a", json!({"ttl": 90_000}))
        .data();
    let second = deadline("a").unwrap();
    assert!(second >= first + (90_000 - 3600) * 1000);

    stack.restart_cache();
    let cache = stack.cache.client();
    cache.fetched("a").unwrap();
    assert_eq!(deadline("a"), Some(second));
    cache.put("/api/keys/a", json!({"value": 2})).data();
    assert!(deadline("a").unwrap() > second);
    cache.put("/api/keys/a", json!({"ttl": 0})).data();
    assert_eq!(deadline("a"), None);

    cache.create(json!({"key": "brief", "value": 1, "ttl": 1, "persist": true}));
    cache.delete("/api/cache").data();
    eventually("the fetched copy expires", || {
        cache.fetched("brief").is_none()
    });
}

#[test]
fn an_entry_stored_without_a_deadline_never_gains_one() {
    let stack = Stack::start(&[]);
    let (cache, storage) = (stack.cache.client(), stack.storage.client());
    storage
        .post("/api/data", json!({"key": "a", "value": 1}))
        .data();
    cache.fetched("a").unwrap();
    cache.put("/api/keys/a", json!({"value": 2})).data();
    let entry = storage.get("/api/data/a").data();
    assert_eq!(
        (&entry["value"], entry["metadata"].get("expiresAt")),
        (&json!(2), None)
    );
}

#[test]
fn a_value_that_the_storage_rejects_still_supersedes_the_stored_one() {
    let stack = Stack::start(&[("MAX_FILE_SIZE", "8")]);
    let cache = stack.cache.client();
    cache.persist("a", "small");
    assert!(!cache.create(json!({"key": "a", "value": "far too large", "persist": true})));
    assert_eq!(
        (cache.cached("a"), stack.stored("a")),
        (Some(json!("far too large")), None)
    );
}

#[test]
fn a_stored_value_too_large_to_cache_is_still_served() {
    let stack = Stack::start(&[("MAX_CACHE_BYTES", "4096")]);
    let (cache, large) = (stack.cache.client(), json!("x".repeat(5000)));
    cache.set("small", 1);
    stack
        .storage
        .client()
        .post("/api/data", json!({"key": "a", "value": large}))
        .data();
    assert_eq!(
        (cache.fetched("a"), cache.keys()),
        (Some(large), json!(["small"]))
    );
}

#[test]
fn racing_requests_leave_the_cache_and_the_storage_agreeing() {
    let stack = Stack::start(&[]);
    let cache = &stack.cache.client();
    for round in 0..60 {
        cache.persist("k", "start");
        cache.delete("/api/cache").data();
        thread::scope(|scope| {
            for racer in 0..6 {
                let value = format!("{round}/{racer}");
                scope.spawn(
                    move || match fastrand::Rng::with_seed(round * 6 + racer).u8(..7) {
                        0 => cache.persist("k", value),
                        1 => cache.set("k", value),
                        2 => _ = cache.put("/api/keys/k", json!({"value": value})),
                        3 => _ = cache.delete("/api/keys/k"),
                        4 => _ = cache.delete("/api/cache"),
                        _ => _ = cache.fetched("k"),
                    },
                );
            }
        });
        match (cache.cached("k"), stack.stored("k")) {
            (Some(cached), Some(stored)) => assert_eq!(cached, stored, "round {round}"),
            (Some(cached), None) => assert_ne!(cached, "start", "round {round}"),
            (None, _) => {}
        }
    }
}
