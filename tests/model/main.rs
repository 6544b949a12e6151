//! Random steps on a tree of magazines, each checked against a simple model.
//!
//! The model predicts what a call does directly. What the pool then saves and
//! evicts is replayed from a journal, and the referee wants a reason for each
//! event and no work left undone. [`Order`] says whether it also wants the
//! least recently used entry each time.
//!
//! `MAGAZINE_SEEDS=17..18` runs those seeds in place of the usual ones.
#![cfg(not(loom))]

mod choices;
mod compare;
mod entries;
mod journal;
mod loads;
mod model;
mod referee;
mod reservations;
mod scopes;
mod script;
mod victims;
mod world;

use choices::Order;
use magazine::{Policy, Pool, PoolBuilder};
use referee::Reason;
use script::Script;
use std::collections::BTreeSet;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use world::World;

const STEPS: usize = 400;

#[test]
fn the_pool_evicts_in_exact_lru_order() {
    check(0..50, Pool::builder(), Order::Lru);
}

#[test]
fn every_choice_of_the_adaptive_policy_is_legal() {
    check(
        1000..1050,
        Pool::builder().policy(Policy::Adaptive),
        Order::Any,
    );
}

fn check(usual_seeds: Range<u64>, builder: PoolBuilder, order: Order) {
    let chosen_seeds = std::env::var("MAGAZINE_SEEDS").ok().map(|text| {
        let (start, end) = text.split_once("..").expect("seeds are START..END");
        start.parse().unwrap()..end.parse().unwrap()
    });
    let seeds = chosen_seeds.clone().unwrap_or(usual_seeds);
    let reasons: BTreeSet<Reason> = seeds
        .flat_map(|seed| run(seed, builder.clone(), order))
        .collect();
    if chosen_seeds.is_none() {
        assert_eq!(reasons, Reason::ALL.into(), "the steps miss a kind of work");
    }
}

/// Returns the reasons for which the pool saved or evicted.
fn run(seed: u64, builder: PoolBuilder, order: Order) -> BTreeSet<Reason> {
    let mut script = Script::new(seed, STEPS);
    let mut world = World::new(builder.track_holds(seed.is_multiple_of(2)), order);
    let mut steps = Vec::new();
    let outcome = catch_unwind(AssertUnwindSafe(|| {
        while let Some(step) = script.next(&world) {
            steps.push((world.next_id, step));
            world.perform(step);
            world.compare();
        }
        assert!(world.model.entries.is_empty(), "a value was never dropped");
    }));
    if outcome.is_err() {
        for (id, step) in steps {
            eprintln!("{id:4}: {step:?}");
        }
        eprintln!("{}", world.model);
        // The pool may be broken, and a panic in its drop would hide this one.
        std::mem::forget(world);
        panic!("seed {seed} fails at its last step above");
    }
    world.reasons
}
