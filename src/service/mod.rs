//! The cache and storage services, and the HTTP layer that they share.

pub mod cache;
pub mod http;
pub mod settings;
pub mod storage;
mod store;
