//! Walks through references, and `populate`.

use super::support::{Rig, message, reference};
use futures_executor::block_on;
use magazine::path_tree::{Error, GetOptions, MAX_REFERENCES};
use serde_json::json;

#[test]
fn a_target_has_its_own_deadline() {
    let rig = Rig::new();
    let post =
        json!({"text": "hi", "comments": [{"_id": 101, "createdBy": reference("users/901")}]});
    rig.put_for(5 * 24 * 3600, "posts/4711", post);
    rig.put_for(1, "users/901", json!({"email": "a@example.com"}));
    rig.serve("users/901", json!({"email": "b@example.com"}));
    let email = "posts/4711.comments/101.createdBy.email";

    assert_eq!(rig.get(email).unwrap(), "a@example.com");
    assert!(rig.fetched().is_empty());
    rig.advance(2);
    assert_eq!(rig.get(email).unwrap(), "b@example.com");
    assert_eq!(rig.fetched(), ["users/901"]);
    assert_eq!(
        rig.tree.snapshot()["posts"][0]["comments"][0]["createdBy"],
        reference("users/901")
    );
    assert_eq!(
        message(rig.get("posts/9")),
        "cannot fetch `posts/9`: not found"
    );
    assert_eq!(rig.fetched(), ["posts/9"]);
}

#[test]
fn what_lies_beyond_a_reference_is_stored_under_the_target() {
    let rig = Rig::new();
    rig.tree.put("me", reference("users/1")).unwrap();
    rig.tree.put("all", reference("users")).unwrap();
    rig.serve("users/1.email", json!("e"));
    assert_eq!(rig.get("me.email").unwrap(), "e");
    assert_eq!(rig.get("all/1.email").unwrap(), "e");
    assert_eq!(rig.fetched(), ["users/1.email"]);
    rig.tree.put("me.name", "n").unwrap();
    assert!(rig.tree.delete("all").unwrap());
    assert_eq!(
        rig.tree.snapshot(),
        json!({"me": reference("users/1"), "users": [{"_id": 1, "email": "e", "name": "n"}]})
    );
}

#[test]
fn without_populate_a_reference_is_data_and_never_changes() {
    let rig = Rig::new();
    let raw = GetOptions::new().populate(false);
    rig.tree.put("me", reference("users/1")).unwrap();
    rig.serve("me.email", json!("e"));
    assert_eq!(rig.get_with("me.email", raw).unwrap(), "e");
    assert_eq!(rig.get_with("me", raw).unwrap(), reference("users/1"));
}

#[test]
fn a_cycle_is_named_whether_cached_or_fetched() {
    for budget in [0, u64::MAX] {
        let rig = Rig::new();
        rig.pool.set_max_heft(budget);
        for (from, to) in [("start", "a"), ("a", "b/1"), ("b/1", "a")] {
            rig.serve(from, reference(to));
        }
        for _ in 0..2 {
            assert_eq!(
                message(rig.get("start")),
                "references form a cycle: a -> b/1 -> a"
            );
        }
    }
    let rig = Rig::new();
    rig.tree.put("a", reference("a.b")).unwrap();
    assert_eq!(message(rig.get("a")), "references form a cycle: a -> a");
}

#[test]
fn passing_a_reference_twice_is_no_cycle() {
    let rig = Rig::new();
    rig.tree
        .put("ada", json!({"name": "Ada", "friend": reference("bob")}))
        .unwrap();
    rig.tree
        .put("bob", json!({"name": "Bob", "friend": reference("ada")}))
        .unwrap();
    assert_eq!(rig.get("ada.friend.friend.friend.name").unwrap(), "Bob");
}

#[test]
fn a_chain_has_a_limit_and_a_bad_target_is_named() {
    let rig = Rig::new();
    for link in 0..=MAX_REFERENCES {
        rig.tree
            .put(format!("{}", link + 1), reference(&link.to_string()))
            .unwrap();
    }
    rig.tree.put("0", "end").unwrap();
    assert_eq!(rig.get(MAX_REFERENCES.to_string()).unwrap(), "end");
    assert!(matches!(
        rig.get((MAX_REFERENCES + 1).to_string()),
        Err(Error::Limit { .. })
    ));
    rig.tree.put("a.bad", reference("x[")).unwrap();
    assert!(message(rig.get("a.bad.y")).starts_with("bad reference at `a.bad`: bad path `x[`"));
}

#[test]
fn populate_resolves_one_member_throughout_a_copy() {
    let rig = Rig::new();
    rig.pool.set_max_heft(0);
    let ada = json!({"_id": 1, "by": reference("users/1")});
    rig.serve("users/1", ada.clone());
    let link = reference("users/1");
    let value = json!([{"by": link, "editor": link, "replies": [{"by": [link, 7]}]}]);
    let populated = block_on(rig.tree.populate(&value, "by")).unwrap();
    assert_eq!(
        populated,
        json!([{"by": ada, "editor": link, "replies": [{"by": [ada, 7]}]}])
    );
    assert_eq!(rig.fetched(), ["users/1"]);
}
