//! When a get fetches, and what becomes of the answer.

use super::support::{Rig, message, started, users};
use futures_executor::block_on;
use magazine::PathTree;
use magazine::path_tree::{Error, GetOptions};
use serde_json::json;
use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

#[test]
fn falsy_values_are_hits() {
    let rig = Rig::new();
    for value in [json!(null), json!(false), json!(0), json!("")] {
        rig.tree.clear();
        rig.serve("a.b.c", value.clone());
        assert_eq!(
            [rig.get("a.b.c").unwrap(), rig.get("a.b.c").unwrap()],
            [value.clone(), value]
        );
        assert_eq!(rig.fetched(), ["a.b.c"]);
    }
}

#[test]
fn one_fetched_element_is_not_the_list() {
    let rig = Rig::new();
    rig.serve("users/2", users(3)[2].clone());
    rig.get("users/2").unwrap();
    assert_eq!((rig.cached("users"), rig.cached("users[0]")), (None, None));
}

#[test]
fn an_expired_node_on_the_way_is_fetched_once() {
    let rig = Rig::new();
    rig.put_for(0, "users", users(1));
    rig.serve("users", users(2));
    rig.serve("users/5.name", json!("five"));
    let fleeting = GetOptions::new().time_to_live(Duration::ZERO);
    assert_eq!(rig.get_with("users/1.name", fleeting).unwrap(), "user 1");
    assert_eq!(rig.fetched(), ["users"]);
    assert_eq!(rig.get_with("users/5.name", fleeting).unwrap(), "five");
    assert_eq!(rig.fetched(), ["users", "users/5.name"]);
}

#[test]
fn a_parent_with_an_expired_child_is_fetched() {
    let rig = Rig::new();
    rig.tree.put("users", users(2)).unwrap();
    rig.put_for(0, "users/1.name", json!("stale"));
    rig.serve("users", users(2));
    assert_eq!(rig.get("users").unwrap(), users(2));
    assert_eq!(rig.fetched(), ["users"]);
}

#[test]
fn options_force_or_forbid_a_fetch() {
    let rig = Rig::new();
    rig.serve("a", json!("new"));
    assert_eq!(
        message(rig.get_with("a", GetOptions::new().never_fetch())),
        "`a` is not cached"
    );
    rig.tree.put("a", "old").unwrap();
    assert_eq!(
        rig.get_with("a", GetOptions::new().always_fetch()).unwrap(),
        "new"
    );
    assert_eq!(rig.cached("a"), Some(json!("new")));
    assert_eq!(rig.fetched(), ["a"]);
    assert!(message(block_on(rig.tree.get_as::<u32>("a"))).starts_with("`a` has another type"));
}

#[test]
fn an_answer_with_another_id_is_refused() {
    let rig = Rig::new();
    rig.serve("users/1", json!({"_id": 2}));
    assert!(matches!(rig.get("users/1"), Err(Error::Refused { .. })));
    assert_eq!(rig.tree.snapshot(), json!({}));
}

#[test]
fn gets_share_an_answer_or_an_error_even_with_no_budget() {
    let rig = Rig::new();
    rig.pool.set_max_heft(0);
    rig.serve("good", json!(1));
    rig.pause(true);
    let gets = ["good", "good", "bad", "bad"].map(|path| started(rig.tree.get(path)));
    rig.pause(false);
    assert_eq!(
        gets.map(|get| block_on(get).ok()),
        [Some(json!(1)), Some(json!(1)), None, None]
    );
    assert_eq!(rig.fetched(), ["good", "bad"]);
    assert_eq!((rig.pool.heft(), rig.tree.snapshot()), (0, json!({})));
    rig.serve("bad", json!(2));
    assert_eq!(rig.get("bad").unwrap(), 2);
}

#[test]
fn a_waiter_takes_over_from_a_dropped_get() {
    let rig = Rig::new();
    rig.serve("a", json!(1));
    rig.pause(true);
    let [leader, quitter, waiter] = [(); 3].map(|()| started(rig.tree.get("a")));
    drop((quitter, leader));
    rig.pause(false);
    assert_eq!(block_on(waiter).unwrap(), 1);
    assert_eq!(rig.fetched(), ["a", "a"]);
}

#[test]
fn a_fetch_does_not_overwrite_a_later_write() {
    let writes: [fn(&PathTree); 7] = [
        |tree| tree.put("users/1", json!({"name": "new"})).unwrap(),
        |tree| tree.put("users/1.name", "new").unwrap(),
        |tree| tree.put("users", users(2)).unwrap(),
        |tree| tree.put("users[0]", json!({"_id": 1})).unwrap(),
        |tree| _ = tree.delete("users/1").unwrap(),
        |tree| _ = tree.delete("users").unwrap(),
        PathTree::clear,
    ];
    for write in writes {
        let rig = Rig::new();
        rig.serve("users/1", json!({"name": "old"}));
        rig.pause(true);
        let get = started(rig.tree.get("users/1"));
        write(&rig.tree);
        let written = rig.tree.snapshot();
        rig.pause(false);
        assert_eq!(block_on(get).unwrap()["name"], "old");
        assert_eq!(rig.tree.snapshot(), written);
    }
}

#[test]
fn a_write_outdates_only_the_fetches_that_it_touches() {
    let rig = Rig::new();
    for path in ["users/1", "users/2", "tags[3]"] {
        rig.serve(path, json!({}));
    }
    rig.pause(true);
    let mut gets =
        Vec::from(["users/1", "users/2", "tags[3]"].map(|path| started(rig.tree.get(path))));
    rig.tree.delete("users/2").unwrap();
    rig.tree.delete("tags[0]").unwrap();
    gets.push(started(rig.tree.get("users/2")));
    rig.pause(false);
    assert!(gets.into_iter().all(|get| block_on(get).is_ok()));
    assert_eq!(rig.fetched(), ["users/1", "users/2", "tags[3]", "users/2"]);
    assert_eq!(
        rig.tree.snapshot(),
        json!({"users": [{"_id": 1}, {"_id": 2}]})
    );
}

#[test]
fn get_or_compute_runs_only_on_a_miss() {
    let rig = Rig::new();
    rig.put_for(0, "sums", json!({"a": 0}));
    let compute = |n: u32| {
        block_on(
            rig.tree
                .get_or_compute("sums.a", GetOptions::new(), async move { Ok(n.into()) }),
        )
    };
    assert_eq!([compute(1).unwrap(), compute(2).unwrap()], [1, 1]);
    assert!(rig.fetched().is_empty());
}

#[test]
fn a_fetch_need_not_be_send() {
    let calls = Rc::new(Cell::new(0));
    let tree = PathTree::new(1 << 20, |_| {
        let calls = Rc::clone(&calls);
        async move {
            std::future::ready(()).await;
            Ok(calls.replace(calls.get() + 1).into())
        }
    });
    assert_eq!(
        ["a", "b", "a"].map(|path| block_on(tree.get(path)).unwrap()),
        [0, 1, 0]
    );
}
