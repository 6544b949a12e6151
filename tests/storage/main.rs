//! The storage service and `magazine restore`, as real processes.
#![cfg(all(feature = "service", not(loom)))]

mod api;
mod backups;
mod crashes;
mod faults;
mod files;
mod harness;
#[cfg(target_os = "linux")]
mod queue;
mod redis;
mod restore;
#[path = "../support/service.rs"]
mod service;
