//! Subscribers, and callbacks that use the tree or panic.

use super::support::{Rig, message, reference, started, users};
use futures_executor::block_on;
use magazine::path_tree::{Change, GetOptions, Watch};
use magazine::{Evict, Options};
use serde_json::json;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::channel;

#[test]
fn a_subscriber_hears_what_it_watches() {
    let rig = Rig::new();
    let path = || "users/1".parse().unwrap();
    let heard = [Watch::At(path()), Watch::Under(path()), Watch::Anywhere].map(|watch| {
        let (sender, receiver) = channel();
        rig.tree
            .subscribe(watch, move |change| {
                sender.send(format!("{change:?}")).unwrap()
            })
            .detach();
        receiver
    });
    rig.serve("users/1", json!({}));
    rig.get("users/1").unwrap();
    rig.tree.put("me", reference("users/1")).unwrap();
    rig.tree.put("me.name", "Ada").unwrap();
    rig.tree.put("users/1", 7).unwrap_err();
    rig.tree.delete("users").unwrap();
    rig.tree.clear();

    let all = [
        "Fetched(Path(users/1))",
        "Put(Path(me))",
        "Put(Path(users/1.name))",
        "Deleted(Path(users))",
        "Cleared",
    ];
    let [at, under, anywhere] = heard.map(|receiver| Vec::from_iter(receiver.try_iter()));
    assert_eq!(at, [all[0], all[3], all[4]]);
    assert_eq!(under, [all[0], all[2], all[3], all[4]]);
    assert_eq!(anywhere, all);
}

#[test]
fn a_subscriber_may_use_the_tree_after_another_has_panicked() {
    let rig = Rig::new();
    let watch = || Watch::At("a".parse().unwrap());
    let tree = rig.tree.clone();
    let _faulty = rig.tree.subscribe(watch(), |_| panic!("in a subscriber"));
    let _copier = rig.tree.subscribe(watch(), move |change: &Change| {
        let value = tree.get_cached(change.path().unwrap()).unwrap();
        tree.put("copy", value).unwrap();
    });
    assert!(catch_unwind(AssertUnwindSafe(|| rig.tree.put("a", 1))).is_err());
    assert_eq!(rig.tree.snapshot(), json!({"a": 1, "copy": 1}));
}

#[test]
fn a_listener_of_another_magazine_may_use_the_tree_and_panic() {
    let rig = Rig::new();
    let tree = rig.tree.clone();
    let options = Options::new().on_remove(move |_: &u32, _: &(), _| {
        tree.put("told", true).unwrap();
        panic!("in a listener");
    });
    let other = rig.pool.magazine_with("other", options);
    rig.pool.set_max_heft(100_000);
    other.insert(1, (), 95_000);

    assert!(catch_unwind(AssertUnwindSafe(|| rig.tree.put("users", users(20)))).is_err());
    assert_eq!(
        rig.tree.snapshot(),
        json!({"told": true, "users": users(20)})
    );
    rig.pool.assert_no_leaks();
    rig.pool.evict(Evict::Count(0));
    assert_eq!(rig.tree.snapshot(), json!({}), "every piece was charged");
}

#[test]
fn a_waiter_outlives_a_fetch_that_panics() {
    let rig = Rig::new();
    rig.serve("a", json!(1));
    let (go, signal) = tokio::sync::oneshot::channel();
    let faulty = async {
        signal.await?;
        panic!("in a fetch")
    };
    let leader = started(rig.tree.get_or_compute("a", GetOptions::new(), faulty));
    let waiter = started(rig.tree.get("a"));
    go.send(()).unwrap();
    assert!(catch_unwind(AssertUnwindSafe(|| block_on(leader))).is_err());
    assert_eq!(block_on(waiter).unwrap(), 1);
}

#[test]
fn a_fetch_may_get_any_path_but_its_own() {
    let rig = Rig::new();
    rig.serve("other", json!(1));
    let through = |inner| {
        block_on(rig.tree.get_or_compute("a", GetOptions::new(), async {
            Ok(rig.tree.get(inner).await?)
        }))
    };
    assert!(message(through("a")).ends_with("the fetch of `a` waits for itself"));
    assert_eq!(through("other").unwrap(), 1);
}
