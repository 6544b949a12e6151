//! Put, merge, delete and deadlines.

use super::support::{Rig, message, users};
use magazine::PathTree;
use magazine::path_tree::{Error, MAX_NESTING, PutOptions};
use serde_json::{Value, json};
use std::time::Duration;

#[test]
fn a_put_makes_the_way() {
    let rig = Rig::new();
    rig.tree.put("site.posts/0.tags[]", "a").unwrap();
    rig.tree.put("site.posts[0].tags[1]", "b").unwrap();
    rig.tree
        .put(json!(["site", {"posts": "7"}]), json!({}))
        .unwrap();
    assert_eq!(
        rig.get("site").unwrap(),
        json!({"posts": [{"_id": 0, "tags": ["a", "b"]}, {"_id": "7"}]})
    );
    assert_eq!(rig.get("site.posts/7._id").unwrap(), "7");
    assert!(rig.fetched().is_empty());
}

#[test]
fn a_refused_put_changes_nothing() {
    let rig = Rig::new();
    rig.tree
        .put("a", json!({"n": 1, "list": users(2)}))
        .unwrap();
    let state = || (rig.tree.snapshot(), rig.tree.deadlines(), rig.pool.heft());
    let before = state();
    let (put, merge) = (PutOptions::new(), PutOptions::new().merge());
    for (path, value, options, expected) in [
        (
            "new.list/5",
            json!({"_id": 6}),
            put,
            "its `_id` is 6, not 5",
        ),
        ("new.list/5", json!(5), put, "is an object, not a number"),
        ("a.list/1._id", json!(2), put, "its `_id` is 2, not 1"),
        (
            "a.list/9._id.x",
            json!(2),
            put,
            "an id has nothing under it",
        ),
        ("a.n.x", json!(1), put, "`a.n` is a number, not an object"),
        ("a[]", json!(1), put, "`a` is an object, not an array"),
        ("a.$refPath", json!("b"), put, "only be put whole"),
        (
            "a.list",
            json!({}),
            merge,
            "`a.list` is an array, not an object",
        ),
        ("a", json!(1), merge, "a merge takes an object"),
    ] {
        let message = message(rig.tree.put_with(path, value, options));
        assert!(message.contains(expected), "{message}");
        assert_eq!(state(), before);
    }
    assert!(message(rig.get("a.list[]")).contains("last segment of a put"));
}

#[test]
fn nesting_has_a_limit() {
    let rig = Rig::new();
    let nested = |levels| (0..levels).fold(Value::Null, |inner, _| Value::Array(vec![inner]));
    rig.tree.put("a", nested(MAX_NESTING)).unwrap();
    for levels in [MAX_NESTING + 1, 200_000] {
        assert!(matches!(
            rig.tree.put("a", nested(levels)),
            Err(Error::Limit { .. })
        ));
    }
    assert_eq!(rig.cached("a"), Some(nested(MAX_NESTING)));
}

#[test]
fn a_put_replaces_deadlines_and_a_merge_keeps_the_others() {
    let rig = Rig::new();
    let start = rig.pool.now();
    let lives = || -> Vec<_> {
        let deadlines = rig.tree.deadlines().into_iter();
        deadlines
            .map(|(path, deadline)| format!("{path} {:?}", deadline - start))
            .collect()
    };
    rig.put_for(10, "a", json!({"x": 1, "y": {"old": 1}}));
    let brief = PutOptions::new()
        .merge()
        .time_to_live(Duration::from_secs(1));
    rig.tree
        .put_with("a", json!({"y": {"new": 2}}), brief)
        .unwrap();
    assert_eq!(rig.cached("a"), Some(json!({"x": 1, "y": {"new": 2}})));
    assert_eq!(lives(), ["a 10s", "a.y 1s"]);

    rig.advance(1);
    assert_eq!((rig.cached("a"), rig.cached("a.x")), (None, Some(json!(1))));
    rig.tree.put("a", json!({"y": 3})).unwrap();
    assert_eq!(lives(), ["a 61s"]);
    rig.put_for(u64::MAX, "a", json!(4));
    assert_eq!(rig.cached("a"), Some(json!(4)));
}

#[test]
fn a_put_under_an_expired_node_is_a_hit_and_revives_nothing() {
    let rig = Rig::new();
    rig.put_for(1, "a", json!({"old": 1}));
    rig.advance(1);
    rig.tree.put("a.new", 2).unwrap();
    assert_eq!(
        ["a", "a.old", "a.new"].map(|path| rig.cached(path)),
        [None, None, Some(json!(2))]
    );
}

#[test]
fn a_gap_in_a_list_is_a_miss_until_it_is_filled() {
    let rig = Rig::new();
    rig.tree.put("a[1]", "second").unwrap();
    assert_eq!((rig.cached("a"), rig.cached("a[0]")), (None, None));
    rig.tree.put("a[0]", "first").unwrap();
    assert_eq!(rig.cached("a"), Some(json!(["first", "second"])));
}

#[test]
fn delete_takes_any_kind_of_segment() {
    let rig = Rig::new();
    rig.tree.put("users", users(100)).unwrap();
    for id in 1..98 {
        assert!(rig.tree.delete(format!("users/{id}")).unwrap());
        assert_eq!(rig.cached("users[1]._id"), Some(json!(id + 1)));
    }
    assert!(rig.tree.delete("users[1]").unwrap());
    assert!(rig.tree.delete("users/0.name").unwrap());
    for absent in ["users/50", "users[2]", "users.name", "nothing.here"] {
        assert!(!rig.tree.delete(absent).unwrap());
    }
    assert_eq!(
        rig.cached("users"),
        Some(json!([{"_id": 0}, {"_id": 99, "name": "user 99"}]))
    );
}

#[test]
fn an_id_names_the_first_element_that_has_it_now() {
    let rig = Rig::new();
    rig.tree
        .put("a", json!([{"_id": 1, "n": 0}, {"_id": "1", "n": 1}]))
        .unwrap();
    assert_eq!(rig.cached("a/1.n"), Some(json!(0)));
    rig.tree.put("a[0]._id", 2).unwrap();
    assert_eq!(
        (rig.cached("a/1.n"), rig.cached("a/2.n")),
        (Some(json!(1)), Some(json!(0)))
    );
}

#[test]
fn delete_expired_frees_only_what_has_expired() {
    let rig = Rig::new();
    rig.put_for(1, "posts/1.text", json!("gone"));
    rig.put_for(1, "a.brief", json!(1));
    rig.put_for(9, "a.long", json!(2));
    rig.advance(1);
    let before = rig.pool.heft();
    assert_eq!(rig.tree.delete_expired(), 2);
    assert_eq!(rig.tree.snapshot(), json!({"a": {"long": 2}}));
    assert!(rig.pool.heft() < before);
    assert_eq!(rig.cached("a"), None, "it still lacks a member");
}

#[test]
fn the_defaults_can_be_set() {
    let builder = PathTree::builder().id_member("key").reference_member("to");
    let build = |populate| {
        builder
            .clone()
            .populate(populate)
            .build(|_| async { Err("offline".into()) })
    };
    for (populate, expected) in [(true, json!({"key": 1})), (false, json!({"to": "users/1"}))] {
        let tree = build(populate);
        tree.put("users/1", json!({})).unwrap();
        tree.put("me", json!({"to": "users/1"})).unwrap();
        assert_eq!(tree.get_cached("me").unwrap(), Some(expected));
    }
}
