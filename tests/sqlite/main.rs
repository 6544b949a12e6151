#![cfg(all(feature = "sqlite", not(loom)))]
//! SQLite on a pool. A process has one page cache, so every test but `short_run`
//! uses SQLite only in child processes.

mod allocator;
mod budget;
mod compare;
mod example;
mod faults;
mod install;
mod interference;
mod process;
mod raw;
mod reentry;
mod scopes;
mod support;
mod truncation;
mod workload;
