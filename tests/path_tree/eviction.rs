//! What eviction takes, and what it must not hide.

use super::support::{Rig, users};
use futures_executor::block_on;
use magazine::{Evict, PathTree, Policy, Pool};
use serde_json::json;

#[test]
fn the_least_used_element_goes_alone() {
    let rig = Rig::new();
    rig.tree.put("users", users(3)).unwrap();
    rig.get("users/0").unwrap();
    rig.pool.evict(Evict::Heft(rig.pool.heft() - 1));
    rig.serve("users/1", users(3)[1].clone());
    rig.serve("users", users(3));

    assert_eq!(rig.get("users[2].name").unwrap(), "user 2");
    assert_eq!(rig.get("users/1").unwrap(), users(3)[1]);
    assert_eq!(rig.get("users").unwrap(), users(3));
    assert_eq!(rig.fetched(), ["users/1", "users"]);
}

#[test]
fn a_list_that_was_evicted_whole_does_not_come_back_short() {
    let rig = Rig::new();
    rig.tree.put("log[]", 1).unwrap();
    rig.pool.evict(Evict::Count(0));
    rig.tree.put("log[]", 2).unwrap();
    rig.tree.put("other[]", 3).unwrap();
    assert_eq!((rig.cached("log"), rig.cached("log[0]")), (None, None));
    assert_eq!(rig.cached("other"), Some(json!([3])));
}

#[test]
fn a_flood_of_elements_spares_the_list_and_its_busy_element() {
    for policy in [Policy::Lru, Policy::Adaptive] {
        let pool = Pool::builder().max_heft(100_000).policy(policy).build();
        let tree = PathTree::builder().build_in(&pool, "tree", |_| async { Err("offline".into()) });
        for id in 0..2000 {
            tree.put(format!("users/{id}"), json!({})).unwrap();
            assert!(
                tree.get_cached("users/0").unwrap().is_some(),
                "{policy:?} at {id}"
            );
            assert!(pool.heft() <= 100_000);
        }
        assert!(!tree.contains("users").unwrap());
    }
}

#[test]
fn a_closed_or_dropped_tree_keeps_nothing() {
    let owner = Pool::unbounded().magazine::<(), ()>("owner");
    let tree = PathTree::builder().build_in(&owner, "tree", |_| async { Ok(users(3)) });
    tree.put("users", users(1)).unwrap();
    owner.close().unwrap();
    assert_eq!(block_on(tree.get("users")).unwrap(), users(3));
    assert_eq!(tree.snapshot(), json!({}));

    let Rig { tree, pool, .. } = Rig::new();
    tree.put("users", users(3)).unwrap();
    drop(tree);
    assert_eq!(pool.heft(), 0);
}

#[test]
fn racing_threads_read_whole_elements_and_leave_no_stray_charge() {
    let rig = Rig::new();
    rig.pool.set_max_heft(12_000);
    rig.serve("users", users(12));
    for id in 0..12 {
        rig.serve(&format!("users/{id}"), users(12)[id].clone());
    }
    let work = |seed| {
        let mut rng = fastrand::Rng::with_seed(seed);
        for _ in 0..1500 {
            let id = rng.usize(..12);
            let (path, user) = (format!("users/{id}"), users(12)[id].take());
            match rng.u8(..8) {
                0 => rig.tree.put("users", users(12)).unwrap(),
                1 => rig
                    .tree
                    .put(format!("{path}.name"), user["name"].clone())
                    .unwrap(),
                2 => _ = rig.tree.delete("users").unwrap(),
                _ => assert!(block_on(rig.tree.get(path)).unwrap() == user),
            }
        }
    };
    std::thread::scope(|threads| {
        for seed in 0..4 {
            threads.spawn(move || work(seed));
        }
    });
    rig.pool.assert_no_leaks();
    assert!(rig.pool.heft() <= 12_000);
    rig.tree.clear();
    assert_eq!((rig.pool.heft(), rig.pool.len()), (0, 0));
}
