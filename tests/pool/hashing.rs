//! Colliding hashes and random seeds.

use crate::support::*;
use magazine::{Options, Pool};
use std::hash::{Hash, Hasher};

#[derive(Debug, PartialEq, Eq)]
struct Colliding(u64);

impl Hash for Colliding {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

#[test]
fn keys_with_one_hash_stay_apart_through_eviction_and_removal() {
    let numbers = Pool::new(400).magazine::<Colliding, u64>("numbers");
    for id in 0..600 {
        numbers.insert(Colliding(id), id, 1);
    }
    for id in (200..600).step_by(2) {
        assert_eq!(numbers.remove(&Colliding(id)), Ok(Some(id)));
    }
    for id in 0..600 {
        let expected = (id >= 200 && id % 2 == 1).then_some(id);
        assert_eq!(numbers.hold(&Colliding(id)).map(|entry| *entry), expected);
    }
    assert_at_rest(&numbers);
}

#[test]
fn keys_with_one_hash_load_independently() {
    let numbers = Pool::unbounded().magazine::<Colliding, u64>("numbers");
    let outer = numbers.hold_or_load(Colliding(1), |_| {
        numbers.invalidate(&Colliding(3));
        loaded(*numbers.hold_or_load(Colliding(2), |_| loaded(20))? + 1)
    });
    assert_eq!((*outer.unwrap(), numbers.len()), (21, 2));
}

#[test]
fn a_hold_on_a_colliding_key_does_not_block_remove() {
    let numbers = Pool::unbounded().magazine::<Colliding, u64>("numbers");
    numbers.insert(Colliding(1), 1, 1);
    let _held = numbers.insert(Colliding(2), 2, 1);
    assert_eq!(numbers.remove(&Colliding(1)), Ok(Some(1)));
}

#[test]
fn dirty_keys_with_one_hash_are_all_saved() {
    let options = Options::new().write_back(|_: &Colliding, _: &u64| Ok(()));
    let numbers = Pool::new(10).magazine_with("numbers", options);
    for id in 0..50 {
        numbers.insert(Colliding(id), id, 1).mark_dirty();
    }
    assert_eq!(numbers.flush().unwrap(), 10);
    assert_eq!(numbers.stats().write_backs, 50);
}

#[test]
fn each_magazine_has_its_own_seed() {
    let pool = Pool::unbounded();
    for options in [Options::new, || Options::new().keyed_hash()] {
        let [first, second] = [(); 2].map(|()| {
            let hashes = Log::default();
            let probes = pool.magazine_with::<Probe, ()>("probes", options());
            probes.hold(&Probe(hashes.clone()));
            hashes.take()[0]
        });
        assert_ne!(first, second);
    }
}

/// Logs what the magazine's hasher makes of a fixed number.
struct Probe(Log<u64>);

impl Hash for Probe {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_u64(1);
        self.0.push(hasher.finish());
    }
}

impl PartialEq for Probe {
    fn eq(&self, _: &Probe) -> bool {
        true
    }
}

impl Eq for Probe {}

impl std::fmt::Debug for Probe {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Probe")
    }
}
