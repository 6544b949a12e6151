//! The cache's routes, given good input.

use crate::stack::Stack;
use crate::support::{encode, eventually};
use serde_json::json;

#[test]
fn a_key_is_created_read_updated_and_deleted() {
    let stack = Stack::start(&[]);
    let cache = stack.cache.client();
    let created = cache.post("/api/keys", json!({"key": "a", "value": 1}));
    assert_eq!(
        (created.status, created.data()),
        (201, json!({"key": "a", "persisted": false}))
    );
    assert!(created.json()["message"].is_string());
    assert_eq!(
        cache.get("/api/keys/a").text,
        r#"{"success":true,"data":{"key":"a","value":1}}"#
    );
    assert_eq!(stack.stored("a"), None);

    assert_eq!(
        cache.put("/api/keys/a", json!({"value": 2})).data(),
        json!({"key": "a"})
    );
    assert_eq!(cache.cached("a"), Some(json!(2)));
    assert_eq!(
        cache.get("/api/keys/").data(),
        json!({"keys": ["a"], "count": 1})
    );
    assert_eq!(cache.delete("/api/keys/a").data(), json!({"key": "a"}));

    for reply in [
        cache.get("/api/keys/a"),
        cache.get("/api/keys/a?fallback=true"),
        cache.put("/api/keys/a", json!({"value": 3})),
        cache.delete("/api/keys/a"),
    ] {
        let expected = json!({"success": false, "error": "Key not found"});
        assert_eq!((reply.status, reply.json()), (404, expected));
    }
}

