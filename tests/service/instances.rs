//! Two caches and a storage on a real Redis.

use crate::stack::Stack;
use crate::support::{Client, Redis, Service, eventually};
use serde_json::json;
use std::thread;

fn start(redis: &Redis) -> (Stack, Service) {
    let env = [("REDIS_URL", &*redis.url())];
    let stack = Stack::start(&env);
    let second = stack.another_cache(&env);
    (stack, second)
}

/// Messages arrive in order, so once `to` drops a marker it has heard all before it.
fn wait_until_heard(from: &Client, to: &Client) {
    to.set("marker", 1);
    from.delete("/api/keys/marker");
    eventually("the marker goes", || to.cached("marker").is_none());
}

#[test]
#[ignore = "needs redis-server"]
fn a_write_or_delete_on_one_is_seen_by_the_other() {
    let redis = Redis::start();
    let (stack, second) = start(&redis);
    let (one, other) = (stack.cache.client(), second.client());
    let keys = ["kept", "persisted", "posted", "put", "deleted"];
    keys.iter().for_each(|key| one.persist(key, "old"));
    wait_until_heard(&one, &other);
    keys.iter()
        .for_each(|key| assert_eq!(other.fetched(key), Some(json!("old"))));

    one.persist("persisted", "new");
    one.set("posted", "new");
    one.put("/api/keys/put", json!({"value": "new"})).data();
    one.delete("/api/keys/deleted").data();
    wait_until_heard(&one, &other);
    assert_eq!(other.keys(), json!(["kept"]));
    assert_eq!(one.cached("put"), Some(json!("new")));
    let new = Some(json!("new"));
    assert_eq!(
        keys.map(|key| other.fetched(key)),
        [Some(json!("old")), new.clone(), new.clone(), new, None]
    );

    one.delete("/api/cache").data();
    eventually("the other is cleared too", || other.keys() == json!([]));
}

#[test]
#[ignore = "needs redis-server"]
fn racing_instances_end_up_agreeing_with_the_storage() {
    let redis = Redis::start();
    let (stack, second) = start(&redis);
    let caches = [stack.cache.client(), second.client()];
    for round in 0..30 {
        thread::scope(|scope| {
            for (index, cache) in caches.iter().enumerate() {
                scope.spawn(move || cache.persist("k", format!("{round}/{index}")));
                scope.spawn(move || cache.fetched("k"));
            }
        });
        let stored = stack.stored("k");
        eventually("both agree", || {
            caches.iter().all(|cache| cache.fetched("k") == stored)
        });
    }
}

#[test]
#[ignore = "needs redis-server"]
fn nothing_stale_survives_a_restart_of_redis() {
    let mut redis = Redis::start();
    let (stack, second) = start(&redis);
    let (one, other) = (stack.cache.client(), second.client());
    let wait_for = |metric: &str, figure| {
        eventually(metric, || {
            [&one, &other]
                .iter()
                .all(|cache| cache.metric(metric) == figure)
        });
    };
    for key in ["kept", "deleted"] {
        one.persist(key, "old");
        other.fetched(key).unwrap();
    }

    redis.stop();
    wait_for("magazine_cache_subscribed", 0);
    assert_eq!(other.keys(), json!([]));
    other.set("unheard", "old");
    one.set("unheard", "new");
    one.delete("/api/keys/deleted");

    redis.restart();
    wait_for("magazine_cache_subscribed", 1);
    wait_for("magazine_cache_pending_keys", 0);
    assert_eq!(
        ["kept", "deleted", "unheard"].map(|key| other.fetched(key)),
        [Some(json!("old")), None, None]
    );
    one.persist("kept", "new");
    eventually("writes are heard again", || {
        other.fetched("kept") == Some(json!("new"))
    });
}
