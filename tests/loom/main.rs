//! The pool's protocols, checked by loom on the real code.
//!
//! ```text
//! RUSTFLAGS="--cfg loom" cargo test --release --test loom --target-dir target/loom
//! ```
//!
//! Besides each model's assertions, loom reports a lost wake-up as a deadlock,
//! and entries report accesses that race with their end or come after it.
#![cfg(loom)]

mod closing;
mod dirty;
mod holds;
mod loads;
mod strict;
mod support;
