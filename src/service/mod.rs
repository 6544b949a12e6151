//! The cache and storage services, and the HTTP layer that they share.

pub mod http;
pub mod storage;
mod store;
