//! The cache service and the HTTP layer, through real processes.
#![cfg(all(feature = "service", not(loom)))]

mod access;
mod api;
mod bad_input;
mod fallback;
mod instances;
mod lifecycle;
mod outages;
mod stack;
#[path = "../support/service.rs"]
mod support;