#[test]
fn keys_and_values_come_back_as_they_were_sent() {
    let stack = Stack::start(&[]);
    let cache = stack.cache.client();
    let longest = "😀".repeat(128);
    for (key, sent, expected) in [
        ("..", "0", "0"),
        ("a/b?c#d%41+", "false", "false"),
        ("\0\r\n ", r#""""#, r#""""#),
        (
            &longest,
            "123456789012345678901234567890.10e400",
            "123456789012345678901234567890.10e400",
        ),
        (
            "order",
            "{ \"z\" : [ 1 ,\n null ], \"a\": \" \\\\\\\" \\ud800\" }",
            r#"{"z":[1,null],"a":" \\\" \ud800"}"#,
        ),
    ] {
        let body = format!(r#"{{"key":{},"value":{sent},"persist":true}}"#, json!(key));
        assert_eq!(cache.post("/api/keys", body).data()["persisted"], true);
        let expected = format!(
            r#"{{"success":true,"data":{{"key":{},"value":{expected}}}}}"#,
            json!(key)
        );
        let path = format!("/api/keys/{}", encode(key));
        assert_eq!(cache.get(&path).text, expected);
        cache.delete("/api/cache").data();
        assert_eq!(cache.get(&format!("{path}?fallback=true")).text, expected);
    }
}

#[test]
fn a_form_is_accepted() {
    let stack = Stack::start(&[]);
    let cache = stack.cache.client();
    let form = cache.with("content-type", "application/x-www-form-urlencoded");
    let reply = form.post(
        "/api/keys",
        "key=a+b&value=%C3%A9%26&ttl=900.5&persist=true",
    );
    assert_eq!(reply.data(), json!({"key": "a b", "persisted": true}));
    assert_eq!(cache.cached("a b"), Some(json!("é&")));
    assert_eq!(form.post("/api/keys", "key=%FF&value=1").status, 400);
}

#[test]
fn only_reads_by_key_count_and_clearing_resets_them() {
    let stack = Stack::start(&[("MAX_CACHE_SIZE", "2")]);
    let cache = stack.cache.client();
    cache.persist("a", 1);
    cache.set("b", 1);
    cache.set("c", 1);
    assert_eq!(cache.fetched("a"), Some(json!(1)));
    assert_eq!(cache.cached("a"), Some(json!(1)));
    assert_eq!(cache.cached("b"), None);
    cache.put("/api/keys/none", json!({"ttl": 5}));
    cache
        .post("/api/batch/get", json!({"keys": ["a", "none"]}))
        .data();
    assert_eq!(
        cache.get("/api/stats").data(),
        json!({"hits": 1, "misses": 2, "hitRate": 33.33, "size": 2, "maxSize": 2, "evictions": 2})
    );
    let health = cache.get("/api/health").data();
    assert_eq!(health["status"], "healthy");
    assert_eq!(health["cache"], json!({"size": 2, "maxSize": 2}));
    humantime::parse_rfc3339(health["timestamp"].as_str().unwrap()).unwrap();

    assert_eq!(cache.delete("/api/cache").json().get("data"), None);
    assert_eq!(
        cache.get("/api/stats").data(),
        json!({"hits": 0, "misses": 0, "hitRate": 0, "size": 0, "maxSize": 2, "evictions": 0})
    );
    assert_eq!(cache.metric("magazine_cache_misses_total"), 2);
    assert_eq!(stack.storage.client().metric("magazine_storage_keys"), 1);
}

#[test]
fn the_policy_decides_what_is_a_use() {
    for (policy, method, body, survivor) in [
        ("lru", "GET", "", "a"),
        ("lru", "PUT", r#"{"value":2}"#, "a"),
        ("lru", "PUT", r#"{"ttl":900}"#, "b"),
        ("FIFO", "GET", "", "b"),
        ("FIFO", "PUT", r#"{"value":2}"#, "b"),
    ] {
        let stack = Stack::start(&[("MAX_CACHE_SIZE", "2"), ("EVICTION_POLICY", policy)]);
        let cache = stack.cache.client();
        cache.set("a", 1);
        cache.set("b", 1);
        cache.send(method, "/api/keys/a", body).data();
        cache.set("c", 1);
        assert_eq!(
            cache.keys(),
            json!([survivor, "c"]),
            "{policy} {method} {body}"
        );
    }
}

#[test]
fn the_adaptive_policy_keeps_used_keys_through_a_scan() {
    let stack = Stack::start(&[("MAX_CACHE_SIZE", "50"), ("EVICTION_POLICY", "adaptive")]);
    let cache = stack.cache.client();
    cache.set("hot", 1);
    for _ in 0..3 {
        cache.cached("hot").unwrap();
    }
    (0..120).for_each(|n| cache.set(&format!("scan{n}"), n));
    assert_eq!(cache.cached("hot"), Some(json!(1)));
    assert_eq!(cache.get("/api/stats").data()["size"], 50);
}

#[test]
fn the_memory_budget_holds() {
    let stack = Stack::start(&[("MAX_CACHE_BYTES", "25000")]);
    let cache = stack.cache.client();
    for key in ["a", "b", "c"] {
        cache.set(key, "x".repeat(10_000));
    }
    let too_large = json!({"key": "d", "value": "x".repeat(25_000)});
    assert_eq!(cache.post("/api/keys", too_large).status, 400);
    assert_eq!(cache.keys(), json!(["b", "c"]));
}

#[test]
fn entries_expire_though_they_are_read_and_are_not_evictions() {
    let stack = Stack::start(&[("DEFAULT_TTL", "0.2"), ("MAX_CACHE_SIZE", "3")]);
    let cache = stack.cache.client();
    cache.create(json!({"key": "never", "value": 1, "ttl": 0}));
    cache.create(json!({"key": "huge", "value": 1, "ttl": 1e308}));
    cache.set("read", 1);
    eventually("the read key expires", || cache.cached("read").is_none());
    assert_eq!(cache.get("/api/stats").data()["size"], 2);

    cache.set("unread", 1);
    eventually("the unread key expires", || {
        cache.keys() == json!(["never", "huge"])
    });
    cache.create(json!({"key": "next", "value": 1, "ttl": 0}));
    assert_eq!(cache.keys(), json!(["never", "huge", "next"]));
    assert_eq!(cache.get("/api/stats").data()["evictions"], 0);
}

#[test]
fn a_batch_is_written_whole_or_not_at_all() {
    let stack = Stack::start(&[]);
    let cache = stack.cache.client();
    let good = json!({"key": "a", "value": [1], "persist": true});
    let many: Vec<_> = (0..101)
        .map(|n| json!({"key": n.to_string(), "value": n}))
        .collect();
    for (entries, cause) in [
        (json!([good, {"key": "b"}]), "entries[1]: Value is required"),
        (json!([good, good]), "twice"),
        (json!([good, 7]), "entries[1]"),
        (json!(many), "at most 100"),
    ] {
        let reply = cache.post("/api/batch/set", json!({"entries": entries}));
        assert!(
            reply.status == 400 && reply.text.contains(cause),
            "{reply:?}"
        );
    }
    assert_eq!((cache.keys(), stack.stored("a")), (json!([]), None));

    let reply = cache.post(
        "/api/batch/set",
        json!({"entries": [good, {"key": "b", "value": 2}]}),
    );
    assert_eq!(
        reply.data()["entries"],
        json!([{"key": "a", "persisted": true}, {"key": "b", "persisted": false}])
    );
    assert_eq!(
        cache
            .post("/api/batch/get", json!({"keys": ["b", "x", "a"]}))
            .data(),
        json!({"entries": [{"key": "b", "value": 2}, {"key": "a", "value": [1]}], "missing": ["x"]})
    );
    assert_eq!(
        cache.post("/api/batch/get", json!({"keys": [""]})).status,
        400
    );
    cache.set("large", "x".repeat(100_000));
    assert_eq!(
        cache
            .post("/api/batch/get", json!({"keys": vec!["large"; 100]}))
            .status,
        413
    );
}
